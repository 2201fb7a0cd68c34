"""Spots into chains: first from frame to frame, and then across gaps."""

from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from ..data import Cancel, Progress
from .matching import pair_up
from .neighbours import spacing

_SPOTS_AT_ONCE = 20_000
# A chain this long is a particle, and has the better claim to a spot than a stray one or two.
_ESTABLISHED = 3
# Frames lie this many search ranges apart on the axis that separates them.
_APART = 3.0


class Timeline(NamedTuple):
    """Spots, sorted by frame.

    ticks: each one's place among the frames that were looked at, which is what the memory counts.
    """

    frames: np.ndarray
    ticks: np.ndarray
    positions: np.ndarray


def timeline_of(frames: np.ndarray, positions: np.ndarray) -> Timeline:
    """Of a table, which may hold only every n-th frame."""
    steps = np.diff(np.unique(frames))
    stride = int(np.gcd.reduce(steps)) if len(steps) >= _ESTABLISHED else 1
    return Timeline(frames, frames // stride, positions)


def track_ids(
    spots: Timeline,
    search_range: float,
    memory: int,
    progress: Progress | None,
    cancel: Cancel,
    pool: Executor,
) -> np.ndarray:
    """Each spot's track, numbered in order of first appearance."""
    if not len(spots.frames):
        return np.empty(0, np.int64)
    chains = _Chains(spots, search_range, cancel)
    starts = np.unique(np.searchsorted(spots.ticks, spots.ticks[::_SPOTS_AT_ONCE]))

    def join_next_frames(start: int, end: int) -> int:
        following = np.arange(*np.searchsorted(spots.ticks, spots.ticks[[start, end - 1]] + (1, 2)))
        chains.join(np.arange(start, end), following, 1)
        return end

    # No link belongs to two of these parts, so their order does not matter.
    for end in pool.map(join_next_frames, starts, [*starts[1:], len(spots.ticks)]):
        if progress:
            progress(
                "Linking", int(np.searchsorted(chains.present, spots.ticks[end - 1])) + 1, len(chains.present)
            )
    chains.close_gaps(memory, _ESTABLISHED)
    chains.pass_strays(memory)
    chains.close_gaps(memory, 1)
    return chains.ids()


class _Chains:
    """`before` and `after` hold each spot's neighbours in its chain, or -1."""

    def __init__(self, spots: Timeline, search_range: float, cancel: Cancel) -> None:
        self._spots, self._range, self._cancel = spots, search_range, cancel
        self.before, self.after = np.full((2, len(spots.frames)), -1)
        self.present, first = np.unique(spots.ticks, return_index=True)
        self._frame_of = spots.frames[first]
        # A diffusing particle strays as the root of the time, but from halfway to a neighbour it is anyone's.
        self._most_growth = max(spacing(spots.frames, spots.positions) / 2 / search_range, 1.0)
        # A fixed nudge breaks exact ties, which trackpy would break differently each time.
        self._nudge = np.random.default_rng(0).uniform(0, 1e-8, spots.positions.shape)
        self._scaled = (spots.positions - spots.positions.min(axis=0)) / search_range + self._nudge

    def join(self, ends: np.ndarray, starts: np.ndarray, lag: int) -> None:
        """Link those of these spots that are `lag` ticks apart and fit best, cutting any links in the way."""
        ticks = self._spots.ticks
        ends = ends[np.isin(ticks[ends] + lag, ticks[starts], kind="sort")] if lag > 1 else ends
        starts = starts[np.isin(ticks[starts] - lag, ticks[ends], kind="sort")] if lag > 1 else starts
        old, new = pair_up(self._places(ends, 0, lag), self._places(starts, -lag, lag), self._cancel)
        ends, starts = ends[old], starts[new]
        for forward, back, rows in ((self.after, self.before, ends), (self.before, self.after, starts)):
            back[forward[rows][forward[rows] >= 0]] = -1
        self.after[ends], self.before[starts] = starts, ends

    def close_gaps(self, memory: int, shortest: int) -> None:
        """Join chains of at least this length, across the shortest gaps first."""
        is_long = self._lengths() >= shortest
        for lag in self._lags(memory):
            self.join(
                np.flatnonzero(is_long & (self.after < 0)), np.flatnonzero(is_long & (self.before < 0)), lag
            )

    def pass_strays(self, memory: int) -> None:
        """Join two chains by leaving out a last or a first spot, which may be a stray that led one off."""
        for forward, back in ((self.after, self.before), (self.before, self.after)):
            is_long = self._lengths() > _ESTABLISHED
            for lag in self._lags(memory):
                next_to_last = back[is_long & (forward < 0) & (back >= 0)]
                next_to_last = next_to_last[back[next_to_last] >= 0]
                loose = np.flatnonzero(is_long & (back < 0) & (forward >= 0))
                ends, starts = (next_to_last, loose) if forward is self.after else (loose, next_to_last)
                self.join(ends, starts, lag)

    def ids(self) -> np.ndarray:
        first = np.where(self.before < 0, np.arange(len(self.before)), self.before)
        while not np.array_equal(earlier := first[first], first):
            first = earlier
        return (np.cumsum(self.before < 0) - 1)[first]

    def _lengths(self) -> np.ndarray:
        ids = self.ids()
        return np.bincount(ids)[ids]

    def _lags(self, memory: int) -> range:
        return range(1, int(min(memory + 1, self.present[-1] - self.present[0])) + 1)

    def _places(self, rows: np.ndarray, shift: int, lag: int) -> np.ndarray:
        """In units of the range for their gap, behind the number of the frame in which the gap begins."""
        begins = self._spots.ticks[rows] + shift
        first, last = (
            np.searchsorted(self.present, begins + way).clip(max=len(self.present) - 1) for way in (0, lag)
        )
        elapsed = np.maximum(self._frame_of[last] - self._frame_of[first], 1)
        growth = np.minimum(np.sqrt(elapsed), self._most_growth * np.sqrt(elapsed / lag).clip(1))
        # A spot whose other frame holds none gets a place of its own.
        is_paired = (self.present[first] == begins) & (self.present[last] == begins + lag)
        level = np.where(is_paired, first, -1 - bool(shift))
        return np.column_stack([_APART * level, self._scaled[rows] / growth[:, None]])
