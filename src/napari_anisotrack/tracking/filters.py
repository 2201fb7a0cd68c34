"""Image filters that bring out spots, and the noise that they let through."""

import math
from functools import lru_cache

import numpy as np
from scipy import ndimage

from .._jit import compact_borrowing, kernel
from .._jit.arrays import empty, zeros
from .._jit.lanes import WIDTH, load, repeated, store
from .._jit.order import smaller

SIGMAS_PER_DIAMETER = 5.5
"""The diameter of a Gaussian spot, in standard deviations."""

_WIDEST_DIRECT_SIGMA = 12
_RUN = 4 * WIDTH
"""The pixels that are filtered at once: enough that no sum waits for its last term."""


def smooth(image: np.ndarray, sigma: float) -> np.ndarray:
    """Gaussian smoothing of a float32 image, mirrored at its edges."""
    if sigma > _WIDEST_DIRECT_SIGMA:
        # Three box filters are close to a Gaussian, and their cost does not grow with the width.
        for _ in range(3):
            image = ndimage.uniform_filter(image, 2 * round(sigma - 0.5) + 1)
        return image
    wide = image if image.shape[1] >= _RUN else np.pad(image, ((0, 0), (0, _RUN - image.shape[1])))
    result = np.empty(wide.shape, dtype=np.float32)
    _convolve(
        np.ascontiguousarray(wide, np.float32).ravel(),
        *_taps(sigma, image.shape),
        result.ravel(),
        wide.shape[1],
    )
    return np.ascontiguousarray(result[:, : image.shape[1]])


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
    image: np.ndarray,
    weights: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    result: np.ndarray,
    width: int,
) -> None:
    """Filter both axes of a flat image with symmetric `weights`. `rows` and `columns` index the mirrored image."""
    reach, end = len(weights) // 2, len(columns) - len(weights) // 2
    line, down, along = (
        zeros(width + 2 * reach, np.float32),
        empty(len(weights), np.int64),
        empty(len(weights), np.int64),
    )
    for tap in range(len(weights)):
        along[tap] = tap
    for row in range(len(image) // width):
        for tap in range(len(weights)):
            down[tap] = rows[row + tap] * width
        _filter_line(image, down, weights, line, reach, width)
        for at in range(reach):
            line[at], line[end + at] = line[reach + columns[at]], line[reach + columns[end + at]]
        _filter_line(line, along, weights, result, row * width, width)


@compact_borrowing
def _filter_line(
    source: np.ndarray, starts: np.ndarray, weights: np.ndarray, target: np.ndarray, first: int, width: int
) -> None:
    """The weighted sum of the lines that begin at `starts`. All places are flat indices."""
    reach = len(weights) // 2
    for run in range(0, width, _RUN):
        at = smaller(run, width - _RUN)
        one, weight = starts[reach] + at, repeated(weights, reach)
        a, b = weight * load(source, one), weight * load(source, one + WIDTH)
        c, d = weight * load(source, one + 2 * WIDTH), weight * load(source, one + 3 * WIDTH)
        for tap in range(reach):
            one, other, weight = starts[tap] + at, starts[2 * reach - tap] + at, repeated(weights, tap)
            a += weight * (load(source, one) + load(source, other))
            b += weight * (load(source, one + WIDTH) + load(source, other + WIDTH))
            c += weight * (load(source, one + 2 * WIDTH) + load(source, other + 2 * WIDTH))
            d += weight * (load(source, one + 3 * WIDTH) + load(source, other + 3 * WIDTH))
        store(target, first + at, a)
        store(target, first + at + WIDTH, b)
        store(target, first + at + 2 * WIDTH, c)
        store(target, first + at + 3 * WIDTH, d)
