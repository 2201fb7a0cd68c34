"""A rod that tumbles in space, and what a camera sees of its shape."""

import math
from typing import Literal

import numpy as np
import pandas as pd

from .._jit import kernel
from ..data import InputError
from ..data.spots import ELONGATION
from .parameters import Coefficients

Geometry = Literal["plane", "space"]

_WIDEST_TURN = 2.0
"""The variance of a turn that leaves next to nothing of the axis."""


def tumbles(geometry: str) -> bool:
    if geometry not in ("plane", "space"):
        raise InputError(f"There is no geometry {geometry!r} to simulate. Use 'plane' or 'space'.")
    return geometry == "space"


def tumbling_walk(
    rng: np.random.Generator, n: int, coefficients: Coefficients, durations: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(frames, instants) each instant's move x + iy, and the projection of the unit axis during it.

    `coefficients` are per frame, and `durations` are those of the instants of a frame.
    """
    times = np.tile(durations, n)[:, None]
    turns, kicks = rng.standard_normal((2, len(times), 3))
    turns *= np.sqrt(np.minimum(2 * coefficients.d_theta * times, _WIDEST_TURN))
    axes = _turned(rng.standard_normal(3), turns)
    along = (kicks * axes).sum(axis=1, keepdims=True) * axes
    moves = np.sqrt(2 * times) * (
        math.sqrt(coefficients.d_a) * along + math.sqrt(coefficients.d_b) * (kicks - along)
    )
    return (moves[:, :2] @ [1, 1j]).reshape(n, -1), (axes[:, :2] @ [1, 1j]).reshape(n, -1)


@kernel
def _turned(start: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """The axis before each turn, which takes it along a great circle."""
    axes, (x, y, z) = np.empty(turns.shape), start
    for i in range(len(turns)):
        size = math.sqrt(x * x + y * y + z * z)
        x, y, z = x / size, y / size, z / size
        axes[i, 0], axes[i, 1], axes[i, 2] = x, y, z
        radial = turns[i, 0] * x + turns[i, 1] * y + turns[i, 2] * z
        dx, dy, dz = turns[i, 0] - radial * x, turns[i, 1] - radial * y, turns[i, 2] - radial * z
        angle = math.sqrt(dx * dx + dy * dy + dz * dz) + 1e-300
        kept, added = math.cos(angle), math.sin(angle) / angle
        x, y, z = kept * x + added * dx, kept * y + added * dy, kept * z + added * dz
    return axes


def with_elongation(
    points: pd.DataFrame, full: float, error: float, rng: np.random.Generator
) -> pd.DataFrame:
    """Simulated points with the columns that tracking gives, of a body that, lying flat, has `full`."""
    reach = np.cos(points["true_tilt"].to_numpy()) ** 2 if "true_tilt" in points else 1.0
    q = full * reach * np.exp(2j * points["true_theta"].to_numpy()) + rng.normal(
        0, error, (len(points), 2)
    ) @ [1, 1j]
    return points.assign(**dict(zip(ELONGATION, (q.real, q.imag, error), strict=True)))
