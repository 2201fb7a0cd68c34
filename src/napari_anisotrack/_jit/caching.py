"""Where compiled code is kept, and when it goes stale."""

import hashlib
import inspect
import re
from functools import cache
from pathlib import Path
from typing import Any
from uuid import uuid4

from numba.core import config
from numba.misc.appdirs import AppDirs

_IMPORT = re.compile(r"^from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def enable_caching(dispatcher: Any) -> None:
    """With no writable folder at all there is no cache, and each process compiles for itself."""
    source, given = Path(inspect.getfile(dispatcher.py_func)), config.CACHE_DIR  # type: ignore[attr-defined]
    beside_source = source.parent / "__pycache__"
    # numba would try them with tempfile, which on Windows keeps trying one that refuses it for hours.
    folders = (given, beside_source, AppDirs(appname="numba", appauthor=False).user_cache_dir)
    if (folder := next((one for one in folders if one and _is_writable(Path(one))), None)) is None:
        return
    vars(config)["CACHE_DIR"] = "" if folder is beside_source else folder
    try:
        dispatcher.enable_caching()
    except RuntimeError:  # numba finds no place for it either
        return
    finally:
        vars(config)["CACHE_DIR"] = given
    # numba watches only the function's own file, and would keep stale code from those it imports.
    index = dispatcher._cache._cache_file
    index._source_stamp = (index._source_stamp, fingerprint(source))


@cache
def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (probe := folder / f"probe-{uuid4().hex}").touch()
        probe.unlink()
    except OSError:
        return False
    return True


def fingerprint(source: Path) -> str:
    """A hash of a file, and of every module of its package that it imports, directly or not."""
    digests, waiting = {}, [source]
    while waiting:
        if (file := waiting.pop()) not in digests:
            digests[file], imported = _read(file)
            waiting += imported
    return hashlib.sha256(b"".join(sorted(digests.values()))).hexdigest()


@cache
def _read(source: Path) -> tuple[bytes, list[Path]]:
    """A file's hash, and the files that its relative imports name."""
    content, modules = source.read_bytes(), []
    for dots, name, members in _IMPORT.findall(content.decode(errors="replace")):
        module = source.parents[len(dots) - 1].joinpath(*name.split("."))
        modules += [module, *(module / member for member in re.findall(r"\w+", members) if module.is_dir())]
    files = (file for module in modules for file in (module.with_suffix(".py"), module / "__init__.py"))
    return hashlib.sha256(content).digest(), [file for file in files if file.is_file()]
