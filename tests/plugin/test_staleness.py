"""What the dock shows is what its settings give, or is marked."""

import numpy as np
import pandas as pd
from napari.layers import Shapes, Tracks

import napari_anisotrack as at
from napari_anisotrack import io
from napari_anisotrack.batch.settings import RunSettings
from napari_anisotrack.data.edits import edits_of
from napari_anisotrack.plugin.layer_data import image_data
from napari_anisotrack.plugin.widgets.diagnostics import Diagnostics
from napari_anisotrack.plugin.widgets.table import EstimatesTable
from tests.plugin.driving import PATIENCE, control, dock, find, of_kind, press, type_into, visible_text

STEPS = [
    "open",
    "remove",
    "rename",
    "region",
    "redraw",
    "frames",
    "level",
    "scale",
    "choose",
    "reopen",
    "undo",
]
STEPS += ["estimate", "edit"] * 3


def tracks_file(path, seed):
    points = at.simulate(40, n_tracks=6, seed=seed).points[["track_id", "frame", "y", "x"]]
    return io.write_tracks(at.Tracks(points.eval("x = x + 20 * track_id"), at.Calibration(1, 0.01)), path)


def rectangle(right):
    return np.array([[-20, -10], [20, -10], [20, right], [-20, right]], float)


def test_random_steps_leave_nothing_stale(viewer, tmp_path):
    rng, widget = np.random.default_rng(0), dock(viewer, "Estimate anisotropy")
    files = [tracks_file(tmp_path / f"{n}.csv", n) for n in range(3)]
    shapes = viewer.add_shapes([rectangle(70)], shape_type="polygon")
    given, compared = {}, 0  # by layer, the points that its results must come from

    def opened(path):
        layer = viewer.open(path, plugin="napari-anisotrack")[0]
        assert widget.layer is layer
        return layer

    for count in range(45):
        layer, result = widget.layer, widget.result
        step = "open" if layer is None else rng.choice(STEPS)
        if step == "open":
            path = rng.choice(files)
            given[opened(path)] = at.read_tracks(path).points
            assert (
                control(widget, "region").currentText() == "the whole field"
                and not control(widget, "frames").text()
            )
        elif step == "remove":
            viewer.layers.remove(layer)
        elif step == "rename":
            layer.name = f"renamed {count}"
        elif step == "region":
            widget.configure(region=[shapes, None][rng.integers(2)])
        elif step == "redraw":
            shapes.data = [rectangle(rng.choice([50, 70, 90]))]
        elif step == "frames":
            widget.configure(frames=(int(rng.integers(5)), None))
        elif step == "level":
            widget.configure(level=float(rng.choice([0.9, 0.95])))
        elif step == "scale":
            type_into(control(widget, "dt"), rng.choice(["1/100", "0.02"]))
        elif step == "choose":
            widget.layer = (layers := of_kind(viewer, Tracks))[rng.integers(len(layers))]
        elif step == "estimate":
            widget.run()
        elif result is None:
            continue
        elif step == "reopen":
            widget.export("result", path := tmp_path / f"{count}.anisotrack")
            widget.wait(PATIENCE)
            kept = pd.concat([result.points, result.deleted])
            given[opened(path)] = given[layer].merge(kept[["frame", "y", "x"]])
        elif step == "undo" and edits_of(result):
            widget.undo()
        elif step == "edit" and len(result.estimates) > 1:
            chosen = result.estimates.sample(1, random_state=count).iloc[0]
            own = result.points[result.points["track_id"] == chosen.track_id]
            cut = ("cut", chosen.track_id, int(own["frame"].iloc[len(own) // 2]))
            widget.edit(cut if len(own) > 20 else ("delete", chosen.track_id))
            widget.wait(PATIENCE)
            assert "stopped" not in widget.message
            kept = pd.concat([result.points, result.deleted])
            given[widget.layer] = given[layer].merge(kept[["frame", "y", "x"]])
        widget.wait(PATIENCE)

        shown, table = widget.result, find(widget, EstimatesTable).estimates
        if widget.layer is None or shown is None:
            assert table.empty and "median D" not in visible_text(widget)
        elif widget.is_outdated:
            assert "settings have changed" in visible_text(widget)
            assert step != "estimate" or "These edits were made" in widget.message
        else:
            widget.save_settings(tmp_path / "shown.json", overwrite=True)
            scales = widget.calibration.values()
            fresh = at.estimate(
                given[widget.layer],
                **RunSettings.load(tmp_path / "shown.json").estimation.keywords() | scales,
            )
            fresh = at.edit(fresh, edits_of(shown)) if edits_of(shown) else fresh
            columns = ["track_id", "n_points", "d_mean", "d_mean_low", "p_value"]
            np.testing.assert_allclose(
                table.sort_values("track_id")[columns], fresh.estimates[columns], rtol=1e-5
            )
            assert fresh.conclusion in visible_text(widget)
            compared += 1
    assert compared >= 8


def test_a_region_redrawn_after_an_edit_is_noticed(viewer, tmp_path):
    viewer.open(tracks_file(tmp_path / "a.csv", 0), plugin="napari-anisotrack")
    widget, shapes = (
        dock(viewer, "Estimate anisotropy"),
        viewer.add_layer(Shapes([rectangle(70)], shape_type="polygon")),
    )
    widget.configure(region=shapes)
    press(widget, "Estimate")
    widget.edit(("cut", 0, 20))
    widget.wait(PATIENCE)
    assert widget.message == "1 cut." and not widget.is_outdated
    shapes.data = [rectangle(50)]
    assert widget.is_outdated


def test_another_movie_has_no_plot_of_the_former_and_its_labels_get_its_scales(viewer, movie):
    viewer.add_image(movie.movie.frames[:20, :, :150])
    tracker = dock(viewer, "Track particles")
    tracker.configure(frames=(0, 15))
    press(tracker, "Track")
    assert find(tracker, Diagnostics).isVisible()
    data, keywords, _ = image_data(movie.movie)
    viewer.add_image(data, **keywords)
    assert not find(tracker, Diagnostics).isVisible() and not control(tracker, "last_frame").text()
    viewer.add_labels(movie.movie.frames > 200)
    press(tracker, "Link")
    assert tracker.tracks.calibration == movie.movie.calibration
