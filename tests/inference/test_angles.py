import numpy as np
import pytest
from scipy.stats import multivariate_normal

import napari_anisotrack as at
from napari_anisotrack import plots
from napari_anisotrack.analysis.body_frame import body_frame_msd
from napari_anisotrack.data.flags import Flag, has_flag
from napari_anisotrack.inference.angles import body_frame
from napari_anisotrack.inference.angles.turning import Turning, wrapped
from napari_anisotrack.inference.scoring import Scored
from napari_anisotrack.inference.steps import Observation, steps_of
from napari_anisotrack.model.shapes import coefficients_of, rod_size
from napari_anisotrack.reporting.methods import methods_paragraph
from tests.validation.angles import body_frame_estimator, called, estimates, seen_rods
from tests.validation.estimates import covered, log_error


@pytest.mark.parametrize("exposure", [0.0, 0.6, 1.0])
def test_the_likelihood_given_a_fixed_axis_is_the_dense_gaussian(exposure):
    rng, frames, angle = np.random.default_rng(0), np.array([0, 1, 2, 5, 6, 8, 9]), 0.7
    xy = rng.normal(size=(7, 2)).cumsum(axis=0)
    steps = steps_of(frames, xy)
    still = Scored(np.array([-60.0, 0]), 0, *[None] * 4)
    frame = body_frame.body_frame(
        steps, Turning(still, 0, np.full(10, angle), np.zeros(10), None, 0, 0), (exposure,) * 2
    )
    observation = Observation((0.5, 0.2), exposure)
    scored = body_frame.fit_body(frame, observation, False)
    along, across = np.array(body_frame.variances_at(scored.x, frame, observation)[:2]) * frame.length**2

    moves, difference, expected = np.diff(xy @ [1, 1j]) * np.exp(-1j * angle), np.diff(np.eye(7), axis=0), 0
    for values, step, noise in ((moves.real, along, 0.5), (moves.imag, across, 0.2)):
        covariance = step * np.minimum.outer(frames, frames) + (noise**2 - exposure * step / 6) * np.eye(7)
        expected += multivariate_normal(cov=difference @ covariance @ difference.T).logpdf(values)
    assert scored.log_likelihood - 12 * np.log(frame.length) == pytest.approx(expected, abs=1e-8)


def test_seen_rods_are_estimated_as_well_as_by_the_body_frame_estimator():
    points = seen_rods(300, 1.5, 1, 1, 60, 0)
    ours, theirs = estimates(points), body_frame_estimator(points)
    assert ours["angles_used"].mean() > 0.9 and called(ours) > 0.5
    for name, truth in (("ratio", 1.5), ("d_theta", 1)):
        assert (
            log_error(ours, name, truth) < 1.25 * log_error(theirs, name, truth)
            and covered(ours, name, truth) > 0.85
        )


@pytest.mark.parametrize(("truth", "faults"), [((3, 1, 20), {}), ((2, 1, 1), {"wild": 0.05, "missing": 0.3})])
def test_fast_turning_and_wild_or_missing_angles_leave_no_bias(truth, faults):
    found = estimates(seen_rods(500, *truth, 25, 0, **faults), intervals=False)
    np.testing.assert_allclose(found[["d_a", "d_b", "d_theta"]].median(), truth, rtol=0.12)


def test_noise_along_a_mark_is_no_anisotropy_even_if_it_is_understated():
    points = seen_rods(200, 1, 1, 1, 50, 0, noise=(0.12, 0.02))
    assert called(estimates(points, intervals=False)) <= 0.12
    given = estimates(points, noise=0.02, intervals=False)
    assert called(given) <= 0.12 and has_flag(given["flags"], Flag.NOISE_REFITTED).mean() > 0.9


def test_a_fast_axis_across_the_long_one_is_named():
    points = seen_rods(500, 1, 3, 1, 1, 0)
    result = at.estimate(points, dt=0.01)
    row = result.estimates.iloc[0]
    assert Flag.FAST_AXIS_ACROSS in row["flags"].split() and row.ratio_low < 3 < row.ratio_high
    assert np.abs(wrapped(result.points["theta"] - points["true_theta"] - np.pi / 2)).median() < 0.1


