"""A closer look at one track.

Each function but `log_likelihood` takes a Result and a track's id, and then works with that result's settings
and drift; or tracks, with the keywords of `estimate`. The id may be left out where there is only one track.
"""

import math
from collections.abc import Hashable
from typing import Any, NamedTuple, TypeAlias, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..data import Cancel, Flag, InputError, Motion, Result, TracksLike
from ..inference.angles.estimate import Seen
from ..inference.assessment import Assessment, Subject, assess
from ..inference.cleaning import Cleaned, clean
from ..inference.context import Context
from ..inference.decision import Decision, NotFitted, decide, diffusing
from ..inference.engines import cumulant, load_engine
from ..inference.engines.grid.curves import Profiled, angle_probabilities, default_values, profile_curve
from ..inference.models import tabulate
from ..inference.motions.summary import summarise
from ..inference.settings import EngineName, EstimationSettings, NoiseSetting
from ..inference.significance.windows import steadiness_p_value, stretch
from ..inference.stability import stability_eigenvalue
from ..inference.steps import LONGEST_GAP, Observation, Steps
from ..io.tracks.door import checked_tracks
from ..model import theory
from ..model.parameters import Coefficients
from .evidence import with_evidence
from .preparation import prepare, revisit
from .tables import estimates_table

Source: TypeAlias = Result | TracksLike


class Windows(NamedTuple):
    """table: a row a window, with `first_frame`, `last_frame` and the columns of a Result's estimates.
    whole: the same columns for the whole track.
    p_value: of the hypothesis that the coefficients are the same all along the track.
    """

    table: pd.DataFrame
    whole: pd.Series
    p_value: float


class _Track(NamedTuple):
    cleaned: Cleaned
    frames: np.ndarray
    context: Context
    angles: Seen | None

    @property
    def steps(self) -> Steps:
        return self.cleaned.steps

    def assessed(self, first: int, end: int, cancel: Cancel) -> Assessment:
        angles = self.angles and self.angles.take(slice(first, end))
        return assess(
            Subject(stretch(self.steps, first, end), self.frames[first:end], self.context, angles), cancel
        )

    def decided(self, cancel: Cancel | None) -> Decision:
        quick = self.context._replace(settings=self.context.settings.model_copy(update={"intervals": False}))
        return decide(self.cleaned, quick, cancel or Cancel())


def log_likelihood(
    track: TracksLike,
    *,
    d_a: float,
    d_b: float,
    d_theta: float,
    dt: float | None = None,
    pixel_size: float | None = None,
    noise: NoiseSetting = 0.0,
    exposure: float | None = None,
    engine: EngineName = "grid",
    seed: int = 0,
    n_particles: int = 10_000,
) -> float:
    """The natural log of the density of a track's points 2..N given its first, all constants included.

    The track is taken as it is: no drift or jump is removed. An unknown exposure counts as 0.

    Parameters
    ----------
    track
        One track.
    d_a, d_b, d_theta
        The coefficients, in the calibration's units.
    dt
        Seconds from one frame to the next.
    pixel_size
        Micrometres per coordinate unit.
    noise
        As for `estimate`, but it is not fitted.
    exposure
        Seconds for which the shutter is open.
    engine
        "grid" or "particle".
    seed
        Of the random numbers.
    n_particles
        For the particle engine.

    Returns
    -------
    float
        In the calibration's units.
    """
    if noise is None:
        raise InputError("A likelihood needs the noise. Give it, or 0 for none.")
    given = {name: value for name, value in locals().items() if name in EstimationSettings.model_fields}
    prepared = prepare(checked_tracks(track), EstimationSettings(**given, drift="none"))
    if len(prepared.ids) != 1:
        raise InputError(
            f"log_likelihood takes one track, and was given {len(prepared.ids)}. Select one by its id."
        )
    if np.diff(prepared.times).max(initial=0) > LONGEST_GAP:
        raise InputError(f"The track has a gap of more than {LONGEST_GAP} frames. Cut it in two there.")
    try:
        steps = prepared.steps(0)
    except NotFitted as reason:
        raise InputError(str(reason)) from None
    context = prepared.context
    observation = Observation(context.observation.noise, context.observation.exposure or 0.0)
    coefficients = Coefficients(d_a, d_b, d_theta).per_frame(context.dt)
    return float(load_engine(engine).log_likelihood(steps, coefficients, observation, context.settings))


