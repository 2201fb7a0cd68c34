"""Regions and labels from files: an image, or the shapes that napari saves as CSV."""

from pathlib import Path

import numpy as np
import pandas as pd

from ..data import InputError
from ..data.labels import Labelling
from ..data.region import Region
from .errors import PathName, existing, optional, reading
from .npy import load_array

_SHAPE_COLUMNS = ["index", "shape-type", "axis-0", "axis-1"]


def _pixels(file: Path) -> np.ndarray | None:
    """None if it is no image."""
    suffix = file.suffix.lower()
    if suffix == ".npy":
        return load_array(file)
    if suffix in (".tif", ".tiff"):
        return optional("tifffile", "TIFF files").imread(file)
    if suffix not in (".png", ".bmp"):
        return None
    with optional("PIL.Image", "pictures").open(file) as image:
        pixels = np.array(image)
    if pixels.ndim == 2:
        return pixels
    # Each colour is a label.
    colors = pixels[..., : 3 if pixels.shape[2] > 2 else 1].astype(np.uint32)
    return colors[..., 0] if (colors == colors[..., :1]).all() else colors @ np.array([65536, 256, 1])


def read_labels(path: PathName) -> Labelling:
    file = existing(path)
    with reading(file):
        if (pixels := _pixels(file)) is not None:
            return Labelling.of(pixels)
    raise InputError(f"{file.name} holds no labels. Give them as TIFF, PNG or .npy.")


def read_region(path: PathName) -> Region:
    file = existing(path)
    with reading(file):
        if (pixels := _pixels(file)) is not None:
            return Region.of_mask(pixels)
        if file.suffix.lower() == ".csv" and set(_SHAPE_COLUMNS) <= set(table := pd.read_csv(file)):
            shapes = [rows for _, rows in table.groupby("index")]
            kinds = [rows["shape-type"].iloc[0] for rows in shapes]
            return Region.of_shapes([rows.filter(like="axis-") for rows in shapes], kinds)
    raise InputError(
        f"{file.name} is not a region. Give a mask as TIFF, PNG or .npy, or a Shapes layer that napari saved as CSV."
    )
