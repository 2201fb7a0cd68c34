"""Whether a track's measured angles can be trusted, and its estimates and test if they can."""

import math
from typing import NamedTuple

import numpy as np

from ...data.flags import Finding, Flag
from ..context import Context
from ..engines import ARC_MASS, Estimate, Fit
from ..engines.grid.entry import smooth
from ..engines.grid.fitting import GridFit
from ..engines.grid.objective import affordable, bins_to_resolve
from ..engines.grid.observation import Parameters
from ..geometry import FASTER_IN_SPACE, LONGEST_LAG, MEAN_REACH, in_space, tumbling_d_theta
from ..scoring import candidates_around, normal_cutoff, standard_error, wald_estimate
from ..significance.isotropy import SHARE_OF_LONGER_STEPS
from ..steps import START, STEP, Observation, Steps
from ..thresholds import SURE
from .body_frame import body_frame, fit_body, variances_at
from .image import Elongations, image_turning
from .turning import Turning, fit_turning, wrapped

_FEWEST_ANGLES = 10
_LEAST_MEMORY, _MEMORY_Z = 0.2, 2.3
"""Rules of thumb: cos 2 theta of a body keeps this much from one angle to the next, and a significant part over two.
The smear of a fast sphere follows its own step, and keeps none."""
_TURNING_GAIN = 3.0
"""Simulated: the log-likelihood that turning gains on a fixed angle with noise, as astigmatism gives, once in 300."""
_LARGEST_ERROR = math.radians(20)
"""A rule of thumb: a spot whose angle is less certain than this, and than a frame's turn, is so round
that its smear could set the angle."""
_LEAST_KNOWN = 0.2
"""A rule of thumb: where the angles tell less than this share of the axis, the motion alone tells as much."""
_FASTEST_D_THETA = 0.35
"""Derived: beyond this D_theta dt, one frame's turn in fifty is taken the wrong way round, and more without blur."""
_NOISE_MISFIT = 5.0
"""Derived: two more parameters gain this much log-likelihood by chance once in 150."""
_BLOCK, _BLOCK_WITH_STATES = 4, 100
_ARC = 1.645
"""Derived: the standard deviations that hold ARC_MASS."""


class Angles(NamedTuple):
    """By point. measured: radians, NaN where there is none. weights: its error variance, over the typical one's."""

    measured: np.ndarray
    weights: np.ndarray

    def take(self, rows: slice | np.ndarray) -> "Angles":
        return Angles(self.measured[rows], self.weights[rows])


Seen = Angles | Elongations


def trusted_turning(angles: Seen, steps: Steps, context: Context) -> Turning | Finding | None:
    """The rotation of the seen axis; or why its angles are not to be used; or None if there are none."""
    exposure = steps.exposure(context.observation.exposure)
    if isinstance(angles, Elongations):
        if angles.refusal == "" or (angles.refusal and context.settings.angles == "measured"):
            return image_turning(angles, steps, exposure, context.tumbles)
        return Flag.IMAGE_UNUSED(why=angles.refusal) if angles.refusal else None
    measured, weights = np.full(len(steps.kind), np.nan), np.ones(len(steps.kind))
    measured[steps.point_rows], weights[steps.point_rows] = angles
    known, is_auto = measured[np.isfinite(measured)], context.settings.angles == "auto"
    if not len(known) and is_auto:
        return None
    if len(known) < _FEWEST_ANGLES:
        return Flag.ANGLES_UNUSED(why="there are too few")
    if not wrapped(np.diff(known)).any():
        return Flag.ANGLES_UNUSED(why="they are all the same, as a placeholder is")
    near, far = (np.cos(2 * (known[lag:] - known[:-lag])).mean() for lag in (1, 2))
    if is_auto and (near < _LEAST_MEMORY or far * math.sqrt(2 * len(known)) < _MEMORY_Z):
        return Flag.ANGLES_UNUSED(why="they do not last, as the smear of a fast particle does not")
    turning = fit_turning(measured, weights, steps, exposure)
    if is_auto and turning.gain < _TURNING_GAIN:
        return Flag.ANGLES_UNUSED(why="they do not turn, as the shape that the optics give a spot does not")
    is_blurry = turning.error > max(_LARGEST_ERROR, math.sqrt(2 * turning.d_theta))
    if is_auto and (is_blurry or np.exp(-4 * turning.variance).mean() < _LEAST_KNOWN):
        return Flag.ANGLES_UNUSED(why="they are too uncertain or too sparse")
    if context.tumbles:
        # Tracks are kept apart, so that no turn is taken between two.
        apart = np.insert(measured, np.flatnonzero(steps.kind == START).repeat(LONGEST_LAG), np.nan)
        d_theta, error = tumbling_d_theta(apart, exposure)
        return turning._replace(in_space=(d_theta / steps.duration.mean(), error))
    return turning


