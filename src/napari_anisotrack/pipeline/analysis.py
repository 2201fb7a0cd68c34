"""The estimation of every track in a set."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from queue import Empty, SimpleQueue

import numpy as np
import pandas as pd

from ..data import Cancel, Cancelled, InputError, Progress, Result, TracksLike
from ..inference.assessment import Assessment, NotFitted, assess, not_fitted
from ..inference.settings import DriftSetting, EngineName, EstimationSettings, NoiseSetting
from .overview import alignment_note, ambiguity_note, observation_note
from .preparation import Prepared, prepare
from .tables import estimates_table, points_table, track_table, with_angle_comparison

# Work is handed to the threads in tasks of about this many points.
_TASK_POINTS = 2000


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
    intervals: bool = True,
    drift: DriftSetting = "auto",
    cut_jumps: bool = True,
    priors: dict[str, tuple[float, float]] | None = None,
    n_particles: int = 10_000,
    overlap: bool = True,
    workers: int | None = None,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
) -> Result:
    """Estimate D_a, D_b and D_theta of each track, test it for anisotropy, and infer its orientation.

    tracks: Tracks, a DataFrame with track_id (or particle), frame, y and x, or a napari Tracks array.
    dt, pixel_size, exposure: seconds, micrometres per coordinate unit, and seconds; each overrides the
        tracks' own calibration. Without them, results are in frames and pixels.
    noise: the localisation error per axis in the result's length unit, a pair (along, across the body axis),
        "points" for the `position_error` column, or "immobile" to measure it on stuck particles. None fits it.
    engine: "grid", or the paper's "particle" (with `n_particles`) or "cumulant" (with `overlap`).
    min_length: shorter tracks keep their row, but are not fitted.
    level: of the intervals; the verdict's tests are made at 1 - level.
    drift: where to measure the drift, which is removed only if it is real; "none" leaves it in.
    cut_jumps: leave out single steps that look like wrong links.
    priors: log-normal priors such as {"d_theta": (median, factor)}, for maximum a posteriori estimates.
    workers: threads, by default one a core. The numbers do not depend on it.
    cancel: once set, the tracks finished so far are returned.
    """
    given = {name: value for name, value in locals().items() if name in EstimationSettings.model_fields}
    settings = EstimationSettings(**{**given, "priors": priors or {}})
    return analyse(tracks, settings, workers=workers, progress=progress, cancel=cancel)


def analyse(
    tracks: TracksLike,
    settings: EstimationSettings,
    *,
    workers: int | None = None,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
    on_rows: Callable[[pd.DataFrame], None] | None = None,
) -> Result:
    """As `estimate`. `on_rows` gets the estimates of tracks as they finish, without the q-values, which need all."""
    prepared = prepare(tracks, settings)
    finished: dict[int, Assessment] = {}
    if progress:
        progress("Estimating", 0, len(prepared.ids))
    for batch in _assess_all(prepared, thread_count(workers), cancel or Cancel()):
        finished |= batch
        if on_rows:
            on_rows(track_table(prepared, batch).assign(q_value=np.nan, q_anisotropic=np.nan))
        if progress:
            progress("Estimating", len(finished), len(prepared.ids))
    return _result(prepared, finished, settings)


def thread_count(workers: int | None) -> int:
    if workers is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if workers < 1:
        raise InputError(f"workers is {workers}. Give 1 or more, or leave it out to use every core.")
    return workers


def _assess_all(prepared: Prepared, workers: int, cancel: Cancel) -> Iterator[dict[int, Assessment]]:
    """Batches of finished tracks. Ends promptly on cancel, even while a thread is busy compiling."""
    tasks = np.arange(len(prepared.ids))
    size = _TASK_POINTS if prepared.context.settings.engine == "grid" else 1
    groups = np.split(tasks, np.flatnonzero(np.diff(prepared.starts[:-1] // size)) + 1) if len(tasks) else []
    done: SimpleQueue[Future[dict[int, Assessment]]] = SimpleQueue()
    pool = ThreadPoolExecutor(workers, thread_name_prefix="anisotrack")
    try:
        for group in groups:
            pool.submit(_assess_some, prepared, group.tolist(), cancel).add_done_callback(done.put)
        waiting = len(groups)
        while waiting:
            try:
                futures = [done.get(timeout=0.1)]
            except Empty:
                futures = []
            futures += [done.get() for _ in range(done.qsize())]
            waiting -= len(futures)
            if batch := {index: found for future in futures for index, found in future.result().items()}:
                yield batch
            if cancel.is_set():
                return
    except KeyboardInterrupt:
        cancel.set()
        raise
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _assess_some(prepared: Prepared, indices: list[int], cancel: Cancel) -> dict[int, Assessment]:
    finished, least = {}, prepared.context.settings.min_length
    for index in indices:
        frames = prepared.frames[prepared.rows(index)]
        try:
            cancel.check()
            if len(frames) < least:
                raise NotFitted(
                    f"Too short: {len(frames)} of the {least} points needed. Short tracks can be pooled."
                )
            finished[index] = assess(prepared.steps(index), frames, prepared.context, cancel)
        except (NotFitted, InputError) as reason:
            finished[index] = not_fitted(str(reason))
        except Cancelled:
            break
    return finished


def _result(prepared: Prepared, finished: dict[int, Assessment], settings: EstimationSettings) -> Result:
    tracks, context = prepared.tracks, prepared.context
    estimates, points = track_table(prepared, finished), points_table(prepared, finished)
    if tracks.empty_ids:
        rows = [not_fitted("No point of this track has a position.").row] * len(tracks.empty_ids)
        empty = estimates_table({"track_id": tracks.empty_ids, "n_points": 0}, rows, context)
        estimates = pd.concat([estimates, empty]).sort_values("track_id", ignore_index=True)
    estimates = with_angle_comparison(estimates, points, tracks.calibration.pixel_aspect)

    notes = [*tracks.notes, *prepared.notes, observation_note(context), alignment_note(prepared)]
    notes.append(ambiguity_note(estimates))
    if prepared.is_rounded:
        notes.append(
            "The positions are whole numbers, so the noise is taken to be at least that of rounding."
        )
    if len(finished) < len(prepared.ids):
        notes.append(f"Cancelled after {len(finished)} of {len(prepared.ids)} tracks.")
    if estimates.empty and not len(prepared.ids):
        notes.append("There are no tracks.")
    steps = {**tracks.settings, "estimation": settings.keywords()}
    return Result(estimates, points, tracks.calibration, tracks.source, tuple(filter(None, notes)), steps)
