"""From an Image, Labels or Points layer to a Tracks layer that lies on top of it."""

from napari.layers import Image, Labels, Layer, Points

from .. import tracking
from ..data import Calibration, Cancel, Progress, Spots, Tracks
from ..tracking.settings import LINKING, TrackingSettings
from .layer_data import image_data, tracks_data
from .placement import placement_of
from .records import record_of
from .sources import PROJECTED, movie_of, spots_of
from .speed import with_fast_redraw

PlaneIndex = tuple[int | None, ...]


def track_layer(
    layer: Layer,
    index: PlaneIndex,
    calibration: Calibration,
    settings: TrackingSettings,
    progress: Progress,
    cancel: Cancel,
) -> Tracks:
    if isinstance(layer, Image):
        movie = movie_of(layer, index, calibration)
        return tracking.track(movie, **dict(settings), progress=progress, cancel=cancel)
    spots = _spots(layer, index, calibration, progress, cancel)
    linking = settings.model_dump(include=set(LINKING))
    return tracking.link(spots, **linking, progress=progress, cancel=cancel)


def suggest_for(
    layer: Layer, index: PlaneIndex, settings: TrackingSettings, progress: Progress, cancel: Cancel
) -> TrackingSettings:
    progress("Looking at the layer", 0, 0)
    if isinstance(layer, Image):
        return tracking.suggest(movie_of(layer, index, Calibration()), settings, cancel=cancel)
    from ..tracking.linking import with_search_range

    return with_search_range(_spots(layer, index, Calibration(), progress, cancel), settings)[1]


def layers_for(tracks: Tracks, layer: Layer, index: PlaneIndex) -> list[Layer]:
    """The Tracks layer, last. Time is the first of its at most four axes. Where the source's time lies
    further out, the tracked plane comes first, as a layer that shares the tracks' slider.
    """
    time, plane, layers = index.index(None), None, []
    axes = [time, -2, -1]
    is_projected = PROJECTED in index
    if time == layer.ndim - 4 and not is_projected:
        axes, plane = [time, -3, -2, -1], tracks.points.get("z", index[-1])
    placement = placement_of(layer, axes)
    if (time < layer.ndim - 4 or is_projected) and isinstance(layer, Image):
        movie = movie_of(layer, index, tracks.calibration)
        layers.append(
            Layer.create(
                *image_data(movie, f"{layer.name} {'projection' if is_projected else 'plane'}", placement)
            )
        )
        record_of(layers[0]).role = "plane"
    layers.append(
        with_fast_redraw(Layer.create(*tracks_data(tracks, f"{layer.name} tracks", placement, plane)))
    )
    record_of(layers[-1]).role = "tracks"
    for made in layers:
        record_of(made).on_file = record_of(layer).on_file
        record_of(made).parent = f"{record_of(layer).token} {index}"
    return layers


def _spots(
    layer: Points | Labels, index: PlaneIndex, calibration: Calibration, progress: Progress, cancel: Cancel
) -> Spots:
    if isinstance(layer, Points):
        return spots_of(layer, calibration)
    labels = movie_of(layer, index, calibration)
    return Spots(
        tracking.spots_from_labels(labels.frames, progress, cancel), calibration, layer.name, labels.notes
    )
