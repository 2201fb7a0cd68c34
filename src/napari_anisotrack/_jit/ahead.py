"""Compiling the grid's kernels in a second process, while this one compiles the rest.

numba compiles one function at a time in a process. The two meet only in its cache: whatever the helper fails to leave
there is compiled here, as it would be without one.
"""

import atexit
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from .._interpreter import core_count

_FIRST_RUN = "napari_anisotrack.inference.first_run"
_DELEGATED = "grid.entry"
_IS_HELPER = "ANISOTRACK_COMPILING_AHEAD"
_LONGEST_WAIT = 120

_helpers: list[subprocess.Popen[bytes]] = []
_waiting = threading.Lock()


def start() -> None:
    # In an application that embeds Python, the executable is that application.
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    if _IS_HELPER in os.environ or core_count() < 2 or not is_python:
        return
    # -P keeps the working folder off the path, which this process's own replaces.
    environment = os.environ | {_IS_HELPER: "1", "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    with suppress(OSError):
        helper = subprocess.Popen(
            [sys.executable, "-P", "-m", _FIRST_RUN],
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        _helpers.append(helper)
        # Handlers run in reverse.
        atexit.register(helper.wait)
        atexit.register(helper.kill)


def is_awaited() -> bool:
    return _waiting.locked()


def wait_for(function: Callable[..., Any]) -> None:
    """Return once the helper has ended, if this is one of its kernels. Meanwhile, compile what is needed later."""
    if _helpers and function.__module__.endswith(_DELEGATED):
        with _waiting:
            if _helpers and _helpers[0].poll() is None:
                import_module(_FIRST_RUN).run_other_kernels()
                with suppress(subprocess.TimeoutExpired):
                    _helpers[0].wait(_LONGEST_WAIT)
                _helpers[0].kill()
            _helpers.clear()
