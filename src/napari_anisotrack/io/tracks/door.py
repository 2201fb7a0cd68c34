"""The checks that all tracks pass, whether they come from a file, a DataFrame, an array or a layer."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from ...data import InputError, Spots, Tracks, TracksLike, as_tracks
from ...data.calibration import with_position_unit
from ...data.tracks import KEY_COLUMNS, with_true_times
from ..errors import UnlinkedError
from ..units import SECONDS, unit_name
from .branches import one_position_a_frame
from .columns import from_named, plain
from .dialects import ALIASES, GROUPS, heading
from .identity import tell_movies_apart
from .raw import RawPoints, ReadingSettings
from .scales import timed_and_scaled
from .unmeasured import in_radians, unwrapped, without_filled, without_marked, without_round_angles

_TABLE = "the table"


def checked_tracks(source: TracksLike) -> Tracks:
    """A `Tracks` object is taken at its word, but for what cannot be analysed as it stands."""
    if isinstance(source, Tracks):
        return with_true_times(_repaired(source))
    if isinstance(source, pd.DataFrame) and not _has_our_names(source):
        with suppress(InputError):  # the error below says which names are wanted
            named = source.reset_index([name for name in source.index.names if name and name not in source])
            return tracks_of(from_named(named, _TABLE, ReadingSettings(), []), ReadingSettings(), _TABLE)
    tracks = as_tracks(source)
    if tracks.points.empty:
        return tracks
    tracks = _repaired(tracks)
    found = RawPoints(without_marked(tracks.points, notes := list(tracks.notes)), "table", notes=notes)
    for name, values in found.points.items():
        key, unit = heading(str(name))
        if key in ALIASES["time"] and values.dtype.kind in "iufmM" and not found.time_unit:
            found.points = found.points.assign(time=plain(values))
            found.time_unit = "s" if values.dtype.kind in "mM" else unit
    return replace(tracks_of(found, ReadingSettings(), _TABLE), empty_ids=tracks.empty_ids)


def spots_of(found: RawPoints, settings: ReadingSettings, name: str) -> Spots:
    """Every row, with its track id if it has one."""
    if not np.isfinite(found.points[["y", "x"]]).all(axis=1).any():
        raise InputError(f"{name} holds no positions. Export it again.")
    points, calibration = timed_and_scaled(found, settings)
    if not found.calibration:
        points = without_round_angles(points, found.notes)
        if name != _TABLE and "z" in points and points["z"].nunique() <= 1:
            points = points.drop(columns="z")
    return Spots(points, with_position_unit(calibration), notes=tuple(found.notes))


def tracks_of(found: RawPoints, settings: ReadingSettings, name: str) -> Tracks:
    spots = spots_of(found, settings, name)
    if "track_id" not in spots.points or spots.points["track_id"].isna().all():
        raise UnlinkedError(replace(unlinked(spots), source=name))
    notes = list(spots.notes)
    tracks = Tracks(one_position_a_frame(spots.points, notes), spots.calibration, notes=tuple(notes))
    if tracks.points.empty:
        raise InputError(f"No usable point is left of {name}. {' '.join(tracks.notes)} Check its columns.")
    tracks = tracks if found.calibration else as_measured(tracks)
    return with_true_times(tracks, SECONDS.get(unit_name(settings.time_unit or found.time_unit)))


def as_measured(tracks: Tracks) -> Tracks:
    """Without what another program filled in or wrapped round."""
    notes = list(tracks.notes)
    points = unwrapped(without_filled(tracks.points, notes), notes)
    return tracks if points is tracks.points else replace(tracks, points=points, notes=tuple(notes))


def unlinked(spots: Spots) -> Spots:
    # Tracks drops and counts the unusable rows, and checks the frames.
    checked = Tracks(spots.points.assign(track_id=0), notes=spots.notes)
    return replace(spots, points=checked.points.drop(columns="track_id"), notes=checked.notes)


def _has_our_names(table: pd.DataFrame) -> bool:
    names = {*table.columns, *table.index.names}
    return set(KEY_COLUMNS[1:]) <= names and bool({"track_id", "particle"} & names)


def _repaired(tracks: Tracks) -> Tracks:
    """With its movies told apart, no row repeated, and angles in radians."""
    points, notes = tracks.points, list(tracks.notes)
    if any(heading(str(name)).key in GROUPS for name in points):
        points = tell_movies_apart(points, notes)
    is_again = np.diff(points["frame"]) == 0
    beside_alike = np.append(is_again, False) | np.append(False, is_again)
    if is_again.any() and points[beside_alike].duplicated(list(KEY_COLUMNS)).any():
        points = one_position_a_frame(points, notes)
    if list(points.columns).count("measured_angle") == 1:
        angles = pd.to_numeric(points["measured_angle"], errors="coerce")
        if (radians := in_radians(angles, "", notes)) is not angles:
            points = points.assign(measured_angle=radians)
    return (
        tracks
        if points is tracks.points
        else replace(tracks, points=points, notes=tuple(dict.fromkeys(notes)))
    )
