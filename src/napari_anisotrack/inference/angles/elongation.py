"""What lasts in the elongation of a spot: q = (s_xx - s_yy) + 2i s_xy, from its second moments.

A thin rod of length L, at the angle a and tilted by t, has q = (L^2 / 12) cos^2(t) exp(2ia). Its correlation falls
exponentially, so q is fitted as a complex autoregression plus noise, however faint it is beside that noise. As for a
sphere's steps, the noise is `coefficient` and a frame's kick (1 - coefficient)^2, both times one fitted variance; blur
makes the coefficient negative.
"""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from ..._jit import compact, compact_borrowing, kernel
from ..._jit.arrays import copied, empty, scratch
from ..._jit.order import larger, smaller

_FULL_BLUR, _NOISIEST = math.sqrt(3) - 2, 0.999
_FASTEST = 1.5
_BLOCKS = 8


class Series(NamedTuple):
    """By point. q: NaN where there is none. weights: its error variance, over the typical one's.
    gaps: frames since the point before, and infinite at the start of a track.
    """

    q: np.ndarray
    weights: np.ndarray
    gaps: np.ndarray


class Lasting(NamedTuple):
    """Numbers for one track, or arrays for many.

    power: the mean |q|^2 without noise. rate: at which it forgets, per frame. noise: that of |q|^2.
    kick_error, power_error: the standard errors of log(power * rate), and of log(power) from the noise alone.
    gain: twice the log-likelihood ratio against noise alone. round_gain: the same across q's main line.
    excess, excess_error: the variance of |q|^2 over its squared mean, without noise; and its standard error.
    """

    n_seen: Any
    power: Any
    rate: Any
    noise: Any
    kick_error: Any
    power_error: Any
    gain: Any
    round_gain: Any
    excess: Any
    excess_error: Any


@compact_borrowing
def _filter(
    series: Series, rate: float, kick: float, noise: float, trace: np.ndarray
) -> tuple[float, float, int]:
    """The sums of squared standardised innovations and of log variances, and their count.

    trace: (points, 3), set to the filtered mean's two parts and its variance; or no rows.
    """
    kept, stationary = math.exp(-rate), kick / -math.expm1(-2 * rate)
    # The variance is kept as a fraction, so that no point waits for the last one's division. Its denominator is
    # then the product of the innovations' variances.
    real, imaginary, known, product, squares, logs, count = 0.0, 0.0, stationary, 1.0, 0.0, 0.0, 0
    for i in range(len(series.q)):
        q, fade = series.q[i], kept if series.gaps[i] == 1 else math.exp(-rate * series.gaps[i])
        real, imaginary = real * fade, imaginary * fade
        known = known * (fade * fade) + product * (stationary * (1 - fade * fade))
        if not math.isnan(q.real):
            error = noise * series.weights[i] if noise > 0 else noise
            predicted, off_real, off_imaginary = known + product * error, q.real - real, q.imag - imaginary
            precision = 1 / predicted
            squares += (off_real * off_real + off_imaginary * off_imaginary) * (product * precision)
            real, imaginary = (
                real + off_real * (known * precision),
                imaginary + off_imaginary * (known * precision),
            )
            known, product, count = known * error, predicted, count + 1
            if not 1e-100 < product < 1e100:
                logs, known, product = logs + math.log(product), known * precision, 1.0
        if len(trace):
            trace[i, 0], trace[i, 1], trace[i, 2] = real, imaginary, known / product
    return squares, logs + math.log(product), count


@compact_borrowing
def _height(series: Series, x: np.ndarray) -> tuple[float, float]:
    """At the arcsine of the coefficient and the log rate: the best log-likelihood of a complex q, and its variance."""
    coefficient, unwanted = math.sin(x[0]), scratch((0, 3))
    squares, logs, count = _filter(series, math.exp(x[1]), (1 - coefficient) ** 2, coefficient, unwanted)
    return -count * math.log(squares / count + 1e-300) - logs, squares / count


@compact_borrowing
def _noise_alone(series: Series) -> float:
    squares, logs, count = _filter(series, 1.0, 0.0, 1.0, scratch((0, 3)))
    return -count * math.log(squares / count + 1e-300) - logs


@compact_borrowing
def _climb(series: Series, x: np.ndarray, which: int, low: float, high: float, steps: int) -> float:
    """Move one coordinate to its best, by golden section."""
    near, far, shrink = low, high, (math.sqrt(5) - 1) / 2
    x[which] = best = near + (1 - shrink) * (far - near)
    top = _height(series, x)[0]
    for _ in range(steps):
        x[which] = trial = near + shrink * (far - near)
        value = _height(series, x)[0]
        if value > top:
            near, best, top = best, trial, value
        else:
            near, far = trial, near
    x[which] = best
    return top


