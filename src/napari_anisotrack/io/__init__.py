"""Reading movies and tracks, and saving results. Each format's library loads when it is first needed."""

from .atomic import write_atomically
from .errors import ChoiceError, UnlinkedError
from .movies import MOVIE_SUFFIXES, describe_movie, is_movie, read_movie
from .results import is_result, read_result, read_results, save_result, save_results
from .spreadsheet import write_table
from .tracks import TRACK_SUFFIXES, is_track_file, read_spots, read_tracks, write_tracks

__all__ = [
    "MOVIE_SUFFIXES",
    "TRACK_SUFFIXES",
    "ChoiceError",
    "UnlinkedError",
    "describe_movie",
    "is_movie",
    "is_result",
    "is_track_file",
    "read_movie",
    "read_result",
    "read_results",
    "read_spots",
    "read_tracks",
    "save_result",
    "save_results",
    "write_atomically",
    "write_table",
    "write_tracks",
]
