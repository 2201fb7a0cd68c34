"""Profile likelihoods: the best fit with one quantity held fixed, and the intervals that follow from it."""

import math
from typing import NamedTuple

import numpy as np

from ...._jit import compact, inlined
from ...._jit.arrays import copied, zeros
from ...._jit.order import highest, larger, smaller
from ...quadratic import Iterate, best_move, copy_of, moved, slope_after
from .cells import Grid, make_grid
from .objective import bins_at, sphere_grid
from .optimiser import Goal, maximise
from .problem import (
    FAST_AXIS,
    FIT_NOISE,
    MEAN,
    RATIO,
    SCALE,
    SLOW_AXIS,
    SUM,
    TURNING,
    Problem,
    bounds,
    expected_curvature,
    pivot_offset,
)
from .search import Maxima, maximise_on_grids, mode, polish, sphere_box, sphere_iterate, swap_axes

D_A, D_B, D_MEAN, D_RATIO, D_THETA = range(5)
COORDINATES = (SCALE, SCALE, SCALE, RATIO, TURNING)
PIVOTS = (FAST_AXIS, SLOW_AXIS, SUM, MEAN, MEAN)
LOW, HIGH = 0, 1
_SIDES = (
    (D_MEAN, LOW),
    (D_MEAN, HIGH),
    (D_RATIO, HIGH),
    (D_A, HIGH),
    (D_B, LOW),
    (D_RATIO, LOW),
    (D_B, HIGH),
    (D_A, LOW),
    (D_THETA, LOW),
    (D_THETA, HIGH),
)
# Ranges of those: all; the ones that lead toward more anisotropy; and D_a's upper side.
_ALL, _OUTWARD, _HIGHEST = (0, len(_SIDES)), (2, 5), (3, 4)
# Where a sphere is not excluded, its own interval sets the last five, and the fast limit nearly always the two before.
_BEFORE_FAST, _AFTER_FAST = (0, 3), (3, 5)
LARGEST_RATIO = 1000.0
"""A rule of thumb: a ratio that may be larger than this counts as unbounded."""
_PLAUSIBLE_SPHERE = 8.0
"""Simulated: a true sphere lies this far below the best rod about once in a thousand."""
_DISTINCT_RATIO, _DISTINCT_TURNING = 0.05, 0.3
"""Rules of thumb: a mode nearer than these to a sphere, or to the best mode, has no ridge of its own."""
_WELL_INSIDE = 0.7
"""Simulated: a trial this far above an interval's end only guides the next one, and need not be exact."""
_PARABOLIC = 0.15
"""A rule of thumb: an end this near the top, in the log, lies where the curvature says."""
_NEARLY_THERE = 0.8
"""A rule of thumb: another interval's end is the better start if it lies this share of the predicted way out."""


class Cutoffs(NamedTuple):
    """How far the likelihood may fall within an interval, as the root of twice the fall.

    ratio_low: the same for the ratio's lower side. isotropy_stands: D_a = D_b has not been rejected.
    """

    usual: float
    ratio_low: float
    isotropy_stands: bool


@inlined
def _value_of(quantity: int, x: np.ndarray) -> float:
    return x[COORDINATES[quantity]] + pivot_offset(PIVOTS[quantity], x[RATIO])


@compact
def _pivoted(iterate: Iterate, pivot: float, way: float) -> Iterate:
    """From MEAN to this pivot if `way` is 1, or back if it is -1."""
    x, gradient, curvature = pivoted = copy_of(iterate)
    x[SCALE] += way * pivot_offset(pivot, x[RATIO])
    slope = way * (math.tanh(x[RATIO] / 2) / 2 if pivot == SUM else pivot)
    gradient[RATIO] -= slope * gradient[SCALE]
    for i in range(len(x)):
        curvature[i, RATIO] -= slope * curvature[i, SCALE]
    for i in range(len(x)):
        curvature[RATIO, i] -= slope * curvature[SCALE, i]
    return pivoted


