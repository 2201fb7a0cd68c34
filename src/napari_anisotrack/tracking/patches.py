"""A Gaussian spot on the pixels around it, laid out for vector arithmetic.

A spot is `level + height * exp(-u / 2)`, where, for an offset (dy, dx) from its centre,

    u = sharp * (dx^2 + dy^2) + plus * (dx^2 - dy^2) + cross * 2 dx dy.

A round spot has plus = cross = 0. A patch is a float32 array with a column for each pixel of a disc, and
these rows: the pixel's offset from the disc's centre, its value, whether it has one, and from SLOPES on, the
weighted derivatives by the spot's seven parameters and the weighted residual.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._jit import borrowing, inlined
from .._jit.arrays import empty, scratch
from .._jit.lanes import WIDTH, exp, fill, load, maximum, sqrt, store, totals

Y, X, HEIGHT, LEVEL, SHARP, PLUS, CROSS = range(7)
DOWN, RIGHT, VALUE, KNOWN, SLOPES = range(5)
ROOT_WEIGHT, RESIDUAL = SLOPES + LEVEL, SLOPES + 7

_SOFT_EDGE = 1.5


class Disc(NamedTuple):
    """lines: (rows, 3) of each row of pixels, its offset, its first column in the patch, and its half width.
    opposite: (3, 3, columns) the column across a centre that lies -1, 0 or 1 half pixels down and to the right; or
    the last column, which has no weight.
    """

    lines: np.ndarray
    opposite: np.ndarray


def empty_patch(radius: float) -> tuple[np.ndarray, Disc]:
    """For a window of this radius."""
    patch, disc = _layout(radius)
    copy = empty(patch.shape, np.float32)
    copy[:] = patch
    return copy, disc


@lru_cache(maxsize=4)
def _layout(radius: float) -> tuple[np.ndarray, Disc]:
    reach = radius + _SOFT_EDGE / 2 + math.sqrt(0.5)
    half = math.ceil(reach) + 1
    down, right = np.mgrid[-half : half + 1, -half : half + 1]
    inside = np.hypot(down, right) < reach
    down, right, count = down[inside], right[inside], inside.sum()
    patch = np.zeros((RESIDUAL + 1, WIDTH * (count // WIDTH + 1)), dtype=np.float32)
    # The padding lies outside the window, where the weight is zero.
    patch[DOWN] = half
    patch[DOWN, :count], patch[RIGHT, :count] = down, right
    last = patch.shape[1] - 1
    columns, opposite = np.full(inside.shape, last), np.full((3, 3, last + 1), last, np.uint32)
    columns[inside] = np.arange(count)
    for y, x in np.ndindex(3, 3):
        opposite[y, x, :count] = columns[half + y - 1 - down, half + x - 1 - right]
    offsets, firsts = np.unique(down, return_index=True)
    return patch, Disc(np.column_stack([offsets, firsts, -right[firsts]]).astype(np.int64), opposite)


@borrowing
def cut_out(patch: np.ndarray, lines: np.ndarray, image: np.ndarray, row: int, column: int) -> None:
    """`image` is float32 and contiguous."""
    size, margin, width = patch.shape[1], len(lines) // 2, image.shape[1]
    # Each row of the disc is copied in whole vectors. What overshoots is overwritten, or has no weight.
    has_room = (row + margin) * width + column + margin + WIDTH <= image.size
    if has_room and margin <= row and margin <= column < width - margin:
        for line in range(len(lines)):
            first, k = (row + lines[line, 0]) * width + column - lines[line, 2], lines[line, 1]
            for at in range(0, 2 * lines[line, 2] + 1, WIDTH):
                store(patch, VALUE * size + k + at, load(image, first + at))
        for k in range(0, size, WIDTH):
            values = load(patch, VALUE * size + k)
            known = maximum(values - values + 1.0, 0.0)
            store(patch, VALUE * size + k, known * maximum(values, -1e38))
            store(patch, KNOWN * size + k, known)
        return
    for k in range(size):
        y, x = row + int(patch[DOWN, k]), column + int(patch[RIGHT, k])
        is_known = 0 <= y < image.shape[0] and 0 <= x < width and not math.isnan(image[y, x])
        patch[VALUE, k], patch[KNOWN, k] = image[y, x] if is_known else 0, is_known


@inlined
def _form(spot: np.ndarray, row: int, column: int) -> tuple[float, float, float, float, float]:
    """The spot's place in the patch, and the matrix of u. Read within a loop, they would be converted each time."""
    return spot[Y] - row, spot[X] - column, spot[SHARP] - spot[PLUS], spot[SHARP] + spot[PLUS], spot[CROSS]


