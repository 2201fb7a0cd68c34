"""Small files that are easily misread, each with its right result."""

import numpy as np
import pytest

import napari_anisotrack as at
from napari_anisotrack import io
from napari_anisotrack.io.regions import read_region

from .conftest import SHARED_DATA

CASES = SHARED_DATA.parent / "cases"
pytestmark = pytest.mark.skipif(not CASES.is_dir(), reason=f"{CASES} is absent")


def estimated(name, **keywords):
    return at.estimate(at.read_tracks(CASES / name, **keywords))


MINFLUX = {"columns": {"time": "tim"}, "time_unit": "s", "length_unit": "nm"}
SPHERES = {
    "two_movies_one_drifts.csv": (16, {}),
    "two_movies_two_intervals.csv": (8, {}),
    "two_rates_frame_and_time.csv": (8, {}),
    "strobe_pairs_frame_and_time.csv": (8, {}),
    "dropped_frames_counter_and_time.csv": (8, {}),
    "minflux_irregular.csv": (6, MINFLUX),
    "wrapped_box.csv": (8, {}),
}


@pytest.mark.parametrize("name", SPHERES)
def test_spheres_of_one_d_are_found_whatever_their_movies_and_clocks(name):
    count, keywords = SPHERES[name]
    estimates = estimated(name, **keywords).estimates
    assert len(estimates) == count
    assert estimates["d_mean"].median() == pytest.approx(1, rel=0.1)
    assert estimates["d_mean"].between(0.7, 1.4).all()
    assert (estimates["verdict"] == "not_detected").sum() >= count - 1
    assert (estimates["motion"] == "free").sum() >= count - 1
    assert set(estimates["n_states"]) == {1}
    assert set(estimates["rod_evidence"]) == {"none"}


def test_each_movie_keeps_its_interval_and_its_drift():
    movies = at.read_tracks(CASES / "two_movies_two_intervals.csv").by_movie()
    assert {name: part.calibration.dt for name, part in movies.items()} == pytest.approx(
        {"a": 0.01, "b": 0.05}
    )
    drifts = estimated("two_movies_one_drifts.csv").points.groupby("movie")["drift_x"].agg(np.ptp)
    assert sorted(drifts > 0) == [False, True]


def test_dropped_frames_are_gaps_in_the_cameras_interval():
    tracks = at.read_tracks(CASES / "dropped_frames_counter_and_time.csv")
    assert tracks.calibration.dt == pytest.approx(0.01)
    np.testing.assert_allclose(tracks.points["time_in_frames"] * 0.01, tracks.points["time"], atol=1e-9)


def test_a_kymograph_is_guided():
    estimates = estimated("kymograph_1d.csv").estimates
    assert estimates["motion"].tolist() == ["guided"] * 8
    assert estimates["d_mean"].mean() == pytest.approx(1, rel=0.1)
    assert ((estimates["d_mean_low"] < 1) & (estimates["d_mean_high"] > 1)).sum() >= 7
    assert set(estimates["rod_evidence"]) == {"none"}


def test_alternating_frames_are_noted_and_can_be_tracked_apart():
    movie = at.read_movie(CASES / "interleaved_two_colours.tif")
    notes = " ".join(at.track(movie).notes)
    assert "2 sets alternate" in notes
    assert "crowded" not in notes
    for first in (0, 1):
        tracks = at.track(movie, frames=slice(first, None, 2))
        assert tracks.n_tracks == 3
        assert set(tracks.points["frame"] % 2) == {first}
        pooled = at.pool(tracks).iloc[0]
        assert pooled["d_mean_low"] < 0.125 < pooled["d_mean_high"]


TABLES = {
    "index_t_z_y_x.csv": (5, 500),
    "id_parent_id.csv": (5, 500),
    "boxes_tracking_id.csv": (3, 300),
    "cellmia.txt": (8, 200),
    "btrack.h5": (349, 2201),
    "table2struct.mat": (3, 180),
    "struct_with_ids.mat": (3, 180),
    "struct_per_frame.mat": (3, 180),
    "particle_index_table.h5": (2, 60),
    "timedelta.h5": (3, 180),
    "timedelta.parquet": (3, 180),
    "datetime.parquet": (3, 180),
    "range_index.parquet": (1, 30),
    "large_ids_one_missing.parquet": (3, 89),
    "big_endian.h5": (3, 90),
    "text_ids.h5": (3, 90),
}


