"""Whether rods lie in a plane or tumble in space: for each track that can tell, and otherwise for the movie."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..inference.angles.turning import wrapped
from ..inference.thresholds import SURE, TUMBLING_EXCESS, TUMBLING_PERSISTENCE
from .sighting import Sighting, Walks

_TURNS_TO_TELL = 10
"""A rod that has forgotten its axis fewer times than this may tumble without having tilted much."""
_LAG = 4


class Geometry(NamedTuple):
    """tumbles: by track. source: what tells the movie's, or "" if nothing does."""

    tumbles: np.ndarray
    movie_tumbles: bool = False
    source: str = ""


def find_geometry(
    points: pd.DataFrame, walks: Walks, sighting: Sighting | None, angles: np.ndarray | None
) -> Geometry:
    count = len(walks.starts) - 1
    if sighting and sighting.holds_bodies:
        fits = sighting.fits
        # The excess is measured across two frames, over which it has begun to fade.
        limit = TUMBLING_EXCESS * np.exp(-2 * fits.rate)
        turns = np.where(sighting.is_body, fits.rate * fits.n_seen, 0)
        found = _told(fits.excess / limit, fits.excess_error / limit, turns, "the lengths that are seen")
    elif angles is not None and not sighting:
        turns = wrapped(walks.changes(angles))
        sizes, counts = np.sqrt(np.abs(turns)), np.diff(walks.starts)
        # Successive turns share an angle, and with it an error.
        earlier = np.sum([np.roll(sizes, lag) * (lag > 1) for lag in range(1, _LAG + 2)], axis=0)
        persistence = walks.correlations(sizes, earlier) / TUMBLING_PERSISTENCE
        lost = np.nan_to_num(1 - walks.means(np.cos(2 * turns)), nan=1.0)
        found = _told(
            persistence,
            counts**-0.5 / TUMBLING_PERSISTENCE,
            np.where(lost < 0.5, lost * counts, 0),
            "the angles",
        )
    else:
        found = Geometry(np.zeros(count, bool))
    if not found.source and _moves_in_depth(points, walks):
        return Geometry(np.ones(count, bool), True, "their motion along z")
    return found


def _told(signs: np.ndarray, errors: np.ndarray, turns: np.ndarray, source: str) -> Geometry:
    """signs: by track, above 1 for tumbling. turns: how often each has forgotten its axis; 0 if it has no say."""
    turns = np.where(np.isfinite(signs + errors), turns, 0)
    signs, errors, total = np.where(turns > 0, signs, 1), np.where(turns > 0, errors, 0), turns.sum()
    mean, error = turns @ signs / max(total, 1e-300), np.linalg.norm(turns * errors) / max(total, 1e-300)
    tumbles = bool(total and mean - 1 > error)
    # A short track's variance is about its own mean, which hides the tilt: it can show tumbling, and never a plane.
    is_flat = bool(turns[turns > _TURNS_TO_TELL].sum() > total / 2 and 1 - mean > 2 * error)
    is_sure = (np.abs(signs - 1) > SURE * errors) & (turns > _TURNS_TO_TELL)
    return Geometry(np.where(is_sure, signs > 1, tumbles), tumbles, source * (tumbles or is_flat))


def _moves_in_depth(points: pd.DataFrame, walks: Walks) -> bool:
    """Whether z spreads with time as x and y do. The error of a depth that stays the same does not."""
    if list(points.columns).count("z") != 1:
        return False
    places = points[["z", "y", "x"]].apply(pd.to_numeric, errors="coerce").astype(float)
    by_track = places.groupby(walks.spread(np.arange(len(walks.starts) - 1)))
    far, near = ((by_track.diff(lag) ** 2).mean() for lag in (_LAG, 1))
    return bool(far["z"] > 1.5 * near["z"] and 20 * (far - near)["z"] > (far - near)[["y", "x"]].sum() > 0)
