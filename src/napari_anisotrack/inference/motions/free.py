"""Free diffusion along two fixed axes, against which every rival is measured. To second order, a rod is that."""

from ...data.verdicts import Motion
from ..thresholds import BRIEF, FAR, LINE_RATIO, PARAMETER_PENALTY
from .model import Axis, Model, Parameter, Track, Values, step_parameter


def free_parameters(track: Track, largest: float = 1e12) -> dict[str, Parameter]:
    """`across` is the ratio of the steps' variances, across over along."""
    along, across = track.steps
    return {"step": step_parameter(along), "across": Parameter(across / (along + 1e-9), 1 / largest, largest)}


def _axes(values: Values, _: Track) -> tuple[Axis, Axis]:
    return Axis(values["step"]), Axis(values["step"] * values["across"])


def _lasting_parameters(track: Track) -> dict[str, Parameter]:
    noise, rate = Parameter(0.5, 0.0, FAR, 0.1), Parameter(0.3, 1 / BRIEF, 1.0)
    return free_parameters(track, LINE_RATIO / 3) | {
        "lasting_along": noise,
        "lasting_across": noise,
        "rate": rate,
    }


def _lasting_axes(values: Values, track: Track) -> tuple[Axis, Axis]:
    along, across = (axis.step for axis in _axes(values, track))
    rates = values["rate"][None]
    return Axis(along, along * values["lasting_along"], rates), Axis(
        across, across * values["lasting_across"], rates
    )


FREE = Model("free", Motion.FREE, 0, free_parameters, _axes)
LASTING_NOISE = Model(
    "free, with lasting noise", Motion.FREE, PARAMETER_PENALTY, _lasting_parameters, _lasting_axes
)
"""A rod whose localisation error lasts several frames."""
