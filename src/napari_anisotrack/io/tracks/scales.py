"""From a file's units to a calibration, never filling in what the file does not say."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...data import Calibration
from ...data.clock import TIME_IN_FRAMES
from ...data.several import MOVIE, joined, rows_by_movie
from ..errors import listed
from ..units import FRAMES, PIXELS, micrometres, seconds, unit_name
from .clock import frames_from_times, interval
from .raw import RawPoints, ReadingSettings

# Rules of thumb: people seldom track only every fourth frame, and no camera counts to the seconds since 1970.
_LONGEST_STRIDE = 4
_FEWEST_STEPS = 5
_CALENDAR = 1e9
_SAME_INTERVAL = 1.02


def timed_and_scaled(found: RawPoints, settings: ReadingSettings) -> tuple[pd.DataFrame, Calibration]:
    """The points with their frames, and the first movie's calibration. Each movie has its own clock."""
    movies = {} if found.calibration else rows_by_movie(found.points)
    if not movies:
        _add_frames(found, settings)
        return found.points, _calibration_of(found, settings)
    parts, intervals = {}, {}
    for movie, rows in movies.items():
        own = replace(found, points=found.points.iloc[rows].copy())
        _add_frames(own, settings)
        parts[movie], intervals[movie] = (own.points, _calibration_of(own, settings)), own.dt
    found.notes[:] = dict.fromkeys(found.notes)
    points, calibration = joined(parts), next(iter(parts.values()))[1]
    known = [each for each in intervals.values() if each]
    if known and max(known) > _SAME_INTERVAL * min(known):
        listing = listed([f"{each:.4g} in {movie}" for movie, each in intervals.items() if each], 5)
        found.notes.append(f"The movies' times step differently: by {listing}. Each keeps its own.")
        if calibration.dt is None:
            # One dt will be given for all, and must then mean the same.
            slower = points[MOVIE].map(intervals).astype(float).fillna(min(known)) / min(known)
            points[TIME_IN_FRAMES] = (points["frame"] * slower).round(6)
    return points, calibration


def _add_frames(found: RawPoints, settings: ReadingSettings) -> None:
    """Make sure of a `frame` column, and take the interval from the times."""
    points = found.points
    if "time" not in points and not found.calibration:
        _check_frames(found)
    if "time" not in points or (found.calibration and "frame" in points):
        return
    if "frame" not in points:
        times = points["time"].dropna()
        unitless = not (settings.time_unit or found.time_unit)
        if unitless and (times % 1 == 0).all() and (times.drop_duplicates().sort_values().diff() == 1).any():
            points["frame"] = points.pop("time")
            return
        points["frame"], usual = frames_from_times(points)
        if usual:
            found.dt = usual
            return
    stated, found.dt = found.dt, interval(points, found.notes)
    if stated and found.dt and abs(stated / found.dt - 1) > 0.02:
        found.notes.append(
            f"The file has two calibrations that disagree: its times step by {found.dt:.6g}, which is used, "
            f"and its frame interval is {stated:.6g}. Check it."
        )


def _check_frames(found: RawPoints) -> None:
    """Loggers and cameras write milliseconds under the name of frames."""
    points = found.points
    frames = points["frame"]
    steps = np.diff(np.unique(frames[np.isfinite(frames)]))
    if "track_id" in points:
        steps = frames.sort_values().groupby(points["track_id"]).diff().to_numpy()
    if len(steps := steps[steps > 0]) < _FEWEST_STEPS or steps.min() < _LONGEST_STRIDE:
        return
    stride = np.median(steps)
    if np.mean(np.abs(steps / stride - 1) < 0.2) < 0.5:  # sparse frames, not a clock
        return
    doubt = f"The frame column steps by {stride:g}, so it looks like a time"
    if frames.min() > _CALENDAR or (steps % steps.min()).any():
        points["time"] = points.pop("frame")
        found.notes.append(f"{doubt}, and is read as one: a frame is one such step.")
    else:
        found.notes.append(
            f"{doubt}. If it is, name it as the time column. As it stands, a step takes {stride:g} frames."
        )


def _calibration_of(found: RawPoints, settings: ReadingSettings) -> Calibration:
    if found.calibration and not settings.length_unit:
        return found.calibration
    pixel_size = _pixel_size(found, unit_name(settings.length_unit or found.length_unit))
    if found.calibration:
        return replace(
            found.calibration, pixel_size=pixel_size, source="the file, and length_unit given by the user"
        )
    dt = _dt(found, settings, pixel_size)
    sources = [
        f"{what} {'given by the user' if given else f'from the {found.origin}'}"
        for what, value, given in (
            ("length unit", pixel_size, settings.length_unit),
            ("time unit", dt, settings.time_unit),
        )
        if value
    ]
    stated = Calibration() if settings.length_unit else found.scales
    source = "; ".join([*sources, *[stated.source] * bool(stated.pixel_size or stated.dt)])
    return Calibration(
        stated.pixel_size or pixel_size, dt or found.scales.dt, None, stated.pixel_aspect, source
    )


def _pixel_size(found: RawPoints, unit: str) -> float | None:
    size = micrometres(1, unit)
    if not unit and found.origin.startswith("TrackMate"):
        found.notes.append(
            "The file does not name its length unit, and TrackMate writes the image's. If that was "
            "micrometres, give a pixel size of 1."
        )
    elif unit and size is None and unit not in PIXELS:
        cause = (
            "which comes from an image's print resolution"
            if unit.startswith("inch")
            else "which is not known"
        )
        found.notes.append(
            f"The positions are in '{unit}', {cause}, so they stay uncalibrated. Give the micrometres in one "
            "such unit as the pixel size."
        )
    return size


def _dt(found: RawPoints, settings: ReadingSettings, pixel_size: float | None) -> float | None:
    unit = unit_name(settings.time_unit or found.time_unit)
    dt = seconds(found.dt, unit)
    if dt is None and found.dt and found.dt > 0 and unit not in FRAMES and (unit or found.dt != 1):
        found.notes.append(
            f"The times step by {found.dt:.6g} a frame, in "
            f"{f'the unknown unit {unit!r}' if unit else 'no stated unit'}, so the frame interval is left "
            "unknown. Give it in seconds as dt, or give time_unit."
        )
    if dt == 1 and found.defaults_to_one_second and not settings.time_unit:
        default = (
            "The file's frame interval is exactly 1 s, which its program also writes when it does not know"
        )
        if pixel_size is None:
            found.notes.append(f"{default}. As the lengths are uncalibrated too, it is not used.")
            return None
        found.notes.append(f"{default}: check it.")
    return dt
