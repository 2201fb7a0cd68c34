"""What a model of motion is, and how one is fitted to a track.

Models work along two principal axes of the track: "along" is the longer. Lengths are in units of
the root-mean-square step per axis, and times in frames. Each parameter arrives as an array over candidates.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...data.verdicts import Motion
from ..scoring import Scored, candidates_around, maximise, score_at
from ..steps import Observation
from .camera import ANGLE, EXPOSURE, NOISE, STEP, TERMS, Seen, as_seen
from .filter import innovations

Values = Mapping[str, Any]


class Track(NamedTuple):
    """rows: (n, 4) as in Steps, in units of `length` and of `briefest` frames. axis: the angle of "along".
    span: frames in the longest unbroken stretch.
    steps, spreads, kurtoses: (2,) along and across, the variance of a step; that of the positions; their kurtosis.
    """

    rows: np.ndarray
    kinds: np.ndarray
    length: float
    axis: float
    n_steps: int
    span: float
    steps: np.ndarray
    spreads: np.ndarray
    kurtoses: np.ndarray
    briefest: float


class Parameter(NamedTuple):
    """It is searched as log(value + offset), which lets it reach 0 if the offset is positive."""

    start: float
    low: float
    high: float
    offset: float = 0.0


class Axis(NamedTuple):
    """step: the variance of the random walk's. amplitudes, rates: a row for each decaying covariance.

    The first may be complex, for an oscillation.
    """

    step: Any
    amplitudes: Any = np.empty((0, 1))
    rates: Any = np.empty((0, 1))


class Model(NamedTuple):
    """penalty: what it must gain on free diffusion, in twice the log-likelihood.
    axes: the motion along and across, with equally many terms.
    report: its columns, in the track's units.
    gives_axis: it makes a sphere's steps longer along one axis.
    matters: whether the fitted values depart enough from free diffusion to count.
    """

    name: str
    motion: Motion
    penalty: float
    parameters: Callable[[Track], dict[str, Parameter]]
    axes: Callable[[Values, Track], tuple[Axis, Axis]]
    report: Callable[[Values], dict[str, Any]] = lambda _: {}
    gives_axis: bool = False
    matters: Callable[[Values], bool] = lambda _: True


def step_parameter(start: float) -> Parameter:
    return Parameter(start, 0.0, 1e4, 1e-3)


class Fitted(NamedTuple):
    """observation: in the track's units. around: the values at `candidates_around` the fit."""

    model: Model
    track: Track
    observation: Observation
    around: dict[str, np.ndarray]
    scored: Scored

    @property
    def values(self) -> dict[str, float]:
        return {name: candidates[0] for name, candidates in self.around.items()}

    @property
    def log_likelihood(self) -> float:
        """In the result's units."""
        return self.scored.log_likelihood - 2 * self.track.n_steps * math.log(self.track.length)

    def axis_information(self) -> float:
        """Fisher's, of the direction of the axes."""
        values = {name: np.full(2, value) for name, value in self.values.items()}
        turned = score_at(
            lambda x: innovations_of(self.model, self.track, self.observation, values, x[0]), np.zeros(1)
        )
        return float(turned.information[0, 0])

    def msd(self, lags: np.ndarray) -> np.ndarray:
        """Of the points seen, over both axes."""
        values = {name: np.full(1, value) for name, value in self.values.items()}
        seen = _seen(self.model, self.track, self.observation, values, 0.0)
        return seen.msd(lags / self.track.briefest, 2) + 4 * self.track.rows[:, 2].mean()


def fit(
    model: Model, track: Track, observation: Observation, start: Values | None = None, smoothing: float = 0.0
) -> Fitted:
    """With the noise unknown, it is fitted along each axis; an unknown exposure is then the full frame.

    smoothing: by what share of a step's variance that noise may be negative.
    """
    parameters = model.parameters(track)
    if observation.noise is None:
        for name, step in zip(("noise_along", "noise_across"), track.steps, strict=True):
            parameters[name] = Parameter(
                0.15 * step, -smoothing * step * track.briefest, 100.0, (0.05 + smoothing) * step + 1e-5
            )
    elif observation.exposure is None:
        parameters["exposure"] = Parameter(0.5, 0.0, 0.999, 1.0)
    first, low, high, offset = np.array(list(parameters.values())).T[:, :, None]
    if start:
        first[:, 0] = [start.get(name, each.start) for name, each in parameters.items()]

    def values_at(x: np.ndarray) -> dict[str, np.ndarray]:
        return dict(zip(parameters, np.maximum(np.exp(x) - offset, low), strict=True))

    scored = maximise(
        lambda x: innovations_of(model, track, observation, values_at(x), 0.0),
        *np.log(np.array([np.maximum(first, low), low, high]) + offset)[:, :, 0],
    )
    return Fitted(model, track, observation, values_at(candidates_around(scored.x)), scored)


def noise_variances(observation: Observation, values: Values) -> tuple[Any, Any]:
    if observation.noise is None:
        return values["noise_along"], values["noise_across"]
    # The body's axis is not the surroundings', so a pair of levels counts by its mean.
    return ((observation.noise[0] ** 2 + observation.noise[1] ** 2) / 2,) * 2


def _seen(model: Model, track: Track, observation: Observation, values: Values, turn: Any) -> Seen:
    """The candidates along, and then across, with the briefest row as the unit of time."""
    axes, count, unit = model.axes(values, track), len(next(iter(values.values()))), track.briefest
    table = np.empty((TERMS + 2 * len(axes[0].rates), 2, count), complex)
    table[EXPOSURE] = values.get(
        "exposure", 1.0 if observation.exposure is None else observation.exposure / unit
    )
    for side, (axis, noise) in enumerate(zip(axes, noise_variances(observation, values), strict=True)):
        table[STEP, side], table[NOISE, side] = axis.step * unit, noise
        table[ANGLE, side] = track.axis + side * math.pi / 2 + turn
        table[TERMS::2, side], table[TERMS + 1 :: 2, side] = axis.amplitudes, axis.rates * unit
    return Seen(*as_seen(table.reshape(-1, 2 * count), axes[0].rates.dtype.kind == "c"))


def innovations_of(
    model: Model, track: Track, observation: Observation, values: Values, turn: Any
) -> tuple[np.ndarray, np.ndarray]:
    """(2 * steps, candidates): each step along, and then across."""
    count = len(next(iter(values.values())))
    errors, variances = innovations(track.rows, track.kinds, *_seen(model, track, observation, values, turn))
    return errors[:, : 2 * count].copy().reshape(-1, count), variances[:, : 2 * count].copy().reshape(
        -1, count
    )
