"""The tracks of a pool or a population: their groups, their motions, and their steps as they are fitted."""

import json
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ..data import Cancel, Flag, InputError, Motion, Progress, Result, Tracks, TracksLike
from ..data.columns import completed
from ..data.edits import listed
from ..data.flags import common_flags, has_flag
from ..data.labels import Labelling
from ..inference.steps import Steps
from ..inference.thresholds import STEPS_TO_TELL_MOTION
from ..io.tracks.door import checked_tracks
from .evidence import with_evidence
from .fitting import Finished, Fitting
from .overview import overall_findings
from .preparation import Prepared, revisit
from .remembered import recall
from .tables import track_table

Grouping: TypeAlias = str | Sequence[Any] | Mapping[Any, Any] | pd.Series | np.ndarray | Labelling | None


class Members(NamedTuple):
    """By position in `prepared.ids`, and from each track's own fit.

    groups: of the chosen tracks only. motions: `free` unless shown not to be. evidence: its `rod_evidence`.
    d_means: per frame. flags: of the whole movie, and those that are common among the chosen tracks.
    """

    prepared: Prepared
    groups: pd.Series
    motions: np.ndarray
    may_be_rod: np.ndarray
    evidence: np.ndarray
    d_means: np.ndarray
    flags: set[str]
    threads: int

    def steps(self, indices: Iterable[int], cancel: Cancel) -> dict[int, Steps]:
        """Those of the tracks that have any: cleaned, and without the axis of the place."""
        return self.prepared.cleaned(indices, cancel, unstretch=True, threads=self.threads)


def members_of(
    source: Result | TracksLike,
    by: Grouping,
    track_ids: Iterable[Hashable] | None,
    keywords: dict[str, Any],
    threads: int,
    progress: Progress | None,
    cancel: Cancel,
) -> Members:
    prepared = revisit(source, keywords)
    groups = _groups(prepared, by)
    if isinstance(source, Result):
        recall(prepared)
    prepared.survey(threads)
    if track_ids is not None:
        groups = groups[groups.index.isin([prepared.index_of(track_id) for track_id in track_ids])]
        if by is None and len(groups) < len(prepared.ids):
            groups = groups.map({"all": "selected"})
    if isinstance(source, Result) and keywords.keys() <= {"level", "alpha", "intervals", "priors", "engine"}:
        estimates = completed(source.estimates).set_index("track_id").reindex(prepared.ids)
    else:
        estimates = _estimates(prepared, threads, progress, cancel)
    is_untold = estimates["motion"].isin([Motion.UNKNOWN, ""]) & ~has_flag(
        estimates["flags"].fillna(""), Flag.NO_MODEL_FITS
    )
    motions = estimates["motion"].mask(is_untold).fillna(Motion.FREE.value).to_numpy(str)
    # A short rod often looks unlike a body by chance.
    is_pushed = has_flag(estimates["flags"].fillna(""), Flag.NOT_PASSIVE) & (
        estimates["n_points"] > STEPS_TO_TELL_MOTION
    )
    may_be_rod = (motions == Motion.FREE) & ~is_pushed.to_numpy()
    if isinstance(source, Result):
        flags = set(source.flags)
    else:
        found = *prepared.findings, *overall_findings(prepared, estimates, np.arange(len(estimates)))
        flags = {each.flag.value for each in found}
    return Members(
        prepared,
        groups,
        motions,
        may_be_rod,
        estimates["rod_evidence"].to_numpy(str),
        estimates["d_mean"].to_numpy() * prepared.context.dt,
        flags | common_flags(estimates["flags"].fillna("").iloc[groups.index]),
        threads,
    )


