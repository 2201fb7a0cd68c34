import pandas as pd
import pytest

import napari_anisotrack as at
from tests.plugin.driving import PATIENCE, dock, open_tab, press, visible_text
from tests.validation.populations import unequal


@pytest.mark.slow
def test_short_tracks_get_a_population_which_outlasts_layers_and_files(viewer, tmp_path):
    results = [
        at.estimate(unequal(1, seed, 8, 60, scale), dt=0.01) for seed, scale in enumerate([1, 1, 5, 5])
    ]
    layers = [at.add_to_viewer(viewer, result, name=str(place))[0] for place, result in enumerate(results)]
    explorer = dock(viewer, "Estimate anisotropy")
    explorer.layer = layers[0]
    explorer.wait(PATIENCE)
    assert results[0].conclusion in visible_text(explorer)
    open_tab(explorer, "Movie")
    pd.testing.assert_frame_equal(explorer.result.population.groups, at.population(results[0]).groups)
    explorer.select(1, 2, 3, 4, 9)
    press(explorer, "Pool the 5 selected tracks")

    explorer.layer = layers[1]
    assert explorer.pooled is None and results[0].conclusion not in visible_text(explorer)
    explorer.layer = layers[0]
    explorer.export("result", tmp_path / "a.anisotrack")
    explorer.wait(PATIENCE)
    saved = at.read_result(tmp_path / "a.anisotrack")
    assert saved.pooled[["group", "track_ids"]].iloc[0].tolist() == ["selected", "1-4 9"] and saved.population

    open_tab(explorer, "Movie")
    for change in (explorer.run, lambda: explorer.edit(("delete", 1))):
        explorer.layer = layers[0]
        explorer.compare({layer.name: group for layer, group in zip(layers, "aabb", strict=True)})
        explorer.wait(PATIENCE)
        open_tab(explorer, "Movie")
        assert "they differ" in visible_text(explorer)
        explorer.layer = layers[3]
        assert explorer.result.population.groups["n_movies"].tolist() == [2, 2]
        change()
        explorer.wait(PATIENCE)
        for layer in layers:
            explorer.layer = layer
            explorer.wait(PATIENCE)
            assert explorer.result.population.groups["group"].tolist() == ["all"]
