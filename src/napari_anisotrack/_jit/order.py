"""Order statistics for kernels. numba's own sort and argmax take over a second to compile."""

import numpy as np

from . import compact


@compact
def highest(values: np.ndarray) -> int:
    """Where the first of the highest values is."""
    best = 0
    for i in range(len(values)):
        if values[i] > values[best]:
            best = i
    return best


@compact
def lowest(values: np.ndarray) -> int:
    best = 0
    for i in range(len(values)):
        if values[i] < values[best]:
            best = i
    return best


@compact
def select(values: np.ndarray, count: int, rank: int) -> float:
    """The value of this rank among the first `count`, which are reordered so that none after it is lower (Hoare)."""
    low, high = 0, count - 1
    while low < high:
        pivot, left, right = values[rank], low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        if right < rank:
            low = left
        if left > rank:
            high = right
    return values[rank]
