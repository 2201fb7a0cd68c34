"""Points at which a particle's image has merged with another's.

Such a point is located badly along the line between the two, for as long as they stay together. That looks
just like a rod: steps that keep to one axis.
"""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from .filters import SIGMAS_PER_DIAMETER

_ROUND = np.log(1.25)
_BLENDED = np.log(1.3)
_SHORTEST = 10
_PAST = 4


def find_blends(track: np.ndarray, spots: pd.DataFrame) -> np.ndarray:
    """Marks the blends among located spots, which are sorted by `track` and then frame."""
    frames, light = spots["frame"].to_numpy(), spots["intensity"].to_numpy()
    position, aspect_ratio = spots[["y", "x"]].to_numpy(), spots["aspect_ratio"].to_numpy()
    reach = SIGMAS_PER_DIAMETER * spots["size"].to_numpy() * np.sqrt(aspect_ratio)
    merged = _after_a_merger(track, frames, position, light, reach)
    # A split is a merger in reverse.
    unsplit = _after_a_merger(-track[::-1], -frames[::-1], position[::-1], light[::-1], reach[::-1])[::-1]
    return merged | unsplit | _looks_long(track, aspect_ratio)


def _looks_long(track: np.ndarray, aspect_ratio: np.ndarray) -> np.ndarray:
    """Marks where a track that is round at other times looks long."""
    stretch = np.log(aspect_ratio)
    by_track = pd.Series(stretch).groupby(track)
    before, after = (by_track.shift(shift).to_numpy() for shift in (1, -1))
    # Noise and motion blur stretch a spot for one frame at a time. Going by those would drop the long steps.
    lasting = np.fmax(np.minimum(stretch, np.fmax(before, after)), np.minimum(before, after))
    noise = pd.Series(np.abs(stretch - before)).groupby(track).transform("median").to_numpy()
    roundest = pd.Series(lasting).groupby(track).transform("quantile", 0.1).to_numpy()
    limit = np.maximum(roundest + np.maximum(4 * noise, 0.1), _BLENDED)
    return (roundest < _ROUND) & (lasting > limit) & (np.bincount(track)[track] >= _SHORTEST)


def _after_a_merger(
    track: np.ndarray, frames: np.ndarray, position: np.ndarray, light: np.ndarray, reach: np.ndarray
) -> np.ndarray:
    """Marks where a track has gained the light of a neighbour that vanished, for as long as it keeps it."""
    continues = np.append((track[1:] == track[:-1]) & (np.diff(frames) == 1), False)
    # A blurred spot may be found as two for a frame, so both tracks need a past.
    has_past = np.logical_and.reduce([np.roll(continues, back) for back in range(1, _PAST)])
    before = np.maximum.reduce([np.roll(light, back) for back in range(_PAST)])
    brightens = np.flatnonzero(continues & has_past & (np.roll(light, -1) > 1.25 * before))
    vanishes = np.flatnonzero(~continues & has_past)
    marks = np.zeros(len(track), dtype=bool)
    if not (len(brightens) and len(vanishes)):
        return marks
    places = np.column_stack([frames * 2 * reach.max(), position])
    distance, nearest = KDTree(places[vanishes]).query(places[brightens])
    other = vanishes[nearest]
    level = np.maximum(light[brightens] + 0.4 * light[other], 1.25 * before[brightens])
    is_merger = (distance < np.maximum(reach[brightens], reach[other])) & (light[brightens + 1] > level)
    ends = np.searchsorted(track, track[brightens], "right")
    for start, end, least in zip(brightens[is_merger] + 1, ends[is_merger], level[is_merger], strict=True):
        marks[start:end] |= np.logical_and.accumulate(light[start:end] > least)
    return marks
