"""A movie kept as one image file a frame."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from ...data import InputError
from ..errors import listed, reading
from . import tiff
from .names import natural_key, places
from .stack import Stack

FRAME_SUFFIXES = (*tiff.FORMAT.suffixes, ".png", ".jpg", ".jpeg", ".bmp", ".pgm", ".ppm")


def frame_files(folder: Path) -> list[Path]:
    files = (file for file in folder.iterdir() if file.suffix.lower() in FRAME_SUFFIXES)
    return sorted(
        (file for file in files if not file.name.startswith(".") and file.is_file()), key=natural_key
    )


def holds_numbered_frames(folder: Path) -> bool:
    """As opposed to a few figures with names of their own."""
    patterns = Counter(re.sub(r"\d+", "#", file.name) for file in frame_files(folder))
    return max(patterns.values(), default=0) > 1


def open_files(files: Sequence[Path], position: int) -> Stack:
    notes: list[str] = []
    if len(files) == 1 or all("NDTiffStack" in file.name for file in files):  # one index serves them all
        return replace(_open_one(min(files, key=lambda file: len(file.name)), position), files=files)
    found = places(files, notes)
    first = next(iter(found))
    if first.suffix.lower() in tiff.FORMAT.suffixes:
        with reading(first):
            if {file.name for file in found} <= tiff.files_of(first) <= {file.name for file in files}:
                return tiff.open_stack(first, position)
    positions = _sorted({place.position for place in found.values()})
    series: dict[tuple[str, str], dict[tuple[float, ...], Path]] = defaultdict(dict)
    for file, place in found.items():
        if place.position == positions[position]:
            if twin := series[place.channel, place.z].get(place.time):
                raise InputError(f"{twin.name} and {file.name} have the same number. Move one of them away.")
            series[place.channel, place.z][place.time] = file
    channels, slices = (_sorted({key[axis] for key in series}) for axis in (0, 1))
    ordered = {key: [members[time] for time in sorted(members)] for key, members in series.items()}
    inner = _open_one(next(iter(ordered.values()))[0], 0)
    if inner.n_frames * inner.n_z * len(inner.positions) > 1 or min(len(inner.channels), len(channels)) > 1:
        raise InputError(
            f"{first.name} is a stack itself, so these {len(files)} files are not the frames of one movie. "
            "Open one file at a time."
        )

    def read(times: Sequence[int], channel: int, z: int) -> Iterator[np.ndarray]:
        outer, within = (channel, 0) if len(channels) > 1 else (0, channel)
        members = ordered.get((channels[outer], slices[z]), [])
        for time in times:
            yield _frame(members[time], within)

    def narrowed(channel: int, z: int) -> Stack:
        key = channels[channel if len(channels) > 1 else 0], slices[z]
        members = ordered.get(key, [])
        own = _open_one(members[0], 0) if members else inner
        stamped = len(own.times) == 1 and np.isfinite(own.times[0])
        return replace(
            stack,
            n_frames=len(members),
            times=[next(iter(_open_one(file, 0).times), np.nan) for file in members] if stamped else (),
            exposures=list(own.exposures) * len(channels),
            notes=stack.notes + _numbering_notes(sorted(series.get(key, ()))),
        )

    stack = replace(
        inner,
        read=read,
        n_frames=max(map(len, ordered.values())),
        narrowed=narrowed,
        times_of=None,
        files=list(found),
        channels=channels if len(channels) > 1 else inner.channels,
        n_z=len(slices),
        positions=positions,
        loose_axes=False,
        notes=inner.notes + notes,
    )
    return stack


def _sorted(names: set[str]) -> list[str]:
    return sorted(names, key=natural_key)


def _open_one(file: Path, position: int) -> Stack:
    with reading(file):
        if file.suffix.lower() in tiff.FORMAT.suffixes:
            return tiff.open_stack(file, position)
        lossy = file.suffix.lower() in (".jpg", ".jpeg")
        notes = ["JPEG compression shifts positions slightly; use the raw frames if you have them."] * lossy
        return Stack(lambda times, channel, z: [_picture(file)], 1, "", notes=notes)


def _frame(file: Path, channel: int) -> np.ndarray:
    stack = _open_one(file, 0)
    if stack.n_frames * stack.n_z > 1:
        raise InputError(f"{file.name} is a stack, not one frame. Move it out of the folder of frames.")
    with reading(file):
        (image,) = stack.read([0], channel, 0)
    return image


def _picture(file: Path) -> np.ndarray:
    from PIL import Image

    # Readers that know no signature go last: sif_parser can add one that raises on any other kind of picture.
    Image.init()
    with Image.open(file, formats=sorted(Image.OPEN, key=lambda name: not Image.OPEN[name][1])) as image:
        return np.array(image.convert("RGBA") if image.mode in ("P", "PA", "CMYK", "YCbCr") else image)


def _numbering_notes(times: list[tuple[float, ...]]) -> list[str]:
    numbers = [time[0] for time in times]
    steps = [round(later - earlier, 6) for earlier, later in pairwise(numbers)]
    if not steps or min(steps) <= 0:
        return []
    usual = min(Counter(steps).items(), key=lambda item: (-item[1], item[0]))[0]
    notes = []
    if jumps := [f"{a} to {b}" for a, b in pairwise(numbers) if b - a > 1.5 * usual]:
        notes.append(
            f"The file numbers jump from {listed(jumps, 5)}. If frames are missing there, steps across the "
            "gaps are analysed as one interval, which raises the diffusion coefficients."
        )
    if usual != 1:
        notes.append(f"The file numbers step by {usual}: the frame interval is the time from file to file.")
    return notes
