import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import kstest

import napari_anisotrack as at
from napari_anisotrack.data.flags import Flag, has_flag
from napari_anisotrack.inference.significance.direction import direction_p_values
from napari_anisotrack.inference.significance.isotropy import false_discovery_rates
from napari_anisotrack.inference.steps import START, STEP
from tests.inference.grid.dense import table
from tests.validation import spoilt

VERDICT_FLAGS = {
    *(Flag.RATIO_BOUNDED, Flag.RATIO_UNBOUNDED, Flag.LENGTHS_ONLY, Flag.AXIS_UNCONFIRMED, Flag.NOT_PASSIVE),
    *(Flag.MAY_BE_CHANCE, Flag.NOT_FREE, Flag.AXIS_EXPLAINED),
    *(
        Flag.ROTATION_BLUR,
        Flag.ROTATION_CORRECTED,
        Flag.ROTATION_TOO_FAST,
        Flag.ROTATION_TOO_SLOW,
        Flag.ROTATION_UNKNOWN,
    ),
}


MOTION_FLAGS = {Flag.MOTION_UNRESOLVED, Flag.TRAP, Flag.WALLS, Flag.GUIDED, Flag.DIRECTED, Flag.SUBDIFFUSIVE}


def share(estimates, verdict):
    return (estimates["verdict"] == verdict).mean()


def flagged(estimates, *flags):
    return has_flag(estimates["flags"], *flags).mean()


def filtered(points, numerator, denominator):
    by_track = points.groupby("track_id")[["y", "x"]]
    return points.assign(**by_track.transform(lambda values: lfilter(numerator, denominator, values)))


def test_direction_p_values_are_uniform_whatever_the_step_lengths():
    rng, kinds = np.random.default_rng(0), np.array([START] + [STEP] * 199, np.uint8)
    draws = rng.pareto(1.5, (400, 200)) * np.exp(2j * np.pi * rng.random((400, 200)))
    assert kstest(direction_p_values(draws, [kinds] * len(draws), 0), "uniform").pvalue > 0.01


def test_axes_that_repeat_for_one_frame_only_are_not_persistence():
    rng, kinds = np.random.default_rng(0), np.array([START] + [STEP] * 199, np.uint8)
    draws = np.exp(2j * np.pi * rng.random((400, 100))).repeat(2, axis=1) * rng.normal(size=(400, 200))
    assert np.mean(np.less(direction_p_values(draws, [kinds] * len(draws), 0), 0.05)) < 0.08


def test_q_values_skip_untested_tracks():
    rates = false_discovery_rates(np.array([0.04, np.nan, 0.01, 0.9]))
    np.testing.assert_allclose(rates, [0.06, np.nan, 0.03, 0.9])


@pytest.mark.parametrize("keywords", [{}, {"noise": 0.02}, {"noise": 0.02, "exposure": 0}])
def test_spheres_are_rejected_at_the_stated_rate_and_pass_the_model_checks(keywords):
    result = at.estimate(at.simulate(100, d_a=1, n_tracks=600).points, dt=0.01, intervals=False, **keywords)
    assert 0.015 < (result.estimates["p_value"] < 0.05).mean() < 0.08
    assert flagged(result.estimates, *set(Flag) - VERDICT_FLAGS - MOTION_FLAGS) < 0.015
    assert (result.estimates["motion"] == "free").mean() > 0.96


def test_an_undetected_track_gets_a_bound_and_no_axis():
    result = at.estimate(at.simulate(1000, d_a=1, seed=1))
    row = result.estimates.iloc[0]
    assert row.verdict == "not_detected"
    assert (row["flags"], row.notes) == ("ratio_bounded", Flag.RATIO_BOUNDED(high=row.ratio_high).note)
    assert (row.ratio_low, row.d_theta_low, row.d_theta_high) == (1, 0, np.inf)
    assert (result.points["theta_halfwidth"] >= 0.45 * np.pi).all()


def test_fast_rods_are_ambiguous_and_spheres_with_a_changing_d_are_not():
    rods, spheres = (
        at.estimate(points, dt=0.01, noise=0.02, exposure=0, intervals=False).estimates
        for points in (
            at.simulate(1000, 6, d_theta=200, n_tracks=20).points,
            spoilt.switching(600, 10, seed=0),
        )
    )
    assert flagged(rods, Flag.LENGTHS_ONLY) >= 0.8 and (rods["n_states"] == 1).all()
    assert share(spheres, "not_detected") >= 0.8 and flagged(spheres, Flag.TWO_STATES) == 1


def test_a_sphere_located_worse_along_one_axis_is_no_rod():
    estimates = at.estimate(at.simulate(500, d_a=1, noise=(0.2, 0.02), n_tracks=60)).estimates
    assert (estimates["p_direction"] < 0.05).mean() > 0.9
    assert share(estimates, "anisotropic") < 0.15


@pytest.mark.parametrize("size", [3, 1e5])
def test_a_wrong_link_is_named_and_does_not_move_the_estimate(size):
    points = at.simulate(500).points
    clean = at.estimate(points, dt=0.01).estimates.iloc[0]
    points.loc[200:, "x"] += size
    row = at.estimate(points, dt=0.01).estimates.iloc[0]
    assert row.notes == Flag.JUMPS_CUT(jumps="1 jump that looks like a wrong link (into frame 200)").note
    np.testing.assert_allclose([row.d_a, row.d_b], [clean.d_a, clean.d_b], rtol=0.03)
    assert flagged(at.estimate(points, dt=0.01, cut_jumps=False).estimates, Flag.JUMPS_KEPT) == 1


