"""One frame's rotational diffusion, as a circulant mixing of the angle bins.

A slow rotation moves weight to a few neighbouring bins. A fast one reaches all, but leaves only the first few waves
of a Fourier series, each of which it merely damps. The mixing is done in whichever form is cheaper.
"""

import math
from typing import NamedTuple

import numpy as np

from ...._jit import compact_borrowing, inlined, subroutine
from ...._jit.arrays import scratch
from ...._jit.lanes import WIDEST
from ...._jit.order import larger, smaller

FASTEST = 2.5
"""D_theta dt beyond which one frame's angle says nothing of the next: exp(-4 * 2.5) of it is left."""
MOST_WAVES = 6
"""Derived: the constant and five harmonics. A rotation that leaves more also leaves the far bins so little weight
that the series' rounding errors would swamp it."""


LAGS, _ONE_FRAME = 10, 7
"""On an uneven clock, the time from one row's middle to the next's is rounded to a power of the root of two. There are
so many such lags, and one frame is this one."""


class Mixing(NamedTuple):
    """reach: the bins on either side that are mixed in. waves: the terms of the series, each a cosine and a sine.
    One of them is 0. first: the row of the taps at which this mixing's begin.
    """

    reach: int
    waves: int
    first: int


@inlined
def lag_class(lag: float) -> int:
    return smaller(larger(int(2 * math.log2(lag) + _ONE_FRAME + 0.5), 0), LAGS - 1)


@inlined
def lag_of(k: int) -> float:
    return 2 ** ((k - _ONE_FRAME) / 2)


@compact_borrowing
def fill_mixings(
    d_theta: float, rows: np.ndarray, negligible: float, taps: np.ndarray, mixings: np.ndarray
) -> float:
    """Set the `Mixing` and the taps of each lag that these rows can have. Returns how long the briefest row lasts."""
    briefest = longest = 1.0
    for row in range(len(rows)):
        briefest, longest = smaller(briefest, rows[row, 3]), larger(longest, rows[row, 3])
    bins = len(taps) // LAGS
    for k in range(lag_class(briefest), lag_class(longest) + 1):
        mixings[k, 0], mixings[k, 1] = _fill_mixing(
            d_theta, lag_of(k), negligible, taps[k * bins : (k + 1) * bins]
        )
        mixings[k, 2] = k * bins
    return briefest


@inlined
def fill_waves(trig: np.ndarray, waves: np.ndarray, paired: np.ndarray) -> None:
    """Set the rows of `waves` to the cosine and the sine of 0, 2 theta, 4 theta and so on.

    paired: (bins / 4, 2, 16) zeros, which get the same for each two bins of the first half: the even waves side by
    side, and then the odd ones.
    """
    bins = waves.shape[1]
    for k in range(bins):
        at = 0
        for row in range(0, 2 * MOST_WAVES, 2):
            waves[row, k], waves[row + 1, k] = trig[2, at], trig[3, at]
            at = at + k - bins * (at + k >= bins)
    for k in range(bins >> 1):
        for row in range(2 * MOST_WAVES):
            paired[k >> 1, (row >> 1) & 1, (row & ~3) + 2 * (row & 1) + (k & 1)] = waves[row, k]


