import numpy as np
import pandas as pd
import pytest

from napari_anisotrack.io import read_tracks
from tests.io.helpers import noted, written


def read(folder, **columns):
    return read_tracks(written(folder, pd.DataFrame(columns).assign(x=1, y=2).to_csv(index=False)))


@pytest.mark.parametrize("seed", range(12))
def test_rounded_and_jittered_times_give_back_frames_and_gaps(tmp_path, seed):
    rng = np.random.default_rng(seed)
    dt = rng.choice([1 / 30, 0.00748, 2.5])
    frames = np.cumsum(rng.choice([1, 2, 3, 40], (3, 100), p=[0.8, 0.1, 0.08, 0.02]), axis=1)
    clock = rng.choice([0, 1.7e9]) + dt * (
        np.arange(frames.max() + 1) + rng.normal(0, 0.02, frames.max() + 1)
    )
    offsets = rng.uniform(0, 9, (3, 1)) * (seed % 2)  # tracks on clocks of their own
    tracks = read(
        tmp_path, track=np.repeat([0, 1, 2], 100), time_s=(clock[frames] + offsets).round(3).ravel()
    )
    found = tracks.points["frame"].to_numpy().reshape(3, 100)
    np.testing.assert_array_equal(np.diff(found), np.diff(frames))
    assert tracks.calibration.dt == pytest.approx(dt, rel=0.003)
    if seed % 2 == 0:
        assert np.ptp(found - frames) == 0


def test_times_rounded_more_coarsely_than_the_interval(tmp_path):
    tracks = read(tmp_path, track=1, frame=range(401), time_s=(0.0075 * np.arange(401)).round(2))
    assert tracks.calibration.dt == pytest.approx(0.0075)


def test_a_pause_is_named_and_left_out_of_the_interval(tmp_path):
    tracks = read(tmp_path, track=1, frame=range(5), time_s=[0, 0.1, 0.2, 9, 9.1])
    assert tracks.calibration.dt == pytest.approx(0.1)
    assert noted(tracks, "1 of 4 steps")


def test_a_time_without_a_unit_gives_frames_but_no_interval(tmp_path):
    tracks = read(tmp_path, track=1, t=[40, 60, 100, 120])
    assert (tracks.points["frame"].tolist(), tracks.calibration.dt) == ([2, 3, 5, 6], None)
    assert noted(tracks, "step by 20")


def test_irregular_times_are_kept(tmp_path):
    times = np.random.default_rng(0).exponential(1, 60).cumsum()
    tracks = read(tmp_path, track=1, time_s=times)
    np.testing.assert_allclose(
        np.diff(tracks.points["time_in_frames"]) * tracks.calibration.dt, np.diff(times), atol=1e-5
    )
