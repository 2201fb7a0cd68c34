"""A body's axis, its turning and its length, from the elongation of its spot."""

import math
from typing import NamedTuple

import numpy as np

from ..geometry import FASTER_IN_SPACE, MEAN_SQUARE_REACH
from ..scoring import Scored
from ..steps import START, Steps
from .elongation import Series, fit_lasting, smoothed
from .turning import Turning

_TILT_SCATTER = 0.7
"""Derived: over T frames at the rate k, the mean |q|^2 of a tumbling rod has the relative variance 0.7 / (k T)."""
_SHAPE_ERROR = 0.05
"""A rule of thumb: by how much a rod's width, or uneven labelling, changes the length that its image shows."""


class Elongations(NamedTuple):
    """By point. q: in the result's squared length unit, NaN where there is none. weights: its error variance, over
    the typical one's. refusal: why it is no body's; empty if it is one, and None if nothing in it lasts.
    """

    q: np.ndarray
    weights: np.ndarray
    refusal: str | None

    def take(self, rows: slice | np.ndarray) -> "Elongations":
        return self._replace(q=self.q[rows], weights=self.weights[rows])


def image_turning(seen: Elongations, steps: Steps, exposure: float, tumbles: bool) -> Turning:
    """In a plane only the direction of q is used, since a body's length does not change."""
    q, weights = np.full(len(steps.kind), complex(np.nan)), np.ones(len(steps.kind))
    q[steps.point_rows], weights[steps.point_rows] = seen.q, seen.weights
    series = Series(q, weights, np.where(steps.kind == START, np.inf, 1.0))
    whole = found = fit_lasting(series)
    if not tumbles:
        series = series._replace(q=np.exp(1j * np.angle(q)))
        found = fit_lasting(series)
    sampled = _TILT_SCATTER / (found.rate * found.n_seen + _TILT_SCATTER) * tumbles
    full = 1 / MEAN_SQUARE_REACH if tumbles else 1.0
    noise = max(found.noise + found.power * found.rate * exposure / 3, 0.0)
    mean, variance, _ = smoothed(series, found.power, found.rate, noise)

    d_theta = found.rate / 4 / (FASTER_IN_SPACE if tumbles else 1)
    information = 1 / (found.kick_error**2 + found.power_error**2 + sampled)
    # The error of a unit vector lies across it, and more so the surer it is.
    across = 0.5 if tumbles else (1 + min(found.power, 1)) / 2
    length = math.sqrt(12 * math.sqrt(whole.power * full))
    return Turning(
        Scored(
            np.log([2 * d_theta]),
            math.nan,
            np.zeros(1),
            np.full((1, 1), information),
            np.zeros(1),
            np.zeros((1, 1)),
        ),
        error=math.sqrt(across * noise / found.power) / 2,
        angle=np.unwrap(np.angle(mean)) / 2,
        variance=across * variance / (4 * np.abs(mean) ** 2 + 1e-300),
        is_used=np.ones(len(q), bool),
        wild=0.0,
        gain=whole.gain,
        reach=np.abs(mean) / math.sqrt(found.power * full),
        length=(length, length * math.sqrt((whole.power_error**2 + sampled) / 16 + _SHAPE_ERROR**2)),
    )
