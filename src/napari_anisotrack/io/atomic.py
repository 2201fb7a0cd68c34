"""Writing that leaves either the old file or the whole new one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from ..data import InputError
from .errors import PathName


def write_atomically(path: PathName, data: bytes | str, *, overwrite: bool = False) -> Path:
    """Write bytes, or text as UTF-8, making the folder if need be.

    Parameters
    ----------
    path
        The file.
    data
        Bytes, or text.
    overwrite
        Replace what is there. Otherwise that raises InputError.

    Returns
    -------
    Path
        What was written.
    """
    path = Path(path).expanduser()
    with writing(path):
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the name of a file.")
        if path.exists() and not overwrite:
            raise already_there(path)
        target = path.resolve()  # a link keeps pointing at the file
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = draft_in(target.parent)
        try:
            write_durably(draft, encoded(data) if isinstance(data, str) else data)
            draft.replace(target)
        finally:
            with suppress(OSError):
                draft.unlink()
    return path


def encoded(text: str) -> bytes:
    # File names that are not valid Unicode reach us as lone surrogates.
    return text.encode("utf-8", errors="backslashreplace")


def draft_in(folder: Path) -> Path:
    return folder / f".anisotrack-draft-{uuid4().hex[:12]}"


def write_durably(path: Path, data: bytes) -> None:
    with path.open("xb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def already_there(path: Path) -> InputError:
    return InputError(f"{path} already exists. Choose another name, or ask to overwrite it.")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Close any program that has it open, free some "
            "space, or choose another place."
        ) from error
