"""The grid engine's fit of one track, or of several that share their coefficients."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....data import Cancel
from ...scoring import wald_estimate
from ...settings import EstimationSettings
from ...significance.isotropy import Evidence, evidence_against_isotropy, interval_cutoff
from ...steps import Observation, Steps
from .. import Estimate, Fit, States
from . import profiles
from .entry import find_maxima, interval_edges, smooth
from .objective import affordable, bins_to_resolve
from .observation import Parameters, net_noise, state_of
from .posterior import Posterior
from .problem import FIT_NOISE, LEAST_STEP, MEAN, RATIO, TURNING, Problem, bounds, d_theta_of, physical
from .profiles import D_THETA, LARGEST_RATIO, Cutoffs
from .sampling import maxima_by_samples
from .search import Maxima
from .standardise import Frame, own_frames, problem_of, with_priors

_NO_EDGES = np.full((len(profiles.PIVOTS), 2), np.nan)


class Scales(NamedTuple):
    """A quadrature over each unbroken stretch's own D: (stretches, nodes) multiples of the mean, and log weights."""

    nodes: np.ndarray
    log_weights: np.ndarray


class GridFit:
    """The maxima of a track's likelihood, from which the test, the intervals and the angles follow.

    tested: the maxima of the data alone, whatever the priors. values: the best fit, in the track's own frame.
    """

    def __init__(
        self,
        steps: Steps,
        frame: Frame,
        problem: Problem,
        maxima: Maxima,
        tested: Maxima,
        settings: EstimationSettings,
        cancel: Cancel,
    ) -> None:
        self.steps, self.frame, self.problem, self.maxima = steps, frame, problem, maxima
        self.settings, self.cancel = settings, cancel
        self.best = int(maxima.modes.value.argmax())
        self.x: np.ndarray = maxima.modes.x[self.best]
        self.values: Parameters = physical(problem, self.x.tolist(), MEAN)
        self._top = float(tested.modes.value[mode := tested.modes.value.argmax()])
        rod = self.values if tested is maxima else physical(problem, tested.modes.x[mode].tolist(), MEAN)
        self.evidence = self._evidence(tested, rod)
        self.edges: np.ndarray | None = None
        self.posterior: Posterior | None = None

    @property
    def log_likelihood(self) -> float:
        """The highest of the data alone, in the result's units."""
        return self._top + self.frame.log_likelihood_offset

    @property
    def sphere_log_likelihood(self) -> float:
        """The same for a sphere with as many states."""
        return self.log_likelihood - self.evidence.statistic / 2

    @property
    def bins_for_angles(self) -> int:
        """A finer grid than the search's, since angles are read off it."""
        problem = self.problem
        bins = 2 * bins_to_resolve(self.values, problem.own_noise, problem.span, 1.0)
        return affordable(bins, problem.span * problem.states)

    @property
    def cutoffs(self) -> Cutoffs:
        level, evidence = self.settings.level, self.evidence
        usual = interval_cutoff(level, self.problem.n_steps, self.problem.nuisance)
        # With priors, the interval is theirs and the data's together; the test knows nothing of them.
        stands = evidence.p_value >= 1 - level and not self.settings.priors
        return Cutoffs(
            usual, usual if self.settings.priors else min(usual, evidence.ratio_cutoff(level)), stands
        )

    def fit(self, *, intervals: bool = True) -> Fit:
        """`intervals` can only turn off those that the settings ask for."""
        if intervals:
            add_edges([self])
        add_posteriors([self])
        edges = self.edges if intervals and self.edges is not None else _NO_EDGES
        problem, rows, posterior = self.problem, self.steps.point_rows, self.posterior
        assert posterior
        step_a, step_b, d_theta, noise_a, noise_b, *_ = self.values
        a, b, mean, ratio = np.exp(edges[:D_THETA]).tolist()
        a, b, mean = ([edge and edge + LEAST_STEP for edge in ends] for ends in (a, b, mean))
        low, high = edges[D_THETA].tolist()
        low = 0.0 if low == -math.inf else d_theta_of(problem, low)
        high = high if high == math.inf else d_theta_of(problem, high)
        length, unit, own = self.frame.length, self.frame.to_coefficient, problem.own_noise
        height = self.maxima.modes.value[self.best] if len(problem.scales) else posterior.log_likelihood
        return Fit(
            d_a=Estimate(step_a * unit, min(a[0], step_a) * unit, a[1] * unit),
            d_b=Estimate(step_b * unit, b[0] * unit, max(b[1], step_b) * unit),
            d_theta=Estimate(d_theta, low, high),
            ratio=Estimate(
                step_a / step_b, min(max(ratio[0], 1.0), step_a / step_b, LARGEST_RATIO), ratio[1]
            ),
            d_mean=Estimate((step_a + step_b) / 2 * unit, mean[0] * unit, mean[1] * unit),
            noise=(length * math.sqrt(max(noise_a + own, 0)), length * math.sqrt(max(noise_b + own, 0))),
            log_likelihood=height + self.frame.log_likelihood_offset,
            theta=(posterior.axis[rows] + (self.frame.angle + 2 * np.pi)) % np.pi,
            theta_halfwidth=posterior.halfwidth[rows],
            converged=bool(self.maxima.modes.converged[self.best]),
            states=self._states(posterior.fast[rows] > 0.5) if problem.states == 2 else None,
        )

    @cached_property
    def covariance(self) -> np.ndarray:
        """Of the coordinates, from the curvature at the best fit; zero for those that are pinned."""
        low, high = bounds(self.problem)
        is_free = np.outer(low < high, low < high)
        return (
            np.linalg.inv(np.where(is_free, self.maxima.modes.curvature[self.best], np.eye(len(low))))
            * is_free
        )

    def ratio_error(self) -> float:
        """The standard error of the log ratio, from the curvature."""
        return math.sqrt(max(self.covariance[RATIO, RATIO], 0))

    def turning_error(self) -> float:
        """The standard error of log D_theta, from the curvature, so that it does not depend on the intervals."""
        d_theta, turning = self.values.d_theta, float(self.x[TURNING])
        return (
            math.sqrt(max(self.covariance[TURNING, TURNING], 0))
            * math.exp(turning + 4 * d_theta)
            / (4 * d_theta)
        )

    def _states(self, is_fast: np.ndarray) -> States:
        def quantities(x: np.ndarray) -> list[float]:
            values = physical(self.problem, x, MEAN)
            mean = (values.step_a + values.step_b) / 2 * self.frame.to_coefficient
            slow, fast = (mean * state_of(values, state)[1] for state in range(2))
            return [slow, fast, 1 / values.leave_slow, 1 / values.leave_fast]

        here, covariance = np.array(quantities(self.x)), self.covariance
        slopes = (here - [quantities(self.x - 1e-6 * unit) for unit in np.eye(len(self.x))]) / 1e-6
        errors = np.sqrt(np.einsum("iq,ij,jq->q", slopes, covariance, slopes).clip(0))
        slow, fast, stay_slow, stay_fast = (
            wald_estimate(value, error, self.settings) for value, error in zip(here, errors, strict=True)
        )
        return States(slow, fast, stay_slow, stay_fast, is_fast.astype(float))

    def _evidence(self, maxima: Maxima, rod: Parameters) -> Evidence:
        problem, top = self.problem, self._top
        equal = max(2 * (top - maxima.equal_value), 0.0)
        sphere = physical(problem, maxima.sphere.tolist(), MEAN)
        two_levels = problem.nuisance == FIT_NOISE
        along = rod.step_a + 2 * net_noise(rod.step_a, rod.noise_a, rod.exposure)
        across = rod.step_b + 2 * net_noise(rod.step_b, rod.noise_b, rod.exposure)
        return evidence_against_isotropy(
            statistic=max(2 * (top - maxima.sphere_value), 0.0) if two_levels else equal,
            equal_statistic=equal if two_levels else None,
            longer_steps=along > across,
            nuisance=problem.nuisance,
            n_steps=problem.n_steps,
            relative_noise=max(sphere.noise_a + problem.own_noise, 0.0) / sphere.step_a,
        )


