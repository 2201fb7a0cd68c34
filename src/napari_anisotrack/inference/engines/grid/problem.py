"""A track to be fitted, and the coordinates in which its likelihood is searched.

Lengths are in units of the track's root-mean-square step per axis, and times in frames. A point `x` holds:

    SCALE     log step variance 2 D of the fast axis, of the slow one, or of their geometric mean: the `pivot`
              says which, so that each interval is found by holding one coordinate fixed
    RATIO     log(D_a / D_b)
    TURNING   log(1 - exp(-4 D_theta) + slowest): the likelihood is close to linear in it at both ends
    NOISE_A   fitted noise: log(1 + 4 net_noise / step variance) along the fast axis; or the fitted exposure
    NOISE_B   the same across it

and, with two states of D,

    CONTRAST                log of the fast state's D over the slow one's
    LEAVE_SLOW, LEAVE_FAST  log of the probability that the state ends in a frame
    SHUTTER                 the exposure, if both it and the noise are fitted: two states tell them apart

The states share their noise, so its coordinates are then log(1 + 100 noise variance / mean step variance).
"""

import math
from typing import NamedTuple

import numpy as np

from ...._jit import compact, compact_borrowing, inlined
from ...._jit.arrays import empty, zeros
from ...._jit.order import smaller
from .observation import Parameters, innovation_variance, net_noise, state_of
from .rotation import FASTEST

SCALE, RATIO, TURNING, NOISE_A, NOISE_B, CONTRAST, LEAVE_SLOW, LEAVE_FAST, SHUTTER = range(9)

# Pivots: the multiple of RATIO in SCALE. With the last two, SCALE is the log of 2 (D_a - D_b), and of D_a + D_b.
MEAN, FAST_AXIS, SLOW_AXIS, DIFFERENCE, SUM = 0.0, 0.5, -0.5, 8.0, 9.0

# What is fitted beside the coefficients.
GIVEN, FIT_EXPOSURE, FIT_NOISE = range(3)

LEAST_STEP = 1e-5
"""Added to both step variances, so that the likelihood of motion along a line levels off."""
SHORTEST_LIFETIME = 4.0
"""Simulated: states that may last fewer frames than this swallow the paper's fast rods."""
NOISE_UNIT = 0.01


class Problem(NamedTuple):
    """rows, kinds: as in Steps, in single precision.
    noise_a, noise_b: variances, unless fitted. exposure: a share of the frame; if it is fitted, the longest.
    own_noise: the mean of the points' own variances. span: rows in the longest unbroken stretch.
    slowest: about the least 4 D_theta that differs from none.
    prior: (2, 3) means and precisions of log(2 D_a), log(2 D_b), log(D_theta); precision 0 for no prior.
    stop: (1,) non-zero to give up.
    states: of D, 1 or 2. fits_shutter: the exposure is unknown.
    scales, scale_weights: (stretches, nodes) a quadrature over each unbroken stretch's own D, as multiples of the
        shared one, and the logs of its weights; or no rows, if all share one D.
    """

    rows: np.ndarray
    kinds: np.ndarray
    nuisance: int = GIVEN
    noise_a: float = 0.0
    noise_b: float = 0.0
    exposure: float = 0.0
    own_noise: float = 0.0
    n_steps: int = 0
    span: int = 0
    slowest: float = 0.0
    prior: np.ndarray = np.zeros((2, 3))
    stop: np.ndarray = np.zeros(1, np.uint8)
    states: int = 1
    fits_shutter: bool = False
    scales: np.ndarray = np.empty((0, 1))
    scale_weights: np.ndarray = np.empty((0, 1))


@inlined
def size_of(problem: Problem) -> int:
    """The number of coordinates."""
    return CONTRAST if problem.states == 1 else SHUTTER + 1


@inlined
def has_prior(problem: Problem) -> bool:
    return problem.prior[1, 0] + problem.prior[1, 1] + problem.prior[1, 2] > 0


@inlined
def turning_of(problem: Problem, d_theta: float) -> float:
    return math.log(problem.slowest - math.expm1(-4 * d_theta))


@inlined
def d_theta_of(problem: Problem, turning: float) -> float:
    return -0.25 * math.log1p(problem.slowest - math.exp(turning))


@inlined
def pivot_offset(pivot: float, ratio: float) -> float:
    """How far SCALE lies above the log of the geometric mean."""
    if pivot == SUM:
        return math.log(math.cosh(ratio / 2))
    return math.log(2 * math.sinh(ratio / 2)) if pivot == DIFFERENCE else pivot * ratio


@compact_borrowing
def physical(problem: Problem, x: np.ndarray, pivot: float) -> Parameters:
    ratio = x[RATIO]
    mean = x[SCALE] - pivot_offset(pivot, ratio)
    step_a, step_b = math.exp(mean + ratio / 2) + LEAST_STEP, math.exp(mean - ratio / 2) + LEAST_STEP
    noise_a, noise_b, exposure = problem.noise_a, problem.noise_b, problem.exposure
    if problem.nuisance == FIT_EXPOSURE:
        exposure = x[NOISE_A]
    elif problem.nuisance == FIT_NOISE and problem.states == 2:
        unit, exposure = NOISE_UNIT * (step_a + step_b) / 2, x[SHUTTER]
        noise_a, noise_b = unit * math.expm1(x[NOISE_A]), unit * math.expm1(x[NOISE_B])
    elif problem.nuisance == FIT_NOISE:
        noise_a = step_a * (math.expm1(x[NOISE_A]) / 4 + exposure / 6)
        noise_b = step_b * (math.expm1(x[NOISE_B]) / 4 + exposure / 6)
    contrast, slow, fast = 1.0, 0.0, 0.0
    if problem.states == 2:
        contrast, slow, fast = math.exp(x[CONTRAST]), math.exp(x[LEAVE_SLOW]), math.exp(x[LEAVE_FAST])
    d_theta = d_theta_of(problem, x[TURNING])
    return Parameters(step_a, step_b, d_theta, noise_a, noise_b, exposure, contrast, slow, fast)


