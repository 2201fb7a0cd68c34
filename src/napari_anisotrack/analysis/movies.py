"""One result from those of a table's movies, each of which has its own drift, clock and calibration."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..data import Flag, Result, Tracks
from ..data.calibration import CALIBRATION_COLUMNS
from ..data.columns import completed
from ..data.flags import WARNINGS, by_importance
from ..data.result import DRIFT_COLUMNS
from ..data.several import by_holder, joined
from ..inference.settings import EstimationSettings


def shared_notes(parts: Mapping[Any, Any]) -> dict[str, str]:
    """By flag, in order of importance. Each part has `flags`, and a note for each."""
    notes: dict[str, dict[Any, str]] = defaultdict(dict)
    for movie, part in parts.items():
        for flag, note in zip(part.flags, part.notes, strict=True):
            notes[flag][movie] = note
    return {flag.value: by_holder(notes[flag], len(parts)) for flag in by_importance(map(Flag, notes))}


def result_of(tracks: Tracks, parts: Mapping[Any, Result], settings: EstimationSettings) -> Result:
    """parts: the result of each movie of `tracks`, without the tracks' own notes."""
    first, notes = next(iter(parts.values())), shared_notes(parts)
    estimates, points = first.estimates, first.points
    if list(parts) != [None]:
        estimates = joined({movie: (part.estimates, part.calibration) for movie, part in parts.items()})
        estimates = _sorted(
            completed(estimates.drop(columns=list(CALIBRATION_COLUMNS.values()), errors="ignore"))
        )
        points = _sorted(joined({movie: (part.points, part.calibration) for movie, part in parts.items()}))
        points = points.fillna({name: 0.0 for name in DRIFT_COLUMNS if name in points})
    warnings, texts = sum(flag in WARNINGS for flag in notes), list(notes.values())
    return Result(
        estimates,
        points,
        first.calibration,
        tracks.source,
        (*texts[:warnings], *tracks.notes, *texts[warnings:]),
        {**tracks.settings, "estimation": settings.keywords()},
        tuple(notes),
    )


def _sorted(table: pd.DataFrame) -> pd.DataFrame:
    return table.sort_values("track_id", kind="stable", ignore_index=True)
