import numpy as np
import pytest
from scipy.spatial.distance import cdist

from napari_anisotrack.tracking.nearby import Nearby


@pytest.mark.parametrize("seed", range(30))
def test_the_sweep_finds_what_a_search_of_all_pairs_does(seed):
    rng = np.random.default_rng(seed)
    first, height = rng.choice([0, -5, 2e9]), rng.choice([0, 20, 20])

    def places(n, margin):
        y, x = rng.uniform(-margin, height + margin, n), rng.uniform(-10, 10, n)
        return np.column_stack([first + rng.integers(3, size=n), y.round(seed % 3), x])

    spots, asked, count = places(rng.choice([1, 2, 200]), 0), places(50, 5), rng.integers(1, 4)
    reach = rng.uniform(0, 8, 50) if seed % 2 else rng.choice([3.0, np.inf])
    distances, rows = Nearby(spots).find(asked, count, reach)

    every = cdist(asked[:, 1:], spots[:, 1:])
    every[(asked[:, :1] != spots[:, 0]) | (every >= np.reshape(reach, (-1, 1)))] = np.inf
    expected = np.sort(np.pad(every, [(0, 0), (0, count)], constant_values=np.inf))[:, :count]
    np.testing.assert_allclose(distances, expected)
    found = np.isfinite(expected)
    np.testing.assert_allclose(np.take_along_axis(every, rows, 1)[found], expected[found])
