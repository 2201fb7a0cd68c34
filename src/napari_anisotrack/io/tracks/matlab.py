"""MATLAB files: u-track's and Spot-On's structures, structures of columns, cell arrays and matrices."""

import re
import struct
import warnings
import zlib
from collections.abc import Iterator
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...data import InputError
from ..errors import optional
from ..expansion import check_declared
from ..formats import Format
from ..hdf5 import check_size, opened
from . import utrack
from .columns import chosen_part, from_matrices, from_named, is_matrix, names_points
from .dialects import ALIASES, POSSIBLE_IDS, heading
from .header import header_of
from .raw import RawPoints, ReadingSettings

Record = dict[str, Any]

_SPOT_ON = {"xy", "Frame"}
_HEADER_BYTES, _COMPRESSED, _SPARSE = 128, 15, 5


def read(path: Path, settings: ReadingSettings) -> RawPoints:
    notes: list[str] = []
    parts = dict(_parts("", _variables(path), settings))
    if not parts:
        raise InputError(
            f"{path.name} holds no matrix, cell array or structure of positions. MATLAB's tables and objects "
            "are not read: save them with writetable."
        )
    named = [name for name, items in parts.items() if isinstance(items[0], dict)]
    named = named or [name for name, items in parts.items() if utrack.is_track_matrix(items[0])]
    items = chosen_part(parts, named, path, settings, notes)
    if not isinstance(items[0], dict):
        if not settings.columns and utrack.is_track_matrix(items[0]):
            return utrack.from_matrix(items[0], notes)
        return from_matrices(items, path.name, settings, notes)
    if items[0].keys() >= utrack.FIELDS:
        return utrack.from_records([_dense(each, path) for each in items], notes)
    if items[0].keys() >= _SPOT_ON:
        return _spot_on(items, path.name, notes)
    return from_named(_joined(items, path.name, settings), path.name, settings, notes)


def _joined(records: list[Record], name: str, settings: ReadingSettings) -> pd.DataFrame:
    """An element of a structure array may be a point, a frame, a track or a whole movie."""
    tables = [pd.DataFrame(_vectors(record)) for record in records]
    table = pd.concat([each for each in tables if len(each)] or tables, ignore_index=True)
    element = pd.Series(np.repeat(np.arange(1, len(tables) + 1), list(map(len, tables))))
    if len(tables) == 1:
        return table
    roles = header_of(list(table), settings.named_columns(), name).roles
    clock = [table.iloc[:, roles[role]] for role in ("frame", "time") if role in roles][:1]
    if "track_id" in roles:
        restarts = (
            bool(clock) and pd.concat([table.iloc[:, roles["track_id"]], *clock], axis=1).duplicated().any()
        )
        return table.assign(file_number=element) if restarts else table
    if clock and clock[0].groupby(element).nunique().max() == 1:
        return table
    for field in table:
        is_own = (
            table[field].groupby(element).nunique().max() == 1 and table[field].nunique() == element.nunique()
        )
        if heading(field).key in POSSIBLE_IDS and is_own:
            return table.rename(columns={field: "track_id"})
    return table.assign(track_id=element)


def _dense(record: Record, path: Path) -> Record:
    if hasattr(values := record["tracksCoordAmpCG"], "toarray"):
        check_declared(8 * prod(values.shape), path)
        return record | {"tracksCoordAmpCG": values.toarray()}
    return record


