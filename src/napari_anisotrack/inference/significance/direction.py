"""The direction test: do the axes of the steps persist?

It keeps each step's length, so heavy tails, a changing D or a wrong link cannot fool it. Steps are squared as
complex numbers, which makes opposite directions equal, and correlated over several memory lengths. The best
correlation is compared with that of the same steps turned at random.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..._jit import compact, kernel, subroutine
from ..._jit.arrays import clear, empty, zeros
from ..._jit.lanes import WIDEST, WIDTH, fill, load, maximum, store
from ..._jit.order import larger, select, smaller
from ..steps import MISSING, START

_MEMORIES = (2.0, 6.0, 20.0, 60.0, 250.0, 2500.0)
"""In frames, about threefold apart: from the briefest axis that can be followed to a frozen one."""
_COUNT = len(_MEMORIES)
_TURNS = 4096
_MOST_DRAWS, _FEWEST_DRAWS, _ENOUGH_BEYOND = 1024, 256, 60
"""Derived: with 60 draws beyond the observed value, a p-value is known to 13%."""
_FEWEST_BEYOND = 5
"""A rule of thumb: with fewer draws beyond, the fitted tail is more exact than the count."""
_CAP = 3
"""A rule of thumb: squared steps are capped at this many times their upper quartile, which 2% of a sphere's reach."""


def direction_p_values(whites: Sequence[np.ndarray], kinds: Sequence[np.ndarray], seed: int) -> list[float]:
    """By track. `whites` hold each row's standardised innovation as a complex number, and 0 where it has none."""
    starts, p_values = np.cumsum([0, *map(len, kinds)]), np.empty(len(kinds))
    _fill_p_values(np.concatenate(whites), np.concatenate(kinds), starts, _random_turns(seed), p_values)
    return p_values.tolist()


@lru_cache(maxsize=4)
def _random_turns(seed: int) -> np.ndarray:
    """(2, turns + 16) cosines and sines in random order. Evenly spaced, so that no direction is favoured."""
    angles = np.random.default_rng(seed).permutation(_TURNS) * (2 * np.pi / _TURNS)
    angles = np.concatenate([angles, angles[:WIDEST]])
    return np.array([np.cos(angles), np.sin(angles)], dtype=np.float32)


@subroutine
def _correlate(
    z: np.ndarray,
    kinds: np.ndarray,
    fades: np.ndarray,
    turns: np.ndarray,
    state: int,
    lane: int,
    sums: np.ndarray,
) -> int:
    """Set sums[k, 0] to the sum over pairs of Re(z_i conj z_j) fades[k]**lag, for a vector of random turnings.

    Neighbours are left out, because noise, blur and video processing tie them together.
    `state` is that of the random generator, or 0 to leave the steps unturned; the new one is returned. It stands
    for sixteen turnings, of which the vector begins with `lane`.
    """
    zero = fill(sums, 0.0)
    last_real = last_imaginary = zero
    clear(sums)
    for row in range(len(kinds)):
        if kinds[row] == START:
            last_real = last_imaginary = zero
            for k in range(_COUNT):
                store(sums, (3 * k + 1) * WIDTH, zero)
                store(sums, (3 * k + 2) * WIDTH, zero)
        if state:
            state = (state * 6364136223846793005 + 1442695040888963407) | 1
            at = ((state >> 40) & (_TURNS - 1)) + lane
            size = z[row, 2]
            real, imaginary = load(turns, at) * size, load(turns, turns.shape[1] + at) * size
        else:
            real, imaginary = fill(sums, z[row, 0]), fill(sums, z[row, 1])
        # A step's neighbour is the one before it, however many rows that is.
        if kinds[row] == MISSING:
            for k in range(_COUNT):
                for at in ((3 * k + 1) * WIDTH, (3 * k + 2) * WIDTH):
                    store(sums, at, load(sums, at) * fades[k])
            continue
        for k in range(_COUNT):
            at, fade = 3 * k * WIDTH, fill(sums, fades[k])
            past_real, past_imaginary = load(sums, at + WIDTH), load(sums, at + 2 * WIDTH)
            store(sums, at, load(sums, at) + (real * past_real + imaginary * past_imaginary))
            store(sums, at + WIDTH, past_real * fade + last_real)
            store(sums, at + 2 * WIDTH, past_imaginary * fade + last_imaginary)
        last_real, last_imaginary = real, imaginary
    return state


