from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest

import napari_anisotrack as at
from napari_anisotrack.plots.palette import VERDICT_COLORS
from napari_anisotrack.plugin.placement import camera_of
from napari_anisotrack.plugin.widgets.legend import Legend
from napari_anisotrack.plugin.widgets.movie_page import MoviePage
from napari_anisotrack.plugin.widgets.table import EstimatesTable
from napari_anisotrack.plugin.widgets.track_page import TrackPage
from tests.plots.examples import RODS, SPHERE, STUB, mixed_result, repeated, shortened
from tests.plugin.driving import (
    LEFT,
    PATIENCE,
    click_canvas,
    click_plot,
    control,
    dock,
    find,
    named,
    open_tab,
    press,
    type_into,
    visible_text,
)


def click_row(table, row):
    QTest.mouseClick(table.viewport(), LEFT, pos=table.visualRect(table.model().index(row, 0)).center())


def place_of(track_id, frame):
    return (
        mixed_result().points.query("track_id == @track_id and frame == @frame")[["y", "x"]].iloc[0].tolist()
    )


def test_table_sorts_and_filters_ten_thousand_tracks(viewer):
    result = repeated(shortened(mixed_result(), 2), 10_000)
    at.add_to_viewer(viewer, result)
    explorer = dock(viewer, "Estimate anisotropy")
    table, estimates = find(explorer, EstimatesTable), result.estimates
    explorer.select(17)
    header, model = table.horizontalHeader(), table.model()
    titles = [
        model.headerData(i, header.orientation()).partition("\n")[0] for i in range(model.columnCount())
    ]
    table.scrollTo(model.index(0, titles.index("Da")))
    QTest.mouseClick(
        header.viewport(), LEFT, pos=QPoint(header.sectionViewportPosition(titles.index("Da")) + 20, 8)
    )
    assert table.model().index(0, 0).data() == str(estimates["d_a"].idxmin())
    assert table.selected_ids() == [17]
    table.search.setText("Da > 6,5, points = 200")
    assert table.model().rowCount() == (estimates["d_a"] > 6.5).sum() > 0
    table.search.setText("ratio_bounded")
    assert table.count.text() == "3,333 of 10,000"
    table.verdicts.setCurrentText("anisotropic")
    assert table.model().rowCount() == 0 and table.selected_ids() == []
    table.search.setText("colour > 3")
    assert table.count.text() == "not applied"
    explorer.select(2)
    assert table.model().rowCount() == 10_000 and table.selected_ids() == [2]


def test_a_click_on_a_track_selects_its_row(viewer, explorer):
    table = find(explorer, EstimatesTable)
    viewer.dims.set_current_step(0, 60)
    viewer.reset_view()
    click_canvas(viewer, place_of(SPHERE, 160))
    assert table.selected_ids() == []  # it has not appeared yet
    click_canvas(viewer, place_of(1, 60))
    assert table.selected_ids() == [1] and "Track 1: free, anisotropic" in visible_text(explorer)
    click_canvas(viewer, place_of(0, 40), Qt.KeyboardModifier.ShiftModifier)
    assert sorted(table.selected_ids()) == RODS


def test_a_click_on_a_row_centres_marks_and_goes_to_the_track(viewer, explorer):
    viewer.dims.set_current_step(0, 5)
    camera_of(viewer).zoom *= 20
    click_row(find(explorer, EstimatesTable), 2)
    explorer.wait(PATIENCE)
    path = mixed_result().points.query("track_id == @SPHERE")[["y", "x"]]
    assert 150 <= viewer.dims.current_step[0] < 270
    assert np.allclose(camera_of(viewer).center[1:], (path.min() + path.max()) / 2)
    corners = named(viewer, "selection").data[:, 0]
    assert (corners.min(axis=0) < path.min()).all() and (corners.max(axis=0) > path.max()).all()
    assert "without evidence of anisotropy" in visible_text(explorer) and "ratio ≤" in visible_text(explorer)
    assert viewer.layers.selection.active is not named(viewer, "selection")
    explorer.select()
    assert len(named(viewer, "selection").data) == 0


def test_colours_and_their_legend(viewer, explorer):
    legend, layer = find(explorer, Legend), explorer.layer
    image = legend.grab().toImage()
    painted = {image.pixelColor(x, y).name() for x in range(image.width()) for y in range(image.height())}
    assert painted >= {VERDICT_COLORS[each] for each in explorer.result.estimates["verdict"]}
    explorer.color_by("d_a")
    assert layer.color_by == "d_a" and legend.unit == "µm²/s"
    assert np.array_equal(layer.track_colors[0], legend.scale.map([mixed_result().estimates["d_a"][0]])[0])
    assert not legend.grab().isNull()
    layer.color_by = "track_id"
    assert legend.scale is None


