import numpy as np
import pytest

from napari_anisotrack import InputError, simulate_movie

ALONE = {"rods": 0, "spheres": 0, "stuck": 0}


def test_a_seed_fixes_the_movie():
    first, again, other = (simulate_movie(3, (40, 60), seed=seed).movie.frames for seed in (1, 1, 2))
    assert first.shape == (3, 40, 60)
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_keeping_particles_in_view_does_not_bias_the_coefficients():
    truth = simulate_movie(300, (200, 200), **ALONE | {"rods": 40}, exposure=0, spot_sigma=0.7).truth
    points = truth.points
    assert len(points) == 40 * 300
    position = (points["x"] + 1j * points["y"]).to_numpy().reshape(40, 300) * truth.calibration.pixel_size
    theta = points["true_theta"].to_numpy().reshape(40, 300)
    in_body = np.diff(position) * np.exp(-1j * theta[:, :-1])
    turns = (np.diff(theta) + np.pi / 2) % np.pi - np.pi / 2
    found = [
        np.mean(values**2) / (2 * truth.calibration.dt) for values in (in_body.real, in_body.imag, turns)
    ]
    assert found == pytest.approx([0.8, 0.2, 0.3], rel=0.05)


def test_a_full_exposure_shortens_steps_by_a_third():
    points = simulate_movie(
        300, (150, 150), **ALONE | {"spheres": 20}, exposure=0.02, spot_sigma=0.7
    ).truth.points
    steps = points.groupby("track_id")[["y", "x"]].diff().dropna().to_numpy()
    assert np.mean(steps**2) == pytest.approx(2 / 3 * 2 * 0.4 * 0.02 / 0.1**2, rel=0.05)


@pytest.mark.parametrize("dark", [False, True])
def test_the_image_lies_at_the_true_position_and_angle(dark):
    movie, truth = simulate_movie(
        4, (50, 70), **ALONE | {"rods": 1}, brightness=30_000, background=0, read_noise=0, dark=dark
    )
    rows, columns = np.mgrid[:50, :70]
    for frame, true in zip(movie.frames, truth.points.itertuples(), strict=True):
        light = np.maximum(np.abs(frame - np.median(frame)) - 1000, 0)
        centre = np.average(columns + 1j * rows, weights=light)
        axis = np.average((columns + 1j * rows - centre) ** 2, weights=light)
        assert abs(centre - complex(true.x, true.y)) < 0.05
        assert abs(np.angle(axis * np.exp(-2j * true.true_theta))) < 0.05
        assert (frame[round(true.y), round(true.x)] < np.median(frame)) == dark


def test_empty_pixels_have_shot_and_read_noise():
    frames = simulate_movie(10, (100, 100), **ALONE, background=50, read_noise=4).movie.frames
    assert frames.mean() == pytest.approx(150, abs=0.2)
    assert frames.var() == pytest.approx(50 + 16, rel=0.03)


def test_drift_carries_stuck_particles_until_they_leave():
    points = simulate_movie(100, (30, 30), **ALONE | {"stuck": 1}, drift=(1.0, -4.0)).truth.points
    assert 20 < len(points) < 40
    assert np.allclose(points[["y", "x"]].diff().dropna(), [0.2, -0.8])
    assert set(points["kind"]) == {"stuck"}


@pytest.mark.parametrize(
    "keywords", [{"n_frames": 0}, {"rods": -1}, {"spot_sigma": 0}, {"exposure": 1.0}, {"d_a": 0.1}, {"dt": 0}]
)
def test_impossible_requests_are_refused(keywords):
    with pytest.raises(InputError):
        simulate_movie(**keywords)
