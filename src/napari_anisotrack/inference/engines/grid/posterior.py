"""Single passes at given parameters: the likelihood, and each frame's orientation."""

import math
from typing import NamedTuple

import numpy as np

from ...._jit import compact, kernel, subroutine
from ...._jit.arrays import empty
from ...._jit.lanes import WIDTH, load, store, total
from ...._jit.order import larger, smaller
from .. import ARC_MASS
from .cells import MOMENTS, SLOTS, empty_score, make_grid
from .messages import backward, forward, segment_end, sized_forward
from .objective import NEGLIGIBLE_TAP, dynamics_of
from .observation import Parameters, state_count
from .problem import Problem


@kernel
def filter_pass(rows: np.ndarray, kinds: np.ndarray, values: Parameters, bins: int) -> float:
    """The log-likelihood, at the precision of `rows` and in constant memory."""
    grid = make_grid(rows, bins, 0, state_count(values))
    model = dynamics_of(values, rows, grid, NEGLIGIBLE_TAP if rows.itemsize == 4 else 1e-12, rows[:0])
    log_likelihood, first = 0.0, 0
    while first < len(kinds):
        end = segment_end(kinds, first)
        log_likelihood += sized_forward(rows, kinds, first, end, model, grid, len(model.start), bins)
        first = end
    return log_likelihood


@subroutine
def _arc(probabilities: np.ndarray, trig: np.ndarray) -> tuple[float, float]:
    """The mean axis of a distribution over the bins, and the half-width of the arc around it that holds ARC_MASS."""
    bins = len(probabilities)
    cosine = sine = mass = 0.0
    for k in range(bins):
        # The moment matching can leave a far tail slightly negative.
        probabilities[k] = larger(probabilities[k], 0)
        cosine, sine, mass = (
            cosine + probabilities[k] * trig[2, k],
            sine + probabilities[k] * trig[3, k],
            mass + probabilities[k],
        )
    axis = 0.5 * math.atan2(sine, cosine)

    # Grow the arc from one bin edge to the next, on whichever side that comes first.
    centre = axis / math.pi * bins + bins + 0.5
    up = down = int(centre)
    up_edge, down_edge = up + 1 - centre, centre - down
    up = down = up % bins
    reached, missing = 0.0, ARC_MASS * mass
    while reached < bins / 2:
        edge, density = smaller(up_edge, down_edge), probabilities[up] + probabilities[down]
        if density * (edge - reached) >= missing:
            return axis, (reached + missing / density) * math.pi / bins
        missing, reached = missing - density * (edge - reached), edge
        if up_edge <= down_edge:
            up, up_edge = 0 if up == bins - 1 else up + 1, up_edge + 1
        else:
            down, down_edge = bins - 1 if down == 0 else down - 1, down_edge + 1
    return axis, math.pi / 2


class Posterior(NamedTuple):
    """By row, for the step that leaves its frame, which is the next row's.

    axis, halfwidth: the angle's mean, and its arc. fast: the probability of the fast state.
    probabilities: (rows, bins) the angle's whole distribution; no columns unless it was asked for.
    """

    log_likelihood: float
    axis: np.ndarray
    halfwidth: np.ndarray
    fast: np.ndarray
    probabilities: np.ndarray


@compact
def fill_posterior(
    problem: Problem,
    values: Parameters,
    bins: int,
    factors: np.ndarray,
    series: np.ndarray,
    probabilities: np.ndarray,
) -> float:
    """Returns the log-likelihood. factors: as in `cells.Dynamics`. series: (rows, 3) axis, halfwidth and fast, at 0."""
    rows, kinds, states = problem.rows, problem.kinds, state_count(values)
    grid, score = make_grid(rows, bins, problem.span, states), empty_score(states)
    model = dynamics_of(values, rows, grid, NEGLIGIBLE_TAP, factors)
    log_likelihood, first, posterior = 0.0, 0, empty(bins, rows.dtype)
    while first < len(kinds):
        end = segment_end(kinds, first)
        log_likelihood += forward(rows, kinds, first, end, model, grid)
        backward(rows, kinds, first, end, model, grid, score)
        for row in range(first, end):
            slot = 0 if row + 1 == end else MOMENTS * WIDTH
            for state in range(states):
                at = ((row + 1 - first) * states + state) * SLOTS * bins + slot
                for block in range(0, bins, WIDTH):
                    share = load(grid.history, at + SLOTS * block)
                    store(posterior, block, load(posterior, block) + share if state else share)
                    series[row, 2] += total(share) if state else 0.0
            series[row, 0], series[row, 1] = _arc(posterior, grid.trig)
            for k in range(probabilities.shape[1]):
                probabilities[row, k] = posterior[k]
        first = end
    return log_likelihood
