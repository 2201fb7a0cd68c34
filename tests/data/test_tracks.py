import numpy as np
import pandas as pd
import pytest

import napari_anisotrack as at
from napari_anisotrack.data import as_tracks

TABLE = pd.DataFrame(
    {"particle": [2.0, 1.0, 1.0, 3.0], "frame": [0, 5, 4, 0], "y": [1, 2, 3, np.nan], "x": 0.5}
)


def test_points_are_sorted_and_unusable_rows_counted_without_touching_the_input():
    before = TABLE.copy()
    tracks = as_tracks(TABLE)
    assert tracks.points[["track_id", "frame", "y"]].to_numpy().tolist() == [[1, 4, 3], [1, 5, 2], [2, 0, 1]]
    assert tracks.points["track_id"].dtype == np.int64
    assert "Dropped 1 of 4 rows" in tracks.notes[0]
    assert tracks.empty_ids == (3,)
    pd.testing.assert_frame_equal(TABLE, before)


@pytest.mark.parametrize("ids", [[-1, 4, 4, 5], [10**9, 10**9 + 1, 10**9 + 1, 0], ["a", "b", "b", "c"]])
def test_ids_that_napari_cannot_hold_become_ranks(ids):
    assert as_tracks(TABLE.assign(particle=ids)).to_napari()[:, 0].tolist() == [0, 1, 1]


def test_a_3d_array_is_projected_with_a_note():
    tracks = as_tracks(np.array([[0, 0, 1, 2, 3], [0, 1, 4, 5, 6]]))
    assert tracks.points[["y", "x"]].to_numpy().tolist() == [[2, 3], [5, 6]]
    assert "3D" in tracks.notes[0]


@pytest.mark.parametrize(
    ("tracks", "words"),
    [
        (TABLE.drop(columns="particle"), "Link the spots"),
        (TABLE.assign(frame=[0, 0.5, 1, 1.5]), "may be a time"),
        (TABLE.assign(x="left"), "'x' column must hold numbers"),
        (np.zeros((3, 3)), "id, frame, y, x"),
        ("tracks.csv", "read_tracks"),
    ],
)
def test_what_is_not_tracks_is_refused(tracks, words):
    with pytest.raises(at.InputError, match=words):
        as_tracks(tracks)
