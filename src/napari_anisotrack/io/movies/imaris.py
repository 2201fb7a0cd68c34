"""Imaris and Andor Fusion .ims, which is HDF5 with a dataset for each time and channel."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ...data import InputError
from ..formats import HDF5_SIGNATURE, Format
from ..hdf5 import check_size, opened, text_of, values_of
from ..units import micrometres
from .stack import Stack, labels

_FULL_SIZE = "DataSet/ResolutionLevel 0"


def open_stack(path: Path, position: int) -> Stack:
    with opened(path) as file:
        if _FULL_SIZE not in file:
            raise InputError(f"{path.name} holds no Imaris image. Export it as OME-TIFF.")
        count, n_channels = len(file[_FULL_SIZE]), len(file[f"{_FULL_SIZE}/TimePoint 0"])
        info = {
            name: {key: text_of(value) for key, value in group.attrs.items()}
            for name, group in file.get("DataSetInfo", {}).items()
        }
        first = file[f"{_FULL_SIZE}/TimePoint 0/Channel 0"]
        check_size([first])
        image, padded = info.get("Image", {}), first["Data"].shape
        width, height, depth = (
            int(text_of(first.attrs.get(f"ImageSize{axis}", image.get(axis, size))))
            for axis, size in zip("XYZ", padded[::-1], strict=True)
        )

    def read(times: Sequence[int], channel: int, z: int) -> Iterator[np.ndarray]:
        with opened(path) as reopened:
            for time in times:  # the datasets are padded to whole chunks
                dataset = reopened[f"{_FULL_SIZE}/TimePoint {time}/Channel {channel}/Data"]
                yield values_of(dataset, np.s_[z, :height, :width])

    def size(axis: int, pixels: int) -> float | None:
        extent = float(image.get(f"ExtMax{axis}", "nan")) - float(image.get(f"ExtMin{axis}", "nan"))
        return micrometres(extent / pixels, image.get("Unit") or "um")

    names = (info.get(f"Channel {index}", {}).get("Name") for index in range(n_channels))
    stack = Stack(read, count, "Imaris metadata", labels(n_channels, names), depth, slow_to_open=True)
    stack.pixel_size = size(0, width), size(1, height)
    written = [info.get("TimeInfo", {}).get(f"TimePoint{time + 1}") for time in range(count)]
    stamps = pd.to_datetime(pd.Series(written), format="ISO8601", errors="coerce")
    stack.times = (stamps - stamps.min()).dt.total_seconds().to_numpy()
    return stack


FORMAT = Format((".ims",), HDF5_SIGNATURE, open_stack)
