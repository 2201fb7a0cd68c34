"""The log-likelihoods of many tracks under many models of one state.

The filter is that of `messages`, but a vector holds one bin of several models in place of several bins of one. So
nothing is summed across lanes, and a model that shows little of the angle can do with few bins.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ...._jit import borrowing, kernel
from ...._jit.arrays import empty, scratch
from ...._jit.lanes import WIDEST, WIDTH, exp, fill, load, maximum, repeated, sqrt, store
from ...._jit.order import smaller
from ....data import Cancel
from ...steps import START, STEP
from .cells import MOMENTS, load_six, plus, store_six, times
from .objective import NEGLIGIBLE_TAP, bins_wanted
from .observation import Parameters, axis_spread
from .rotation import LAGS, fill_taps, lag_class, lag_of
from .update import Message, Spread, Trig, blind_moments, carry_moments, centred, innovation_of, lengthened

_CELL = MOMENTS * WIDTH


def log_likelihoods(
    rows: np.ndarray,
    kinds: np.ndarray,
    starts: np.ndarray,
    values: Sequence[Parameters],
    scales: np.ndarray,
    cancel: Cancel,
) -> np.ndarray:
    """(values, tracks, nodes) at each track's `scales`, which are multiples of both coefficients.

    rows: as in Steps, in single precision.
    """
    table, nodes, span = np.array(values), scales.shape[1], int(np.diff(starts).max())
    bins = [_bins_for(each, span) for each in values]
    order = np.lexsort((table[:, 2], np.negative(bins)))
    models = np.column_stack([order.repeat(nodes), np.tile(np.arange(nodes), len(order))])
    briefest, longest = min(float(rows[:, 3].min()), 1.0), max(float(rows[:, 3].max()), 1.0)
    heights, lags = np.empty((len(values), *scales.shape)), range(lag_class(briefest), lag_class(longest) + 1)
    for first in range(0, len(models), WIDEST):
        which, node = models[np.arange(first, first + WIDEST).clip(max=len(models) - 1)].T
        count, found = bins[which[0]], np.zeros((len(scales), WIDEST))
        taps = np.zeros((LAGS, count // 2 + 1, WIDEST), np.float32)
        for k in lags:
            taps[k] = np.transpose([_taps(turn * lag_of(k), count) for turn in table[which, 2].tolist()])
        own = np.ascontiguousarray(scales[:, node] * briefest)
        _fill_heights(
            rows, kinds, starts, briefest, table[which], own, _trig(count), taps, cancel.flag, found
        )
        cancel.check()
        heights[which, :, node] = found.T
    return heights


def _bins_for(values: Parameters, span: int) -> int:
    """Simulated: enough for the whole track, and for one long step, which shows the angle better than most."""
    return 4 * math.ceil(
        max(2 + bins_wanted(values, 0.0, span, 1.6), 4 + bins_wanted(values, 0.0, 1, 1.0)) / 4
    )


@lru_cache(maxsize=4096)
def _taps(d_theta: float, bins: int) -> np.ndarray:
    """The probability of turning by each number of bins, and 0 where it is negligible."""
    taps = np.empty((bins // 2 + 1, 2))
    taps[fill_taps(d_theta, bins, NEGLIGIBLE_TAP, taps) + 1 :] = 0
    return taps[:, 0] / (2 * taps[:, 0].sum() - taps[0, 0])


def _trig(bins: int) -> np.ndarray:
    """(bins, 4) each bin's `Trig`."""
    return np.exp(1j * np.pi / bins * np.outer(np.arange(bins), [1, 2])).astype(np.complex64).view(np.float32)


@kernel
def _fill_heights(
    rows: np.ndarray,
    kinds: np.ndarray,
    starts: np.ndarray,
    briefest: float,
    models: np.ndarray,
    scales: np.ndarray,
    trig: np.ndarray,
    taps: np.ndarray,
    stop: np.ndarray,
    heights: np.ndarray,
) -> None:
    """models: (16, fields) their `Parameters`. scales, heights: (tracks, 16). taps: (lags, turns, 16)."""
    spreads, cells = empty((MOMENTS, WIDTH), np.float32), empty((3, len(trig), _CELL), np.float32)
    for track in range(len(heights)):
        own = slice(starts[track], starts[track + 1])
        for first in range(0, WIDEST, WIDTH):
            if stop[0]:
                return
            for lane in range(WIDTH):
                model, scale = models[first + lane], scales[track, first + lane]
                for axis in range(2):
                    spreads[3 * axis, lane], spreads[3 * axis + 1, lane], spreads[3 * axis + 2, lane] = (
                        axis_spread(model[axis] * scale, model[3 + axis], smaller(model[5] / briefest, 1.0))
                    )
            _filter(rows[own], kinds[own], briefest, spreads, trig, taps, first, cells, heights[track])


