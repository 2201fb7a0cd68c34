"""Reading time, channel, z and position out of the names of frame files."""

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..errors import listed

_AXIS_PREFIXES = {
    "channel": re.compile(r"(?<![a-z])(c|ch|chan|channel|w)[ _=-]?$"),
    "z": re.compile(r"(?<![a-z])(z|plane)[ _=-]?$"),
    "position": re.compile(r"(?<![a-z])(s|p|pos|position|xy|series|well|fov)[ _=-]?$"),
}
_TIME_PREFIX = re.compile(r"(?<![a-z])(t|time|frame)[ _=-]?$")


class Place(NamedTuple):
    """Where a file belongs. `time` holds the numbers that order it."""

    position: str
    channel: str
    z: str
    time: tuple[float, ...]


def natural_key(text: object) -> list[str | int]:
    parts = re.split(r"(\d+)", str(text).casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def places(files: Sequence[Path], notes: list[str]) -> dict[Path, Place]:
    """The place of each file that belongs to a numbered series, in natural order."""
    root = os.path.commonpath([file.absolute().parent for file in files])
    series: dict[tuple[str, ...], dict[Path, list[str]]] = defaultdict(dict)
    files = sorted(files, key=natural_key)
    for file in files:
        parts = re.split(r"(\d+)", file.absolute().relative_to(root).as_posix().casefold())
        series[tuple(parts[::2])][file] = parts[1::2]
    numbered = {words: members for words, members in series.items() if len(members) > 1}
    if 2 * sum(map(len, numbered.values())) <= len(files):
        notes.append("The file names are not one numbered series; the frames are taken in order of name.")
        return {file: Place("", "", "", (index,)) for index, file in enumerate(files)}
    if strays := [next(iter(members)).name for members in series.values() if len(members) == 1]:
        notes.append(f"Left out, as not named like the frames: {listed(strays, 5)}.")
    found = {}
    for words, members in numbered.items():
        pattern = "#".join(words) if len(numbered) > 1 else ""
        for file, place in zip(members, _series_places(words, list(members.values()), notes), strict=True):
            found[file] = place._replace(channel=f"{pattern} {place.channel}".strip())
    return found


def _series_places(words: Sequence[str], numbers: list[list[str]], notes: list[str]) -> list[Place]:
    """`numbers` holds each file's digits; words[i] is the text in front of the i-th."""
    fields = _fields(words, numbers, notes)
    time = fields["time"]

    def order(row: list[str]) -> tuple[float, ...]:
        if len(time) == 2 and words[time[1]] == ".":
            return (float(f"{row[time[0]]}.{row[time[1]]}"),)
        return tuple(int(row[i]) for i in time)

    def label(row: list[str], axis: str) -> str:
        return "_".join((re.findall("[a-z]+", words[i]) or ["#"])[-1] + row[i] for i in fields[axis])

    return [
        Place(label(row, "position"), label(row, "channel"), label(row, "z"), order(row)) for row in numbers
    ]


def _fields(words: Sequence[str], numbers: list[list[str]], notes: list[str]) -> dict[str, list[int]]:
    """Which of the numbers in the names count time, channel, z and position."""
    variety = {i: len({row[i] for row in numbers}) for i in range(len(words) - 1)}
    varying = [i for i in variety if variety[i] > 1]
    fields = {axis: [i for i in varying if word.search(words[i])] for axis, word in _AXIS_PREFIXES.items()}
    if words[0] == "img_" and len(numbers[0][0]) == 9 and len(words) - 2 in varying[1:]:
        fields["z"] = varying[-1:]  # Micro-Manager 1: img_<time>_<channel>_<z>.tif
    time = [i for i in varying if not any(i in used for used in fields.values())]
    if not time and varying:
        axis = next(axis for axis in ("z", "position", "channel") if fields[axis])
        time = [fields[axis].pop()]
        if axis != "position":
            notes.append(
                f"The file names count no time, so their {axis} numbers are read as frames: check that."
            )
    if len(time) > 1 and words[time[-1]] != ".":
        named = [i for i in time if _TIME_PREFIX.search(words[i])]
        counter = named[0] if named else max(reversed(time), key=variety.__getitem__)
        others = [i for i in time if i != counter]
        if _restarts(numbers, counter, others):
            fields["position"] += others
            time = [counter]
    return fields | {"time": time}


def _restarts(numbers: list[list[str]], counter: int, others: list[int]) -> bool:
    """Whether the counter starts afresh for each value of the other numbers, as in movie1_001, movie2_001."""
    counts = defaultdict(list)
    for row in numbers:
        counts[tuple(row[i] for i in others)].append(int(row[counter]))
    runs = [sorted(run) for run in counts.values()]
    return len({run[0] for run in runs}) == 1 and all(len(run) > 1 and run[1] == run[0] + 1 for run in runs)
