"""Andor SIF, through sif_parser."""

import io
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ..errors import optional
from ..formats import Format
from ..units import seconds
from .stack import Stack

# The camera counts microseconds in 32 bits.
_CLOCK_PERIOD = 2**32


class _Header(io.BufferedReader):
    """A file that raises at its end, where sif_parser would go on reading for ever."""

    def read(self, size: int | None = -1) -> bytes:
        if not (found := super().read(size)) and size:
            raise EOFError("it ends within its header")
        return found


def open_stack(path: Path, position: int) -> Stack:
    sif = optional("sif_parser", "Andor SIF files")
    with _Header(io.FileIO(path)) as file:
        mapped, info = sif.np_open(file, lazy="memmap")
    count, shape, start = len(mapped), mapped.shape[1:], mapped.offset

    def read(times: Sequence[int], channel: int, z: int) -> Iterator[np.ndarray]:
        size = shape[0] * shape[1]
        return (np.fromfile(path, "<f4", size, offset=start + 4 * size * t).reshape(shape) for t in times)

    stamps = np.array([info.get(f"timestamp_of_{time}", np.nan) for time in range(count)], float)
    return Stack(
        read,
        count,
        "SIF metadata",
        dt=seconds(info.get("StackCycleTime"), "s"),
        times=np.unwrap(stamps, period=_CLOCK_PERIOD) / 1e6,
        exposures=[seconds(info.get("ExposureTime"), "s")],
    )


FORMAT = Format((".sif",), rb"Andor Technology|Oriel Instruments", open_stack)
