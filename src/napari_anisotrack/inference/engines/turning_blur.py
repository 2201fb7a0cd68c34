"""The correction of a hidden-angle fit for the anisotropy that turning within a frame averages away."""

import math
from functools import lru_cache

from ...data.flags import Flag
from ...model.theory import surviving_anisotropy
from ..thresholds import NOTEWORTHY
from . import Estimate, Fit

LARGEST_TURNING_ERROR = 0.25
"""Derived: with log D_theta known to this, the correction is uncertain by at most a quarter of itself."""
_LARGEST_CONTRAST = 0.999


def surviving(d_theta: float, exposure: float | None) -> float:
    """The share of D_a - D_b that is left. An unknown exposure counts as the full frame."""
    return _surviving(float(f"{d_theta:.3g}"), 1.0, 1.0 if exposure is None else exposure)


def uncovered_ratio(ratio: float, kept: float) -> float:
    """The ratio that turning makes look like this one."""
    contrast = min((1 - 2 / (ratio + 1)) / kept, _LARGEST_CONTRAST)
    return (1 + contrast) / (1 - contrast)


def corrected(fit: Fit, exposure: float | None) -> Fit:
    """The mean D stays as it is. The intervals allow for the ends of D_theta's."""
    if (kept := surviving(fit.d_theta.value, exposure)) > 1 - NOTEWORTHY:
        return fit
    ratio, mean = uncovered_ratio(fit.ratio.value, kept), fit.d_mean.value
    low, high = fit.ratio[1:]
    if not math.isnan(low):
        low = uncovered_ratio(low, surviving(fit.d_theta.low, exposure))
        high = uncovered_ratio(high, surviving(min(fit.d_theta.high, 1.0), exposure))
        high = math.inf if high >= uncovered_ratio(math.inf, 1.0) else high

    def moved(old: Estimate, value: float, at_ends: tuple[float, float]) -> Estimate:
        lowest, highest = (value + (end - old.value) / kept for end in old[1:])
        return Estimate(value, max(min(lowest, at_ends[0]), 0 * lowest), max(highest, at_ends[1]))

    return fit._replace(
        d_a=moved(
            fit.d_a,
            2 * mean - 2 * mean / (ratio + 1),
            (2 * mean - 2 * mean / (low + 1), 2 * mean - 2 * mean / (high + 1)),
        ),
        d_b=moved(fit.d_b, 2 * mean / (ratio + 1), (2 * mean / (high + 1), 2 * mean / (low + 1))),
        ratio=Estimate(ratio, low, high),
        findings=(*fit.findings, Flag.ROTATION_CORRECTED(hidden=1 - kept, before=fit.ratio.value)),
    )


_surviving = lru_cache(maxsize=4096)(surviving_anisotropy)
