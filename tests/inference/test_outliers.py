import numpy as np
import pytest

import napari_anisotrack as at
from napari_anisotrack.data.flags import Flag, has_flag
from napari_anisotrack.inference.outliers import JUMP, MISPLACED, leave_out
from napari_anisotrack.inference.steps import BREAK, steps_of
from tests.inference.grid.dense import table
from tests.validation.motions import estimate, spheres, with_misplaced


@pytest.mark.parametrize(("share", "window"), [(0.03, 1), (0.03, 0.1), (0.03, 0), (0.15, 1)])
def test_misplaced_points_are_marked_counted_and_left_out(share, window):
    result = estimate(with_misplaced(spheres(None, 1, 0, n_tracks=12), 0, share, window))
    estimates, points = result.estimates, result.points
    marked = points["misplaced"].groupby(points["is_off"]).mean()
    assert marked[True] > (0.95 if window else 0.8) and marked[False] < 0.02
    assert (
        estimates["d_mean"].median() == pytest.approx(1, rel=0.1) and (estimates["n_states"] == 1).sum() >= 10
    )
    count = points.query("track_id == 0")["misplaced"].sum()
    assert f"{count} misplaced points (in frame" in estimates["notes"][0]


def test_a_misplaced_point_counts_as_a_missing_one_unless_it_is_to_be_kept():
    points = at.simulate(300).points
    without = estimate(points.drop(index=100)).estimates.iloc[0]
    points.loc[100, "x"] += 3
    result, kept = estimate(points), estimate(points, cut_jumps=False).estimates.iloc[0]
    row, columns = result.estimates.iloc[0], ["d_a", "d_b", "d_theta", "p_value", "log_likelihood"]
    np.testing.assert_allclose(row[columns].astype(float), without[columns].astype(float), rtol=1e-3)
    assert (
        np.flatnonzero(result.points["misplaced"]).tolist() == [100]
        and np.isfinite(result.points["theta"]).all()
    )
    assert Flag.MISPLACED_KEPT in kept["flags"].split() and kept.log_likelihood < row.log_likelihood - 50
    assert len(at.windows(result, size=50).table) == 6  # one of them starts at that point


@pytest.mark.parametrize("seed", range(20))
def test_leaving_points_out_gives_the_steps_of_the_track_without_them(seed):
    rng = np.random.default_rng(seed)
    frames, xy = np.sort(rng.choice(40, 25, replace=False)), rng.normal(size=(25, 2))
    is_off = np.pad(rng.random(23) < 0.3, 1)
    steps, expected = steps_of(frames, xy), steps_of(frames[~is_off], xy[~is_off])
    labels = np.zeros(len(steps.kind), np.uint8)
    labels[steps.point_rows[is_off]], labels[-1] = MISPLACED, JUMP
    leave_out(steps.delta, steps.kind, labels)
    np.testing.assert_allclose(steps.delta[:-1], expected.delta[:-1], atol=1e-12)
    assert steps.kind.tolist() == [*expected.kind[:-1], BREAK]


@pytest.mark.parametrize("truth", [(1, 1, 1), (10, 1, 0.1)])
def test_sound_tracks_lose_nothing(truth):
    result = estimate(at.simulate(200, *truth, n_tracks=60).points, intervals=False)
    assert has_flag(result.estimates["flags"], Flag.MISPLACED, Flag.JUMPS_CUT, Flag.ERRATIC).sum() <= 2


def test_a_fast_state_is_motion_and_is_kept():
    motion = {"kind": "switching", "contrast": 30, "lifetimes": (2, 0.15)}
    result = estimate(spheres(motion, 0.1, 0, 1000, 10), intervals=False)
    assert result.points["misplaced"].mean() < 0.001
    assert result.estimates["d_fast"].median() == pytest.approx(3, rel=0.2)


def test_bursts_too_brief_to_change_the_scale_are_not_cut_as_wrong_links():
    steps = np.random.default_rng(0).normal(size=(2000, 2))
    steps[500:505] += [8, 0]
    steps[900] += [0, 8]
    row = estimate(table(steps.cumsum(axis=0))).estimates.iloc[0]
    assert Flag.JUMPS_CUT not in row["flags"].split()


@pytest.mark.parametrize(("every", "flag"), [(40, Flag.JUMPS_CUT), (10, Flag.ERRATIC)])
def test_a_few_jumps_are_cut_and_many_are_the_motion(every, flag):
    rng = np.random.default_rng(0)
    steps = rng.normal(size=400) + 1j * rng.normal(size=400)
    steps[5::every] += 30 * np.exp(2j * np.pi * rng.random(400 // every))
    places = steps.cumsum()
    assert flag in estimate(table(np.column_stack([places.real, places.imag]))).estimates["flags"][0].split()