def profile(
    source: Source,
    track_id: Hashable | None = None,
    *,
    over: Profiled = "d_theta",
    values: ArrayLike | None = None,
    cancel: Cancel | None = None,
    **keywords: Any,
) -> pd.DataFrame:
    """The highest log-likelihood at each value of "d_theta", or of the "difference" D_a - D_b.

    Parameters
    ----------
    source
        Tracks, or a Result, whose settings then apply.
    track_id
        The track. It may be left out if there is only one.
    over
        "d_theta" or "difference".
    values
        Those at which to hold it; by default a range around the estimate.
    cancel
        Set it from another thread to stop the work.
    **keywords
        As for `estimate`.

    Returns
    -------
    pandas.DataFrame
        A row a value: `d_a`, `d_b`, `difference`, `d_theta`, `log_likelihood` (plus the log prior, if any),
        and `fall`, how far that lies below the maximum.
    """
    if over not in get_args(Profiled):
        raise InputError(f"There is no profile over {over!r}. Use 'd_theta' or 'difference'.")
    track = _select(source, track_id, keywords)
    fit, dt = track.decided(cancel).grid, track.context.dt
    per_frame = default_values(fit, over) if values is None else np.atleast_1d(np.asarray(values, float)) * dt
    if not (np.isfinite(per_frame) & (per_frame >= 0)).all():
        raise InputError("The values of a profile must be numbers, zero or more.")
    height, d_a, d_b, d_theta = profile_curve(fit, over, per_frame).T
    top = max(fit.maxima.modes.value.max() + fit.frame.log_likelihood_offset, height.max(initial=-np.inf))
    table = (
        pd.DataFrame({"d_a": d_a, "d_b": d_b, "difference": d_a - d_b, "d_theta": d_theta, over: per_frame})
        / dt
    )
    return table.assign(log_likelihood=height, fall=top - height)


