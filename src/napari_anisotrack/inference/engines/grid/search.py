"""The maxima of a track's likelihood: the isotropic one, and the best few over the speed of rotation."""

import math
from typing import NamedTuple

import numpy as np

from ...._jit import compact, inlined, subroutine
from ...._jit.arrays import copied, empty, zeros
from ...._jit.order import highest, larger, lowest, smaller
from ...isotropic import whitened
from ...quadratic import Iterate, best_move, copy_of, moved, slope_after
from ...steps import START, STEP
from .cells import Grid, make_grid
from .objective import bins_at, sphere_grid
from .observation import net_noise
from .optimiser import Goal, maximise, measure_curvature
from .problem import (
    CONTRAST,
    FIT_EXPOSURE,
    FIT_NOISE,
    LEAVE_FAST,
    LEAVE_SLOW,
    MEAN,
    NOISE_A,
    NOISE_B,
    RATIO,
    SCALE,
    SHUTTER,
    TURNING,
    Problem,
    bounds,
    d_theta_of,
    expected_curvature,
    has_prior,
    physical,
    size_of,
)

_SPEEDS = 13
_MOST_STARTS = 3
_RIVAL = 3.0
"""Derived: a mode this far below the best lies outside a 98.5% interval, and need not be followed to its top."""
_ROUGH, _FINE = 0.005, 3e-4
"""The log-likelihood that may be left to gain on a climb, and after polishing."""
_ONE_ERROR = 0.5
"""Derived: what is left to gain one standard error from the top."""
_CONTENDER, _SAME_MODE = 0.3, 0.1
"""Simulated: polishing seldom gains more than the first. Within the second of a top, a climb has ended on that top."""
_FROZEN = 0.7
"""A TURNING this near its lower limit, log 2, is a rotation that the track cannot tell from none."""
_CLEAR_Z, _SHARE_OF_CLEAR = 4.0, 0.3
"""Rules of thumb: beside a peak of the scan above the first, those below this share of it are not tried."""
_CONTESTED = 1.5
"""Simulated: a rod that gains less than this over a sphere has p > 0.15 at every length."""


class Modes(NamedTuple):
    """Local maxima; unused places have the value -inf.

    x, gradient: (count, size). curvature: (count, size, size). value, converged: (count,).
    bins: (count,) those of the grid on which each was climbed.
    """

    x: np.ndarray
    gradient: np.ndarray
    curvature: np.ndarray
    value: np.ndarray
    converged: np.ndarray
    bins: np.ndarray


class Scan(NamedTuple):
    """For speeds of rotation from none to the fastest: TURNING, the score test's z, and the RATIO it suggests."""

    turning: np.ndarray
    z: np.ndarray
    ratio: np.ndarray


class Maxima(NamedTuple):
    """sphere, sphere_value: the isotropic maximum, with one noise level.
    equal_value: the maximum at D_a = D_b, with the noise levels left as in the full model.
    is_quadratic: the data are so many that, near the top, its curvature is all there is to know.
    """

    modes: Modes
    sphere: np.ndarray
    sphere_value: float
    equal_value: float
    is_quadratic: bool = False


@compact
def sphere_box(problem: Problem) -> np.ndarray:
    box = bounds(problem)
    box[1, RATIO] = box[0, NOISE_B] = box[1, NOISE_B] = 0.0
    box[0, TURNING] = box[1, TURNING]
    return box


@compact
def sphere_iterate(problem: Problem, x: np.ndarray) -> Iterate:
    curvature = expected_curvature(problem, x, MEAN, False)
    if problem.nuisance == FIT_NOISE:
        # NOISE_A stands for both axes.
        for i in range(len(x)):
            curvature[i, NOISE_A] += curvature[i, NOISE_B]
        for i in range(len(x)):
            curvature[NOISE_A, i] += curvature[NOISE_B, i]
    start = copied(x)
    start[NOISE_B] = 0.0
    return Iterate(start, zeros(len(x)), curvature)


@compact
def _fit_sphere(problem: Problem, lifetime: float) -> tuple[np.ndarray, float]:
    box, x = sphere_box(problem), zeros(size_of(problem))
    x[TURNING] = box[1, TURNING]
    x[SCALE] = math.log(larger(1 - problem.noise_a - problem.noise_b - 2 * problem.own_noise, 0.1))
    if problem.nuisance == FIT_EXPOSURE:
        x[NOISE_A] = 0.5 * problem.exposure
    if problem.states == 2:
        x[CONTRAST], x[SHUTTER] = 1.5, 0.5 * (box[0, SHUTTER] + box[1, SHUTTER])
        x[LEAVE_SLOW] = x[LEAVE_FAST] = -math.log(lifetime)
        if problem.nuisance == FIT_NOISE:
            x[NOISE_A] = x[NOISE_B] = 2.0
    iterate = sphere_iterate(problem, x)
    grid = sphere_grid(problem)
    value, _ = maximise(
        problem,
        grid,
        iterate,
        MEAN,
        box,
        Goal(1e-5 if problem.states == 1 else 3e-3, -np.inf, np.inf),
        np.nan,
    )
    if problem.nuisance == FIT_NOISE:
        iterate.x[NOISE_B] = iterate.x[NOISE_A]
    return iterate.x, value


