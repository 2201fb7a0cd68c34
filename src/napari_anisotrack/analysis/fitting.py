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
from ..inference.assessment import Assessment, Subject, assess_each, beside_place, not_fitted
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
        finished, subjects, least = {}, {}, prepared.context.settings.min_length
        if cancel.is_set():
            return {}
        usable = prepared.steps_of_each(indices)
        for index in indices:
            frames = prepared.frames[prepared.rows(index)]
            if len(frames) < least:
                finished[index] = not_fitted(Flag.TOO_SHORT(count=len(frames), least=least))
            elif index not in usable:
                finished[index] = not_fitted(prepared.unusable[index])
            else:
                subjects[index] = Subject(
                    usable[index], frames, prepared.context_of(index), prepared.angles(index)
                )
        try:
            for index, found in zip(subjects, assess_each(list(subjects.values()), cancel), strict=True):
                unstretched = partial(prepared.unstretched, index)
                finished[index] = beside_place(found, unstretched, subjects[index].context, cancel)
        except InputError as error:  # of an engine whose tasks hold one track
            finished |= dict.fromkeys(subjects, not_fitted(Flag.REFUSED(reason=error)))
        except Cancelled:
            pass
        return finished
