"""How far to look for a particle in the next frame, judged against what chance would link."""

from typing import NamedTuple

import numpy as np

from .chains import Timeline
from .neighbours import spacing, tree_of

_ENOUGH_SPOTS = 20_000
# A match is clear if any rival is this many times as far.
_CLEAR = 1.5
# Rules of thumb. Over the 99th percentile of the clear steps, a margin that loses one step in a million, and a
# wider one where there is room.
_MARGINS = (1.6, 2.2)
# A step is probably true if its length is this many times as common as among unrelated spots.
_BEYOND_CHANCE = 2
# Few steps may end before chance takes over, so the range reaches a little beyond the last that is probably true.
_PAST_CHANCE = 1.25
# Fewer chance matches than this share hardly ever come four in a row.
_MANY_BY_CHANCE, _FAR_BEYOND = 0.2, 4
# Of the distance between spots: unrelated ones that match clearly are mostly farther apart than this.
_LINKABLE = 0.2


class Suggestion(NamedTuple):
    """search_range: None if no step is seen. is_chance: successive frames are no more alike than distant ones."""

    search_range: float | None
    is_chance: bool = False


def rounded(value: float) -> float:
    """Two significant digits: all that a suggestion is good for."""
    return float(f"{value:.2g}")


def suggest_search_range(spots: Timeline, area: float | None = None, is_crowded: bool = False) -> Suggestion:
    """A distance that hardly any true step exceeds.

    area: the field's, if it is known. is_crowded: spots touch, and come and go, so that a long step is more
    likely one to a neighbour.
    """
    count = (
        np.searchsorted(spots.ticks, spots.ticks[min(_ENOUGH_SPOTS, len(spots.ticks) - 1)], "right")
        if len(spots.ticks)
        else 0
    )
    count = max(count, np.searchsorted(spots.ticks, spots.ticks[0] + 8)) if count else 0
    frames, ticks, positions = (values[:count] for values in spots)
    present, first, level = np.unique(ticks, return_index=True, return_inverse=True)
    paired = np.flatnonzero(np.diff(present) == 1)
    if not len(paired) or not (extent := float(np.ptp(positions, axis=0).max())):
        return Suggestion(None)
    partner = np.full(len(present), -1)
    partner[paired] = paired + 1
    following, length = _clear_matches(level, positions, partner, extent)
    partner[paired] = (paired + 1 + len(present) // 2) % len(present)
    unrelated = _clear_matches(level, positions, partner, extent)[1] if len(present) > 3 else np.empty(0)

    steps = length[following >= 0]
    unrelated = unrelated[np.isfinite(unrelated)]
    limit = _chance_limit(steps, unrelated)
    apart = np.sqrt((area or float(np.prod(np.ptp(positions, axis=0)))) * len(present) / len(frames))
    is_lone = area is None and len(frames) == len(present) > 0.95 * (np.ptp(present) + 1)
    if limit is None and not is_lone and len(steps) >= 20 and np.median(steps) > _LINKABLE * apart:
        return Suggestion(rounded(_LINKABLE / 2 * apart), is_chance=True)
    room, most = spacing(frames, positions), np.inf
    if limit is not None:
        # Among few spots, a chance match has no rival to give it away; but it is far longer than the true ones.
        is_mostly_chance = np.quantile(steps, 1 - _MANY_BY_CHANCE) > _FAR_BEYOND * limit
        following[length > (limit if is_mostly_chance else max(_FAR_BEYOND * limit, _LINKABLE * apart))] = -1
        most = _PAST_CHANCE * limit if is_mostly_chance or is_crowded else np.inf
    if (reach := _reach(following, length, room)) is None:
        return Suggestion(None)
    stride = np.median(np.diff(frames[first])[paired])
    return Suggestion(rounded(min(reach, most) / np.sqrt(stride)))


def _clear_matches(
    level: np.ndarray, positions: np.ndarray, partner: np.ndarray, extent: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each spot's mutual nearest neighbour in its frame's partner, or -1 if it has a close rival; and how far."""
    rows = np.flatnonzero(partner[level] >= 0)
    reach = 2 * extent
    # Frames are set apart along a further axis, beyond the reach.
    old = np.column_stack([2 * reach * partner[level[rows]], positions[rows]])
    new = np.column_stack([2 * reach * level, positions])
    forward, target = tree_of(new).query(old, k=2, distance_upper_bound=reach)
    target = target[:, 0]
    backward, source = tree_of(old).query(new[target], k=2, distance_upper_bound=reach)
    is_clear = (source[:, 0] == np.arange(len(old))) & (
        _CLEAR * forward[:, 0] < np.minimum(forward[:, 1], backward[:, 1])
    )
    following, length = np.full(len(level), -1), np.full(len(level), np.nan)
    following[rows[is_clear]], length[rows[is_clear]] = target[is_clear], forward[is_clear, 0]
    return following, length


def _chance_limit(steps: np.ndarray, unrelated: np.ndarray) -> float | None:
    """The length beyond which steps are no more common than between unrelated frames. None if none are."""
    lengths = np.concatenate([steps, unrelated])
    order = np.argsort(lengths, kind="stable")
    votes, end = np.where(order < len(steps), 1, -_BEYOND_CHANCE), 0
    # Slow particles match in any two frames, so the count may fall before the steps of faster ones raise it.
    while len(excess := np.cumsum(votes[end:])):
        rise = excess - np.minimum(np.minimum.accumulate(excess), 0)
        # Chance raises it by more than this in about one set of steps in a hundred.
        if rise.max() <= 10 + 2 * np.log(max(len(steps), 1)):
            break
        end += int(rise.argmax()) + 1
    return float(lengths[order[end - 1]]) if end else None


def _reach(following: np.ndarray, length: np.ndarray, room: float) -> float | None:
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
        return float(min(_MARGINS[0] * np.quantile(steps, 0.99), 8 * np.quantile(steps, 0.25)))
    # A chain with one far longer step holds a wrong link, and stuck particles must not outvote the moving
    # ones.
    pace = np.median(steps, axis=0)
    is_sound = (steps.max(axis=0) <= 5 * pace) & (pace >= 0.1 * np.quantile(pace, 0.995)) & (pace > 0)
    long_step = np.quantile(steps[:, is_sound] if is_sound.any() else steps[steps > 0], 0.99)
    return float(np.clip(room / 3, *np.multiply(_MARGINS, long_step)))


def lasting_spots(frames: np.ndarray, positions: np.ndarray, area: float, longest: float) -> np.ndarray:
    """Marks the spots of a few successive frames that are part of three clear, short steps in a row.

    A step is short if it is under `longest`, and under a third of the distance between spots. Chance makes three
    of those for fewer than one spot in thirty.
    """
    lasts = np.zeros(len(frames), bool)
    present, level = np.unique(frames, return_inverse=True)
    if len(present) < 2:
        return lasts
    partner = np.where(np.append(np.diff(present) == 1, False), np.arange(len(present)) + 1, -1)
    following, length = _clear_matches(level, positions, partner, np.sqrt(area) + float(np.ptp(positions)))
    following[length > min(longest, np.sqrt(area * len(present) / len(frames)) / 3)] = -1
    chain = [np.arange(len(frames))]
    for _ in range(min(3, len(present) - 1)):
        goes_on = following[chain[-1]] >= 0
        chain = [rows[goes_on] for rows in (*chain, following[chain[-1]])]
    lasts[np.concatenate(chain)] = True
    return lasts