@pytest.mark.parametrize("kind", ["smear", "astigmatism", "placeholder"])
def test_angles_that_are_no_bodys_are_not_used(kind):
    points, rng = at.simulate(200, 1, 1, n_tracks=20).points, np.random.default_rng(0)
    smear = np.arctan2(points["y"].diff(-1), points["x"].diff(-1))
    angle = {"smear": smear, "astigmatism": rng.normal(1, 0.1, len(points)), "placeholder": 0.0}[kind]
    found = estimates(at.Tracks(points.assign(measured_angle=angle)), intervals=False)
    assert not found["angles_used"].any() and has_flag(found["flags"], Flag.ANGLES_UNUSED).mean() > 0.85


def test_the_check_of_the_angles_stays_independent_and_hidden_is_as_without_them():
    points = seen_rods(400, 4, 1, 1, 3, 0)
    used, hidden, bare = (
        at.estimate(table, dt=0.01, angles=angles)
        for table, angles in (
            (points, "auto"),
            (points, "hidden"),
            (points.drop(columns="measured_angle"), "hidden"),
        )
    )
    checks = ["angle_error", "angle_coverage"]
    assert used.estimates["angles_used"].all() and used.estimates[checks].equals(hidden.estimates[checks])
    assert hidden.estimates.drop(columns=checks).equals(bare.estimates)
    assert "measured in the image" in methods_paragraph([used]) and "measured in" not in methods_paragraph(
        [hidden]
    )
    labels = [text.get_text() for text in plots.orientation_figure(used, 0).legends[0].texts]
    assert {"fitted", "from motion", "measured in the image"} <= set(labels)


def test_a_stretch_without_angles_is_inferred_from_the_motion():
    points = seen_rods(600, 6, 1, 1, 4, 0)
    is_dark = points["frame"].between(200, 350)
    result = at.estimate(points.assign(measured_angle=points["measured_angle"].mask(is_dark)), dt=0.01)
    error = np.abs(wrapped(result.points["theta"] - points["true_theta"]))
    assert np.degrees(error[is_dark].median()) < 12 and np.degrees(error[~is_dark].median()) < 3
    assert 0.78 < (error < result.points["theta_halfwidth"])[is_dark].mean() <= 1


def test_the_msd_in_the_body_frame_has_the_three_slopes():
    result = at.estimate(seen_rods(4000, 3, 1, 2, 1, 0, wild=0.03), dt=0.01, intervals=False)
    table = body_frame_msd(result).head(4)
    np.testing.assert_allclose(
        np.polyfit(table["time"], table[["along", "across", "angle"]], 1)[0] / 2, [3, 1, 2], rtol=0.15
    )


@pytest.mark.parametrize(("length", "width"), [(3, 0.5), (1, 0.4), (8, 0.02)])
def test_the_size_of_a_rod_inverts_its_coefficients(length, width):
    rod = coefficients_of("rod", length, width, 2.0, 300)
    np.testing.assert_allclose(
        rod_size((rod.d_a + rod.d_b) / 2, rod.d_theta, 2.0, 300), [length, width], rtol=0.01
    )


def test_sizes_have_intervals_that_cover():
    rod = coefficients_of("rod", 3, 0.5, 1.0, 293.15)
    found = estimates(seen_rods(500, rod.d_a, rod.d_b, rod.d_theta, 30, 0), viscosity=1.0)
    assert found["length"].median() == pytest.approx(3, rel=0.1)
    assert covered(found, "length", 3) > 0.8 and covered(found, "width", 0.5) > 0.8
    assert has_flag(found["flags"], Flag.NO_RIGID_ROD).mean() < 0.1
    # A sphere of 1 um in water at 20 degrees has D = 0.429 um^2/s.
    beads = at.estimate(at.simulate(500, 0.429, 0.429, n_tracks=20), viscosity=1.0).estimates
    assert (
        beads["hydrodynamic_diameter"].median() == pytest.approx(1, rel=0.06)
        and beads["length"].isna().mean() > 0.8
    )


@pytest.mark.parametrize("truth", [(4, 1, 1), (1.5, 1, 0.002), (0.3, 0.2, 10)])
def test_coefficients_of_no_rigid_rod_are_flagged(truth):
    found = estimates(seen_rods(1000, *truth, 3, 0), viscosity=1.0, angles="measured")
    assert has_flag(found["flags"], Flag.NO_RIGID_ROD).sum() >= 2


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"angles": "measured"}, "no measured_angle"),
        ({"angles": "measured", "engine": "cumulant"}, "only by the grid engine"),
        ({"viscosity": 1.0}, "pixel size and the frame interval"),
        ({"temperature": 20}, "temperature cannot be 20"),
    ],
)
def test_bad_settings_name_the_cause(keywords, words):
    with pytest.raises(at.InputError, match=words):
        at.estimate(at.simulate(20).points, **keywords)
