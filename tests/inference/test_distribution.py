import numpy as np
import pytest

from napari_anisotrack.data import Cancel
from napari_anisotrack.inference.isotropic import sphere_table
from napari_anisotrack.inference.population.distribution import TrackSet, fit_distribution
from napari_anisotrack.inference.steps import START, Observation, concatenate, steps_of
from tests.inference.grid.dense import sphere_log_likelihood


def track_set(tracks):
    steps = concatenate([steps_of(*track) for track in tracks])
    return TrackSet.of(steps, np.flatnonzero(steps.kind == START))


def test_the_table_holds_the_exact_gaussian_likelihood():
    rng, d = np.random.default_rng(0), np.geomspace(0.01, 10, 16)
    tracks = [
        (np.sort(rng.choice(2 * n, n, replace=False)), rng.normal(size=(n, 2)).cumsum(axis=0))
        for n in (2, 7, 31)
    ]
    table = sphere_table(*track_set(tracks), 2 * d, 0.09 - 0.6 * 2 * d / 6)
    expected = [[sphere_log_likelihood(*track, each, 0.3, 0.6) for each in d] for track in tracks]
    np.testing.assert_allclose(table, expected, rtol=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_a_table_of_limited_depth_lacks_only_what_is_negligible(seed):
    """Stuck particles that are noisier than the camera can have two peaks."""
    rng, step = np.random.default_rng(seed), np.geomspace(1e-6, 100, 208)
    tracks = [
        (np.arange(n), rng.normal(0, walk, (n, 2)).cumsum(axis=0) + rng.normal(0, noise, (n, 2)))
        for n in (2, 10, 100, 3000)
        for walk in (0, 0.01, 0.3, 5)
        for noise in (0.01, 0.3, rng.uniform(0.35, 0.5), 1.0)
    ]
    given = *track_set(tracks), step, 0.09 - rng.random() * step / 6
    whole, limited = sphere_table(*given), sphere_table(*given, 40.0)
    is_filled = np.isfinite(limited)
    assert np.array_equal(limited[is_filled], whole[is_filled]) and is_filled.mean() < 0.7
    assert (whole - whole.max(axis=1, keepdims=True))[~is_filled].max() < -40


def test_two_species_and_their_noise_are_recovered_and_the_quadrature_holds_the_posterior():
    rng = np.random.default_rng(0)
    d = np.where(np.arange(1500) < 450, 0.05, 2.0)
    walks = (rng.normal(size=(1500, 6, 2)) * np.sqrt(2 * d)[:, None, None]).cumsum(axis=1) + rng.normal(
        0, 0.2, (1500, 6, 2)
    )
    found = fit_distribution(
        track_set((np.arange(6), walk) for walk in walks), Observation(None, None), Cancel()
    )
    assert found.weights[found.log_d < np.log(0.3)].sum() == pytest.approx(0.3, abs=0.02)
    assert found.camera.noise == pytest.approx(0.04, rel=0.2) and found.camera.exposure < 0.3
    nodes, weights = found.quadrature(3)
    for power in (1, 4):
        np.testing.assert_allclose(
            (weights * np.log(nodes) ** power).sum(axis=1),
            found.mean_of(found.log_d**power),
            atol=2e-3,
            rtol=1e-3,
        )