@borrowing
def _filter(
    rows: np.ndarray,
    kinds: np.ndarray,
    briefest: float,
    spreads: np.ndarray,
    trig: np.ndarray,
    taps: np.ndarray,
    first: int,
    cells: np.ndarray,
    heights: np.ndarray,
) -> None:
    """Add to `heights` those of the vector of models that begins with the `first`."""
    bins, zero, timed, lag, reach = len(trig), fill(rows, 0.0), 0.0, 0, 0
    messages, moments, exponents = cells[0], cells[1], cells[2]
    products, found = scratch(WIDTH), scratch(2 * WIDTH, np.float32)
    for lane in range(WIDTH):
        products[lane] = 1.0
    for row in range(len(kinds)):
        kind, between = kinds[row], (rows[row, 3] + rows[smaller(row + 1, len(kinds) - 1), 3]) / 2
        if between != timed:
            timed, lag, reach = between, lag_class(between), 0
            for turn in range(taps.shape[1]):
                for lane in range(first, first + WIDTH):
                    reach = turn if taps[lag, turn, lane] else reach
        for at in range(0, bins * _CELL * (kind == START), _CELL):
            store_six(messages, at, WIDTH, Message(zero + 1 / bins, zero, zero, zero, zero, zero))

        lead_a, link_a, carry_a, lead_b, link_b, carry_b = load_six(spreads, 0, WIDTH)
        spread = lengthened(
            Spread(lead_a, link_a, carry_a, lead_b, link_b, carry_b), rows[row, 3] / briefest - 1
        )
        dx, dy, own = repeated(rows, 4 * row), repeated(rows, 4 * row + 1), repeated(rows, 4 * row + 2)
        best, evidence = zero - np.inf, zero
        for k in range(bins):
            prior, at = load_six(messages, k * _CELL, WIDTH), 4 * k
            angle = Trig(
                repeated(trig, at), repeated(trig, at + 1), repeated(trig, at + 2), repeated(trig, at + 3)
            )
            if kind == STEP:
                seen = innovation_of(prior, angle, dx, dy, spread, own)
                m, exponent = carry_moments(seen, angle, spread, own), seen.exponent
                w = prior.weight * sqrt(seen.inverse)
            else:
                m, exponent, w = blind_moments(kind, prior, angle, spread, own), zero, prior.weight
            store_six(moments, k * _CELL, WIDTH, Message(w, m.x, m.y, m.trace, m.difference, m.cross))
            store(exponents, k * WIDTH, exponent)
            best = maximum(exponent, best)
        for k in range(bins):
            w, x, y, trace, difference, cross = load_six(moments, k * _CELL, WIDTH)
            # No bin may lose all weight, since its moments are divided by it.
            w = maximum(w * exp(load(exponents, k * WIDTH) - best), 1e-18)
            store_six(
                moments, k * _CELL, WIDTH, times(w, Message(zero + 1.0, x, y, trace, difference, cross))
            )
            evidence += w

        normaliser, tap = 1.0 / evidence, lag * taps.shape[1] * WIDEST + first
        for at in range(0, bins * _CELL, _CELL):
            mixed, below, above = times(load(taps, tap), load_six(moments, at, WIDTH)), at, at
            for turn in range(1, reach + 1):
                below = (below if below else bins * _CELL) - _CELL
                above = above + _CELL if above + _CELL < bins * _CELL else 0
                pair = plus(load_six(moments, below, WIDTH), 1.0, load_six(moments, above, WIDTH))
                mixed = plus(mixed, load(taps, tap + turn * WIDEST), pair)
            store_six(messages, at, WIDTH, centred(mixed, normaliser))

        store(found, 0, best)
        store(found, WIDTH, evidence * (1 / (2 * math.pi) if kind == STEP else 1.0))
        for lane in range(WIDTH):
            heights[first + lane] += found[lane]
            products[lane] *= found[WIDTH + lane]
        # Eight rows cannot take a product out of the range of doubles.
        for lane in range(WIDTH * (row % 8 == 7 or row + 1 == len(kinds))):
            heights[first + lane] += math.log(products[lane])
            products[lane] = 1.0
