"""Centres and axes from the moments of regions: thresholded objects, or someone else's labels."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage
from skimage.measure import label

from ..data import Cancel, InputError, Progress
from ..data.spots import ELONGATION, ROUND
from .elongation import elongation_columns
from .filters import robust_deviation, smooth

_SMALLEST_AREA = 5
_COLUMNS = ["frame", "y", "x", "label", "area", "aspect_ratio", "measured_angle", *ELONGATION]
# Rules of thumb. An object that reaches the threshold goes on down to a share of it, so that a faint stretch
# does not break it. A bright one ends at a share of its own height, so that its glow does not join it to others.
_OF_THRESHOLD, _OF_OWN_HEIGHT = 0.5, 0.1
# In a long object, pixels above this share of its usual height all count alike, so that grain does not move the
# centre. In a small round one, that would tie the centre to the pixels.
_SATURATION = 0.25
# The background is measured on every fourth pixel. Haze is smooth over this many of those, and an object stands
# out from it by this many of its standard deviations.
_BACKGROUND_STRIDE, _HAZE, _STANDS_OUT = 4, 2.0, 3.0


class Regions(NamedTuple):
    """labels: an image in which they count from 1. rows, columns, region: their pixels, and whose, from 0.
    levels, heights: where each one's outline lies, and its usual height. is_whole: it is clear of the frame's edge.
    """

    labels: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    region: np.ndarray
    levels: np.ndarray
    heights: np.ndarray
    is_whole: np.ndarray


def object_heights(image: np.ndarray, diameter: float) -> np.ndarray:
    """The lightly smoothed image above its surroundings, which keeps the outline of any object."""
    smoothed = smooth(image, _smoothing(diameter))
    level = _surroundings(smoothed[::_BACKGROUND_STRIDE, ::_BACKGROUND_STRIDE], diameter / _BACKGROUND_STRIDE)
    for axis, size in enumerate(image.shape):
        place = np.arange(size) / _BACKGROUND_STRIDE
        below = place.astype(int)
        lower, upper = (level.take(at, axis, mode="clip") for at in (below, below + 1))
        level = lower + np.expand_dims((place - below).astype(np.float32), 1 - axis) * (upper - lower)
    return smoothed - level


def _surroundings(image: np.ndarray, diameter: float) -> np.ndarray:
    """The level under the objects: a wide average of what does not stand out, and then any haze between them."""
    clipped, wide = image, smooth(image, max(diameter / 2, 1))
    for _ in range(3):
        clipped = np.minimum(clipped, wide + 2 * np.float32(robust_deviation(clipped - wide)))
        wide = smooth(clipped, max(diameter / 2, 1))
    rest = image - wide
    # An object is far brighter than haze, or else has an edge.
    haze, is_object = smooth(rest, _HAZE), rest > 4 * _STANDS_OUT * robust_deviation(rest)
    for _ in range(3):
        is_object |= rest - haze > _STANDS_OUT * robust_deviation(rest - haze)
        known = (~ndimage.binary_fill_holes(ndimage.binary_dilation(is_object))).astype(np.float32)
        # Under a large object nothing is known, and the wide average stands.
        haze = smooth(known * rest, _HAZE) / (smooth(known, _HAZE) + np.float32(0.02))
    return wide + haze


def object_noise_gain(diameter: float) -> float:
    """The standard deviation of `object_heights` for independent pixel noise of standard deviation 1."""
    return 1 / (math.sqrt(4 * math.pi) * _smoothing(diameter))


def _smoothing(diameter: float) -> float:
    return float(np.clip(diameter / 30, 1.0, 1.5))


def object_regions(heights: np.ndarray, threshold: float) -> Regions:
    """The connected regions that reach the threshold."""
    rough = label(heights > _OF_THRESHOLD * threshold)
    rows, columns = np.nonzero(rough)
    values, owner = heights[rows, columns].astype(float), rough[rows, columns] - 1
    usual = np.bincount(owner, values**2) / np.bincount(owner, values)
    level = np.maximum(_OF_THRESHOLD * threshold, _OF_OWN_HEIGHT * usual)[owner]
    outside = values <= level
    rough[rows[outside], columns[outside]] = 0
    rows, columns, values, level = (one[~outside] for one in (rows, columns, values, level))
    parts = label(rough > 0)[rows, columns]
    is_object = (np.bincount(parts, values > np.maximum(threshold, 2 * level)) > 0) & (
        np.bincount(parts) >= _SMALLEST_AREA
    )
    rough[rows, columns] = (is_object.cumsum() * is_object)[parts]
    rows, columns, values, level = (one[is_object[parts]] for one in (rows, columns, values, level))
    region, count = rough[rows, columns] - 1, int(is_object.sum())
    area, light = (np.bincount(region, weights, count) for weights in (None, values))
    edge = np.concatenate([rough[0], rough[-1], rough[:, 0], rough[:, -1]])
    is_whole = np.bincount(edge, minlength=count + 1)[1:] == 0
    levels, usual = np.bincount(region, level, count) / area, np.bincount(region, values**2, count) / light
    return Regions(rough, rows, columns, region, levels, usual, is_whole)


def region_shapes(regions: Regions, heights: np.ndarray) -> dict[str, np.ndarray]:
    # Weights that fall to zero at the outline keep the centre from jumping as pixels come and go.
    above = heights[regions.rows, regions.columns] - regions.levels[regions.region]
    return _moments(regions.region, regions.rows, regions.columns, above)


def measure_objects(image: np.ndarray, heights: np.ndarray, threshold: float) -> dict[str, np.ndarray]:
    """Columns for the regions of `heights` that reach the threshold, unless on the frame's edge."""
    regions = object_regions(heights, threshold)
    _, rows, columns, region, levels, usual, is_whole = regions
    height = heights[rows, columns].astype(float)
    spots = region_shapes(regions, heights)

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(region, values, len(levels))

    scale = (np.maximum(_SATURATION, 2 / spots["aspect_ratio"] ** 2) * usual)[region]
    weights = np.tanh((height - levels[region]) / scale)
    spots["y"], spots["x"] = total(weights * rows) / total(weights), total(weights * columns) / total(weights)
    # Second differences along both axes leave next to nothing of a smooth object, and 36 times the noise's
    # variance.
    padded, second = np.pad(image, 1, "symmetric"), (1, -2, 1)
    rough = sum(
        a * b * padded[rows + i, columns + j] for i, a in enumerate(second) for j, b in enumerate(second)
    )
    variance = np.asarray(rough, float) ** 2 / 36
    lever = ((rows - spots["y"][region]) ** 2 + (columns - spots["x"][region]) ** 2) * (
        (1 - weights**2) / scale
    ) ** 2
    spots["position_error"] = np.sqrt(total(variance * lever) / 2) / total(weights)
    elongation = spots[ELONGATION[0]] + 1j * spots[ELONGATION[1]]
    spots |= elongation_columns(
        elongation, spots["position_error"] * spots["size"] * np.sqrt(spots["aspect_ratio"])
    )
    spots["quality"] = total(height**2) / total(height**2 + variance)
    spots["intensity"] = total(height)
    return {name: values[is_whole] for name, values in spots.items()}


