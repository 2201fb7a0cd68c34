"""Spots as the peaks of the filtered image, for particles so faint and so close that a fit would wander."""

import numpy as np

from .filters import SIGMAS_PER_DIAMETER, noise_gain, pixel_noise


def refined(heights: np.ndarray, peaks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (y, x) of the top of a parabola through each peak and its neighbours, and the mean curvature."""
    width = heights.shape[1]
    around = heights.take((peaks[:, 0] * width + peaks[:, 1])[:, None] + [0, -width, -1, width, 1])
    top, before, after = around[:, :1].astype(float), around[:, 1:3], around[:, 3:]
    curvature = (top - before) + (top - after)
    return peaks + (after - before) / (2 * curvature), (curvature[:, 0] + curvature[:, 1]) / 2


def measure_peaks(
    image: np.ndarray, peaks: np.ndarray, heights: np.ndarray, diameter: float
) -> dict[str, np.ndarray]:
    """The columns of a fit, for spots that are taken to be round and of this diameter."""
    clear = np.minimum(peaks, np.subtract(image.shape, 1) - peaks).min(axis=1) >= diameter / 4
    places, curvature = refined(heights, peaks := peaks[clear])
    top, sigma = heights[tuple(peaks.T)].astype(float), diameter / SIGMAS_PER_DIAMETER
    noise = pixel_noise(image) * noise_gain(diameter)
    return {
        "y": places[:, 0],
        "x": places[:, 1],
        # The filtered noise has a slope of about 1.3 times its height in each sigma.
        "position_error": 1.3 * noise / sigma / curvature,
        "quality": top**2 / (top**2 + noise**2),
        "intensity": 2 * np.pi * sigma**2 * top,
        "size": np.full(len(top), sigma),
        "aspect_ratio": np.ones(len(top)),
    }
