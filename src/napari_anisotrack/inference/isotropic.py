"""The exact Kalman filter of a random walk that is seen with noise: of a sphere's position, or of an angle.

Per axis and frame, the walk's step has the variance `step`, and each point an error of variance
`net_noise`. Blur enters as a negative part of `net_noise`, which must stay above -step / 4 times the briefest duration.
"""

import math
from typing import Any

import numpy as np

from .._jit import borrowing, inlined, kernel, subroutine
from .._jit.arrays import empty, scratch, zeros
from .._jit.lanes import WIDTH, fill, largest, load, log, store
from .._jit.order import larger
from .steps import MISSING, STEP


@inlined
def _observe(known: Any, step: Any, error: Any) -> tuple[Any, Any, Any]:
    """One frame. `known` is the variance of the walk's offset from the last point, and `error` that of the next point.

    Returns the innovation's variance, the share of the innovation that becomes the new offset, and its variance.
    """
    predicted = known + step + error
    share = (0.0 - error) * (1.0 / predicted)
    return predicted, share, error + share * error


@borrowing
def isotropic_filter(
    rows: np.ndarray, kinds: np.ndarray, step: float, net_noise: float, trace: np.ndarray
) -> tuple[float, float, int]:
    """Over the STEP rows: the sum of squared standardised innovations, that of log variances, and the count.

    rows: (n, 4) as in Steps.
    trace: (n, 3), set to each STEP row's innovation along x and y, and its variance; or no rows.
    """
    mean_x = mean_y = known = squares = log_variances = 0.0
    product, count = 1.0, 0
    for row in range(len(kinds)):
        error = net_noise + rows[row, 2]
        if kinds[row] == STEP:
            predicted, share, known = _observe(known, step * rows[row, 3], error)
            dx, dy = rows[row, 0] - mean_x, rows[row, 1] - mean_y
            squares += (dx * dx + dy * dy) * (1.0 / predicted)
            mean_x, mean_y, product, count = share * dx, share * dy, product * predicted, count + 1
            if not 1e-100 < product < 1e100:
                log_variances, product = log_variances + math.log(product), 1.0
            if len(trace):
                trace[row, 0], trace[row, 1], trace[row, 2] = dx, dy, predicted
        elif kinds[row] == MISSING:
            known += step * rows[row, 3]
        else:
            mean_x, mean_y, known = 0.0, 0.0, error
    return squares, log_variances + math.log(product), count


@borrowing
def isotropic_log_likelihood(rows: np.ndarray, kinds: np.ndarray, step: float, net_noise: float) -> float:
    squares, log_variances, count = isotropic_filter(rows, kinds, step, net_noise, scratch((0, 3)))
    return -0.5 * squares - log_variances - count * math.log(2 * math.pi)


@subroutine
def whitened(rows: np.ndarray, kinds: np.ndarray, step: float, net_noise: float) -> np.ndarray:
    """Each row's standardised innovation x + iy, and 0 where it has none."""
    trace, white = empty((len(kinds), 3)), zeros(len(kinds), np.complex128)
    isotropic_filter(rows, kinds, step, net_noise, trace)
    for row in range(len(kinds)):
        if kinds[row] == STEP:
            scale = 1 / math.sqrt(trace[row, 2])
            white[row] = complex(trace[row, 0] * scale, trace[row, 1] * scale)
    return white


@kernel
def traced(rows: np.ndarray, kinds: np.ndarray, step: float, net_noise: float) -> tuple[float, np.ndarray]:
    """The log-likelihood less a constant, and the filter's trace, which is zero outside the STEP rows."""
    trace = zeros((len(kinds), 3))
    squares, log_variances, _ = isotropic_filter(rows, kinds, step, net_noise, trace)
    return -0.5 * squares - log_variances, trace


def sphere_table(
    rows: np.ndarray,
    kinds: np.ndarray,
    starts: np.ndarray,
    steps: np.ndarray,
    nets: np.ndarray,
    depth: float = math.inf,
) -> np.ndarray:
    """(tracks, models) what `isotropic_log_likelihood` gives, for a multiple of 16 step variances and net noises.

    depth: if the models are in ascending order, those that lie farther than this below a track's best may be -inf.
    """
    table, units = np.full((len(starts) - 1, len(steps)), -np.inf), steps + np.abs(nets)
    _fill_table(
        rows, kinds, starts, np.array([steps, nets, 1 / units, np.log(2 * np.pi * units)]), depth, table
    )
    return table


@kernel
def _fill_table(
    rows: np.ndarray,
    kinds: np.ndarray,
    starts: np.ndarray,
    models: np.ndarray,
    depth: float,
    table: np.ndarray,
) -> None:
    """From the model that has the track's mean square step, down and then up, until the likelihood has fallen away."""
    size = models.shape[1]
    for track in range(len(table)):
        first, end, squares, middle, top = starts[track], starts[track + 1], 0.0, 0, -np.inf
        for row in range(first, end):
            squares += rows[row, 0] ** 2 + rows[row, 1] ** 2
        while middle + WIDTH < size and 2 * (end - first) < squares * models[2, middle + WIDTH]:
            middle += WIDTH
        for block, way, edge in ((middle, -WIDTH, 0), (middle + WIDTH, WIDTH, WIDTH - 1)):
            while 0 <= block < size:
                heights = _heights(rows[first:end], kinds[first:end], models, block)
                store(table, track * size + block, heights)
                top = larger(top, largest(heights))
                if table[track, block + edge] < top - depth:
                    break
                block += way


@inlined
def _heights(rows: np.ndarray, kinds: np.ndarray, models: np.ndarray, block: int) -> Any:
    """Logs are slow, so variances are multiplied up first, each in units of its model's own."""
    zero, size = fill(models, 0.0), models.shape[1]
    step, net = load(models, block), load(models, size + block)
    per_unit, log_unit = load(models, 2 * size + block), load(models, 3 * size + block)
    x, y, known, height, product = zero, zero, zero, zero, zero + 1.0
    for row in range(len(kinds)):
        error = net + rows[row, 2]
        if kinds[row] == STEP:
            predicted, share, known = _observe(known, step * rows[row, 3], error)
            dx, dy = rows[row, 0] - x, rows[row, 1] - y
            height -= (dx * dx + dy * dy) * (0.5 * (1.0 / predicted)) + log_unit
            x, y, product = share * dx, share * dy, product * (predicted * per_unit)
        elif kinds[row] == MISSING:
            known += step * rows[row, 3]
        else:
            x, y, known = zero, zero, error
        if row % 8 == 7 and largest(product + 1.0 / product) > 1e60:
            height, product = height - log(product), zero + 1.0
    return height - log(product)