def fit_with_angles(turning: Turning, steps: Steps, hidden: GridFit, context: Context) -> tuple[Fit, float]:
    """The fit, and the p-value of equal diffusion along and across the seen axis. `hidden` is the fit without it."""
    observation, settings = context.observation, context.settings
    findings, exposure = [], observation.exposure
    if offset := _offset_of_motion(turning, steps):
        turning = turning._replace(angle=turning.angle + offset)
        findings.append(Flag.AXIS_OFFSET(degrees=abs(math.degrees(offset))))
    # In the track's own frame, the search takes the same path however the camera is turned.
    turned = steps.delta.view(complex) * np.exp(-1j * hidden.frame.angle)
    frame = body_frame(
        steps._replace(delta=turned.view(float)),
        turning._replace(angle=turning.angle - hidden.frame.angle),
        (exposure or 0.0, steps.exposure(exposure)),
    )
    scored = fit_body(frame, observation, False)
    if observation.noise is not None:
        # An error that is larger along the body than was stated would pass for diffusion.
        freer = fit_body(frame, Observation(None, exposure), False)
        if freer.log_likelihood > scored.log_likelihood + _NOISE_MISFIT:
            scored, observation = freer, Observation(None, exposure)
            findings.append(Flag.NOISE_REFITTED())
    covariance = scored.covariance(_BLOCK if hidden.problem.states == 1 else _BLOCK_WITH_STATES)
    covariance *= 1 + 2 * len(scored.x) / len(frame.moves)
    excess = covariance[1, 1] / np.linalg.inv(scored.information)[1, 1]
    gain = max(scored.log_likelihood - fit_body(frame, observation, True, scored.x).log_likelihood, 0.0)
    is_across = bool(scored.x[1] < 0)
    share = 1 - SHARE_OF_LONGER_STEPS if is_across else SHARE_OF_LONGER_STEPS
    p_value = min(0.5 * math.erfc(math.sqrt(gain / excess)) / share, 1.0)

    variances, unit = variances_at(candidates_around(scored.x), frame, observation), frame.length**2 / 2
    along, across, mean = (
        wald_estimate(float(values[0]) * unit, standard_error(values, covariance) * unit, settings)
        for values in (
            variances.step_along,
            variances.step_across,
            (variances.step_along + variances.step_across) / 2,
        )
    )
    fast, slow = (across, along) if is_across else (along, across)
    log_ratio, margin = abs(float(scored.x[1])), normal_cutoff(settings) * math.sqrt(covariance[1, 1])
    ratio = Estimate(
        math.exp(log_ratio),
        math.exp(max(log_ratio - margin, 0 * margin)),
        math.exp(min(log_ratio + margin, 700)),
    )
    if margin > log_ratio:  # either may be the faster
        fast, slow = fast._replace(high=max(fast.high, slow.high)), slow._replace(low=min(fast.low, slow.low))
    if slow.low == 0:
        ratio = ratio._replace(high=math.inf)
    own = float(steps.variance.sum()) / len(steps.point_rows)
    noise = [math.sqrt(float(level[0]) * frame.length**2 + own) for level in variances[2:]]

    d_theta, error = turning.d_theta, math.sqrt(turning.scored.covariance(_BLOCK)[0, 0])
    rotation = wald_estimate(d_theta, d_theta * error, settings)
    if d_theta > _FASTEST_D_THETA:
        rotation = rotation._replace(high=rotation.high * math.inf)
    is_significant = p_value < settings.significance
    theta, halfwidth = _orientation(turning, hidden, along.value, across.value, noise, is_significant)
    if is_across and is_significant:
        theta = theta + np.pi / 2
        findings.append(Flag.FAST_AXIS_ACROSS())
    fit = Fit(
        fast,
        slow,
        rotation,
        ratio,
        mean,
        noise=(noise[is_across], noise[not is_across]),
        log_likelihood=scored.log_likelihood - 2 * len(frame.moves) * math.log(frame.length),
        theta=(theta % np.pi + np.pi) % np.pi,
        theta_halfwidth=halfwidth,
        findings=tuple(findings),
    )
    if context.tumbles and turning.reach is None:
        # An angle alone does not say how far the rod is tilted, and spins as it points at the camera.
        fit = in_space(fit, MEAN_REACH, FASTER_IN_SPACE)
        if turning.in_space and (d_theta := turning.in_space[0]) > 0:
            fit = fit._replace(d_theta=wald_estimate(d_theta, d_theta * turning.in_space[1], settings))
    elif context.tumbles:
        fit = in_space(fit, 1.0, 1.0)
    return fit, p_value


