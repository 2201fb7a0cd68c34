"""Belief propagation along a track, over a grid of angles and any hidden states beside the angle.

A message gives each cell (a state and an angle bin) a weight and one Gaussian for the particle's offset from the
last point seen. A row is a Kalman update in each cell (`update`), and then the mixing of the cells' six moments by
the switching of states and by the rotation. `reference` says the same in plain NumPy.
"""

import math
from typing import Any

import numpy as np

from ...._jit import borrowing, inlined
from ...._jit.arrays import clear
from ...._jit.lanes import (
    WIDEST,
    WIDTH,
    exp,
    fill,
    largest,
    load,
    maximum,
    prefetch,
    repeated,
    sqrt,
    store,
    total,
)
from ...._jit.order import smaller
from ...steps import START, STEP
from .cells import (
    MOMENTS,
    PITCH,
    SERIES,
    SLOTS,
    Dynamics,
    Grid,
    Score,
    load_six,
    load_trig,
    plus,
    store_six,
    times,
)
from .mixing import damp_waves, mix_neighbours
from .rotation import Mixing, kept_weight, lag_class
from .update import (
    Innovation,
    Message,
    Moments,
    Spread,
    blind_moments,
    carry_moments,
    centred,
    innovation_of,
    lengthened,
    paired,
    through_blind,
    through_centring,
    through_update,
)

_AHEAD, _CACHED_ROWS = 6, 1000
_WEIGHT = MOMENTS * WIDTH


@inlined
def _spread_of(like: np.ndarray, spreads: np.ndarray, state: int, idle: float) -> Spread:
    return lengthened(
        Spread(
            fill(like, spreads[state, 0]),
            fill(like, spreads[state, 1]),
            fill(like, spreads[state, 2]),
            fill(like, spreads[state, 3]),
            fill(like, spreads[state, 4]),
            fill(like, spreads[state, 5]),
        ),
        idle,
    )


@inlined
def _timing(model: Dynamics, mixings: np.ndarray, duration: float, following: float) -> tuple[float, Mixing]:
    """A row's idle time, and the rotation from its middle to that of the next."""
    k = lag_class((duration + following) / 2)
    return duration / model.briefest - 1, Mixing(mixings[k, 0], mixings[k, 1], mixings[k, 2])


@inlined
def _through_idle(by: Spread, idle: float) -> Spread:
    """The adjoint of `lengthened`."""
    along, across = idle * by.lead_a, idle * by.lead_b
    return Spread(
        by.lead_a + along,
        by.link_a + 2.0 * along,
        by.carry_a + along,
        by.lead_b + across,
        by.link_b + 2.0 * across,
        by.carry_b + across,
    )


@inlined
def _fetch_row(history: np.ndarray, at: int, size: int) -> None:
    """A long track's history outgrows the caches, and the processor does not foresee the order in which it is read."""
    if len(history) > _CACHED_ROWS:
        for line in range(at, at + size, WIDEST):
            prefetch(history, line)


@inlined
def _store_innovation(array: np.ndarray, at: int, seen: Innovation) -> None:
    store_six(array, at, PITCH, Message(seen.exponent, seen.aa, seen.bb, seen.ab, seen.pull_a, seen.pull_b))


@inlined
def _load_innovation(array: np.ndarray, at: int) -> Innovation:
    exponent, aa, bb, ab, pull_a, pull_b = load_six(array, at, PITCH)
    return Innovation(aa, bb, ab, pull_a, pull_b, exponent, exponent)


@inlined
def _accumulate(sums: np.ndarray, place: int, value: Any) -> None:
    store(sums, place * WIDTH, load(sums, place * WIDTH) + value)


@borrowing
def forward(rows: np.ndarray, kinds: np.ndarray, first: int, end: int, model: Dynamics, grid: Grid) -> float:
    """The filter over rows first..end, of which only the first is a START. Returns their log-likelihood.

    rows: (n, 4) as in Steps.
    """
    states, bins = len(model.start), grid.waves.shape[1]
    # The commonest sizes get copies of their own, from which the compiler drops the inner loops.
    if states * bins == WIDEST:
        return sized_forward(rows, kinds, first, end, model, grid, 1, WIDEST)
    if states == 1:
        return sized_forward(rows, kinds, first, end, model, grid, 1, bins)
    return sized_forward(rows, kinds, first, end, model, grid, states, bins)