def spots_from_labels(
    labels: Any, progress: Progress | None = None, cancel: Cancel | None = None
) -> pd.DataFrame:
    """A row for each label in each frame of an array of shape (t, y, x), in which 0 is the background.

    The columns are `frame`, the centroid `y` and `x`, `label`, `area`, `aspect_ratio`, `measured_angle` (NaN
    for a round region), and the elongation as for `track`. A frame with one label only is a mask, and each
    connected part gets a row.

    Parameters
    ----------
    labels
        Of shape (t, y, x).
    progress
        Called with a stage's name, the count that is done, and the total.
    cancel
        Set it from another thread to stop the work.

    Returns
    -------
    pandas.DataFrame
        For `link`.
    """
    labels = labels if hasattr(labels, "shape") else np.asarray(labels)
    if len(labels.shape) != 3 or np.dtype(labels.dtype).kind not in "biu":
        raise InputError(
            f"Labels must be whole numbers with the axes (time, y, x), and these are {labels.dtype} with the "
            f"shape {tuple(labels.shape)}. Give one labelled plane for each time point."
        )
    tables = []
    for frame in range(labels.shape[0]):
        if cancel:
            cancel.check()
        plane = np.asarray(labels[frame])
        rows, columns = np.nonzero(plane)
        values = plane[rows, columns].astype(np.int64)
        if len(values):
            parts = label(plane != 0)[rows, columns] if values.min() == values.max() else values
            _, first, region, area = np.unique(parts, True, True, True)
            spots = _moments(region, rows, columns, np.ones(len(rows)))
            tables.append(pd.DataFrame({"frame": frame, "label": values[first], "area": area, **spots}))
        if progress:
            progress("Measuring labels", frame + 1, labels.shape[0])
    if not tables:
        return pd.DataFrame(columns=_COLUMNS, dtype=float).astype({"frame": np.int64})
    table = pd.concat(tables, ignore_index=True)[_COLUMNS]
    return table.assign(measured_angle=table["measured_angle"].where(table["aspect_ratio"] >= ROUND))


def _moments(
    region: np.ndarray, rows: np.ndarray, columns: np.ndarray, weights: np.ndarray
) -> dict[str, np.ndarray]:
    """Centre, size and axis of each region, from pixels listed with their region's number."""
    mass = np.bincount(region, weights)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(region, weights * values) / mass

    y, x = mean(rows), mean(columns)
    dy, dx = rows - y[region], columns - x[region]
    # A pixel is a square, with a variance of its own.
    spread, plus, cross = mean(dx**2 + dy**2) / 2 + 1 / 12, mean(dx**2 - dy**2) / 2, mean(dx * dy)
    length, width = np.sqrt(spread + np.hypot(plus, cross)), np.sqrt(spread - np.hypot(plus, cross))
    angle = 0.5 * np.arctan2(cross, plus) % np.pi
    return {
        "y": y,
        "x": x,
        "size": np.sqrt(length * width),
        "aspect_ratio": length / width,
        "measured_angle": angle,
        # An outline is uncertain by about a pixel's width, all the way round.
        **elongation_columns(2 * (plus + 1j * cross), np.sqrt(spread / (6 * np.pi * (length + width)))),
    }
