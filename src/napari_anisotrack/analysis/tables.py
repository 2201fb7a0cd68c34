"""The tables of a result, from the assessments of its tracks."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..data import Calibration
from ..data.calibration import measured_angles, unit_lengths
from ..data.columns import POINT_COLUMNS, completed
from ..data.flags import as_cells
from ..data.result import ADDED_COLUMNS, DRIFT_COLUMNS
from ..data.tracks import KEY_COLUMNS
from ..inference.assessment import Assessment
from ..inference.context import Context
from ..inference.sizes import with_sizes
from .preparation import Prepared
from .selection import with_wrong_links


def estimates_table(
    labels: dict[str, Any], assessments: Sequence[Assessment], context: Context
) -> pd.DataFrame:
    """A row for each assessment, behind the columns in `labels`. `with_evidence` completes it."""
    if context.settings.viscosity is not None:
        assessments = [with_sizes(each, context) for each in assessments]
    found = pd.DataFrame([each.row | as_cells(each.findings) for each in assessments])
    shared = {
        "assumed": assumptions(context),
        "length_unit": context.length_unit,
        "time_unit": context.time_unit,
    }
    return completed(pd.concat([pd.DataFrame(labels), found], axis=1).assign(**shared))


def track_table(prepared: Prepared, finished: dict[int, Assessment]) -> pd.DataFrame:
    """The estimates of the tracks at these positions in `prepared.ids`."""
    order = sorted(finished)
    labels = {"track_id": prepared.ids[order], "n_points": np.diff(prepared.starts)[order]}
    rows = [finished[i] for i in order]
    if prepared.wrong_links is not None:
        labels["wrong_links"] = shares = prepared.wrong_links[order]
        rows = list(map(with_wrong_links, rows, shares.tolist()))
    return estimates_table(labels, rows, prepared.context_of(np.array(order, int)))


def points_table(prepared: Prepared, finished: dict[int, Assessment]) -> pd.DataFrame:
    points = prepared.tracks.points
    # An earlier result's columns are replaced; a theta of the user's own is kept under another name.
    if "theta_halfwidth" in points:
        points = points.drop(columns=ADDED_COLUMNS, errors="ignore")
    points = points.rename(columns={name: f"input_{name}" for name in ADDED_COLUMNS})
    added = {
        column.name: np.full(len(points), column.blank) for column in POINT_COLUMNS if not column.optional
    }
    done = np.zeros(len(points), dtype=bool)
    for index, assessment in finished.items():
        rows = prepared.rows(index)
        done[rows] = True
        for name, values in assessment.points.items():
            if name not in added:
                added[name] = np.full(len(points), np.nan)
            added[name][rows] = values
    for place, (name, values) in enumerate(added.items(), len(KEY_COLUMNS)):
        points.insert(place, name, values)
    if prepared.drift.any():
        points[DRIFT_COLUMNS] = prepared.drift
    return points[done].reset_index(drop=True)


def with_angle_comparison(
    estimates: pd.DataFrame, points: pd.DataFrame, calibration: Calibration
) -> pd.DataFrame:
    """Add how well an angle seen in the image agrees with the axis that the motion gives without it."""
    if "measured_angle" not in points:
        return estimates
    seen = measured_angles(points, calibration)
    theta, halfwidth = (
        points.get(f"motion_{name}", points[name]).fillna(points[name])
        for name in ("theta", "theta_halfwidth")
    )
    error = ((theta - seen + np.pi / 2) % np.pi - np.pi / 2).abs()
    covered = (error <= halfwidth).astype(float).where(error.notna())
    ids, at = estimates["track_id"], estimates.columns.get_loc("verdict")
    estimates.insert(at, "angle_error", error.groupby(points["track_id"]).median().reindex(ids).to_numpy())
    estimates.insert(
        at + 1, "angle_coverage", covered.groupby(points["track_id"]).mean().reindex(ids).to_numpy()
    )
    return estimates


def with_seen_length(estimates: pd.DataFrame, points: pd.DataFrame, calibration: Calibration) -> pd.DataFrame:
    """For tables of shapes without an elongation. An even rod of length L adds L^2 / 12 to the variance along it."""
    if "aspect_ratio" not in points or "measured_angle" not in points or not {"size", "area"} & set(points):
        return estimates
    numbers = points.filter(["aspect_ratio", "size", "area"]).apply(pd.to_numeric, errors="coerce")
    # `size` is the geometric mean of the two standard deviations. That of an ellipse follows from its area.
    variance = numbers["size"] ** 2 if "size" in numbers else numbers["area"] / (4 * np.pi)
    squares = (12 * variance * (numbers["aspect_ratio"] - 1 / numbers["aspect_ratio"])).where(
        points["measured_angle"].notna()
    )
    lengths = (
        squares.groupby(points["track_id"]).median().clip(lower=0) ** 0.5 * unit_lengths(calibration).mean()
    )
    seen = lengths.reindex(estimates["track_id"]).where(estimates["angles_used"].to_numpy()).to_numpy()
    return estimates.assign(seen_length=estimates["seen_length"].fillna(pd.Series(seen, estimates.index)))


def assumptions(context: Context) -> str:
    sources: dict[Any, str] = {
        None: "fitted",
        "points": "from the localiser",
        "immobile": "from immobile particles",
    }
    exposure = context.observation.exposure
    shutter = "unknown" if exposure is None else f"{exposure:.0%} of the frame"
    return f"noise {sources.get(context.settings.noise, 'given')}; exposure {shutter}"