def windows(
    source: Source,
    track_id: Hashable | None = None,
    *,
    size: int | None = None,
    step: int | None = None,
    cancel: Cancel | None = None,
    **keywords: Any,
) -> Windows:
    """Estimates in windows along one track, and a test of whether they differ.

    The test always uses blocks that do not overlap.

    Parameters
    ----------
    source
        Tracks, or a Result, whose settings then apply.
    track_id
        The track. It may be left out if there is only one.
    size
        Points in a window; by default a sixth of the track, and at least 30.
    step
        Points from one window's start to the next; by default `size`.
    cancel
        Set it from another thread to stop the work.
    **keywords
        As for `estimate`.

    Returns
    -------
    Windows
        A `table` with a row a window, the `whole` track's row, and the `p_value` of no change.
    """
    track, cancel = _select(source, track_id, keywords), cancel or Cancel()
    count, context = len(track.frames), track.context
    size = max(count // 6, 30) if size is None else size
    step = size if step is None else step
    if size < 10 or step < 1 or count < 2 * size:
        raise InputError(
            f"Windows of {size} points, {step} apart, cannot be compared on a track of {count}. "
            "They need 10 or more points each, and the track must hold two of them."
        )
    spans = [(first, first + size) for first in range(0, count - size + 1, step)] + [(0, count)]
    rows = [track.assessed(*span, cancel) for span in spans]
    first, end = np.array(spans).T
    labels = {
        "first_frame": track.frames[first],
        "last_frame": track.frames[end - 1],
        "n_points": end - first,
    }
    table = _table(labels, rows, context)
    p_value = steadiness_p_value(track.steps, size, context.observation, cancel)
    return Windows(table.iloc[:-1], table.iloc[-1], p_value)


def stability(
    source: Source, track_id: Hashable | None = None, *, d_theta_star: float = math.inf, **keywords: Any
) -> float:
    """The paper's eigenvalue q: above 1, EM leaves the isotropic solution whose D_theta is `d_theta_star`.

    Half of all spheres have q > 1, so this is no test. Unknown noise is taken from the steps' correlation.

    Parameters
    ----------
    source
        Tracks, or a Result, whose settings then apply.
    track_id
        The track. It may be left out if there is only one.
    d_theta_star
        The rotational coefficient of the isotropic solution.
    **keywords
        As for `estimate`.

    Returns
    -------
    float
        The eigenvalue.
    """
    track = _select(source, track_id, keywords)
    given = track.context.observation.noise
    noise = math.sqrt(
        max(track.cleaned.sphere.net_noise, 0) if given is None else (given[0] ** 2 + given[1] ** 2) / 2
    )
    return stability_eigenvalue(track.steps, noise, d_theta_star * track.context.dt)


def moments(source: Source, track_id: Hashable | None = None, **keywords: Any) -> pd.DataFrame:
    """The measured MSD and fourth cumulant by `lag` (frames) and `time`, beside those of the fitted model."""
    track = _select(source, track_id, keywords)
    context, decision = track.context, track.decided(None)
    table = cumulant.moments(track.steps, context.settings.overlap)
    lags, grid, rival = table["lag"].to_numpy(), decision.grid, decision.winner.rival
    found = grid.fit()
    coefficients = Coefficients(found.d_a.value, found.d_b.value, found.d_theta.value)
    model = coefficients, 1.0, found.noise, grid.values.exposure
    # An uneven clock has lags between whole frames, and the MSD is a line in the lag.
    one, two = theory.msd([1, 2], *model)
    msd, fourth = one + (two - one) * (lags - 1), theory.fourth_cumulant(np.ceil(lags), *model)
    if rival and decision.motion not in (Motion.FREE, Motion.UNKNOWN):
        fitted = summarise(rival, track.steps, context.observation, context.settings).fitted
        msd = fitted.msd(lags) * fitted.track.length**2
    if decision.explains_axis or grid.problem.states > 1 or not track.steps.is_even:
        fourth = np.full(len(lags), np.nan)  # its closed form is that of a free rod with one D
    return table.assign(time=lags * context.dt, msd_model=msd, cumulant_model=fourth)


def orientation_posterior(source: Source, track_id: Hashable | None = None, **keywords: Any) -> pd.DataFrame:
    """The probability of each angle (columns, radians) in each frame (rows), given the fitted coefficients."""
    track = _select(source, track_id, keywords)
    angles, probabilities = angle_probabilities(track.decided(None).grid)
    return pd.DataFrame(probabilities, index=pd.Index(track.frames, name="frame"), columns=angles)


def cross_check(
    source: Source, track_id: Hashable | None = None, *, cancel: Cancel | None = None, **keywords: Any
) -> pd.DataFrame:
    """The track fitted by the grid and the particle engine, a row each, under the paper's model.

    That model has one known noise level and no blur. Where the settings say otherwise, both engines are given
    the noise that the steps' correlation implies, so they can be compared with each other but may differ from
    the main estimate.
    """
    track = _select(source, track_id, keywords)
    (noise, exposure), context = track.context.observation, track.context
    if not track.steps.is_even:
        raise InputError("The particle engine needs evenly spaced frames, and this track's times are uneven.")
    if noise is None or noise[0] != noise[1] or exposure != 0 or track.steps.variance.any():
        noise = (math.sqrt(max(track.cleaned.sphere.net_noise, 0)),) * 2
    steps = track.steps._replace(variance=np.zeros(len(track.steps.kind)))
    rows, engines = [], ["grid", "particle"]
    for engine in engines:
        settings = context.settings.model_copy(
            update={"engine": engine, "noise": noise[0], "priors": {}, "motions": False, "angles": "hidden"}
        )
        context = context._replace(observation=Observation(noise, 0.0), settings=settings)
        rows.append(assess(Subject(steps, track.frames, context), cancel or Cancel()))
    return _table({"engine": engines}, rows, context)


def models(
    source: Source, track_id: Hashable | None = None, *, cancel: Cancel | None = None, **keywords: Any
) -> pd.DataFrame:
    """The table from which the track's motion was chosen, best first.

    Returns a row a model: `model`, `motion`, `gain` (twice its log-likelihood ratio against a free sphere), `penalty`
    (infinite where its fitted values rule it out), and `score`, their difference.
    """
    prepared = revisit(source, keywords, only=track_id)
    context = prepared.context
    try:
        steps = prepared.steps(prepared.index_of(track_id))
        table = _Track(diffusing(steps, context), np.empty(0), context, None).decided(cancel).table
    except NotFitted as reason:
        if reason.finding.flag not in (Flag.IMMOBILE, Flag.FLOW_ONLY):
            raise InputError(f"This track cannot be fitted. {reason}") from None
        table = tabulate(clean(steps, context), [], [], context.settings.drift != "none")
    rows = [(each.name, str(each.motion), each.gain, each.penalty, each.score) for each in table]
    return pd.DataFrame(rows, columns=["model", "motion", "gain", "penalty", "score"])


def _table(labels: dict[str, Any], rows: list[Assessment], context: Context) -> pd.DataFrame:
    return with_evidence(estimates_table(labels, rows, context), context).drop(
        columns=["q_value", "q_anisotropic"]
    )


def _select(source: Source, track_id: Hashable | None, keywords: dict[str, Any]) -> _Track:
    prepared = revisit(source, keywords, only=track_id)
    index = prepared.index_of(track_id)
    try:
        cleaned = diffusing(prepared.steps(index), prepared.context)
    except NotFitted as reason:
        raise InputError(f"Track {prepared.ids[index]} cannot be fitted. {reason}") from None
    return _Track(
        cleaned, prepared.frames[prepared.rows(index)], prepared.context_of(index), prepared.angles(index)
    )
