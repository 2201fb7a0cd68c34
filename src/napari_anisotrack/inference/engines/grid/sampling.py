"""The maxima of a large pool, followed up from those of samples of its stretches.

A search takes dozens of passes. Where a sample shows a rod beyond doubt, the whole needs only the last few.
"""

import numpy as np

from ...steps import START, STEP, gathered
from .entry import find_maxima, followed
from .problem import Problem
from .search import Maxima

_SAMPLES = (3000, 20_000)
"""Their steps. Simulated: the curvature of the last gives the width of an interval to a few percent."""
_LEAST_GROWTH, _FEWEST_STRETCHES = 3, 10
_DECISIVE = 30.0
"""A rule of thumb: a lead in log-likelihood that more data do not overturn. Its p-value is below 1e-12."""


def maxima_by_samples(problem: Problem, lifetime: float) -> Maxima:
    starts = np.append(np.flatnonzero(problem.kinds == START), len(problem.kinds))
    samples = [
        _sample(problem, starts, stride)
        for stride in (problem.n_steps // size for size in _SAMPLES)
        if _LEAST_GROWTH <= stride <= len(starts) / _FEWEST_STRETCHES
    ]
    maxima, before = None, 0
    for each in (*samples, problem):
        if maxima and _is_decisive(maxima):
            modes = maxima.modes
            values = np.where(modes.value > modes.value.max() - _DECISIVE, modes.value, -np.inf)
            scaled = modes._replace(value=values, curvature=modes.curvature * (each.n_steps / before))
            is_quadratic = each is problem and 2 * before > _SAMPLES[-1]
            maxima = followed(each, maxima._replace(modes=scaled, is_quadratic=is_quadratic))
        if not (maxima and _is_decisive(maxima)):
            (maxima,) = find_maxima([each], [lifetime])
        before = each.n_steps
    assert maxima
    return maxima


def _is_decisive(maxima: Maxima) -> bool:
    return bool(maxima.modes.value.max() > max(maxima.sphere_value, maxima.equal_value) + _DECISIVE)


def _sample(problem: Problem, starts: np.ndarray, stride: int) -> Problem:
    """Every so many stretches, in the coordinates of the whole."""
    rows, own = gathered(starts, np.arange(0, len(starts) - 1, stride))
    return problem._replace(
        rows=problem.rows[rows],
        kinds=problem.kinds[rows],
        n_steps=max(int(np.count_nonzero(problem.kinds[rows] == STEP)), 1),
        span=int(np.diff(own).max()),
        scales=problem.scales[::stride].copy(),
        scale_weights=problem.scale_weights[::stride].copy(),
    )
