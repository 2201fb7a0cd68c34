"""How far to look for a particle in the next frame, and whether that was far enough."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

_ENOUGH_STEPS = 20_000
_MOST_FRAMES = 2000


def rounded(value: float) -> float:
    """Two significant digits: all that a suggestion is good for."""
    return float(f"{value:.2g}")


def suggest_search_range(spots: pd.DataFrame) -> float | None:
    """A distance that hardly any true step exceeds, from spots sorted by frame. None if no step is seen."""
    frames, positions = spots["frame"].to_numpy(), spots[["y", "x"]].to_numpy()
    present, starts = np.unique(frames, return_index=True)
    groups = np.split(np.arange(len(frames)), starts[1:])
    following, length = np.full(len(frames) + 1, -1), np.zeros(len(frames) + 1)
    pairs = np.flatnonzero(np.diff(present) == 1)[:_MOST_FRAMES]
    found = 0
    for index in pairs:
        old, new = groups[index], groups[index + 1]
        source, target, distance = _clear_matches(positions[old], positions[new])
        following[old[source]], length[old[source]] = new[target], distance
        if (found := found + len(source)) > _ENOUGH_STEPS:
            break
    # Unrelated spots match by chance now and then, but seldom several times in a row.
    chain = [np.flatnonzero(following >= 0)]
    for _ in range(3):
        goes_on = following[following[chain[-1]]] >= 0
        if goes_on.sum() < 8:
            break
        chain = [rows[goes_on] for rows in (*chain, following[chain[-1]])]
    steps = length[np.array(chain)]
    if not steps.any():
        return None
    if len(chain) <= 2:
        steps = steps[steps > 0]
        return rounded(min(1.6 * np.quantile(steps, 0.99), 8 * np.quantile(steps, 0.25)))
    # A chain with one far longer step holds a wrong link, and stuck particles must not outvote the moving
    # ones.
    pace = np.median(steps, axis=0)
    is_sound = (steps.max(axis=0) <= 5 * pace) & (pace >= 0.1 * np.quantile(pace, 0.995)) & (pace > 0)
    long_step = np.quantile(steps[:, is_sound] if is_sound.any() else steps[steps > 0], 0.99)
    # Where there is room, a wider margin costs nothing.
    room = np.median(_gaps_to_neighbours(spots)) / 3
    return rounded(np.clip(room, 1.6 * long_step, 2.2 * long_step))


def linking_notes(points: pd.DataFrame, spots: pd.DataFrame, search_range: float) -> list[str]:
    """Warnings on the links in `points`, which is sorted by track; `spots` is sorted by frame."""
    ids, frames = points["track_id"].to_numpy(), points["frame"].to_numpy()
    is_step = (ids[1:] == ids[:-1]) & (np.diff(frames) == 1)
    steps = np.hypot(np.diff(points["y"]), np.diff(points["x"]))[is_step]
    if len(steps) < 20:
        return []
    notes = []
    is_near_limit, owner = steps > 0.8 * search_range, ids[1:][is_step]
    near, count = np.bincount(owner, is_near_limit), np.bincount(owner)
    if is_near_limit.mean() > 0.02 or ((near >= 5) & (near > 0.05 * count)).any():
        notes.append(
            f"{is_near_limit.sum()} of {len(steps)} steps come close to the search range ({search_range:g}), "
            "so longer ones were probably lost, which lowers the diffusion coefficients and their ratio. "
            "Raise the search range, unless those steps are wrong links."
        )
    if (close := np.mean(_gaps_to_neighbours(spots) < 2 * np.sqrt(np.mean(steps**2)))) > 0.1:
        notes.append(
            f"{close:.0%} of the spots have a neighbour within two typical steps, so expect wrong links. "
            "Fewer particles or a higher frame rate would avoid them."
        )
    return notes


def _gaps_to_neighbours(spots: pd.DataFrame) -> np.ndarray:
    """In a sample of the frames, each spot's distance to the nearest other one."""
    frames, positions = spots["frame"].to_numpy(), spots[["y", "x"]].to_numpy()
    gaps = []
    for frame in np.unique(frames[np.linspace(0, len(spots) - 1, 20).astype(int)]):
        here = positions[slice(*np.searchsorted(frames, [frame, frame + 1]))]
        gaps.append(KDTree(here).query(here, k=2)[0][:, 1])
    return np.concatenate(gaps)


def _clear_matches(old: np.ndarray, new: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows of, and distances between, mutual nearest neighbours that have no close rival."""
    forward, target = KDTree(new).query(old, k=2)
    backward, source = KDTree(old).query(new, k=2)
    target, distance = target[:, 0], forward[:, 0]
    rival = np.minimum(forward[:, 1], backward[target, 1])
    clear = np.flatnonzero((source[target, 0] == np.arange(len(old))) & (1.5 * distance < rival))
    return clear, target[clear], distance[clear]
