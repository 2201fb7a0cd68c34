"""The key to the tracks' colours."""

import math
from typing import Any

import numpy as np
from qtpy.QtCore import QRectF, Qt
from qtpy.QtGui import QColor, QLinearGradient, QPainter
from qtpy.QtWidgets import QWidget

from ...plots.palette import CategoryScale, NumberScale
from ...plots.wording import number, verdict_name

_LEFT, _CENTRE, _RIGHT = (
    side | Qt.AlignmentFlag.AlignVCenter
    for side in (Qt.AlignmentFlag.AlignLeft, Qt.AlignmentFlag.AlignHCenter, Qt.AlignmentFlag.AlignRight)
)


class Legend(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.scale: NumberScale | CategoryScale | None = None
        self.unit = ""
        self.setFixedWidth(2 * self.fontMetrics().horizontalAdvance("subdiffusive") + 60)
        self.show_scale(None)

    def show_scale(self, scale: NumberScale | CategoryScale | None, unit: str = "") -> None:
        self.scale, self.unit = scale, unit
        self._lines = max(math.ceil(len(scale.colors) / 2), 1) if isinstance(scale, CategoryScale) else 2
        self.setFixedHeight(self._lines * (self.fontMetrics().height() + 1))
        self.update()

    def paintEvent(self, event: Any) -> None:
        painter = QPainter(self)
        width, line = self.width() - 8, self.height() / self._lines
        if isinstance(self.scale, CategoryScale):
            for index, (verdict, color) in enumerate(self.scale.colors.items()):
                x, y = 6 + index // self._lines * width / 2, index % self._lines * line
                painter.fillRect(QRectF(x, y + line / 2 - 4, 9, 9), QColor(color))
                painter.drawText(QRectF(x + 14, y, width / 2, line), _LEFT, verdict_name(verdict))
        elif self.scale is not None:
            ramp, shares = QLinearGradient(6, 0, 6 + width, 0), np.linspace(0, 1, 17)
            for share, rgba in zip(shares.tolist(), self.scale.ramp(shares).tolist(), strict=True):
                ramp.setColorAt(share, QColor.fromRgbF(*rgba))
            painter.fillRect(QRectF(6, 3, width, line - 4), ramp)
            middle = ", ".join(filter(None, [self.unit, "log scale" * self.scale.log]))
            for side, text in (
                (_LEFT, number(self.scale.low)),
                (_CENTRE, middle),
                (_RIGHT, number(self.scale.high)),
            ):
                painter.drawText(QRectF(6, line, width, line), side, text)
        painter.end()
