"""The arrays over which a pass runs, and how the six moments of a vector of cells are loaded and stored."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...._jit import compact, inlined
from ...._jit.arrays import empty, zeros
from ...._jit.lanes import WIDEST, WIDTH, load, store
from ...._jit.order import larger
from .rotation import LAGS, MOST_WAVES, fill_waves
from .update import (
    Message,
    Trig,
)

MOMENTS = 6
SLOTS = MOMENTS + 1
SERIES = MOMENTS * WIDEST
FINEST = 1024
PITCH = FINEST + 11 * WIDEST
"""The length of a row of bins, whatever their number, so that all rows are reached from one address. The excess
spreads the rows over the sets of the processor's cache."""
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

    trig: (4, PITCH) each bin's `Trig`.
    taps, mixings: (lags * bins, 2) and (lags, 3), from `rotation.fill_mixings`.
    waves, paired_waves: from `rotation.fill_waves`.
    series: (rows, states, SERIES) what the rotation after each row leaves of each wave in the six moments. A vector
        holds one moment's cosines and sines, and further waves follow after six vectors.
    moments: (3, states, 6, PITCH) the moments, or in the backward pass their adjoints; the same after the
        rotation; and its derivative. The circle goes on for a vector, so that one can be loaded from any bin.
    history: (rows, states, 7 * bins) for each row, and each vector of bins in turn, the `Message` before it, given
        the earlier points; then the weight given its point too. One row is enough without a backward pass.
    sums: (states, 7 + states, WIDTH) running sums of the score.
    is_round: it serves the isotropic model.
    """

    trig: np.ndarray
    taps: np.ndarray
    mixings: np.ndarray
    waves: np.ndarray
    paired_waves: np.ndarray
    series: np.ndarray
    moments: np.ndarray
    history: np.ndarray
    sums: np.ndarray
    is_round: bool


@compact
def make_grid(like: np.ndarray, bins: int, kept_rows: int, states: int) -> Grid:
    """Working memory at the precision of `like`, with the history of `kept_rows` rows."""
    assert bins <= FINEST
    is_round, bins = bins == ISOTROPIC, larger(bins, WIDEST)
    trig = empty((4, PITCH), like.dtype)
    for k in range(bins):
        cosine, sine = math.cos(math.pi * k / bins), math.sin(math.pi * k / bins)
        trig[0, k], trig[1, k] = cosine, sine
        trig[2, k], trig[3, k] = cosine * cosine - sine * sine, 2 * sine * cosine
    waves, paired = empty((2 * MOST_WAVES, bins), like.dtype), zeros((bins // 4, 2, WIDEST), like.dtype)
    fill_waves(trig, waves, paired)
    return Grid(
        trig,
        empty((LAGS * bins, 2), like.dtype),
        empty((LAGS, 3), np.int64),
        waves,
        paired,
        empty((kept_rows + 1, states, SERIES), like.dtype),
        empty((3, states, MOMENTS, PITCH), like.dtype),
        empty((kept_rows + 1, states, bins * SLOTS), like.dtype),
        empty((states, SLOTS + states, WIDTH), like.dtype),
        is_round,
    )


@compact
def empty_score(states: int) -> Score:
    return Score(zeros((states, MOMENTS)), zeros((states, states)), zeros(states), zeros(1))


@inlined
def load_trig(trig: np.ndarray, block: int) -> Trig:
    return Trig(
        load(trig, block),
        load(trig, PITCH + block),
        load(trig, 2 * PITCH + block),
        load(trig, 3 * PITCH + block),
    )


@inlined
def load_six(array: np.ndarray, at: int, pitch: int) -> Message:
    return Message(
        load(array, at),
        load(array, at + pitch),
        load(array, at + 2 * pitch),
        load(array, at + 3 * pitch),
        load(array, at + 4 * pitch),
        load(array, at + 5 * pitch),
    )


@inlined
def store_six(array: np.ndarray, at: int, pitch: int, values: Message) -> None:
    store(array, at, values.weight)
    store(array, at + pitch, values.x)
    store(array, at + 2 * pitch, values.y)
    store(array, at + 3 * pitch, values.trace)
    store(array, at + 4 * pitch, values.difference)
    store(array, at + 5 * pitch, values.cross)


@inlined
def times(share: Any, part: Message) -> Message:
    weight, x, y, trace, difference, cross = part
    return Message(share * weight, share * x, share * y, share * trace, share * difference, share * cross)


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
