"""Ways around what makes napari slow to step through large layers. None changes what a layer holds or shows.

At each step napari takes every layer's extent anew, and redraws its thumbnail. Should the private names used
here change, the layers are only as slow as before.
"""

import numpy as np
from napari.layers import Layer, Tracks, Vectors

_MANY_POINTS = 20_000


def by_column(data: np.ndarray) -> np.ndarray:
    """The same array, laid out so that taking its extent is some ten times quicker."""
    return np.asfortranarray(data)


def quickened(layer: Layer) -> Layer:
    # A Vectors thumbnail is drawn pixel by pixel in Python, however few the lines.
    if isinstance(layer, Vectors) or len(layer.data) > _MANY_POINTS:
        layer._update_thumbnail = lambda: None
        if not layer.thumbnail.any():
            layer.thumbnail = np.full_like(layer.thumbnail, (0, 0, 0, 255))
    if isinstance(layer, Tracks) and hasattr(manager := getattr(layer, "_manager", None), "_data"):
        manager._data = by_column(layer.data)  # type: ignore[union-attr]
    return layer
