"""Rods from the elongation of their spots, and rods that tumble."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import gaussian_filter
from scipy.stats import multivariate_normal

import napari_anisotrack as at
from napari_anisotrack.data import Cancel
from napari_anisotrack.data.flags import Flag, has_flag
from napari_anisotrack.inference.angles.elongation import Series, smoothed
from napari_anisotrack.inference.angles.turning import wrapped
from napari_anisotrack.planner import PlanSettings
from napari_anisotrack.planner.trials import Trials
from napari_anisotrack.plugin.samples import tumbling_rods
from napari_anisotrack.tracking import spots_from_labels
from tests.tracking import emitters
from tests.validation.angles import seen_rods
from tests.validation.estimates import covered
from tests.validation.images import filmed, projected

ROD = {"length": 0.25, "width": 0.05, "viscosity": 100.0, "noise": 0.003}
BODY = emitters.coefficients_of("rod", 0.25, 0.05, 100.0, 293.15)
FULL = 0.25**2 / 12 - 0.05**2 / 16


def small_rods(n=400, n_tracks=8, error=1e-3, **keywords):
    return at.simulate(n, n_tracks=n_tracks, **ROD, elongation_error=error, **keywords).points


def estimate(points, **keywords):
    return at.estimate(points, dt=0.01, pixel_size=1, **keywords)


def with_q(points, q):
    return points.assign(elongation_plus=q.real, elongation_cross=q.imag, size=0.12)


def q_of(points):
    return (points["elongation_plus"] + 1j * points["elongation_cross"]).to_numpy()


@pytest.mark.parametrize("seed", range(5))
def test_the_smoother_is_the_dense_gaussians(seed):
    rng = np.random.default_rng(seed)
    frames, weights = np.sort(rng.choice(20, 12, replace=False)), rng.uniform(1, 3, 12)
    q, (power, rate, noise) = rng.normal(size=(12, 2)) @ [1, 1j], rng.uniform(0.1, 1, 3)
    mean, variance, gain = smoothed(Series(q, weights, np.diff(frames, prepend=-np.inf)), power, rate, noise)
    signal = power * np.exp(-rate * np.abs(np.subtract.outer(frames, frames)))
    seen = signal + np.diag(noise * weights)
    np.testing.assert_allclose(mean, signal @ np.linalg.solve(seen, q))
    np.testing.assert_allclose(variance, np.diag(signal - signal @ np.linalg.solve(seen, signal)))
    white, seen = (
        each * (q.conj() @ np.linalg.solve(each, q)).real / 12 for each in (np.diag(weights), seen)
    )
    lasting, alone = (multivariate_normal(cov=c / 2).logpdf([q.real, q.imag]).sum() for c in (seen, white))
    assert gain == pytest.approx(lasting - alone)


@pytest.mark.parametrize(
    ("length", "method"), [(0.2, "gaussian"), (0.45, "gaussian"), (1.5, "elliptical"), (3, "moments")]
)
def test_tracking_measures_a_still_rods_elongation_and_its_error(length, method):
    movie, _ = emitters.movie(length, (1e-4, 1e-4, 0), rods=4, n_frames=60, photons=3000 * max(length, 1))
    points = at.track(movie, method=method).points
    q = pd.Series(q_of(points)).groupby(points["track_id"])
    np.testing.assert_allclose(np.sqrt(12 * np.abs(q.mean())) * emitters.PIXEL, length, rtol=0.1)
    if length < 1:
        scatter = points.groupby("track_id")["elongation_cross"].std().mean()
        assert points["elongation_error"].mean() == pytest.approx(scatter, rel=0.3)


def test_a_segmentation_has_its_second_moments():
    labels = np.zeros((1, 30, 30), int)
    labels[0, 10:15, 4:25] = 7
    row = spots_from_labels(labels).iloc[0]
    assert (row.elongation_plus, row.elongation_cross) == pytest.approx(((21**2 - 5**2) / 12, 0))


@pytest.mark.parametrize(("length", "geometry"), [(0.15, "plane"), (0.25, "space"), (1.5, "space")])
def test_rods_in_a_movie_get_their_geometry_rotation_and_length(length, geometry):
    result, _ = filmed(length, tumbles=geometry == "space", rods=4, spheres=4 * (length < 1))
    rods = result.estimates.query("rod_evidence == 'image'")
    assert len(rods) == 4 and (rods["geometry"] == geometry).all()
    assert not has_flag(rods["flags"], Flag.LENGTHS_DISAGREE).any()
    truths = {"d_theta": 2, "length": length, "seen_length": length}
    for (name, truth), margin in zip(truths.items(), (0.25, 0.2, 0.08), strict=True):
        assert rods[name].median() == pytest.approx(truth, rel=margin) and covered(rods, name, truth) >= 0.75
    assert (rods["seen_length_high"] < 1.4 * length).all() and (rods["d_theta_low"] > 0.8).all()


@pytest.mark.parametrize("geometry", ["plane", "space"])
def test_the_axis_its_arcs_and_its_tilt_follow_the_truth(geometry):
    points = estimate(small_rods(geometry=geometry), exposure=0).points
    error = np.abs(wrapped(points["theta"] - points["true_theta"]))
    assert np.degrees(error.median()) < 7 and 0.82 < (error < points["theta_halfwidth"]).mean() < 0.97
    if geometry == "space":
        assert (np.cos(points["tilt"]) - np.cos(points["true_tilt"])).abs().median() < 0.08
    else:
        assert "tilt" not in points


@pytest.mark.parametrize("geometry", ["plane", "space"])
def test_the_image_sharpens_the_ratio(geometry):
    points = small_rods(4000, 6, geometry=geometry)
    seen, hidden = (estimate(points, angles=each).estimates for each in ("auto", "hidden"))
    np.testing.assert_allclose(seen[["d_a", "d_b"]].median(), [BODY.d_a, BODY.d_b], rtol=0.07)
    widths = [np.log(each["ratio_high"] / each["ratio_low"]).median() for each in (seen, hidden)]
    assert widths[0] < 0.8 * widths[1] and not (hidden["rod_evidence"] == "image").any()


@pytest.mark.parametrize(
    ("words", "made"),
    [
        ("one axis", lambda q, rng: q.real * np.exp(1j * np.repeat(rng.uniform(0, 6, 8), 400))),
        ("too slowly or too fast", lambda q, rng: q / 12),
        ("only at times", lambda q, rng: 1.5 * q * (np.arange(len(q)) % 50 < 10)),
    ],
)
def test_an_elongation_that_is_no_bodys_says_why(words, made):
    points, rng = small_rods(error=0), np.random.default_rng(0)
    q = made(q_of(points), rng) + rng.normal(0, 1e-4, (len(points), 2)) @ [1, 1j]
    estimates = estimate(with_q(points, q), intervals=False).estimates
    assert not estimates["angles_used"].any() and estimates["notes"].str.contains(words).mean() > 0.7


def test_an_elongation_that_belongs_to_the_place_is_no_bodys():
    rng, points = np.random.default_rng(0), small_rods(n_tracks=16)
    waves = rng.normal(0, 12, (2, 40))
    field = np.exp(1j * (points[["y", "x"]].to_numpy() @ waves + rng.uniform(0, 7, 40))).sum(axis=1)
    result = estimate(with_q(points, FULL * field / np.sqrt(40)), intervals=False)
    assert Flag.SHAPES_OF_PLACE in result.flags and not result.estimates["angles_used"].any()
    assert at.pool(result)["rod_evidence"][0] != "image"


@pytest.mark.parametrize("keywords", [{"astigmatism": 0.4}, {"spheres": 49, "spacing": 0.9}, {"pattern": 25}])
def test_spheres_in_a_flawed_movie_are_no_rods(keywords):
    keywords = {"rods": 0, "spheres": 16, "n_frames": 200} | keywords
    pattern, (movie, _) = keywords.pop("pattern", 0), emitters.movie(0.25, (0.05, 0.05, 0), **keywords)
    field = gaussian_filter(np.random.default_rng(0).normal(size=movie.frames.shape[1:]), 1.2)
    tracks = at.track(
        replace(movie, frames=movie.frames + pattern * field / field.std() + 200), background="none"
    )
    assert (at.estimate(tracks, intervals=False).estimates["rod_evidence"] == "image").mean() <= 0.05


def test_astigmatism_does_not_lengthen_real_rods():
    result, _ = filmed(0.25, rods=12, astigmatism=0.3)
    rods = result.estimates.query("rod_evidence == 'image'")
    assert len(rods) >= 10 and rods["seen_length"].median() == pytest.approx(0.25, rel=0.12)
    assert rods["d_theta"].median() == pytest.approx(2, rel=0.3)


def test_an_elongation_that_all_spots_share_is_the_instruments():
    points = small_rods()
    rods = estimate(with_q(points, q_of(points) + 0.8 * FULL), intervals=False).estimates
    assert (
        rods["seen_length"].median() == pytest.approx(0.25, rel=0.06) and (rods["geometry"] == "plane").all()
    )


def test_pixels_that_are_not_square_give_the_same_rods():
    points = with_q(small_rods(n_tracks=2), q_of(small_rods(n_tracks=2)))
    trace = np.sqrt(4 * 0.12**4 + np.abs(q_of(points)) ** 2)
    xx, yy = (trace + points["elongation_plus"]) / 2, (trace - points["elongation_plus"]) / 8
    squeezed = points.assign(y=points["y"] / 2, elongation_plus=xx - yy, size=0.12 / np.sqrt(2))
    squeezed["elongation_cross"] /= 2
    found = at.estimate(at.Tracks(squeezed, at.Calibration(1, 0.01, pixel_aspect=2))).estimates
    columns = ["d_theta", "seen_length", "ratio"]
    np.testing.assert_allclose(found[columns], estimate(points).estimates[columns], rtol=0.01)


def test_a_wrong_viscosity_and_a_label_on_part_of_the_rod_are_flagged():
    points = small_rods(1500, error=3e-4)
    right, wrong = (estimate(points, viscosity=each).estimates for each in (100, 35))
    partly = estimate(with_q(points, 0.45 * q_of(points)), viscosity=100).estimates
    assert has_flag(right["flags"], Flag.LENGTHS_DISAGREE, Flag.NO_RIGID_ROD).mean() <= 0.125
    assert has_flag(wrong["flags"], Flag.NO_RIGID_ROD).all() and wrong["seen_length"].equals(
        right["seen_length"]
    )
    assert partly["angles_used"].any()
    assert has_flag(partly["flags"], Flag.LENGTHS_DISAGREE).equals(partly["angles_used"])
    assert right["width"].median() == pytest.approx(0.05, rel=0.35)


def test_flat_and_tumbling_rods_in_one_movie_each_get_their_own_geometry():
    flat, tumbling = (
        small_rods(2000, 4),
        small_rods(2000, 4, geometry="space").eval("track_id = track_id + 4"),
    )
    found = estimate(pd.concat([flat, tumbling]), intervals=False).estimates
    assert found["geometry"].tolist() == ["plane"] * 4 + ["space"] * 4


def test_a_few_bodies_among_many_spheres_do_not_set_the_movies_geometry():
    spheres = at.simulate(20, 1, 1, n_tracks=300).points.eval("track_id = track_id + 1")
    result = estimate(pd.concat([small_rods(n_tracks=1, geometry="space"), spheres]), intervals=False)
    assert (result.estimates["geometry"][1:] == "plane").all()


def test_positions_alone_give_a_tumbling_rods_own_coefficients_if_the_geometry_is_given_or_z_shows_it():
    points = projected(1000, 30, (3, 1, 1), True, 0).drop(columns="measured_angle")
    given, unaware = (estimate(points, **each) for each in ({"geometry": "space"}, {}))
    np.testing.assert_allclose(given.estimates[["d_a", "d_b", "d_theta"]].median(), [3, 1, 1], rtol=0.15)
    assert all(covered(given.estimates, *each) > 0.75 for each in {"d_a": 3, "d_b": 1, "ratio": 3}.items())
    assert Flag.PLANE_ASSUMED in unaware.flags and (unaware.estimates["geometry"] == "plane").all()
    rng = np.random.default_rng(0)
    depths = rng.normal(0, 0.18, len(points))
    few = points.assign(z=depths.cumsum(), flat=depths).query("track_id < 3")
    assert estimate(few).estimates["d_a"].equals(estimate(few, geometry="space").estimates["d_a"])
    assert (estimate(few.assign(z=few["flat"])).estimates["geometry"] == "plane").all()


def test_where_nothing_tells_the_geometry_the_lengths_interval_takes_in_both():
    points = at.simulate(20_000, length=3, width=0.05, geometry="space", n_tracks=1).points
    plane, space, unknown = (
        estimate(points, viscosity=1, geometry=g).estimates.iloc[0] for g in ("plane", "space", "auto")
    )
    assert unknown.length == plane.length < space.length and unknown.length_low == plane.length_low
    assert unknown.length_high == pytest.approx(space.length_high, rel=0.02)


@pytest.mark.parametrize("tumbles", [False, True])
def test_angles_without_lengths_tell_the_geometry(tumbles):
    viscosity, body = emitters.rod_in_liquid(2)
    found = estimate(
        projected(500, 20, (body.d_a, body.d_b, body.d_theta), tumbles, 0), viscosity=viscosity
    ).estimates
    assert (found["geometry"] == ("space" if tumbles else "plane")).all()
    assert found["length"].median() == pytest.approx(2, rel=0.15)


def test_turning_the_camera_changes_no_estimate():
    points = seen_rods(80, 2, 1, 1, 10, 0)
    turned = (points["x"] + 1j * points["y"]).to_numpy() * np.exp(0.7j)
    other = points.assign(
        x=turned.real, y=turned.imag, measured_angle=(points["measured_angle"] + 0.7) % np.pi
    )
    columns = ["d_a", "ratio", "ratio_high", "d_theta", "p_value"]
    np.testing.assert_allclose(
        estimate(other).estimates[columns], estimate(points).estimates[columns], rtol=2e-3
    )


def test_a_fast_axis_beside_the_seen_one_keeps_its_anisotropy_and_is_named():
    points = seen_rods(800, 3, 1, 1, 5, 0)
    result = estimate(points.assign(measured_angle=(points["measured_angle"] + np.pi / 4) % np.pi))
    assert has_flag(result.estimates["flags"], Flag.AXIS_OFFSET).all()
    assert result.estimates["ratio"].median() == pytest.approx(3, rel=0.15)
    assert np.degrees(np.abs(wrapped(result.points["theta"] - points["true_theta"])).median()) < 8


@pytest.mark.parametrize("geometry", ["plane", "space"])
def test_short_tracks_give_the_share_of_rods_and_their_length(geometry):
    rods = small_rods(25, 40, 2e-3, geometry=geometry)
    spheres = at.simulate(25, 0.035, 0.035, noise=0.003, n_tracks=80).points.eval("track_id = track_id + 40")
    spheres = with_q(spheres, np.random.default_rng(0).normal(0, 2e-3, (len(spheres), 2)) @ [1, 1j])
    result = estimate(pd.concat([rods, spheres.assign(elongation_error=2e-3)]), intervals=False)
    row = at.population(result, intervals=True).groups.iloc[0]
    assert (result.estimates["rod_evidence"] == "image").mean() < 0.27
    assert row.rod_share == pytest.approx(1 / 3, abs=0.05) and row.rod_share_low < 1 / 3 < row.rod_share_high
    # Tracks this short do not tell the geometry, so the interval takes in both.
    assert row.seen_length_low < 0.25 < row.seen_length_high < 1.5 * row.seen_length_low
    assert geometry == "space" or row.seen_length == pytest.approx(0.25, rel=0.06)


def test_tracks_too_short_to_show_a_body_alone_show_it_in_a_pool():
    row = at.pool(small_rods(8, 300), dt=0.01, pixel_size=1, viscosity=100).iloc[0]
    assert row.rod_evidence == "image" and row.seen_length == pytest.approx(0.25, rel=0.06)
    assert row.d_theta == pytest.approx(BODY.d_theta, rel=0.2) and row.d_a_low < BODY.d_a < row.d_a_high


def test_a_few_visible_rods_are_rods_in_a_pool_and_a_population():
    result = estimate(seen_rods(300, 1.3, 1, 1, 5, 0))
    assert at.pool(result)["rod_evidence"][0] == "image"
    found = at.population([result, result], ["a", "a"])
    assert found.groups["rod_share"][0] == 1 and found.groups["d_theta"][0] == pytest.approx(1, rel=0.15)


def test_tracks_from_another_program_get_their_elongation_from_their_movie():
    movie, _ = emitters.movie(0.25, (BODY.d_a, BODY.d_b, BODY.d_theta), rods=2, spheres=2, n_frames=200)
    own = at.track(movie)
    theirs = own.points[["track_id", "frame"]].join((own.points[["y", "x"]] + 0.5) * emitters.PIXEL)
    found = at.estimate(at.Tracks(theirs, at.Calibration(1, 0.01)), movie=movie).estimates
    np.testing.assert_allclose(found["seen_length"], at.estimate(own).estimates["seen_length"], rtol=1e-3)
    assert found["seen_length"].count() == 2
    with pytest.raises(at.InputError, match="lie on a spot of this movie"):
        at.estimate(theirs, movie=movie)


def test_the_simulated_tumbling_is_that_of_an_independent_walk():
    ours = at.simulate(4000, 3, 1, 5, noise=0, geometry="space", n_tracks=5).points
    axis = (np.cos(ours["true_tilt"]) ** 2 * np.exp(2j * ours["true_theta"])).to_numpy()
    assert np.mean(np.abs(axis) ** 2) == pytest.approx(8 / 15, rel=0.03)
    assert np.mean(axis[3:] * axis[:-3].conj()).real == pytest.approx(8 / 15 * np.exp(-6 * 0.15), rel=0.06)
    assert ours.groupby("track_id")["x"].diff().var() == pytest.approx(2 * 0.01 * 5 / 3, rel=0.04)


def test_the_sample_holds_tumbling_rods_in_spots_that_look_round():
    ((frames, keywords, _),) = tumbling_rods()
    tracks = at.track(at.Movie(frames, at.Calibration(0.1, 0.01)))
    rods = at.estimate(tracks).estimates.query("rod_evidence == 'image'")
    assert tracks.points["aspect_ratio"].median() < 1.15 and "tumbling" in keywords["name"]
    assert len(rods) == 6 and (rods["geometry"] == "space").all()
    assert rods["seen_length"].median() == pytest.approx(0.25, rel=0.08)


def test_the_planners_noise_is_that_of_a_rendered_spot_and_it_says_what_the_image_adds():
    body = {
        "shape": "rod",
        "length": 0.25,
        "width": 0.05,
        "viscosity": 100,
        "geometry": "space",
        "noise": 0.005,
    }
    movie, _ = emitters.movie(0.25, (0.03, 0.03, 0), rods=0, spheres=4, n_frames=200, photons=1000)
    measured = at.track(movie).points["elongation_cross"].std() * emitters.PIXEL**2
    settings = PlanSettings(**body, photons=1000)
    assert settings.elongation_error() == pytest.approx(measured, rel=0.3)
    bright, dim = (
        Trials(PlanSettings(**body, photons=each, trials=20), 1, Cancel()).chances(100, 0.005)
        for each in (3000, 100)
    )
    assert bright.image > 0.8 > 0.2 > max(dim.image, bright.anisotropic)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: at.simulate(geometry="sphere"), "no geometry"),
        (lambda: at.simulate(geometry="space", motion="trap"), "Only free rods"),
        (lambda: at.simulate(length=1), "length and its width"),
        (lambda: at.simulate(elongation_error=0.1), "length and width"),
        (lambda: at.simulate_movie(geometry="space"), "from its size"),
        (lambda: at.plan(d_a=2, d_b=1, d_theta=1, photons=100), "depends on the body's size"),
        (lambda: at.estimate(at.simulate(20), geometry="3d"), "geometry"),
    ],
)
def test_bad_settings_name_the_cause(call, words):
    with pytest.raises(at.InputError, match=words):
        call()


@pytest.mark.parametrize("value", [0.0, 1.0, np.nan, np.inf, "text"])
def test_a_placeholder_for_the_elongation_is_no_body(value):
    points = at.simulate(60, n_tracks=4).points.assign(elongation_plus=value, elongation_cross=value)
    result = estimate(points)
    assert not result.estimates["angles_used"].any() and at.pool(result)["rod_evidence"][0] != "image"
