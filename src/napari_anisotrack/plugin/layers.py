"""Results as layers of a viewer."""

import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Image, Layer, Vectors
from napari.layers import Tracks as TracksLayer

from ..data import Flag, InputError, Movie, Result, Tracks
from ..data.result import ADDED_COLUMNS
from ..data.tracks import is_3d
from .comparisons import retire
from .features import COLORINGS, attach, features_of
from .layer_data import LayerData, image_data, name_in, tracks_array, tracks_data
from .map_layers import map_data, put_map
from .overlays import Scene
from .placement import SCALES, Placement, placement_of
from .records import KEY, derived, movie_in, record_of
from .speed import with_fast_redraw


def add_to_viewer(
    viewer: Any,
    result: Result,
    movie: Movie | None = None,
    *,
    like: Layer | None = None,
    name: str | None = None,
    color_by: str | None = "verdict",
    every: int | None = None,
) -> list[Layer]:
    """Show a result as a Tracks layer and a Vectors layer of orientations.

    A second Vectors layer outlines the surroundings of confined and guided tracks, if there are any. A
    result's map adds an Image of D and Vectors along the place's axis.

    Parameters
    ----------
    viewer
        A napari Viewer, or a ViewerModel.
    result
        From `estimate`.
    movie
        Also show this, beneath them.
    like
        Take the scale, translation and units of this (t, y, x) layer. By default they are those of the movie
        that was tracked, if it is in the viewer, and otherwise the result's calibration.
    name
        Tells apart results of one source. Another result of the same source and name replaces this one.
    color_by
        "verdict", or a column of the estimates such as "d_a"; or None, for the most telling one.
    every
        Draw the axis of every n-th frame along each whole track, rather than the current frame's.

    Returns
    -------
    list[Layer]
        The layers, bottom first.
    """
    if color_by not in (None, *COLORINGS):
        raise InputError(f"Tracks cannot be coloured by {color_by!r}. Use one of: {', '.join(COLORINGS)}.")
    if every is not None and every < 1:
        raise InputError(f"every is {every}. Give 1 or more, or leave it out.")
    if like is not None and like.ndim < 3:
        raise InputError(f"The layer '{like.name}' has no time axis. Give a (t, y, x) layer as `like`.")
    viewer, layers = unwrapped(viewer), []
    if movie is not None:
        shown = (layer for layer in viewer.layers if isinstance(layer, Image) and _shows(layer, movie))
        layers.append(next(shown, None) or viewer.add_layer(Layer.create(*image_data(movie))))
    if result.points.empty:
        return layers
    if len(movies := result.by_movie()) > 1:
        return layers + [
            layer
            for own, part in movies.items()
            for layer in add_to_viewer(
                viewer, part, like=like, name=name and f"{name} {own}", color_by=color_by, every=every
            )
        ]
    tracks = tracks_of_result(result)
    layer = None if name or like is not None else _layer_holding(viewer, tracks)
    if layer is None:
        image = like if like is not None else layers[0] if layers else movie_layer(viewer, result)
        is_deep = image is not None and image.ndim > 3 and is_3d(result.points)
        placement = None if image is None else placement_of(image, [-4, -3, -2, -1][not is_deep :])
        layer = _new_tracks_layer(result, tracks, name, placement)
        record_of(layer).role, record_of(layer).parent = (
            "tracks",
            f"{result.source}\n{name}\n{result.settings.get('movie')}",
        )
        layer = put_layer(viewer, layer)
    retire(viewer, layer)
    scene = Scene(result, layer, np.arange(len(result.points)))
    attach(scene, features_of(scene), color_by)
    layers += [layer, put_overlay(viewer, scene.orientation(every)), *put_surroundings(viewer, scene)]
    return [*layers, *put_map(viewer, result.diffusion_map, layer)]


