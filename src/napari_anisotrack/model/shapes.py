"""The coefficients of a rigid body in an unbounded fluid, with its long axis in the image plane."""

import math
from typing import Literal

from scipy.constants import Boltzmann
from scipy.special import elliprd, elliprf

from ..data import InputError
from .parameters import Coefficients

Shape = Literal["rod", "spheroid"]

_SHORTEST_ROD = 2.0
"""The end corrections are fits that do not hold at a smaller ratio of length to width."""


def coefficients_of(
    shape: Shape, length: float, width: float, viscosity: float, temperature: float
) -> Coefficients:
    """The coefficients in um^2/s and rad^2/s.

    shape: "rod" is a cylinder, "spheroid" a prolate one or a sphere.
    length, width: full extents, in micrometres.
    viscosity: in mPa s (water at 20 degrees Celsius has 1.0).
    temperature: in kelvin.
    """
    if shape not in _MOBILITIES:
        raise InputError(f"There is no shape {shape!r}. Use 'rod' or 'spheroid'.")
    if not all(0 < value < math.inf for value in (length, width, viscosity, temperature)):
        raise InputError("The length, width, viscosity and temperature must all be numbers above zero.")
    if length < width:
        raise InputError(
            f"The length ({length:g}) is less than the width ({width:g}). Give the long axis first."
        )
    along, across, turning = _MOBILITIES[shape](length, width)
    volume_rate = Boltzmann * temperature / (viscosity * 1e-3) * 1e18
    # For a sphere, rounding may leave the two in the wrong order.
    return Coefficients(volume_rate * max(along, across), volume_rate * across, volume_rate * turning)


def _rod(length: float, width: float) -> tuple[float, float, float]:
    """Mobilities times viscosity, with the end corrections of Tirado and Garcia de la Torre."""
    p = length / width
    if p < _SHORTEST_ROD:
        raise InputError(
            f"The rod formulas need a length of at least {_SHORTEST_ROD:g} widths, and this is {p:.2g}. "
            "Use shape='spheroid' for a rounder body."
        )
    return (
        (math.log(p) - 0.207 + 0.980 / p - 0.133 / p**2) / (2 * math.pi * length),
        (math.log(p) + 0.839 + 0.185 / p + 0.233 / p**2) / (4 * math.pi * length),
        3 * (math.log(p) - 0.662 + 0.917 / p - 0.050 / p**2) / (math.pi * length**3),
    )


def _spheroid(length: float, width: float) -> tuple[float, float, float]:
    """Mobilities times viscosity. Perrin's integrals, in Carlson's forms, which hold for a sphere too."""
    long, short = (length / 2) ** 2, (width / 2) ** 2
    common = 2 * float(elliprf(long, short, short))
    along = 2 / 3 * long * float(elliprd(short, short, long))
    across = 2 / 3 * short * float(elliprd(long, short, short))
    return (
        (common + along) / (16 * math.pi),
        (common + across) / (16 * math.pi),
        3 * (along + across) / (16 * math.pi * (long + short)),
    )


_MOBILITIES = {"rod": _rod, "spheroid": _spheroid}
