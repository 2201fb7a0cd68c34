"""Movies, spots and tracks from layers, whoever made them."""

from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Image, Labels, Layer, Points
from napari.layers import Tracks as TracksLayer

from ..data import Calibration, InputError, Movie, Spots, Tracks
from ..data.calibration import with_position_unit
from ..data.clock import TIME_IN_FRAMES
from ..data.tracks import KEY_COLUMNS
from ..io.tracks.clock import frames_from_times
from ..io.tracks.door import as_measured, checked_tracks
from .layer_data import tracks_array
from .placement import calibration_of, is_time
from .records import movie_in, record_of

_BTRACK_FEATURES = {"dummy", "generation", "root", "parent"}
_ROW = "anisotrack_row"
PROJECTED = -1
"""In place of a plane's index: the maximum over all planes."""


def time_axis(layer: Layer) -> int:
    """The axis named or measured as time; otherwise the first that is longer than one."""
    if layer.ndim < 3:
        raise InputError(f"The layer '{layer.name}' has no time axis. Choose a time series.")
    if isinstance(layer, TracksLayer):
        return 0
    leading = range(layer.ndim - 2)
    named = [a for a in leading if layer.axis_labels[a].lower() in ("t", "time") or is_time(layer.units[a])]
    extent = layer.extent.data
    return (named or [axis for axis in leading if extent[1, axis] > extent[0, axis]] or [0])[0]


def layer_calibration(layer: Layer) -> Calibration:
    record = record_of(layer)
    known = None if record.content is None else record.content.calibration
    if known is not None and record.is_placed_as_made(layer):
        return known
    frame = frame_length(layer.data) if isinstance(layer, TracksLayer) else 1.0
    found = calibration_of(layer, time_axis(layer), known, frame)
    return with_position_unit(found) if known is None and isinstance(layer, Points | TracksLayer) else found


def calibration_in(viewer: Any, layer: Layer) -> Calibration:
    """The layer's own. Labels that have none take that of the movie of their shape, if those agree on one."""
    own = layer_calibration(layer)
    if not isinstance(layer, Labels) or (own.pixel_size and own.dt):
        return own
    shape = tuple(layer.level_shapes[0])
    movies = [
        each
        for each in viewer.layers
        if isinstance(each, Image) and tuple(each.level_shapes[0][: each.ndim]) == shape
    ]
    movies = [
        each for each in movies if np.allclose(each.scale, layer.scale) and not np.allclose(each.scale, 1)
    ] or movies
    if len(known := {layer_calibration(each): each.name for each in movies}) != 1:
        return own
    ((found, name),) = known.items()
    if not (found.pixel_size or found.dt):
        return own
    return replace(
        found,
        pixel_size=own.pixel_size or found.pixel_size,
        dt=own.dt or found.dt,
        source=f"the movie '{name}'",
    )


def frame_length(data: np.ndarray) -> float:
    """The time from one frame to the next in a Tracks layer's data: 1, unless it holds fractions."""
    times = np.asarray(data[:, 1], dtype=float)
    steps = np.diff(times)[np.diff(data[:, 0]) == 0]
    if np.abs(times - times.round()).max() < 1e-6 or not (steps := steps[steps > 0]).size:
        return 1.0
    length = steps.sum() / np.round(steps / steps.min()).sum()
    frames = (times - times.min()) / length
    if np.abs(frames - frames.round()).max() < 0.1:
        return float(length)
    counted, usual = frames_from_times(pd.DataFrame({"track_id": data[:, 0], "time": times}))
    return usual or float(np.ptp(times) / np.ptp(counted))


@dataclass(frozen=True, eq=False)
class Plane:
    """The (t, y, x) part of a larger lazy array. index: a place on each leading axis, and None for time."""

    array: Any
    index: tuple[int | None, ...]
    dtype: np.dtype

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.array.shape[self.index.index(None)], *self.array.shape[len(self.index) :])

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return prod(self.shape)

    def __getitem__(self, key: Any) -> np.ndarray:
        time, *where = key if isinstance(key, tuple) else (key,)
        places = [
            time if place is None else slice(None) if place == PROJECTED else place for place in self.index
        ]
        pixels = np.asarray(self.array[(*places, *where)])
        if PROJECTED not in self.index:
            return pixels
        return pixels.max(axis=sum(isinstance(each, slice) for each in places[: self.index.index(PROJECTED)]))


def depth_axis(layer: Layer | None) -> int | None:
    """That of an image's z planes, if it has several."""
    if not isinstance(layer, Image) or layer.ndim < 4:
        return None
    others = [
        axis for axis in range(layer.ndim - 2) if axis != time_axis(layer) and layer.level_shapes[0][axis] > 1
    ]
    names = [layer.axis_labels[axis].lower() for axis in others]
    unnamed = [axis for axis, name in zip(others, names, strict=True) if not name.startswith("c")]
    return others[names.index("z")] if "z" in names else unnamed[-1] if unnamed else None