@subroutine
def _scan_speeds(problem: Problem, sphere: np.ndarray, box: np.ndarray) -> Scan:
    """To first order in ((D_a - D_b) / (D_a + D_b))**2, the likelihood depends only on the autocorrelation of the
    squared steps, so a few sums show where its maxima lie.
    """
    step, _, _, noise, _, exposure = physical(problem, sphere, MEAN)[:6]
    # Where D changes, the lengths of the steps say nothing of an axis.
    is_uneven = problem.states > 1 or len(problem.scales) > 0
    white, squares = whitened(problem.rows, problem.kinds, step, net_noise(step, noise, exposure)), 0.0
    for row in range(len(white)):
        squares += white[row].real ** 2 + white[row].imag ** 2
    scan, memory = Scan(empty(_SPEEDS), empty(_SPEEDS), empty(_SPEEDS)), empty(_SPEEDS)
    for k in range(_SPEEDS):
        scan.turning[k] = box[0, TURNING] + (box[1, TURNING] - box[0, TURNING]) * k / (_SPEEDS - 1)
        memory[k] = math.exp(-4 * d_theta_of(problem, scan.turning[k]))
    real, imaginary, pairs, score, information = zeros((5, _SPEEDS))
    for row in range(len(white)):
        x, y, seen = white[row].real, white[row].imag, 1.0 * (problem.kinds[row] == STEP)
        scale, carried = problem.n_steps / squares, problem.kinds[row] != START
        own = seen * (((x * x + y * y) * scale) ** 2 - 2) / 4
        if is_uneven:
            scale, own = math.sqrt(2) / (x * x + y * y + 1e-30 / scale), 0.0
        x, y = (x * x - y * y) * scale, 2 * x * y * scale
        for k in range(_SPEEDS):
            score[k] += own + (x * real[k] + y * imaginary[k]) / 2
            information[k] += seen * (0.25 + pairs[k] / 2)
            fade = memory[k] * carried
            real[k], imaginary[k] = (real[k] + x) * fade, (imaginary[k] + y) * fade
            pairs[k] = (pairs[k] + seen) * fade * fade
    for k in range(_SPEEDS):
        scan.z[k] = score[k] / math.sqrt(information[k])
        contrast = math.sqrt(smaller(larger(scan.z[k], 0.7) / math.sqrt(information[k]), 0.6))
        scan.ratio[k] = math.log((1 + contrast) / (1 - contrast))
    return scan


@inlined
def _goal(problem: Problem, tolerance: float, wanted: float) -> Goal:
    """The rounding errors of single precision grow with the track."""
    return Goal(tolerance * (1 + 1e-5 * problem.n_steps), wanted, np.inf)


@compact
def maximise_on_grids(
    problem: Problem, iterate: Iterate, pivot: float, box: np.ndarray, wanted: float
) -> tuple[float, int]:
    """Climb to near the top, refining the grid as the iterate demands. Returns the value, and the grid's bins."""
    bins, value, goal = 0, np.nan, _goal(problem, _ROUGH, wanted)
    while bins_at(problem, iterate.x, pivot) > bins and not value + 3 < wanted:
        bins = bins_at(problem, iterate.x, pivot)
        grid = make_grid(problem.rows, bins, problem.span, problem.states)
        value, _ = maximise(problem, grid, iterate, pivot, box, goal, np.nan)
    return value, bins


@compact
def polish(
    problem: Problem, iterate: Iterate, pivot: float, box: np.ndarray, value: float, bins: int
) -> tuple[float, bool]:
    """After a climb, measure the curvature and locate the top. Returns its value, and whether it was found."""
    goal = _goal(problem, _FINE, -np.inf)
    while True:
        grid = make_grid(problem.rows, bins, problem.span, problem.states)
        measure_curvature(problem, grid, iterate, pivot, box)
        value, gain = maximise(problem, grid, iterate, pivot, box, goal, value)
        if bins_at(problem, iterate.x, pivot) <= bins:
            return value, gain < np.inf
        value, bins = maximise_on_grids(problem, iterate, pivot, box, -np.inf)


