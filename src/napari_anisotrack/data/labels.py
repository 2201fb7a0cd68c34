"""A segmentation, as plain data that can be saved."""

import base64
import zlib
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeInt, PositiveFloat

from .errors import InputError
from .region import pixels_under, without_idle_time
from .settings import Settings

_MOST_PIXELS = 2**29


class Labelling(Settings):
    """shape, packed: labels of (y, x) or (frame, y, x), compressed. 0 is the background.
    origin, step: where its first pixel's centre lies and how far apart its pixels are, in the tracks' coordinates.
    """

    shape: tuple[NonNegativeInt, ...]
    packed: str = Field(repr=False)
    origin: tuple[float, float] = (0.0, 0.0)
    step: tuple[PositiveFloat, PositiveFloat] = (1.0, 1.0)

    @classmethod
    def of(cls, labels: Any, **placement: Any) -> "Labelling":
        """From an array, a Labels layer, or its own keywords. Labels painted in one frame alone hold for all."""
        if isinstance(labels, Labelling):
            return labels
        if isinstance(labels, dict):
            return cls(**labels)
        if hasattr(labels, "multiscale"):
            labels = labels.data[0] if labels.multiscale else labels.data
        image = np.asarray(labels)
        is_image = image.ndim in (2, 3) and image.dtype.kind in "buif" and 0 < image.size <= _MOST_PIXELS
        if not (
            is_image and image.min() >= 0 and 0 < image.max() < 2**32 and (image == image.astype("<u4")).all()
        ):
            raise InputError(
                "The labels are empty, or not whole numbers. Give an image of (y, x) or (frame, y, x), 0 outside."
            )
        image = without_idle_time(image)
        packed = base64.b64encode(zlib.compress(image.astype("<u4").tobytes())).decode()
        return cls(shape=image.shape, packed=packed, **placement)

    def image(self) -> np.ndarray:
        try:
            size = 4 * min(prod(self.shape), _MOST_PIXELS)
            data = zlib.decompressobj().decompress(base64.b64decode(self.packed), size + 1)
            return np.frombuffer(data, "<u4").reshape(self.shape)
        except (ValueError, zlib.error):
            raise InputError("The saved labels are damaged. Choose them again.") from None

    def at(self, frames: np.ndarray, places: np.ndarray) -> np.ndarray:
        """The label under each (y, x). Raises InputError if there is none under any."""
        found = pixels_under(self.image(), self.origin, self.step, frames, places).astype(np.int64)
        if not found.any():
            raise InputError("No track lies on a label. Give labels in the tracks' own coordinates.")
        return found

    def of_tracks(self, points: pd.DataFrame) -> pd.Series:
        """By track id, the label under most of its points."""
        under = self.at(points["frame"].to_numpy(), points[["y", "x"]].to_numpy())
        counts = points[["track_id"]].assign(label=under).value_counts().reset_index()
        return counts.drop_duplicates("track_id").set_index("track_id")["label"]

    def long_axes(self, labels: np.ndarray, unit: np.ndarray) -> np.ndarray:
        """Of these labels, in radians from +x toward +y. unit: the length of a coordinate along (y, x)."""
        image = self.image()
        *_, rows, columns = np.nonzero(image)
        (height, width), owners = unit * self.step, image[image > 0]
        places = pd.Series(columns * width + 1j * rows * height)
        squares = ((places - places.groupby(owners).transform("mean")) ** 2).groupby(owners).mean()
        return np.angle(squares[labels].to_numpy()) / 2 % np.pi
