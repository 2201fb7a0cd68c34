"""Quasi-Newton ascent within a box. scipy's optimisers cannot be called without the GIL."""

import math
from typing import NamedTuple

import numpy as np

from ...._jit import compact_borrowing
from ...._jit.arrays import scratch
from ...._jit.order import larger, smaller
from ...quadratic import Iterate, best_move, moved, slope_after, solve
from .cells import Grid
from .objective import evaluate
from .problem import Problem

_LONGEST_MOVE = 1.5
_MOST_ITERATIONS = 60
_SHARE_OF_LEAD = 0.5


class Goal(NamedTuple):
    """An ascent ends when less than `tolerance` is to be gained, or when `wanted` is clearly out of reach.

    Above `enough`, it ends once the gain to come is small beside its lead.
    """

    tolerance: float
    wanted: float
    enough: float


@compact_borrowing
def bfgs_update(iterate: Iterate, move: np.ndarray, gradient: np.ndarray) -> None:
    """The BFGS update for a move that led to `gradient`, with Powell's damping."""
    size = len(move)
    expected, seen = scratch(size), scratch(size)
    expected_bend = seen_bend = 0.0
    for i in range(size):
        expected[i] = iterate.gradient[i] - slope_after(iterate, move, i)
        seen[i] = iterate.gradient[i] - gradient[i]
        expected_bend += expected[i] * move[i]
        seen_bend += seen[i] * move[i]
    if not (expected_bend > 1e-12 and math.isfinite(seen_bend)):
        return
    if seen_bend < 0.2 * expected_bend:
        trust = 0.8 * expected_bend / (expected_bend - seen_bend)
        for i in range(size):
            seen[i] = trust * seen[i] + (1 - trust) * expected[i]
        seen_bend = 0.2 * expected_bend
    for i in range(size):
        for j in range(size):
            iterate.curvature[i, j] += (
                seen[i] * seen[j] / seen_bend - expected[i] * expected[j] / expected_bend
            )


@compact_borrowing
def maximise(
    problem: Problem,
    grid: Grid,
    iterate: Iterate,
    pivot: float,
    box: np.ndarray,
    goal: Goal,
    value: float,
) -> tuple[float, float]:
    """Ascend to the goal.

    `value` is that at the iterate, or NaN if it and the gradient are still to be computed. Returns the value
    reached, and the further gain expected (inf if the search failed).
    """
    size = len(iterate.x)
    x = iterate.x
    move, trial, gradient = scratch(size), scratch(size), scratch(size)
    if math.isnan(value):
        moved(x, move, box, x)
        value = evaluate(problem, grid, x, pivot, iterate.gradient)
        if not math.isfinite(value):
            return -np.inf, 0.0
    radius = _LONGEST_MOVE
    for _ in range(_MOST_ITERATIONS):
        gain = best_move(iterate, box, radius, move)
        if math.isnan(gain):
            break
        tolerance = larger(goal.tolerance, _SHARE_OF_LEAD * (value - goal.enough))
        if gain < tolerance or value + 4 * gain + 1 < goal.wanted or problem.stop[0]:
            return value, larger(gain, 0.0)
        moved(x, move, box, trial)
        reached = evaluate(problem, grid, trial, pivot, gradient)
        # Far down a cliff, the gradient says little about the top.
        if reached > value - 10 * gain - 2:
            bfgs_update(iterate, move, gradient)
        if reached > value:
            if reached - value > 0.5 * gain:
                radius = smaller(2 * radius, _LONGEST_MOVE)
            value = reached
            for i in range(size):
                x[i], iterate.gradient[i] = trial[i], gradient[i]
        else:
            longest = 0.0
            for i in range(size):
                longest = larger(longest, abs(move[i]))
            radius = 0.5 * longest
    return value, np.inf


@compact_borrowing
def measure_curvature(problem: Problem, grid: Grid, iterate: Iterate, pivot: float, box: np.ndarray) -> None:
    """Replace the learnt curvature by differences of gradients, as far as that leaves it positive definite."""
    size = len(iterate.x)
    x, learnt = iterate.x, iterate.curvature
    measured, gradient, free = scratch((size, size)), scratch(size), scratch(size)
    for i in range(size):
        free[i] = box[0, i] < box[1, i]
        if free[i]:
            kept, step = x[i], smaller(0.3 / math.sqrt(learnt[i, i]), 0.1)
            step = step if kept + step < box[1, i] else -step
            x[i] += step
            evaluate(problem, grid, x, pivot, gradient)
            x[i] = kept
            for j in range(size):
                half = 0.5 * (iterate.gradient[j] - gradient[j]) / step
                measured[i, j] += half
                measured[j, i] += half

    blend, work = scratch((size, size)), scratch((size, size))
    for share in (0.02, 0.1, 0.3, 0.7):
        for i in range(size):
            for j in range(size):
                both = free[i] and free[j]
                # Checked with half the share, so that what is kept is well clear of singular.
                blend[i, j] = (
                    measured[i, j] + share / 2 * (learnt[i, j] - measured[i, j]) if both else 1.0 * (i == j)
                )
        if solve(blend, free, gradient, work):
            for i in range(size):
                for j in range(size):
                    learnt[i, j] = blend[i, j] + free[i] * free[j] * share / 2 * (
                        learnt[i, j] - measured[i, j]
                    )
            return
