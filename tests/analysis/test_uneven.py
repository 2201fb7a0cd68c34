"""Each step has its own duration."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import tifffile
from scipy.stats import multivariate_normal

import napari_anisotrack as at
from napari_anisotrack.analysis import inspection
from napari_anisotrack.reporting.script import script_for
from tests.analysis.uneven import CLOCKS, timed_tracks


@pytest.mark.parametrize("exposure", [0.0, 0.002])
@pytest.mark.parametrize("seed", range(4))
def test_the_likelihood_is_that_of_the_dense_gaussian_for_a_rod_that_does_not_turn(seed, exposure):
    table = timed_tracks("random", 1, 14, (3, 1, 0), 0.05, exposure, seed)
    tracks = at.Tracks(
        pd.DataFrame(
            {"track_id": 0, "frame": table["frame"], "y": table["y (um)"], "x": table["x (um)"]}
        ).assign(time_in_frames=table["time (s)"] / 0.01),
        at.Calibration(1.0, 0.01),
    )
    found = at.log_likelihood(tracks, d_a=3, d_b=1, d_theta=0, noise=0.05, exposure=exposure)
    instants = (table["time (s)"].to_numpy()[:, None] + exposure * (np.arange(40) + 0.5) / 40).ravel()
    apart = np.abs(np.subtract.outer(instants, instants)).reshape(14, 40, 14, 40).mean(axis=(1, 3))
    difference, moves = np.diff(np.eye(14), axis=0), np.diff(table[["x (um)", "y (um)"]] @ [1, 1j])
    along, across = (
        multivariate_normal(cov=difference @ (0.05**2 * np.eye(14) - d * apart) @ difference.T)
        for d in (3, 1)
    )
    turned = moves * np.exp(-1j * np.linspace(0, np.pi, 360, endpoint=False))[:, None]
    assert found == pytest.approx(np.log(np.mean(along.pdf(turned.real) * across.pdf(turned.imag))), abs=0.01)


@pytest.mark.parametrize("clock", list(CLOCKS)[1:])
def test_spheres_stay_free_spheres_of_their_d(clock):
    result = at.estimate(timed_tracks(clock, 40, 200, noise=0.04, seed=1, shared=clock == "pairs"))
    found = result.estimates
    assert found["d_mean"].median() == pytest.approx(1, rel=0.07)
    assert ((found["d_mean_low"] < 1) & (found["d_mean_high"] > 1)).mean() >= 0.85
    assert ((found["motion"] == "free") & (found["verdict"] == "not_detected")).mean() >= 0.85
    group = at.population(result).groups.iloc[0]
    assert group["d_mean_median"] == pytest.approx(1, rel=0.05)
    assert group["rod_share"] == 0
    assert group["msd_exponent"] == pytest.approx(1, abs=0.15)


def test_rods_and_their_pool_keep_their_values():
    result = at.estimate(timed_tracks("exponential", 12, 1000, (3, 1, 1), seed=2))
    for table in (result.estimates, at.pool(result)):
        assert table[["d_a", "d_b"]].median().tolist() == pytest.approx([3, 1], rel=0.08)
        assert table["d_theta"].median() == pytest.approx(1, rel=0.3)


def test_measured_angles_turn_at_their_own_rate():
    table = timed_tracks("two rates", 6, 600, (3, 1, 2), seed=3).rename(
        columns={"true_theta": "measured_angle"}
    )
    found = at.estimate(table).estimates
    assert found["angles_used"].all()
    assert found[["d_a", "d_b", "d_theta"]].median().tolist() == pytest.approx([3, 1, 2], rel=0.12)


def test_a_map_weighs_steps_by_their_durations():
    table = timed_tracks("exponential", 600, 20, noise=0.05, seed=4)
    for axis in ("x (um)", "y (um)"):
        table[axis] -= 0.95 * table.groupby("track_id")[axis].transform("first")
    field = at.diffusion_map(table, resolution=2.0)
    assert field.cells["d_mean"].median() == pytest.approx(1, rel=0.07)
    assert not field.has_axis


@pytest.mark.parametrize("jitter", [0.01, 0.1, 0.2])
def test_stamps_that_only_jitter_change_nothing(jitter):
    table = timed_tracks("even", 10, 300)
    late = np.random.default_rng(0).uniform(0, 0.01 * jitter * 12**0.5, 300)
    result = at.estimate(table.assign(**{"time (s)": table["time (s)"] + late[table["frame"]]}))
    assert "time_in_frames" not in result.points
    np.testing.assert_allclose(result.estimates["d_mean"], at.estimate(table).estimates["d_mean"], rtol=3e-3)


def test_true_times_win_over_an_interval_and_give_a_column_its_unit():
    table = timed_tracks("pairs", 4, shared=True)
    expected = at.estimate(table).estimates["d_mean"]
    for given in (table, table.rename(columns={"time (s)": "time"})):
        result = at.estimate(given, dt=0.002)
        np.testing.assert_allclose(result.estimates["d_mean"], expected, rtol=1e-3)
        assert "times_win" in result.flags


def test_what_needs_an_even_clock_says_so():
    table = timed_tracks("random", 1)
    for engine in ("particle", "cumulant"):
        with pytest.raises(at.InputError, match=r"evenly spaced.*grid engine"):
            at.estimate(table, engine=engine, noise=0.02)
    with pytest.raises(at.InputError, match="longer than the briefest"):
        at.estimate(table, exposure=0.009)
    result = at.estimate(table)
    with pytest.raises(at.InputError, match="evenly spaced"):
        at.stability(result)
    moments = inspection.moments(result)
    np.testing.assert_allclose(moments["msd"][:4], moments["msd_model"][:4], rtol=0.2)


def test_times_outlast_saving_editing_and_a_script(tmp_path):
    result = at.estimate(timed_tracks("cycles", 3, 100))
    reopened = at.read_result(at.save_result(result, tmp_path / "saved.anisotrack"))
    joined = at.edit(reopened, [("cut", 0, 50), ("join", 0, 3)])
    np.testing.assert_allclose(joined.estimates["d_mean"], result.estimates["d_mean"], rtol=1e-6)
    exec(script_for(reopened), names := {})
    pd.testing.assert_frame_equal(names["result"].estimates, result.estimates)


@pytest.mark.parametrize("kept", [[0, 1, 2, 3, 4, 7], [0, 1]], ids=["dropped frames", "paired flashes"])
def test_a_movies_timestamps_reach_its_tracks(tmp_path, kept):
    movie = at.simulate_movie(1000, (200, 200), rods=0, spheres=4, stuck=0, d_sphere=0.1, exposure=0.0).movie
    taken = np.flatnonzero(np.isin(np.arange(1000) % 8, kept))[:250]
    planes = {"DeltaT": (taken * movie.calibration.dt).tolist(), "DeltaTUnit": ["s"] * len(taken)}
    frames = np.stack([movie.frames[index] for index in taken])
    tifffile.imwrite(tmp_path / "a.ome.tif", frames, metadata={"axes": "TYX", "Plane": planes})
    read = at.read_movie(tmp_path / "a.ome.tif")
    read = replace(read, calibration=replace(read.calibration, pixel_size=movie.calibration.pixel_size))
    assert at.pool(at.track(read), exposure=0).iloc[0]["d_mean"] == pytest.approx(0.1, rel=0.12)
