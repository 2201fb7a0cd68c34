"""Image filters that bring out spots, and the noise that they let through."""

import math

import numpy as np
from scipy import ndimage

from .._jit import kernel

SIGMAS_PER_DIAMETER = 5.5
"""The diameter of a Gaussian spot, in standard deviations."""

_WIDEST_DIRECT_SIGMA = 12


def smooth(image: np.ndarray, sigma: float) -> np.ndarray:
    """Gaussian smoothing of a float32 image, mirrored at its edges."""
    if sigma > _WIDEST_DIRECT_SIGMA:
        # Three box filters are close to a Gaussian, and their cost does not grow with the width.
        for _ in range(3):
            image = ndimage.uniform_filter(image, 2 * round(sigma - 0.5) + 1)
        return image
    reach = math.ceil(3 * sigma)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return _convolve(np.pad(image, reach, "symmetric"), (weights / weights.sum()).astype(np.float32))


def filled(image: np.ndarray) -> np.ndarray:
    """The image with each NaN replaced by the level of the pixels around it."""
    missing = np.isnan(image)
    if not missing.any():
        return image
    if missing.all():
        return np.zeros_like(image)
    level = image[~missing].mean()
    known, contrast = (~missing).astype(np.float32), np.where(missing, 0, image - level)
    # The wide average only counts where the narrow one finds no pixel.
    total, weight = (smooth(values, 1) + 1e-3 * smooth(values, 10) for values in (contrast, known))
    return np.where(missing, level + total / (weight + 1e-9), image)


def spot_heights(image: np.ndarray, diameter: float) -> np.ndarray:
    """A difference of Gaussians, scaled so that it gives the height of a Gaussian spot of this diameter."""
    narrow, wide, gain = _band(diameter)
    return (smooth(image, narrow) - smooth(image, wide)) * np.float32(gain)


def noise_gain(diameter: float) -> float:
    """The standard deviation of `spot_heights` for independent pixel noise of standard deviation 1."""
    narrow, wide, gain = _band(diameter)
    return gain * math.sqrt((1 / narrow**2 + 1 / wide**2 - 4 / (narrow**2 + wide**2)) / (4 * math.pi))


def pixel_noise(image: np.ndarray) -> float:
    """The standard deviation of the noise that is independent from pixel to pixel."""
    curvature = np.abs(np.diff(np.diff(image, 2, axis=0), 2, axis=1)[::2, ::2])
    # Masked, clipped and padded areas are flat, and say nothing of the noise elsewhere.
    curvature = curvature[curvature > 0]
    if not curvature.size:
        return 0.0
    # A trimmed mean, since the median of whole grey levels moves in steps.
    typical = curvature[curvature <= 5 * np.median(curvature)]
    return float(typical.mean()) * math.sqrt(math.pi / 2) / 6


def robust_deviation(values: np.ndarray) -> float:
    """The standard deviation of the bulk of some values, from their median absolute deviation."""
    return 1.4826 * float(np.median(np.abs(values - np.median(values)))) if values.size else 0.0


def _band(diameter: float) -> tuple[float, float, float]:
    sigma = diameter / SIGMAS_PER_DIAMETER
    narrow, wide = max(0.7 * sigma, 0.7), max(1.8 * sigma, 1.8)
    return narrow, wide, 1 / (sigma**2 / (sigma**2 + narrow**2) - sigma**2 / (sigma**2 + wide**2))


@kernel
def _convolve(padded: np.ndarray, weights: np.ndarray) -> np.ndarray:
    taps = len(weights)
    height, width = padded.shape[0] - taps + 1, padded.shape[1] - taps + 1
    result = np.zeros((height, width), dtype=np.float32)
    line = np.zeros(padded.shape[1], dtype=np.float32)
    for row in range(height):
        line[:] = 0
        for tap in range(taps):
            source, weight = padded[row + tap], weights[tap]
            for column in range(len(line)):
                line[column] += weight * source[column]
        target = result[row]
        for tap in range(taps):
            shifted, weight = line[tap:], weights[tap]
            for column in range(width):
                target[column] += weight * shifted[column]
    return result
