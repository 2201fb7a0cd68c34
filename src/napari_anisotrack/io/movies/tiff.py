"""The TIFF family: plain, BigTIFF, ImageJ, OME, Micro-Manager, MetaMorph and Zeiss LSM."""

import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from ...data import InputError
from ..errors import optional
from ..formats import Format
from .stack import Stack, labels
from .tiff_metadata import add_metadata

_ROLES = {
    "T": "time",
    "C": "channel",
    "E": "channel",
    "Z": "z",
    "R": "position",
    "P": "position",
    "M": "position",
}
_LISTENING = threading.Lock()


def open_stack(path: Path, position: int) -> Stack:
    with _opened(path) as (file, complaints):
        every = _image_series(file)
        several = len(every) > 1
        series = every[position if several else 0]
        notes: list[str] = []
        strides = _strides(series, notes)
        sizes = {role: size for role, (size, _) in strides.items()}
        if several and sizes["position"] > 1:
            raise InputError(f"{path.name} has several series of several positions. Export one of them.")
        read_plane, present = _planes(series)
        _check_whole(path, file, series, complaints, notes)

        def plane(time: Any, channel: int, z: int) -> Any:
            at = {"time": time, "channel": channel, "z": z, "position": 0 if several else position}
            return sum(at[role] * stride for role, (_, stride) in strides.items())

        def read(times: Sequence[int], channel: int, z: int) -> Iterator[np.ndarray]:
            return (read_plane(plane(time, channel, z)) for time in times)

        complete = present[plane(np.arange(sizes["time"]), sizes["channel"] - 1, sizes["z"] - 1)]
        count = len(np.trim_zeros(complete, "b"))
        if not complete[:count].all() or not count:
            raise InputError(
                f"{path.name} lacks {(~present).sum()} of its {len(present)} images. If it is one of several "
                "files, put them all in one folder under their original names."
            )
        if count < sizes["time"]:
            notes.append(
                f"Only the first {count} of {sizes['time']} frames are in the file: the recording was "
                "stopped, or the file is cut short or has lost its companions."
            )
        names = [one.name for one in every] if several else []
        stack = Stack(
            read,
            count,
            "TIFF tags",
            channels=labels(sizes["channel"]),
            n_z=sizes["z"],
            positions=labels(max(len(every), sizes["position"]), names),
            loose_axes=not file.is_lsm,
            notes=notes,
        )
        add_metadata(stack, file, series, plane)
        if series.is_multifile:
            stack.files = list({Path(page.parent.filehandle.path) for page in series if page is not None})
        return stack


def _tifffile() -> Any:
    return optional("tifffile", "TIFF files")


def _n_images(path: Path) -> int:
    with _opened(path) as (file, _):
        return sum(series.size // series.keyframe.size for series in _image_series(file))


def files_of(path: Path) -> set[str]:
    """The names of all the files over which this one's metadata spreads its images."""
    with _opened(path) as (file, _):
        if not (file.is_ome or file.is_micromanager):
            return {path.name}
        return {page.parent.filename for series in file.series for page in series if page is not None}


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, list[str]]]:
    """The file, and the list of tifffile's complaints about it, which are kept off the console."""
    complaints: list[str] = []
    thread = threading.get_ident()

    def collect(record: logging.LogRecord) -> bool:
        if threading.get_ident() == thread:
            complaints.append(record.getMessage())
        return threading.get_ident() != thread

    logger = logging.getLogger("tifffile")
    with _LISTENING:
        # Some damage shows only in these complaints, so they must come however logging is set up.
        was_disabled, logger.disabled = logger.disabled, False
        vars(logger)["isEnabledFor"] = lambda level: level >= logging.WARNING
        logger.addFilter(collect)
        try:
            with _tifffile().TiffFile(path) as file:
                yield file, complaints
        finally:
            logger.removeFilter(collect)
            del vars(logger)["isEnabledFor"]
            logger.disabled = was_disabled


def _image_series(file: Any) -> list[Any]:
    every = [series for series in file.series if not series.keyframe.is_reduced] or file.series
    alike = len({(series.keyframe.shape, series.size, series.dtype) for series in every}) == 1
    if len(every) > 1 and alike and every[0].kind == "shaped" and every[0].size == every[0].keyframe.size:
        # Frames appended one at a time each count as a series.
        first = every[0].keyframe
        pages = [series[0] for series in every]
        return [_tifffile().TiffPageSeries(pages, (len(pages), *first.shape), first.dtype, "I" + first.axes)]
    return every


