"""A table of several movies gives the numbers that its movies give apart."""

import numpy as np
import pandas as pd
import pytest

import napari_anisotrack as at
from napari_anisotrack import io
from napari_anisotrack.reporting.report import write_report
from napari_anisotrack.reporting.script import script_for
from tests.analysis.uneven import timed_tracks

NUMBERS = ["d_mean", "d_mean_low", "ratio_high", "p_value", "q_anisotropic"]


def movies(intervals=(0.01, 0.05, 0.01)):
    tables = {
        name: timed_tracks(clock, 24, 60, seed=seed, dt=dt, shared=True)
        for seed, (name, clock, dt) in enumerate(
            zip("abc", ("even", "even", "dropped"), intervals, strict=True)
        )
    }
    for table in tables.values():
        for axis in ("x (um)", "y (um)"):
            table[axis] -= 0.98 * table.groupby("track_id")[axis].transform("first")
    tables["a"]["x (um)"] += 3 * np.sin(tables["a"]["frame"] / 10)
    return tables


def one_table(tables, column="file"):
    return pd.concat([table.assign(**{column: name}) for name, table in tables.items()], ignore_index=True)


@pytest.fixture(scope="module")
def whole():
    return at.estimate(one_table(movies()))


def assert_same(part, alone):
    ordered = part.sort_values("track_id", key=lambda ids: ids.str[2:].astype(int))
    np.testing.assert_allclose(ordered[NUMBERS], alone[NUMBERS], rtol=1e-3)


def test_estimates_populations_pools_and_maps_are_those_of_each_movie(whole):
    apart = {name: at.estimate(table) for name, table in movies().items()}
    together, field, pooled = at.population(whole), at.diffusion_map(whole), at.pool(whole, by="movie")
    for name, part in whole.by_movie().items():
        assert part.calibration == apart[name].calibration
        assert_same(part.estimates, apart[name].estimates)
        own = at.diffusion_map(apart[name])
        np.testing.assert_allclose(field.by_movie()[name].image(), own.image(), rtol=1e-3)
        assert pooled.set_index("movie")["d_mean"][name] == pytest.approx(
            at.pool(apart[name])["d_mean"][0], rel=5e-3
        )
    assert together.groups["n_movies"].tolist() == [3]
    expected = at.population(list(apart.values())).movies["d_mean_median"]
    np.testing.assert_allclose(together.movies["d_mean_median"], expected, rtol=1e-3)
    assert any(note.startswith("In a: Removed") for note in whole.notes)
    with pytest.raises(at.InputError, match="by_movie"):
        field.image()


def test_movies_of_one_calibration_share_a_pool():
    pooled = at.pool(at.estimate(one_table(movies((0.01,) * 3))))
    assert len(pooled) == 1
    assert pooled["n_tracks"][0] > 60
    assert pooled["d_mean"][0] == pytest.approx(1, rel=0.08)


def test_ids_that_do_not_restart_still_leave_the_movies_apart():
    tables = {
        name: table.assign(track_id=table["track_id"] + 100 * ord(name)) for name, table in movies().items()
    }
    result = at.estimate(one_table(tables, "video"))
    assert result.estimates.groupby("movie")["d_mean"].median().tolist() == pytest.approx([1] * 3, rel=0.2)


def test_times_without_a_unit_keep_their_proportions():
    table = one_table(movies()).rename(columns={"time (s)": "time"}).query("file != 'c'")
    medians = at.estimate(table, dt=0.01).estimates.groupby("movie")["d_mean"].median()
    assert medians.tolist() == pytest.approx([1, 1], rel=0.2)


@pytest.mark.parametrize("name", ["saved.anisotrack", "tracks.csv", "tracks.geff"])
def test_the_movies_outlast_a_file(whole, tmp_path, name):
    if name.endswith("anisotrack"):
        at.save_result(whole, tmp_path / name)
    else:
        io.write_tracks(
            at.Tracks(whole.points.drop(columns=["theta_halfwidth"]), whole.calibration), tmp_path / name
        )
    again = at.estimate(at.read_tracks(tmp_path / name))
    np.testing.assert_allclose(again.estimates[NUMBERS], whole.estimates[NUMBERS], rtol=1e-6)


def test_an_edit_stays_in_its_movie(whole, tmp_path):
    edited = at.edit(whole, [("cut", "b/3", 30), ("delete", "a/1")])
    assert edited.estimates.groupby("movie").size().tolist() == [23, 25, 24]
    assert edited.estimates.set_index("track_id").loc[["b/3", "b/3 (2)"], "d_mean"].between(0.4, 2).all()
    pd.testing.assert_frame_equal(at.edit(edited, undo=2).estimates[NUMBERS], whole.estimates[NUMBERS])
    with pytest.raises(at.InputError, match="different movies"):
        at.edit(whole, [("join", "a/1", "b/1")])
    exec(script_for(edited), names := {})
    pd.testing.assert_frame_equal(names["result"].estimates, edited.estimates)
    assert "b/3 (2)" in write_report(edited, tmp_path / "report.html").read_text()
    assert at.profile(whole, "b/3")["d_theta"].max() < 100


def test_spots_are_linked_within_their_movie(tmp_path):
    tables = {name: timed_tracks("even", 5, 30, seed=0).drop(columns="track_id") for name in "ab"}
    one_table(tables).to_csv(tmp_path / "spots.csv", index=False)
    tracks = at.link(io.read_spots(tmp_path / "spots.csv"), search_range=1)
    assert [(part.n_tracks, len(part.points)) for part in tracks.by_movie().values()] == [(5, 150)] * 2
