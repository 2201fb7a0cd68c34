from .calibration import Calibration
from .control import Cancel, Cancelled, Progress
from .diffusion_map import DiffusionMap
from .errors import InputError
from .flags import Flag
from .movie import Movie
from .population import Population
from .result import Result
from .settings import Settings
from .spots import Spots
from .tracks import Tracks, TracksLike, as_tracks
from .verdicts import MOTIONS, VERDICTS, Motion, Verdict

__all__ = [
    "MOTIONS",
    "VERDICTS",
    "Calibration",
    "Cancel",
    "Cancelled",
    "DiffusionMap",
    "Flag",
    "InputError",
    "Motion",
    "Movie",
    "Population",
    "Progress",
    "Result",
    "Settings",
    "Spots",
    "Tracks",
    "TracksLike",
    "Verdict",
    "as_tracks",
]
