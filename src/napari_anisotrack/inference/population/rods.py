"""The share of rods among tracks, and the ratio and D_theta that they have in common.

The mixture is first fitted on a coarse table. If it holds rods, the table is made again around them, finer, and for
each exposure that the spheres' fit leaves open: blur is longer along a rod, while noise is not.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import chdtri, logsumexp

from ...data import Cancel
from ..engines import Estimate
from ..thresholds import FOLLOWABLE, LEAST_RATIO, MIXTURE_FREEDOM
from .rod_table import LOG_RATIOS, LOG_TURNS, RodTable

_SHAPE, _ZOOMS, _DRAWS, _CHUNK = (13, 11, 21), 2, 32, 50

Refine = Callable[[np.ndarray, np.ndarray], list[RodTable]]
"""A movie's tables at these log ratios and log turns a frame: one, or three for evenly spaced exposures."""


class Rods(NamedTuple):
    """probabilities: for each table, of each of its tracks.
    without_each: (tables, 3) the share, the log ratio and log D_theta with each table left out in turn.
    """

    share: Estimate
    ratio: Estimate
    d_theta: Estimate
    probabilities: list[np.ndarray]
    without_each: np.ndarray


class _Map(NamedTuple):
    """The log-likelihood over `axes`: log ratio, log D_theta and share. each: (movies, *shape).
    tables, others: of each movie at its likeliest exposure, with its tracks' log Bayes factors as no rod.
    box: (3, 2) the ends of the region near the top.
    """

    axes: list[np.ndarray]
    each: np.ndarray
    tables: Sequence[RodTable]
    others: Sequence[np.ndarray]
    best: tuple[float, ...]
    box: np.ndarray

    @property
    def places(self) -> np.ndarray:
        """(cells, 3) share, log ratio and log D_theta."""
        return np.stack(np.meshgrid(*self.axes, indexing="ij"), axis=-1).reshape(-1, 3)[:, [2, 0, 1]]

    @property
    def without_each(self) -> np.ndarray:
        return np.array([_normalised(rest) @ self.places for rest in self.each.sum(axis=0) - self.each])

    def profile(self, which: int, fall: float) -> Estimate:
        heights, axis = self.each.sum(axis=0).max(axis=tuple({0, 1, 2} - {which})), self.axes[which]
        fine = np.linspace(axis[0], axis[-1], 401)
        heights = CubicSpline(axis, np.maximum(heights - heights.max(), -10 * fall - 20))(fine)
        inside = fine[heights > heights.max() - fall]
        return Estimate(float(fine[heights.argmax()]), float(inside[0]), float(inside[-1]))


def fit_rods(
    tables: Sequence[RodTable], refiners: Sequence[Refine], level: float, alpha: float, cancel: Cancel
) -> Rods:
    """The tables, a movie each, share the mixture."""
    shift, fall = math.log(float(np.median([table.dt for table in tables]))), chdtri(1, 1 - level) / 2
    limits = np.array([[math.log(LEAST_RATIO), LOG_RATIOS[-1]], LOG_TURNS[[0, -1]] - shift, [0.0, 1.0]])
    found = _close_in(
        [[table] for table in tables], limits, (math.log(3), math.log(0.01) - shift), fall, cancel
    )
    if 2 * (_mixture(tables, found.best[:2])[0] - _mixture(tables, None)[0]) < chdtri(MIXTURE_FREEDOM, alpha):
        return without_rods(tables, found.profile(2, fall).high, found.without_each)

    # Axes that are surely too brief to follow will not count as rods, so they need no finer table.
    if found.box[1, 0] + shift < math.log(FOLLOWABLE / 2):
        found = _refined(found, tables, refiners, limits, fall, cancel)
    # A track's probability is averaged over the mixtures that the data allow.
    cumulative = _normalised(found.each.sum(axis=0)).cumsum()
    draws = found.places[np.searchsorted(cumulative, (np.arange(_DRAWS) + 0.5) / _DRAWS)]
    probabilities = [
        np.mean([_probability(table, other, *draw) for draw in draws], axis=0)
        for table, other in zip(found.tables, found.others, strict=True)
    ]
    log_ratio, log_turn, share = (found.profile(which, fall) for which in range(3))
    ratio, d_theta = (
        Estimate(
            math.exp(value),
            lowest if low <= ends[0] else math.exp(low),
            math.inf if high >= ends[1] else math.exp(high),
        )
        for (value, low, high), ends, lowest in zip((log_ratio, log_turn), limits, (1.0, 0.0), strict=False)
    )
    return Rods(share, ratio, d_theta, probabilities, found.without_each)


def _refined(
    found: _Map,
    tables: Sequence[RodTable],
    refiners: Sequence[Refine],
    limits: np.ndarray,
    fall: float,
    cancel: Cancel,
) -> _Map:
    # Another exposure can move the log ratio by a third of itself.
    box = (found.box * [[0.6, 1.4], [1, 1], [1, 1]] + [[0, 0], [-0.5, 0.5], [-0.1, 0.1]]).clip(
        *limits.T[:, :, None]
    )
    log_ratios, log_turns = (
        np.linspace(low, high, 4 + int((high - low) / spacing))
        for (low, high), spacing in zip(box, (0.5, 2.0), strict=False)
    )
    movies = [
        each(log_ratios, log_turns + math.log(table.dt)) for each, table in zip(refiners, tables, strict=True)
    ]
    return _close_in(movies, box, found.best, fall, cancel)


