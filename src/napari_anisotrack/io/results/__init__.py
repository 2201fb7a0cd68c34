"""Saved results: estimates.csv, points.csv and settings.json, in a folder or one .anisotrack file."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from hashlib import sha256
from pathlib import Path
from typing import Any

from ... import __version__
from ...data import Calibration, InputError, Result
from ..atomic import encoded
from ..errors import ChoiceError, PathName, chosen, existing, reading
from .store import ARCHIVE_SUFFIX, SETTINGS, home_of, load, store
from .summaries import map_data, map_from, population_data, population_from, table_data, table_from
from .tables import pack, unpack

FORMAT_VERSION = 3
_PACKAGE = "napari-anisotrack"
_TABLES = ("estimates", "points")


def save_result(result: Result, path: PathName, *, overwrite: bool = False) -> Path:
    """Save into a folder, or into one file if the name ends in .anisotrack.

    Parameters
    ----------
    result
        From `estimate`.
    path
        A folder, or a name that ends in .anisotrack.
    overwrite
        Replace what is there. Otherwise that raises InputError.

    Returns
    -------
    Path
        What was written.
    """
    return save_results([result], path, overwrite=overwrite)


def save_results(results: Sequence[Result], path: PathName, *, overwrite: bool = False) -> Path:
    """Save several results in the same three files, where the `source` column tells them apart.

    Parameters
    ----------
    results
        Each must have its own `source`.
    path
        A folder, or a name that ends in .anisotrack.
    overwrite
        Replace what is there. Otherwise that raises InputError.

    Returns
    -------
    Path
        What was written.
    """
    sources = [result.source for result in results]
    if not sources:
        raise InputError("There are no results to save. Run an analysis first.")
    if len(set(sources)) < len(sources):
        raise InputError("Two of the results have the same source. Give each its own, or save them apart.")
    entries: list[dict[str, Any]] = [
        {
            "source": r.source,
            "calibration": asdict(r.calibration),
            "notes": r.notes,
            "settings": r.settings,
            "flags": r.flags,
        }
        for r in results
    ]
    # Several results may share one population, which is saved once.
    populations = list(dict.fromkeys(result.population for result in results if result.population))
    for entry, result in zip(entries, results, strict=True):
        for name in ("pooled", "deleted"):
            if (held := getattr(result, name)) is not None:
                entry[name] = table_data(held)
        if result.diffusion_map:
            entry["map"] = map_data(result.diffusion_map)
        if result.population:
            entry["population"] = populations.index(result.population)
    files, layouts = {}, {}
    for table in _TABLES:
        files[f"{table}.csv"], layouts[table] = pack([getattr(r, table) for r in results], sources)
    document = {
        "format_version": FORMAT_VERSION,
        "package": _PACKAGE,
        "package_version": __version__,
        "results": entries,
        "sha256": {name: sha256(data).hexdigest() for name, data in files.items()},
        "layouts": layouts,
        "populations": list(map(population_data, populations)),
    }
    files[SETTINGS] = encoded(json.dumps(_plain(document), indent=1, ensure_ascii=False) + "\n")
    home = Path(path).expanduser()
    store(home, files, overwrite=overwrite)
    return home


def read_result(path: PathName, source: str | int | None = None) -> Result:
    """Reopen a saved result.

    Parameters
    ----------
    path
        A result's folder, or its .anisotrack file.
    source
        Chooses among a batch's results, by name or index.

    Returns
    -------
    Result
        As it was saved.
    """
    results = read_results(path)
    sources = [result.source for result in results]
    if source is None and len(results) > 1:
        raise ChoiceError(Path(path).name, {"source": sources})
    return results[0 if source is None else chosen("source", source, sources)]


def read_results(path: PathName) -> list[Result]:
    """Reopen every result in a folder or .anisotrack file. Any of a folder's three files stands for it.

    Parameters
    ----------
    path
        The file or folder.

    Returns
    -------
    list[Result]
        In the order in which they were saved.
    """
    home = home_of(existing(path))
    with reading(home):
        document = _document(home)
        if document["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{home.name} was saved in format {document['format_version']} by a newer {_PACKAGE} "
                f"({document.get('package_version')}); this one reads up to format {FORMAT_VERSION}. Update it."
            )
        (estimates, edits), (points, more_edits) = (_tables(home, name, document) for name in _TABLES)
        populations = list(map(population_from, document.get("populations", ())))
        return [
            Result(
                estimates[index],
                points[index],
                Calibration(**entry["calibration"]),
                entry["source"],
                (*entry["notes"], *edits, *more_edits),
                entry["settings"],
                tuple(entry.get("flags", ())),
                table_from(entry["pooled"]) if "pooled" in entry else None,
                populations[entry["population"]] if "population" in entry else None,
                table_from(entry["deleted"]) if "deleted" in entry else None,
                map_from(entry["map"]) if "map" in entry else None,
            )
            for index, entry in enumerate(document["results"])
        ]


def is_result(path: PathName) -> bool:
    """Whether this is a saved result: a .anisotrack file, a folder, or one of a folder's three files.

    Parameters
    ----------
    path
        The file or folder.

    Returns
    -------
    bool
    """
    try:
        home = home_of(existing(path))
        return (home.is_dir() or home.suffix.lower() == ARCHIVE_SUFFIX) and bool(_document(home))
    except Exception:
        return False


def holds_experiment(path: PathName) -> bool:
    """Whether this is a saved result whose movies each have their group."""
    return is_result(path) and all(
        "experiment" in entry["settings"] for entry in _document(home_of(existing(path)))["results"]
    )


def edits_as_saved(home: Path) -> list[list[Any]] | None:
    """The edits that each result holds; None if a table was changed after it was saved."""
    with suppress(InputError, KeyError):
        document = _document(home)
        if all(sha256(load(home, name)).hexdigest() == saved for name, saved in document["sha256"].items()):
            return [entry["settings"].get("editing", {}).get("edits", []) for entry in document["results"]]
    return None


def _document(home: Path) -> dict[str, Any]:
    if not home.is_dir() and home.suffix.lower() not in (ARCHIVE_SUFFIX, ".zip"):
        raise InputError(
            f"{home.name} is not a saved result. Choose a result folder or a {ARCHIVE_SUFFIX} file."
        )
    document = json.loads(load(home, SETTINGS))
    if not isinstance(document, dict) or document.get("package") != _PACKAGE:
        raise InputError(f"The {SETTINGS} in {home} was not written by {_PACKAGE}. Choose a saved result.")
    return document


def _tables(home: Path, table: str, document: dict[str, Any]) -> tuple[list[Any], list[str]]:
    """Each result's table of that name, and a note if the file is not as it was saved."""
    name, notes = f"{table}.csv", []
    data, layouts = load(home, name), document["layouts"][table]
    with reading(home / name):
        tables = unpack(data, layouts)
    if sha256(data).hexdigest() != document["sha256"][name]:
        notes.append(f"{name} was changed after it was saved, so its values may not be those computed.")
        pairs = zip(tables, document["results"], strict=True)
        if len(tables) > 1 and any((rows.index != entry["source"]).any() for rows, entry in pairs):
            raise InputError(f"The rows of {name} were reordered after saving. Restore the saved file.")
    return [rows.reset_index(drop=True) for rows in tables], notes


def _plain(value: Any) -> Any:
    if hasattr(value, "items"):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple | range | set):
        return list(map(_plain, value))
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    return value if value is None or isinstance(value, str | int | float) else str(value)
