from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ttest_ind

import napari_anisotrack as at
from napari_anisotrack import plots
from napari_anisotrack.analysis.conditions import Uncertain, differences
from napari_anisotrack.cli.population import population as command
from napari_anisotrack.data import Cancel, Cancelled, Flag
from napari_anisotrack.io import read_results, save_results, write_tracks
from napari_anisotrack.plots.style import rendered
from napari_anisotrack.reporting.report import write_report
from napari_anisotrack.reporting.script import script_for
from tests.plots.examples import MARKUP
from tests.reporting.test_report import Page
from tests.validation.populations import mixed, unequal


def movies(scales, seed=0):
    return [unequal(1, seed + k, 8, 120, scale) for k, scale in enumerate(scales)]


@pytest.fixture(scope="module")
def compared():
    return at.population({"control": movies([0.9, 1, 1.1]), MARKUP: movies([2.7, 3, 3.3], 5)}, dt=0.01)


def test_the_share_of_rods_and_which_tracks_they_are():
    found = at.population(mixed(0.4, 0, 300), dt=0.01, noise=0.02)
    row, tracks = found.groups.iloc[0], found.tracks
    assert row.rod_share == pytest.approx(0.4, abs=0.1)
    assert row.ratio_low < 3 < row.ratio_high and row.d_theta_low < 1 < row.d_theta_high
    assert (tracks["track_id"][tracks["rod_probability"] > 0.9] < 10_000).mean() > 0.9
    assert tracks["rod_probability"].mean() == pytest.approx(row.rod_share, abs=0.03)


@pytest.mark.parametrize("motion", [None, {"kind": "switching", "contrast": 5, "lifetimes": (0.1, 0.1)}])
def test_spheres_hold_no_rods_even_if_their_d_changes(motion):
    found = at.population(at.simulate(30, 1, 1, n_tracks=200, motion=motion))
    row = found.groups.iloc[0]
    assert (
        (row.rod_share, row.rod_share_low) == (0, 0)
        and row.rod_share_high > 0
        and Flag.NO_RODS in found.flags
    )


def test_a_tracks_d_is_steadier_than_its_own_fit_and_two_points_count():
    result = at.estimate(
        pd.concat(
            [at.simulate(12, 1, 1, n_tracks=150).points, at.simulate(2, 1, 1).points.assign(track_id=150)]
        ),
        dt=0.01,
    )
    found = at.population(result)
    assert Flag.MOSTLY_SHORT in result.flags and len(found.tracks) == 151
    assert np.log(found.tracks["d_mean"]).std() < np.log(result.estimates["d_mean"]).std() / 3


def test_shares_of_tracks_and_of_steps_differ_as_the_lengths_do():
    slow, fast = at.simulate(21, 0.02, 0.02, n_tracks=60).points, at.simulate(6, 3, 3, n_tracks=240).points
    found = at.population(pd.concat([slow, fast.eval("track_id = track_id + 60")]), dt=0.01)
    assert found.share_below(0.2).item() == pytest.approx(0.2, abs=0.03)
    assert found.share_below(0.2, "steps").item() == pytest.approx(0.5, abs=0.03)
    assert np.abs(found.jumps["model"] - found.jumps["measured"]).sum() < 0.2 * found.jumps["measured"].sum()


@pytest.mark.parametrize(("motion", "exponent"), [(None, 1), ("fractional", 0.6)])
def test_the_ensemble_exponent_is_not_fooled_by_noise(motion, exponent):
    row = at.population(at.simulate(9, 1, 1, noise=0.1, n_tracks=1500, motion=motion, seed=1)).groups.iloc[0]
    assert row.msd_exponent == pytest.approx(exponent, abs=0.12)


def test_groups_differ_by_their_factor_with_errors_from_the_movies(compared):
    row = compared.differences.set_index("quantity").loc["d_mean_median"]
    assert (
        row.differs
        and row.change_low < 3 < row.change_high
        and (row.group, row.reference) == (MARKUP, "control")
    )
    assert compared.groups["n_movies"].tolist() == [3, 3] and Flag.FROM_MOVIES in compared.flags
    scattered = at.population(movies([0.4, 1, 2.5, 0.7, 1.6, 4]), ["a"] * 3 + ["b"] * 3, dt=0.01)
    assert not scattered.differences["differs"].any()
    assert Flag.ONE_MOVIE in at.population(movies([1, 2]), ["a", "b"], dt=0.01).flags


