"""A time series of two-dimensional images."""

from dataclasses import dataclass, field
from typing import Any

from .calibration import Calibration


@dataclass(frozen=True, eq=False)
class Movie:
    """Frames and their calibration.

    frames: an array of shape (t, y, x), usually lazy; `np.asarray(frames[t])` reads one frame.
    source: the file or folder that it was read from, or "".
    notes: what the reader wants the user to know, a sentence each.
    settings: the keywords that reproduce it, by step, such as {"reading": {"channel": 1}}.
    times: each frame's timestamp in seconds, if the file has them; NaN where it lacks one.
    """

    frames: Any
    calibration: Calibration = field(default_factory=Calibration)
    source: str = ""
    notes: tuple[str, ...] = ()
    settings: dict[str, dict[str, Any]] = field(default_factory=dict)
    times: Any = None
