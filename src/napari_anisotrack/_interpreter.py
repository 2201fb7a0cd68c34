"""The cores at hand, and changes to the interpreter's settings that last for as long as anyone needs them."""

import gc
import os
import threading
from collections.abc import Callable
from typing import Any


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class HeldSetting:
    """`changed` turns the usual value into the one that holds meanwhile."""

    def __init__(
        self, get: Callable[[], Any], put: Callable[[Any], Any], changed: Callable[[Any], Any]
    ) -> None:
        self._get, self._put, self._changed = get, put, changed
        self._lock, self._usual = threading.RLock(), get()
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


NO_FULL_COLLECTIONS = HeldSetting(
    gc.get_threshold, lambda limits: gc.set_threshold(*limits), lambda usual: (*usual[:2], 1_000_000)
)
"""A full garbage collection, of which compiling sets off many, stops all threads for a third of a second."""
