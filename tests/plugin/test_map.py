"""The map of the diffusion, in the dock and in the viewer."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from napari.components import ViewerModel

import napari_anisotrack as at
from napari_anisotrack.model.medium import simulate_medium
from napari_anisotrack.plugin.samples import aligned_medium
from tests.analysis.test_mapping import LABELS
from tests.plugin.driving import control, dock, open_tab, press, type_into, visible_text


@pytest.fixture
def mapped(viewer):
    points = simulate_medium(n=9, n_tracks=700).points
    viewer.add_tracks(points.to_numpy(), name="cell tracks", scale=(1, 2, 2), translate=(0, 5, -3))
    widget = dock(viewer, "Estimate anisotropy")
    press(widget, "Estimate")
    assert "map the diffusion" in widget.message
    open_tab(widget, "Movie")
    press(widget, "Map")
    return widget


def test_the_layers_lie_on_the_tracks_and_pointing_reads_a_place(viewer, mapped):
    field, tracks = mapped.result.diffusion_map, viewer.layers["cell tracks"]
    image, lines = viewer.layers["cell D (px²/frame)"], viewer.layers["cell axis of the place"]
    cell = field.with_axis.iloc[7]
    world = tracks.data_to_world((0, cell.y, cell.x))
    index = np.array(image.world_to_data(world))
    assert index == pytest.approx(index.round()) and image.data[
        tuple(index.round().astype(int))
    ] == np.float32(cell.d_mean)
    start, extent = lines.data[7]
    assert lines.data_to_world(start + extent / 2) == pytest.approx(world[1:])
    assert np.arctan2(*extent) % np.pi == pytest.approx(cell.axis)
    for callback in viewer.mouse_move_callbacks:
        callback(viewer, SimpleNamespace(position=world))
    assert f"axis {np.degrees(cell.axis):.0f}°, {cell.n_steps:.0f} steps" in visible_text(mapped)


def test_a_new_map_replaces_the_old_and_a_new_estimate_removes_it(viewer, mapped, tmp_path):
    count = len(viewer.layers)
    type_into(control(mapped, "resolution"), "2")
    press(mapped, "Map")
    assert len(viewer.layers) == count and mapped.result.diffusion_map.resolution == 2
    for kind, name in (("map", "map.csv"), ("result", "saved.anisotrack")):
        mapped.export(kind, tmp_path / name)
        mapped.wait()
    assert len(pd.read_csv(tmp_path / "map.csv")) == len(mapped.result.diffusion_map.cells)
    layers = at.add_to_viewer(ViewerModel(), at.read_result(tmp_path / "saved.anisotrack"))
    opened = ViewerModel().open(tmp_path / "saved.anisotrack", plugin="napari-anisotrack")
    assert [each[-1].name.endswith("axis of the place") for each in (layers, opened)] == [True, True]
    press(mapped, "Estimate")
    assert len(viewer.layers) == count - 2 and mapped.result.diffusion_map is None


def test_a_labels_layer_gives_a_row_a_label_and_groups_the_population(viewer, mapped):
    viewer.add_labels(np.where(LABELS == 9, 0, LABELS), name="cells", scale=(0.2, 0.2), translate=(5, -3))
    mapped._movie.groups.setCurrentText("by the labels of cells")
    press(mapped, "Map")
    press(mapped, "Population")
    # The whirl runs along both.
    assert (mapped.result.diffusion_map.labels["ratio_along_low"] > 1).tolist() == [True, True]
    assert mapped.result.population.groups["group"].tolist() == [3, 8] and "Label 8: D" in visible_text(
        mapped
    )
    exec(mapped.script(), again := {})
    assert again["population"].groups["n_tracks"].equals(mapped.result.population.groups["n_tracks"])


def test_the_sample_is_calibrated_tracks():
    ((data, keywords, kind),) = aligned_medium()
    assert (kind, len(data), keywords["units"][-1]) == ("tracks", 40_000, "um")
