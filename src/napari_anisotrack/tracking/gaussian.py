"""Least-squares fits of Gaussians to the spots of one image.

A spot is `level + height * exp(-u / 2)`, where, for an offset (dy, dx) from its centre,

    u = sharp * (dx^2 + dy^2) + plus * (dx^2 - dy^2) + cross * 2 dx dy.

A round spot has plus = cross = 0. Errors that depend on direction, on the position within a pixel or on
neighbours would pass for anisotropy later. So the fit's window is round, has a soft edge and follows the
centre, and the neighbours' Gaussians are subtracted from it.
"""

import math

import numpy as np
from scipy.spatial import KDTree

from .._jit import inlined, kernel, subroutine
from .filters import SIGMAS_PER_DIAMETER

_Y, _X, _HEIGHT, _LEVEL, _SHARP, _PLUS, _CROSS = range(7)
_NARROWEST = 0.35
_HOT_PIXEL = 0.45
_EDGE = 1.5
_TOLERANCE = 1e-3
_ITERATIONS = 30
_SWEEPS = 5


def fit_gaussians(
    image: np.ndarray, peaks: np.ndarray, heights: np.ndarray, diameter: float, elliptical: bool
) -> dict[str, np.ndarray]:
    """Columns for the spots that could be fitted, starting from `peaks` of the given `heights`.

    `size` is the standard deviation (for an ellipse, the geometric mean of the two). NaN pixels are skipped.
    """
    spots = np.zeros((len(peaks), 7))
    spots[:, :2], spots[:, _HEIGHT] = peaks, heights
    spots[:, _SHARP] = (SIGMAS_PER_DIAMETER / max(diameter, SIGMAS_PER_DIAMETER)) ** 2
    crowded = np.zeros(len(peaks), dtype=bool)
    crowded[KDTree(peaks).query_pairs(1.2 * diameter, output_type="ndarray")] = True
    radius = max(diameter / 2, 2.5)
    error, quality = _fit_all(image.copy(), spots, crowded, radius, 7 if elliptical else 5)

    stretch = np.hypot(spots[:, _PLUS], spots[:, _CROSS])
    length, width = (spots[:, _SHARP] - stretch) ** -0.5, (spots[:, _SHARP] + stretch) ** -0.5
    columns = {
        "y": spots[:, _Y],
        "x": spots[:, _X],
        "position_error": error,
        "quality": quality,
        "intensity": 2 * np.pi * spots[:, _HEIGHT] * length * width,
        "size": np.sqrt(length * width),
    }
    if elliptical:
        columns["aspect_ratio"] = length / width
        columns["measured_angle"] = 0.5 * np.arctan2(-spots[:, _CROSS], -spots[:, _PLUS]) % np.pi
    # A spot that the frame's edge cuts is located worse across the edge than along it.
    margin = np.minimum(2 * length, radius)
    clearance = np.minimum(spots[:, :2], np.subtract(image.shape, 1) - spots[:, :2]).min(axis=1)
    good = (spots[:, _HEIGHT] > 0) & (error < radius) & (length > _HOT_PIXEL) & (clearance >= margin)
    return {name: values[good] for name, values in columns.items()}


@kernel
def _fit_all(
    rest: np.ndarray, spots: np.ndarray, crowded: np.ndarray, radius: float, n_free: int
) -> tuple[np.ndarray, np.ndarray]:
    """Fit each row of `spots` in place, in turn, to the image less all the others. A failure gets height 0."""
    error, quality = np.zeros(len(spots)), np.zeros(len(spots))
    system = np.zeros((7, 8))
    pending = np.ones(len(spots), dtype=np.bool_)
    for index in range(len(spots)):
        if crowded[index]:
            _paint(rest, spots[index], -1.0)
    for sweep in range(_SWEEPS):
        for index in range(len(spots)):
            if not pending[index]:
                continue
            spot = spots[index]
            y, x = spot[_Y], spot[_X]
            if crowded[index]:
                _paint(rest, spot, 1.0)
            if _fit(rest, spot, radius, n_free, system):
                error[index], quality[index] = _assess(rest, spot, radius)
            else:
                spot[_HEIGHT] = 0.0
            if crowded[index]:
                _paint(rest, spot, -1.0)
            moved = sweep == 0 or math.hypot(spot[_Y] - y, spot[_X] - x) > 10 * _TOLERANCE
            pending[index] = crowded[index] and moved and spot[_HEIGHT] > 0
    return error, quality


