import math

import numpy as np
import pytest

from napari_anisotrack.data import InputError
from napari_anisotrack.model import theory
from napari_anisotrack.model.parameters import Coefficients
from napari_anisotrack.model.tracks import simulate

DT = 0.01


def positions(n, n_tracks, **keywords):
    points = simulate(n=n, n_tracks=n_tracks, dt=DT, **keywords).points
    return (points["x"] + 1j * points["y"]).to_numpy().reshape(n_tracks, n)


def sample_moments(z, lag):
    """Each track's MSD and fourth cumulant."""
    squared = np.abs(z[:, lag:] - z[:, :-lag]) ** 2
    return squared.mean(axis=1), 3 / 8 * (squared**2).mean(axis=1) - 3 / 4 * squared.mean(axis=1) ** 2


def assert_mean_is(samples, expected):
    error = samples.std(ddof=1) / math.sqrt(len(samples))
    assert error < 0.1 * expected
    assert abs(samples.mean() - expected) < 4 * error


@pytest.mark.parametrize(
    ("d_theta", "noise", "exposure"), [(2, 0.1, 0), (100, 0, 0), (20, 0.02, DT), (20, (0.3, 0.05), DT / 2)]
)
def test_moments_match_simulation(d_theta, noise, exposure):
    z = positions(5000, 40, d_a=5, d_b=0.5, d_theta=d_theta, noise=noise, exposure=exposure)
    model = (Coefficients(5, 0.5, d_theta), DT, noise, exposure)
    for lag in (1, 2, 5):
        msd, cumulant = sample_moments(z, lag)
        assert_mean_is(msd, theory.msd(lag, *model))
        assert_mean_is(cumulant, theory.fourth_cumulant(lag, *model))


def test_short_frames_give_the_papers_cumulant():
    t = np.array([0.1, 1, 3])
    papers = 3 * 2**2 / 4 * (t - (1 - np.exp(-4 * t)) / 4)
    assert theory.fourth_cumulant([1000, 10_000, 30_000], Coefficients(3, 1, 1), 1e-4) == pytest.approx(
        papers
    )


def test_cumulant_without_rotation_and_without_memory():
    lags = np.arange(1, 6)
    assert theory.fourth_cumulant(lags, Coefficients(3, 1, 0)) == pytest.approx(6 * lags**2)
    assert theory.fourth_cumulant(lags, Coefficients(3, 1, math.inf)) == pytest.approx(6 * lags)


def test_eigenvalue_reduces_to_the_papers_formula():
    rod = Coefficients(3, 1, 5)
    assert theory.mean_stability_eigenvalue(rod, DT, 0) == pytest.approx(1 + (1 / math.expm1(0.2) + 0.5) / 4)
    assert theory.mean_stability_eigenvalue(rod, DT) == pytest.approx(1.125)
    assert theory.mean_stability_eigenvalue(Coefficients(3, 1, 0), DT, 0) == math.inf
    assert theory.mean_stability_eigenvalue(Coefficients(1, 1, 0), DT, 0) == 1


def test_surviving_anisotropy_matches_a_rod_that_keeps_turning():
    z = positions(5000, 40, d_a=5, d_b=0, d_theta=50, noise=0, continuous_rotation=True)
    share = theory.surviving_anisotropy(50, DT)
    assert_mean_is(sample_moments(z, 1)[1], 1.5 * (5 * DT * share) ** 2)
    assert (theory.surviving_anisotropy(0), theory.surviving_anisotropy(math.inf)) == (1, 0)


@pytest.mark.parametrize("lags", [0, [1, 2.5], math.nan, math.inf])
def test_lags_must_be_whole_frames(lags):
    with pytest.raises(InputError, match="whole numbers"):
        theory.msd(lags, Coefficients(1, 1, 1))
