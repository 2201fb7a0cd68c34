"""Work in background threads, whose outcomes reach the window in order and in small steps.

The threads never touch Qt: they leave their news in a queue, which a timer empties. So a widget can be closed
or deleted at any moment.
"""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Generator
from functools import partial
from typing import Any

from qtpy.QtCore import QCoreApplication, QEventLoop, QObject, QTimer, Signal

from ..._interpreter import hinder_again, hinder_less
from ...data import Cancel, Cancelled, InputError

_LOGGER = logging.getLogger("napari_anisotrack")
_TICK_MS = 20
_slots: set[Callable[..., None]] = set()


class Job:
    """What a piece of work is given: a flag to stop at, and ways to report back.

    context: stands before each stage's name. is_delivering: the window is just now taking up its outcome.
    """

    def __init__(self) -> None:
        self.cancel = Cancel()
        self.stage: tuple[str, int, int] | None = None
        self.calls: deque[Callable[[], Any]] = deque()
        self.steps: Generator[None, None, None] | None = None
        self.ended = self.is_delivering = False
        self.context = ""

    def progress(self, stage: str, done: int, total: int) -> None:
        self.stage = (self.context + stage, done, total)

    def post(self, function: Callable[..., Any], *arguments: Any) -> None:
        """Have this called on the window's thread. A generator takes one step a turn of the event loop."""
        self.calls.append(partial(function, *arguments))


class _Notices(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.texts: deque[str] = deque()

    def emit(self, record: logging.LogRecord) -> None:
        self.texts.append(record.getMessage())


class Jobs(QObject):
    """One job a lane. Starting another in the same lane stops the first and discards its outcome."""

    ticked = Signal()
    failed = Signal(str)
    announced = Signal(str)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.lanes: dict[Any, Job] = {}
        self._notices = _Notices()
        self._timer = QTimer(self)
        self._timer.setInterval(_TICK_MS)
        self._timer.timeout.connect(self._tick)
        _when_destroyed(self, partial(_stop, self.lanes, self._notices))
        app: Any = QCoreApplication.instance()
        app.aboutToQuit.connect(self.abandon_all)

    def start(
        self,
        lane: Any,
        work: Callable[[Job], Any],
        done: Callable[[Any], Any],
        failed: Callable[[Exception], Any] | None = None,
        delay: float = 0.0,
    ) -> None:
        """`delay`, in seconds, lets a burst of changes end in one piece of work."""
        self.abandon(lane)
        self.lanes[lane] = job = Job()
        _LOGGER.addHandler(self._notices)
        hinder_less(job)  # for its thread, which may outlive the lane
        hinder_less(self._notices)  # for the lanes
        arguments = (job, work, done, failed or self.report, delay)
        threading.Thread(target=_run, args=arguments, name="anisotrack-job", daemon=True).start()
        self._timer.start()
        self.ticked.emit()

    def abandon(self, lane: Any) -> bool:
        """Stop the lane's job and hear no more of it. Returns whether there was one."""
        if job := self.lanes.pop(lane, None):
            job.cancel.set()
            self.ticked.emit()
        return job is not None

    def abandon_all(self) -> None:
        _stop(self.lanes, self._notices)
        self.ticked.emit()

    def report(self, error: Exception) -> None:
        self.failed.emit(explained(error))

    def wait(self, timeout: float | None = None) -> None:
        """Keep the window alive until all lanes are idle."""
        start, loop = time.monotonic(), QEventLoop()
        while True:
            QTimer.singleShot(_TICK_MS, loop.quit)
            loop.exec()
            if not self.lanes:
                return
            if timeout is not None and time.monotonic() - start > timeout:
                raise TimeoutError(f"The widget is still working after {timeout:g} s.")

    def _tick(self) -> None:
        while self._notices.texts:
            self.announced.emit(self._notices.texts.popleft())
        # One step a turn, so that the window is drawn in between.
        for lane, job in list(self.lanes.items()):
            if job.steps is not None or job.calls:
                self._advance(lane, job)
                break
            if job.ended and not job.calls:
                del self.lanes[lane]
        if not self.lanes:
            self._timer.stop()
            _stop(self.lanes, self._notices)
        self.ticked.emit()

    def _advance(self, lane: Any, job: Job) -> None:
        job.is_delivering = True
        try:
            if job.steps is None and isinstance(outcome := job.calls.popleft()(), Generator):
                job.steps = outcome
            if job.steps is not None and next(job.steps, job) is job:
                job.steps = None
        except Exception as error:
            self.abandon(lane)
            self.report(error)
        finally:
            job.is_delivering = False


def explained(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "The computer ran out of memory. Close other programs, or work on a part of the data."
    _LOGGER.info("A background job failed.", exc_info=error)
    return (
        f"This failed unexpectedly ({type(error).__name__}: {error}). Nothing that was there has been lost."
    )


def _run(job: Job, work: Callable[[Job], Any], done: Any, failed: Any, delay: float) -> None:
    try:
        time.sleep(delay)
        job.cancel.check()
        job.post(done, work(job))
    except Cancelled:
        pass
    except Exception as error:
        job.post(failed, error)
    finally:
        hinder_again(job)
        job.ended = True


def _when_destroyed(owner: QObject, action: Callable[[], None]) -> None:
    def slot(*_: Any) -> None:
        _slots.discard(slot)
        action()

    # Were the slot garbage along with its owner, it would be emptied first, and calling it would crash.
    _slots.add(slot)
    owner.destroyed.connect(slot)


def _stop(lanes: dict[Any, Job], notices: _Notices) -> None:
    while lanes:
        lanes.popitem()[1].cancel.set()
    _LOGGER.removeHandler(notices)
    hinder_again(notices)
