"""What all docks share: jobs, a run button with progress and Cancel, a message, and a clean exit."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from napari.utils.theme import get_theme
from qtpy.QtCore import QEvent, QObject, QSize, Qt, QTimer, Signal
from qtpy.QtWidgets import (
    QApplication,
    QDockWidget,
    QMainWindow,
    QProgressBar,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from ...data import InputError
from .. import warmup
from ..layers import unwrapped
from .jobs import Jobs
from .parts import Text, button, column, row, scroll_area

MAIN = "main"
"""The lane of the job that the run button starts."""

_COMPILING = (
    "Compiling for this computer: up to a minute, the first time only. A run starts when that is done."
)
_WATCH_MS = 300


class Panel(QWidget):
    """run_requested, cancel_requested: the buttons. closing: the dock is closed, not merely hidden."""

    run_requested = Signal()
    cancel_requested = Signal()
    closing = Signal()
    reopened = Signal()
    revealed = Signal()

    def __init__(self, viewer: Any, run_text: str, run_tip: str) -> None:
        super().__init__()
        self.viewer = unwrapped(viewer)
        self.jobs = Jobs(self)
        self.is_open = True
        self._followed: list[tuple[Any, Callable[..., Any]]] = []
        self._placed, self._announcement, self._covered = False, "", ""
        self._progress_due = 0.0
        self._status, self._compiling = Text(5), Text(2)
        self.run_button = button(run_text, run_tip, self.run_requested.emit)
        self.run_button.setStyleSheet("font-weight: bold")
        self.cancel_button = button(
            "Cancel", "Stop. Whatever is finished is kept.", self.cancel_requested.emit
        )
        self.progress = QProgressBar()
        self.progress.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.progress.setStyleSheet("QProgressBar { min-width: 60px; max-width: 4000px; padding: 0; }")
        self.setMinimumWidth(340)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.jobs.ticked.connect(self._show_progress)
        self.jobs.failed.connect(self.complain)
        self.jobs.announced.connect(self._announce)
        self.installEventFilter(self)
        watch = QTimer(self)
        watch.timeout.connect(self._show_compiling)
        watch.start(_WATCH_MS)
        warmup.start()

    def arrange(
        self, above: list[Any], beside_run: list[QWidget], below: list[Any], lead: QWidget | None = None
    ) -> None:
        """lead: stands right beneath the run button, above whatever the dock says."""
        runner = row(self.run_button, self.progress, self.cancel_button, *beside_run)
        runner.setStretch(1, 1)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        # However little room the dock gets, it scrolls rather than push the window off the screen.
        self._content = column(
            *above, runner, *[lead] * bool(lead), self._compiling, self._status, *below, margin=4
        )
        layout.addWidget(scroll_area(self._content))
        self._show_progress()

    @property
    def message(self) -> str:
        """What the widget last said."""
        return self._status.toPlainText()

    @property
    def dark(self) -> bool:
        return sum(get_theme(self.viewer.theme).background.as_rgb_tuple()[:3]) < 3 * 128

    def say(self, text: str) -> None:
        self._status.say(text)

    def complain(self, text: str) -> None:
        self._status.say(text, problem=True)

    def save(self, path: str | Path, write: Callable[[], Path]) -> None:
        """Start writing a file, and say so when that is done."""
        self.say(f"Saving {Path(path).name}…")
        self.jobs.start(("save", path), lambda _: write(), lambda saved: self.say(f"Saved {saved.name}."))

    def check_idle(self) -> None:
        if MAIN in self.jobs.lanes:
            raise InputError("The widget is busy. Wait for it, or press Cancel, and then try again.")

    def wait(self, timeout: float | None = None) -> None:
        """Return when all work is done, keeping the window alive meanwhile."""
        self.jobs.wait(timeout)

    @contextmanager
    def complaining(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.complain(str(error))

    def later(self, function: Callable[..., Any], *arguments: Any) -> None:
        """Call this in a later turn: napari's list of layers must not change while it announces a change."""
        self.jobs.start(object(), lambda _: None, lambda _: function(*arguments))

    def follow(self, emitter: Any, callback: Callable[..., Any]) -> None:
        """Listen to a napari event for as long as the dock is open."""
        self._followed.append((emitter, callback))
        emitter.connect(callback)

    def unfollow(self, callback: Callable[..., Any]) -> None:
        _unfollow([pair for pair in self._followed if pair[1] == callback])
        self._followed[:] = [pair for pair in self._followed if pair[1] != callback]

    def sizeHint(self) -> QSize:
        return QSize(400, 640)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """`watched` is the widget that napari docks: this one, or a container around it."""
        kind = event.type()
        if kind == QEvent.Type.Close or (kind == QEvent.Type.ParentChange and watched.parent() is None):
            self._close()
        elif kind == QEvent.Type.Show and watched is self:
            self._reveal()
        return False

    def _close(self) -> None:
        if self.is_open:
            self.is_open = False
            self.jobs.abandon_all()
            _unfollow(self._followed)
            self.closing.emit()

    def _reveal(self) -> None:
        if not self.is_open:
            self.is_open = True
            for emitter, callback in self._followed:
                emitter.connect(callback)
            self.reopened.emit()
        if not self._placed:
            self._placed, timer = True, QTimer(self)
            timer.setSingleShot(True)
            timer.timeout.connect(self._join_other_docks)
            timer.start(0)
        self.revealed.emit()

    def _join_other_docks(self) -> None:
        """Share a column as tabs: one above the other, these docks do not fit a small screen."""
        dock, window = dock_of(self), self.window()
        if dock is None or not isinstance(window, QMainWindow):
            return
        for other in map(dock_of, window.findChildren(Panel)):
            beside = other not in (None, dock) and window.dockWidgetArea(other) == window.dockWidgetArea(dock)
            if beside and other.isVisible() and not other.isFloating():
                if other not in window.tabifiedDockWidgets(dock):
                    window.tabifyDockWidget(other, dock)
                    dock.raise_()
                break
        needed = self._content.minimumSizeHint().width() + dock.width() - self.width() + 4
        window.resizeDocks(
            [dock], [max(dock.width(), 440, needed, window.width() // 4)], Qt.Orientation.Horizontal
        )

    def _announce(self, text: str) -> None:
        """It stands until the work that caused it is done."""
        if not warmup.is_compiling():  # that has its own line
            self._announcement, self._covered = text, self._status.toPlainText()
            self.say(text)

    def _show_compiling(self) -> None:
        if (text := _COMPILING * warmup.is_compiling()) != self._compiling.toPlainText():
            self._compiling.say(text)

    def _show_progress(self) -> None:
        if self._announcement and not self.jobs.lanes:
            if self.message == self._announcement:
                self.say(self._covered)
            self._announcement = ""
        job = self.jobs.lanes.get(MAIN)
        self.run_button.setVisible(job is None)
        self.progress.setVisible(job is not None)
        self.cancel_button.setVisible(job is not None)
        # Each change of the bar makes Qt compose the whole window again, at the workers' expense.
        if job is not None and (job.stage is None or time.monotonic() > self._progress_due):
            self._progress_due = 0.0 if job.stage is None else time.monotonic() + 0.25
            stage, done, total = job.stage or ("Starting", 0, 0)
            if not done and warmup.is_compiling():
                stage, total = "Compiling", 0
            # Otherwise it repaints at once, and the canvas with it.
            self.progress.setUpdatesEnabled(False)
            self.progress.setRange(0, total or 1)
            self.progress.setValue(done)
            self.progress.setFormat(f"{stage}: %v of %m" if total else f"{stage}…")
            self.progress.setUpdatesEnabled(True)


def any_is_open(viewer: Any) -> bool:
    return any(
        isinstance(each, Panel) and each.is_open and each.viewer is viewer
        for each in QApplication.allWidgets()
    )


def dock_of(widget: QWidget | None) -> Any:
    while widget is not None and not isinstance(widget, QDockWidget):
        widget = widget.parentWidget()
    return widget


def _unfollow(followed: list[tuple[Any, Callable[..., Any]]]) -> None:
    for emitter, callback in followed:
        emitter.disconnect(callback)
