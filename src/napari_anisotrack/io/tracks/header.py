"""Finding a table's delimiter and header row, and which column is which."""

import csv
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from itertools import pairwise

from ...data import InputError
from ..errors import UnknownColumnsError, UnnamedColumnsError, listed
from ..units import FRAMES, KNOWN, SECONDS, unit_name
from .blocks import is_block_title
from .dialects import ALIASES, GROUPS, OURS, PLAIN, Dialect, Heading, dialect_of, heading, numbered_axes
from .numbers import looks_numeric
from .text import HEAD_BYTES
from .wide import Group, groups_of

_DELIMITERS = (",", "\t", ";", "|", " ")
_LINES_SEARCHED = 200
PREVIEW_ROWS = 5
NO_Y = "none"
"""Given as the column of y, it says that the tracks lie along a line."""
_NO_POSITION = re.compile("intensity|amplitude|bright|photon|count|quality|error|sigma")
# A line, which goes on through any line break within a quoted cell.
_LINE = re.compile(r'((?:(?<![^,;\t\n])"(?:[^"]|""){0,200}"(?![^,;\t\n])|[^\n])*)\n?')

Columns = dict[str, str | int]
"""The user's header, or position, for some of our names."""


@dataclass
class Header:
    """names and headings have an entry a column; roles maps our names to column indices.

    first_line: the index of the first line of data. sample: the first rows of data.
    skipped: notes on lines that are not points, which are needless if those divide the tracks.
    candidates: all the columns that could be each of our names.
    groups: the columns of each track, if tracks lie side by side; `roles` is then the first's.
    """

    names: list[str]
    headings: list[Heading]
    roles: dict[str, int]
    dialect: Dialect
    delimiter: str = ","
    first_line: int = 0
    sample: list[list[str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    groups: list[Group] = field(default_factory=list)
    candidates: dict[str, list[int]] = field(default_factory=dict)

    def columns_of(self, *roles: str) -> list[int]:
        every = [group.roles for group in self.groups] or [self.roles]
        return list(dict.fromkeys(one[role] for one in every for role in roles if role in one))

    def is_along_a_line(self, columns: Columns) -> bool:
        """As in a kymograph. It is assumed only where no column is left that could be y."""
        others = [each.key for place, each in enumerate(self.headings) if place not in self.roles.values()]
        is_all_known = all(not key or key in GROUPS or _NO_POSITION.search(key) for key in others)
        return columns["y"] == NO_Y if "y" in columns else is_all_known and "track_id" in self.roles

    def is_enough(self, columns: Columns) -> bool:
        """Rows may stand for frames only where no column could be a time that we fail to know."""
        is_timed = bool(self.roles.keys() & {"frame", "time"})
        is_all_named = "x" in columns and len(set(self.roles.values())) == len(self.names)
        is_all_pairs = len(self.columns_of("x", "y", "z")) == len(self.names) and bool(self.groups)
        needed = {"x", "y", *columns} - ({"y"} if self.is_along_a_line(columns) else set())
        return needed <= self.roles.keys() and (is_timed or is_all_named or is_all_pairs)


def unnamed(count: int) -> list[str]:
    return [f"column {index}" for index in range(count)]


def header_of(names: list[str], columns: Columns, name: str) -> Header:
    """For a table whose names are known."""
    header = _interpreted(names, columns)
    if not header.is_enough(columns):
        raise _unrecognised(name, header, columns)
    return header


def find_header(text: str, columns: Columns, name: str) -> Header:
    lines = _LINE.findall(text[:HEAD_BYTES])[:_LINES_SEARCHED]
    by_position = any(isinstance(column, int) for column in columns.values())
    closest, best = None, (-1, 0)
    for number, line in enumerate([] if by_position else lines):
        for delimiter in _delimiters(line, lines[number + 1 : number + 5]):
            names = _names(line, delimiter)
            if len(names) < 2 or sum(map(looks_numeric, names)) >= len(names) / 2:
                continue
            header = _interpreted(names, columns, _cells(lines[number - 1], delimiter) if number else [])
            if header.is_enough(columns) and not any(map(_is_position(names), columns.values())):
                header.delimiter, header.first_line = delimiter, number + 1
                if _read_below(header, lines):
                    _refuse_ties(header, name)
                    return header
            elif (score := (len(header.roles), (delimiter != " ") * len(names))) > best:
                closest, best = header, score
    if block := _first_numbers(lines):
        number, delimiter, width = block
        above = next((line for line in reversed(lines[:number]) if any(_cells(line, delimiter))), "")
        names = _names(above, delimiter)
        is_named = len(names) == width or (len(names) > width and not any(names[width:]))
        if columns and (by_position or all(map(_is_position(names if is_named else ()), columns.values()))):
            header = header_of(names if is_named else unnamed(width), columns, name)
            header = replace(header, delimiter=delimiter, first_line=number)
            _read_below(header, lines)
            return header
        if not is_named and not (closest and {"x", "y"} & closest.roles.keys()):
            raise UnnamedColumnsError(
                name, [_cells(one, delimiter) for one in lines[number:] if one][:PREVIEW_ROWS]
            )
    if closest is None:
        raise InputError(f"{name} has no header row, and no rows of numbers. Choose a table of positions.")
    raise _unrecognised(name, closest, columns)


def _is_position(names: Sequence[str]) -> Callable[[str | int], bool]:
    """The command line and the dock give positions as text."""
    return lambda column: (
        isinstance(column, int) or (column.strip().isdecimal() and column.strip() not in names)
    )


def _interpreted(names: list[str], columns: Columns, above: Sequence[str] = ()) -> Header:
    headings, dialect = [heading(one) for one in names], dialect_of(names)
    candidates = _candidates(names, headings, dialect, columns)
    header = Header(names, headings, {role: found[0] for role, found in candidates.items()}, dialect)
    if dialect is PLAIN and "track_id" not in candidates and not columns.keys() & {"x", "y"}:
        header.groups = groups_of(names, above)
    if header.groups:
        given = {role: header.roles[role] for role in columns if role in header.roles}
        header.groups = [group._replace(roles=group.roles | given) for group in header.groups]
        header.roles = header.groups[0].roles
    else:
        header.candidates = candidates
    return header


def _delimiters(line: str, below: Sequence[str]) -> Sequence[str]:
    """Spaces are part of the names where another delimiter gives the header as many cells as a row."""
    for delimiter in _DELIMITERS[:-1]:
        if (count := line.count(delimiter)) >= 2 and any(row.count(delimiter) == count for row in below):
            return _DELIMITERS[:-1]
    return _DELIMITERS


def _first_numbers(lines: Sequence[str]) -> tuple[int, str, int] | None:
    """The index, delimiter and number of cells of the first row of numbers that the next one is like."""
    filled = [(number, line) for number, line in enumerate(lines) if any(map(str.isalnum, line))]
    for (number, line), (_, following) in pairwise([*filled, *filled[-1:]]):
        # A comma may also be a decimal mark, and a space may follow a delimiter.
        for delimiter in ("\t", ";", "|", *((",",) if re.search(r",\s|\s,", line) else (" ", ","))):
            rows = [_cells(one, delimiter) for one in (line, following)]
            counts = [sum(map(looks_numeric, row)) for row in rows]
            if len(rows[0]) == len(rows[1]) and min(counts) >= max(2, sum(map(bool, rows[0])) / 2):
                return number, delimiter, len(rows[0])
    return None


def _names(line: str, delimiter: str) -> list[str]:
    line = line.lstrip("#%")  # numpy and gnuplot write the header as a comment
    return _cells(re.sub(r"(?<=\w) (?=[(\[])", "", line) if delimiter == " " else line, delimiter)


def _cells(line: str, delimiter: str) -> list[str]:
    with suppress(csv.Error):
        line = line.strip().replace("\t", " ") if delimiter == " " else line
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    return []


def _candidates(
    names: Sequence[str], headings: Sequence[Heading], dialect: Dialect, columns: Columns
) -> dict[str, list[int]]:
    """For each of our names that is there, the columns that could be it."""
    if dialect is OURS and not columns:
        return {role: [names.index(role)] for role in ("track_id", "frame", "y", "x")}
    found: dict[str, list[int]] = {}
    for role, wanted in columns.items():
        if isinstance(wanted, int) or _is_position(names)(wanted):
            found |= {role: [int(wanted)]} if int(wanted) < len(names) else {}
            continue
        exact = [i for i, name in enumerate(names) if name == wanted.strip()]
        loose = [i for i, name in enumerate(names) if name.casefold() == wanted.strip().casefold()]
        by_key = [i for i, one in enumerate(headings) if one.key and Heading(one.key, "") == heading(wanted)]
        if indices := exact or loose or by_key:
            found[role] = indices
    taken = {indices[0] for indices in found.values()}
    for role, keys in (ALIASES | numbered_axes([one.key for one in headings]) | dialect.aliases).items():
        # A user who names the time column means it to be used.
        if role in columns or (role == "frame" and "time" in columns):
            continue
        matches = [i for i, one in enumerate(headings) if one.key in keys and i not in taken]
        if role == "frame":  # Imaris writes "Time" for the index and "Time [s]" for the time
            matches = [i for i in matches if headings[i].unit not in SECONDS]
        if matches:
            best = min((headings[i].key for i in matches), key=keys.index)
            found[role] = sorted(
                (i for i in matches if headings[i].key == best), key=lambda i: headings[i].unit != ""
            )
            taken.add(found[role][0])
    return found


def _read_below(header: Header, lines: Sequence[str]) -> bool:
    """Pass the further header rows, taking units from them, and sample the data. False if no data follow."""
    position, clock = header.columns_of("x", "y"), header.columns_of("frame") or header.columns_of("time")
    rows = [_cells(line, header.delimiter) for line in lines[header.first_line :]]
    for index, row in enumerate(rows):
        is_title = is_block_title(lines[header.first_line + index], header.delimiter)
        if not is_title and any(looks_numeric(row[i]) for i in (*position, *clock) if i < len(row)):
            start = header.first_line + index
            header.first_line = start + sum(line.count("\n") for line in lines[:start])
            header.sample = [
                row
                for row, line in zip(rows[index:], lines[start:], strict=True)
                if any(row) and not is_block_title(line, header.delimiter)
            ]
            return True
        for column, cell in enumerate([] if is_title else row[: len(header.names)]):
            if unit_name(cell) in KNOWN - set(FRAMES) or re.fullmatch(r"[(\[].+[)\]]", cell):
                header.headings[column] = header.headings[column]._replace(unit=unit_name(cell))
    return not any(any(row[i] for i in position if i < len(row)) for row in rows[3:])


def _refuse_ties(header: Header, name: str) -> None:
    for role, (first, *others) in header.candidates.items():
        for other in others:
            if header.headings[first].unit != header.headings[other].unit:
                header.notes.append(
                    f"{role} is read from '{header.names[first]}', not '{header.names[other]}'."
                )
            elif any(row[first] != row[other] for row in header.sample if len(row) > max(first, other)):
                raise InputError(
                    f"In {name}, both '{header.names[first]}' (column {first + 1}) and "
                    f"'{header.names[other]}' (column {other + 1}) could be {role}. Delete one, or name "
                    "the right one in `columns`."
                )


def _unrecognised(name: str, header: Header, columns: Columns) -> InputError:
    names, roles = header.names, header.roles
    for role, wanted in columns.items():
        if role not in roles and wanted != NO_Y:
            return InputError(
                f"{name} has no column '{wanted}' for {role}. Use one of: "
                f"{listed(get_close_matches(str(wanted), names) or names, 30)}."
            )
    missing = [role for role in ("x", "y") if role not in roles]
    missing += [] if roles.keys() & {"frame", "time"} else ["frame"]
    cause = (
        f"{name} has no column recognised as {' or '.join(missing)}; its headers are: {listed(names, 30)}."
    )
    return UnknownColumnsError(cause, names, missing)
