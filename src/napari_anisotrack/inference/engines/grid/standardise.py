"""From Steps to a Problem, in a frame of the track's own, so that results do not depend on the laboratory's."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ...._jit import brief_kernel
from ....data import Cancel
from ...settings import EstimationSettings
from ...steps import MISSING, START, STEP, Observation, Steps
from .problem import FIT_EXPOSURE, FIT_NOISE, GIVEN, Problem


class Frame(NamedTuple):
    """rows: (n, 4) as in Steps, turned by -`angle` and in units of `length`."""

    rows: np.ndarray
    angle: float
    length: float
    n_steps: int
    span: int
    own_noise: float

    @property
    def to_coefficient(self) -> float:
        """The diffusion coefficient per frame of a unit step variance in this frame."""
        return self.length**2 / 2

    @property
    def log_likelihood_offset(self) -> float:
        """What brings a log-likelihood from this frame to the result's units."""
        return -2 * self.n_steps * math.log(self.length)


@brief_kernel
def own_frame(delta: np.ndarray, kinds: np.ndarray, variance: np.ndarray, durations: np.ndarray) -> Frame:
    """The steps with their principal axis along x, and a root-mean-square of one per axis and frame."""
    moment, squares, own, frames = 0j, 0.0, 0.0, 0.0
    n_steps = run = span = 0
    for row in range(len(kinds)):
        step = complex(delta[row, 0], delta[row, 1])
        moment += step * step
        squares += step.real**2 + step.imag**2
        own += variance[row] * (kinds[row] == STEP)
        n_steps += kinds[row] == STEP
        frames += durations[row] * (kinds[row] == STEP or kinds[row] == MISSING)
        run = 1 if kinds[row] == START else run + 1
        span = max(span, run)
    angle, length = cmath.phase(moment) / 2, math.sqrt(squares / (2 * frames)) if squares > 0 else 1.0
    turn = cmath.rect(1 / length, -angle)
    rows = np.empty((len(kinds), 4))
    for row in range(len(kinds)):
        step = complex(delta[row, 0], delta[row, 1]) * turn
        rows[row, 0], rows[row, 1], rows[row, 2] = step.real, step.imag, variance[row] / length**2
        rows[row, 3] = durations[row]
    return Frame(rows, angle, length, n_steps, span, own / max(n_steps, 1) / length**2)


def nuisance_of(observation: Observation) -> int:
    if observation.noise is None:
        return FIT_NOISE
    return FIT_EXPOSURE if observation.exposure is None else GIVEN


def problem_of(
    steps: Steps, observation: Observation, cancel: Cancel, states: int = 1
) -> tuple[Problem, Frame]:
    frame = own_frame(*steps[:4])
    noise_a, noise_b = observation.noise or (0.0, 0.0)
    problem = Problem(
        rows=frame.rows.astype(np.float32),
        kinds=steps.kind,
        nuisance=nuisance_of(observation),
        # Rounded, like the rows, so that a change of units leaves the search's path as it was.
        noise_a=_rounded((noise_a / frame.length) ** 2),
        noise_b=_rounded((noise_b / frame.length) ** 2),
        # Full-frame blur plus fitted noise can mimic any shorter exposure.
        exposure=_rounded(steps.exposure(observation.exposure)),
        own_noise=_rounded(frame.own_noise),
        n_steps=frame.n_steps,
        span=frame.span,
        slowest=1 / math.sqrt(frame.span * len(steps.kind)),
        prior=np.zeros((2, 3)),
        stop=cancel.flag,
        states=states,
        fits_shutter=observation.noise is None and observation.exposure is None,
        scales=np.empty((0, 1)),
        scale_weights=np.empty((0, 1)),
    )
    return problem, frame


def with_priors(problem: Problem, frame: Frame, settings: EstimationSettings) -> Problem:
    """`settings.dt` must be the frame interval in use, if there is one."""
    prior, dt = np.zeros((2, 3)), settings.dt or 1.0
    for name, (median, factor) in settings.priors.items():
        unit = dt if name == "d_theta" else 2 * dt / frame.length**2
        prior[:, ("d_a", "d_b", "d_theta").index(name)] = math.log(median * unit), math.log(factor) ** -2
    return problem._replace(prior=prior)


def _rounded(value: float) -> float:
    return value and float(np.float32(value))
