"""The rotation from one row to the next, applied to the six moments of all bins. `rotation` gives its factors.

Places are flat indices into `Grid.moments` and `Grid.series`.
"""

from typing import Any

from ...._jit import inlined
from ...._jit.lanes import WIDTH, fill, load, repeated, store, totals
from .cells import Grid, load_six, plus, repeated_six, store_six, times
from .rotation import Mixing
from .update import Message


@inlined
def mix_neighbours(grid: Grid, mixing: Mixing, bins: int, source: int, target: int, slopes: int) -> None:
    """slopes: where to put the derivatives by D_theta, or 0 for nowhere."""
    moments, taps, pitch, first = grid.moments, grid.taps, bins + WIDTH, 2 * mixing.first
    store_six(moments, source + bins, pitch, load_six(moments, source, pitch))
    for block in range(0, bins, WIDTH):
        own, below, above = load_six(moments, source + block, pitch), block, block
        after, slope = times(repeated(taps, first), own), times(repeated(taps, first + 1), own)
        for shift in range(1, mixing.reach + 1):
            below, above = (below if below else bins) - 1, 1 if above == bins else above + 1
            pair = plus(
                load_six(moments, source + below, pitch), 1.0, load_six(moments, source + above, pitch)
            )
            after = plus(after, repeated(taps, first + 2 * shift), pair)
            slope = plus(slope, repeated(taps, first + 2 * shift + 1), pair)
        store_six(moments, target + block, pitch, after)
        if slopes:
            store_six(moments, slopes + block, pitch, slope)


@inlined
def damp_waves(
    grid: Grid, mixing: Mixing, bins: int, source: int, target: int, series: int, forward: int
) -> Any:
    """The source is spoilt, and what is left of its waves is put in `series`.

    In the backward pass, `forward` is where the forward one put the same row's. The lanes that are returned then add
    up to the log-likelihood's derivative by D_theta through this rotation, times the row's evidence.
    """
    moments, taps, pitch, first = grid.moments, grid.taps, bins + WIDTH, 2 * mixing.first
    # A quarter turn apart, even harmonics are equal and odd ones opposite, which halves the work.
    far = 0 if bins // 2 % WIDTH else bins // 2
    for block in range(source, source + far, WIDTH):
        here, there = load_six(moments, block, pitch), load_six(moments, block + far, pitch)
        store_six(moments, block, pitch, plus(here, 1.0, there))
        store_six(moments, block + far, pitch, plus(here, -1.0, there))

    slope = zero = fill(taps, 0.0)
    for wave in range(mixing.waves):
        at = source + far * ((wave + 1) // 2 % 2)
        sums = times(load(grid.waves, wave * bins), load_six(moments, at, pitch))
        for block in range(WIDTH, bins - far, WIDTH):
            sums = plus(sums, load(grid.waves, wave * bins + block), load_six(moments, at + block, pitch))
        amplitudes = totals(sums)
        slope += amplitudes * repeated(taps, first + 2 * wave + 1) * load(grid.series, forward + wave * WIDTH)
        store(grid.series, series + wave * WIDTH, amplitudes * repeated(taps, first + 2 * wave))

    for block in range(0, bins - far, WIDTH):
        even, odd = repeated_six(grid.series, series), Message(zero, zero, zero, zero, zero, zero)
        for wave in range(1, mixing.waves, 4):
            odd = _with_harmonic(odd, grid, series + wave * WIDTH, wave * bins + block, bins)
        for wave in range(3, mixing.waves, 4):
            even = _with_harmonic(even, grid, series + wave * WIDTH, wave * bins + block, bins)
        if far:
            store_six(moments, target + block + far, pitch, plus(even, -1.0, odd))
        store_six(moments, target + block, pitch, plus(even, 1.0, odd))
    return slope


@inlined
def _with_harmonic(sums: Message, grid: Grid, amplitudes: int, cosine: int, bins: int) -> Message:
    sums = plus(sums, load(grid.waves, cosine), repeated_six(grid.series, amplitudes))
    return plus(sums, load(grid.waves, cosine + bins), repeated_six(grid.series, amplitudes + WIDTH))
