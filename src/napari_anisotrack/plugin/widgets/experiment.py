"""The dock that analyses many movies with one calibration, and compares their groups."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from napari.layers import Image, Layer
from napari.layers import Tracks as TracksLayer
from qtpy.QtCore import QStandardPaths
from qtpy.QtWidgets import QFileDialog

from ... import io, plots
from ...batch.checkpoints import Checkpoints
from ...batch.experiment import compared, guessed_groups, inputs_in, taken_apart
from ...batch.settings import RunSettings
from ...data import Cancelled, InputError, Result
from ...plots.wording import counted, population_lines
from ..docks import ESTIMATION, show_dock
from ..layers import add_to_viewer, unwrapped
from ..placement import SCALES
from ..records import held_result, record_of
from .calibration import CalibrationForm
from .experiment_rows import MovieRow
from .experiment_table import ExperimentTable
from .exports import EXPORTS
from .jobs import Job, explained
from .movie_page import POPULATION_PLOTS
from .panel import MAIN, Panel
from .parts import Text, ask_save_path, bullets, button, folded, menu_button, row
from .plot_pane import Plot, PlotPane, Recipe

_EXPORTS = {
    "result": ("Whole experiment, to reopen later…", EXPORTS["result"].kinds),
    "report": ("Report…", EXPORTS["report"].kinds),
    "script": ("Script…", EXPORTS["script"].kinds),
    "groups": ("Table of the groups…", EXPORTS["groups"].kinds),
    "differences": ("Table of their differences…", EXPORTS["groups"].kinds),
}


class ExperimentWidget(Panel):
    """Scripts use `add`, `configure`, `load_settings`, `run`, `cancel`, `wait`, `results`, `open_row`, `export`,
    `load` and `message`.

    results: once all is done, one for each row, which all hold the comparison as their `population`; else None.
    """

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(
            napari_viewer, "Run all", "Analyse the movies that are waiting, and compare the groups."
        )
        self.results: list[Result] | None = None
        self._rows: list[MovieRow] = []
        self._loaded, self._compared_with = RunSettings(), RunSettings()
        self._calibration, self._table = CalibrationForm(blank="each file's own"), ExperimentTable()
        self._conclusion, self._lines = Text(9), Text(12)
        self._pane = pane = PlotPane(self, POPULATION_PLOTS, self._recipe)
        pane.setMinimumHeight(210)
        adding = {
            "Files…": self._ask_for_files,
            "A folder…": self._ask_for_folder,
            "The open layers": self._add_layers,
        }
        files = {"Open an experiment…": self._ask_to_open, "Load settings…": self._ask_for_settings}
        header = row(
            menu_button("Add", "Movies or track files, a row each.", adding),
            button("Remove", "Take the selected rows out.", self._remove),
            button("Open", "Show the selected row's movie and result.", self._open_selected),
            menu_button("File", "Open a saved experiment, or the settings that another dock saved.", files),
        )
        exports = {title: partial(self._ask_to_export, kind) for kind, (title, _) in _EXPORTS.items()}
        self._export = menu_button("Export", "Save every movie's result and the comparison.", exports)
        self._findings = [pane.chooser, pane.save_button, pane, folded("Numbers", self._lines)]
        self.arrange(
            [header, self._calibration.native],
            [self._export],
            [self._table, row(pane.chooser, pane.save_button), *self._findings[2:]],
            lead=self._conclusion,
        )
        self.run_requested.connect(self.run)
        self.cancel_requested.connect(self.cancel)
        self._calibration.edited.connect(self._refresh)
        self._table.dropped.connect(partial(self._safely, self.add))
        self._table.grouped.connect(self._set_group)
        self._table.opened.connect(partial(self._safely, self._open))
        self.follow(self.viewer.layers.events, self._on_layers)
        self.reopened.connect(self._follow_layers)
        self._show_comparison(None)
        self.say("Add the movies, give each a group, and press Run all.")

    @property
    def message(self) -> str:
        """What the widget last said, or else its conclusion."""
        return super().message or self._conclusion.toPlainText()

    def add(self, sources: Sequence[Any] | Mapping[Any, str]) -> None:
        """Add files, folders or layers. A mapping gives the group of each; otherwise it is guessed from the names."""
        rows: list[MovieRow] = []
        for given in sources:
            for made in _rows_of(unwrapped(given)):
                made.group = str(sources[given]) if isinstance(sources, Mapping) else ""
                if not any(
                    (made.path or made.layer) in (each.path, each.layer) for each in self._rows + rows
                ):
                    rows.append(made)
        guesses = guessed_groups(
            [str(each.path or each.name.removesuffix(" tracks")) for each in self._rows + rows]
        )
        for made, guess in zip(rows, guesses[len(self._rows) :], strict=True):
            made.group = made.group or guess
        self._rows += rows
        self._changed()

    def configure(self, **keywords: Any) -> None:
        """Set what all movies share, by the keywords of `napari_anisotrack.run`."""
        self._use(self._settings().updated(**keywords))

    def load_settings(self, path: str | Path) -> None:
        """Those of a file that another dock, or a run, saved."""
        self._use(RunSettings.load(path))
        self.say(f"Loaded the settings in {Path(path).name}.")

    def run(self) -> None:
        """Start on the rows that are not done, and then compare. Finished files outlast Cancel and a crash."""
        with self.complaining():
            self._follow_layers()
            settings, rows, point = self._settings(), list(self._rows), self.viewer.dims.point
            if not rows or not all(each.group for each in rows):
                raise InputError("Add the movies, and give each a group.")
            self.say("")
            self.jobs.start(MAIN, partial(self._work, rows, settings, point), partial(self._finish, settings))

    def cancel(self) -> None:
        if self.jobs.abandon(MAIN):
            self.say("Cancelled. Run all goes on from here.")

    def open_row(self, index: int) -> None:
        """Start showing a row's movie and result."""
        self._open(self._rows[index])

    def export(self, kind: str, path: str | Path, overwrite: bool = False) -> None:
        """Start saving the "result", "report" or "script", or the table of "groups" or "differences"."""
        if kind not in _EXPORTS:
            raise InputError(f"There is no export {kind!r}. Use one of: {', '.join(_EXPORTS)}.")
        self._follow_layers()
        if (results := self.results) is None:
            raise InputError("There is no comparison to save. Press Run all first.")
        self.save(path, partial(_write, kind, results, path, overwrite))

    def load(self, path: str | Path) -> None:
        """Start opening a saved experiment, in place of this one."""

        def show(results: list[Result]) -> None:
            own, groups, settings = taken_apart(results)
            self._rows = [
                MovieRow(Path(each.source).name, group, _path_of(each), result=each, settings=settings)
                for each, group in zip(own, groups, strict=True)
            ]
            self._use(settings)
            self._finish(settings, results)

        self.say(f"Opening {Path(path).name}…")
        self.jobs.start(MAIN, lambda _: io.read_results(path), show)

    def _settings(self) -> RunSettings:
        return self._loaded.updated(**self._calibration.values())

    def _use(self, settings: RunSettings) -> None:
        self._loaded = settings
        self._calibration.set_values(settings.estimation.model_dump(include=set(SCALES)))

    def _work(self, rows: list[MovieRow], settings: RunSettings, point: Any, job: Job) -> list[Result]:
        results, failed, folder = [], [], _work_folder()
        for place, each in enumerate(rows, 1):
            job.context = f"{place}/{len(rows)} "
            try:
                results.append(
                    each.result if each.is_done(settings) else each.analysed(settings, folder, point, job)
                )
                job.post(self._take, each, results[-1], settings, "")
            except Cancelled:
                raise
            except Exception as error:
                failed.append(f"{each.name}: {explained(error)}")
                job.post(self._take, each, None, None, explained(error))
        if failed:
            raise InputError(
                f"{counted(len(failed), 'row')} failed; mend or remove that to compare. {failed[0]}"
            )
        job.context = ""
        found = compared(
            [each for each in results if each],
            [each.group for each in rows],
            settings,
            job.progress,
            job.cancel,
        )
        Checkpoints(folder, [], settings).discard()
        return found

    def _take(
        self, done: MovieRow, result: Result | None, settings: RunSettings | None, problem: str
    ) -> None:
        done.problem = problem
        if result is not None:
            done.result, done.settings = result, settings
        self._refresh()

    def _finish(self, settings: RunSettings, results: list[Result]) -> None:
        self._compared_with = settings
        self.say("")
        self._show_comparison(results)
        self._refresh()

    def _changed(self) -> None:
        """The rows, their groups or their results."""
        if self.jobs.abandon(MAIN) or self.results is not None:
            self.say("The experiment has changed. Press Run all to compare again.")
        self._show_comparison(None)
        self._refresh()

    def _refresh(self) -> None:
        settings = None
        with suppress(InputError):
            settings = self._settings()
        if self.results is not None and settings != self._compared_with:
            self._changed()
        self._table.show_rows(self._rows, [each.status(settings) for each in self._rows])

    def _show_comparison(self, results: list[Result] | None) -> None:
        self.results, found = results, results[0].population if results else None
        self._conclusion.lead(found.conclusion if found else "")
        self._lines.say_html(bullets([*population_lines(found), *found.notes]) if found else "")
        self._export.setEnabled(found is not None)
        for part in self._findings:
            part.setVisible(found is not None)
        has_groups = found is not None and len(found.groups) > 1
        self._pane.chooser.offer(
            ["groups"] * has_groups + [name for name in POPULATION_PLOTS if name != "groups"]
        )
        self._pane.reset()

    def _recipe(self, name: str) -> Recipe:
        if not (results := self.results):
            raise InputError("Press Run all.")
        return lambda _: Plot(partial(getattr(plots, f"{name}_figure"), results[0].population))

    def _on_layers(self, event: Any) -> None:
        # A result is put into a layer along with its colours.
        if event.type in ("color_by", "inserted", "data") and any(each.layer for each in self._rows):
            self.later(self._follow_layers)

    def _follow_layers(self) -> None:
        if sum(each.follow_layer(self.viewer.layers) for each in self._rows):
            self._changed()

    def _set_group(self, rows: list[MovieRow], group: str) -> None:
        for each in rows:
            each.group = group
        self._changed()

    def _remove(self) -> None:
        if selected := self._table.selected():
            self._rows = [each for each in self._rows if each not in selected]
            self._table.clearSelection()
            self._changed()

    def _open_selected(self) -> None:
        for each in self._table.selected()[:1]:
            self._safely(self._open, each)

    def _open(self, chosen: MovieRow) -> None:
        from ...reporting.pictures import source_movie

        self._follow_layers()
        if (result := chosen.result) is None:
            raise InputError(f"{chosen.name} has no result yet. Press Run all.")
        viewer, shown = self.viewer, chosen.layer if chosen.layer in self.viewer.layers else None

        def show(movie: Any) -> Iterator[None]:
            tracks = shown
            if shown is None or getattr(held_result(shown), "estimates", None) is not result.estimates:
                like = shown if isinstance(shown, Image) else None
                layers = add_to_viewer(viewer, result, movie, like=like, color_by=None)
                tracks, *others = (each for each in layers if isinstance(each, TracksLayer))
                if not others:  # one movie of several cannot stand for the row
                    chosen.layer, chosen.seen = tracks, held_result(tracks)
            for layer in viewer.layers:
                layer.visible = _belongs(layer, tracks, result)
            yield
            show_dock(viewer, ESTIMATION).layer = tracks
            viewer.reset_view()

        is_open = any(isinstance(each, Image) and _belongs(each, shown, result) for each in viewer.layers)
        self.jobs.start("open", lambda _: None if is_open else source_movie(result), show)

    def _safely(self, action: Callable[..., Any], *arguments: Any) -> None:
        with self.complaining():
            action(*arguments)

    def _add_layers(self) -> None:
        """The tracks that hold a result or have no movie here, and the movies that have no such tracks."""
        layers = [each for each in self.viewer.layers if each.ndim > 2 and record_of(each).role != "plane"]
        superseded = {record_of(each).edited_from for each in layers}
        tracks = [
            each
            for each in layers
            if isinstance(each, TracksLayer) and record_of(each).token not in superseded
        ]
        tracked = {_source(each) for each in tracks}
        self._safely(
            self.add,
            tracks + [each for each in layers if isinstance(each, Image) and _source(each) not in tracked],
        )

    def _ask_for_files(self) -> None:
        self._safely(self.add, QFileDialog.getOpenFileNames(self, "Add movies or track files")[0])

    def _ask_for_folder(self) -> None:
        if path := QFileDialog.getExistingDirectory(
            self, "Add a folder of frames, or all the files in a folder"
        ):
            self._safely(self.add, [path])

    def _ask_to_open(self) -> None:
        if path := QFileDialog.getOpenFileName(
            self, "Open an experiment", "", "Anisotrack result (*.anisotrack)"
        )[0]:
            self.load(path)

    def _ask_for_settings(self) -> None:
        if path := QFileDialog.getOpenFileName(self, "Load settings", "", "Settings (*.json)")[0]:
            self._safely(self.load_settings, path)

    def _ask_to_export(self, kind: str) -> None:
        if path := ask_save_path(self, "Export", f"experiment {kind}", _EXPORTS[kind][1]):
            self._safely(self.export, kind, path, True)


