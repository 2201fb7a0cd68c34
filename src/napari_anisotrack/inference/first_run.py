"""Calls that compile the kernels of a default run. Run as a program, this is the helper of `_jit.ahead`."""

import gc
import os

import numpy as np

from ..data import Cancel
from .engines.grid.fitting import fit_each
from .settings import EstimationSettings
from .steps import Observation, Steps, steps_of

_UNKNOWN = Observation(None, None)


def _walk() -> Steps:
    return steps_of(np.arange(100.0), np.random.default_rng(0).normal(size=(100, 2)).cumsum(axis=0))


def run_grid_kernels() -> None:
    fit_each([_walk()], _UNKNOWN, EstimationSettings(), Cancel())


def run_other_kernels() -> None:
    from .cleaning import clean
    from .context import Context
    from .motions.hints import survey_each
    from .motions.rivals import fit_rivals, misfit
    from .significance.direction import direction_p_values

    steps = _walk()
    cleaned = clean(steps, Context(_UNKNOWN, EstimationSettings(), "pixel", "frame"))
    misfit(fit_rivals(cleaned, survey_each([cleaned])[0], may_be_rod=True, is_line=True)[0].fitted)
    direction_p_values([cleaned.sphere.white], [steps.kind], 0)


if __name__ == "__main__":
    gc.disable()
    run_grid_kernels()
    os._exit(0)  # The cache is written, and freeing what numba made would take seconds more.
