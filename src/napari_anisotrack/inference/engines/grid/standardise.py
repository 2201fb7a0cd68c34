"""From Steps to a Problem, in a frame of the track's own, so that results do not depend on the laboratory's."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....data import Cancel
from ...settings import EstimationSettings
from ...steps import MISSING, START, STEP, Observation, Steps, concatenate, first_rows, slices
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


def own_frames(tracks: Sequence[Steps]) -> list[Frame]:
    """Each track with its principal axis along x, and a root-mean-square step of one per axis and frame."""
    (delta, kinds, variance, durations, _), starts = concatenate(tracks), first_rows(tracks)
    (x, y), is_step, index = delta.T, kinds == STEP, np.arange(len(kinds))
    terms = (
        x * x - y * y,
        2 * x * y,
        x * x + y * y,
        is_step,
        variance * is_step,
        durations * (kinds <= MISSING),
    )
    real, imaginary, squares, counts, own, frames = np.add.reduceat(terms, starts[:-1], axis=1)
    angles = np.arctan2(imaginary, real) / 2
    lengths = np.sqrt(np.divide(squares, 2 * frames, out=np.ones(len(tracks)), where=squares > 0))
    spans = np.maximum.reduceat(index + 1 - np.maximum.accumulate(index * (kinds == START)), starts[:-1])
    cosine, sine, unit = np.repeat(
        [np.cos(angles) / lengths, np.sin(angles) / lengths, lengths**2], np.diff(starts), axis=1
    )
    rows = np.column_stack([cosine * x + sine * y, cosine * y - sine * x, variance / unit, durations])
    columns = angles, lengths, counts.astype(int), spans, own / counts.clip(1) / lengths**2
    return list(map(Frame, (rows[part] for part in slices(starts)), *(each.tolist() for each in columns)))


def nuisance_of(observation: Observation) -> int:
    if observation.noise is None:
        return FIT_NOISE
    return FIT_EXPOSURE if observation.exposure is None else GIVEN


def problem_of(
    steps: Steps, frame: Frame, observation: Observation, cancel: Cancel, states: int = 1
) -> Problem:
    noise_a, noise_b = observation.noise or (0.0, 0.0)
    return Problem(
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
        stop=cancel.flag,
        states=states,
        fits_shutter=observation.noise is None and observation.exposure is None,
    )


def with_priors(problem: Problem, frame: Frame, settings: EstimationSettings) -> Problem:
    """`settings.dt` must be the frame interval in use, if there is one."""
    prior, dt = np.zeros((2, 3)), settings.dt or 1.0
    for name, (median, factor) in settings.priors.items():
        unit = dt if name == "d_theta" else 2 * dt / frame.length**2
        prior[:, ("d_a", "d_b", "d_theta").index(name)] = math.log(median * unit), math.log(factor) ** -2
    return problem._replace(prior=prior)


def _rounded(value: float) -> float:
    return value and float(np.float32(value))
