"""Tables in HDF5: pandas' and trackpy's stores, btrack's, Picasso's records, a dataset a column, or a matrix."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...data import InputError
from ..formats import HDF5_SIGNATURE, HDF5_SUFFIXES, Format
from ..hdf5 import check_size, nodes_of, opened, values_of
from ..movies.arrays import is_image_stack
from . import btrack
from .columns import chosen_part, from_matrices, from_named, is_matrix, names_points
from .pandas_store import Columns, store_columns
from .raw import RawPoints, ReadingSettings


def read(path: Path, settings: ReadingSettings) -> RawPoints:
    notes: list[str] = []
    with opened(path) as file:
        if kinds := btrack.object_types(file):
            check_size([file[name] for name in ("objects", "tracks") if name in file])
            return btrack.read(
                file, chosen_part(dict(zip(kinds, kinds, strict=True)), [], path, settings, notes), notes
            )
        parts = _parts(file)
        if not parts:
            raise InputError(f"{path.name} holds no table. If it holds images, open it as a movie.")
        nodes = chosen_part(parts, _with_points(parts, settings), path, settings, notes)
        check_size(nodes)
        if _is_bare(nodes[0]):
            return from_matrices([values_of(node) for node in nodes], path.name, settings, notes)
        table = pd.concat([pd.DataFrame(_columns(node, slice(None))) for node in nodes], ignore_index=True)
    return from_named(table, path.name, settings, notes)


def _parts(file: Any) -> dict[str, list[Any]]:
    """The file's tables. trackpy's stores spread one over a node for each frame."""
    parts: dict[str, list[Any]] = {}
    nodes = {"/": file, **nodes_of(file)}
    frames = {name for name, node in nodes.items() if "pandas_type" in node.attrs}
    for name, node in nodes.items():
        is_inner = any(str(parent) in frames for parent in map(Path.as_posix, Path(name).parents))
        if (
            not is_inner
            and not name.startswith("_")
            and (_is_bare(node) or len(_columns(node, slice(0))) > 1)
        ):
            parts.setdefault(re.sub(r"^Frame_\d+$", "Frame_*", name), []).append(node)
    return parts


def _with_points(parts: dict[str, list[Any]], settings: ReadingSettings | None) -> list[str]:
    return [
        name for name, nodes in parts.items() if names_points(list(_columns(nodes[0], slice(0))), settings)
    ]


def _is_bare(node: Any) -> bool:
    return hasattr(node, "shape") and is_matrix(node)


def _columns(node: Any, rows: slice) -> Columns:
    """A node's named columns, if it has any."""
    if "pandas_type" in node.attrs:
        columns = store_columns(node, rows)
    elif hasattr(node, "shape"):
        records: Any = values_of(node, rows) if node.dtype.names and node.ndim == 1 else np.empty(0)
        columns = {name: records[name] for name in records.dtype.names or ()}
    else:
        members = {name: one for name, one in node.items() if len(getattr(one, "shape", None) or ()) == 1}
        length = max(map(len, members.values()), default=0)
        columns = {name: values_of(one, rows) for name, one in members.items() if len(one) == length}
    return {
        name: np.char.decode(values, errors="replace") if values.dtype.kind == "S" else values
        for name, values in columns.items()
        if values.ndim == 1 and values.dtype.kind in "biufSOmM"
    }


def _holds_points(path: Path) -> bool:
    with opened(path) as file:
        parts = _parts(file)
        has_movie = any(hasattr(node, "shape") and is_image_stack(node) for node in nodes_of(file).values())
        return bool(btrack.object_types(file) or _with_points(parts, None)) or (
            not has_movie and any(_is_bare(n[0]) for n in parts.values())
        )


FORMAT = Format(HDF5_SUFFIXES, HDF5_SIGNATURE, read, _holds_points)
