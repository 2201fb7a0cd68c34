"""Every number in a track's row, against the truth or an independent calculation."""

import numpy as np
import pytest
from scipy.stats import false_discovery_control

import napari_anisotrack as at
from tests.validation.motions import spheres

SWITCHING = {"kind": "switching", "contrast": 20, "lifetimes": (0.3, 0.15)}
BOX = {"kind": "box", "length": 1.6, "width": 0.7}


def drifting():
    return spheres(None, 1, 0, 400, 1).eval("x = x + 0.1 * frame")


CASES = {
    "rod": (
        lambda: at.simulate(4000, 3, 1, 1, noise=(0.2, 0.1), n_tracks=4).points,
        {"d_a": 3, "d_b": 1, "d_mean": 2, "ratio": 3, "d_theta": 1, "noise_a": 0.2, "noise_b": 0.1},
    ),
    "box": (lambda: spheres(BOX, 2, 0, 2000, 4), {"region_length": 1.6, "region_width": 0.7, "d_mean": 2}),
    "trap": (lambda: spheres("trap", 1, 0, 4000, 4), {"relaxation_along": 5, "relaxation_across": 50}),
    "swimming": (lambda: spheres("swimming", 1, 0, 3000, 4), {"speed": 10, "persistence": 0.3, "d_mean": 1}),
    "drift": (drifting, {"speed": 10, "persistence": 4}),
    "swimming in a drift": (
        lambda: spheres("swimming", 1, 0, 3000, 1).eval("x = x + 0.2 * frame"),
        {"speed": 22.4},
    ),
    "fractional": (lambda: spheres("fractional", 1, 0, 2000, 4), {"alpha": 0.6}),
    "switching": (
        lambda: spheres(SWITCHING, 0.1, 0, 3000, 4),
        {"d_slow": 0.1, "d_fast": 2, "lifetime_slow": 0.3, "lifetime_fast": 0.15},
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_values_and_the_ends_of_their_intervals_lie_near_the_truth(name):
    points, truths = CASES[name]
    row = at.estimate(points(), dt=0.01, exposure=0).estimates.median(numeric_only=True)
    for column, truth in truths.items():
        assert row[column] == pytest.approx(truth, rel=0.2), column
        if f"{column}_low" in row and (name, column) != ("drift", "persistence"):
            assert truth / 1.6 < row[f"{column}_low"] < row[column] < row[f"{column}_high"] < 1.6 * truth, (
                column
            )


def test_the_axis_of_a_channel_is_its_direction():
    along, across = np.random.default_rng(0).normal(size=(2, 400))
    places = (along.cumsum() + 0.5j * across) * np.exp(1.1j)
    row = at.estimate(at.simulate(400).points.assign(x=places.real, y=places.imag)).estimates.iloc[0]
    assert row.motion_axis == pytest.approx(1.1, abs=0.02) and row.motion_axis_low < row.motion_axis_high


def test_the_likelihood_is_that_of_the_reported_coefficients():
    tracks = at.simulate(200)
    row = at.estimate(tracks, noise=0.02).estimates.iloc[0]
    expected = at.log_likelihood(tracks, **row[["d_a", "d_b", "d_theta"]].to_dict(), noise=0.02)
    assert row.log_likelihood == pytest.approx(expected, abs=0.05)


def test_p_values_of_spheres_are_uniform_and_q_values_follow_from_them():
    rods = at.simulate(100, 3, n_tracks=40).points.eval("track_id = track_id + 1000")
    given = {"dt": 0.01, "noise": 0.02, "exposure": 0, "intervals": False}
    null, found = (at.estimate(each, **given).estimates for each in (spheres(None, 1, 0, 60, 400), rods))
    for name in ("p_value", "p_direction"):
        assert (null[name] < 0.3).mean() == pytest.approx(0.28, abs=0.07)
    np.testing.assert_allclose(found["q_value"], false_discovery_control(found["p_value"]))
    has_axis = (found["d_theta"] * 0.01 <= 0.3) & (found["ratio"] > 1) & (found["motion"] != "unknown")
    larger = found[["p_value", "p_direction"]].max(axis=1).where(has_axis, 1)
    np.testing.assert_allclose(found["q_anisotropic"], false_discovery_control(larger))
