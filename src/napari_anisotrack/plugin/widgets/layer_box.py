"""The choice of a layer, which follows the viewer's list."""

from typing import Any

from napari.layers import Layer
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QComboBox

from ...data import InputError
from ..layers import unwrapped
from ..records import KEY
from .parts import tooltip


class LayerBox(QComboBox):
    """`chosen` is emitted when the layer is another one, and never for a new name or order."""

    chosen = Signal()

    def __init__(self, viewer: Any, kinds: tuple[type[Layer], ...], empty: str, tip: str) -> None:
        super().__init__()
        self._viewer, self.kinds = viewer, kinds
        self._layers: list[Layer] = []
        self.layer: Layer | None = None
        self.setPlaceholderText(empty)
        self.setToolTip(tooltip(tip))
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(10)
        self.currentIndexChanged.connect(self._on_index)

    def refresh(self, prefer: Layer | None = None) -> None:
        self._layers = [layer for layer in self._viewer.layers if self.takes(layer)]
        shown = [layer for layer in self._layers if layer.visible and layer.ndim > 2]
        wishes = (prefer, self.layer, self._viewer.layers.selection.active, *shown[::-1], *self._layers[::-1])
        layer = next((wish for wish in wishes if wish in self._layers), None)
        self.blockSignals(True)
        self.clear()
        self.addItems([layer.name for layer in self._layers])
        self.setCurrentIndex(-1 if layer is None else self._layers.index(layer))
        self.blockSignals(False)
        self._on_index(self.currentIndex())

    def choose(self, layer: Layer | str) -> None:
        wanted = unwrapped(layer)
        found = next((one for one in self._layers if one is wanted or one.name == wanted), None)
        if found is None:
            kinds = " or ".join(kind.__name__ for kind in self.kinds)
            raise InputError(
                f"{wanted!r} is not in the viewer, or is of the wrong kind. Choose a {kinds} layer."
            )
        self.refresh(found)

    def takes(self, layer: Layer) -> bool:
        return isinstance(layer, self.kinds) and getattr(layer.metadata.get(KEY), "role", "") not in (
            "preview",
            "plane",
        )

    def _on_index(self, index: int) -> None:
        layer = self._layers[index] if index >= 0 else None
        if layer is not self.layer:
            self.layer = layer
            self.chosen.emit()
