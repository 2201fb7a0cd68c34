"""A track as the engines see it: a row a frame, with time counted in frames.

On an uneven clock a frame is the usual step, and each row has its own duration. A step is divided into as many rows as
it has whole frames, so that no row lasts two.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

# What a row says about its frame.
STEP = 0  # seen, and `delta` leads here from the last point seen
MISSING = 1  # not seen
BREAK = 2  # seen, but the way here is unknown (a wrong link); the angle carries on
START = 3  # seen, and nothing carries over: the first point, or the first after a very long gap

LONGEST_GAP = 1000
"""Longer gaps, in frames, are not stepped through: the track starts afresh after them."""
BRIEFEST = 0.01
"""A step counts as no briefer than this many frames, since single precision would lose its diffusion in the noise."""


class Steps(NamedTuple):
    """delta: (rows, 2) displacements (x, y), zero unless the row is a STEP.
    kind: (rows,) uint8.
    variance: (rows,) each point's own noise variance per axis, beyond that of the Observation.
    duration: (rows,) the time since the row before; 1 on an even clock, and at a START.
    point_rows: (points,) the row of each point.
    """

    delta: np.ndarray
    kind: np.ndarray
    variance: np.ndarray
    duration: np.ndarray
    point_rows: np.ndarray

    @property
    def rows(self) -> np.ndarray:
        """(rows, 4) dx, dy, own noise variance and duration, as the filters take them."""
        return np.column_stack([self.delta, self.variance, self.duration])

    @property
    def is_even(self) -> bool:
        return bool((self.duration == 1).all())

    def exposure(self, given: float | None) -> float:
        """An unknown exposure counts as the longest that there is time for."""
        return float(self.duration.min()) if given is None else float(given)


class Observation(NamedTuple):
    """How positions were observed; None where it is to be fitted.

    noise: standard deviation of the localisation error (along, across) the body axis.
    exposure: the share of each frame for which the shutter is open.
    """

    noise: tuple[float, float] | None
    exposure: float | None


def steps_of(
    times: np.ndarray, xy: np.ndarray, variance: np.ndarray | None = None, exposure: float = 0.0
) -> Steps:
    """The steps of one track, from increasing times in frames and (points, 2) positions."""
    moves = np.diff(np.array(xy, float, order="C").view(complex)[:, 0], prepend=0)
    return steps_of_each(times, moves, np.array([0, len(times)]), variance, exposure)[0]


def steps_of_each(
    times: np.ndarray, moves: np.ndarray, starts: np.ndarray, variance: np.ndarray | None, exposure: float
) -> list[Steps]:
    """The same for many tracks.

    moves: x + iy from the point before. starts: each track's first point, and then the number of points.
    """
    gaps = np.diff(np.asarray(times, float), prepend=0)
    gaps[starts[:-1]] = np.inf
    is_joined = (gaps > 0) & (gaps <= LONGEST_GAP)
    counts = np.where(is_joined, gaps + 1e-6, 1).astype(np.int64).clip(1)
    rows, lasting = counts.cumsum() - 1, np.where(is_joined, gaps / counts, 1.0)
    briefest = min(max(float(exposure), BRIEFEST), 1.0)
    duration = np.where(np.abs(lasting - 1) > 1e-6, lasting.clip(briefest), 1.0).repeat(counts)
    delta, own = np.zeros((len(duration), 2)), np.zeros(len(duration))
    kind = np.full(len(duration), MISSING, np.uint8)
    kind[rows], own[rows] = np.where(is_joined, STEP, START), 0.0 if variance is None else variance
    delta.view(complex)[rows, 0] = np.where(is_joined, moves, 0)
    firsts = np.append(rows[starts[:-1]], len(kind))
    rows -= firsts[:-1].repeat(np.diff(starts))
    return [
        Steps(delta[part], kind[part], own[part], duration[part], rows[points])
        for part, points in zip(slices(firsts), slices(starts), strict=True)
    ]


def concatenate(tracks: Sequence[Steps]) -> Steps:
    """Independent tracks as one sequence, whose likelihood is the product of theirs."""
    delta, kind, variance, duration, point_rows = map(np.concatenate, zip(*tracks, strict=True))
    point_rows += first_rows(tracks)[:-1].repeat([len(track.point_rows) for track in tracks])
    return Steps(delta, kind, variance, duration, point_rows)


def first_rows(tracks: Sequence[Steps]) -> np.ndarray:
    """Where each track starts once they are concatenated, and then the number of rows."""
    return np.cumsum([0, *(len(track.kind) for track in tracks)])


def slices(starts: np.ndarray) -> list[slice]:
    return [slice(first, end) for first, end in pairwise(starts.tolist())]


def gathered(starts: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows of the chosen tracks, and where each starts among them."""
    sizes = starts[chosen + 1] - starts[chosen]
    own = np.append(0, sizes.cumsum())
    return np.arange(own[-1]) + np.repeat(starts[chosen] - own[:-1], sizes), own