def result_data(result: Result) -> list[LayerData]:
    """The same layers as a reader returns them."""
    if result.points.empty:
        return []
    layer = _new_tracks_layer(result, tracks_of_result(result), None, None)
    scene = Scene(result, layer, np.arange(len(result.points)))
    attach(scene, features_of(scene))
    data, keywords, kind = layer.as_layer_data_tuple()
    del keywords["properties"]
    around, field = (
        scene.surroundings(),
        map_data(result.diffusion_map, layer) if result.diffusion_map else [],
    )
    return [(data, keywords, kind), scene.orientation(), *([around] if len(around[0]) else []), *field]


def tracks_of_result(result: Result) -> Tracks:
    """The result's tracks, without its estimates."""
    points = result.points.drop(columns=ADDED_COLUMNS, errors="ignore")
    steps = {
        step: used
        for step, used in result.settings.items()
        if step not in ("estimation", "pooling", "experiment")
    }
    # Reading the source again would not give edited tracks, nor only those of a region.
    if Flag.CANCELLED in result.flags or {"region", "frames"} & result.settings.get("estimation", {}).keys():
        steps["changed"] = {"since_reading": True}
    return Tracks(points, result.calibration, result.source, settings={} if "editing" in steps else steps)


def unwrapped(thing: Any) -> Any:
    """napari hands plugins a proxy that wraps each layer anew, so that no layer would be itself."""
    return getattr(thing, "__wrapped__", thing)


def put_layer(viewer: Any, layer: Layer) -> Layer:
    """Add a layer, or else pour it into an earlier one of its role and parent. Returns the one in the viewer."""
    for old in derived(viewer, record_of(layer).parent, record_of(layer).role):
        return pour(viewer, layer, old)
    return viewer.add_layer(layer)


def pour(viewer: Any, layer: Layer, old: Layer) -> Layer:
    """Give a layer of the viewer all that a new one holds."""
    empty_derived(viewer, old)
    retire(viewer, old)
    if isinstance(old, TracksLayer):
        old.color_by, old.colormaps_dict = "track_id", {}
    old.metadata[KEY] = replace(record_of(layer), token=record_of(old).token)
    _assign(old, placement_of(layer))
    old.data = layer.data
    if isinstance(old, TracksLayer):
        with_fast_redraw(old).features = layer.features
    return old


def put_overlay(viewer: Any, overlay: LayerData) -> Layer:
    """Update the Vectors layer that has this role, or else add one."""
    data, keywords, _ = overlay
    record = keywords["metadata"][KEY]
    for layer in derived(viewer, record.parent, record.role):
        if layer.ndim == data.shape[2]:
            _update_vectors(layer, data, keywords)
            return layer
        viewer.layers.remove(layer)
    layer = overlay_layer(overlay)
    layer.visible = layer.ndim > 2 or len(data) > 0
    return add_quietly(viewer, layer)


def put_surroundings(viewer: Any, scene: Scene) -> list[Layer]:
    """Their layer is added only once there is something to draw in it."""
    overlay = scene.surroundings()
    if len(overlay[0]):
        return [put_overlay(viewer, overlay)]
    empty_derived(viewer, scene.layer, "surroundings")
    return []


def overlay_layer(overlay: LayerData) -> Layer:
    """Hidden at first, so that no thumbnail is drawn."""
    data, keywords, kind = overlay
    return with_fast_redraw(Layer.create(data, {**keywords, "visible": False}, kind))


def in_turns(layer: Layer, add: Callable[[], Any]) -> Iterator[None]:
    """Making a layer's controls and drawing it for the first time are slow enough to take a turn each."""
    layer.visible = False
    try:
        add()
        yield
    finally:
        layer.visible = True
    yield


def add_quietly(viewer: Any, layer: Layer) -> Layer:
    """Add a layer without selecting it, which would swap the layer controls under the user's hand."""
    remove_lines_with_tracks(viewer)
    selection = viewer.layers.selection
    active, selected = selection.active, set(selection)
    with selection.events.blocker_all():
        viewer.add_layer(layer)
        selection.active = active
        selection.update(selected)
    return layer


def remove_lines_with_tracks(viewer: Any) -> None:
    """From now on, also where no dock is open."""
    viewer.layers.events.removed.connect(_on_removed)


