"""Checks that short tracks can pass one by one, and fail together."""

import math

import numpy as np

from ...data.flags import Finding, Flag
from ...data.verdicts import Motion
from ..cleaning import Sphere, clean
from ..context import Context
from ..decision import check_fit, not_passive
from ..engines import Estimate
from ..models import Candidate, tabulate
from ..motions.hints import survey_each
from ..motions.rivals import fit_rivals
from ..steps import Steps
from ..thresholds import FOLLOWABLE, LEAST_RELAXATION
from .distribution import Distribution

MAY_BE_RODS = (Motion.FREE, Motion.SUBDIFFUSIVE)


def sizes_of(distribution: Distribution) -> np.ndarray:
    """Each track's typical step over that of all. Unless they are brought to one size, the fastest pass for jumps."""
    means, noise = distribution.mean_of(np.exp(distribution.log_d)), distribution.camera.noise
    return np.sqrt((means + noise) / (means.mean() + noise))


def shared_motion(winner: Candidate, fault: Finding | None) -> Motion:
    """That of many tracks joined. A steady velocity that they share is drift."""
    if fault and fault.flag != Flag.ROUGH_FIT:
        return Motion.UNKNOWN
    if not winner.rival:
        return Motion.FREE
    rate = winner.rival.values.get("rate_across", winner.rival.values.get("relaxation", math.inf))
    return winner.motion if winner.is_line or rate >= LEAST_RELAXATION else Motion.FREE


def is_mostly_noise(sphere: Sphere, context: Context) -> bool:
    """A noise that is fitted is one for all tracks. Where it outweighs the steps, an error that is longer one way
    for each particle, as beside a neighbour, passes for an axis.
    """
    return context.observation.noise is None and sphere.net_noise > sphere.step


def doubt_about_rods(alike: Steps, ratio: Estimate, turn: Estimate, context: Context) -> Finding | None:
    """What else may explain the axes of these tracks, which are of one size. turn: the rods' D_theta per frame."""
    if turn.value > FOLLOWABLE / 2:
        return Flag.RODS_IN_DOUBT(
            why="their axes last only a frame or two, as with video compression or wrong links"
        )
    cleaned = clean(alike, context)
    if context.settings.motions and cleaned.sphere.step:
        rivals = fit_rivals(cleaned, survey_each([cleaned])[0], may_be_rod=True, is_line=False)
        winner = tabulate(cleaned, [], rivals, context.settings.drift != "none")[0]
        if (motion := shared_motion(winner, check_fit(winner, rivals))) not in MAY_BE_RODS:
            kind = (
                "follow no model of motion" if motion == Motion.UNKNOWN else f"are {motion} rather than free"
            )
            return Flag.RODS_IN_DOUBT(why=f"together they {kind}")
    if is_mostly_noise(cleaned.sphere, context):
        return Flag.RODS_IN_DOUBT(
            why="the localisation error outweighs their steps, and may have an axis of its own"
        )
    if context.settings.motions and (
        unlike := not_passive(ratio.high, ratio.low, turn.value, switches=False)
    ):
        return Flag.RODS_IN_DOUBT(why=f"no passive body has such an axis: {unlike.details['why']}")
    return None
