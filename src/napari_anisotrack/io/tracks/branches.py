"""Making every track one path, with at most one position a frame."""

import numpy as np
import pandas as pd

from ..spreadsheet import distinct

# Among several spots of one track, a step counts only if any other would be this many times as long.
_CLEAR_MARGIN = 2.0
_MOST_BRANCHES = 1000


def cut_at_branches(points: pd.DataFrame, edges: np.ndarray, notes: list[str]) -> pd.DataFrame:
    """Cut tracks where they split or merge. `edges` holds pairs of row positions, in either order."""
    frames = points["frame" if "frame" in points else "time"].to_numpy()[edges]
    edges = np.where((frames[:, 0] > frames[:, 1])[:, None], edges[:, ::-1], edges)
    edges = np.unique(edges[frames[:, 0] != frames[:, 1]], axis=0)
    leaving, arriving = (np.bincount(end, minlength=len(points))[end] for end in edges.T)
    linked = points["track_id"].notna().to_numpy()
    return _renumbered(points, edges[(leaving == 1) & (arriving == 1)], linked, "split or merge", notes)


def with_ids_from_links(points: pd.DataFrame, links: np.ndarray, notes: list[str]) -> pd.DataFrame:
    """Points that links join are a track, unless they have ids. `links` is as the edges of `cut_at_branches`."""
    if "track_id" not in points:
        points = points.assign(track_id=_pieces(links, len(points)))
    ids = pd.factorize(points["track_id"])[0]
    return cut_at_branches(points, links[ids[links[:, 0]] == ids[links[:, 1]]], notes)


def _pieces(edges: np.ndarray, count: int) -> np.ndarray:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(edges)), tuple(edges.T)), shape=(count, count))
    return connected_components(graph, directed=False)[1].astype(np.int64)


def one_position_a_frame(points: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Drop repeated rows and lone clashes; cut tracks that run side by side under one id."""
    usable = points["track_id"].notna() & np.isfinite(points[["frame", "y", "x"]]).all(axis=1)
    if not (points.duplicated(["track_id", "frame"]) & usable).any():
        return points
    rest, points = points[~usable], points[usable]
    if (repeated := points.duplicated(["track_id", "frame", "y", "x"])).any():
        notes.append(f"Dropped {repeated.sum()} rows that repeat another.")
    points = points[~repeated].sort_values(["track_id", "frame"], kind="stable", ignore_index=True)
    track = pd.factorize(points["track_id"])[0]
    starts = np.flatnonzero(~points.duplicated(["track_id", "frame"]))
    counts = np.diff(starts, append=len(points))
    continues = track[starts[1:]] == track[starts[:-1]]
    branched = np.isin(track, track[starts[1:][continues & (counts[1:] > 1) & (counts[:-1] > 1)]])
    if branched.any():
        positions = points[["y", "x"]].to_numpy()
        edges = [np.empty((0, 2), int)]
        for index in np.flatnonzero(continues & branched[starts[1:]] & (counts[1:] == counts[:-1])):
            edges.append(_clear_steps(positions, starts[index], counts[index]))
        points = _renumbered(points, np.concatenate(edges), branched, "have several spots a frame", notes)
    if (clashing := np.repeat(counts > 1, counts) & ~branched).any():
        notes.append(f"Dropped {clashing.sum()} rows that put one track in two places in the same frame.")
    return pd.concat([points[~clashing], rest], ignore_index=True)


def _clear_steps(positions: np.ndarray, start: int, count: int) -> np.ndarray:
    """The unambiguous edges from `count` rows of one frame to the `count` that follow."""
    if count > _MOST_BRANCHES:
        return np.empty((0, 2), int)
    before, after = positions[start : start + 2 * count].reshape(2, count, 2)
    lengths = np.linalg.norm(before[:, None] - after, axis=2)
    if count == 1:
        return np.array([[start, start + 1]])
    rivals = np.minimum(np.sort(lengths, axis=1)[:, [1]], np.sort(lengths, axis=0)[[1]])
    return np.argwhere(_CLEAR_MARGIN * lengths < rivals) + np.array([start, start + count])


def _renumbered(
    points: pd.DataFrame, edges: np.ndarray, affected: np.ndarray, reason: str, notes: list[str]
) -> pd.DataFrame:
    """Give each connected piece of the affected rows an id. A track's earliest piece keeps its id."""
    piece = pd.Series(_pieces(edges, len(points)), points.index)
    ids = points["track_id"]
    firsts = (
        points.assign(piece=piece)[affected]
        .sort_values(["track_id", "frame" if "frame" in points else "time"])
        .drop_duplicates("piece")
    )
    later = firsts[firsts.duplicated("track_id")]
    if later.empty:
        return points
    new: list[int] | list[str]
    if pd.api.types.is_integer_dtype(ids):
        new = list(range(int(ids.max()) + 1, int(ids.max()) + 1 + len(later)))
    else:
        new = distinct(later["track_id"], taken=ids.dropna())
    moved = piece.isin(later["piece"])
    renumbered = ids.copy()
    renumbered[moved] = piece[moved].map(dict(zip(later["piece"], new, strict=True)))
    count = later["track_id"].nunique()
    notes.append(
        f"Cut {count} tracks that {reason} into {count + len(later)} unbranched pieces; the column "
        "original_track_id holds their ids in the file."
    )
    return points.assign(track_id=renumbered, original_track_id=points.get("original_track_id", ids))
