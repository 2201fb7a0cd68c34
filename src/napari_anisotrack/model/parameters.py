"""The parameters of the diffusion model."""

import math
from dataclasses import dataclass

from ..data import InputError
from ..data.limits import fits_in_frame

Noise = float | tuple[float, float]
"""Localisation error (standard deviation): one level, or (along, across) the body axis."""


@dataclass(frozen=True)
class Coefficients:
    """Diffusion along the fast axis, across it, and of its angle (radians squared per unit time)."""

    d_a: float
    d_b: float
    d_theta: float

    def __post_init__(self) -> None:
        if not (math.isfinite(self.d_a) and self.d_a >= self.d_b >= 0 and self.d_theta >= 0):
            raise InputError(
                f"The coefficients are d_a={self.d_a}, d_b={self.d_b}, d_theta={self.d_theta}. They must be "
                "numbers with d_a >= d_b >= 0 (d_a is the fast axis) and d_theta >= 0."
            )

    def per_frame(self, dt: float) -> "Coefficients":
        return Coefficients(self.d_a * dt, self.d_b * dt, self.d_theta * dt)


def noise_levels(noise: Noise) -> tuple[float, float]:
    """The localisation error along and across the body axis."""
    along, across = noise if isinstance(noise, tuple | list) else (noise, noise)
    if not (0 <= along < math.inf and 0 <= across < math.inf):
        raise InputError(f"noise is {noise}. Give a standard deviation, zero or more, or a pair of them.")
    return float(along), float(across)


def exposed_fraction(exposure: float, dt: float) -> float:
    """The share of each frame for which the shutter is open."""
    if not fits_in_frame(exposure, dt):
        raise InputError(
            f"The exposure ({exposure:g} s) must lie between 0 and the frame interval ({dt:g} s). "
            "Check that both are in seconds."
        )
    return min(exposure / dt, 1.0)
