import sys
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from napari.components import ViewerModel
from napari.layers import Image, Tracks

import napari_anisotrack as at
from napari_anisotrack.plugin.features import COLORINGS
from napari_anisotrack.plugin.launch import show
from napari_anisotrack.plugin.overlays import Scene
from napari_anisotrack.plugin.placement import calibration_of
from napari_anisotrack.plugin.sources import layer_calibration, time_axis
from tests.plots.examples import RODS, SPHERE, axis_error, mixed_result, mixed_tracks
from tests.plugin.driving import lines_in_world


@pytest.mark.parametrize("aspect", [1.0, 2.5])
def test_lines_are_centred_on_the_rods_and_follow_their_true_axes(aspect):
    truth = mixed_tracks().points
    squeezed = at.Tracks(truth.assign(y=truth["y"] / aspect), at.Calibration(1.0, 0.01, 0, aspect))
    tracks, vectors = at.add_to_viewer(ViewerModel(), at.estimate(squeezed, noise=0.02))
    rods = truth[truth["track_id"].isin(RODS)]
    centres, lines = lines_in_world(vectors)
    assert np.allclose(centres, rods[["frame", "y", "x"]] * [0.01, 1, 1])
    assert np.median(axis_error(lines[:, 1:], rods["true_theta"])) < 8
    assert vectors.units == tracks.units and vectors.vector_style == "line"


def test_lines_fade_where_the_angle_is_uncertain():
    result = mixed_result()
    widths = np.linspace(0.05, 1.4, len(result.points))
    _, vectors = at.add_to_viewer(
        ViewerModel(), replace(result, points=result.points.assign(theta_halfwidth=widths))
    )
    alpha = vectors.edge_color[:, 3]
    assert alpha[0] == 1 and alpha[-1] < 0.3 and (np.diff(alpha) <= 0).all()


def test_adding_again_updates_and_another_name_adds():
    viewer, result = ViewerModel(), mixed_result()
    first = at.add_to_viewer(viewer, result)
    spheres = replace(result, estimates=result.estimates.assign(verdict="not_detected", rod_evidence="none"))
    assert at.add_to_viewer(viewer, spheres) == first and len(first[1].data) == 0
    assert at.add_to_viewer(viewer, result) == first and len(first[1].data) == 400
    at.add_to_viewer(viewer, replace(result, points=result.points.assign(x=result.points["x"] + 1)))
    assert len(viewer.layers) == 2
    at.add_to_viewer(viewer, result, name="other", every=50)
    assert len(viewer.layers) == 4 and viewer.layers[-1].data.shape == (8, 2, 2)


@pytest.mark.parametrize("name", COLORINGS)
def test_no_colouring_makes_a_track_vanish(name):
    result = mixed_result()
    odd = replace(result, estimates=result.estimates.assign(ratio=[np.inf, 2, 0, np.nan]))
    tracks, _ = at.add_to_viewer(ViewerModel(), odd, color_by=name)
    assert tracks.color_by == name and (tracks.track_colors[:, 3] == 1).all()


@pytest.mark.parametrize("ids", [list("abcd"), [-1, 0, 5, 10**15]])
def test_any_ids_and_negative_frames(ids):
    points = mixed_tracks().points
    points = points.assign(track_id=points["track_id"].map(dict(enumerate(ids))), frame=points["frame"] - 7)
    tracks, vectors = at.add_to_viewer(ViewerModel(), at.estimate(points, dt=0.5, noise=0.02))
    assert tracks.data_to_world(tracks.data[0, 1:])[0] == -3.5
    assert set(vectors.features["track_id"]) == set(ids[:2])


def test_layers_lie_on_the_movie_that_was_tracked(movie):
    viewer = ViewerModel()
    image = viewer.add_image(movie.movie.frames, scale=(2, 3, -3), translate=(1, 5, 6), rotate=20)
    for layer in at.add_to_viewer(viewer, at.estimate(at.track(movie.movie))):
        assert np.allclose(layer.data_to_world((4, 5, 6)), image.data_to_world((4, 5, 6)))


def test_ellipses_have_the_shape_of_the_diffusion_and_a_sphere_gets_a_circle():
    result = mixed_result()
    layer, _ = at.add_to_viewer(ViewerModel(), result)
    corners = Scene(result, layer, np.arange(len(layer.data))).ellipses(160)[0][:, 0].reshape(3, -1, 2)
    now = result.points[result.points["frame"] == 160]
    radii = np.linalg.norm(corners - now[["y", "x"]].to_numpy()[:, None], axis=2)
    assert (radii.max(axis=1) / radii.min(axis=1)) ** 2 == pytest.approx(
        [*result.estimates["ratio"][RODS], 1]
    )
    assert axis_error(corners[:2, 0] - corners[:2].mean(axis=1), now["theta"][:2]).max() < 1e-6
    assert now["track_id"].iloc[2] == SPHERE


def test_a_duplicate_is_not_updated_with_its_original():
    viewer, result = ViewerModel(), mixed_result()
    tracks, _ = at.add_to_viewer(viewer, result)
    data, state, _ = tracks.as_layer_data_tuple()
    twin = viewer.add_layer(Tracks(data, **deepcopy(state)))
    at.add_to_viewer(viewer, replace(result, points=result.points.assign(x=0.0)))
    assert twin in viewer.layers and twin.data[:, 3].any() and not tracks.data[:, 3].any()


def test_calibration_needs_physical_units():
    frames = np.zeros((3, 8, 8))
    metric = Image(frames, scale=(20, -220, 110), units=("ms", "nm", "nm"), rotate=30)
    assert calibration_of(metric, 0) == at.Calibration(0.11, 0.02, pixel_aspect=2)
    bare = layer_calibration(Image(frames, scale=(0.5, 0.3, 0.1)))
    assert bare == at.Calibration(pixel_aspect=3) and "without a unit" in bare.source


def test_time_is_the_named_axis_or_the_first_long_one():
    assert time_axis(Image(np.zeros((2, 5, 8, 8)), axis_labels="ctyx")) == 1
    assert time_axis(Image(np.zeros((1, 5, 3, 8, 8)))) == 1
    with pytest.raises(at.InputError, match="no time axis"):
        time_axis(Image(np.zeros((8, 8))))


def test_without_qt_the_install_command_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "qtpy.QtCore", None)
    with pytest.raises(at.InputError, match="pip install PySide6"):
        show(None, mixed_result())


def test_surroundings_are_dashed_apart_from_orientations_and_states_colour_the_track():
    motions = ["channel", {"kind": "switching", "contrast": 20}]
    parts = [at.simulate(400, 1, 1, motion=each).points.assign(track_id=i) for i, each in enumerate(motions)]
    result, viewer = at.estimate(pd.concat(parts), dt=0.01), ViewerModel()
    tracks, lines, dashes = at.add_to_viewer(viewer, result, color_by="state")
    assert (
        len(lines.data) == 0
        and axis_error(dashes.data[:, 1], result.estimates["motion_axis"][0]).max() < 1e-6
    )
    across = (dashes.data[:, 0] @ [1j, 1] * np.exp(-1j * result.estimates["motion_axis"][0])).imag
    assert np.ptp(across) == pytest.approx(0.4, rel=0.15)
    assert len(np.unique(tracks.track_colors[400:], axis=0)) == 2
    at.add_to_viewer(viewer, replace(result, estimates=result.estimates.assign(motion_axis=np.nan)))
    assert len(dashes.data) == 0
