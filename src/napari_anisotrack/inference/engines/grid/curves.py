"""Curves behind a fit: profile likelihoods, and the orientation's distribution in each frame."""

import math
from typing import Literal

import numpy as np

from .entry import profile_value, smooth
from .fitting import GridFit
from .problem import DIFFERENCE, MEAN, RATIO, SCALE, TURNING, physical, turning_of
from .rotation import FASTEST

Profiled = Literal["d_theta", "difference"]


def default_values(fit: GridFit, over: Profiled) -> np.ndarray:
    """Values, per frame, that span the profile's interesting part."""
    if over == "d_theta":
        return np.geomspace(fit.problem.slowest / 40, FASTEST, 31)
    step_a, step_b, *_ = fit.values
    reach = (step_a + step_b) * 2.5 * fit.problem.n_steps**-0.25
    return np.linspace(0, step_a - step_b + reach / 2 + (step_a - step_b) / 5, 31) * fit.frame.to_coefficient


def profile_curve(fit: GridFit, over: Profiled, values: np.ndarray) -> np.ndarray:
    """(values, 4): the highest log-likelihood at each value, and the D_a, D_b and D_theta there, all per frame."""
    curve = np.full((len(values), 4), -np.inf)
    seeds = [
        x for x, value in zip(fit.maxima.modes.x, fit.maxima.modes.value, strict=True) if value > -np.inf
    ]
    fastest = fit.x.copy()
    fastest[TURNING] = turning_of(fit.problem, FASTEST)
    for row, value in enumerate(values):
        for seed in [*seeds, fastest]:
            x, coordinate, pivot, least_ratio = _start(fit, seed, over, value)
            height = profile_value(fit.problem, x, coordinate, pivot, least_ratio)
            if height > curve[row, 0]:
                step_a, step_b, d_theta, *_ = physical(fit.problem, x, pivot)
                curve[row] = (
                    height,
                    step_a * fit.frame.to_coefficient,
                    step_b * fit.frame.to_coefficient,
                    d_theta,
                )
    curve[:, 0] += fit.frame.log_likelihood_offset
    return curve


def _start(
    fit: GridFit, seed: np.ndarray, over: Profiled, value: float
) -> tuple[np.ndarray, int, float, float]:
    """A point near `seed` with the profiled value; the coordinate to hold, its pivot, and the least RATIO."""
    x = seed.copy()
    if over == "d_theta":
        # Off D_a = D_b, where the gradient vanishes.
        x[TURNING], x[RATIO] = turning_of(fit.problem, min(max(value, 1e-12), FASTEST)), max(x[RATIO], 0.2)
        return x, TURNING, MEAN, 0.0
    difference, total = value / fit.frame.to_coefficient, 2 * math.exp(x[SCALE]) * math.cosh(x[RATIO] / 2)
    if difference < 1e-4 * total:
        x[SCALE], x[RATIO] = math.log(total / 2), 0.0
        return x, RATIO, MEAN, 0.0
    x[SCALE], x[RATIO] = math.log(difference), 2 * math.atanh(min(difference / total, 0.9))
    return x, SCALE, DIFFERENCE, 1e-5


def angle_probabilities(fit: GridFit) -> tuple[np.ndarray, np.ndarray]:
    """Ascending angles in [0, pi), and (points, angles) the probability of each in each point's frame."""
    (posterior,) = smooth([fit.problem], [fit.values], [fit.bins_for_angles], with_probabilities=True)
    probabilities = posterior.probabilities
    angles = (fit.frame.angle + np.arange(probabilities.shape[1]) * np.pi / probabilities.shape[1]) % np.pi
    order = np.argsort(angles)
    return angles[order], probabilities[fit.steps.point_rows][:, order]
