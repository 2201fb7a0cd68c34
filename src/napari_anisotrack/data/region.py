"""The part of a movie or of its tracks to work on: a region of the field, and a range of frames."""

import base64
import zlib
from math import prod
from typing import Annotated, Any

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    PrivateAttr,
    model_validator,
)

from .errors import InputError
from .settings import Settings

Point = tuple[float, float]

_MOST_PIXELS = 2**32
_ELLIPSE_CORNERS = 64


class Region(Settings):
    """Polygons or a mask, as plain data that can be saved. Places are (y, x), in the tracks' coordinates.

    shape, bits: a mask of (y, x) or (frame, y, x), packed and compressed.
    origin, step: where its first pixel's centre lies, and how far apart its pixels are.
    """

    polygons: tuple[Annotated[tuple[Point, ...], Field(min_length=3)], ...] = ()
    shape: tuple[NonNegativeInt, ...] = ()
    bits: str = Field("", repr=False)
    origin: Point = (0.0, 0.0)
    step: tuple[PositiveFloat, PositiveFloat] = (1.0, 1.0)
    _mask: list[np.ndarray] = PrivateAttr(default_factory=list)

    @model_validator(mode="after")
    def _is_one_kind(self) -> "Region":
        if bool(self.polygons) == bool(self.bits) or (self.bits and len(self.shape) not in (2, 3)):
            raise ValueError("a region is either polygons or a mask")
        return self

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Region) and self.keywords() == other.keywords()

    def __hash__(self) -> int:
        return hash((self.polygons, self.bits))

    @classmethod
    def of_mask(cls, mask: Any, **placement: Any) -> "Region":
        """A mask that is painted in one frame alone holds for all."""
        mask = np.asarray(mask) != 0
        if mask.ndim not in (2, 3) or not mask.any():
            raise InputError(
                "The region is empty, or is no image. Give a mask of (y, x) with some pixels set."
            )
        mask = without_idle_time(mask)
        return cls(
            shape=mask.shape,
            bits=base64.b64encode(zlib.compress(np.packbits(mask).tobytes())).decode(),
            **placement,
        )

    @classmethod
    def of_shapes(cls, corners: Any, kinds: Any) -> "Region":
        """From napari's shapes. One that is drawn in one frame holds for all; lines enclose nothing."""
        polygons = [
            _ellipse(places) if kind == "ellipse" else places
            for places, kind in zip((np.asarray(one, float)[:, -2:] for one in corners), kinds, strict=True)
            if kind not in ("line", "path")
        ]
        if not polygons:
            raise InputError("The region is empty. Draw a rectangle, an ellipse or a polygon.")
        return cls(polygons=[polygon.tolist() for polygon in polygons])

    def holds(self, frames: np.ndarray, places: np.ndarray) -> np.ndarray:
        if self.polygons:
            from skimage.measure import points_in_poly

            return np.any([points_in_poly(places, np.array(polygon)) for polygon in self.polygons], axis=0)
        return pixels_under(self._unpacked(), self.origin, self.step, frames, places)

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and the highest (y, x)."""
        if self.polygons:
            places = np.concatenate(self.polygons)
        else:
            places = (
                np.argwhere(self._unpacked().reshape(-1, *self.shape[-2:]).any(axis=0)) * self.step
                + self.origin
            )
        return places.min(axis=0), places.max(axis=0)

    def _unpacked(self) -> np.ndarray:
        if not self._mask:
            size = min(prod(self.shape), _MOST_PIXELS)
            try:
                packed = zlib.decompressobj().decompress(base64.b64decode(self.bits), size // 8 + 1)
                self._mask.append(
                    np.unpackbits(np.frombuffer(packed, np.uint8))[:size].reshape(self.shape) > 0
                )
            except (ValueError, zlib.error):
                raise InputError("The saved region is damaged. Choose it again.") from None
        return self._mask[0]


def without_idle_time(image: np.ndarray) -> np.ndarray:
    """One frame of an image that is painted in that frame alone, or alike in all."""
    if image.ndim == 3 and ((painted := image.any(axis=(1, 2))).sum() == 1 or (image == image[0]).all()):
        return image[painted.argmax()]
    return image


def pixels_under(
    image: np.ndarray, origin: Point, step: Point, frames: np.ndarray, places: np.ndarray
) -> np.ndarray:
    """The value of a (y, x) or (frame, y, x) image at each place, and 0 outside it."""
    index = np.column_stack([frames, np.rint((places - origin) / step)])[:, -image.ndim :]
    inside, found = ((index >= 0) & (index < image.shape)).all(axis=1), np.zeros(len(places), image.dtype)
    found[inside] = image[tuple(index[inside].astype(np.intp).T)]
    return found


def _ellipse(box: np.ndarray) -> np.ndarray:
    turn = np.linspace(0, 2 * np.pi, _ELLIPSE_CORNERS, endpoint=False)[:, None]
    return box.mean(axis=0) + (np.cos(turn) * (box[1] - box[0]) + np.sin(turn) * (box[3] - box[0])) / 2


def _as_region(value: Any) -> Any:
    if value is None or isinstance(value, Region | dict):
        return value
    if hasattr(value, "shape_type"):
        return Region.of_shapes(value.data, value.shape_type)
    if (
        isinstance(value, list | tuple)
        and len(value)
        and np.ndim(value[0]) == 2
        and np.shape(value[0])[1] == 2
    ):
        return Region(polygons=[np.asarray(polygon, float).tolist() for polygon in value])
    if hasattr(value, "multiscale"):
        return Region.of_mask(value.data[0] if value.multiscale else value.data)
    if np.ndim(value) == 2 and np.shape(value)[1] == 2:
        return _as_region([value])
    return Region.of_mask(value)


def _as_frames(value: Any) -> Any:
    if isinstance(value, range | slice):
        value = value.start, None if value.stop is None else value.stop - 1, value.step
    if isinstance(value, list | tuple) and len(value) in (2, 3):
        first, last, step = (*value, None)[:3]
        if first is not None and last is not None and first > last:
            raise ValueError("the first frame comes after the last")
        if step not in (None, 1):
            return first, last, step
        return None if first is None and last is None else (first, last)
    return value


Span = tuple[int | None, int | None] | tuple[int | None, int | None, PositiveInt]
RegionSetting = Annotated[
    Region | None,
    BeforeValidator(_as_region),
    Field(description="Use only what lies inside these polygons, or on this mask."),
]
FramesSetting = Annotated[
    Span | None,
    BeforeValidator(_as_frames),
    Field(
        description="Use only the frames from the first to the last, both included; with a third number n, every n-th."
    ),
]


def is_selected(
    frames: np.ndarray, places: np.ndarray, region: Region | None, span: Span | None
) -> np.ndarray:
    first, last, step = (*(span or (None, None)), 1)[:3]
    keep = (frames >= (-np.inf if first is None else first)) & (frames <= (np.inf if last is None else last))
    keep &= (frames - (first or 0)) % step == 0
    return keep if region is None else keep & region.holds(frames, places)
