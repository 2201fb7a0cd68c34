"""Each track's Bayes factor, rod over sphere with its own D integrated out, over the ratio and D_theta.

A rod is here a particle whose axis lasts. Steps of uneven length without one, as a changing D or video compression
makes them, have classes of their own among the other particles, so that they do not count for rods.
"""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from ...data import Cancel
from ..engines.grid.observation import Parameters
from ..engines.grid.rotation import FASTEST
from ..engines.grid.table import log_likelihoods
from ..thresholds import FOLLOWABLE, MISJUDGED
from .distribution import Camera, Distribution

LOG_RATIOS = np.log([1, 1.3, 1.7, 2.3, 3.2, 5, 9, 20])
LOG_TURNS = np.linspace(math.log(1e-4), math.log(FOLLOWABLE), 7)
_OTHERS = ((1.0, 1e-3), (3.0, FASTEST), (20.0, FASTEST))
_FEWEST_STEPS = 3
"""The axis shows in steps two frames apart, and shorter tracks have none."""
_TASK_POINTS = 5000


class RodTable(NamedTuple):
    """Log Bayes factors of the tracks that can show an axis.

    tracks: their positions in the distribution. rods: (tracks, ratios, turns), at `log_ratios` and at `log_turns`,
    which are per frame. others: (tracks, classes), spheres first.
    n_known: further tracks that are known to be no rods. dt: the frame interval.
    """

    tracks: np.ndarray
    rods: np.ndarray
    others: np.ndarray
    log_ratios: np.ndarray
    log_turns: np.ndarray
    n_known: int
    dt: float

    @property
    def n_surely_known(self) -> float:
        """Without those that free tracks, rods among them, supply by chance."""
        return max(self.n_known - MISJUDGED * len(self.tracks), 0.0)

    def between(self, log_ratios: np.ndarray, log_turns: np.ndarray, rows: slice = slice(None)) -> np.ndarray:
        """(tracks, ratios, turns) between the nodes. `log_turns` is per unit of time."""
        per_frame = np.clip(log_turns + math.log(self.dt), self.log_turns[0], self.log_turns[-1])
        by_ratio, by_turn = _splines(*self.log_ratios)(log_ratios), _splines(*self.log_turns)(per_frame)
        return (by_ratio @ self.rods[rows] @ by_turn.T).astype(np.float32)


@lru_cache(maxsize=16)
def _splines(*nodes: float) -> CubicSpline:
    """Each node's weight in what lies between them."""
    return CubicSpline(nodes, np.eye(len(nodes)))


def rod_tables(
    distribution: Distribution,
    may_be_rod: np.ndarray,
    dt: float,
    pool: Executor,
    tell: Callable[[int, int], None],
    cancel: Cancel,
    cameras: Sequence[Camera],
    log_ratios: np.ndarray = LOG_RATIOS,
    log_turns: np.ndarray = LOG_TURNS,
) -> list[RodTable]:
    """One for each camera, all against a sphere seen by the distribution's. `tell` gets the tracks done, and all."""
    sizes = np.diff(distribution.tracks.starts)
    chosen = np.flatnonzero(may_be_rod & (distribution.n_steps >= _FEWEST_STEPS))
    chosen = chosen[sizes[chosen].argsort(kind="stable")]
    nodes, weights = distribution.quadrature(3)
    unit = 2 * math.exp(distribution.log_median) + distribution.camera.noise
    shapes = [*_OTHERS, *((math.exp(ratio), math.exp(turn)) for ratio in log_ratios for turn in log_turns)]

    def values_of(camera: Camera, ratio: float, d_theta: float) -> Parameters:
        # A sphere is the same however fast it turns.
        d_theta, noise = d_theta if ratio > 1 else _OTHERS[0][1], camera.noise / unit
        return Parameters(
            2 * ratio / (ratio + 1), 2 / (ratio + 1), d_theta, noise, noise, float(camera.exposure)
        )

    distinct = {values_of(distribution.camera, *_OTHERS[0]): 0}
    places = np.array(
        [
            [distinct.setdefault(values_of(each, *shape), len(distinct)) for shape in shapes]
            for each in cameras
        ]
    )

    def work(part: np.ndarray) -> np.ndarray:
        rows, kinds, starts = distribution.tracks.take(part)
        rows = (rows / [math.sqrt(unit), math.sqrt(unit), unit, 1]).astype(np.float32)
        heights = log_likelihoods(rows, kinds, starts, list(distinct), 2 * nodes[part] / unit, cancel)
        factors = np.logaddexp.reduce((heights - heights[0] + np.log(weights[part])).transpose(2, 0, 1))
        return factors[places].transpose(0, 2, 1).astype(np.float32)

    tasks = np.split(chosen, np.flatnonzero(np.diff(sizes[chosen].cumsum() // _TASK_POINTS)) + 1)
    parts, done = [np.empty((len(cameras), 0, len(shapes)), np.float32)], 0
    tell(done, len(chosen))
    for part in pool.map(work, filter(len, tasks)):
        parts.append(part)
        tell(done := done + part.shape[1], len(chosen))
    shape, n_known = (len(chosen), len(log_ratios), len(log_turns)), int((~may_be_rod).sum())
    return [
        RodTable(
            chosen,
            each[:, len(_OTHERS) :].reshape(shape),
            each[:, : len(_OTHERS)],
            log_ratios,
            log_turns,
            n_known,
            dt,
        )
        for each in np.concatenate(parts, axis=1)
    ]
