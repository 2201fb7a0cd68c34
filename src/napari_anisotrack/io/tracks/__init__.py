"""Tracks and spots from other programs' files, and tracks to CSV."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...data import InputError, Spots, Tracks, TracksLike, as_tracks
from ...data.calibration import CALIBRATION_COLUMNS
from ...data.tracks import sealed
from ..errors import MissingLibraryError, PathName, UnlinkedError, existing, reading
from ..formats import suffixes_of
from ..results import is_result
from ..results.store import ARCHIVE_SUFFIX
from ..spreadsheet import write_table
from . import geff, hdf5, matlab, mtrackj, npy, parquet, saved, table, workbook, xml
from .door import spots_of, tracks_of, unlinked
from .raw import RawPoints, ReadingSettings, TrackFormat

# The first whose signature matches reads a file: MATLAB's v7.3 is HDF5 too, and any text may be a table.
_FORMATS: tuple[TrackFormat, ...] = tuple(
    module.FORMAT for module in (matlab, hdf5, npy, parquet, workbook, xml, mtrackj, table)
)
TRACK_SUFFIXES = (*suffixes_of(reversed(_FORMATS)), geff.SUFFIX)


def read_tracks(
    path: PathName,
    *,
    columns: Mapping[str, str | int] | None = None,
    length_unit: str | None = None,
    time_unit: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: int | str | None = None,
    source: int | str | None = None,
) -> Tracks:
    """Read tracks. Coordinates stay as in the file, and `notes` counts whatever was dropped or cut.

    Parameters
    ----------
    path
        The file or folder.
    columns
        The file's header for any of track_id, frame, time, y, x, z, position_error and measured_angle; or its
        position from 0, which a table without headers needs.
    length_unit, time_unit
        Replace what the file says of its positions and its times.
    encoding, decimal
        For text that does not make them plain.
    sheet
        Which sheet of a workbook, MATLAB variable or HDF5 dataset.
    source
        Which input of a saved batch.

    Returns
    -------
    Tracks
        With the file's calibration.

    Raises
    ------
    UnlinkedError
        If the file has positions but no tracks. It holds the spots.
    """
    keywords: dict[str, Any] = {"columns": columns, "length_unit": length_unit, "time_unit": time_unit}
    keywords |= {"encoding": encoding, "decimal": decimal, "sheet": sheet, "source": source}
    file, settings = existing(path), ReadingSettings(**keywords)
    origin: dict[str, Any] = {"source": str(file), "settings": {"reading": settings.keywords()}}
    try:
        return sealed(replace(tracks_of(_raw_points(file, settings), settings, file.name), **origin))
    except UnlinkedError as error:
        raise UnlinkedError(replace(error.spots, **origin)) from None


def read_spots(path: PathName, **keywords: Any) -> Spots:
    """Read the positions in any track file, for linking afresh.

    Parameters
    ----------
    path
        The file or folder.
    **keywords
        As for `read_tracks`.

    Returns
    -------
    Spots
        For `link`.
    """
    file, settings = existing(path), ReadingSettings(**keywords)
    spots = unlinked(spots_of(_raw_points(file, settings), settings, file.name))
    return replace(spots, source=str(file), settings={"reading": settings.keywords()})


def write_tracks(tracks: TracksLike, path: PathName, *, overwrite: bool = False) -> Path:
    """Write a plain table, a row a point, with the calibration repeated in four columns of its own.

    A name that ends in .geff gives a GEFF graph instead.

    Parameters
    ----------
    tracks
        As for `estimate`.
    path
        The file.
    overwrite
        Replace what is there. Otherwise that raises InputError.

    Returns
    -------
    Path
        What was written.
    """
    tracks = as_tracks(tracks)
    if Path(path).suffix.lower() == geff.SUFFIX:
        return geff.write(tracks, Path(path).expanduser(), overwrite)
    scales = {column: getattr(tracks.calibration, name) for name, column in CALIBRATION_COLUMNS.items()}
    scales |= {column: tracks.points[column] for column in scales if column in tracks.points}
    return write_table(tracks.points.assign(**scales), path, overwrite=overwrite)


def is_track_file(path: PathName) -> bool:
    """Whether the file starts like one of tracks, or of spots that could be linked.

    Parameters
    ----------
    path
        The file or folder.

    Returns
    -------
    bool
    """
    try:
        file = existing(path)
        if file.is_dir():
            return bool(geff.graph_in(file))
        return file.suffix.lower() in TRACK_SUFFIXES and _format_of(file).holds_ours(file)
    except MissingLibraryError:
        return True  # reading it will say what to install
    except Exception:
        return False


def _format_of(path: Path) -> TrackFormat:
    """By content, since ImageJ saves text as .xls and people rename files."""
    return next(one for one in _FORMATS if one.starts(path))


def _raw_points(path: Path, settings: ReadingSettings) -> RawPoints:
    if graph := geff.graph_in(path):
        with reading(path):
            return geff.read(graph)
    if path.is_dir() and not is_result(path):
        raise InputError(f"{path} is a folder. Choose a track file in it.")
    with reading(path):
        if path.suffix.lower() == ARCHIVE_SUFFIX or is_result(path):
            return saved.read(path, settings)
        return _format_of(path).read(path, settings)
