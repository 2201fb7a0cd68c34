"""Tables that come as columns of numbers and not as text, with or without names."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from ...data import InputError
from ..errors import ChoiceError, UnnamedColumnsError, chosen, listed
from .dialects import ALIASES, heading
from .header import PREVIEW_ROWS, header_of, unnamed
from .raw import RawPoints, ReadingSettings
from .table import points_of

Part = TypeVar("Part")

# Wider than any program's table of points, by a rule of thumb; such a matrix is an image.
_WIDEST = 64


def from_named(table: pd.DataFrame, name: str, settings: ReadingSettings, notes: list[str]) -> RawPoints:
    names = [str(column) for column in table.columns]
    clocks = [place for place, dtype in enumerate(table.dtypes) if dtype.kind in "mM"]
    if (
        len(clocks) == 1
        and not settings.columns
        and not any(heading(each).key in ALIASES["time"] for each in names)
    ):
        names[clocks[0]] = "time"
    header = header_of(names, settings.named_columns(), name)
    if (time := header.roles.get("time")) in clocks:
        header.headings[time] = header.headings[time]._replace(unit="s")
    table = pd.concat([plain(values) for _, values in table.reset_index(drop=True).items()], axis=1)
    rows = table.set_axis(range(table.shape[1]), axis=1).set_axis(range(1, len(table) + 1), axis=0)
    return points_of(rows, header, name, settings, notes)


def plain(values: pd.Series) -> pd.Series:
    """Categories as what they stand for, and times as seconds."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object)
    if values.dtype.kind in "mM":
        return (values - values.min() if values.dtype.kind == "M" else values).dt.total_seconds()
    kind = pd.api.types.infer_dtype(values) if values.dtype == object else ""
    if kind == "integer":
        return pd.Series(pd.array(values.tolist()), values.index)
    if kind in ("floating", "mixed-integer-float", "decimal"):
        return values.astype(float)
    return values.astype(object) if isinstance(values.dtype, pd.StringDtype) else values


def from_matrices(
    matrices: Sequence[np.ndarray], name: str, settings: ReadingSettings, notes: list[str]
) -> RawPoints:
    """One matrix of all points, or one for each track, whose columns the user must name."""
    joined = np.concatenate(matrices)
    table = pd.DataFrame(joined.astype(joined.dtype.newbyteorder("=")))
    table.columns = unnamed(table.shape[1])
    if not settings.columns:
        rows = [[f"{value:.7g}" for value in row] for row in table[:PREVIEW_ROWS].to_numpy()]
        raise UnnamedColumnsError(name, rows)
    if len(matrices) > 1:
        table["track_id"] = np.repeat(np.arange(1, len(matrices) + 1), list(map(len, matrices)))
    return from_named(table, name, settings, notes)


def is_matrix(array: np.ndarray) -> bool:
    """Whether this could be a table, with a row for each point."""
    shape = array.shape or ()
    return array.dtype.kind in "iuf" and len(shape) == 2 and shape[0] > 0 and 2 <= shape[1] <= _WIDEST


def names_points(names: Sequence[str], settings: ReadingSettings | None = None) -> bool:
    try:
        header_of(list(names), settings.named_columns() if settings else {}, "")
    except InputError:
        return False
    return True


def chosen_part(
    parts: dict[str, Part], likely: Sequence[str], path: Path, settings: ReadingSettings, notes: list[str]
) -> Part:
    """The sheet, variable or dataset to read: the user's, or else the only one, or the only `likely` one."""
    names = list(parts)
    if settings.sheet is not None:
        name = names[chosen("sheet", settings.sheet, names)]
    elif len(likely or names) > 1:
        raise ChoiceError(path.name, {"sheet": names})
    else:
        name = (likely or names)[0]
    if len(names) > 1:
        notes.append(f"Read '{name}', of {listed(names, 5)}.")
    return parts[name]
