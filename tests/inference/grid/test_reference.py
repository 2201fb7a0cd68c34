"""The compiled passes against their plain specification."""

import numba
import numpy as np
import pytest

from napari_anisotrack._jit.lanes import WIDTH
from napari_anisotrack.inference.engines.grid import reference
from napari_anisotrack.inference.engines.grid.cells import MOMENTS, SLOTS, Dynamics, empty_score, make_grid
from napari_anisotrack.inference.engines.grid.messages import backward, forward
from napari_anisotrack.inference.engines.grid.observation import axis_spread
from napari_anisotrack.inference.engines.grid.rotation import fill_mixings
from napari_anisotrack.inference.steps import BREAK, MISSING, START, STEP


@numba.njit
def _passes(rows, kinds, spreads, switching, start, factors, d_theta, bins):
    grid, score = make_grid(rows, bins, len(kinds), len(start)), empty_score(len(start))
    fill_mixings(d_theta, rows, 1e-7, grid.taps, grid.mixings)
    model = Dynamics(spreads, switching, start, factors, 1.0)
    value = forward(rows, kinds, 0, len(kinds), model, grid)
    backward(rows, kinds, 0, len(kinds), model, grid, score)
    return value, grid.history, score


def turning(d_theta, bins):
    turn = np.subtract.outer(*[np.pi * np.arange(bins) / bins] * 2)[..., None] + np.pi * np.arange(-6, 7)
    density = np.exp(-(turn**2) / (4 * d_theta)).sum(axis=-1)
    return density / density.sum(axis=1, keepdims=True)


@pytest.mark.parametrize("seed", range(12))
def test_kernel_agrees_with_the_reference_under_gaps_noise_blur_states_durations_and_factors(seed):
    rng, states, bins, n = np.random.default_rng(seed), 1 + seed % 3, (32, 16, 16, 48)[seed % 4], 7
    kinds = np.array([START, STEP, *rng.permutation([STEP, STEP, MISSING, BREAK]), STEP], np.uint8)
    rows = np.column_stack([rng.normal(size=(n, 2)) * (kinds == STEP)[:, None], rng.uniform(0, 0.1, n)])
    durations = rng.uniform(1, 1.99, n) if seed % 3 == 1 or seed > 8 else np.ones(n)
    rows = np.column_stack([rows, durations]).astype(np.float32)
    lags = 2 ** (np.round(2 * np.log2((durations + np.append(durations[1:], 1)) / 2)) / 2)
    exposure, noise, d_theta = rng.choice([0, 0.5, 1]), rng.uniform(0, 0.3, 2), 0.05 * 1.4**seed
    spreads = np.array(
        [
            axis_spread(a, noise[0], exposure) + axis_spread(b, noise[1], exposure)
            for a, b in rng.uniform(0.2, 2, (states, 2))
        ]
    )
    switching, start = rng.dirichlet([3] * states, states), rng.dirichlet([3] * states)
    factors = (
        rng.uniform(0.1, 2, (n, bins)).astype(np.float32) if seed % 2 else np.ones((n, bins), np.float32)
    )
    value, history, score = _passes(
        rows, kinds, spreads, switching, start, factors[: n * (seed % 2)], d_theta, bins
    )

    def plain(
        function=reference.filter_track, spreads=spreads, switching=switching, start=start, d_theta=d_theta
    ):
        cells = np.repeat(factors[:, None].astype(float), states, axis=1)
        transition = np.array([np.kron(switching, turning(d_theta * lag, bins)) for lag in lags])
        return function(rows.astype(float), kinds, spreads, transition, np.repeat(start, bins) / bins, cells)

    expected = plain().log_likelihood
    assert value == pytest.approx(expected, abs=1e-4)
    smoothed = history[:n].reshape(n, states, -1, SLOTS, WIDTH)[..., MOMENTS, :].reshape(n, states, bins)
    np.testing.assert_allclose(smoothed, plain(reference.smooth_track), atol=2e-5)

    moves = {"spreads": rng.normal(size=spreads.shape), "start": rng.normal(size=states), "d_theta": 1.0}
    moves["switching"] = (change := rng.normal(size=(states, states))) - change.mean(axis=1, keepdims=True)
    given = {"spreads": spreads, "start": start, "d_theta": d_theta, "switching": switching}
    for name, move in moves.items():
        slope = (plain(**{name: given[name] + 1e-6 * move}).log_likelihood - expected) / 1e-6
        assert np.sum(getattr(score, name) * move) == pytest.approx(slope, rel=2e-3, abs=1e-3)
