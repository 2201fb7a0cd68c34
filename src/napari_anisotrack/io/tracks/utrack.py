"""u-track's tracks, as its structure or as its matrix of eight columns a frame. It counts pixels and frames from 1."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from .raw import RawPoints

FIELDS = {"tracksCoordAmpCG", "seqOfEvents"}
_COLUMNS = ["x", "y", "z", "amplitude", "x_error", "y_error", "z_error", "amplitude_error"]


def is_track_matrix(array: np.ndarray) -> bool:
    """Whether each frame has all of its values or none, and z is unused or has an error wherever x has."""
    if array.dtype.kind != "f" or array.ndim != 2 or array.shape[1] % len(_COLUMNS) or array.shape[1] < 16:
        return False
    by_frame = array.reshape(-1, len(_COLUMNS))
    seen = by_frame[np.isfinite(by_frame[:, 0])]
    has_gaps = len(seen) < len(by_frame) and np.isnan(by_frame[np.isnan(by_frame[:, 0]), :4]).all()
    is_laid_out = bool(len(seen)) and (seen[:, :2] > 0).all() and not (seen[:, 4:] < 0).any()
    return bool(is_laid_out and (has_gaps or not seen[:, 2].any() or (seen[:, 4:6] < seen[:, :2] / 2).all()))


def from_matrix(matrix: np.ndarray, notes: list[str]) -> RawPoints:
    return _points(((1.0, row) for row in matrix), notes)


def from_records(records: list[dict[str, Any]], notes: list[str]) -> RawPoints:
    segments = [
        (np.atleast_2d(record["seqOfEvents"])[:, 0].min(), row)
        for record in records
        for row in np.atleast_2d(record["tracksCoordAmpCG"])
    ]
    if len(segments) > len(records):
        notes.append(
            f"The {len(records)} tracks split or merge; their {len(segments)} segments are kept apart."
        )
    return _points(segments, notes)


def _points(segments: Iterable[tuple[float, np.ndarray]], notes: list[str]) -> RawPoints:
    """segments: the first frame of each, and its values."""
    pieces = []
    for number, (first, row) in enumerate(segments, 1):
        by_frame = row.reshape(-1, len(_COLUMNS)).astype(float)
        numbers = np.full(len(by_frame), number), float(first) + np.arange(len(by_frame))
        # A sparse matrix has zeros in place of NaN.
        pieces.append(
            np.column_stack([*numbers, by_frame[:, :6]])[np.nan_to_num(by_frame[:, :2]).any(axis=1)]
        )
    points = pd.DataFrame(np.concatenate(pieces), columns=["track_id", "frame", *_COLUMNS[:6]])
    points[["frame", "y", "x", *["z"] * bool(points["z"].any())]] -= 1
    notes.append("u-track counts pixels and frames from 1. Here they count from 0, as the movie's do.")
    error = np.hypot(points.pop("x_error"), points.pop("y_error")) / np.sqrt(2)
    if len(stated := error[error > 0]) > 1 and np.allclose(stated, 0.5):
        notes.append(
            "Every localisation error is 0.5, which some of u-track's detectors write as a placeholder."
        )
    elif len(stated):
        points["position_error"] = error.where(error > 0)
    return RawPoints(points.astype({"track_id": np.int64}), "u-track file", "pixel", notes=notes)