@compact_borrowing
def _fill_mixing(d_theta: float, lag: float, negligible: float, taps: np.ndarray) -> tuple[int, int]:
    """Set each row of `taps` to a neighbour's factor and its derivative by d_theta. Or set sixteen numbers to the
    factors of the waves' cosines and sines, and the next sixteen to the derivatives of their logs.
    """
    bins, harmonics = len(taps), math.sqrt(-math.log(negligible) / 4 / larger(d_theta * lag, 1e-30))
    if harmonics >= MOST_WAVES:
        reach = fill_taps(d_theta * lag, bins, negligible, taps)
        for j in range(reach + 1):
            taps[j, 1] *= lag
        return reach, 0
    waves = larger(math.floor(harmonics), 1) + 1
    for wave in range(WIDEST // 2):
        rate = -4 * wave * wave * lag
        taps[wave, 0] = taps[wave, 1] = (
            (2 - (wave == 0)) * math.exp(rate * d_theta) / bins if wave < waves else 0.0
        )
        taps[WIDEST // 2 + wave, 0] = taps[WIDEST // 2 + wave, 1] = rate
    return 0, waves


@inlined
def kept_weight(taps: np.ndarray, mixing: Mixing, bins: int) -> float:
    """One, but for the rounding of the taps."""
    kept = float(taps[mixing.first, 0]) * (bins if mixing.waves else 1)
    for j in range(1, mixing.reach + 1):
        kept += 2.0 * taps[mixing.first + j, 0]
    return kept


@compact_borrowing
def fill_taps(d_theta: float, bins: int, negligible: float, taps: np.ndarray) -> int:
    """Set taps[j] to (probability of turning by +j bins, its derivative by d_theta); return the last j that matters.

    The taps are a sampled, wrapped Gaussian. A narrow one would freeze the angle, so its width is tuned until
    the mean of cos(2 turn) is exactly exp(-4 d_theta).
    """
    spacing = math.pi / bins
    d_theta = smaller(larger(d_theta, 1e-30), 4 * FASTEST)
    variance = 2 * d_theta / spacing**2
    sharpness = 0.5 / variance
    sharpness_slope = -sharpness / d_theta
    if variance < 2.0:
        lost = -math.expm1(-4 * d_theta)
        if variance < 0.25:
            sharpness = -math.log(variance / 2)
        for _ in range(30):
            decay, decay_slope = _decay(sharpness, spacing)
            sharpness_slope = 4 * (1 - lost) / decay_slope
            step = math.log(lost / decay) * decay / decay_slope
            sharpness += step
            if abs(step) < 1e-6 * math.sqrt(negligible):
                break

    half = bins // 2
    probability, weighted = scratch(half + 1), scratch(half + 1)
    norm, mean_square = 0.0, 0.0
    # exp(-sharpness j**2) by recurrence, folded onto the half circle.
    term, factor, factor_step = 1.0, math.exp(-sharpness), math.exp(-2 * sharpness)
    j, folded, direction = 0, 0, 1
    while j < 2 or term > 1e-18:
        both_ways = term if j == 0 else 2 * term
        share = both_ways if folded == 0 else both_ways / 2
        probability[folded] += share
        weighted[folded] += share * j * j
        norm += both_ways
        mean_square += both_ways * j * j
        term, factor = term * factor, factor * factor_step
        j, folded = j + 1, folded + direction
        if folded == 0 or folded == half:
            direction = -direction

    reach = 1
    for j in range(half + 1):
        taps[j, 0] = probability[j] / norm
        taps[j, 1] = (probability[j] * mean_square / norm - weighted[j]) / norm * sharpness_slope
        if probability[j] > negligible * probability[1]:
            reach = larger(j, 1)
    return reach


@subroutine
def _decay(sharpness: float, spacing: float) -> tuple[float, float]:
    """The mean of 1 - cos(2 turn) under the sampled Gaussian, and its derivative by the sharpness."""
    norm, square, decay, decay_square = 1.0, 0.0, 0.0, 0.0
    factor = math.exp(-sharpness)
    factor_step = factor * factor
    term, sine, last_sine, twice_cosine = 2 * factor, math.sin(spacing), 0.0, 2 * math.cos(spacing)
    for j in range(1, 14):
        norm += term
        square += term * j * j
        decay += term * 2 * sine * sine
        decay_square += term * 2 * sine * sine * j * j
        factor *= factor_step
        term *= factor
        sine, last_sine = twice_cosine * sine - last_sine, sine
        if term < 1e-18 * square:
            break
    return decay / norm, (decay * square / norm - decay_square) / norm