def _rows_of(source: Any) -> list[MovieRow]:
    if isinstance(source, Layer):
        held = held_result(source)
        return [MovieRow(source.name, layer=source, result=held, seen=held)]
    return [MovieRow(path.name, path=path) for path in inputs_in(Path(source))]


def _path_of(result: Result) -> Path | None:
    """The file that would give this result again."""
    is_whole = "reading" in result.settings and not {"changed", "files", "movie"} & result.settings.keys()
    return Path(result.source) if is_whole else None


def _source(layer: Layer) -> str:
    return getattr(record_of(layer).content, "source", "") or layer.name


def _belongs(layer: Layer, tracks: Layer | None, result: Result) -> bool:
    """Whether it is these tracks, their movie, or lines on them."""
    if isinstance(layer, Image) and _source(layer) == result.source:
        return True
    record = record_of(layer)
    return tracks is not None and (
        layer is tracks or (record.parent == record_of(tracks).token and len(layer.data) > 0)
    )


def _work_folder() -> Path:
    return Path(
        QStandardPaths.writableLocation(QStandardPaths.StandardLocation.GenericCacheLocation),
        "napari-anisotrack",
    )


def _write(kind: str, results: list[Result], path: str | Path, overwrite: bool) -> Path:
    from ...reporting.report import write_report
    from ...reporting.script import experiment_script

    if kind == "result":
        return io.save_results(results, path, overwrite=overwrite)
    if kind == "report":
        return write_report(results, path, overwrite=overwrite)
    if kind == "script":
        return io.write_atomically(path, experiment_script(results), overwrite=overwrite)
    return io.write_table(getattr(results[0].population, kind), path, overwrite=overwrite)
