"""The tracking dock's plots of how well the tracking went."""

from functools import partial

from qtpy.QtWidgets import QVBoxLayout, QWidget

from ...data import InputError, Tracks
from ...plots.tracking import DIAGNOSTICS, diagnostics_of, tracking_figure
from .panel import Panel
from .parts import row
from .plot_pane import Plot, PlotPane, Recipe


class Diagnostics(QWidget):
    """Hidden until there are tracks."""

    def __init__(self, panel: Panel) -> None:
        super().__init__()
        self._tracks: Tracks | None = None
        self.pane = PlotPane(panel, {name: title for name, (title, _) in DIAGNOSTICS.items()}, self._recipe)
        self.pane.setFixedHeight(160)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addLayout(row(self.pane.chooser, self.pane.save_button))
        layout.addWidget(self.pane)
        layout.addWidget(self.pane.caption)
        self.hide()

    def show_tracks(self, tracks: Tracks | None) -> None:
        self._tracks, names = tracks, diagnostics_of(tracks.settings) if tracks and len(tracks.points) else []
        self.setVisible(bool(names))
        if names:
            self.pane.chooser.offer(sorted(names, key=lambda name: name != "steps"))
        self.pane.reset()

    def _recipe(self, name: str) -> Recipe:
        if (tracks := self._tracks) is None or name not in diagnostics_of(tracks.settings):
            raise InputError("This plot is for tracks from a movie.")
        return lambda _: Plot(
            partial(tracking_figure, tracks.points, tracks.settings, name), DIAGNOSTICS[name][1]
        )
