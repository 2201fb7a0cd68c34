"""Maximum likelihood for Gaussian models that are given by their innovations, by Fisher's method of scoring."""

import math
from collections.abc import Callable
from functools import cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from .._jit import compact_borrowing, kernel
from .._jit.arrays import clear, scratch, zeros
from .._jit.order import larger, smaller
from .engines import Estimate
from .quadratic import Iterate, best_move, moved
from .settings import EstimationSettings
from .steps import slices

Innovations = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From (parameters, candidates) to the innovations and their variances, each (observations, candidates)
and contiguous."""
InnovationsOfEach = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]
"""The same for several fits, each with its candidates in turn, given also which of them are wanted. Their observations
follow one another, and the third array says where each one's start."""

_NUDGE = 1e-4
_LONGEST_MOVE = 1.5
_MOST_PASSES = 30
_TOLERANCE = 0.02
_RIDGE = 1e-3


class Scored(NamedTuple):
    """information: Fisher's, of `x`. residuals: the standardised innovations. scores: (observations, parameters)."""

    x: np.ndarray
    log_likelihood: float
    gradient: np.ndarray
    information: np.ndarray
    residuals: np.ndarray
    scores: np.ndarray

    def covariance(self, per_block: int) -> np.ndarray:
        """Of `x`. It is widened where the scores, summed over blocks, vary more than the model says they should."""
        inverse = np.linalg.inv(self.information)
        blocks = np.add.reduceat(self.scores, np.arange(0, len(self.scores), per_block))
        excess = np.trace(inverse @ blocks.T @ blocks) / max(np.trace(inverse @ self.information), 1)
        return inverse * max(excess, 1.0)


def candidates_around(x: np.ndarray) -> np.ndarray:
    """(parameters, 1 + parameters): `x`, and then `x` with each parameter nudged in turn. Or so for each row."""
    return (x.T.reshape(x.shape[-1], -1, 1) + _nudges(x.shape[-1])).reshape(x.shape[-1], -1)


@cache
def _nudges(size: int) -> np.ndarray:
    return _NUDGE * np.eye(size, size + 1, 1)[:, None]


def maximise(innovations: Innovations, start: np.ndarray, low: np.ndarray, high: np.ndarray) -> Scored:
    """The maximum within a box."""

    def of_one(x: np.ndarray, _: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        errors, variances = innovations(x)
        return errors, variances, np.array([0, len(errors)])

    return maximise_each(of_one, np.array([[start, low, high]], float))[0]


def maximise_each(innovations: InnovationsOfEach, limits: np.ndarray) -> list[Scored]:
    """limits: (fits, 3, parameters) start, low and high. The fits go in step, and so share the cost of each call."""
    (count, _, size), boxes = limits.shape, np.ascontiguousarray(limits[:, 1:])
    trials, radii = (
        np.array(limits[:, 0].clip(limits[:, 1], limits[:, 2]), order="C"),
        np.full(count, _LONGEST_MOVE),
    )
    errors, variances, starts = innovations(candidates_around(trials), radii != 0)
    shapes = (count, size), count, (count, size), (count, size, size), len(errors), (len(errors), size)
    best = x, heights, gradient, information, residuals, scores = tuple(map(np.empty, shapes))
    _advance(errors, variances, starts, boxes, True, trials, radii, *best)
    for _ in range(_MOST_PASSES):
        if not radii.any():
            break
        errors, variances, _starts = innovations(candidates_around(trials), radii != 0)
        _advance(errors, variances, starts, boxes, False, trials, radii, *best)
    return [
        Scored(x[k], height, gradient[k], information[k], residuals[rows], scores[rows])
        for k, (height, rows) in enumerate(zip(heights.tolist(), slices(starts), strict=True))
    ]


@kernel
def _advance(
    errors: np.ndarray,
    variances: np.ndarray,
    starts: np.ndarray,
    boxes: np.ndarray,
    is_first: bool,
    trials: np.ndarray,
    radii: np.ndarray,
    x: np.ndarray,
    heights: np.ndarray,
    gradient: np.ndarray,
    information: np.ndarray,
    residuals: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Keep each trial that is better, and set the next; or end its search, with a radius of 0."""
    for k in range(len(trials)):
        if not radii[k]:
            continue
        first, end, move = starts[k], starts[k + 1], zeros(x.shape[1])
        height, longest = -0.5 * (end - first) * math.log(2 * math.pi), 0.0
        for row in range(first, end):
            height -= 0.5 * (errors[row, 0] ** 2 / variances[row, 0] + math.log(variances[row, 0]))
        is_better = is_first or height > heights[k]
        for i in range(len(move)):
            longest = larger(longest, abs(trials[k, i] - x[k, i]))
            x[k, i] = trials[k, i] if is_better else x[k, i]
        radii[k] = smaller(2 * radii[k], _LONGEST_MOVE) if is_better else 0.4 * longest
        best = Iterate(x[k], gradient[k], information[k])
        if is_better:
            heights[k] = height
            _score(errors[first:end], variances[first:end], best, residuals[first:end], scores[first:end])
        if best_move(best, boxes[k], radii[k], move) > _TOLERANCE:
            moved(best.x, move, boxes[k], trials[k])
        else:
            radii[k] = 0.0


@compact_borrowing
def _score(
    errors: np.ndarray, variances: np.ndarray, at: Iterate, residuals: np.ndarray, scores: np.ndarray
) -> None:
    """Sets the gradient and the information in `at`, and the last two arrays."""
    size, (_, gradient, information) = len(at.x), at
    by_mean, by_variance = scratch(size), scratch(size)
    clear(gradient)
    clear(information)
    for row in range(len(errors)):
        precision = 1 / variances[row, 0]
        residual = residuals[row] = errors[row, 0] * math.sqrt(precision)
        for i in range(size):
            by_mean[i] = (errors[row, 0] - errors[row, i + 1]) * (math.sqrt(precision) / _NUDGE)
            by_variance[i] = (variances[row, i + 1] * precision - 1) * (1 / _NUDGE)
            scores[row, i] = by_mean[i] * residual + by_variance[i] * (residual**2 - 1) / 2
            gradient[i] += scores[row, i]
            for j in range(i + 1):
                information[i, j] += by_mean[i] * by_mean[j] + by_variance[i] * by_variance[j] / 2
    for i in range(size):
        # A parameter of which the data say nothing must not make the matrix singular.
        information[i, i] += _RIDGE + 1e-8 * information[i, i]
        for j in range(i):
            information[j, i] = information[i, j]


def standard_error(values: np.ndarray, covariance: np.ndarray) -> float:
    """Of a quantity, from its values at `candidates_around`."""
    slopes = (values[1:] - values[0]) / _NUDGE
    return math.sqrt(max(slopes @ covariance @ slopes, 0.0))


def normal_cutoff(settings: EstimationSettings) -> float:
    """The standard errors that an interval spans on either side; NaN if none is wanted."""
    return NormalDist().inv_cdf(0.5 + settings.level / 2) if settings.intervals else math.nan


def wald_estimate(value: float, error: float, settings: EstimationSettings) -> Estimate:
    """A positive quantity's interval: symmetric in its log, and open below once the data no longer keep it from 0."""
    margin = normal_cutoff(settings) * error
    if margin > 2 * value:
        return Estimate(value, 0.0, value + margin * math.expm1(2) / 2)
    factor = math.exp(margin / value) if value else 1.0
    return Estimate(value, value / factor, value * factor)
