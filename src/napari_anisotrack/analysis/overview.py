"""Findings on a whole set of tracks."""

import cmath
import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..data import Verdict
from ..data.flags import Finding, Flag
from ..data.result import is_rod
from .preparation import Prepared

# Rules of thumb: the fewest tracks from which anything is said of them all, and a share that is not chance.
_FEWEST_FOR_SHARE, _FEWEST_FOR_AXIS, _MANY_AMBIGUOUS = 20, 10, 0.3
_SHORT = 50
"""Simulated: with fewer points, most rods of ratio 3 go undetected."""
_RAYLEIGH_THRESHOLD = math.log(10_000)
"""Derived: Rayleigh's statistic exceeds this once in ten thousand."""
_LEAST_SHARED_CONTRAST = 0.05
"""A rule of thumb: less than this, a ratio of 1.1, is too little to matter."""


def overall_findings(prepared: Prepared, estimates: pd.DataFrame, indices: np.ndarray) -> Iterator[Finding]:
    noise, exposure = prepared.context.observation
    if prepared.context.settings.engine == "grid":
        if noise is None:
            yield Flag.NOISE_FITTED()
        if exposure is None:
            yield Flag.EXPOSURE_UNKNOWN() if noise is None else Flag.EXPOSURE_FITTED()
    if source := prepared.geometry.source:
        yield (Flag.TUMBLING if prepared.geometry.movie_tumbles else Flag.FLAT)(source=source)
    elif prepared.context.settings.geometry == "auto" and is_rod(estimates).any():
        yield Flag.PLANE_ASSUMED()
    if prepared.sighting and prepared.sighting.is_spoilt:
        yield Flag.SHAPES_OF_PLACE()
    if prepared.is_rounded:
        yield Flag.ROUNDED()
    if estimates.empty and not len(prepared.ids):
        yield Flag.NO_TRACKS()
    verdicts = estimates["verdict"][estimates["verdict"] != Verdict.NOT_FITTED]
    if (
        len(verdicts) >= _FEWEST_FOR_SHARE
        and (share := (verdicts == Verdict.AMBIGUOUS).mean()) >= _MANY_AMBIGUOUS
    ):
        yield Flag.MANY_AMBIGUOUS(share=share)
    if len(estimates) >= _FEWEST_FOR_SHARE and (share := (estimates["n_points"] < _SHORT).mean()) > 0.5:
        yield Flag.MOSTLY_SHORT(share=share)
    yield from shared_axis(prepared, indices)
    yield from medium_findings(prepared)


def medium_findings(prepared: Prepared) -> list[Finding]:
    return [] if prepared.medium.stretch is None else [Flag.MEDIUM()]


def shared_axis(prepared: Prepared, indices: np.ndarray) -> Iterator[Finding]:
    """Free rods point every way, so an axis that the tracks share comes from the instrument or the medium."""
    if len(indices) < _FEWEST_FOR_AXIS:
        return
    steps = np.diff(prepared.xy.view(np.complex128)[:, 0], append=0)
    steps[prepared.starts[1:] - 1] = 0
    squares, starts = steps**2, prepared.starts[:-1]
    power = np.add.reduceat(np.abs(squares), starts)
    contrast = np.add.reduceat(squares, starts) / np.where(power > 0, power, 1)
    weight = np.minimum(np.diff(prepared.starts) - 1, 100) * (power > 0)
    weight, contrast = weight[indices], contrast[indices]
    shared = complex(weight @ contrast)
    is_real = abs(shared) ** 2 > _RAYLEIGH_THRESHOLD * np.sum(np.abs(weight * contrast) ** 2)
    if is_real and abs(shared) >= _LEAST_SHARED_CONTRAST * weight.sum():
        yield Flag.SHARED_AXIS(degrees=math.degrees(cmath.phase(shared) / 2) % 180)
