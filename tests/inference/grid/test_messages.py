import numba
import numpy as np
import pytest

import napari_anisotrack as at
from napari_anisotrack.data import Cancel
from napari_anisotrack.inference.engines.grid.cells import make_grid
from napari_anisotrack.inference.engines.grid.entry import smooth
from napari_anisotrack.inference.engines.grid.objective import evaluate
from napari_anisotrack.inference.engines.grid.observation import Parameters
from napari_anisotrack.inference.engines.grid.problem import FAST_AXIS, Problem, turning_of
from napari_anisotrack.inference.engines.grid.standardise import own_frames, problem_of
from napari_anisotrack.inference.steps import BREAK, Observation, concatenate, steps_of
from tests.inference.grid.dense import enumerate_angles, sphere_log_likelihood, table

ANGLES = np.arange(16) * np.pi / 16


def walk(seed, n):
    return np.random.default_rng(seed).standard_normal((n, 2)).cumsum(axis=0) * [1.3, 0.8]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("frames", "noise", "d_theta", "tolerance"),
    [
        ([0, 1, 2, 3, 4], 0.0, 0.05, 1e-5),
        ([0, 1, 2, 3, 4], 0.0, 1.0, 1e-5),
        # With noise or a gap, one Gaussian a bin stands for a mixture, which is close but not exact.
        ([0, 1, 2, 3, 4], 0.15, 0.05, 1e-3),
        ([0, 1, 2, 3, 4], 0.6, 0.3, 1e-2),
        ([0, 1, 3, 4], 0.15, 0.03, 2e-2),
    ],
)
def test_likelihood_and_posterior_match_enumeration(seed, frames, noise, d_theta, tolerance):
    frames, xy = np.array(frames), walk(seed, len(frames))
    expected, posterior = enumerate_angles(frames, xy, 0.9, 0.3, d_theta, noise, ANGLES)
    found = at.log_likelihood(table(xy, frames), d_a=0.9, d_b=0.3, d_theta=d_theta, noise=noise)
    assert found == pytest.approx(expected, abs=tolerance)

    steps = steps_of(frames, xy)
    rows = steps.rows.astype(np.float32)
    values = Parameters(1.8, 0.6, d_theta, noise**2, noise**2, 0.0)
    (smoothed,) = smooth([Problem(rows, steps.kind, span=len(rows))], [values], [16], with_probabilities=True)
    np.testing.assert_allclose(smoothed.probabilities[:-1], posterior, atol=tolerance / 2)
    axis = np.angle(posterior @ np.exp(2j * ANGLES)) / 2
    assert np.abs(np.sin(smoothed.axis[:-1] - axis)).max() < 100 * tolerance


@pytest.mark.parametrize("exposure", [0.0, 0.4, 1.0])
@pytest.mark.parametrize("noise", [0.0, 0.1, 3.0, "points"])
def test_sphere_has_the_exact_gaussian_likelihood(noise, exposure):
    rng = np.random.default_rng(1)
    frames, xy, errors = np.sort(rng.choice(90, 60, replace=False)), walk(2, 60), rng.uniform(0.05, 1, 60)
    track = table(xy, frames).assign(position_error=errors)
    found = at.log_likelihood(track, d_a=0.7, d_b=0.7, d_theta=0.01, dt=1, noise=noise, exposure=exposure)
    expected = sphere_log_likelihood(frames, xy, 0.7, errors if noise == "points" else noise, exposure)
    assert found == pytest.approx(expected, abs=1e-8)


def test_frozen_rod_is_a_mixture_over_one_angle_with_blur_and_two_noise_levels():
    frames, xy = np.array([0, 1, 2, 3, 5, 6, 7, 10, 11]), walk(3, 9)
    each = []
    for angle in np.arange(200) * np.pi / 200:
        body = (xy @ [1, 1j]) * np.exp(-1j * angle)
        along = sphere_log_likelihood(frames, np.column_stack([body.real] * 2), 1.0, 0.7, 0.8)
        across = sphere_log_likelihood(frames, np.column_stack([body.imag] * 2), 0.2, 0.1, 0.8)
        each.append((along + across) / 2)
    found = at.log_likelihood(
        table(xy, frames), d_a=1, d_b=0.2, d_theta=0, dt=1, noise=(0.7, 0.1), exposure=0.8
    )
    assert found == pytest.approx(np.log(np.mean(np.exp(each))), abs=1e-7)


@pytest.mark.parametrize("noise", [0.0, 0.02])
def test_no_overflow_on_100_000_points(noise):
    track = at.simulate(100_000, d_a=1, noise=noise)
    found = at.log_likelihood(track, d_a=1, d_b=1, d_theta=1, noise=noise)
    entropy = np.log(2 * np.pi * np.e * (np.sqrt(0.02) + np.sqrt(0.02 + 4 * noise**2)) ** 2 / 4)
    assert found / 100_000 == pytest.approx(-entropy, abs=0.01)


def test_step_far_in_the_tail_keeps_its_exact_density():
    xy = walk(0, 20)
    xy[10:] += 500
    found = at.log_likelihood(table(xy), d_a=0.5, d_b=0.5, d_theta=0.1, noise=0.1)
    assert found == pytest.approx(sphere_log_likelihood(np.arange(20), xy, 0.5, 0.1, 0), rel=1e-10)


@numba.njit
def _value_and_gradient(problem, x, bins):
    gradient = np.zeros(len(x))
    return evaluate(
        problem, make_grid(problem.rows, bins, problem.span, problem.states), x, FAST_AXIS, gradient
    ), gradient


@pytest.mark.parametrize("model", ["one state", "two states", "own scales"])
@pytest.mark.parametrize("observation", [(None, None), ((0.05, 0.02), None), ((0.02, 0.02), 0.5)])
@pytest.mark.parametrize(("d_theta", "ratio", "bins"), [(0.01, 1.0, 16), (0.3, 2.0, 48), (1e-5, 5.0, 128)])
def test_backward_pass_gives_the_gradient(model, observation, d_theta, ratio, bins):
    tracks = []
    for seed in range(2):
        points = at.simulate(100, 3, 3 / np.exp(ratio), 100 * d_theta, seed=seed).points.sample(
            85, random_state=0
        )
        points = points.sort_index()
        steps = steps_of(points["frame"], points[["x", "y"]], np.linspace(0, 1e-4, 85))
        steps.kind[steps.point_rows[40]] = BREAK
        tracks.append(steps)
    steps = concatenate(tracks)
    problem = problem_of(
        steps, *own_frames([steps]), Observation(*observation), Cancel(), 1 + (model == "two states")
    )
    x = np.array([0.5, ratio, turning_of(problem, 3 * d_theta), 0.3, 0.2])
    if model == "two states":
        x = np.append(x, [1.0, -3.0, -2.0, 0.6])
    if model == "own scales":
        problem = problem._replace(
            scales=np.array([[0.5, 0.55], [0.6, 0.7]]), scale_weights=np.log([[0.4, 0.6]] * 2)
        )
    _, gradient = _value_and_gradient(problem, x, bins)
    for i, nudge in enumerate(np.eye(len(x)) * 1e-3):
        above, below = (_value_and_gradient(problem, x + sign * nudge, bins)[0] for sign in (1, -1))
        assert gradient[i] == pytest.approx((above - below) / 2e-3, rel=0.01, abs=0.1)
