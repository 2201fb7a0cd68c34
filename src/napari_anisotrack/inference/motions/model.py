"""What a model of motion is, and how one is fitted to a track.

Models work along two principal axes of the track: "along" is the longer. Lengths are in units of
the root-mean-square step per axis, and times in frames. Each parameter arrives as an array over candidates.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...data.verdicts import Motion
from ..scoring import Scored, candidates_around, maximise_each
from ..steps import Observation
from .camera import ANGLE, EXPOSURE, NOISE, STEP, TERMS, as_seen
from .filter import fill_innovations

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
    form: `axes` is the same for all tracks for which this is.
    """

    name: str
    motion: Motion
    penalty: float
    parameters: Callable[[Track], dict[str, Parameter]]
    axes: Callable[[Values, Track], tuple[Axis, Axis]]
    report: Callable[[Values], dict[str, Any]] = lambda _: {}
    gives_axis: bool = False
    matters: Callable[[Values], bool] = lambda _: True
    form: Callable[[Track], int] = lambda _: 0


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
        batch = Batch.of(self.model, [self.track], self.observation)
        (turned,) = maximise_each(
            lambda x, wanted: batch.innovations(values, wanted, x[0]), np.zeros((1, 3, 1))
        )
        return float(turned.information[0, 0])

    def msd(self, lags: np.ndarray) -> np.ndarray:
        """Of the points seen, over both axes."""
        values = {name: np.full(1, value) for name, value in self.values.items()}
        table, swings = Batch.of(self.model, [self.track], self.observation).table(values, 0.0)
        seen = as_seen(table, 0, 1, swings)
        return seen.msd(lags / self.track.briefest, 2) + 4 * self.track.rows[:, 2].mean()


def fit(model: Model, track: Track, observation: Observation, start: Values | None = None) -> Fitted:
    return fit_each(model, [track], observation, start)[0]


def fit_each(
    model: Model,
    tracks: Sequence[Track],
    observation: Observation,
    start: Values | None = None,
    smoothing: float = 0.0,
) -> list[Fitted]:
    """Of tracks of one `form`. An unknown noise is fitted along each axis; an unknown exposure is then the full frame.

    smoothing: by what share of a step's variance that noise may be negative.
    """
    own = [model.parameters(track) | _nuisance(track, observation, smoothing) for track in tracks]
    names, table = list(own[0]), np.array([list(each.values()) for each in own]).transpose(0, 2, 1)
    for name, value in (start or {}).items():
        table[:, 0, [name == each for each in names]] = value
    table[:, 0] = np.maximum(table[:, 0], table[:, 1])
    _, low, _, offset = table.transpose(1, 2, 0).repeat(len(names) + 1, axis=2)

    def values_at(x: np.ndarray) -> np.ndarray:
        return np.maximum(np.exp(x) - offset, low)

    batch = Batch.of(model, tracks, observation)
    found = maximise_each(
        lambda x, wanted: batch.innovations(dict(zip(names, values_at(x), strict=True)), wanted, 0.0),
        np.log(table[:, :3] + table[:, 3:]),
    )
    around = values_at(candidates_around(np.array([each.x for each in found]))).reshape(
        len(names), len(tracks), -1
    )
    return [
        Fitted(model, track, observation, dict(zip(names, around[:, k], strict=True)), found[k])
        for k, track in enumerate(tracks)
    ]


def _nuisance(track: Track, observation: Observation, smoothing: float) -> dict[str, Parameter]:
    if observation.noise is not None:
        return {"exposure": Parameter(0.5, 0.0, 0.999, 1.0)} if observation.exposure is None else {}
    return {
        name: Parameter(
            0.15 * step, -smoothing * step * track.briefest, 100.0, (0.05 + smoothing) * step + 1e-5
        )
        for name, step in zip(("noise_along", "noise_across"), track.steps.tolist(), strict=True)
    }


def noise_variances(observation: Observation, values: Values) -> tuple[Any, Any]:
    if observation.noise is None:
        return values["noise_along"], values["noise_across"]
    # The body's axis is not the surroundings', so a pair of levels counts by its mean.
    return ((observation.noise[0] ** 2 + observation.noise[1] ** 2) / 2,) * 2


class Batch(NamedTuple):
    """Tracks under one model. Values hold equally many candidates for each track in turn.

    rows, kinds, starts: as `fill_innovations` takes them. frames: (2, tracks) each one's `briefest` and `axis`.
    """

    model: Model
    first: Track
    observation: Observation
    rows: np.ndarray
    kinds: np.ndarray
    starts: np.ndarray
    frames: np.ndarray

    @classmethod
    def of(cls, model: Model, tracks: Sequence[Track], observation: Observation) -> "Batch":
        rows, kinds = (
            np.concatenate([each.rows for each in tracks]),
            np.concatenate([each.kinds for each in tracks]),
        )
        starts = np.array([(0, 0), *((len(each.kinds), 2 * each.n_steps) for each in tracks)]).T.cumsum(
            axis=1
        )
        frames = np.array([(each.briefest, each.axis) for each in tracks]).T
        return cls(model, tracks[0], observation, rows, kinds, np.ascontiguousarray(starts), frames)

    def table(self, values: Values, turn: Any) -> tuple[np.ndarray, bool]:
        """For `as_seen`, with each track's briefest row as the unit of time; and whether the model swings."""
        axes, count, exposure = (
            self.model.axes(values, self.first),
            len(next(iter(values.values()))),
            self.observation.exposure,
        )
        unit, angle = self.frames.repeat(count // self.frames.shape[1], axis=1)
        table = np.empty((TERMS + 2 * len(axes[0].rates), 2, count), complex)
        table[EXPOSURE] = values.get("exposure", 1.0 if exposure is None else exposure / unit)
        for side, (axis, noise) in enumerate(
            zip(axes, noise_variances(self.observation, values), strict=True)
        ):
            table[STEP, side], table[NOISE, side] = axis.step * unit, noise
            table[ANGLE, side] = angle + (side * math.pi / 2 + turn)
            table[TERMS::2, side], table[TERMS + 1 :: 2, side] = axis.amplitudes, axis.rates * unit
        return table, axes[0].rates.dtype.kind == "c"

    def innovations(
        self, values: Values, is_wanted: np.ndarray, turn: Any
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """As `scoring.InnovationsOfEach`: each step along, and then across."""
        table, swings = self.table(values, turn)
        found = np.empty((2, self.starts[1, -1], table.shape[2] // len(is_wanted)))
        fill_innovations(self.rows, self.kinds, self.starts, table, swings, is_wanted, found)
        return found[0], found[1], self.starts[1]
