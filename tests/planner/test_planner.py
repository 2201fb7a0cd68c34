import dataclasses

import numpy as np
import pytest

import napari_anisotrack as at
from napari_anisotrack.data import Cancel, Cancelled, InputError
from napari_anisotrack.model.shapes import coefficients_of
from napari_anisotrack.planner import PlanSettings

ROD = {"d_a": 3, "d_b": 1, "d_theta": 1}


@pytest.fixture(scope="module")
def rod_plan():
    return at.plan(**ROD, n=60, workers=1)


def test_the_length_needed_gives_the_target_chance_on_fresh_tracks(rod_plan):
    n = rod_plan.n_needed.anisotropic
    tracks = at.simulate(n, **ROD, n_tracks=300, seed=99, continuous_rotation=True)
    verdicts = at.estimate(tracks, noise=0.02, intervals=False).estimates["verdict"]
    assert (verdicts == "anisotropic").mean() == pytest.approx(0.8, abs=0.12)
    assert f"about {n} points" in rod_plan.summary()


def test_the_curve_holds_each_criterion_with_its_error(rod_plan):
    curve = rod_plan.curve
    assert curve["n"].is_monotonic_increasing
    assert (curve["anisotropic"] <= curve["significant"]).all()
    assert curve.set_index("n").loc[60, "q"] == rod_plan.chances.q
    assert curve[["q_error", "significant_error", "anisotropic_error"]].stack().between(0.001, 0.1).all()
    assert "half of all spheres" in rod_plan.summary()
    with pytest.raises(dataclasses.FrozenInstanceError):
        rod_plan.chances = None


@pytest.mark.slow
def test_frames_help_under_little_noise_and_less_noise_under_much(rod_plan):
    assert rod_plan.helps_more == "frames"
    assert "more frames help more" in rod_plan.summary()
    assert at.plan(d_a=5, d_b=0.05, d_theta=5, noise=0.5, n=150, trials=60).helps_more == "noise"


def test_d_theta_is_measured_inside_the_range_and_not_far_outside():
    low, high = at.plan(d_a=5, d_b=1, d_theta=1, n=400, trials=50).d_theta_range

    def share(d_theta):
        tracks = at.simulate(400, 5, 1, d_theta, n_tracks=60, seed=99, continuous_rotation=True)
        found = at.estimate(tracks, noise=0.02, intervals=False).estimates["d_theta"]
        return found.between(d_theta / 2, 2 * d_theta).mean()

    assert share(np.sqrt(low * high)) > 2 / 3 > max(share(low / 10), share(high * 10))


def test_a_nanorod_in_water_turns_too_fast_for_any_length():
    found = at.plan(shape="rod", length=0.028, width=0.005, n=100, trials=10)
    assert found.coefficients == coefficients_of("rod", 0.028, 0.005, 1.0, 293.15)
    assert found.n_needed.anisotropic is found.n_needed.significant is found.d_theta_range is None
    assert "at best be 'ambiguous'" in found.summary()
    assert "wall" in found.summary()


def test_a_sphere_is_never_promised_detection():
    found = at.plan(shape="spheroid", length=1, width=1, n=100, trials=10, power=0.2)
    assert found.n_needed == (None, None, None)
    assert "false alarm" in found.summary()


def test_numbers_do_not_depend_on_the_workers_and_progress_ends():
    calls, keywords = [], {"d_a": 20, "d_b": 1, "d_theta": 1, "n": 30, "trials": 10}
    one = at.plan(**keywords, workers=1, progress=lambda *call: calls.append(call))
    two = at.plan(**keywords, workers=2)
    assert one.curve.equals(two.curve)
    assert one.summary() == two.summary()
    assert calls[-1][1] == calls[-1][2] > 0


def test_cancel():
    cancel = Cancel()
    with pytest.raises(Cancelled):
        at.plan(**ROD, n=30, trials=10, cancel=cancel, progress=lambda _, done, total: done and cancel.set())


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({}, "Give either"),
        ({"d_a": 3, "d_b": 1}, "Give either"),
        ({**ROD, "shape": "rod", "length": 3, "width": 1}, "Give either"),
        ({"length": 3, "width": 1}, "Give either"),
        ({**ROD, "d_b": 4}, "fast axis"),
        ({**ROD, "exposure": 5}, "seconds"),
        ({"shape": "rod", "length": 1.2, "width": 1}, "spheroid"),
        ({"shape": "rod", "length": 3, "width": 1, "temperature": 25}, "kelvin"),
    ],
)
def test_impossible_experiments_are_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        PlanSettings(**keywords)
