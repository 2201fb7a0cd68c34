"""The log-likelihood of a Problem and its gradient, on a grid fine enough for the point in question."""

import math

import numpy as np

from ...._jit import compact, compact_borrowing, inlined
from ...._jit.arrays import clear, scratch
from ...._jit.lanes import WIDEST
from ...._jit.order import larger, smaller
from ...isotropic import isotropic_log_likelihood
from .cells import ISOTROPIC, MOMENTS, Dynamics, Grid, Score, empty_score, make_grid
from .messages import backward, forward, segment_end
from .observation import Parameters, axis_spread, net_noise, parameters_at, state_count, state_of
from .problem import (
    MEAN,
    NOISE_A,
    NOISE_B,
    RATIO,
    SCALE,
    TURNING,
    Problem,
    angle_information,
    physical,
    turning_of,
)
from .rotation import fill_mixings

NEGLIGIBLE_TAP = 1e-5
_NUDGE = 1e-7
_MOST_BINS = 256
# Rows times bins, at 28 bytes each: this bounds the memory of a pass on a very long track.
_MOST_CELLS = 10_000_000


@inlined
def bins_wanted(values: Parameters, own_noise: float, span: int, width: float) -> float:
    """So many that one is `width` standard deviations of the angle's posterior wide."""
    step_a, step_b, d_theta, noise_a, noise_b, exposure = values[:6]
    # The fast state shows the angle best.
    fastest = state_of(values, 1)[1]
    step_a, step_b = step_a * fastest, step_b * fastest
    information = angle_information(step_a, step_b, noise_a + own_noise, noise_b + own_noise, exposure)
    precision = smaller(
        math.sqrt(information**2 + 2 * information / larger(d_theta, 1e-30)), span * information
    )
    # Fast rotation mixes all bins with all, at a cost that grows as their square.
    most = _MOST_BINS // 4 if d_theta > 0.02 else _MOST_BINS
    return smaller(math.pi * math.sqrt(precision) / width, most)


@compact
def bins_to_resolve(values: Parameters, own_noise: float, span: int, width: float) -> int:
    """`bins_wanted`, in whole vectors."""
    return WIDEST * larger(1, math.ceil(bins_wanted(values, own_noise, span, width) / WIDEST))


