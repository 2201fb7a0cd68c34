"""All that is said about one track, or one pool of tracks: estimates, tests, verdict and findings."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..data import Cancel
from ..data.columns import COLUMNS
from ..data.flags import Finding, Flag
from ..data.verdicts import Motion, Verdict
from .angles.estimate import Seen, fit_with_angles, trusted_turning
from .angles.image import Elongations
from .angles.turning import Turning
from .cleaning import Cleaned, Sphere, clean_each
from .context import Context
from .decision import Decision, decide_each, why_not_fitted
from .engines import ARC_MASS, Estimate, Fit, load_engine
from .engines.grid.fitting import add_edges, add_posteriors
from .engines.turning_blur import LARGEST_TURNING_ERROR, corrected
from .findings import fit_findings, motion_findings, step_findings
from .geometry import FASTER_IN_SPACE, MEAN_SQUARE_REACH, in_space
from .models import axis_lasts
from .motions.summary import Summary, summarise
from .outliers import MISPLACED
from .scoring import normal_cutoff, wald_estimate
from .settings import EstimationSettings
from .steps import Steps
from .thresholds import PLACE_LEVEL

UNKNOWN_ARC = ARC_MASS * math.pi / 2
"""The half-width of the arc when every angle is as likely as any other."""


class Assessment(NamedTuple):
    """row: by column of the table of estimates, in the result's units. points: by column of the table of points."""

    row: dict[str, Any]
    findings: list[Finding]
    points: dict[str, np.ndarray]


def not_fitted(reason: Finding) -> Assessment:
    motion = {Flag.IMMOBILE: Motion.IMMOBILE, Flag.FLOW_ONLY: Motion.DIRECTED}.get(
        reason.flag, Motion.UNKNOWN
    )
    return Assessment({"verdict": Verdict.NOT_FITTED, "motion": motion}, [reason], {})


class Subject(NamedTuple):
    """A track to assess. frames: each point's frame number. angles: used only if they behave like a body's axis."""

    steps: Steps
    frames: np.ndarray
    context: Context
    angles: Seen | None = None


def assess(subject: Subject, cancel: Cancel) -> Assessment:
    return assess_each([subject], cancel)[0]


def assess_each(subjects: Sequence[Subject], cancel: Cancel) -> list[Assessment]:
    """Their contexts may differ in the geometry alone. Each compiled stage takes all of them in one call."""
    if not subjects:
        return []
    context = subjects[0].context
    cleaned = clean_each([each.steps for each in subjects], context)
    outcomes = _decisions(cleaned, context, cancel)
    decisions = {index: each for index, each in enumerate(outcomes) if isinstance(each, Decision)}
    turnings = {index: _turning(subjects[index], cleaned[index], each) for index, each in decisions.items()}
    if context.settings.engine == "grid":
        rods = {index: each.grid for index, each in decisions.items() if not each.explains_axis}
        add_edges([grid for index, grid in rods.items() if not isinstance(turnings[index], Turning)])
        add_posteriors(list(rods.values()))
    return [
        _assessment(subjects[index], cleaned[index], each, turnings[index])
        if isinstance(each, Decision)
        else not_fitted(each)
        for index, each in enumerate(outcomes)
    ]


def _decisions(tracks: Sequence[Cleaned], context: Context, cancel: Cancel) -> list[Decision | Finding]:
    """For each track the decision, or why it is not fitted."""
    reasons = [why_not_fitted(each, context) for each in tracks]
    moving = [each for each, reason in zip(tracks, reasons, strict=True) if not reason]
    decisions = iter(decide_each(moving, context, cancel))
    return [reason or next(decisions) for reason in reasons]


def _turning(subject: Subject, cleaned: Cleaned, decision: Decision) -> Turning | Finding | None:
    angles = subject.angles
    # An image shows a body whatever its motion. An angle alone may be that of the surroundings.
    if angles and (isinstance(angles, Elongations) or decision.motion in (Motion.FREE, Motion.SUBDIFFUSIVE)):
        return trusted_turning(angles, cleaned.steps, subject.context)
    return None


