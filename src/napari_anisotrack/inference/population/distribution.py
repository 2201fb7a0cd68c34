"""The distribution of the mean D among tracks, by maximum likelihood on a grid.

Each track's likelihood as a sphere is tabulated over log D, and the grid's weights are fitted by EM with a little
smoothing (Silverman et al., J. R. Stat. Soc. B 52, 271, 1990). The tracks share their noise and exposure.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from ..._jit.lanes import WIDEST
from ...data import Cancel
from ...data.limits import SMALLEST_SCALE
from ..isotropic import sphere_table
from ..steps import BRIEFEST, MISSING, STEP, Observation, Steps, gathered
from ..thresholds import LEAST_TRAVEL

_SPACING = 0.08
"""Of the grid in log D. It is finer where a long track's likelihood is narrower than this."""
_SMOOTHING = 0.7
"""A rule of thumb: the smoothing's standard deviation, in grid points. Without it EM drifts toward a few spikes."""
_MOST_CELLS, _MOST_NODES = 60_000_000, 640
_POINTS_FOR_NOISE = 50_000
_REPLICATES, _TRACKS_FOR_REPLICATES = 200, 3000
_CHUNK = 20_000
_SETTLED = 0.001
"""EM ends once a round moves no cumulative share by this over the root of the tracks: a 500th of its standard error."""
_DEPTH = 40.0
"""A log-likelihood counts as no lower than this below the track's highest, which keeps clear of subnormal numbers."""
_NO_TRACK = 1e-6
"""The part of a track that a node may hold and still count as empty."""


class TrackSet(NamedTuple):
    """rows: (n, 4) of all tracks, as in Steps. starts: the first row of each, and then n."""

    rows: np.ndarray
    kinds: np.ndarray
    starts: np.ndarray

    @classmethod
    def of(cls, steps: Steps, starts: np.ndarray) -> "TrackSet":
        return cls(steps.rows, steps.kind, np.append(starts, len(steps.kind)))

    @property
    def longest_exposure(self) -> float:
        return float(self.rows[:, 3].min())

    def sums(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values.astype(float), self.starts[:-1])

    def take(self, tracks: np.ndarray) -> "TrackSet":
        rows, starts = gathered(self.starts, tracks)
        return TrackSet(self.rows[rows], self.kinds[rows], starts)


class Camera(NamedTuple):
    """noise: a variance. exposure: a share of the frame. noise_error: the variance's standard error; 0 if given."""

    noise: float
    exposure: float
    noise_error: float = 0.0


class Spread(NamedTuple):
    """log_medians: (replicates,) what the median's log may be. below: the standard error of the cumulative share of
    tracks at each edge of the grid.
    """

    log_medians: np.ndarray
    below: np.ndarray