@inlined
def _span(centre: float, reach: float, size: int) -> tuple[int, int]:
    return max(math.ceil(centre - reach), 0), min(math.floor(centre + reach) + 1, size)


@inlined
def _profile(spot: np.ndarray, dy: float, dx: float) -> tuple[float, float, float]:
    """The Gaussian of height 1, and its logarithm's derivatives by the centre's y and x."""
    by_y = (spot[_SHARP] - spot[_PLUS]) * dy + spot[_CROSS] * dx
    by_x = (spot[_SHARP] + spot[_PLUS]) * dx + spot[_CROSS] * dy
    exponent = -0.5 * (by_y * dy + by_x * dx)
    return math.exp(exponent) if exponent > -12 else 0.0, by_y, by_x


@inlined
def _window(dy: float, dx: float, radius: float) -> float:
    return min(0.5 + (radius * radius - dy * dy - dx * dx) * (0.5 / (_EDGE * radius)), 1.0)


@subroutine
def _paint(image: np.ndarray, spot: np.ndarray, sign: float) -> None:
    reach = 3.7 / math.sqrt(spot[_SHARP] - math.hypot(spot[_PLUS], spot[_CROSS]))
    top, bottom = _span(spot[_Y], reach, image.shape[0])
    for row in range(top, bottom):
        dy = row - spot[_Y]
        left, right = _span(spot[_X], math.sqrt(max(reach * reach - dy * dy, 0.0)), image.shape[1])
        for column in range(left, right):
            image[row, column] += sign * spot[_HEIGHT] * _profile(spot, dy, column - spot[_X])[0]


@subroutine
def _fit(image: np.ndarray, spot: np.ndarray, radius: float, n_free: int, system: np.ndarray) -> bool:
    """Gauss-Newton steps on the first `n_free` parameters. False if there is no spot here."""
    start_y, start_x = spot[_Y], spot[_X]
    step = system[:, 7]
    for iteration in range(_ITERATIONS):
        _normal_equations(image, spot, radius, n_free, system)
        if not _solve(system, n_free):
            return False
        distance = math.hypot(step[_Y], step[_X])
        # Shorter steps end the swings of a fit that has not settled.
        pace = 1.0 if iteration < 8 else 0.5
        move = min(pace, 0.25 * radius / distance)
        spot[_Y] += move * step[_Y]
        spot[_X] += move * step[_X]
        if math.hypot(spot[_Y] - start_y, spot[_X] - start_x) > radius:
            return False
        change = _reshape(spot, system, pace, radius)
        if distance < _TOLERANCE and change < 30 * _TOLERANCE:
            return True
    return distance < 50 * _TOLERANCE


@subroutine
def _reshape(spot: np.ndarray, system: np.ndarray, pace: float, radius: float) -> float:
    """Take as much of the step in height and shape as keeps them sensible. Returns the relative change."""
    step = system[:, 7]
    stretch = math.hypot(spot[_PLUS], spot[_CROSS])
    lowest = max(0.4 * (spot[_SHARP] - stretch), 1.5 / radius**2)
    highest = min(2.5 * (spot[_SHARP] + stretch), 1 / _NARROWEST**2)
    for _ in range(8):
        sharp = spot[_SHARP] + pace * step[_SHARP]
        stretch = math.hypot(spot[_PLUS] + pace * step[_PLUS], spot[_CROSS] + pace * step[_CROSS])
        keeps_height = pace * step[_HEIGHT] > -0.7 * spot[_HEIGHT]
        if keeps_height and sharp - stretch >= lowest and sharp + stretch <= highest:
            for index in range(_HEIGHT, 7):
                spot[index] += pace * step[index]
            return pace * (abs(step[_SHARP]) + math.hypot(step[_PLUS], step[_CROSS])) / sharp
        pace /= 2
    return 0.0


