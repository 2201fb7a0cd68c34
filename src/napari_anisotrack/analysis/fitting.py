"""The tracks of a set, fitted in a pool of threads."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import nullcontext, suppress
from queue import Empty, SimpleQueue
from typing import Any, Self

import numpy as np

from .._interpreter import core_count
from .._turns import in_turn
from ..data import Cancel, Cancelled, Flag, InputError
from ..inference.assessment import (
    Assessment,
    Subject,
    assess_each,
    beside_place,
    may_be_the_places,
    not_fitted,
)
from .preparation import Prepared

_TASK_POINTS = 12_000
"""Work is handed to the threads in tasks of about this many points. The last ones shrink to a sixth, so that all
threads finish together."""
_SHORT_TRACK = 200
"""Below this mean length, most work outside the grid's kernel holds the GIL, so threads lose little by taking turns."""

Finished = dict[int, Assessment]
"""Assessments by the track's position in `Prepared.ids`."""


def thread_count(workers: int | None) -> int:
    if workers is None:
        return core_count()
    if workers < 1:
        raise InputError(f"workers is {workers}. Give 1 or more, or leave it out to use every core.")
    return workers


def _tasks_of(tracks: np.ndarray, sizes: np.ndarray, largest: int, threads: int) -> Iterator[np.ndarray]:
    before, first = np.append(0, sizes.cumsum()), 0
    while first < len(tracks):
        size = min(max((before[-1] - before[first]) / (2 * threads + 1), largest / 6), largest)
        end = int(before.searchsorted(before[first] + size))
        yield tracks[first:end]
        first = end


class Fitting:
    """Work starts on entering. Leaving drops what has not started, and waits for nothing."""

    def __init__(
        self, prepared: Prepared, threads: int, cancel: Cancel, only: np.ndarray | None = None
    ) -> None:
        """only: the positions in `prepared.ids` of the tracks to fit; by default all."""
        self._prepared, self._cancel = prepared, cancel
        self._pool = ThreadPoolExecutor(threads, thread_name_prefix="anisotrack")
        self._done: SimpleQueue[Future[Finished]] = SimpleQueue()
        self._unanswered: set[Future[Finished]] = set()
        self._turn, self._sizes = threading.Lock(), np.diff(prepared.starts)
        self._is_grid = prepared.context.settings.engine == "grid"
        only = np.arange(len(prepared.ids)) if only is None else only
        self._tasks = list(_tasks_of(only, self._sizes[only], _TASK_POINTS if self._is_grid else 1, threads))

    def __enter__(self) -> Self:
        _ = self._prepared.walks  # once, before the threads ask
        self._medium = self._pool.submit(lambda: self._prepared.medium)
        _ = self._prepared.geometry, self._prepared.sighting
        for task in self._tasks:
            self._submit(self._assess_in_turn, task.tolist())
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        if error is KeyboardInterrupt:
            self._cancel.set()
        self._pool.shutdown(wait=False, cancel_futures=True)

    def batches(self, on_wait: Callable[[], None] | None = None) -> Iterator[Finished]:
        """Tracks as they finish. Ends promptly on cancel, even while a thread is busy compiling."""
        while self._unanswered:
            futures = []
            with suppress(Empty):
                futures.append(self._done.get(timeout=0.1))
            futures += [self._done.get() for _ in range(self._done.qsize())]
            self._unanswered.difference_update(futures)
            if batch := {index: found for future in futures for index, found in future.result().items()}:
                yield batch
            elif on_wait:
                on_wait()
            if self._cancel.is_set():
                return
        self._medium.result()

    def _submit(self, work: Callable[[Any], Finished], tracks: Any) -> None:
        self._unanswered.add(future := self._pool.submit(work, tracks))
        future.add_done_callback(self._done.put)

    def _assess_in_turn(self, indices: list[int]) -> Finished:
        is_mostly_python = self._is_grid and self._sizes[indices].mean() < _SHORT_TRACK
        with in_turn(self._turn) if is_mostly_python else nullcontext():
            return self._assess(indices)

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
            finished.update(zip(subjects, assess_each(list(subjects.values()), cancel), strict=True))
        except InputError as error:  # of an engine whose tasks hold one track
            return finished | dict.fromkeys(subjects, not_fitted(Flag.REFUSED(reason=error)))
        except Cancelled:
            return finished
        doubted = {index: finished.pop(index) for index in subjects if may_be_the_places(finished[index])}
        if doubted and not self._medium.done():
            # They go to the end of the queue, so that this thread need not wait for the other.
            self._submit(self._beside_place, doubted)
            return finished
        return finished | self._beside_place(doubted)

    def _beside_place(self, doubted: Finished) -> Finished:
        if not doubted or self._medium.result().stretch is None:
            return doubted
        steps = self._prepared.unstretched(list(doubted))
        try:
            found = beside_place(list(doubted.values()), steps, self._prepared.context, self._cancel)
        except Cancelled:
            return {}
        return dict(zip(doubted, found, strict=True))