def test_cursor_and_slider_are_tied(viewer, explorer):
    explorer.select(0)
    explorer.wait(PATIENCE)
    pane = find(explorer, TrackPage).pane
    for frame in (30, 170):
        viewer.dims.set_current_step(0, frame)
        image = pane.grab().toImage()
        red = [
            x for x in range(image.width()) if image.pixelColor(x, image.height() // 2).name() == "#e5484d"
        ]
        assert np.mean(red) == pytest.approx(pane.picture.transform.transform((frame, 0))[0], abs=2)
    click_plot(pane, 90, 45)
    assert abs(viewer.dims.current_step[0] - 90) <= 1


def test_every_plot_is_drawn_in_both_themes(viewer):
    result = mixed_result()
    result = replace(result, points=result.points.assign(measured_angle=result.points["true_theta"]))
    result = replace(result, diffusion_map=at.diffusion_map(at.simulate(10, n_tracks=50)))
    at.add_to_viewer(viewer, replace(result, settings={"estimation": {"noise": 0.02, "n_particles": 200}}))
    explorer = dock(viewer, "Estimate anisotropy")
    explorer.population()
    explorer.wait(PATIENCE)
    explorer.select(0)
    pictures = set()
    for pane in (find(explorer, TrackPage).pane, find(explorer, MoviePage).pane):
        for name in pane.names:
            explorer.show_plot(name)
            explorer.wait(PATIENCE)
            assert pane.picture is not None, pane.notice
            pictures.add(pane.picture.pixels.tobytes())
            if name == "profile_difference":
                assert f"q is {at.stability(result, 0):.3g}" in visible_text(explorer)
    viewer.theme = "light"
    explorer.wait(PATIENCE)
    assert len(pictures) == 24 and pane.picture.pixels.tobytes() not in pictures

    pane = find(explorer, TrackPage).pane
    explorer.show_plot("windows")
    type_into(control(explorer, "size"), "150")
    explorer.wait(PATIENCE)
    assert "must hold two" in pane.notice
    explorer.select(STUB)
    explorer.show_plot("msd")
    explorer.wait(PATIENCE)
    assert "Too short" in pane.notice


def test_scatter_selects_and_the_selection_is_pooled(explorer):
    explorer.show_plot("coefficients")
    explorer.wait(PATIENCE)
    sphere = mixed_result().estimates.iloc[SPHERE]
    click_plot(find(explorer, MoviePage).pane, sphere["d_b"], sphere["d_a"])
    assert find(explorer, EstimatesTable).selected_ids() == [SPHERE]
    explorer.select(*RODS)
    press(explorer, "Pool the 2 selected tracks")
    pd.testing.assert_frame_equal(explorer.pooled, at.pool(mixed_result(), track_ids=RODS))
    assert "2 tracks, pooled: free, anisotropic" in visible_text(explorer)
    assert "track_ids=[0, 1]" in explorer.script()


def test_tracks_are_pooled_by_a_feature(estimator):
    layer = estimator.layer
    layer.features = layer.features.assign(kind=np.where(layer.data[:, 0] < 2, "rod", "other"))
    press(estimator, "Estimate")
    open_tab(estimator, "Movie")
    find(estimator, MoviePage).groups.setCurrentText("by kind")
    press(estimator, "Pool all listed tracks")
    assert estimator.pooled.set_index("group")["verdict"].to_dict() == {
        "rod": "anisotropic",
        "other": "not_detected",
    }


def test_overlays(viewer, explorer):
    tail = explorer.layer.tail_length
    viewer.dims.set_current_step(0, 10)
    control(explorer, "ellipses").setCurrentText("shown")
    explorer.wait(PATIENCE)
    ellipses = named(viewer, "ellipses")
    two = len(ellipses.data)
    viewer.dims.set_current_step(0, 160)
    assert len(ellipses.data) == two * 3 // 2
    viewer.dims.set_current_step(0, 250)
    assert len(ellipses.data) == two // 2

    explorer.overlay(every=50, length=4)
    explorer.wait(PATIENCE)
    lines = named(viewer, "orientation").data
    assert lines.shape == (8, 2, 2) and np.allclose(np.linalg.norm(lines[:, 1], axis=1), 4)
    assert np.allclose(lines[1, 0] + lines[1, 1] / 2, place_of(0, 50))
    explorer.overlay()
    explorer.wait(PATIENCE)
    assert len(viewer.layers) == 2 and named(viewer, "orientation").data.shape == (400, 2, 3)
    assert explorer.layer.tail_length == tail
