"""Princeton Instruments SPE, from WinView (version 2) and LightField (version 3), through imageio."""

import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from defusedxml import ElementTree

from ...data import InputError
from ..errors import optional
from ..formats import Format
from ..units import seconds
from .stack import Stack

_HEADER_BYTES = 4100


def open_stack(path: Path, position: int) -> Stack:
    imageio = optional("imageio.v3", "SPE files")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of a short file, which the last frame's reading shows
        with imageio.imopen(path, "r", plugin="SPE", check_filesize=False) as file:
            layout, metadata = file.properties(), file.metadata(sdt_control=False)
    count, height, width = layout.shape
    stride = height * width * layout.dtype.itemsize
    regions = len(metadata.get("ROIs", ()))
    if "__xml" in metadata:
        # LightField may put time stamps after each frame, which imageio would read as pixels.
        footer = ElementTree.fromstring(metadata["__xml"])
        frame = footer.find("{*}DataFormat/{*}DataBlock")
        stride, regions = int(frame.get("stride")), len(frame.findall("{*}DataBlock"))
    if regions > 1:
        raise InputError(f"{path.name} holds {regions} regions of the sensor. Export one of them as TIFF.")

    def read(times: Sequence[int], channel: int, z: int) -> Iterator[np.ndarray]:
        for time in times:
            pixels = np.fromfile(path, layout.dtype, height * width, offset=_HEADER_BYTES + time * stride)
            yield pixels.reshape(height, width)

    stack = Stack(read, count, "SPE header", exposures=[seconds(metadata.get("exposure_sec"), "s")])
    if "__xml" in metadata:
        _add_footer(stack, path, footer, frame)
    return stack


def _add_footer(stack: Stack, path: Path, footer: Any, frame: Any) -> None:
    stack.origin = "SPE footer"
    stack.exposures = [seconds(footer.findtext(".//{*}ExposureTime"), "ms") or stack.exposures[0]]
    if rate := seconds(footer.findtext(".//{*}FrameRate"), "s"):
        stack.dt = 1 / rate
    offset = _HEADER_BYTES + int(frame.get("size", 0))
    for field in footer.iterfind("{*}MetaFormat/{*}MetaBlock/*"):
        if field.tag.endswith("TimeStamp") and field.get("resolution"):
            places = offset + int(frame.get("stride")) * np.arange(stack.n_frames)
            ticks = np.concatenate([np.fromfile(path, "<i8", 1, offset=place) for place in places])
            stack.times = ticks / float(field.get("resolution"))
            return
        offset += int(field.get("bitDepth", 64)) // 8


# Not every program writes the header's marks, so the signature is its code for the type of the pixels.
FORMAT = Format((".spe",), rb".{108}[\x00-\x08]\x00", open_stack)
