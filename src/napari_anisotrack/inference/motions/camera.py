"""A motion as the camera sees it, averaged over the exposure, and laid out for the filter."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ..._jit import compact
from ..._jit.arrays import zeros
from ..._jit.lanes import WIDTH

STEP, NOISE, EXPOSURE, ANGLE, TERMS = range(5)
"""The rows of a table of models, (rows, axes, candidates). From TERMS on, each term has its amplitude and its rate."""

_LEAST_WHITE = 1e-6
_FASTEST_RATE = 8.0
"""A faster term is filtered at this rate, with the variance and the covariance at lag one that it really has."""


class Seen(NamedTuple):
    """The arguments of the filter."""

    basics: np.ndarray
    terms: np.ndarray
    turn: np.ndarray

    def msd(self, lags: np.ndarray, models: int) -> np.ndarray:
        """Summed over the first models."""
        amplitudes, decays = self.terms[1:, :, :models].astype(complex).transpose(1, 0, 2)
        if len(self.turn):
            amplitudes[:2] = amplitudes[0] + 1j * amplitudes[1], 0 * amplitudes[1]
            decays[0] *= self.turn[0, :models] + 1j * self.turn[1, :models]
        lost = (amplitudes * (1 - decays ** lags[:, None, None])).real.sum(axis=(1, 2))
        step, white = self.basics[2:, :models].sum(axis=1)
        return step * lags + 2 * (white + lost)


@compact
def as_seen(table: np.ndarray, first: int, candidates: int, swings: bool) -> Seen:
    """Some candidates of a complex table, along and then across. swings: the first term's rate is complex too."""
    used, count = 2 * candidates, (len(table) - TERMS) // 2
    models = -(-used // WIDTH) * WIDTH
    basics, terms = zeros((4, models)), zeros((1 + count + swings, 2, models))
    turn = zeros((2 * swings, models))
    for model in range(models):
        basics[2, model] = basics[3, model] = terms[0, 1, model] = 1.0
    for model in range(used):
        own = table[:, model // candidates, first + model % candidates]
        step, exposure, angle = own[STEP].real, own[EXPOSURE].real, own[ANGLE].real
        white, place = own[NOISE].real + _LEAST_WHITE - exposure * step / 6, 1
        for term in range(count):
            amplitude, rate = own[TERMS + 2 * term], own[TERMS + 2 * term + 1]
            lit, filtered = rate * exposure, rate if rate.real < _FASTEST_RATE else complex(_FASTEST_RATE)
            # Averaging over the exposure scales the covariance at all lags but zero alike.
            if abs(lit) < 0.01:
                scale, excess = 1 + lit * lit * (1 / 12 + lit * lit / 360), -lit / 3 - lit * lit * lit / 60
                scale *= cmath.exp(filtered - rate)
            else:
                kept = cmath.exp(-lit) - 1
                scale = kept * kept / (lit * lit) * cmath.exp(filtered - rate + lit)
                excess = 2 * (lit + kept) / (lit * lit) - scale
            white += (amplitude * excess).real
            terms[place, 0, model], terms[place, 1, model] = (
                (amplitude * scale).real,
                math.exp(-filtered.real),
            )
            place += 1
            if swings and term == 0:
                terms[2, 0, model], terms[2, 1, model], place = (
                    (amplitude * scale).imag,
                    terms[1, 1, model],
                    3,
                )
                turn[0, model], turn[1, model] = math.cos(filtered.imag), -math.sin(filtered.imag)
        basics[0, model], basics[1, model] = math.cos(angle), math.sin(angle)
        basics[2, model], basics[3, model] = step, white
    return Seen(basics, terms, turn)
