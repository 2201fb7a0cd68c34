"""One table of every plausible model of a track, by penalised likelihood.

A model has three parts, whose gains and penalties add up: what the steps remember (nothing, or a rival motion), how
their size varies (not at all, unevenly, or between two states), and whether they have an axis of their own (a rod).
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..data.verdicts import Motion
from .cleaning import Cleaned, Sphere
from .engines.grid.fitting import GridFit
from .motions.model import Fitted
from .motions.rivals import Rival
from .thresholds import (
    BRIEF,
    DIFFUSION_PENALTY,
    FOLLOWABLE,
    LINE_RATIO,
    PARAMETER_PENALTY,
    PLAIN_AXIS,
    ROD_PENALTY,
    STEADY_VELOCITY_PENALTY,
    TWO_STATES_PENALTY,
)


class Candidate(NamedTuple):
    """gain: twice its log-likelihood ratio against a free sphere. penalty: infinite if its values rule it out.
    rival: the fit of what the steps remember. grid: that of their size and axis. has_axis: they have one of their own.
    """

    name: str
    motion: Motion
    gain: float = 0.0
    penalty: float = 0.0
    rival: Fitted | None = None
    grid: GridFit | None = None
    has_axis: bool = False
    is_line: bool = False

    @property
    def score(self) -> float:
        return self.gain - self.penalty

    def plus(self, name: str, gain: float, penalty: float) -> "Candidate":
        return Candidate(
            f"{self.name}, {name}", self.motion, self.gain + gain, self.penalty + penalty, *self[4:]
        )


def axis_lasts(grid: GridFit) -> bool:
    return grid.values.d_theta <= FOLLOWABLE


def is_line(grid: GridFit) -> bool:
    """Whether it plainly keeps to an axis that hardly turns, with nothing to be seen across it."""
    step_a, step_b, d_theta = grid.values[:3]
    return 4 * d_theta * BRIEF < 1 and step_a > LINE_RATIO * step_b and grid.evidence.statistic > PLAIN_AXIS


def immobile(sphere: Sphere) -> Candidate:
    """Few points often look still by chance, so standing still must also plainly beat diffusion without noise."""
    penalty = -DIFFUSION_PENALTY if sphere.still_gain > 2 * DIFFUSION_PENALTY else math.inf
    return Candidate("immobile", Motion.IMMOBILE, -sphere.diffusion_gain, penalty)


def tabulate(
    cleaned: Cleaned, grids: Sequence[GridFit], rivals: Sequence[Rival], removed_flow: bool
) -> list[Candidate]:
    """Best first. grids: the rod with one state of D, and then with two, as far as they were fitted."""
    sphere, first = cleaned.sphere, grids[0] if grids else None
    table = [immobile(sphere)]
    for sizes, turning_gain in _sizes(grids):
        table += _with_each_memory(sizes, turning_gain, rivals)
    flow = sphere.flow_gain, STEADY_VELOCITY_PENALTY
    free = Candidate("free", Motion.FREE, grid=first)
    if sphere.flow and removed_flow:
        # A rod may drift. For any other free particle, a steady velocity is the motion that there is to report.
        table = [
            each.plus("steady velocity", *flow)._replace(
                motion=Motion.DIRECTED if each.motion == Motion.FREE and not each.has_axis else each.motion
            )
            for each in table
        ] + [free]
    else:
        table.append(free.plus("steady velocity", *flow)._replace(motion=Motion.DIRECTED))
    return sorted(table, key=lambda each: -each.score)


def _sizes(grids: Sequence[GridFit]) -> Iterator[tuple[Candidate, float]]:
    """Each way in which a free particle's steps may vary in size, and what an axis that turns would add to it."""
    if not grids:
        yield Candidate("", Motion.FREE), 0.0
    for grid in grids:
        sizes = Candidate("", Motion.FREE, grid=grid)
        if grid.problem.states == 2:
            gain = 2 * (grid.sphere_log_likelihood - grids[0].sphere_log_likelihood)
            sizes = sizes.plus("two states", gain, TWO_STATES_PENALTY)
        gain = 2 * (grid.log_likelihood - grid.sphere_log_likelihood)
        yield sizes, gain * axis_lasts(grid)
        if not axis_lasts(grid):
            # A rod that turns too fast to follow is one way of making steps of uneven length.
            yield sizes.plus("uneven steps", gain, ROD_PENALTY), 0.0


def _with_each_memory(sizes: Candidate, turning_gain: float, rivals: Sequence[Rival]) -> Iterator[Candidate]:
    # An axis makes steps uneven too, so beside uneven steps it can add no more than the grid has found.
    most = turning_gain if sizes.penalty else math.inf
    fixed_gain = min(max((each.axis_gain for each in rivals), default=0.0), most)
    axis_gain, turns = max(turning_gain, fixed_gain), turning_gain > fixed_gain + PLAIN_AXIS
    guided = next((each.fitted for each in rivals if each.fitted.model.motion == Motion.GUIDED), None)
    for rival in (None, *rivals):
        sphere, explained = Candidate(f"free{sizes.name}", *sizes[1:]), 0.0
        if rival:
            model = rival.fitted.model
            penalty = sizes.penalty + (model.penalty if model.matters(rival.fitted.values) else math.inf)
            gain, explained = sizes.gain + rival.gain, min(rival.axis_gain, most) * model.gives_axis
            sphere = Candidate(model.name + sizes.name, model.motion, gain, penalty, rival.fitted, sizes.grid)
        if not rival or sphere.motion != Motion.FREE:  # only a long object's noise lasts
            yield sphere._replace(gain=sphere.gain + explained) if explained else sphere

        # A velocity gives a sphere an axis that may turn, and walls give it one that stays.
        is_held = sphere.motion in (Motion.CONFINED, Motion.GUIDED)
        if not axis_gain or sphere.motion == Motion.DIRECTED or (is_held and not turns):
            continue
        if not (guided and sizes.grid and is_line(sizes.grid)):
            # A rod's changing variance lets a rival gain more by chance. A held rod has shown its turning instead.
            penalty = ROD_PENALTY + PARAMETER_PENALTY / 2 * bool(rival and not is_held)
            yield sphere.plus("rod", axis_gain, penalty)._replace(has_axis=True)
        elif not rival:
            line = sphere.plus("along a line", axis_gain, ROD_PENALTY / 2)  # it has no D across
            yield line._replace(motion=Motion.GUIDED, rival=guided, has_axis=True, is_line=True)
