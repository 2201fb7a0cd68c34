"""The filter with a model to each lane, against the plain specification."""

import numpy as np
import pytest

from napari_anisotrack.data import Cancel, Cancelled
from napari_anisotrack.inference.engines.grid import reference, table
from napari_anisotrack.inference.engines.grid.observation import Parameters, axis_spread
from napari_anisotrack.inference.steps import BREAK, MISSING, START, STEP
from tests.inference.grid.test_reference import turning


def tracks(rng, uneven, sizes=(4, 9, 21)):
    kinds = np.concatenate([[START, *rng.choice([STEP] * 6 + [MISSING, BREAK], n - 1)] for n in sizes])
    n = len(kinds)
    steps = rng.normal(size=(n, 2)) * (kinds == STEP)[:, None]
    rows = np.column_stack(
        [steps, rng.uniform(0, 0.1, n), rng.uniform(0.7, 1.9, n) if uneven else np.ones(n)]
    )
    return rows.astype(np.float32), kinds.astype(np.uint8), np.append(0, np.cumsum(sizes))


def models(rng, count, slowest):
    return [
        Parameters(
            rng.uniform(0.5, 1.5),
            rng.uniform(0.1, 0.5),
            slowest * 10 ** rng.uniform(0, 1.5),
            *rng.uniform(0, 0.2, 2),
            rng.choice([0, 0.3, 0.6]),
        )
        for _ in range(count)
    ]


def plain(rows, kinds, model, scale, bins, briefest):
    lags = 2 ** (np.round(2 * np.log2((rows[:, 3] + np.append(rows[1:, 3], rows[-1, 3])) / 2)) / 2)
    a, b = (axis_spread(model[k] * scale * briefest, model[3 + k], model[5] / briefest) for k in range(2))
    moves = np.array([turning(model.d_theta * lag, bins) for lag in lags])
    flat = np.ones((len(rows), 1, bins))
    return reference.filter_track(
        rows / [1, 1, 1, briefest], kinds, np.array([a + b]), moves, flat[0, 0] / bins, flat
    ).log_likelihood


def errors(seed, slowest, bins):
    rng = np.random.default_rng(seed)
    (rows, kinds, starts), values = tracks(rng, seed % 2), models(rng, 9, slowest)
    scales = rng.uniform(0.5, 2, (3, 2))
    heights = table.log_likelihoods(rows, kinds, starts, values, scales, Cancel())
    rows, briefest = rows.astype(float), min(float(rows[:, 3].min()), 1.0)
    for model, track, node in np.ndindex(heights.shape):
        own, scale = slice(starts[track], starts[track + 1]), scales[track, node]
        heights[model, track, node] -= plain(rows[own], kinds[own], values[model], scale, bins, briefest)
    return np.abs(heights)


@pytest.mark.parametrize("seed", range(4))
def test_at_equal_bins_it_is_the_reference_under_gaps_noise_blur_and_durations(seed, monkeypatch):
    monkeypatch.setattr(table, "_bins_for", lambda *_: 20)
    assert errors(seed, 0.05, 20).max() < 1e-4


@pytest.mark.parametrize("seed", range(2))
def test_its_own_few_bins_are_near_a_fine_grid(seed):
    assert errors(seed, 0.005, 64).max() < 0.03


def test_a_cancelled_table_is_not_returned():
    rng, cancel = np.random.default_rng(0), Cancel()
    cancel.set()
    with pytest.raises(Cancelled):
        table.log_likelihoods(*tracks(rng, False), models(rng, 2, 0.1), np.ones((3, 1)), cancel)
