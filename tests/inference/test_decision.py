"""Each step and each threshold of the procedure, on tracks that go wrong without it."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.signal import lfilter

import napari_anisotrack as at
from napari_anisotrack.analysis.inspection import models
from napari_anisotrack.data.flags import Flag, has_flag
from napari_anisotrack.inference import thresholds
from tests.inference.grid.dense import sphere_log_likelihood, table
from tests.validation.motions import spheres, with_untidy_noise


def estimate(points, **keywords):
    return at.estimate(points, dt=0.01, intervals=False, drift="none", **keywords).estimates


def walks(steps):
    """Tracks from (tracks, points) complex steps."""
    places, (ids, frames) = steps.cumsum(axis=1).ravel(), np.indices(steps.shape).reshape(2, -1)
    return pd.DataFrame({"track_id": ids, "frame": frames, "y": places.imag, "x": places.real})


def kicks(n_tracks, n, seed=0):
    return np.random.default_rng(seed).normal(size=(n_tracks, n, 2)) @ [1, 1j]


def flagged(estimates, flag):
    return has_flag(estimates["flags"], flag).mean()


def share(estimates, column, value):
    return (estimates[column] == value).mean()


@pytest.fixture(scope="module")
def medley():
    kinds = [spheres(each, 1, 0, 200, 4) for each in (None, "channel", "trap", "runs", "line", "switching")]
    kinds += [
        at.simulate(200, d_a, 1, d_theta, n_tracks=6).points for d_a, d_theta in ((2, 1), (8, 8), (6, 100))
    ]
    return pd.concat(each.assign(track_id=each["track_id"] + 10 * k) for k, each in enumerate(kinds))


def test_alpha_changes_only_what_counts_as_significant(medley):
    usual, strict = (estimate(medley, alpha=alpha) for alpha in (0.05, 0.001))
    assert not usual["verdict"].equals(strict["verdict"])
    concluded = ["verdict", "rod_evidence", "flags", "notes"]
    pd.testing.assert_frame_equal(usual.drop(columns=concluded), strict.drop(columns=concluded))
    assert (strict[["p_value", "p_direction"]][strict["verdict"] == "anisotropic"] < 0.001).all(axis=None)


def test_the_tests_are_reported_as_computed_whatever_the_motion(medley):
    aware, naive = (estimate(medley, motions=each) for each in (True, False))
    tests, one_state = ["p_value", "p_direction"], aware["n_states"] == 1
    pd.testing.assert_frame_equal(aware[tests][one_state], naive[tests][one_state])
    channel = aware[aware["track_id"] // 10 == 1]
    assert (channel["p_direction"] < 0.05).all() and share(channel, "verdict", "not_detected") == 1
    assert flagged(channel, Flag.AXIS_EXPLAINED) == 1


def test_the_best_model_of_the_table_is_the_motion(medley):
    result = at.estimate(pd.concat([medley, at.simulate(50, 0, 0).points.assign(track_id=999)]), dt=0.01)
    for row in result.estimates.itertuples():
        found = models(result, row.track_id)
        assert row.motion in (found["motion"][0], "unknown") and found["score"].is_monotonic_decreasing
        np.testing.assert_allclose(found["score"], found["gain"] - found["penalty"])


def test_a_rods_gain_is_twice_its_log_likelihood_ratio_against_the_best_sphere():
    tracks, given = at.simulate(150, 5), {"noise": 0.02, "exposure": 0}
    row, xy = at.estimate(tracks, **given).estimates.iloc[0], tracks.points[["x", "y"]].to_numpy()
    sphere = minimize(lambda x: -sphere_log_likelihood(np.arange(150), xy, np.exp(x[0]), 0.02, 0), [-3])
    best = models(tracks, **given).iloc[0]
    assert best.model == "free, rod" and best.gain == pytest.approx(
        2 * (row.log_likelihood + sphere.fun), abs=0.1
    )


@pytest.mark.parametrize(("n", "n_tracks"), [(12, 400), (300, 150)])
def test_free_spheres_are_free_steady_and_spared_most_fits(n, n_tracks):
    points = spheres(None, 1, 0, n, n_tracks)
    estimates = at.estimate(points, dt=0.01, intervals=False).estimates
    assert share(estimates, "motion", "free") > 0.96 and share(estimates, "n_states", 1) > 0.99
    tables = [models(track) for _, track in points.query("track_id < 40").groupby("track_id")]
    assert np.mean([each["model"][0] == "free" for each in tables]) > 0.8
    assert np.mean([(each["motion"] == "confined").any() for each in tables]) < 0.5


def test_a_steady_velocity_must_gain_more_on_a_short_track():
    flags = at.estimate(walks(kicks(3000, 5)), min_length=5, intervals=False, motions=False).estimates[
        "flags"
    ]
    assert has_flag(flags, Flag.FLOW_REMOVED).mean() < 0.004


def test_a_rod_turning_in_a_changing_variance_keeps_one_state():
    assert (
        share(estimate(at.simulate(300, 10, 1, 0.1, n_tracks=60, exposure=0.01).points), "n_states", 1) == 1
    )


def test_short_free_tracks_are_not_immobile_and_stuck_ones_are():
    assert share(estimate(spheres(None, 1, 0, 10, 400, noise=0.07)), "motion", "immobile") <= 0.02
    assert share(estimate(spheres(None, 0, 0, 40, 200)), "motion", "immobile") > 0.96


def test_a_stuck_particle_on_a_moving_stage_has_only_its_flow():
    points = spheres(None, 0, 0, 100, 30).eval("x = x + 0.01 * frame * (track_id - 14.5)")
    rows = [at.estimate(track).estimates for _, track in points.groupby("track_id")]
    assert flagged(pd.concat(rows), Flag.FLOW_ONLY) > 0.9


def test_a_rod_in_a_box_is_both_held_and_anisotropic_and_a_sphere_only_held():
    box = {"kind": "box", "length": 3, "width": 3}
    rods = estimate(at.simulate(500, 5, 1, motion=box, n_tracks=20).points)
    held = rods[rods["motion"] == "confined"]
    assert len(held) >= 16 and share(held, "verdict", "anisotropic") == flagged(held, Flag.NOT_FREE) == 1
    assert held["ratio"].median() == pytest.approx(5, rel=0.2) and share(held, "rod_evidence", "none") == 1
    assert share(estimate(spheres({**box, "width": 1}, 3, 0, 500, 40)), "verdict", "anisotropic") <= 0.03


def test_a_slow_confinement_is_found_by_the_extent_of_the_track():
    box = {"kind": "box", "length": 2.2, "width": 2.2}
    assert share(estimate(spheres(box, 1, 0, 500, 60)), "motion", "confined") > 0.55


def test_a_short_rod_is_no_line_although_little_is_seen_across_it():
    assert share(estimate(at.simulate(20, 3, 1, n_tracks=400).points), "motion", "guided") < 0.02


def test_a_rod_too_fast_to_follow_is_best_described_by_uneven_steps():
    assert models(at.simulate(2000, 8, 1, 200), noise=0.02)["model"][0] == "free, uneven steps"


def test_a_huge_step_that_is_kept_gives_the_others_no_axis():
    steps = kicks(20, 200)
    steps[:, 100] += 3000
    assert (estimate(walks(steps), cut_jumps=False)["p_direction"] < 0.05).mean() <= 0.15


def test_walls_are_told_from_a_trap():
    box, trap = {"kind": "box", "length": 1.5, "width": 0.7}, {"kind": "trap", "relaxation": (10, 10)}
    assert flagged(estimate(spheres(box, 1, 0, 1000, 8)), Flag.WALLS) == 1
    assert flagged(estimate(spheres(trap, 1, 0, 500, 8)), Flag.TRAP) == 1


@pytest.mark.parametrize(("d_b", "d_theta", "noise"), [(0.005, 0, 0.03), (0, 0.05, 0.03), (0, 0, 0)])
def test_sliding_along_a_line_is_guided_even_if_it_creeps_or_bends(d_b, d_theta, noise):
    estimates = estimate(at.simulate(150, 1, d_b, d_theta, noise=noise, n_tracks=10).points)
    assert share(estimates, "motion", "guided") >= 0.9 and share(estimates, "rod_evidence", "none") == 1
    assert estimates["d_mean"].median() == pytest.approx(1, rel=0.2)


def test_a_slight_subdiffusion_or_smoothing_is_free_however_significant():
    slight = spheres({"kind": "fractional", "alpha": 0.92}, 1, 0, 8000, 6, noise=0)
    assert share(estimate(slight), "motion", "subdiffusive") == 0
    smoothed = walks(lfilter([1, 0.34], [1], kicks(6, 4000)))
    assert share(estimate(smoothed), "motion", "free") == 1
    assert models(smoothed.query("track_id == 0")).query("motion == 'directed'")["gain"].max() < 10


def test_a_weak_or_a_brief_and_round_velocity_is_no_swimming():
    def moving(size, kept, n, across=1):
        velocity = lfilter([size * np.sqrt(1 - kept**2)], [1, -kept], kicks(3, n, 1))
        estimates = estimate(walks(kicks(3, n) + velocity.real + 1j * across * velocity.imag))
        return share(estimates, "motion", "directed")

    assert (moving(0.12, 0.8, 50_000), moving(0.4, 0.8, 3000)) == (0, 1)
    assert (moving(1.2, 0.62, 3000), moving(1.7, 0.62, 3000, across=0)) == (0, 1)


def test_lasting_noise_keeps_a_rod_free_and_does_not_swallow_a_slow_trap():
    points = at.simulate(1000, 1.5, 0.5, n_tracks=10).points
    untidy = estimate(with_untidy_noise(with_untidy_noise(points, 0), 1))
    assert share(untidy, "rod_evidence", "motion") >= 0.9 and flagged(untidy, Flag.LASTING_NOISE) >= 0.3
    trapped = at.simulate(1000, 5, 1, motion={"kind": "trap", "relaxation": (6, 6)}, n_tracks=10).points
    assert share(estimate(trapped), "motion", "confined") >= 0.9


def test_the_check_of_fit_fails_only_for_what_is_significant_and_large():
    def echoing(size, n, n_tracks=4):
        return estimate(walks(lfilter([1, 0, 0, 0, 0, 0, 0, size], [1], kicks(n_tracks, n))))

    assert share(echoing(0.7, 600), "motion", "unknown") == 1
    assert share(echoing(0.12, 8000), "motion", "unknown") == 0
    assert share(echoing(0, 60, 300), "motion", "unknown") < 0.01


def test_a_rival_that_explains_most_of_the_correlation_is_rough_and_not_unknown():
    velocity = lfilter([0.5, 0, 0, 0, 0, 0, 0, 0.3], [1, -0.9], kicks(4, 1500))
    estimates = estimate(walks(velocity))
    assert share(estimates, "motion", "directed") == flagged(estimates, Flag.ROUGH_FIT) == 1


def test_brief_bursts_are_hops_only_between_rests():
    def bursting(contrast):
        motion = {"kind": "switching", "contrast": contrast, "lifetimes": (0.3, 0.03)}
        return flagged(estimate(spheres(motion, 0.05, 0, 800, 6)), Flag.HOPPING)

    assert (bursting(12), bursting(1000)) == (0, 1)


def test_an_axis_that_does_not_last_gives_no_verdict_anisotropic():
    rng = np.random.default_rng(0)
    steps = rng.pareto(2, (8, 3000)) * np.exp(2j * np.pi * rng.random((8, 3000)))
    estimates = estimate(walks(steps.real * 1.12 + 1j * steps.imag), cut_jumps=False)
    assert (estimates["p_direction"] < 0.05).sum() >= 5 and flagged(estimates, Flag.LENGTHS_ONLY) == 1


def test_an_axis_that_the_noise_sets_is_ambiguous_and_a_noisy_rods_is_not():
    creeping = estimate(at.simulate(1000, 0.04, 0.01, 0.1, noise=(0.12, 0.03), n_tracks=8).points)
    assert flagged(creeping, Flag.AXIS_OF_NOISE) >= 0.75
    noisy = estimate(at.simulate(2000, 10, 1, 0.1, noise=0.45, n_tracks=6).points)
    assert share(noisy, "verdict", "anisotropic") >= 0.8


@pytest.mark.parametrize(
    ("d_a", "d_theta", "motion", "is_passive"),
    [
        (8, 1, None, True),
        (8, 10, None, False),
        (1.8, 6, None, True),
        (2.2, 7, "switching", False),
        (2, 1, "switching", True),
    ],
)
def test_a_brief_axis_is_a_bodys_only_if_it_is_weak_and_steady(d_a, d_theta, motion, is_passive):
    estimates = estimate(at.simulate(10_000, d_a, 1, d_theta, motion=motion, n_tracks=4).points, noise=0.02)
    estimates = estimates.query("motion == 'free'")
    assert len(estimates) >= 3 and share(estimates, "verdict", "anisotropic") == 1
    assert (
        share(estimates, "rod_evidence", "motion") == 1 - flagged(estimates, Flag.NOT_PASSIVE) == is_passive
    )


def test_repeated_frames_are_noted_only_if_many():
    xy = at.simulate(400).points[["x", "y"]].to_numpy()
    few, many = (
        estimate(at.Tracks(table(xy.repeat(1 + (np.arange(400) % every == 0), axis=0)))) for every in (100, 5)
    )
    assert (flagged(few, Flag.ZERO_STEPS), flagged(many, Flag.ZERO_STEPS)) == (0, 1)


def test_each_threshold_states_its_origin():
    with open(thresholds.__file__, encoding="utf-8") as file:  # noqa: PTH123
        lines = file.read().splitlines()
    origins = [lines[k + 1] for k, line in enumerate(lines) if line.partition(" = ")[0].isupper()]
    kinds = ("Derived", "Cited", "Simulated", "From ", "A rule of thumb")
    assert origins and all(each.removeprefix('"""').startswith(kinds) for each in origins)
