"""A Gaussian spot on the pixels around it, laid out for vector arithmetic.

A spot is `level + height * exp(-u / 2)`, where, for an offset (dy, dx) from its centre,

    u = sharp * (dx^2 + dy^2) + plus * (dx^2 - dy^2) + cross * 2 dx dy.

A round spot has plus = cross = 0. A patch is a float32 array with a column for each pixel of a disc, and
these rows: the pixel's offset from the disc's centre, its value, whether it has one, the root of its weight, and
from SLOPES on, the weighted derivatives by the spot's seven parameters and the weighted residual.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from .._jit import borrowing, inlined
from .._jit.arrays import empty
from .._jit.lanes import WIDTH, exp, fill, load, maximum, sqrt, store, total

Y, X, HEIGHT, LEVEL, SHARP, PLUS, CROSS = range(7)
DOWN, RIGHT, VALUE, KNOWN, ROOT_WEIGHT, SLOPES = range(6)
RESIDUAL = SLOPES + 7

_SOFT_EDGE = 1.5


def empty_patch(radius: float) -> tuple[np.ndarray, np.ndarray]:
    """A patch for a window of this radius, and a square table of the column of each offset (-1 for none)."""
    patch, columns = _layout(radius)
    copy = empty(patch.shape, np.float32)
    copy[:] = patch
    return copy, columns


@lru_cache(maxsize=4)
def _layout(radius: float) -> tuple[np.ndarray, np.ndarray]:
    reach = radius + _SOFT_EDGE / 2 + math.sqrt(0.5)
    half = math.ceil(reach) + 1
    down, right = np.mgrid[-half : half + 1, -half : half + 1]
    inside = np.hypot(down, right) < reach
    count = inside.sum()
    patch = np.zeros((RESIDUAL + 1, WIDTH * (count // WIDTH + 1)), dtype=np.float32)
    # The padding lies outside the window, where the weight is zero. Its offset bounds all the others.
    patch[DOWN] = half
    patch[DOWN, :count], patch[RIGHT, :count] = down[inside], right[inside]
    columns = np.full(inside.shape, -1, dtype=np.int64)
    columns[inside] = np.arange(count)
    return patch, columns


@borrowing
def cut_out(patch: np.ndarray, image: np.ndarray, row: int, column: int) -> None:
    """`image` is float32 and contiguous."""
    margin = int(patch[DOWN, -1])
    if margin <= row < image.shape[0] - margin and margin <= column < image.shape[1] - margin:
        # Each row of the disc is copied in whole vectors. What overshoots is overwritten, or has no weight.
        size, k = patch.shape[1], 0
        while patch[DOWN, k] < margin:
            half = -int(patch[RIGHT, k])
            first = (row + int(patch[DOWN, k])) * image.shape[1] + column - half
            for at in range(0, 2 * half + 1, WIDTH):
                store(patch, VALUE * size + k + at, load(image, first + at))
            k += 2 * half + 1
        for k in range(0, size, WIDTH):
            values = load(patch, VALUE * size + k)
            known = maximum(values - values + 1.0, 0.0)
            store(patch, VALUE * size + k, known * maximum(values, -1e38))
            store(patch, KNOWN * size + k, known)
        return
    for k in range(patch.shape[1]):
        y, x = row + int(patch[DOWN, k]), column + int(patch[RIGHT, k])
        is_known = 0 <= y < image.shape[0] and 0 <= x < image.shape[1] and not math.isnan(image[y, x])
        patch[VALUE, k], patch[KNOWN, k] = image[y, x] if is_known else 0, is_known


@inlined
def _gaussian(spot: np.ndarray, dy: Any, dx: Any) -> tuple[Any, Any, Any]:
    """The Gaussian of height 1, and its logarithm's derivatives by the centre's y and x."""
    by_y = (spot[SHARP] - spot[PLUS]) * dy + spot[CROSS] * dx
    by_x = (spot[SHARP] + spot[PLUS]) * dx + spot[CROSS] * dy
    # The floor keeps products of these clear of subnormal numbers, which are slow.
    return exp(maximum(-0.5 * (by_y * dy + by_x * dx), -20.0)), by_y, by_x


@borrowing
def subtract(patch: np.ndarray, spot: np.ndarray, row: int, column: int) -> None:
    """Take a spot out of the patch that is centred on this row and column."""
    size = patch.shape[1]
    for k in range(0, size, WIDTH):
        dy = load(patch, DOWN * size + k) - (spot[Y] - row)
        dx = load(patch, RIGHT * size + k) - (spot[X] - column)
        store(
            patch, VALUE * size + k, load(patch, VALUE * size + k) - spot[HEIGHT] * _gaussian(spot, dy, dx)[0]
        )


@borrowing
def linearise(patch: np.ndarray, spot: np.ndarray, row: int, column: int, radius: float) -> None:
    """Fill the rows from ROOT_WEIGHT on for this spot. Values are in units of its height."""
    size = patch.shape[1]
    for k in range(0, size, WIDTH):
        dy = load(patch, DOWN * size + k) - (spot[Y] - row)
        dx = load(patch, RIGHT * size + k) - (spot[X] - column)
        outside = maximum(0.5 + (dy * dy + dx * dx - radius * radius) * (0.5 / (_SOFT_EDGE * radius)), 0.0)
        root = load(patch, KNOWN * size + k) * sqrt(maximum(1.0 - outside, 0.0))
        shape, by_y, by_x = _gaussian(spot, dy, dx)
        seen = (load(patch, VALUE * size + k) - spot[LEVEL]) * (1 / spot[HEIGHT])
        value = root * shape
        store(patch, ROOT_WEIGHT * size + k, root)
        store(patch, (SLOPES + Y) * size + k, value * by_y)
        store(patch, (SLOPES + X) * size + k, value * by_x)
        store(patch, (SLOPES + HEIGHT) * size + k, value)
        store(patch, (SLOPES + LEVEL) * size + k, root)
        store(patch, (SLOPES + SHARP) * size + k, -0.5 * value * (dx * dx + dy * dy))
        store(patch, (SLOPES + PLUS) * size + k, -0.5 * value * (dx * dx - dy * dy))
        store(patch, (SLOPES + CROSS) * size + k, -1.0 * value * dx * dy)
        store(patch, RESIDUAL * size + k, root * seen - value)


@borrowing
def normal_equations(patch: np.ndarray, n_free: int, system: np.ndarray) -> None:
    """Fill the upper triangle of `system` with J'WJ, and its last column with J'W(residuals)."""
    size = patch.shape[1]
    for i in range(n_free):
        for j in range(i, n_free + 1):
            column = j if j < n_free else 7
            products = fill(patch, 0.0)
            for k in range(0, size, WIDTH):
                products += load(patch, (SLOPES + i) * size + k) * load(patch, (SLOPES + column) * size + k)
            system[i, column] = total(products)
