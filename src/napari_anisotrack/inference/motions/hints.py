"""Score tests that say which rivals have a chance, so that most free tracks are spared all fits."""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._jit import compact, kernel, subroutine
from ..._jit.arrays import empty, zeros
from ..._jit.order import larger, smaller
from ..cleaning import Cleaned
from ..steps import BREAK, START, STEP, concatenate, first_rows, slices
from .model import Track

LAGS = 12
"""The longest lag at which single correlations are looked at."""
_MEMORIES = (3.0, 10.0, 30.0, 100.0)
"""The frames over which steps are correlated."""
_LIFETIMES = (4.0, 15.0, 60.0)
_RUN = 4.0
"""The frames over which runs show their axis best."""


class Hints(NamedTuple):
    """Each is a squared z-score under free diffusion, the highest over several memories: about what a fit would gain.

    subdiffusion: of a negative correlation of the steps, over both axes together. confinement: along either alone.
    persistence: of a positive one, along any axis or both.
    oscillation: of their squared correlations at lags 2 to LAGS, along the worst axis.
    switching: of the persistence of the steps' lengths. lifetime: the memory that gave it.
    """

    subdiffusion: float
    confinement: float
    persistence: float
    oscillation: float
    switching: float
    lifetime: float


class Survey(NamedTuple):
    """The track along the axes of its positions, and along those of its brief displacements."""

    track: Track
    running: Track
    hints: Hints


def survey_each(tracks: Sequence[Cleaned]) -> list[Survey]:
    steps = [each.steps for each in tracks]
    (delta, kinds, _, durations, _), starts = concatenate(steps), first_rows(steps)
    white = np.concatenate([each.sphere.residuals for each in tracks])
    rows, table, moments = (
        np.empty((len(kinds), 4)),
        np.empty((len(tracks), 12)),
        np.empty((len(tracks), 6, 2)),
    )
    _survey_each(delta, kinds, np.zeros(len(kinds)), durations, white, starts, rows, table, moments)
    surveys = []
    for part, numbers, own in zip(slices(starts), table.tolist(), moments, strict=True):
        length, long_axis, brief_axis, count, span, briefest, *hints = numbers
        start = rows[part], kinds[part], length
        track = Track(*start, long_axis, int(count), span, own[0], own[1], own[2], briefest)
        running = Track(*start, brief_axis, int(count), span, own[3], own[4], own[5], briefest)
        surveys.append(Survey(track, running, Hints(*hints)))
    return surveys


@kernel
def _survey_each(
    delta: np.ndarray,
    kinds: np.ndarray,
    variance: np.ndarray,
    durations: np.ndarray,
    white: np.ndarray,
    starts: np.ndarray,
    rows: np.ndarray,
    table: np.ndarray,
    moments: np.ndarray,
) -> None:
    for index in range(len(table)):
        part = slice(starts[index], starts[index + 1])
        steps = delta[part], kinds[part], variance[part], durations[part]
        track, running = describe(*steps, math.inf), describe(*steps, _RUN)
        hints = _hints_of(white[part], track.axis, running.axis, track.n_steps)
        numbers = track.length, track.axis, running.axis, 1.0 * track.n_steps, track.span, track.briefest
        pairs = track.steps, track.spreads, track.kurtoses, running.steps, running.spreads, running.kurtoses
        for k in range(6):
            table[index, k], table[index, 6 + k] = numbers[k], hints[k]
            moments[index, k, 0], moments[index, k, 1] = pairs[k][0], pairs[k][1]
        for row in range(len(track.rows)):
            for k in range(4):
                rows[starts[index] + row, k] = track.rows[row, k]


@compact
def describe(
    delta: np.ndarray, kinds: np.ndarray, variance: np.ndarray, durations: np.ndarray, memory: float
) -> Track:
    """The track in the models' units, with the moments from which their searches start.

    The axes are those of its displacements over about `memory` frames; with an infinite one, of its positions.
    """
    positions, seen = zeros(len(kinds), np.complex128), zeros(len(kinds), np.bool_)
    squares, n_steps, frames, span, first, briefest = 0.0, 0, 0.0, 1.0, 0, 1.0
    for row in range(1, len(kinds) + 1):
        if row < len(kinds) and kinds[row] != START and kinds[row] != BREAK:
            positions[row] = positions[row - 1] + complex(delta[row, 0], delta[row, 1])
            squares, frames, seen[row] = (
                squares + delta[row, 0] ** 2 + delta[row, 1] ** 2,
                frames + durations[row],
                kinds[row] == STEP,
            )
            continue
        # Each unbroken stretch is taken about its own centre.
        centre, count, lasted = 0j, 0, 0.0
        for earlier in range(first, row):
            centre, count = centre + positions[earlier] * seen[earlier], count + seen[earlier]
            lasted, briefest = lasted + durations[earlier], smaller(briefest, durations[earlier])
        for earlier in range(first, row):
            positions[earlier] = (positions[earlier] - centre / larger(count, 1)) * seen[earlier]
        n_steps, span, first = n_steps + count, larger(span, lasted), row
    length, moment = math.sqrt(squares / (2 * frames)), 0j
    recent, fade = 0j, math.exp(-1 / memory)
    for row in range(len(kinds)):
        recent = positions[row] if fade == 1 else recent * fade + complex(delta[row, 0], delta[row, 1])
        moment += recent * recent
    axis = cmath.phase(moment) / 2
    turn, rows = cmath.rect(1 / length, -axis), empty((len(kinds), 4))
    steps, spreads, kurtoses = zeros(2), zeros(2), zeros(2)
    for row in range(len(kinds)):
        rows[row, 0], rows[row, 1], rows[row, 2] = (
            delta[row, 0] / length,
            delta[row, 1] / length,
            variance[row] / length**2,
        )
        rows[row, 3] = durations[row] / briefest
        step, position = complex(delta[row, 0], delta[row, 1]) * turn, positions[row] * turn
        for side, (moved, place) in enumerate(((step.real, position.real), (step.imag, position.imag))):
            steps[side] += moved**2 / frames
            spreads[side] += place**2 / n_steps
            kurtoses[side] += place**4 / n_steps
    for side in range(2):
        kurtoses[side] /= spreads[side] ** 2 + 1e-300
    return Track(rows, kinds, length, axis, n_steps, span, steps, spreads, kurtoses, briefest)