def test_a_difference_of_movies_is_welchs():
    first, second = [1.0, 1.4, 0.7], [2.2, 1.5, 3.0, 2.4]
    groups = {
        name: {"msd_exponent": Uncertain.mean_of(v, [0] * len(v))}
        for name, v in (("a", first), ("b", second))
    }
    assert differences(groups, 0.95, 0.05)["p_value"][0] == pytest.approx(
        ttest_ind(first, second, equal_var=False).pvalue
    )


def test_pools_and_populations_are_saved_reported_and_scripted(tmp_path, compared):
    result = at.estimate(at.simulate(30, n_tracks=12))
    first = replace(result, pooled=at.pool(result, track_ids=[1, 2]), population=compared)
    save_results([first, replace(result, source="b", population=compared)], tmp_path / "a.anisotrack")
    again, other = read_results(tmp_path / "a.anisotrack")
    pd.testing.assert_frame_equal(again.pooled, first.pooled)
    assert (
        other.pooled is None
        and other.population is again.population
        and again.population.notes == compared.notes
    )
    for name, table in compared.tables().items():
        pd.testing.assert_frame_equal(getattr(again.population, name), table)
    page = Page(write_report(again, tmp_path / "report.html"))
    assert (
        MARKUP in page.text
        and "selected" in page.text
        and not any("onerror" in each for _, each in page.tags)
    )

    alone, names = replace(result, population=at.population(result, track_ids=range(9))), {}
    exec(script_for(alone), names)
    pd.testing.assert_frame_equal(names["population"].groups, alone.population.groups)


def test_figures_draw_any_name(compared):
    for name in ("population", "ensemble_msd", "jumps", "groups"):
        assert rendered(getattr(plots, f"{name}_figure")(compared), dpi=40).startswith(b"\x89PNG")


def test_the_command_groups_its_inputs(tmp_path, capsys):
    names = [str(tmp_path / f"{name}.csv") for name in ("ctrl1", "ctrl2", "drug1", "drug2")]
    for name, points in zip(names, movies([1, 1, 4, 4]), strict=True):
        write_tracks(at.Tracks(points), name)
    command(names, tmp_path / "out", ["control=ctrl*", "treated=drug*"], dt=0.01)
    saved = read_results(tmp_path / "out")[0].population
    assert (
        saved.groups["group"].tolist() == ["control", "treated"] and "they differ" in capsys.readouterr().out
    )
    assert pd.read_csv(tmp_path / "out" / "population-groups.csv")["n_movies"].tolist() == [2, 2]
    with pytest.raises(at.InputError, match="no group"):
        command([str(tmp_path / "out")], tmp_path / "out", ["control=ctrl*"], overwrite=True)


def test_progress_is_told_and_cancel_stops():
    cancel, stages = Cancel(), []

    def progress(stage, done, total):
        stages.append(stage)
        if stage == "Looking for rods":
            cancel.set()

    with pytest.raises(Cancelled):
        at.population(movies([1])[0], progress=progress, cancel=cancel)
    assert stages[0] == "Estimating"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (lambda: (at.simulate(2, n_tracks=50),), "Give the noise"),
        (lambda: (at.simulate(1, n_tracks=5),), "no track of two points"),
        (lambda: (movies([1, 1]), ["a"]), "not each has a group"),
        (lambda: ([at.simulate(5), at.simulate(5).points],), "same units"),
    ],
)
def test_bad_input_names_the_cause(arguments, words):
    with pytest.raises(at.InputError, match=words):
        at.population(*arguments())


def with_steps(steps):
    """Tracks from (tracks, points) complex steps."""
    places, (ids, frames) = steps.cumsum(axis=1).ravel(), np.indices(steps.shape).reshape(2, -1)
    return pd.DataFrame({"track_id": ids, "frame": frames, "y": places.imag, "x": places.real})


