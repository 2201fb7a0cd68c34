"""What an analysis found."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .calibration import Calibration
from .columns import POINT_COLUMNS
from .diffusion_map import DiffusionMap
from .flags import WARNINGS
from .population import Population
from .several import own_calibration, rows_by_movie, without_scales
from .verdicts import MOTIONS, VERDICTS, Motion, RodEvidence, Verdict

DRIFT_COLUMNS = ["drift_y", "drift_x"]
ADDED_COLUMNS = [column.name for column in POINT_COLUMNS]
"""What an estimation may add to the points."""


@dataclass(frozen=True, eq=False)
class Result:
    """Estimates and orientations, with all that is needed to repeat them.

    estimates: a row a track.
    points: a row a point, sorted by track and frame: the input's columns, `theta` and `theta_halfwidth`.
    calibration: the one that was used.
    source: the file that the movie or the tracks came from, or "".
    notes: what holds for the whole analysis, a sentence each. Notes on one track are in `estimates`.
    settings: the keywords that reproduce it, by step: "reading", "tracking", "estimation" and "editing".
    flags: the codes of what the estimation found for the whole analysis. Their notes are among `notes`.
    pooled, population: what `pool` and `population` made of it, to be saved with it. Attach them by
        `dataclasses.replace`. The keywords of that `pool` may stand in `settings`, as "pooling".
    deleted: the points of the tracks that `edit` has set aside, which an undo brings back.
    diffusion_map: what `diffusion_map` made of it, attached in the same way as a pool.
    """

    estimates: pd.DataFrame
    points: pd.DataFrame
    calibration: Calibration = field(default_factory=Calibration)
    source: str = ""
    notes: tuple[str, ...] = ()
    settings: dict[str, dict[str, Any]] = field(default_factory=dict)
    flags: tuple[str, ...] = ()
    pooled: pd.DataFrame | None = None
    population: Population | None = None
    deleted: pd.DataFrame | None = None
    diffusion_map: DiffusionMap | None = None

    @cached_property
    def conclusion(self) -> str:
        """What was found, how far to trust it and what to do next, in three sentences.

        Where most tracks are short this fits their population, unless the result holds it.
        """
        from ..reporting.conclusion import conclusion_of

        return conclusion_of(self)

    def by_movie(self) -> "dict[Any, Result]":
        """The result of each movie, with its own calibration. That of a table of one movie has the key None."""
        parts = {}
        for movie, rows in rows_by_movie(self.points).items():
            points = self.points.iloc[rows].reset_index(drop=True)
            estimates = self.estimates[self.estimates["track_id"].isin(points["track_id"].unique())]
            parts[movie] = Result(
                estimates.reset_index(drop=True),
                without_scales(points).drop(columns="unedited_id", errors="ignore"),
                own_calibration(points, self.calibration),
                self.source,
                self.notes,
                {step: used for step, used in self.settings.items() if step not in ("editing", "pooling")}
                | {"movie": {"name": movie}}
                | ({"changed": {"since_reading": True}} if "editing" in self.settings else {}),
                self.flags,
                population=self.population,
                diffusion_map=self.diffusion_map and self.diffusion_map.by_movie().get(movie),
            )
        return parts or {None: self}

    def verdict_counts(self) -> dict[str, int]:
        return {verdict: int((self.estimates["verdict"] == verdict).sum()) for verdict in VERDICTS}

    def motion_counts(self) -> dict[str, int]:
        found = self.estimates.get("motion", pd.Series(dtype=str))
        return {motion: int((found == motion).sum()) for motion in MOTIONS}

    def __repr__(self) -> str:
        counts = ", ".join(f"{count} {verdict}" for verdict, count in self.verdict_counts().items())
        units = f"{self.calibration.length_unit}, {self.calibration.time_unit}"
        return f"<Result: {len(self.estimates)} tracks ({counts}); units: {units}>"


def is_rod(estimates: pd.DataFrame) -> pd.Series:
    """For each row. One that was saved without `rod_evidence` keeps the answer that it got then."""
    blank = pd.Series("", estimates.index)
    evidence, motion = (estimates.get(name, blank).fillna("") for name in ("rod_evidence", "motion"))
    earlier = (estimates["verdict"] == Verdict.ANISOTROPIC) & (motion != Motion.GUIDED)
    earlier |= estimates.get("angles_used", blank).eq(True)
    return evidence.isin([RodEvidence.IMAGE, RodEvidence.MOTION]) | (earlier & (evidence == ""))


def by_evidence(estimates: pd.DataFrame) -> pd.DataFrame:
    """Rods first, by their p-values; then the longest tracks, which say most; and last those not fitted."""
    table, rods = estimates.reindex(columns=["p_value", "n_points"]).astype(float), is_rod(estimates)
    within = np.where(rods, table["p_value"], -table["n_points"])
    return estimates.iloc[np.lexsort((within, estimates["verdict"] == Verdict.NOT_FITTED, ~rods))]


def warnings_of(result: Result) -> tuple[str, ...]:
    """The notes that put all of a result's numbers in doubt."""
    return result.notes[: sum(flag in WARNINGS for flag in result.flags)]