@compact
def _hints_of(white: np.ndarray, long_axis: float, brief_axis: float, count: int) -> Hints:
    """`white` holds each row's standardised innovation under free diffusion, and 0 where it has none."""
    lowest_of_both, lowest, highest, oscillation = 0.0, 0.0, 0.0, 0.0
    part = empty(len(white), np.complex128)
    for side in range(4):
        turn = cmath.rect(1.0, -(brief_axis if side == 3 else long_axis))
        for row in range(len(white)):
            turned = white[row] * turn
            part[row] = turned if side == 2 else turned.imag if side == 1 else turned.real
        for memory in _MEMORIES:
            if memory == _MEMORIES[0] or 5 * memory <= count:
                z = _variance_ratio_z(part, memory, 2 if side == 2 else 1)
                lowest, highest = smaller(lowest, z), larger(highest, z)
                lowest_of_both = smaller(lowest_of_both, z) if side == 2 else lowest_of_both
        if side != 2:
            oscillation = larger(oscillation, _portmanteau(part)[0])
    switching, lifetime = _length_persistence(white)
    return Hints(lowest_of_both**2, lowest**2, highest**2, oscillation, switching**2, lifetime)


@kernel
def leftover_correlation(residuals: np.ndarray) -> tuple[float, float]:
    """`_portmanteau` of one axis's residuals, which must be complex."""
    return _portmanteau(residuals)


@compact
def _variance_ratio_z(white: np.ndarray, memory: float, dimensions: int) -> float:
    """The z-score of the steps' correlation, summed over lags with weights that fade over `memory` frames."""
    fade = math.exp(-1 / memory)
    past, past_power, product, spread, power = 0j, 0.0, 0.0, 0.0, 1e-100
    for step in white:
        size = step.real**2 + step.imag**2
        product += step.real * past.real + step.imag * past.imag
        spread, power = spread + size * past_power / dimensions, power + size
        past, past_power = (past + step) * fade, (past_power + size) * fade * fade
    # A ratio of variances is skewed; its cube root is close to normal (Wilson and Hilferty).
    ratio, variance = larger(1 + 2 * product / power, 0.0), 4 * spread / power**2 / 9 + 1e-300
    return (ratio ** (1 / 3) - 1 + variance) / math.sqrt(variance)


@subroutine
def _portmanteau(part: np.ndarray) -> tuple[float, float]:
    """Box and Pierce's statistic in the form that allows for a changing variance. Lag one is left to the noise.

    Returns its squared z-score, by its cube root, and what the squared correlations add up to beyond chance.
    """
    products, powers = zeros(LAGS + 1), zeros(LAGS + 1)
    for row in range(len(part)):
        for lag in range(2, smaller(row, LAGS) + 1):
            product = part[row].real * part[row - lag].real
            products[lag] += product
            powers[lag] += product * product
    mean_square, spread = 0.0, 2 / (9 * (LAGS - 1))
    for lag in range(2, LAGS + 1):
        mean_square += products[lag] ** 2 / (powers[lag] + 1e-100) / (LAGS - 1)
    return larger(mean_square ** (1 / 3) - 1 + spread, 0.0) ** 2 / spread, (mean_square - 1) * (
        LAGS - 1
    ) / len(part)


@compact
def _length_persistence(white: np.ndarray) -> tuple[float, float]:
    """The root of a step's length is close to normal, so no single huge step decides the sum."""
    sizes, mean, seen = zeros(len(white)), 0.0, 1e-300
    for row in range(len(white)):
        sizes[row] = math.sqrt(math.sqrt(white[row].real ** 2 + white[row].imag ** 2))
        mean, seen = mean + sizes[row], seen + (sizes[row] > 0)
    highest, lifetime = 0.0, 0.0
    for memory in _LIFETIMES:
        fade, past, past_power, product, spread = math.exp(-2 / memory), 0.0, 0.0, 0.0, 1e-300
        for size in sizes:
            excess = (size - mean / seen) * (size > 0)
            product, spread = product + excess * past, spread + excess**2 * past_power
            past, past_power = (past + excess) * fade, (past_power + excess**2) * fade**2
        if product / math.sqrt(spread) > highest:
            highest, lifetime = product / math.sqrt(spread), memory
    return highest, lifetime
