"""How this package compiles its numerical kernels."""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba

_OPTIONS = {"nogil": True, "error_model": "numpy"}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first call: serial, without the GIL, and cached on disk where there is room for it."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    # With no writable folder at all, numba refuses to cache; each process then compiles for itself.
    with suppress(RuntimeError, AttributeError):
        dispatcher.enable_caching()
        # numba watches only the function's own file, and would keep stale code from its neighbours.
        index = dispatcher._cache._cache_file
        index._source_stamp = (index._source_stamp, _fingerprint(Path(inspect.getfile(function)).parent))
    return dispatcher


def subroutine(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call. Without a Python entry point it compiles faster."""
    return numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A subroutine that is always merged into its caller, so that its values stay in registers."""
    return numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True, **_OPTIONS)(function)


@cache
def _fingerprint(folder: Path) -> str:
    sources = sorted({*folder.glob("*.py"), *Path(__file__).parent.glob("*.py")})
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
