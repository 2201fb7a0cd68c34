"""Tracking settings from a sample of the movie's frames."""

import hashlib
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ..data import Cancel
from .appearance import is_packed, size_and_method, suggest_threshold
from .background import median_helps, temporal_median
from .chains import Timeline
from .frames import as_movie, read_frame, sample_frames
from .locator import Locator
from .neighbours import CROWDED, blended_share, spacing
from .scales import Blobs, likely_blobs
from .search_range import rounded, suggest_search_range
from .settings import DEFAULTS, TrackingSettings
from .shapes import best_for_the_shapes, for_outlines, for_rings
from .trials import Sample
from .window import selected_window

_BURSTS = (0.5, 0.0, 1.0, 0.25, 0.75, 0.12, 0.88, 0.38, 0.62)
_BURST_LENGTH = 8
_ENOUGH_SPOTS = 1000

Located = dict[int, dict[str, np.ndarray]]
"""The spots of some frames."""
Findings = dict[Any, Any]
"""What is already known of a movie: its median, and the locator for each choice of settings."""


def suggest(
    movie: Any, settings: TrackingSettings = DEFAULTS, *, cancel: Cancel | None = None
) -> TrackingSettings:
    """The settings with each None and "auto" replaced by the value that `track` would use.

    Parameters
    ----------
    movie
        A Movie, or an array of shape (t, y, x).
    settings
        The keywords of `track`.
    cancel
        Set it from another thread to stop the work.

    Returns
    -------
    TrackingSettings
        A copy.
    """
    frames, cancel = selected_window(as_movie(movie).frames, settings), cancel or Cancel()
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
    return replace(locator, threshold=settings.threshold or locator.threshold, limits=settings.limits())


def resolve(
    frames: Any, settings: TrackingSettings, locator: Locator, cancel: Cancel, located: Located | None = None
) -> TrackingSettings:
    """The settings with the locator's values, and a search range. `located` has any frames that are done."""
    found = {
        "diameter": locator.diameter,
        "invert": locator.invert,
        "threshold": locator.threshold,
        "method": locator.method,
        "background": "none" if locator.background is None else "median",
        "search_range": settings.search_range
        or _suggest_search_range(frames, locator, cancel, located or {}),
    }
    return settings.model_copy(update=found)


def _median(frames: Any, invert: bool | None, cancel: Cancel, known: Findings) -> np.ndarray:
    if ("median", invert) not in known:
        known["median", invert] = temporal_median(frames, cancel, invert)
    return known["median", invert]


def _suggest_locator(frames: Any, settings: TrackingSettings, cancel: Cancel, known: Findings) -> Locator:
    stills = sample_frames(frames)
    kinds = likely_blobs(stills, settings.invert, settings.diameter, cancel)
    sample = Sample.of(frames, stills, kinds[0], cancel)
    rivals = [_first_fit(blobs, sample, settings) for blobs in kinds]
    # A kind that seemed less likely must make clearly better tracks.
    scores = (
        [sample.trial(one).score() / (1.3 if n else 1) for n, (one, _) in enumerate(rivals)]
        if rivals[1:]
        else [0]
    )
    first, packed = rivals[int(np.argmax(scores))]

    may_resize, method = settings.diameter is None, settings.method
    diameter, shape = size_and_method(sample, first, may_resize, packed)
    fitted = replace(
        first, diameter=diameter, method=method if method in ("gaussian", "elliptical", "peak") else shape
    )
    locator = fitted = replace(fitted, threshold=suggest_threshold(sample, fitted, packed))
    if method == "radial":
        locator = for_rings(sample, first, may_resize)
    elif "moments" in (method, fitted.method):
        locator = for_outlines(sample, fitted, may_resize)
    elif method == "auto" and not packed:
        locator = best_for_the_shapes(sample, first, fitted, may_resize)
    median = None if locator.background is None else _median(frames, locator.invert, cancel, known)
    return replace(locator, background=median)


def _first_fit(blobs: Blobs, sample: Sample, settings: TrackingSettings) -> tuple[Locator, bool]:
    """A round fit of one kind of blob, for the sample's window; and whether those fill the field."""
    diameter, sign = settings.diameter or rounded(blobs.diameter), -1 if blobs.invert else 1
    subtract = settings.background == "median" or (
        settings.background == "auto"
        and median_helps([sign * image for image in sample.stills], sign * sample.median, diameter)
    )

    def fit(median: np.ndarray | None) -> tuple[Locator, bool]:
        locator = Locator(diameter, blobs.invert, 0.0, "gaussian", median)
        packed = is_packed(sample, locator)
        return replace(locator, threshold=suggest_threshold(sample, locator, packed)), packed

    if not subtract:
        return fit(None)
    subtracted = fit(temporal_median(sample.window, sample.cancel, blobs.invert))
    # Slow particles that fill the field pass for a fixed pattern, but then nothing is left to track.
    if settings.background == "auto" and (plain := fit(None))[1]:
        lasts = sample.trial(subtracted[0]).lasts
        return subtracted if lasts.sum() > 0.15 * len(lasts) else plain
    return subtracted


def _suggest_search_range(frames: Any, locator: Locator, cancel: Cancel, located: Located) -> float:
    """From the steps in a few runs of consecutive frames."""
    n_frames = frames.shape[0]
    found: Located = {}
    for count, place in enumerate(_BURSTS, start=1):
        start = round(place * max(n_frames - _BURST_LENGTH, 0))
        for index in range(start, min(start + _BURST_LENGTH, n_frames)):
            cancel.check()
            found[index] = found.get(index) or located.get(index) or locator.locate(read_frame(frames, index))
        if count >= 2 and sum(len(spots["y"]) for spots in found.values()) >= _ENOUGH_SPOTS:
            break
    order = sorted(found)
    y, x, size = (np.concatenate([found[index][name] for index in order]) for name in ("y", "x", "size"))
    times = np.repeat(order, [len(found[index]["y"]) for index in order])
    if not len(size):
        return rounded(locator.diameter / 2)
    spots, area = Timeline(times, times, np.column_stack([y, x])), float(np.prod(frames.shape[1:3]))
    is_crowded = blended_share(len(size) / len(order) / area, float(np.median(size))) > CROWDED
    # Two spots are never much closer than their width, so looking that far costs nothing. The centre of a long,
    # grainy object wanders along it.
    least = max(2 * np.median(size), locator.diameter / 10 if locator.method == "moments" else 0)
    least = min(least, spacing(times, spots.positions) / 2)
    return max(suggest_search_range(spots, area, is_crowded).search_range or 0, rounded(least))
