import numba
import numpy as np
import pytest

from napari_anisotrack._jit.lanes import total
from napari_anisotrack.inference.engines.grid.cells import MOMENTS, PITCH, SERIES, make_grid
from napari_anisotrack.inference.engines.grid.mixing import damp_waves, mix_neighbours
from napari_anisotrack.inference.engines.grid.rotation import Mixing, fill_mixings, lag_class


@numba.njit
def _turned(moments, d_theta, negligible):
    """The moments after one frame; the derivative of their product with those before; and whether waves were used.

    Last comes each bin's own derivative, which only the mixing of neighbours gives.
    """
    bins, grid = moments.shape[1], make_grid(moments, moments.shape[1], 1, 1)
    fill_mixings(d_theta, moments[:0], negligible, grid.taps, grid.mixings)
    reach, waves, first = grid.mixings[lag_class(1.0)]
    mixing, size, slope = Mixing(reach, waves, first), MOMENTS * PITCH, 0.0
    for series in (0, SERIES):
        for i, k in np.ndindex(moments.shape):
            grid.moments[0, 0, i, k] = moments[i, k]
        if waves:
            slope = total(damp_waves(grid, mixing, bins, 0, size, series, 0))
        else:
            mix_neighbours(grid, mixing, bins, 0, size, 2 * size)
    for i, k in np.ndindex(MOMENTS, bins * (waves == 0)):
        slope += grid.moments[2, 0, i, k] * moments[i, k]
    return grid.moments[1, 0, :, :bins], slope, waves > 0, grid.moments[2, 0, :, :bins]


@pytest.mark.parametrize("bins", [16, 32, 48, 128])
@pytest.mark.parametrize("d_theta", [1e-7, 1e-3, 0.02, 0.4, 2.5])
def test_mixing_keeps_mass_and_damps_the_axis_exactly_as_diffusion_does(bins, d_theta):
    mass, phases = np.random.default_rng(bins).normal(size=(2, MOMENTS, 1))
    axis, left = np.cos(2 * np.pi * np.arange(bins) / bins + phases), np.exp(-4 * d_theta)
    after, slope, used_waves, slopes = _turned(mass + axis, d_theta, 1e-14)
    np.testing.assert_allclose(after, mass + left * axis, atol=1e-11)
    assert slope == pytest.approx(-4 * left * (axis**2).sum(), abs=1e-6 * axis.size)
    if not used_waves:
        np.testing.assert_allclose(slopes, -4 * left * axis, atol=1e-6)


@pytest.mark.parametrize(("bins", "d_theta"), [(16, 0.35), (32, 0.085), (48, 0.12), (64, 0.2)])
def test_waves_are_damped_as_a_fourier_transform_says(bins, d_theta):
    moments = np.random.default_rng(bins).normal(size=(MOMENTS, bins))
    rates = 4 * np.fft.rfftfreq(bins, 1 / bins) ** 2
    spectrum = np.fft.rfft(moments) * np.exp(-rates * d_theta)
    after, slope, used_waves, _ = _turned(moments, d_theta, 1e-5)
    assert used_waves
    np.testing.assert_allclose(after, np.fft.irfft(spectrum), atol=3e-5)
    assert slope == pytest.approx((np.fft.irfft(-rates * spectrum) * moments).sum(), rel=1e-3)
