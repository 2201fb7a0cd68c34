"""Joining spots into tracks, by trackpy's linker."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from ..data import Cancel, InputError, Progress, Spots, Tracks
from .blends import find_blends
from .search_range import linking_notes, suggest_search_range
from .settings import DEFAULTS, TrackingSettings

_LARGEST_DENSE_PROBLEM = 40_000


def link(
    spots: Spots | pd.DataFrame | np.ndarray,
    *,
    search_range: float | None = None,
    memory: int = DEFAULTS.memory,
    min_length: int = DEFAULTS.min_length,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
) -> Tracks:
    """Link spots into tracks.

    spots: Spots, a DataFrame with `frame`, `y` and `x` (other columns are kept), or rows of (frame, y, x).
    search_range: the farthest a particle moves between frames, in the unit of y and x. Suggested if left out.
    memory: frames for which a particle may vanish and keep its track.
    min_length: tracks with fewer points are dropped, and counted in the notes.
    """
    settings = TrackingSettings(search_range=search_range, memory=memory, min_length=min_length)
    spots = _as_spots(spots)
    if search_range is None:
        settings = settings.model_copy(update={"search_range": suggest_search_range(spots.points) or 1.0})
    used = settings.model_dump(include={"search_range", "memory", "min_length"})
    spots = replace(spots, settings={**spots.settings, "linking": used})
    return link_spots(spots, settings.model_copy(update={"drop_blends": False}), progress, cancel or Cancel())


def link_spots(spots: Spots, settings: TrackingSettings, progress: Progress | None, cancel: Cancel) -> Tracks:
    """Tracks from spots that have finite positions and are sorted by frame."""
    table, frames, notes = spots.points, spots.points["frame"].to_numpy(), []
    search_range, min_length = settings.search_range or 1.0, settings.min_length
    ids = _track_ids(frames, table[["y", "x"]].to_numpy(), search_range, settings.memory, progress, cancel)
    if settings.drop_blends and len(table):
        order = np.argsort(ids, kind="stable")
        clear = order[~find_blends(ids[order], table.iloc[order])]
        if len(clear) < len(table):
            notes.append(
                f"Left out {len(table) - len(clear)} of {len(table)} spots whose image had merged with a neighbour's, "
                "going by its shape or brightness; drop_blends=False keeps them."
            )
            # After a long merger nobody can tell which particle is which.
            is_new = (np.diff(ids[clear]) != 0) | (np.diff(frames[clear]) > settings.memory + 1)
            table, ids = table.iloc[clear], np.concatenate([[0], is_new.cumsum()])[: len(clear)]
    lengths = np.bincount(ids)
    is_long = lengths >= min_length
    kept = is_long[ids]
    points = table[kept].assign(track_id=(is_long.cumsum() - 1)[ids[kept]])
    tracks = Tracks(points, spots.calibration, spots.source, spots.notes, spots.settings)

    notes += linking_notes(tracks.points, spots.points, search_range)
    if len(table) and not kept.any():
        notes.append(
            f"No track has {min_length} points: the {len(table)} spots gave none longer than {lengths.max()}. "
            f"Raise the search range (now {search_range:g}) or the memory, or lower the minimum length."
        )
    elif not kept.all():
        notes.append(
            f"Dropped {(~is_long).sum()} tracks of fewer than {min_length} points, which held {(~kept).sum()} of "
            f"the {len(table)} spots."
        )
    return replace(tracks, notes=(*tracks.notes, *notes))


def _as_spots(spots: Any) -> Spots:
    """Spots sorted by frame, without the rows that cannot be linked."""
    if isinstance(spots, pd.DataFrame):
        spots = Spots(spots)
    elif not isinstance(spots, Spots):
        array = np.asarray(spots)
        if array.ndim != 2 or array.shape[1] != 3:
            raise InputError(
                "Spots must be a DataFrame with frame, y and x, or an array with the columns (frame, y, x); got "
                f"{type(spots).__name__} of shape {array.shape}."
            )
        spots = Spots(pd.DataFrame(array, columns=["frame", "y", "x"]))
    names = [*spots.points.columns, *spots.points.index.names]
    if missing := [name for name in ("frame", "y", "x") if name not in names]:
        raise InputError(
            f"The spots have no '{missing[0]}' column, only: {', '.join(map(str, spots.points.columns))}. "
            "Rename the columns to frame, y and x."
        )
    # Tracks checks the numbers and drops the unusable rows; with one id for all, it sorts by frame.
    checked = Tracks(spots.points.assign(track_id=0), notes=spots.notes)
    notes = checked.notes
    if list(checked.points.columns).count("z") == 1 and checked.points["z"].nunique() > 1:
        notes = (*notes, "The spots are 3D, and were linked by y and x alone.")
    if not len(checked.points):
        notes = (*notes, "There are no spots to link.")
    return replace(spots, points=checked.points.drop(columns="track_id"), notes=notes)


def _track_ids(
    frames: np.ndarray,
    positions: np.ndarray,
    search_range: float,
    memory: int,
    progress: Progress | None,
    cancel: Cancel,
) -> np.ndarray:
    """Each spot's track, numbered in order of first appearance."""
    from trackpy.linking import Linker  # Slow to import, and not needed for a preview.

    # trackpy adds a fixed tolerance to distances, which would be large for positions in metres.
    positions = positions / search_range
    present, starts = np.unique(frames, return_index=True)
    ends = [*starts[1:], len(frames)]
    ids = np.empty(len(frames), dtype=np.int64)
    # trackpy's own numbers come from a counter that all threads share and reset.
    numbers: dict[Any, int] = {}
    linker = Linker(1.0, memory=memory, link_strategy=_assign)
    for index, frame in enumerate(present):
        cancel.check()
        here = slice(starts[index], ends[index])
        if index == 0 or frame - present[index - 1] > memory + 1:
            linker = Linker(1.0, memory=memory, link_strategy=_assign)
            linker.init_level(positions[here], frame)
        else:
            for empty in range(present[index - 1] + 1, frame):
                linker.next_level(positions[:0], empty)
            linker.next_level(positions[here], frame)
        ids[here] = [numbers.setdefault(point.track, len(numbers)) for point in linker.hash.points]
        if progress:
            progress("Linking", index + 1, len(present))
    return ids