@dataclass(frozen=True, eq=False)
class Distribution:
    """log_d: (nodes,) per frame. likelihood: (tracks, nodes), scaled to a highest value of 1 for each track.
    own: (tracks,) D where another motion's fit has given it, and NaN elsewhere.
    """

    tracks: TrackSet
    camera: Camera
    log_d: np.ndarray
    likelihood: np.ndarray
    weights: np.ndarray
    own: np.ndarray

    @cached_property
    def n_steps(self) -> np.ndarray:
        return self.tracks.sums(self.tracks.kinds == STEP)

    @cached_property
    def edges(self) -> np.ndarray:
        spacing = self.log_d[1] - self.log_d[0]
        return np.append(self.log_d, self.log_d[-1] + spacing) - spacing / 2

    @cached_property
    def occupied(self) -> slice:
        """The part of the grid in which any track may lie. It is mostly a small one."""
        nodes = np.flatnonzero(self.weights > _NO_TRACK / len(self.likelihood))
        return slice(nodes[0], nodes[-1] + 1)

    @cached_property
    def marginal(self) -> np.ndarray:
        return self.likelihood @ self.weights

    @property
    def log_median(self) -> float:
        return _log_median(self.weights, self.edges)

    @property
    def log_floor(self) -> float:
        """Of the least D that the noise lets these tracks show."""
        noise = self.camera.noise + float(self.tracks.rows[:, 2].mean())
        return math.log(max(LEAST_TRAVEL * noise / (2 * self.n_steps.mean()), 3 * math.exp(self.edges[0])))

    def like_cameras(self) -> list[Camera]:
        """The shortest exposure, the longest and that between, each with the noise that leaves a sphere as it looks."""
        noise, exposure, _ = self.camera
        blur = math.exp(self.step_weights @ self.log_d) / 3
        exposures = np.linspace(max(exposure - noise / blur, 0.0), self.tracks.longest_exposure, 3).tolist()
        return [Camera(max(noise + (each - exposure) * blur, 0.0), each) for each in exposures]

    @cached_property
    def step_weights(self) -> np.ndarray:
        """The distribution with each track counted by its steps."""
        counted = self.weights * ((self.n_steps / self.marginal).astype(np.float32) @ self.likelihood)
        return counted / counted.sum()

    def mean_of(self, values: np.ndarray) -> np.ndarray:
        """Each track's posterior mean of a function that has these values on the grid."""
        return self.likelihood @ (self.weights * values).astype(np.float32) / self.marginal

    def gain_over_one_d(self) -> float:
        """In log-likelihood, over the best single D for all tracks."""
        common = sum(np.log(part + 1e-30).sum(axis=0, dtype=float) for part in _chunks(self.likelihood))
        return float(np.log(self.marginal).sum(dtype=float) - np.max(common))

    def quadrature(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """(tracks, count) values of D, and weights, of the Gauss rule for each track's posterior (Golub and Welsch)."""
        near = self.occupied
        rules = [
            _gauss_rule(self.log_d[near], part[:, near] * self.weights[near].astype(float), count)
            for part in _chunks(self.likelihood)
        ]
        nodes, weights = (np.concatenate(parts) for parts in zip(*rules, strict=True))
        return np.exp(nodes), weights

    def spread(self, cancel: Cancel) -> Spread:
        """By the Bayesian bootstrap of the tracks, with what the uncertainty of the noise adds."""
        rng, total = np.random.default_rng(0), len(self.likelihood)
        some = rng.permutation(total)[:_TRACKS_FOR_REPLICATES]
        counts = rng.exponential(size=(len(some), _REPLICATES)).astype(np.float32)
        near, replicates = self.occupied, np.zeros((len(self.weights), _REPLICATES))
        start = np.repeat(self.weights[near, None], _REPLICATES, axis=1)
        replicates[near] = _em(self.likelihood[some, near], start, 80, cancel, counts)
        shrink = math.sqrt(len(some) / total)
        medians = np.array([_log_median(each, self.edges) for each in replicates.T])
        if shrink < 1:
            medians = self.log_median + shrink * (medians - np.median(medians))
        below = shrink * replicates.cumsum(axis=0).std(axis=1)
        # Resampling misses a few tracks' own errors, and that the fitted distribution is a little too wide, which
        # lowers its median. The second is simulated.
        error = math.hypot(1 / math.sqrt(self.n_steps.sum()) / total, min(0.4 / self.n_steps.mean(), 0.02))
        if self.camera.noise_error:
            sample, noisier = (
                self.tracks.take(some),
                self.camera._replace(noise=self.camera.noise + self.camera.noise_error),
            )
            tables = self.likelihood[some], _likelihood(sample, self.log_d, noisier, self.own[some])[0]
            first, second = (_em(table, self.weights, 80, cancel, may_settle=False) for table in tables)
            # The median itself may jump from one species to another, which the replicates hold already.
            middle = np.linspace(0.4, 0.6, 5)
            moves = np.subtract(
                *(np.interp(middle, np.append(0, w.cumsum()), self.edges) for w in (first, second))
            )
            error, below = math.hypot(error, np.median(moves)), np.hypot(below, (first - second).cumsum())
        return Spread(medians + error * rng.standard_normal(_REPLICATES), np.append(0, below))


def fit_distribution(
    tracks: TrackSet,
    observation: Observation,
    cancel: Cancel,
    own: np.ndarray | None = None,
    each: Callable[..., Iterator[float]] = map,
) -> Distribution:
    """`own` is as in Distribution. Such tracks, which are not free, have no say in the noise.

    each: a `map`, which may use threads.
    """
    own = np.full(len(tracks.starts) - 1, np.nan) if own is None else own
    n_steps = tracks.sums(tracks.kinds == STEP)
    frames = np.maximum(tracks.sums(tracks.rows[:, 3] * (tracks.kinds <= MISSING)), BRIEFEST)
    apparent = tracks.sums((tracks.rows[:, :2] ** 2).sum(axis=1)) / (4 * frames)
    moving = apparent[apparent > 0] if apparent.any() else np.full(1, SMALLEST_SCALE)
    small, high = float(np.quantile(moving, 0.05)), math.log(3 * moving.max())
    low = max(math.log(small / 100), high - 18)
    spacing = min(_SPACING, 0.8 / math.sqrt(n_steps.max() + 1))
    count = min((high - low) / spacing, _MOST_NODES, max(_MOST_CELLS / len(own), 64))
    log_d = np.linspace(low, high, math.ceil(count / WIDEST) * WIDEST)

    # Copied positions have no noise at all, and would decide that of the others.
    is_free = np.isnan(own) & (apparent > 0)
    free = np.flatnonzero(is_free) if is_free.any() else np.arange(len(own))
    sample = tracks.take(free[:: len(tracks.kinds) // _POINTS_FOR_NOISE + 1])
    camera = _fit_camera(sample, observation, log_d, small, tracks.longest_exposure, cancel, each)
    likelihood = _likelihood(tracks, log_d, camera, own)[0]
    weights = _em(likelihood, np.full(len(log_d), 1 / len(log_d), np.float32), 400, cancel)
    return Distribution(tracks, camera, log_d, likelihood, weights, own)


def _fit_camera(
    tracks: TrackSet,
    observation: Observation,
    log_d: np.ndarray,
    unit: float,
    longest: float,
    cancel: Cancel,
    each: Callable[..., Iterator[float]],
) -> Camera:
    """What `observation` leaves open. `unit` is about the largest variance that the noise can have, and `longest`
    the longest exposure.
    """
    given = None if observation.noise is None else (observation.noise[0] ** 2 + observation.noise[1] ** 2) / 2
    if given is not None and observation.exposure is not None:
        return Camera(given, observation.exposure)
    if not tracks.rows[:, :2].any():
        return Camera(given or 0.0, observation.exposure or 0.0)
    uniform, n_steps = np.full(len(log_d), 1 / len(log_d)), int((tracks.kinds == STEP).sum()) or 1

    @cache
    def loss(noise: float, exposure: float) -> float:
        # Its differences are taken, so EM must always go equally far.
        likelihood, highest = _likelihood(tracks, log_d, Camera(noise * unit, exposure), dtype=np.float64)
        weights = _em(likelihood, uniform, 40, cancel, may_settle=False)
        return -float(np.log(likelihood @ weights).sum() + highest) / n_steps

    noises = (0.0, math.inf) if given is None else (given / unit,) * 2
    exposures = (0.0, longest) if observation.exposure is None else (observation.exposure,) * 2
    low, high = np.transpose([noises, exposures])

    def with_slopes(x: np.ndarray) -> tuple[float, np.ndarray]:
        nudges = np.where(x + 1e-5 > high, -1e-5, 1e-5)
        here, *near = each(loss, *np.vstack([x, x + np.diag(nudges * (low < high))]).T.tolist())
        return here, np.subtract(near, here) / nudges

    start = np.array([0.2 if given is None else given / unit, np.mean(exposures)])
    options = {"ftol": 0.01 / n_steps / max(abs(with_slopes(start)[0]), 1), "maxfun": 20}
    best = minimize(
        with_slopes, start, jac=True, method="L-BFGS-B", bounds=[noises, exposures], options=options
    )
    # The exposure acts much as a negative noise does, so this stands for the uncertainty of both.
    (noise, exposure), nudge = best.x.tolist(), 0.02 * (best.x[0] + 0.5)
    near, far = each(loss, [noise + nudge, noise + 2 * nudge], [exposure] * 2)
    curvature = n_steps * (far - 2 * near + loss(noise, exposure)) / nudge**2
    return Camera(noise * unit, exposure, unit / math.sqrt(max(curvature, 1.0)))


def _likelihood(
    tracks: TrackSet,
    log_d: np.ndarray,
    camera: Camera,
    own: np.ndarray | None = None,
    dtype: type = np.float32,
) -> tuple[np.ndarray, float]:
    """The scaled likelihoods, and the sum of the logs that they were scaled by."""
    table: np.ndarray = np.empty((len(tracks.starts) - 1, len(log_d)), dtype)
    step, total = 2 * np.exp(log_d), 0.0
    for first in range(0, len(table), _CHUNK):
        starts, part = tracks.starts[first : first + _CHUNK + 1], slice(first, first + _CHUNK)
        logs = sphere_table(
            tracks.rows, tracks.kinds, starts, step, camera.noise - camera.exposure * step / 6, _DEPTH
        )
        if own is not None and (known := own[part] > 0).any():
            # About the precision of a D that is fitted with the noise: a relative error of 2 / sqrt(steps).
            centres = np.log(own[part][known]).clip(log_d[0], log_d[-1])[:, None]
            logs[known] = -np.diff(starts)[known, None] / 8 * (log_d - centres) ** 2
        highest = logs.max(axis=1, keepdims=True)
        np.exp(np.subtract(logs, highest, out=logs).clip(-_DEPTH, out=logs), out=table[part])
        total += float(highest.sum())
    return table, total


def _em(
    likelihood: np.ndarray,
    weights: np.ndarray,
    rounds: int,
    cancel: Cancel,
    counts: np.ndarray | float = 1.0,
    may_settle: bool = True,
) -> np.ndarray:
    """With (tracks, replicates) `counts`, `weights` has a column for each replicate."""
    apart = np.subtract.outer(*[np.arange(len(weights))] * 2) / _SMOOTHING
    smoothing = np.exp(-np.minimum(apart**2 / 2, 30))
    smoothing = (smoothing / smoothing.sum(axis=0)).astype(likelihood.dtype)
    for _ in range(rounds):
        cancel.check()
        before, weights = weights, smoothing @ (weights * (likelihood.T @ (counts / (likelihood @ weights))))
        weights /= weights.sum(axis=0)
        if may_settle and np.abs((weights - before).cumsum(axis=0)).max() < _SETTLED / math.sqrt(
            len(likelihood)
        ):
            break
    return weights


def _log_median(weights: np.ndarray, edges: np.ndarray) -> float:
    return float(np.interp(0.5, np.append(0, weights.cumsum()), edges))


def _chunks(table: np.ndarray) -> Iterator[np.ndarray]:
    return (table[first : first + _CHUNK] for first in range(0, len(table), _CHUNK))


def _gauss_rule(grid: np.ndarray, mass: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues of the Jacobi matrix of each row's orthogonal polynomials, which Lanczos's recurrence gives."""
    jacobi = np.zeros((len(mass), count, count))
    vector, last, link = np.sqrt(mass / mass.sum(axis=1, keepdims=True)), 0.0, np.zeros((len(mass), 1))
    for k in range(count):
        jacobi[:, k, k] = centre = vector**2 @ grid
        if k + 1 < count:
            following = (grid - centre[:, None]) * vector - link * last
            link = np.linalg.norm(following, axis=1, keepdims=True)
            jacobi[:, k + 1, k], last, vector = link[:, 0], vector, following / link
    nodes, vectors = np.linalg.eigh(jacobi)
    return nodes, vectors[:, 0] ** 2 + 1e-300
