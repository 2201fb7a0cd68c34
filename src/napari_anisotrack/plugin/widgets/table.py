"""The table of estimates. Only the cells in view are ever formatted, so its size does not matter."""

import operator
import re
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from qtpy.QtCore import QAbstractTableModel, QItemSelection, QItemSelectionModel, Qt, Signal
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QAbstractItemView, QCheckBox, QHeaderView, QLabel, QLineEdit, QTableView

from ...data import VERDICTS, InputError
from ...data.columns import Column, Shown, completed, shown_in
from ...data.result import by_evidence, is_rod
from ...plots.palette import VERDICT_COLORS
from ...plots.wording import WARNING_MARK, cell_text, plain_symbol, unit_of, verdict_name, with_unit
from .parts import combo, tooltip

_FIRST = ("track_id", "movie", "rod_evidence", "verdict", "ratio", "d_mean", "motion", "n_points")
_OF_RODS = ("rod_evidence", "d_a", "d_b", "d_theta", "length", "seen_length")
_COLUMNS = sorted(shown_in(Shown.TABLE), key=lambda column: (*_FIRST, column.name).index(column.name))
_ROWS_MEASURED = 40
_NAMES = [column.name for column in _COLUMNS]
_OPERATORS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt, "=": operator.eq}
_DISPLAY, _DECORATION, _TOOLTIP = (
    getattr(role, "value", role)  # PyQt5 has plain numbers
    for role in (Qt.ItemDataRole.DisplayRole, Qt.ItemDataRole.DecorationRole, Qt.ItemDataRole.ToolTipRole)
)


def matching(estimates: pd.DataFrame, text: str) -> np.ndarray:
    """The rows that meet all conditions, which commas separate: `ratio > 2`, an id, a motion, a flag or words."""
    keep = np.ones(len(estimates), dtype=bool)
    aliases = {plain_symbol(name).lower(): name for name in _NAMES}
    for term in filter(None, map(str.strip, re.split(r",(?!\d)", text))):
        if condition := re.fullmatch(r"(.*?)\s*(<=|>=|<|>|=)=?\s*(.*)", term):
            name = aliases.get(condition[1].lower(), condition[1].lower())
            try:
                keep &= _OPERATORS[condition[2]](
                    estimates[name].to_numpy(float), float(condition[3].replace(",", "."))
                )
            except (KeyError, ValueError):
                raise InputError("Compare a column of numbers with a number, as in: ratio > 2") from None
        elif (is_id := (estimates["track_id"].astype(str) == term).to_numpy()).any():
            keep &= is_id
        else:
            words = estimates["motion"] + " " + estimates["flags"] + " " + estimates["notes"]
            keep &= words.str.contains(term, case=False, regex=False, na=False).to_numpy(bool)
    return keep


def _cell(row: dict[str, Any], column: Column) -> str:
    text = cell_text(row, column)
    return text.replace(" to ", "–") if column.interval else text


def _useful_columns(estimates: pd.DataFrame) -> set[str]:
    names = {*_FIRST, *_OF_RODS} if is_rod(estimates).any() else set(_FIRST) - set(_OF_RODS)
    return {name for name in names if name in estimates and estimates[name].notna().any()}


class _Model(QAbstractTableModel):
    def __init__(self, parent: QTableView) -> None:
        super().__init__(parent)
        self.shown = pd.DataFrame(columns=_NAMES)
        self._count = 0
        self._units: dict[str, str] = {}

    def show(self, table: pd.DataFrame) -> None:
        self.beginResetModel()
        if len(table):
            self._units = table[["length_unit", "time_unit"]].iloc[0].to_dict()
        self.shown, self._count = table, len(table)
        self._row = lru_cache(maxsize=256)(self._read_row)
        self.endResetModel()

    def rowCount(self, parent: Any = None) -> int:
        return self._count

    def columnCount(self, parent: Any = None) -> int:
        return len(_NAMES)

    def data(self, index: Any, role: int = _DISPLAY) -> Any:
        if role > _TOOLTIP:
            return None
        column, row = _COLUMNS[index.column()], self._row(index.row())
        if role == _DISPLAY:
            return _cell(row, column)
        if role == _DECORATION and column.name == "verdict":
            return QColor(VERDICT_COLORS[row["verdict"]])
        if role == _TOOLTIP:
            text = f"{cell_text(row, column)} {unit_of(column.name, row)}"
            return tooltip(f"{text}. {row['notes']}" if text.startswith(WARNING_MARK) else text)
        return None

    def _read_row(self, index: int) -> dict[str, Any]:
        return self.shown.iloc[index].to_dict()

    def headerData(self, section: int, orientation: Any, role: int = _DISPLAY) -> Any:
        if role not in (_DISPLAY, _TOOLTIP) or orientation != Qt.Orientation.Horizontal:
            return None
        name = _NAMES[section]
        title, meaning = plain_symbol(name), _COLUMNS[section].meaning
        unit = unit_of(name, self._units).replace("frame", "fr") if self._units else ""
        return f"{title}\n{unit}" if role == _DISPLAY else tooltip(with_unit(f"{name}: {meaning}", unit))


