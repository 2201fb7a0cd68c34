import numba
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from napari_anisotrack._interpreter import ONE_BLAS_THREAD, with_roomy_stack
from napari_anisotrack._jit.arrays import clear, copied, empty, scratch, zeros
from napari_anisotrack._jit.order import highest, larger, lowest, select, smaller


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


def _arrays(rows, source):
    blank, twin, wiped = zeros((rows, 3), np.int64), copied(source), copied(source)
    twin[0, 0] = -1
    clear(wiped)
    return blank, twin, wiped, empty((2, rows, 5), source.dtype)


@pytest.mark.parametrize("make", [_arrays, numba.njit(_arrays)])
def test_arrays_are_made_as_numpy_makes_them_and_on_a_cache_line(make):
    source = np.arange(12, dtype=np.float32).reshape(3, 4)
    for rows in (0, 1, 7, 1000):
        blank, twin, wiped, unset = make(rows, source)
        np.testing.assert_array_equal(blank, np.zeros((rows, 3), np.int64), strict=True)
        assert twin.ravel().tolist() == [-1, *range(1, 12)] and source[0, 0] == 0
        np.testing.assert_array_equal(wiped, 0 * source, strict=True)
        assert (unset.shape, unset.dtype, unset.flags.c_contiguous) == ((2, rows, 5), np.float32, True)
        assert unset.ctypes.data % 64 == 0 or not rows


@numba.njit
def _extremes(first, second):
    return larger(first, second), smaller(first, second)


@pytest.mark.parametrize("pair", [(1, 2), (-3, -4), (0.5, 0), (np.nan, 1.0), (1.0, np.nan), (-np.inf, 0.0)])
def test_the_larger_and_the_smaller_are_pythons(pair):
    np.testing.assert_array_equal(_extremes(*pair), (max(pair), min(pair)))


def test_the_roomy_stack_passes_on_results_and_errors():
    assert with_roomy_stack(divmod, 7, 2) == (3, 1)
    with pytest.raises(ZeroDivisionError):
        with_roomy_stack(divmod, 7, 0)


def test_matrix_products_get_their_threads_back_even_after_an_error():
    def counts():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    if not counts():
        pytest.skip("This NumPy's matrix library has no count of threads.")
    with threadpool_limits(2, "blas"):
        with pytest.raises(KeyError), ONE_BLAS_THREAD.held():
            with ONE_BLAS_THREAD.held():
                pass
            assert counts() == {1}
            raise KeyError
        assert counts() == {2}
