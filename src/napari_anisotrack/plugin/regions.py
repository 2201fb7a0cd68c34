"""A Shapes or Labels layer as a region or as labels, in the coordinates of the layer that it lies over."""

from typing import Any

import numpy as np
from napari.layers import Labels, Layer, Shapes

from ..data import InputError
from ..data.labels import Labelling
from ..data.region import Region


def region_of(layer: Shapes | Labels, target: Layer) -> Region:
    if isinstance(layer, Shapes):
        return Region.of_shapes([_mapped(corners, layer, target) for corners in layer.data], layer.shape_type)
    return Region.of_mask(layer.data[0] if layer.multiscale else layer.data, **_grid(layer, target))


def labelling_of(layer: Labels, target: Layer) -> Labelling:
    return Labelling.of(layer, **_grid(layer, target))


def _mapped(places: np.ndarray, layer: Layer, target: Layer) -> np.ndarray:
    world = (layer.data_to_world([0] * (layer.ndim - 2) + list(place[-2:]))[-2:] for place in places)
    return np.array([target.world_to_data([0] * (target.ndim - 2) + list(one))[-2:] for one in world]).round(
        9
    )


def _grid(layer: Labels, target: Layer) -> dict[str, Any]:
    origin, down, right = _mapped(np.array([[0, 0], [1, 0], [0, 1]]), layer, target)
    (height, slant), (tilt, width) = (down - origin).round(9), (right - origin).round(9)
    if slant or tilt or min(height, width) <= 0:
        raise InputError(
            f"The layer '{layer.name}' is turned or flipped against '{target.name}'. Draw shapes instead."
        )
    return {"origin": origin.tolist(), "step": (height, width)}