@subroutine
def _normal_equations(
    image: np.ndarray, spot: np.ndarray, radius: float, n_free: int, system: np.ndarray
) -> None:
    """Fill the upper triangle of `system` with J'WJ, and its last column with J'W(residuals)."""
    system[:] = 0.0
    top, bottom = _span(spot[_Y], radius + _EDGE / 2, image.shape[0])
    left, right = _span(spot[_X], radius + _EDGE / 2, image.shape[1])
    for row in range(top, bottom):
        for column in range(left, right):
            dy, dx = row - spot[_Y], column - spot[_X]
            weight = _window(dy, dx, radius)
            if weight <= 0 or math.isnan(image[row, column]):
                continue
            shape, by_y, by_x = _profile(spot, dy, dx)
            value = spot[_HEIGHT] * shape
            residual = image[row, column] - spot[_LEVEL] - value
            by_sharp, by_plus = -0.5 * value * (dx * dx + dy * dy), -0.5 * value * (dx * dx - dy * dy)
            slopes = (value * by_y, value * by_x, shape, 1.0, by_sharp, by_plus, -value * dx * dy, residual)
            # Fixed loop bounds let the compiler unroll these.
            for i in range(5):
                for j in range(i, 5):
                    system[i, j] += weight * slopes[i] * slopes[j]
                system[i, 7] += weight * slopes[i] * residual
            if n_free == 7:
                for i in range(7):
                    for j in range(max(i, 5), 8 if i >= 5 else 7):
                        system[i, j] += weight * slopes[i] * slopes[j]


@subroutine
def _solve(system: np.ndarray, size: int) -> bool:
    """Symmetric elimination in place, leaving the solution in the last column. False if singular."""
    for i in range(size):
        if not system[i, i] > 0:
            return False
        for j in range(i + 1, size):
            factor = system[i, j] / system[i, i]
            for k in range(j, 8):
                system[j, k] -= factor * system[i, k]
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            system[i, 7] -= system[i, j] * system[j, 7]
        system[i, 7] /= system[i, i]
    return math.isfinite(system[_Y, 7] + system[_X, 7])


@subroutine
def _assess(image: np.ndarray, spot: np.ndarray, radius: float) -> tuple[float, float]:
    """The centre's standard error per axis, and the share of the window's variance that the fit explains.

    The error is the sandwich estimate, which holds for shot noise too. It takes the noise from the difference
    between opposite pixels, since a symmetric misfit, such as a ring or a flat top, does not move the centre.
    """
    total = mean = square = misfit = 0.0
    curve_yy = curve_xx = curve_xy = slope = noise_yy = noise_xx = noise_xy = leverage = 0.0
    mirror_y, mirror_x = round(2 * spot[_Y]), round(2 * spot[_X])
    top, bottom = _span(spot[_Y], radius + _EDGE / 2, image.shape[0])
    left, right = _span(spot[_X], radius + _EDGE / 2, image.shape[1])
    for row in range(top, bottom):
        for column in range(left, right):
            dy, dx = row - spot[_Y], column - spot[_X]
            weight, seen = _window(dy, dx, radius), image[row, column] - spot[_LEVEL]
            if weight <= 0 or math.isnan(seen):
                continue
            shape, by_y, by_x = _profile(spot, dy, dx)
            value = spot[_HEIGHT] * shape
            residual = seen - value
            total += weight
            mean += weight * seen
            square += weight * seen * seen
            misfit += weight * residual * residual

            variance = residual * residual
            other_row, other_column = mirror_y - row, mirror_x - column
            if 0 <= other_row < image.shape[0] and 0 <= other_column < image.shape[1]:
                fitted = spot[_HEIGHT] * _profile(spot, other_row - spot[_Y], other_column - spot[_X])[0]
                opposite = image[other_row, other_column] - spot[_LEVEL] - fitted
                if not math.isnan(opposite):
                    variance = 0.5 * (residual - opposite) ** 2

            pull = weight * value
            curve_yy += pull * ((value - residual) * by_y * by_y + residual * (spot[_SHARP] - spot[_PLUS]))
            curve_xx += pull * ((value - residual) * by_x * by_x + residual * (spot[_SHARP] + spot[_PLUS]))
            curve_xy += pull * ((value - residual) * by_x * by_y + residual * spot[_CROSS])
            noise_yy += variance * (pull * by_y) ** 2
            noise_xx += variance * (pull * by_x) ** 2
            noise_xy += variance * pull * pull * by_x * by_y
            information = pull * value * (by_y * by_y + by_x * by_x)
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
