from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import trackpy
from scipy.optimize import linear_sum_assignment

from napari_anisotrack import Calibration, InputError, link
from napari_anisotrack.data import Cancel, Spots
from napari_anisotrack.io import read_spots
from napari_anisotrack.tracking.matching import pair_up
from tests.tracking.scoring import as_points, right_links


def walkers(n_tracks, n_frames, side, seed=0):
    """Shuffled spots of particles that step 1 per axis."""
    rng = np.random.default_rng(seed)
    starts = rng.uniform(0, side, (n_tracks, 1, 2))
    paths = (starts + rng.normal(size=(n_tracks, n_frames, 2)).cumsum(axis=1)) @ [1, 1j]
    return as_points(paths).rename(columns={"track_id": "true_id"}).sample(frac=1, random_state=0)


def groups(points, by):
    return {frozenset(group["x"]) for _, group in points.groupby(by)}


@pytest.mark.filterwarnings("ignore")
def test_links_are_those_of_trackpys_exhaustive_search():
    spots = walkers(60, 12, side=50)
    expected = trackpy.link(spots, 3, link_strategy="recursive")
    found = link(spots, search_range=3, memory=0, min_length=1).points
    assert right_links(found) < 1
    assert groups(found, "track_id") == groups(expected, "particle")


@pytest.mark.parametrize("unit", [1e-9, 1, 1e6])
def test_the_suggested_range_holds_the_steps_in_any_unit(unit):
    spots = walkers(40, 50, side=200)
    found = link(spots.assign(y=spots["y"] * unit, x=spots["x"] * unit))
    assert 4 < found.settings["linking"]["search_range"] / unit < 7
    assert found.n_tracks == 40
    assert right_links(found.points) > 0.99


def test_spurious_spots_do_not_widen_the_range():
    rng = np.random.default_rng(0)
    junk = pd.DataFrame({"frame": rng.integers(0, 50, 1000), "y": rng.uniform(0, 400, 1000)})
    spots = pd.concat([walkers(20, 50, side=400), junk.assign(x=rng.uniform(0, 400, 1000))])
    assert link(spots).settings["linking"]["search_range"] < 8


def test_a_dense_field_is_linked_with_a_warning():
    found = link(walkers(1500, 4, side=100), search_range=6, min_length=1)
    assert len(found.points) == 6000
    assert not found.points.duplicated(["track_id", "frame"]).any()
    assert right_links(found.points) > 0.3
    assert "expect wrong links" in " ".join(found.notes)


@pytest.mark.parametrize(("memory", "lengths"), [(0, [2, 2, 2, 2]), (1, [4, 2, 2]), (3, [6, 2])])
def test_empty_frames_count_against_the_memory(memory, lengths):
    frames = [0, 1, 3, 4, 8, 9, 10**9, 10**9 + 1]
    found = link(np.column_stack([frames, np.zeros((8, 2))]), memory=memory, min_length=1)
    assert found.points.groupby("track_id").size().tolist() == lengths


def test_a_track_just_seen_has_the_better_claim():
    spots = np.array([[0, 0, 0], [0, 0, 3], [1, 0, 0], [2, 0, 1.7]])
    assert link(spots, search_range=4, min_length=3).points["x"].tolist() == [0, 0, 1.7]


def test_columns_and_provenance_are_kept_and_losses_counted():
    table = walkers(2, 12, side=300).assign(name="=text")
    strays = pd.DataFrame({"frame": [3, 4], "y": [np.nan, -500], "x": 0.0})
    spots = Spots(pd.concat([table, strays]), Calibration(dt=2), "a.csv", ("Read.",), {"reading": {}})
    found = link(spots, search_range=6)
    assert (found.calibration.dt, found.source, set(found.points["name"])) == (2, "a.csv", {"=text"})
    linking = {"search_range": 6, "memory": 2, "min_length": 10}
    assert found.settings == {"reading": {}, "linking": linking}
    assert [note[:17] for note in found.notes] == ["Read.", "Dropped 1 of 26 r", "Dropped 1 tracks "]


def test_threads_do_not_disturb_one_another():
    spots = walkers(100, 20, side=60).round()
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda _: link(spots, search_range=4).points, range(4)))
    assert all(points.equals(results[0]) for points in results)