def _strides(series: Any, notes: list[str]) -> dict[str, tuple[int, int]]:
    """For time, channel, z and position: the size, and the step in the list of planes."""
    page = series.keyframe
    colours = page.samplesperpixel if _is_picture(page) else 1
    axes = [(axis, size) for axis, size in zip(series.axes, series.shape, strict=True) if size > 1]
    within = [size for size in (page.imagelength, page.imagewidth, colours) if size > 1]
    interleaved = page.planarconfig == 1 and page.samplesperpixel > colours
    if interleaved:  # _planes moves these samples in front of y and x
        axes = [*axes[:-3], axes[-1], *axes[-3:-1]]
    axes = axes[: len(axes) - len(within)]
    if page.dtype is None or page.dtype.kind not in "biuf" or page.imagedepth > 1:
        raise InputError(
            "The TIFF holds complex numbers or volume tiles. Save it as a plain stack of images."
        )
    roles = [_ROLES.get(axis) for axis, _ in axes]
    for index in [index for index, role in enumerate(roles) if role is None]:
        spare = [role for role in ("time", "channel", "z", "position") if role not in roles]
        roles[index] = spare[0] if spare else None
    if None in roles or len(set(roles)) < len(roles):
        raise InputError(f"The TIFF's axes, {series.axes}, are too many. Export one time series from it.")
    if len(axes) > 1 and any(axis not in _ROLES for axis, _ in axes):
        notes.append(
            f"The file does not name all its axes; they are read as {', '.join(map(str, roles))}, y, x."
        )
    strides = dict.fromkeys(("time", "channel", "z", "position"), (1, 0))
    for index, role in enumerate(roles):
        strides[str(role)] = (axes[index][1], prod(size for _, size in axes[index + 1 :]))
    return strides


def _is_picture(page: Any) -> bool:
    """Whether a page's samples are colours, or grey and alpha, and not channels of their own."""
    if page.parent.is_lsm:
        return False
    has_alpha = page.samplesperpixel == 2 and any(page.extrasamples)
    return has_alpha or (page.photometric in (2, 6) and page.samplesperpixel in (3, 4))


def _planes(series: Any) -> tuple[Callable[[int], np.ndarray], np.ndarray]:
    """A function that reads a plane by its index with the file closed, and which planes are there."""
    key = series.keyframe
    picture = _is_picture(key)
    per_page = 1 if picture else key.samplesperpixel
    n_pages = series.size // key.size
    if series.dataoffset is not None:
        path, start = Path(key.parent.filehandle.path), series.dataoffset
        dtype = key.dtype.newbyteorder(key.parent.byteorder)
        present = start + key.nbytes * np.arange(1, n_pages + 1) <= path.stat().st_size

        def read_page(index: int) -> np.ndarray:
            return np.fromfile(path, dtype, key.size, offset=start + index * key.nbytes).reshape(key.shaped)
    else:
        if key.compression not in _tifffile().TIFF.DECOMPRESSORS:
            optional("imagecodecs", f"TIFF files with {getattr(key.compression, 'name', 'this')} compression")
        readers = [_page_reader(page) for page in series]
        present = np.array([reader is not None for reader in readers] + [False] * (n_pages - len(readers)))

        def read_page(index: int) -> np.ndarray:
            if (reader := readers[index]) is None:
                raise InputError(f"Image {index} is missing from the TIFF file. Copy or export it again.")
            return reader()

    def read_plane(index: int) -> np.ndarray:
        page = read_page(index // per_page)  # (separate samples, 1, y, x, interleaved samples)
        samples = np.moveaxis(page[:, 0], 0, -1).reshape(*page.shape[2:4], -1)
        return samples if picture else samples[..., index % per_page]

    return read_plane, np.repeat(present, per_page)


def _page_reader(page: Any) -> Callable[[], np.ndarray] | None:
    if page is None:
        return None
    key, handle = page.keyframe, page.parent.filehandle
    path, segments = Path(handle.path), list(zip(page.dataoffsets, page.databytecounts, strict=True))
    if not any(size for _, size in segments) or max(map(sum, segments)) > handle.size:
        return None
    decode, shape, dtype, tables = key.decode, key.shaped, key.dtype, page.jpegtables

    def read() -> np.ndarray:
        image = np.zeros(shape, dtype)
        with path.open("rb") as file:
            for index, (offset, size) in enumerate(segments):
                file.seek(offset)
                part, (sample, _, top, left, _), _ = decode(file.read(size) or None, index, jpegtables=tables)
                if part is not None:
                    target = image[sample, :, top : top + part.shape[1], left : left + part.shape[2]]
                    target[...] = part[:, : target.shape[1], : target.shape[2]]
        return image

    return read


def _check_whole(path: Path, file: Any, series: Any, complaints: list[str], notes: list[str]) -> None:
    """Without a file's description, tifffile falls back on a run of pages with the channels interleaved."""
    bare = series.kind in ("generic", "uniform")
    signs = ("invalid page offset", "corrupted", *(["invalid value offset"] if bare else []))
    broken = series.kind not in ("ome", "imagej", "mmstack") and any(
        sign in text for text in complaints for sign in signs
    )
    if broken or (bare and (file.imagej_metadata or {}).get("images", 1) > len(series)):
        raise InputError(f"{path.name} is cut short or damaged: part of it is missing. Copy it again.")
    if bare and len(series) > 1 and (file.is_imagej or "<OME" in file.pages.first.description):
        notes.append(
            "The file's description of its axes is unusable or in another file, so every image is read as a "
            "frame. Check that channels or z planes do not alternate."
        )


FORMAT = Format(
    (".tif", ".tiff", ".btf", ".tf8", ".tf2", ".lsm", ".stk"),
    rb"II[*+]\x00|MM\x00[*+]",
    open_stack,
    lambda path: _n_images(path) > 1,
)
