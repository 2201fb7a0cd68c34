"""NumPy's .npy: a record array, the data of a napari Tracks layer, a matrix, or a matrix for each track."""

from pathlib import Path

import numpy as np
import pandas as pd

from ...data import InputError
from ..formats import NPY_SIGNATURE, Format
from ..movies.arrays import is_image_stack
from ..npy import load_array
from .columns import from_matrices, from_named, is_matrix
from .raw import RawPoints, ReadingSettings


def read(path: Path, settings: ReadingSettings) -> RawPoints:
    if not _holds_a_table(path):
        raise InputError(
            f"{path.name} holds an array of shape {load_array(path).shape}, not a row for each point. If it "
            "holds images, open it as a movie."
        )
    array = load_array(path)
    array = np.array(array, array.dtype.newbyteorder("="))
    if array.dtype.names:
        return from_named(pd.DataFrame(array.ravel()), path.name, settings, [])
    if array.ndim == 2 and not settings.columns and _is_napari_tracks(array):
        names = ["track_id", "frame", *"zyx"[5 - array.shape[1] :]]
        note = (
            f"The array is laid out as a napari Tracks layer, and is read as {', '.join(names)}. Name its "
            "columns if x comes before y."
        )
        return from_named(pd.DataFrame(array, columns=names), path.name, settings, [note])
    return from_matrices(list(array) if array.ndim == 3 else [array], path.name, settings, [])


def _holds_a_table(path: Path) -> bool:
    array = load_array(path)
    has_tracks = array.ndim == 3 and len(array) > 0 and not is_image_stack(array) and is_matrix(array[0])
    return bool(array.dtype.names) or is_matrix(array) or has_tracks


def _is_napari_tracks(array: np.ndarray) -> bool:
    """Whether the values rule out every other place for the id and the frame."""
    if array.shape[1] not in (4, 5) or not np.isfinite(array).all():
        return False
    is_whole = (array % 1 == 0).all(axis=0)
    # Five columns could as well end in x, y and a brightness, unless z is plainly none.
    if not is_whole[:-2].all() or is_whole[-2:].any() or pd.DataFrame(array[:, :2]).duplicated().any():
        return False

    def usual_step(track: int, frame: int) -> float:
        steps = np.diff(array[np.lexsort((array[:, frame], array[:, track]))], axis=0)
        steps = steps[steps[:, track] == 0]
        return float(np.median(np.hypot(steps[:, -2], steps[:, -1]))) if len(steps) else np.inf

    return usual_step(0, 1) < usual_step(1, 0) / 2


FORMAT = Format((".npy",), NPY_SIGNATURE, read, _holds_a_table)
