"""The chosen motion's parameters with their intervals, per frame and in the result's unit of length."""

import math
from typing import NamedTuple

import numpy as np

from ..engines import Estimate
from ..scoring import normal_cutoff, standard_error, wald_estimate
from ..settings import EstimationSettings
from ..steps import Observation, Steps
from .confined import BETWEEN_WALLS, IN_TRAP
from .model import Fitted, fit, noise_variances

_LENGTH_POWERS = {"d_mean": 2, "speed": 1, "region_length": 1, "region_width": 1}
_BLOCK = 20
"""A rule of thumb: scores are summed over ten steps, on both axes, to see how much they vary."""
_AKAIKE = 1.0
"""Cited: the log-likelihood that a parameter must gain under Akaike's criterion."""
_VAGUE_AXIS = math.pi / 8
"""A rule of thumb: an axis with a larger standard error than this is not known."""


class Summary(NamedTuple):
    """columns: by name. noise: (along, across)."""

    fitted: Fitted
    columns: dict[str, Estimate]
    noise: tuple[float, float]


def summarise(
    chosen: Fitted, steps: Steps, observation: Observation, settings: EstimationSettings
) -> Summary:
    """The model is fitted again, with the noise and exposure that were given. A round region gets both its sizes."""
    track = chosen.track
    model = {each.all_round: each.confined for each in (IN_TRAP, BETWEEN_WALLS)}.get(
        chosen.model, chosen.model
    )
    track = track._replace(
        rows=np.column_stack([track.rows[:, :2], steps.variance / track.length**2, track.rows[:, 3]])
    )
    noise = observation.noise and (observation.noise[0] / track.length, observation.noise[1] / track.length)
    scaled = Observation(noise, observation.exposure)
    fitted = fit(model, track, scaled, chosen.values)
    columns = _columns(fitted, settings)
    if model is BETWEEN_WALLS.guided:
        # A channel may have ends that the track is too short to prove, and they too would shorten the steps.
        closed = fit(BETWEEN_WALLS.confined, track, scaled, fitted.values)
        open_, ended = columns["d_mean"], _columns(closed, settings)["d_mean"]
        is_closed = closed.scored.log_likelihood > fitted.scored.log_likelihood + _AKAIKE
        likelier = ended if is_closed else open_
        columns["d_mean"] = Estimate(likelier.value, min(open_.low, ended.low), max(open_.high, ended.high))

    if model.gives_axis and (error := (fitted.axis_information() + 1e-12) ** -0.5) < _VAGUE_AXIS:
        angle, margin = track.axis % math.pi, normal_cutoff(settings) * error
        columns["motion_axis"] = Estimate(angle, angle - margin, angle + margin)
    own = float(track.rows[:, 2].mean())
    along, across = np.sqrt(np.add(noise_variances(fitted.observation, fitted.values), own)) * track.length
    return Summary(fitted, columns, (float(along), float(across)))


def _columns(fitted: Fitted, settings: EstimationSettings) -> dict[str, Estimate]:
    covariance, columns = fitted.scored.covariance(_BLOCK), {}
    for name, values in fitted.model.report(fitted.around).items():
        unit = fitted.track.length ** _LENGTH_POWERS.get(name, 0)
        columns[name] = wald_estimate(
            float(values[0]) * unit, standard_error(values, covariance) * unit, settings
        )
    return columns
