"""A map of the diffusion as layers that lie where its tracks do."""

from typing import Any

import numpy as np
from napari.layers import Layer

from ..data import DiffusionMap
from ..plots.axes_of_tracks import axis_lines
from ..plots.palette import MAP_COLORS, map_limits
from ..plots.wording import unit_of
from .layer_data import LayerData
from .placement import placement_of
from .records import KEY, Record, derived, record_of


def map_data(field: DiffusionMap, tracks: Layer) -> list[LayerData]:
    """An Image of the mean D and, if any place has an axis, Vectors along it."""
    if len(field.by_movie()) > 1:  # one picture cannot show them
        return []
    placement, stem = placement_of(tracks, [-2, -1]), tracks.name.removesuffix(" tracks")

    def named(role: str, name: str) -> dict[str, Any]:
        return {"name": f"{stem} {name}", "metadata": {KEY: Record(role=role, parent=_parent(tracks))}}

    scale = np.array(placement["scale"])
    shift = placement["rotate"] @ placement["shear"] @ (scale * field.origin)
    image = named("map", f"D ({unit_of('d_mean', field.calibration)})") | placement
    image |= {"scale": tuple(scale * field.spacing), "translate": tuple(placement["translate"] + shift)}
    image |= {"colormap": MAP_COLORS, "contrast_limits": map_limits(field), "opacity": 0.8}
    layers: list[LayerData] = [(field.image().astype(np.float32), image, "image")]
    if len(cells := field.with_axis):
        style = {
            "edge_color": "white",
            "edge_width": field.spacing[1] / 9,
            "vector_style": "line",
            "opacity": 1.0,
        }
        lines = named("map axes", "axis of the place") | placement | style
        layers.append(
            (
                np.stack(axis_lines(field), axis=1),
                lines | {"features": cells.reset_index(drop=True)},
                "vectors",
            )
        )
    return layers


def map_layers(viewer: Any, tracks: Layer) -> list[Layer]:
    return derived(viewer, _parent(tracks))


def put_map(viewer: Any, field: DiffusionMap | None, tracks: Layer) -> list[Layer]:
    """In place of an earlier map of these tracks."""
    for layer in map_layers(viewer, tracks):
        viewer.layers.remove(layer)
    layers = [viewer.add_layer(Layer.create(*each)) for each in (map_data(field, tracks) if field else [])]
    if layers and hasattr(layers[0], "colorbar"):  # older versions of napari have none
        layers[0].colorbar.visible = True
    return layers


def _parent(tracks: Layer) -> str:
    """Not the tracks' own token, since their overlays are emptied and filled again, which an Image cannot be."""
    return f"{record_of(tracks).token} map"
