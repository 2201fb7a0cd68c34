"""Anisotropic diffusion and hidden orientation from single-particle tracks.

The method is that of Takanami et al., "Detection of diffusion anisotropy from an individual short
particle trajectory", arXiv:2401.15909.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .data import Calibration as Calibration
    from .data import InputError as InputError
    from .data import Movie as Movie
    from .data import Result as Result
    from .data import Tracks as Tracks
    from .io import read_movie as read_movie
    from .io import read_result as read_result
    from .io import read_tracks as read_tracks
    from .io import save_result as save_result
    from .model.movies import simulate_movie as simulate_movie
    from .model.tracks import simulate as simulate
    from .pipeline.analysis import estimate as estimate
    from .pipeline.batch import run as run
    from .pipeline.inspection import log_likelihood as log_likelihood
    from .pipeline.inspection import profile as profile
    from .pipeline.inspection import stability as stability
    from .pipeline.inspection import windows as windows
    from .pipeline.planner import plan as plan
    from .pipeline.pooling import pool as pool
    from .plugin.layers import add_to_viewer as add_to_viewer
    from .tracking import link as link
    from .tracking import track as track

__version__ = "0.1.0"

# Names load on first use, so that `anisotrack --help` and napari's start-up pay for none of them.
_HOMES = {
    "Calibration": "data",
    "InputError": "data",
    "Movie": "data",
    "Result": "data",
    "Tracks": "data",
    "add_to_viewer": "plugin.layers",
    "estimate": "pipeline.analysis",
    "link": "tracking",
    "log_likelihood": "pipeline.inspection",
    "plan": "pipeline.planner",
    "pool": "pipeline.pooling",
    "profile": "pipeline.inspection",
    "read_movie": "io",
    "read_result": "io",
    "read_tracks": "io",
    "run": "pipeline.batch",
    "save_result": "io",
    "simulate": "model.tracks",
    "simulate_movie": "model.movies",
    "stability": "pipeline.inspection",
    "track": "tracking",
    "windows": "pipeline.inspection",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
