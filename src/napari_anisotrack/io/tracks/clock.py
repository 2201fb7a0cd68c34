"""Frames and their interval, from a column of times."""

import numpy as np
import pandas as pd

from ...data.clock import OFF_GRID, TOLERATED_SHARE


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
    if (rates < 0).mean() > TOLERATED_SHARE:
        notes.append("The times do not rise with the frames, and are not used.")
        return None
    # Totals, since rounded times make single steps too long or too short. Pauses are left out.
    regular = rates.between(0, 3 * rates[rates > 0].median())
    return float(f"{steps['time'][regular].sum() / steps['frame'][regular].sum():.10g}")


def frames_from_times(points: pd.DataFrame) -> tuple[pd.Series, float | None]:
    """Whole frame numbers, with a gap wherever the times skip some intervals. If they lie on no such grid, frames
    only put the points in order, and the second value is the usual step.
    """
    ordered = _ordered(points, "time").dropna()
    times = ordered["time"]
    steps = times.groupby(ordered["track"]).diff().fillna(0)
    tiny = 1e-13 * times.abs().max()
    positive = steps[steps > tiny]
    if positive.empty:
        return points["time"].rank(method="dense") - 1, None
    if (dt := _shortest_step(positive)) is None:
        usual = float(positive[positive <= 3 * positive.quantile(0.9)].mean())
        if "track_id" not in points:
            return points["time"].rank(method="dense") - 1, usual
        counts, since_start = (steps > tiny).groupby(ordered["track"]).cumsum(), times - times.min()
        starts = (since_start / usual).round().groupby(ordered["track"]).transform("first")
        pauses = (steps / usual - 1).round().where(steps > 3 * positive.quantile(0.9), 0)
        return (starts + counts + pauses.groupby(ordered["track"]).cumsum()).reindex(points.index), usual
    moments = np.unique(times)
    between = np.diff(moments, prepend=moments[0]) / dt
    if ((between < 0.01) | (between > 0.5)).all():  # all tracks share one clock
        frames = pd.Series(np.cumsum(between.round())[np.searchsorted(moments, times)], times.index)
    else:
        starts = (times.groupby(ordered["track"]).transform("first") - moments[0]) / dt
        frames = starts.round() + (steps / dt).round().groupby(ordered["track"]).cumsum()
    # Frames count from time 0, so that they match the movie, unless the clock is a calendar's.
    first = round(moments[0] / dt)
    return frames.reindex(points.index) + (first if 0 < first < 1e6 else 0), None


def _ordered(points: pd.DataFrame, by: str) -> pd.DataFrame:
    table = points[[name for name in ("frame", "time") if name in points]].replace([np.inf, -np.inf], np.nan)
    track = pd.factorize(points["track_id"])[0] if "track_id" in points else 0
    return table.assign(track=track).sort_values(["track", by], kind="stable")


def _shortest_step(steps: pd.Series) -> float | None:
    """The time of which every step is a multiple, if any. Rounded times make it vary, so it is averaged."""
    for short in (steps.quantile(0.1, interpolation="lower"), steps.min()):
        dt = steps[steps.between(short, 1.5 * short, inclusive="left")].median()
        for _ in range(2):
            dt = steps[(steps / dt).round() == 1].mean()
        multiples = steps[steps < 10 * dt] / dt
        off_grid = (multiples - multiples.round()).abs() > OFF_GRID
        # One stray short step must not turn all the others into gaps.
        common = (multiples.round() == 1).sum() > 0.02 * len(steps)
        if common and multiples.min() > 0.55 and off_grid.mean() <= TOLERATED_SHARE:
            return float(dt)
    return None
