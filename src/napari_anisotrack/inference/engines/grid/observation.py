"""How diffusion, localisation noise and motion blur make up a displacement along one body axis."""

import math
from typing import NamedTuple

import numpy as np

from ...._jit import inlined


class Parameters(NamedTuple):
    """The model per frame, along (a) and across (b) the body axis.

    step_a, step_b: the variances 2 D of a step. noise_a, noise_b: those of the localisation error.
    exposure: the share of the frame for which the shutter is open.
    contrast: with two states of D, the fast one's over the slow one's. The steps above are the mean over time.
    leave_slow, leave_fast: the probability that a state ends in a frame; 0 if there is only one.
    """

    step_a: float
    step_b: float
    d_theta: float
    noise_a: float
    noise_b: float
    exposure: float
    contrast: float = 1.0
    leave_slow: float = 0.0
    leave_fast: float = 0.0


@inlined
def parameters_at(table: np.ndarray, i: int) -> Parameters:
    """From the first columns of this row."""
    return Parameters(
        table[i, 0],
        table[i, 1],
        table[i, 2],
        table[i, 3],
        table[i, 4],
        table[i, 5],
        table[i, 6],
        table[i, 7],
        table[i, 8],
    )


@inlined
def state_count(values: Parameters) -> int:
    return 2 if values.leave_slow > 0 else 1


@inlined
def state_of(values: Parameters, state: int) -> tuple[float, float]:
    """A state's share of the time, and its D over the mean. The slow state is 0."""
    if values.leave_slow == 0:
        return 1.0, 1.0
    fast = values.leave_slow / (values.leave_slow + values.leave_fast)
    slow_scale = 1 / (1 + fast * (values.contrast - 1))
    return (fast, values.contrast * slow_scale) if state else (1 - fast, slow_scale)


@inlined
def net_noise(step: float, noise: float, exposure: float) -> float:
    """Blur acts on the displacements as a negative noise variance. `step` and `noise` are variances."""
    return noise - exposure * step / 6


@inlined
def axis_spread(step: float, noise: float, exposure: float) -> tuple[float, float, float]:
    """The variance of a row's lead, its covariance with the carry, and the carry's variance (see `update`).

    Without blur the carry is minus the noise. A negative net noise cannot be drawn, and taking it literally
    makes a turning rod's covariance indefinite; there the carry is a fixed multiple of the lead, which gives
    the displacements the same covariances. The two forms are joined smoothly.
    """
    net = net_noise(step, noise, exposure)
    carry = 2 * net * net / (step + 2 * net + math.sqrt(step * (step + 4 * net)))
    if net > 0:
        carry += (net - carry) * net / (net + 0.02 * exposure * step)
    return step + 2 * net - carry, -net, carry


@inlined
def innovation_variance(step: float, net: float) -> float:
    """The variance of the next point given all earlier ones, on a long track."""
    return 0.25 * (math.sqrt(step) + math.sqrt(step + 4 * net)) ** 2
