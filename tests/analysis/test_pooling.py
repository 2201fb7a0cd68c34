import numpy as np
import pandas as pd
import pytest
from scipy.stats import t as student

import napari_anisotrack as at
from napari_anisotrack.data import Flag
from tests.validation.populations import unequal


@pytest.fixture(scope="module")
def two_species():
    rods = at.simulate(20, n_tracks=300).points.assign(species="rod")
    spheres = at.simulate(20, 0.4, 0.4, n_tracks=300, seed=1).points.assign(species="sphere")
    return pd.concat([rods, spheres.assign(track_id=spheres["track_id"] + 300)])


def test_short_tracks_pooled_by_group(two_species):
    rod, sphere = at.pool(two_species, "species", dt=0.01, noise=0.02, exposure=0).itertuples()
    assert (rod.group, rod.n_points, rod.verdict) == (
        "rod",
        20 * rod.n_tracks,
        "anisotropic",
    ) and rod.n_tracks > 290
    np.testing.assert_allclose([rod.d_a, rod.d_b], [3, 1], rtol=0.1)
    assert rod.d_theta_low < 1 < rod.d_theta_high
    assert sphere.d_mean == pytest.approx(0.4, rel=0.05)
    assert sphere.ratio_high < rod.ratio_low
    assert Flag.MIXTURE not in f"{rod.flags} {sphere.flags}".split()


def test_pools_of_spheres_are_rarely_rejected():
    points = at.simulate(20, d_a=1, n_tracks=1200).points
    pooled = at.pool(points.assign(group=points["track_id"] // 30), "group", intervals=False)
    assert (pooled["p_value"] < 0.05).mean() <= 0.08


def test_tracks_of_two_points_can_be_pooled_only_with_the_noise_given():
    pairs = at.simulate(2, n_tracks=1000)
    assert at.pool(pairs, noise=0.02)["d_mean"][0] == pytest.approx(2, rel=0.1)
    assert at.pool(pairs)["flags"][0] == Flag.NEEDS_NOISE


def test_pooled_likelihood_is_the_sum_over_tracks():
    tracks = at.simulate(40, n_tracks=6)
    row = at.pool(tracks, noise=0.02, motions=False).iloc[0]
    fitted = row[["d_a", "d_b", "d_theta"]].to_dict()
    each = [at.log_likelihood(t, **fitted, dt=0.01, noise=0.02) for _, t in tracks.points.groupby("track_id")]
    assert row.log_likelihood == pytest.approx(sum(each), abs=0.02)


def test_unequal_particles_get_a_scale_each_and_keep_their_ratio():
    points = unequal(1.5, seed=0)
    row, naive = (at.pool(points, dt=0.01, motions=each).iloc[0] for each in (True, False))
    assert row.verdict == "anisotropic" and row.ratio_low < 1.5 < row.ratio_high < 2
    assert row.d_mean_low < 1.25 * np.exp(0.5**2 / 2) < row.d_mean_high
    assert Flag.OWN_SCALES in row["flags"].split() and Flag.MIXTURE in naive["flags"].split()


def test_a_mixture_of_spheres_is_no_rod(two_species):
    spheres = two_species.query("species == 'sphere' and track_id < 400")
    scale = np.where(spheres["track_id"] % 2, 3, 1)
    row = at.pool(spheres.assign(x=spheres["x"] * scale, y=spheres["y"] * scale), intervals=False).iloc[0]
    assert row.verdict == "not_detected"


def test_a_changing_d_is_allowed_for():
    motion = {"kind": "switching", "contrast": 6, "lifetimes": (0.15, 0.15)}
    row = at.pool(at.simulate(60, 2, 1, n_tracks=40, motion=motion), noise=0.02, intervals=False).iloc[0]
    assert row.n_states == 2 and row.ratio == pytest.approx(2, rel=0.2)


@pytest.mark.parametrize(
    ("d_a", "stretch", "flag"), [(1, 1.15, Flag.SHARED_AXIS), (1.13, 1, Flag.SMALL_RATIO)]
)
def test_what_a_camera_could_cause_is_not_anisotropy(d_a, stretch, flag):
    points = at.simulate(500, d_a, d_theta=0.05, n_tracks=80).points
    row = at.pool(points.assign(x=points["x"] * stretch), noise=0.02, intervals=False, motions=False).iloc[0]
    assert row.p_value < 0.05 and row.verdict != "anisotropic" and flag in row["flags"].split()


def test_tracks_that_are_not_free_are_left_out_by_name():
    held = at.simulate(300, 1, 1, n_tracks=2, motion="channel").points.eval("track_id = track_id + 7")
    row = at.pool(pd.concat([at.simulate(100, n_tracks=4).points, held]), dt=0.01).iloc[0]
    assert (row.group, row.track_ids, row.left_out) == ("all", "0-3", "7-8")
    assert at.pool(at.simulate(50, n_tracks=4), track_ids=[0, 2])[["group", "track_ids"]].iloc[
        0
    ].tolist() == ["selected", "0 2"]


def test_a_result_is_pooled_with_its_own_settings_by_a_mapping_and_without_stuck_tracks():
    stuck = at.simulate(100, 0, 0).points.assign(track_id=9)
    result = at.estimate(pd.concat([at.simulate(100, n_tracks=4).points, stuck]), dt=0.01, noise=0.02)
    pooled = at.pool(result, {0: "a", 1: "a", 2: "b", 3: "b", 9: "b"}, track_ids=[0, 1, 2, 9])
    assert pooled[["group", "n_tracks", "noise_a"]].round(6).to_numpy().tolist() == [
        ["a", 2, 0.02],
        ["b", 1, 0.02],
    ]
    assert Flag.LEFT_OUT in pooled["flags"][1].split()


@pytest.mark.parametrize(("by", "words"), [("colour", "no column 'colour'"), ("x", "changes along a track")])
def test_a_bad_group_is_refused(two_species, by, words):
    with pytest.raises(at.InputError, match=words):
        at.pool(two_species, by)


def test_the_mean_ds_interval_holds_the_draw_of_the_tracks():
    points = unequal(1, 0, 400, 10)
    row, own = at.pool(points, dt=0.01).iloc[0], at.estimate(points, dt=0.01).estimates["d_mean"]
    margin = student.ppf(0.975, 9) * own.sem() / own.mean()
    assert margin < np.log(row.d_mean_high / row.d_mean_low) / 2 < 1.4 * margin


def test_a_slow_pull_back_that_only_the_pool_shows_leaves_it_free():
    pulled = at.simulate(150, 1, 1, n_tracks=60, motion={"kind": "trap", "relaxation": (0.9, 0.9)})
    assert at.pool(pulled, intervals=False)["motion"][0] == "free"
    held = at.simulate(12, 1, 1, n_tracks=400, motion={"kind": "trap", "relaxation": (20, 20)})
    assert Flag.POOL_NOT_FREE in at.pool(held, intervals=False)["flags"][0].split()


def test_tracks_too_short_to_show_their_outliers_keep_every_step():
    points = at.simulate(8, 1, 1, n_tracks=100).points.eval("x = x + 2 * (frame > 3) * (track_id < 10)")
    assert at.population(points, dt=0.01).tracks["n_steps"].eq(7).all()
