"""The Open menu, which unlike napari's own can ask for a table's columns."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from napari.layers import Image, Layer
from qtpy.QtWidgets import QFileDialog, QPushButton

from ... import io
from ...data import InputError, Movie
from ...io.errors import UnknownColumnsError, UnnamedColumnsError
from ...io.kinds import kind_of
from ...io.movies.colour import COLOURS
from ...io.results import holds_experiment
from ..alignment import align
from ..docks import EXPERIMENT, show_dock
from ..readers import any_layers, each_answer
from ..records import record_of
from .dialogs import ChoiceDialog, ColumnsDialog
from .layer_box import LayerBox
from .panel import Panel
from .parts import menu_button

_TABLES = tuple(suffix for suffix in io.TRACK_SUFFIXES if suffix not in (".xml", ".mdf"))


def open_button(
    panel: Panel, layers: LayerBox, settings_actions: dict[str, Callable[[], Any]]
) -> QPushButton:
    def file() -> None:
        if path := QFileDialog.getOpenFileName(panel, "Open a movie, tracks or a saved result")[0]:
            open_path(panel, path)

    def folder() -> None:
        if path := QFileDialog.getExistingDirectory(panel, "Open a folder of frames or a saved result"):
            open_path(panel, path)

    def table() -> None:
        if path := QFileDialog.getOpenFileName(panel, "Open a table of positions")[0]:
            _ask(panel, path, ColumnsDialog(path, None, {}, panel), {})

    def opened_movie() -> Movie | None:
        movie = None if layers.layer is None else record_of(layers.layer).content
        if isinstance(movie, Movie) and movie.settings.keys() == {"reading"}:
            return movie
        panel.complain("Choose a movie that this plugin opened from a file or a folder.")
        return None

    def colour() -> None:
        if movie := opened_movie():
            question = io.ChoiceError(Path(movie.source).name, {"channel": list(COLOURS)})
            _ask(panel, movie.source, ChoiceDialog(question, panel), movie.settings["reading"])

    def without_repeats() -> None:
        if movie := opened_movie():
            open_path(panel, movie.source, **movie.settings["reading"] | {"drop_repeats": True})

    actions = {"Open a file…": file, "Open a folder…": folder, "Open a table, naming its columns…": table}
    if Image in layers.kinds:
        actions["Open one colour of this movie…"] = colour
        actions["Open this movie without its repeated frames"] = without_repeats
    return menu_button("File", "Open data, or load or save settings.", actions | settings_actions)


def open_path(panel: Panel, path: str, **keywords: Any) -> None:
    def added(layers: list[Layer]) -> Iterator[None]:
        panel.say(f"Opened {Path(path).name}.")
        for layer in layers:
            panel.viewer.add_layer(layer)
            yield
        align(panel.viewer.layers)

    def failed(error: Exception) -> None:
        if isinstance(error, UnnamedColumnsError):
            panel.say(f"{error.name} does not name its columns.")
        elif isinstance(error, UnknownColumnsError):
            panel.complain(error.cause)
        else:
            panel.jobs.report(error)
        if isinstance(error, io.ChoiceError):
            _ask(panel, path, ChoiceDialog(error, panel), keywords)
        elif isinstance(error, UnnamedColumnsError | UnknownColumnsError) or (
            type(error) is InputError and _is_table(path)
        ):
            _ask(panel, path, ColumnsDialog(path, error, keywords, panel), {})

    if holds_experiment(path):
        show_dock(panel.viewer, EXPERIMENT).load(path)
        return
    panel.say(f"Opening {Path(path).name}…")
    panel.jobs.start(("open", path, repr(keywords)), partial(_read, path, keywords), added, failed)


def _is_table(path: str) -> bool:
    return Path(path).suffix.lower() in _TABLES and Path(path).is_file() and kind_of(path) == "tracks"


def _read(path: str, keywords: dict[str, Any], _: Any) -> list[Layer]:
    return [Layer.create(*data) for data in any_layers(path, **keywords)]


def _ask(panel: Panel, path: str, dialog: ChoiceDialog | ColumnsDialog, given: dict[str, Any]) -> None:
    def open_each() -> None:
        answer = dialog.keywords()
        for each in each_answer(dialog.question, answer) if isinstance(dialog, ChoiceDialog) else [answer]:
            open_path(panel, path, **(given | each))

    dialog.accepted.connect(open_each)
    dialog.finished.connect(dialog.deleteLater)
    dialog.open()
