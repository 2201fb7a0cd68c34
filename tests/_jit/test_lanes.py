import numba
import numpy as np
import pytest

from napari_anisotrack._jit.lanes import (
    WIDTH,
    exp,
    largest,
    load,
    pair_sums,
    repeated_pair,
    sqrt,
    store,
    total,
    totals,
)


@numba.njit
def _formula(values, out):
    for at in range(0, len(values), WIDTH):
        x = load(values, at)
        store(out, at, exp(x) / sqrt(1.0 - x) * 3)
    return total(x), largest(x)


@numba.njit
def _sums_of_rows(values, out):
    store(out, 0, totals((load(values, 0), load(values, WIDTH), load(values, 2 * WIDTH))))


@pytest.mark.parametrize(("dtype", "lowest", "rtol"), [(np.float32, -39, 5e-6), (np.float64, -299, 1e-13)])
def test_arithmetic_matches_numpy(dtype, lowest, rtol):
    values = np.random.default_rng(0).uniform(lowest, 0, 1600).astype(dtype)
    out = np.empty_like(values)
    summed, top = _formula(values, out)
    np.testing.assert_allclose(out, 3 * np.exp(values.astype(float)) / np.sqrt(1 - values), rtol=rtol)
    assert summed == pytest.approx(values[-WIDTH:].sum(), rel=rtol)
    assert top == values[-WIDTH:].max()


@numba.njit
def _pairs(values, out):
    store(out, 0, repeated_pair(values, 3))
    store(out, WIDTH, pair_sums(load(values, 0), load(values, WIDTH)))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_pairs_are_repeated_and_summed_as_by_numpy(dtype):
    values, out = np.random.default_rng(0).normal(size=(2, WIDTH)).astype(dtype), np.empty((2, WIDTH), dtype)
    _pairs(values, out)
    np.testing.assert_array_equal(out[0], np.tile(values[0, 3:5], WIDTH // 2))
    np.testing.assert_array_equal(out[1], values.reshape(2, -1, 2, 2).sum(axis=3).swapaxes(0, 1).ravel())


def test_several_sums_at_once_match_numpy():
    values, out = np.random.default_rng(0).normal(size=(3, WIDTH)), np.empty(WIDTH)
    _sums_of_rows(values, out)
    np.testing.assert_allclose(out, np.pad(values.sum(axis=1), (0, WIDTH - 3)))
