"""The dock that turns a movie, or someone else's detections, into tracks."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, Container
from napari.layers import Image, Labels, Layer, Points

from ...batch.settings import RunSettings
from ...data import Calibration, InputError, Tracks
from ...inference.settings import EstimationSettings
from ...io.movies import PROJECTION
from ...plots.wording import counted
from ...tracking.settings import DEFAULTS, LINKING, TrackingSettings
from ..detections import layers_for, suggest_for, track_layer
from ..docks import ESTIMATION, show_dock
from ..layers import in_turns, put_layer
from ..placement import SCALES
from ..records import derived, held_result, record_of
from ..sources import depth_axis, movie_of, plane_index
from . import preview
from .diagnostics import Diagnostics
from .forms import Form, Row
from .jobs import Job, explained
from .layer_box import LayerBox
from .panel import MAIN
from .parts import Text, bullets, button, column, folded, row, scrolling, tooltip
from .preview import PreviewSpots
from .selection import Selection
from .workbench import Workbench

_COMMON = (
    Row("diameter", "Diameter (px)", blank="auto"),
    Row("invert", "Particles are", {"auto": None, "bright": False, "dark": True}),
    Row("threshold", "Threshold (grey levels)", blank="auto"),
    Row("search_range", "Search range (px)", blank="auto"),
)
_MORE = (
    Row("min_length", "Min. length (points)"),
    Row("min_quality", "Min. quality (0 to 1)"),
    Row("min_intensity", "Min. intensity (sum)", blank="any"),
    Row("max_intensity", "Max. intensity (sum)", blank="any"),
    Row("min_size", "Min. size (s.d., px)", blank="any"),
    Row("max_size", "Max. size (s.d., px)", blank="any"),
    Row("drop_blends", "Drop merged spots"),
    Row("memory", "Longest gap (frames)"),
    Row(
        "method",
        "Locate by",
        {name: name for name in ("auto", "gaussian", "elliptical", "moments", "radial", "peak")},
    ),
    Row("background", "Background", {name: name for name in ("auto", "median", "none")}),
)
_NO_LAYER = "There is nothing to track. Open a movie, or a Labels or Points layer with a time axis."


class TrackingWidget(Container):
    """Scripts use `layer`, `configure`, `suggest`, `run`, `cancel`, `wait`, `tracks` and `message`."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(labels=False)
        self.tracks: Tracks | None = None
        self._panel = panel = Workbench(
            napari_viewer, "Track", "Locate the particles in every frame and link them."
        )
        self._forms = Form(TrackingSettings, _COMMON), Form(TrackingSettings, _MORE)
        self._suggested: dict[str, tuple[Any, Any]] = {}
        self._estimation = RunSettings().estimation
        self._previewing = CheckBox(value=True, text="Preview spots")
        self._previewing.tooltip = tooltip("Ring the spots that these settings find in the current frame.")
        self._projecting = CheckBox(value=False, text="Track the maximum projection of the z planes")
        self._projecting.tooltip = tooltip("Particles leave a single plane, which breaks their tracks.")
        self._selection, self._diagnostics = Selection(panel), Diagnostics(panel)
        self._count, self._notes = Text(3), Text(40)
        tip = "An Image layer to search for particles, or a Labels or Points layer of detections to link."
        layers = LayerBox(panel.viewer, (Image, Labels, Points), "Open a movie", tip)
        self._suggest = button(
            "Suggest", "Fill in the settings that you have left open, from the movie.", self.suggest
        )
        tip = "Track, unless that is done, and estimate the tracks."
        self._onward = button("Estimate anisotropy ›", tip, self._go_on)
        self._onward.setStyleSheet("font-weight: bold")
        panel.run_button.setStyleSheet("")
        self._tracked: tuple[Layer, Any] | None = None
        self._has_had_layer = False
        settings = scrolling(
            self._diagnostics,
            panel.calibration.native,
            self._projecting.native,
            self._forms[0].native,
            row(self._previewing.native, self._suggest),
            self._count,
            folded("Region and frames", self._selection),
            folded("Filters and more", self._forms[1].native),
            column(self._notes, margin=2),
        )
        panel.arrange(
            [panel.header(layers, self._run_settings, self._use_settings)], [self._onward], [settings]
        )
        self.margins = (0, 0, 0, 0)
        self.native.layout().addWidget(panel)
        self.native.installEventFilter(panel)

        panel.run_requested.connect(self.run)
        panel.cancel_requested.connect(self.cancel)
        panel.layer_changed.connect(self._on_layer)
        panel.revealed.connect(self._refresh_preview)
        panel.closing.connect(partial(preview.clear, panel.viewer))
        panel.follow(panel.viewer.dims.events.point, self._refresh_preview)
        for signal in (
            self._forms[0].edited,
            self._forms[1].edited,
            self._selection.edited,
            self._previewing.changed,
            self._projecting.changed,
        ):
            signal.connect(self._refresh_preview)
        self._projecting.native.hide()
        layers.refresh()

    @property
    def layer(self) -> Layer | None:
        """The Image, Labels or Points layer to work on. A name may be assigned too."""
        return self._panel.layers.layer

    @layer.setter
    def layer(self, layer: Layer | str) -> None:
        self._panel.layers.choose(layer)

    @property
    def message(self) -> str:
        """What the widget last said."""
        return self._panel.message

    def configure(self, **keywords: Any) -> None:
        """Set controls by the keywords of `track`, or `pixel_size`, `dt` and `exposure`. `z="max"` projects a stack."""
        if "z" in keywords:
            self._projecting.value = keywords.pop("z") == PROJECTION
        scales = {name: keywords.pop(name) for name in SCALES if name in keywords}
        Calibration(**scales)
        typed = {name: value for name, value in keywords.items() if name != "region"}
        checked = {name: value for name, value in TrackingSettings(**typed) if name in typed}
        self._selection.taken_from(keywords, TrackingSettings)
        for form in (*self._forms, self._panel.calibration):
            form.set_values(checked | scales)

    def suggest(self) -> None:
        """Start filling in the settings that are left open, or that hold an earlier suggestion."""
        with self._panel.complaining():
            layer = self._panel.chosen_layer(_NO_LAYER)
            self._forget_suggestions()
            settings, index = self._settings(), self._plane(layer)
            self._panel.jobs.start(
                MAIN,
                lambda job: suggest_for(layer, index, settings, job.progress, job.cancel),
                partial(self._show_suggestions, settings),
            )

    def run(self) -> None:
        """Start tracking. A run that is under way is given up."""
        self._track(goes_on=False)

    def _track(self, goes_on: bool) -> None:
        panel = self._panel
        with panel.complaining():
            layer, settings = panel.chosen_layer(_NO_LAYER), self._settings()
            index, calibration = self._plane(layer), panel.apply_calibration()

            def work(job: Job) -> tuple[Tracks, list[Layer]]:
                tracks = track_layer(layer, index, calibration, settings, job.progress, job.cancel)
                return tracks, layers_for(tracks, layer, index) if len(tracks.points) else []

            panel.jobs.abandon("preview")
            panel.say("")
            panel.jobs.start(MAIN, work, partial(self._show_tracks, (settings, index, calibration), goes_on))

    def cancel(self) -> None:
        if self._panel.jobs.abandon(MAIN):
            self._panel.say("Cancelled. The layers are as they were.")

    def wait(self, timeout: float | None = None) -> None:
        """Return when all work is done, keeping the window alive meanwhile."""
        self._panel.wait(timeout)

    def save_settings(self, path: str | Path, overwrite: bool = False) -> None:
        self._panel.save_settings(path, overwrite)

    def load_settings(self, path: str | Path) -> None:
        self._panel.load_settings(path)

    def _plane(self, layer: Layer) -> tuple[int | None, ...]:
        return plane_index(layer, self._panel.viewer.dims.point, self._projecting.value)

    def _settings(self, fresh: bool = True) -> TrackingSettings:
        chosen = self._selection.keywords(self.layer, fresh)
        return TrackingSettings(**self._forms[0].values(), **self._forms[1].values(), **chosen)

    def _run_settings(self) -> RunSettings:
        content = None if self.layer is None else record_of(self.layer).content
        others = {name: value for name, value in self._estimation.keywords().items() if name not in SCALES}
        return RunSettings(
            reading={} if content is None else content.settings.get("reading", {}),
            tracking=self._settings(),
            estimation=EstimationSettings(**others, **self._panel.given_calibration()),
        )

    def _use_settings(self, settings: RunSettings) -> None:
        self._estimation, self._suggested = settings.estimation, {}
        self.configure(**dict(settings.tracking))

    def _on_layer(self) -> None:
        layer = self.layer
        if stale := preview.layers(self._panel.viewer):
            self._panel.later(preview.clear, self._panel.viewer, stale)
        self._forget_suggestions()
        if self.tracks is not None and layer is not None:
            self._previewing.value = True
        self.tracks = self._tracked = None
        self._diagnostics.show_tracks(None)
        if self._has_had_layer:  # a region and frames are those of one movie
            self._selection.restore()
        self._has_had_layer = layer is not None
        self._panel.say("")
        self._count.say("")
        locates = layer is None or isinstance(layer, Image)
        for form, rows in zip(self._forms, (_COMMON, _MORE), strict=True):
            form.show_rows([one.name for one in rows if one.name not in LINKING], locates)
        self._forms[0].relabel(
            "search_range", f"Search range ({'data units' if isinstance(layer, Points) else 'px'})"
        )
        self._previewing.enabled = locates
        depth = depth_axis(layer)
        self._projecting.native.setVisible(depth is not None)
        self._projecting.value = (
            layer is not None and depth is not None and layer.axis_labels[depth].lower() == "z"
        )
        self._panel.run_button.setText("Track" if locates else "Link")
        content = None if layer is None else record_of(layer).content
        self._notes.say_html(bullets(content.notes if content else ()))
        self._show_automatic(DEFAULTS)
        self._refresh_preview()

    def _forget_suggestions(self) -> None:
        suggested, self._suggested = self._suggested, {}
        for form in self._forms:
            for name, (value, shown) in suggested.items():
                if name in form and form.editor(name).value == shown:
                    form.set_values({name: value})

    def _show_suggestions(self, before: TrackingSettings, after: TrackingSettings) -> None:
        changed = {name: value for name, value in after if value != getattr(before, name)}
        self.configure(**changed)
        editors = {name: form.editor(name) for form in self._forms for name in changed if name in form}
        self._suggested = {name: (getattr(before, name), editor.value) for name, editor in editors.items()}
        self._panel.say(
            "Suggested from the layer."
            if changed
            else "Nothing to suggest: no setting is left open, or there are no spots."
        )

    def _refresh_preview(self, *_: Any) -> None:
        panel, layer = self._panel, self.layer
        panel.jobs.abandon("preview")
        if not (self._previewing.value and isinstance(layer, Image)):
            preview.hide(panel.viewer)
            self._count.say("")
        elif panel.isVisible():
            try:
                point = panel.viewer.dims.point
                settings, index = self._settings(fresh=False), self._plane(layer)
            except InputError as error:
                self._count.say(str(error), problem=True)
                return
            movie = movie_of(layer, index, Calibration())
            frame = round(
                np.clip(layer.world_to_data(point)[index.index(None)], 0, movie.frames.shape[0] - 1)
            )
            panel.jobs.start(
                "preview",
                lambda job: preview.locate(movie, frame, settings, job.cancel),
                partial(self._show_preview, layer),
                lambda error: self._count.say(explained(error), problem=True),
                delay=0.05,
            )

    def _show_preview(self, layer: Layer, found: PreviewSpots) -> Iterator[None]:
        self._show_automatic(found.used)
        look = "dark" if found.used.invert else "bright"
        self._count.say(f"{counted(len(found.positions), look + ' spot')} in frame {found.frame}.")
        yield from preview.show(self._panel.viewer, layer, found)

    def _show_automatic(self, used: TrackingSettings) -> None:
        for name in ("diameter", "threshold", "search_range"):
            value = getattr(used, name)
            self._forms[0].editor(name).native.setPlaceholderText(
                "auto" if value is None else f"auto: {value:g}"
            )

    def _show_tracks(self, inputs: Any, goes_on: bool, outcome: tuple[Tracks, list[Layer]]) -> Iterator[None]:
        tracks, layers = outcome
        self.tracks = tracks
        self._notes.say_html(bullets(self.tracks.notes))
        steps = self.tracks.settings
        self._show_automatic(TrackingSettings(**steps.get("linking") or steps["tracking"]))
        if not layers:
            self._diagnostics.show_tracks(tracks)
            advice = " ".join(self.tracks.notes[-1:]) or "Check the settings with the preview."
            self._panel.complain(f"No tracks were found. {advice}")
            return
        self._previewing.value = False
        for layer in layers:
            yield
            yield from in_turns(layer, partial(put_layer, self._panel.viewer, layer))
        record = record_of(layers[-1])
        self._tracked = derived(self._panel.viewer, record.parent, record.role)[0], inputs
        self._panel.say(
            f"{counted(self.tracks.n_tracks, 'track')}, with {len(self.tracks.points):,} points in all."
        )
        # Plotting would compete with napari's first drawing of the tracks.
        yield
        self._diagnostics.show_tracks(tracks)
        if goes_on:
            self._estimate(self._tracked[0])

    def _go_on(self) -> None:
        panel = self._panel
        with panel.complaining():
            panel.check_idle()
            layer = panel.chosen_layer(_NO_LAYER)
            inputs = self._settings(), self._plane(layer), panel.calibration.calibration()
            if self._tracked and self._tracked[0] in panel.viewer.layers and self._tracked[1] == inputs:
                self._estimate(self._tracked[0])
            else:
                self._track(goes_on=True)

    def _estimate(self, tracks: Layer) -> None:
        estimator = show_dock(self._panel.viewer, ESTIMATION)
        estimator.layer = tracks
        if held_result(tracks) is None:
            estimator.run()
