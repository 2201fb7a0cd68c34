"""Questions about a file that only the user can answer."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import (
    QApplication,
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QPlainTextEdit,
    QWidget,
)

from ...io import ChoiceError
from ...io.errors import UnknownColumnsError, UnnamedColumnsError
from ...io.movies import PROJECTION
from ...io.tracks.text import read_head
from .parts import Text, combo

_ROLES = {
    "track_id": "Track",
    "frame": "Frame",
    "time": "or time",
    "x": "x",
    "y": "y",
    "position_error": "Position error",
    "measured_angle": "Measured angle",
}
_HINTS = {
    "length_unit": ("Unit of x and y", ["pixel", "um", "nm", "mm"]),
    "time_unit": ("Unit of time", ["s", "ms", "min"]),
    "decimal": ("Decimal mark", [".", ","]),
    "encoding": ("Text encoding", ["utf-8", "cp1252", "utf-16"]),
    "sheet": ("Sheet or variable", []),
}
_PREVIEW_LINES = 8
_ALL = "all"


class _Question(QDialog):
    """Drop-down lists, whose answers are keywords for a reader."""

    def __init__(self, title: str, text: str, parent: QWidget | None) -> None:
        super().__init__(parent or QApplication.activeWindow())
        self.setWindowTitle(title)
        self.setMinimumWidth(420)
        self.boxes: dict[str, QComboBox] = {}
        self._form, explanation = QFormLayout(self), Text(6)
        self._form.setVerticalSpacing(4)
        self._form.addRow(explanation)
        explanation.say(text)
        buttons = QDialogButtonBox(
            QDialogButtonBox.StandardButton.Open | QDialogButtonBox.StandardButton.Cancel
        )
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self._form.addRow(buttons)

    def keywords(self) -> dict[str, Any]:
        return {name: box.currentText() for name, box in self.boxes.items() if box.currentText()}

    def ask(self) -> dict[str, Any] | None:
        answer = self.keywords() if self.exec() else None
        self.deleteLater()
        return answer

    def _add(self, name: str, label: str, options: list[str], tip: str) -> QComboBox:
        self.boxes[name] = box = combo(tip, dict.fromkeys(options))
        self._form.insertRow(self._form.rowCount() - 1, label, box)
        return box


class ChoiceDialog(_Question):
    """Its keywords leave out what all are wanted of."""

    def __init__(self, error: ChoiceError, parent: QWidget | None = None) -> None:
        plurals = {name: "z planes" if name == "z" else f"{name}s" for name in error.choices}
        held = " and ".join(f"{len(labels)} {plurals[name]}" for name, labels in error.choices.items())
        text = f"{error.name} holds {held}. Choose the one to track particles in, or open a layer for each."
        super().__init__("Choose what to open", text, parent)
        self.question = error
        for name, labels in error.choices.items():
            box = self._add(name, name.capitalize(), labels, f"The {name} to open. Numbers count from 0.")
            if name == "z":
                box.addItem("maximum projection", PROJECTION)
            box.addItem(f"all {plurals[name]}", _ALL)

    def keywords(self) -> dict[str, Any]:
        boxes = self.boxes.items()
        return {
            name: box.currentData() or box.currentText() for name, box in boxes if box.currentData() != _ALL
        }


class ColumnsDialog(_Question):
    def __init__(
        self, path: str, problem: Exception | None, given: dict[str, Any], parent: QWidget | None = None
    ) -> None:
        if isinstance(problem, UnnamedColumnsError):
            text = f"{problem.name} does not name its columns. Give the number of each that you need."
            lines, headers = problem.preview.splitlines(), list(map(str, range(len(problem.rows[0]))))
        else:
            cause = problem.cause if isinstance(problem, UnknownColumnsError) else problem or ""
            text = f"{cause}\nName the columns that are not recognised, and leave the rest empty.".strip()
            lines = _first_lines(Path(path))
            cells = (cell.strip(' "') for line in lines for cell in re.split(r"[,;\t|]", line))
            headers = [cell for cell in cells if cell and not re.fullmatch(r"[-+\d.eE ]+", cell)]
            headers = problem.names if isinstance(problem, UnknownColumnsError) else headers
        super().__init__("Name the columns", text, parent)
        if lines:
            preview = QPlainTextEdit("\n".join(lines))
            preview.setReadOnly(True)
            preview.setLineWrapMode(QPlainTextEdit.LineWrapMode.NoWrap)
            preview.setStyleSheet("font-family: 'DejaVu Sans Mono', Menlo, Consolas, monospace")
            preview.setFixedHeight(130)
            self._form.insertRow(1, preview)
        earlier = {**given, **given.get("columns", {})}
        for name, (label, options) in (
            {role: (text, headers) for role, text in _ROLES.items()} | _HINTS
        ).items():
            box = self._add(name, label, ["", *options], "Choose or type it. If empty, the file decides.")
            box.setEditable(True)
            box.setCurrentText(str(earlier.get(name, "")))

    def keywords(self) -> dict[str, Any]:
        answers = super().keywords()
        columns = {role: answers.pop(role) for role in _ROLES if role in answers}
        return {**answers, "columns": columns} if columns else answers


def _first_lines(path: Path) -> list[str]:
    with suppress(OSError):
        if "\0" not in (head := read_head(path)):
            return [line[:2000] for line in head.splitlines()[:_PREVIEW_LINES]]
    return []