def plane_index(layer: Layer, point: tuple[float, ...], projects: bool = False) -> tuple[int | None, ...]:
    """Where the sliders stand on the layer's leading axes; None for time."""
    time, here, extent = time_axis(layer), layer.world_to_data(point), np.nan_to_num(layer.extent.data)
    return tuple(
        None
        if axis == time
        else PROJECTED
        if projects and axis == depth_axis(layer)
        else round(np.clip(here[axis], *extent[:, axis]))
        for axis in range(layer.ndim - 2)
    )


def movie_of(layer: Image | Labels, index: tuple[int | None, ...], calibration: Calibration) -> Movie:
    if movie := movie_in(layer):
        return replace(movie, calibration=calibration)
    data = layer.data[0] if layer.multiscale else layer.data
    if len(index) == 1:
        return Movie(data, calibration, layer.name)
    names, time = layer.axis_labels, index.index(None)
    fixed = [
        f"{names[a]} = {'its maximum projection' if at == PROJECTED else at}"
        for a, at in enumerate(index)
        if at is not None and data.shape[a] > 1
    ]
    note = f"Axis {names[time]} is taken as time, in the plane that the sliders show ({', '.join(fixed)})."
    return Movie(Plane(data, index, np.dtype(layer.dtype)), calibration, layer.name, (note,) if fixed else ())


def open_movies(viewer: Any) -> list[Movie]:
    """Those of the visible Image layers that have a time axis and no other, topmost first."""
    images = [
        each
        for each in reversed(viewer.layers)
        if isinstance(each, Image) and each.ndim == 3 and each.visible
    ]
    return [movie_of(each, (None,), layer_calibration(each)) for each in images]


def spots_of(layer: Points, calibration: Calibration) -> Spots:
    """With a `z` column if the layer has an axis between time and y."""
    content, data, time = record_of(layer).content, np.asarray(layer.data, dtype=float), time_axis(layer)
    if isinstance(content, Spots) and np.array_equal(data, content.points[["frame", "y", "x"]]):
        return replace(content, calibration=calibration)
    table = pd.DataFrame({"frame": data[:, time], "y": data[:, -2], "x": data[:, -1]})
    table = table.join(_own_features(layer))
    if time == layer.ndim - 4:
        table["z"] = data[:, -3]
    spread = any(len(np.unique(data[:, axis])) > 1 for axis in range(layer.ndim - 2) if axis != time)
    note = "The points lie in several planes, and are linked by y and x alone."
    return Spots(table, calibration, layer.name, (note,) if spread else ())


def tracks_of(layer: TracksLayer, calibration: Calibration) -> tuple[Tracks, np.ndarray]:
    """The layer's tracks with its own features, and the layer's row for each of their points."""
    content, data, own = record_of(layer).content, np.asarray(layer.data, dtype=float), _own_features(layer)
    if isinstance(content, Tracks) and np.array_equal(data[:, [0, 1, -2, -1]], tracks_array(content)):
        points = content.points[KEY_COLUMNS].join(own).assign(**{_ROW: np.arange(len(data))})
        if TIME_IN_FRAMES in points and content.calibration.dt:  # true times win over a typed interval
            calibration = replace(calibration, dt=content.calibration.dt)
        return _with_rows(checked_tracks(replace(content, points=points, calibration=calibration)))
    rows, notes = np.arange(len(data)), []
    if set(own) >= _BTRACK_FEATURES and (predicted := own["dummy"].to_numpy(bool)).any():
        rows = rows[~predicted]
        notes.append(f"{predicted.sum()} positions that btrack predicted, and did not see, count as gaps.")
    if layer.graph:
        notes.append("The tracks split or merge. Each branch is taken as a track of its own.")
    counted = data[rows]
    if (length := frame_length(data)) != 1:
        frames, usual = frames_from_times(pd.DataFrame({"track_id": counted[:, 0], "time": counted[:, 1]}))
        own, counted[:, 1] = own.assign(time=data[:, 1]) if usual else own, frames
        notes.append(
            f"The layer's times are not frame numbers. One frame is taken to be {length:.6g} of them."
        )
    names = [*KEY_COLUMNS[:2], *"zyx"[5 - data.shape[1] :]]
    points = pd.DataFrame(counted, rows, names).join(own.drop(columns=names, errors="ignore"))
    tracks = Tracks(points.assign(**{_ROW: rows}), calibration, layer.name, tuple(notes))
    return _with_rows(as_measured(checked_tracks(tracks)))


def _with_rows(tracks: Tracks) -> tuple[Tracks, np.ndarray]:
    return replace(tracks, points=tracks.points.drop(columns=_ROW)), tracks.points[_ROW].to_numpy()


def _own_features(layer: Points | TracksLayer) -> pd.DataFrame:
    added = record_of(layer).features.values()
    return layer.features.drop(columns=[*KEY_COLUMNS, *added], errors="ignore").reset_index(drop=True)
