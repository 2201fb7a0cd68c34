import numba
import numpy as np
import pytest

from napari_anisotrack._jit.arrays import scratch
from napari_anisotrack._jit.order import highest, lowest, select


@numba.njit
def _order(values, count, rank):
    return highest(values), lowest(values), select(values, count, rank)


@pytest.mark.parametrize("seed", range(40))
def test_order_statistics_are_numpys(seed):
    rng = np.random.default_rng(seed)
    values = rng.integers(0, rng.choice([1, 3, 1000]), rng.integers(1, 60)).astype(float)
    count = rng.integers(1, len(values) + 1)
    rank, before = rng.integers(count), values.copy()
    assert _order(values, count, rank) == (before.argmax(), before.argmin(), np.sort(before[:count])[rank])
    assert np.array_equal(np.sort(values[rank:count]), np.sort(before[:count])[rank:])


@numba.njit
def _outer_sum(rows, columns, out):
    table, line = scratch((rows, columns)), scratch(columns)
    for j in range(columns):
        line[j] += j
    for i in range(rows):
        for j in range(columns):
            table[i, j] += 10 * i + line[j]
    for i in range(rows):
        for j in range(columns):
            out[i, j] = table[i, j]


def test_scratch_arrays_start_at_zero_and_do_not_overlap():
    for shape in ((3, 5), (3, 5), (9, 2), (0, 4)):
        _outer_sum(*shape, out := np.empty(shape))
        assert np.array_equal(out, np.add.outer(10 * np.arange(shape[0]), np.arange(shape[1])))
