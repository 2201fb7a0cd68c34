"""Finding the pixels at which particles lie."""

import numpy as np

from .._jit import kernel
from .._jit.arrays import zeros
from .._jit.order import larger, smaller
from .neighbours import tree_of

# Two peaks are two particles only if the image falls below this share of the lower one between them.
_SADDLE = 0.8
# Beside a particle, a peak below this share of its height is taken for a diffraction ring.
RING = 0.15
_DIRECTIONS = 16


def find_peaks(heights: np.ndarray, threshold: float, diameter: float) -> np.ndarray:
    """The (row, column) of each particle's peak in the filtered image, the highest first."""
    return peaks_and_pairs(heights, threshold, diameter, with_threads=True)[0]


def peaks_and_pairs(
    heights: np.ndarray, threshold: float, diameter: float, *, with_threads: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Those peaks, and the (2, pairs) rows of any two that lie within one and a half diameters."""
    peaks = peaks_above(heights, threshold)
    peaks = peaks[np.argsort(-heights[peaks[:, 0], peaks[:, 1]], kind="stable")]
    is_blob = ~_on_an_edge(ring := _ring(heights, peaks, diameter / 2))
    peaks, ring = peaks[is_blob], ring.compress(is_blob, axis=1)
    level = heights[peaks[:, 0], peaks[:, 1]]
    higher, lower = pairs = tree_of(peaks).query_pairs(1.5 * diameter, output_type="ndarray").T
    saddle = _saddles(heights, peaks[higher], peaks[lower])
    is_part = (saddle > _SADDLE * level[lower]) | (level[lower] < RING * level[higher])
    is_kept = np.ones(len(peaks), bool) if with_threads else ~_on_a_thread(heights, peaks, ring, diameter)
    is_kept[lower[is_part]] = False
    return peaks[is_kept], (is_kept.cumsum() - 1)[pairs[:, is_kept[higher] & is_kept[lower]]]


def blob_peaks(heights: np.ndarray, threshold: float, diameter: float) -> np.ndarray:
    """The peaks that are neither on a step in the image, nor the filter's echo of a deeper trough beside them."""
    peaks = peaks_above(heights, threshold)
    return peaks[~is_echo(heights, peaks, diameter) & ~_on_an_edge(_ring(heights, peaks, diameter / 2))]


def is_echo(heights: np.ndarray, peaks: np.ndarray, diameter: float) -> np.ndarray:
    """Marks peaks beside a deeper trough, which is then the particle."""
    return np.minimum(*(_ring(heights, peaks, share * diameter).min(axis=0) for share in (0.4, 0.7))) < -1


def peaks_above(heights: np.ndarray, threshold: float) -> np.ndarray:
    places = np.flatnonzero(local_maxima(heights, np.float32(threshold)))
    return np.column_stack(np.divmod(places, heights.shape[1]))


def _on_an_edge(ring: np.ndarray) -> np.ndarray:
    """Marks peaks on a ridge beside a trough as deep: a step in the image, along which a spot would slide.

    ring: as `_ring` gives it for half a diameter.
    """
    return _crosses(ring) & (ring.min(axis=0) < -0.6)


def _on_a_thread(heights: np.ndarray, peaks: np.ndarray, ring: np.ndarray, diameter: float) -> np.ndarray:
    """Marks peaks on a ridge that runs on for a diameter each way, such as a fibre or a scratch."""
    return _crosses(np.minimum(ring, _ring(heights, peaks, float(diameter))))


@kernel
def _ring(heights: np.ndarray, peaks: np.ndarray, radius: float) -> np.ndarray:
    """The heights on a circle around each peak, relative to the peak's. The shape is (directions, peaks)."""
    ring = zeros((_DIRECTIONS, len(peaks)), np.float32)
    down, right = zeros(_DIRECTIONS, np.int64), zeros(_DIRECTIONS, np.int64)
    for direction in range(_DIRECTIONS):
        angle = 2 * np.pi * direction / _DIRECTIONS
        down[direction], right[direction] = round(radius * np.sin(angle)), round(radius * np.cos(angle))
    for index in range(len(peaks)):
        row, column = peaks[index, 0], peaks[index, 1]
        for direction in range(_DIRECTIONS):
            y = smaller(larger(row + down[direction], 0), heights.shape[0] - 1)
            x = smaller(larger(column + right[direction], 0), heights.shape[1] - 1)
            ring[direction, index] = heights[y, x] / heights[row, column]
    return ring


@kernel
def _saddles(heights: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The lowest height on the way from each start to its end."""
    lowest = zeros(len(starts), np.float32)
    for index in range(len(starts)):
        for step in range(8):
            share = 0.15 + 0.1 * step
            y = round(starts[index, 0] + share * (ends[index, 0] - starts[index, 0]))
            x = round(starts[index, 1] + share * (ends[index, 1] - starts[index, 1]))
            if step == 0 or heights[y, x] < lowest[index]:
                lowest[index] = heights[y, x]
    return lowest


def _crosses(ring: np.ndarray) -> np.ndarray:
    return np.minimum(ring[: _DIRECTIONS // 2], ring[_DIRECTIONS // 2 :]).max(axis=0) > 0.4


@kernel
def local_maxima(image: np.ndarray, threshold: float) -> np.ndarray:
    """Marks the inner pixels above the threshold that top their neighbours; of equal ones, the first."""
    marks = zeros(image.shape, np.bool_)
    for row in range(1, image.shape[0] - 1):
        above, here, below, marked = image[row - 1], image[row], image[row + 1], marks[row]
        # Without branches or indices that may be negative, the loop is vectorised.
        for at in range(image.shape[1] - 2):
            before = larger(larger(above[at], above[at + 1]), larger(above[at + 2], here[at]))
            after = larger(larger(here[at + 2], below[at]), larger(below[at + 1], below[at + 2]))
            marked[at + 1] = (here[at + 1] > larger(before, threshold)) & (here[at + 1] >= after)
    return marks
