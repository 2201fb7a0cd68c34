"""Movies in HDF5 datasets. Each stack of images in the file is a position."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...data import InputError
from ..formats import HDF5_SIGNATURE, HDF5_SUFFIXES, Format
from ..hdf5 import check_size, nodes_of, opened, text_of, values_of
from ..units import micrometres
from .arrays import is_image_stack, stack_of
from .stack import Stack, labels


def open_stack(path: Path, position: int) -> Stack:
    def read_at(places: list[tuple[Any, ...]]) -> Iterator[np.ndarray]:
        with opened(path) as reopened:
            yield from (values_of(reopened[names[position]], at) for at in places)

    with opened(path) as file:
        if not (names := _stacks(file)):
            raise InputError(
                f"{path.name} has no dataset of shape (time, y, x). If it holds positions, open it as tracks."
            )
        check_size([dataset := file[names[position]]])
        stack = stack_of(dataset.shape, read_at, "HDF5 attributes", _axes(dataset))
        # Fiji's HDF5 plugin writes this, for z, y and x.
        if len(size := np.ravel(dataset.attrs.get("element_size_um", ()))) >= 2:
            stack.pixel_size = micrometres(size[-1], "um"), micrometres(size[-2], "um")
    stack.positions, stack.slow_to_open = labels(len(names), names), True
    return stack


def _stacks(file: Any) -> list[str]:
    return [name for name, node in nodes_of(file).items() if hasattr(node, "shape") and is_image_stack(node)]


def _axes(dataset: Any) -> str:
    """From HDF5's own labels, ilastik's tags or a plain attribute."""
    own = "".join(axis.label[:1] for axis in dataset.dims)
    tagged = "".join(re.findall(r'"key": *"(\w)"', text_of(dataset.attrs.get("axistags", ""))))
    return (own or tagged or text_of(dataset.attrs.get("axes", ""))).lower()


def _holds_a_movie(path: Path) -> bool:
    with opened(path) as file:
        return bool(_stacks(file))


FORMAT = Format(HDF5_SUFFIXES, HDF5_SIGNATURE, open_stack, _holds_a_movie)