@compact
def bounds(problem: Problem) -> np.ndarray:
    """(2, coordinates) lowest and highest coordinates. Unused ones are pinned at 0."""
    box = zeros((2, size_of(problem)))
    box[0, SCALE], box[1, SCALE] = math.log(LEAST_STEP / 10), math.log(1e4)
    box[1, RATIO] = math.log(100 / LEAST_STEP)
    box[0, TURNING], box[1, TURNING] = (
        turning_of(problem, problem.slowest / 4000),
        turning_of(problem, FASTEST),
    )
    if problem.nuisance == FIT_EXPOSURE:
        box[1, NOISE_A] = problem.exposure
    elif problem.nuisance == FIT_NOISE:
        for axis in (NOISE_A, NOISE_B):
            box[0, axis], box[1, axis] = math.log(1 - 2 * problem.exposure / 3), math.log(1e6)
            if problem.states == 2:
                box[0, axis] = 0.0
    if problem.states == 2:
        box[1, CONTRAST] = -math.log(LEAST_STEP)
        for rate in (LEAVE_SLOW, LEAVE_FAST):
            box[0, rate], box[1, rate] = -math.log(10.0 * len(problem.kinds)), -math.log(SHORTEST_LIFETIME)
        box[0, SHUTTER] = box[1, SHUTTER] = problem.exposure
        if problem.fits_shutter:
            box[0, SHUTTER] = 0.0
    return box


@compact_borrowing
def spectral(problem: Problem, values: Parameters, state: int, axis: int) -> tuple[float, float]:
    """The log step variance along an axis, and log(1 + 4 net noise / step variance)."""
    step = (values.step_b if axis else values.step_a) * state_of(values, state)[1]
    noise = (values.noise_b if axis else values.noise_a) + problem.own_noise
    return math.log(step), math.log1p(4 * net_noise(step, noise, values.exposure) / step)


@compact
def angle_information(step_a: float, step_b: float, noise_a: float, noise_b: float, exposure: float) -> float:
    """About how much Fisher information one step holds on the angle."""
    along = innovation_variance(step_a, net_noise(step_a, noise_a, exposure))
    across = innovation_variance(step_b, net_noise(step_b, noise_b, exposure))
    return (along - across) ** 2 / (along * across)


@compact
def expected_curvature(problem: Problem, x: np.ndarray, pivot: float, hidden: bool) -> np.ndarray:
    """A first guess at minus the Hessian: the information with known angles, less a share if they are hidden.

    A step with the known-angle curvature is an EM step; the search learns the rest from the gradients.
    """
    size, values = len(x), physical(problem, x, pivot)
    curvature, slopes = zeros((size, size)), empty((size, 4))
    for state in range(problem.states):
        for i in range(size):
            kept = x[i]
            x[i] -= 1e-6
            near = physical(problem, x, pivot)
            x[i] = kept
            for axis in range(2):
                here, there = spectral(problem, values, state, axis), spectral(problem, near, state, axis)
                slopes[i, 2 * axis], slopes[i, 2 * axis + 1] = (
                    (here[0] - there[0]) / 1e-6,
                    (here[1] - there[1]) / 1e-6,
                )
            for k in range(2 if hidden else 0):
                lost = 0.15 * (slopes[i, k] - slopes[i, k + 2])
                slopes[i, k], slopes[i, k + 2] = slopes[i, k] - lost, slopes[i, k + 2] + lost

        count = problem.n_steps * state_of(values, state)[0]
        for k in (0, 2):
            # Whittle's information of a first-order moving average.
            share = 1 / (1 + math.exp(-spectral(problem, values, state, k // 2)[1] / 2))
            for i in range(size):
                for j in range(size):
                    mixed = slopes[i, k] * slopes[j, k + 1] + slopes[i, k + 1] * slopes[j, k]
                    noise = slopes[i, k + 1] * slopes[j, k + 1] * (1 + share) / 2
                    curvature[i, j] += count / 2 * (slopes[i, k] * slopes[j, k] + share * (mixed + noise))
        if problem.states == 2:
            # Each end of a state that is noticed, about half of them, tells one unit about the log of its rate.
            curvature[LEAVE_SLOW + state, LEAVE_SLOW + state] += (
                0.5 + count * math.exp(x[LEAVE_SLOW + state]) / 2
            )

    step_a, step_b, d_theta, noise_a, noise_b, exposure = values[:6]
    seen = smaller(
        angle_information(step_a, step_b, noise_a + problem.own_noise, noise_b + problem.own_noise, exposure),
        4.0,
    )
    turn = smaller(2 * d_theta, 0.5)
    curvature[TURNING, TURNING] = 0.5 + problem.n_steps / 8 * smaller(
        math.sqrt(turn * seen), seen * seen / 8 / turn
    )
    for i in range(size):
        curvature[i, i] += 0.05
    return curvature
