"""Positions and angles that a program filled in, and never measured, or wrote in a form that would pass for motion."""

import numpy as np
import pandas as pd

from ...data.spots import ROUND
from ..units import DEGREES
from .dialects import heading

_MARKS = {"dummy", "virtual", "interpolated", "isinterpolated", "isdummy", "isvirtual", "gapfilled", "isgap"}
# A share of the usual change from step to step. Brownian steps come this close to each other 3 times in
# 10,000, and positions written with three decimals still do.
_STRAIGHT = 0.02
# Rules of thumb: how far a pattern must exceed its count by chance, and steps this far apart are unrelated.
_FEWEST, _BEYOND_CHANCE, _UNRELATED = 3, 10, 20
# A track with more than this share of such points is simply straight or still.
_WHOLE_TRACK = 0.9
# In root mean squares: hardly any step is longer.
_ORDINARY = 7
# An axis that can be followed turns by fewer radians than this in a frame.
_SLOW_TURN = 0.7


def without_marked(points: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Drop the rows that a column marks as filled in."""
    for name in points:
        if heading(str(name)).key in _MARKS:
            marked = points[name].astype(str).str.lower().isin(["1", "1.0", "true", "yes"])
            if marked.any():
                notes.append(f"{marked.sum()} points marked '{name}' were never measured, and count as gaps.")
                points = points[~marked]
    return points


def without_round_angles(points: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """TrackMate writes an angle for every spot, and 0 if it has no outline."""
    if "measured_angle" not in points:
        return points
    angles = points["measured_angle"]
    ratios = [name for name in points if heading(str(name)).key in ("ellipseaspectratio", "aspectratio")]
    if ratios:
        ratio = pd.to_numeric(points[ratios[0]], errors="coerce")
        unseen = ratio.between(1 / ROUND, ROUND, inclusive="neither") | (ratio == 0)
    else:
        unseen = pd.Series(len(angles) > 1 and not angles.any(), angles.index)
    if not (unseen := unseen & angles.notna()).any():
        return points
    if angles[~unseen].isna().all():
        notes.append("The spots are round, so the file's angles are not used.")
        return points.drop(columns="measured_angle")
    notes.append(f"The angles of {unseen.sum()} round spots are not used.")
    return points.assign(measured_angle=angles.mask(unseen))


def in_radians(angles: pd.Series, unit: str, notes: list[str]) -> pd.Series:
    """Radians that count on past a full turn change little from point to point, unlike degrees."""
    largest, usual = angles.abs().max(), angles.diff().abs().median()
    if not unit and largest > 2 * np.pi + 1e-3 and not (usual < _SLOW_TURN and not 45 < largest <= 360):
        notes.append("The measured angles go beyond 2 pi, so they are read as degrees.")
        return np.radians(angles)
    return np.radians(angles) if unit in DEGREES else angles


def unwrapped(points: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Simulations bring a particle that leaves their box back in at the other side. Points are sorted by track."""
    track = pd.factorize(points["track_id"])[0]
    for axis in "yx":
        values = points[axis].to_numpy()
        steps = np.where(np.diff(track, prepend=-1) == 0, np.diff(values, prepend=0), 0)
        across = np.abs(steps) > (box := np.ptp(values)) / 2
        usual = _ORDINARY * np.sqrt(np.mean(steps[~across] ** 2))
        if across.sum() >= _FEWEST and usual < box / 3 and (np.abs(steps[across]) > box - usual).all():
            turns = pd.Series(np.sign(steps) * across).groupby(track).cumsum().to_numpy()
            points = points.assign(**{axis: values - box * turns})
            notes.append(
                f"The positions wrap round a box of {box:.3g} along {axis}, {across.sum()} times. They are unwrapped."
            )
    return points


def without_filled(points: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Drop the points that only their positions give away. They are sorted by track and frame."""
    for find, what in (
        (_zeros, "are at exactly (0, 0), as programs mark a missing position"),
        (_held, "repeat the position before them exactly"),
        (_interpolated, "lie exactly on the line between their neighbours, as interpolated ones do"),
    ):
        track = pd.factorize(points["track_id"])[0]
        filled = find(points, track)
        filled &= (np.bincount(track, filled) <= _WHOLE_TRACK * (np.bincount(track) - 2))[track]
        if filled.any():
            notes.append(f"{filled.sum()} points {what}. They count as gaps.")
            points = points[~filled]
    return points


def _steps(points: pd.DataFrame, track: np.ndarray) -> np.ndarray:
    """The step to each point, per frame, as x + iy. NaN at a track's start."""
    place = points["x"].to_numpy() + 1j * points["y"].to_numpy()
    steps = np.diff(place, prepend=0) / np.maximum(np.diff(points["frame"], prepend=0), 1)
    return np.where(np.diff(track, prepend=-1) == 0, steps, np.nan)


def _zeros(points: pd.DataFrame, track: np.ndarray) -> np.ndarray:
    """A track may start at the origin. Rounded positions pass through it, but more often along an axis."""
    on_axes = (points[["y", "x"]].to_numpy() == 0).sum(axis=1)
    zero = on_axes == 2
    if zero.sum() <= _BEYOND_CHANCE * (on_axes == 1).sum():
        return np.zeros(len(zero), bool)
    distance = np.hypot(points["y"], points["x"]).mask(zero)
    usual = distance.groupby(track).diff().abs().groupby(track).transform("median")
    is_far = (distance.groupby(track).transform("min") > _BEYOND_CHANCE * usual).to_numpy()
    recurs, keeps_off_axes = np.bincount(track, zero) > 1, np.bincount(track, on_axes == 1) == 0
    return zero & keeps_off_axes[track] & (is_far | recurs[track])


def _held(points: pd.DataFrame, track: np.ndarray) -> np.ndarray:
    """Rounded positions repeat too, but then more often along one axis alone."""
    steps = _steps(points, track)
    still_x, still_y = steps.real == 0, (steps.imag == 0) & ~np.isnan(steps)
    moving = steps[np.abs(steps) > 0]
    held = still_x & still_y
    is_fine = len(moving) >= _UNRELATED and np.mean(moving.real * moving.imag == 0) < 0.02
    return held & (is_fine and held.sum() >= _FEWEST + _BEYOND_CHANCE * (still_x ^ still_y).sum())


def _interpolated(points: pd.DataFrame, track: np.ndarray) -> np.ndarray:
    """Two equal steps in a row, if that is far more common than two opposite or two unrelated equal ones."""
    steps = _steps(points, track)
    following = np.roll(steps, -1)
    changes = pd.Series(np.abs(following - steps))
    usual = changes.groupby(track).quantile(0.9).to_numpy()[track] / 2
    tolerance = np.where(np.abs(steps) > 0, np.minimum(_STRAIGHT * usual, 3 * _rounding(points)), 0)
    if not (near := changes[changes < tolerance]).empty:
        # Positions with more decimals tell more sharply.
        tolerance = np.minimum(tolerance, 10 * near.quantile(0.9) + 1e-9 * usual)
    straight = changes.to_numpy() < tolerance
    chance = max(
        (np.abs(other - steps) < tolerance).sum() for other in (-following, np.roll(steps, _UNRELATED))
    )
    return straight & (len(steps) > 2 * _UNRELATED and straight.sum() >= _FEWEST + _BEYOND_CHANCE * chance)


def _rounding(points: pd.DataFrame) -> np.ndarray:
    """How coarsely each position may be written: to the file's decimals, or to six digits."""
    places = points[["y", "x"]].to_numpy()
    decimals = next(
        (count for count in range(7) if np.array_equal(places[:500], places[:500].round(count))), 16
    )
    return np.maximum(10.0**-decimals, 1e-5 * np.abs(places).max(axis=1))
