"""Movies from microscope files, videos and folders of frames."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import cast

from ...data import InputError, Movie
from ..errors import ChoiceError, PathName, chosen, existing, reading
from .colour import COLOURS, grey, is_coloured
from .folder import FRAME_SUFFIXES, TIFF_SUFFIXES, frame_files, open_files
from .frames import Frames
from .metadata import calibration_of
from .stack import MovieFormat, Stack, labels

MoviePath = PathName | Sequence[PathName]
Choice = int | str | None

# Suffix: the module that reads it, and what such a file has in its first bytes.
_FORMATS: dict[str, tuple[str, tuple[bytes, ...]]] = {
    **dict.fromkeys(TIFF_SUFFIXES, ("tiff", ())),
    ".nd2": ("nikon", (b"\xda\xce\xbe\x0a", b"jP  ")),
    ".czi": ("zeiss", (b"ZISRAWFILE",)),
    ".lif": ("leica", (b"\x70\0\0\0",)),
    ".oib": ("olympus", (b"\xd0\xcf\x11\xe0",)),
    ".oif": ("olympus", (b"\xff\xfe", b"[")),
    ".avi": ("video", (b"AVI ",)),
    ".mkv": ("video", (b"\x1a\x45\xdf\xa3",)),
    **dict.fromkeys((".mp4", ".m4v", ".mov"), ("video", (b"ftyp", b"moov", b"mdat", b"wide", b"free"))),
}
MOVIE_SUFFIXES = tuple(dict.fromkeys([*_FORMATS, ".zarr", *FRAME_SUFFIXES]))
_MOST_CHANNELS = 4


def read_movie(
    path: MoviePath, *, channel: Choice = None, z: Choice = None, position: Choice = None
) -> Movie:
    """Open a movie file, a folder of frames or a list of frame files, without loading the frames.

    Where the file has several channels, z planes or positions, choose each by label or by index from 0;
    otherwise ChoiceError lists them. Colour becomes brightness, unless `channel` is "red", "green" or "blue".
    """
    source, stack = _open(path, position)
    given = {"channel": channel, "z": z, "position": position}
    choices = _choices(stack)
    if missing := {axis: names for axis, names in choices.items() if given[axis] is None}:
        raise ChoiceError(source.name, missing)
    with reading(source):
        plane = chosen("z", z or 0, labels(stack.n_z))
        in_colour = len(stack.channels) == 1 and next(iter(stack.read([0], 0, plane))).ndim == 3
        colour = chosen("channel", channel, COLOURS) if in_colour and channel is not None else None
        index = 0 if in_colour else chosen("channel", channel or 0, stack.channels)
        stack = stack.narrowed(index, plane) if stack.narrowed else stack
        count, notes = stack.n_frames, list(stack.notes)
        if count < 2:
            held = f"a z stack of {stack.n_z} planes" if stack.n_z > 1 else "a single image"
            raise InputError(
                f"{source.name} holds {held}, not a movie. Open a time series, or a folder of frames."
            )
        # Reading the last frame now finds a file that is cut short before any long work starts.
        samples = list(stack.read([0, count // 2, count - 1], index, plane))
        if colour is None and is_coloured(samples):
            notes.append(
                "The movie is in colour and is read as brightness (0.299 red + 0.587 green + 0.114 blue). "
                "To read one colour, choose the channel red, green or blue."
            )
        frames = Frames(
            lambda times: (grey(image, colour) for image in stack.read(times, index, plane)),
            count,
            source.name,
            read_ahead=stack.slow_to_open,
        )
        frames[-1]  # raises if its size differs
        calibration, doubts = calibration_of(stack, index)
    used = {axis: v if isinstance(v, str) else int(v) for axis, v in given.items() if v is not None}
    return Movie(frames, calibration, str(source), (*notes, *doubts), {"reading": used})


def describe_movie(path: MoviePath, *, position: Choice = None) -> dict[str, list[str]]:
    """The labels for each of `channel`, `z` and `position` that read_movie needs; empty if it needs none.

    Positions may differ in their channels and planes; those given are of `position`, or of the first.
    """
    return _choices(_open(path, position)[1])


def is_movie(path: MoviePath) -> bool:
    """Whether this looks like a movie: not a lone picture, nor a folder of several movies."""
    try:
        source, open_stack = _opener(path)
        kind = _format_of(source)
        if kind == "tiff":
            from .tiff import n_images

            return n_images(source) > 1
        if kind is None:
            stack = _with_time(open_stack(0))
            return max(stack.n_frames, len(stack.positions)) > 1
        if source.is_dir():
            return True
        with source.open("rb") as file:
            start = file.read(16)
        return any(mark in start for mark in _FORMATS[source.suffix.lower()][1])
    except Exception:
        return False


def _format_of(path: Path) -> str | None:
    if path.is_dir():
        marks = ("zarr.json", ".zgroup", ".zarray")
        return "ome_zarr" if any((path / name).is_file() for name in marks) else None
    return _FORMATS.get(path.suffix.lower(), (None,))[0]


def _opener(path: MoviePath) -> tuple[Path, Callable[[int], Stack]]:
    """The movie's name, and a function that opens it at a position."""
    several = isinstance(path, Sequence) and not isinstance(path, str | bytes | PathLike)
    files = [existing(one) for one in (path if several else [path])]  # type: ignore[arg-type,union-attr]
    if not files:
        raise InputError("The list of frame files is empty. Check the folder and the pattern.")
    source = files[0] if len(files) == 1 else files[0].absolute().parent
    if len(files) == 1 and (kind := _format_of(source)):
        module = cast(MovieFormat, import_module(f".{kind}", __name__))
        return source, partial(module.open_stack, source.absolute())
    if len(files) == 1 and source.is_dir():
        with reading(source):
            files = frame_files(source)
        if not files:
            raise InputError(f"{source} holds no frames ({', '.join(FRAME_SUFFIXES)}). Choose a movie file.")
    for file in files:
        if file.suffix.lower() not in FRAME_SUFFIXES:
            kinds = FRAME_SUFFIXES if len(files) > 1 else MOVIE_SUFFIXES
            raise InputError(
                f"{file.name} is not a kind of {'frame' if len(files) > 1 else 'movie'} that can be read "
                f"({', '.join(kinds)}). Convert it to OME-TIFF, for example with Fiji's Bio-Formats."
            )
    return source, partial(open_files, [file.absolute() for file in files])