def by_track(by: Any, source: Result | TracksLike) -> Any:
    """A list with a group for each track as a mapping, which also holds for some of them."""
    if not isinstance(by, list | tuple | np.ndarray) or np.ndim(by) != 1:
        return by
    points = (source if isinstance(source, Result) else checked_tracks(source)).points
    if len(by) and all(isinstance(name, str) and name in points for name in by):
        groups = [_column(points, name) for name in by]
        return by[0] if len(by) == 1 else pd.concat(groups, axis=1).map(str).agg("/".join, axis=1).to_dict()
    if len(by) != len(ids := points["track_id"].unique()):
        raise InputError(
            f"`by` lists {len(by)} values for {len(ids)} tracks. Give the names of columns, a group for each track in "
            "the order of their ids, or a mapping from track id to group."
        )
    return dict(zip(ids.tolist(), np.array(by, object).tolist(), strict=True))


def parts_of(
    source: Result | TracksLike, track_ids: Any, *, joins_like: bool = False
) -> dict[Any, tuple[Result | Tracks, list[Hashable] | None]]:
    """Each movie that has any of these tracks, and which. joins_like: movies with one calibration stay together."""
    source = source if isinstance(source, Result) else checked_tracks(source)
    parts, track_ids = source.by_movie(), None if track_ids is None else listed(track_ids)
    if len(parts) == 1 or (joins_like and len({part.calibration for part in parts.values()}) == 1):
        return {None: (source, track_ids)}
    if track_ids is None:
        return {movie: (part, None) for movie, part in parts.items()}
    if unknown := set(track_ids) - set(source.points["track_id"]):
        raise InputError(f"There is no track {unknown.pop()!r}. Take the ids from the table of estimates.")
    own = {movie: sorted(set(track_ids) & set(part.points["track_id"])) for movie, part in parts.items()}
    return {movie: (parts[movie], ids) for movie, ids in own.items() if ids}


def id_list(ids: pd.Index) -> str:
    """Sorted ids in a line: runs of whole numbers as `0-4`, and text in quotes."""
    if not pd.api.types.is_integer_dtype(ids):
        return " ".join(json.dumps(str(each), ensure_ascii=False) for each in ids)
    runs = np.split(ids.to_numpy(), np.flatnonzero(np.diff(ids) != 1) + 1) if len(ids) else []
    return " ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)


def _estimates(prepared: Prepared, threads: int, progress: Progress | None, cancel: Cancel) -> pd.DataFrame:
    """Each track's own fit, as quickly as its motion can be had."""
    quick = prepared.with_settings(intervals=False, engine="grid", viscosity=None)
    finished: Finished = {}
    with Fitting(quick, threads, cancel) as fitting:
        for batch in fitting.batches():
            finished |= {index: each._replace(points={}) for index, each in batch.items()}
            if progress:
                progress("Estimating", len(finished), len(prepared.ids))
    cancel.check()
    return with_evidence(track_table(quick, finished), quick.context)


def _groups(prepared: Prepared, by: Grouping) -> pd.Series:
    """Each track's group, by position in `prepared.ids`."""
    points = prepared.tracks.points
    if by is None:
        return pd.Series(["all"] * len(prepared.ids))
    if isinstance(by, Labelling) or getattr(by, "ndim", 1) > 1:
        groups = Labelling.of(by).of_tracks(points).reindex(prepared.ids).reset_index(drop=True)
        return groups[groups > 0]
    if isinstance(by, Mapping):
        # As objects, so that a track with no group does not turn the others' whole numbers into floats.
        return pd.Series([by.get(each, np.nan) for each in prepared.ids], dtype=object)
    if isinstance(by, pd.Series) or callable(by):
        return pd.Series(prepared.ids.map(by))
    return _column(points, by).reset_index(drop=True)


def _column(points: pd.DataFrame, by: Any) -> pd.Series:
    """By track id."""
    if not isinstance(by, Hashable) or by not in points:
        raise InputError(
            f"The points have no column '{by}' to group by. They have: {', '.join(map(str, points))}."
        )
    if (points.groupby("track_id")[by].nunique() > 1).any():
        raise InputError(f"'{by}' changes along a track, so it cannot group tracks. Choose another column.")
    return points.groupby("track_id", sort=False)[by].first()
