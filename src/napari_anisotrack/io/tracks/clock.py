"""Frames and their interval, from a column of times."""

import numpy as np
import pandas as pd

from ...data import InputError

_OFF_GRID = 0.25  # of a frame
_TOLERATED_SHARE = 0.05


def interval(points: pd.DataFrame, notes: list[str]) -> float | None:
    """The time per frame of points that have both, or None if the times do not follow the frames."""
    ordered = _ordered(points, "frame").dropna()
    steps = ordered.groupby("track")[["frame", "time"]].diff()
    steps = steps[steps["frame"] > 0]
    if steps.empty:
        steps = ordered.sort_values("frame")[["frame", "time"]].diff().query("frame > 0")
    if not steps["time"].any():
        return None
    rates = steps["time"] / steps["frame"]
    usual = rates.median()
    if usual <= 0:
        notes.append("The times do not rise with the frames, or are rounded too coarsely, and are not used.")
        return None
    regular = (steps["time"] - usual * steps["frame"]).abs() <= 0.6 * usual * steps["frame"]
    if not regular.any():
        regular[:] = True
    dt = _rounded(steps["time"][regular].sum() / steps["frame"][regular].sum())
    if (uneven := (rates / dt - 1).abs() > 0.1).any():
        notes.append(
            f"The times are uneven: {uneven.sum()} of {len(rates)} steps are over 10% off the usual {dt:.6g} a "
            f"frame (from {rates.min():.4g} to {rates.max():.4g}). All are analysed as that interval."
        )
    return dt


def frames_from_times(points: pd.DataFrame, name: str) -> pd.Series:
    """Whole frame numbers, with a gap wherever the times skip some intervals."""
    ordered = _ordered(points, "time").dropna()
    times = ordered["time"]
    steps = times.groupby(ordered["track"]).diff().fillna(0)
    tiny = 1e-13 * times.abs().max()
    positive = steps[steps > tiny]
    if positive.empty:
        return points["time"].rank(method="dense") - 1
    # The shortest common step is one frame. Rounded times make it vary, so it is averaged.
    dt = positive[positive < 1.5 * positive.quantile(0.1, interpolation="lower")].median()
    for _ in range(2):
        dt = positive[(positive / dt).round() == 1].mean()
    short = positive[positive < 10 * dt] / dt
    if ((short - short.round()).abs() > _OFF_GRID).mean() > _TOLERATED_SHARE or short.min() < 0.5:
        raise InputError(
            f"The times in {name} are not multiples of one interval (steps from {positive.min():.6g} to "
            f"{positive.max():.6g}). The model needs evenly spaced frames: add a frame column."
        )
    moments = np.unique(times)
    between = np.diff(moments, prepend=moments[0]) / dt
    if ((between < 0.01) | (between > 0.5)).all():  # all tracks share one clock
        frames = pd.Series(np.cumsum(between.round())[np.searchsorted(moments, times)], times.index)
    else:
        starts = (times.groupby(ordered["track"]).transform("first") - moments[0]) / dt
        frames = starts.round() + (steps / dt).round().groupby(ordered["track"]).cumsum()
    # Frames count from time 0, so that they match the movie, unless the clock is a calendar's.
    first = round(moments[0] / dt)
    return frames.reindex(points.index) + (first if 0 < first < 1e6 else 0)


def _ordered(points: pd.DataFrame, by: str) -> pd.DataFrame:
    table = points[[name for name in ("frame", "time") if name in points]].replace([np.inf, -np.inf], np.nan)
    track = pd.factorize(points["track_id"])[0] if "track_id" in points else 0
    return table.assign(track=track).sort_values(["track", by], kind="stable")


def _rounded(dt: float) -> float:
    return float(f"{dt:.10g}")
