"""The elongation of spots that another program has tracked, from their movie."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..data import Cancel, InputError, Progress, Tracks
from ..data.calibration import unit_lengths
from ..data.several import rows_by_movie
from ..data.spots import ELONGATION
from .frames import as_movie, read_frame
from .neighbours import tree_of
from .settings import DEFAULTS
from .suggestion import make_locator
from .window import selected_window

_MEASURED = [*ELONGATION, "size"]
_LEAST_MATCHED = 0.3
"""A rule of thumb: if fewer of the points lie on a spot, the movie is not theirs."""
_FRAMES_TO_TELL = 20


def with_elongation(tracks: Tracks, movie: Any, progress: Progress | None, cancel: Cancel) -> Tracks:
    """Each point gets the elongation of the spot on which it lies. Its position stays as it is."""
    movie, points = as_movie(movie), tracks.points
    if rows_by_movie(points):
        raise InputError(
            "These tracks are of several movies. Take each from by_movie(), and give it its own."
        )
    window = selected_window(movie.frames, DEFAULTS)
    locator = make_locator(window, DEFAULTS, cancel, remember=False)
    if locator.method in ("peak", "radial"):
        locator = replace(locator, method="gaussian")
    # Coordinates are pixels, unless both calibrations are known and say otherwise.
    is_scaled = tracks.calibration.pixel_size and movie.calibration.pixel_size
    scale = unit_lengths(tracks.calibration) / unit_lengths(movie.calibration) if is_scaled else np.ones(2)
    places, found = points[["y", "x"]].to_numpy() * scale, np.full((len(points), len(_MEASURED)), np.nan)
    by_frame = {
        frame: rows for frame, rows in points.groupby("frame").indices.items() if 0 <= frame < window.shape[0]
    }
    tried = 0
    for done, (frame, rows) in enumerate(by_frame.items(), 1):
        cancel.check()
        spots = locator.locate(read_frame(window, frame))
        if len(spots["y"]):
            distance, nearest = tree_of(np.column_stack([spots["y"], spots["x"]])).query(places[rows])
            is_on = distance < np.maximum(spots["size"][nearest], 1.5)
            found[rows[is_on]] = np.column_stack([spots[name][nearest[is_on]] for name in _MEASURED])
        # A wrong movie shows early.
        tried += len(rows)
        if done == _FRAMES_TO_TELL and np.isfinite(found[:, 0]).sum() < _LEAST_MATCHED * tried / 3:
            break
        if progress:
            progress("Measuring shapes", done, len(by_frame))
    if (share := np.isfinite(found[:, 0]).sum() / max(len(found), 1)) < _LEAST_MATCHED:
        raise InputError(
            f"Only {share:.0%} of the tracks' points lie on a spot of this movie. Give their own movie, with the pixel "
            "size of both, or leave the movie out."
        )
    found /= scale.prod() ** np.array([1, 1, 1, 0.5])
    note = f"The spots' elongation was measured in the movie, for {share:.0%} of the points."
    points = points.rename(columns={"size": "input_size"}).assign(
        **dict(zip(_MEASURED, found.T, strict=True))
    )
    settings = {**tracks.settings, "shapes": {"movie": movie.source}}
    return replace(tracks, points=points, notes=(*tracks.notes, note), settings=settings)
