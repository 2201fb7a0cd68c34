"""The whole analysis of one file or folder of frames."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from .. import io, tracking
from ..analysis.estimation import analyse
from ..data import Cancel, InputError, Progress, Result, Tracks
from ..io.kinds import kind_of
from ..tracking.foreign import with_elongation
from ..tracking.settings import LINKING
from .settings import MOVIE_KEYWORDS, TABLE_KEYWORDS, RunSettings


def analyse_input(
    path: Path,
    settings: RunSettings,
    workers: int | None = None,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
) -> Result:
    """Raises Cancelled rather than return some of the tracks."""
    cancel = cancel or Cancel()
    tracks = _tracks_of(path, settings, workers, progress, cancel)
    if tracks.points.empty:
        raise InputError(" ".join(["No tracks were found.", *tracks.notes]))
    result = analyse(tracks, settings.estimation, workers=workers, progress=progress, cancel=cancel)
    cancel.check()
    return replace(result, source=str(path))


def _tracks_of(
    path: Path, settings: RunSettings, workers: int | None, progress: Progress | None, cancel: Cancel
) -> Tracks:
    def keywords(names: tuple[str, ...]) -> dict[str, Any]:
        return {name: value for name, value in settings.reading.items() if name in names}

    is_refit = settings.reading.get("source") is not None and io.is_result(path)
    if kind_of(path) == "movie" and not is_refit:
        movie = io.read_movie(path, **keywords(MOVIE_KEYWORDS))
        return tracking.track(
            movie, **settings.tracking.keywords(), workers=workers, progress=progress, cancel=cancel
        )
    try:
        tracks, used = io.read_tracks(path, **keywords(TABLE_KEYWORDS)), {"min_length", "region", "frames"}
    except io.UnlinkedError as unlinked:
        linking = settings.tracking.model_dump(include=(used := set(LINKING)))
        tracks = tracking.link(unlinked.spots, **linking, progress=progress, cancel=cancel)
    if own := settings.reading.get("movie"):
        tracks = with_elongation(
            tracks, io.read_movie(own, **keywords(MOVIE_KEYWORDS)), progress, cancel or Cancel()
        )
    if unused := [name.replace("_", " ") for name in settings.tracking.keywords() if name not in used]:
        note = f"This input is no movie, so these tracking settings were not used: {', '.join(unused)}."
        return replace(tracks, notes=(*tracks.notes, note))
    return tracks
