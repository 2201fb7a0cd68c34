"""The mean step of many tracks in each interval between frames, weighted by their precision.

Vectors are complex numbers, x + iy, and variances are per axis.
"""

from typing import NamedTuple

import numpy as np

_ITERATIONS = 12
_OUTLIER = 12.0
_PRIOR_STEPS = 6
_RUN = 16


class Steps(NamedTuple):
    """Steps from one frame to the next, sorted by track and time.

    track: numbered from 0, with none left out. interval: which pair of neighbouring frames the step spans.
    velocity: the step over its `duration` in frames.
    """

    track: np.ndarray
    interval: np.ndarray
    velocity: np.ndarray
    duration: np.ndarray
    n_intervals: int

    def where(self, kept: np.ndarray) -> "Steps":
        track = self.track[kept]
        renumbered = np.cumsum(np.diff(track, prepend=track[:1]) != 0)
        return Steps(
            renumbered, self.interval[kept], self.velocity[kept], self.duration[kept], self.n_intervals
        )


class Consensus(NamedTuple):
    """For each interval, the `mean` velocity and its `precision`; for each step, its `weight` and `share` of that."""

    mean: np.ndarray
    precision: np.ndarray
    weight: np.ndarray
    share: np.ndarray


def sums(group: np.ndarray, vectors: np.ndarray, n_groups: int = 0) -> np.ndarray:
    return np.bincount(group, vectors.real, n_groups) + 1j * np.bincount(group, vectors.imag, n_groups)


def squared(vectors: np.ndarray) -> np.ndarray:
    return vectors.real**2 + vectors.imag**2


def run_starts(*keys: np.ndarray) -> np.ndarray:
    """Where any of the keys changes, and 0."""
    changes = np.logical_or.reduce([key[1:] != key[:-1] for key in keys])
    return np.concatenate([[0], np.flatnonzero(changes) + 1])


def find_consensus(steps: Steps) -> Consensus:
    """Reweight until each track counts by its scatter about the others; wrong links and swimmers count little."""
    track, interval = steps.track, steps.interval
    count = np.bincount(track)
    is_alone = np.bincount(interval)[interval] == 1
    runs = run_starts(track, interval // _RUN)
    root_duration = np.sqrt(steps.duration)

    # The first round knows no drift yet, and takes the steps themselves for the scatter.
    scatter = steps.velocity * root_duration
    variance = np.bincount(track, squared(scatter)) / (2 * count)
    least = 1e-12 * variance.mean()
    previous = np.zeros(len(track))
    for iteration in range(_ITERATIONS):
        energy = squared(scatter) / 2
        for _ in range(2):
            variance = np.bincount(track, np.minimum(energy, _OUTLIER * variance[track])) / count + least
        usual = 1 / np.maximum(energy / (_OUTLIER * variance)[track], 1)
        spread = _moderated(variance, count)
        if iteration:
            spread *= _wandering(scatter * usual, runs, track[runs], count * variance)
        weight = usual * steps.duration / spread[track]
        precision = np.bincount(interval, weight, steps.n_intervals)
        mean = sums(interval, weight * steps.velocity, steps.n_intervals) / np.where(
            precision > 0, precision, 1
        )
        share = weight / precision[interval]
        if np.abs(share - previous).sum() < 0.02 * share.sum():
            break
        previous = share
        scatter = (steps.velocity - mean[interval]) * (root_duration / np.sqrt(np.maximum(1 - share, 1e-12)))
        if is_alone.any():
            flow = (mean * precision).sum() / precision.sum()
            scatter[is_alone] = (steps.velocity[is_alone] - flow) * root_duration[is_alone]
    return Consensus(mean, precision, weight, share)


def _moderated(variance: np.ndarray, count: np.ndarray) -> np.ndarray:
    """A short track may look slow by chance, so its variance is raised toward the typical one."""
    typical = np.exp(np.average(np.log(variance), weights=count))
    return variance * np.maximum(typical / variance, 1) ** (_PRIOR_STEPS / (_PRIOR_STEPS + count))


def _wandering(scatter: np.ndarray, runs: np.ndarray, owner: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """How many times farther each track strays from the others than chance allows, at least 1."""
    strays = np.add.reduceat(scatter, runs)
    in_runs, overall = np.bincount(owner, squared(strays)), squared(sums(owner, strays))
    return np.maximum(np.maximum(in_runs / 3, overall / 6) / (2 * expected), 1)
