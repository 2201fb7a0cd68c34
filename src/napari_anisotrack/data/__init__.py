"""The values passed between the steps of an analysis."""

from .calibration import Calibration
from .control import Cancel, Cancelled, Progress
from .errors import InputError
from .movie import Movie
from .result import VERDICTS, Result
from .settings import Settings
from .spots import Spots
from .tracks import Tracks, TracksLike, as_tracks

__all__ = [
    "VERDICTS",
    "Calibration",
    "Cancel",
    "Cancelled",
    "InputError",
    "Movie",
    "Progress",
    "Result",
    "Settings",
    "Spots",
    "Tracks",
    "TracksLike",
    "as_tracks",
]
