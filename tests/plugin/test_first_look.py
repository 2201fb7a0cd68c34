"""What a newcomer sees, with no settings."""

import numpy as np
import pytest
import tifffile
from qtpy.QtCore import QPoint
from qtpy.QtWidgets import QCheckBox, QScrollArea

import napari_anisotrack as at
from napari_anisotrack import io
from napari_anisotrack.plugin.widgets.conclusion import Conclusion
from napari_anisotrack.plugin.widgets.estimation import EstimationWidget
from napari_anisotrack.plugin.widgets.plot_pane import PlotPane
from napari_anisotrack.plugin.widgets.table import EstimatesTable
from napari_anisotrack.plugin.widgets.workbench import Workbench
from tests.plugin.driving import (
    PATIENCE,
    click,
    control,
    dock,
    drop,
    find,
    named,
    open_dock,
    open_tab,
    press,
    type_into,
    visible_text,
)


def headers(table):
    model = table.model()
    titles = [model.headerData(n, table.horizontalHeader().orientation()) for n in range(model.columnCount())]
    return {title.split("\n")[0]: n for n, title in enumerate(titles) if not table.isColumnHidden(n)}


def test_from_dropping_the_beads_to_their_conclusion(viewer, tmp_path, shared_data):
    viewer.window.resize(1366, 768)
    drop(viewer, shared_data / "bulk_water")
    tracker = open_dock(viewer, Workbench)
    type_into(control(tracker, "pixel_size"), "1/2.85")
    type_into(control(tracker, "dt"), "1/24")
    press(tracker, "Estimate anisotropy ›")
    (widget := open_dock(viewer, EstimationWidget)).wait(PATIENCE)
    widget.export("estimates", tmp_path / "a.csv")
    widget.wait(PATIENCE)
    lead = find(widget, Conclusion)
    assert (
        lead.text.startswith("No rods were found")
        and "D is 0.3" in lead.text
        and "looks compressed" in lead.text
    )
    assert lead.visibleRegion().boundingRect() == lead.rect()
    assert not find(widget, QScrollArea).verticalScrollBar().maximum()
    assert find(widget, EstimatesTable).shown["n_points"].iloc[0] == 300
    assert not len(named(viewer, "orientation").data)


def test_few_columns_are_shown_and_the_table_floats(viewer, explorer):
    viewer.window.resize(1920, 1080)
    explorer.wait(PATIENCE)
    table = find(explorer, EstimatesTable)
    ratio = headers(table)["ratio"]
    assert table.columnViewportPosition(ratio) + table.columnWidth(ratio) <= table.viewport().width()
    assert len(headers(table)) <= 10 and "notes" not in headers(table)
    next(box for box in explorer.findChildren(QCheckBox) if box.text() == "All columns").click()
    assert "notes" in headers(table)
    click(explorer, "Float")
    assert table.window() is not explorer.window() and table.viewport().height() > 10 * table.rowHeight(0)
    table.window().close()
    assert (
        table.isVisible() and table.window() is explorer.window() and table.mapTo(explorer, QPoint()).y() > 0
    )


def test_no_offered_plot_is_empty(explorer):
    for tab, track_ids in (("Tracks", []), ("Tracks", [2]), ("Tracks", [3]), ("Movie", [])):
        explorer.select(*track_ids)
        open_tab(explorer, tab)
        (pane,) = [each for each in explorer.findChildren(PlotPane) if each.isVisible()]
        assert pane.chooser.count() <= 6
        for index in range(pane.chooser.count()):
            if pane.chooser.itemData(index):
                pane.chooser.setCurrentIndex(index)
                explorer.wait(PATIENCE)
                assert pane.picture, pane.notice
    few, shown = pane.chooser.count(), pane.chooser.currentData()
    pane.chooser.setCurrentText("more…")
    assert (
        pane.chooser.count() > few
        and pane.chooser.currentData() == shown
        and pane.chooser.findData("map") < 0
    )
    explorer.wait(PATIENCE)
    pane.chooser.hidePopup()


def test_the_sample_of_motions_is_coloured_by_motion(viewer):
    viewer.open_sample("napari-anisotrack", "kinds_of_motion")
    press(dock(viewer, "Track particles"), "Estimate anisotropy ›")
    (widget := open_dock(viewer, EstimationWidget)).wait(PATIENCE)
    assert widget.layer.color_by == "motion" and "are not free" in visible_text(widget)


def test_a_stack_is_tracked_in_its_projection(viewer, movie):
    frames = movie.movie.frames[:40]
    stack = np.zeros((40, 3, *frames.shape[1:]), frames.dtype)
    stack[np.arange(40), np.arange(40) // 5 % 3] = frames
    viewer.add_image(stack, axis_labels=tuple("tzyx"))
    press(tracker := dock(viewer, "Track particles"), "Track")
    np.testing.assert_allclose(tracker.tracks.points[["y", "x"]], at.track(frames).points[["y", "x"]])


def test_movies_of_a_table_get_a_layer_each_and_z_stays(viewer, tmp_path):
    points = at.simulate(60, n_tracks=4).points[["track_id", "frame", "y", "x"]]
    table = points.assign(z=points["y"][::-1].to_numpy(), file=np.where(points["track_id"] < 2, "a", "b"))
    io.write_table(table.eval("track_id = track_id % 2"), tmp_path / "t.csv")
    layers = viewer.open(tmp_path / "t.csv", plugin="napari-anisotrack")
    assert [layer.ndim for layer in layers] == [4, 4]
    press(widget := dock(viewer, "Estimate anisotropy"), "Estimate")
    assert len(widget.result.estimates) == 2 and "projection" in " ".join(widget.result.notes)
    np.testing.assert_allclose(widget.layer.data[:, 2], widget.result.points["z"])


def test_imagejs_rois_lie_on_the_movie(viewer, movie, tmp_path):
    roifile = pytest.importorskip("roifile")
    tifffile.imwrite(tmp_path / "a.tif", movie.movie.frames[:5], photometric="minisblack")
    roifile.ImagejRoi.frompoints([[5, 5], [40, 5], [40, 30]]).tofile(tmp_path / "a.roi")
    image, shapes = (
        viewer.open(tmp_path / name, plugin="napari-anisotrack")[0] for name in ("a.tif", "a.roi")
    )
    assert np.ptp(shapes.data[0], axis=0).tolist() == [25, 35] and np.array_equal(
        shapes.scale, image.scale[1:]
    )
