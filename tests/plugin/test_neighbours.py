"""Beside other plugins and napari's own readers, menus and buttons."""

import json

import imageio.v3 as iio
import numpy as np
import pandas as pd
import pytest
import tifffile
from napari._app_model import get_app_model
from napari.components import ViewerModel
from napari.layers import Image, Labels, Points, Shapes, Vectors
from qtpy.QtWidgets import QApplication, QDockWidget
from skimage.filters import threshold_otsu

import napari_anisotrack as at
from napari_anisotrack.plugin.placement import camera_of
from napari_anisotrack.plugin.records import movie_in
from napari_anisotrack.plugin.widgets.estimation import EstimationWidget
from tests.plots.examples import mixed_result
from tests.plugin.driving import (
    PATIENCE,
    control,
    dock,
    named,
    of_kind,
    press,
    type_into,
    visible_text,
)

PICTURE = np.arange(30 * 40, dtype=np.uint8).reshape(30, 40)


@pytest.fixture
def folder(movie, tmp_path):
    """Of frames, which are read only when they are asked for."""
    for number, frame in enumerate(movie.movie.frames[:60]):
        tifffile.imwrite(tmp_path / f"frame{number:03}.tif", frame)
    return tmp_path


def test_our_image_layers_act_as_arrays_and_keep_their_reader(folder, movie):
    (layer,) = ViewerModel().open(folder, plugin="napari-anisotrack")
    frames = movie.movie.frames[:60]
    assert threshold_otsu(layer.data) == threshold_otsu(frames)
    np.testing.assert_array_equal(layer.data.reshape(60, -1) > 100, frames.reshape(60, -1) > 100)
    assert movie_in(layer).source == str(folder) and json.dumps(layer.metadata)
    layer.data = layer.data[::2]
    assert movie_in(layer) is None


@pytest.mark.parametrize(
    ("name", "write", "kind"),
    [
        ("grey.png", lambda path: iio.imwrite(path, PICTURE), Image),
        ("colour.jpg", lambda path: iio.imwrite(path, np.dstack([PICTURE] * 3)), Image),
        ("flat.tif", lambda path: tifffile.imwrite(path, PICTURE), Image),
        ("colour.tif", lambda path: tifffile.imwrite(path, np.dstack([PICTURE] * 3)), Image),
        ("flat.npy", lambda path: np.save(path, PICTURE), Image),
        ("points.csv", lambda path: Points([[1, 2], [3, 4]]).save(str(path), plugin="napari"), Points),
        (
            "points in time.csv",
            lambda path: Points([[0, 1, 2], [1, 3, 4]]).save(str(path), plugin="napari"),
            Points,
        ),
        ("shapes.csv", lambda path: Shapes([[[0, 0], [4, 5]]]).save(str(path), plugin="napari"), Shapes),
    ],
)
def test_what_we_claim_and_is_not_ours_opens_as_napari_opens_it(tmp_path, name, write, kind):
    write(tmp_path / name)
    (ours,), (theirs,) = (
        ViewerModel().open(tmp_path / name, plugin=each) for each in ("napari-anisotrack", "napari")
    )
    assert isinstance(ours, kind)
    np.testing.assert_array_equal(ours.data, theirs.data)


def test_docks_leave_other_plugins_layers_as_they_are(viewer, movie):
    data = at.simulate(250, n_tracks=100).to_napari()
    layers = [
        viewer.add_image(movie.movie.frames[:5]),
        viewer.add_layer(Labels((movie.movie.frames[:5] > 200).astype(int))),
        viewer.add_tracks(data, metadata={"by": "them"}),
        viewer.add_tracks(data[:300], name="analysed"),
    ]
    before = [(set(vars(layer)), layer.data, dict(layer.metadata)) for layer in layers]
    tracker, estimator = dock(viewer, "Track particles"), dock(viewer, "Estimate anisotropy")
    for widget, chosen in ((tracker, 0), (tracker, 1), (estimator, 2), (estimator, 3)):
        widget.layer = layers[chosen]
        widget.wait(PATIENCE)
    assert [layer.metadata for layer in layers] == [metadata for *_, metadata in before]
    estimator.configure(pixel_size=0.1)
    press(estimator, "Estimate")
    for layer, (attributes, data, _) in zip(layers, before, strict=True):
        assert layer.data is data and set(vars(layer)) == attributes and (layer.scale == 1).all()
        json.dumps(layer.metadata)


