"""From a movie to spots, and from spots to tracks."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .linking import link as link
    from .regions import spots_from_labels as spots_from_labels
    from .suggestion import suggest as suggest
    from .tracker import locate_frame as locate_frame
    from .tracker import track as track

# Names load on first use, so that reading the settings imports neither numba nor trackpy.
_HOMES = {
    "link": "linking",
    "locate_frame": "tracker",
    "spots_from_labels": "regions",
    "suggest": "suggestion",
    "track": "tracker",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
