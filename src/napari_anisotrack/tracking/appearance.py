"""What the particles of a movie look like: their polarity, size, shape and contrast."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import ndimage

from ..data import Cancel
from .detection import local_maxima
from .filters import SIGMAS_PER_DIAMETER, filled, noise_gain, pixel_noise, robust_deviation, spot_heights
from .locator import Locator
from .search_range import rounded
from .settings import Method

_DIAMETERS = 4 * math.sqrt(2) ** np.arange(11)
_USUAL_DIAMETER = 9.0
_SIGNIFICANCE = 5.0
_ELONGATED = 1.5
_THREAD_LIKE = 6.0


def polarity_and_scale(samples: list[np.ndarray], invert: bool | None, cancel: Cancel) -> tuple[bool, float]:
    """Whether the particles are dark, and roughly how wide, from the blobs that stand out at some scale."""
    diameters = _DIAMETERS[: max(np.searchsorted(_DIAMETERS, min(samples[0].shape) / 1.5), 3)]
    first, last = filled(samples[0]), filled(samples[-1])
    blobs: dict[bool, list[tuple[float, np.ndarray]]] = {False: [], True: []}
    for image, other in ((first, last), (last, first), (filled(samples[len(samples) // 2]), first)):
        noise, change = pixel_noise(image), image - other
        layers = [spot_heights(image, diameter) for diameter in diameters[:2]]
        for diameter, wider in pairwise(diameters[1:]):
            cancel.check()
            layers = [*layers[-2:], spot_heights(image, wider)]
            changed = spot_heights(change, diameter)
            floor = max(_SIGNIFICANCE * noise * noise_gain(diameter), 2 * robust_deviation(changed[::3, ::3]))
            for dark, sign in ((False, 1), (True, -1)):
                at = local_maxima(sign * layers[1], np.float32(floor))
                below, height, above = (sign * layer[at].astype(float) for layer in layers)
                is_best = (height >= above) & ((height > below) | (diameter == diameters[1]))
                # What stays put may be dirt, or a cell, so it counts for little.
                strength = np.clip(sign * changed[at], 0.1 * height, height)[is_best]
                blobs[dark].append((diameter, strength))
    if invert is None:
        bright, dark_ones = (
            sum((strength**3).sum() for _, strength in blobs[dark]) for dark in (False, True)
        )
        invert = bool(dark_ones > bright)
    sizes = np.array([diameter for diameter, _ in blobs[invert]])
    weights = np.array([(strength**2).sum() for _, strength in blobs[invert]])
    return invert, _weighted_quantile(sizes, weights, 0.5) if weights.any() else _USUAL_DIAMETER


def size_and_method(
    samples: list[np.ndarray], locator: Locator, may_resize: bool, cancel: Cancel
) -> tuple[float, Method]:
    """The diameter that holds the longer particles, and the method that suits their shape."""
    diameter = locator.diameter
    method: Method = "gaussian"
    for _ in range(5):
        trial = replace(locator, diameter=diameter, method="elliptical")
        trial = replace(trial, threshold=suggest_threshold(samples, trial, cancel))
        cancel.check()
        spots = pd.concat([pd.DataFrame(trial.locate(image)) for image in samples])
        if spots.empty:
            break
        contrast = (spots["intensity"] / spots["size"]).to_numpy()
        weights = np.minimum(contrast, np.quantile(contrast, 0.75)) ** 2
        # Noise alone makes faint spots look long.
        beyond_noise = spots["aspect_ratio"] * np.exp(-2.3 * spots["position_error"] / spots["size"])
        aspect = _weighted_quantile(beyond_noise.to_numpy(), weights, 0.8)
        method = "gaussian" if aspect < _ELONGATED else "elliptical" if aspect < _THREAD_LIKE else "moments"
        if method == "gaussian":
            length = _weighted_quantile(spots["size"].to_numpy(), weights, 0.5)
        else:
            length = _weighted_quantile(
                (spots["size"] * np.sqrt(spots["aspect_ratio"])).to_numpy(), weights, 0.8
            )
        wanted = float(np.clip(round(SIGMAS_PER_DIAMETER * length), 5, min(301, max(samples[0].shape))))
        if not may_resize:
            break
        diameter, settled = wanted, wanted < 1.25 * diameter
        if settled:
            break
    return diameter, method


def suggest_threshold(samples: list[np.ndarray], locator: Locator, cancel: Cancel) -> float:
    """A height that noise seldom reaches, and the particles easily."""
    floors, clutter, peaks, skews = [], [], [], []
    for image in samples:
        cancel.check()
        heights = locator.heights(locator.signal(image))
        gain = 1 / math.sqrt(4 * math.pi) if locator.method == "moments" else noise_gain(locator.diameter)
        floors.append(_SIGNIFICANCE * gain * pixel_noise(locator.signal(image)))
        # Compression and structure in the background give noise that neighbouring pixels share.
        strong = heights > _SIGNIFICANCE * robust_deviation(heights[::2, ::2])
        is_clear = ~ndimage.maximum_filter(strong[::2, ::2], round(locator.diameter / 2) + 1)
        clutter.append(
            _SIGNIFICANCE * robust_deviation(heights[::2, ::2][is_clear & np.isfinite(image[::2, ::2])])
        )
        spread = heights[::2, ::2].astype(float)
        skews.append(np.mean(spread**3) > 0.3 * np.mean(spread**2) ** 1.5)
        peaks.append(heights[local_maxima(heights, np.float32(floors[-1]))].astype(float))
    tops = np.concatenate(peaks)
    floor, shared = float(np.median(floors)), float(np.median(clutter))
    if not len(tops):
        return rounded(max(floor, shared)) or 1.0
    typical = _weighted_quantile(tops, tops**2, 0.5)
    # In a crowded field, what looks like clutter is the particles themselves. Unlike noise, they have one
    # sign.
    noise = max(floor, min(shared, 0.5 * typical) if np.mean(skews) > 0.5 else shared)
    if locator.method == "moments":
        return rounded(max(noise, 0.3 * typical))
    # Where the particles are bright, a margin costs nothing; but one aggregate must not set the bar for all.
    return rounded(max(noise, np.clip(3 * noise, 0.005 * typical, 0.05 * typical)))


def _weighted_quantile(values: np.ndarray, weights: np.ndarray, share: float) -> float:
    order = np.argsort(values, kind="stable")
    cumulative = weights[order].cumsum()
    return float(values[order][np.searchsorted(cumulative, share * cumulative[-1])])
