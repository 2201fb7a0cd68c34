"""The arrays over which a pass runs, and how the six moments of a vector of cells are loaded, stored and mixed."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...._jit import compact, inlined
from ...._jit.arrays import empty, zeros
from ...._jit.lanes import WIDTH, fill, load, store, totals
from ...._jit.order import larger
from .rotation import LAGS, MOST_WAVES, Mixing, fill_waves, mixed
from .update import (
    Message,
    Trig,
)

MOMENTS = 6
SLOTS = MOMENTS + 1
ISOTROPIC = 0
"""A number of bins that selects the isotropic model, in which one noise level stands for both axes."""


class Dynamics(NamedTuple):
    """The model that a pass runs.

    spreads: (states, 6) each state's `Spread`, for a row that lasts `briefest` frames.
    switching: (states, states) the probability of going from the row's state to the column's in one frame.
    start: (states,) their probabilities at a START.
    factors: (rows, bins) a further likelihood of each row's angle, at the grid's precision; or no rows.
    """

    spreads: np.ndarray
    switching: np.ndarray
    start: np.ndarray
    factors: np.ndarray
    briefest: float


class Score(NamedTuple):
    """The log-likelihood's derivatives by the arrays of `Dynamics`, and by D_theta (1,).

    By Fisher's identity these are EM's expected sums, centred and scaled.
    """

    spreads: np.ndarray
    switching: np.ndarray
    start: np.ndarray
    d_theta: np.ndarray


class Grid(NamedTuple):
    """The working memory of a pass. All its floats share one precision.

    trig: (4, bins) each bin's `Trig`.
    taps, mixings: (lags * bins, 2) and (lags, 3), from `rotation.fill_mixings`.
    waves: (MOST_WAVES, bins) from `rotation.fill_waves`.
    series: (states, MOST_WAVES, 16) each wave's amplitude in the six moments.
    moments: (2, states, 6, bins) the moments before mixing, or in the backward pass their adjoints.
    history: (rows, states, 7, bins) for each row the `Message` before it, given the earlier points; then the
        weight given its point too. One row is enough without a backward pass.
    sums: (states, 7 + states, 16) running sums of the score.
    is_round: it serves the isotropic model.
    """

    trig: np.ndarray
    taps: np.ndarray
    mixings: np.ndarray
    waves: np.ndarray
    series: np.ndarray
    moments: np.ndarray
    history: np.ndarray
    sums: np.ndarray
    is_round: bool


@compact
def make_grid(like: np.ndarray, bins: int, kept_rows: int, states: int) -> Grid:
    """Working memory at the precision of `like`, with the history of `kept_rows` rows."""
    is_round, bins = bins == ISOTROPIC, larger(bins, WIDTH)
    trig = empty((4, bins), like.dtype)
    for k in range(bins):
        cosine, sine = math.cos(math.pi * k / bins), math.sin(math.pi * k / bins)
        trig[0, k], trig[1, k] = cosine, sine
        trig[2, k], trig[3, k] = cosine * cosine - sine * sine, 2 * sine * cosine
    waves = empty((MOST_WAVES, bins), like.dtype)
    fill_waves(trig, waves)
    return Grid(
        trig,
        empty((LAGS * bins, 2), like.dtype),
        empty((LAGS, 3), np.int64),
        waves,
        empty((states, MOST_WAVES, WIDTH), like.dtype),
        empty((2, states, MOMENTS, bins), like.dtype),
        empty((kept_rows + 1, states, SLOTS, bins), like.dtype),
        empty((states, SLOTS + states, WIDTH), like.dtype),
        is_round,
    )


@compact
def empty_score(states: int) -> Score:
    return Score(zeros((states, MOMENTS)), zeros((states, states)), zeros(states), zeros(1))


@inlined
def load_trig(trig: np.ndarray, block: int, bins: int) -> Trig:
    return Trig(
        load(trig, block),
        load(trig, bins + block),
        load(trig, 2 * bins + block),
        load(trig, 3 * bins + block),
    )


@inlined
def load_six(array: np.ndarray, at: int, bins: int) -> Message:
    return Message(
        load(array, at),
        load(array, at + bins),
        load(array, at + 2 * bins),
        load(array, at + 3 * bins),
        load(array, at + 4 * bins),
        load(array, at + 5 * bins),
    )


@inlined
def store_six(array: np.ndarray, at: int, bins: int, values: Message) -> None:
    store(array, at, values.weight)
    store(array, at + bins, values.x)
    store(array, at + 2 * bins, values.y)
    store(array, at + 3 * bins, values.trace)
    store(array, at + 4 * bins, values.difference)
    store(array, at + 5 * bins, values.cross)


@inlined
def expand(array: np.ndarray, at: int, bins: int, grid: Grid, mixing: Mixing, state: int) -> None:
    """Set a state's series to that of six moments, for `mix_six`."""
    zero = fill(array, 0.0)
    for wave in range(mixing.waves):
        sums = Message(zero, zero, zero, zero, zero, zero)
        for block in range(0, bins, WIDTH):
            sums = plus(sums, load(grid.waves, wave * bins + block), load_six(array, at + block, bins))
        store(grid.series, (state * MOST_WAVES + wave) * WIDTH, totals(sums))


@inlined
def mix_six(array: np.ndarray, at: int, block: int, bins: int, grid: Grid, mixing: Mixing, state: int) -> Any:
    """Sixteen bins of six moments after the rotation, and their derivatives by D_theta."""
    taps = grid.taps
    if mixing.waves:
        zero, series = fill(array, 0.0), grid.series
        after = slopes = Message(zero, zero, zero, zero, zero, zero)
        for wave in range(mixing.waves):
            shape = load(grid.waves, wave * bins + block)
            amplitudes = fill_six(array, series[state], wave)
            after = plus(after, shape * taps[mixing.first + wave, 0], amplitudes)
            slopes = plus(slopes, shape * taps[mixing.first + wave, 1], amplitudes)
        return after, slopes
    a, da = mixed(array, at, block, bins, taps, mixing)
    b, db = mixed(array, at + bins, block, bins, taps, mixing)
    c, dc = mixed(array, at + 2 * bins, block, bins, taps, mixing)
    d, dd = mixed(array, at + 3 * bins, block, bins, taps, mixing)
    e, de = mixed(array, at + 4 * bins, block, bins, taps, mixing)
    f, df = mixed(array, at + 5 * bins, block, bins, taps, mixing)
    return Message(a, b, c, d, e, f), Message(da, db, dc, dd, de, df)


@inlined
def plus(sums: Message, share: Any, part: Message) -> Message:
    return Message(
        sums.weight + share * part.weight,
        sums.x + share * part.x,
        sums.y + share * part.y,
        sums.trace + share * part.trace,
        sums.difference + share * part.difference,
        sums.cross + share * part.cross,
    )


@inlined
def fill_six(like: np.ndarray, table: np.ndarray, row: int) -> Message:
    return Message(
        fill(like, table[row, 0]),
        fill(like, table[row, 1]),
        fill(like, table[row, 2]),
        fill(like, table[row, 3]),
        fill(like, table[row, 4]),
        fill(like, table[row, 5]),
    )