def fit_each(
    tracks: Sequence[Steps],
    observation: Observation,
    settings: EstimationSettings,
    cancel: Cancel,
    lifetimes: Sequence[float] | None = None,
) -> list[GridFit]:
    """lifetimes: first guesses at those of two states of D, in frames; None for one state."""
    if not tracks:
        return []
    frames, states = own_frames(tracks), 1 if lifetimes is None else 2
    problems = [problem_of(*each, observation, cancel, states) for each in zip(tracks, frames, strict=True)]
    guesses = lifetimes or [math.inf] * len(tracks)
    return _fits(tracks, frames, problems, find_maxima(problems, guesses), guesses, settings, cancel)


def fit_pool(
    steps: Steps,
    scales: Scales | None,
    observation: Observation,
    settings: EstimationSettings,
    cancel: Cancel,
    lifetime: float | None = None,
) -> GridFit:
    """Of tracks that have been concatenated."""
    (frame,), guess = own_frames([steps]), lifetime or math.inf
    problem = problem_of(steps, frame, observation, cancel, 1 if lifetime is None else 2)
    if scales is not None:
        problem = problem._replace(scales=scales.nodes, scale_weights=scales.log_weights)
    (fit,) = _fits(
        [steps], [frame], [problem], [maxima_by_samples(problem, guess)], [guess], settings, cancel
    )
    return fit


def _fits(
    tracks: Sequence[Steps],
    frames: list[Frame],
    problems: list[Problem],
    tested: list[Maxima],
    lifetimes: Sequence[float],
    settings: EstimationSettings,
    cancel: Cancel,
) -> list[GridFit]:
    maxima = tested
    if settings.priors:
        problems = [with_priors(*each, settings) for each in zip(problems, frames, strict=True)]
        maxima = find_maxima(problems, lifetimes)
    return [
        GridFit(*each, settings, cancel)
        for each in zip(tracks, frames, problems, maxima, tested, strict=True)
    ]


def add_edges(fits: Sequence[GridFit]) -> None:
    """Give those fits that want intervals their ends. Like the next, it is far quicker for many at once."""
    for states in (1, 2):
        if alike := [
            each
            for each in fits
            if each.problem.states == states and each.edges is None and each.settings.intervals
        ]:
            found = interval_edges(
                *zip(*((each.problem, each.maxima, each.cutoffs) for each in alike), strict=True)
            )
            for each, edges in zip(alike, found, strict=True):
                each.edges = edges


def add_posteriors(fits: Sequence[GridFit]) -> None:
    """Give these fits the angles at their best values, in their own frames."""
    if lacking := [each for each in fits if each.posterior is None]:
        found = smooth(
            [each.problem for each in lacking],
            [each.values for each in lacking],
            [each.bins_for_angles for each in lacking],
        )
        for each, posterior in zip(lacking, found, strict=True):
            each.posterior = posterior
