"""Diffusion along and across a seen axis, by the Gaussian likelihood of the steps given the angles.

At an angle theta, a variance v_a along and v_b across is the matrix (v_a + v_b) / 2 plus (v_a - v_b) / 2 times the
reflection that exp(2i theta) stands for. The angle between two exposures is not known exactly, so exp(2i theta) is
replaced by its expectation, which is shorter. That is what corrects for turning within a frame, for the angles'
errors and for missing angles alike.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._jit import kernel
from ..._jit.arrays import clear, empty
from ..._jit.order import larger
from ..scoring import Scored, maximise
from ..steps import MISSING, STEP, Observation, Steps
from .turning import Turning

_INSTANTS = 8
_LARGEST_LOG_RATIO = 9.0
_NOISE_OFFSET = 0.05


class BodyFrame(NamedTuple):
    """The steps, in units of `length`, and what their covariances are made of.

    moves: (steps, 2). parts: (steps, 7, 6) for a unit of each of: the mean and the half difference of the steps'
    variances at the shortest exposure; those at the longest; those of the noise; and the points' own noise. Each is
    the step's covariance, and then that with the step before, as (half trace, half difference, off-diagonal).
    """

    moves: np.ndarray
    parts: np.ndarray
    length: float


class Variances(NamedTuple):
    """Along and across the seen axis, in the units of the BodyFrame."""

    step_along: np.ndarray
    step_across: np.ndarray
    noise_along: np.ndarray
    noise_across: np.ndarray


def body_frame(steps: Steps, turning: Turning, exposures: tuple[float, float]) -> BodyFrame:
    """`exposures` is the shortest and the longest share of the frame that is allowed for."""
    seen = np.flatnonzero(steps.kind != MISSING)
    is_step = steps.kind[seen[1:]] == STEP
    first, last = seen[:-1][is_step], seen[1:][is_step]
    follows = steps.kind[first] == STEP
    length = float(np.sqrt(np.sum(steps.delta**2) / (2 * np.sum(steps.duration[steps.kind <= MISSING]))))
    # On an uneven clock, the time after a row's exposure is longer or shorter by this.
    beyond = np.append(steps.duration[1:] - 1, 0)

    def of_steps(
        ahead: np.ndarray, behind: np.ndarray, shared: np.ndarray, whole: np.ndarray
    ) -> list[np.ndarray]:
        ahead, summed = ahead + beyond * whole, ((1 + beyond) * whole).cumsum()
        own, linked = ahead[first] + behind[last] + summed[last - 1] - summed[first], shared[first] * follows
        return [own, linked]

    pairs, ones, reach = [], np.ones(len(steps.kind)), 1.0 if turning.reach is None else turning.reach
    if turning.reach is not None:
        turning = turning._replace(variance=0 * ones)
    for exposure in exposures:
        weights, expected = _weights(exposure), reach * _expected_axis(turning, exposure)
        pairs += [of_steps(*weights.sum(axis=1)[:, None] * ones), of_steps(*weights @ expected)]
    axis, own = reach * np.exp(2j * turning.angle - 2 * turning.variance), steps.variance / length**2
    pairs += [of_steps(each, each, -each, 0 * each) for each in (ones, axis, own)]
    parts = np.zeros((len(first), len(pairs), 6))
    for part, pair in enumerate(pairs):
        for at, values in zip((0, 3), pair, strict=True):
            if np.iscomplexobj(values):
                parts[:, part, at + 1], parts[:, part, at + 2] = values.real, values.imag
            else:
                parts[:, part, at] = values
    return BodyFrame(steps.delta[last] / length, parts, length)


def variances_at(x: np.ndarray, frame: BodyFrame, observation: Observation) -> Variances:
    """`x` holds the log of the steps' geometric mean, their log ratio, and then the noise's or the exposure."""
    along, across = np.exp(x[0] + x[1] / 2), np.exp(x[0] - x[1] / 2)
    if observation.noise is None:
        return Variances(along, across, *np.abs(np.exp(x[2:]) - _NOISE_OFFSET))
    noise_along, noise_across = (
        np.full_like(along, (level / frame.length) ** 2) for level in observation.noise
    )
    return Variances(along, across, noise_along, noise_across)


def fit_body(
    frame: BodyFrame, observation: Observation, is_round: bool, start: np.ndarray | None = None
) -> Scored:
    """is_round: with the two coefficients equal. Fitted noise still has its two levels."""

    def innovations(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        along, across, noise_along, noise_across = variances_at(x, frame, observation)
        longest = x[2] if len(x) == 3 else np.ones_like(along)
        steps = np.array([along + across, along - across]) / 2
        noise = np.array([noise_along + noise_across, noise_along - noise_across]) / 2
        return _filter(
            frame.moves,
            frame.parts,
            np.vstack([steps * (1 - longest), steps * longest, noise, 0 * along + 1]),
        )

    limits = [
        (0.0, -14.0, 5.0),
        (0.0, 0.0, 0.0) if is_round else (0.0, -_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO),
    ]
    if observation.noise is None:
        limits += [tuple(np.log(np.array([0.1, 0.0, 10.0]) + _NOISE_OFFSET))] * 2
    elif observation.exposure is None:
        limits.append((0.5, 0.0, 0.999))
    first, low, high = np.array(limits).T
    return maximise(innovations, first if start is None else start, low, high)


@lru_cache(maxsize=8)
def _instants(exposure: float) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre times within a frame, and their weights: half of them while exposed, and half after."""
    nodes, weights = np.polynomial.legendre.leggauss(_INSTANTS // 2)
    nodes, weights = (nodes + 1) / 2, weights / 2
    times = np.concatenate([nodes * exposure, exposure + nodes * (1 - exposure)])
    return times, np.concatenate([weights * exposure, weights * (1 - exposure)])


def _weights(exposure: float) -> np.ndarray:
    """(4, instants) what the motion at each instant of a frame adds to: the variance of the step that leaves its
    point; that of the step that arrives there; their covariance; and, if the point is missing, the step across it.
    """
    times, weights = _instants(exposure)
    arriving = np.maximum(1 - times / max(exposure, 1e-9), 0)
    return weights * np.array([(1 - arriving) ** 2, arriving**2, arriving * (1 - arriving), 0 * times + 1])


def _expected_axis(turning: Turning, exposure: float) -> np.ndarray:
    """(instants, rows) the expectation of exp(2i theta), from the two exposures whose centres lie on either side."""
    times = _instants(exposure)[0]
    share, is_early = np.abs(times - exposure / 2)[:, None], (times < exposure / 2)[:, None]
    angle, variance = (np.pad(values, 1, "edge") for values in (turning.angle, turning.variance))
    other_angle, other_variance = (
        np.where(is_early, values[:-2], values[2:]) for values in (angle, variance)
    )

    # The variance of a unit Brownian motion at an instant, about that mean of its averages over two exposures.
    # `within` is the instant's mean distance in time from its own exposure.
    within = np.where(
        times < exposure, (times**2 + (exposure - times) ** 2) / (2 * max(exposure, 1e-9)), share[:, 0]
    )
    bridge = (1 - share) * within[:, None] - (share**2 + (1 - share) ** 2) * exposure / 6
    unknown = 2 * turning.d_theta * bridge + _blend(turning.variance, other_variance, share, turning)
    return np.exp(2j * ((1 - share) * turning.angle + share * other_angle) - 2 * unknown)


def _blend(own: np.ndarray, other: np.ndarray, share: np.ndarray, turning: Turning) -> np.ndarray:
    """The variance of a weighted mean of two neighbours' angles. The smoother correlates their errors."""
    # Their difference is a frame's turn, which is known no worse than by the two variances, or than beforehand.
    apart = np.minimum(
        own + other, 2 * turning.d_theta * (own + other) / (own + other + 1.5 * turning.d_theta)
    )
    return (1 - share) * own + share * other - share * (1 - share) * apart


@kernel
def _filter(moves: np.ndarray, parts: np.ndarray, amounts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Block Cholesky factorisation of the steps' covariance, for each column of `amounts` of the parts.

    Returns (2 * steps, candidates) the innovations along x, and along y given those; and their variances.
    """
    count = amounts.shape[1]
    errors, variances, made = (
        empty((2 * len(moves), count)),
        empty((2 * len(moves), count)),
        empty(6),
    )
    for k in range(count):
        p_xx, p_yy, p_xy, x, y = 0.0, 0.0, 0.0, 0.0, 0.0
        for step in range(len(moves)):
            clear(made)
            for part in range(len(amounts)):
                for i in range(6):
                    made[i] += amounts[part, k] * parts[step, part, i]
            c_xx, c_yy, c_xy = made[3] + made[4], made[3] - made[4], made[5]
            g_xx, g_xy = c_xx * p_xx + c_xy * p_xy, c_xx * p_xy + c_xy * p_yy
            g_yx, g_yy = c_xy * p_xx + c_yy * p_xy, c_xy * p_xy + c_yy * p_yy
            x, y = moves[step, 0] - g_xx * x - g_xy * y, moves[step, 1] - g_yx * x - g_yy * y
            s_xx = larger(made[0] + made[1] - g_xx * c_xx - g_xy * c_xy, 1e-12)
            s_xy = made[2] - g_xx * c_xy - g_xy * c_yy
            rest = larger(made[0] - made[1] - g_yx * c_xy - g_yy * c_yy - s_xy**2 / s_xx, 1e-12)
            errors[2 * step, k], errors[2 * step + 1, k] = x, y - s_xy / s_xx * x
            variances[2 * step, k], variances[2 * step + 1, k] = s_xx, rest
            p_xx, p_yy, p_xy = 1 / s_xx + (s_xy / s_xx) ** 2 / rest, 1 / rest, -s_xy / s_xx / rest
    return errors, variances
