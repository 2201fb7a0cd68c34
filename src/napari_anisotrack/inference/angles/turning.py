"""The rotation of a seen axis, from measured angles that are blurred, noisy, sometimes wild and sometimes missing.

The axis diffuses, and the camera averages it over the exposure as it does a position. An angle's error is Gaussian,
or else uniform: it is then wild, and counts as missing.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._jit import kernel
from ..._jit.arrays import empty
from ..isotropic import traced
from ..scoring import Scored, maximise
from ..steps import BREAK, MISSING, START, STEP, Steps

_NEIGHBOURS = 2
"""On either side, from which an angle is predicted to see whether it is wild."""
_WIDEST_TURN = 0.7
"""Derived: over a gap in which the axis turns by more than this, one turn in forty is taken the wrong way round."""
_WILD = 3.5
"""Derived: the standard deviations at which a uniform error becomes likelier than a Gaussian one, if 5% are wild."""
_MEDIAN_CHI_SQUARED = 0.455
_LEAST_VARIANCE = 1e-8


class Turning(NamedTuple):
    """Per frame, and by row.

    scored: the fit, in log(2 D_theta) and log(error variance + `offset`). error: the typical angle's, in radians.
    angle, variance: of the axis during the exposure, given all angles; not reduced to [0, pi).
    is_used: the row has an angle that is not wild. wild: the share of those measured that are.
    gain: in log-likelihood, over an axis that does not turn.
    reach: from an image, the expected length of the projected exp(2i angle); `variance` then only sets the arcs.
    length: from an image, the body's with its standard error.
    in_space: from the angles of a rod that tumbles, its own D_theta with the standard error of its log.
    """

    scored: Scored
    error: float
    angle: np.ndarray
    variance: np.ndarray
    is_used: np.ndarray
    wild: float
    gain: float
    reach: np.ndarray | None = None
    length: tuple[float, float] | None = None
    in_space: tuple[float, float] | None = None

    @property
    def d_theta(self) -> float:
        return math.exp(self.scored.x[0]) / 2


def wrapped(angles: np.ndarray) -> np.ndarray:
    """Differences of axes, in [-pi/2, pi/2)."""
    return (angles + np.pi / 2) % np.pi - np.pi / 2


def fit_turning(measured: np.ndarray, weights: np.ndarray, steps: Steps, exposure: float) -> Turning:
    """measured: by row, NaN where there is none. weights: each angle's error variance, over the typical one's."""
    is_used, kinds = _is_tame(measured, weights, times := steps.duration.cumsum()), steps.kind
    rows = np.flatnonzero(is_used)
    turns, gaps = wrapped(np.diff(measured[rows])), np.diff(times[rows])
    # The nearest neighbours show how far the axis turns in a frame, whatever happens over the gaps.
    is_nearest = np.diff(rows) == np.diff(rows).min()
    typical = float(np.sum(turns[is_nearest] ** 2) / gaps[is_nearest].sum()) + _LEAST_VARIANCE
    is_joined = (np.diff((kinds == START).cumsum()[rows]) == 0) & (
        (gaps * typical < _WIDEST_TURN**2) | is_nearest
    )
    offset, joined = 0.05 * typical, rows[1:][is_joined]
    walk, walk_kinds = steps.rows * [0, 0, 0, 1], np.where(is_used, BREAK, MISSING).astype(np.uint8)
    walk[joined, 0], walk_kinds[joined] = turns[is_joined], STEP

    def innovations(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        found = np.empty((2, len(joined), x.shape[1]))
        for candidate, (step, error) in enumerate(np.exp(x).T):
            walk[:, 2] = abs(error - offset) * weights
            found[:, :, candidate] = traced(walk, walk_kinds, step, -exposure * step / 6)[1][joined, ::2].T
        return found[0], found[1]

    low, high = np.log([1e-6 * typical, offset]), np.log([10.0, 1.0])
    scored = maximise(innovations, np.log([0.7 * typical, 0.2 * typical + offset]), low, high)
    still = maximise(
        innovations, np.log([1e-6 * typical, typical / 2 + offset]), low, np.array([low[0], high[1]])
    )
    step, error = math.exp(scored.x[0]), abs(math.exp(scored.x[1]) - offset) + _LEAST_VARIANCE
    angle, variance = _smooth(
        np.where(is_used, measured, np.nan), error * weights, kinds, step * steps.duration
    )
    wild = 1 - len(rows) / np.isfinite(measured).sum()
    return Turning(
        scored, math.sqrt(error), angle, variance, is_used, wild, scored.log_likelihood - still.log_likelihood
    )


def _is_tame(measured: np.ndarray, weights: np.ndarray, times: np.ndarray) -> np.ndarray:
    """By each angle's distance from the median of its neighbours. Under fast rotation none stands out."""
    rows = np.flatnonzero(np.isfinite(measured))
    shifts = np.array([shift for shift in range(-_NEIGHBOURS, _NEIGHBOURS + 1) if shift])
    others = np.arange(len(rows))[:, None] + shifts
    others = np.where((others < 0) | (others >= len(rows)), others - 2 * shifts, others).clip(
        0, len(rows) - 1
    )
    doubled = 2 * measured[rows[others]]
    centres = np.arctan2(np.median(np.sin(doubled), axis=1), np.median(np.cos(doubled), axis=1)) / 2
    residuals = wrapped(measured[rows] - centres)
    # A prediction from far away is that much less certain, and so is the angle of a round spot.
    distances = np.abs(times[rows[others]] - times[rows, None])
    shape = np.maximum(np.median(distances, axis=1), weights[rows])
    squares, is_tame = residuals**2 / shape, np.zeros(len(measured), bool)
    is_tame[rows] = squares < _WILD**2 * (np.median(squares) / _MEDIAN_CHI_SQUARED + _LEAST_VARIANCE)
    return is_tame


@kernel
def _smooth(
    measured: np.ndarray, errors: np.ndarray, kinds: np.ndarray, steps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Rauch, Tung and Striebel's smoother of a random walk, with each angle taken the nearest way round."""
    mean, variance = empty(len(kinds)), empty(len(kinds))
    now, known = 0.0, 1e3
    for row in range(len(kinds)):
        known = 1e3 if kinds[row] == START else known + steps[row]
        if not math.isnan(measured[row]):
            gain = known / (known + errors[row])
            now += gain * ((measured[row] - now + math.pi / 2) % math.pi - math.pi / 2)
            known = gain * errors[row]
        mean[row], variance[row] = now, known
    for row in range(len(kinds) - 2, -1, -1):
        if kinds[row + 1] != START:
            gain = variance[row] / (variance[row] + steps[row + 1])
            mean[row] += gain * (mean[row + 1] - mean[row])
            variance[row] = gain * steps[row + 1] + gain**2 * variance[row + 1]
    return mean, variance
