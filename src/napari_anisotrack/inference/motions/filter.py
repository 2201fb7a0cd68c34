"""The Kalman filter that all motions share, for a vector of models of one axis at a time.

Along an axis, the position seen is a random walk, plus white noise, plus terms whose covariance decays as
amplitude * exp(-rate * lag). Traps, walls, runs and fractional motion are all such sums. An amplitude may be
negative, so the filter keeps what the points have explained of the covariance rather than what is left of it.
"""

import math

import numpy as np

from ..._jit import compact, kernel, subroutine
from ..._jit.arrays import clear, empty
from ..._jit.lanes import WIDTH, fill, load, maximum, store
from ..steps import MISSING, STEP
from .camera import as_seen


@kernel
def fill_innovations(
    rows: np.ndarray,
    kinds: np.ndarray,
    starts: np.ndarray,
    table: np.ndarray,
    swings: bool,
    is_wanted: np.ndarray,
    found: np.ndarray,
) -> None:
    """Of several tracks, each with its own candidates in the `table` that `as_seen` takes.

    starts: (2, tracks + 1) where each begins among the rows, and in `found`.
    found: (2, 2 * steps, candidates) the innovations and their variances, each step's along and then across.
    """
    count = found.shape[2]
    for track in range(len(is_wanted)):
        if is_wanted[track]:
            first, end, at = starts[0, track], starts[0, track + 1], starts[1, track]
            basics, terms, turn = as_seen(table, track * count, count, swings)
            errors, variances = _innovations(rows[first:end], kinds[first:end], basics, terms, turn)
            for row in range(2 * len(errors)):
                for k in range(count):
                    model = row % 2 * count + k
                    found[0, at + row, k], found[1, at + row, k] = (
                        errors[row // 2, model],
                        variances[row // 2, model],
                    )


@subroutine
def _innovations(
    rows: np.ndarray, kinds: np.ndarray, basics: np.ndarray, terms: np.ndarray, turn: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(STEP rows, models) each step's innovation, and its variance. The models number a multiple of WIDTH.

    rows: (n, 4) as in Steps.
    basics: (4, models) the axis's cosine and sine, the walk's step variance, and the white noise's variance.
    terms: (1 + terms, 2, models) amplitude and exp(-rate). The first stands for the walk, and is (0, 1).
    turn: (2, models) a cosine and sine, or no rows. By that angle a frame, the first term after the walk turns
        into the second, which is not seen: together they are a damped oscillation.
    """
    size, models, count = len(terms), basics.shape[1], 0
    for kind in kinds:
        count += kind == STEP
    errors, variances = empty((count, models)), empty((count, models))
    mean, gain, known = empty(size * WIDTH), empty(size * WIDTH), empty(size * size * WIDTH)
    decays, swing = empty(size * WIDTH), empty(2 * WIDTH)
    unseen, zero = 2 if len(turn) else -1, fill(basics, 0.0)
    for block in range(0, models, WIDTH):
        cosine, sine = load(basics, block), load(basics, models + block)
        step, white, at = load(basics, 2 * models + block), load(basics, 3 * models + block), block
        duration = 0.0
        for row in range(len(kinds)):
            if rows[row, 3] != duration:
                duration = rows[row, 3]
                _over(duration, terms, turn, block, decays, swing)
            variance = white + rows[row, 2]
            if kinds[row] != STEP and kinds[row] != MISSING:
                # Nothing is known of the position, so the walk takes up whatever the rest leaves of this point.
                clear(mean)
                clear(known)
                for j in range(1, size):
                    amplitude = load(terms, 2 * j * models + block)
                    store(known, j * WIDTH, amplitude)
                    store(known, j * size * WIDTH, amplitude)
                    variance += amplitude * (1.0 if j != unseen else 0.0)
                store(known, 0, zero - variance)
                continue

            for pair in range((2 * size + 1) * (unseen > 0)):
                # The mean's pair, then that of each column and each row of the covariance.
                array, first, apart = mean, WIDTH, WIDTH
                if pair > size:
                    array, first = known, ((pair - size - 1) * size + 1) * WIDTH
                elif pair:
                    array, first, apart = known, (size + pair - 1) * WIDTH, size * WIDTH
                seen, other = load(array, first), load(array, first + apart)
                store(array, first, load(swing, 0) * seen - load(swing, WIDTH) * other)
                store(array, first + apart, load(swing, WIDTH) * seen + load(swing, 0) * other)
            store(known, 0, load(known, 0) - step * duration)
            moved = cosine * rows[row, 0] + sine * rows[row, 1]
            error = moved
            for i in range(size):
                decay, open_ = load(decays, i * WIDTH), load(terms, 2 * i * models + block)
                for j in range(size):
                    place = (i * size + j) * WIDTH
                    value = load(known, place) * (decay * load(decays, j * WIDTH))
                    store(known, place, value)
                    if j != unseen:
                        open_ -= value
                store(gain, i * WIDTH, open_)
                store(mean, i * WIDTH, load(mean, i * WIDTH) * decay)
                if i != unseen:
                    variance, error = variance + open_, error - load(mean, i * WIDTH)
            if kinds[row] == MISSING:
                continue

            variance = maximum(variance, 1e-12)
            store(errors, at, error)
            store(variances, at, variance)
            at, precision = at + models, 1.0 / variance
            for i in range(size):
                share = load(gain, i * WIDTH) * precision
                store(mean, i * WIDTH, load(mean, i * WIDTH) + share * error)
                for j in range(size):
                    place = (i * size + j) * WIDTH
                    store(known, place, load(known, place) + share * load(gain, j * WIDTH))
            store(mean, 0, load(mean, 0) - moved)
    return errors, variances


@compact
def _over(
    duration: float, terms: np.ndarray, turn: np.ndarray, block: int, decays: np.ndarray, swing: np.ndarray
) -> None:
    """Set what is left of each term after this long, and the cosine and sine of the oscillation's turn."""
    for lane in range(WIDTH):
        for i in range(len(terms)):
            decay = terms[i, 1, block + lane]
            decays[i * WIDTH + lane] = decay if duration == 1 or decay in (0.0, 1.0) else decay**duration
        if len(turn):
            angle = duration * math.atan2(turn[1, block + lane], turn[0, block + lane])
            swing[lane], swing[WIDTH + lane] = math.cos(angle), math.sin(angle)
