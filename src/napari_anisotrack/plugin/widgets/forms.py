"""magicgui forms for settings objects, whose field descriptions are the tooltips."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from magicgui.widgets import CheckBox, ComboBox, Container, Label, LineEdit
from psygnal import Signal
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import QLineEdit

from ...data import InputError, Settings
from .parts import tooltip

_LABEL_WIDTH = 165


class Row(NamedTuple):
    """label: with the unit. choices: the value behind each text of a drop-down list.
    blank: what an empty number means, if not the default. tip: for a row that is no field of the settings.
    """

    name: str
    label: str
    choices: Mapping[str, Any] | None = None
    blank: str = ""
    tip: str = ""


class Form(Container):
    """Numbers are typed, since spin boxes round them and cannot be empty. The arrow keys still step them."""

    edited = Signal()

    def __init__(self, settings: type[Settings] | None, rows: Iterable[Row]) -> None:
        super().__init__(labels=False)
        self.margins = (0, 0, 0, 0)
        self.native.layout().setSpacing(3)
        self._rows = {row.name: row for row in rows}
        self._editors: dict[str, Any] = {}
        self._defaults: dict[str, Any] = {}
        fields = settings.model_fields if settings else {}
        for name, row in self._rows.items():
            field = None if row.tip else fields[name]
            default = field.default if field else next(iter((row.choices or {}).values()), None)
            self._defaults[name] = default
            self._editors[name] = editor = _editor(
                row, default, whole=field is not None and field.annotation is int
            )
            editor.native.setObjectName(name)
            caption = Label(value=row.label)
            caption.native.setFixedWidth(_LABEL_WIDTH)
            line = Container(widgets=[caption, editor], layout="horizontal", labels=False, name=f"{name}_row")
            line.margins = (0, 0, 0, 0)
            line.native.layout().setStretch(1, 1)
            caption.tooltip = editor.tooltip = tooltip(row.tip or (field and field.description) or "")
            editor.changed.connect(self._on_edit)
            self.append(line)

    def __contains__(self, name: object) -> bool:
        return name in self._rows

    def editor(self, name: str) -> Any:
        return self._editors[name]

    def values(self, names: Iterable[str] | None = None) -> dict[str, Any]:
        """Raises InputError for text that is no number."""
        return {name: self._value(name) for name in (self._rows if names is None else names)}

    def set_values(self, values: Mapping[str, Any]) -> None:
        """Names that the form lacks are passed over."""
        with self.edited.blocked():
            for name in values.keys() & self._rows.keys():
                editor, value = self._editors[name], values[name]
                if not isinstance(editor, LineEdit):
                    editor.value = value
                elif value is None or _number(editor.value) != value:  # 1/24 stays as it was typed
                    editor.value = value if isinstance(value, str) else _text(value)
        self.edited.emit()

    def entries(self) -> dict[str, Any]:
        """What stands in the editors, valid or not. `set_values` takes it back."""
        return {name: editor.value for name, editor in self._editors.items()}

    def show_rows(self, names: Iterable[str], shown: bool) -> None:
        for name in names:
            self[f"{name}_row"].native.setVisible(shown)

    def relabel(self, name: str, label: str) -> None:
        self[f"{name}_row"][0].value = label

    def _on_edit(self) -> None:
        self.edited.emit()

    def _value(self, name: str) -> Any:
        editor = self._editors[name]
        if not isinstance(editor, LineEdit):
            return editor.value
        if not editor.value.strip():
            return self._defaults[name]
        if (number := _number(editor.value)) is None:
            label = re.sub("<.*?>", "", self._rows[name].label)
            raise InputError(
                f"{label} is '{editor.value}'. Give a number such as 1000, 0.25 or 1/24, or leave it empty."
            )
        return number


class _Stepper(QObject):
    def __init__(self, editor: QLineEdit, whole: bool) -> None:
        super().__init__(editor)
        self._whole = whole
        editor.installEventFilter(self)

    def eventFilter(self, editor: Any, event: Any) -> bool:
        if event.type() != QEvent.Type.KeyPress or event.key() not in (Qt.Key.Key_Up, Qt.Key.Key_Down):
            return False
        sign = 1 if event.key() == Qt.Key.Key_Up else -1
        shown = _number(editor.text() or editor.placeholderText().removeprefix("auto: "))
        if shown is not None:
            step = 1 if self._whole else 10 ** math.floor(math.log10(abs(shown) or 1) - 0.5)
            editor.setText(f"{max(shown + sign * step, 0):.10g}")
        return True


def _editor(row: Row, default: Any, whole: bool) -> Any:
    if row.choices:
        return ComboBox(choices=list(row.choices.items()), value=default, name=row.name)
    if isinstance(default, bool):
        box = CheckBox(value=default, name=row.name)
        box.text = ""
        return box
    editor = LineEdit(value=_text(default), name=row.name)
    editor.native.setPlaceholderText(row.blank or _text(default))
    editor.native.setMinimumWidth(60)
    _Stepper(editor.native, whole)
    return editor


def _text(value: float | None) -> str:
    return "" if value is None else str(value).removesuffix(".0")


def _number(text: str) -> float | int | None:
    """A fraction or a decimal comma is taken, but not a comma that could as well separate thousands."""
    text = text.strip()
    if text.count("/") == 1:
        above, below = map(_number, text.split("/"))
        return _number(repr(above / below)) if above is not None and below else None
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        return None
    try:
        number = int(text) if text.isdecimal() else float(text.replace(",", "."))
        return number if math.isfinite(number) else None
    except (ValueError, OverflowError):
        return None
