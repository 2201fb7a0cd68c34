"""A plot that is computed and drawn in the background, and shown as a picture under a movable cursor."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
from matplotlib.figure import Figure
from matplotlib.transforms import Transform
from qtpy.QtCore import QPointF, QRectF, Qt, Signal
from qtpy.QtGui import QColor, QImage, QPainter, QPen, QTextOption
from qtpy.QtWidgets import QSizePolicy, QWidget

from ...data import Cancel, InputError
from ...io import write_atomically
from .jobs import Job, explained
from .panel import Panel
from .parts import Text, ask_save_path, button
from .short_list import ShortList

FIGURE_KINDS = {"PNG image": ".png", "SVG drawing": ".svg", "PDF document": ".pdf"}
_DPI = 100


class Plot(NamedTuple):
    """draw: takes `dark`. over_frames: the x axis is the frame, so it shows the cursor."""

    draw: Callable[..., Figure]
    caption: str = ""
    over_frames: bool = False


Recipe = Callable[[Cancel], Plot]


class _Picture(NamedTuple):
    """transform: from data to the pixels, counted from the lower left. box: the panels' extent in them."""

    plot: Plot
    pixels: np.ndarray
    transform: Transform
    box: tuple[float, float, float, float]


class PlotPane(QWidget):
    """`chooser`, `save_button` and `caption` are for its owner to lay out.

    clicked: with data coordinates; also while dragging over frames.
    """

    clicked = Signal(float, float)

    def __init__(self, panel: Panel, titles: Mapping[str, str], recipe: Callable[[str], Recipe]) -> None:
        """`recipe` is called with a key of `titles`, and raises InputError if there is nothing to plot."""
        super().__init__()
        self._panel, self._recipe, self.names = panel, recipe, list(titles)
        self._plot: Plot | None = None
        self.picture: _Picture | None = None
        self.frame: float | None = None
        self.notice = ""
        self.chooser = ShortList("The plot to show.", titles)
        self.chooser.changed.connect(self.reset)
        self.save_button = button("Save…", "Save this plot as PNG, SVG or PDF, on white.", self._ask_to_save)
        self.caption = Text(3)
        self.setMinimumSize(200, 140)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        panel.follow(panel.viewer.events.theme, self._redraw)

    def choose(self, name: str) -> None:
        self.chooser.choose(name)

    def reset(self, *_: Any, keep_picture: bool = False) -> None:
        """What is plotted has changed."""
        self._plot = None
        if not (keep_picture and self.picture):
            self._show_notice("Working…")
        self._redraw()

    def move_cursor(self, frame: float) -> None:
        self.frame = frame
        if self.picture and self.picture.plot.over_frames:
            self.update()

    def save(self, path: str | Path, overwrite: bool = False) -> None:
        from ...plots.style import rendered

        if (suffix := Path(path).suffix.lower()) not in FIGURE_KINDS.values():
            raise InputError(f"A plot cannot be saved as '{suffix}'. End the name in .png, .svg or .pdf.")
        plot, recipe = self._plot, self._recipe(self.chooser.currentData())

        def work(job: Job) -> Path:
            figure = (plot or recipe(job.cancel)).draw(dark=False)
            return write_atomically(path, rendered(figure, suffix[1:]), overwrite=overwrite)

        self._panel.jobs.start(("save", path), work, lambda saved: self._panel.say(f"Saved {saved.name}."))

    def showEvent(self, event: Any) -> None:
        self._redraw()

    def resizeEvent(self, event: Any) -> None:
        if self._plot is not None or self not in self._panel.jobs.lanes:
            self._redraw()

    def paintEvent(self, event: Any) -> None:
        painter = QPainter(self)
        if self.picture is None:
            centred = QTextOption(Qt.AlignmentFlag.AlignCenter)  # it wraps words too
            painter.drawText(QRectF(self.rect().adjusted(12, 0, -12, 0)), self.notice, centred)
        else:
            plot, pixels, transform, (left, bottom, right, top) = self.picture
            height, width = pixels.shape[:2]
            painter.scale(self.width() / width, self.height() / height)
            painter.drawImage(
                0, 0, QImage(pixels.data, width, height, 4 * width, QImage.Format.Format_RGBA8888)
            )
            if plot.over_frames and self.frame is not None:
                x = transform.transform((self.frame, 1))[0]
                if left <= x <= right:
                    painter.setPen(QPen(QColor("#e5484d"), 1.5 * width / self.width()))
                    painter.drawLine(QPointF(x, height - top), QPointF(x, height - bottom))
        painter.end()

    def mousePressEvent(self, event: Any) -> None:
        if self.picture is not None:
            height, width = self.picture.pixels.shape[:2]
            x, y = (
                event.position().x() / self.width() * width,
                (1 - event.position().y() / self.height()) * height,
            )
            left, bottom, right, top = self.picture.box
            if left - 5 <= x <= right + 5 and bottom - 5 <= y <= top + 5:
                self.clicked.emit(*self.picture.transform.inverted().transform((x, y)).tolist())

    def mouseMoveEvent(self, event: Any) -> None:
        if self.picture is not None and self.picture.plot.over_frames:
            self.mousePressEvent(event)

    def _redraw(self, *_: Any) -> None:
        jobs = self._panel.jobs
        jobs.abandon(self)
        if not self.isVisible():
            return
        try:
            plot, recipe = self._plot, self._recipe(self.chooser.currentData())
        except InputError as error:
            self._show_notice(str(error))
            return
        look = self._panel.dark, (self.width() / _DPI, self.height() / _DPI), _DPI * self.devicePixelRatioF()
        jobs.start(
            self,
            lambda job: _picture(plot or recipe(job.cancel), *look),
            self._show_picture,
            lambda error: self._show_notice(explained(error)),
            delay=0.04,
        )

    def _show_notice(self, text: str) -> None:
        self.picture, self.notice = None, text
        self.caption.say("")
        self.save_button.setEnabled(False)
        self.update()

    def _show_picture(self, picture: _Picture) -> None:
        self.picture, self._plot, self.notice = picture, picture.plot, ""
        self.caption.say(picture.plot.caption)
        self.save_button.setEnabled(True)
        self.update()
        height, width = np.array(picture.pixels.shape[:2]) / self.devicePixelRatioF()
        if max(abs(width - self.width()), abs(height - self.height())) > 2:
            self._redraw()

    def _ask_to_save(self) -> None:
        if path := ask_save_path(self, "Save the plot", self.chooser.currentData(), FIGURE_KINDS):
            with self._panel.complaining():
                self.save(path, overwrite=True)


def _picture(plot: Plot, dark: bool, inches: tuple[float, float], dpi: float) -> _Picture:
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    figure = plot.draw(dark=dark)
    figure.set(size_inches=inches, dpi=dpi, facecolor="none")
    if inches[1] > inches[0]:  # a tall dock would stretch the panels out of shape
        for axes in figure.axes:
            axes.set(box_aspect=1 / len(figure.axes) if axes.get_aspect() == "auto" else None, anchor="N")
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    upper, lower = figure.axes[0].bbox, figure.axes[-1].bbox
    box = (lower.x0, lower.y0, upper.x1, upper.y1)
    return _Picture(
        plot, np.array(canvas.buffer_rgba()), cast(Transform, figure.axes[0].transData.frozen()), box
    )
