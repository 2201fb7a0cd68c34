"""Which spot continues which track, by trackpy's linker."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree
from trackpy.linking import Linker, SubnetOversizeException

from ..data import Cancel, Progress

_LARGEST_GROUP = 500


def track_ids(
    frames: np.ndarray,
    positions: np.ndarray,
    search_range: float,
    memory: int,
    progress: Progress | None,
    cancel: Cancel,
) -> np.ndarray:
    """For spots sorted by frame, each one's track, numbered in order of first appearance."""
    # trackpy adds a fixed tolerance to distances, which would be large for positions in metres.
    positions = positions / search_range
    # It also keeps points in sets, so exact ties would fall differently each time. A fixed nudge breaks them.
    positions += np.random.default_rng(0).uniform(0, 1e-8, positions.shape)
    present, starts = np.unique(frames, return_index=True)
    ends = [*starts[1:], len(frames)]
    ids = np.empty(len(frames), dtype=np.int64)
    # trackpy's own numbers come from a counter that all threads share and reset.
    numbers: dict[Any, int] = {}
    assign = partial(_assign, cancel=cancel)
    for index, frame in enumerate(present):
        cancel.check()
        here = slice(starts[index], ends[index])
        with _collector_paused():
            if index == 0 or frame - present[index - 1] > memory + 1:
                linker = Linker(1.0, memory, adaptive_stop=1e-30, adaptive_step=0.7, link_strategy=assign)
                linker.init_level(positions[here], frame)
            else:
                for empty in range(present[index - 1] + 1, frame):
                    linker.next_level(positions[:0], empty)
                linker.search_range = _affordable_range(positions[here])
                linker.next_level(positions[here], frame)
            ids[here] = [numbers.setdefault(point.track, len(numbers)) for point in linker.hash.points]
        if progress:
            progress("Linking", index + 1, len(present))
    return ids


def _affordable_range(positions: np.ndarray) -> float:
    """The full range, unless it would join thousands of spots in one group, which is slow to find."""
    if len(positions) <= 2 * _LARGEST_GROUP:
        return 1.0
    third_neighbour = KDTree(positions).query(positions[::10], k=4)[0][:, 3]
    return min(0.9 * float(np.median(third_neighbour)), 1.0)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """trackpy's many short-lived objects set off full garbage collections, each of which freezes a GUI."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _assign(
    sources: set[Any], targets: set[Any], search_range: float, cancel: Cancel, **_: Any
) -> tuple[list[Any], list[Any]]:
    """Pair up a group of competing trackpy points, with None for no partner.

    The cost is trackpy's: the squared distance, or the squared search range for a track left unlinked. Its
    own solvers take exponential time; as an assignment problem, hundreds of points take milliseconds.
    """
    if len(sources) <= 1 and len(targets) == 1:
        return [*sources] or [None], [*targets]
    cancel.check()
    if max(len(sources), len(targets)) > _LARGEST_GROUP:
        # trackpy then shortens the range until the group falls apart.
        raise SubnetOversizeException
    old, new = (sorted(points, key=lambda point: (point.t, *point.pos)) for points in (sources, targets))
    column_of = {point: column for column, point in enumerate(new)}
    costs = np.full((len(old), len(new) + len(old)), np.inf)
    for row, source in enumerate(old):
        costs[row, len(new) + row] = 1.0
        for target, distance in source.forward_cands:
            # After a gap a particle may be farther off, but one that was just seen has the better claim.
            recency = 1 / (target.t - source.t)
            costs[row, column_of[target]] = (distance / search_range) ** 2 * recency + (1 - recency) / 2
    partners = [new[column] if column < len(new) else None for column in linear_sum_assignment(costs)[1]]
    unclaimed = list(targets.difference(partners))
    return old + [None] * len(unclaimed), partners + unclaimed