@inlined
def affordable(bins: int, span: int) -> int:
    return smaller(bins, larger(_MOST_CELLS // span // WIDEST, 1) * WIDEST)


@compact_borrowing
def bins_at(problem: Problem, x: np.ndarray, pivot: float) -> int:
    # The grid's error adds up along the track, so a short one can do with wider bins.
    width = smaller(larger(1000 / problem.n_steps, 1.0) ** 0.15, 1.6)
    bins = bins_to_resolve(physical(problem, x, pivot), problem.own_noise, problem.span, width)
    return affordable(bins, problem.span * problem.states)


@compact_borrowing
def set_dynamics(model: Dynamics, values: Parameters, scale: float) -> None:
    """All but the rotation. `scale` multiplies both coefficients."""
    for state in range(len(model.start)):
        model.start[state], own = state_of(values, state)
        own, exposure = own * scale * model.briefest, smaller(values.exposure / model.briefest, 1.0)
        along = axis_spread(values.step_a * own, values.noise_a, exposure)
        across = axis_spread(values.step_b * own, values.noise_b, exposure)
        for k in range(3):
            model.spreads[state, k], model.spreads[state, k + 3] = along[k], across[k]
        leave = values.leave_fast if state else values.leave_slow
        for target in range(len(model.start)):
            model.switching[state, target] = 1 - leave if target == state else leave


@compact
def dynamics_of(
    values: Parameters, rows: np.ndarray, grid: Grid, negligible: float, factors: np.ndarray
) -> Dynamics:
    """The model for passes over these rows on `grid`, whose taps this sets."""
    spreads, switching, start, _ = empty_score(state_count(values))
    briefest = fill_mixings(values.d_theta, rows, negligible, grid.taps, grid.mixings)
    model = Dynamics(spreads, switching, start, factors, briefest)
    set_dynamics(model, values, 1.0)
    return model


@compact_borrowing
def _along_score(score: Score, model: Dynamics, d_theta: float) -> float:
    """The model's arrays, weighted by the score: this changes as the log-likelihood does, to first order."""
    weighted = score.d_theta[0] * d_theta
    for state in range(len(model.start)):
        weighted += score.start[state] * model.start[state]
        for k in range(MOMENTS):
            weighted += score.spreads[state, k] * model.spreads[state, k]
        for target in range(len(model.start)):
            weighted += score.switching[state, target] * model.switching[state, target]
    return weighted


@compact_borrowing
def log_prior(problem: Problem, values: Parameters) -> float:
    density = 0.0
    for i in range(3):
        if problem.prior[1, i] > 0:
            density -= 0.5 * problem.prior[1, i] * (math.log(values[i]) - problem.prior[0, i]) ** 2
    return density


@inlined
def sphere_grid(problem: Problem) -> Grid:
    """Only a mixture needs the history, which is slow to allocate on a long track."""
    is_mixture = problem.states > 1 or len(problem.scales) > 0
    return make_grid(problem.rows, ISOTROPIC, problem.span * is_mixture, problem.states)


@compact_borrowing
def evaluate(problem: Problem, grid: Grid, x: np.ndarray, pivot: float, gradient: np.ndarray) -> float:
    """The log-likelihood plus the log prior at `x`. Sets `gradient`."""
    if not grid.is_round:
        return _evaluate_rod(problem, grid, x, pivot, gradient, True)
    if problem.states == 1 and not len(problem.scales):
        return _evaluate_sphere(problem, x, gradient)
    # A mixture has no exact filter. Passing it over the grid gives the sphere the same approximation as the rod.
    tied = scratch(len(x))
    for i in range(len(x)):
        tied[i] = x[i]
    tied[NOISE_B], tied[TURNING] = x[NOISE_A], turning_of(problem, 1e-3)
    value = _evaluate_rod(problem, grid, tied, MEAN, gradient, False)
    gradient[NOISE_A] += gradient[NOISE_B]
    gradient[RATIO] = gradient[TURNING] = gradient[NOISE_B] = 0.0
    return value


@compact_borrowing
def _evaluate_rod(
    problem: Problem, grid: Grid, x: np.ndarray, pivot: float, gradient: np.ndarray, with_prior: bool
) -> float:
    values, nodes, states = physical(problem, x, pivot), problem.scales.shape[1], problem.states
    briefest = fill_mixings(values.d_theta, problem.rows, NEGLIGIBLE_TAP, grid.taps, grid.mixings)
    model = Dynamics(
        scratch((states, MOMENTS)), scratch((states, states)), scratch(states), problem.rows[:0], briefest
    )
    score = Score(scratch((states, MOMENTS)), scratch((states, states)), scratch(states), scratch(1))
    value = log_prior(problem, values) * with_prior
    # The map from x to the model is cheap and in double precision, so differences serve for the chain rule.
    nearby, slopes = scratch((len(x), len(values))), scratch((nodes, len(x) + 1))
    for i in range(len(x)):
        kept = x[i]
        x[i] -= _NUDGE
        near, x[i] = physical(problem, x, pivot), kept
        gradient[i] = (value - log_prior(problem, near) * with_prior) / _NUDGE
        for k in range(len(near)):
            nearby[i, k] = near[k]
    first = stretch = 0
    while first < len(problem.kinds):
        end, highest = segment_end(problem.kinds, first), -np.inf
        for node in range(nodes):
            scale, height = 1.0, 0.0
            if len(problem.scales):
                scale, height = problem.scales[stretch, node], problem.scale_weights[stretch, node]
            set_dynamics(model, values, scale)
            height += forward(problem.rows, problem.kinds, first, end, model, grid)
            backward(problem.rows, problem.kinds, first, end, model, grid, score)
            here, slopes[node, -1], highest = (
                _along_score(score, model, values.d_theta),
                height,
                larger(highest, height),
            )
            for i in range(len(x)):
                near = parameters_at(nearby, i)
                set_dynamics(model, near, scale)
                slopes[node, i] = (here - _along_score(score, model, near.d_theta)) / _NUDGE
        mass = 0.0
        for node in range(nodes):
            slopes[node, -1] = math.exp(slopes[node, -1] - highest)
            mass += slopes[node, -1]
        for node in range(nodes):
            for i in range(len(x)):
                gradient[i] += slopes[node, i] * slopes[node, -1] / mass
        value, first, stretch = value + highest + math.log(mass), end, stretch + 1
    return value


@compact_borrowing
def _evaluate_sphere(problem: Problem, x: np.ndarray, gradient: np.ndarray) -> float:
    value = 0.0
    clear(gradient)
    for i, nudge in ((SCALE, 0.0), (SCALE, 1e-6), (NOISE_A, 1e-6)):
        x[i] += nudge
        near = physical(problem, x, MEAN)
        x[i] -= nudge
        net = net_noise(near.step_a, near.noise_a, near.exposure)
        height = isotropic_log_likelihood(problem.rows, problem.kinds, near.step_a, net)
        if nudge:
            gradient[i] = (height - value) / nudge
        else:
            value = height
    return value