@compact_borrowing
def _excess(series: Series) -> tuple[float, float]:
    """Products of neighbours hold |q|^2 without the noise. The error is the jackknife's, over stretches."""
    q, sums = series.q, scratch((_BLOCKS + 1, 3))
    for i in range(len(q) - 3):
        first, second = (q[i] * q[i + 1].conjugate()).real, (q[i + 2] * q[i + 3].conjugate()).real
        if larger(larger(series.gaps[i + 1], series.gaps[i + 2]), series.gaps[i + 3]) < 2 and not math.isnan(
            first + second
        ):
            for block in (i * _BLOCKS // len(q), _BLOCKS):
                sums[block, 0] += 1
                sums[block, 1] += (first + second) / 2
                sums[block, 2] += first * second
    whole, scatter = sums[-1, 0] * sums[-1, 2] / (sums[-1, 1] ** 2 + 1e-300), 0.0
    for block in range(_BLOCKS):
        count, total = sums[-1, 0] - sums[block, 0], sums[-1, 1] - sums[block, 1]
        scatter += (count * (sums[-1, 2] - sums[block, 2]) / (total**2 + 1e-300) - whole) ** 2
    return whole - 1, math.sqrt(scatter * (1 - 1 / _BLOCKS)) if sums[-1, 0] > _BLOCKS else np.inf


@compact
def _fit(series: Series, least_z: float) -> Lasting:
    q, count, squares, weights, echo, line, spread = series.q, 0, 0.0, 0.0, 0.0, 0j, 1e-300
    briefest = 1.0
    for i in range(len(q)):
        briefest = smaller(briefest, series.gaps[i])
        if not math.isnan(q[i].real):
            count, squares, weights = count + 1, squares + abs(q[i]) ** 2, weights + series.weights[i]
            if i and series.gaps[i] < np.inf and not math.isnan(q[i - 1].real):
                product = (q[i] * q[i - 1].conjugate()).real
                echo, spread, line = echo + product, spread + product**2, line + q[i] * q[i - 1]
    if not (echo > least_z * math.sqrt(spread) and squares > 0):
        return Lasting(
            1.0 * count, 0.0, _FASTEST, squares / larger(count, 1), np.inf, np.inf, 0.0, 0.0, 0.0, np.inf
        )

    # A brief step leaves no time for a long exposure.
    x, lowest, highest = scratch(2), math.asin(_FULL_BLUR * briefest**2), math.asin(_NOISIEST)
    x[1] = math.log(0.1)
    for _ in range(3):
        _climb(series, x, 0, lowest, highest, 13)
        top = _climb(series, x, 1, math.log(1e-6), math.log(_FASTEST), 11)
    coefficient, variance = math.sin(x[0]), _height(series, x)[1]
    kick, noise = variance * (1 - coefficient) ** 2, variance * coefficient
    # A body's mean |q|^2 is known better than an autoregression's, so the rate follows from it.
    power = larger(
        squares / count - noise * (weights / count if noise > 0 else 1.0), kick / -math.expm1(-2 * _FASTEST)
    )
    rate = -0.5 * math.log1p(-kick / power)
    # Kicks that mostly turn q tell half as much as round ones would. A q that is forgotten before it has risen
    # above the noise tells less still.
    settling = 1 - coefficient
    kick_error = math.sqrt((2 + 4 * (1 + coefficient) / settling + 8 * rate**2 / settling**3) / count)
    relative = larger(noise, 0.0) / power
    power_error = math.sqrt((2 * relative + 3 * relative**2) / count)

    across, turn = copied(q), cmath.rect(1.0, -0.5 * math.atan2(line.imag, line.real))
    for i in range(len(q)):
        across[i] = (q[i] * turn).imag
    weaker = Series(across, series.weights, series.gaps)
    round_gain = _climb(weaker, x, 0, lowest, highest, 10) - _noise_alone(weaker)
    excess, excess_error = _excess(series)
    gain = 2 * (top - _noise_alone(series))
    return Lasting(
        1.0 * count, power, rate, noise, kick_error, power_error, gain, round_gain, excess, excess_error
    )


@kernel
def _fit_each(series: Series, starts: np.ndarray, least_z: float, table: np.ndarray) -> None:
    for track in range(len(table)):
        first, end = starts[track], starts[track + 1]
        found = _fit(Series(series.q[first:end], series.weights[first:end], series.gaps[first:end]), least_z)
        for k in range(len(found)):
            table[track, k] = found[k]


def fit_each(series: Series, starts: np.ndarray, least_z: float = -math.inf) -> Lasting:
    """Each field by track. A track whose neighbouring q agree less than this z-score is spared the fit."""
    table = np.empty((len(starts) - 1, len(Lasting._fields)))
    _fit_each(_plain(series), np.array(starts, np.int64), least_z, table)
    return Lasting(*table.T)


def fit_lasting(series: Series) -> Lasting:
    return Lasting(*(float(each[0]) for each in fit_each(series, np.array([0, len(series.q)]), -1e9)))


def _plain(series: Series) -> Series:
    """Fresh arrays have one type, so the kernels compile once."""
    return Series(np.array(series.q, complex), np.array(series.weights, float), np.array(series.gaps, float))


def smoothed(series: Series, power: float, rate: float, noise: float) -> tuple[np.ndarray, np.ndarray, float]:
    """The mean of each q given all, its variance, and the log-likelihood over that of noise, each at its best scale."""
    return _smooth(_plain(series), rate, -power * math.expm1(-2 * rate), max(noise, 1e-6 * power))


@kernel
def _smooth(series: Series, rate: float, kick: float, noise: float) -> tuple[np.ndarray, np.ndarray, float]:
    """Rauch, Tung and Striebel's smoother."""
    trace, stationary = empty((len(series.q), 3)), kick / -math.expm1(-2 * rate)
    squares, logs, count = _filter(series, rate, kick, noise, trace)
    mean, variance = empty(len(trace), np.complex128), empty(len(trace))
    for i in range(len(trace) - 1, -1, -1):
        mean[i], variance[i] = complex(trace[i, 0], trace[i, 1]), trace[i, 2]
        if i + 1 < len(trace):
            fade = math.exp(-rate * series.gaps[i + 1])
            predicted = stationary + (variance[i] - stationary) * fade * fade
            gain = variance[i] * fade / predicted
            mean[i] += gain * (mean[i + 1] - mean[i] * fade)
            variance[i] += gain * gain * (variance[i + 1] - predicted)
    return (
        mean,
        variance,
        -count * math.log(squares / count + 1e-300) - logs - _noise_alone(series) if count else 0.0,
    )
