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
        growth, is_whole = each.n_steps / max(before, 1), each is problem
        if maxima and _lead(maxima) * growth < _DECISIVE and not is_whole:
            continue
        found = maxima and _followed_up(each, maxima, growth, is_whole and 2 * before > _SAMPLES[-1])
        maxima, before = found or find_maxima([each], [lifetime])[0], each.n_steps
    assert maxima
    return maxima


def _followed_up(problem: Problem, sample: Maxima, growth: float, is_quadratic: bool) -> Maxima | None:
    """None if the sample is not decisive, or proves unlike the rest."""
    if not _lead(sample) > _DECISIVE:
        return None
    modes, best = sample.modes, sample.modes.value.argmax()
    values = np.where(modes.value > modes.value[best] - _DECISIVE, modes.value, -np.inf)
    scaled = modes._replace(value=values, curvature=modes.curvature * growth)
    found = followed(problem, sample._replace(modes=scaled, is_quadratic=is_quadratic))
    move = found.modes.x[found.modes.value.argmax()] - modes.x[best]
    return found if _lead(found) > _DECISIVE > move @ modes.curvature[best] @ move / 2 else None


def _lead(maxima: Maxima) -> float:
    return float(maxima.modes.value.max() - max(maxima.sphere_value, maxima.equal_value))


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
