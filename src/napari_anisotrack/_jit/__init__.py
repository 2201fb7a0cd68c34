"""How this package compiles its numerical kernels."""

import logging
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event
from numba.extending import register_jitable

from . import ahead

_PACKAGE = __name__.partition(".")[0]
_OPTIONS: dict[str, Any] = {"error_model": "numpy"}


class _Announcer(event.Listener):
    """Says once, on the package's logger, why the first run is slow. `depth` counts the compilations under way."""

    announced, depth = False, 0

    def on_start(self, compilation: event.Event) -> None:
        self.depth += 1
        dispatcher = compilation.data["dispatcher"]
        if not self.announced and str(dispatcher.py_func.__module__).startswith(_PACKAGE):
            self.announced = True
            logging.getLogger(_PACKAGE).warning(
                "Compiling for this computer: up to a minute, the first time only."
            )
            if dispatcher.stats.cache_path:
                ahead.start()

    def on_end(self, compilation: event.Event) -> None:
        self.depth -= 1


ANNOUNCER = _Announcer()
event.register("numba:compile", ANNOUNCER)


def _tuned(maker: str, function: Callable[..., Any], **options: Any) -> Any:
    """None if numba's internals are no longer those that `tuned` relies on. Its public API is only slower."""
    try:
        from . import tuned

        return getattr(tuned, maker)(function, _OPTIONS | options)
    except (ImportError, AttributeError, TypeError):
        return None


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first call: serial, without the GIL, and cached on disk where there is room for it."""
    # numba's own cache would keep stale code, so without ours there is none.
    return _tuned("kernel", function, nogil=True) or numba.njit(function, nogil=True, **_OPTIONS)


def subroutine(function: Callable[..., Any]) -> Any:
    """Compiled for kernels to call, and plain Python for other callers, which saves compiling an entry point."""
    return _tuned("subroutine", function) or register_jitable(**_OPTIONS)(function)


def compact(function: Callable[..., Any]) -> Any:
    """A subroutine that runs seldom, or whose loops are short. Left as they are written, they compile sooner."""
    return _tuned("compact", function) or subroutine(function)


def borrowing(function: Callable[..., Any]) -> Any:
    """A subroutine that makes and returns no array, and so need not count references to those that it is given."""
    return _tuned("subroutine", function, _nrt=False) or subroutine(function)


def compact_borrowing(function: Callable[..., Any]) -> Any:
    return _tuned("compact", function, _nrt=False) or subroutine(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A subroutine that is always merged into its caller, so that its values stay in registers."""
    return _tuned("subroutine", function, forceinline=True) or subroutine(function)