@borrowing
def backward(
    rows: np.ndarray, kinds: np.ndarray, first: int, end: int, model: Dynamics, grid: Grid, score: Score
) -> None:
    """The smoother, as the adjoint of the `forward` pass just made.

    Sets `score`, and leaves in each row's last slot of `history` the probability of each cell given the whole
    track. The derivative by `switching` is left at zero for a single state.
    """
    states, bins = len(model.start), grid.waves.shape[1]
    if states * bins == WIDEST:
        sized_backward(rows, kinds, first, end, model, grid, score, 1, WIDEST)
    elif states == 1:
        sized_backward(rows, kinds, first, end, model, grid, score, 1, bins)
    else:
        sized_backward(rows, kinds, first, end, model, grid, score, states, bins)


@inlined
def sized_forward(
    rows: np.ndarray,
    kinds: np.ndarray,
    first: int,
    end: int,
    model: Dynamics,
    grid: Grid,
    states: int,
    bins: int,
) -> float:
    table, moments, history = grid.trig, grid.moments, grid.history
    spreads, switching, start, factors, _ = model
    stride = states * SLOTS * bins if len(history) > 1 else 0
    size, zero = MOMENTS * PITCH, fill(table, 0.0)
    # No bin may lose all weight, since its moments are divided by it.
    floor = fill(table, 1e-18 if table.itemsize == 4 else 1e-140)
    for state in range(states):
        for block in range(0, bins, WIDTH):
            uniform = Message(zero + start[state] / bins, zero, zero, zero, zero, zero)
            store_six(history, state * SLOTS * bins + SLOTS * block, WIDTH, uniform)

    log_likelihood, product, restored, timed, idle, mixing = 0.0, 1.0, 1.0, (0.0, 0.0), 0.0, Mixing(0, 0, 0)
    spread = _spread_of(table, spreads, 0, idle)
    for row in range(first, end):
        at, kind = (row - first) * stride, kinds[row]
        _fetch_row(history, at + _AHEAD * stride, stride)
        # Rounded taps do not sum to one, and the shortfall would pile up over a long track.
        product *= restored
        duration, following = float(rows[row, 3]), float(rows[smaller(row + 1, end - 1), 3])
        if duration != timed[0] or following != timed[1]:
            timed, (idle, mixing) = (
                (1.0 * duration, 1.0 * following),
                _timing(model, grid.mixings, duration, following),
            )
            spread, restored = _spread_of(table, spreads, 0, idle), 1 / kept_weight(grid.taps, mixing, bins)
        dx, dy, own = repeated(rows, 4 * row), repeated(rows, 4 * row + 1), repeated(rows, 4 * row + 2)
        shift = 0.0
        while True:
            weights, best = zero, zero - np.inf
            for state in range(states):
                if states > 1:
                    spread = _spread_of(table, spreads, state, idle)
                cells, own_moments = at + state * SLOTS * bins, state * size
                for block in range(0, bins, WIDTH):
                    prior, trig = load_six(history, cells + SLOTS * block, WIDTH), load_trig(table, block)
                    w = prior.weight
                    if len(factors):
                        w = w * load(factors, row * bins + block)
                    if kind == STEP:
                        seen = innovation_of(prior, trig, dx, dy, spread, own)
                        w, best = w * sqrt(seen.inverse), maximum(seen.exponent, best)
                        _store_innovation(moments, own_moments + block, seen)
                    store(history, cells + SLOTS * block + _WEIGHT, w)
                for block in range(0, bins, WIDTH):
                    w = load(history, cells + SLOTS * block + _WEIGHT)
                    if kind == STEP:
                        w *= exp(load(moments, own_moments + block) - shift)
                    w = maximum(w, floor)
                    store(history, cells + SLOTS * block + _WEIGHT, w)
                    weights += w
            evidence = total(weights)
            if evidence > 1e-6 or shift != 0.0 or kind != STEP:
                break
            # A step far out in the tail: once more, with the exponent taken relative to the best bin.
            shift = smaller(float(largest(best)), -1e-9)

        product *= evidence / (2 * math.pi) if kind == STEP else evidence
        log_likelihood += shift
        if not 1e-100 < product < 1e100:
            log_likelihood, product = log_likelihood + math.log(product), 1.0

        normaliser = 1.0 / fill(table, evidence)
        for state in range(states):
            if states > 1:
                spread = _spread_of(table, spreads, state, idle)
            cells, own_moments = at + state * SLOTS * bins, state * size
            for block in range(0, bins, WIDTH):
                trig, w = load_trig(table, block), load(history, cells + SLOTS * block + _WEIGHT)
                if kind == STEP:
                    m = carry_moments(_load_innovation(moments, own_moments + block), trig, spread, own)
                else:
                    m = blind_moments(
                        kind, load_six(history, cells + SLOTS * block, WIDTH), trig, spread, own
                    )
                weighted = Message(w, w * m.x, w * m.y, w * m.trace, w * m.difference, w * m.cross)
                store_six(moments, own_moments + block, PITCH, weighted)
                # The floor depends on nothing, so the backward pass must not see it.
                store(history, cells + SLOTS * block + _WEIGHT, (w - floor) * normaliser)

        for state in range(states):
            source, turned = 0, states * size
            if states > 1:
                source = 2 * turned
                for block in range(0, bins, WIDTH):
                    arriving = times(fill(table, switching[0, state]), load_six(moments, block, PITCH))
                    for origin in range(1, states):
                        part = load_six(moments, origin * size + block, PITCH)
                        arriving = plus(arriving, fill(table, switching[origin, state]), part)
                    store_six(moments, source + block, PITCH, arriving)
            if mixing.waves:
                series = ((row - first) * (stride > 0) * states + state) * SERIES
                damp_waves(grid, mixing, bins, source, turned, series, series)
            else:
                mix_neighbours(grid, mixing, bins, source, turned, 0)
            for block in range(0, bins, WIDTH):
                after = centred(load_six(moments, turned + block, PITCH), normaliser)
                store_six(history, at + stride + state * SLOTS * bins + SLOTS * block, WIDTH, after)
    return log_likelihood + math.log(product)


