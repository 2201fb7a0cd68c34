import numba
import numpy as np
import pytest

from napari_anisotrack._jit.lanes import WIDTH, exp, largest, load, sqrt, store, total, totals
from napari_anisotrack.inference.engines.grid.rotation import Mixing, fill_taps, mixed


@numba.njit
def _formula(values, out):
    for at in range(0, len(values), WIDTH):
        x = load(values, at)
        store(out, at, exp(x) / sqrt(1.0 - x) * 3)
    return total(x), largest(x)


@numba.njit
def _sums_of_rows(values, out):
    store(out, 0, totals((load(values, 0), load(values, WIDTH), load(values, 2 * WIDTH))))


@numba.njit
def _mix(values, d_theta):
    bins = len(values)
    taps, out = np.empty((bins // 2 + 1, 2)), np.empty((2, bins))
    reach = fill_taps(d_theta, bins, 1e-14, taps)
    for block in range(0, bins, WIDTH):
        after, slope = mixed(values, 0, block, bins, taps, Mixing(reach, 0, 0))
        store(out, block, after)
        store(out, bins + block, slope)
    return out


@pytest.mark.parametrize(("dtype", "lowest", "rtol"), [(np.float32, -39, 5e-6), (np.float64, -299, 1e-13)])
def test_arithmetic_matches_numpy(dtype, lowest, rtol):
    values = np.random.default_rng(0).uniform(lowest, 0, 1600).astype(dtype)
    out = np.empty_like(values)
    summed, top = _formula(values, out)
    np.testing.assert_allclose(out, 3 * np.exp(values.astype(float)) / np.sqrt(1 - values), rtol=rtol)
    assert summed == pytest.approx(values[-WIDTH:].sum(), rel=rtol)
    assert top == values[-WIDTH:].max()


def test_several_sums_at_once_match_numpy():
    values, out = np.random.default_rng(0).normal(size=(3, WIDTH)), np.empty(WIDTH)
    _sums_of_rows(values, out)
    np.testing.assert_allclose(out[:3], values.sum(axis=1))


@pytest.mark.parametrize("bins", [16, 48, 128])
@pytest.mark.parametrize("d_theta", [1e-7, 1e-3, 0.02, 0.4, 2.5])
def test_mixing_keeps_mass_and_damps_the_axis_exactly_as_diffusion_does(bins, d_theta):
    axis = np.cos(2 * np.pi * np.arange(bins) / bins + 0.3)
    after, slope = _mix(1 + axis, d_theta)
    np.testing.assert_allclose(after, 1 + np.exp(-4 * d_theta) * axis, atol=1e-11)
    np.testing.assert_allclose(slope, -4 * np.exp(-4 * d_theta) * axis, atol=1e-6)
