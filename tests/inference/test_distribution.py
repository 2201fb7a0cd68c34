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
