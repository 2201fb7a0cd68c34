"""Finding a table's delimiter and header row, and which column is which."""

import csv
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches

from ...data import InputError
from ..errors import listed
from ..units import FRAMES, KNOWN, SECONDS, unit_name
from .dialects import ALIASES, OURS, Dialect, Heading, dialect_of, heading
from .numbers import looks_numeric
from .text import HEAD_BYTES

_DELIMITERS = (",", "\t", ";", "|", " ")
_LINES_SEARCHED = 200


@dataclass
class Header:
    """names and headings have an entry a column; roles maps our names to column indices.

    first_line: the index of the first line of data. sample: the first rows of data.
    """

    names: list[str]
    headings: list[Heading]
    roles: dict[str, int]
    dialect: Dialect
    delimiter: str
    first_line: int
    sample: list[list[str]]
    notes: list[str]


def find_header(text: str, columns: dict[str, str], name: str) -> Header:
    lines = text[:HEAD_BYTES].split("\n")[:_LINES_SEARCHED]
    closest: tuple[tuple[int, int], list[str], dict[str, int]] = ((-1, 0), [], {})
    for number, line in enumerate(lines):
        for delimiter in _DELIMITERS:
            names = _names(line, delimiter)
            if len(names) < 2 or sum(map(looks_numeric, names)) >= len(names) / 2:
                continue
            headings = [heading(one) for one in names]
            dialect = dialect_of(names)
            candidates = _candidates(names, headings, dialect, columns)
            roles = {role: indices[0] for role, indices in candidates.items()}
            if {"x", "y", *columns} <= roles.keys() and roles.keys() & {"frame", "time"}:
                header = Header(names, headings, roles, dialect, delimiter, number + 1, [], [])
                _read_below(header, lines)
                if header.sample or not any(map(str.strip, lines[header.first_line :])):
                    _refuse_ties(header, candidates, name)
                    return header
            elif (score := (len(roles), (delimiter != " ") * len(names))) > closest[0]:
                closest = (score, names, roles)
    raise _unrecognised(name, *closest[1:], columns)


def _names(line: str, delimiter: str) -> list[str]:
    line = line.lstrip("#%")  # numpy and gnuplot write the header as a comment
    return _cells(re.sub(r"(?<=\w) (?=[(\[])", "", line) if delimiter == " " else line, delimiter)


def _cells(line: str, delimiter: str) -> list[str]:
    with suppress(csv.Error):
        line = line.strip().replace("\t", " ") if delimiter == " " else line
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    return []


def _candidates(
    names: Sequence[str], headings: Sequence[Heading], dialect: Dialect, columns: dict[str, str]
) -> dict[str, list[int]]:
    """For each of our names that is there, the columns that could be it."""
    if dialect is OURS and not columns:
        return {role: [names.index(role)] for role in ("track_id", "frame", "y", "x")}
    found = {}
    for role, wanted in columns.items():
        exact = [i for i, name in enumerate(names) if name == wanted.strip()]
        loose = [i for i, name in enumerate(names) if name.casefold() == wanted.strip().casefold()]
        by_key = [i for i, one in enumerate(headings) if one.key and Heading(one.key, "") == heading(wanted)]
        if indices := exact or loose or by_key:
            found[role] = indices
    taken = {indices[0] for indices in found.values()}
    for role, keys in (ALIASES | dialect.aliases).items():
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


def _read_below(header: Header, lines: Sequence[str]) -> None:
    """Pass the further header rows, taking units from them, and sample the data."""
    position = header.roles["x"], header.roles["y"]
    clock = header.roles.get("frame", header.roles.get("time", 0))
    rows = [_cells(line, header.delimiter) for line in lines[header.first_line :]]
    for index, row in enumerate(rows):
        cells = [row[i] for i in (*position, clock) if i < len(row)]
        if any(map(looks_numeric, cells)):
            header.first_line += index
            header.sample = [row for row in rows[index:] if any(row)]
            return
        for column, cell in enumerate(row[: len(header.names)]):
            if unit_name(cell) in KNOWN - set(FRAMES) or re.fullmatch(r"[(\[].+[)\]]", cell):
                header.headings[column] = header.headings[column]._replace(unit=unit_name(cell))
    if not any(any(row[i] for i in position if i < len(row)) for row in rows[3:]):
        header.first_line += len(rows)


def _refuse_ties(header: Header, candidates: dict[str, list[int]], name: str) -> None:
    for role, (first, *others) in candidates.items():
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


def _unrecognised(name: str, names: list[str], roles: dict[str, int], columns: dict[str, str]) -> InputError:
    if not names:
        return InputError(
            f"{name} has no header row that names its columns. Add one, such as track_id,frame,x,y."
        )
    for role, wanted in columns.items():
        if role not in roles:
            return InputError(
                f"{name} has no column '{wanted}' for {role}. Use one of: "
                f"{listed(get_close_matches(wanted, names) or names, 30)}."
            )
    missing = [role for role in ("x", "y") if role not in roles]
    missing += [] if roles.keys() & {"frame", "time"} else ["frame"]
    example = ", ".join(f"'{role}': ..." for role in missing)
    return InputError(
        f"{name} has no column recognised as {' or '.join(missing)}; its headers are: {listed(names, 30)}. "
        f"If it holds one row a point, name them with columns={{{example}}}."
    )
