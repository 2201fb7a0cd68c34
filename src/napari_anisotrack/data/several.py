"""Several movies in one table. A column names each row's movie, and others hold the scales in which they differ."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .calibration import CALIBRATION_COLUMNS, Calibration

MOVIE = "movie"
_MOST_NAMED = 3


def rows_by_movie(table: pd.DataFrame) -> dict[Any, np.ndarray]:
    """Each movie's rows, in order of appearance; nothing if there is only one movie."""
    if list(table.columns).count(MOVIE) != 1:
        return {}
    codes, names = pd.factorize(table[MOVIE], use_na_sentinel=False)
    # A column that changes along a track names something else.
    if len(names) < 2 or (
        "track_id" in table and pd.Series(codes, table.index).groupby(table["track_id"]).nunique().gt(1).any()
    ):
        return {}
    return dict(zip(names.tolist(), pd.Series(codes).groupby(codes).indices.values(), strict=True))


def own_calibration(rows: pd.DataFrame, shared: Calibration) -> Calibration:
    """That of the movie with these rows."""
    own = {name: rows[column].iloc[0] for name, column in CALIBRATION_COLUMNS.items() if column in rows}
    return replace(shared, **{name: None if pd.isna(value) else float(value) for name, value in own.items()})  # type: ignore[arg-type]


def without_scales(table: pd.DataFrame) -> pd.DataFrame:
    return table.drop(columns=list(CALIBRATION_COLUMNS.values()), errors="ignore")


def joined(parts: Mapping[Any, tuple[pd.DataFrame, Calibration]]) -> pd.DataFrame:
    """The tables of these movies as one."""
    differing = {
        name: column
        for name, column in CALIBRATION_COLUMNS.items()
        if len({getattr(calibration, name) for _, calibration in parts.values()}) > 1
    }
    tables = [
        without_scales(table).assign(
            **{MOVIE: movie},
            **{column: np.float64(getattr(scales, name)) for name, column in differing.items()},
        )
        for movie, (table, scales) in parts.items()
    ]
    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)


def by_holder(notes: Mapping[Any, str], n_movies: int) -> str:
    """One note from those that some movies have on one matter."""
    holders = defaultdict(list)
    for movie, note in notes.items():
        holders[note].append(str(movie))
    if len(holders) == 1 and len(notes) == n_movies:
        return next(iter(holders))
    parts = [
        f"In {', '.join(names[:_MOST_NAMED])}{' and others' * (len(names) > _MOST_NAMED)}: {note}"
        for note, names in holders.items()
    ]
    return " ".join(parts[:_MOST_NAMED]) + " Likewise in other movies." * (len(parts) > _MOST_NAMED)
