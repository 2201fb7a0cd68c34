from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import napari_anisotrack as at
from napari_anisotrack.analysis import fitting
from napari_anisotrack.reporting.methods import methods_paragraph
from napari_anisotrack.reporting.script import script_for

EDITS = [("cut", 0, 60), ("delete", 1, 2), ("cut", 3, 60), ("delete", 3), ("join", 0, 7)]


@pytest.fixture(scope="module")
def tracks():
    return at.simulate(120, n_tracks=6, noise=0.02, seed=3)


@pytest.fixture(scope="module")
def result(tracks):
    return at.estimate(tracks, drift="none")


def assert_same(one, other):
    pd.testing.assert_frame_equal(one.estimates, other.estimates, check_like=True)
    pd.testing.assert_frame_equal(one.points, other.points, check_like=True)
    assert (one.notes, one.settings) == (other.notes, other.settings)


def test_edits_give_the_numbers_of_tracks_that_were_edited_beforehand(tracks, result):
    points = tracks.points.copy()
    late = points["frame"] >= 60
    points.loc[late & (points["track_id"] == 0), "track_id"] = 6
    points.loc[late & (points["track_id"] == 3), "track_id"] = 0
    expected = at.estimate(replace(tracks, points=points[~points["track_id"].isin([1, 2, 3])]), drift="none")
    edited = at.edit(result, EDITS)
    pd.testing.assert_frame_equal(edited.estimates, expected.estimates)
    pd.testing.assert_frame_equal(edited.points.drop(columns="unedited_id"), expected.points)
    assert "3 tracks deleted, 2 cuts and 1 join" in methods_paragraph([edited])


def test_only_changed_tracks_are_fitted(result, monkeypatch):
    lengths, assess_each = [], fitting.assess_each

    def counted(subjects, cancel):
        lengths.extend(len(each.frames) for each in subjects)
        return assess_each(subjects, cancel)

    monkeypatch.setattr(fitting, "assess_each", counted)
    at.edit(at.edit(result, [("cut", 0, 40)]), [("delete", 1)])
    assert sorted(lengths) == [40, len(result.points) // 6 - 40]


@pytest.mark.parametrize("ids", [int, "cell {}".format])
def test_edits_are_saved_scripted_and_undone_with_drift(ids, tmp_path):
    tracks = at.simulate(80, n_tracks=12, d_a=0.02, d_b=0.01, noise=0.01, seed=1)
    points = tracks.points
    points = points.assign(
        track_id=points["track_id"].map(ids), x=points["x"] + 0.05 * points["frame"], cell="a"
    )
    result = at.estimate(replace(tracks, points=points, notes=("A note of the file.",)))
    assert "drift_x" in result.points
    edited = at.edit(at.edit(result, [("delete", ids(1), ids(2))]), [("cut", ids(0), 30)])
    reopened = at.read_result(at.save_result(edited, tmp_path / "edited.anisotrack"))
    assert_same(at.edit(reopened, undo=2), result)
    assert_same(at.edit(reopened, undo=1), at.edit(result, [("delete", ids(1), ids(2))]))
    exec(script_for(reopened), scripted := {})
    pd.testing.assert_frame_equal(scripted["result"].estimates, edited.estimates)


@pytest.mark.parametrize("seed", range(3))
def test_random_edits_lose_no_point(result, seed):
    random, edited = np.random.default_rng(seed), result
    for _ in range(4):
        track = random.choice(edited.estimates["track_id"][edited.estimates["n_points"] > 1])
        frames = edited.points["frame"][edited.points["track_id"] == track]
        edited = at.edit(
            edited,
            [("cut", track, random.choice(frames[1:])) if random.random() < 0.6 else ("delete", track)],
        )
    assert len(pd.concat([edited.points, edited.deleted])) == len(result.points)
    assert_same(at.edit(edited, undo=4), result)


@pytest.mark.parametrize(
    ("edits", "cause"),
    [
        ([("delete", 9)], "no track 9"),
        ([("delete", 1), ("cut", 1, 5)], "no track 1"),
        ([("cut", 0, 0)], "cannot be cut at frame 0"),
        ([("join", 0, 1)], "share frames"),
        ([("delete", *range(6))], "every track"),
        ("delete", "is no edit"),
        ([("cut", 0, "5")], "is no edit"),
    ],
)
def test_bad_edits_are_refused(result, edits, cause):
    with pytest.raises(at.InputError, match=cause):
        at.edit(result, edits)
