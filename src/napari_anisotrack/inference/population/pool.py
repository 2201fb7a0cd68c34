"""One ratio and one D_theta for many tracks, each with a D of its own."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial

import numpy as np
from scipy.special import stdtrit

from ...data import Cancel
from ...data.columns import COLUMNS
from ...data.flags import Flag
from ...data.verdicts import Motion, Verdict
from ..angles.estimate import Seen, trusted_turning
from ..angles.turning import Turning
from ..assessment import Assessment, not_fitted, of_rod, of_seen_rod
from ..cleaning import Cleaned, clean
from ..context import Context
from ..decision import Decision, NotFitted, concluded, decision_of, diffusing, may_switch, rod_and_line
from ..engines.grid.fitting import Scales, fit_pool
from ..findings import step_findings
from ..isotropic import sphere_table
from ..motions.hints import survey_each
from ..motions.rivals import fit_rivals
from ..significance.direction import direction_p_values
from ..steps import START, Observation, Steps
from ..thresholds import LEAST_RATIO
from .distribution import Distribution, TrackSet, fit_distribution
from .together import MAY_BE_RODS, is_mostly_noise, shared_motion, sizes_of

_NODES = 5
_SPREAD_GAIN = 1.0
"""A rule of thumb: where a distribution gains less log-likelihood than this over one D, one D serves."""


def assess_pool(
    steps: Steps,
    is_of_place: Callable[[float], bool],
    context: Context,
    cancel: Cancel,
    seen: Seen | None = None,
) -> Assessment:
    """`steps` holds all the tracks. is_of_place: whether the medium or the camera may give them this ratio."""
    settings, observation = context.settings, context.observation
    try:
        diffusing(steps, context._replace(settings=settings.model_copy(update={"cut_jumps": False})))
    except NotFitted as reason:
        return not_fitted(reason.finding)
    distribution = fit_distribution(
        TrackSet.of(steps, np.flatnonzero(steps.kind == START)), observation, cancel
    )
    means = distribution.mean_of(np.exp(distribution.log_d))
    is_spread = distribution.gain_over_one_d() > _SPREAD_GAIN
    has_scales = is_spread and settings.motions and settings.engine == "grid"

    sizes = sizes_of(distribution) if is_spread else np.ones(len(means))
    sizes = np.repeat(sizes, np.diff(distribution.tracks.starts))[:, None]
    alike = clean(steps._replace(delta=steps.delta / sizes), context)
    steps, sphere = alike.steps._replace(delta=alike.steps.delta * sizes), alike.sphere
    scales = None
    if has_scales:
        sphere = sphere._replace(noise_gain=0.0)
        if (steps.kind != distribution.tracks.kinds).any():
            distribution = fit_distribution(
                TrackSet.of(steps, distribution.tracks.starts[:-1]), observation, cancel
            )
        scales = _scales(distribution)
        context = context._replace(observation=Observation(observation.noise, distribution.camera.exposure))

    decision = _decide(alike, steps, scales, context, cancel)
    motion, values = shared_motion(decision.winner, decision.fault), decision.grid.values
    # A pool has no other model than the rod's, so no motion explains its axis: it only leaves the question open.
    decision = concluded(
        decision._replace(motion=motion if motion in MAY_BE_RODS else Motion.UNKNOWN), settings
    )
    if decision.verdict != Verdict.NOT_DETECTED and values.step_a < LEAST_RATIO * values.step_b:
        decision = decision._replace(verdict=Verdict.NOT_DETECTED, reason=Flag.SMALL_RATIO(least=LEAST_RATIO))
    elif decision.verdict == Verdict.ANISOTROPIC and is_of_place(values.step_a / values.step_b):
        decision = decision._replace(verdict=Verdict.AMBIGUOUS, reason=None)
    elif decision.verdict == Verdict.ANISOTROPIC and has_scales and is_mostly_noise(sphere, context):
        decision = decision._replace(verdict=Verdict.AMBIGUOUS, reason=Flag.NOISY_POOL())
    findings = [*step_findings(alike, None, context)]
    if motion != Motion.FREE:
        findings.append(
            Flag.NO_MODEL_FITS() if motion == Motion.UNKNOWN else Flag.POOL_NOT_FREE(motion=motion)
        )

    row, more, _ = of_rod(decision, sphere, context)
    if isinstance(turning := seen and trusted_turning(seen, steps, context), Turning):
        # The seen axis gives the shape of tracks that are brought to one size, and the fit above their mean D.
        shaped, more, _ = of_seen_rod(turning, decision, alike._replace(sphere=sphere), context)
        scale = row["d_mean"] / shaped["d_mean"]
        row = shaped | {name: row[name] for name in row if name.startswith("d_mean")}
        row |= {name: row[name] * scale for name in (*COLUMNS["d_a"].names, *COLUMNS["d_b"].names)}
    elif turning:
        findings.append(turning)
    if has_scales:
        log_d, weights = distribution.log_d, distribution.weights
        findings.append(Flag.OWN_SCALES(factor=math.exp(math.sqrt(weights @ (log_d - weights @ log_d) ** 2))))
        _widen(row, distribution, settings.level)
    elif is_spread:
        findings.append(Flag.MIXTURE())
    return Assessment(row | {"motion": motion if settings.motions else ""}, findings + more, {})


def _decide(
    alike: Cleaned, steps: Steps, scales: Scales | None, context: Context, cancel: Cancel
) -> Decision:
    """As for one track, but the rod is fitted to the steps at their own sizes, and two states beside all the rest."""
    settings, (surveyed,) = context.settings, survey_each([alike])
    fit = partial(fit_pool, steps, scales, context.observation, settings, cancel)
    rivals = cache(partial(fit_rivals, alike, surveyed) if settings.motions else lambda *_: [])
    with ThreadPoolExecutor(1, thread_name_prefix="anisotrack") as helper:
        switches = settings.motions and may_switch(surveyed)
        two_states = helper.submit(lambda: [fit(surveyed.hints.lifetime)] if switches else [])
        grids = [fit()]
        rivals(*rod_and_line(grids))  # which two states seldom change
        (p_direction,) = direction_p_values([alike.sphere.white], [alike.steps.kind], settings.seed)
        grids += two_states.result()
    return decision_of(alike, grids, rivals(*rod_and_line(grids)), p_direction, settings)


def _scales(distribution: Distribution) -> Scales:
    """Weights with which the nodes give each track's marginal likelihood as a sphere exactly."""
    nodes, weights = distribution.quadrature(_NODES)
    (rows, kinds, starts), (noise, exposure, _) = distribution.tracks, distribution.camera
    log_weights, peak = np.log(weights), distribution.log_d[distribution.likelihood.argmax(axis=1)]
    for track in range(len(nodes)):
        steps = 2 * np.resize([*nodes[track], math.exp(peak[track])], 16)
        heights = sphere_table(rows, kinds, starts[track : track + 2], steps, noise - exposure * steps / 6)[0]
        log_weights[track] += math.log(distribution.marginal[track]) + heights[_NODES] - heights[:_NODES]
    return Scales(nodes / (nodes * weights).sum(axis=1).mean(), log_weights)


def _widen(row: dict[str, float], distribution: Distribution, level: float) -> None:
    """Add the draw of the tracks to the coefficients' intervals, which take the distribution of D as known."""
    d, count = np.exp(distribution.log_d), len(distribution.likelihood)
    variation = math.sqrt(max(distribution.mean_of(d**2).mean() / distribution.mean_of(d).mean() ** 2 - 1, 0))
    margin = stdtrit(count - 1, 0.5 + level / 2) * variation / math.sqrt(count - 1)
    for name in ("d_a", "d_b", "d_mean"):
        for end, sign in ((f"{name}_low", -1), (f"{name}_high", 1)):
            if 0 < row[end] < math.inf:
                row[end] = row[name] * math.exp(sign * math.hypot(math.log(row[end] / row[name]), margin))