@compact
def swap_axes(iterate: Iterate) -> None:
    """The same model, with the names a and b exchanged."""
    before = copy_of(iterate)
    for i in range(len(iterate.x)):
        source, sign = _swapped(i)
        iterate.x[i], iterate.gradient[i] = sign * before.x[source], sign * before.gradient[source]
        for j in range(len(iterate.x)):
            other, other_sign = _swapped(j)
            iterate.curvature[i, j] = sign * other_sign * before.curvature[source, other]


@inlined
def _swapped(i: int) -> tuple[int, float]:
    return NOISE_B if i == NOISE_A else NOISE_A if i == NOISE_B else i, -1.0 if i == RATIO else 1.0


@inlined
def mode(modes: Modes, index: int) -> Iterate:
    return Iterate(modes.x[index], modes.gradient[index], modes.curvature[index])


@compact
def _search_box(problem: Problem) -> np.ndarray:
    box = bounds(problem)
    if problem.nuisance == FIT_NOISE and not has_prior(problem):
        # The noisier axis may turn out to be the slower one: let the search pass through D_a = D_b.
        box[0, RATIO] = -box[1, RATIO]
    return box


@compact
def add_mode(problem: Problem, modes: Modes, x: np.ndarray) -> None:
    """Climb from `x`, and keep what is found in place of the lowest mode."""
    place, best = lowest(modes.value), modes.value[highest(modes.value)]
    iterate, curvature = mode(modes, place), expected_curvature(problem, x, MEAN, True)
    for i in range(len(x)):
        iterate.x[i] = x[i]
        for j in range(len(x)):
            iterate.curvature[i, j] = curvature[i, j]
    modes.value[place], modes.bins[place] = maximise_on_grids(
        problem, iterate, MEAN, _search_box(problem), best - _RIVAL
    )
    if iterate.x[RATIO] < 0:
        swap_axes(iterate)


@compact
def _polish_highest(problem: Problem, modes: Modes) -> None:
    """Polish the modes that may turn out to be the best, and drop those that are such a one found again."""
    waiting = copied(modes.value)
    while waiting[highest(waiting)] > modes.value[highest(modes.value)] - _CONTENDER:
        index = highest(waiting)
        iterate, waiting[index] = mode(modes, index), -np.inf
        modes.value[index], modes.converged[index] = polish(
            problem, iterate, MEAN, _search_box(problem), modes.value[index], modes.bins[index]
        )
        if iterate.x[RATIO] < 0:
            swap_axes(iterate)
        for other in range(len(waiting)):
            if waiting[other] > -np.inf and _fall_to(iterate, modes.x[other]) < _SAME_MODE:
                waiting[other] = modes.value[other] = -np.inf


@inlined
def _fall_to(top: Iterate, x: np.ndarray) -> float:
    fall = 0.0
    for i in range(len(x)):
        for j in range(len(x)):
            fall += 0.5 * (x[i] - top.x[i]) * top.curvature[i, j] * (x[j] - top.x[j])
    return fall


@compact
def _fit_equal(problem: Problem, best: np.ndarray, sphere: np.ndarray) -> tuple[np.ndarray, float]:
    """The maximum at D_a = D_b when the two noise levels may differ."""
    box, x = bounds(problem), copied(sphere)
    box[1, RATIO] = 0.0
    x[TURNING] = best[TURNING]
    if problem.nuisance == FIT_NOISE:
        # Let the noise take over the contrast between the axes.
        gap = smaller(larger(best[NOISE_A] - best[NOISE_B] + 1.5 * best[RATIO], -2.0), 2.0)
        x[NOISE_A], x[NOISE_B] = sphere[NOISE_A] + gap / 2, sphere[NOISE_A] - gap / 2
        moved(x, zeros(len(x)), box, x)
    iterate = Iterate(x, zeros(len(x)), expected_curvature(problem, x, MEAN, True))
    return x, maximise_on_grids(problem, iterate, MEAN, box, -np.inf)[0]


@inlined
def _rod_like(sphere: np.ndarray, turning: float, ratio: float) -> np.ndarray:
    """A rod with the sphere's mean D."""
    x = copied(sphere)
    x[TURNING], x[RATIO] = turning, ratio
    x[SCALE] -= math.log(math.cosh(ratio / 2))
    return x


def empty_modes(tracks: int, size: int) -> Modes:
    """Each array has a first axis more, for the tracks."""
    shape = tracks, _MOST_STARTS + 2
    x, gradient, curvature = (
        np.zeros((*shape, size)),
        np.zeros((*shape, size)),
        np.zeros((*shape, size, size)),
    )
    return Modes(
        x, gradient, curvature, np.full(shape, -np.inf), np.zeros(shape, bool), np.zeros(shape, np.int64)
    )


