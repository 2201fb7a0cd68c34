"""Points at which a round particle's image has merged with another's.

Such a point is located badly along the line between the two, for as long as they stay together. That looks
just like a rod: steps that keep to one axis.
"""

import numpy as np
import pandas as pd

_ROUND = np.log(1.25)
_BLENDED = np.log(1.3)
_SHORTEST = 10


def find_blends(track: np.ndarray, aspect_ratio: np.ndarray) -> np.ndarray:
    """Marks the points, sorted by track and frame, at which a track that is often round looks long."""
    stretch = np.log(aspect_ratio)
    by_track = pd.Series(stretch).groupby(track)
    before, after = (by_track.shift(shift).to_numpy() for shift in (1, -1))
    # Noise and motion blur stretch a spot for one frame at a time. Going by those would drop the long steps.
    lasting = np.fmax(np.minimum(stretch, np.fmax(before, after)), np.minimum(before, after))
    noise = pd.Series(np.abs(stretch - before)).groupby(track).transform("median").to_numpy()
    usual = pd.Series(lasting).groupby(track).transform("quantile", 0.25).to_numpy()
    limit = np.maximum(usual + np.maximum(4 * noise, 0.1), _BLENDED)
    return (usual < _ROUND) & (lasting > limit) & (np.bincount(track)[track] >= _SHORTEST)