def _on_removed(event: Any) -> None:
    layers, removed, token = event.source, event.value, record_of(event.value).token
    lines = [one for one in layers if isinstance(one, Vectors) and record_of(one).parent == token]

    def remove() -> None:
        for one in lines:
            if one in layers and removed not in layers:
                layers.remove(one)

    # napari may be about to remove them itself, and fails if they are gone.
    if lines and (qt := sys.modules.get("qtpy.QtCore")) and qt.QCoreApplication.instance():
        qt.QTimer.singleShot(0, remove)
    else:
        for one in lines:
            _set_data(one, one.data[:0])


def remove_derived(viewer: Any, parent: Layer, role: str | None = None) -> None:
    for layer in derived(viewer, record_of(parent).token, role):
        viewer.layers.remove(layer)


def empty_derived(viewer: Any, parent: Layer, role: str | None = None) -> None:
    """Removing a layer makes napari collect all garbage, which stalls it. An emptied one is used again."""
    for layer in derived(viewer, record_of(parent).token, role):
        if len(layer.data):
            _set_data(layer, layer.data[:0])


def _set_data(layer: Layer, data: np.ndarray) -> None:
    """napari's 3D view fails on a 2D Vectors layer that is empty, so one is hidden for as long as it is."""
    is_flat, was_empty = layer.ndim == 2, not len(layer.data)
    if is_flat and not len(data) and layer.visible:
        layer.visible = False
    layer.data = data
    if is_flat and len(data) and was_empty:
        layer.visible = True


def _assign(layer: Layer, values: dict[str, Any]) -> None:
    """Set those of a placement and a width that differ, since each makes napari redraw."""
    for attribute, value in {**placement_of(layer), "edge_width": getattr(layer, "edge_width", 0)}.items():
        if attribute in values and not np.array_equal(value, values[attribute]):
            setattr(layer, attribute, values[attribute])


def _update_vectors(layer: Layer, data: np.ndarray, keywords: dict[str, Any]) -> None:
    # Until the layer is sliced again, which a hidden one is not, new colours would meet the old rows.
    with layer.events.edge_color.blocker():
        _set_data(with_fast_redraw(layer), data)
        if "features" in keywords:
            layer.features = keywords["features"]
        if len(data):
            layer.edge_color = keywords["edge_color"]
    _assign(layer, keywords)
    layer.refresh(extent=False)


def _new_tracks_layer(
    result: Result, tracks: Tracks, name: str | None, placement: Placement | None
) -> TracksLayer:
    stem = name or name_in(result, "particle")
    plane = tracks.points["z"] if placement and len(placement["scale"]) > 3 else None
    layer = Layer.create(*tracks_data(tracks, f"{stem} tracks", placement, plane))
    given = result.settings.get("estimation", {}).keys() & set(SCALES)
    record_of(layer).on_file = replace(result.calibration, **dict.fromkeys(given))  # type: ignore[arg-type]
    return layer


def _shows(layer: Image, movie: Movie) -> bool:
    return layer.data is movie.frames or getattr(movie_in(layer), "frames", None) is movie.frames


def _layer_holding(viewer: Any, tracks: Tracks) -> TracksLayer | None:
    data = tracks_array(tracks)
    candidates = (layer for layer in reversed(viewer.layers) if isinstance(layer, TracksLayer))
    return next((layer for layer in candidates if np.array_equal(layer.data[:, [0, 1, -2, -1]], data)), None)


def movie_layer(viewer: Any, result: Result) -> Image | None:
    """The image that the result's pixel coordinates refer to, as far as that can be told."""
    if "tracking" not in result.settings:
        return None
    farthest = result.points[["frame", "y", "x"]].max().to_numpy()
    unnamed = None
    for layer in viewer.layers:
        if isinstance(layer, Image) and layer.ndim == 3 and (farthest < layer.level_shapes[0][:3] + 1).all():
            source = getattr(record_of(layer).content, "source", "")
            if source and source == result.source:
                return layer
            unnamed = unnamed if source else layer
    return unnamed