class EstimatesTable(QTableView):
    """Its owner lays out `verdicts`, `search`, `count` and `all_columns`.

    picked: the user changed the selection.

    filtered: other tracks may pass the filter now.
    """

    picked = Signal()
    filtered = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.estimates = pd.DataFrame(columns=_NAMES)
        self._model, self._quiet = _Model(self), False
        self.setModel(self._model)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setWordWrap(False)
        self.setShowGrid(False)
        self.setMinimumHeight(110)
        self.setStyleSheet("QTableView { icon-size: 9px; } QHeaderView::section { padding: 2px; }")
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(10)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 4)
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        header = self.horizontalHeader()
        header.setSectionsClickable(True)
        header.setHighlightSections(False)
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        header.setSortIndicatorShown(True)
        header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)  # by the strength of the evidence
        self.all_columns = QCheckBox("All columns")
        self.all_columns.setToolTip(tooltip("Also the tests, the noise, the flags and the notes."))
        self.all_columns.toggled.connect(self._fit_columns)
        self.verdicts = combo(
            "Show only one verdict, or the rods.",
            {"all verdicts": "", **{verdict_name(v): v for v in VERDICTS}, "rods": "rods"},
        )
        self.verdicts.setMinimumContentsLength(7)
        self.search, self.count = QLineEdit(), QLabel()
        self.search.setPlaceholderText("filter: ratio > 2, points > 100")
        self.search.setToolTip(
            tooltip(
                "Conditions on columns, a track's id, a motion, a flag, or words in the notes; commas join them."
            )
        )
        for signal in (
            header.sortIndicatorChanged,
            self.verdicts.currentIndexChanged,
            self.search.textChanged,
        ):
            signal.connect(self._arrange)
        self.selectionModel().selectionChanged.connect(self._on_selection)

    @property
    def shown(self) -> pd.DataFrame:
        """The rows that pass the filter, in the order shown."""
        return self._model.shown

    def set_estimates(self, estimates: pd.DataFrame | None) -> None:
        estimates = pd.DataFrame(columns=_NAMES) if estimates is None else estimates
        self.estimates = by_evidence(
            estimates if set(_NAMES) - {"movie"} <= set(estimates) else completed(estimates)
        )
        self._arrange()
        self._fit_columns()

    def selected_ids(self) -> list[Any]:
        rows = {
            row for part in self.selectionModel().selection() for row in range(part.top(), part.bottom() + 1)
        }
        return self.shown["track_id"].iloc[sorted(rows)].tolist()

    def select(self, track_ids: list[Any]) -> None:
        """Select these rows and scroll to them, lifting the filter if it hides any. Emits nothing."""
        if self.shown["track_id"].isin(track_ids).sum() < len(set(track_ids)):
            self._mark([])
            self.verdicts.setCurrentIndex(0)
            self.search.clear()
        if rows := self._mark(track_ids):
            self.scrollTo(self._model.index(rows[0], max(self.columnAt(0), 0)))

    def _fit_columns(self, *_: Any) -> None:
        table, width = self.estimates, self.fontMetrics().horizontalAdvance
        wanted = (
            set(table) if self.all_columns.isChecked() else _useful_columns(table) or set(_FIRST) - {"movie"}
        )
        step = max(len(table) // _ROWS_MEASURED, 1)
        rows = pd.concat([table.head(_ROWS_MEASURED), table.iloc[::step]]).to_dict("records")
        for index, column in enumerate(_COLUMNS):
            self.setColumnHidden(index, column.name not in wanted)
            if column.name in wanted:
                header = self._model.headerData(index, Qt.Orientation.Horizontal).split("\n")
                texts = [*header, *(_cell(row, column)[:90] for row in rows)]
                self.setColumnWidth(index, max(map(width, texts)) + (28 if column.name == "verdict" else 12))

    def _mark(self, track_ids: list[Any]) -> list[int]:
        rows, selection = np.flatnonzero(self.shown["track_id"].isin(track_ids)), QItemSelection()
        for run in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1) if len(rows) else []:
            selection.select(
                self._model.index(int(run[0]), 0), self._model.index(int(run[-1]), len(_NAMES) - 1)
            )
        self._quiet = True
        self.selectionModel().select(selection, QItemSelectionModel.SelectionFlag.ClearAndSelect)
        if len(rows):
            self.setAutoScroll(False)
            self.selectionModel().setCurrentIndex(
                self._model.index(int(rows[0]), 0), QItemSelectionModel.SelectionFlag.NoUpdate
            )
            self.setAutoScroll(True)
        self._quiet = False
        return rows.tolist()

    def _arrange(self, *_: Any) -> None:
        table, selected, header = self.estimates, self.selected_ids(), self.horizontalHeader()
        if wanted := self.verdicts.currentData():
            table = table[is_rod(table) if wanted == "rods" else table["verdict"] == wanted]
        try:
            table, problem = table[matching(table, self.search.text())] if len(table) else table, ""
        except InputError as error:
            problem = str(error)
        if 0 <= (section := header.sortIndicatorSection()) < len(_NAMES) and _NAMES[section] in table:
            is_ascending = header.sortIndicatorOrder() == Qt.SortOrder.AscendingOrder
            table = table.sort_values(
                _NAMES[section],
                ascending=is_ascending,
                kind="stable",
                key=lambda values: values.map(VERDICTS.index) if values.name == "verdict" else values,
            )
        self._model.show(table)
        self.count.setText("not applied" if problem else f"{len(table):,} of {len(self.estimates):,}")
        self.count.setToolTip(problem or "Tracks that pass the filter.")
        if len(self._mark(selected)) < len(selected):
            self.picked.emit()
        self.filtered.emit()

    def _on_selection(self, *_: Any) -> None:
        if not self._quiet:
            self.picked.emit()
