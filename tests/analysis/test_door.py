"""DataFrames get the readers' checks, and ordinary slips are understood."""

import tempfile

import numpy as np
import pandas as pd
import pytest
import tifffile

import napari_anisotrack as at
from napari_anisotrack import io

NUMBERS = ["d_mean", "d_theta", "ratio"]


@pytest.fixture(scope="module")
def points():
    table = at.simulate(200, n_tracks=4).points
    return table.assign(
        measured_angle=table["true_theta"], kind=table["track_id"] % 2, day=table["track_id"] // 2
    )


def test_angles_in_degrees_and_repeated_rows_give_the_same_numbers(points):
    expected = at.estimate(points, dt=0.01).estimates[NUMBERS]
    spoilt = pd.concat([points, points]).assign(
        measured_angle=lambda table: np.degrees(table["measured_angle"])
    )
    for given in (spoilt, at.Tracks(spoilt)):
        result = at.estimate(given, dt=0.01)
        np.testing.assert_allclose(result.estimates[NUMBERS], expected, rtol=1e-4)
        assert "degrees" in " ".join(result.notes)
    assert at.population(spoilt).groups["n_tracks"][0] == 4


def test_radians_that_count_on_past_a_turn_are_no_degrees(points):
    wound = points.assign(measured_angle=np.unwrap(points["measured_angle"], period=np.pi) + 2 * np.pi)
    np.testing.assert_allclose(
        at.estimate(wound).estimates[NUMBERS], at.estimate(points).estimates[NUMBERS], rtol=1e-4
    )


def test_another_programs_names_and_units_are_understood(points):
    table = pd.DataFrame(
        {
            "TRACK_ID": points["track_id"].astype("category"),
            "when": pd.to_timedelta(10 * points["frame"], unit="ms"),
            "x [nm]": 1000 * points["x"],
            "y [nm]": 1000 * points["y"],
        }
    )
    expected = at.estimate(points.drop(columns="measured_angle"), dt=0.01, pixel_size=1).estimates
    np.testing.assert_allclose(at.estimate(table).estimates["d_mean"], expected["d_mean"], rtol=1e-3)


def test_slips_work_or_are_explained(points):
    result = at.estimate(points)
    assert at.pool(result, by=["kind"])["group"].tolist() == [0, 1]
    assert at.pool(result, by=["kind", "day"])["group"].tolist() == ["0/0", "0/1", "1/0", "1/1"]
    assert at.population(result, by=list("aabb")).groups["n_tracks"].tolist() == [2, 2]
    assert at.pool(result, track_ids=3)["track_ids"].tolist() == ["3"]
    assert at.population(result, track_ids=np.int64(3)).tracks["track_id"].tolist() == [3]
    for edits in ([("delete", [1, 2])], ("delete", [1, 2]), [("delete", np.array([1, 2]))]):
        assert at.edit(result, edits).estimates["track_id"].tolist() == [0, 3]
    with pytest.raises(at.InputError, match="2 values for 4 tracks"):
        at.pool(result, by=["a", "b"])
    with pytest.raises(at.InputError, match="no column"):
        at.pool(result, by=3.5)


def test_a_temporary_folder_that_cannot_be_used_is_named(points, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    with pytest.raises(at.InputError, match="temporary folder"):
        io.write_table(points, tmp_path / "table.xlsx")


def test_z_is_kept_and_the_projection_is_noted(points, tmp_path):
    deep = points.assign(z=np.random.default_rng(0).normal(size=len(points)))
    io.write_tracks(deep, tmp_path / "deep.csv")
    array = deep[["track_id", "frame", "z", "y", "x"]].to_numpy()
    for given in (deep, array, at.Tracks(deep), at.read_tracks(tmp_path / "deep.csv")):
        result = at.read_result(at.save_result(at.estimate(given), tmp_path / "r.anisotrack", overwrite=True))
        np.testing.assert_array_equal(result.points["z"], deep["z"])
        assert sum("projection" in note for note in result.notes) == 1


def test_a_z_stack_is_tracked_in_its_projection(tmp_path):
    frames = np.asarray(
        at.simulate_movie(60, (120, 120), rods=0, spheres=4, stuck=0, d_sphere=0.1).movie.frames
    )
    stack = np.stack([frames] * 3, axis=1)
    stack[(np.arange(60)[:, None] // 15 + np.arange(3)) % 3 > 0] = frames.min()
    tifffile.imwrite(tmp_path / "stack.tif", stack, imagej=True, metadata={"axes": "TZYX"})
    with pytest.raises(io.ChoiceError, match="max"):
        at.read_movie(tmp_path / "stack.tif")
    movie = at.read_movie(tmp_path / "stack.tif", z="max")
    np.testing.assert_array_equal(movie.frames, frames)
    assert at.track(movie).n_tracks == 4
