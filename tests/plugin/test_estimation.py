import runpy
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from qtpy.QtWidgets import QApplication, QFileDialog, QMainWindow, QScrollArea

import napari_anisotrack as at
from napari_anisotrack.batch.settings import RunSettings
from napari_anisotrack.inference.settings import EstimationSettings
from napari_anisotrack.planner import PlanSettings
from napari_anisotrack.plugin import launch
from napari_anisotrack.plugin.widgets.plot_pane import PlotPane
from tests.plots.examples import MARKUP, axis_error, mixed_result, mixed_tracks
from tests.plugin.driving import (
    PATIENCE,
    choose,
    control,
    dock,
    find,
    lines_in_world,
    named,
    native,
    open_tab,
    press,
    type_into,
    visible_text,
)
from tests.tracking import emitters


def test_gives_the_numbers_of_the_api_and_a_second_run_updates_the_layers(viewer, estimator):
    press(estimator, "Estimate")
    pd.testing.assert_frame_equal(estimator.result.estimates, mixed_result().estimates)
    assert estimator.message.removesuffix(f"\n{estimator.result.conclusion}") == (
        "4 tracks: 2 rods. Diffusion: 2 anisotropic (chance alone would give up to 0.2), 1 without evidence of "
        "anisotropy, 1 not fitted. "
        "Motion: 3 free, 1 unknown."
    )
    layers = list(viewer.layers)
    assert layers[0].features["d_a"].iloc[0] == mixed_result().estimates["d_a"][0]
    type_into(control(estimator, "dt"), "0.02")
    estimator.run()
    press(estimator, "Estimate")
    assert list(viewer.layers) == layers
    assert layers[0].features["d_a"].iloc[0] == pytest.approx(mixed_result().estimates["d_a"][0] / 2)
    assert "anisotrack_d_a" not in layers[0].features


def test_every_option_has_a_control_and_survives_a_file(estimator, tmp_path):
    names = set(EstimationSettings.model_fields) - {"priors"}
    assert all(control(estimator, name).toolTip() for name in names)
    chosen = {
        "dt": 0.5,
        "pixel_size": 0.2,
        "exposure": 0.1,
        "noise": (0.3, 0.1),
        "engine": "cumulant",
        "seed": 4,
    }
    chosen |= {"min_length": 30, "level": 0.9, "intervals": False, "drift": "none", "cut_jumps": False}
    chosen |= {"priors": {"d_b": (1, 2.5)}, "n_particles": 500, "overlap": False}
    settings = RunSettings().updated(**chosen, diameter=7)
    estimator.load_settings(settings.save(tmp_path / "in.json"))
    estimator.save_settings(tmp_path / "out.json")
    assert RunSettings.load(tmp_path / "out.json") == settings


def test_bad_settings_are_explained_and_another_engine_runs(viewer, estimator):
    type_into(control(estimator, "along"), "")
    press(estimator, "Estimate")
    assert "noise is to be given" in estimator.message
    estimator.configure(engine="particle", noise=None)
    press(estimator, "Estimate")
    assert "cannot fit the noise" in estimator.message and estimator.result is None
    estimator.configure(engine="cumulant", noise=0.02)
    press(estimator, "Estimate")
    assert estimator.result.estimates["d_a"].notna().sum() == 3
    estimator.select(0)
    estimator.wait(PATIENCE)
    assert len(named(viewer, "orientation").data) == 0
    viewer.layers.clear()
    press(estimator, "Estimate")
    assert "There are no tracks" in estimator.message


def test_a_layer_like_btracks_keeps_its_graph_and_features(viewer):
    """btrack gives (id, t, z, y, x), flags the positions that it only predicted, and copies no units."""
    points = mixed_tracks().points.sample(frac=1, random_state=0).assign(z=3.0)
    dummy = (points["frame"] % 20 == 7).to_numpy()
    data = points[["track_id", "frame", "z", "y", "x"]].to_numpy()
    data[dummy, 3:] += 0.7
    own = {"t": data[:, 1], "generation": 0 * dummy, "root": data[:, 0], "parent": data[:, 0], "dummy": dummy}
    own |= {"ratio": data[:, 4], "truth": points["true_theta"].to_numpy()}
    layer = viewer.add_tracks(
        data, properties=own, graph={2: [3]}, scale=(1, 2, 0.5, 0.5), translate=(0, 0, 9, 4)
    )
    estimator = dock(viewer, "Estimate anisotropy")
    press(estimator, "Estimate")

    expected = at.estimate(points[~dummy][["track_id", "frame", "y", "x"]]).estimates
    pd.testing.assert_frame_equal(estimator.result.estimates, expected)
    assert layer.graph == {2: [3]} and np.array_equal(layer.features["ratio"], layer.data[:, 4])
    seen = layer.features[~layer.features["dummy"]]
    assert np.array_equal(seen["anisotrack_ratio"], expected["ratio"][seen["track_id"]], equal_nan=True)
    centres, lines = lines_in_world(named(viewer, "orientation"))
    assert (centres[:, 1] == 6).all()
    assert np.median(axis_error(lines[:, 2:], seen["truth"][seen["track_id"] < 2])) < 10
    open_tab(estimator, "Notes")
    assert "btrack predicted" in visible_text(estimator) and "split or merge" in visible_text(estimator)