def test_no_spots_give_no_tracks():
    found = link(np.empty((0, 3)))
    assert (found.n_tracks, found.notes) == (0, ("There are no spots to link.",))


@pytest.mark.parametrize(
    "bad", [np.zeros((4, 2)), pd.DataFrame({"t": [0], "y": 0, "x": 0}), np.full((2, 3), 0.5), "a.csv"]
)
def test_what_is_not_spots_is_refused(bad):
    with pytest.raises(InputError):
        link(bad)


@pytest.mark.parametrize("seed", range(4))
def test_any_pairing_costs_no_more_than_the_best_assignment(seed):
    old, new = np.random.default_rng(seed).uniform(0, 8 + 4 * seed, (2, 150, 3)) * [0, 1, 1]
    squares = ((old[:, None] - new) ** 2).sum(axis=2)
    gains = np.minimum(squares - 0.8**2, 0)
    assert gains[pair_up(old, new, Cancel(), 0.8)].sum() == pytest.approx(
        gains[linear_sum_assignment(gains)].sum()
    )


def test_the_range_grows_with_the_gap():
    spots = walkers(9, 400, side=5000)
    assert link(spots[spots["frame"] % 40 < 30], memory=12).n_tracks == 9
    steps = np.array([[0, 0, 0], [4, 0, 1.9], [8, 0, 4]])
    assert link(steps, search_range=1, memory=3, min_length=1).points["track_id"].tolist() == [0, 0, 1]


@pytest.mark.parametrize("stride", [2, 5])
def test_a_table_may_hold_only_every_nth_frame(stride):
    spots = walkers(4, 200, side=3000)
    assert (
        link(spots[spots["frame"] % stride == 0]).points.groupby("track_id").size().tolist()
        == [200 // stride] * 4
    )


@pytest.mark.parametrize("way", [1, -1])
def test_a_stray_spot_does_not_lead_a_track_off(way):
    spots = np.array([[way * frame, 0, 0.9 if frame == 5 else -0.3 * (frame > 5)] for frame in range(11)])
    assert link(spots, search_range=1, min_length=1).points.groupby("track_id").size().max() == 10


def test_molecules_that_appear_one_at_a_time_are_not_linked_by_chance():
    rng = np.random.default_rng(0)
    spots = walkers(1500, 3, side=200)
    spots["frame"] += rng.integers(0, 4000, 1500)[spots["true_id"]]
    strays = pd.DataFrame({"frame": rng.integers(0, 4000, 3000), "true_id": -1})
    found = link(
        pd.concat([spots, strays.assign(y=rng.uniform(0, 200, 3000), x=rng.uniform(0, 200, 3000))]),
        min_length=3,
    )
    assert 3.5 < found.settings["linking"]["search_range"] < 8 and right_links(found.points) > 0.98


def test_slow_particles_do_not_set_the_range_for_fast_ones():
    spots = walkers(40, 40, side=2000)
    start = spots.groupby("true_id")[["y", "x"]].transform("mean")
    spots[["y", "x"]] = start + (spots[["y", "x"]] - start).mul(
        np.where(spots["true_id"] < 28, 0.02, 1), axis=0
    )
    assert link(spots).points.groupby("track_id").size().tolist() == [40] * 40


def test_spots_that_are_only_noise_are_called_that():
    rng = np.random.default_rng(0)
    found = link(np.column_stack([np.repeat(range(100), 20), rng.uniform(0, 100, (2000, 2))]))
    assert found.n_tracks == 0 and "may be chance" in found.notes[0]


@pytest.mark.parametrize("side", [200, 100, 50])
def test_the_share_of_wrong_links_is_near_the_truth_and_falls_on_the_wrong_ones(side):
    points = link(walkers(100, 60, side=side)).points
    before = points.groupby("track_id")["true_id"].shift()
    is_wrong = (before != points["true_id"])[before.notna()]
    chances = points["wrong_link"].dropna()
    assert 0.5 < chances.mean() / is_wrong.mean() < 2
    assert chances[is_wrong].mean() > 3 * chances[~is_wrong].mean()


def test_a_real_table_of_sparse_molecules(shared_data):
    found = link(read_spots(shared_data / "spots/sptpalm_bacteria_spots.csv"))
    assert 3 <= found.settings["linking"]["search_range"] <= 14
