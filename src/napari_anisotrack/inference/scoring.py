"""Maximum likelihood for Gaussian models that are given by their innovations, by Fisher's method of scoring."""

import math
from collections.abc import Callable
from functools import cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from .._jit import brief_kernel
from .._jit.arrays import empty, zeros
from .engines import Estimate
from .quadratic import Iterate, best_move, moved
from .settings import EstimationSettings

Innovations = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From (parameters, candidates) to the innovations and their variances, each (observations, candidates)
and contiguous."""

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
    """(parameters, 1 + parameters): `x`, and then `x` with each parameter nudged in turn."""
    return x[:, None] + _nudges(len(x))


@cache
def _nudges(size: int) -> np.ndarray:
    return _NUDGE * np.eye(size, size + 1, 1)


def score_at(innovations: Innovations, x: np.ndarray) -> Scored:
    return Scored(x, *_score(*innovations(candidates_around(x))))


@brief_kernel
def _score(
    errors: np.ndarray, variances: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    count, size = len(errors), errors.shape[1] - 1
    gradient, information = zeros(size), zeros((size, size))
    residuals, scores, by_mean, by_variance = (
        empty(count),
        empty((count, size)),
        empty(size),
        empty(size),
    )
    height = -0.5 * count * math.log(2 * math.pi)
    for row in range(count):
        precision = 1 / variances[row, 0]
        residual = residuals[row] = errors[row, 0] * math.sqrt(precision)
        height -= 0.5 * (residual**2 - math.log(precision))
        for i in range(size):
            by_mean[i] = (errors[row, 0] - errors[row, i + 1]) * (math.sqrt(precision) / _NUDGE)
            by_variance[i] = (variances[row, i + 1] * precision - 1) / _NUDGE
            scores[row, i] = by_mean[i] * residual + by_variance[i] * (residual**2 - 1) / 2
            gradient[i] += scores[row, i]
            for j in range(i + 1):
                information[i, j] += by_mean[i] * by_mean[j] + by_variance[i] * by_variance[j] / 2
    for i in range(size):
        # A parameter of which the data say nothing must not make the matrix singular.
        information[i, i] += _RIDGE + 1e-8 * information[i, i]
        for j in range(i):
            information[j, i] = information[i, j]
    return height, gradient, information, residuals, scores


def maximise(innovations: Innovations, start: np.ndarray, low: np.ndarray, high: np.ndarray) -> Scored:
    """The maximum within a box."""
    best, box, radius = score_at(innovations, start.clip(low, high)), np.array([low, high]), _LONGEST_MOVE
    for _ in range(_MOST_PASSES):
        gain, x = _step(best.x, best.gradient, best.information, box, radius)
        if not gain > _TOLERANCE:
            break
        trial = score_at(innovations, x)
        if trial.log_likelihood > best.log_likelihood:
            best, radius = trial, min(2 * radius, _LONGEST_MOVE)
        else:
            radius = 0.4 * np.abs(x - best.x).max()
    return best


@brief_kernel
def _step(
    x: np.ndarray, gradient: np.ndarray, information: np.ndarray, box: np.ndarray, radius: float
) -> tuple[float, np.ndarray]:
    move, target = zeros(len(x)), empty(len(x))
    gain = best_move(Iterate(x, gradient, information), box, radius, move)
    moved(x, move, box, target)
    return gain, target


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