@inlined
def _gaussian(patch: np.ndarray, k: int, form: tuple[float, float, float, float, float]) -> tuple[Any, ...]:
    """The offsets from the centre, the Gaussian of height 1, and its logarithm's derivatives by the centre."""
    y, x, yy, xx, xy = form
    dy, dx = load(patch, DOWN * patch.shape[1] + k) - y, load(patch, RIGHT * patch.shape[1] + k) - x
    by_y, by_x = yy * dy + xy * dx, xx * dx + xy * dy
    # The floor keeps products of these clear of subnormal numbers, which are slow.
    return dy, dx, exp(maximum(-0.5 * (by_y * dy + by_x * dx), -20.0)), by_y, by_x


@borrowing
def subtract(patch: np.ndarray, spot: np.ndarray, row: int, column: int) -> None:
    """Take a spot out of the patch that is centred on this row and column."""
    size, form, height = patch.shape[1], _form(spot, row, column), spot[HEIGHT]
    for k in range(0, size, WIDTH):
        store(patch, VALUE * size + k, load(patch, VALUE * size + k) - height * _gaussian(patch, k, form)[2])


@borrowing
def linearise(patch: np.ndarray, spot: np.ndarray, row: int, column: int, radius: float, n_free: int) -> None:
    """Fill the rows from SLOPES on, as far as they are needed. Values are in units of the spot's height."""
    size, form, level, scale = patch.shape[1], _form(spot, row, column), spot[LEVEL], 1 / spot[HEIGHT]
    steepness = 0.5 / (_SOFT_EDGE * radius)
    for k in range(0, size, WIDTH):
        dy, dx, shape, by_y, by_x = _gaussian(patch, k, form)
        square = dy * dy + dx * dx
        outside = maximum((0.5 - radius * radius * steepness) + square * steepness, 0.0)
        root = load(patch, KNOWN * size + k) * sqrt(maximum(1.0 - outside, 0.0))
        seen, value = (load(patch, VALUE * size + k) - level) * scale, root * shape
        store(patch, (SLOPES + Y) * size + k, value * by_y)
        store(patch, (SLOPES + X) * size + k, value * by_x)
        store(patch, (SLOPES + HEIGHT) * size + k, value)
        store(patch, (SLOPES + LEVEL) * size + k, root)
        store(patch, (SLOPES + SHARP) * size + k, -0.5 * value * square)
        store(patch, RESIDUAL * size + k, root * seen - value)
        if n_free > PLUS:
            store(patch, (SLOPES + PLUS) * size + k, -0.5 * value * (dx * dx - dy * dy))
            store(patch, (SLOPES + CROSS) * size + k, -1.0 * value * dx * dy)


@borrowing
def normal_equations(patch: np.ndarray, n_free: int, system: np.ndarray) -> None:
    """Fill `system` with J'WJ, and its last column with J'W(residuals). It is symmetric, so a few tiles cover it."""
    last = RESIDUAL - SLOPES
    _fill_tile(patch, (Y, X), (Y, X, HEIGHT, LEVEL), system)
    _fill_tile(patch, (HEIGHT, LEVEL), (HEIGHT, LEVEL, SHARP, last), system)
    _fill_tile(patch, (SHARP, last), (Y, X, SHARP, last), system)
    if n_free > PLUS:
        _fill_tile(patch, (PLUS, CROSS), (Y, X, HEIGHT, LEVEL), system)
        _fill_tile(patch, (PLUS, CROSS), (SHARP, PLUS, CROSS, last), system)


@inlined
def _fill_tile(
    patch: np.ndarray, rows: tuple[int, ...], columns: tuple[int, ...], system: np.ndarray
) -> None:
    """Two rows and four columns, whose sums stay in registers; and their mirror image."""
    size, found = patch.shape[1], scratch(WIDTH, np.float32)
    a = b = c = d = e = f = g = h = fill(patch, 0.0)
    for k in range(SLOPES * size, (SLOPES + 1) * size, WIDTH):
        upper, lower = load(patch, rows[0] * size + k), load(patch, rows[1] * size + k)
        first, second = load(patch, columns[0] * size + k), load(patch, columns[1] * size + k)
        third, fourth = load(patch, columns[2] * size + k), load(patch, columns[3] * size + k)
        a, b, c, d = a + upper * first, b + upper * second, c + upper * third, d + upper * fourth
        e, f, g, h = e + lower * first, f + lower * second, g + lower * third, h + lower * fourth
    store(found, 0, totals((a, b, c, d, e, f, g, h)))
    for k in range(8):
        row, column = rows[k >> 2], columns[k & 3]
        system[row, column] = system[column, row] = found[k]