def _open(path: MoviePath, position: Choice) -> tuple[Path, Stack]:
    source, open_stack = _opener(path)
    with reading(source):
        stack = open_stack(0)
        if index := chosen("position", position or 0, stack.positions):
            stack = open_stack(index)
    return source, _with_time(stack)


def _choices(stack: Stack) -> dict[str, list[str]]:
    axes = {"position": stack.positions, "channel": stack.channels, "z": labels(stack.n_z)}
    return {axis: list(names) for axis, names in axes.items() if len(names) > 1}


def _with_time(stack: Stack) -> Stack:
    """The stack with its z planes or channels as frames, if that is where its time is stored."""
    if stack.n_frames > 1 or not stack.loose_axes:
        return stack
    read = stack.read
    if stack.n_z > 1:
        stored = "z planes"
        moved = replace(
            stack,
            read=lambda times, channel, _: (image for t in times for image in read([0], channel, t)),
            n_frames=stack.n_z,
            n_z=1,
        )
    elif len(stack.channels) > _MOST_CHANNELS:
        stored = "channels"
        moved = replace(
            stack,
            read=lambda times, _, z: (image for t in times for image in read([0], t, z)),
            n_frames=len(stack.channels),
            channels=labels(1),
        )
    else:
        return stack
    note = f"The file has no time axis, so its {moved.n_frames} {stored} are read as frames: check that."
    return replace(moved, notes=[*stack.notes, note])
