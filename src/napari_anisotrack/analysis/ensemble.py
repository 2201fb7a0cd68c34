"""What a group's tracks show with no model fitted: the mean squared displacement, and the lengths of the jumps."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..inference.population.distribution import Distribution
from ..inference.steps import BREAK, MISSING, STEP

_LONGEST_LAG, _FEWEST_LAGS = 10, 3
_LEAST_COHORT = 0.1
"""A rule of thumb: the lags go only so far that the tracks which reach them hold this share of all steps."""
_JUMP_BINS, _REPLICATES, _MOST_RESAMPLED = 50, 200, 5000


class Msd(NamedTuple):
    """table: `lag`, `time`, `msd`, `msd_error`. exponent, error: of its growth; NaN if the tracks are too short."""

    table: pd.DataFrame
    exponent: float
    error: float


def ensemble_msd(distribution: Distribution, dt: float) -> Msd:
    """All lags rest on the same tracks, since those that end early are mostly the fast ones.

    The exponent is that of the rise from each lag to the next, which noise and blur do not touch.
    """
    tracks, sizes = distribution.tracks, np.diff(distribution.tracks.starts)
    reach = [distribution.n_steps[sizes > lag].sum() for lag in range(1, _LONGEST_LAG + 1)]
    lags = np.arange(1, max(sum(each >= _LEAST_COHORT * reach[0] for each in reach), 1) + 1)
    cohort = tracks.take(np.flatnonzero(sizes > lags[-1]))
    position, stretch = (cohort.rows[:, :2] @ [1, 1j]).cumsum(), (cohort.kinds >= BREAK).cumsum()
    clock, times = cohort.rows[:, 3].cumsum(), lags.astype(float)
    sums, counts = np.zeros((2, len(cohort.starts) - 1, len(lags)))
    for lag in lags:
        seen = (
            (stretch[lag:] == stretch[:-lag])
            & (cohort.kinds[lag:] != MISSING)
            & (cohort.kinds[:-lag] != MISSING)
        )
        times[lag - 1] = np.mean((clock[lag:] - clock[:-lag])[seen]) if seen.any() else lag
        for table, values in ((sums, np.abs(position[lag:] - position[:-lag]) ** 2 * seen), (counts, seen)):
            table[:, lag - 1] = cohort.sums(np.append(values, np.zeros(lag)))
    # Very many tracks are resampled in blocks, which bounds the work.
    blocks = np.arange(0, len(sums), len(sums) // _MOST_RESAMPLED + 1)
    weights = np.random.default_rng(0).exponential(size=(1 + _REPLICATES, len(blocks)))
    weights[0] = 1
    with np.errstate(all="ignore"):
        curves = (weights @ np.add.reduceat(sums, blocks)) / (weights @ np.add.reduceat(counts, blocks))
    table = pd.DataFrame(
        {"lag": lags, "time": times * dt, "msd": curves[0], "msd_error": curves[1:].std(axis=0)}
    )
    if (
        len(lags) < _FEWEST_LAGS
        or len(blocks) < 2
        or not curves[0, -1] - curves[0, 0] > 3 * np.std(curves[1:, -1] - curves[1:, 0])  # it does not rise
        or np.isnan(curves).any()
    ):
        return Msd(table, math.nan, math.nan)
    exponents = np.linspace(0.02, 2.5, 249)
    shapes = np.diff(times ** exponents[:, None], axis=1) / lags[1:] ** 0.5
    agreement = (np.diff(curves, axis=1) / lags[1:] ** 0.5) @ shapes.T / np.linalg.norm(shapes, axis=1)
    best = exponents[agreement.argmax(axis=1)]
    return Msd(table, float(best[0]), max(float(best[1:].std()), 0.005))


def jump_lengths(distributions: Sequence[Distribution]) -> pd.DataFrame:
    """The density of the lengths of steps over one frame: `length`, `measured`, and the `model` of spheres."""
    lengths, durations, model = [], [], np.zeros(_JUMP_BINS)
    for each in distributions:
        rows, kinds, _ = each.tracks
        single = rows[1:][(kinds[1:] == STEP) & (kinds[:-1] != MISSING)]
        lengths.append(np.hypot(single[:, 0], single[:, 1]))
        durations.append(np.sort(single[:, 3])[:: len(single) // _JUMP_BINS + 1])
    measured = np.concatenate(lengths)
    edges = np.linspace(0, (np.quantile(measured, 0.998) if measured.any() else 0) or 1.0, _JUMP_BINS + 1)
    for each, own, sample in zip(distributions, lengths, durations, strict=True):
        noise = each.camera.noise + each.tracks.rows[:, 2].mean()
        for duration, count in zip(*np.unique(sample, return_counts=True), strict=True):
            variance = 2 * np.exp(each.log_d) * (duration - each.camera.exposure / 3) + 2 * noise
            beyond = np.exp(-(edges[:, None] ** 2) / (2 * variance)) @ each.step_weights
            model -= len(own) * count / len(sample) * np.diff(beyond)
    scale = max(len(measured), 1) * edges[1]
    centres = (edges[1:] + edges[:-1]) / 2
    return pd.DataFrame(
        {"length": centres, "measured": np.histogram(measured, edges)[0] / scale, "model": model / scale}
    )
