import numpy as np
import pandas as pd
import pytest

from napari_anisotrack.io import read_tracks
from tests.io.helpers import noted, rows, written


def test_repeats_and_lone_clashes_are_dropped(tmp_path):
    tracks = read_tracks(written(tmp_path, "track,frame,x,y\n1,0,1,1\n1,0,1,1\n1,1,2,2\n1,1,9,9\n1,2,3,3\n"))
    assert rows(tracks) == [(1, 0, 1, 1), (1, 2, 3, 3)]
    assert noted(tracks, "Dropped 1 row") and noted(tracks, "Dropped 2 rows")


@pytest.mark.parametrize("name", [4, "rod"])
@pytest.mark.parametrize("seed", range(4))
def test_no_piece_of_a_split_track_jumps_between_branches(tmp_path, name, seed):
    rng = np.random.default_rng(seed)
    spans = {0: range(10), 20: range(10, 25), -20: range(10, 30)}  # a branch is known by its x
    table = pd.DataFrame(
        [(name, frame, x + rng.normal(), rng.normal(), x) for x, span in spans.items() for frame in span],
        columns=["track", "frame", "x", "y", "branch"],
    )
    tracks = read_tracks(written(tmp_path, table.sample(frac=1, random_state=seed).to_csv()))
    pieces = tracks.points.groupby("track_id")
    assert (pieces["branch"].nunique() == 1).all()
    assert sorted(pieces.size()) == [5, 10, 15, 15]
    assert pieces.get_group(name)["frame"].tolist() == list(range(10))
    assert set(tracks.points["original_track_id"]) == {name}
