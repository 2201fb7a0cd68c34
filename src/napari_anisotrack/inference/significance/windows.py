"""Stretches of a track, and the test of whether their coefficients differ."""

import math
from itertools import pairwise

import numpy as np
from scipy.special import chdtrc

from ...data import Cancel
from ..engines.grid.fitting import fit_each
from ..engines.grid.standardise import nuisance_of
from ..settings import EstimationSettings
from ..steps import MISSING, START, STEP, Observation, Steps, concatenate

_PER_NUISANCE, _SHORT_BLOCKS = 1.25, 5
"""Simulated: a block's search over the speed of rotation gains more than a regular parameter would, more so if
short."""


def stretch(steps: Steps, first: int, end: int) -> Steps:
    """The points from `first` up to but not including `end`, as a track of their own."""
    point_rows = steps.point_rows[first:end]
    rows = slice(point_rows[0], point_rows[-1] + 1)
    part = Steps(
        steps.delta[rows].copy(),
        steps.kind[rows].copy(),
        steps.variance[rows],
        steps.duration[rows],
        point_rows - point_rows[0],
    )
    # The first points may have been left out as misplaced.
    for row in (0, (part.kind != MISSING).argmax()):
        part.kind[row], part.delta[row] = START, 0.0
    return part


def steadiness_p_value(steps: Steps, size: int, observation: Observation, cancel: Cancel) -> float:
    """The likelihood-ratio test of one fit for all blocks of about `size` points against a fit for each."""
    edges = (
        np.linspace(0, len(steps.point_rows), max(len(steps.point_rows) // size, 2) + 1).round().astype(int)
    )
    blocks = [stretch(steps, first, end) for first, end in pairwise(edges)]
    blocks = [block for block in blocks if block.delta.any()]
    if len(blocks) < 2:
        return math.nan
    *apart, together = fit_each([*blocks, concatenate(blocks)], observation, EstimationSettings(), cancel)
    statistic = max(2 * (sum(each.log_likelihood for each in apart) - together.log_likelihood), 0.0)
    shortest = min(np.count_nonzero(block.kind == STEP) for block in blocks)
    freedom = (
        (3 + _PER_NUISANCE * nuisance_of(observation)) * (len(blocks) - 1) * (1 + _SHORT_BLOCKS / shortest)
    )
    return float(chdtrc(freedom, statistic))
