"""When each point was seen: on the even clock that its frame number counts, or at a time of its own."""

from typing import NamedTuple

import numpy as np
import pandas as pd

TIME_IN_FRAMES = "time_in_frames"
"""The column of each point's true time, in frame intervals. It is there only if the frames do not keep time."""

OFF_GRID, TOLERATED_SHARE = 0.25, 0.05
"""Rules of thumb: a step this far from whole frames is off their grid, as this share of rounded times may be."""
_IMMATERIAL = 0.05
"""Derived: durations that vary by less than this share add under 1% to the variance of a squared step."""
_MOSTLY_PAUSES = 0.75
"""A rule of thumb: where pauses take more of the time than this, they are the recording's rhythm."""
_WANDERS = 2.0
"""Derived: stamps that jitter stray from an even clock by 0.7 times the spread of their steps. True ones add up."""
_FOLLOWS = 2.5
"""Derived: the z-score that chance exceeds once in 160."""
_UNITS = np.array([1.0, 1e-3, 1e-6])


class Clock(NamedTuple):
    """interval: a frame, in the unit of the times. elapsed: (points,) in frames. note: what was found."""

    interval: float
    elapsed: np.ndarray
    note: str


def times_in_frames(points: pd.DataFrame) -> np.ndarray:
    frames = points["frame"].to_numpy(float)
    if TIME_IN_FRAMES not in points:
        return frames
    own = pd.to_numeric(points[TIME_IN_FRAMES], errors="coerce").to_numpy(float, na_value=np.nan)
    return own if np.isfinite(own).all() else frames


def true_clock(points: pd.DataFrame) -> Clock | None:
    """From the `time` of points that are sorted by track and frame. None if the frames keep time, but for jitter."""
    track, frames = pd.factorize(points["track_id"])[0], points["frame"].to_numpy(float)
    times = pd.to_numeric(points["time"], errors="coerce").to_numpy(float, na_value=np.nan)
    is_first = np.diff(track, prepend=-1) != 0
    counted, lasted = np.diff(frames, prepend=0), np.diff(times, prepend=0)
    rows = np.flatnonzero(~is_first & (counted > 0) & np.isfinite(lasted))
    if len(rows) < 2 or np.mean(lasted[rows] <= 0) > TOLERATED_SHARE:
        return None
    rows = rows[lasted[rows] > 0]
    rates = lasted[rows] / counted[rows]
    usual = rates <= 3 * np.quantile(rates, 0.9, method="lower")
    interval, spans = lasted[rows][usual].sum() / counted[rows][usual].sum(), counted[rows]
    if grid := _with_dropped_frames(lasted[rows], spans, frames[rows]):
        interval, spans = grid
    # The length of a long pause need not be a whole number of frames.
    off = np.where(spans < 10 * counted[rows], lasted[rows] / interval - spans, 0)
    is_uneven = np.sqrt(np.mean((off / spans) ** 2)) > _IMMATERIAL and (
        _wanders(track[rows], off) or _steps_follow(points, rows, off / spans)
    )
    if is_uneven:
        note = (
            f"The times are uneven, with steps from {rates.min() / interval:.2g} to {rates.max() / interval:.2g} "
            "times the frame interval. Each step is analysed with its own duration."
        )
        spans = lasted[rows] / interval
    elif (late := spans != counted[rows]).any():
        note = f"The times show dropped frames or pauses in {late.sum()} of {len(rows)} steps, which count as gaps."
    else:
        return None
    counted[rows] = spans
    passed = np.where(is_first, 0, counted).cumsum()
    since_start = np.where(np.isfinite(times), (times - np.nanmin(times)) / interval, frames - frames.min())
    offsets = frames.min() + (since_start if is_uneven else since_start.round()) - passed
    return Clock(float(f"{interval:.10g}"), (passed + offsets[is_first][track]).round(6), note)


def seconds_per_unit(points: pd.DataFrame, interval: float, dt: float) -> float:
    """Of a `time` column that names no unit. If some usual unit makes `dt` one of its steps, that is the unit."""
    steps = points.groupby("track_id")[["time", "frame"]].diff()
    rates = (steps["time"] / steps["frame"]).loc[lambda each: each > 0]
    unit = _UNITS[np.abs(np.log(dt / interval / _UNITS)).argmin()]
    return float(unit if 0.98 * rates.min() <= dt / unit <= 1.02 * rates.max() else dt / interval)


def _with_dropped_frames(
    lasted: np.ndarray, counted: np.ndarray, frames: np.ndarray
) -> tuple[float, np.ndarray] | None:
    """The interval, and each step's whole number of them, if the times lie on such a grid."""
    rates = lasted / counted
    interval = np.quantile(rates, 0.25, method="lower")
    for _ in range(3):
        near = np.abs(rates / interval - 1) < 0.5
        interval = lasted[near].sum() / counted[near].sum()
    spans = (lasted / interval).round()
    off_grid = (np.abs(lasted / interval - spans) > OFF_GRID) & (spans < 10 * counted)
    late = spans > counted
    is_rhythm = len(np.unique(frames[late])) >= 3 and lasted[late].sum() > _MOSTLY_PAUSES * lasted.sum()
    if (spans < counted).any() or off_grid.mean() > TOLERATED_SHARE or is_rhythm:
        return None
    return float(lasted[~late].sum() / counted[~late].sum()), spans


def _wanders(track: np.ndarray, off: np.ndarray) -> bool:
    ahead = pd.Series(off).groupby(track).cumsum()
    return bool((ahead - ahead.groupby(track).transform("mean")).std() > _WANDERS * np.sqrt(np.mean(off**2)))


def _steps_follow(points: pd.DataFrame, rows: np.ndarray, excess: np.ndarray) -> bool:
    """Whether the particles move farther in the steps that are said to last longer. Late stamps do not make them."""
    places, gaps = points[["y", "x"]].to_numpy(), np.diff(points["frame"], prepend=0)[rows]
    # The root of a length is close to normal.
    sizes = (((places[rows] - places[rows - 1]) ** 2).sum(axis=1) / gaps) ** 0.25
    products = (sizes / (sizes.mean() + 1e-300) - 1) * (np.log1p(excess) - np.log1p(excess).mean())
    return bool(products.sum() > _FOLLOWS * np.sqrt(products @ products))