def _offset_of_motion(turning: Turning, steps: Steps) -> float:
    """The angle from the seen axis to the fast one, if it is significantly neither along nor across; or else 0."""
    axis = np.exp(2j * turning.angle) * (
        np.exp(-2 * turning.variance) if turning.reach is None else turning.reach
    )
    moves, against = steps.delta.view(complex)[:, 0], (axis + np.roll(axis, 1)).conj() * (steps.kind == STEP)
    askew = (moves**2 * against).imag
    if askew.sum() ** 2 < SURE**2 * (askew**2).sum():
        return 0.0
    # With its neighbour's product, a step's square is free of the noise, which lies along the seen axis.
    return float(np.angle((moves * (moves + np.roll(moves, 1) + np.roll(moves, -1)) * against).sum())) / 2


def _orientation(
    turning: Turning, hidden: GridFit, along: float, across: float, noise: list[float], has_axis: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The seen axis at each point. Where an angle is missing or wild, the motion helps to infer it."""
    rows, (problem, frame) = hidden.steps.point_rows, (hidden.problem, hidden.frame)
    theta, halfwidth = (
        turning.angle[rows],
        np.minimum(_ARC * np.sqrt(turning.variance[rows]), ARC_MASS * np.pi / 2),
    )
    noise_along, noise_across = (max((level / frame.length) ** 2 - problem.own_noise, 0.0) for level in noise)
    values = Parameters(
        along / frame.to_coefficient,
        across / frame.to_coefficient,
        turning.d_theta,
        noise_along,
        noise_across,
        problem.exposure,
    )
    bins = affordable(2 * bins_to_resolve(values, problem.own_noise, problem.span, 1.0), problem.span)
    # The grid can improve only on an angle that is less certain than a bin is wide.
    is_vague = ~turning.is_used[rows] & (halfwidth > _ARC * np.pi / bins)
    if not (has_axis and is_vague.any()):
        return theta, halfwidth
    # A frame's angle governs the step that leaves it, which is the next row's.
    distances = wrapped(np.arange(bins) * np.pi / bins + frame.angle - np.roll(turning.angle, 1)[:, None])
    factors = np.exp(-(distances**2) / (2 * max(turning.error, np.pi / bins) ** 2)) + 1e-3
    factors[~np.append(False, turning.is_used[:-1])] = 1.0
    (posterior,) = smooth([problem], [values], [bins], factors.astype(np.float32))
    inferred = posterior.axis[rows] + frame.angle
    return np.where(is_vague, inferred, theta), np.where(is_vague, posterior.halfwidth[rows], halfwidth)
