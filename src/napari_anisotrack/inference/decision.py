"""The whole procedure for one track: clean it, compare the models, check the winner, test, and conclude.

Only the last step knows the significance level. docs/procedure.md draws it, and `thresholds` holds its numbers.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..data import Cancel
from ..data.flags import Finding, Flag
from ..data.verdicts import EXPLAINS_AXIS, Motion, Verdict
from .cleaning import Cleaned, clean
from .context import Context
from .engines.grid.fitting import GridFit, fit_each
from .engines.grid.observation import net_noise
from .models import Candidate, axis_lasts, immobile, is_line, tabulate
from .motions.hints import Survey, survey_each
from .motions.rivals import Rival, fit_rivals_each, misfit, suggested
from .settings import EstimationSettings
from .significance.direction import direction_p_values
from .steps import BREAK, Steps
from .thresholds import (
    BRIEF,
    DIFFUSION_PENALTY,
    LEFT_UNEXPLAINED,
    LINE_RATIO,
    NOISE_AXIS,
    RIGID_RATIO,
    ROD_PENALTY,
    SCREEN,
    STUCK_CONTRAST,
    TWO_STATES_PENALTY,
)


class NotFitted(Exception):
    """The steps cannot be fitted, for the reason in `finding`."""

    def __init__(self, finding: Finding) -> None:
        super().__init__(finding.note)
        self.finding = finding


class Decision(NamedTuple):
    """table: the models, best first. grid: the rod that goes with the winner, whether or not that is one.
    motion: the winner's, or `unknown` if it fails the check of fit. fault: what that check found.
    reason: why the tests give no verdict `anisotropic`, or that verdict no rod.
    """

    table: list[Candidate]
    grid: GridFit
    motion: Motion
    fault: Finding | None
    p_direction: float
    verdict: Verdict = Verdict.NOT_DETECTED
    reason: Finding | None = None

    @property
    def findings(self) -> list[Finding]:
        return [each for each in (self.fault, self.reason) if each]

    @property
    def winner(self) -> Candidate:
        return self.table[0]

    @property
    def explains_axis(self) -> bool:
        return self.motion in EXPLAINS_AXIS and not self.winner.has_axis


def diffusing(steps: Steps, context: Context) -> Cleaned:
    """Step 1. Raises NotFitted if no model is to be fitted."""
    cleaned = clean(steps, context)
    if reason := why_not_fitted(cleaned, context):
        raise NotFitted(reason)
    return cleaned


def why_not_fitted(cleaned: Cleaned, context: Context) -> Finding | None:
    """If standing still wins, no other model need be fitted."""
    sphere = cleaned.sphere
    if sphere.n_steps < 2:
        return Flag.TOO_FEW_STEPS()
    # Lone steps cannot show the anticorrelation by which noise is told from diffusion.
    is_untold = sphere.diffusion_gain < DIFFUSION_PENALTY and context.observation.noise is None
    if is_untold and np.count_nonzero(cleaned.steps.kind >= BREAK) >= sphere.n_steps:
        return Flag.NEEDS_NOISE()
    if immobile(sphere).score > 0:
        return Flag.FLOW_ONLY() if sphere.flow else Flag.IMMOBILE()
    return Flag.NOISE_TOO_LARGE() if sphere.step + 2 * sphere.net_noise < cleaned.stated_noise else None


def decide(cleaned: Cleaned, context: Context, cancel: Cancel) -> Decision:
    return decide_each([cleaned], context, cancel)[0]


def decide_each(tracks: Sequence[Cleaned], context: Context, cancel: Cancel) -> list[Decision]:
    """Steps 2 to 5."""
    if not tracks:
        return []
    settings, steps = context.settings, [each.steps for each in tracks]
    shared = context.observation, settings, cancel
    grids = [[grid] for grid in fit_each(steps, *shared)]
    surveys = dict(enumerate(survey_each(tracks) if settings.motions else []))
    lifetimes = {index: each.hints.lifetime for index, each in surveys.items() if may_switch(each)}
    switching = fit_each([steps[index] for index in lifetimes], *shared, list(lifetimes.values()))
    for index, grid in zip(lifetimes, switching, strict=True):
        grids[index].append(grid)
    p_directions = direction_p_values(
        [each.sphere.white for each in tracks], [each.kind for each in steps], settings.seed
    )
    wanted = [
        suggested(cleaned, surveys[index], *rod_and_line(own)) if surveys else []
        for index, (cleaned, own) in enumerate(zip(tracks, grids, strict=True))
    ]
    rivals = fit_rivals_each(tracks, wanted, cancel)
    return [decision_of(*each, settings) for each in zip(tracks, grids, rivals, p_directions, strict=True)]


def may_switch(surveyed: Survey) -> bool:
    return surveyed.hints.switching > SCREEN * TWO_STATES_PENALTY


def rod_and_line(grids: Sequence[GridFit]) -> tuple[bool, bool]:
    """Whether these fits may show a rod, and whether a line. Each brings in rivals of its own."""
    rods = [grid for grid in grids if axis_lasts(grid) and grid.evidence.statistic > ROD_PENALTY]
    return bool(rods), any(map(is_line, rods))


def decision_of(
    cleaned: Cleaned,
    grids: list[GridFit],
    rivals: list[Rival],
    p_direction: float,
    settings: EstimationSettings,
) -> Decision:
    """Compare the models, check the winner's fit, and conclude from the grid's test and that of the directions."""
    table = tabulate(cleaned, grids, rivals, settings.drift != "none")
    winner, grid = table[0], table[0].grid or grids[0]
    fault = check_fit(winner, rivals)
    motion = Motion.UNKNOWN if fault and fault.flag != Flag.ROUGH_FIT else winner.motion
    motion = motion if settings.motions else Motion.FREE
    return concluded(Decision(table, grid, motion, fault, p_direction), settings)


def concluded(decision: Decision, settings: EstimationSettings) -> Decision:
    grid, motion = decision.grid, decision.motion
    verdict, reason = Verdict.ANISOTROPIC, None
    if grid.evidence.p_value >= settings.significance:
        verdict = Verdict.NOT_DETECTED
    elif decision.explains_axis:
        verdict, reason = Verdict.NOT_DETECTED, Flag.AXIS_EXPLAINED()
    elif not axis_lasts(grid):
        verdict, reason = Verdict.AMBIGUOUS, Flag.LENGTHS_ONLY()
    elif decision.p_direction >= settings.significance or motion == Motion.UNKNOWN:
        verdict, reason = Verdict.AMBIGUOUS, Flag.AXIS_UNCONFIRMED()
    elif _axis_is_the_noises(grid):
        verdict, reason = Verdict.AMBIGUOUS, Flag.AXIS_OF_NOISE()
    elif motion != Motion.FREE:
        reason = Flag.NOT_FREE(motion=motion)
    elif settings.motions:
        ratio = grid.values.step_a / grid.values.step_b
        least = ratio * math.exp(-2 * grid.ratio_error())
        reason = not_passive(ratio, least, grid.values.d_theta, grid.problem.states == 2)
    return decision._replace(verdict=verdict, reason=reason)


def check_fit(winner: Candidate, rivals: list[Rival]) -> Finding | None:
    """What the winner leaves undescribed. A track whose steps show no correlation had no rival, and passes."""
    values = winner.grid and winner.grid.values
    if values and values.contrast > STUCK_CONTRAST and values.leave_fast > max(1 / BRIEF, values.leave_slow):
        return Flag.HOPPING()
    free = max(rivals, key=lambda each: each.axis_gain).free if rivals else None
    if free and winner.is_line:  # nothing is seen across it, so nothing is checked there
        return Flag.NO_MODEL_FITS() if misfit(free, axes=1) else None
    if not free or not (left := misfit(winner.rival or free)):
        return None
    return Flag.NO_MODEL_FITS() if left > LEFT_UNEXPLAINED * misfit(free) else Flag.ROUGH_FIT()


def not_passive(ratio: float, least_ratio: float, d_theta: float, switches: bool) -> Finding | None:
    """Why no passive rod moves like this. `least_ratio` is the end of an interval, and `d_theta` is per frame."""
    if ratio > LINE_RATIO:
        return Flag.NOT_PASSIVE(why="nothing is seen to move across it")
    if 4 * d_theta * BRIEF > 1 and (switches or least_ratio > RIGID_RATIO):
        strong = "comes in bursts" if switches else "is stronger than a rigid rod's"
        return Flag.NOT_PASSIVE(why=f"it lasts only a few frames and {strong}, as when a particle is pushed")
    return None


def _axis_is_the_noises(grid: GridFit) -> bool:
    """Whether the direction test saw the shape of the localisation error, and so confirms nothing."""
    values = grid.values
    along = net_noise(values.step_a, values.noise_a, values.exposure)
    across = net_noise(values.step_b, values.noise_b, values.exposure)
    is_noisy = along + across > values.step_a + values.step_b
    return is_noisy and abs(along - across) > NOISE_AXIS * (values.step_a - values.step_b)
