"""Tracking settings from a sample of the movie's frames."""

import hashlib
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from ..data import Cancel
from .appearance import polarity_and_scale, size_and_method, suggest_threshold
from .background import median_helps, temporal_median
from .frames import as_movie, read_frame, sample_frames
from .locator import Locator
from .search_range import rounded, suggest_search_range
from .settings import DEFAULTS, TrackingSettings

_BURSTS = (0.5, 0.0, 1.0, 0.25, 0.75, 0.12, 0.88, 0.38, 0.62)
_BURST_LENGTH = 8
_ENOUGH_SPOTS = 1000

Findings = dict[Any, Any]
"""What is already known of a movie: its median, and the locator for each choice of settings."""


def suggest(
    movie: Any, settings: TrackingSettings = DEFAULTS, *, cancel: Cancel | None = None
) -> TrackingSettings:
    """The settings with each None and "auto" replaced by the value that `track` would use."""
    frames, cancel = as_movie(movie).frames, cancel or Cancel()
    return resolve(frames, settings, make_locator(frames, settings, cancel, remember=True), cancel)


def _recent_findings(frames: Any) -> Findings:
    """The findings on the movie last looked at, if this is the same, for a quick preview."""
    digest = hashlib.sha256(repr(frames.shape).encode())
    for index in {0, frames.shape[0] // 2, frames.shape[0] - 1}:
        digest.update(read_frame(frames, index).data)
    return _findings_on(digest.digest())


@lru_cache(maxsize=1)
def _findings_on(fingerprint: bytes) -> Findings:
    return {}


def make_locator(frames: Any, settings: TrackingSettings, cancel: Cancel, remember: bool) -> Locator:
    """The locator for these settings, completed from the movie. To `remember` is to reuse findings."""

    def findings() -> Findings:
        return _recent_findings(frames) if remember else {}

    choice = (settings.diameter, settings.invert, settings.method, settings.background)
    if settings.diameter and settings.invert is not None and settings.threshold and "auto" not in choice:
        median = (
            _median(frames, settings.invert, cancel, findings()) if settings.background == "median" else None
        )
        locator = Locator(settings.diameter, settings.invert, settings.threshold, settings.method, median)
    else:
        known = findings()
        if choice not in known:
            known[choice] = _suggest_locator(frames, settings, cancel, known)
        locator = known[choice]
    return replace(
        locator, threshold=settings.threshold or locator.threshold, min_quality=settings.min_quality
    )


def resolve(frames: Any, settings: TrackingSettings, locator: Locator, cancel: Cancel) -> TrackingSettings:
    """The settings with the locator's values, and a search range."""
    found = {
        "diameter": locator.diameter,
        "invert": locator.invert,
        "threshold": locator.threshold,
        "method": locator.method,
        "background": "none" if locator.background is None else "median",
        "search_range": settings.search_range or _suggest_search_range(frames, locator, cancel),
    }
    return settings.model_copy(update=found)


def _median(frames: Any, invert: bool | None, cancel: Cancel, known: Findings) -> np.ndarray:
    if ("median", invert) not in known:
        known["median", invert] = temporal_median(frames, cancel, invert)
    return known["median", invert]


def _suggest_locator(frames: Any, settings: TrackingSettings, cancel: Cancel, known: Findings) -> Locator:
    samples = sample_frames(frames)
    invert, diameter = settings.invert, settings.diameter
    if invert is None or diameter is None:
        invert, scale = polarity_and_scale(samples, invert, cancel)
        diameter = diameter or rounded(scale)
    subtract = settings.background == "median"
    if settings.background == "auto":
        sign = -1 if invert else 1
        plain = _median(frames, None, cancel, known)
        subtract = median_helps([sign * image for image in samples], sign * plain, diameter)
    median = _median(frames, invert, cancel, known) if subtract else None
    locator = Locator(diameter, invert, 0.0, settings.method, median)
    if settings.diameter is None or settings.method == "auto":
        diameter, method = size_and_method(samples, locator, settings.diameter is None, cancel)
        locator = replace(
            locator, diameter=diameter, method=method if settings.method == "auto" else settings.method
        )
    return replace(locator, threshold=suggest_threshold(samples, locator, cancel))


def _suggest_search_range(frames: Any, locator: Locator, cancel: Cancel) -> float:
    """From the steps in a few runs of consecutive frames."""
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
    return max(suggest_search_range(spots) or 0, rounded(least))
