"""Each motion's likelihood against a dense Gaussian, built from its textbook MSD by brute-force averaging."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from napari_anisotrack.inference.motions import confined, directed, subdiffusive
from napari_anisotrack.inference.motions.hints import describe
from napari_anisotrack.inference.motions.model import Batch
from napari_anisotrack.inference.steps import Observation, steps_of


def trap(t, rate):
    return 1.3 / rate * -np.expm1(-rate * t)


def walls(t, rate):
    odd = np.arange(1, 60, 2).reshape(-1, *[1] * t.ndim)
    return 1.3 / rate * (8 / np.pi**2 / odd**4 * -np.expm1(-rate * odd**2 * t)).sum(axis=0)


def runs(t, step, square, rate):
    return step * t + 2 * square * ((rate * t + np.expm1(-rate * t)) / rate**2).real


HELD = {"step": 1.3, "rate_along": 0.05, "rate_across": 0.6}
RUNS = {"step_along": 0.5, "step_across": 0.7, "velocity_along": 0.6, "velocity_across": 0.1, "rate": 0.2}
CASES = {
    "trap": (confined.IN_TRAP.confined, HELD, lambda t: (trap(t, 0.05), trap(t, 0.6)), 0.02),
    "box": (confined.BETWEEN_WALLS.confined, HELD, lambda t: (walls(t, 0.05), walls(t, 0.6)), 0.15),
    "guided": (
        confined.IN_TRAP.guided,
        {"step": 1.3, "rate_across": 0.6},
        lambda t: (1.3 * t, trap(t, 0.6)),
        0.02,
    ),
    "runs": (directed.DIRECTED, RUNS, lambda t: (runs(t, 0.5, 0.6, 0.2), runs(t, 0.7, 0.1, 0.2)), 0.02),
    "swinging": (
        directed.SWINGING,
        RUNS | {"swing": 0.7},
        lambda t: (runs(t, 0.5, 0.6, 0.2 + 0.7j), runs(t, 0.7, 0.1, 0.2 + 0.7j)),
        0.02,
    ),
    "fractional": (
        subdiffusive.SUBDIFFUSIVE,
        {"exponent": 0.6, "scale_along": 1.5, "scale_across": 0.8},
        lambda t: (1.5 * t**0.6, 0.8 * t**0.6),
        0.3,
    ),
}


@pytest.mark.parametrize(("exposure", "jitter"), [(0.0, 0), (0.5, 0), (1.0, 0), (0.0, 0.8), (0.2, 0.8)])
@pytest.mark.parametrize("name", CASES)
def test_likelihood_is_that_of_the_dense_gaussian_with_gaps_noise_blur_and_uneven_times(
    name, exposure, jitter
):
    model, values, msd, tolerance = CASES[name]
    rng = np.random.default_rng(0)
    frames, own = np.sort(rng.choice(20, 14, replace=False)), rng.uniform(0, 0.1, 14)
    frames = frames + jitter * np.random.default_rng(1).random(14)
    steps = steps_of(frames, rng.normal(size=(14, 2)).cumsum(axis=0), own)
    track = describe(steps.delta, steps.kind, steps.variance, steps.duration, np.inf)
    candidates = {key: np.array([value]) for key, value in values.items()}
    batch = Batch.of(model, [track], Observation((0.4, 0.4), exposure))
    errors, variances, _ = batch.innovations(candidates, np.ones(1, bool), 0.0)
    found = -0.5 * (errors**2 / variances + np.log(2 * np.pi * variances)).sum()

    times = (frames[:, None] + exposure * (np.arange(24) + 0.5) / 24).ravel()
    moves = (track.rows[steps.point_rows[1:], :2] @ [1, 1j]) * np.exp(-1j * track.axis)
    difference, expected = np.diff(np.eye(14), axis=0), 0.0
    for along, curve in zip(
        (moves.real, moves.imag), msd(np.abs(np.subtract.outer(times, times))), strict=True
    ):
        covariance = (
            np.diag(0.16 + own / track.length**2) - curve.reshape(14, 24, 14, 24).mean(axis=(1, 3)) / 2
        )
        expected += multivariate_normal(cov=difference @ covariance @ difference.T).logpdf(along)
    assert found == pytest.approx(expected, abs=tolerance)
