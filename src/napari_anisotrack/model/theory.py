"""Closed forms of the model, in which the angle is held still from one frame to the next.

Lags count frames. Coefficients, `dt` and `exposure` share one time unit: leave `dt` at 1 for
coefficients per frame.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ..data import InputError
from .parameters import Coefficients, Noise, exposed_fraction, noise_levels

_SLICES = 100


def msd(
    lags: ArrayLike, coefficients: Coefficients, dt: float = 1.0, noise: Noise = 0.0, exposure: float = 0.0
) -> np.ndarray:
    """The mean of dx^2 + dy^2 between observed points `lags` frames apart."""
    along, across = noise_levels(noise)
    frames = _whole_lags(lags) - exposed_fraction(exposure, dt) / 3
    return 2 * (coefficients.d_a + coefficients.d_b) * dt * frames + 2 * (along**2 + across**2)


def fourth_cumulant(
    lags: ArrayLike, coefficients: Coefficients, dt: float = 1.0, noise: Noise = 0.0, exposure: float = 0.0
) -> np.ndarray:
    """<dx^4> - 3 <dx^2>^2 along any one axis, between observed points `lags` frames apart.

    Noise that is the same along and across the body adds nothing. As `d_theta * dt` goes to 0, this
    becomes the paper's formula for continuous time.
    """
    whole = _whole_lags(lags)
    along, across = noise_levels(noise)
    exposed = exposed_fraction(exposure, dt)
    # Given the angles, dx is Gaussian, and each frame adds weight * cos(2 theta) to its variance.
    inner = (coefficients.d_a - coefficients.d_b) * dt
    first = inner * (1 - 2 * exposed / 3) + (along**2 - across**2) / 2
    last = inner * exposed / 3 + (along**2 - across**2) / 2

    memory = math.exp(-4 * coefficients.d_theta * dt) ** np.arange(1, whole.max(initial=1) + 1)
    end_to_inner = np.cumsum(memory) - memory
    inner_to_inner = np.cumsum(end_to_inner) - end_to_inner
    n_inner = whole - 1
    return 1.5 * (
        first**2
        + last**2
        + 2 * first * last * memory[n_inner]
        + 2 * (first + last) * inner * end_to_inner[n_inner]
        + inner**2 * (n_inner + 2 * inner_to_inner[n_inner])
    )


def mean_stability_eigenvalue(
    coefficients: Coefficients, dt: float = 1.0, d_theta_star: float = math.inf
) -> float:
    """The eigenvalue q of the isotropic solution, for an endless track without noise.

    d_theta_star: the rotational coefficient of that solution. The paper's formula is the case of 0.
    """
    if not (d_theta_star >= 0 and coefficients.d_a > 0):
        raise InputError("q needs a particle that moves (d_a > 0), and d_theta_star of zero or more.")
    contrast = (coefficients.d_a - coefficients.d_b) / (coefficients.d_a + coefficients.d_b)
    rate = 4 * (coefficients.d_theta + d_theta_star) * dt
    if rate == 0:
        return math.inf if contrast else 1.0
    return 1 + contrast**2 / (2 * math.tanh(rate / 2))


def surviving_anisotropy(d_theta: float, dt: float = 1.0, exposure: float = 0.0) -> float:
    """The share of d_a - d_b that one step shows when the body keeps turning within the frame.

    A step weighs the motion by a trapezoid in time. Its covariance averages the orientation with the square of
    that weight, and the orientation's correlation decays as exp(-4 d_theta t).
    """
    x, exposed = 4 * d_theta * dt, exposed_fraction(exposure, dt)
    if x < 1e-6:
        return 1 - x / 6
    width, overlap = (1 + exposed) / _SLICES, _overlap(exposed)
    # The decay is integrated exactly within and between slices, so any speed of rotation is right.
    y = x * width
    within, between = 2 * (1 + math.expm1(-y) / y) / y, (math.expm1(-y) / y) ** 2
    return math.sqrt(overlap[0] * within + 2 * between * overlap[1:] @ math.exp(-y) ** np.arange(_SLICES - 1))


@lru_cache(maxsize=16)
def _overlap(exposed: float) -> np.ndarray:
    """The correlation of a step's squared weights, by the lag in slices."""
    time = (np.arange(_SLICES) + 0.5) * (1 + exposed) / _SLICES
    weight = np.minimum(np.minimum(time, 1 + exposed - time) / max(exposed, 1e-9), 1) ** 2
    return np.correlate(weight, weight, "full")[_SLICES - 1 :] / weight.sum() ** 2


def _whole_lags(lags: ArrayLike) -> np.ndarray:
    given = np.asarray(lags, dtype=float)
    if not np.all(np.isfinite(given) & (given >= 1) & (given == np.round(given))):
        raise InputError("Lags count frames. Give whole numbers, 1 or more.")
    return given.astype(np.int64)
