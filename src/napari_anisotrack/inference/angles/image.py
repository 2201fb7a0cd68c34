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
    astigmatism: the direction, in the complex plane, along which the optics add to q; or 0.
    """

    q: np.ndarray
    weights: np.ndarray
    refusal: str | None
    astigmatism: complex = 0j

    def take(self, rows: slice | np.ndarray) -> "Elongations":
        return self._replace(q=self.q[rows], weights=self.weights[rows])


def across(q: np.ndarray, line: np.ndarray | complex) -> np.ndarray:
    """The part of q that astigmatism along this line leaves alone, with the power of the whole."""
    return np.where(line == 0, q, math.sqrt(2) * (q * np.conj(line)).imag + 0j)


def image_turning(seen: Elongations, steps: Steps, exposure: float, tumbles: bool) -> Turning:
    """In a plane only the direction of q is used, since a body's length does not change."""
    q, weights = np.full(len(steps.kind), complex(np.nan)), np.ones(len(steps.kind))
    q[steps.point_rows], weights[steps.point_rows] = seen.q, seen.weights
    series = Series(q, weights, np.where(steps.kind == START, np.inf, steps.duration))
    line, full = seen.astigmatism, 1 / MEAN_SQUARE_REACH if tumbles else 1.0
    raw, series = series, series._replace(q=across(q, line))
    whole = found = fit_lasting(series)
    if is_flat := not (tumbles or line):
        series = series._replace(q=np.exp(1j * np.angle(q)))
        found = fit_lasting(series)
    sampled = (
        0.0 if is_flat else (2 if line else 1) * _TILT_SCATTER / (found.rate * found.n_seen + _TILT_SCATTER)
    )
    noise = max(found.noise + found.power * found.rate * exposure / 3, 0.0)
    mean, variance, _ = smoothed(series, found.power, found.rate, noise)
    if line:
        # Along the line, the body has as much power as across it, and the rest is the optics'.
        along = (smoothed(raw, found.power, found.rate, noise)[0] * line.conjugate()).real
        own = min(found.power / 2 / np.mean(along**2), 1.0)
        mean, variance = (
            line * (own * along + 1j * mean.real / math.sqrt(2)),
            variance + (1 - own) * found.power,
        )

    d_theta = found.rate / 4 / (FASTER_IN_SPACE if tumbles else 1)
    information = 1 / (found.kick_error**2 + found.power_error**2 + sampled)
    # The error of a unit vector lies across it, and more so the surer it is.
    share = (1 + min(found.power, 1)) / 2 if is_flat else 0.5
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
        error=math.sqrt(share * noise / found.power) / 2,
        angle=np.unwrap(np.angle(mean)) / 2,
        variance=share * variance / (4 * np.abs(mean) ** 2 + 1e-300),
        is_used=np.ones(len(q), bool),
        wild=0.0,
        gain=whole.gain,
        reach=np.abs(mean) / math.sqrt(found.power * full),
        length=(length, length * math.sqrt((whole.power_error**2 + sampled) / 16 + _SHAPE_ERROR**2)),
    )