@compact
def _edge(
    problem: Problem,
    grid: Grid,
    seeds: list[Iterate],
    limits: np.ndarray,
    quantity: int,
    side: int,
    top: float,
    cutoff: float,
    known: float,
    is_quadratic: bool,
) -> float:
    """Follow the profile to where it has fallen by the cutoff below `top`; +-inf if it never does.

    seeds: where the profile starts, and then the ends of the profiles followed so far, to which this one's is added.
    known: a value already known to lie inside, so that only what lies beyond it matters; or NaN.
    is_quadratic: as in `Maxima`, with the top as the first seed.
    """
    j, pivot, sign = COORDINATES[quantity], PIVOTS[quantity], 2.0 * side - 1
    iterate, box, move = _pivoted(seeds[0], pivot, 1.0), copied(limits), zeros(limits.shape[1])
    # From here on, coordinate j is multiplied by the sign, so that outward is upward.
    origin, wall = sign * iterate.x[j], sign * limits[side, j]
    if quantity == D_RATIO:
        wall = smaller(wall, math.log(LARGEST_RATIO))
    inside, outside = origin if math.isnan(known) else sign * known, np.inf
    if inside >= wall - 1e-9:
        return sign * np.inf
    trial = inside + 0.01
    if math.isnan(known):
        distance = 0.1
        for _ in range(3):
            box[0, j] = box[1, j] = sign * (origin + distance)
            fall = larger(-best_move(iterate, box, 1.5, move), 1e-9)
            distance = smaller(distance * cutoff / math.sqrt(2 * fall), 1.5)
        trial = origin + distance
        if is_quadratic and distance < _PARABOLIC and trial < wall:
            return sign * trial
        nearest = origin + _NEARLY_THERE * distance
        for seed in seeds:
            reached = sign * _value_of(quantity, seed.x)
            if reached > nearest:
                nearest = trial = reached
                iterate = _pivoted(seed, pivot, 1.0)

    last_inside = copy_of(iterate)
    for attempt in range(20):
        trial = smaller(trial, wall)
        box[0, j] = box[1, j] = sign * trial
        # The others may follow as far as this one moves.
        best_move(iterate, box, larger(abs(sign * trial - iterate.x[j]), 1.0), move)
        moved(iterate.x, move, box, iterate.x)
        wanted = top - 0.5 * cutoff * cutoff
        goal = Goal(0.04, wanted, wanted if trial >= wall else wanted + _WELL_INSIDE)
        value, _ = maximise(problem, grid, iterate, pivot, box, goal, np.nan)
        gain = best_move(iterate, box, 1.0, move)
        root = math.sqrt(2 * larger(top - value - gain, 0.0))
        if root < cutoff:
            if trial >= wall:
                return sign * np.inf
            inside, last_inside = trial, copy_of(iterate)
        elif attempt == 0 and not math.isnan(known):
            break
        else:
            outside = trial

        # Newton's method on the root of the fall, which is nearly linear.
        descent = -sign * slope_after(iterate, move, j)
        following = trial + (cutoff - root) * root / descent if descent > 0 and root > 0.2 else np.inf
        is_near = abs(cutoff - root) < 0.25 and abs(following - trial) < 0.15 * abs(trial - origin)
        if is_near and inside <= following <= smaller(outside, wall):
            seeds.append(_pivoted(iterate, pivot, -1.0))
            return sign * following
        if outside - inside < 0.003 * abs(inside - origin) + 1e-4 or problem.stop[0]:
            return sign * 0.5 * (inside + outside)
        if outside == np.inf:
            following = smaller(following, trial + smaller(larger(2 * (trial - origin), 0.3), 4.0))
        elif not inside < following < outside or attempt % 3 == 2:
            following = 0.5 * (inside + outside)
        if root > cutoff + 1:
            iterate = copy_of(last_inside)
        trial = following
    return sign * inside


@compact
def _widen(
    problem: Problem,
    seed: Iterate,
    top: float,
    cutoffs: Cutoffs,
    sides: tuple[int, int],
    edges: np.ndarray,
    is_mode: bool,
    is_quadratic: bool,
) -> None:
    """Widen a range of `_SIDES` in `edges`, to take in the region around `seed`, a mode or any point."""
    grid, box = (
        make_grid(problem.rows, bins_at(problem, seed.x, MEAN), problem.span, problem.states),
        bounds(problem),
    )
    seeds = [seed]
    for index in range(sides[0], sides[1]):
        quantity, side = _SIDES[index]
        sign, known = 2.0 * side - 1, edges[quantity, side]
        if is_mode and not sign * known > sign * _value_of(quantity, seed.x):
            known = np.nan
        cutoff = cutoffs.ratio_low if quantity == D_RATIO and side == LOW else cutoffs.usual
        edges[quantity, side] = _edge(
            problem, grid, seeds, box, quantity, side, top, cutoff, known, is_quadratic
        )
        if edges[D_RATIO, HIGH] == np.inf:
            edges[D_B, LOW] = -np.inf


