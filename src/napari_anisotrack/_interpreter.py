"""The cores at hand, and changes to the interpreter's settings that last for as long as anyone needs them."""

import gc
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

# Windows rounds anything under a millisecond down to 0, at which threads spin.
_SWITCH_SECONDS = 1e-3 if sys.platform == "win32" else 2e-4


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def with_roomy_stack(work: Callable[..., Any], *arguments: Any) -> Any:
    """CPython keeps its frames in chunks of 16 kB, and maps and unmaps one each time that calls cross a chunk's end.

    In the deep calls of a compiler, that takes a quarter of the time. This frame is so large that its chunk, a power
    of two, has room for all those above it.
    """
    return work(*arguments)


with_roomy_stack.__code__ = with_roomy_stack.__code__.replace(co_stacksize=2**16)


class HeldSetting:
    """`changed` turns the usual value into the one that holds meanwhile."""

    def __init__(
        self, get: Callable[[], Any], put: Callable[[Any], Any], changed: Callable[[Any], Any]
    ) -> None:
        self._get, self._put, self._changed = get, put, changed
        self._lock, self._usual = threading.RLock(), None
        self._holders: set[object] = set()

    def hold(self, holder: object) -> None:
        with self._lock:
            if not self._holders:
                self._usual = self._get()
                self._put(self._changed(self._usual))
            self._holders.add(holder)

    def release(self, holder: object) -> None:
        with self._lock:
            if self._holders == {holder}:
                self._put(self._usual)
            self._holders.discard(holder)

    @contextmanager
    def held(self) -> Iterator[None]:
        self.hold(holder := object())
        try:
            yield
        finally:
            self.release(holder)


NO_FULL_COLLECTIONS = HeldSetting(
    gc.get_threshold, lambda limits: gc.set_threshold(*limits), lambda usual: (usual[0], 1_000_000, 1_000_000)
)
"""A full garbage collection, of which compiling sets off many, stops all threads for a third of a second. Only the
youngest objects are collected."""


def _blas_threads() -> dict[Any, int]:
    from threadpoolctl import ThreadpoolController

    return {each: each.num_threads for each in ThreadpoolController().select(user_api="blas").lib_controllers}


def _set_blas_threads(counts: dict[Any, int]) -> None:
    for library, count in counts.items():
        library.set_num_threads(count)


ONE_BLAS_THREAD = HeldSetting(_blas_threads, _set_blas_threads, lambda usual: dict.fromkeys(usual, 1))
"""The threads of NumPy's matrix products spin while they wait, on the cores that ours need."""

_QUICK_SWITCHES = HeldSetting(sys.getswitchinterval, sys.setswitchinterval, lambda _: _SWITCH_SECONDS)
"""The thread that draws would wait 5 ms for a busy one each time it needs the GIL."""


def hinder_less(holder: object) -> None:
    """Keep the interpreter from holding up the window, until `hinder_again`."""
    _QUICK_SWITCHES.hold(holder)
    NO_FULL_COLLECTIONS.hold(holder)


def hinder_again(holder: object) -> None:
    _QUICK_SWITCHES.release(holder)
    NO_FULL_COLLECTIONS.release(holder)
