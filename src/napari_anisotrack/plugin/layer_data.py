"""Movies, spots and tracks as napari's (data, keywords, type) tuples."""

from pathlib import PurePath
from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..data import Movie, Spots, Tracks
from ..data.tracks import KEY_COLUMNS, is_3d
from .placement import Placement, placement_for
from .records import KEY, Record

LayerData = tuple[Any, dict[str, Any], str]


def name_of(source: str, default: str) -> str:
    return PurePath(source).stem or default


def name_in(content: Any, default: str) -> str:
    """That of its source, and of its movie if the source holds several."""
    movie = content.settings.get("movie")
    return name_of(content.source, default) + (f" {movie['name']}" if movie else "")


def image_data(movie: Movie, name: str | None = None, placement: Placement | None = None) -> LayerData:
    keywords = _keywords(movie, name or name_of(movie.source, "movie"), placement)
    first = np.asarray(movie.frames[0])
    finite = first[np.isfinite(first)]
    if len(finite) and finite.min() < finite.max():
        keywords["contrast_limits"] = (float(finite.min()), float(finite.max()))
    frames = movie.frames
    # Other plugins expect all that numpy can do of a layer's data.
    if not isinstance(frames, np.ndarray | da.Array):
        keywords["metadata"][KEY].array = name = f"anisotrack-{uuid4().hex}"
        meta = np.empty((0,) * len(frames.shape), frames.dtype)
        frames = da.from_array(frames, (1, *first.shape), name=name, asarray=True, fancy=False, meta=meta)
    return frames, {**keywords, "rgb": first.ndim == 3}, "image"


def points_data(spots: Spots) -> LayerData:
    data = spots.points[["frame", "y", "x"]].to_numpy(float)
    keywords = _keywords(spots, name_of(spots.source, "spots"), None)
    size = float(np.ptp(data[:, 1:], axis=0).max()) / 60 or 1.0
    return data, {**keywords, "features": _features(spots.points), "size": size}, "points"


def tracks_data(
    tracks: Tracks, name: str, placement: Placement | None = None, plane: ArrayLike | None = None
) -> LayerData:
    """`plane` is the tracks' place on an axis between time and y, where the placement has one."""
    if placement is None and is_3d(tracks.points):
        plane = pd.to_numeric(tracks.points["z"], errors="coerce").astype(float).ffill().fillna(0)
        placement = {
            name: (own[0], own[2], *own[1:]) for name, own in placement_for(tracks.calibration).items()
        }
        placement["axis_labels"] = ("t", "z", "y", "x")
    data, keywords = tracks_array(tracks), _keywords(tracks, name, placement)
    if shift := data[0, 1] - tracks.points["frame"].iloc[0]:
        time, *others = keywords["translate"]
        keywords["translate"] = (time - shift * keywords["scale"][0], *others)
    if plane is not None:
        data = np.insert(data, 2, plane, axis=1)
    style = {"blending": "translucent", "tail_length": int(np.clip(np.ptp(data[:, 1]), 30, 100))}
    return data, {**keywords, **style, "features": _features(tracks.points)}, "tracks"


def tracks_array(tracks: Tracks) -> np.ndarray:
    """Rows of (id, time, y, x) that napari accepts: it refuses negative times."""
    data = tracks.to_napari()
    data[:, 1] -= data[:, 1].min(initial=0)
    return data


def _features(points: pd.DataFrame) -> pd.DataFrame:
    return points.drop(columns=KEY_COLUMNS, errors="ignore").rename(columns=str).reset_index(drop=True)


def _keywords(content: Movie | Tracks | Spots, name: str, placement: Placement | None) -> dict[str, Any]:
    placement = placement or placement_for(content.calibration)
    record = Record(content, placement["scale"], placement["units"], content.calibration)
    return {"name": name, "metadata": {KEY: record}, **placement}
