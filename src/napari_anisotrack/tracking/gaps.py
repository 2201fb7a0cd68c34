"""Frames that were never measured: blank ones, and repeats of the one before."""

import numpy as np

from ..data.repeats import change, repeated

_LISTED = 8


class GapWatch:
    """Is shown each frame in turn."""

    def __init__(self) -> None:
        self._last: np.ndarray | None = None
        self._blank: list[bool] = []
        self._changes: list[float] = []

    def see(self, frame: np.ndarray) -> np.ndarray:
        blank = is_blank(frame)
        self._blank.append(blank)
        self._changes.append(np.nan if blank or self._last is None else change(self._last, frame))
        self._last = None if blank else frame
        return frame

    def gaps(self, shown: range, notes: list[str]) -> np.ndarray:
        """The numbers of the frames that were not measured, among those that were shown."""
        count = len(self._blank)
        blank, repeats = (
            np.array(shown)[np.flatnonzero(marks)]
            for marks in (self._blank, repeated(np.array(self._changes)))
        )
        if len(blank) == count:
            notes.append(
                "The movie is empty: in each frame, all pixels have one value. Check the file and the channel."
            )
        elif len(blank):
            notes.append(f"{len(blank)} of {count} frames are blank ({_some(blank)}), and count as gaps.")
        if len(repeats):
            notes.append(
                f"{len(repeats)} of {count} frames repeat the one before ({_some(repeats)}), and count as gaps. "
                "If the video was converted to a higher frame rate, no time passed in them, and D is too low: "
                "open it without its repeated frames, and give the camera's own frame interval."
            )
        return np.union1d(blank, repeats)


def is_blank(frame: np.ndarray) -> bool:
    # One row nearly always settles it.
    return not any(
        np.fmax.reduce(part, axis=None) > np.fmin.reduce(part, axis=None)
        for part in (frame[len(frame) // 2], frame)
    )


def _some(frames: np.ndarray) -> str:
    return ", ".join(map(str, frames[:_LISTED])) + (" and more" if len(frames) > _LISTED else "")
