"""How much of a rod's anisotropy survives its rotation within a frame."""

import numpy as np

_NODES = 400


def surviving_contrast(d_theta: float, exposure: float) -> float:
    """The factor by which D_a - D_b appears scaled, as a root mean square over frames.

    d_theta: per frame. exposure: a share of the frame.
    A displacement weighs the motion by a trapezoid in time; its covariance averages the orientation with the
    square of that weight, and the orientation's correlation decays as exp(-4 D_theta t).
    """
    width = (1 + exposure) / _NODES
    time = (np.arange(_NODES) + 0.5) * width
    weight = np.minimum(np.minimum(time, 1 + exposure - time) / max(exposure, 1e-9), 1) ** 2
    overlap = np.correlate(weight, weight, "full") / weight.sum() ** 2
    lag = np.abs(np.arange(1 - _NODES, _NODES)) * width
    return float(np.sqrt(overlap @ np.exp(-4 * d_theta * lag)))
