"""The rotation from one row to the next, applied to the six moments of all bins. `rotation` gives its factors.

Places are flat indices into `Grid.moments` and `Grid.series`.
"""

from typing import Any

import numpy as np

from ...._jit import inlined
from ...._jit.lanes import WIDEST, WIDTH, fill, load, pair_sums, repeated, repeated_pair
from .cells import MOMENTS, PITCH, Grid, load_six, plus, store_six, times
from .rotation import Mixing
from .update import Message


@inlined
def mix_neighbours(grid: Grid, mixing: Mixing, bins: int, source: int, target: int, slopes: int) -> None:
    """slopes: where to put the derivatives by D_theta, or 0 for nowhere."""
    moments, taps, first = grid.moments, grid.taps, 2 * mixing.first
    store_six(moments, source + bins, PITCH, load_six(moments, source, PITCH))
    for block in range(0, bins, WIDTH):
        own, below, above = load_six(moments, source + block, PITCH), block, block
        after, slope = times(repeated(taps, first), own), times(repeated(taps, first + 1), own)
        for shift in range(1, mixing.reach + 1):
            below, above = (below if below else bins) - 1, 1 if above == bins else above + 1
            pair = plus(
                load_six(moments, source + below, PITCH), 1.0, load_six(moments, source + above, PITCH)
            )
            after = plus(after, repeated(taps, first + 2 * shift), pair)
            slope = plus(slope, repeated(taps, first + 2 * shift + 1), pair)
        store_six(moments, target + block, PITCH, after)
        if slopes:
            store_six(moments, slopes + block, PITCH, slope)


@inlined
def damp_waves(
    grid: Grid, mixing: Mixing, bins: int, source: int, target: int, series: int, forward: int
) -> Any:
    """The source is spoilt, and what is left of its waves is put in `series`.

    In the backward pass, `forward` is where the forward one put the same row's. The lanes that are returned then add
    up to the log-likelihood's derivative by D_theta through this rotation, times the row's evidence.
    """
    moments, taps, first = grid.moments, grid.taps, 2 * mixing.first
    half, zero = bins // 2, fill(taps, 0.0)
    # A quarter turn apart, even waves are equal and odd ones opposite, which halves the work.
    for block in range(0, half, WIDTH):
        here, there = (
            load_six(moments, source + block, PITCH),
            load_six(moments, source + half + block, PITCH),
        )
        store_six(moments, target + block, PITCH, plus(here, 1.0, there))
        store_six(moments, source + block, PITCH, plus(here, -1.0, there))

    slope, none = zero, Message(zero, zero, zero, zero, zero, zero)
    for lane in range(0, 2 * mixing.waves, WIDTH):
        even = odd = none
        for k in range(0, half, 2):
            at = k * WIDEST + lane
            even = plus(even, load(grid.paired_waves, at), _repeated_pairs(moments, target + k))
            odd = plus(odd, load(grid.paired_waves, at + WIDEST), _repeated_pairs(moments, source + k))
        found, seen = _amplitudes(even, odd), load_six(grid.series, forward + MOMENTS * lane, WIDTH)
        slope += load(taps, first + WIDEST + lane) * (
            (found.weight * seen.weight + found.x * seen.x + found.y * seen.y)
            + (found.trace * seen.trace + found.difference * seen.difference + found.cross * seen.cross)
        )
        store_six(grid.series, series + MOMENTS * lane, WIDTH, times(load(taps, first + lane), found))

    far = 0 if half % WIDTH else half
    for block in range(0, bins - far, WIDTH):
        even, odd = _repeated(grid.series, series), none
        for wave in range(1, mixing.waves, 2):
            odd = _with_wave(odd, grid, series, 2 * wave, block, bins)
        for wave in range(2, mixing.waves, 2):
            even = _with_wave(even, grid, series, 2 * wave, block, bins)
        if far:
            store_six(moments, target + block + far, PITCH, plus(even, -1.0, odd))
        store_six(moments, target + block, PITCH, plus(even, 1.0, odd))
    return slope


@inlined
def _with_wave(sums: Message, grid: Grid, series: int, cosine: int, block: int, bins: int) -> Message:
    at = series + cosine + (MOMENTS - 1) * (cosine & -WIDTH)
    sums = plus(sums, load(grid.waves, cosine * bins + block), _repeated(grid.series, at))
    return plus(sums, load(grid.waves, (cosine + 1) * bins + block), _repeated(grid.series, at + 1))


@inlined
def _amplitudes(even: Message, odd: Message) -> Message:
    return Message(
        pair_sums(even.weight, odd.weight),
        pair_sums(even.x, odd.x),
        pair_sums(even.y, odd.y),
        pair_sums(even.trace, odd.trace),
        pair_sums(even.difference, odd.difference),
        pair_sums(even.cross, odd.cross),
    )


@inlined
def _repeated(series: np.ndarray, at: int) -> Message:
    return Message(
        repeated(series, at),
        repeated(series, at + WIDTH),
        repeated(series, at + 2 * WIDTH),
        repeated(series, at + 3 * WIDTH),
        repeated(series, at + 4 * WIDTH),
        repeated(series, at + 5 * WIDTH),
    )


@inlined
def _repeated_pairs(moments: np.ndarray, at: int) -> Message:
    return Message(
        repeated_pair(moments, at),
        repeated_pair(moments, at + PITCH),
        repeated_pair(moments, at + 2 * PITCH),
        repeated_pair(moments, at + 3 * PITCH),
        repeated_pair(moments, at + 4 * PITCH),
        repeated_pair(moments, at + 5 * PITCH),
    )
