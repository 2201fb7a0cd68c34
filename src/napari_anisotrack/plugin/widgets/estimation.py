"""The dock that estimates the anisotropy of any Tracks layer, and explores the result."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from napari.layers import Layer
from napari.layers import Tracks as TracksLayer
from qtpy.QtWidgets import QTabWidget

from ...batch.settings import RunSettings
from ...data import Flag, InputError, Result
from ...data.edits import Edit, described, edits_of
from ...data.result import warnings_of
from ...inference.settings import EstimationSettings
from ...plots.wording import headline
from ...tracking.settings import DEFAULTS, TrackingSettings
from ..comparisons import retire
from ..edited import put_edited
from ..features import COLORINGS, attach
from ..layers import empty_derived, movie_layer
from ..overlays import Scene
from ..placement import SCALES
from ..records import held_result, record_of
from ..sources import movie_of, open_movies
from ..speed import draw_only_tails
from .canvas import Canvas
from .conclusion import Conclusion
from .curation import CurationBar
from .drafts import Drafts
from .export_menu import ExportMenu
from .exports import Findings
from .layer_box import LayerBox
from .movie_page import MoviePage, groupings_of
from .options import Options
from .panel import MAIN
from .parts import Text, bullets, scrolling
from .selection import Selection
from .streaming import Outcome, edit_layer, estimate_layer
from .track_page import TrackPage
from .workbench import Workbench

_NO_LAYER = "There are no tracks. Make them with “Track particles”, or open a track file."


class EstimationWidget(Workbench):
    """Scripts use `layer`, `configure`, `run`, `cancel`, `wait`, `result`, `message`, `is_outdated`, `select`,
    `color_by`, `overlay`, `show_plot`, `pool`, `pooled`, `population`, `diffusion_map`, `compare`, `edit`,
    `undo`, `export` and `script`.
    """

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(
            napari_viewer, "Estimate", "Fit every track, test it for anisotropy and infer its axis."
        )
        self.result: Result | None = None
        self._analysed: pd.DataFrame | None = None
        self._streaming = False
        self._tracking = DEFAULTS
        self._options, self._canvas = Options(self.calibration, Selection(self)), Canvas(self)
        self._curation = CurationBar(self._canvas.frame)
        self._tracks = TrackPage(self, self._curation)
        self._drafts = Drafts(self._options, self.calibration, self._estimation_settings)
        self._table, self._notes = self._tracks.table, Text(200)
        self._movie = MoviePage(self, lambda: self._table.shown["track_id"].tolist(), lambda: self.layer)
        self._conclusion = Conclusion(self, self._movie.add_population)
        self._tabs = QTabWidget()
        pages = (self._options.page, self._tracks, self._movie, self._canvas.page, scrolling(self._notes))
        for page, title in zip(pages, ("Setup", "Tracks", "Movie", "Overlays", "Notes"), strict=True):
            self._tabs.addTab(page, title)
        self._export = ExportMenu(self, self._findings)
        layers = LayerBox(
            self.viewer, (TracksLayer,), "No Tracks layer", "The tracks to analyse, from any source."
        )
        header = self.header(layers, self._run_settings, self._use_settings)
        self.arrange(
            [header], [self._export.button], [self._tabs, self._canvas.color_row], lead=self._conclusion
        )

        self.run_requested.connect(self.run)
        self.cancel_requested.connect(self.cancel)
        self.layer_leaving.connect(self._drafts.leave)
        self.layer_changed.connect(self._take_up_layer)
        for form in (*self._options.forms, self.calibration):
            form.edited.connect(self._mark_if_outdated)
        self._options.selection.edited.connect(self._mark_if_outdated)
        self.jobs.ticked.connect(self._end_streaming)
        self._table.picked.connect(lambda: self._show_selection(centre=True))
        self._table.filtered.connect(self._on_filtered)
        self._curation.only_selected.toggled.connect(self._filter_image)
        self._curation.edited.connect(self.edit)
        self._curation.undone.connect(self.undo)
        self._canvas.picked.connect(self._on_canvas_click)
        self._canvas.moved.connect(self._tracks.pane.move_cursor)
        self._tracks.pane.clicked.connect(self._on_plot_click)
        self._movie.picked.connect(self.select)
        self._movie.extended.connect(self._keep)
        self._show_result(None)
        layers.refresh()

    @property
    def layer(self) -> Layer | None:
        """The Tracks layer to work on. A name may be assigned too."""
        return self.layers.layer

    @layer.setter
    def layer(self, layer: Layer | str) -> None:
        self.layers.choose(layer)

    @property
    def message(self) -> str:
        """What the widget last said; or else the result's first warning, its counts and its conclusion."""
        if (said := super().message) or (result := self.result) is None:
            return said
        counts = "Cancelled. " * (Flag.CANCELLED in result.flags) + headline([result])
        return "\n".join([*warnings_of(result)[:1], counts, self._conclusion.text])

    @property
    def is_outdated(self) -> bool:
        """Whether the controls have changed since the result was made."""
        return self._conclusion.is_marked

    @property
    def pooled(self) -> pd.DataFrame | None:
        return None if self.result is None else self.result.pooled

    def configure(self, **keywords: Any) -> None:
        """Set controls by the keywords of `estimate`."""
        self._options.set_keywords(keywords)

    def run(self) -> None:
        """Start estimating. A run that is under way is given up."""
        with self.complaining():
            layer, calibration = self.chosen_layer(_NO_LAYER), self.apply_calibration()
            settings, movies = self._estimation_settings(), open_movies(self.viewer)
            work = partial(estimate_layer, layer, calibration, settings, self._show_rows, movies)
            self.say("")
            draw_only_tails(self.viewer, layer)
            self.jobs.start(MAIN, work, partial(self._finish, self._drafts.asked(fresh=True)))

    def cancel(self) -> None:
        """Stop, and keep the tracks that are finished."""
        if (job := self.jobs.lanes.get(MAIN)) and job.stage and job.stage[1]:
            job.cancel.set()
        elif self.jobs.abandon(MAIN):
            self.say("Cancelled. The layers and the table are as they were.")

    def select(self, *track_ids: Any) -> None:
        """Select tracks, as a click on their rows does."""
        if unknown := set(track_ids) - set(self._table.estimates["track_id"].tolist()):
            raise InputError(f"The table has no track {unknown.pop()!r}. Take the ids from result.estimates.")
        self._table.select(list(track_ids))
        self._show_selection(centre=True)

    def edit(self, *edits: Edit) -> None:
        """Start deleting, cutting or joining tracks. Edits are given as to `napari_anisotrack.edit`."""
        self._start_editing(list(edits), undo=0)

    def undo(self) -> None:
        """Start taking back the last edit."""
        self._start_editing([], undo=1)

    def color_by(self, name: str) -> None:
        """Colour the tracks by "verdict" or by an estimate."""
        if name not in COLORINGS:
            raise InputError(f"Tracks cannot be coloured by {name!r}. Use one of: {', '.join(COLORINGS)}.")
        self._canvas.colors.choose(name)

    def overlay(
        self, *, every: int | None = None, ellipses: bool = False, length: float | None = None
    ) -> None:
        """Draw the axes in the current frame, or in every n-th along whole tracks; and ellipses or not."""
        self._canvas.form.set_values(
            {"whole": every is not None, "every": every, "ellipses": ellipses, "length": length}
        )

    def show_plot(self, name: str) -> None:
        """Bring up a plot of the selected track or of the movie."""
        page = next((page for page in (self._tracks, self._movie) if name in page.pane.names), None)
        if page is None:
            known = ", ".join(self._tracks.pane.names + self._movie.pane.names)
            raise InputError(f"There is no plot {name!r}. Use one of: {known}.")
        page.pane.choose(name)
        self._tabs.setCurrentWidget(page)

    def pool(self, by: str | None = None) -> None:
        """Start pooling the selected tracks, or else all that the table lists; `by` a feature, if given."""
        self._movie.pool(by)

    def population(self, by: str | None = None) -> None:
        """Start fitting the population of the same tracks. It ends up in `result.population`."""
        self._movie.population(by)

    def diffusion_map(self, resolution: float | None = None, labels: Layer | None = None) -> None:
        """Start mapping all the tracks, and each label of a Labels layer. It ends up in `result.diffusion_map`."""
        self._movie.diffusion_map(resolution, labels)

    def compare(self, groups: dict[str, str]) -> None:
        """Start comparing conditions. `groups` gives the group of each Tracks layer, by the layer's name."""
        if unknown := [
            name
            for name in groups
            if name not in self.viewer.layers or not held_result(self.viewer.layers[name])
        ]:
            raise InputError(f"There is no estimated layer '{unknown[0]}'. Estimate its tracks first.")
        self._movie.compare({self.viewer.layers[name]: group for name, group in groups.items() if group})

    def export(self, kind: str, path: str | Path, overwrite: bool = False) -> None:
        """Start saving: "plot", or one of the kinds in the Export menu, such as "result", "report" or "map"."""
        if kind == "plot":
            (self._movie if self._tabs.currentWidget() is self._movie else self._tracks).pane.save(
                path, overwrite
            )
        else:
            self._export.save(kind, path, overwrite)

    def script(self) -> str:
        """Python that computes the shown result again."""
        return self._findings().script()

    def _start_editing(self, edits: list[Edit], undo: int) -> None:
        with self.complaining():
            if self.layer is None or (scene := Scene.held_by(self.layer)) is None:
                raise InputError("There are no estimated tracks to edit. Press Estimate first.")
            self.check_idle()
            chosen = [edit[1] for edit in edits[-1:] if len(edit) > 1 and edit[0] != "delete"]
            self.jobs.start(
                MAIN, partial(edit_layer, scene, edits, undo), partial(self._show_edited, scene, chosen)
            )

    def _show_edited(self, before: Scene, chosen: list[Any], outcome: Outcome) -> Iterator[None]:
        self._canvas.set_scene(None)
        self.unfollow(self._on_edited)
        self.unfollow(self._on_recoloured)
        scene = replace(outcome.scene, layer=put_edited(self.viewer, before, outcome.scene.layer))
        attach(scene, outcome.features, self._canvas.colors.asked_for)
        self._drafts.hand_over(scene.layer)
        if scene.layer is self.layer:
            self._take_up_layer()
        else:
            self.layers.choose(scene.layer)
        self._canvas.redraw()
        yield
        self._table.select(chosen)
        self._show_selection()
        self.say(f"{(described(edits_of(scene.result)) or 'no edits are left').capitalize()}.")

    def _on_filtered(self) -> None:
        self._filter_image()
        if not (self._streaming or self._table.selected_ids()):
            self._tracks.show_selection(self.result, [])

    def _filter_image(self, *_: Any) -> None:
        if not self._streaming:
            selected = self._table.selected_ids() if self._curation.only_selected.isChecked() else []
            self._canvas.show_only(selected or self._table.shown["track_id"])

    def _mark_if_outdated(self, *_: Any) -> None:
        self._conclusion.mark(
            self.result is not None and self.layer is not None and self._drafts.is_outdated()
        )

    def _estimation_settings(self, fresh: bool = True) -> EstimationSettings:
        chosen = self._options.selection.keywords(self.layer, fresh)
        return EstimationSettings(**self._options.keywords(), **chosen, **self.given_calibration())

    def _run_settings(self) -> RunSettings:
        content = None if self.layer is None else record_of(self.layer).content
        steps = {} if content is None else content.settings
        used = steps.get("linking") or steps.get("tracking")
        # What this movie suggested for itself would not suit the next.
        own = steps.get("suggested", {}).get("names", ())
        tracking = (
            TrackingSettings(**{n: v for n, v in used.items() if n not in own}) if used else self._tracking
        )
        return RunSettings(
            reading=steps.get("reading", {}), tracking=tracking, estimation=self._estimation_settings()
        )

    def _use_settings(self, settings: RunSettings) -> None:
        self._tracking = settings.tracking
        self.configure(**settings.estimation.model_dump(exclude=set(SCALES)))

    def _findings(self) -> Findings:
        if self.result is None:
            raise InputError("There is no result yet. Press Estimate first.")
        analysed = self.result.points if self._analysed is None else self._analysed
        image = movie_layer(self.viewer, self.result)
        return Findings(
            self.result,
            analysed,
            None if image is None else movie_of(image, (None,), self.result.calibration),
        )

    def _take_up_layer(self) -> None:
        self.unfollow(self._on_recoloured)
        self.unfollow(self._on_edited)
        self._drafts.take_up(self.layer)
        self.say("")
        if (layer := self.layer) is None:
            result = self.result
            self._show_result(None)
            self._show_notes(())
            self.result = result
            self._export.button.setEnabled(result is not None)
            self.say("" if result is None else "The tracks were removed. Their result can still be exported.")
            return
        self.follow(layer.events.color_by, self._on_recoloured)
        self.follow(layer.events.data, self._on_edited)
        self._analysed, record = None, record_of(layer)
        if (scene := Scene.held_by(layer)) is None:
            self._show_result(None)
            self._show_notes(record.content.notes if record.content else ())
            self._tabs.setCurrentIndex(0)
            return
        self._show_result(scene, groupings_of(scene.result))

    def _on_recoloured(self, _: Any) -> None:
        """That is the last thing to happen when a script puts a result into the layer."""
        held = None if self.layer is None else record_of(self.layer).result
        if held not in (None, self.result) and MAIN not in self.jobs.lanes:
            self._drafts.leave()
            self._take_up_layer()

    def _on_edited(self, event: Any) -> None:
        outdated, record = self.jobs.abandon(MAIN) or self.result is not None, record_of(event.source)
        retire(self.viewer, event.source)
        record.result, record.rows, record.features = None, None, {}
        empty_derived(self.viewer, event.source)
        self.offer_calibration(keep_edits=True)
        self._drafts.leave(keeps_calibration=False)
        self._take_up_layer()
        if outdated:
            self.complain("The tracks were changed. Press Estimate again.")

    def _show_rows(self, estimates: pd.DataFrame) -> None:
        self._table.set_estimates(estimates)
        if not self._streaming:
            self._streaming = True
            self._tabs.setCurrentWidget(self._tracks)
            self._show_selection()

    def _end_streaming(self) -> None:
        """A run that failed or was given up leaves the former result in place."""
        if self._streaming and MAIN not in self.jobs.lanes:
            self._streaming = False
            self._table.set_estimates(None if self.result is None else self.result.estimates)
            self._show_selection()

    def _finish(self, asked: Any, outcome: Outcome) -> Iterator[None]:
        if outcome.scene.result.points.empty:
            self.complain(
                "There are no tracks to estimate: no measured position is in the chosen region and frames."
            )
            return
        retire(self.viewer, outcome.scene.layer)
        self._drafts.used(asked, outcome.scene.result)
        attach(outcome.scene, outcome.features, self._canvas.colors.asked_for)
        yield
        self._analysed = outcome.analysed
        self._show_result(outcome.scene, outcome.groupings)
        self._canvas.redraw()

    def _show_result(self, scene: Scene | None, groupings: list[str] | None = None) -> None:
        self._streaming = False
        self.result = result = None if scene is None else scene.result
        self._canvas.set_scene(scene)
        self._table.set_estimates(None if result is None else result.estimates)
        self._movie.show_result(result, groupings)
        self._export.button.setEnabled(result is not None)
        self._conclusion.show_result(result)
        self._mark_if_outdated()
        if result is not None:
            self._show_notes(result.notes, headline([result]))
            self._tabs.setCurrentWidget(self._tracks)
        self._show_selection()

    def _keep(self, result: Result) -> None:
        """The layer holds the pool or the population too, so they outlast a change of layer."""
        self.result = result
        if self.layer is not None and held_result(self.layer):
            record_of(self.layer).result = result

    def _show_notes(self, notes: tuple[str, ...], counts: str = "") -> None:
        self._notes.say_html(bullets([*[counts] * bool(counts), *notes]) or "There is nothing to note.")
        self._tabs.setTabText(self._tabs.count() - 1, f"Notes ({len(notes)})" if notes else "Notes")

    def _show_selection(self, centre: bool = False) -> None:
        track_ids = self._table.selected_ids()
        self._tracks.show_selection(None if self._streaming else self.result, track_ids)
        self._movie.show_selection(track_ids)
        self._curation.show_selection(None if self._streaming else self.result, track_ids)
        self._filter_image()
        self._canvas.highlight(track_ids, centre)

    def _on_canvas_click(self, track_id: Any, adds: bool) -> None:
        self._table.select(list({*self._table.selected_ids()} ^ {track_id}) if adds else [track_id])
        if self._tabs.currentWidget() is not self._movie:
            self._tabs.setCurrentWidget(self._tracks)
        self._show_selection()

    def _on_plot_click(self, frame: float, _: float) -> None:
        if (picture := self._tracks.pane.picture) and picture.plot.over_frames:
            self._canvas.go_to_frame(frame)
