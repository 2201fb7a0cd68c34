"""A particle that is held in both directions (`confined`), or only across a line (`guided`).

A harmonic trap is an Ornstein-Uhlenbeck process. Between walls L apart, the position's covariance is a sum over the
odd modes n, with amplitudes 8 L^2 / (n pi)^4 and rates D (n pi / L)^2. The higher modes carry a fifth of D, which
is why walls shorten the steps. Either way, `rate` is that of the slowest mode.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...data.verdicts import Motion
from ..thresholds import AXIAL_PENALTY, BETWEEN_KURTOSES, PARAMETER_PENALTY, ROD_PENALTY
from .free import free_parameters
from .model import Axis, Model, Parameter, Track, Values, step_parameter

_TRAP = ((1.0, 1.0),)
_FIRST = 8 / math.pi**2
_REST_VARIANCE, _REST_D = math.pi**2 / 12 - _FIRST * (1 + 1 / 81), 1 - _FIRST * (1 + 1 / 9)
_WALLS = ((_FIRST, 1.0), (_FIRST / 81, 9.0), (_REST_VARIANCE, _REST_D / _REST_VARIANCE))
"""Each mode's amplitude and rate, as multiples of a trap's. The last stands for all from the fifth on."""
_Modes = tuple[tuple[float, float], ...]


class Holds(NamedTuple):
    """all_round: one rate, and a D for each axis, so that a rod fits it too. The others are of a sphere."""

    all_round: Model
    guided: Model
    confined: Model


def _parameters(sides: tuple[str, ...], track: Track) -> dict[str, Parameter]:
    step = track.steps.max()
    starts = dict(zip(("along", "across"), step / (2 * track.spreads + 1e-9), strict=True))
    rates = {f"rate_{side}": Parameter(starts[side], 0.1 / track.span, 1e4) for side in sides}
    return {"step": step_parameter(step), **rates}


def _round_parameters(track: Track) -> dict[str, Parameter]:
    start = track.steps.sum() / (2 * track.spreads.sum() + 1e-9)
    return free_parameters(track) | {"relaxation": Parameter(start, 0.1 / track.span, 1e4)}


def _axes(modes: _Modes, values: Values, _: Track) -> tuple[Axis, Axis]:
    shares, faster = np.array(modes).T[:, :, None]

    def axis(step: Any, side: str) -> Axis:
        if (rate := values.get(f"rate_{side}", values.get("relaxation"))) is None:
            return Axis(step, 0.0, faster)
        return Axis(0.0, shares * (step / (2 * rate)), faster * rate)

    return axis(values["step"], "along"), axis(values["step"] * values.get("across", 1.0), "across")


def _report(modes: _Modes, values: Values) -> dict[str, Any]:
    columns = {"d_mean": values["step"] / 2}
    for side, size in (("along", "region_length"), ("across", "region_width")):
        if (rate := values.get(f"rate_{side}")) is not None:
            variance = sum(share for share, _ in modes) * values["step"] / (2 * rate)
            columns |= {f"relaxation_{side}": rate, size: np.sqrt(12 * variance)}
    return columns


def _holds(modes: _Modes, round_name: str, line_name: str, long_name: str) -> Holds:
    axes, report = partial(_axes, modes), partial(_report, modes)
    both = AXIAL_PENALTY + ROD_PENALTY / 2  # the second rate needs no axis of its own
    return Holds(
        Model(round_name, Motion.CONFINED, PARAMETER_PENALTY, _round_parameters, axes),
        Model(line_name, Motion.GUIDED, AXIAL_PENALTY, partial(_parameters, ("across",)), axes, report, True),
        Model(
            long_name, Motion.CONFINED, both, partial(_parameters, ("along", "across")), axes, report, True
        ),
    )


IN_TRAP = _holds(_TRAP, "round trap", "groove", "long trap")
BETWEEN_WALLS = _holds(_WALLS, "round box", "channel", "long box")


def holds_for(track: Track) -> Holds:
    """Walls if the positions fill their region evenly, or else a trap. An axis counts by how often it relaxes."""
    weights = np.minimum(track.steps.max() / (2 * track.spreads + 1e-9), 0.5)
    return BETWEEN_WALLS if weights @ track.kurtoses < BETWEEN_KURTOSES * weights.sum() else IN_TRAP
