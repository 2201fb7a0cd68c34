"""The refusals that a caller can act on, and the wording of all others."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any

from ..data import InputError, Spots

PathName = str | PathLike[str]

_COLUMNS_SHOWN = 16


class ChoiceError(InputError):
    """The file holds several things to read. `choices` maps each keyword to the labels that it takes."""

    def __init__(self, name: str, choices: dict[str, list[str]]) -> None:
        options = "; ".join(f"{keyword} ({listed(labels)})" for keyword, labels in choices.items())
        or_all = "; or, for z, max" * ("z" in choices)
        super().__init__(f"{name} needs a choice of {options}. Give the label, or its index from 0{or_all}.")
        self.name, self.choices = name, choices

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.name, self.choices)


class UnlinkedError(InputError):
    """The file holds positions but no tracks. `spots` is ready for linking."""

    def __init__(self, spots: Spots) -> None:
        super().__init__(
            f"{Path(spots.source).name} holds {len(spots.points)} spots that are not linked into tracks. "
            "Link them with link(read_spots(path), search_range=...), or name the track column with "
            "columns={'track_id': ...}."
        )
        self.spots = spots

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.spots,)


class UnnamedColumnsError(InputError):
    """The file does not say which column is which. `rows` holds its first rows, as text."""

    def __init__(self, name: str, rows: list[list[str]]) -> None:
        self.name, self.rows = name, rows
        super().__init__(
            f"{name} has no header that names its columns, and their order is never guessed. It begins:\n"
            f"{self.preview}\nGive the positions of x, y, frame or time, and track_id, such as "
            "columns={'x': 0, 'y': 1, 'frame': 2, 'track_id': 3}, or --column x=0 on the command line."
        )

    @property
    def preview(self) -> str:
        """The first rows, under their columns' positions."""
        table = [[f"[{index}]" for index in range(max(map(len, self.rows)))], *self.rows]
        return "\n".join(" ".join(f"{_brief(cell):>12}" for cell in row[:_COLUMNS_SHOWN]) for row in table)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.name, self.rows)


class UnknownColumnsError(InputError):
    """The headers, `names`, do not show which columns to read. `cause` says so without a remedy in code."""

    def __init__(self, cause: str, names: list[str], missing: list[str]) -> None:
        example = ", ".join(f"'{role}': ..." for role in missing)
        line = " For tracks along a line, give 'none' for y." * (missing == ["y"])
        super().__init__(f"{cause} If it holds one row a point, name them with columns={{{example}}}.{line}")
        self.cause, self.names, self.missing = cause, names, missing

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.cause, self.names, self.missing)


class MissingLibraryError(InputError):
    """A format's library is not installed."""


def _brief(cell: str) -> str:
    with suppress(ValueError):
        return f"{float(cell):.7g}"
    return cell[:12]


def listed(items: Sequence[Any], limit: int = 12) -> str:
    shown = ", ".join(str(item)[:80] for item in items[:limit])
    return shown if len(items) <= limit else f"{shown} and {len(items) - limit} more"


def chosen(keyword: str, value: int | str, labels: Sequence[str]) -> int:
    """The index meant by a label, or by an index given as a number or as text."""
    if isinstance(value, str):
        for spelled in (str, str.casefold):
            if matches := [i for i, label in enumerate(labels) if spelled(label) == spelled(value)]:
                return matches[0]
    if str(value).isdecimal() and int(value) < len(labels):
        return int(value)
    raise InputError(
        f"There is no {keyword} {value!r}. Give one of {listed(labels)}, or an index from 0 to "
        f"{len(labels) - 1}."
    )


def existing(path: PathName) -> Path:
    if not isinstance(path, str | PathLike):
        raise InputError(f"Expected the path of a file, but got a {type(path).__name__}.")
    found = Path(path).expanduser()
    if not found.exists():
        raise InputError(f"{found} does not exist. Check the path.")
    if not found.is_dir() and found.stat().st_size == 0:
        raise InputError(f"{found.name} is empty (0 bytes). Copy or export it again.")
    return found


def optional(module: str, purpose: str) -> Any:
    """A library that only some formats need."""
    try:
        return import_module(module)
    except ImportError as error:
        library = module.partition(".")[0]
        raise MissingLibraryError(
            f"Reading {purpose} needs the {library} library ({error}). Install it with: pip install {library}"
        ) from None
    except Exception as error:
        raise _mismatch(purpose, error) from error


@contextmanager
def reading(path: PathName) -> Iterator[None]:
    """Turns whatever a format's library raises on a bad file into an InputError."""
    try:
        yield
    except InputError:
        raise
    except (PermissionError, FileNotFoundError) as error:
        raise InputError(
            f"Cannot open {error.filename or path}: {error.strerror or error}. Check that it is still there, "
            "that you may read it and that no other program has locked it."
        ) from error
    except MemoryError:
        raise InputError(
            f"There is not enough memory to read {Path(path).name}. Close other programs, or export a part of it."
        ) from None
    except Exception as error:
        name = Path(path).name
        if _is_mismatch(error):
            raise _mismatch(name, error) from error
        if isinstance(error, NotImplementedError) or re.search("(?i)unsupported|not supported", str(error)):
            raise InputError(
                f"Cannot read {name}: it is of a kind that is not supported ({_quoted(error)}). Export it "
                "as OME-TIFF if it is a movie, or as CSV if it is a table."
            ) from error
        raise InputError(
            f"Cannot read {name} ({_quoted(error)}). It may be damaged or cut short, or of a kind that is not "
            "supported. Copy it again, or export it in another format."
        ) from error


def _is_mismatch(error: Exception) -> bool:
    """Whether code was called in a way that it does not know, which no file's content brings about."""
    if isinstance(error, AttributeError):
        return "NoneType" not in str(error)
    wrong_call = isinstance(error, TypeError) and re.search("(keyword|positional) argument", str(error))
    return bool(wrong_call) or isinstance(error, ImportError | NameError)


def _mismatch(subject: str, error: Exception) -> InputError:
    return InputError(
        f"Cannot read {subject}: the installed libraries do not fit together ({_quoted(error)}). That says "
        "nothing against the file. Update napari-anisotrack and the format's library; if that does not "
        "help, please report it."
    )


def _quoted(error: Exception) -> str:
    return f"{type(error).__name__}: {str(error)[:200]}"
