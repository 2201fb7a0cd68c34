"""A dock that works on one layer: the choice of it, its calibration, and files of data and settings."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Labels, Layer, Tracks
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QFileDialog, QHBoxLayout

from ...batch.settings import RunSettings
from ...data import Calibration, InputError
from ..records import record_of
from ..rescaling import calibrate
from ..sources import calibration_in
from .calibration import CalibrationForm
from .layer_box import LayerBox
from .opening import open_button
from .panel import MAIN, Panel
from .parts import ask_save_path, row


class Workbench(Panel):
    """layer_changed: another layer is chosen, or none is left. A run on the former has been stopped.
    layer_leaving: just before, while the controls are still those of the former.
    """

    layer_leaving = Signal()
    layer_changed = Signal()

    def __init__(self, viewer: Any, run_text: str, run_tip: str) -> None:
        super().__init__(viewer, run_text, run_tip)
        self.calibration = CalibrationForm()

    def header(
        self,
        layers: LayerBox,
        settings: Callable[[], RunSettings],
        use_settings: Callable[[RunSettings], None],
    ) -> QHBoxLayout:
        self.layers, self._settings, self._use_settings = layers, settings, use_settings
        layers.chosen.connect(self._on_layer)
        self.reopened.connect(layers.refresh)
        self.jobs.ticked.connect(self._lock_layer)
        for event in ("inserted", "removed", "reordered"):
            self.follow(getattr(self.viewer.layers.events, event), self._on_list)
        # The list passes on its layers' events; napari 0.6 has none of its own for a new name.
        self.follow(self.viewer.layers.events, self._on_any_event)
        actions = {"Load settings…": self._ask_to_load, "Save settings…": self._ask_to_save}
        return row(layers, open_button(self, layers, actions))

    def chosen_layer(self, advice: str) -> Layer:
        if self.layers.layer is None:
            raise InputError(advice)
        return self.layers.layer

    def apply_calibration(self) -> Calibration:
        """The calibration in the form, which this plugin's own layers then show too."""
        calibration = self.calibration.calibration()
        if self.layers.layer is not None and self.layers.layer.ndim > 2:
            calibrate(self.viewer, self.layers.layer, calibration)
        return calibration

    def given_calibration(self) -> dict[str, Any]:
        """What another run on the same file would have to be told."""
        layer = self.layers.layer
        return self.calibration.beyond(Calibration() if layer is None else record_of(layer).on_file)

    def save_settings(self, path: str | Path, overwrite: bool = False) -> None:
        """Write a file for `anisotrack run --settings`."""
        self._settings().save(path, overwrite=overwrite)
        self.say(f"Saved {Path(path).name}. Apply it to many files with: anisotrack run --settings FILE")

    def load_settings(self, path: str | Path) -> None:
        settings = RunSettings.load(path)
        self._use_settings(settings)
        self.calibration.set_values(settings.estimation.keywords())
        self.say(f"Loaded the settings in {Path(path).name}.")

    def _ask_to_load(self) -> None:
        if path := QFileDialog.getOpenFileName(self, "Load settings", "", "Settings (*.json)")[0]:
            with self.complaining():
                self.load_settings(path)

    def _ask_to_save(self) -> None:
        if path := ask_save_path(self, "Save settings", "anisotrack-settings", {"Settings": ".json"}):
            with self.complaining():
                self.save_settings(path, overwrite=True)

    def _lock_layer(self) -> None:
        self.layers.setEnabled(MAIN not in self.jobs.lanes)

    def _on_any_event(self, event: Any) -> None:
        if event.type == "name":
            self.layers.refresh()

    def _on_list(self, event: Any) -> None:
        is_new = (
            event.type == "inserted"
            and (event.value.visible or isinstance(event.value, Tracks))
            and event.value.ndim > 2
            and not _is_unpainted(event.value)
        )
        self.layers.refresh(event.value if is_new and MAIN not in self.jobs.lanes else None)

    def _on_layer(self) -> None:
        job = self.jobs.lanes.get(MAIN)
        stopped = job is not None and not job.is_delivering and self.jobs.abandon(MAIN)
        self.layer_leaving.emit()
        self.unfollow(self._on_rescaled)
        if (layer := self.layers.layer) is not None:
            for event in (layer.events.scale, layer.events.units, layer.events.affine):
                self.follow(event, self._on_rescaled)
        self.offer_calibration(keep_edits=False)
        self.layer_changed.emit()
        if stopped:
            self.complain("The run was stopped, because its layer was removed or another was chosen.")

    def _on_rescaled(self, _: Any) -> None:
        self.offer_calibration(keep_edits=True)

    def offer_calibration(self, keep_edits: bool) -> None:
        layer, calibration = self.layers.layer, Calibration()
        if layer is not None and layer.ndim > 2:
            with self.complaining():
                calibration = calibration_in(self.viewer, layer)
        self.calibration.offer(calibration, keep_edits)


def _is_unpainted(layer: Layer) -> bool:
    """A new, empty Labels layer is for painting a region, and holds nothing to link."""
    return isinstance(layer, Labels) and isinstance(layer.data, np.ndarray) and not layer.data.any()
