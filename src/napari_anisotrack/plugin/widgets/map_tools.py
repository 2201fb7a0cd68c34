"""The controls that map a result's diffusion, and read the place under the pointer."""

from collections.abc import Callable
from typing import Any

from napari.layers import Layer

from ...data import DiffusionMap
from ...plots.wording import place_text
from ..map_layers import map_layers, put_map
from .forms import Form, Row
from .panel import Panel
from .parts import Text, button

_TIP = "The standard deviation of the smoothing, in the result's length unit."


class MapTools:
    """`button`, `form` and `reading` are for the owner to lay out."""

    def __init__(self, panel: Panel, start: Callable[[], None]) -> None:
        self._viewer = panel.viewer
        self._shown: tuple[DiffusionMap, Layer] | None = None
        self.button = button("Map", "D, the ratio and the fast axis at each place, from all tracks.", start)
        self.form = Form(None, [Row("resolution", "Resolution of the map", blank="auto", tip=_TIP)])
        self.reading, callbacks = Text(2), panel.viewer.mouse_move_callbacks
        panel.closing.connect(lambda: callbacks.remove(self._on_move))
        panel.reopened.connect(lambda: callbacks.append(self._on_move))
        callbacks.append(self._on_move)

    def show(self, field: DiffusionMap | None, tracks: Layer | None, is_new: bool = False) -> None:
        """A map that is no longer the result's leaves the viewer."""
        self._shown = (field, tracks) if field and tracks is not None else None
        if tracks is not None and (is_new or (not field and map_layers(self._viewer, tracks))):
            put_map(self._viewer, field, tracks)
        self.reading.say("Point at the map to read a place." if self._shown else "")

    def _on_move(self, _: Any, event: Any) -> None:
        if self._shown and len(event.position) >= self._shown[1].ndim:
            field, tracks = self._shown
            cell = field.at(*tracks.world_to_data(event.position)[-2:])
            self.reading.say(
                "No data here." if cell is None else f"Here: {place_text(cell, field.calibration)}."
            )
