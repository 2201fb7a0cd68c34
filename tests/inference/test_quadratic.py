import numpy as np
import pytest

from napari_anisotrack.inference.quadratic import solve


@pytest.mark.parametrize("seed", range(40))
def test_the_free_rows_are_solved_as_by_numpy_unless_they_have_no_top(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(1, 8)
    root, vector, free = rng.normal(size=(size, size)), rng.normal(size=size), rng.random(size) < 0.7
    matrix = root @ root.T - seed % 2 * np.eye(size)
    part, solved = matrix[np.ix_(free, free)], vector.copy()
    has_top = solve(matrix, free.astype(float), solved, np.full((size, size), np.nan))
    assert has_top == (np.linalg.eigvalsh(part) > 0).all()
    if has_top:
        np.testing.assert_allclose(solved[free], np.linalg.solve(part, vector[free]), rtol=1e-6)
        np.testing.assert_array_equal(solved[~free], vector[~free])
