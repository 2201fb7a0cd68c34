"""What is done for the sake of speed leaves the numbers as they are."""

import gc
import sys
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import napari_anisotrack as at
from napari_anisotrack.analysis import fitting, preparation
from napari_anisotrack.inference.engines.grid import sampling


def motley_tracks():
    """Of several lengths and motions, with gaps."""
    parts = [
        at.simulate(n, n_tracks=3, motion=motion, seed=n).points[["track_id", "frame", "y", "x"]]
        for n, motion in ((12, None), (40, None), (300, "switching"), (200, "box"))
    ]
    points = pd.concat(each.assign(track_id=each["track_id"] + 3 * k) for k, each in enumerate(parts))
    return points.sample(frac=0.9, random_state=0)


def in_a_stretched_medium():
    tracks = at.simulate(150, d_a=1, d_b=1, n_tracks=24)
    return replace(tracks, points=tracks.points.assign(x=1.8 * tracks.points["x"]))


@pytest.mark.parametrize("options", [{}, {"noise": 0.02, "dt": 0.01, "priors": {"d_theta": (1.0, 3.0)}}])
def test_a_track_gets_the_same_numbers_in_any_company(options, monkeypatch):
    together = at.estimate(motley_tracks(), workers=2, **options)
    monkeypatch.setattr(fitting, "_TASK_POINTS", 1)
    alone = at.estimate(motley_tracks(), workers=1, **options)
    assert set(together.estimates["n_states"].dropna()) == {1, 2}
    pd.testing.assert_frame_equal(together.estimates, alone.estimates, check_exact=True)
    pd.testing.assert_frame_equal(together.points, alone.points, check_exact=True)


def test_tracks_that_finish_before_the_medium_is_known_are_still_checked_against_it(monkeypatch):
    expected, find_medium = at.estimate(in_a_stretched_medium(), workers=1), preparation.find_medium
    monkeypatch.setattr(preparation, "find_medium", lambda *given: time.sleep(0.5) or find_medium(*given))
    found = at.estimate(in_a_stretched_medium(), workers=3)
    assert found.estimates["flags"].str.contains("axis_of_place").sum() > 12
    pd.testing.assert_frame_equal(found.estimates, expected.estimates, check_exact=True)


def test_a_pool_reuses_the_medium_unless_the_points_have_changed(monkeypatch):
    result, calls, find_medium = at.estimate(in_a_stretched_medium()), [], preparation.find_medium
    monkeypatch.setattr(preparation, "find_medium", lambda *given: calls.append(1) or find_medium(*given))
    assert at.pool(result)["ratio"][0] < 1.6 and not calls
    result.points["x"] /= 1.8
    assert at.pool(result)["ratio"][0] < 1.6 and len(calls) == 1
    at.estimate(in_a_stretched_medium())
    assert len(calls) == 2


@pytest.mark.parametrize("noise", [None, 0.02, (0.022, 0.02)])
def test_a_large_pool_finds_by_samples_what_a_search_of_the_whole_does(noise, monkeypatch):
    tracks = at.simulate(40, d_a=4, d_b=1, d_theta=2, n_tracks=600)
    sizes = np.exp(np.random.default_rng(0).normal(0, 0.3, 600))[tracks.points["track_id"]]
    result = at.estimate(
        replace(
            tracks, points=tracks.points.assign(y=tracks.points["y"] * sizes, x=tracks.points["x"] * sizes)
        ),
        noise=noise,
        intervals=False,
    )
    monkeypatch.setattr(sampling, "_SAMPLES", (1500, 7000))
    searched, find_maxima = [], sampling.find_maxima
    monkeypatch.setattr(
        sampling, "find_maxima", lambda *given: searched.append(given[0][0].n_steps) or find_maxima(*given)
    )
    quick = at.pool(result, intervals=True).iloc[0]
    assert max(searched) < 2000
    monkeypatch.setattr(sampling, "_SAMPLES", (10**9,))
    whole = at.pool(result, intervals=True).iloc[0]
    assert quick["log_likelihood"] == pytest.approx(whole["log_likelihood"], abs=0.1)
    assert quick["verdict"] == whole["verdict"] and quick["p_value"] < 1e-12
    assert noise is None or np.log(quick["p_value"] + 1e-300) == pytest.approx(
        np.log(whole["p_value"] + 1e-300), rel=0.02
    )
    for name in ("d_a", "d_b", "d_theta", "ratio"):
        ends, width = [name, f"{name}_low", f"{name}_high"], whole[f"{name}_high"] - whole[f"{name}_low"]
        assert quick[ends].to_numpy(float) == pytest.approx(whole[ends].to_numpy(float), abs=0.08 * width)


def test_a_pool_whose_sample_is_unlike_the_rest_is_searched_whole(monkeypatch):
    """Every fourth track, which is the sample, is thinner and turns faster than the others."""
    few, many = at.simulate(40, 8, 1, 8, n_tracks=400).points, at.simulate(40, 6, 3, 0.2, n_tracks=400).points
    points = pd.concat([few[few["track_id"] % 4 == 0], many[many["track_id"] % 4 > 0]])
    result = at.estimate(
        points[["track_id", "frame", "y", "x"]], motions=False, cut_jumps=False, intervals=False
    )
    pools = []
    for size in (3800, 10**9):
        monkeypatch.setattr(sampling, "_SAMPLES", (size,))
        pools.append(at.pool(result, intervals=True))
    pd.testing.assert_frame_equal(*pools, check_exact=True)


def test_the_interpreter_is_left_as_it_was_even_after_an_error():
    usual = sys.getswitchinterval(), gc.get_threshold()
    at.estimate(at.simulate(20))
    with pytest.raises(at.InputError):
        at.estimate(at.simulate(20), workers=0)
    assert (sys.getswitchinterval(), gc.get_threshold()) == usual
