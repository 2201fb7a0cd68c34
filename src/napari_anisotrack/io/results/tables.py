"""Several sources' tables as one plain CSV, with the layout that gives each back exactly."""

from collections.abc import Sequence
from io import BytesIO
from typing import Any

import pandas as pd

from ...data import InputError
from ..atomic import encoded
from ..spreadsheet import csv_text, distinct, escaped, read_csv, unescaped

Layout = dict[str, Any]


def pack(tables: Sequence[pd.DataFrame], sources: Sequence[str]) -> tuple[bytes, list[Layout]]:
    plain, layouts = [], []
    for table, source in zip(tables, sources, strict=True):
        table = table.reset_index(drop=True)
        columns = [_described(table.iloc[:, index]) for index in range(table.shape[1])]
        layouts.append({"rows": len(table), "columns": columns})
        table = table.set_axis(_headers(columns), axis=1)
        plain.append(table if "source" in table else table.assign(source=source))
    headers = list(dict.fromkeys(["source", *(name for table in plain for name in table.columns)]))
    blocks = [csv_text(table.reindex(columns=headers), header=not i) for i, table in enumerate(plain)]
    return encoded("".join(blocks)), layouts


def unpack(data: bytes, layouts: Sequence[Layout]) -> list[pd.DataFrame]:
    """The tables that were packed. Each has the CSV's `source` cells as its index."""
    text = {"source"}
    for layout in layouts:
        pairs = zip(_headers(layout["columns"]), layout["columns"], strict=True)
        text |= {escaped(name) for name, column in pairs if not column["dtype"].startswith("float")}
    whole = read_csv(
        BytesIO(data),
        dtype=dict.fromkeys(text, object),
    )
    if len(whole) != (rows := sum(layout["rows"] for layout in layouts)):
        raise InputError(
            f"A table of the result has {len(whole)} rows, but was saved with {rows}: it was edited or cut "
            "short. Restore it, or run the analysis again."
        )
    tables, start = [], 0
    for layout in layouts:
        block = whole.iloc[start : start + layout["rows"]].reset_index(drop=True)
        start += layout["rows"]
        columns = layout["columns"]
        pairs = zip(_headers(columns), columns, strict=True)
        table = pd.DataFrame({name: _restored(block[escaped(name)], column) for name, column in pairs})
        table.columns = [column["name"] for column in columns]
        tables.append(table.set_axis(block["source"].fillna("").map(unescaped), axis=0))
    return tables


def _headers(columns: Sequence[Layout]) -> list[str]:
    return distinct(str(column["name"]) or "unnamed" for column in columns)


def _described(values: pd.Series) -> Layout:
    name = values.name if isinstance(values.name, str | int) else str(values.name)
    column: Layout = {"name": name, "dtype": str(values.dtype)}
    if isinstance(values.dtype, pd.CategoricalDtype):
        column |= {"categories": values.cat.categories.tolist(), "ordered": bool(values.cat.ordered)}
    if values.dtype.kind == "O":
        cells = values.astype(object)
        column["holds"] = pd.api.types.infer_dtype(cells)
        # A blank cell is missing or empty text. Where both occur, the rows with empty text are listed.
        if cells.isna().any():
            column["empty_rows"] = cells.index[cells.isin([""])].tolist()
            column["missing_is_none"] = cells[cells.isna()].iloc[0] is None
        if column["holds"] == "mixed-integer":
            column["integer_rows"] = cells.index[cells.map(pd.api.types.is_integer)].tolist()
    return column


def _restored(cells: pd.Series, column: Layout) -> pd.Series:
    dtype, holds = column["dtype"], column.get("holds")
    if dtype.startswith("float"):
        return cells.astype(float).astype(dtype)
    parse: Any = unescaped
    if dtype.startswith("bool") or holds == "boolean":
        parse = {"true": True, "false": False}.__getitem__
        cells = cells.map(str.lower, na_action="ignore")
    elif dtype.lower().startswith(("int", "uint")) or holds == "integer":
        parse = int
    elif dtype.startswith("Float") or holds in ("floating", "mixed-integer-float"):
        parse = float
    blank = "" if holds and "empty_rows" not in column else None
    values = pd.Series([parse(c) if isinstance(c, str) else blank for c in cells.tolist()], dtype=object)
    for row in column.get("empty_rows", ()):
        values[row] = ""
    for row in column.get("integer_rows", ()):
        values[row] = int(values[row])
    if dtype == "category":
        return values.astype(pd.CategoricalDtype(column["categories"], column["ordered"]))
    if holds and not column.get("missing_is_none"):
        return values.astype(dtype).where(values.notna())
    return values.astype(dtype)
