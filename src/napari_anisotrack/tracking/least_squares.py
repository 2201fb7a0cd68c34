"""The compiled least-squares fit of Gaussians, and its standard error."""

import math

import numpy as np

from .._jit import borrowing, inlined, kernel
from .._jit.arrays import zeros
from .._jit.lanes import WIDTH, fill, load, maximum, total
from .._jit.order import larger, smaller
from .patches import (
    CROSS,
    HEIGHT,
    LEVEL,
    PLUS,
    RESIDUAL,
    ROOT_WEIGHT,
    SHARP,
    SLOPES,
    VALUE,
    Disc,
    X,
    Y,
    cut_out,
    linearise,
    normal_equations,
    subtract,
)

_NARROWEST = 0.35
# In pixels. The step that falls below it is still taken, and leaves a far smaller error.
_TOLERANCE = 0.01
_DRAFT = 20
_ITERATIONS = 20
_SWEEPS = 4


@kernel
def fit_all(
    image: np.ndarray,
    spots: np.ndarray,
    starts: np.ndarray,
    neighbours: np.ndarray,
    patch: np.ndarray,
    disc: Disc,
    radius: float,
    n_free: int,
    error: np.ndarray,
    quality: np.ndarray,
    stretch: np.ndarray,
) -> None:
    """Fit the first `n_free` columns of each row of `spots` in place, and fill in the last three arrays.

    Spot i is fitted to the image less `neighbours[starts[i] : starts[i + 1]]`, and again whenever one of them
    moves. Where there is no spot, its height becomes 0 and its error is left as it was. `stretch` gets
    plus and cross over sharp; for a round fit, after the first step that an elliptical one would take from it.
    """
    system = zeros((8, 8))
    pending = zeros(len(spots), np.bool_)
    for sweep in range(_SWEEPS + 1):
        for index in range(len(spots)):
            spot, others = spots[index], neighbours[starts[index] : starts[index + 1]]
            if spot[HEIGHT] > 0 and sweep == _SWEEPS:
                row, column = _isolate(patch, disc.lines, image, spots, index, others)
                linearise(patch, spot, row, column, radius, 7)
                is_solved = _newton_step(patch, 7, system)
                error[index], quality[index] = _assess(patch, disc.opposite, spot, row, column)
                if is_solved:
                    stretch[index, 0] = (spot[PLUS] + system[PLUS, 7]) / spot[SHARP]
                    stretch[index, 1] = (spot[CROSS] + system[CROSS, 7]) / spot[SHARP]
            elif spot[HEIGHT] > 0 and (sweep == 0 or pending[index]):
                y, x = spot[Y], spot[X]
                # The first fit of a spot with neighbours is only for their sake.
                is_draft = sweep == 0 and len(others) > 0
                tolerance = _DRAFT * _TOLERANCE if is_draft else _TOLERANCE
                if not _fit(patch, disc, image, spots, index, others, radius, n_free, system, tolerance):
                    spot[HEIGHT] = 0.0
                pending[index] = is_draft
                if sweep == 0 or spot[HEIGHT] == 0 or math.hypot(spot[Y] - y, spot[X] - x) > 5 * _TOLERANCE:
                    reach = radius + 2 / math.sqrt(spot[SHARP] - math.hypot(spot[PLUS], spot[CROSS]))
                    for other in others:
                        if (spots[other, Y] - y) ** 2 + (spots[other, X] - x) ** 2 < reach**2:
                            pending[other] = True


@borrowing
def _isolate(
    patch: np.ndarray, lines: np.ndarray, image: np.ndarray, spots: np.ndarray, index: int, others: np.ndarray
) -> tuple[int, int]:
    """Cut out the pixels around a spot, less its neighbours. Returns the pixel at the patch's centre."""
    row, column = round(spots[index, Y]), round(spots[index, X])
    cut_out(patch, lines, image, row, column)
    for other in others:
        subtract(patch, spots[other], row, column)
    return row, column


@borrowing
def _fit(
    patch: np.ndarray,
    disc: Disc,
    image: np.ndarray,
    spots: np.ndarray,
    index: int,
    others: np.ndarray,
    radius: float,
    n_free: int,
    system: np.ndarray,
    tolerance: float,
) -> bool:
    """Gauss-Newton steps. False if there is no spot here."""
    spot = spots[index]
    start_y, start_x = spot[Y], spot[X]
    row, column = _isolate(patch, disc.lines, image, spots, index, others)
    for iteration in range(_ITERATIONS):
        if round(spot[Y]) != row or round(spot[X]) != column:
            row, column = _isolate(patch, disc.lines, image, spots, index, others)
        linearise(patch, spot, row, column, radius, n_free)
        if not _newton_step(patch, n_free, system):
            return False
        distance = math.sqrt(system[Y, 7] ** 2 + system[X, 7] ** 2)
        # Shorter steps end the swings of a fit that has not settled.
        pace = 1.0 if iteration < 8 else 0.5
        move = smaller(pace, 0.25 * radius / distance)
        spot[Y] += move * system[Y, 7]
        spot[X] += move * system[X, 7]
        if (spot[Y] - start_y) ** 2 + (spot[X] - start_x) ** 2 > radius**2:
            return False
        if _reshape(spot, system, pace, radius) < 10 * tolerance and distance < tolerance:
            return True
    return distance < 0.05


