"""Which reader a path is for."""

from pathlib import Path
from typing import Literal

from .errors import PathName
from .movies import MOVIE_SUFFIXES, is_movie
from .movies.folder import holds_numbered_frames
from .results import is_result
from .tracks import TRACK_SUFFIXES, is_track_file
from .tracks.geff import graph_in


def kind_of(path: PathName) -> Literal["movie", "result", "tracks"]:
    """A folder of frames stays a movie when results are saved into it; its points.csv stands for those."""
    path = Path(path).expanduser()
    if is_result(path):
        return "movie" if path.is_dir() and (holds_numbered_frames(path) or _is_store(path)) else "result"
    suffix = path.suffix.lower()
    if path.is_dir() and is_track_file(path):
        # A Zarr store may hold a movie beside its graph.
        return "movie" if graph_in(path) != path and is_movie(path) else "tracks"
    if suffix in MOVIE_SUFFIXES and suffix in TRACK_SUFFIXES:
        # HDF5 and NumPy files may hold either.
        return "movie" if is_movie(path) and not is_track_file(path) else "tracks"
    return "movie" if path.is_dir() or suffix in MOVIE_SUFFIXES else "tracks"


def _is_store(folder: Path) -> bool:
    return folder.suffix.lower() in MOVIE_SUFFIXES
