"""The tracks of a set, fitted in a pool of threads."""

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import Self

import numpy as np

from .._interpreter import core_count
from ..data import Cancel, Cancelled, Flag, InputError
from ..inference.assessment import Assessment, assess, beside_place, not_fitted
from ..inference.decision import NotFitted
from .preparation import Prepared

# Work is handed to the threads in tasks of about this many points.
_TASK_POINTS = 2000

Finished = dict[int, Assessment]
"""Assessments by the track's position in `Prepared.ids`."""


def thread_count(workers: int | None) -> int:
    if workers is None:
        return core_count()
    if workers < 1:
        raise InputError(f"workers is {workers}. Give 1 or more, or leave it out to use every core.")
    return workers


class Fitting:
    """Work starts on entering. Leaving drops what has not started, and waits for nothing."""

    def __init__(
        self, prepared: Prepared, threads: int, cancel: Cancel, only: np.ndarray | None = None
    ) -> None:
        """only: the positions in `prepared.ids` of the tracks to fit; by default all."""
        self._prepared, self._cancel = prepared, cancel
        prepared.survey(threads)  # once, before the threads ask
        self._pool = ThreadPoolExecutor(threads, thread_name_prefix="anisotrack")
        self._done: SimpleQueue[Future[Finished]] = SimpleQueue()
        size = _TASK_POINTS if prepared.context.settings.engine == "grid" else 1
        only = np.arange(len(prepared.ids)) if only is None else only
        self._tasks = np.split(only, np.flatnonzero(np.diff(prepared.starts[only] // size)) + 1)

    def __enter__(self) -> Self:
        for task in self._tasks:
            self._pool.submit(self._assess, task.tolist()).add_done_callback(self._done.put)
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        if error is KeyboardInterrupt:
            self._cancel.set()
        self._pool.shutdown(wait=False, cancel_futures=True)

    def batches(self) -> Iterator[Finished]:
        """Tracks as they finish. Ends promptly on cancel, even while a thread is busy compiling."""
        waiting = len(self._tasks)
        while waiting:
            futures = []
            with suppress(Empty):
                futures.append(self._done.get(timeout=0.1))
            futures += [self._done.get() for _ in range(self._done.qsize())]
            waiting -= len(futures)
            if batch := {index: found for future in futures for index, found in future.result().items()}:
                yield batch
            if self._cancel.is_set():
                return

    def _assess(self, indices: list[int]) -> Finished:
        prepared, cancel = self._prepared, self._cancel
        finished, least = {}, prepared.context.settings.min_length
        for index in indices:
            frames = prepared.frames[prepared.rows(index)]
            try:
                cancel.check()
                if len(frames) < least:
                    raise NotFitted(Flag.TOO_SHORT(count=len(frames), least=least))
                context = prepared.context_of(index)
                found = assess(prepared.steps(index), frames, context, cancel, prepared.angles(index))
                finished[index] = beside_place(
                    found, partial(prepared.unstretched, index, is_own=True), context, cancel
                )
            except NotFitted as reason:
                finished[index] = not_fitted(reason.finding)
            except InputError as error:
                finished[index] = not_fitted(Flag.REFUSED(reason=error))
            except Cancelled:
                break
        return finished
