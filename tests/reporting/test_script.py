from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import tifffile

import napari_anisotrack as at
from napari_anisotrack.io import read_spots, write_tracks
from napari_anisotrack.reporting.script import script_for
from tests.plots.examples import mixed_tracks


def rerun(result, **keywords):
    script, names = script_for(result, **keywords), {}
    exec(script, names)
    pd.testing.assert_frame_equal(names["result"].estimates, result.estimates, check_exact=True)
    return script, names


def test_from_a_movie_file(tmp_path):
    path = tmp_path / "it's a {movie}.tif"
    tifffile.imwrite(path, at.simulate_movie(40, (90, 90), rods=1, spheres=1, stuck=0).movie.frames)
    tracks = at.track(at.read_movie(path))
    tracks = replace(tracks, calibration=at.Calibration(0.1, 0.02, pixel_aspect=1.1))
    script, _ = rerun(at.estimate(tracks, noise="points", priors={"d_theta": (1, 3)}))
    assert "at.read_movie(" in script and "TRACKS" not in script


def test_from_a_track_file_and_from_its_spots(tmp_path):
    path = write_tracks(mixed_tracks(), tmp_path / "tracks.csv")
    assert "read_tracks" in rerun(at.estimate(at.read_tracks(path), noise=(0.03, 0.02)))[0]
    assert "at.link(" in rerun(at.estimate(at.link(read_spots(path), search_range=2), intervals=False))[0]


def test_tracks_whose_file_is_gone_are_in_the_script(tmp_path):
    path = write_tracks(mixed_tracks(), tmp_path / "tracks.csv")
    result = at.estimate(at.read_tracks(path), intervals=False)
    path.unlink()
    assert "TRACKS" in rerun(result)[0]


@pytest.mark.parametrize("ids", [['a"""\n', "b\\", "NA", "007"], [2**62 + n for n in range(4)]])
def test_tracks_from_memory_keep_their_ids_digits_and_groups(ids):
    points = mixed_tracks().points
    points = points.assign(
        track_id=points["track_id"].map(dict(enumerate(ids))),
        kind=points["track_id"].map({0: "rod", 1: "rod", 2: "other's"}),
        position_error=0.02 + points["frame"] / 30_001,
    )
    result = at.estimate(points, dt=0.01, noise="points", intervals=False)
    _, names = rerun(result, pooled={"by": "kind"})
    pd.testing.assert_frame_equal(names["pooled"], at.pool(result, "kind"), check_exact=True)


def test_tracks_that_were_filtered_since_are_not_read_whole(tmp_path):
    tracks = at.read_tracks(write_tracks(mixed_tracks(), tmp_path / "tracks.csv"))
    assert "TRACKS" in rerun(at.estimate(replace(tracks, points=tracks.points.query("track_id < 2"))))[0]
    script = script_for(at.estimate(tracks, frames=(0, 99)))
    exec(script, {})
    write_tracks(replace(tracks, points=tracks.points[5:]), tmp_path / "tracks.csv", overwrite=True)
    with pytest.raises(SystemExit, match="not the tracks that were analysed"):
        exec(script, {})


def test_groups_by_id_and_numpy_arguments_are_repeated(tmp_path):
    result = at.estimate(at.simulate(30, n_tracks=8), dt=np.float64(0.01), noise=np.float32(0.02))
    ids = result.estimates["track_id"].to_numpy()
    keywords = {
        "by": {each: np.int64(each % 2) for each in ids},
        "track_ids": ids[1:],
        "level": np.float64(0.9),
    }
    result = replace(
        result,
        population=at.population(result, **keywords),
        pooled=at.pool(result, **keywords),
        settings=result.settings | {"pooling": keywords},
    )
    _, names = rerun(result)
    pd.testing.assert_frame_equal(names["population"].groups, result.population.groups)
    pd.testing.assert_frame_equal(names["pooled"], result.pooled)
    reopened = at.read_result(at.save_result(result, tmp_path / "saved"))
    pd.testing.assert_frame_equal(rerun(reopened)[1]["pooled"], result.pooled)
    assert "cannot repeat" in script_for(replace(result, settings={}))
