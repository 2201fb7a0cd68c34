"""How close the spots of a frame lie to one another."""

import numpy as np
from scipy.spatial import KDTree

_FRAMES_SAMPLED = 20
CROWDED = 0.5
"""From this `blended_share`, most spots touch another."""


def tree_of(places: np.ndarray) -> KDTree:
    """Built for a single round of questions."""
    return KDTree(places, 16, balanced_tree=False, compact_nodes=False)


def neighbour_distances(frames: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """In a sample of the frames, each spot's distance to the nearest other one. The spots are sorted by frame."""
    distances = []
    for frame in np.unique(frames[np.linspace(0, len(frames) - 1, _FRAMES_SAMPLED).astype(int)]):
        here = positions[slice(*np.searchsorted(frames, [frame, frame + 1]))]
        distances.append(tree_of(here).query(here, k=2)[0][:, 1])
    return np.concatenate(distances)


def spacing(frames: np.ndarray, positions: np.ndarray) -> float:
    """The usual distance to the nearest spot; infinite if most are alone in their frame."""
    return float(np.quantile(neighbour_distances(frames, positions), 0.5, method="lower"))


def blended_share(density: float, sigma: float) -> float:
    """The share of spots that would hide a second particle, if particles lay anywhere.

    Two Gaussian spots show as one within about three standard deviations. `density` is in spots a pixel.
    """
    return min(density * np.pi * (3 * sigma) ** 2, 1.0)