def _assessment(
    subject: Subject, cleaned: Cleaned, decision: Decision, turning: Turning | Finding | None
) -> Assessment:
    decision.grid.cancel.check()
    steps, frames, context, _ = subject
    settings, rival, summary = context.settings, decision.winner.rival, None
    if rival and rival.model.motion == decision.motion != Motion.FREE:
        summary = summarise(rival, cleaned.steps, context.observation, settings)
    if isinstance(turning, Turning):
        row, findings, points = of_seen_rod(turning, decision, cleaned, context)
    elif summary and decision.explains_axis:
        row, findings, points = _of_sphere(summary, decision, context)
    else:
        row, findings, points = of_rod(decision, cleaned.sphere, context)
    findings += [turning] if isinstance(turning, Finding) else []
    findings += step_findings(cleaned, frames, context)
    points["misplaced"] = cleaned.labels[steps.point_rows] == MISPLACED
    if settings.motions:
        findings += motion_findings(decision, row["verdict"], cleaned.sphere, context)
        row |= {"motion": decision.motion} | cells(
            _of_motion(summary, decision, cleaned, settings), context.dt
        )
        if decision.winner.is_line:
            row |= {f"d_mean{end}": row[f"d_a{end}"] for end in ("", "_low", "_high")}
    return Assessment(row, findings, points)


def may_be_the_places(found: Assessment) -> bool:
    return found.row["verdict"] == Verdict.ANISOTROPIC and not found.row.get("angles_used")


def beside_place(
    found: Sequence[Assessment], unstretched: Sequence[Steps], context: Context, cancel: Cancel
) -> list[Assessment]:
    """A track's axis is the place's if the verdict does not hold once that has been taken from its steps."""
    again = _decisions(clean_each(unstretched, context), context, cancel)
    # The false discovery rate sees only the first tests, which the medium has made too strong.
    return [
        each
        if isinstance(other, Decision)
        and other.verdict == Verdict.ANISOTROPIC
        and other.p_direction < PLACE_LEVEL
        else each._replace(findings=[*each.findings, Flag.AXIS_OF_PLACE()])
        for each, other in zip(found, again, strict=True)
    ]


def of_rod(decision: Decision, sphere: Sphere, context: Context) -> Assessment:
    """The tests are a property of the track, so every engine gets the grid's calibrated ones."""
    grid, settings = decision.grid, context.settings
    if settings.engine != "grid":
        fit = load_engine(settings.engine).fit(grid.steps, context.observation, settings, grid.cancel)
    else:
        fit = grid.fit()
        is_turning_known = decision.winner.has_axis and grid.turning_error() < LARGEST_TURNING_ERROR
        if settings.angles != "hidden" and axis_lasts(grid) and is_turning_known:
            fit = corrected(fit, context.observation.exposure)
    if context.tumbles:
        fit = in_space(fit, math.sqrt(MEAN_SQUARE_REACH), FASTER_IN_SPACE)
    findings = [Flag.STATES_IGNORED()] if grid.problem.states > 1 and not fit.states else []
    findings += [*decision.findings, *fit_findings(decision.verdict, fit, sphere, context)]
    _hide_axis(fit, decision.verdict)
    return _of_fit(fit, decision.verdict, (grid.evidence.p_value, decision.p_direction), findings, context)


def of_seen_rod(turning: Turning, decision: Decision, cleaned: Cleaned, context: Context) -> Assessment:
    """One test serves for both, since the seen axis is the direction."""
    fit, p_value = fit_with_angles(turning, cleaned.steps, decision.grid, context)
    hidden, error = decision.grid.fit(intervals=False), math.degrees(turning.error)
    _hide_axis(hidden, decision.verdict)
    wording = f"{error:.2g}°" if error > 0.1 else "too small to tell"
    findings = [Flag.IMAGE_USED() if turning.length else Flag.ANGLES_USED(error=wording, wild=turning.wild)]
    verdict = Verdict.ANISOTROPIC if p_value < context.settings.significance else Verdict.NOT_DETECTED
    if verdict == Verdict.ANISOTROPIC and decision.motion == Motion.DIRECTED:
        verdict, findings = Verdict.NOT_DETECTED, [*findings, Flag.AXIS_EXPLAINED()]
    findings += [*filter(None, [decision.fault]), *fit_findings(verdict, fit, cleaned.sphere, context)]
    row, findings, points = _of_fit(
        fit._replace(states=hidden.states), verdict, (p_value, p_value), findings, context
    )
    points |= {"motion_theta": hidden.theta, "motion_theta_halfwidth": hidden.theta_halfwidth}
    if turning.length:
        length = wald_estimate(*turning.length, context.settings)
        # Tilted rods would be longer than they look.
        length = length._replace(
            high=length.high / MEAN_SQUARE_REACH ** (0.25 * (context.may_tumble and not context.tumbles))
        )
        row |= cells({"seen_length": length}, 1.0)
    if turning.reach is not None and context.tumbles:
        points["tilt"] = np.arccos(np.sqrt(turning.reach[cleaned.steps.point_rows].clip(max=1)))
    return Assessment(row | {"angles_used": True}, findings, points)


