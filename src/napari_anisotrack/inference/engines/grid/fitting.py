"""The grid engine's fit of one track, or of several that share their coefficients."""

import math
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
from .entry import find_maxima, interval_edges
from .objective import affordable, bins_to_resolve
from .observation import Parameters, net_noise, state_of
from .posterior import Posterior, smooth
from .problem import FIT_NOISE, LEAST_STEP, MEAN, RATIO, TURNING, bounds, d_theta_of, physical
from .profiles import D_THETA, LARGEST_RATIO, Cutoffs
from .standardise import problem_of, with_priors


class Scales(NamedTuple):
    """A quadrature over each unbroken stretch's own D: (stretches, nodes) multiples of the mean, and log weights."""

    nodes: np.ndarray
    log_weights: np.ndarray


class GridFit:
    """The maxima of a track's likelihood, from which the test, the intervals and the angles follow.

    lifetime: a first guess at that of two states of D, in frames; None for one state.
    scales: each track's own D, for a pool.
    """

    def __init__(
        self,
        steps: Steps,
        observation: Observation,
        settings: EstimationSettings,
        cancel: Cancel,
        lifetime: float | None = None,
        scales: Scales | None = None,
    ) -> None:
        self.steps, self.settings, self.cancel = steps, settings, cancel
        self.problem, self.frame = problem_of(steps, observation, cancel, 1 if lifetime is None else 2)
        if scales is not None:
            self.problem = self.problem._replace(scales=scales.nodes, scale_weights=scales.log_weights)
        # The test is of the data alone, whatever the priors.
        self._tested = self.maxima = find_maxima(self.problem, lifetime or math.inf)
        if settings.priors:
            self.problem = with_priors(self.problem, self.frame, settings)
            self.maxima = find_maxima(self.problem, lifetime or math.inf)
        self.evidence = self._evidence()
        cancel.check()

    @property
    def best(self) -> int:
        return int(self.maxima.modes.value.argmax())

    @property
    def x(self) -> np.ndarray:
        return self.maxima.modes.x[self.best]

    @cached_property
    def values(self) -> Parameters:
        """The best fit in the track's own frame."""
        return physical(self.problem, self.x.tolist(), MEAN)

    @property
    def log_likelihood(self) -> float:
        """The highest of the data alone, in the result's units."""
        return float(self._tested.modes.value.max()) + self.frame.log_likelihood_offset

    @property
    def sphere_log_likelihood(self) -> float:
        """The same for a sphere with as many states."""
        return self.log_likelihood - self.evidence.statistic / 2

    def posterior(self, *, with_probabilities: bool = False) -> Posterior:
        """At the best fit and on a finer grid, since angles are read off it. They are in the track's own frame."""
        problem, values = self.problem, self.values
        bins = 2 * bins_to_resolve(values, problem.own_noise, problem.span, 1.0)
        bins = affordable(bins, problem.span * problem.states)
        return smooth(
            problem.rows, problem.kinds, values, bins, problem.span, problem.rows[:0], with_probabilities
        )

    def fit(self, *, intervals: bool = True) -> Fit:
        """`intervals` can only turn off those that the settings ask for."""
        edges = (
            self.interval_edges()
            if intervals and self.settings.intervals
            else np.full((len(profiles.PIVOTS), 2), np.nan)
        )
        self.cancel.check()
        problem, rows = self.problem, self.steps.point_rows
        step_a, step_b, d_theta, noise_a, noise_b, *_ = self.values
        posterior = self.posterior()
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

    def interval_edges(self) -> np.ndarray:
        level, evidence = self.settings.level, self.evidence
        usual = interval_cutoff(level, self.problem.n_steps, self.problem.nuisance)
        # With priors, the interval is theirs and the data's together; the test knows nothing of them.
        stands = evidence.p_value >= 1 - level and not self.settings.priors
        ratio_low = usual if self.settings.priors else min(usual, evidence.ratio_cutoff(level))
        return interval_edges(self.problem, self.maxima, Cutoffs(usual, ratio_low, stands))

    def covariance(self) -> np.ndarray:
        """Of the coordinates, from the curvature at the best fit; zero for those that are pinned."""
        low, high = bounds(self.problem)
        free = np.ix_(low < high, low < high)
        covariance = np.zeros((len(low), len(low)))
        covariance[free] = np.linalg.inv(self.maxima.modes.curvature[self.best][free])
        return covariance

    def ratio_error(self) -> float:
        """The standard error of the log ratio, from the curvature."""
        return math.sqrt(max(self.covariance()[RATIO, RATIO], 0))

    def turning_error(self) -> float:
        """The standard error of log D_theta, from the curvature, so that it does not depend on the intervals."""
        d_theta, turning = self.values.d_theta, float(self.x[TURNING])
        return (
            math.sqrt(max(self.covariance()[TURNING, TURNING], 0))
            * math.exp(turning + 4 * d_theta)
            / (4 * d_theta)
        )

    def _states(self, is_fast: np.ndarray) -> States:
        def quantities(x: np.ndarray) -> list[float]:
            values = physical(self.problem, x, MEAN)
            mean = (values.step_a + values.step_b) / 2 * self.frame.to_coefficient
            slow, fast = (mean * state_of(values, state)[1] for state in range(2))
            return [slow, fast, 1 / values.leave_slow, 1 / values.leave_fast]

        here, covariance = np.array(quantities(self.x)), self.covariance()
        slopes = (here - [quantities(self.x - 1e-6 * unit) for unit in np.eye(len(self.x))]) / 1e-6
        errors = np.sqrt(np.einsum("iq,ij,jq->q", slopes, covariance, slopes).clip(0))
        slow, fast, stay_slow, stay_fast = (
            wald_estimate(value, error, self.settings) for value, error in zip(here, errors, strict=True)
        )
        return States(slow, fast, stay_slow, stay_fast, is_fast.astype(float))

    def _evidence(self) -> Evidence:
        problem, maxima = self.problem, self._tested
        mode = maxima.modes.value.argmax()
        top, rod = float(maxima.modes.value[mode]), physical(problem, maxima.modes.x[mode].tolist(), MEAN)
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
