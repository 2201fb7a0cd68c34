"""Points at which a particle's image has merged with another's.

Such a point is located badly along the line between the two, for as long as they stay together. That looks
just like a rod: steps that keep to one axis.
"""

import numpy as np
import pandas as pd

from .filters import SIGMAS_PER_DIAMETER
from .nearby import Nearby

BLEND_COLUMNS = ["frame", "y", "x", "intensity", "size", "aspect_ratio"]
_ROUND = np.log(1.25)
_BLENDED = np.log(1.3)
_PAST = 5
# In diameters, by a rule of thumb: spots that come this close are about to merge, or just have.
_NEAR = 1.0


def find_blends(track: np.ndarray, spots: pd.DataFrame) -> np.ndarray:
    """Marks the blends among located spots, which are sorted by `track` and then frame."""
    light, aspect_ratio = spots["intensity"].to_numpy(), spots["aspect_ratio"].to_numpy()
    reach = SIGMAS_PER_DIAMETER * spots["size"].to_numpy() * np.sqrt(aspect_ratio)
    places = spots[["frame", "y", "x"]].to_numpy(float)
    nearby = Nearby(places)
    merged, unsplit = (_mergers(track, places, nearby, light, reach, way) for way in (1, -1))
    marks = merged | unsplit | _beside_another(track, places, nearby, reach, _looks_long(track, aspect_ratio))
    # The frames just before and after a lasting blend are affected too.
    lasts = np.flatnonzero(marks[1:] & marks[:-1])
    for inside, beside in ((lasts, lasts - 1), (lasts + 1, (lasts + 2) % len(marks))):
        marks[beside[track[beside] == track[inside]]] = True
    return marks


def _looks_long(track: np.ndarray, aspect_ratio: np.ndarray) -> np.ndarray:
    """Marks where a track that is round at other times looks long."""
    stretch = np.log(aspect_ratio)
    by_track = pd.Series(stretch).groupby(track)
    before, after = (by_track.shift(shift).to_numpy() for shift in (1, -1))
    # Noise and motion blur stretch a spot for one frame at a time. Going by those would drop the long steps.
    lasting = np.fmax(np.minimum(stretch, np.fmax(before, after)), np.minimum(before, after))
    noise = pd.Series(np.abs(stretch - before)).groupby(track).transform("median").to_numpy()
    roundest = pd.Series(lasting).groupby(track).transform("quantile", 0.1).to_numpy()
    limit = np.maximum(roundest + np.maximum(3 * noise, 0.1), _BLENDED)
    departure = stretch - by_track.transform("mean").to_numpy()
    echo = np.bincount(track[1:], departure[1:] * departure[:-1] * (track[1:] == track[:-1]), track[-1] + 1)
    has_episodes = echo * np.sqrt(np.bincount(track)) > 3.3 * np.bincount(track, departure**2)
    return has_episodes[track] & (roundest < _ROUND) & (lasting > limit)


def _beside_another(
    track: np.ndarray, places: np.ndarray, nearby: Nearby, reach: np.ndarray, marks: np.ndarray
) -> np.ndarray:
    """Keeps each run of marks during which, or just before or after which, another spot comes within reach.

    A lone particle looks long too, as it tumbles or goes out of focus.
    """
    rows = np.flatnonzero(marks)
    around = (rows[:, None] + np.array([-_PAST, -2, -1, 0, 1, 2, _PAST])).clip(0, len(track) - 1)
    around = np.where(track[around] == track[rows, None], around, rows[:, None])
    is_near = np.zeros(len(track), bool)
    is_near[around] = True
    is_near[is_near] = np.isfinite(nearby.find(places[is_near], 2, _NEAR * reach[is_near])[0][:, 1])
    run = np.cumsum((np.diff(rows, prepend=-2) > 1) | (np.diff(track[rows], prepend=-1) != 0))
    kept = np.zeros(len(track), bool)
    kept[rows] = np.bincount(run, is_near[around].any(axis=1))[run] > 0
    return kept


def _mergers(
    track: np.ndarray, places: np.ndarray, nearby: Nearby, light: np.ndarray, reach: np.ndarray, way: int
) -> np.ndarray:
    """Marks a spot that has taken over the light of two, for as long as it keeps it.

    way: 1 to look forward in time, or -1 to look back, which finds the spots that are about to split.
    """
    rows, frames, lengths = np.arange(len(track)), places[:, 0], np.bincount(track)
    first, last = (lengths.cumsum() - lengths)[track], lengths.cumsum()[track] - 1

    def neighbour(of: np.ndarray, steps: int) -> np.ndarray:
        return np.clip(of + way * steps, first[of], last[of])

    def usual_light(of: np.ndarray) -> np.ndarray:
        # Light may pass over gradually, so one frame says little.
        return np.median([light[neighbour(of, -back)] for back in range(_PAST)], axis=0)

    # A spot with no past may be just a piece of a blurred one.
    has_past = neighbour(rows, -1) != rows
    lost = np.flatnonzero(has_past & (frames[neighbour(rows, 1)] != frames + way))
    frame_step = np.array([way, 0, 0])
    distance, heir = (each[:, 0] for each in nearby.find(places[lost] + frame_step, 1, reach[lost]))
    lost, heir = lost[distance < reach[lost]], heir[distance < reach[lost]]
    distances, pair = nearby.find(places[heir] - frame_step, 2, reach[heir])
    is_pair = (distances[:, 1] < reach[heir]) & (pair == lost[:, None]).any(axis=1)
    heir, pair = heir[is_pair], pair[is_pair]
    fainter, brighter = np.sort(usual_light(pair), axis=1).T
    # The light of a faint spot flickers by itself.
    changes = np.abs(np.diff(np.log(np.maximum(light, 1e-300))))[np.diff(track) == 0]
    flicker = np.expm1(3 * np.median(changes)) if len(changes) else 0.0
    level = brighter + np.maximum(0.4 * fainter, max(0.25, flicker) * brighter)

    marks = np.zeros(len(track), dtype=bool)
    is_merger = has_past[pair].all(axis=1) & (light[heir] > level)
    for row, least in zip(heir[is_merger], level[is_merger], strict=True):
        onward = rows[row : last[row] + 1] if way == 1 else rows[first[row] : row + 1][::-1]
        marks[onward] |= np.logical_and.accumulate(light[onward] > least)
    return marks