@inlined
def sized_backward(
    rows: np.ndarray,
    kinds: np.ndarray,
    first: int,
    end: int,
    model: Dynamics,
    grid: Grid,
    score: Score,
    states: int,
    bins: int,
) -> None:
    table, adjoints, history, sums = grid.trig, grid.moments, grid.history, grid.sums
    spreads, switching, start, _, _ = model
    zero = fill(table, 0.0)
    size = MOMENTS * PITCH
    turned, slopes = states * size, 2 * states * size
    for state in range(states):
        for block in range(0, bins, WIDTH):
            store_six(
                adjoints, state * size + block, PITCH, Message(zero + 1.0, zero, zero, zero, zero, zero)
            )

    clear(sums)
    clear(score.spreads)
    clear(score.switching)
    clear(score.start)
    clear(score.d_theta)
    timed, idle, mixing = (0.0, 0.0), 0.0, Mixing(0, 0, 0)
    spread = _spread_of(table, spreads, 0, idle)
    for row in range(end - 1, first - 1, -1):
        kind = kinds[row]
        _fetch_row(history, (row - first - _AHEAD) * states * SLOTS * bins, states * SLOTS * bins)
        duration, following = float(rows[row, 3]), float(rows[smaller(row + 1, end - 1), 3])
        if duration != timed[0] or following != timed[1]:
            timed, (idle, mixing) = (
                (1.0 * duration, 1.0 * following),
                _timing(model, grid.mixings, duration, following),
            )
            spread = _spread_of(table, spreads, 0, idle)
        dx, dy, own = repeated(rows, 4 * row), repeated(rows, 4 * row + 1), repeated(rows, 4 * row + 2)
        series, evidence, turning = (row - first) * states * SERIES, zero, zero
        for state in range(states):
            at, own_series = state * size, series + state * SERIES
            if mixing.waves:
                # The spare last row of the series takes the adjoint's.
                spare = grid.series.size - SERIES
                turning += damp_waves(grid, mixing, bins, at, turned + at, spare, own_series)
                evidence += bins * repeated(grid.series, own_series)
            else:
                mix_neighbours(grid, mixing, bins, at, turned + at, slopes + at)
        if mixing.waves:
            _accumulate(sums, MOMENTS, turning / evidence)
        for state in range(states):
            at, place = ((row - first) * states + state) * SLOTS * bins, state * (SLOTS + states)
            if states > 1:
                spread = _spread_of(table, spreads, state, idle)
            for block in range(0, bins * (kind == STEP), WIDTH):
                prior, trig = load_six(history, at + SLOTS * block, WIDTH), load_trig(table, block)
                _store_innovation(
                    adjoints, state * size + block, innovation_of(prior, trig, dx, dy, spread, own)
                )
            for block in range(0, bins, WIDTH):
                prior, trig = load_six(history, at + SLOTS * block, WIDTH), load_trig(table, block)
                weight = load(history, at + SLOTS * block + _WEIGHT)
                if kind == STEP:
                    seen = _load_innovation(adjoints, state * size + block)
                    m = carry_moments(seen, trig, spread, own)
                else:
                    m = blind_moments(kind, prior, trig, spread, own)
                adjoint = Message(zero, zero, zero, zero, zero, zero)
                for target in range(states):
                    ahead = load_six(adjoints, turned + target * size + block, PITCH)
                    if states == 1:
                        adjoint, share = ahead, weight
                    else:
                        share = fill(table, switching[state, target])
                        adjoint, share = plus(adjoint, share, ahead), share * weight
                        _accumulate(sums, place + SLOTS + target, weight * paired(ahead, m))
                    if not mixing.waves:
                        by_turn = load_six(adjoints, slopes + target * size + block, PITCH)
                        _accumulate(sums, place + MOMENTS, share * paired(by_turn, m))
                posterior = weight * paired(adjoint, m)
                if kind == STEP:
                    back, by = through_update(weight, posterior, adjoint, seen, trig, spread, own)
                else:
                    back, by = through_blind(kind, weight, adjoint, prior, trig)
                if idle:
                    by = _through_idle(by, idle)
                store(history, at + SLOTS * block + _WEIGHT, posterior)
                _accumulate(sums, place, by.lead_a)
                _accumulate(sums, place + 1, by.link_a)
                _accumulate(sums, place + 2, by.carry_a)
                _accumulate(sums, place + 3, by.lead_b)
                _accumulate(sums, place + 4, by.link_b)
                _accumulate(sums, place + 5, by.carry_b)
                store_six(
                    adjoints,
                    state * size + block,
                    PITCH,
                    Message(posterior, back.x, back.y, back.trace, back.difference, back.cross),
                )
            for block in range(0, bins, WIDTH):
                posterior, x, y, trace, difference, cross = load_six(adjoints, state * size + block, PITCH)
                back, prior = (
                    Moments(x, y, trace, difference, cross),
                    load_six(history, at + SLOTS * block, WIDTH),
                )
                store_six(adjoints, state * size + block, PITCH, through_centring(posterior, back, prior))
                if row == first:
                    score.start[state] += total(posterior) / start[state]
        # Single-precision sums are emptied now and then, to stay accurate on long tracks.
        if (row - first) % 256 == 0:
            _empty_into(score, sums)


@inlined
def _empty_into(score: Score, sums: np.ndarray) -> None:
    states = len(sums)
    for state in range(states):
        for slot in range(SLOTS + states):
            value = total(load(sums, (state * (SLOTS + states) + slot) * WIDTH))
            if slot < MOMENTS:
                score.spreads[state, slot] += value
            elif slot == MOMENTS:
                score.d_theta[0] += value
            else:
                score.switching[state, slot - SLOTS] += value
    clear(sums)


@inlined
def segment_end(kinds: np.ndarray, first: int) -> int:
    """The next START row after `first`, or the number of rows."""
    end = first + 1
    while end < len(kinds) and kinds[end] != START:
        end += 1
    return end