def test_huge_steps_do_not_lend_their_direction_to_the_others():
    rng = np.random.default_rng(0)
    steps = rng.pareto(0.8, (100, 200)) * np.exp(2j * np.pi * rng.random((100, 200)))
    walks = steps.cumsum(axis=1).ravel()
    points = at.simulate(200, n_tracks=100).points.assign(x=walks.real, y=walks.imag)
    estimates = at.estimate(points, intervals=False, drift="none").estimates
    assert share(estimates, "anisotropic") < 0.12
    assert flagged(estimates, Flag.JUMPS_CUT, Flag.ERRATIC) > 0.9


def test_a_lone_sphere_in_a_flow_is_no_rod():
    rows = [at.estimate(spoilt.drifting(500, 1, seed), dt=0.01).estimates.iloc[0] for seed in range(20)]
    assert sum(row.verdict == "anisotropic" for row in rows) <= 2
    assert all(Flag.FLOW_REMOVED in row["flags"].split() for row in rows)
    assert np.median([row.d_mean for row in rows]) == pytest.approx(1, rel=0.08)


def test_swimmers_are_named_and_not_called_rods():
    points = filtered(at.simulate(500, d_a=1, noise=0, n_tracks=20).points, [1], [1, -0.9])
    estimates = at.estimate(points, drift="none").estimates
    assert share(estimates, "anisotropic") == 0
    assert flagged(estimates, Flag.DIRECTED) == 1


def test_positions_rounded_to_whole_pixels_do_not_make_thin_rods():
    result = at.estimate(at.simulate(200, 15, 15, noise=0, n_tracks=60).points.round(), dt=0.01)
    assert share(result.estimates, "not_detected") > 0.85
    assert result.estimates["d_mean"].median() == pytest.approx(15, rel=0.08)
    assert Flag.ROUNDED in result.flags


def test_confinement_is_named():
    points = filtered(at.simulate(1000, d_a=1, noise=0, n_tracks=10).points, [1, -1], [1, -0.85])
    assert flagged(at.estimate(points, drift="none").estimates, Flag.TRAP) >= 0.9


@pytest.mark.parametrize(
    ("truth", "flag"),
    [
        ({"exposure": 0.01}, Flag.SMOOTHER_THAN_GIVEN),
        ({"noise": 0.12}, Flag.NOISIER_THAN_GIVEN),
    ],
)
def test_a_wrong_noise_or_exposure_is_named(truth, flag):
    estimates = at.estimate(at.simulate(n_tracks=10, **truth), noise=0.02, exposure=0).estimates
    assert flagged(estimates, flag) == 1


@pytest.mark.parametrize("noise", [None, 0.4])
def test_noise_larger_than_the_step_is_named(noise):
    estimates = at.estimate(at.simulate(n_tracks=5, noise=0.4), noise=noise).estimates
    assert flagged(estimates, Flag.NOISY) == 1


def test_rotation_within_a_frame_is_corrected_for_unless_the_papers_method_is_asked_for():
    tracks = at.simulate(3000, 6, d_theta=10, exposure=0.01, n_tracks=6, continuous_rotation=True)
    corrected, paper = (at.estimate(tracks, noise=0.02, angles=each).estimates for each in ("auto", "hidden"))
    assert flagged(corrected, Flag.ROTATION_CORRECTED) == flagged(paper, Flag.ROTATION_BLUR) > 0.8
    assert abs(corrected["ratio"].median() - 6) < abs(paper["ratio"].median() - 6)
    assert ((corrected["ratio_low"] < 6) & (corrected["ratio_high"] > 6)).sum() >= 5
    np.testing.assert_allclose(corrected["d_a"] + corrected["d_b"], 2 * paper["d_mean"])


@pytest.mark.parametrize(
    ("xy", "frames", "reason"),
    [
        (np.ones((50, 2)), None, Flag.IMMOBILE),
        (np.random.default_rng(0).normal(size=(200, 2)), None, Flag.IMMOBILE),
        (np.arange(50)[:, None] * [0.1, 0.3], None, Flag.FLOW_ONLY),
        (np.eye(5, 2), None, Flag.TOO_SHORT),
        (np.eye(12, 2), np.arange(12) * 10**6 + np.arange(12) % 2, Flag.TOO_FEW_STEPS),
        (np.eye(12, 2, -5), np.r_[0:6, 5:11], Flag.REPEATED_FRAME),
        (np.eye(200, 2), np.arange(200) * 500 + np.arange(200) % 2, Flag.MOSTLY_GAPS),
        (np.full((20, 2), np.nan), None, Flag.NO_POSITIONS),
    ],
)
def test_a_track_that_cannot_be_fitted_keeps_its_row_and_says_why(xy, frames, reason):
    (row,) = at.estimate(at.Tracks(table(xy, frames))).estimates.itertuples()
    assert row.verdict == "not_fitted"
    assert row.flags == reason
    assert np.isnan([row.d_a, row.p_value, row.q_value]).all()


def test_noise_in_the_wrong_unit_is_caught():
    assert at.estimate(at.simulate(), noise=20).estimates["flags"][0] == Flag.NOISE_TOO_LARGE


def test_alpha_sets_the_verdict_apart_from_the_level_of_the_intervals():
    spheres = at.simulate(60, d_a=1, n_tracks=100)
    usual, narrow, tied = (
        at.estimate(spheres, **keywords).estimates
        for keywords in ({}, {"level": 0.68, "alpha": 0.05}, {"level": 0.68})
    )
    assert narrow["verdict"].equals(usual["verdict"]) and (narrow["d_mean_high"] < usual["d_mean_high"]).all()
    assert share(tied, "not_detected") < share(usual, "not_detected") - 0.1
