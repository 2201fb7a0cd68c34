"""napari's writer of Tracks layers."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from napari.layers import Tracks as TracksLayer

from .. import io
from ..data import InputError
from .docks import is_interactive
from .records import record_of
from .sources import layer_calibration, tracks_of


def write_layer(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """Save the points with their features and calibration as a table, or the whole result as .anisotrack."""
    try:
        return _write(path, TracksLayer(data, **{**attributes, "properties": None}))
    except InputError as error:
        # napari takes any ValueError to mean that there is no writer, and hides its message.
        raise OSError(str(error)) from None


def _write(path: str, layer: TracksLayer) -> list[str]:
    record = record_of(layer)
    overwrite = is_interactive()  # napari's dialog has asked; a script has not
    if Path(path).suffix.lower() == ".anisotrack":
        if record.result is None:
            raise InputError(
                f"The layer '{layer.name}' holds no estimates. Estimate first, or save it as .csv."
            )
        return [str(io.save_result(record.result, path, overwrite=overwrite))]
    tracks, rows = tracks_of(layer, record.result.calibration if record.result else layer_calibration(layer))
    added = layer.features.filter(items=record.features.values()).iloc[rows].reset_index(drop=True)
    return [
        str(io.write_tracks(replace(tracks, points=tracks.points.join(added)), path, overwrite=overwrite))
    ]
