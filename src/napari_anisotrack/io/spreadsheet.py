"""Tables in which users' text stays text when a spreadsheet opens them."""

import re
from collections.abc import Iterable
from io import BytesIO
from pathlib import Path
from typing import Any

import pandas as pd

from ..data import InputError
from .atomic import write_atomically
from .errors import PathName

_ACTIVE = re.compile(r"['\t\r\n]|\s*[=+\-@＝＋－＠]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
SHEET_ROWS, _SHEET_COLUMNS = 1_048_576, 16_384

# Since pandas 3.1 the default parser gives every float back exactly, and the option is deprecated.
_PANDAS = tuple(map(int, re.findall(r"\d+", pd.__version__)[:2]))
_EXACT_FLOATS = {} if _PANDAS >= (3, 1) else {"float_precision": "round_trip"}


def read_csv(file: Any, **options: Any) -> pd.DataFrame:
    """Floats exactly, blank lines as rows, and only blank cells as missing."""
    plain = {"keep_default_na": False, "na_values": [""], "skip_blank_lines": False, "low_memory": False}
    return pd.read_csv(file, **plain, **_EXACT_FLOATS, **options)


def write_table(table: pd.DataFrame, path: PathName, *, overwrite: bool = False) -> Path:
    """Write a table without its index: as a workbook if the name ends in .xlsx, and otherwise as CSV.

    Parameters
    ----------
    table
        Any table.
    path
        The file.
    overwrite
        Replace what is there. Otherwise that raises InputError.

    Returns
    -------
    Path
        What was written.
    """
    if Path(path).suffix.lower() != ".xlsx":
        return write_atomically(path, csv_text(table), overwrite=overwrite)
    try:
        data = _workbook(table)
    except OSError as error:
        raise InputError(
            f"A workbook is put together in the temporary folder, which is full or locked ({error.strerror or error}). "
            "Free some space there, or save the table as .csv."
        ) from error
    return write_atomically(path, data, overwrite=overwrite)


def csv_text(table: pd.DataFrame, *, header: bool = True) -> str:
    safe = table.copy(deep=False)
    for index, dtype in enumerate(table.dtypes):
        if dtype.kind not in "biufmM":
            safe.isetitem(index, table.iloc[:, index].astype(object).map(escaped, na_action="ignore"))
    safe.columns = [escaped(name) for name in table.columns]
    # With this line ending, text holding either of its characters is quoted.
    return safe.to_csv(index=False, header=header, lineterminator="\r\n")


def escaped(value: Any) -> str:
    """Text behind an apostrophe if it could be a formula, or itself begins with one."""
    text = str(value)
    return f"'{text}" if _ACTIVE.match(text) and not _NUMBER.fullmatch(text) else text


def unescaped(text: str) -> str:
    return text.removeprefix("'")


def distinct(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """The names, with _2, _3 and so on added to those that repeat or are taken."""
    used, result = set(taken), []
    for name in names:
        candidate, count = name, 1
        while candidate in used:
            count += 1
            candidate = f"{name}_{count}"
        used.add(candidate)
        result.append(candidate)
    return result


def _workbook(table: pd.DataFrame) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if len(table) >= SHEET_ROWS or table.shape[1] > _SHEET_COLUMNS:
        raise InputError(f"A table of shape {table.shape} does not fit a worksheet. Save it as .csv.")
    book = Workbook(write_only=True)
    sheet = book.create_sheet()

    def cell(value: Any) -> Any:
        if pd.api.types.is_scalar(value) and pd.isna(value):
            return None
        if pd.api.types.is_bool(value):
            return bool(value)
        # A worksheet has no infinity and no integers beyond 15 digits; those stay readable as text.
        if (pd.api.types.is_float(value) and abs(value) < float("inf")) or (
            pd.api.types.is_integer(value) and abs(value) < 10**15
        ):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", str(value)))
        text.data_type = "s"
        text.quotePrefix = True
        return text

    for row in (table.columns, *table.itertuples(index=False, name=None)):
        sheet.append([cell(value) for value in row])
    buffer = BytesIO()
    book.save(buffer)
    return buffer.getvalue()
