"""The default engine: belief propagation over a grid of angles."""

from ....data import Cancel, InputError
from ....model.parameters import Coefficients
from ...settings import EstimationSettings
from ...steps import Observation, Steps
from .. import Fit
from .fitting import fit_each
from .objective import bins_to_resolve
from .observation import Parameters
from .posterior import filter_pass
from .standardise import own_frames


def check(observation: Observation, settings: EstimationSettings) -> None:
    """This engine supports every option."""


def fit(steps: Steps, observation: Observation, settings: EstimationSettings, cancel: Cancel) -> Fit:
    return fit_each([steps], observation, settings, cancel)[0].fit()


def log_likelihood(
    steps: Steps, coefficients: Coefficients, observation: Observation, settings: EstimationSettings
) -> float:
    """In double precision, with four bins to a standard deviation of the angle's posterior."""
    (frame,) = own_frames([steps])
    along, across = observation.noise or (0.0, 0.0)
    if coefficients.d_b == 0 and min(along, across) == 0:
        raise InputError("With d_b = 0 and no noise a track has no density. Give a positive d_b or noise.")
    unit = frame.length**-2
    # The spreads divide by the step variance; this much of it changes nothing.
    step_a, step_b = (
        max(2 * d * unit, 1e-18 * along**2 * unit) for d in (coefficients.d_a, coefficients.d_b)
    )
    exposure = float(observation.exposure or 0)
    values = Parameters(
        step_a, step_b, float(coefficients.d_theta), along**2 * unit, across**2 * unit, exposure
    )
    bins = 4 * bins_to_resolve(values, frame.own_noise, frame.span, 1.0)
    return filter_pass(frame.rows, steps.kind, values, bins) + frame.log_likelihood_offset
