"""The dock that says what a planned recording can show."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QSplitter

from ... import plots
from ...data import InputError
from ...planner import Plan, PlanSettings, plan
from .forms import Form, Row
from .panel import MAIN, Panel
from .parts import Text, bullets, column, folded, row, scrolling
from .plot_pane import Plot, PlotPane, Recipe

_COEFFICIENTS = (
    Row("d_a", "D<sub>a</sub> (µm²/s)"),
    Row("d_b", "D<sub>b</sub> (µm²/s)"),
    Row("d_theta", "D<sub>θ</sub> (rad²/s)"),
)
_BODY = (
    Row("length", "Length (µm)"),
    Row("width", "Width (µm)"),
    Row("viscosity", "Viscosity (mPa s)"),
    Row("temperature", "Temperature (K)"),
    Row("photons", "Photons a frame", blank="motion alone"),
)
_COMMON = (
    Row("shape", "Particle", {"by its coefficients": None, "a rod": "rod", "a spheroid": "spheroid"}),
    *_COEFFICIENTS,
    *_BODY,
    Row("geometry", "It turns", {"in the plane": "plane", "in space": "space"}),
    Row("dt", "Frame interval (s)"),
    Row("noise", "Noise (µm)"),
    Row("n", "Track length (points)"),
)
_MORE = (
    Row("exposure", "Exposure (s)"),
    Row("spot_size", "Spot size (µm)"),
    Row("background", "Background (photons)"),
    Row("power", "Chance wanted (0 to 1)"),
    Row("continuous_rotation", "Turns within a frame"),
    Row("trials", "Simulations (tracks)"),
    Row("seed", "Random seed"),
)
_EXAMPLE = {"d_a": 2, "d_b": 1, "d_theta": 1, "length": 3, "width": 0.5, "n": 500}


class PlannerWidget(Panel):
    """Scripts use `configure`, `run`, `cancel`, `wait`, `plan` and `message`."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(
            napari_viewer, "Plan", "Simulate and analyse such tracks, to see what they can show."
        )
        self.plan: Plan | None = None
        self._forms = common, more = Form(PlanSettings, _COMMON), Form(PlanSettings, _MORE)
        self._summary = Text(100)
        self._pane = pane = PlotPane(self, {"chances": "Chance of detection"}, self._recipe)
        self._page = scrolling(common.native, folded("More", more.native), self._summary)
        halves = QSplitter(Qt.Orientation.Vertical)
        halves.addWidget(self._page)
        halves.addWidget(column(row(pane.chooser, pane.save_button), pane))
        halves.setSizes([400, 240])
        self.arrange([], [], [halves])
        common.edited.connect(self._adapt)
        common.set_values(_EXAMPLE)
        self.run_requested.connect(self.run)
        self.cancel_requested.connect(self.cancel)

    def configure(self, **keywords: Any) -> None:
        """Set controls by the keywords of `plan`."""
        if unknown := keywords.keys() - PlanSettings.model_fields.keys():
            raise InputError(
                f"There is no setting '{min(unknown)}'. Use one of: {', '.join(PlanSettings.model_fields)}."
            )
        for form in self._forms:
            form.set_values(keywords)

    def run(self) -> None:
        """Start planning."""
        with self.complaining():
            common, more = self._forms
            unused = _BODY if common.editor("shape").value is None else _COEFFICIENTS
            keywords = common.values(one.name for one in _COMMON if one not in unused) | more.values()
            self.say("")
            self.jobs.start(
                MAIN, lambda job: plan(**keywords, progress=job.progress, cancel=job.cancel), self._show
            )

    def cancel(self) -> None:
        if self.jobs.abandon(MAIN):
            self.say("Cancelled.")

    def _adapt(self) -> None:
        common = self._forms[0]
        shaped = common.editor("shape").value is not None
        common.show_rows([one.name for one in _BODY], shaped)
        common.show_rows([one.name for one in _COEFFICIENTS], not shaped)

    def _show(self, planned: Plan) -> Iterator[None]:
        self.plan = planned
        premise, *findings = planned.summary().splitlines()
        self.say(premise)
        self._summary.say_html(bullets(findings))
        self._pane.reset()
        yield  # the text has its height only after a turn
        self._page.verticalScrollBar().setValue(self._summary.y())

    def _recipe(self, _: str) -> Recipe:
        if (planned := self.plan) is None:
            raise InputError("Describe the experiment, and press Plan.")
        return lambda _: Plot(partial(plots.plan_figure, planned.curve, planned.settings.power))