def _check_size(path: Path) -> None:
    """scipy makes room for an array before it finds that the file ends. Each begins with its flags and its shape."""
    data = path.read_bytes()
    order, at, declared = "<" if data[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">", _HEADER_BYTES, 0
    start = (
        re.escape(struct.pack(f"{order}2I", 6, 8))
        + b"(.{8})"
        + re.escape(struct.pack(f"{order}I", 5))
        + b"(.{4})"
    )
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}2I", data, at)
        variable, at = data[at + 8 : at + 8 + size], at + 8 + size
        if kind == _COMPRESSED:
            variable = zlib.decompressobj().decompress(variable)
        for found in re.finditer(start, variable, re.DOTALL):
            flags, length = struct.unpack(f"{order}I4xI", found[1] + found[2])
            shape = np.frombuffer(
                variable[found.end() : found.end() + min(length, 128) // 4 * 4], f"{order}u4"
            )
            declared += 8 * prod(shape.tolist()) * (flags & 0xFF != _SPARSE)
        check_declared(declared, path)


def _variables(path: Path) -> Record:
    from scipy.io import loadmat
    from scipy.io.matlab import matfile_version

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about objects, which are passed over
        with path.open("rb") as file:
            is_hdf5 = matfile_version(file)[0] == 2
            if not is_hdf5:
                _check_size(path)
                variables = loadmat(file, simplify_cells=True)
        if is_hdf5:
            with opened(path) as whole:
                check_size([whole])
            variables = optional("pymatreader", "MATLAB v7.3 files").read_mat(path)
    return {name: value for name, value in variables.items() if not name.startswith(("__", "#"))}


def _parts(name: str, value: Any, settings: ReadingSettings) -> Iterator[tuple[str, list[Any]]]:
    """Each variable or field that could hold tracks, as a list of records or of matrices."""
    if isinstance(value, np.ndarray) and value.dtype.kind != "O":
        if is_matrix(value) or utrack.is_track_matrix(value := np.atleast_2d(value)):
            yield name, [value]
        return
    items = _items(value)
    if items and all(isinstance(item, dict) for item in items):
        fields = items[0].keys()
        if fields >= utrack.FIELDS or fields >= _SPOT_ON or names_points(list(_vectors(items[0])), settings):
            yield name or "the variables", items
        elif len(items) == 1:
            for field, inner in items[0].items():
                yield from _parts(f"{name}.{field}".lstrip("."), inner, settings)
        else:
            for field in fields:
                yield from _parts(f"{name}.{field}", [item.get(field) for item in items], settings)
    elif any(np.ndim(item) == 2 for item in items if isinstance(item, np.ndarray)):
        width = max(item.shape[1] for item in items if isinstance(item, np.ndarray) and item.ndim == 2)
        matrices = [np.atleast_2d(item) if np.size(item) else np.empty((0, width)) for item in items]
        if all(one.shape[1:] == (width,) and (not len(one) or is_matrix(one)) for one in matrices):
            yield name, matrices


def _items(value: Any) -> list[Any]:
    """The elements of a cell or structure array. From v7.3 files, the latter comes as a list a field."""
    if isinstance(value, dict):
        lengths = {len(field) if isinstance(field, list) else -1 for field in value.values()}
        if len(value) > 1 and len(lengths) == 1 and lengths != {-1}:
            return [dict(zip(value, fields, strict=True)) for fields in zip(*value.values(), strict=True)]
        return [value]
    return list(value.ravel()) if isinstance(value, np.ndarray) else value if isinstance(value, list) else []


def _vectors(record: Record) -> dict[str, np.ndarray]:
    """The fields that have a value for each point, or one for all."""
    arrays = {
        name: np.atleast_1d(value)
        for name, value in record.items()
        if isinstance(value, np.ndarray | float | int | str)
    }
    arrays = {name: one for name, one in arrays.items() if one.ndim == 1 and one.dtype.kind in "biufU"}
    lengths = [len(one) for name, one in arrays.items() if heading(name).key in ALIASES["x"]]
    length = max(lengths or map(len, arrays.values()), default=0)
    return {name: np.resize(one, length) for name, one in arrays.items() if len(one) in (1, length)}


def _spot_on(records: list[Record], name: str, notes: list[str]) -> RawPoints:
    """xy is in micrometres and TimeStamp in seconds."""
    lengths = [np.size(record["Frame"]) for record in records]
    xy = [
        np.atleast_2d(record["xy"])[:, :2] if length else np.empty((0, 2))
        for record, length in zip(records, lengths, strict=True)
    ]
    if [len(positions) for positions in xy] != lengths:
        raise InputError(f"In {name}, xy does not have a row for each Frame. Export it again.")
    points = pd.DataFrame(np.concatenate(xy).astype(float), columns=["x", "y"])
    points["track_id"] = np.repeat(np.arange(1, len(records) + 1), lengths)
    for field, column in (("Frame", "frame"), ("TimeStamp", "time")):
        if field in records[0]:
            points[column] = np.concatenate([np.ravel(record[field]).astype(float) for record in records])
    return RawPoints(points, "Spot-On file", "um", "s", notes=notes)


FORMAT = Format(
    (".mat",), rb"MATLAB \d", read, lambda path: any(_parts("", _variables(path), ReadingSettings()))
)
