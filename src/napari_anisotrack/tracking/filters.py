"""Image filters that bring out spots, and the noise that they let through."""

import math
from functools import lru_cache

import numpy as np
from scipy import ndimage

from .._jit import kernel
from .._jit.arrays import zeros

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
    result = np.empty(image.shape, dtype=np.float32)
    _convolve(np.ascontiguousarray(image), *_taps(sigma, image.shape), result)
    return result


@lru_cache(maxsize=16)
def _taps(sigma: float, shape: tuple[int, ...]) -> tuple[np.ndarray, ...]:
    """A Gaussian's weights, and the rows and columns of the mirrored image."""
    reach = math.ceil(3 * sigma)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    mirrored = (np.pad(np.arange(size, dtype=np.int64), reach, "symmetric") for size in shape)
    return (weights / weights.sum()).astype(np.float32), *mirrored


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
    heights = smooth(image, narrow)
    heights -= smooth(image, wide)
    heights *= gain
    return heights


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
def _convolve(
    image: np.ndarray, weights: np.ndarray, rows: np.ndarray, columns: np.ndarray, result: np.ndarray
) -> None:
    """Filter both axes with symmetric `weights`. `rows` and `columns` index the mirrored image."""
    reach, width = len(weights) // 2, image.shape[1]
    extended = zeros(len(columns), np.float32)
    line = extended[reach:]
    for row in range(len(image)):
        for at in range(width):
            line[at] = weights[reach] * image[row, at]
        for tap in range(reach):
            above, below, weight = image[rows[row + tap]], image[rows[row + 2 * reach - tap]], weights[tap]
            for at in range(width):
                line[at] += weight * (above[at] + below[at])
        for at in range(reach):
            extended[at], line[width + at] = line[columns[at]], line[columns[reach + width + at]]
        target = result[row]
        for at in range(width):
            target[at] = weights[reach] * line[at]
        for tap in range(reach):
            left, right, weight = extended[tap:], extended[2 * reach - tap :], weights[tap]
            for at in range(width):
                target[at] += weight * (left[at] + right[at])
