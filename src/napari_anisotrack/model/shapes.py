"""The coefficients of a rigid body in an unbounded fluid."""

import math
from functools import cache
from typing import Literal

import numpy as np
from scipy.constants import Boltzmann
from scipy.special import elliprd, elliprf

from ..data import InputError
from .parameters import Coefficients

Shape = Literal["rod", "spheroid"]

_SHORTEST_ROD = 2.0
"""The end corrections are fits that do not hold at a smaller ratio of length to width."""
_THINNEST_ROD = 1e4
"""A rule of thumb: a filament of 10 um that is a nanometre wide."""
SPHERE_SLENDERNESS = math.log(8 * math.pi / (6 * math.pi) ** 3)
"""Derived from Stokes's drags, 6 pi a and 8 pi a^3. No body turns faster for its mean D."""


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
    rate = volume_rate(viscosity, temperature)
    # For a sphere, rounding may leave the two in the wrong order.
    return Coefficients(rate * max(along, across), rate * across, rate * turning)


def rod_coefficients(
    given: Coefficients, length: float | None, width: float | None, viscosity: float, temperature: float
) -> Coefficients:
    """Those of a rod of this size or, without one, those given."""
    if length is None and width is None:
        return given
    if length is None or width is None:
        raise InputError("A rod's size is its length and its width. Give both, or neither.")
    return coefficients_of("rod", length, width, viscosity, temperature)


def elongation_of(shape: Shape, length: float, width: float) -> float:
    """The variance along an evenly labelled body, less that across it."""
    return length**2 / 12 - width**2 / 16 if shape == "rod" else (length**2 - width**2) / 20


def volume_rate(viscosity: float, temperature: float) -> float:
    """k T over the viscosity, in um^3/s."""
    return Boltzmann * temperature / (viscosity * 1e-3) * 1e18


def sphere_diameter(d: float, viscosity: float, temperature: float) -> float:
    """Stokes and Einstein's, in micrometres."""
    return volume_rate(viscosity, temperature) / (3 * math.pi * d) if d else math.inf


def slenderness(d_mean: np.ndarray, d_theta: np.ndarray, viscosity: float, temperature: float) -> np.ndarray:
    """log(d_mean^3 / d_theta), made free of units. It depends on the shape alone, and grows with the aspect ratio."""
    return np.log(d_mean**3 / d_theta / volume_rate(viscosity, temperature) ** 2)


def rod_size(
    d_mean: np.ndarray, d_theta: np.ndarray, viscosity: float, temperature: float, tumbles: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """The length and width of the cylinder with this mean D, and the nearest to this D_theta that the formulas
    allow.
    """
    log_aspects, mobilities, shapes = rod_table(tumbles)
    log_aspect = np.interp(slenderness(d_mean, d_theta, viscosity, temperature), shapes, log_aspects)
    length = volume_rate(viscosity, temperature) * np.interp(log_aspect, log_aspects, mobilities) / d_mean
    return length, length / np.exp(log_aspect)


@cache
def rod_table(tumbles: bool = False) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For cylinders of unit length: the log aspect ratio, the mean mobility that is seen, and the slenderness."""
    aspects = np.geomspace(1.0001 * _SHORTEST_ROD, _THINNEST_ROD, 300)
    along, across, turning = np.array([_rod(1.0, 1 / aspect) for aspect in aspects]).T
    mean = (along + 2 * across) / 3 if tumbles else (along + across) / 2
    return np.log(aspects), mean, np.log(mean**3 / turning)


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
