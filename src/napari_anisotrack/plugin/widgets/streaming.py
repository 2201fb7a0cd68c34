"""Estimating and editing the tracks of a layer, as background jobs."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from napari.layers import Tracks as TracksLayer

from ...data import Calibration, InputError, Movie, Tracks
from ...data.edits import Edit, edits_of
from ...data.spots import ELONGATION
from ...inference.settings import EstimationSettings
from ..edited import edited_layer
from ..features import features_of
from ..overlays import Scene
from ..sources import tracks_of
from .jobs import Job
from .movie_page import groupings_of

_SECONDS_BETWEEN_UPDATES = 0.5


class Outcome(NamedTuple):
    scene: Scene
    features: dict[str, Any]
    groupings: list[str]
    analysed: pd.DataFrame


def estimate_layer(
    layer: TracksLayer,
    calibration: Calibration,
    settings: EstimationSettings,
    show_rows: Callable[[pd.DataFrame], None],
    movies: list[Movie],
    job: Job,
) -> Outcome:
    """movies: those that are open, of which one may be the tracks' own."""
    from ...analysis.estimation import analyse
    from ...analysis.selection import selected_rows

    if (scene := Scene.held_by(layer)) and edits_of(scene.result):
        return _estimate_edited(scene, calibration, settings, job)
    job.progress("Preparing", 0, 0)
    tracks, rows = tracks_of(layer, calibration)
    if settings.angles != "hidden" and settings.engine == "grid":
        tracks = _with_shapes(tracks, movies, job)
    batches: list[pd.DataFrame] = []
    shown_at, is_shown = -np.inf, True

    def show_if_due() -> None:
        nonlocal shown_at, is_shown
        if not is_shown and time.monotonic() - shown_at > _SECONDS_BETWEEN_UPDATES:
            # A copy joins the columns into a few blocks, which the window sorts far quicker.
            batches[:] = [pd.concat(batches, ignore_index=True).copy()]
            job.post(show_rows, batches[0])
            shown_at, is_shown = time.monotonic(), True

    def on_rows(batch: pd.DataFrame) -> None:
        nonlocal is_shown
        batches.append(batch)
        is_shown = False
        show_if_due()

    result = analyse(
        tracks, settings, progress=job.progress, cancel=job.cancel, on_rows=on_rows, on_wait=show_if_due
    )
    finished = tracks.points["track_id"].isin(result.estimates["track_id"]).to_numpy()
    scene = Scene(result, layer, rows[finished & selected_rows(tracks.points, settings)])
    return Outcome(scene, features_of(scene), groupings_of(result), tracks.points)


def _with_shapes(tracks: Tracks, movies: list[Movie], job: Job) -> Tracks:
    """Tracks from another program get their spots' elongation from the first movie on whose spots they lie."""
    from ...tracking.foreign import with_elongation

    if "tracking" not in tracks.settings and not {ELONGATION[0], "measured_angle"} & set(tracks.points):
        for movie in movies:
            with suppress(InputError):
                return with_elongation(tracks, movie, job.progress, job.cancel)
    return tracks


def edit_layer(scene: Scene, edits: list[Edit], undo: int, job: Job) -> Outcome:
    """The outcome's layer is a new one, which is not in the viewer."""
    from ...analysis.editing import edit

    job.progress("Fitting the changed tracks", 0, 0)
    result = edit(scene.result, edits, undo=undo, cancel=job.cancel)
    edited = Scene(result, edited_layer(scene, result), np.arange(len(result.points)))
    return Outcome(edited, features_of(edited), groupings_of(result), result.points)


def _estimate_edited(
    scene: Scene, calibration: Calibration, settings: EstimationSettings, job: Job
) -> Outcome:
    from ...analysis.editing import estimated_again

    result = estimated_again(scene.result, settings, calibration, job.progress, job.cancel)
    scene = replace(scene, result=result)
    return Outcome(scene, features_of(scene), groupings_of(result), result.points)
