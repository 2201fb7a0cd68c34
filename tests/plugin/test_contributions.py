from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from imageio.v3 import imwrite
from napari.components import ViewerModel
from napari.layers import Image, Points, Tracks, Vectors
from npe2 import PluginManifest

import napari_anisotrack as at
from napari_anisotrack import io
from napari_anisotrack.io.regions import ROI_SUFFIXES
from napari_anisotrack.plugin import readers
from napari_anisotrack.plugin.sources import layer_calibration
from tests.plots.examples import mixed_result, mixed_tracks

PLUGIN = "napari-anisotrack"
READERS = (readers.movie_reader, readers.tracks_reader, readers.result_reader)


def test_manifest_is_valid_and_names_every_suffix():
    manifest = PluginManifest.from_file(Path(at.__file__).with_name("napari.yaml"))
    manifest.validate_imports()
    _, movies, tracks = (set(reader.filename_patterns) for reader in manifest.contributions.readers)
    assert movies == {f"*{suffix}" for suffix in io.MOVIE_SUFFIXES}
    assert tracks == {f"*{suffix}" for suffix in (*io.TRACK_SUFFIXES, *ROI_SUFFIXES)}


def test_sample_is_a_calibrated_movie():
    (layer,) = ViewerModel().open_sample(PLUGIN, "unresolved_rods")
    assert layer.ndim == 3 and tuple(layer.scale) == (0.02, 0.1, 0.1)


def test_movie_is_lazy_with_its_scale_and_units(tmp_path):
    frames = np.arange(4 * 8 * 9, dtype=np.uint16).reshape(4, 8, 9)
    metadata = {"axes": "TYX", "unit": "um", "finterval": 0.05}
    tifffile.imwrite(tmp_path / "a.tif", frames, imagej=True, resolution=(4, 2), metadata=metadata)
    (layer,) = ViewerModel().open(tmp_path / "a.tif", plugin=PLUGIN)
    assert not isinstance(layer.data, np.ndarray) and np.array_equal(layer.data[2], frames[2])
    assert tuple(layer.scale) == (0.05, 0.5, 0.25)
    assert [str(unit) for unit in layer.units] == ["second", "micrometer", "micrometer"]


def test_folder_and_list_of_colour_frames(tmp_path):
    for number in (1, 2, 10):
        imwrite(tmp_path / f"t{number}.png", np.full((8, 9, 3), number, np.uint8))
    (layer,) = ViewerModel().open(tmp_path, plugin=PLUGIN)
    assert np.allclose(np.asarray(layer.data)[:, 0, 0], [1, 2, 10])
    (layer,) = ViewerModel().open([tmp_path / "t1.png", tmp_path / "t2.png"], stack=True, plugin=PLUGIN)
    assert layer.data.shape == (2, 8, 9)


def test_a_script_gets_a_layer_for_each_channel(tmp_path):
    frames = np.random.default_rng(0).integers(0, 99, (4, 2, 8, 9), dtype=np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", frames, imagej=True, metadata={"axes": "TCYX"})
    layers = ViewerModel().open(tmp_path / "a.tif", plugin=PLUGIN)
    assert [layer.name for layer in layers] == ["a, channel 0", "a, channel 1"]
    assert np.array_equal(layers[1].data, frames[:, 1])


def test_other_files_are_declined(tmp_path):
    imwrite(tmp_path / "photo.png", np.zeros((8, 8), np.uint8))
    (tmp_path / "prices.csv").write_text("item,price\ntea,3\n")
    (tmp_path / "settings.json").write_text("{}")
    for path in tmp_path.iterdir():
        assert [reader(str(path)) for reader in READERS] == [None] * 3


def test_unlinked_spots_become_points(tmp_path):
    mixed_tracks().points[["frame", "x", "y"]].to_csv(tmp_path / "spots.csv", index=False)
    (layer,) = ViewerModel().open(tmp_path / "spots.csv", plugin=PLUGIN)
    assert isinstance(layer, Points) and len(layer.data) == len(mixed_tracks().points)


def test_tracks_are_written_with_features_and_calibration(tmp_path):
    layer, _ = at.add_to_viewer(ViewerModel(), mixed_result())
    layer.save(str(tmp_path / "tracks.csv"), plugin=PLUGIN)
    (reopened,) = ViewerModel().open(tmp_path / "tracks.csv", plugin=PLUGIN)
    assert np.array_equal(reopened.data, layer.data)
    assert layer_calibration(reopened) == mixed_result().calibration
    assert np.array_equal(reopened.features["d_a"], layer.features["d_a"], equal_nan=True)
    with pytest.raises(OSError, match="already exists"):
        layer.save(str(tmp_path / "tracks.csv"), plugin=PLUGIN)


def test_a_result_is_saved_whole_and_reopens_as_layers(tmp_path):
    layer, vectors = at.add_to_viewer(ViewerModel(), mixed_result())
    layer.save(str(tmp_path / "one.anisotrack"), plugin=PLUGIN)
    pd.testing.assert_frame_equal(
        at.read_result(tmp_path / "one.anisotrack").estimates, mixed_result().estimates
    )
    folder = at.save_result(mixed_result(), tmp_path / "folder")
    for path in (tmp_path / "one.anisotrack", folder, folder / "points.csv"):
        tracks, lines = ViewerModel().open(path, plugin=PLUGIN)
        assert np.array_equal(tracks.track_colors, layer.track_colors)
        assert isinstance(lines, Vectors) and np.array_equal(lines.data, vectors.data)


def test_every_real_file_opens(shared_data):
    for name in pd.read_csv(shared_data / "SOURCES.tsv", sep="\t")["file"]:
        layers = ViewerModel().open(shared_data / name, plugin=PLUGIN)
        assert isinstance(layers[0], (Tracks, Points) if name.startswith("tracks") else Image), name
