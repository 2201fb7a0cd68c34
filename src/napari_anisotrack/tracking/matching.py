"""Which spot continues which. Wherever spots compete, trackpy's linker decides."""

import threading
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..data import Cancel
from .nearby import Nearby

# As in trackpy, a spot has at most this many candidates.
_CANDIDATES = 10
# A larger group takes seconds. Its range is shortened by this factor until it falls apart.
_LARGEST_GROUP, _SHORTER = 500, 0.7
# trackpy numbers its tracks from a counter that all threads share and reset.
_TRACKPY = threading.Lock()

Pairs = tuple[np.ndarray, np.ndarray]


def pair_up(old: np.ndarray, new: np.ndarray, cancel: Cancel, reach: float = 1.0) -> Pairs:
    """The rows of the old and the new places that belong together, with the least sum of squared distances.

    An old place without a partner costs `reach` squared. Many frames are paired at once: the first column sets
    them apart, by whole numbers beyond the reach.
    """
    cancel.check()
    if not (len(old) and len(new)):
        return np.empty(0, np.intp), np.empty(0, np.intp)
    distances, nearest = Nearby(old).find(new, _CANDIDATES, reach)
    target, rank = np.nonzero(np.isfinite(distances))
    source, distance = nearest[target, rank], distances[target, rank]
    graph = coo_array((np.ones(len(source), bool), (source, len(old) + target)), (len(old) + len(new),) * 2)
    count, groups = connected_components(graph, directed=False)
    group = groups[source]

    # Where no two spots of one frame have the same first choice, those choices are the best that can be done.
    undecided, chosen = np.ones(count, bool), np.zeros(len(source), bool)
    by_source = np.lexsort((distance, source))
    for first_choices, wanted in (
        (np.flatnonzero(rank == 0), source),
        (by_source[np.diff(source[by_source], prepend=-1) > 0], target),
    ):
        contested = np.zeros(count, bool)
        contested[group[first_choices[np.bincount(wanted[first_choices])[wanted[first_choices]] > 1]]] = True
        chosen[first_choices[(undecided & ~contested)[group[first_choices]]]] = True
        undecided &= contested

    found = [(source[chosen], target[chosen])]
    is_large = np.bincount(groups) > 2 * _LARGEST_GROUP
    for part, solve in (
        (undecided & ~is_large, partial(_by_trackpy, cancel=cancel, reach=reach)),
        (undecided & is_large, partial(pair_up, cancel=cancel, reach=_SHORTER * reach)),
    ):
        if part.any():
            before, after = np.flatnonzero(part[groups[: len(old)]]), np.flatnonzero(part[groups[len(old) :]])
            sources, targets = solve(old[before], new[after])
            found.append((before[sources], after[targets]))
    return np.concatenate([one[0] for one in found]), np.concatenate([one[1] for one in found])


def _by_trackpy(old: np.ndarray, new: np.ndarray, cancel: Cancel, reach: float) -> Pairs:
    from trackpy.linking import Linker  # slow to import, and a preview does not need it

    linker = Linker(1.0, link_strategy=partial(_assign, cancel=cancel))
    with _TRACKPY:
        linker.init_level(old / reach, 0)
        before = linker.particle_ids
        linker.next_level(new / reach, 1)
        after = linker.particle_ids
    _, sources, targets = np.intersect1d(before, after, assume_unique=True, return_indices=True)
    return sources, targets


def _assign(
    sources: set[Any], targets: set[Any], search_range: float, cancel: Cancel, **_: Any
) -> tuple[list[Any], list[Any]]:
    """Pair up a group of competing trackpy points, with None for no partner.

    The cost is trackpy's. Its own solvers take exponential time; as an assignment problem, hundreds of points
    take milliseconds.
    """
    cancel.check()
    old, new = list(sources), list(targets)
    column_of = {point: column for column, point in enumerate(new)}
    costs = np.full((len(old), len(new) + len(old)), np.inf)
    for row, source in enumerate(old):
        costs[row, len(new) + row] = search_range**2
        for target, distance in source.forward_cands:
            costs[row, column_of[target]] = distance**2
    partners = [new[column] if column < len(new) else None for column in linear_sum_assignment(costs)[1]]
    unclaimed = list(targets.difference(partners))
    return old + [None] * len(unclaimed), partners + unclaimed
