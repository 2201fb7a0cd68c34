"""Excel workbooks, read as the text table that a sheet would be saved as."""

import csv
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from io import BytesIO, StringIO
from itertools import islice
from pathlib import Path
from typing import Any

from ...data import InputError
from ..errors import UnnamedColumnsError, optional
from ..expansion import check_declared
from ..formats import Format
from ..spreadsheet import SHEET_ROWS
from . import table
from .columns import chosen_part
from .header import find_header
from .raw import RawPoints, ReadingSettings
from .text import unknown_format

Sheets = dict[str, Callable[[], Iterable[Iterable[Any]]]]
"""For each sheet's name, a function that gives its rows."""

_LARGEST_EXPANDED = 2**30
_HEAD_ROWS = 50


def read(path: Path, settings: ReadingSettings) -> RawPoints:
    notes: list[str] = []
    with _opened(path) as sheets:
        likely = _sheets_with_points(sheets, settings.named_columns()) or list(sheets)[:1]
        text = _text(chosen_part(sheets, likely, path, settings, notes)())
    return table.parse(text, path.name, settings, notes)


@contextmanager
def _opened(path: Path) -> Iterator[Sheets]:
    if not (data := path.read_bytes()).startswith(b"PK"):
        yield _binary_sheets(data, path.name)
        return
    from openpyxl import load_workbook

    with zipfile.ZipFile(BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise unknown_format(path.name)
        if sum(member.file_size for member in archive.infolist()) > _LARGEST_EXPANDED:
            raise InputError(f"{path.name} expands to over 1 GB. Save the sheet as CSV.")

    def rows(sheet: Any) -> Any:
        sheet.reset_dimensions()  # some programs state them wrongly
        cells = 0
        for number, row in enumerate(sheet.iter_rows(values_only=True)):
            if number == SHEET_ROWS:
                raise InputError(
                    f"{path.name} has a row beyond a worksheet's {SHEET_ROWS:,}. Save it again, or as CSV."
                )
            check_declared(8 * (cells := cells + len(row)), path)
            yield row

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, never values
        with closing(load_workbook(BytesIO(data), read_only=True, data_only=True)) as book:
            yield {sheet.title: partial(rows, sheet) for sheet in book.worksheets}


def _binary_sheets(data: bytes, name: str) -> Sheets:
    if "EncryptedPackage".encode("utf-16-le") in data:
        raise InputError(f"{name} is protected by a password. Save it without one.")
    xlrd = optional("xlrd", "old Excel files")

    def value(cell: Any) -> Any:
        # An error such as #N/A is stored as a small number.
        return None if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    def rows(sheet: Any) -> Any:
        return (map(value, row) for row in sheet.get_rows())

    book = xlrd.open_workbook(file_contents=data, logfile=StringIO())
    return {sheet.name: partial(rows, sheet) for sheet in book.sheets()}


def _sheets_with_points(sheets: Sheets, columns: dict[str, str | int]) -> list[str]:
    named, bare = [], []
    for name, rows in sheets.items():
        with suppress(InputError):
            try:
                if find_header(_text(islice(rows(), _HEAD_ROWS)), columns, name).sample:
                    named.append(name)
            except UnnamedColumnsError:
                bare.append(name)
    return named or bare


def _text(rows: Iterable[Iterable[Any]]) -> str:
    buffer = StringIO()
    writer = csv.writer(buffer, delimiter="\t", lineterminator="\n")
    for row in rows:
        writer.writerow(" ".join(cell.split()) if isinstance(cell, str) else cell for cell in row)
    return buffer.getvalue()


def _holds_points(path: Path) -> bool:
    with _opened(path) as sheets:
        return bool(_sheets_with_points(sheets, {}))


FORMAT = Format((".xlsx", ".xlsm", ".xls"), rb"PK\x03\x04|\xd0\xcf\x11\xe0", read, _holds_points)