@pytest.mark.parametrize("cause", ["directed", "a frame or two", "localisation error"])
def test_spheres_that_look_like_rods_together_give_only_an_upper_limit(cause):
    rng, shape = np.random.default_rng(0), (300, 25)
    normal = rng.normal(size=(3, *shape))
    steps, axes = normal[0] + 1j * normal[1], np.exp(1j * rng.uniform(0, 2 * np.pi, (shape[0], 1)))
    if cause == "directed":
        steps = steps + 1.2 * axes * np.cos(0.25 * np.arange(shape[1]) + 100 * axes.real)
    elif cause == "a frame or two":
        steps = 0.2 * steps + normal[2] * np.exp(1j * rng.normal(0, 0.7, shape).cumsum(axis=1))
    else:
        steps = 0.5 * steps + np.diff(normal[2] * axes * rng.uniform(0.3, 2, (shape[0], 1)), prepend=0)
    found = at.population(with_steps(steps), dt=1, drift="none")
    assert cause in found.notes[0] and found.flags[0] == "rods_in_doubt"
    assert found.groups["rod_share"][0] == 0 < found.groups["rod_share_high"][0]


@pytest.mark.parametrize("exposure", [0, 0.01])
def test_the_rods_ratio_does_not_depend_on_an_unknown_exposure(exposure):
    row = at.population(unequal(3, 0, 60, 200, exposure=exposure, spread=0), dt=0.01).groups.iloc[0]
    assert row.ratio == pytest.approx(3, rel=0.08) and 2.6 < row.ratio_low < row.ratio < row.ratio_high < 3.4
    assert row.d_theta == pytest.approx(1, rel=0.25) and row.d_mean_median == pytest.approx(2, rel=0.05)


def test_the_few_tracks_that_chance_gives_another_motion_do_not_lower_the_share():
    result = at.estimate(unequal(1.6, 0, 50, 300), dt=0.01, intervals=False)
    result.estimates.loc[:5, "motion"] = "subdiffusive"
    assert at.population(result).groups["rod_share_high"][0] == 1
    result.estimates.loc[:149, "motion"] = "subdiffusive"
    assert at.population(result).groups["rod_share_high"][0] < 0.6


@pytest.mark.parametrize(("d_a", "d_theta"), [(1000, 0.3), (6, 8)])
def test_a_population_has_no_rods_that_no_passive_body_matches(d_a, d_theta):
    found = at.population(at.simulate(9, d_a, 1, d_theta, n_tracks=500))
    assert found.groups["rod_share"][0] == 0 and "no passive body" in found.notes[0]


@pytest.mark.parametrize("stuck", [0.7, 1])
def test_a_median_below_the_noise_is_a_bound_and_differs_only_from_a_value(stuck):
    inputs = [unequal(1, seed, 20, 60, stuck=share) for seed, share in enumerate((stuck, stuck, 0))]
    found = at.population(inputs, ["a", "b", "free"], dt=0.01)
    bounds, rows = found.groups[:2], found.differences.query("quantity == 'd_mean_median'")
    assert (
        not bounds[["d_mean_median", "d_mean_median_low"]].any(axis=None) and Flag.BELOW_NOISE in found.flags
    )
    assert bounds["d_mean_median_high"].between(0.001, 0.01).all()
    assert rows["differs"].tolist() == [False, True, True] and np.isnan(rows["change"].iloc[0])
    assert rows["change_low"].iloc[1] > 50 and rows["change_high"].iloc[1] == np.inf


@pytest.mark.parametrize("place", [3, 3.3])
def test_tracks_that_never_move_have_no_d(place):
    found = at.population(at.simulate(20, n_tracks=10).points.assign(x=place, y=place), drift="none")
    assert found.groups["d_mean_median"][0] == 0 and found.groups["d_mean_median_high"][0] < 0.01
    assert found.tracks["d_mean"].max() < 0.01 and rendered(plots.population_figure(found), dpi=40)


def test_the_medians_interval_stays_among_the_tracks_of_two_species():
    slow = at.simulate(300, 0.01, 0.01, n_tracks=4).points.eval("track_id = track_id + 10")
    row = at.population(
        pd.concat([slow, at.simulate(300, 0.5, 0.5, n_tracks=6).points]), dt=0.01
    ).groups.iloc[0]
    assert 0.007 < row.d_mean_median_low < 0.013 and 0.45 < row.d_mean_median_high < 0.6


def test_two_shares_differ_by_no_more_than_their_upper_limits():
    found = at.population([at.simulate(60, 1, 1, n_tracks=60, seed=k) for k in (0, 1)], ["a", "b"])
    row, highs = found.differences.set_index("quantity").loc["rod_share"], found.groups["rod_share_high"]
    np.testing.assert_allclose([row.change_low, row.change_high], [-highs[0], highs[1]])
