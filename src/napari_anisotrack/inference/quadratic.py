"""The top of a quadratic model within a box, which is the step of every search here.

`curvature` always stands for minus the Hessian, and is kept positive definite.
"""

from typing import NamedTuple

import numpy as np

from .._jit import compact_borrowing, inlined
from .._jit.arrays import copied, scratch
from .._jit.order import larger, smaller


class Iterate(NamedTuple):
    """Where a search stands. Searches update the arrays in place."""

    x: np.ndarray
    gradient: np.ndarray
    curvature: np.ndarray


@inlined
def copy_of(iterate: Iterate) -> Iterate:
    return Iterate(copied(iterate.x), copied(iterate.gradient), copied(iterate.curvature))


@compact_borrowing
def solve(matrix: np.ndarray, free: np.ndarray, vector: np.ndarray, work: np.ndarray) -> bool:
    """Solve in place the rows where `free` is 1. False if that part of `matrix` is not positive definite."""
    size = len(vector)
    for i in range(size):
        if not free[i]:
            continue
        # One row of the factors L D L', with L below the diagonal, D's inverse on it, and D L' above.
        pivot = matrix[i, i]
        for j in range(i):
            rest = 0.0
            if free[j]:
                rest = matrix[j, i]
                for k in range(j):
                    rest -= work[j, k] * work[k, i]
            work[j, i], work[i, j] = rest, rest * work[j, j] if free[j] else 0.0
            pivot -= work[i, j] * rest
            vector[i] -= work[i, j] * vector[j]
        if not pivot > 1e-9 * abs(matrix[i, i]):
            return False
        work[i, i] = 1 / pivot
    for i in range(size - 1, -1, -1):
        if free[i]:
            vector[i] *= work[i, i]
            for j in range(i + 1, size):
                vector[i] -= work[j, i] * vector[j] if free[j] else 0.0
    return True


@inlined
def slope_after(iterate: Iterate, move: np.ndarray, i: int) -> float:
    """The quadratic model's gradient along coordinate `i`, after `move`."""
    slope = iterate.gradient[i]
    for j in range(len(move)):
        slope -= iterate.curvature[i, j] * move[j]
    return slope


@compact_borrowing
def best_move(iterate: Iterate, box: np.ndarray, radius: float, move: np.ndarray) -> float:
    """Set `move` to the top of the quadratic model within the box and the radius; return the gain expected.

    A coordinate outside the box is first brought in, and the others follow it.
    """
    size = len(move)
    x = iterate.x
    free, direction, work = scratch(size), scratch(size), scratch((size, size))
    for i in range(size):
        move[i] = smaller(larger(x[i], box[0, i]), box[1, i]) - x[i]
    for i in range(size):
        slope = slope_after(iterate, move, i)
        pressed = (x[i] <= box[0, i] and slope < 0) or (x[i] >= box[1, i] and slope > 0)
        free[i] = box[0, i] < box[1, i] and not pressed
    for _ in range(size):
        for i in range(size):
            direction[i] = slope_after(iterate, move, i) if free[i] else 0.0
        if not solve(iterate.curvature, free, direction, work):
            break
        share, blocked = 1.0, -1
        for i in range(size):
            if free[i] and direction[i] != 0:
                wall = (
                    smaller(box[1, i] - x[i], radius)
                    if direction[i] > 0
                    else larger(box[0, i] - x[i], -radius)
                )
                if (wall - move[i]) / direction[i] < share:
                    share, blocked = larger((wall - move[i]) / direction[i], 0.0), i
        for i in range(size):
            move[i] += share * direction[i]
        if blocked < 0:
            break
        free[blocked] = False
    gain = 0.0
    for i in range(size):
        gain += 0.5 * move[i] * (iterate.gradient[i] + slope_after(iterate, move, i))
    return gain


@inlined
def moved(x: np.ndarray, move: np.ndarray, box: np.ndarray, target: np.ndarray) -> None:
    for i in range(len(x)):
        value = x[i] + move[i]
        target[i] = (
            box[0, i] if value < box[0, i] + 1e-12 else box[1, i] if value > box[1, i] - 1e-12 else value
        )