def _of_sphere(summary: Summary, decision: Decision, context: Context) -> Assessment:
    """Where its motion explains the axis, the particle is a sphere, and nothing says how far from one it may be."""
    grid, d = decision.grid, summary.columns["d_mean"]
    none, unknown = 0 * d.low, np.full(len(grid.steps.point_rows), np.nan)  # `none` is NaN without intervals
    fit = Fit(
        d_a=Estimate(d.value, d.low, 2 * d.high),
        d_b=Estimate(d.value, none, d.high),
        d_theta=Estimate(0.0, none, none + math.inf),
        ratio=Estimate(1.0, none + 1, none + math.inf),
        d_mean=d,
        noise=summary.noise,
        log_likelihood=summary.fitted.log_likelihood,
        theta=unknown,
        theta_halfwidth=np.full_like(unknown, UNKNOWN_ARC),
        states=grid.fit(intervals=False).states if grid.problem.states == 2 else None,
    )
    p_values = grid.evidence.p_value, decision.p_direction
    return _of_fit(fit, decision.verdict, p_values, decision.findings, context)


def _hide_axis(fit: Fit, verdict: Verdict) -> None:
    """The posterior takes the fitted anisotropy for granted, and would trace an axis in any sphere."""
    if verdict == Verdict.NOT_DETECTED:
        np.maximum(fit.theta_halfwidth, UNKNOWN_ARC, out=fit.theta_halfwidth)


def _of_fit(
    fit: Fit, verdict: Verdict, p_values: tuple[float, float], findings: list[Finding], context: Context
) -> Assessment:
    dt = context.dt
    estimates = {name: getattr(fit, name) for name in ("d_a", "d_b", "d_theta", "d_mean", "ratio")}
    points = {"theta": fit.theta, "theta_halfwidth": fit.theta_halfwidth, "state": np.zeros(len(fit.theta))}
    if fit.states:
        findings = [*findings, Flag.TWO_STATES()]
        estimates |= fit.states._asdict()
        points["state"] = estimates.pop("state")
    row = cells(estimates, dt) | {
        "noise_a": fit.noise[0],
        "noise_b": fit.noise[1],
        "log_likelihood": fit.log_likelihood,
        "p_value": p_values[0],
        "p_direction": p_values[1],
        "verdict": verdict,
        "geometry": "space" if context.tumbles else "plane",
        "n_states": 2 if fit.states else 1,
    }
    for name, (below, above) in fit.error_bars.items():
        row[f"{name}_sigma_low"], row[f"{name}_sigma_high"] = below / dt, above / dt
    return Assessment(row, list(findings), points)


def _of_motion(
    summary: Summary | None, decision: Decision, cleaned: Cleaned, settings: EstimationSettings
) -> dict[str, Estimate]:
    """The motion's own columns, per frame."""
    sphere, columns = cleaned.sphere, dict(summary.columns if summary else {})
    if "speed" in columns and settings.drift != "none":
        columns["speed"] = Estimate(*np.hypot(columns["speed"], abs(sphere.flow)).tolist())
    elif decision.motion == Motion.DIRECTED and not summary:
        none, span = 0 * normal_cutoff(settings), decision.grid.problem.span
        columns["speed"] = wald_estimate(abs(sphere.flow), math.sqrt(sphere.step / sphere.n_steps), settings)
        columns["persistence"] = Estimate(span, none + span / 2, none + math.inf)
    return columns


def cells(estimates: Mapping[str, Estimate], dt: float) -> dict[str, Any]:
    """Columns with their intervals, from frames to the result's unit of time."""
    row = {}
    for name, (value, low, high) in estimates.items():
        unit = dt ** COLUMNS[name].time_power
        row[name], row[f"{name}_low"], row[f"{name}_high"] = value * unit, low * unit, high * unit
    return row
