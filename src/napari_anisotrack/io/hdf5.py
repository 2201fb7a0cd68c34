"""HDF5 files, which may hold movies or tables, through h5py."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from ..data import InputError
from .errors import optional
from .expansion import check_declared


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    h5py = optional("h5py", "HDF5 files")
    with suppress(ImportError):
        import_module("hdf5plugin")  # registers further compressions
    with h5py.File(path, "r") as file:
        yield file


def nodes_of(file: Any) -> dict[str, Any]:
    """Every group and dataset, by its path."""
    nodes: dict[str, Any] = {}
    file.visititems(nodes.__setitem__)
    return nodes


def check_size(nodes: Iterable[Any], index: Any = ()) -> None:
    """Of all the datasets in these nodes, or of a part of each. Those that lie in other files are not counted."""
    inner = [
        each for node in nodes for each in ([node] if hasattr(node, "shape") else nodes_of(node).values())
    ]
    stored = [
        each for each in inner if getattr(each, "shape", None) and not (each.is_virtual or each.external)
    ]
    if stored:
        declared = sum(np.broadcast_to(0, each.shape)[index].size * each.dtype.itemsize for each in stored)
        check_declared(declared, Path(stored[0].file.filename))


def values_of(dataset: Any, index: Any = ()) -> np.ndarray:
    check_size([dataset], index)
    try:
        is_text = import_module("h5py").check_string_dtype(dataset.dtype) and dataset.dtype.kind == "O"
        values = np.asarray((dataset.asstr(errors="replace") if is_text else dataset)[index])
        return values if values.dtype.isnative else values.astype(values.dtype.newbyteorder("="))
    except OSError:
        h5z, steps = import_module("h5py.h5z"), dataset.id.get_create_plist()
        if all(h5z.filter_avail(steps.get_filter(step)[0]) for step in range(steps.get_nfilters())):
            raise
        raise InputError(
            "The file's compression needs the hdf5plugin library. Install it with: pip install hdf5plugin"
        ) from None


def text_of(value: Any) -> str:
    """An attribute's text, which some programs store as an array of letters."""
    parts = np.ravel(value).tolist()
    return "".join(part.decode(errors="replace") if isinstance(part, bytes) else str(part) for part in parts)
