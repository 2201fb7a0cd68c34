"""Values of steps, averaged over places by a Gaussian, with the track as the unit."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._jit import borrowing, inlined, kernel
from ..._jit.arrays import scratch
from ..._jit.lanes import WIDTH, load, store
from ..._jit.order import smaller
from ...data import InputError

MOST_STEPS = 100
"""A rule of thumb: a track counts for no more steps than this in one place, so a stuck particle does not become one."""
_REACH = 2
_SIDE = 2 * _REACH + 1
_PRIOR_STEPS = 20.0
"""A rule of thumb: where other tracks have fewer steps than this, a prediction is mostly the whole field's."""
_MOST_CELLS, _MOST_ACROSS = 1_000_000, 256


class Moves(NamedTuple):
    """Steps, by track. places: their midpoints, which unlike their ends share no noise with them.
    places, deltas: complex. starts: the first step of each track that has any, and then their number.
    worth: (steps, 1) less than 1 for a step that is briefer than a frame, and so says less beside the noise.
    """

    places: np.ndarray
    deltas: np.ndarray
    starts: np.ndarray
    worth: np.ndarray | float = 1.0

    def sums(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, self.starts[:-1])

    def spread(self, values: np.ndarray) -> np.ndarray:
        return np.repeat(values, np.diff(self.starts), axis=0)

    @property
    def weights(self) -> np.ndarray:
        """Of each track's steps, in the whole field."""
        return np.minimum(MOST_STEPS / np.diff(self.starts), 1.0)

    @property
    def step_weights(self) -> np.ndarray:
        return self.spread(self.weights) * np.ravel(self.worth)

    @property
    def extent(self) -> float:
        return float(max(np.ptp(self.places.real), np.ptp(self.places.imag)))

    def resolutions(self, factor: float) -> Iterator[float]:
        """From coarse to as fine as the steps themselves are."""
        resolution, finest = self.extent / 2, max(np.median(np.abs(self.deltas)), self.extent / _MOST_ACROSS)
        while resolution > 0:
            yield resolution
            if (resolution := resolution / factor) < finest:
                return


class Smoothed(NamedTuple):
    """On cells that lie one standard deviation of the Gaussian apart. With the value 1 put first:

    totals: (rows, columns, values) the weighted sums. products: those of the products of each track's sums.
    others: (steps, values) the sums at each step's place, without its own track.
    origin: the first cell's centre. places: (steps, 2) x and y, in cells from there.
    """

    totals: np.ndarray
    products: np.ndarray
    others: np.ndarray
    origin: complex
    places: np.ndarray

    @property
    def nearest(self) -> np.ndarray:
        """Each step's cell, counted along the rows."""
        return np.rint(self.places).astype(int) @ [1, self.totals.shape[1]]

    def predicted(self, elsewhere: np.ndarray) -> np.ndarray:
        # NumPy is slow along rows as short as these, so they are taken a column at a time.
        found, counts = _PRIOR_STEPS * elsewhere, self.others[:, 0] + _PRIOR_STEPS
        for column, sums in zip(found.T, self.others.T[1:], strict=True):
            np.divide(column + sums, counts, out=column)
        return found


def smooth(moves: Moves, values: np.ndarray, resolution: float) -> Smoothed:
    """values: (steps, values)."""
    xy = np.ascontiguousarray(moves.places).view(float).reshape(-1, 2) / resolution
    low, high = np.array([[each.min(), each.max()] for each in xy.T]).T
    if (high - low + 1).prod() > _MOST_CELLS:
        raise InputError(
            f"A resolution of {resolution:g} would make over a million cells. Give a coarser one, or leave it out."
        )
    counts = np.floor(high - low) + 1
    origin = (low + high - counts + 1) / 2 - _REACH - 1
    xy.view(complex)[:] -= complex(*origin)
    columns, rows = (counts + 2 * _REACH + 2).astype(int).tolist()
    values = np.column_stack([np.ones(len(xy)), *values.T])
    values *= moves.worth
    shape, others = (rows, columns, values.shape[1]), np.zeros(values.shape)
    totals, products = np.zeros(shape), np.zeros((*shape, shape[-1]))
    work = np.zeros(totals.size + WIDTH), np.empty(rows * columns, np.int64)
    _smooth(
        xy, values, moves.starts.astype(np.int64), columns, totals.ravel(), products.ravel(), others, *work
    )
    return Smoothed(totals, products, others, complex(*origin) * resolution, xy)


