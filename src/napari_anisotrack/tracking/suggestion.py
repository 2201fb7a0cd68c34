"""Tracking settings from a sample of the movie's frames."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..data import Cancel
from .appearance import polarity_and_scale, size_and_method, suggest_threshold
from .background import median_helps, temporal_median
from .frames import as_movie, read_frame, spread
from .locator import Locator
from .search_range import rounded, suggest_search_range
from .settings import DEFAULTS, TrackingSettings

_SAMPLES = 5
_BURSTS = (0.5, 0.0, 1.0, 0.25, 0.75, 0.12, 0.88, 0.38, 0.62)
_BURST_LENGTH = 8
_ENOUGH_SPOTS = 1000


def suggest(
    movie: Any, settings: TrackingSettings = DEFAULTS, *, cancel: Cancel | None = None
) -> TrackingSettings:
    """The settings with each None and "auto" replaced by the value that `track` would use."""
    frames, cancel = as_movie(movie).frames, cancel or Cancel()
    return with_search_range(frames, *resolve_location(frames, settings, cancel), cancel)


def resolve_location(
    frames: Any, settings: TrackingSettings, cancel: Cancel
) -> tuple[TrackingSettings, Locator]:
    """The settings with all but the search range filled in, and the locator for them."""
    median = temporal_median(frames, cancel) if settings.background != "none" else None
    given = (settings.diameter, settings.invert, settings.threshold, settings.method, settings.background)
    if None not in given and "auto" not in given:
        return settings, Locator.of(settings, median)

    samples = [read_frame(frames, index) for index in spread(frames.shape[0], _SAMPLES)]
    invert, diameter = settings.invert, settings.diameter
    if invert is None or diameter is None:
        invert, scale = polarity_and_scale(samples, invert, cancel)
        diameter = diameter or scale
    if median is not None and settings.background == "auto":
        sign = -1 if invert else 1
        if not median_helps([sign * image for image in samples], sign * median, diameter):
            median = None

    locator = Locator(diameter, invert, 0.0, settings.method, settings.min_quality, median)
    if settings.diameter is None or settings.method == "auto":
        diameter, method = size_and_method(samples, locator, settings.diameter is None, cancel)
        locator = replace(
            locator, diameter=diameter, method=method if settings.method == "auto" else settings.method
        )
    found = {
        "diameter": rounded(diameter) if settings.diameter is None else diameter,
        "invert": invert,
        "threshold": settings.threshold or suggest_threshold(samples, locator, cancel),
        "method": locator.method,
        "background": "none" if median is None else "median",
    }
    settings = settings.model_copy(update=found)
    return settings, Locator.of(settings, median)


def with_search_range(
    frames: Any, settings: TrackingSettings, locator: Locator, cancel: Cancel
) -> TrackingSettings:
    """The settings with a search range, suggested if need be from a few runs of consecutive frames."""
    if settings.search_range is not None:
        return settings
    n_frames = frames.shape[0]
    tables: dict[int, pd.DataFrame] = {}
    for count, place in enumerate(_BURSTS, start=1):
        start = round(place * max(n_frames - _BURST_LENGTH, 0))
        for index in range(start, min(start + _BURST_LENGTH, n_frames)):
            cancel.check()
            if index not in tables:
                tables[index] = pd.DataFrame({"frame": index, **locator.locate(read_frame(frames, index))})
        if count >= 2 and sum(map(len, tables.values())) >= _ENOUGH_SPOTS:
            break
    spots = pd.concat([tables[index] for index in sorted(tables)])
    # Two spots are never much closer than their width, so looking that far costs nothing.
    least = 2 * np.median(spots["size"]) if len(spots) else locator.diameter / 2
    return settings.model_copy(update={"search_range": max(suggest_search_range(spots) or 0, rounded(least))})
