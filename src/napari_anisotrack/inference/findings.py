"""The notes on one track. They describe what was decided, and decide nothing."""

import math
from collections.abc import Iterator

import numpy as np

from ..data.flags import Finding, Flag
from ..data.verdicts import Motion, Verdict
from .cleaning import Cleaned, Sphere
from .context import Context
from .decision import Decision
from .engines import Fit
from .engines.turning_blur import surviving, uncovered_ratio
from .motions.confined import BETWEEN_WALLS
from .outliers import JUMP, MISPLACED
from .thresholds import LINE_RATIO, MISFIT_GAIN, NOTEWORTHY, STEPS_TO_TELL_MOTION

_FRAMES_NAMED = 5
_MOTION_FLAGS = {
    Motion.GUIDED: Flag.GUIDED,
    Motion.DIRECTED: Flag.DIRECTED,
    Motion.SUBDIFFUSIVE: Flag.SUBDIFFUSIVE,
    Motion.UNKNOWN: Flag.NO_MODEL_FITS,
}


def motion_findings(
    decision: Decision, verdict: Verdict, sphere: Sphere, context: Context
) -> Iterator[Finding]:
    motion, rival = decision.motion, decision.winner.rival
    if motion == Motion.CONFINED:
        yield Flag.WALLS() if rival and rival.model in BETWEEN_WALLS else Flag.TRAP()
    elif motion != Motion.FREE:
        yield _MOTION_FLAGS[motion]()
    elif rival:
        yield Flag.LASTING_NOISE()
    if motion == Motion.FREE and sphere.n_steps < STEPS_TO_TELL_MOTION:
        # Walls are noticed once the particle has crossed between them some ten times.
        size = decision.grid.frame.length * math.sqrt(sphere.n_steps / 4)
        mimic = ", and each can look like a rod" if verdict == Verdict.ANISOTROPIC else ""
        yield Flag.MOTION_UNRESOLVED(
            count=sphere.n_steps + 1, size=f"{size:.2g} {context.length_unit}", mimic=mimic
        )


def step_findings(cleaned: Cleaned, frames: np.ndarray | None, context: Context) -> Iterator[Finding]:
    """`frames` are the points', or None where they would not say which track is meant."""
    steps, sphere, settings = cleaned.steps, cleaned.sphere, context.settings
    if cleaned.n_labelled:
        labels = cleaned.labels[steps.point_rows]
        if jumps := _counted(
            labels == JUMP,
            frames,
            "jump that looks like a wrong link",
            "jumps that look like wrong links",
            "into",
        ):
            yield (Flag.JUMPS_CUT if settings.cut_jumps else Flag.JUMPS_KEPT)(jumps=jumps)
        if points := _counted(labels == MISPLACED, frames, "misplaced point", "misplaced points", "in"):
            yield (Flag.MISPLACED if settings.cut_jumps else Flag.MISPLACED_KEPT)(points=points)
    if cleaned.is_erratic:
        yield Flag.ERRATIC()
    if sphere.flow:
        speed = f"{abs(sphere.flow) / context.dt:.3g} {context.length_unit}/{context.time_unit}"
        yield (Flag.FLOW_KEPT if settings.drift == "none" else Flag.FLOW_REMOVED)(speed=speed)
    if (zeros := cleaned.n_zeros / sphere.n_steps) > NOTEWORTHY:
        yield Flag.ZERO_STEPS(share=zeros)


def _counted(is_one: np.ndarray, frames: np.ndarray | None, one: str, many: str, where: str) -> str:
    if not (count := int(is_one.sum())):
        return ""
    text = f"{count} {one if count == 1 else many}"
    if frames is None:
        return text
    named = ", ".join(map(str, frames[is_one][:_FRAMES_NAMED]))
    return f"{text} ({where} frame {named}{', ...' * (count > _FRAMES_NAMED)})"


def fit_findings(verdict: Verdict, fit: Fit, sphere: Sphere, context: Context) -> Iterator[Finding]:
    observation = context.observation
    yield from fit.findings
    if sphere.noise_gain > MISFIT_GAIN:
        yield Flag.NOISIER_THAN_GIVEN()
    elif sphere.noise_gain < -MISFIT_GAIN:
        yield Flag.SMOOTHER_THAN_BLUR() if observation == (None, None) else Flag.SMOOTHER_THAN_GIVEN()
    step, noise = fit.d_a.value + fit.d_b.value, (fit.noise[0] ** 2 + fit.noise[1] ** 2) / 2
    if (sphere.net_noise > sphere.step) if observation.noise is None else (noise > step):
        yield Flag.NOISY()
    if verdict != Verdict.NOT_DETECTED:
        yield from _rotation_findings(fit, observation.exposure)
    elif not math.isnan(high := fit.ratio.high):
        yield Flag.RATIO_UNBOUNDED() if high == math.inf else Flag.RATIO_BOUNDED(high=high)
    if not fit.converged:
        yield Flag.NOT_CONVERGED()


def _rotation_findings(fit: Fit, exposure: float | None) -> Iterator[Finding]:
    if fit.d_theta.high == math.inf:
        yield Flag.ROTATION_UNKNOWN() if fit.d_theta.low == 0 else Flag.ROTATION_TOO_FAST()
    elif fit.d_theta.low == 0:
        yield Flag.ROTATION_TOO_SLOW()
    elif (kept := surviving(fit.d_theta.value, exposure)) < 1 - NOTEWORTHY:
        ratio = uncovered_ratio(fit.ratio.value, kept)
        truth = f"about {ratio:.2g}" if ratio < LINE_RATIO else "far larger"
        yield Flag.ROTATION_BLUR(hidden=1 - kept, truth=truth)
