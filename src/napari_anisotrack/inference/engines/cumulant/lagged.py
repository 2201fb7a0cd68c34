"""The moments of a track's displacements over several lags, and how their errors are correlated."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ....data import InputError
from ...steps import MISSING, STEP, Steps

_LAGS = np.array([1, 2, 3, 4, 6, 8, 11, 16, 23, 32])
"""In units of the usual step. Lags between these tell little more, and longer ones are mostly noise."""
_STRETCHES_PER_LAG = 10


class Lagged(NamedTuple):
    """lags, msd, cumulant: (lags,). times: the stretches' mean duration, which on an even clock is their lag.
    pairs: (lags, lags, offsets) the share of pairs of stretches in which the second starts at each offset
        from the first; offsets run from minus to plus the longest lag.
    """

    lags: np.ndarray
    msd: np.ndarray
    cumulant: np.ndarray
    pairs: np.ndarray
    times: np.ndarray


def measure(steps: Steps, overlap: bool) -> Lagged:
    """Average over the stretches whose two ends are seen and joined by measured steps."""
    rows = np.arange(len(steps.kind))
    seen = steps.kind != MISSING
    spans = np.diff(rows[seen])[steps.kind[seen][1:] == STEP]
    if not len(spans):
        raise InputError("The track has no step from one point to the next. Use a longer track.")
    piece_start = np.maximum.accumulate(np.where(seen & (steps.kind != STEP), rows, 0))
    position = steps.delta.cumsum(axis=0)

    lags, starts, second, fourth = [], [], [], []
    for multiple in _LAGS[np.maximum(len(spans) / _STRETCHES_PER_LAG, 2) >= _LAGS]:
        lag = multiple * np.bincount(spans).argmax()
        first = np.flatnonzero(seen[:-lag] & seen[lag:] & (piece_start[:-lag] == piece_start[lag:]))
        if not overlap:
            first = _without_overlap(first, lag)
        if len(first):
            squared = np.sum((position[first + lag] - position[first]) ** 2, axis=1)
            lags.append(lag)
            starts.append(first)
            second.append(squared.mean())
            fourth.append(np.mean(squared**2))
    msd = np.array(second)
    cumulant = 3 / 8 * np.array(fourth) - 3 / 4 * msd**2
    clock = steps.duration.cumsum()
    times = [np.mean(clock[first + lag] - clock[first]) for first, lag in zip(starts, lags, strict=True)]
    return Lagged(np.array(lags), msd, cumulant, _pairs(starts, len(rows), lags[-1]), np.array(times))


def covariances(lagged: Lagged, d: float, offset: float) -> tuple[np.ndarray, np.ndarray]:
    """The covariances of the MSD and of the cumulant, for a sphere whose MSD is 4 (d lag + offset)."""
    first_end = lagged.lags[:, None, None]
    second_start = np.arange(-lagged.lags[-1], lagged.lags[-1] + 1)
    second_end = second_start + lagged.lags[:, None]
    shared = np.maximum(np.minimum(first_end, second_end) - np.maximum(second_start, 0), 0)
    ends = (
        1 * (second_start == 0) + (second_end == first_end) - (second_start == first_end) - (second_end == 0)
    )
    per_axis = 2 * d * shared + offset * ends
    return 4 * np.sum(lagged.pairs * per_axis**2, axis=2), 9 * np.sum(lagged.pairs * per_axis**4, axis=2)


def _without_overlap(starts: np.ndarray, lag: int) -> np.ndarray:
    kept, free = [], 0
    for start in starts.tolist():
        if start >= free:
            kept.append(start)
            free = start + lag
    return np.array(kept, dtype=np.int64)


def _pairs(starts: list[np.ndarray], n_rows: int, longest: int) -> np.ndarray:
    size = fft.next_fast_len(n_rows + longest, real=True)
    spectra = np.array([fft.rfft(np.bincount(rows, minlength=size) / len(rows)) for rows in starts])
    offsets = np.arange(-longest, longest + 1)
    return np.array([fft.irfft(spectrum.conj() * spectra, size)[:, offsets] for spectrum in spectra])
