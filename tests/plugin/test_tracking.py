import threading

import dask.array as da
import napari
import numpy as np
import pytest
import tifffile
from napari.layers import Points, Tracks, Vectors
from qtpy.QtCore import Qt, QTimer
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QDialog, QPlainTextEdit
from scipy.spatial import KDTree

import napari_anisotrack as at
from napari_anisotrack import _jit
from napari_anisotrack.batch.settings import RunSettings
from napari_anisotrack.plugin.sources import layer_calibration
from napari_anisotrack.plugin.widgets.opening import open_path
from napari_anisotrack.plugin.widgets.plot_pane import PlotPane
from napari_anisotrack.plugin.widgets.workbench import Workbench
from napari_anisotrack.tracking import locate_frame
from napari_anisotrack.tracking.settings import TrackingSettings
from tests.plots.examples import axis_error, mixed_tracks
from tests.plugin.driving import (
    PATIENCE,
    choose,
    click,
    control,
    dock,
    drop,
    find,
    lines_in_world,
    named,
    of_kind,
    press,
    type_into,
    visible_text,
)


def tracker_of(viewer):
    widget = dock(viewer, "Track particles")
    widget.wait(PATIENCE)
    return widget


@pytest.mark.parametrize(
    "placement",
    [
        {},
        {"scale": (20, 100, 100), "translate": (40, 700, -300), "units": ("ms", "nm", "nm")},
        {"scale": (0.5, -0.2, 0.2), "rotate": 25},
    ],
)
def test_from_a_movie_to_lines_along_the_true_axes(viewer, movie, placement):
    image = viewer.add_image(movie.movie.frames, **placement)
    tracker = tracker_of(viewer)
    press(tracker, "Track")
    click(tracker, "Estimate anisotropy ›")
    estimator = dock(viewer, "Estimate anisotropy")
    press(estimator, "Estimate")

    truth = movie.truth.points
    places = truth[["frame", "y", "x"]].to_numpy()
    tips = places + np.column_stack(
        [0 * places[:, 0], np.sin(truth["true_theta"]), np.cos(truth["true_theta"])]
    )
    places, tips = (np.array([image.data_to_world(point) for point in points]) for points in (places, tips))
    (vectors,) = of_kind(viewer, Vectors)
    centres, lines = lines_in_world(vectors)
    distances, nearest = KDTree(places).query(centres)
    assert len(centres) > 0.9 * len(truth)
    assert np.median(distances) < 0.2 * abs(image.scale[2])
    assert np.median(axis_error(lines[:, 1:], np.arctan2(*(tips - places)[nearest, 1:].T))) < 8
    if "units" in placement:
        assert estimator.result.estimates["d_a"].median() == pytest.approx(1.0, rel=0.25)
    else:
        assert set(estimator.result.estimates["length_unit"]) == {"pixel"}


def test_preview_follows_the_slider_and_the_settings(viewer, movie):
    viewer.add_image(movie.movie.frames, scale=(0.02, 0.1, 0.1))
    tracker = tracker_of(viewer)
    viewer.dims.set_current_step(0, 33)
    tracker.wait(PATIENCE)
    (rings,) = of_kind(viewer, Points)
    assert np.array_equal(rings.data, locate_frame(movie.movie, 33)[["y", "x"]])
    assert "3 bright spots in frame 33" in visible_text(tracker)
    type_into(control(tracker, "threshold"), "5000")
    tracker.wait(PATIENCE)
    assert len(rings.data) == 0
    type_into(control(tracker, "threshold"), "1,000")
    assert "Give a number" in visible_text(tracker)

    type_into(control(tracker, "threshold"), "")
    press(tracker, "Suggest")
    diameter = control(tracker, "diameter")
    suggested = float(diameter.text())
    assert 4 < suggested < 14 and control(tracker, "invert").currentText() == "bright"
    QTest.keyClick(diameter, Qt.Key.Key_Up)
    assert float(diameter.text()) == suggested + 1
    press(tracker, "Suggest")
    assert float(diameter.text()) == suggested + 1


