"""The way into the grid's compiled fits, for many tracks at a time. Each call raises Cancelled if it was stopped.

Each kernel would compile its own copy of the passes, so they share one, and a job says what it is to do. Threads
gain little from calls that last less than the wait for the GIL after them, so a call takes a list of problems. These
share all but their rows, the numbers that follow from those, and their priors.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...._jit import compact, kernel
from ...._turns import out_of_turn
from ....data import Cancelled
from ...steps import slices
from .observation import Parameters, parameters_at
from .posterior import Posterior, fill_posterior
from .problem import Problem, size_of
from .profiles import PIVOTS, Cutoffs, climb_held, fill_edges
from .search import Maxima, Modes, empty_modes, follow_maxima, search_maxima

_SEARCH, _FOLLOW, _EDGES, _HOLD, _SMOOTH = range(5)


class _Job(NamedTuple):
    """Arrays with an entry a track, unless said otherwise.

    numbers, priors: what differs between the problems. given: the job's own arguments.
    modes, spheres, tops: `Maxima`, which a search finds and the profiles need.
    factors, series, probabilities: by row, for `fill_posterior`.
    found: the ends of the intervals; a point and its height; or log-likelihoods.
    """

    given: np.ndarray
    numbers: np.ndarray = np.empty((0, 0))
    priors: np.ndarray = np.empty((0, 0, 0))
    modes: Modes = empty_modes(0, 0)
    spheres: np.ndarray = np.empty((0, 0))
    tops: np.ndarray = np.empty((0, 0))
    factors: np.ndarray = np.empty((0, 0), np.float32)
    series: np.ndarray = np.empty((0, 0))
    probabilities: np.ndarray = np.empty((0, 0))
    found: np.ndarray = np.empty((0, 0, 0))


def find_maxima(problems: Sequence[Problem], lifetimes: Sequence[float]) -> list[Maxima]:
    """`lifetimes` are first guesses at those of the states, in frames, if there are two."""
    count, size = len(problems), size_of(problems[0])
    modes, spheres, tops = empty_modes(count, size), np.empty((count, size)), np.zeros((count, 3))
    _run(
        _SEARCH,
        problems,
        _Job(np.array(lifetimes, float)[:, None].copy(), modes=modes, spheres=spheres, tops=tops),
    )
    return list(map(Maxima, map(Modes, *modes), spheres, *tops.T[:2].tolist()))


def followed(problem: Problem, sample: Maxima) -> Maxima:
    """See `follow_maxima`."""
    _run(_FOLLOW, [problem], job := _job_from([sample], np.empty((1, 0))))
    return Maxima(
        Modes(*(each[0] for each in job.modes)),
        job.spheres[0],
        job.tops[0, 0],
        job.tops[0, 1],
        sample.is_quadratic,
    )


def interval_edges(
    problems: Sequence[Problem], maxima: Sequence[Maxima], cutoffs: Sequence[Cutoffs]
) -> np.ndarray:
    """(problems, quantities, 2) the low and high ends, in search coordinates."""
    job = _job_from(maxima, np.array(cutoffs, float))._replace(
        found=np.full((len(problems), len(PIVOTS), 2), np.nan)
    )
    _run(_EDGES, problems, job)
    return job.found


def profile_value(
    problem: Problem, x: np.ndarray, coordinate: int, pivot: float, least_ratio: float
) -> float:
    """See `climb_held`."""
    job = _Job(np.array([[coordinate, pivot, least_ratio]]), found=np.array([[x, x]]))
    _run(_HOLD, [problem], job)
    x[:] = job.found[0, 0]
    return float(job.found[0, 1, 0])


def smooth(
    problems: Sequence[Problem],
    values: Sequence[Parameters],
    bins: Sequence[int],
    factors: np.ndarray | None = None,
    *,
    with_probabilities: bool = False,
) -> list[Posterior]:
    """`factors`, as in `cells.Dynamics`, and the probabilities are for a single problem."""
    count = sum(len(each.kinds) for each in problems)
    job = _Job(
        np.column_stack([values, bins]),
        series=np.zeros((count, 3)),
        probabilities=np.empty((count, bins[0] * with_probabilities)),
        found=np.empty((len(problems), 1, 1)),
    )
    starts = _run(_SMOOTH, problems, job if factors is None else job._replace(factors=factors))
    axis, halfwidth, fast = job.series.T
    return [
        Posterior(height, axis[rows], halfwidth[rows], fast[rows], job.probabilities)
        for height, rows in zip(job.found.ravel().tolist(), slices(starts), strict=True)
    ]


def _job_from(maxima: Sequence[Maxima], given: np.ndarray) -> _Job:
    modes, spheres, *tops = zip(*maxima, strict=True)
    stacked = Modes(*map(np.array, zip(*modes, strict=True)))
    return _Job(given, modes=stacked, spheres=np.array(spheres), tops=np.column_stack(tops))


def _run(kind: int, problems: Sequence[Problem], job: _Job) -> np.ndarray:
    """Returns where each problem's rows start."""
    rows, kinds, _, *numbers, priors = list(zip(*problems, strict=True))[:11]
    joined = problems[0]._replace(rows=np.concatenate(rows), kinds=np.concatenate(kinds))
    starts = np.cumsum([0, *map(len, kinds)])
    job = job._replace(numbers=np.column_stack(numbers), priors=np.array(priors))
    with out_of_turn():
        _work(kind, joined, starts, job)
    # A kernel that is stopped leaves its arrays half filled, and no caller may see those.
    if joined.stop[0]:
        raise Cancelled
    return starts


@kernel
def _work(kind: int, joined: Problem, starts: np.ndarray, job: _Job) -> None:
    for index in range(len(job.given)):
        given = job.given[index]
        if joined.stop[0]:
            return
        rows = slice(starts[index], starts[index + 1])
        problem = _problem(joined, rows, job.numbers[index], job.priors[index])
        if kind == _SMOOTH:
            job.found[index, 0, 0] = fill_posterior(
                problem,
                parameters_at(job.given, index),
                int(given[-1]),
                job.factors,
                job.series[rows],
                job.probabilities,
            )
            continue
        if kind == _HOLD:
            job.found[index, 1, 0] = climb_held(
                problem, job.found[index, 0], int(given[0]), given[1], given[2]
            )
            continue
        x, gradient, curvature, value, converged, bins = job.modes
        modes = Modes(
            x[index], gradient[index], curvature[index], value[index], converged[index], bins[index]
        )
        sphere, tops = job.spheres[index], job.tops[index]
        maxima = Maxima(modes, sphere, tops[0], tops[1], tops[2] > 0)
        if kind == _EDGES:
            fill_edges(problem, maxima, Cutoffs(given[0], given[1], given[2] > 0), job.found[index])
            continue
        maxima = (
            search_maxima(problem, given[0], modes) if kind == _SEARCH else follow_maxima(problem, maxima)
        )
        tops[0], tops[1] = maxima.sphere_value, maxima.equal_value
        for i in range(len(sphere)):
            sphere[i] = maxima.sphere[i]


@compact
def _problem(joined: Problem, rows: slice, own: np.ndarray, prior: np.ndarray) -> Problem:
    return Problem(
        joined.rows[rows],
        joined.kinds[rows],
        joined.nuisance,
        own[0],
        own[1],
        own[2],
        own[3],
        int(own[4]),
        int(own[5]),
        own[6],
        prior,
        joined.stop,
        joined.states,
        joined.fits_shutter,
        joined.scales,
        joined.scale_weights,
    )
