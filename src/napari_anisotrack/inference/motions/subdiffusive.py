"""Fractional Brownian motion, whose mean squared displacement grows as t^p.

t^p is p / Gamma(1 - p) times the integral of (1 - exp(-rate t)) rate^-p over log(rate). The
trapezoid rule turns that into decaying terms; those too slow for the track act as a walk, and the fastest as noise.
"""

import math
from functools import cache

import numpy as np
from scipy.special import gamma

from ...data.verdicts import Motion
from ..thresholds import LARGEST_EXPONENT, PARAMETER_PENALTY
from .model import Axis, Model, Parameter, Track, Values, step_parameter

_SPACING = 6.0
"""Derived: rates this factor apart leave a ripple of about exp(-pi^2 / log 6), or 0.4%."""
_HIGHEST_RATE = 3.0


def _parameters(track: Track) -> dict[str, Parameter]:
    along, across = track.steps
    return {
        "exponent": Parameter(0.7, 0.1, 0.99),
        "scale_along": step_parameter(along),
        "scale_across": step_parameter(across),
    }


def _rate_count(track: Track) -> int:
    return math.ceil(math.log(_HIGHEST_RATE * track.span, _SPACING)) + 1


@cache
def _rates(count: int) -> np.ndarray:
    """A column, whose first rate stands for all those above the highest."""
    return _HIGHEST_RATE * np.append(2 * _SPACING, _SPACING ** -np.arange(count))[:, None]


def _axes(values: Values, track: Track) -> tuple[Axis, Axis]:
    exponent, rates = values["exponent"], _rates(_rate_count(track))
    weights = math.log(_SPACING) * exponent / gamma(1 - exponent) * rates**-exponent
    weights[0] = weights[1] / (_SPACING**exponent - 1)
    slower = weights[-1] * rates[-1] / (_SPACING ** (1 - exponent) - 1)

    def axis(scale: np.ndarray) -> Axis:
        return Axis(scale * slower, scale / 2 * weights, rates)

    return axis(values["scale_along"]), axis(values["scale_across"])


SUBDIFFUSIVE = Model(
    "subdiffusive",
    Motion.SUBDIFFUSIVE,
    PARAMETER_PENALTY,
    _parameters,
    _axes,
    lambda values: {"alpha": values["exponent"]},
    matters=lambda values: values["exponent"] < LARGEST_EXPONENT,
    form=_rate_count,
)
