"""The table, and a closer look at the track that is selected in it."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
from qtpy.QtCore import QEvent, Qt
from qtpy.QtWidgets import QSplitter

from ... import plots
from ...data import Cancel, InputError, Result, Verdict
from ...data.result import is_rod
from ...data.verdicts import EXPLAINS_AXIS
from ...plots.wording import number
from .curation import CurationBar
from .forms import Form, Row
from .panel import Panel
from .parts import Text, button, column, row
from .plot_pane import Plot, PlotPane, Recipe
from .summaries import summary_html
from .table import EstimatesTable

_TITLES = {
    "orientation": "Orientation over time",
    "path": "Path",
    "models": "Models compared",
    "profile_d_theta": "Likelihood profile of Dθ",
    "profile_difference": "Likelihood profile of Da − Db, and q",
    "msd": "Mean squared displacement",
    "body_frame": "MSD along and across the seen axis",
    "cumulant": "Fourth cumulant",
    "windows": "Estimates in windows",
    "cross_check": "Cross-check with the particle engine (slow)",
}
_WINDOWS = (
    Row("size", "Window (points)", blank="a sixth of the track", tip="The points in each window."),
    Row("step", "Step (points)", blank="adjacent blocks", tip="From one window's start to the next one's."),
)


class TrackPage(QSplitter):
    def __init__(self, panel: Panel, curation: CurationBar) -> None:
        super().__init__(Qt.Orientation.Vertical)
        self._result: Result | None = None
        self._track: Any = None
        self.table, self.summary, self.windows = EstimatesTable(), Text(4), Form(None, _WINDOWS)
        self.pane = pane = PlotPane(panel, _TITLES, self._recipe)
        self._float = button(
            "Float", "Show the table in a window of its own, or put it back.", self._toggle_floating
        )
        table = self.table
        filters = row(table.verdicts, table.search, table.count, table.all_columns, stretch=1)
        self._floating = column(filters, table, row(curation, self._float))
        self._floating.setWindowTitle("Tracks")
        self._floating.installEventFilter(self)
        self.addWidget(column(self._floating))
        self.addWidget(
            column(self.summary, row(pane.chooser, pane.save_button), self.windows.native, pane, pane.caption)
        )
        self.setChildrenCollapsible(False)
        self.setSizes([330, 330])
        self.setStretchFactor(0, 1)
        self.setStretchFactor(1, 1)
        self.windows.edited.connect(pane.reset)
        pane.chooser.changed.connect(self._show_controls)
        self._show_controls()

    def show_selection(self, result: Result | None, track_ids: list[Any]) -> None:
        """`result` is None while the table's rows are still coming in."""
        # With none selected, the first that is listed stands for them.
        shown = track_ids or self.table.shown["track_id"].head(1).tolist()
        self._result, self._track = result, shown[0] if shown else None
        if self._track is None:
            self.summary.say("")
        else:
            estimates = self.table.estimates
            found = estimates[estimates["track_id"] == self._track]
            others = f" (first of {len(shown):,} selected)" * (len(shown) > 1)
            self.summary.say_html(summary_html(f"Track {self._track}{others}", found.iloc[0]))
            self.pane.chooser.offer(*_plots_of(found))
        self._show_controls()
        self.pane.reset()

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if watched is self._floating and event.type() == QEvent.Type.Close and watched.isWindow():
            event.ignore()
            self._toggle_floating()
            return True
        return False

    def _toggle_floating(self) -> None:
        floats = not self._floating.isWindow()
        self._floating.setWindowFlags(Qt.WindowType.Tool if floats else Qt.WindowType.Widget)
        self._float.setText("Dock" if floats else "Float")
        self.widget(0).setVisible(not floats)
        if floats:
            self._floating.resize(900, 500)
        self._floating.show()

    def _show_controls(self, *_: Any) -> None:
        self.windows.native.setVisible(self.pane.chooser.currentData() == "windows")

    def _recipe(self, name: str) -> Recipe:
        if self._result is None:
            raise InputError("Plots appear here once the estimation has ended.")
        if self._track is None:
            raise InputError("The table lists no tracks. Clear its filter.")
        windows = self.windows.values() if name == "windows" else {}
        if any(isinstance(value, float) for value in windows.values()):
            raise InputError("Give the window and its step as whole numbers of points.")
        return partial(_plot, name, self._result, self._track, windows)


def _plots_of(found: pd.DataFrame) -> tuple[list[str], list[str]]:
    """Of one row of estimates: the useful plots, and all that can be made."""
    row = found.iloc[0]
    if row["verdict"] == Verdict.NOT_FITTED:
        return ["path"], []
    is_seen = bool(row.get("angles_used", False))
    useful = (
        ["orientation"] * bool(is_rod(found).iloc[0]) + ["body_frame"] * is_seen + ["msd", "models", "path"]
    )
    return useful, [name for name in _TITLES if is_seen or name != "body_frame"]


def _plot(name: Any, result: Result, track_id: Any, windows: dict[str, Any], cancel: Cancel) -> Plot:
    from ...analysis import inspection
    from ...analysis.body_frame import body_frame_msd

    found = result.estimates[result.estimates["track_id"] == track_id].iloc[0]
    settings, units = result.settings.get("estimation", {}), result.calibration
    if name == "orientation":
        has_posterior = found["verdict"] == Verdict.ANISOTROPIC and settings.get("engine", "grid") == "grid"
        has_posterior &= not found.get("angles_used", False)
        posterior = inspection.orientation_posterior(result, track_id) if has_posterior else None
        return Plot(partial(plots.orientation_figure, result, track_id, posterior), over_frames=True)
    if name == "path":
        own = replace(
            result,
            estimates=result.estimates.loc[[found.name]],
            points=result.points[result.points["track_id"] == track_id],
            source="",
        )
        return Plot(partial(plots.overview_figure, own))
    if name == "models":
        caption = "A score is the gain over a free sphere, in twice the log-likelihood, less a penalty. The best wins."
        return Plot(partial(plots.models_figure, inspection.models(result, track_id, cancel=cancel)), caption)
    if found["verdict"] == Verdict.NOT_FITTED:
        raise InputError(f"This track was not fitted. {found['notes']}")
    if name == "body_frame":
        return Plot(partial(plots.body_frame_figure, body_frame_msd(result, track_id), units))
    if name in ("msd", "cumulant"):
        return Plot(partial(plots.moments_figure, inspection.moments(result, track_id), name, units))
    if name == "windows":
        table = inspection.windows(result, track_id, cancel=cancel, **windows)
        return Plot(
            partial(plots.windows_figure, table), "The bands are for the whole track.", over_frames=True
        )
    if name == "cross_check":
        caption = "Both engines fit the paper's model, without blur, so they may differ from the table."
        return Plot(
            partial(plots.cross_check_figure, inspection.cross_check(result, track_id, cancel=cancel)),
            caption,
        )
    over: Any = name.removeprefix("profile_")
    curve, caption = inspection.profile(result, track_id, over=over, cancel=cancel), ""
    if over == "difference":
        with suppress(InputError):  # on an uneven clock there is none
            q = number(inspection.stability(result, track_id))
            caption = f"The paper's eigenvalue q is {q}. Half of all spheres have one above 1 too."
    if found.get("angles_used", False):
        caption = "This is the profile of the motion alone, without the measured angles."
    if found.get("motion") in EXPLAINS_AXIS and found["ratio"] == 1:
        caption = f"This is the profile of a free rod, which lost to {found['motion']} motion."
    return Plot(
        partial(plots.profile_figure, curve, over, units=units, level=settings.get("level", 0.95)), caption
    )