def test_a_typed_calibration_reaches_our_layers(viewer, folder):
    (image,) = viewer.open(folder, plugin="napari-anisotrack")
    tracker = dock(viewer, "Track particles")
    tracker.configure(pixel_size=0.1, dt=0.02)
    press(tracker, "Track")
    assert image.scale.tolist() == named(viewer, "tracks").scale.tolist() == [0.02, 0.1, 0.1]
    estimator = dock(viewer, "Estimate anisotropy")
    press(estimator, "Estimate")
    before = estimator.result.estimates["d_mean"]
    estimator.configure(pixel_size=0.2)
    press(estimator, "Estimate")
    np.testing.assert_allclose(estimator.result.estimates["d_mean"], 4 * before, rtol=1e-3)
    assert {(layer.scale[-1], str(layer.units[-1])) for layer in viewer.layers} == {(0.2, "micrometer")}
    exec(estimator.script(), made := {})
    pd.testing.assert_frame_equal(made["result"].estimates, estimator.result.estimates)


@pytest.mark.parametrize(("reader", "scale"), [("napari-anisotrack", 0.1), ("napari", 1)])
def test_tracks_of_a_file_stay_on_their_movie_when_calibrated(viewer, movie, tmp_path, reader, scale):
    np.save(tmp_path / "movie.npy", movie.movie.frames[:40])
    at.track(movie.movie.frames[:40]).points.to_csv(tmp_path / "found.csv", index=False)
    (image,) = viewer.open(tmp_path / "movie.npy", plugin=reader)
    (tracks,) = viewer.open(tmp_path / "found.csv", plugin="napari-anisotrack")
    estimator = dock(viewer, "Estimate anisotropy")
    estimator.configure(pixel_size=0.1)
    press(estimator, "Estimate")
    assert (image.scale[-1], tracks.scale[-1], estimator.result.calibration.pixel_size) == (scale, scale, 0.1)


def test_a_second_conversion_is_questioned(viewer, tmp_path):
    points = at.simulate(60, n_tracks=2).points[["track_id", "frame", "y", "x"]]
    points.rename(columns={"y": "y (um)", "x": "x (um)"}).to_csv(tmp_path / "tracks.csv", index=False)
    viewer.open(tmp_path / "tracks.csv", plugin="napari-anisotrack")
    estimator = dock(viewer, "Estimate anisotropy")
    assert "already in µm" in visible_text(estimator)
    type_into(control(estimator, "pixel_size"), "0.08")
    assert "156 times too small" in visible_text(estimator)
    press(estimator, "Estimate")
    assert estimator.message.startswith("The positions were already in µm")
    estimator.configure(pixel_size=1)
    press(estimator, "Estimate")
    assert "converted_twice" not in estimator.result.flags


def test_the_3d_view_takes_our_empty_layers(viewer, explorer):
    explorer.select(explorer.result.estimates["track_id"].iloc[0])
    explorer.select()
    explorer.overlay(every=5, ellipses=True)
    explorer.wait(PATIENCE)
    assert any(not len(layer.data) for layer in of_kind(viewer, Vectors))
    for ndisplay in (3, 2):
        viewer.dims.ndisplay = ndisplay
        assert viewer.screenshot(flash=False).any()


def test_the_button_and_the_menu_lead_to_one_dock_and_a_new_movie_starts_afresh(viewer, movie):
    viewer.add_image(movie.movie.frames[:40], name="first")
    tracker = dock(viewer, "Track particles")
    press(tracker, "Track")
    press(tracker, "Estimate anisotropy ›")
    commands = get_app_model().commands
    ids = (
        "napari-anisotrack.estimation",
        "napari-anisotrack:Estimate anisotropy",
    )  # the second in napari 0.6
    commands.execute_command(next(one for one in ids if one in commands)).result()
    assert len(viewer.window._qt_window.findChildren(EstimationWidget)) == 1

    next(
        one for one in viewer.window._qt_window.findChildren(QDockWidget) if "Track p" in one.windowTitle()
    ).raise_()
    viewer.add_image(movie.movie.frames[40:60], name="second")
    tracker.wait(PATIENCE)
    assert not tracker.message and tracker.tracks is None
    assert named(viewer, "preview").visible and "3 bright spots" in visible_text(tracker)


def test_lines_go_with_their_tracks_also_without_a_dock(viewer):
    tracks, *_ = at.add_to_viewer(viewer, mixed_result())
    viewer.layers.remove(tracks)
    QApplication.processEvents()
    assert not viewer.layers


def test_the_view_moves_only_to_a_track_that_is_out_of_it(viewer, explorer):
    viewer.reset_view()
    camera, track = camera_of(viewer), explorer.result.estimates["track_id"].iloc[0]
    centre = camera.center
    explorer.select(track)
    assert camera.center == centre
    camera.center = far = (0, 1e4, 1e4)
    explorer.select(track)
    assert np.abs(np.subtract(camera.center, far)).max() > 1e3