@kernel
def _smooth(
    xy: np.ndarray,
    values: np.ndarray,
    starts: np.ndarray,
    columns: int,
    totals: np.ndarray,
    products: np.ndarray,
    others: np.ndarray,
    own: np.ndarray,
    touched: np.ndarray,
) -> None:
    """Fills `others`, and the flat `totals` and `products`. `own` holds one track's sums, in the `touched` cells."""
    count = values.shape[1]
    for track in range(len(starts) - 1):
        first, end = starts[track], starts[track + 1]
        used = _spread_steps(xy[first:end], values[first:end], columns, own, touched)
        for place in range(used):
            at = touched[place]
            share = smaller(MOST_STEPS / own[at], 1.0)
            for k in range(at, at + count):
                own[k] *= share
                totals[k] += own[k]
            for k in range(at, at + count):
                for m in range(count):
                    products[k * count + m] += own[k] * own[at + m]
        _interpolate(xy[first:end], columns, own, -1.0, others[first:end])
        for place in range(used):
            for k in range(count):
                own[touched[place] + k] = 0.0
    _interpolate(xy, columns, totals, 1.0, others)


@borrowing
def _spread_steps(
    xy: np.ndarray, values: np.ndarray, columns: int, own: np.ndarray, touched: np.ndarray
) -> int:
    """Add each step's Gaussian to `own`. Lists where the cells that it reaches begin, and returns their number."""
    count, used, last = values.shape[1], 0, -1
    size = _SIDE * count
    # Lines are added in whole vectors, which end in zeros.
    down, line = scratch(_SIDE), scratch(size + WIDTH)
    for step in range(len(xy)):
        left, top = int(xy[step, 0] + 0.5) - _REACH, int(xy[step, 1] + 0.5) - _REACH
        _fill_bell(left - xy[step, 0], down)
        for j in range(_SIDE):
            for k in range(count):
                line[j * count + k] = down[j] * values[step, k]
        _fill_bell(top - xy[step, 1], down)
        corner = (top * columns + left) * count
        for i in range(_SIDE):
            at = corner + i * columns * count
            for j in range(_SIDE * (corner != last)):
                if own[at + j * count] == 0:
                    touched[used], used = at + j * count, used + 1
            for k in range(0, size, WIDTH):
                store(own, at + k, load(own, at + k) + down[i] * load(line, k))
        last = corner
    return used


@inlined
def _fill_bell(first: float, bell: np.ndarray) -> None:
    """exp(-x^2 / 2) at `first` and at whole steps from it."""
    height, factor = math.exp(-0.5 * first * first), math.exp(-first - 0.5)
    for j in range(_SIDE):
        bell[j], height, factor = height, height * factor, factor * (1 / math.e)


@borrowing
def _interpolate(xy: np.ndarray, columns: int, source: np.ndarray, sign: float, others: np.ndarray) -> None:
    count = others.shape[1]
    for step in range(len(xy)):
        left, top = int(xy[step, 0]), int(xy[step, 1])
        right, down, at = xy[step, 0] - left, xy[step, 1] - top, (top * columns + left) * count
        for k in range(count):
            above, below = at + k, at + columns * count + k
            upper = source[above] + right * (source[above + count] - source[above])
            lower = source[below] + right * (source[below + count] - source[below])
            others[step, k] += sign * (upper + down * (lower - upper))


def elsewhere(moves: Moves, values: np.ndarray) -> np.ndarray:
    """For each step, the mean of all the other tracks' values."""
    sums = moves.sums(values * moves.worth) * moves.weights[:, None]
    counts = moves.sums(np.ones(len(values)) * np.ravel(moves.worth)) * moves.weights
    return moves.spread((sums.sum(axis=0) - sums) / (counts.sum() - counts + _PRIOR_STEPS)[:, None])


def dotted(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Row by row."""
    return np.asarray(sum((first * second).T))


def agreement(moves: Moves, values: np.ndarray, predicted: np.ndarray) -> float:
    """The z-score of values of mean 0 against what other tracks predict. Each pair of tracks enters twice."""
    scores = moves.sums(dotted(values, predicted) * np.ravel(moves.worth)) * moves.weights
    return float(scores.sum() / math.sqrt(2 * scores @ scores + 1e-300))
