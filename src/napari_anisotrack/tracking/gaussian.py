"""Gaussian fits to the spots of one image.

Errors that depend on direction, on the position within a pixel or on neighbours would pass for anisotropy
later. So the fit's window is round, has a soft edge and follows the centre, and the neighbours' Gaussians are
subtracted from it.
"""

from functools import cache

import numpy as np
from scipy.special import ndtr

from .elongation import elongation_columns
from .filters import SIGMAS_PER_DIAMETER
from .least_squares import fit_all
from .patches import CROSS, HEIGHT, LEVEL, PLUS, SHARP, X, Y, empty_patch
from .peaks import refined

_HOT_PIXEL = 0.45


def fit_gaussians(
    image: np.ndarray,
    peaks: np.ndarray,
    pairs: np.ndarray,
    heights: np.ndarray,
    diameter: float,
    elliptical: bool,
) -> dict[str, np.ndarray]:
    """Columns for the spots that could be fitted, starting from `peaks` of the filtered `heights`.

    pairs: (2, pairs) the rows of peaks that are near each other.
    `size` is the standard deviation (for an ellipse, the geometric mean of the two). NaN pixels are skipped.
    """
    spots = np.zeros((len(peaks), 7))
    rows, across = peaks.T
    spots[:, HEIGHT] = heights[rows, across]
    spots[:, :2] = refined(heights, peaks)[0]
    spots[:, LEVEL] = np.where(np.isnan(level := image[rows, across] - spots[:, HEIGHT]), 0, level)
    spots[:, SHARP] = (SIGMAS_PER_DIAMETER / max(diameter, SIGMAS_PER_DIAMETER)) ** 2
    apart = rows[pairs[0]] - rows[pairs[1]], across[pairs[0]] - across[pairs[1]]
    pairs = pairs.compress(apart[0] ** 2 + apart[1] ** 2 <= (1.3 * diameter) ** 2, axis=1)
    owner, neighbours = np.divmod(
        np.sort((pairs * len(peaks) + pairs[::-1]).ravel()), max(len(peaks), 1), dtype=np.int64
    )
    starts = np.searchsorted(owner, np.arange(len(peaks) + 1)).astype(np.int64)
    radius = max(diameter / 2, 2.5)
    error, quality, hint = np.full(len(peaks), np.inf), np.zeros(len(peaks)), np.zeros((len(peaks), 2))
    patch, disc = empty_patch(radius)
    image = np.ascontiguousarray(image, np.float32)
    fit_all(
        image, spots, starts, neighbours, patch, disc, radius, 7 if elliptical else 5, error, quality, hint
    )

    stretch = np.hypot(spots[:, PLUS], spots[:, CROSS])
    length, width = (spots[:, SHARP] - stretch) ** -0.5, (spots[:, SHARP] + stretch) ** -0.5
    columns = {
        "y": spots[:, Y],
        "x": spots[:, X],
        "position_error": error,
        "quality": quality,
        "intensity": 2 * np.pi * spots[:, HEIGHT] * length * width,
        "size": np.sqrt(length * width),
        "aspect_ratio": length / width if elliptical else np.exp(np.minimum(np.hypot(*hint.T), 2)),
    }
    # The covariance is the inverse of the fit's form, which to first order is minus the stretch.
    elongation = hint.view(complex)[:, 0] * (-2 / spots[:, SHARP])
    if elliptical:
        elongation = -2 * (spots[:, [PLUS, CROSS]] @ [1, 1j]) * (length * width) ** 2
    factor = _overstated(columns["aspect_ratio"])
    columns |= elongation_columns(
        elongation * (1 / factor), error * np.sqrt((length**2 + width**2) / 2) / factor
    )
    if elliptical:
        columns["measured_angle"] = 0.5 * np.arctan2(-spots[:, CROSS], -spots[:, PLUS]) % np.pi
    # A spot that the frame's edge cuts is located worse across the edge than along it.
    margin = np.minimum(2 * length, radius)
    clearance = np.minimum(
        *(np.minimum(spots[:, axis], image.shape[axis] - 1 - spots[:, axis]) for axis in (Y, X))
    )
    good = (error < radius) & (length > _HOT_PIXEL) & (clearance >= margin)
    return {name: values[good] for name, values in columns.items()}


def _overstated(aspect_ratio: np.ndarray) -> np.ndarray:
    """By what factor a Gaussian overstates the variance along an even rod, whose ends are sharper than its own."""
    return np.interp(aspect_ratio, *_rod_fits())


@cache
def _rod_fits() -> tuple[np.ndarray, np.ndarray]:
    """Under a blur of 1. The least-squares Gaussian has twice the variance of its product with the profile."""
    lengths = np.geomspace(0.5, 200, 40)
    places, variances = np.linspace(0, 1, 400)[:, None] * (lengths / 2 + 6), 1 + lengths**2 / 12
    profiles = ndtr(places + lengths / 2) - ndtr(places - lengths / 2)
    for _ in range(40):
        weighted = profiles * np.exp(-(places**2) / (2 * variances))
        variances = 2 * np.trapezoid(weighted * places**2, axis=0) / np.trapezoid(weighted, axis=0)
    return np.sqrt(variances), (variances - 1) / (lengths**2 / 12)
