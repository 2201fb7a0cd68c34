"""Which points of a result get a line along their axis, how long it is, and what is drawn for the surroundings."""

import numpy as np
import pandas as pd

from ..data import DiffusionMap, Result
from ..data.calibration import unit_lengths
from ..data.columns import completed
from ..data.result import is_rod

_DASHES = 8


def has_axis(result: Result) -> np.ndarray:
    """For each point, whether it has an angle and its track is a rod."""
    rods, points = result.estimates["track_id"][is_rod(result.estimates)], result.points
    return (points["track_id"].isin(rods) & np.isfinite(points["theta"])).to_numpy()


def every_nth(result: Result, n: int) -> np.ndarray:
    """For each point, whether it lies a multiple of `n` frames after its track's first."""
    frames = result.points["frame"]
    return ((frames - frames.groupby(result.points["track_id"]).transform("first")) % n == 0).to_numpy()


def directions(theta: np.ndarray, pixel_aspect: float) -> np.ndarray:
    """(points, 2) y and x of a physical unit vector at each angle, in the tracks' coordinates."""
    return np.column_stack([np.sin(theta) / pixel_aspect, np.cos(theta)])


def foreshortening(points: pd.DataFrame) -> np.ndarray:
    """For each point, the share of its rod's length that shows."""
    return np.cos(points["tilt"].fillna(0).to_numpy()) if "tilt" in points else np.ones(len(points))


def line_length(result: Result) -> float:
    """A length, in coordinate units, that shows well beside these particles."""
    points = result.points
    span = float(np.ptp(points[["y", "x"]].to_numpy(), axis=0).max()) if len(points) else 0.0
    diameter = result.settings.get("tracking", {}).get("diameter") or 0.0
    return float(f"{max(1.3 * diameter, span / 40) or 1.0:.2g}")


def surroundings(result: Result) -> np.ndarray:
    """(dashes, 2, 2) their ends, as y and x in the tracks' coordinates.

    They outline each confined track's region and each guided track's channel, and follow the line of runs.
    """
    estimates = completed(result.estimates)
    held = estimates[estimates["motion_axis"].notna() | estimates["region_length"].notna()].set_index(
        "track_id"
    )
    points, units = (
        result.points[result.points["track_id"].isin(held.index)],
        unit_lengths(result.calibration),
    )
    ids, held = points["track_id"], held.loc[points["track_id"].unique()]
    turn = np.exp(1j * held["motion_axis"].fillna(0))
    turned = (points["x"] * units[1] + 1j * points["y"] * units[0]).to_numpy() / turn.loc[ids].to_numpy()
    by_track = pd.DataFrame({"along": turned.real, "across": turned.imag}).groupby(ids.to_numpy(), sort=False)
    low, high = by_track["along"].min().to_numpy(), by_track["along"].max().to_numpy()
    centre = (low + high) / 2 + 1j * by_track["across"].mean().to_numpy()
    length = np.where(held["region_length"].isna(), high - low, held["region_length"])[:, None] / 2
    width = held["region_width"].fillna(0).to_numpy()[:, None] / 2
    ends = np.linspace(-1, 1, 2 * _DASHES)
    is_closed = held["region_length"].notna().to_numpy()[:, None]
    sides = [length * ends + 1j * sign * width for sign in (-1, 1)]
    sides += [np.where(is_closed, sign * length + 1j * width * ends, np.nan) for sign in (-1, 1)]
    dashes = ((np.hstack(sides) + centre[:, None]) * turn.to_numpy()[:, None]).reshape(-1, 2)
    dashes = dashes[np.isfinite(dashes).all(axis=1)]
    return np.stack([dashes.imag, dashes.real], axis=2) / units


def axis_lines(field: DiffusionMap) -> tuple[np.ndarray, np.ndarray]:
    """The (y, x) start and extent of a line through each cell that has an axis. Its length grows with the ratio."""
    cells = field.with_axis
    lengths = field.spacing[1] * (1 - 1 / cells[["ratio"]].to_numpy()) ** 0.5
    lines = lengths * directions(cells["axis"].to_numpy(), field.calibration.pixel_aspect)
    return cells[["y", "x"]].to_numpy() - lines / 2, lines
