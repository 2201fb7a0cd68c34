"""A part of a movie: some of its frames, and a rectangle of each."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..data import InputError
from .settings import TrackingSettings

# In pixels. A particle whose centre is in the region may reach this far out of it.
_MARGIN = 64


@dataclass(frozen=True, eq=False)
class Window:
    """Indexed by time like the movie itself, counting from its own first frame."""

    frames: Any
    times: range
    rows: range
    columns: range

    @classmethod
    def around(cls, frames: Any, low: Any, high: Any, times: range | None = None) -> "Window":
        """From the lowest to the highest (y, x), as far as the frames reach."""
        low, high = (np.clip(corner, 0, frames.shape[1:3]).astype(int) for corner in (low, high))
        return cls(frames, range(frames.shape[0]) if times is None else times, *map(range, low, high))

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.times), len(self.rows), len(self.columns))

    @property
    def chunks(self) -> Any:
        return self.frames.chunks

    def crop(self, image: np.ndarray) -> np.ndarray:
        return image[self.rows.start : self.rows.stop, self.columns.start : self.columns.stop]

    def __getitem__(self, key: int | slice) -> Any:
        if isinstance(key, slice):
            part = self.times[key]
            return [
                self.crop(image) for image in np.asanyarray(self.frames[part.start : part.stop : part.step])
            ]
        return self.crop(np.asanyarray(self.frames[self.times[key]]))


def selected_window(frames: Any, settings: TrackingSettings) -> Window:
    """All of the movie that the settings' region and frames need."""
    count, size = frames.shape[0], np.array(frames.shape[1:3])
    first, last, step = (*(settings.frames or (None, None)), 1)[:3]
    times = range(
        first if first and first > 0 else (first or 0) % step,
        count if last is None else min(last + 1, count),
        step,
    )
    if not times:
        raise InputError(f"The movie has none of the chosen frames. Choose some from 0 to {count - 1}.")
    if (region := settings.region) is None:
        return Window.around(frames, (0, 0), size, times)
    if region.shape and (region.origin, region.step) == ((0, 0), (1, 1)) and region.shape[-2:] != tuple(size):
        raise InputError(
            f"The mask is {region.shape[-2]} x {region.shape[-1]} pixels, and the movie {size[0]} x {size[1]}. "
            "Give a mask of the movie's size."
        )
    low, high = region.bounds()
    if (high < 0).any() or (low >= size).any():
        raise InputError(
            f"The region lies outside the movie's {size[0]} x {size[1]} pixels. Give it in pixels."
        )
    return Window.around(frames, low - _MARGIN, high + _MARGIN + 1, times)