def test_two_runs_update_one_layer_and_no_tracks_is_said(viewer, movie, tmp_path):
    tifffile.imwrite(
        tmp_path / "a.tif", movie.movie.frames, imagej=True, metadata={"axes": "TYX", "finterval": 2}
    )
    viewer.open(tmp_path / "a.tif", plugin="napari-anisotrack")
    tracker = tracker_of(viewer)
    assert control(tracker, "dt").text() == "2" and "ImageJ" in visible_text(tracker)
    type_into(control(tracker, "pixel_size"), "0,1")
    assert "given by the user" in visible_text(tracker)
    press(tracker, "Track")
    estimator = dock(viewer, "Estimate anisotropy")
    press(estimator, "Estimate")
    named(viewer, "tracks").name = "mine"
    tracker.configure(min_quality=0.3, min_length=20, dt=3)
    tracker.run()
    tracker.run()
    tracker.wait(PATIENCE)
    assert [layer.name for layer in viewer.layers] == ["a", "spots preview", "mine", "a orientation"]
    assert len(viewer.layers[-1].data) == 0 and "verdict" not in viewer.layers["mine"].features
    assert np.array_equal(viewer.layers["mine"].features["quality"], tracker.tracks.points["quality"])
    assert estimator.layer is viewer.layers["mine"] and estimator.result is None
    assert tracker.tracks.calibration == at.Calibration(0.1, 3) and control(estimator, "dt").text() == "3"

    estimator.save_settings(tmp_path / "settings.json")
    saved = RunSettings.load(tmp_path / "settings.json")
    assert saved.estimation.keywords() == {"pixel_size": 0.1, "dt": 3} and saved.tracking.min_quality == 0.3

    tracker.configure(min_length=10_000)
    press(tracker, "Track")
    assert "No tracks were found" in tracker.message and "minimum length" in tracker.message
    assert len(viewer.layers) == 4


def test_every_setting_has_a_control_with_a_tooltip_and_survives_a_file(viewer, tmp_path):
    tracker = tracker_of(viewer)
    assert all(control(tracker, name).toolTip() for name in TrackingSettings.model_fields)
    settings = RunSettings().updated(
        diameter=9, invert=False, threshold=1.25e-7, method="moments", memory=0, dt=1 / 24, noise=0.1
    )
    tracker.load_settings(settings.save(tmp_path / "in.json"))
    tracker.save_settings(tmp_path / "out.json")
    assert RunSettings.load(tmp_path / "out.json") == settings
    press(tracker, "Track")
    assert "nothing to track" in tracker.message
    viewer.add_image(np.zeros((9, 9)))
    press(tracker, "Track")
    assert "no time axis" in tracker.message


def test_lazy_images_are_tracked_in_the_plane_that_is_shown(viewer, movie):
    frames = da.from_array(movie.movie.frames[:30], chunks=(1, -1, -1))
    expected = at.track(movie.movie.frames[:30]).points[["frame", "y", "x"]]
    planes = da.stack([0 * frames, frames], axis=1)
    tracker = tracker_of(viewer)
    for data, axis in ((planes, 1), ([planes[:, :, None], planes[:, :, None, ::2, ::2]], 1)):
        if isinstance(data, list) and napari.__version__.startswith("0.6."):
            pytest.skip("beside any dock, napari 0.6 crashes when a new layer brings out a hidden slider")
        viewer.layers.clear()
        image = viewer.add_image(data, contrast_limits=(0, 400))
        viewer.dims.set_current_step(axis, 1)
        press(tracker, "Track")
        (tracks,) = of_kind(viewer, Tracks)
        assert np.array_equal(tracks.data[:, [1, -2, -1]], expected)
        assert "taken as time" in visible_text(tracker)
        assert tracks.ndim == 4 if image.ndim == 4 else named(viewer, "plane").data.shape == frames.shape