@pytest.mark.parametrize("name", TABLES)
def test_tables_give_their_tracks(name):
    assert io.is_track_file(CASES / name)
    tracks = at.read_tracks(CASES / name)
    assert (tracks.n_tracks, len(tracks.points)) == TABLES[name]
    if "struct" in name:
        assert tracks.points["track_id"].unique().tolist() == [7, 12, 40]
    if "time" in name:
        assert tracks.calibration.dt == pytest.approx(0.02)


def test_values_that_pandas_keeps_apart_are_read():
    assert at.read_tracks(CASES / "categorical_frame.h5").points["frame"][:4].tolist() == [0, 2, 3, 5]
    assert at.read_tracks(CASES / "range_index.parquet").points["frame"][:3].tolist() == [0, 2, 4]
    assert at.read_tracks(CASES / "timedelta.h5", time_unit="s").calibration.dt == pytest.approx(0.02)


def test_boxes_are_read_at_their_centres():
    points = at.read_tracks(CASES / "boxes_tracking_id.csv").points
    np.testing.assert_allclose(points["x"], (points["x1"] + points["x2"]) / 2, atol=1e-3)


def test_utrack_lies_on_the_spots_of_its_movie():
    found = at.track(at.read_movie(CASES / "utrack_movie.tif")).points
    points = at.read_tracks(CASES / "utrack_one_based.mat").points
    pairs = points.merge(found, on="frame")
    distances = np.hypot(pairs["x_x"] - pairs["x_y"], pairs["y_x"] - pairs["y_y"])
    assert distances.groupby([pairs["track_id_x"], pairs["frame"]]).min().median() < 0.15


def test_a_placeholder_error_is_not_taken_for_the_noise():
    tracks = at.read_tracks(CASES / "utrack_placeholder_error.mat")
    with pytest.raises(at.InputError, match="placeholder"):
        at.estimate(tracks, noise="points")
    assert at.estimate(tracks).estimates["d_mean"].median() == pytest.approx(0.2, rel=0.15)


def test_declared_gigabytes_are_refused_before_they_are_read():
    with pytest.raises(at.InputError, match="The limit is 500 MB"):
        at.read_tracks(CASES / "declared_but_unwritten.h5")


MOVIES = {
    "tczyx_default.ome.zarr": (6, 0.1, 0.02, None),
    "tyx_default.ome.zarr": (6, 0.1, 0.02, None),
    "plain.zarr": (5, None, None, None),
    "appended_pages.tif": (12, None, None, None),
    "imaris_minimal_series.ims": (4, 0.1, None, None),
    "lightfield3.spe": (3, None, 10, 9.998),
}


@pytest.mark.parametrize("name", MOVIES)
def test_movies_give_their_frames_and_calibration(name):
    assert io.is_movie(CASES / name)
    movie = at.read_movie(CASES / name)
    found = movie.calibration
    values = [len(movie.frames), found.pixel_size, found.dt, found.exposure]
    np.testing.assert_allclose(np.array(values, float), np.array(MOVIES[name], float), rtol=1e-3)
    assert np.asarray(movie.frames).shape == movie.frames.shape


def test_a_mask_in_colour_selects():
    result = at.estimate(
        at.read_tracks(CASES / "struct_with_ids.mat"), region=read_region(CASES / "mask_rgb.tif")
    )
    assert len(result.points) == 120


def test_the_geff_sample_is_cut_at_its_divisions():
    tracks = at.read_tracks(SHARED_DATA / "tracks/geff/pycellin_ecoli.geff")
    assert len(tracks.points) == 526
    assert tracks.points["original_track_id"].nunique() == 3
    assert (tracks.calibration.pixel_size, tracks.calibration.dt) == (1, 300)
    assert set(tracks.points.groupby("track_id")["frame"].diff().dropna()) == {1}
    assert tracks.points["x"].max() == pytest.approx(36.4247, abs=1e-3)


def test_real_lipids_at_uneven_times_are_no_rods():
    result = at.estimate(at.read_tracks(SHARED_DATA / "tracks/minflux/lipids_60.csv"))
    assert len(result.points) == 7670
    assert (result.estimates["rod_evidence"] != "none").mean() <= 0.1
    assert 0.3 < result.estimates["d_mean"].median() < 0.9
