"""napari's readers of movies, track files and saved results."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from napari import current_viewer
from napari.layers import Image
from napari.utils.notifications import show_info

from .. import io
from ..data import InputError
from ..io.errors import UnnamedColumnsError
from ..io.kinds import kind_of
from ..io.npy import load_array
from ..io.regions import holds_rois, read_rois
from ..io.results import holds_experiment
from .alignment import align_when_added
from .docks import ESTIMATION, EXPERIMENT, TRACKING, is_interactive, show_dock
from .layer_data import LayerData, image_data, name_in, name_of, points_data, tracks_data
from .layers import remove_lines_with_tracks, result_data
from .placement import placement_of
from .records import KEY

Paths = str | Sequence[str]
Reader = Callable[[Paths], list[Any]]

_MOST_LAYERS = 32
_MOST_COLUMNS = 24


def reader_for(path: Paths) -> Reader:
    """napari offers this plugin by a file's suffix alone, so what is not ours goes to napari's own reader."""
    if all(holds_rois(Path(one)) for one in _each(path)):
        return lambda paths: [layer for one in _each(paths) for layer in roi_layers(one)]
    return result_reader(path) or movie_reader(path) or tracks_reader(path) or _read_as_napari_does


def movie_reader(path: Paths) -> Reader | None:
    ours = io.is_movie(path) and all(kind_of(one) == "movie" for one in _each(path)[:1])
    return _reader(movie_layers) if ours else None


def tracks_reader(path: Paths) -> Reader | None:
    ours = all(
        io.is_track_file(one) and not io.is_result(one) and not _is_picture(one) for one in _each(path)
    )
    return _reader(table_layers, each=True) if ours else None


def result_reader(path: Paths) -> Reader | None:
    return _reader(result_layers, each=True) if all(kind_of(one) == "result" for one in _each(path)) else None


def movie_layers(path: Paths, **choices: Any) -> list[LayerData]:
    movie = io.read_movie(path, **choices)
    if len(files := _each(path)) > 1:
        movie = replace(movie, settings={**movie.settings, "files": {"paths": list(map(str, files))}})
    chosen_parts = "".join(
        ", no repeats" if axis == "drop_repeats" else f", {axis} {label}" for axis, label in choices.items()
    )
    return [image_data(movie, name_of(movie.source, "movie") + chosen_parts)]


def table_layers(path: str, **keywords: Any) -> list[LayerData]:
    """Tracks, or Points if the file's positions are not linked."""
    try:
        tracks = io.read_tracks(path, **keywords)
    except io.UnlinkedError as unlinked:
        note = "These spots are not linked into tracks. Link them in the widget “Track particles”."
        return [points_data(replace(unlinked.spots, notes=(*unlinked.spots.notes, note)))]
    parts = list(tracks.by_movie().values())
    return _first_shown([[tracks_data(part, name_in(part, "tracks"))] for part in _few(parts, tracks)])


def _few(movies: list[Any], whole: Any) -> list[Any]:
    """One layer holds very many movies better, and its estimation keeps them apart too."""
    return movies if len(movies) <= _MOST_LAYERS else [whole]


def _first_shown(parts: Sequence[list[LayerData]]) -> list[LayerData]:
    first, *others = parts
    return first + [(data, {**more, "visible": False}, kind) for part in others for data, more, kind in part]


def roi_layers(path: str) -> list[LayerData]:
    viewer, style = (
        current_viewer(),
        {"name": Path(path).stem, "shape_type": "polygon", "face_color": "transparent"},
    )
    images = [layer for layer in viewer.layers if isinstance(layer, Image)] if viewer else []
    return [(read_rois(Path(path)), style | (placement_of(images[-1], [-2, -1]) if images else {}), "shapes")]


def result_layers(path: str, source: str | None = None) -> list[LayerData]:
    result = io.read_result(path, source)
    if result.points.empty:
        raise InputError(f"The result in {Path(path).name} has no tracks to show. {' '.join(result.notes)}")
    return _first_shown([result_data(part) for part in _few(list(result.by_movie().values()), result)])


