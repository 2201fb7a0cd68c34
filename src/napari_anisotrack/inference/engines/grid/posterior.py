"""Single passes at given parameters: the likelihood, and each frame's orientation."""

import math
from typing import NamedTuple

import numpy as np

from ...._jit import kernel, subroutine
from .. import ARC_MASS
from .cells import MOMENTS, empty_score, make_grid
from .messages import segment_end, sized_backward, sized_forward
from .objective import NEGLIGIBLE_TAP, dynamics_of
from .observation import Parameters, state_count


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
        probabilities[k] = max(probabilities[k], 0)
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
        edge, density = min(up_edge, down_edge), probabilities[up] + probabilities[down]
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
    probabilities: (rows, bins) the angle's whole distribution; no rows unless it was asked for.
    """

    log_likelihood: float
    axis: np.ndarray
    halfwidth: np.ndarray
    fast: np.ndarray
    probabilities: np.ndarray


@kernel
def smooth(
    rows: np.ndarray,
    kinds: np.ndarray,
    values: Parameters,
    bins: int,
    span: int,
    factors: np.ndarray,
    with_probabilities: bool,
) -> Posterior:
    """`factors` is as in `cells.Dynamics`."""
    states, count = state_count(values), len(kinds)
    grid, score = make_grid(rows, bins, span, states), empty_score(states)
    model = dynamics_of(values, rows, grid, NEGLIGIBLE_TAP, factors)
    axis, halfwidth, fast = np.empty(count), np.empty(count), np.zeros(count)
    probabilities = np.empty((count * with_probabilities, bins))
    log_likelihood, first = 0.0, 0
    while first < count:
        end = segment_end(kinds, first)
        log_likelihood += sized_forward(rows, kinds, first, end, model, grid, states, bins)
        sized_backward(rows, kinds, first, end, model, grid, score, states, bins)
        for row in range(first, end):
            slot = 0 if row + 1 == end else MOMENTS
            posterior = grid.history[row + 1 - first, 0, slot]
            for k in range(bins * (states - 1)):
                share = grid.history[row + 1 - first, 1, slot, k]
                fast[row], posterior[k] = fast[row] + share, posterior[k] + share
            axis[row], halfwidth[row] = _arc(posterior, grid.trig)
            for k in range(bins * with_probabilities):
                probabilities[row, k] = posterior[k]
        first = end
    return Posterior(log_likelihood, axis, halfwidth, fast, probabilities)
