"""Misplaced points and wrong links, told from fast motion by the likeliest labelling of the steps (Viterbi's).

A step is ordinary, or fast, or lies in a stretch where points are misplaced. A misplaced point is far from the line
between its sound neighbours, while the step that bridges it is ordinary. One or two fast steps on their own are
a wrong link; more in a row are a burst of the motion itself. Costs are negative log-likelihoods.
"""

import math

import numpy as np

from .._jit import compact, inlined
from .._jit.arrays import copied, empty, zeros
from .._jit.order import larger, lowest, select, smaller
from .steps import BREAK, MISSING, STEP
from .thresholds import FAR, LONGEST_EXCURSION, OUTLIER_COST

SOUND, MISPLACED, JUMP, BURST = range(4)
"""A row's label. Those of a JUMP and a BURST are of the step that leads to it."""
_ORDINARY, _MISPLACING, _FAST = range(3)
_MEDIAN_CHI_SQUARED = 0.455
_ROUNDS = 4


@compact
def label_outliers(delta: np.ndarray, kinds: np.ndarray, durations: np.ndarray) -> np.ndarray:
    """Each row's label. The scale of the steps, and their mean, come from those that the last round kept."""
    labels, sizes, count, frames = zeros(len(kinds), np.uint8), empty(len(kinds)), 0, 0.0
    for row in range(len(kinds)):
        frames += durations[row]
        sizes[count] = (delta[row, 0] ** 2 + delta[row, 1] ** 2) / frames
        count += kinds[row] == STEP and sizes[count] > 0
        frames *= kinds[row] == MISSING
    if count < 2:
        return labels
    # Along a line, the mean square lies farthest above the median.
    flow, mean_square = 0j, select(sizes, count, count // 2) / _MEDIAN_CHI_SQUARED
    for _ in range(_ROUNDS):
        labels = _likeliest(delta, kinds, durations, flow, 2 * mean_square)
        kept, kept_kinds = copied(delta), copied(kinds)
        leave_out(kept, kept_kinds, labels)
        flow, scatter = _moments(kept, kept_kinds, durations)
        if not scatter > 1e-12 * mean_square:
            break
        mean_square = scatter
    return labels


@compact
def leave_out(delta: np.ndarray, kinds: np.ndarray, labels: np.ndarray) -> None:
    """A misplaced point becomes a missing frame, and a jump a break in the position."""
    carried = 0j
    for row in range(len(kinds)):
        if kinds[row] == STEP:
            step, carried = complex(delta[row, 0], delta[row, 1]) + carried, 0j
            if labels[row] == MISPLACED:
                kinds[row], step, carried = MISSING, 0j, step
            elif labels[row] == JUMP:
                kinds[row], step = BREAK, 0j
            delta[row, 0], delta[row, 1] = step.real, step.imag


@compact
def _moments(delta: np.ndarray, kinds: np.ndarray, durations: np.ndarray) -> tuple[complex, float]:
    """The mean step of a frame, and the mean square about it. A brief step counts as that part of one."""
    travel, squares, moved, spanned, elapsed, count, frames = 0j, 0.0, 0j, 0.0, 1e-300, 0.0, 0.0
    for row in range(len(kinds)):
        frames += durations[row]
        if kinds[row] == STEP:
            step, share = complex(delta[row, 0], delta[row, 1]), smaller(frames, 1.0)
            travel, elapsed, count = travel + step, elapsed + frames, count + share
            squares += _square(step) * share / frames
            moved, spanned = moved + step * share, spanned + frames * share
        frames *= kinds[row] == MISSING
    flow = travel / elapsed
    about_flow = squares - 2 * (flow.real * moved.real + flow.imag * moved.imag) + _square(flow) * spanned
    return flow, about_flow / larger(count - 1, 1.0)


@inlined
def _square(z: complex) -> float:
    return z.real**2 + z.imag**2


@inlined
def _far_cost(square: float) -> float:
    """Of a distance whose variance is its own, but at least FAR times the ordinary one."""
    return math.log(square) + 1 if square > FAR else math.log(FAR) + square / FAR


@compact
def _likeliest(
    delta: np.ndarray, kinds: np.ndarray, durations: np.ndarray, flow: complex, variance: float
) -> np.ndarray:
    """`variance` is an ordinary step's, summed over both axes. At twice the mean square, it holds for a line too.

    A brief step may be all noise, so it is allowed as much as one of a frame.
    """
    rows, places = empty(len(kinds), np.int64), empty(len(kinds), np.complex128)
    times, now = empty(len(kinds)), 0.0
    # By point, and by the state of the step that leaves it: the least cost so far, and the state that arrived.
    cost, arrived = zeros((len(kinds), 3)), zeros((len(kinds), 3), np.int64)
    bridged_from, arriving = zeros(len(kinds), np.int64), empty(3)
    switch, unit, place, point, first = OUTLIER_COST / 2, 1 / math.sqrt(variance), 0j, -1, 0
    for row in range(len(kinds)):
        place += (complex(delta[row, 0], delta[row, 1]) - flow * durations[row]) * unit
        now += durations[row]
        if kinds[row] == MISSING:
            continue
        point += 1
        rows[point], places[point], times[point], bridged_from[point] = row, place, now, point - 1
        if kinds[row] != STEP:
            first, arriving[_ORDINARY], arriving[_MISPLACING], arriving[_FAST] = point, 0.0, np.inf, np.inf
        else:
            frames = larger(now - times[point - 1], 1.0)
            square, spread = (
                _square(place - places[point - 1]) / frames,
                math.log(frames) if frames > 1 else 0.0,
            )
            arriving[_ORDINARY] = cost[point - 1, _ORDINARY] + spread + square
            arriving[_FAST] = cost[point - 1, _FAST] + spread + _far_cost(square)
            # Where points are being misplaced, half are sound.
            arriving[_MISPLACING] = cost[point - 1, _MISPLACING] + spread + square + math.log(2)
            earliest = larger(point - 1 - LONGEST_EXCURSION, first) if square > 1 else point
            for start in range(point - 2, earliest - 1, -1):
                frames, bridge = larger(now - times[start], 1.0), place - places[start]
                total = cost[start, _MISPLACING] + _square(bridge) / frames + math.log(2 * frames)
                for skipped in range(start + 1, point):
                    if total + (point - skipped) * math.log(FAR) > arriving[_MISPLACING]:
                        total = np.inf
                        break
                    expected = places[start] + bridge * (
                        (times[skipped] - times[start]) / (now - times[start])
                    )
                    total += _far_cost(_square(places[skipped] - expected))
                if total < arriving[_MISPLACING]:
                    arriving[_MISPLACING], bridged_from[point] = total, start
        best = lowest(arriving)
        for state in range(3):
            arrived[point, state] = state if arriving[state] <= arriving[best] + switch else best
            cost[point, state] = smaller(arriving[state], arriving[best] + switch)

    labels, state, run = zeros(len(kinds), np.uint8), _ORDINARY, 0
    while point >= 0:
        state = arrived[point, state]
        run = run + 1 if state == _FAST else 0
        for later in range(point, point + smaller(run, 3)):
            labels[rows[later]] = JUMP if run < 3 else BURST
        before = bridged_from[point] if state == _MISPLACING else point - 1
        for skipped in range(before + 1, point):
            labels[rows[skipped]] = MISPLACED
        point = before
    return labels
