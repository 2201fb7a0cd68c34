"""The table of an experiment's movies."""

from typing import Any

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTableWidget, QTableWidgetItem

from .experiment_rows import MovieRow
from .parts import tooltip

_GROUP = 1


class ExperimentTable(QTableWidget):
    """dropped: with the paths of files. grouped: with some rows, and the group typed for them. opened: with a row."""

    dropped = Signal(object)
    grouped = Signal(object, str)
    opened = Signal(object)

    def __init__(self) -> None:
        super().__init__(0, 3)
        self._rows: list[MovieRow] = []
        self.setHorizontalHeaderLabels(["movie", "group", "result"])
        self.setToolTip(
            tooltip("Drop files here. A typed group goes to all selected rows. Double-click to open one.")
        )
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.horizontalHeader().setStyleSheet("QHeaderView::section { padding: 2px; }")
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(10)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 4)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setWordWrap(False)
        self.setMinimumHeight(8 * self.verticalHeader().defaultSectionSize())
        self.setAcceptDrops(True)
        self.itemChanged.connect(self._on_typed)
        self.cellDoubleClicked.connect(self._on_double_click)

    def show_rows(self, rows: list[MovieRow], statuses: list[str]) -> None:
        self._rows = list(rows)
        self.blockSignals(True)
        self.setRowCount(len(rows))
        for place, (row, status) in enumerate(zip(rows, statuses, strict=True)):
            for column, text in enumerate((row.name, row.group, status)):
                if (item := self.item(place, column)) is None:
                    self.setItem(place, column, item := QTableWidgetItem())
                    if column != _GROUP:
                        item.setFlags(Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsSelectable)
                item.setText(text)
                item.setToolTip(tooltip(str(row.path or text) if column == 0 else text))
        self.blockSignals(False)

    def selected(self) -> list[MovieRow]:
        return [self._rows[place] for place in sorted({index.row() for index in self.selectedIndexes()})]

    def dragEnterEvent(self, event: Any) -> None:
        event.setAccepted(event.mimeData().hasUrls())

    def dragMoveEvent(self, event: Any) -> None:
        event.setAccepted(event.mimeData().hasUrls())

    def dropEvent(self, event: Any) -> None:
        event.accept()
        self.dropped.emit([url.toLocalFile() for url in event.mimeData().urls() if url.isLocalFile()])

    def _on_typed(self, item: QTableWidgetItem) -> None:
        row, selected = self._rows[item.row()], self.selected()
        self.grouped.emit(selected if row in selected else [row], item.text().strip())

    def _on_double_click(self, place: int, column: int) -> None:
        if column != _GROUP:
            self.opened.emit(self._rows[place])
