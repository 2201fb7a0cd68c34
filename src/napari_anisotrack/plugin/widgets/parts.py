"""Small Qt pieces that several panels use."""

import re
from collections.abc import Callable, Mapping
from html import escape
from pathlib import Path
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtGui import QColor, QIcon, QPainter, QPixmap
from qtpy.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QFileDialog,
    QFrame,
    QHBoxLayout,
    QLayout,
    QMenu,
    QMessageBox,
    QPushButton,
    QScrollArea,
    QTextEdit,
    QVBoxLayout,
    QWidget,
)
from superqt import QCollapsible


class Text(QTextEdit):
    """Read-only text that is as tall as it needs, up to some lines, and hidden while empty."""

    def __init__(self, most_lines: int) -> None:
        super().__init__()
        self._most_lines = most_lines
        self.setReadOnly(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.document().setDocumentMargin(1)
        self.document().documentLayout().documentSizeChanged.connect(self._fit)
        self.say("")

    def say(self, text: str, problem: bool = False) -> None:
        self.say_html(escape(text).replace("\n", "<br>"), problem)

    def lead(self, text: str) -> None:
        """With the first sentence in bold."""
        first, *rest = re.split(r"(?<=\.) (?=[A-Z])", text, maxsplit=1)
        self.say_html(f"<b>{escape(first)}</b> {escape(''.join(rest))}".strip() * bool(text))

    def say_html(self, html: str, problem: bool = False) -> None:
        mark = "border-left: 3px solid #e5484d; padding-left: 4px;" if problem else ""
        style = f"QTextEdit {{ background: transparent; padding: 0; border-radius: 0; {mark} }}"
        if style != self.styleSheet():
            self.setStyleSheet(style)
        self.setHtml(html)
        if self.parentWidget() or not html:
            self.setVisible(bool(html))

    def _fit(self, *_: Any) -> None:
        tallest = self._most_lines * self.fontMetrics().lineSpacing() + 4
        self.setFixedHeight(min(round(self.document().size().height()) + 2, tallest))


def tooltip(text: str) -> str:
    """As rich text, which Qt wraps."""
    return f"<p>{escape(text)}</p>"


def bullets(notes: tuple[str, ...] | list[str]) -> str:
    return "".join(f'<p style="margin:0 0 5px 0">• {escape(note)}</p>' for note in notes)


def button(text: str, tip: str, action: Callable[[], Any]) -> QPushButton:
    made = QPushButton(text)
    made.setToolTip(tooltip(tip))
    made.clicked.connect(lambda *_: action())
    return made


def menu_button(text: str, tip: str, actions: Mapping[str, Callable[[], Any]]) -> QPushButton:
    made = QPushButton(f"{text} ▾")
    made.setToolTip(tooltip(tip))
    made.setStyleSheet("QPushButton::menu-indicator { width: 0; }")
    menu = QMenu(made)
    for title, action in actions.items():
        menu.addAction(title).triggered.connect(lambda *_, action=action: action())
    made.setMenu(menu)
    return made


def combo(tip: str, items: Mapping[str, Any] | None = None) -> QComboBox:
    """A drop-down list that long items do not widen."""
    made = QComboBox()
    made.setToolTip(tooltip(tip))
    made.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    made.setMinimumContentsLength(4)
    for title, value in (items or {}).items():
        made.addItem(title, value)
    return made


def row(*parts: QWidget, stretch: int = 0) -> QHBoxLayout:
    """`stretch` is the index of the part that takes the spare width."""
    layout = QHBoxLayout()
    _fill(layout, parts)
    layout.setStretch(stretch, 1)
    return layout


def column(*parts: QWidget | QLayout | None, margin: int = 0) -> QWidget:
    """None stands for spare height."""
    widget = QWidget()
    _fill(QVBoxLayout(widget), parts, margin)
    return widget


def scroll_area(content: QWidget) -> QScrollArea:
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setWidget(content)
    return area


def scrolling(*parts: QWidget | QLayout) -> QScrollArea:
    return scroll_area(column(*parts, None, margin=2))


def folded(title: str, *parts: QWidget, shown: bool = False) -> QWidget:
    """A heading that shows or hides its parts."""
    section = QCollapsible(title, expandedIcon=_arrow("▼"), collapsedIcon=_arrow("▶"))
    section.setDuration(0)
    section.layout().setContentsMargins(0, 0, 0, 0)
    section.content().layout().setContentsMargins(0, 0, 0, 0)
    section.toggleButton().setStyleSheet(
        "background: transparent; border: none; text-align: left; font-weight: bold; padding: 4px 0"
    )
    section.addWidget(column(*parts))
    if shown:
        section.expand(animate=False)
    return section


def _arrow(symbol: str) -> QIcon:
    """In a grey that shows on the dark theme and on the light one."""
    picture = QPixmap(32, 32)
    picture.fill(Qt.GlobalColor.transparent)
    painter = QPainter(picture)
    font = painter.font()
    font.setPixelSize(22)
    painter.setFont(font)
    painter.setPen(QColor("#8a9099"))
    painter.drawText(picture.rect(), Qt.AlignmentFlag.AlignCenter, symbol)
    painter.end()
    return QIcon(picture)


def ask_save_path(parent: QWidget, title: str, name: str, kinds: Mapping[str, str]) -> str:
    """A path that may be overwritten, or "". `kinds` maps descriptions to suffixes."""
    filters = {f"{kind} (*{suffix})": suffix for kind, suffix in kinds.items()}
    path, chosen = QFileDialog.getSaveFileName(parent, title, name, ";;".join(filters))
    if not path or Path(path).suffix.lower() in kinds.values():
        return path
    path += filters.get(chosen) or next(iter(kinds.values()))
    # The dialog asked about the name without its suffix.
    question = f"<p>{escape(Path(path).name)} already exists. Replace it?</p>"
    if (
        Path(path).exists()
        and QMessageBox.question(parent, title, question) != QMessageBox.StandardButton.Yes
    ):
        return ""
    return path


def _fill(layout: QBoxLayout, parts: tuple[QWidget | QLayout | None, ...], margin: int = 0) -> None:
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(4)
    for part in parts:
        if part is None:
            layout.addStretch(1)
        elif isinstance(part, QLayout):
            layout.addLayout(part)
        else:
            layout.addWidget(part)