def test_a_layer_whose_times_are_seconds(viewer):
    data = mixed_tracks().to_napari() * [1, 0.01, 1, 1] + [0, 2.003, 0, 0]
    viewer.add_tracks(data, units=("s", "um", "um"))
    estimator = dock(viewer, "Estimate anisotropy")
    estimator.configure(noise=0.02, exposure=0)
    press(estimator, "Estimate")
    pd.testing.assert_frame_equal(estimator.result.estimates, mixed_result().estimates)
    lines = named(viewer, "orientation")
    assert np.allclose(lines_in_world(lines)[0], data[:400, 1:])
    viewer.dims.set_point(0, 2.503)
    assert lines._view_indices.tolist() == [50, 250]


def test_rescaling_the_layer_moves_the_overlay_and_the_calibration(viewer, explorer):
    explorer.layer.scale = (0.04, 2, 2)
    explorer.wait(PATIENCE)
    assert tuple(named(viewer, "orientation").scale) == (0.04, 2, 2)
    assert (control(explorer, "dt").text(), control(explorer, "pixel_size").text()) == ("0.04", "2")
    explorer.layer.color_by = "track_id"
    explorer.layer.data = explorer.layer.data[:50]
    explorer.wait(PATIENCE)
    assert "tracks were changed" in explorer.message and len(named(viewer, "orientation").data) == 0


def test_a_result_whose_tracks_were_edited_is_not_shown(viewer):
    layer, _ = at.add_to_viewer(viewer, mixed_result())
    layer.color_by = "track_id"
    layer.data = layer.data + np.array([0, 0, 0, 1])
    assert dock(viewer, "Estimate anisotropy").result is None


def test_a_saved_result_reopens_whole_without_a_fit(viewer, tmp_path):
    result = replace(mixed_result(), notes=(f"About {MARKUP}",), source=MARKUP)
    path = at.save_result(result, tmp_path / "a.anisotrack")
    estimator = dock(viewer, "Estimate anisotropy")
    viewer.open(path, plugin="napari-anisotrack")
    pd.testing.assert_frame_equal(estimator.result.estimates, result.estimates)
    assert control(estimator, "along").text() == "0.02" and control(estimator, "dt").text() == "0.01"
    open_tab(estimator, "Notes")
    assert f"About {MARKUP}" in visible_text(estimator)
    estimator.complain(MARKUP)
    assert estimator.message == MARKUP and estimator.layers.currentText().endswith("<b>bold tracks")
    press(estimator, "Estimate")
    assert len(viewer.layers) == 2


def test_exports(explorer, tmp_path, monkeypatch):
    def export(item, name):
        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / name), ""))
        choose(explorer, "Export", item)

    export("Table of pooled", "none.csv")
    assert "no pooled estimate" in explorer.message
    explorer.pool()
    explorer.wait(PATIENCE)
    for item, name in {"Table of tracks": "a", "Table of points": "b.xlsx", "Table of pooled": "c"}.items():
        export(item, name)
    export("Report", "d")
    export("Whole result", "e")
    assert np.allclose(
        pd.read_csv(tmp_path / "a.csv")["d_a"], explorer.result.estimates["d_a"], equal_nan=True
    )
    assert len(pd.read_excel(tmp_path / "b.xlsx")) == len(explorer.result.points)
    assert pd.read_csv(tmp_path / "c.csv")["d_a"][0] == pytest.approx(explorer.pooled["d_a"][0])
    assert "Pooled estimate" in (tmp_path / "d.html").read_text(encoding="utf-8")
    assert at.read_result(tmp_path / "e.anisotrack").settings == explorer.result.settings

    explorer.select(0)
    for suffix, start in {"png": b"\x89PNG", "svg": b"<?xml", "pdf": b"%PDF"}.items():
        explorer.export("plot", tmp_path / f"plot.{suffix}")
        explorer.wait(PATIENCE)
        assert (tmp_path / f"plot.{suffix}").read_bytes().startswith(start)
    explorer.export("estimates", tmp_path / "plot.png")
    explorer.wait(PATIENCE)
    assert "already exists" in explorer.message