@compact
def search_maxima(problem: Problem, lifetime: float, modes: Modes) -> Maxima:
    """`modes` are empty, and are filled."""
    sphere, sphere_value = _fit_sphere(problem, lifetime)
    scan = _scan_speeds(problem, sphere, bounds(problem))
    z, promise = scan.z, zeros(_SPEEDS)
    for k in range(_SPEEDS):
        is_start = k == _SPEEDS - 1 or z[k] >= larger(z[larger(k - 1, 0)], z[k + 1])
        promise[k] = z[k] if is_start else -np.inf
    strongest = z[highest(z)]
    for _ in range(_MOST_STARTS):
        k = highest(promise)
        if not promise[k] > (
            _SHARE_OF_CLEAR * strongest if strongest > _CLEAR_Z and not has_prior(problem) else -np.inf
        ):
            break
        promise[k] = -np.inf
        add_mode(problem, modes, _rod_like(sphere, scan.turning[k], scan.ratio[k]))

    # The scan is of first order, and favours a weak, frozen axis over a strong one that turns.
    top = modes.x[highest(modes.value)]
    if top[TURNING] < scan.turning[0] + _FROZEN and modes.value[highest(modes.value)] > sphere_value + 1:
        turning = 0.5 * (scan.turning[0] + scan.turning[-1])
        add_mode(problem, modes, _rod_like(sphere, turning, smaller(2 * top[RATIO] + 0.2, top[RATIO] + 1)))

    equal_value = sphere_value
    best = highest(modes.value)
    # Where even a sphere fits well, this test has nothing to add.
    contested = problem.nuisance == FIT_NOISE and modes.value[best] > sphere_value + _CONTESTED
    if contested or problem.noise_a != problem.noise_b:
        x, equal_value = _fit_equal(problem, modes.x[best], sphere)
        if equal_value > modes.value[best]:
            add_mode(problem, modes, x)
        if problem.nuisance == FIT_NOISE:
            equal_value = larger(equal_value, sphere_value)
    _polish_highest(problem, modes)
    return Maxima(modes, sphere, sphere_value, equal_value, False)


@compact
def _leap(
    problem: Problem, grid: Grid, iterate: Iterate, box: np.ndarray, wanted: float, is_last: bool
) -> float:
    """Climb to within a standard error of the top. is_last: and go the rest of the way without looking."""
    value, gain = maximise(problem, grid, iterate, MEAN, box, Goal(_ONE_ERROR, wanted, np.inf), np.nan)
    if not (is_last and gain < np.inf):
        return value
    move = zeros(len(iterate.x))
    value += best_move(iterate, box, 1.0, move)
    moved(iterate.x, move, box, iterate.x)
    for i in range(len(move)):
        iterate.gradient[i] = slope_after(iterate, move, i)
    return value


@compact
def follow_maxima(problem: Problem, sample: Maxima) -> Maxima:
    """From those of a sample of the stretches in which the rod is far ahead, with curvatures scaled to the whole.

    The sample's modes are moved in place.
    """
    modes, box = sample.modes, _search_box(problem)
    waiting, lead = copied(modes.value), modes.value[highest(modes.value)] - sample.equal_value
    for index in range(len(waiting)):
        modes.value[index] = -np.inf
    while waiting[highest(waiting)] > -np.inf:
        index, wanted = highest(waiting), modes.value[highest(modes.value)] - _RIVAL
        iterate, waiting[index] = mode(modes, index), -np.inf
        modes.bins[index] = bins = bins_at(problem, iterate.x, MEAN)
        grid = make_grid(problem.rows, bins, problem.span, problem.states)
        modes.value[index] = _leap(problem, grid, iterate, box, wanted, sample.is_quadratic)
    if not sample.is_quadratic:
        _polish_highest(problem, modes)
    top, sphere = modes.value[highest(modes.value)], sphere_iterate(problem, sample.sphere)
    value = _leap(problem, sphere_grid(problem), sphere, sphere_box(problem), top - lead, True)
    equal_value = value
    if problem.nuisance == FIT_NOISE:
        # The test against two noise levels is a second one, which the sample's lead already passes.
        sphere.x[NOISE_B], equal_value = sphere.x[NOISE_A], larger(top - lead, value)
    elif problem.noise_a != problem.noise_b:
        equal_value = _fit_equal(problem, modes.x[highest(modes.value)], sphere.x)[1]
    return Maxima(modes, sphere.x, value, equal_value, sample.is_quadratic)
