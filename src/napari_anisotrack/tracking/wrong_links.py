"""How likely each link is to join two different particles.

A link is weighed against the other ways to link its two spots: swapping partners with a neighbouring link,
taking a loose spot instead, or being the chance meeting of a track that ends and one that begins. Each way is as
likely as its steps are, given the tracks' own usual steps.
"""

import numpy as np
import pandas as pd

from .chains import Timeline
from .nearby import Nearby

_RIVALS = 4
# In standard deviations of a step. A rival farther off has no weight.
_REACH = 6.0
# A track's own steps count beside this many of the whole movie's.
_PRIOR_STEPS = 4
# Fitted to simulated movies of 40 to 1500 spheres in 256 x 256 pixels. Of the links across which the logarithm
# of the brightness changes by the first, the second are wrong; the third scales the bound on all of them.
_JUMP, _JUMPS_WRONG, _HIDDEN = 0.2, 0.6, 0.3


def wrong_link_probabilities(
    spots: Timeline, ids: np.ndarray, is_kept: np.ndarray, search_range: float
) -> np.ndarray:
    """For the link that leads to each spot; NaN at a track's start. `is_kept` marks the tracks that count."""
    frames, _, positions = spots
    order = np.argsort(ids, kind="stable")
    is_link = np.diff(ids[order]) == 0
    old, new = order[:-1][is_link], order[1:][is_link]
    chances = np.full(len(ids), np.nan)
    if not is_kept[new].any():
        return chances
    before = np.full(len(ids), -1)
    before[new] = old
    variance = _step_variances(spots, ids, old, new, is_kept[new], search_range)
    coincidence = _coincidences(spots, old, new, is_kept, search_range)

    def density(start: np.ndarray, end: np.ndarray) -> np.ndarray:
        spread = variance[start] * np.maximum(frames[end] - frames[start], 1)
        square = (positions[end, 0] - positions[start, 0]) ** 2 + (
            positions[end, 1] - positions[start, 1]
        ) ** 2
        return np.exp(-np.minimum(square / (2 * spread), 300)) / (2 * np.pi * spread) + coincidence[end]

    own = np.ones(len(ids))
    own[new] = density(old, new)
    odds = np.zeros(len(ids))
    reach = min(_REACH * float(np.sqrt(np.quantile(variance[new], 0.9))), 2 * search_range)
    level = np.unique(frames, return_inverse=True)[1]
    nearby = Nearby(np.column_stack([level, positions]))

    def rivals(starts: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of an index into `starts`, and a spot near it in the frame at that level."""
        distances, found = nearby.find(np.column_stack([levels, positions[starts]]), _RIVALS, reach)
        asker, rank = np.nonzero(distances < reach)
        return asker, found[asker, rank]

    asker, other = rivals(old, level[new])
    start, end, other = (rows[other != new[asker]] for rows in (old[asker], new[asker], other))
    swapped = np.where(before[other] >= 0, density(before[other], end) / own[other], 1.0)
    odds += np.bincount(end, density(start, other) * swapped / own[end], len(ids))
    loose = np.flatnonzero(np.bincount(old, minlength=len(ids)) == 0)
    asker, end = rivals(loose, level[loose] + 1)
    odds += np.bincount(end, density(loose[asker], end) / own[end], len(ids))
    chances[new] = 1 - (1 - coincidence[new] / own[new]) / (1 + odds[new])
    return chances


def _step_variances(
    spots: Timeline,
    ids: np.ndarray,
    old: np.ndarray,
    new: np.ndarray,
    counts: np.ndarray,
    search_range: float,
) -> np.ndarray:
    """For each spot, its track's variance of a step, per axis and frame."""
    squares = sum((along[new] - along[old]) ** 2 for along in spots.positions.T) / 2
    squares /= spots.frames[new] - spots.frames[old]
    usual = max(float(squares[counts].mean()), 1e-12 * search_range**2)
    total, steps = (np.bincount(ids[new], weights, ids.max() + 1) for weights in (squares, None))
    return ((total + _PRIOR_STEPS * usual) / (steps + _PRIOR_STEPS))[ids]


def _coincidences(
    spots: Timeline, old: np.ndarray, new: np.ndarray, is_kept: np.ndarray, search_range: float
) -> np.ndarray:
    """At each spot, the density of steps that are one particle vanishing and another appearing.

    Where particles appear is counted from place to place, since in cells they cluster.
    """
    ticks, positions = spots.ticks, spots.positions
    appears, vanishes = ticks > ticks[0], ticks < ticks[-1]
    goes_on = ticks[new] - ticks[old] == 1
    appears[new[goes_on]] = vanishes[old[goes_on]] = False
    vanishing = (vanishes & is_kept).sum() / max((goes_on & is_kept[new]).sum(), 1)
    side = max(3 * search_range, float(np.ptp(positions, axis=0).max()) / 200)
    rows, columns = ((positions - positions.min(axis=0)) // side).astype(np.intp).T
    cell = rows * (columns.max() + 1) + columns
    others = np.maximum(np.bincount(cell, appears)[cell] - 1, 0)
    return vanishing * others / (side**2 * max(ticks[-1] - ticks[0], 1)) + 1e-200 / search_range**2


def with_hidden_particles(points: pd.DataFrame, blended: float) -> pd.Series:
    """The `wrong_link` of tracks from a movie, in which a spot may pass from one particle to another that it hides.

    blended: the share of spots that would hide one, if particles lay anywhere. That bounds how many of the
    spots' changes in brightness are put down to it, and not to blinking or focus.
    """
    is_link = points["wrong_link"].notna()
    if not is_link.any():
        return points["wrong_link"]
    # Relative to their scales, a spot's brightness is about as uncertain as its place; a change has two such errors.
    noise = 2 * points["position_error"] / points["size"]
    jumps = (
        np.log(points["intensity"].clip(lower=1e-300)).diff().abs() > np.maximum(_JUMP, 2 * noise)
    ) & is_link
    step = (
        np.sqrt((points["y"].diff() ** 2 + points["x"].diff() ** 2)[is_link].mean() / 2)
        / points["size"].median()
    )
    # A far fainter particle does not take over a spot.
    peaks = np.sort((points["intensity"] / points["size"] ** 2).to_numpy()[:: len(points) // 1000 + 1])
    blended *= float(np.mean(np.searchsorted(peaks, 2 * peaks) - np.searchsorted(peaks, peaks / 2))) / len(
        peaks
    )
    most = _HIDDEN * blended**2 * (1 + blended) * (1 + min(step, 2))
    return 1 - (1 - points["wrong_link"]) * (
        1 - jumps * min(_JUMPS_WRONG, most * is_link.sum() / max(jumps.sum(), 1))
    )