def test_the_copied_script_gives_the_widgets_numbers_by_itself(viewer, movie, tmp_path):
    viewer.add_image(movie.movie.frames, scale=(0.02, 0.11, 0.1), units=("s", "um", "um"))
    tracker = dock(viewer, "Track particles")
    press(tracker, "Track")
    estimator = dock(viewer, "Estimate anisotropy")
    estimator.configure(noise="points", exposure=0.005)
    press(estimator, "Estimate")
    choose(estimator, "Export", "Copy as script")
    script = QApplication.clipboard().text() + "at.save_result(result, 'again')\n"
    (tmp_path / "copied.py").write_text(script, encoding="utf-8")
    subprocess.run([sys.executable, "copied.py"], cwd=tmp_path, check=True, capture_output=True)
    again = at.read_result(tmp_path / "again").estimates
    pd.testing.assert_frame_equal(again, estimator.result.estimates, check_exact=True)


def test_planner(viewer):
    planner = dock(viewer, "Plan an experiment")
    planner.configure(shape="rod", length=4, width=-1)
    press(planner, "Plan")
    assert "width" in planner.message and planner.plan is None
    keywords = {"shape": None, "d_a": 20, "d_b": 1, "d_theta": 1, "n": 60, "trials": 10}
    planner.configure(**keywords)
    press(planner, "Plan")
    assert planner.plan.settings == PlanSettings(**keywords)
    assert all(line in visible_text(planner) for line in planner.plan.summary().splitlines())
    assert find(planner, PlotPane).picture is not None


def test_all_docks_fit_a_small_screen(viewer, explorer):
    viewer.window.resize(1366, 740)
    explorer.select(0)
    docks = [explorer, dock(viewer, "Track particles"), dock(viewer, "Plan an experiment")]
    for widget in docks:
        widget.wait(PATIENCE)
        native(widget).parent().raise_()
        widget.wait(PATIENCE)
        area = find(widget, QScrollArea)
        assert not (area.horizontalScrollBar().isVisible() or area.verticalScrollBar().isVisible())
    window = explorer.window()
    assert isinstance(window, QMainWindow) and window.width() <= 1366 and window.height() <= 768
    assert len(window.tabifiedDockWidgets(explorer.parent())) == 2
    assert viewer.window._qt_viewer.canvas.native.width() > 550


@pytest.fixture
def own_viewer(viewer, monkeypatch):
    """For code that opens a viewer and runs the event loop."""
    monkeypatch.setattr("napari.Viewer", lambda: viewer)
    monkeypatch.setattr("napari.run", lambda: None)
    yield viewer
    monkeypatch.undo()


def test_launch_shows_the_result(own_viewer, movie):
    result = at.estimate(at.track(movie.movie))
    launch.show(movie.movie, result)
    assert len(own_viewer.layers) == 3 and dock(own_viewer, "Estimate anisotropy").result is result


def test_the_example_session(own_viewer, tmp_path, monkeypatch):
    example = Path(__file__).parents[2] / "docs" / "examples" / "napari_session.py"
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(example), run_name="__main__")
    assert names["estimator"].result.verdict_counts()["anisotropic"] >= 5
    assert "at.simulate_movie()" in names["estimator"].script()
    assert {path.name for path in tmp_path.iterdir()} == {"orientation.svg", "report.html"}


def test_another_plugins_tracks_get_their_elongation_from_the_open_movie(viewer):
    movie, _ = emitters.movie(0.25, (0.04, 0.03, 2), rods=2, spheres=2, n_frames=150)
    viewer.add_image(np.asarray(movie.frames))
    viewer.add_image(np.random.default_rng(0).normal(size=(150, 32, 32)), name="not theirs")
    viewer.add_tracks(at.track(movie).points[["track_id", "frame", "y", "x"]].to_numpy())
    widget = dock(viewer, "Estimate anisotropy")
    widget.configure(dt=0.01, pixel_size=0.1)
    press(widget, "Estimate")
    assert sorted(widget.result.estimates["rod_evidence"]) == ["image", "image", "none", "none"]
    copied = {}
    exec(widget.script(), copied)
    assert copied["result"].estimates["rod_evidence"].equals(widget.result.estimates["rod_evidence"])
