"""Joining spots into tracks, and accounting for those left over."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..data import Cancel, InputError, Progress, Spots, Tracks
from ..data.region import Span, is_selected
from ..data.several import rows_by_movie
from ..data.tracks import is_3d, sealed, with_true_times
from .blends import BLEND_COLUMNS, find_blends
from .chains import Timeline, timeline_of, track_ids
from .notes import alternation_notes, linking_notes
from .search_range import suggest_search_range
from .settings import DEFAULTS, LINKING, TrackingSettings, suggested
from .wrong_links import with_hidden_particles, wrong_link_probabilities

_BEYOND_MEMORY = 1002


def link(
    spots: Spots | pd.DataFrame | np.ndarray,
    *,
    search_range: float | None = None,
    memory: int = DEFAULTS.memory,
    min_length: int = DEFAULTS.min_length,
    region: Any = None,
    frames: Span | range | slice | None = None,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
) -> Tracks:
    """Link spots into tracks.

    Parameters
    ----------
    spots
        Spots, a DataFrame with `frame`, `y` and `x` (other columns are kept), or rows of (frame, y, x).
    search_range
        The farthest a particle moves between frames, in the unit of y and x. Suggested if left out.
    memory
        Frames for which a particle may vanish and keep its track.
    min_length
        Tracks with fewer points are dropped, and counted in the notes.
    region, frames
        As for `track`, in the unit of y and x.
    progress
        Called with a stage's name, the count that is done, and the total.
    cancel
        Set it from another thread to stop the work.

    Returns
    -------
    Tracks
        The points gain `wrong_link`: the probability that the link which leads to each joins two particles.
    """
    given = TrackingSettings(
        search_range=search_range, memory=memory, min_length=min_length, region=region, frames=frames
    )
    spots, settings = with_search_range(spots, given)
    spots = replace(
        spots,
        settings={
            **spots.settings,
            "linking": settings.model_dump(mode="json", include=set(LINKING)),
            **suggested(given, settings),
        },
    )
    settings = settings.model_copy(update={"drop_blends": False})
    return with_true_times(link_spots(spots, settings, progress, cancel or Cancel(), _timeline(spots.points)))


def _timeline(table: pd.DataFrame) -> Timeline:
    """Movies follow one another, farther apart than any memory reaches."""
    frames, positions = table["frame"].to_numpy().copy(), table[["y", "x"]].to_numpy()
    ticks, later = timeline_of(frames, positions).ticks, 0
    for rows in rows_by_movie(table).values():
        shift = later - frames[rows].min()
        frames[rows], ticks[rows] = frames[rows] + shift, ticks[rows] - ticks[rows].min() + later
        later = frames[rows].max() + _BEYOND_MEMORY
    return Timeline(frames, ticks, positions)


def with_search_range(found: Any, given: TrackingSettings) -> tuple[Spots, TrackingSettings]:
    """The spots that are to be linked, and the settings with a search range for them."""
    spots, settings = _as_spots(found), given
    table = spots.points
    table = table[
        is_selected(table["frame"].to_numpy(), table[["y", "x"]].to_numpy(), given.region, given.frames)
    ]
    notes = list(spots.notes)
    if len(table) < len(spots.points):
        notes.append(f"Left out {len(spots.points) - len(table)} spots outside the chosen region or frames.")
    if given.search_range is None:
        suggestion = suggest_search_range(_timeline(table))
        settings = given.model_copy(update={"search_range": suggestion.search_range or 1.0})
    return replace(spots, points=table, notes=tuple(notes)), settings


def link_spots(
    spots: Spots,
    settings: TrackingSettings,
    progress: Progress | None,
    cancel: Cancel,
    timeline: Timeline,
    blended: float = 0.0,
    threads: int = 1,
) -> Tracks:
    """Tracks from spots that have finite positions and are sorted by frame.

    blended: of a movie's spots, the share that may hide a particle.
    """
    table, notes = spots.points, []
    search_range, min_length = settings.search_range or 1.0, settings.min_length
    with ThreadPoolExecutor(threads) as pool:
        ids = track_ids(timeline, search_range, settings.memory, progress, cancel, pool)
        order, is_clear = np.argsort(ids, kind="stable"), np.ones(len(table), bool)
        is_kept = np.bincount(ids)[ids] >= min_length
        weighing = pool.submit(wrong_link_probabilities, timeline, ids, is_kept, search_range)
        if settings.drop_blends and len(table):
            by_track = table[BLEND_COLUMNS].iloc[order].assign(frame=timeline.ticks[order])
            is_clear = ~pool.submit(find_blends, ids[order], by_track).result()
        doubts = weighing.result()
    if not is_clear.all():
        notes.append(
            f"Left out {(~is_clear).sum()} of {len(table)} spots whose image had merged with a neighbour's, "
            "going by its shape or brightness."
        )
    rows = order[is_clear]
    # After a long merger nobody can tell which particle is which.
    is_new = (np.diff(ids[rows], prepend=-1) != 0) | (
        np.diff(timeline.ticks[rows], prepend=0) > settings.memory + 1
    )
    # A link that passes over blends is right if all those that it stands for are.
    surprise = np.cumsum(-np.log1p(-np.nan_to_num(doubts[order]).clip(max=0.999)))[is_clear]
    wrong = np.where(is_new, np.nan, -np.expm1(-np.diff(surprise, prepend=0)).round(6) + 0.0)
    ids = is_new.cumsum() - 1
    lengths = np.bincount(ids)
    is_long = lengths >= min_length
    kept = is_long[ids]
    points = table.iloc[rows[kept]].assign(track_id=(is_long.cumsum() - 1)[ids[kept]], wrong_link=wrong[kept])
    if blended:
        points["wrong_link"] = with_hidden_particles(points, blended)

    notes += (alternating := alternation_notes(timeline)) or linking_notes(points, search_range, blended)
    if not alternating and 2 * kept.sum() < len(rows) and suggest_search_range(timeline).is_chance:
        notes.append(
            "The spots of successive frames lie no closer than those of distant frames, so any link may be "
            "chance. They are noise, or move farther than they are apart."
        )
    elif len(rows) and not kept.any():
        notes.append(
            f"No track has {min_length} points: the {len(rows)} spots gave none longer than "
            f"{lengths.max()}. Raise the search range (now {search_range:g}) or the memory, or lower the "
            "minimum length."
        )
    if kept.any() and not kept.all():
        notes.append(
            f"Dropped {(~is_long).sum()} tracks of fewer than {min_length} points, which held "
            f"{(~kept).sum()} of the {len(rows)} spots."
        )
    return sealed(Tracks(points, spots.calibration, spots.source, (*spots.notes, *notes), spots.settings))


def _as_spots(spots: Any) -> Spots:
    """Spots sorted by frame, without the rows that cannot be linked."""
    if isinstance(spots, pd.DataFrame):
        spots = Spots(spots)
    elif not isinstance(spots, Spots):
        array = np.asarray(spots)
        if array.ndim != 2 or array.shape[1] != 3:
            raise InputError(
                "Spots must be a DataFrame with frame, y and x, or an array with the columns (frame, y, x); "
                f"got {type(spots).__name__} of shape {array.shape}."
            )
        spots = Spots(pd.DataFrame(array, columns=["frame", "y", "x"]))
    names = [*spots.points.columns, *spots.points.index.names]
    if missing := [name for name in ("frame", "y", "x") if name not in names]:
        raise InputError(
            f"The spots have no '{missing[0]}' column, only: {', '.join(map(str, spots.points.columns))}. "
            "Rename the columns to frame, y and x."
        )
    # Tracks checks the numbers and drops the unusable rows; with one id for all, it sorts by frame.
    checked = Tracks(spots.points.assign(track_id=0), notes=spots.notes)
    notes = checked.notes
    if is_3d(checked.points):
        notes = (*notes, "The spots are 3D, and were linked by y and x alone.")
    if not len(checked.points):
        notes = (*notes, "There are no spots to link.")
    points = checked.points.drop(columns="track_id")
    if movies := rows_by_movie(points):
        points = points.iloc[np.concatenate(list(movies.values()))]
    return replace(spots, points=points, notes=notes)
