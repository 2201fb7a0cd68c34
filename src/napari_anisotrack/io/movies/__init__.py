"""Movies from microscope files, videos and folders of frames."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial, reduce
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ...data import InputError, Movie
from ...data.repeats import change, repeated
from ..errors import ChoiceError, PathName, chosen, existing, listed, reading
from ..formats import suffixes_of
from ..stamps import stamps_of
from . import (
    andor,
    arrays,
    cellsens,
    hdf5,
    imaris,
    leica,
    nikon,
    olympus,
    ome_zarr,
    princeton,
    tiff,
    video,
    zeiss,
)
from .colour import COLOURS, grey, is_coloured
from .folder import FRAME_SUFFIXES, frame_files, open_files
from .frames import Frames
from .metadata import calibration_of
from .stack import MovieFormat, Stack, labels

MoviePath = PathName | Sequence[PathName]
Choice = int | str | None

_MODULES = (tiff, nikon, zeiss, leica, olympus, cellsens, imaris, andor, princeton, hdf5, arrays, video)
_FORMATS: tuple[MovieFormat, ...] = tuple(module.FORMAT for module in _MODULES)
MOVIE_SUFFIXES = tuple(dict.fromkeys([*suffixes_of(_FORMATS), ome_zarr.SUFFIX, *FRAME_SUFFIXES]))
_MOST_CHANNELS = 4
PROJECTION = "max"
"""The z that stands for the maximum over all planes."""


def read_movie(
    path: MoviePath,
    *,
    channel: Choice = None,
    z: Choice = None,
    position: Choice = None,
    drop_repeats: bool = False,
) -> Movie:
    """Open a movie file, a folder of frames or a list of frame files, without loading the frames.

    Parameters
    ----------
    path
        A file, a folder of frames, or a list of frame files.
    channel, z, position
        A label, or an index from 0. Each is needed where the file has several. `z="max"` takes the maximum
        projection. Colour becomes brightness, unless `channel` is "red", "green" or "blue".
    drop_repeats
        Leave out each frame that repeats the one before, which takes a pass through the movie.

    Returns
    -------
    Movie
        Its frames are read when they are indexed.

    Raises
    ------
    ChoiceError
        If a channel, plane or position must be chosen. It lists them.
    """
    source, stack = _open(path, position)
    given = {"channel": channel, "z": z, "position": position}
    choices = _choices(stack)
    if missing := {axis: names for axis, names in choices.items() if given[axis] is None}:
        raise ChoiceError(source.name, missing)
    with reading(source):
        if is_projected := str(z).lower() == PROJECTION:
            stack = _projected(stack)
        plane = 0 if is_projected else chosen("z", z or 0, labels(stack.n_z))
        in_colour = len(stack.channels) == 1 and next(iter(stack.read([0], 0, plane))).ndim == 3
        colour = chosen("channel", channel, COLOURS) if in_colour and channel is not None else None
        index = 0 if in_colour else chosen("channel", channel or 0, stack.channels)
        stack = stack.narrowed(index, plane) if stack.narrowed else stack
        stamps = stamps_of([*([] if source.is_dir() else [source.absolute()]), *stack.files])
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

        def frames_at(kept: Sequence[int]) -> Frames:
            return Frames(
                lambda times: (
                    grey(one, colour) for one in stack.read([kept[t] for t in times], index, plane)
                ),
                len(kept),
                source.name,
                read_ahead=stack.slow_to_open,
                stamps=stamps,
            )

        frames = frames_at(range(count))
        frames[-1]  # raises if its size differs
        absent = list(stack.absent(index, plane))
        if absent:
            notes.append(
                f"The file holds no image for {len(absent)} of its {count} frames ({listed(absent, 8)}). They "
                "are shown black, and are gaps in the tracks."
            )
        stack = replace(stack, times=_times(stack, index, plane, absent))
        if drop_repeats:
            kept = _without_repeats(frames, absent, notes)
            if len(kept) < count:  # the file's clock counted the repeats too
                frames, stack = frames_at(kept), replace(stack, times=(), dt=None)
        calibration, doubts = calibration_of(stack, index)
    used: dict[str, Any] = {a: v if isinstance(v, str) else int(v) for a, v in given.items() if v is not None}
    used |= {"drop_repeats": True} if drop_repeats else {}
    times = (
        np.asarray(stack.times)
        if len(stack.times) == len(frames) and np.isfinite(stack.times).any()
        else None
    )
    return Movie(frames, calibration, str(source), (*notes, *doubts), {"reading": used}, times)


def describe_movie(path: MoviePath, *, position: Choice = None) -> dict[str, list[str]]:
    """The labels for each of `channel`, `z` and `position` that read_movie needs; empty if it needs none.

    Positions may differ in their channels and planes; those given are of `position`, or of the first.

    Parameters
    ----------
    path
        The file or folder.
    position
        The position whose channels and planes are wanted; by default the first.

    Returns
    -------
    dict[str, list[str]]
        The labels by keyword.
    """
    return _choices(_open(path, position)[1])


def is_movie(path: MoviePath) -> bool:
    """Whether this looks like a movie: not a lone picture, nor a folder of several movies.

    Parameters
    ----------
    path
        The file or folder.

    Returns
    -------
    bool
    """
    try:
        source, open_stack = _opener(path)
        if kind := _format_of(source):
            return kind.starts(source) and kind.holds_ours(source)
        if ome_zarr.is_store(source):
            return ome_zarr.holds_images(source)
        stack = _with_time(open_stack(0))
        return max(stack.n_frames, len(stack.positions)) > 1
    except Exception:
        return False


def _format_of(path: Path) -> MovieFormat | None:
    return next((one for one in _FORMATS if path.suffix.lower() in one.suffixes and not path.is_dir()), None)


def _times(stack: Stack, channel: int, z: int, absent: Sequence[int]) -> np.ndarray:
    own = np.array(stack.times_of(channel, z) if stack.times_of else (), float)
    times = own if np.isfinite(own).any() else np.array(stack.times, float)
    times[[time for time in absent if time < len(times)]] = np.nan
    return times


def _without_repeats(frames: Frames, absent: Sequence[int], notes: list[str]) -> list[int]:
    changes = np.array([np.nan, *(change(*pair) for pair in pairwise(frames))])
    changes[list(absent)] = np.nan
    kept = np.flatnonzero(~repeated(changes)).tolist()
    notes.append(
        f"Left out {len(frames) - len(kept)} of {len(frames)} frames that repeat the one before. The frame "
        f"interval is then the camera's, about {len(frames) / len(kept):.4g} times the file's."
        if len(kept) < len(frames)
        else "No frame repeats the one before."
    )
    return kept


def _opener(path: MoviePath) -> tuple[Path, Callable[[int], Stack]]:
    """The movie's name, and a function that opens it at a position."""
    several = isinstance(path, Sequence) and not isinstance(path, str | bytes | PathLike)
    files = [existing(one) for one in (path if several else [path])]  # type: ignore[arg-type,union-attr]
    if not files:
        raise InputError("The list of frame files is empty. Check the folder and the pattern.")
    source = files[0] if len(files) == 1 else files[0].absolute().parent
    if len(files) == 1 and (kind := _format_of(source)):
        return source, partial(kind.read, source.absolute())
    if len(files) == 1 and ome_zarr.is_store(source):
        return source, partial(ome_zarr.open_stack, source.absolute())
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


def _projected(stack: Stack) -> Stack:
    def read(times: Sequence[int], channel: int, _: int) -> Iterator[np.ndarray]:
        planes = (stack.read(times, channel, z) for z in range(stack.n_z))
        return iter(reduce(lambda highest, more: list(map(np.fmax, highest, more)), map(list, planes)))

    def narrowed(channel: int, z: int) -> Stack:
        return _projected(replace(stack.narrowed(channel, z), narrowed=None))  # type: ignore[misc]

    note = f"Each frame is the maximum projection of {stack.n_z} planes, so the fit is of the motion along x and y."
    return replace(
        stack,
        read=read,
        narrowed=stack.narrowed and narrowed,
        notes=[*stack.notes, *[note] * (stack.n_z > 1)],
    )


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
    return replace(moved, times_of=None, notes=[*stack.notes, note])