def any_layers(path: str, **keywords: Any) -> list[LayerData]:
    """Whatever the file holds. Raises ChoiceError if `keywords` must say more."""
    readers: dict[str, Callable[..., list[LayerData]]] = {
        "movie": movie_layers,
        "result": result_layers,
        "tracks": table_layers,
    }
    return roi_layers(path) if holds_rois(Path(path)) else readers[kind_of(path)](path, **keywords)


def _read_as_napari_does(path: Paths) -> list[Any]:
    from napari_builtins.io import napari_get_reader

    try:
        if (reader := napari_get_reader(path)) and (layers := reader(path)):
            return layers
    except Exception as error:
        logging.getLogger(__name__).debug("napari's reader failed too: %s", error)
    # Ours says what is wrong with the file.
    return [layer for one in _each(path) for layer in _asking(any_layers, one, {})] or [(None,)]


def _is_picture(path: str) -> bool:
    """A matrix that is too wide for a table of points."""
    shape = load_array(Path(path)).shape if Path(path).suffix.lower() == ".npy" else ()
    return len(shape) == 2 and shape[1] > _MOST_COLUMNS


def _each(path: Paths) -> list[Any]:
    return list(path) if isinstance(path, list | tuple) else [path]


def _reader(read: Callable[..., list[LayerData]], each: bool = False) -> Reader:
    def reader(path: Paths) -> list[Any]:
        viewer, by_hand = current_viewer(), is_interactive()
        if viewer and by_hand and holds_experiment(first := _each(path)[0]):
            show_dock(viewer, EXPERIMENT).load(first)
            return [(None,)]
        layers = [layer for one in (_each(path) if each else [path]) for layer in _asking(read, one, {})]
        for _, keywords, _ in layers[:1]:
            record = keywords["metadata"][KEY]
            if notes := (record.result or record.content).notes:
                show_info("\n".join(notes))
        if viewer and by_hand and layers:
            _offer_dock(viewer, ESTIMATION if layers[0][2] == "tracks" else TRACKING)
        if viewer:
            align_when_added(viewer)
            remove_lines_with_tracks(viewer)
        return layers or [(None,)]  # napari's sign for "read, and nothing to add"

    return reader


def _offer_dock(viewer: Any, name: str) -> None:
    """Once napari has added the layers. A dock that is open already stays as the user has it."""
    from qtpy.QtCore import QTimer

    from .widgets.panel import any_is_open

    QTimer.singleShot(0, lambda: any_is_open(viewer) or show_dock(viewer, name))


def _asking(read: Callable[..., list[LayerData]], path: Any, given: dict[str, Any]) -> list[LayerData]:
    """Ask the user which channel, plane, position or source is meant. A script gets a layer for each."""
    try:
        return read(path, **given)
    except UnnamedColumnsError as error:
        if not is_interactive():
            raise
        from .widgets.dialogs import ColumnsDialog

        answer = ColumnsDialog(path, error, given).ask()
        return [] if answer is None else _asking(read, path, answer)
    except io.ChoiceError as error:
        if is_interactive():
            from .widgets.dialogs import ChoiceDialog

            answer = ChoiceDialog(error).ask()
            answers = [] if answer is None else each_answer(error, answer)
        elif prod(map(len, error.choices.values())) > _MOST_LAYERS:
            raise
        else:
            answers = each_answer(error, {})
    return _first_shown([_asking(read, path, given | answer) for answer in answers]) if answers else []


def each_answer(question: io.ChoiceError, answer: dict[str, Any]) -> list[dict[str, Any]]:
    """Keywords for every part of the file that the answer leaves open."""
    options = [[answer[name]] if name in answer else labels for name, labels in question.choices.items()]
    return [dict(zip(question.choices, one, strict=True)) for one in product(*options)]