@subroutine
def _best_of(sums: np.ndarray, weights: np.ndarray, out: np.ndarray, at: int) -> None:
    best = fill(sums, -np.inf)
    for k in range(_COUNT):
        best = maximum(load(sums, 3 * k * WIDTH) * weights[k], best)
    store(out, at, best)


@subroutine
def _widening(z: np.ndarray) -> float:
    """By what factor ties between near neighbours widen the spread of the sums, beyond that of turned steps.

    It is one plus twice the correlation at lags one and two, less what a lasting axis would put there.
    """
    products = zeros(8)
    for row in range(len(z)):
        for lag in range(smaller(row + 1, 8)):
            products[lag] += z[row, 0] * z[row - lag, 0] + z[row, 1] * z[row - lag, 1]
    lasting = larger(products[3] + products[4] + products[5] + products[6] + products[7], 0) / 5
    return 1 + 2 * larger(products[1] + products[2] - 2 * lasting, 0) / products[0]


@kernel
def _fill_p_values(
    white: np.ndarray, kinds: np.ndarray, starts: np.ndarray, turns: np.ndarray, p_values: np.ndarray
) -> None:
    for track in range(len(p_values)):
        first, end = starts[track], starts[track + 1]
        p_values[track] = _p_value(white[first:end], kinds[first:end], turns)


@compact
def _p_value(white: np.ndarray, kinds: np.ndarray, turns: np.ndarray) -> float:
    sizes, count = empty(len(white)), 0
    for step in white:
        sizes[count] = step.real**2 + step.imag**2
        count += sizes[count] > 0
    if count < 3:
        return 1.0
    cap = _CAP * select(sizes, count, 3 * count // 4)
    z, power = empty((len(white), 3), np.float32), empty((len(white), 3), np.float32)
    for row in range(len(white)):
        square = white[row] * white[row]
        square /= larger(abs(square), cap)
        z[row, 0], z[row, 1], z[row, 2] = square.real, square.imag, abs(square)
        power[row, 0], power[row, 1] = z[row, 2] ** 2, 0.0

    fades, weights = empty(_COUNT), empty(_COUNT)
    sums, draws = empty((_COUNT, 3, WIDTH), np.float32), empty(_MOST_DRAWS, np.float32)
    for k in range(_COUNT):
        fades[k] = math.exp(-2 / _MEMORIES[k])
    _correlate(power, kinds, fades, turns, 0, 0, sums)
    for k in range(_COUNT):
        weights[k], fades[k] = 1 / math.sqrt(sums[k, 0, 0] / 2 + 1e-30), math.sqrt(fades[k])
    _correlate(z, kinds, fades, turns, 0, 0, sums)
    _best_of(sums, weights, draws, 0)
    observed = draws[0] / _widening(z)

    # Drawing stops as soon as the answer is plain (Besag and Clifford's sequential test).
    state, drawn, beyond = 1, 0, 0
    while drawn < _MOST_DRAWS and beyond < _ENOUGH_BEYOND and (drawn < _FEWEST_DRAWS or beyond > 0):
        before = state
        for lane in range(0, WIDEST, WIDTH):
            state = _correlate(z, kinds, fades, turns, before, lane, sums)
            _best_of(sums, weights, draws, drawn + lane)
        for lane in range(WIDEST):
            beyond += draws[drawn + lane] >= observed
        drawn += WIDEST
    if beyond >= _FEWEST_BEYOND:
        return (beyond + 1) / (drawn + 1)

    # Past the draws: such quadratic forms have an exponential tail, fitted here to the top tenth.
    ranked = empty(drawn)
    for i in range(drawn):
        ranked[i] = draws[i]
    top = drawn // 10
    threshold, excess = select(ranked, drawn, drawn - top - 1), 1e-9
    for i in range(drawn - top, drawn):
        excess += (ranked[i] - threshold) / top
    return smaller(top / drawn * math.exp((threshold - observed) / excess), (beyond + 1) / (drawn + 1))
