"""The columns of a DataFrame that pandas saved in HDF5.

pandas' own reader unpickles parts of the file, which could run any code. Here only the strings are picked out.
"""

import pickletools
import re
from typing import Any

import numpy as np
import pandas as pd

from ..hdf5 import text_of, values_of

Columns = dict[str, Any]


def store_columns(group: Any, rows: slice) -> Columns:
    if text_of(group.attrs["pandas_type"]) == "frame":
        return _fixed_columns(group, rows)
    return _table_columns(group, rows) if "table" in group else {}


def _fixed_columns(group: Any, rows: slice) -> Columns:
    columns = {}
    for key, index in group.items():
        if re.fullmatch(r"axis1(_level\d+)?", key) and (name := text_of(index.attrs["name"])) != "N.":
            codes, labels = key.replace("level", "label"), _typed(values_of(index), index.attrs.get("kind"))
            columns[name] = labels[... if codes == key else values_of(group[codes])][rows]
    for block in range(group.attrs["nblocks"]):
        names, stored = values_of(group[f"block{block}_items"]), group[f"block{block}_values"]
        if stored.dtype.kind != "O":
            values = _typed(values_of(stored, rows), stored.attrs.get("value_type"))
        elif len(values := _pickled_list(values_of(stored)[0].tobytes())) % len(names) or not len(values):
            continue
        by_column = values.reshape(-1, len(names))[rows if values.dtype.kind == "O" else ...].T
        columns |= dict(zip(map(text_of, names), by_column, strict=True))
    return columns


def _table_columns(group: Any, rows: slice) -> Columns:
    table, columns = group["table"], Columns()
    records, about = values_of(table, rows), _strings(group.attrs.get("info", b"N."))
    for field in records.dtype.names or ():
        values = _typed(records[field], table.attrs.get(f"{field}_dtype", table.attrs.get(f"{field}_kind")))
        if text_of(table.attrs.get(f"{field}_meta", "")) == "category":
            categories = pd.Series(values_of(group[f"meta/{field}/meta/table"])["values"].tolist())
            values = categories.reindex(values.ravel()).map(_decoded).to_numpy().reshape(values.shape)
        if field.startswith("values_block_"):
            columns |= dict(zip(_strings(table.attrs[f"{field}_kind"]), values.T, strict=False))
        else:
            is_named = field == "index" and "index_name" in about
            columns[about[about.index("index_name") + 1] if is_named else field] = values
    return columns


def _typed(values: np.ndarray, kind: Any) -> np.ndarray:
    """Times are stored as whole numbers, with their unit beside them."""
    if found := re.match(r"(timedelta64|datetime64)(\[\w+)?", text_of("" if kind is None else kind)):
        return values.astype(np.int64).astype(f"{found[1]}{found[2] or '[ns'}]")
    return values


def _decoded(value: Any) -> Any:
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def _strings(pickled: Any) -> list[str]:
    return [text for _, text, _ in pickletools.genops(bytes(pickled)) if isinstance(text, str)]


def _pickled_list(pickled: bytes) -> np.ndarray:
    """The items of a pickled array of text, whole numbers and blanks; none if it holds anything else."""
    memo: dict[Any, Any] = {}
    items: list[Any] = []
    last, is_inside = None, False
    for code, argument, _ in pickletools.genops(pickled):
        if code.name == "MEMOIZE" or code.name.endswith("PUT"):
            memo[len(memo) if argument is None else argument] = last
        elif code.name == "EMPTY_LIST" and not is_inside:
            is_inside = True
        elif code.name.endswith("GET") or re.search("UNICODE|INT|FLOAT|NONE", code.name):
            last = memo.get(argument) if code.name.endswith("GET") else argument
            items += [last] * is_inside
        elif is_inside and code.name not in ("MARK", "APPEND", "APPENDS", "FRAME"):
            return np.array(items if code.name == "TUPLE" else [], object)
    return np.empty(0, object)
