"""The compiled least-squares fit of Gaussians, and its standard error."""

import math

import numpy as np

from .._jit import kernel, subroutine
from .patches import (
    CROSS,
    DOWN,
    HEIGHT,
    LEVEL,
    PLUS,
    RESIDUAL,
    RIGHT,
    ROOT_WEIGHT,
    SHARP,
    SLOPES,
    X,
    Y,
    cut_out,
    linearise,
    normal_equations,
    subtract,
)

_NARROWEST = 0.35
_TOLERANCE = 2e-3
_ITERATIONS = 30
_SWEEPS = 6


@kernel
def fit_all(
    image: np.ndarray,
    spots: np.ndarray,
    starts: np.ndarray,
    neighbours: np.ndarray,
    patch: np.ndarray,
    columns: np.ndarray,
    radius: float,
    n_free: int,
    error: np.ndarray,
    quality: np.ndarray,
    stretch: np.ndarray,
) -> None:
    """Fit the first `n_free` columns of each row of `spots` in place, and fill in the last three arrays.

    Spot i is fitted to the image less `neighbours[starts[i] : starts[i + 1]]`, and again whenever one of them
    moves. Where there is no spot, its height becomes 0 and its error is left as it was. `stretch` is
    hypot(plus, cross) / sharp; for a round fit, after the first step that an elliptical one would take from
    it.
    """
    system = np.zeros((7, 8))
    pending = np.ones(len(spots), dtype=np.bool_)
    for sweep in range(_SWEEPS + 1):
        for index in range(len(spots)):
            spot, others = spots[index], neighbours[starts[index] : starts[index + 1]]
            if spot[HEIGHT] > 0 and sweep == _SWEEPS:
                row, column = _isolate(patch, image, spots, index, others)
                linearise(patch, spot, row, column, radius)
                error[index], quality[index] = _assess(patch, columns, spot, row, column)
                normal_equations(patch, 7, system)
                if _solve(system, 7):
                    plus, cross = spot[PLUS] + system[PLUS, 7], spot[CROSS] + system[CROSS, 7]
                    stretch[index] = math.sqrt(plus**2 + cross**2) / spot[SHARP]
            elif spot[HEIGHT] > 0 and pending[index]:
                y, x = spot[Y], spot[X]
                # The first fit beside unfitted neighbours is only a start.
                tolerance = 10 * _TOLERANCE if sweep == 0 and len(others) else _TOLERANCE
                if not _fit(patch, image, spots, index, others, radius, n_free, tolerance, system):
                    spot[HEIGHT] = 0.0
                pending[index] = tolerance > _TOLERANCE
                if spot[HEIGHT] == 0 or math.hypot(spot[Y] - y, spot[X] - x) > 10 * _TOLERANCE:
                    for other in others:
                        pending[other] = True


@subroutine
def _isolate(
    patch: np.ndarray, image: np.ndarray, spots: np.ndarray, index: int, others: np.ndarray
) -> tuple[int, int]:
    """Cut out the pixels around a spot, less its neighbours. Returns the pixel at the patch's centre."""
    row, column = round(spots[index, Y]), round(spots[index, X])
    cut_out(patch, image, row, column)
    for other in others:
        subtract(patch, spots[other], row, column)
    return row, column


@subroutine
def _fit(
    patch: np.ndarray,
    image: np.ndarray,
    spots: np.ndarray,
    index: int,
    others: np.ndarray,
    radius: float,
    n_free: int,
    tolerance: float,
    system: np.ndarray,
) -> bool:
    """Gauss-Newton steps. False if there is no spot here."""
    spot = spots[index]
    start_y, start_x = spot[Y], spot[X]
    row, column = _isolate(patch, image, spots, index, others)
    for iteration in range(_ITERATIONS):
        if round(spot[Y]) != row or round(spot[X]) != column:
            row, column = _isolate(patch, image, spots, index, others)
        linearise(patch, spot, row, column, radius)
        normal_equations(patch, n_free, system)
        if not _solve(system, n_free):
            return False
        distance = math.sqrt(system[Y, 7] ** 2 + system[X, 7] ** 2)
        # Shorter steps end the swings of a fit that has not settled.
        pace = 1.0 if iteration < 12 else 0.5
        move = min(pace, 0.25 * radius / distance)
        spot[Y] += move * system[Y, 7]
        spot[X] += move * system[X, 7]
        if (spot[Y] - start_y) ** 2 + (spot[X] - start_x) ** 2 > radius**2:
            return False
        if _reshape(spot, system, pace, radius) < 10 * tolerance and distance < tolerance:
            return True
    return distance < 0.05


