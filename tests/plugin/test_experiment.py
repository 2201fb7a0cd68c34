import numpy as np
import pandas as pd
import pytest
import tifffile
from napari.layers import Image
from qtpy.QtWidgets import QTableWidget

import napari_anisotrack as at
from napari_anisotrack import io
from napari_anisotrack.batch import experiment
from napari_anisotrack.plugin.widgets import experiment as dock_module
from napari_anisotrack.plugin.widgets.estimation import EstimationWidget
from napari_anisotrack.plugin.widgets.experiment import ExperimentWidget
from tests.plugin.driving import (
    PATIENCE,
    control,
    dock,
    drop,
    dropping,
    find,
    open_dock,
    press,
    type_into,
    visible_text,
)

NAME = "Run an experiment"


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(dock_module, "_work_folder", lambda: tmp_path / "cache")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    made = tmp_path_factory.mktemp("movies")
    for seed, (group, d) in enumerate([("control", 0.6), ("treated", 0.2)] * 3):
        movie = at.simulate_movie(60, (96, 96), rods=0, spheres=4, stuck=0, d_sphere=d, seed=seed).movie
        tifffile.imwrite(made / f"{group}_{seed}.tif", movie.frames, photometric="minisblack")
    return made


@pytest.fixture
def widget(viewer, folder):
    made = dock(viewer, NAME)
    find(made, QTableWidget).dropEvent(dropping(folder))
    type_into(control(made, "pixel_size"), "0.1")
    type_into(control(made, "dt"), "1/50")
    return made


def column(widget, index):
    table = find(widget, QTableWidget)
    return [table.item(row, index).text() for row in range(table.rowCount())]


def test_six_files_come_back_whole_with_their_report_and_script(viewer, widget, folder, tmp_path):
    assert column(widget, 1) == ["control"] * 3 + ["treated"] * 3
    press(widget, "Run all")
    alone = [
        at.estimate(at.track(at.read_movie(path)), pixel_size=0.1, dt=0.02)
        for path in sorted(folder.iterdir())
    ]
    expected = at.population({"control": alone[:3], "treated": alone[3:]})
    pd.testing.assert_frame_equal(widget.results[0].population.differences, expected.differences)
    conclusion = widget.message
    assert conclusion.startswith("The median D of treated is 0.3")
    for kind, name in (
        ("result", "a.anisotrack"),
        ("report", "a.html"),
        ("script", "a.py"),
        ("groups", "a.csv"),
    ):
        widget.export(kind, tmp_path / name)
    widget.wait(PATIENCE)
    assert conclusion in visible_text(widget) and conclusion[:60] in (tmp_path / "a.html").read_text("utf-8")
    exec((tmp_path / "a.py").read_text("utf-8"), names := {})
    pd.testing.assert_frame_equal(names["population"].differences, expected.differences)

    assert names["population"].conclusion == conclusion

    viewer.window.remove_dock_widget(widget)
    drop(viewer, tmp_path / "a.anisotrack")
    again = open_dock(viewer, ExperimentWidget)
    again.wait(PATIENCE)
    assert again is not widget and again.message == conclusion
    assert column(again, 1) == ["control"] * 3 + ["treated"] * 3 and control(again, "dt").text() == "0.02"
    again.open_row(4)
    again.wait(PATIENCE)
    pd.testing.assert_frame_equal(open_dock(viewer, EstimationWidget).result.estimates, alone[4].estimates)
    assert isinstance(viewer.layers[0], Image) and again.results is not None


def test_an_edit_a_group_or_a_scale_retires_the_comparison(viewer, widget):
    press(widget, "Run all")
    widget.open_row(0)
    widget.wait(PATIENCE)
    estimator = open_dock(viewer, EstimationWidget)
    estimator.edit(("delete", estimator.result.estimates["track_id"][0]))
    estimator.wait(PATIENCE)
    widget.wait(PATIENCE)
    assert widget.results is None and "edited" in column(widget, 2)[0]
    press(widget, "Run all")
    assert widget.results[0].estimates is estimator.result.estimates

    find(widget, QTableWidget).item(5, 1).setText("other")
    assert widget.results is None
    press(widget, "Run all")
    before = widget.results[0].estimates["d_mean"]
    type_into(control(widget, "dt"), "0.04")
    assert widget.results is None and set(column(widget, 2)) == {"outdated"}
    press(widget, "Run all")
    np.testing.assert_allclose(widget.results[0].estimates["d_mean"], before / 2, rtol=1e-3)


def test_a_failed_run_resumes_even_in_another_dock(viewer, widget, folder, tmp_path, monkeypatch):
    (tmp_path / "broken.tif").write_text("no movie")
    widget.add({tmp_path / "broken.tif": "control"})
    press(widget, "Run all")
    assert "broken.tif" in widget.message and widget.results is None
    viewer.window.remove_dock_widget(widget)
    monkeypatch.setattr(experiment, "analyse_input", None)
    again = dock(viewer, NAME)
    again.add([folder])
    again.configure(pixel_size=0.1, dt=0.02)
    press(again, "Run all")
    assert len(again.results) == 6 and not any((tmp_path / "cache").iterdir())


def test_cancel_keeps_the_finished_rows(widget, qtbot):
    widget.run()
    qtbot.waitUntil(lambda: "tracks" in column(widget, 2)[0], timeout=1000 * PATIENCE)
    widget.cancel()
    assert widget.results is None and "Cancelled" in widget.message and "tracks" in column(widget, 2)[0]
    press(widget, "Run all")
    assert len(widget.results) == 6


def test_layers_are_rows_too(viewer, folder, tmp_path):
    movie, other = sorted(folder.iterdir())[::5]
    viewer.add_image(tifffile.imread(movie), name="slow 1")
    viewer.add_tracks(at.track(at.read_movie(other)).to_napari(), name="fast 1")
    widget = dock(viewer, NAME)
    widget.add(list(viewer.layers))
    press(widget, "Run all")
    widget.export("result", tmp_path / "a.anisotrack")
    widget.wait(PATIENCE)
    assert io.read_results(tmp_path / "a.anisotrack")[0].population.groups["group"].tolist() == [
        "slow",
        "fast",
    ]


@pytest.mark.parametrize(
    ("names", "groups"),
    [
        (["d/wt_01.tif", "d/wt_02.tif", "d/ko-rep1.tif"], ["wt", "wt", "ko"]),
        (["wt/1.tif", "wt/2.tif", "ko/1.tif"], ["wt", "wt", "ko"]),
        (["d/10uM_1.csv", "d/50uM_1.csv"], ["10uM", "50uM"]),
    ],
)
def test_groups_are_guessed_from_names(names, groups):
    assert experiment.guessed_groups(names) == groups
