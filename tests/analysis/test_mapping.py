"""The map of the diffusion, and axes that belong to the place."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import napari_anisotrack as at
from napari_anisotrack.data import Cancel, Cancelled, Flag
from napari_anisotrack.data.flags import has_flag
from napari_anisotrack.inference.place.axis import unstretched
from napari_anisotrack.inference.place.smoothing import MOST_STEPS, Moves, smooth
from napari_anisotrack.model.medium import simulate_medium
from napari_anisotrack.reporting.report import write_report
from napari_anisotrack.reporting.script import script_for
from tests.validation.maps import errors, joined, scattered, uniform

# An upright label and a level one, for tracks in tenths of a micrometre.
LABELS = np.zeros((100, 100), int)
LABELS[10:90, 5:25], LABELS[5:25, 30:70], LABELS[99, 99] = 3, 8, 9


def moved(tracks, **columns):
    return replace(tracks, points=tracks.points.assign(**columns))


def in_pixels(tracks):
    return at.Tracks(tracks.points.eval("y = 10 * y\nx = 10 * x"), at.Calibration(0.1, 0.01))


@pytest.mark.parametrize("seed", range(3))
def test_the_sums_are_those_of_brute_force(seed):
    rng, starts = np.random.default_rng(seed), np.array([0, 1, 8, 700, 720])
    places, values = rng.uniform(0, 2, (720, 2)) @ [1, 1j], rng.normal(size=(720, 2))
    found = smooth(Moves(places, places, starts), values, 0.7)
    rows, columns = np.indices(found.totals.shape[:2])
    apart = ((places - found.origin) / 0.7)[:, None, None] - (columns + 1j * rows)
    weights = np.exp(-(np.abs(apart) ** 2) / 2) * (np.maximum(abs(apart.real), abs(apart.imag)) < 2.5)
    own = np.add.reduceat(weights[..., None] * np.c_[np.ones(720), values][:, None, None], starts[:-1])
    assert own.max() > MOST_STEPS
    own *= MOST_STEPS / np.maximum(own[..., :1], MOST_STEPS)
    np.testing.assert_allclose(found.totals, own.sum(axis=0), atol=1e-9)
    np.testing.assert_allclose(found.products, np.einsum("tyxi,tyxj->yxij", own, own), atol=1e-7)
    between = (1 - abs(apart.real)).clip(0) * (1 - abs(apart.imag)).clip(0)
    others = (own.sum(axis=0) - own).repeat(np.diff(starts), axis=0)
    np.testing.assert_allclose(found.others, np.einsum("syx,syxi->si", between, others), atol=1e-9)


def test_unstretched_steps_have_no_axis_and_the_same_mean_square():
    rng, stretch = np.random.default_rng(0), 0.3 * np.exp(1j)
    round_steps = rng.normal(size=(100_000, 2)) @ [1, 1j]
    steps = round_steps + stretch * round_steps.conj()
    assert np.mean(steps**2 / abs(steps) ** 2) == pytest.approx(stretch, abs=0.01)
    for back in (unstretched(steps, stretch), unstretched(steps, np.full(len(steps), stretch / 1.5), True)):
        assert abs(np.mean(back**2)) < 0.03 and np.var(back) == pytest.approx(np.var(steps), rel=0.01)


@pytest.mark.parametrize("keywords", [{}, {"noise": 0.07}, {"is_blurred": True}])
def test_the_map_of_a_circling_axis_is_right_and_its_intervals_cover(keywords):
    field = at.diffusion_map(simulate_medium(**keywords))
    axis, ratio, d, *covered = errors(field.cells)
    assert axis < 5 and ratio < 0.15 and d < 0.1 and min(covered) > 0.85
    assert (field.cells["d_mean_high"] / field.cells["d_mean_low"]).median() < 1.5
    assert field.p_value < 1e-20 and field.flags == (Flag.AXIS_VARIES,)
    assert 0.95 < field.cells["n_steps"].sum() / 38_000 <= 1


def test_gaps_drift_misplaced_points_and_stuck_particles_leave_it_right():
    rng, points = np.random.default_rng(0), simulate_medium(uniform(2), 40, 400, is_blurred=True).points
    points["x"] += 0.1 * points["frame"] + 3 * (rng.random(len(points)) < 0.01)
    stuck = pd.DataFrame({"track_id": -1, "frame": range(100, 3000), "y": 5 + rng.normal(0, 0.02, 2900)})
    points = pd.concat(
        [points.sample(frac=0.8, random_state=0), stuck.assign(x=stuck["y"].to_numpy()[::-1] + 3.9)]
    )
    field = at.diffusion_map(points, dt=0.01, pixel_size=1)
    axis, ratio, d, *_ = errors(field.cells, uniform(2))
    assert axis < 3 and ratio < 0.1 and d < 0.07 and field.flags == (Flag.ONE_AXIS,)


def test_a_noise_that_has_an_axis_or_depends_on_the_place_is_not_diffusion():
    rng, tracks = np.random.default_rng(0), simulate_medium(uniform(1))
    points = tracks.points
    for noise in (0.12, 0.15 * (points["y"] > 5)):
        cells = at.diffusion_map(moved(tracks, x=points["x"] + noise * rng.normal(size=len(points)))).cells
        assert cells.groupby(cells["y"] > 5)["d_mean"].median().tolist() == pytest.approx([1, 1], rel=0.08)
        assert (cells["ratio_low"] > 1).mean() < 0.1


def test_tracks_of_two_points_give_a_map_which_says_if_it_holds_the_noise():
    tracks = simulate_medium(uniform(2), 2, 6000, noise=0.1)
    bare, told = at.diffusion_map(tracks), at.diffusion_map(tracks, noise=0.1)
    assert Flag.NOISE_IN_MAP in bare.flags and Flag.NOISE_IN_MAP not in told.flags
    assert [each.cells["d_mean"].median() for each in (bare, told)] == pytest.approx([2, 1], rel=0.1)


def test_places_are_in_the_tracks_coordinates_and_values_in_the_results_units():
    tracks = simulate_medium(n_tracks=500)
    squeezed = at.Tracks(
        tracks.points.eval("y = 5 * y\nx = 10 * x"), at.Calibration(0.1, 0.01, pixel_aspect=2)
    )
    ours, theirs = (at.diffusion_map(each, 0.8) for each in (tracks, squeezed))
    pd.testing.assert_frame_equal(ours.cells.eval("y = 5 * y\nx = 10 * x"), theirs.cells)
    assert theirs.at(25, 80)["d_mean"] == pytest.approx(ours.at(5, 8)["d_mean"]) and ours.at(-9, 0) is None


def test_slow_rods_are_no_places_and_a_lone_tracks_ground_stays_empty():
    rods = scattered(2000, 5, (0.3, 0.1, 0.01), 0, 1000)
    lone = moved(scattered(500, 1, (1, 1, 0), 1, 2000), x=lambda points: points["x"] + 40)
    field = at.diffusion_map(joined(scattered(20, 500, (1, 1, 0), 0), rods, lone), 0.7)
    assert not field.has_axis and field.with_axis.empty and field.cells["x"].max() < 15


@pytest.mark.parametrize("seed", range(3))
def test_rods_that_set_out_from_one_spot_make_no_medium(seed):
    assert at.diffusion_map(at.simulate(20, n_tracks=1000, seed=seed)).p_value > 0.01


def test_spheres_in_a_medium_are_no_rods_and_free_rods_beside_them_are():
    result = at.estimate(
        joined(simulate_medium(uniform(2), 500, 20), scattered(500, 4, (3, 1, 1), 0, 20)), intervals=False
    )
    spheres, rods = result.estimates[:20], result.estimates[20:]
    assert (spheres["verdict"] == "anisotropic").mean() > 0.8 and Flag.MEDIUM in result.flags
    assert (spheres["rod_evidence"] == "motion").sum() <= 1 and (rods["rod_evidence"] == "motion").all()
    assert has_flag(spheres["flags"], Flag.AXIS_OF_PLACE).mean() > 0.8


def test_pools_and_populations_allow_for_the_medium():
    tracks = simulate_medium(
        lambda places: (np.ones(len(places)), np.full(len(places), 3), places.real / 3), 30, 600
    )
    result = at.estimate(tracks, intervals=False)
    population, pooled = at.population(result), at.pool(result).iloc[0]
    assert population.groups["rod_share_low"][0] == 0 and Flag.MEDIUM in population.flags
    assert pooled.rod_evidence == "none" and Flag.MEDIUM in pooled["flags"]
    assert pooled.d_mean == pytest.approx(1, rel=0.06)
    assert at.pool(result, motions=False)["rod_evidence"][0] == "motion"


def test_labels_get_a_row_each_and_group_a_population():
    tracks = in_pixels(simulate_medium(lambda p: (0.5 + (p.real > 2.7), np.full(len(p), 2), 0 * p.real), 10))
    upright, level, lonely = at.diffusion_map(tracks, labels=LABELS).labels.itertuples()
    assert (upright.label, upright.long_axis, level.long_axis) == pytest.approx((3, np.pi / 2, 0))
    assert upright.ratio_along_low < 0.5 < upright.ratio_along_high < 0.7
    assert 1.5 < level.ratio_along_low < 2 < level.ratio_along_high and np.isnan(lonely.d_mean)
    groups = at.population(tracks, np.where(LABELS == 9, 0, LABELS)).groups.set_index("group")
    assert groups["d_mean_median"].to_dict() == pytest.approx({3: 0.5, 8: 1.5}, rel=0.15)


def test_the_map_is_saved_reported_and_scripted(tmp_path):
    result = at.estimate(in_pixels(simulate_medium(n=8, n_tracks=300)), intervals=False)
    field = at.diffusion_map(result, 1.5, labels=LABELS)
    result = at.read_result(at.save_result(replace(result, diffusion_map=field), tmp_path / "saved"))
    exec(script_for(result), again := {})
    for other in (result.diffusion_map, again["field"]):
        pd.testing.assert_frame_equal(other.cells, field.cells)
        pd.testing.assert_frame_equal(other.labels, field.labels)
        assert (other.p_value, other.notes, other.calibration) == (
            field.p_value,
            field.notes,
            field.calibration,
        )
    page = write_report(result, tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Map of the diffusion" in page and "Label 3: D " in page and "local diffusion tensor" in page


def test_it_reports_progress_and_can_be_cancelled():
    cancel, stages = Cancel(), []

    def progress(stage, done, total):
        stages.append(stage)
        if done:
            cancel.set()

    with pytest.raises(Cancelled):
        at.diffusion_map(simulate_medium(n_tracks=200), progress=progress, cancel=cancel)
    assert set(stages) == {"Mapping"}


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        *(({"resolution": each}, "positive length") for each in (0, -1, np.nan, "fine")),
        ({"resolution": 1e-4}, "million cells"),
        ({"resolution": 0.02}, "No place is visited"),
        *(
            ({"labels": each}, "not whole numbers")
            for each in (np.zeros((9, 9)), np.full((9, 9), 0.5), "a", [1])
        ),
        ({"labels": np.pad([[1]], (500, 0))}, "No track lies on a label"),
    ],
)
def test_bad_settings_name_the_cause(keywords, words):
    with pytest.raises(at.InputError, match=words):
        at.diffusion_map(simulate_medium(n=5, n_tracks=40), **keywords)


def test_too_few_tracks_and_tracks_that_never_move_get_a_clear_answer():
    with pytest.raises(at.InputError, match="No place is visited"):
        at.diffusion_map(at.simulate(100, n_tracks=2))
    tracks = simulate_medium(uniform(1, d=0.0), 5, 200, noise=0)
    field = at.diffusion_map(tracks)
    assert (field.cells["d_mean"] == 0).all() and field.cells["ratio"].isna().all() and not field.has_axis
