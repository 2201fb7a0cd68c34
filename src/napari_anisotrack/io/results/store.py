"""The three files of a result, kept together in a folder or a zip archive."""

import os
import shutil
import zipfile
from contextlib import suppress
from io import BytesIO
from pathlib import Path

from ...data import InputError
from ..atomic import already_there, draft_in, write_atomically, write_durably, writing

ARCHIVE_SUFFIX = ".anisotrack"
SETTINGS = "settings.json"
FILES = ("estimates.csv", "points.csv", SETTINGS)
# While this folder exists, a save is unfinished and the result is what this folder holds.
_PREVIOUS = ".anisotrack-previous"
_LARGEST_EXPANSION = 200


def home_of(path: Path) -> Path:
    """The folder or archive meant by a path, which may name one of a folder's three files."""
    return path.parent if path.name in FILES and not path.is_dir() else path


def load(home: Path, name: str) -> bytes:
    if home.is_dir():
        if (file := _current(home) / name).is_file():
            return file.read_bytes()
    else:
        with zipfile.ZipFile(home) as archive:
            if name in archive.namelist():
                if archive.getinfo(name).file_size > max(2**28, _LARGEST_EXPANSION * home.stat().st_size):
                    raise InputError(
                        f"{home.name} expands far more than a result does. Unzip it to check it."
                    )
                return archive.read(name)
    raise InputError(
        f"{home} is not a whole saved result: it has no {name}. Choose the folder or file saved."
    )


def store(home: Path, files: dict[str, bytes], *, overwrite: bool) -> None:
    if home.suffix.lower() == ARCHIVE_SUFFIX:
        buffer = BytesIO()
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for name, data in files.items():
                archive.writestr(name, data)
        write_atomically(home, buffer.getvalue(), overwrite=overwrite)
        return
    with writing(home):
        if home.is_file():
            raise InputError(f"{home} is a file. Give a folder, or a name that ends in {ARCHIVE_SUFFIX}.")
        for name in FILES:
            if (home / name).is_dir():
                raise InputError(f"{home / name} is a folder. Rename it, or save somewhere else.")
            if (_current(home) / name).exists() and not overwrite:
                raise already_there(home / name)
        _replace_together(home, files)


def _current(folder: Path) -> Path:
    return folder / _PREVIOUS if (folder / _PREVIOUS).is_dir() else folder


def _replace_together(folder: Path, files: dict[str, bytes]) -> None:
    draft, previous = draft_in(folder), folder / _PREVIOUS
    kept = draft / "kept"
    kept.mkdir(parents=True)
    try:
        for name, data in files.items():
            write_durably(draft / name, data)
        if not previous.is_dir():
            for name in FILES:
                if (folder / name).exists():
                    _duplicate(folder / name, kept / name)
            kept.rename(previous)
        try:
            for name in FILES:
                (draft / name).replace(folder / name)
            previous.rename(draft / "retired")
        except BaseException:
            with suppress(OSError):  # if this fails too, readers still find the previous result
                _restore(folder, draft)
                previous.rename(draft / "retired")
            raise
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _restore(folder: Path, draft: Path) -> None:
    for name in FILES:
        old, now = folder / _PREVIOUS / name, folder / name
        if not old.exists():
            now.unlink(missing_ok=True)
        elif not now.exists() or old.read_bytes() != now.read_bytes():
            _duplicate(old, draft / f"old-{name}")
            (draft / f"old-{name}").replace(now)


def _duplicate(original: Path, copy: Path) -> None:
    try:
        os.link(original.resolve(), copy)
    except OSError:  # FAT and some network drives have no hard links
        write_durably(copy, original.read_bytes())