@subroutine
def _reshape(spot: np.ndarray, system: np.ndarray, pace: float, radius: float) -> float:
    """Take as much of the step in height and shape as keeps them sensible. Returns the relative change."""
    stretch = math.sqrt(spot[PLUS] ** 2 + spot[CROSS] ** 2)
    lowest = max(0.4 * (spot[SHARP] - stretch), 1.5 / radius**2)
    highest = min(2.5 * (spot[SHARP] + stretch), 1 / _NARROWEST**2)
    for _ in range(8):
        sharp, plus = spot[SHARP] + pace * system[SHARP, 7], spot[PLUS] + pace * system[PLUS, 7]
        cross = spot[CROSS] + pace * system[CROSS, 7]
        stretch = math.sqrt(plus**2 + cross**2)
        if pace * system[HEIGHT, 7] > -0.7 and sharp - stretch >= lowest and sharp + stretch <= highest:
            change = abs(sharp - spot[SHARP]) + math.sqrt(
                (plus - spot[PLUS]) ** 2 + (cross - spot[CROSS]) ** 2
            )
            spot[LEVEL] += pace * system[LEVEL, 7] * spot[HEIGHT]
            spot[HEIGHT] *= 1 + pace * system[HEIGHT, 7]
            spot[SHARP], spot[PLUS], spot[CROSS] = sharp, plus, cross
            return change / sharp
        pace /= 2
    return 0.0


@subroutine
def _solve(system: np.ndarray, size: int) -> bool:
    """Symmetric elimination in place, leaving the solution in the last column. False if singular."""
    for i in range(size):
        if not system[i, i] > 0:
            return False
        for j in range(i + 1, size):
            factor = system[i, j] / system[i, i]
            for k in range(j, size):
                system[j, k] -= factor * system[i, k]
            system[j, 7] -= factor * system[i, 7]
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            system[i, 7] -= system[i, j] * system[j, 7]
        system[i, 7] /= system[i, i]
    return math.isfinite(system[Y, 7] + system[X, 7])


@subroutine
def _assess(
    patch: np.ndarray, columns: np.ndarray, spot: np.ndarray, row: int, column: int
) -> tuple[float, float]:
    """The centre's standard error per axis, and the share of the window's variance that the fit explains.

    The error is the sandwich estimate, which holds for shot noise too. It takes the noise from the difference
    between opposite pixels, since a symmetric misfit, such as a ring or a flat top, does not move the centre.
    """
    total = mean = square = misfit = 0.0
    curve_yy = curve_xx = curve_xy = slope = noise_yy = noise_xx = noise_xy = leverage = 0.0
    half = len(columns) // 2
    mirror_y, mirror_x = round(2 * (spot[Y] - row)) + half, round(2 * (spot[X] - column)) + half
    for k in range(patch.shape[1]):
        root, fitted, residual = patch[ROOT_WEIGHT, k], patch[SLOPES + HEIGHT, k], patch[RESIDUAL, k]
        if root == 0:
            continue
        seen = residual + fitted
        total += root * root
        mean += root * seen
        square += seen * seen
        misfit += residual * residual

        opposite = columns[mirror_y - int(patch[DOWN, k]), mirror_x - int(patch[RIGHT, k])]
        variance = residual * residual
        if opposite >= 0 and patch[ROOT_WEIGHT, opposite] > 0:
            variance = 0.5 * (residual - patch[RESIDUAL, opposite] * root / patch[ROOT_WEIGHT, opposite]) ** 2

        by_y, by_x = patch[SLOPES + Y, k], patch[SLOPES + X, k]
        # The residuals bend the sum of squares too, which matters where the shape fits badly.
        bend, slack = residual * fitted, 1 - residual / fitted
        curve_yy += slack * by_y * by_y + bend * (spot[SHARP] - spot[PLUS])
        curve_xx += slack * by_x * by_x + bend * (spot[SHARP] + spot[PLUS])
        curve_xy += slack * by_x * by_y + bend * spot[CROSS]
        noise_yy += variance * by_y * by_y
        noise_xx += variance * by_x * by_x
        noise_xy += variance * by_x * by_y
        information = by_y * by_y + by_x * by_x
        slope += information
        leverage += information * information

    determinant = curve_yy * curve_xx - curve_xy * curve_xy
    if not (determinant > 0 and curve_yy > 0):
        return math.inf, 0.0
    both_axes = (
        noise_yy * (curve_xx**2 + curve_xy**2)
        + noise_xx * (curve_yy**2 + curve_xy**2)
        - 2 * noise_xy * curve_xy * (curve_xx + curve_yy)
    ) / determinant**2
    # Fitting the centre has absorbed some of the noise.
    kept = max(1 - 4 * leverage / slope**2, 0.25)
    return math.sqrt(max(both_axes, 0.0) / (2 * kept)), max(1 - misfit / (square - mean * mean / total), 0.0)
