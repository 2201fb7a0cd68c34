import numpy as np
import pytest

import napari_anisotrack as at
from napari_anisotrack.model.theory import surviving_anisotropy


def body_steps(points):
    """Displacements as along + i across, in the body frame at their start."""
    return np.diff(points["x"] + 1j * points["y"]) * np.exp(-1j * points["true_theta"].to_numpy()[:-1])


@pytest.mark.parametrize("exposed", [0, 0.5, 1])
def test_steps_have_the_variance_and_correlation_of_diffusion_noise_and_blur(exposed):
    steps = body_steps(at.simulate(100_000, d_theta=0, noise=(0.1, 0.03), exposure=exposed * 0.01).points)
    for values, step, noise in ((steps.real, 0.06, 0.01), (steps.imag, 0.02, 0.0009)):
        assert values.var() == pytest.approx(step * (1 - exposed / 3) + 2 * noise, rel=0.015)
        assert np.mean(values[1:] * values[:-1]) == pytest.approx(
            step * exposed / 6 - noise, abs=0.012 * step
        )


@pytest.mark.parametrize("continuous", [False, True])
def test_the_axis_is_forgotten_at_four_times_d_theta(continuous):
    theta = at.simulate(50_000, d_theta=10, continuous_rotation=continuous).points["true_theta"]
    assert np.cos(2 * theta.diff()).mean() == pytest.approx(np.exp(-0.4), abs=0.01)


@pytest.mark.parametrize("exposed", [0, 1])
def test_rotation_within_a_frame_hides_the_predicted_share_of_the_anisotropy(exposed):
    tracks = at.simulate(200_000, 1, 0, 50, noise=0, exposure=exposed * 0.01, continuous_rotation=True)
    squares = np.abs(body_steps(tracks.points)) ** 2
    contrast = np.sqrt(np.mean(squares**2) / squares.mean() ** 2 - 2)
    assert contrast == pytest.approx(surviving_anisotropy(0.5, 1, exposed), abs=0.025)


def test_without_blur_that_share_has_a_closed_form():
    assert surviving_anisotropy(0.5, 1, 0) == pytest.approx(np.sqrt(2 * (1 + np.exp(-2))) / 2, rel=1e-4)


def test_a_seed_repeats_its_tracks():
    assert at.simulate(20, seed=1).points.equals(at.simulate(20, seed=1).points)
    assert not at.simulate(20, seed=1).points.equals(at.simulate(20, seed=2).points)


@pytest.mark.parametrize("keywords", [{"n": 0}, {"d_b": 5}, {"noise": -1}, {"exposure": 1}, {"dt": 0}])
def test_impossible_parameters_are_refused(keywords):
    with pytest.raises(at.InputError):
        at.simulate(**keywords)
