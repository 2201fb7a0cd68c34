"""The conventional estimate, which the paper takes as its baseline: fit the MSD, then the fourth cumulant."""

import math

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ....data import Cancel, Flag, InputError
from ....model.parameters import Coefficients
from ...settings import EstimationSettings
from ...steps import Observation, Steps
from .. import Estimate, Fit
from .anisotropy import CumulantFit
from .lagged import measure
from .line import fit_line

__all__ = ["check", "fit", "log_likelihood", "moments"]


def check(observation: Observation, settings: EstimationSettings) -> None:
    if settings.priors:
        raise InputError("The cumulant engine has no likelihood, so it takes no priors. Use the grid engine.")
    if settings.noise == "points" or (observation.noise and observation.noise[0] != observation.noise[1]):
        raise InputError(
            "The cumulant engine takes one noise level for all points and both body axes. "
            "Give noise as one number, leave it out, or use the grid engine."
        )


def fit(steps: Steps, observation: Observation, settings: EstimationSettings, cancel: Cancel) -> Fit:
    cancel.check()
    lagged = measure(steps, settings.overlap)
    noise = None if observation.noise is None else observation.noise[0]
    exposure, findings = observation.exposure, []
    if exposure is None and noise is None:
        line = fit_line(lagged, None, 1.0)
        exposure = min(-3 * line.offset / line.d, 1.0) if line.offset < 0 else 0.0
        findings.append(Flag.EXPOSURE_AS_SHORTEST())
    else:
        if exposure is None:
            exposure = 0.0
            findings.append(Flag.EXPOSURE_AS_ZERO(engine="cumulant"))
        line = fit_line(lagged, noise, exposure)
    if noise is None:
        noise = math.sqrt(max(line.offset + line.d * exposure / 3, 0.0))

    best = CumulantFit(lagged, line, exposure)
    bars = best.ranges(1.0)
    ranges = best.ranges(ndtri(0.5 + settings.level / 2)) if settings.intervals else {}
    d_a, d_b, d_theta, ratio, d_mean = (
        Estimate(value, *ranges.get(name, (math.nan, math.nan))) for name, value in best.values.items()
    )
    return Fit(
        d_a,
        d_b,
        d_theta,
        ratio,
        d_mean,
        noise=(noise, noise),
        log_likelihood=math.nan,
        theta=np.full(len(steps.point_rows), np.nan),
        theta_halfwidth=np.full(len(steps.point_rows), np.nan),
        error_bars={
            name: (best.values[name] - bars[name][0], bars[name][1] - best.values[name])
            for name in ("d_a", "d_b", "d_theta")
        },
        findings=tuple(findings),
    )


def log_likelihood(
    steps: Steps, coefficients: Coefficients, observation: Observation, settings: EstimationSettings
) -> float:
    raise InputError(
        "The cumulant engine fits moments and has no likelihood. Use the grid or the particle engine."
    )


def moments(steps: Steps, overlap: bool = True) -> pd.DataFrame:
    """The moments that the engine fits, a row a lag (in frames), with r the displacement over that lag.

    msd: <r^2>, over both axes.
    cumulant: 3/8 <r^4> - 3/4 <r^2>^2, which is <dx^4> - 3 <dx^2>^2 with dx taken over all directions. It is
        NaN on an uneven clock, where the spread of the durations would pass for one.
    msd_error, cumulant_error: their standard errors for a sphere with the same MSD line, allowing for
        gaps and overlap. A rod's are larger.
    """
    lagged = measure(steps, overlap)
    msd_error = cumulant_error = np.zeros(len(lagged.lags))
    if lagged.msd[0] > 0:
        line = fit_line(lagged, None if len(lagged.lags) > 1 else 0.0, 1.0)
        msd_error = np.sqrt(np.diag(line.msd_covariance))
        cumulant_error = np.sqrt(np.diag(line.cumulant_covariance))
    return pd.DataFrame(
        {
            "lag": lagged.lags if steps.is_even else lagged.times,
            "msd": lagged.msd,
            "msd_error": msd_error,
            "cumulant": lagged.cumulant if steps.is_even else np.nan,
            "cumulant_error": cumulant_error,
        }
    )
