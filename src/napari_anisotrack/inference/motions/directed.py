"""Runs and swimming: diffusion, plus a velocity that is correlated as speed^2 exp(-rate t).

Its mean squared displacement along an axis is Furth's: 2 v^2 (rate t - 1 + exp(-rate t)) / rate^2. A complex rate
makes the velocity swing round, as that of a circling swimmer or of regular back-and-forth runs does.
"""

from typing import Any

import numpy as np

from ...data.verdicts import Motion
from ..thresholds import AXIAL_PENALTY, BRIEF_VELOCITY, LEAST_PERSISTENCE
from .model import Axis, Model, Parameter, Track, Values

_HIGHEST_RATE = 0.8
"""A briefer velocity leaves under a fifth of its correlation after two frames, and acts as blur does."""


def _parameters(track: Track) -> dict[str, Parameter]:
    parameters = {"rate": Parameter(0.2, max(0.5 / track.span, 1e-3), _HIGHEST_RATE)}
    for side, step in zip(("along", "across"), track.steps, strict=True):
        parameters[f"step_{side}"] = Parameter(0.6 * step, 0.0, 1e4, 0.1 * step + 1e-4)
        parameters[f"velocity_{side}"] = Parameter(0.3 * step, 0.0, 1e4, 0.02 * step + 1e-4)
    return parameters


def _axes(values: Values, _: Track) -> tuple[Axis, Axis]:
    rate = values["rate"] + 1j * values["swing"] if "swing" in values else values["rate"]

    def axis(side: str) -> Axis:
        square = values[f"velocity_{side}"]
        return Axis(values[f"step_{side}"] + 2 * (square / rate).real, -square / rate**2, rate[None])

    return axis("along"), axis("across")


def _report(values: Values) -> dict[str, Any]:
    return {
        "d_mean": (values["step_along"] + values["step_across"]) / 4,
        "speed": np.sqrt(values["velocity_along"] + values["velocity_across"]),
        "persistence": 1 / np.hypot(values["rate"], values.get("swing", 0.0)),
    }


def _matters(values: Values) -> bool:
    """Of a brief velocity, only what keeps to a line counts."""
    along, across, rate = values["velocity_along"], values["velocity_across"], values["rate"]
    square = abs(along - across) if rate > BRIEF_VELOCITY else along + across
    summed = 2 * square * np.exp(-2 * rate) / -np.expm1(-rate)
    return bool(summed > LEAST_PERSISTENCE * (values["step_along"] + values["step_across"] + along + across))


def _swinging_parameters(track: Track) -> dict[str, Parameter]:
    """The search starts from the strongest period of the steps, which is three frames or more."""
    power = (np.abs(np.fft.rfft(track.rows[:, :2], axis=0)) ** 2).sum(axis=1)
    frequencies = 2 * np.pi * np.fft.rfftfreq(len(track.rows))
    peak = frequencies[np.where(frequencies < 2.0, np.convolve(power, [1, 2, 1], "same"), 0).argmax()]
    parameters = _parameters(track)
    return parameters | {"rate": parameters["rate"]._replace(start=0.1), "swing": Parameter(peak, 1e-3, 2.0)}


DIRECTED = Model("runs", Motion.DIRECTED, AXIAL_PENALTY, _parameters, _axes, _report, True, _matters)
SWINGING = Model(
    "swinging runs", Motion.DIRECTED, 2 * AXIAL_PENALTY, _swinging_parameters, _axes, _report, True, _matters
)