def _assign(
    sources: set[Any], targets: set[Any], search_range: float, **_: Any
) -> tuple[list[Any], list[Any]]:
    """Pair up a group of competing trackpy points, with None for no partner.

    The cost is trackpy's: the squared distance, or the squared search range for a track left unlinked. Its own
    solvers take exponential time and give up on large groups; as an assignment problem any size will do.
    """
    if len(sources) <= 1 and len(targets) == 1:
        return [*sources] or [None], [*targets]
    # Sets have no fixed order, and ties must always fall the same way.
    old, new = (sorted(points, key=lambda point: (point.t, *point.pos)) for points in (sources, targets))
    column_of = {point: column for column, point in enumerate(new)}
    links = []
    for row, source in enumerate(old):
        links.append((row, len(new) + row, 1.0))
        for target, distance in source.forward_cands:
            # After a gap a particle may be farther off, but one that was just seen has the better claim.
            recency = 1 / (target.t - source.t)
            links.append(
                (row, column_of[target], (distance / search_range) ** 2 * recency + (1 - recency) / 2)
            )
    rows, columns, costs = zip(*links, strict=True)
    shape = (len(old), len(new) + len(old))
    if shape[0] * shape[1] <= _LARGEST_DENSE_PROBLEM:
        matrix = np.full(shape, np.inf)
        matrix[rows, columns] = costs
        chosen = linear_sum_assignment(matrix)[1]
    else:
        # The sparse solver drops zeros, and can cycle for ever on costs that differ only by rounding.
        whole = np.rint(np.multiply(costs, 1e4)) + 1
        indices = np.array([rows, columns], dtype=np.int32)
        chosen = min_weight_full_bipartite_matching(csr_array((whole, tuple(indices)), shape))[1]
    partners = [new[column] if column < len(new) else None for column in chosen]
    unclaimed = list(targets.difference(partners))
    return old + [None] * len(unclaimed), partners + unclaimed