@borrowing
def _reshape(spot: np.ndarray, system: np.ndarray, pace: float, radius: float) -> float:
    """Take as much of the step in height and shape as keeps them sensible. Returns the relative change."""
    stretch = math.sqrt(spot[PLUS] ** 2 + spot[CROSS] ** 2)
    lowest = larger(0.4 * (spot[SHARP] - stretch), 1.5 / radius**2)
    highest = smaller(2.5 * (spot[SHARP] + stretch), 1 / _NARROWEST**2)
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


@borrowing
def _newton_step(patch: np.ndarray, n_free: int, system: np.ndarray) -> bool:
    """Leaves the step in the last column of `system`. False if there is none."""
    normal_equations(patch, n_free, system)
    return _solve(7, system) if n_free == 7 else _solve(5, system)


@inlined
def _solve(size: int, system: np.ndarray) -> bool:
    """By symmetric elimination in place."""
    for i in range(size):
        if not system[i, i] > 0:
            return False
        system[i, i] = 1 / system[i, i]
        for j in range(i + 1, size):
            factor = system[i, j] * system[i, i]
            for k in range(j, size):
                system[j, k] -= factor * system[i, k]
            system[j, 7] -= factor * system[i, 7]
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            system[i, 7] -= system[i, j] * system[j, 7]
        system[i, 7] *= system[i, i]
    for i in range(size, 7):
        system[i, 7] = 0.0
    return math.isfinite(system[Y, 7] + system[X, 7])


@borrowing
def _assess(
    patch: np.ndarray, opposite: np.ndarray, spot: np.ndarray, row: int, column: int
) -> tuple[float, float]:
    """The centre's standard error per axis, and the share of the window's variance that the fit explains.

    The error is the sandwich estimate, which holds for shot noise too. It takes the noise from the difference
    between opposite pixels, since a symmetric misfit, such as a ring or a flat top, does not move the centre.
    """
    size, across = patch.shape[1], opposite[round(2 * (spot[Y] - row)) + 1, round(2 * (spot[X] - column)) + 1]
    # The values have served, and their row takes each pixel's variance.
    left, root, variances = patch[RESIDUAL], patch[ROOT_WEIGHT], patch[VALUE]
    for k in range(size):
        other = across[k]
        odd = left[k] - left[other] * root[k] / root[other]
        variances[k] = np.float32(0.5) * odd * odd if root[other] > 0 else left[k] * left[k]
    area = light = square = misfit = bend = slope = leverage = fill(patch, 0.0)
    steep_yy = steep_xx = steep_xy = noise_yy = noise_xx = noise_xy = area
    for k in range(0, size, WIDTH):
        roots, fitted = load(patch, ROOT_WEIGHT * size + k), load(patch, (SLOPES + HEIGHT) * size + k)
        residuals, variance = load(patch, RESIDUAL * size + k), load(patch, VALUE * size + k)
        by_y, by_x = load(patch, (SLOPES + Y) * size + k), load(patch, (SLOPES + X) * size + k)
        seen, yy, xx, xy = residuals + fitted, by_y * by_y, by_x * by_x, by_x * by_y
        area, light, square = area + roots * roots, light + roots * seen, square + seen * seen
        misfit, bend = misfit + residuals * residuals, bend + residuals * fitted
        # The residuals bend the sum of squares too, which matters where the shape fits badly.
        slack = 1.0 - residuals / maximum(fitted, 1e-12)
        steep_yy, steep_xx, steep_xy = steep_yy + slack * yy, steep_xx + slack * xx, steep_xy + slack * xy
        noise_yy += variance * yy
        noise_xx += variance * xx
        noise_xy += variance * xy
        information = maximum(yy + xx, 1e-15)
        slope, leverage = slope + information, leverage + information * information
    curve_yy = total(steep_yy) + total(bend) * (spot[SHARP] - spot[PLUS])
    curve_xx = total(steep_xx) + total(bend) * (spot[SHARP] + spot[PLUS])
    curve_xy = total(steep_xy) + total(bend) * spot[CROSS]

    determinant = curve_yy * curve_xx - curve_xy * curve_xy
    if not (determinant > 0 and curve_yy > 0):
        return math.inf, 0.0
    both_axes = (
        total(noise_yy) * (curve_xx**2 + curve_xy**2)
        + total(noise_xx) * (curve_yy**2 + curve_xy**2)
        - 2 * total(noise_xy) * curve_xy * (curve_xx + curve_yy)
    ) / determinant**2
    # Fitting the centre has absorbed some of the noise.
    kept = larger(1 - 4 * total(leverage) / total(slope) ** 2, 0.25)
    contrast = total(square) - total(light) ** 2 / total(area)
    return math.sqrt(larger(both_axes, 0.0) / (2 * kept)), smaller(
        larger(1 - total(misfit) / contrast, 0.0), 1.0
    )
