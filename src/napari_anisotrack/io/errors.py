"""The refusals that a caller can act on, and the wording of all others."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any

from ..data import InputError, Spots

PathName = str | PathLike[str]


class ChoiceError(InputError):
    """The file holds several things to read. `choices` maps each keyword to the labels that it takes."""

    def __init__(self, name: str, choices: dict[str, list[str]]) -> None:
        options = "; ".join(f"{keyword} ({listed(labels)})" for keyword, labels in choices.items())
        super().__init__(f"{name} needs a choice of {options}. Give the label, or its index from 0.")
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
        raise InputError(
            f"Reading {purpose} needs the {library} library ({error}). Install it with: pip install {library}"
        ) from None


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
    except Exception as error:
        raise InputError(
            f"Cannot read {Path(path).name}: it is damaged, cut short or not what its name says "
            f"({type(error).__name__}: {str(error)[:200]}). Copy or export it again."
        ) from error