def without_rods(tables: Sequence[RodTable], highest_share: float, without_each: np.ndarray) -> Rods:
    unknown = Estimate(math.nan, 1.0, math.inf), Estimate(math.nan, 0.0, math.inf)
    return Rods(
        Estimate(0.0, 0.0, highest_share), *unknown, [np.zeros(len(t.tracks)) for t in tables], without_each
    )


def _close_in(
    movies: Sequence[Sequence[RodTable]],
    box: np.ndarray,
    best: tuple[float, ...],
    fall: float,
    cancel: Cancel,
) -> _Map:
    """Map the likelihood on a grid that closes in on the top."""
    for _ in range(_ZOOMS):
        axes = [np.linspace(low, high, count) for (low, high), count in zip(box, _SHAPE, strict=True)]
        flat = iter(_mixture([table for movie in movies for table in movie], best[:2])[1])
        others = [[next(flat) for _ in movie] for movie in movies]
        surfaces = [
            np.array([_surface(table, axes, other, cancel) for table, other in zip(*pair, strict=True)])
            for pair in zip(movies, others, strict=True)
        ]
        each = np.array(list(map(_highest, surfaces)))
        total = each.sum(axis=0)
        best = tuple(axis[i] for axis, i in zip(axes, np.unravel_index(total.argmax(), _SHAPE), strict=True))
        near = total > total.max() - fall - 3
        for rest in total - each if len(movies) > 1 else ():
            near |= rest == rest.max()
        box = np.array(
            [
                axis[[max(inside.min() - 1, 0), min(inside.max() + 1, len(axis) - 1)]]
                for axis, inside in zip(axes, near.nonzero(), strict=True)
            ]
        )
    likeliest = [int(surface.reshape(len(surface), -1)[:, total.argmax()].argmax()) for surface in surfaces]
    tables, chosen = zip(*((movies[k][i], others[k][i]) for k, i in enumerate(likeliest)), strict=True)
    return _Map(axes, each, tables, chosen, best, box)


def _highest(surfaces: np.ndarray) -> np.ndarray:
    """Over the exposure, by the parabola through three."""
    if len(surfaces) == 1:
        return surfaces[0]
    first, middle, last = surfaces
    slope, bend = (last - first) / 2, np.maximum(2 * middle - first - last, 1e-9)
    top = (slope / bend).clip(-1, 1)
    return np.maximum(middle + top * (slope - top * (middle - (first + last) / 2)), surfaces.max(axis=0))


def _mixture(tables: Sequence[RodTable], rod: tuple[float, ...] | None) -> tuple[float, list[np.ndarray]]:
    """By EM, with rods of this log ratio and log D_theta or with none: the highest log-likelihood, and for each table
    its tracks' log Bayes factors as no rod.
    """
    logs = np.concatenate([table.others for table in tables]).astype(float)
    classes, known = logs.shape[1], sum(table.n_surely_known for table in tables)
    if rod is not None:
        factors = [table.between(np.array(rod[:1]), np.array(rod[1:]))[:, 0] for table in tables]
        logs = np.hstack([logs, np.concatenate(factors)])
    highest = logs.max(axis=1, keepdims=True)
    likelihood, weights = np.exp(logs - highest), np.array([0.8, 0.05, 0.05, 0.1][: logs.shape[1]])
    for _ in range(300):
        counts = weights * (likelihood.T @ (1 / (likelihood @ weights))) + 1e-9
        counts[:classes] *= 1 + known / counts[:classes].sum()
        weights = counts / counts.sum()
    height = np.log(likelihood @ weights).sum() + highest.sum() + known * math.log(weights[:classes].sum())
    inner = weights[:classes] / weights[:classes].sum()
    return float(height), [logsumexp(table.others, b=inner, axis=1).astype(np.float32) for table in tables]


def _surface(table: RodTable, axes: list[np.ndarray], others: np.ndarray, cancel: Cancel) -> np.ndarray:
    """The log-likelihood by log ratio, log D_theta and share."""
    shares = axes[2].clip(1e-9, 1 - 1e-6)
    surface = np.full(_SHAPE, others.sum(dtype=float)) + table.n_surely_known * np.log1p(-shares)
    mixtures = np.array([1 - shares, shares], np.float32)
    for first in range(0, len(others), _CHUNK):
        cancel.check()
        rows = slice(first, first + _CHUNK)
        odds = (table.between(axes[0], axes[1], rows) - others[rows, None, None])[..., None]
        top = np.maximum(odds, 0)
        mixed = np.exp(np.concatenate([-top, odds - top], axis=3).clip(-60)).reshape(-1, 2) @ mixtures
        surface += np.log(mixed, out=mixed).reshape(-1, *_SHAPE).sum(axis=0) + top.sum(axis=0, dtype=float)
    return surface


def _normalised(surface: np.ndarray) -> np.ndarray:
    return np.exp(surface - logsumexp(surface)).ravel()


def _probability(
    table: RodTable, others: np.ndarray, share: float, log_ratio: float, log_turn: float
) -> np.ndarray:
    odds = np.exp(
        (table.between(np.array([log_ratio]), np.array([log_turn]))[:, 0, 0] - others).clip(-60, 60)
    )
    return share * odds / (1 - share + share * odds)
