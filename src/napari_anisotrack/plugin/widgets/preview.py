"""Rings around the spots that tracking would find in the current frame."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Layer, Points

from ...data import Cancel, Movie
from ...plots.palette import AMBER
from ...tracking.frames import as_movie, read_frame
from ...tracking.settings import TrackingSettings
from ..layers import add_quietly
from ..placement import placement_of
from ..records import KEY, Record, derived


class Found(NamedTuple):
    """used: the settings, with what was left open filled in."""

    frame: int
    positions: np.ndarray
    used: TrackingSettings


class Preview:
    def __init__(self, viewer: Any) -> None:
        self._viewer, self._token = viewer, Record().token
        self._resolved: tuple[Any, TrackingSettings, Any] | None = None

    def locate(
        self, movie: Movie, identity: Any, frame: int, settings: TrackingSettings, cancel: Cancel
    ) -> Found:
        """For a worker thread. The background is kept for as long as `identity` and the spots' look stay."""
        from ...tracking.suggestion import resolve_location

        frames = as_movie(movie).frames
        look = settings.model_dump(include={"diameter", "invert", "method", "background", "min_quality"})
        resolved = self._resolved
        if resolved is None or resolved[0] != (identity, look):
            self._resolved = resolved = (
                (identity, look),
                *resolve_location(frames, TrackingSettings(**look), cancel),
            )
        _, used, locator = resolved
        locator = replace(locator, threshold=settings.threshold or locator.threshold)
        spots = locator.locate(read_frame(frames, frame))
        return Found(frame, np.column_stack([spots["y"], spots["x"]]), used)

    def show(self, found: Found, image: Layer) -> None:
        size = 1.5 * (found.used.diameter or 1)
        for layer in derived(self._viewer, self._token):
            layer.data = found.positions
            layer.size = layer.current_size = size
            layer.selected_data = set()
            return
        look = {"face_color": "transparent", "border_color": AMBER, "border_width": 0.08, "size": size}
        metadata = {KEY: Record(role="preview", parent=self._token)}
        layer = Points(
            found.positions, name="spots preview", metadata=metadata, **look, **placement_of(image, [-2, -1])
        )
        layer.editable = False
        add_quietly(self._viewer, layer)

    def clear(self) -> None:
        self._resolved = None
        for layer in derived(self._viewer, self._token):
            self._viewer.layers.remove(layer)
