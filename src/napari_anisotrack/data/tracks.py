"""Linked positions, and the forms in which callers may give them."""

from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .calibration import Calibration
from .clock import TIME_IN_FRAMES, seconds_per_unit, true_clock
from .errors import InputError
from .limits import LARGEST_SCALE, SMALLEST_SCALE, is_in_range
from .several import by_holder, joined, own_calibration, rows_by_movie, without_scales

KEY_COLUMNS = ["track_id", "frame", "y", "x"]
_LARGEST_EXACT_INTEGER = 2**53
_PROJECTED = "The positions are 3D. z is kept, but the fit is of their projection onto x and y."


@dataclass(frozen=True, eq=False)
class Tracks:
    """Points sorted by track and then frame, with their calibration.

    points: `track_id` (integers or text), `frame` (integers), `y` and `x` (coordinate units), then any other
        columns. Some of those have a meaning: `z`; `movie`, where the table holds several; `time`, and
        `time_in_frames` where the frames do not keep it; `position_error`, the localiser's standard deviation
        per axis in coordinate units; and `measured_angle`, the long axis seen in the image, in radians from +x
        toward +y. Rows without an id, a frame or a finite position are dropped and counted in `notes`.
    source, notes, settings: as for Movie; `settings` may also hold "tracking".
    empty_ids: tracks that lost all their rows that way.
    seal: sums of the points as `settings` made them, by which a later change shows.
    """

    points: pd.DataFrame
    calibration: Calibration = field(default_factory=Calibration)
    source: str = ""
    notes: tuple[str, ...] = ()
    settings: dict[str, dict[str, Any]] = field(default_factory=dict)
    empty_ids: tuple[Any, ...] = ()
    seal: tuple[float, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        table = _with_key_columns(self.points)
        usable = table["track_id"].notna() & np.isfinite(table[["frame", "y", "x"]]).all(axis=1)
        table["track_id"] = _plain_ids(table["track_id"])
        if not usable.all():
            note = (
                f"Dropped {(~usable).sum()} of {len(table)} rows without a track id, a frame or a position."
            )
            emptied = set(table["track_id"].dropna().tolist()) - set(table["track_id"][usable].tolist())
            object.__setattr__(self, "notes", (*self.notes, note))
            object.__setattr__(self, "empty_ids", (*self.empty_ids, *sorted(emptied)))
            table = table[usable].copy()
        if not _is_whole(table["frame"]):
            raise InputError(
                "The frame column holds fractions or huge values, so it may be a time. Give whole frame "
                "numbers, and the frame interval as dt."
            )
        _check_size(table)
        table["frame"] = table["frame"].round().astype(np.int64)
        if table["track_id"].dtype == "Int64":
            table["track_id"] = table["track_id"].astype(np.int64)
        table = table.sort_values(["track_id", "frame"], kind="stable", ignore_index=True)
        object.__setattr__(self, "points", table)
        if is_3d(table) and _PROJECTED not in self.notes:
            object.__setattr__(self, "notes", (*self.notes, _PROJECTED))

    def by_movie(self) -> "dict[Any, Tracks]":
        """The tracks of each movie, with its own calibration. A table of one movie has the key None."""
        parts = {
            movie: replace(
                self,
                points=without_scales(self.points.iloc[rows]),
                calibration=own_calibration(self.points.iloc[rows], self.calibration),
                settings=self.settings | {"movie": {"name": movie}},
                empty_ids=() if place else self.empty_ids,
            )
            for place, (movie, rows) in enumerate(rows_by_movie(self.points).items())
        }
        if self.seal and parts and not is_changed(self):
            parts = {movie: sealed(part) for movie, part in parts.items()}
        return parts or {None: self}

    @property
    def n_tracks(self) -> int:
        return int(self.points["track_id"].nunique())

    def to_napari(self) -> np.ndarray:
        """Rows of (id, frame, y, x). Ids that napari cannot hold become ranks; the order is that of `points`."""
        ids = self.points["track_id"]
        # napari allocates a lookup table as long as the largest id.
        if not (pd.api.types.is_integer_dtype(ids) and ids.between(0, 10_000_000).all()):
            ids = pd.factorize(ids)[0]
        return np.column_stack([ids, self.points[["frame", "y", "x"]]]).astype(float)


TracksLike: TypeAlias = Tracks | pd.DataFrame | np.ndarray


def as_tracks(tracks: TracksLike) -> Tracks:
    """Tracks from Tracks, a DataFrame, or a napari array of (id, frame, [z,] y, x) rows."""
    if isinstance(tracks, Tracks):
        return tracks
    if isinstance(tracks, pd.DataFrame):
        table = tracks
    else:
        array = np.asarray(tracks)
        if array.ndim != 2 or array.shape[1] not in (4, 5):
            raise InputError(
                "Tracks must be a Tracks object, a DataFrame with track_id, frame, y and x, or an array with "
                f"the columns (id, frame, y, x); got {type(tracks).__name__} of shape {array.shape}. "
                "For a file, call read_tracks first."
            )
        names = KEY_COLUMNS if array.shape[1] == 4 else ["track_id", "frame", "z", "y", "x"]
        table = pd.DataFrame(array, columns=names)
    return Tracks(table)


def sealed(tracks: Tracks) -> Tracks:
    """For tracks that have just been read or linked."""
    object.__setattr__(tracks, "seal", seal_of(tracks.points))
    return tracks


def seal_of(points: pd.DataFrame) -> tuple[float, ...]:
    return len(points), points["track_id"].nunique(), *(float(points[name].sum()) for name in KEY_COLUMNS[1:])


def is_changed(tracks: Tracks) -> bool:
    return bool(tracks.seal) and not np.allclose(tracks.seal, seal_of(tracks.points), rtol=1e-12, atol=0)


def is_3d(points: pd.DataFrame) -> bool:
    return list(points.columns).count("z") == 1 and points["z"].nunique() > 1


def with_true_times(tracks: Tracks, unit: float | None = None) -> Tracks:
    """With `time_in_frames`, if a `time` column shows that the frames do not keep time. unit: its seconds, if known."""
    if list(tracks.points.columns).count("time") != 1 or TIME_IN_FRAMES in tracks.points:
        return tracks
    parts, notes = {}, {}
    for movie, part in tracks.by_movie().items():
        points, calibration = part.points, part.calibration
        if clock := true_clock(points):
            notes[movie], points = clock.note, points.assign(**{TIME_IN_FRAMES: clock.elapsed})
            if seconds := unit or (
                calibration.dt and seconds_per_unit(points, clock.interval, calibration.dt)
            ):
                calibration = replace(calibration, dt=float(f"{clock.interval * seconds:.10g}"))
        parts[movie] = points, calibration
    if not notes:
        return tracks
    points, calibration = next(iter(parts.values()))
    if len(parts) > 1:
        points = joined(parts)
        points[TIME_IN_FRAMES] = points[TIME_IN_FRAMES].fillna(points["frame"])
    return replace(
        tracks, points=points, calibration=calibration, notes=(*tracks.notes, by_holder(notes, len(parts)))
    )


def _with_key_columns(points: pd.DataFrame) -> pd.DataFrame:
    """A copy with the key columns first, and frame, y and x as floats."""
    in_index = [name for name in points.index.names if name and name not in points.columns]
    table = (points.reset_index(in_index) if in_index else points).reset_index(drop=True)
    if "track_id" not in table.columns:
        table = table.rename(columns={"particle": "track_id"})
    for name in KEY_COLUMNS:
        if (count := list(table.columns).count(name)) != 1:
            remedy = "Link the spots first, or rename" if name == "track_id" and not count else "Rename"
            raise InputError(
                f"The table needs exactly one '{name}' column, and has: {', '.join(map(str, table.columns))}. "
                f"{remedy} the columns to track_id (or particle), frame, y and x."
            )
    table = table[KEY_COLUMNS + [name for name in table.columns.unique() if name not in KEY_COLUMNS]].copy()
    for name in KEY_COLUMNS[1:]:
        try:
            table[name] = table[name].astype(float)
        except (TypeError, ValueError) as error:
            raise InputError(f"The '{name}' column must hold numbers ({error}). Correct it.") from None
    return table


def _check_size(table: pd.DataFrame) -> None:
    sizes = np.maximum(np.abs(table["y"].to_numpy()), np.abs(table["x"].to_numpy()))
    if sizes.any() and not is_in_range(sizes.max()):
        row = table.iloc[sizes.argmax()]
        raise InputError(
            f"The largest coordinate, in frame {row['frame']:g} of track {row['track_id']}, is {sizes.max():g}. "
            f"It must be from {SMALLEST_SCALE:g} to {LARGEST_SCALE:g}: delete the row if it marks a missing "
            "position, or change the unit."
        )


def _is_whole(values: pd.Series) -> bool:
    return bool((((values - values.round()).abs() < 1e-6) & (values.abs() < _LARGEST_EXACT_INTEGER)).all())


def _plain_ids(ids: pd.Series) -> pd.Series:
    """Whole numbers as integers and anything else as text; missing ids stay missing."""
    ids = (ids.astype(object) if isinstance(ids.dtype, pd.CategoricalDtype) else ids).infer_objects()
    if pd.api.types.is_integer_dtype(ids) or ids.isna().all():
        return ids.astype("Int64")
    if pd.api.types.is_float_dtype(ids) and _is_whole(ids.dropna()):
        return ids.round().astype("Int64")
    return ids.astype(str).where(ids.notna())
