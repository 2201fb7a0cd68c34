"""Regions and labels from files: an image, ImageJ's ROIs, or the shapes that napari saves as CSV."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

from ..data import InputError
from ..data.labels import Labelling
from ..data.region import Region
from .errors import PathName, existing, optional, reading
from .expansion import check_declared
from .npy import load_array

_SHAPE_COLUMNS = ["index", "shape-type", "axis-0", "axis-1"]
_RGB, _MOST_SAMPLES = 2, 4
ROI_SUFFIXES = (".roi", ".zip")


def _pixels(file: Path) -> np.ndarray | None:
    """None if it is no image."""
    suffix = file.suffix.lower()
    if suffix == ".npy":
        pixels = load_array(file)
    elif suffix in (".tif", ".tiff"):
        with optional("tifffile", "TIFF files").TiffFile(file) as tiff:
            pixels, axes = tiff.asarray(), tiff.series[0].axes
            is_planar = "S" in axes and tiff.pages.first.photometric == _RGB
        pixels = np.moveaxis(pixels, axes.index("S"), -1) if is_planar else pixels
    elif suffix in (".png", ".bmp"):
        with optional("PIL.Image", "pictures").open(file) as image:
            pixels = np.array(image)
    else:
        return None
    if pixels.ndim < 3 or pixels.shape[-1] > _MOST_SAMPLES:
        return pixels
    # Each colour is a label.
    colors = pixels[..., : 3 if pixels.shape[-1] > 2 else 1].astype(np.uint32)
    return colors[..., 0] if (colors == colors[..., :1]).all() else colors @ np.array([65536, 256, 1])


def holds_rois(path: Path) -> bool:
    """Whether this is one of ImageJ's ROIs, or a zip file of them."""
    if path.suffix.lower() == ".zip" and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            return any(name.lower().endswith(".roi") for name in archive.namelist())
    return path.suffix.lower() == ".roi"


def read_rois(file: Path) -> list[np.ndarray]:
    """The outline of each of ImageJ's ROIs that encloses an area, as (y, x) in pixels."""
    roifile = optional("roifile", "ImageJ's ROIs")
    with reading(file):
        rois, outlines = roifile.roiread(file), []
        for roi in rois if isinstance(rois, list) else [rois]:
            if roi.roitype.name in ("POLYGON", "RECT", "OVAL", "FREEHAND", "TRACED"):
                # The rings of a composite are joined there and back, so that holes stay holes.
                first, *others = (np.vstack([ring, ring[:1]]) for ring in roi.coordinates(multi=True))
                outline = np.vstack([first, *(np.vstack([ring, first[:1]]) for ring in others)])
                # ImageJ counts from a pixel's corner, and napari from its centre.
                outlines.append(outline[:, ::-1] - 0.5)
    if not outlines:
        raise InputError(
            f"{file.name} holds no ROI that encloses an area. Draw a rectangle, an oval or a polygon."
        )
    return outlines


def read_labels(path: PathName) -> Labelling:
    file = existing(path)
    with reading(file):
        if (pixels := _pixels(file)) is not None:
            return Labelling.of(pixels)
        if file.suffix.lower() in ROI_SUFFIXES:
            from skimage.draw import polygon

            outlines = read_rois(file)
            shape = np.ceil(np.concatenate(outlines).max(axis=0)).astype(int) + 1
            check_declared(4 * shape.prod(), file)
            labels = np.zeros(shape, np.int32)
            for label, outline in enumerate(outlines, 1):
                labels[polygon(outline[:, 0], outline[:, 1], shape)] = label
            return Labelling.of(labels)
    raise InputError(f"{file.name} holds no labels. Give them as TIFF, PNG or .npy, or as ImageJ's ROIs.")


def read_region(path: PathName) -> Region:
    file = existing(path)
    with reading(file):
        if (pixels := _pixels(file)) is not None:
            return Region.of_mask(pixels)
        if file.suffix.lower() in ROI_SUFFIXES:
            return Region(polygons=[outline.tolist() for outline in read_rois(file)])
        if file.suffix.lower() == ".csv" and set(_SHAPE_COLUMNS) <= set(table := pd.read_csv(file)):
            shapes = [rows for _, rows in table.groupby("index")]
            kinds = [rows["shape-type"].iloc[0] for rows in shapes]
            return Region.of_shapes([rows.filter(like="axis-") for rows in shapes], kinds)
    raise InputError(
        f"{file.name} is not a region. Give a mask as TIFF, PNG or .npy; ImageJ's ROIs; or a Shapes layer "
        "that napari saved as CSV."
    )
