"""The layer that shows edited tracks. The layer that they came from is never changed."""

from typing import Any

from napari.layers import Layer

from ..data import Result
from ..data.edits import edits_of
from .comparisons import retire
from .layer_data import tracks_data
from .layers import pour, tracks_of_result
from .overlays import Scene
from .placement import placement_of
from .records import derived, record_of


def edited_layer(scene: Scene, result: Result) -> Layer:
    """A layer of this result's tracks, which lies where the scene's does."""
    tracks, placement = tracks_of_result(result), placement_of(scene.layer)
    # Its times are frames, whatever those of the scene's layer are.
    (step, *scale), (start, *translate) = placement["scale"], placement["translate"]
    placement["scale"] = (step * scene.frame_length, *scale)
    placement["translate"] = (start + step * scene.time_of(0), *translate)
    plane = tracks.points.get("z", scene.positions[0, 1]) if scene.layer.ndim == 4 else None
    name = f"{scene.layer.name.removesuffix(' tracks')} edited tracks"
    layer = Layer.create(*tracks_data(tracks, name, placement, plane))
    record_of(layer).role, record_of(layer).on_file = "edited", record_of(scene.layer).on_file
    return layer


def put_edited(viewer: Any, scene: Scene, layer: Layer) -> Layer:
    """Show it in place of the scene's layer, which is only hidden unless it holds edited tracks itself."""
    record = record_of(scene.layer)
    if record.role == "edited" or edits_of(scene.result):
        record_of(layer).edited_from = record.edited_from
        return pour(viewer, layer, scene.layer)
    for earlier in viewer.layers:
        if record_of(earlier).edited_from == record.token:
            record_of(earlier).edited_from = ""
    record_of(layer).edited_from = record.token
    retire(viewer, scene.layer)
    for former in (scene.layer, *derived(viewer, record_of(scene.layer).token)):
        former.visible = False
    return viewer.add_layer(layer)
