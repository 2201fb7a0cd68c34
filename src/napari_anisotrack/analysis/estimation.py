"""The estimation of every track in a set."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._interpreter import NO_FULL_COLLECTIONS
from ..data import Cancel, Flag, Progress, Result, TracksLike
from ..data.flags import Finding, consistent
from ..data.region import Span
from ..data.tracks import is_changed
from ..inference.assessment import Assessment, not_fitted
from ..inference.settings import (
    AngleSetting,
    DriftSetting,
    EngineName,
    EstimationSettings,
    GeometrySetting,
    NoiseSetting,
)
from ..io.tracks.door import checked_tracks
from .evidence import with_evidence
from .fitting import Fitting, thread_count
from .movies import result_of
from .overview import overall_findings
from .preparation import Prepared, prepare
from .remembered import Shared, remember
from .selection import selected
from .tables import estimates_table, points_table, track_table, with_angle_comparison, with_seen_length


def estimate(
    tracks: TracksLike,
    *,
    dt: float | None = None,
    pixel_size: float | None = None,
    noise: NoiseSetting = None,
    exposure: float | None = None,
    engine: EngineName = "grid",
    seed: int = 0,
    min_length: int = 10,
    level: float = 0.95,
    alpha: float | None = None,
    intervals: bool = True,
    drift: DriftSetting = "auto",
    cut_jumps: bool = True,
    motions: bool = True,
    angles: AngleSetting = "auto",
    geometry: GeometrySetting = "auto",
    movie: Any = None,
    viscosity: float | None = None,
    temperature: float = 293.15,
    priors: dict[str, tuple[float, float]] | None = None,
    n_particles: int = 10_000,
    overlap: bool = True,
    region: Any = None,
    frames: Span | range | slice | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
) -> Result:
    """Estimate D_a, D_b and D_theta of each track, test it for anisotropy, and infer its orientation.

    Parameters
    ----------
    tracks
        Tracks, a DataFrame with track_id (or particle), frame, y and x, or a napari Tracks array.
    dt, pixel_size, exposure
        Seconds, micrometres per coordinate unit, and seconds; each overrides the tracks' own calibration.
        Without them, results are in frames and pixels.
    noise
        The localisation error per axis in the result's length unit, a pair (along, across the body axis),
        "points" for the `position_error` column, or "immobile" to measure it on stuck particles. None fits
        it.
    engine
        "grid", or the paper's "particle" (with `n_particles`) or "cumulant" (with `overlap`).
    seed
        Of the direction test and the particle engine.
    min_length
        Shorter tracks keep their row, but are not fitted.
    level
        The confidence level of the intervals.
    alpha
        The significance level of the verdict's tests, and the false discovery rate of `rod_evidence`; by
        default 1 - level.
    intervals
        Without them the estimation is faster.
    drift
        Where to measure the drift, which is removed only if it is real; "none" leaves it in.
    cut_jumps
        Leave out misplaced points, and single steps that look like wrong links.
    motions
        Compare with rival motions, and allow for a changing D. Without it, the paper's model is taken for
        granted, and `motion` is blank.
    angles
        "auto" uses the spots' elongation, or else the points' `measured_angle`, where it behaves like a
        body's axis, and "measured" wherever there is one. "hidden" is the paper's method: the image is not
        used, and no turning within a frame corrected for.
    geometry
        "plane"; "space", for rods that tumble and are seen in projection; or "auto", which decides from the
        seen lengths, the angles or a `z` column, and otherwise takes the plane.
    movie
        That of tracks from another program, in which the spots' elongation is then measured.
    viscosity, temperature
        In mPa s and kelvin. With the first, the particles' sizes are given too.
    priors
        Log-normal priors such as {"d_theta": (median, factor)}, for maximum a posteriori estimates.
    n_particles
        For the particle engine.
    overlap
        For the cumulant engine: let stretches of one lag share steps.
    region, frames
        Use only the points in these, given as for `track` and in the tracks' own coordinates.
    workers
        Threads, by default one a core. The numbers do not depend on it.
    progress
        Called with a stage's name, the count that is done, and the total.
    cancel
        Once set, the tracks finished so far are returned.

    Returns
    -------
    Result
        Read its `conclusion` first. `estimates` has a row a track, and `points` a row a point.
    """
    given = {name: value for name, value in locals().items() if name in EstimationSettings.model_fields}
    settings = EstimationSettings(**{**given, "priors": priors or {}})
    if movie is not None:
        from ..tracking.foreign import with_elongation  # slow to load

        tracks = with_elongation(checked_tracks(tracks), movie, progress, cancel or Cancel())
    return analyse(tracks, settings, workers=workers, progress=progress, cancel=cancel)


@NO_FULL_COLLECTIONS.held()
def analyse(
    tracks: TracksLike,
    settings: EstimationSettings,
    *,
    workers: int | None = None,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
    on_rows: Callable[[pd.DataFrame], None] | None = None,
    on_wait: Callable[[], None] | None = None,
) -> Result:
    """As `estimate`. `on_rows` gets the estimates of tracks as they finish, without what needs all of them.

    on_wait: called ten times a second while none finishes.
    """
    tracks, threads, cancel = checked_tracks(tracks), thread_count(workers), cancel or Cancel()
    if is_changed(tracks):
        tracks = replace(tracks, settings=tracks.settings | {"changed": {"since_reading": True}})
    tracks = selected(tracks, settings)
    parts, shared, done, total = {}, [], 0, tracks.n_tracks
    for movie, part in tracks.by_movie().items():
        finished: dict[int, Assessment] = {}
        prepared = prepare(part, settings)
        with Fitting(prepared, threads, cancel) as fitting:
            if progress:
                progress("Estimating", done, total)
            for batch in fitting.batches(on_wait):
                finished |= batch
                done += len(batch)
                if on_rows:
                    on_rows(track_table(prepared, batch))
                if progress:
                    progress("Estimating", done, total)
        count = len(prepared.ids)
        findings = [Flag.CANCELLED(done=len(finished), total=count)] if len(finished) < count else []
        parts[movie] = assembled(prepared, *tables_of(prepared, finished), findings, np.arange(count))
        shared += [] if cancel.is_set() else [Shared.of(prepared)]
    return remember(result_of(tracks, parts, settings), shared)


def tables_of(prepared: Prepared, finished: dict[int, Assessment]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The estimates and the points of the finished tracks."""
    tracks, context = prepared.tracks, prepared.context
    estimates, points = track_table(prepared, finished), points_table(prepared, finished)
    if tracks.empty_ids:
        rows = [not_fitted(Flag.NO_POSITIONS())] * len(tracks.empty_ids)
        empty = estimates_table({"track_id": tracks.empty_ids, "n_points": 0}, rows, context)
        estimates = pd.concat([estimates, empty]).sort_values("track_id", ignore_index=True)
    estimates = with_angle_comparison(estimates, points, tracks.calibration)
    return with_seen_length(estimates, points, tracks.calibration), points


def assembled(
    prepared: Prepared,
    estimates: pd.DataFrame,
    points: pd.DataFrame,
    findings: list[Finding],
    indices: np.ndarray,
) -> Result:
    """One movie's tables, with the findings on its tracks at these positions in `prepared.ids`."""
    estimates = with_evidence(estimates, prepared.context)
    findings = consistent([*findings, *prepared.findings, *overall_findings(prepared, estimates, indices)])
    notes, flags = tuple(each.note for each in findings), tuple(each.flag.value for each in findings)
    return Result(estimates, points, prepared.tracks.calibration, notes=notes, flags=flags)
