"""Values of steps, averaged over places by a Gaussian, with the track as the unit."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._jit import kernel
from ...data import InputError

MOST_STEPS = 100
"""A rule of thumb: a track counts for no more steps than this in one place, so a stuck particle does not become one."""
_REACH = 2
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
    origin: the first cell's centre. nearest: each step's cell, counted along the rows.
    """

    totals: np.ndarray
    products: np.ndarray
    others: np.ndarray
    origin: complex
    nearest: np.ndarray

    def predicted(self, elsewhere: np.ndarray) -> np.ndarray:
        return (self.others[:, 1:] + _PRIOR_STEPS * elsewhere) / (self.others[:, :1] + _PRIOR_STEPS)


def smooth(moves: Moves, values: np.ndarray, resolution: float) -> Smoothed:
    """values: (steps, values)."""
    xy = np.column_stack([moves.places.real, moves.places.imag]) / resolution
    low, high = np.array([[each.min(), each.max()] for each in xy.T]).T
    if (high - low + 1).prod() > _MOST_CELLS:
        raise InputError(
            f"A resolution of {resolution:g} would make over a million cells. Give a coarser one, or leave it out."
        )
    counts = np.floor(high - low) + 1
    origin = (low + high - counts + 1) / 2 - _REACH - 1
    xy -= origin
    columns, rows = (counts + 2 * _REACH + 2).astype(int).tolist()
    found = _smooth(
        xy,
        np.column_stack([np.ones(len(xy)), values]) * moves.worth,
        moves.starts.astype(np.int64),
        rows,
        columns,
    )
    totals, products, others = found
    shape = (rows, columns)
    return Smoothed(
        totals.reshape(*shape, -1),
        products.reshape(*shape, *products.shape[1:]),
        others,
        complex(*origin) * resolution,
        np.rint(xy).astype(int) @ [1, columns],
    )


@kernel
def _smooth(
    xy: np.ndarray, values: np.ndarray, starts: np.ndarray, rows: int, columns: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    count, cells = values.shape[1], rows * columns
    totals, own, products = (
        np.zeros((cells, count)),
        np.zeros((cells, count)),
        np.zeros((cells, count, count)),
    )
    others, touched, across = np.zeros(values.shape), np.empty(cells, np.int64), np.empty(2 * _REACH + 1)
    # The last round adds the totals, from which the rounds before have taken each track's own part.
    for track in range(len(starts)):
        is_last, used = track == len(starts) - 1, 0
        first, end = (0, len(xy)) if is_last else (starts[track], starts[track + 1])
        for step in range(first, 0 if is_last else end):
            left, top = round(xy[step, 0]) - _REACH, round(xy[step, 1]) - _REACH
            for j in range(len(across)):
                across[j] = math.exp(-0.5 * (left + j - xy[step, 0]) ** 2)
            for i in range(len(across)):
                down = math.exp(-0.5 * (top + i - xy[step, 1]) ** 2)
                for j in range(len(across)):
                    cell = (top + i) * columns + left + j
                    if own[cell, 0] == 0:
                        touched[used], used = cell, used + 1
                    for k in range(count):
                        own[cell, k] += down * across[j] * values[step, k]
        for cell in touched[:used]:
            share = min(MOST_STEPS / own[cell, 0], 1.0)
            for k in range(count):
                own[cell, k] *= share
                totals[cell, k] += own[cell, k]
                for m in range(k + 1):
                    products[cell, m, k] = products[cell, k, m] = (
                        products[cell, k, m] + own[cell, k] * own[cell, m]
                    )
        source, sign = (totals, 1.0) if is_last else (own, -1.0)
        for step in range(first, end):
            left, top = int(xy[step, 0]), int(xy[step, 1])
            for i in range(top, top + 2):
                for j in range(left, left + 2):
                    weight = sign * (1 - abs(i - xy[step, 1])) * (1 - abs(j - xy[step, 0]))
                    for k in range(count):
                        others[step, k] += weight * source[i * columns + j, k]
        for cell in touched[:used]:
            for k in range(count):
                own[cell, k] = 0.0
    return totals, products, others


def elsewhere(moves: Moves, values: np.ndarray) -> np.ndarray:
    """For each step, the mean of all the other tracks' values."""
    sums = moves.sums(values * moves.worth) * moves.weights[:, None]
    counts = moves.sums(np.ones(len(values)) * np.ravel(moves.worth)) * moves.weights
    return moves.spread((sums.sum(axis=0) - sums) / (counts.sum() - counts + _PRIOR_STEPS)[:, None])


def agreement(moves: Moves, values: np.ndarray, predicted: np.ndarray) -> float:
    """The z-score of values of mean 0 against what other tracks predict. Each pair of tracks enters twice."""
    scores = moves.sums(np.einsum("ij,ij->i", values * moves.worth, predicted)) * moves.weights
    return float(scores.sum() / math.sqrt(2 * scores @ scores + 1e-300))
