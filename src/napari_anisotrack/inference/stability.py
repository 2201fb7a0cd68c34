"""The stability of the isotropic solution under EM: it is left when the eigenvalue q exceeds 1.

At d_a = d_b the angles do not depend on the track and the true positions are Gaussian, so one Kalman
smoother gives q exactly. Time counts frames.
"""

import math

import numpy as np
from scipy.optimize import minimize_scalar

from .._jit import kernel
from ..data import InputError
from .isotropic import traced
from .steps import MISSING, START, STEP, Steps

_LOG_RANGE = (-16.0, 1.0)
"""Where the isotropic coefficient is sought, as the log of its ratio to the value without noise."""


def stability_eigenvalue(steps: Steps, noise: float, d_theta_star: float = math.inf) -> float:
    """The factor by which one EM update multiplies a small d_a - d_b at the isotropic solution.

    noise: the localisation error, added in quadrature to each point's own.
    d_theta_star: the rotational coefficient of that solution, per frame.

    NaN for a track that moves no more than its noise, which has no such solution.
    """
    if not (0 <= noise < math.inf and d_theta_star >= 0):
        raise InputError(f"noise is {noise} and d_theta_star is {d_theta_star}. Both must be zero or more.")
    if not steps.is_even:
        raise InputError(
            "The paper's eigenvalue is that of evenly spaced frames, and this track's times are uneven."
        )
    d = isotropic_coefficient(steps, noise)
    if d == 0:
        return math.nan
    rows = np.column_stack(
        [steps.delta / math.sqrt(2 * d), (steps.variance + noise**2) / (2 * d), steps.duration]
    )
    mean, spread = _filtered_positions(rows, steps.kind)
    return float(_eigenvalue(mean, spread, steps.kind, measured_rows(steps), math.exp(-4 * d_theta_star)))


def isotropic_coefficient(steps: Steps, noise: float) -> float:
    """The most likely coefficient of a sphere, per frame; 0 if the noise explains all movement."""
    noiseless = float(np.sum(steps.delta**2)) / (4 * max(int(np.count_nonzero(steps.kind == STEP)), 1))
    variance = steps.variance + noise**2
    rows = steps._replace(variance=variance).rows
    if noiseless == 0 or not (variance.any() or (steps.kind == MISSING).any()):
        return noiseless
    best = minimize_scalar(
        lambda log_ratio: -traced(rows, steps.kind, 2 * noiseless * math.exp(log_ratio), 0.0)[0],
        bounds=_LOG_RANGE,
        method="bounded",
        options={"xatol": 1e-6},
    )
    return noiseless * math.exp(best.x) if best.x > _LOG_RANGE[0] + 0.1 else 0.0


def measured_rows(steps: Steps) -> np.ndarray:
    """Whether the move into each row is part of a measured step."""
    seen = np.flatnonzero(steps.kind != MISSING)
    return np.repeat(steps.kind[seen] == STEP, np.diff(seen, prepend=-1))


def _filtered_positions(rows: np.ndarray, kind: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's mean (x + iy) and variance per axis given the points so far, for steps of unit variance."""
    trace, error, index = traced(rows, kind, 1.0, 0.0)[1], rows[:, 2], np.arange(len(kind))
    share = np.divide(error, trace[:, 2], out=np.zeros(len(kind)), where=kind == STEP)
    mean = (rows[:, :2].cumsum(axis=0) - share[:, None] * trace[:, :2]) @ np.array([1, 1j])
    seen = np.maximum.accumulate(np.where(kind == MISSING, 0, index))
    return mean[seen], (error * (1 - share))[seen] + (index - seen)


@kernel
def _eigenvalue(
    mean: np.ndarray, spread: np.ndarray, kind: np.ndarray, measured: np.ndarray, memory: float
) -> float:
    """The sum over pairs of true steps z of memory^|i - j| <z_i^2 conj(z_j^2)>, scaled to be 1 for a sphere.

    Lengths are in units of a step's standard deviation. With means m and covariances c per axis,
    <z_i^2 conj(z_j^2)> = m_i^2 conj(m_j^2) + 8 c_ij m_i conj(m_j) + 8 c_ij^2. Each c_ij is a product of
    smoother gains, so three running sums over the later steps hold all pairs.
    """
    position, known = mean[-1], spread[-1]
    squares, cross, covariances, total = 0j, 0j, 0.0, 0.0
    for row in range(len(kind) - 2, -1, -1):
        if not measured[row + 1]:
            squares *= 0.0 if kind[row + 1] == START else memory
            position, known, cross, covariances = mean[row], spread[row], 0j, 0.0
            continue
        gain = spread[row] / (spread[row] + 1)
        rest = 1 - gain
        step = rest * (position - mean[row])
        own = gain + rest**2 * known
        size = step.real**2 + step.imag**2
        total += size**2 + 8 * own * size + 8 * own**2
        total += 2 * ((step**2 * squares).real + 8 * rest * (step * cross).real + 8 * rest**2 * covariances)

        with_start = gain * (rest * known - 1)
        squares = memory * (squares + step.conjugate() ** 2)
        cross = memory * (gain * cross + with_start * step.conjugate())
        covariances = memory * (gain**2 * covariances + with_start**2)
        position, known = position - step, gain + gain**2 * known
    return total / (8 * measured.sum())