def test_points_and_labels_are_linked(viewer, movie):
    truth = movie.truth.points[movie.truth.points["frame"] < 30].sample(frac=1, random_state=0)
    viewer.add_points(truth[["frame", "y", "x"]].to_numpy(), features={"who": truth["track_id"].to_numpy()})
    tracker = tracker_of(viewer)
    press(tracker, "Suggest")
    assert float(control(tracker, "search_range").text()) > 2
    press(tracker, "Link")
    assert tracker.tracks.points.groupby("track_id")["who"].nunique().tolist() == [1, 1, 1]

    viewer.add_labels(movie.movie.frames[:30] > 200)
    press(tracker, "Link")
    assert tracker.tracks.n_tracks == 3 and len(of_kind(viewer, Tracks)) == 2


@pytest.mark.parametrize(("channel", "z"), [("1", "2"), ("all channels", "maximum projection")])
def test_a_dropped_file_asks_for_the_channel_and_a_script_is_not_asked(viewer, qtbot, tmp_path, channel, z):
    frames = np.random.default_rng(0).integers(0, 99, (4, 3, 2, 8, 9), dtype=np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", frames, imagej=True, metadata={"axes": "TZCYX"})
    QTimer.singleShot(0, lambda: viewer.open(tmp_path / "a.tif", plugin="napari-anisotrack"))
    qtbot.waitUntil(lambda: len(viewer.layers) == 6)
    viewer.layers.clear()

    def answer(dialog):
        assert "2 channels and 3 z planes" in visible_text(dialog)
        dialog.boxes["channel"].setCurrentText(channel)
        dialog.boxes["z"].setCurrentText(z)

    drop(viewer, tmp_path / "a.tif", answer)
    expected = [frames[:, 2, 1]] if z == "2" else [frames[:, :, each].max(axis=1) for each in range(2)]
    *movies, preview = viewer.layers
    assert np.array_equal([layer.data for layer in movies], expected) and preview.name == "spots preview"


def test_one_colour_of_a_movie_can_be_opened(viewer, tmp_path):
    frames = np.random.default_rng(0).integers(0, 99, (5, 16, 18, 3), dtype=np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", frames, photometric="rgb")
    viewer.open(tmp_path / "a.tif", plugin="napari-anisotrack")
    tracker = tracker_of(viewer)
    assert "in colour" in visible_text(tracker)
    choose(tracker, "File", "Open one colour")
    dialog = find(tracker, QDialog)
    dialog.boxes["channel"].setCurrentText("blue")
    dialog.accept()
    tracker.wait(PATIENCE)
    assert np.array_equal(tracker.layer.data, frames[..., 2])


def test_unknown_columns_can_be_named(viewer, tmp_path):
    points = mixed_tracks().points[["track_id", "frame", "y", "x"]]
    points.set_axis(["wer", "wann", "hoch", "quer"], axis=1).to_csv(tmp_path / "a.csv", index=False, sep=";")
    tracker = tracker_of(viewer)
    open_path(find(tracker, Workbench), str(tmp_path / "a.csv"))
    tracker.wait(PATIENCE)
    dialog = find(tracker, QDialog)
    for role, header in zip(points, ["wer", "wann", "hoch", "quer"], strict=True):
        dialog.boxes[role].setCurrentIndex(dialog.boxes[role].findText(header))
    dialog.boxes["length_unit"].setCurrentText("nm")
    dialog.accept()
    tracker.wait(PATIENCE)
    assert np.array_equal(viewer.layers[0].data, points) and viewer.layers[0].scale[2] == 0.001


def test_columns_without_headers_are_shown_and_asked_for(viewer, tmp_path):
    points = mixed_tracks().points[["track_id", "frame", "y", "x"]]
    np.savetxt(tmp_path / "a.txt", points[["x", "y", "frame", "track_id"]])
    tracker = tracker_of(viewer)
    open_path(find(tracker, Workbench), str(tmp_path / "a.txt"))
    tracker.wait(PATIENCE)
    dialog = find(tracker, QDialog)
    assert f"{points['x'][0]:.7g}" in find(dialog, QPlainTextEdit).toPlainText()
    for index, role in enumerate(["x", "y", "frame", "track_id"]):
        dialog.boxes[role].setCurrentIndex(dialog.boxes[role].findText(str(index)))
    dialog.accept()
    tracker.wait(PATIENCE)
    assert np.array_equal(viewer.layers[0].data, points)


@pytest.mark.parametrize(
    ("unit", "order", "scale"), [(1, 1, 0.2), (1, -1, 0.2), (0.2, 1, 1.0), (0.5, 1, None)]
)
def test_uncalibrated_tracks_lie_on_their_movie_and_on_no_other(viewer, movie, tmp_path, unit, order, scale):
    metadata = {"axes": "TYX", "unit": "um", "finterval": 0.05}
    tifffile.imwrite(
        tmp_path / "a.tif", movie.movie.frames, imagej=True, resolution=(5, 5), metadata=metadata
    )
    (movie.truth.points[["track_id", "frame", "y", "x"]] * np.array([1, 1, unit, unit])).to_csv(
        tmp_path / "a.csv"
    )
    for name in ["a.tif", "a.csv"][::order]:
        viewer.open(tmp_path / name, plugin="napari-anisotrack")
    (layer,) = of_kind(viewer, Tracks)
    assert tuple(layer.scale) == pytest.approx((0.05, scale, scale) if scale else (1, 1, 1))
    assert layer_calibration(layer) == at.Calibration(scale, scale and 0.05)


@pytest.mark.parametrize("kind", ["shapes", "labels"])
def test_a_region_and_frames_in_both_docks(viewer, movie, tmp_path, kind):
    image = viewer.add_image(movie.movie.frames, scale=(1, 0.5, 0.5))
    tracker = tracker_of(viewer)
    if kind == "shapes":
        region = viewer.add_shapes([[0, 0], [75, 0], [75, 47.25], [0, 47.25]], shape_type="rectangle")
    else:
        region = viewer.add_labels(np.zeros(image.data.shape, np.uint8), scale=image.scale)
        region.data[7, :, :95] = 1
    assert tracker.layer is image
    tracker.configure(region=region, frames=(10, 59), min_length=1)
    press(tracker, "Track")
    truth = movie.truth.points.query("x < 94.5 and 10 <= frame <= 59")
    assert 0 < len(truth) < 150 and len(tracker.tracks.points) == pytest.approx(len(truth), abs=2)
    assert find(tracker, PlotPane).picture is not None
    tracker.save_settings(tmp_path / "a.json")
    viewer.layers.remove(region)
    tracker.load_settings(tmp_path / "a.json")
    tracker.save_settings(tmp_path / "b.json")
    assert RunSettings.load(tmp_path / "b.json") == RunSettings.load(tmp_path / "a.json")

    estimator = dock(viewer, "Estimate anisotropy")
    estimator.configure(
        frames=(20, 49), region=viewer.add_shapes([[0, 0], [99, 0], [99, 99], [0, 99]], shape_type="polygon")
    )
    press(estimator, "Estimate")
    points = estimator.result.points
    assert (points["frame"].min(), points["frame"].max()) == (20, 49)
    assert estimator.layer.features["theta"].notna().sum() <= len(points) < len(estimator.layer.data)


def test_compiling_is_shown_for_as_long_as_it_lasts(viewer, qtbot, monkeypatch):
    tracker = tracker_of(viewer)
    with monkeypatch.context() as patched:
        patched.setattr(_jit.ANNOUNCER, "announced", True)
        patched.setattr("napari_anisotrack.plugin.warmup._started", [threading.current_thread()])
        qtbot.waitUntil(lambda: "Compiling" in visible_text(tracker))
    qtbot.waitUntil(lambda: "Compiling" not in visible_text(tracker), timeout=60_000)
