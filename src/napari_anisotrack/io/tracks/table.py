"""Delimited text, from any program."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ...data import Calibration, InputError
from ...data.calibration import CALIBRATION_COLUMNS
from ...data.several import own_calibration, rows_by_movie
from ..errors import UnnamedColumnsError, listed
from ..formats import Format
from ..spreadsheet import distinct, unescaped
from ..units import FRAMES, MICROMETRES, PIXELS, unit_name
from .blocks import block_ids
from .dialects import ALIASES, OURS, Dialect, heading
from .header import Header, find_header
from .identity import settle_ids, tell_movies_apart
from .numbers import as_ids, as_numbers, decimal_mark, looks_numeric
from .raw import RawPoints, ReadingSettings
from .rows import read_rows
from .text import read_head, read_text
from .unmeasured import in_radians, without_marked


def read(path: Path, settings: ReadingSettings) -> RawPoints:
    notes: list[str] = []
    return parse(read_text(path, settings.encoding, notes), path.name, settings, notes)


def parse(text: str, name: str, settings: ReadingSettings, notes: list[str]) -> RawPoints:
    header = find_header(text, settings.named_columns(), name)
    rows = read_rows(text, header, {*header.columns_of(*ALIASES), *_error_columns(header)}, name)
    return points_of(rows, header, name, settings, notes, text)


def points_of(
    rows: pd.DataFrame, header: Header, name: str, settings: ReadingSettings, notes: list[str], text: str = ""
) -> RawPoints:
    """rows: of text or numbers, with the header's columns numbered from 0. text: the file's, if it is text."""
    notes += header.notes
    clock = header.columns_of("frame") or header.columns_of("time")
    if header.groups and not (len(clock) == 1 and rows[clock[0]].dropna().duplicated().any()):
        return _side_by_side(rows, header, name, settings, notes)
    return _row_by_row(rows, header, name, settings, notes, text)


def _side_by_side(
    rows: pd.DataFrame, header: Header, name: str, settings: ReadingSettings, notes: list[str]
) -> RawPoints:
    tracks = []
    for label, roles in header.groups:
        own = rows[list(roles.values())].set_axis(range(len(roles)), axis=1)
        alone = replace(
            header,
            names=[*(header.names[at] for at in roles.values()), "track"],
            headings=[*(header.headings[at] for at in roles.values()), heading("track")],
            roles={role: at for at, role in enumerate([*roles, "track_id"])},
            groups=[],
        )
        own[len(roles)] = label
        tracks.append(_row_by_row(own, alone, name, settings, notes, ""))
    if len({(one.length_unit, one.time_unit) for one in tracks if one.length_unit}) > 1:
        raise InputError(f"The tracks in {name} have different units. Convert them to one unit.")
    points = pd.concat([one.points for one in tracks], ignore_index=True).dropna(subset=["y", "x"], how="all")
    points["track_id"] = as_ids(points["track_id"])
    labels = [label for label, _ in header.groups]
    notes[:] = [*dict.fromkeys(notes), f"Each pair of columns is read as a track: {listed(labels, 5)}."]
    return replace(tracks[0], points=points.reset_index(drop=True))


def _error_columns(header: Header) -> list[int]:
    keys = [one.key for one in header.headings]
    return header.columns_of("position_error") or [keys.index(key) for key in header.dialect.errors]


def _row_by_row(
    rows: pd.DataFrame, header: Header, name: str, settings: ReadingSettings, notes: list[str], text: str
) -> RawPoints:
    roles, dialect, errors = header.roles, header.dialect, _error_columns(header)
    if "frame" in roles and "time" in roles and not _holds_numbers(rows[roles["time"]]):
        notes.append(f"The column '{header.names[roles.pop('time')]}' holds no plain times and is not used.")
    written = [rows[at] for role, at in roles.items() if role != "track_id" and rows[at].dtype.kind == "O"]
    decimal = settings.decimal or decimal_mark(written, header.sample, header.delimiter, name)

    def numbers(column: int) -> pd.Series:
        return as_numbers(rows[column], decimal, f"The column '{header.names[column]}' of {name}")

    ours = dialect is OURS
    points = pd.DataFrame({role: numbers(column) for role, column in roles.items() if role != "track_id"})
    if "y" not in roles:
        points["y"] = 0.0
        notes.append("The table has no y, so the tracks are read as lying along a line. D is that along it.")
    if "track_id" in roles:
        points["track_id"] = as_ids(rows[roles["track_id"]], ours=ours)
    others = _other_columns(rows, header, decimal, ours)
    found = RawPoints(
        points, dialect.name, notes=notes, defaults_to_one_second=dialect.defaults_to_one_second
    )
    _add_units(found, header, others, settings, name)
    if errors:
        scaled = [numbers(column) * _conversion(header.headings[column].unit, found) for column in errors]
        squares = sum(error.where(error > 0) ** 2 for error in scaled)
        points["position_error"] = np.sqrt(squares / len(scaled))
    if "measured_angle" in points:
        points["measured_angle"] = (
            in_radians(points["measured_angle"], header.headings[roles["measured_angle"]].unit, notes) % np.pi
        )
    blocks = block_ids(points, text) if text and "track_id" not in roles else None
    if blocks is not None:
        points["track_id"], others = blocks, others.drop(columns="file_number", errors="ignore")
        notes.append(
            f"The table has no track column, so its {blocks.nunique()} blocks of rows are the tracks."
        )
    else:
        notes += header.skipped
    _order_untimed(points, others, dialect, notes)
    if not ours:
        settle_ids(found, others, dialect)
    points = tell_movies_apart(pd.concat([points, others], axis=1), notes)
    if ours:
        points, found.calibration = _saved_calibration(points, name)
    found.points = (points if ours else without_marked(points, notes)).reset_index(drop=True)
    return found


def _holds_numbers(cells: pd.Series) -> bool:
    return cells.dtype.kind in "iuf" or any(looks_numeric(str(cell).strip()) for cell in cells.dropna()[:100])


def _order_untimed(points: pd.DataFrame, others: pd.DataFrame, dialect: Dialect, notes: list[str]) -> None:
    """Give frames to points that have none, and no times that differ."""
    if "frame" in points or ("time" in points and (points["time"].nunique() > 1 or not dialect.counter)):
        return
    if "time" in points:
        counter = next(name for name in others if heading(name).key == dialect.counter)
        del points["time"]
        points["frame"] = others[counter].astype(float)
        order = f"The times are all the same, so the points are ordered by '{counter}'"
    else:
        points["frame"] = (
            points.groupby(points.get("track_id", np.zeros(len(points)))).cumcount().astype(float)
        )
        order = "There is no frame or time, so the points are taken in the order of the rows"
    notes.append(
        f"{order}, one frame apart. A frame that was skipped would raise the diffusion coefficients."
    )


def _other_columns(rows: pd.DataFrame, header: Header, decimal: str, ours: bool) -> pd.DataFrame:
    kept = {}
    used = set(header.roles.values())
    columns = [
        i
        for i, name in enumerate(header.names)
        if i not in used and name and not name.startswith("Unnamed: ")
    ]
    names = distinct(
        (unescaped(header.names[i]) if ours else header.names[i] for i in columns),
        taken=header.roles if ours else ALIASES,
    )
    for column, name in zip(columns, names, strict=True):
        values = rows[column]
        if values.dtype.kind == "O" and pd.api.types.infer_dtype(values) == "string":
            values = values.map(unescaped if ours else str.strip, na_action="ignore")
            with suppress(InputError):
                values = values if ours else as_numbers(values.astype(object), decimal, name)
        # Blank lines turn whole numbers into floats.
        if (
            header.sample
            and values.dtype.kind == "f"
            and values.abs().lt(2**53).all()
            and (values % 1 == 0).all()
        ):
            spelled = [row[column] for row in header.sample if column < len(row)]
            values = values if any(decimal in cell for cell in spelled) else values.astype(np.int64)
        if ours or values.notna().any():
            kept[name] = values.infer_objects()
    if "part" in rows:
        kept[distinct(["file_number"], kept)[0]] = rows["part"]
    return pd.DataFrame(kept, index=rows.index)


def _add_units(
    found: RawPoints, header: Header, others: pd.DataFrame, settings: ReadingSettings, name: str
) -> None:
    unit = {role: header.headings[column].unit for role, column in header.roles.items()}
    stated = {unit["x"], unit.get("y", "")} - {""}
    for column in others:
        if not stated and column.casefold() in ("unit", "units", "length_unit"):
            stated = {unit_name(value) for value in others[column].dropna().unique()}
    if len({MICROMETRES.get(one, "pixel" if one in PIXELS else one) for one in stated}) > 1:
        raise InputError(
            f"{name} gives positions in {' and '.join(sorted(stated))}. Convert them to one unit."
        )
    dialect = header.dialect
    found.length_unit = min(stated) if stated else dialect.length_unit
    found.time_unit = unit.get("time") or dialect.time_unit
    if dialect.note and not stated and not settings.length_unit:
        found.notes.append(dialect.note)
    if found.time_unit in FRAMES and not settings.time_unit:
        time = found.points.pop("time")
        if "frame" not in found.points:
            found.points["frame"] = time


def _conversion(unit: str, found: RawPoints) -> float:
    """From the unit of an error column to that of the coordinates."""
    if unit in ("", found.length_unit) or (unit in PIXELS and found.length_unit in ("", *PIXELS)):
        return 1.0
    if unit in MICROMETRES and found.length_unit in MICROMETRES:
        return MICROMETRES[unit] / MICROMETRES[found.length_unit]
    found.notes.append(
        f"The localisation errors are in {unit} but the positions are not, so they are not used."
    )
    return np.nan


def _saved_calibration(points: pd.DataFrame, name: str) -> tuple[pd.DataFrame, Calibration]:
    """The first movie's. The columns stay only where the movies differ."""
    movies = list(rows_by_movie(points).values()) or [np.arange(len(points))]
    scales = pd.DataFrame(index=points.index)
    for column in CALIBRATION_COLUMNS.values():
        values = points[column].dropna().astype(str).str.replace(",", ".").astype(float).reindex(points.index)
        for rows in movies:
            if values.iloc[rows].nunique() > 1:
                raise InputError(
                    f"{name} has several values of {column}. Add a column that names each row's movie."
                )
            values.iloc[rows] = values.iloc[rows].max()
        scales[column] = values.fillna(1.0) if column == "pixel_aspect" else values
    calibration = own_calibration(
        scales.iloc[movies[0]], Calibration(source="calibration columns of the file")
    )
    differing = scales.loc[:, scales.nunique(dropna=False) > 1]
    return points.drop(columns=list(scales)).join(differing), calibration


def _holds_points(path: Path) -> bool:
    try:
        header = find_header(read_head(path), {}, path.name)
    except UnnamedColumnsError as bare:
        return len(bare.rows[0]) > 2
    # napari opens its own tables of points, whose first axis need not be time.
    return bool(header.sample) and not header.names[header.roles["x"]].startswith("axis-")


FORMAT = Format((".csv", ".tsv", ".txt", ".dat", ".tab"), b"", read, _holds_points)
