"""From a movie to tracks."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._interpreter import NO_FULL_COLLECTIONS, core_count
from ..data import Cancel, InputError, Progress, Spots, Tracks
from ..data.region import Span
from ..data.tracks import with_true_times
from .chains import Timeline
from .frames import as_movie, each_frame, read_frame
from .gaps import GapWatch
from .linking import link_spots
from .locator import Locator
from .neighbours import blended_share
from .notes import location_notes
from .settings import DEFAULTS, Background, Method, TrackingSettings, suggested
from .suggestion import Located, make_locator, resolve
from .window import Window, selected_window

_MOST_WORKERS = 8
# Over a pause of more frames than this, the search range grows no further.
_LONGEST_LINK = 16


@NO_FULL_COLLECTIONS.held()
def track(
    movie: Any,
    *,
    diameter: float | None = None,
    invert: bool | None = None,
    threshold: float | None = None,
    min_quality: float = DEFAULTS.min_quality,
    background: Background = DEFAULTS.background,
    method: Method = DEFAULTS.method,
    search_range: float | None = None,
    memory: int = DEFAULTS.memory,
    drop_blends: bool = DEFAULTS.drop_blends,
    min_length: int = DEFAULTS.min_length,
    min_intensity: float | None = None,
    max_intensity: float | None = None,
    min_size: float | None = None,
    max_size: float | None = None,
    region: Any = None,
    frames: Span | range | slice | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
) -> Tracks:
    """Find the particles in a Movie, or in an array of shape (t, y, x), and link them into tracks.

    Settings that are left out are suggested from the movie, and the result's `settings["tracking"]` holds all
    that were used.

    Parameters
    ----------
    movie
        A Movie, or an array of shape (t, y, x).
    diameter
        A particle's full width in pixels, or a rod's length.
    invert
        Whether the particles are dark.
    threshold
        A spot's least height above its surroundings, in grey levels.
    min_quality
        The least share of the local contrast that a spot's fit explains.
    background
        "median" subtracts the median over time.
    method
        How a spot's centre is found.
    search_range
        The longest step in one frame, in pixels.
    memory
        Frames for which a particle may vanish and keep its track.
    drop_blends
        Leave out spots that have merged with a neighbour.
    min_length
        Tracks with fewer points are dropped.
    min_intensity, max_intensity, min_size, max_size
        Limits on a spot's summed grey levels, and on its standard deviation in pixels.
    region
        A mask of (y, x) or (t, y, x), polygons of (y, x) corners, or a napari Shapes or Labels layer, in
        pixels.
    frames
        The first and the last to track, or a range or slice, whose step takes every n-th.
    workers
        Threads; by default one a core. The numbers do not depend on it.
    progress
        Called with a stage's name, the count that is done, and the total.
    cancel
        Set it from another thread to stop the work.

    Returns
    -------
    Tracks
        In pixels. The points also have `position_error`, `quality`, `intensity`, `size`, `aspect_ratio` and
        `wrong_link`; and with the methods "elliptical" and "moments", `measured_angle` (NaN for a round
        spot). All methods but "peak" and "radial" give the elongation: `elongation_plus` is s_xx - s_yy of
        the spot's second moments, `elongation_cross` is 2 s_xy, and `elongation_error` the error of either.
    """
    given = TrackingSettings(
        **{name: value for name, value in locals().items() if name in TrackingSettings.model_fields}
    )
    if workers is not None and workers < 1:
        raise InputError(f"workers is {workers}. Give 1 or more, or leave it out.")
    movie, cancel = as_movie(movie), cancel or Cancel()
    if progress:
        progress("Sampling the movie", 0, 0)
    window, watch = selected_window(movie.frames, given), GapWatch()
    locator = make_locator(window, given, cancel, remember=False)

    located: Located = {}
    threads = workers or min(core_count(), _MOST_WORKERS)
    for spots in _locate_all(map(watch.see, each_frame(window, cancel)), locator, threads, cancel):
        located[len(located)] = spots
        if progress:
            progress("Locating spots", len(located), window.shape[0])
    getattr(movie.frames, "check_unchanged", lambda: None)()
    settings = resolve(window, given, locator, cancel, located)

    notes = list(movie.notes)
    gaps = watch.gaps(window.times, notes)
    table = _table(located, window, settings)
    table = table[~table["frame"].isin(gaps)] if len(gaps) else table
    density = sum(len(spots["y"]) for spots in located.values()) / np.prod(window.shape)
    blended = blended_share(density, table["size"].median()) if len(table) else 0.0
    if len(gaps) < len(located):
        notes += location_notes(table, len(located) - len(gaps), locator, blended)
    used = {**movie.settings, "tracking": settings.model_dump(mode="json"), **suggested(given, settings)}
    spots_found = Spots(table, movie.calibration, movie.source, tuple(notes), used)
    timeline = _timeline(table, window.times, gaps, movie.times)
    tracks = link_spots(spots_found, settings, progress, cancel, timeline, blended, threads)
    if movie.times is None:
        return tracks
    times = np.asarray(movie.times, float)[tracks.points["frame"]]
    timed = with_true_times(stamped := replace(tracks, points=tracks.points.assign(time=times)), 1.0)
    return tracks if timed is stamped else timed


def _timeline(table: pd.DataFrame, shown: range, gaps: np.ndarray, times: Any) -> Timeline:
    """For the linker, whose range grows with the time that has passed, in whole frame intervals."""
    frames, passed = table["frame"].to_numpy(), np.arange(len(shown))
    steps = np.diff(np.asarray(times, float)[shown]) if times is not None else np.empty(0)
    if (steps > 0).any():
        passed[1:] = (
            np.nan_to_num(steps / np.median(steps[steps > 0])).round().clip(1, _LONGEST_LINK).cumsum()
        )
    index = (frames - shown.start) // shown.step
    return Timeline(passed[index], index - np.searchsorted(gaps, frames), table[["y", "x"]].to_numpy())


def locate_frame(movie: Any, index: int, settings: TrackingSettings = DEFAULTS) -> pd.DataFrame:
    """The spots that `track` finds in one frame, before blends and short tracks are dropped.

    Parameters
    ----------
    movie
        A Movie, or an array of shape (t, y, x).
    index
        The frame, from 0.
    settings
        The keywords of `track`.

    Returns
    -------
    pandas.DataFrame
        A row a spot.
    """
    frames = as_movie(movie).frames
    if not 0 <= index < frames.shape[0]:
        raise InputError(f"There is no frame {index}. Choose one from 0 to {frames.shape[0] - 1}.")
    window = selected_window(frames, settings)
    locator = make_locator(window, settings, Cancel(), remember=True)
    shown = replace(window, times=range(index, index + 1))
    table = _table({0: locator.locate(read_frame(shown, 0))}, shown, settings)
    return table if index in window.times else table[:0]


def _table(located: Located, window: Window, settings: TrackingSettings) -> pd.DataFrame:
    """The spots that are in the region, in the movie's own frames and pixels."""
    frames = window.times.start + window.times.step * np.repeat(
        list(located), [len(spots["y"]) for spots in located.values()]
    )
    columns = {name: np.concatenate([spots[name] for spots in located.values()]) for name in located[0]}
    columns["y"] += window.rows.start
    columns["x"] += window.columns.start
    table = pd.DataFrame({"frame": frames, **columns}, copy=False)
    return (
        table
        if settings.region is None
        else table[settings.region.holds(frames, table[["y", "x"]].to_numpy())]
    )


def _locate_all(
    frames: Iterator[np.ndarray], locator: Locator, workers: int, cancel: Cancel
) -> Iterator[dict[str, np.ndarray]]:
    """Each frame's spots, in order. Only this thread reads, since few readers can be shared."""
    pending: deque[Future[dict[str, np.ndarray]]] = deque()
    with ThreadPoolExecutor(workers) as pool:
        for frame in frames:
            cancel.check()
            pending.append(pool.submit(locator.locate, frame))
            if len(pending) > 2 * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
