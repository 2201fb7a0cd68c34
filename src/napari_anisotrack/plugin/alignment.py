"""Laying tracks whose file has no calibration over the movie in which they were found."""

from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Layer
from napari.utils.notifications import show_info

from ..data import Movie, Spots, Tracks
from .placement import placement_of
from .records import KEY, Record

_FRAMES_TRIED = 5
# In standard errors. The movie must be this much brighter, or darker, under the points than elsewhere.
_EVIDENT = 6.0


def align_when_added(viewer: Any) -> None:
    """For napari's readers, which hand over their layers before the viewer has them."""
    viewer.layers.events.inserted.connect(_on_inserted)


def align(layers: Any) -> None:
    """Give opened tracks and spots the scales that they lack, from a movie that shows particles there."""
    opened = [
        (layer, record.content)
        for layer in layers
        if isinstance(record := layer.metadata.get(KEY), Record)
        and record.content is not None
        and "reading" in record.content.settings
        and not record.role
        and layer.ndim == 3
        and record.is_placed_as_made(layer)
    ]
    for layer, content in opened:
        if isinstance(content, Tracks | Spots) and "tracking" not in content.settings:
            for image, movie in opened:
                if isinstance(movie, Movie) and _lay_over(layer, content, image, movie):
                    show_info(
                        f"'{layer.name}' lies on the particles of '{image.name}', and takes its calibration."
                    )
                    break


def shows_particles(movie: Movie, points: pd.DataFrame) -> bool:
    """Whether it does so at these points, which are in its pixels."""
    return _evidence(points, movie, 1.0) >= _EVIDENT


def _on_inserted(event: Any) -> None:
    record = event.value.metadata.get(KEY)
    if isinstance(record, Record) and record.content is not None and not record.role:
        align(event.source)


def _lay_over(layer: Layer, content: Tracks | Spots, image: Layer, movie: Movie) -> bool:
    own, known = content.calibration, movie.calibration
    needs_size, needs_dt = known.pixel_size and not own.pixel_size, known.dt and not own.dt
    if not (needs_size or needs_dt):
        return False
    # Coordinates without a unit are pixels or micrometres; the movie shows which.
    in_micrometres = [(own.pixel_size or 1.0) / known.pixel_size] if known.pixel_size else []
    options = in_micrometres if own.pixel_size and in_micrometres else [1.0, *in_micrometres]
    evidence, pixels = max((_evidence(content.points, movie, factor), factor) for factor in options)
    if evidence < _EVIDENT:
        return False
    ours, theirs = placement_of(layer), placement_of(image)
    axes = [0] * bool(needs_dt) + [1, 2] * bool(needs_size)
    scale, units = list(ours["scale"]), list(ours["units"])
    for axis in axes:
        scale[axis], units[axis] = theirs["scale"][axis] * (pixels if axis else 1), theirs["units"][axis]
    layer.translate = np.multiply(ours["translate"], scale) / ours["scale"]
    layer.scale, layer.units = scale, units
    return True


def _evidence(points: pd.DataFrame, movie: Movie, pixels: float) -> float:
    """How far the movie under the points stands out from the rest, if a coordinate unit is so many pixels."""
    places = (points[["frame", "y", "x"]].to_numpy() * (1, pixels, pixels)).round()
    # Frames and pixels may be counted from 1.
    if not len(places) or (places < -1).any() or (places > movie.frames.shape[:3]).any():
        return 0.0
    places = np.clip(places, 0, np.subtract(movie.frames.shape[:3], 1)).astype(int)
    scores = []
    for frame in np.unique(np.quantile(places[:, 0], np.linspace(0, 1, _FRAMES_TRIED), method="lower")):
        image = np.nan_to_num(np.asarray(movie.frames[int(frame)], float))
        _, rows, columns = places[places[:, 0] == frame].T
        scores.append((image[rows, columns] - np.median(image)) / (image.std() or 1))
    under = np.concatenate(scores)
    # Particles stand out by more than the image's own spread; a bright part of the field does not.
    typical = abs(float(np.median(under)))
    return typical * np.sqrt(len(under)) if typical > 1.5 else 0.0
