"""The controls for the region and the frames to work on."""

from typing import Any

from napari.layers import Labels, Layer, Shapes
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QVBoxLayout, QWidget

from ...data.region import Region
from ..regions import region_of
from .forms import Form, Row
from .panel import Panel

_EVERYWHERE, _SAVED = "the whole field", "as in the settings"
_ROWS = (
    Row(
        "region", "Region", {_EVERYWHERE: None}, tip="A Shapes or Labels layer. Only what lies on it is used."
    ),
    Row("frames", "First frame", blank="the first", tip="Earlier frames are left out."),
    Row("last_frame", "Last frame", blank="the last", tip="Later frames are left out."),
    Row(
        "step",
        "Take every",
        blank="1",
        tip="2 takes every other frame from the first, as where channels alternate.",
    ),
)


class Selection(QWidget):
    edited = Signal()

    def __init__(self, panel: Panel) -> None:
        super().__init__()
        self._panel, self._form = panel, Form(None, _ROWS)
        self._saved: Region | None = None
        self._watched: Layer | None = None
        self._known: tuple[Layer, Region] | None = None
        self._box = self._form.editor("region")
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._form.native)
        self._form.edited.connect(self._on_edit)
        panel.follow(panel.viewer.layers.events, self._on_list)
        panel.reopened.connect(self._list_layers)
        self._list_layers()

    def keywords(self, target: Layer | None, fresh: bool = True) -> dict[str, Any]:
        """Unless `fresh`, a layer is read again only if it was painted or drawn on, as a mask may be large."""
        place, first, last, step = self._form.values().values()
        if isinstance(place, Layer) and target is not None:
            if fresh or self._known is None or self._known[0] is not target:
                self._known = target, region_of(place, target)
            place = self._known[1]
        return {"region": place if isinstance(place, Region) else None, "frames": (first, last, step)}

    def entries(self) -> dict[str, Any]:
        """What `restore` takes."""
        return self._form.entries()

    def restore(self, entries: dict[str, Any] | None = None) -> None:
        """With None, choose the whole field and all frames."""
        entries = entries or dict.fromkeys(self.entries())
        place = entries["region"]
        self._saved, self._known = place if isinstance(place, Region) else None, None
        self._list_layers()
        self._form.set_values(entries | {"region": place if place in self._box.choices else None})

    def taken_from(self, keywords: dict[str, Any], settings: type[Any]) -> None:
        """Show the `region` and `frames` among these keywords. A layer of the viewer is chosen, not copied."""
        given = {name: keywords[name] for name in ("region", "frames") if name in keywords}
        is_listed = any(given.get("region") is layer for layer in self._panel.viewer.layers)
        checked = settings(**given | ({"region": None} if is_listed else {}))
        if "frames" in given:
            self._form.set_values(
                dict(
                    zip(
                        ("frames", "last_frame", "step"),
                        (*(checked.frames or ()), None, None, None),
                        strict=False,
                    )
                )
            )
        if "region" in given:
            self._saved = checked.region
            self._list_layers()
            self._box.value = given["region"] if is_listed else self._saved

    def _on_list(self, event: Any) -> None:
        if event.type in ("inserted", "removed", "name"):
            self._list_layers()

    def _list_layers(self) -> None:
        layers = [
            (layer.name, layer) for layer in self._panel.viewer.layers if isinstance(layer, Shapes | Labels)
        ]
        self._box.choices = [(_EVERYWHERE, None), *([(_SAVED, self._saved)] if self._saved else []), *layers]

    def _on_edit(self, *_: Any) -> None:
        self._known, place = None, self._box.value
        if (layer := place if isinstance(place, Layer) else None) is not self._watched:
            self._panel.unfollow(self._on_edit)
            self._watched = layer
            if layer is not None:
                self._panel.follow(
                    layer.events.paint if isinstance(layer, Labels) else layer.events.data, self._on_edit
                )
        self.edited.emit()
