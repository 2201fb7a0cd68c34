"""Threads that take turns at the Python between their long compiled calls.

The GIL passes back and forth between two threads that both want it. So they reach their compiled calls together, and
want it together again afterwards. If each finishes its Python before the next begins, they fall out of step for good.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager


class _Held(threading.local):
    turn: "threading.Lock | None" = None


_HELD = _Held()


@contextmanager
def in_turn(turn: "threading.Lock") -> Iterator[None]:
    with turn:
        _HELD.turn = turn
        try:
            yield
        finally:
            _HELD.turn = None


@contextmanager
def out_of_turn() -> Iterator[None]:
    """Let the next thread have its turn meanwhile, if this one takes turns at all."""
    if turn := _HELD.turn:
        turn.release()
    try:
        yield
    finally:
        if turn:
            turn.acquire()