@compact
def fill_edges(problem: Problem, maxima: Maxima, cutoffs: Cutoffs, edges: np.ndarray) -> None:
    """`edges` start as NaN. The maxima stay as they are, so that no estimate or test depends on the intervals."""
    modes = maxima.modes
    best = highest(modes.value)
    top = modes.value[best]
    if cutoffs.isotropy_stands:
        edges[D_RATIO, LOW], edges[D_THETA, LOW], edges[D_THETA, HIGH] = -np.inf, -np.inf, np.inf
    is_plausible = problem.noise_a == problem.noise_b and maxima.sphere_value > top - _PLAUSIBLE_SPHERE
    beside_sphere = cutoffs.isotropy_stands and is_plausible
    if beside_sphere:
        # Isotropy takes more to reject than the usual cutoff, so its own interval is taken in.
        grid = sphere_grid(problem)
        sphere, box = sphere_iterate(problem, maxima.sphere), sphere_box(problem)
        for side in range(2):
            edge = _edge(
                problem, grid, [sphere], box, D_A, side, maxima.sphere_value, cutoffs.usual, np.nan, False
            )
            edges[D_A, side] = edges[D_B, side] = edges[D_MEAN, side] = edge
    _widen(
        problem,
        mode(modes, best),
        top,
        cutoffs,
        _BEFORE_FAST if beside_sphere else _ALL,
        edges,
        True,
        maxima.is_quadratic,
    )

    # The likelihood can have several ridges, and an interval must span them all.
    fastest, fast_seen = bounds(problem)[1, TURNING], False
    for index in range(len(modes.value)):
        x = modes.x[index]
        if modes.value[index] > top - 0.5 * cutoffs.usual**2 and x[RATIO] > _DISTINCT_RATIO:
            is_fast = x[TURNING] > fastest - 0.2
            if abs(x[TURNING] - modes.x[best, TURNING]) > _DISTINCT_TURNING and (
                is_fast or not beside_sphere
            ):
                _widen(
                    problem,
                    mode(modes, index),
                    top,
                    cutoffs,
                    _OUTWARD if beside_sphere else _ALL,
                    edges,
                    True,
                    False,
                )
            fast_seen |= is_fast
    if edges[D_THETA, HIGH] == np.inf and not fast_seen:
        # Fast rotation hides anisotropy best, so it often sets the outward bounds.
        x = copied(modes.x[best])
        x[TURNING], x[RATIO] = fastest, larger(smaller(edges[D_RATIO, HIGH], 2.5), 0.3)
        fast = Iterate(x, zeros(len(x)), expected_curvature(problem, x, MEAN, True))
        _widen(problem, fast, top, cutoffs, _OUTWARD, edges, False, False)
    if beside_sphere:
        _widen(problem, mode(modes, best), top, cutoffs, _AFTER_FAST, edges, True, False)
    if problem.nuisance == FIT_NOISE and edges[D_RATIO, LOW] == -np.inf:
        # Beyond D_a = D_b lie the fits in which the other axis is the fast one, and it may be the less certain.
        swapped = copy_of(mode(modes, best))
        swap_axes(swapped)
        _widen(problem, swapped, top, cutoffs, _HIGHEST, edges, False, False)


@compact
def climb_held(problem: Problem, x: np.ndarray, coordinate: int, pivot: float, least_ratio: float) -> float:
    """The maximum with `x[coordinate]` held fixed, starting from `x`, which is moved there."""
    box = bounds(problem)
    box[0, RATIO] = least_ratio
    box[0, coordinate] = box[1, coordinate] = x[coordinate]
    iterate = Iterate(x, zeros(len(x)), expected_curvature(problem, x, pivot, True))
    value, bins = maximise_on_grids(problem, iterate, pivot, box, -np.inf)
    return polish(problem, iterate, pivot, box, value, bins)[0]
