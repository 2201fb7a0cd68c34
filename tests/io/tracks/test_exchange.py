"""Graphs, pandas' stores, MATLAB's structures and ImageJ's ROIs; and small files that declare huge contents."""

import re
import struct
import zipfile

import numpy as np
import pandas as pd
import pytest
import tifffile
from scipy.io import savemat

import napari_anisotrack as at
from napari_anisotrack import io
from napari_anisotrack.io.regions import read_labels, read_region

KEYS = ["track_id", "frame", "y", "x"]


@pytest.fixture
def table():
    points = at.simulate(12, n_tracks=3).points[KEYS]
    return points.assign(frame=points["frame"] + points["frame"] // 5, y=points["y"] + 9, x=points["x"] + 20)


def assert_read(path, table, **keywords):
    tracks = at.read_tracks(path, **keywords)
    assert tracks.points["track_id"].tolist() == table["track_id"].tolist()
    np.testing.assert_allclose(tracks.points[KEYS[1:]], table[KEYS[1:]].astype(float))
    return tracks


@pytest.mark.parametrize("ids", [[4, 2**60, 2**60 + 1], ["=a", "b", "µ"]])
def test_geff_comes_back_whole_and_is_valid(tmp_path, table, ids):
    geff = pytest.importorskip("geff")
    table = table.assign(
        track_id=table["track_id"].map(dict(enumerate(ids))), z=np.arange(36.0), tag=[None, "x"] * 18
    )
    tracks = at.Tracks(table, at.Calibration(0.1, 0.02, 0.01, 1.5))
    path = io.write_tracks(tracks, tmp_path / "a.geff")
    read = assert_read(path, table)
    assert read.calibration == tracks.calibration
    assert read.points["tag"].isna().tolist() == [True, False] * 18
    graph, metadata = geff.read(path)
    assert (graph.number_of_nodes(), graph.number_of_edges()) == (36, 33)
    assert [axis.scale for axis in metadata.axes] == pytest.approx([0.02, 0.1, 0.15, 0.1])
    with pytest.raises(at.InputError, match="already exists"):
        io.write_tracks(table[:12], path)
    assert at.read_tracks(io.write_tracks(table[:12], path, overwrite=True)).n_tracks == 1
    (tmp_path / "mine.geff").mkdir()
    with pytest.raises(at.InputError, match="no GEFF"):
        io.write_tracks(table, tmp_path / "mine.geff", overwrite=True)


@pytest.mark.parametrize("version", [2, 3])
def test_another_programs_geff_is_linked_by_its_edges(tmp_path, table, version):
    geff, networkx = pytest.importorskip("geff"), pytest.importorskip("networkx")
    graph = networkx.DiGraph()
    for node, row in enumerate(table.itertuples()):
        graph.add_node(7 * node, t=row.frame, y=row.y, x=row.x)
    graph.add_edges_from((7 * node, 7 * node + 7) for node in range(35) if node % 12 < 11)
    axes = {"axis_names": ["t", "y", "x"], "axis_types": ["time", "space", "space"]}
    axes |= {"axis_units": ["frame", "pixel", "pixel"], "axis_scales": [20, 100, 100]}
    axes["scaled_units"] = ["millisecond", "nanometer", "nanometer"]
    geff.write(graph, tmp_path / "a.zarr" / "tracks", zarr_format=version, **axes)
    for path in (tmp_path / "a.zarr", tmp_path / "a.zarr" / "tracks"):
        assert assert_read(path, table).calibration == at.Calibration(0.1, 0.02)


@pytest.mark.parametrize("layout", ["fixed", "table"])
@pytest.mark.parametrize("index", [None, ["track_id"], ["track_id", "frame"]])
def test_pandas_stores_keep_text_ids_and_indices(tmp_path, table, layout, index):
    pytest.importorskip("tables")
    table = table.assign(track_id=table["track_id"].map("cell {}".format), tag="same")
    (table.set_index(index) if index else table).to_hdf(tmp_path / "a.h5", key="t", format=layout)
    assert_read(tmp_path / "a.h5", table)


def structures(groups):
    rows = [tuple(np.squeeze(part[name].to_numpy(float)) for name in part) for _, part in groups]
    return np.array(rows, [(name, object) for name in groups.obj])


def test_matlab_structures_keep_an_id_that_is_given_once_and_their_movies(tmp_path, table):
    table = table.assign(track_id=table["track_id"] * 5 + 2)
    records = structures(table.rename(columns={"track_id": "id"}).groupby("id"))
    records["id"] = [2, 7, 12]
    savemat(tmp_path / "a.mat", {"tracks": records})
    assert_read(tmp_path / "a.mat", table)
    savemat(tmp_path / "b.mat", {"cells": structures(pd.concat([table] * 2).groupby(np.repeat([0, 1], 36)))})
    assert [part.n_tracks for part in at.read_tracks(tmp_path / "b.mat").by_movie().values()] == [3, 3]


def test_utracks_matrix_counts_from_one(tmp_path, table):
    matrix = np.full((3, 14, 8), np.nan)
    matrix[table["track_id"], table["frame"]] = np.column_stack(
        [table[["x", "y"]] + 1, np.tile([0, 9, 0.1, 0.1, 0, 1], (36, 1))]
    )
    savemat(tmp_path / "a.mat", {"trackedFeatureInfo": matrix.reshape(3, -1), "costs": np.eye(3)})
    assert_read(tmp_path / "a.mat", table.assign(track_id=table["track_id"] + 1))


def test_imaris_is_timed_by_birth(tmp_path, table):
    header = "\nPosition\n ==================== \nPosition X,Position Y,Position Z,Unit,Category,Collection,Birth [s],Death [s],TrackID,ID,\n"  # noqa: E501
    rows = (
        f"{row.x},{row.y},0,um,Spot,Position,{0.5 * row.frame},{0.5 * row.frame + 0.5},{row.track_id},{row.Index},\n"
        for row in table.itertuples()
    )
    (tmp_path / "a.csv").write_text(header + "".join(rows))
    assert assert_read(tmp_path / "a.csv", table).calibration == at.Calibration(1, 0.5)


def test_a_table_without_y_is_a_line_only_if_nothing_else_could_be_y(tmp_path, table):
    table.rename(columns={"y": "north"}).to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(at.InputError, match="'none' for y"):
        at.read_tracks(tmp_path / "a.csv")
    assert_read(tmp_path / "a.csv", table.assign(y=0), columns={"y": "none"})


def test_imagejs_rois_are_regions_and_labels(tmp_path):
    roifile = pytest.importorskip("roifile")
    box = roifile.ImagejRoi(roitype=roifile.ROI_TYPE.RECT, left=2, top=10, right=6, bottom=13, name="box")
    triangle = roifile.ImagejRoi.frompoints([[20, 0], [30, 0], [20, 10]], name="triangle")
    box.tofile(tmp_path / "box.roi")
    roifile.roiwrite(tmp_path / "RoiSet.zip", [box, triangle])
    places = np.indices((20, 40)).reshape(2, -1).T
    expected = np.zeros((20, 40), bool)
    expected[10:13, 2:6] = True
    np.testing.assert_array_equal(read_region(tmp_path / "box.roi").holds(0, places), expected.ravel())
    labels = read_labels(tmp_path / "RoiSet.zip").at(np.zeros(3), np.array([[11, 3], [2, 22], [8, 28]]))
    assert labels.tolist() == [1, 2, 0]


@pytest.mark.parametrize("planar", [False, True])
def test_a_mask_in_colour_is_one_image(tmp_path, planar):
    mask = np.zeros((9, 12, 3), np.uint8)
    mask[2:4, 5:9, 1] = 255
    pixels, layout = (np.moveaxis(mask, -1, 0), "separate") if planar else (mask, "contig")
    tifffile.imwrite(tmp_path / "a.tif", pixels, photometric="rgb", planarconfig=layout)
    assert np.array(read_region(tmp_path / "a.tif").bounds()).tolist() == [[2, 5], [3, 8]]


def test_small_files_that_declare_gigabytes_are_refused(tmp_path, table):
    savemat(tmp_path / "a.mat", {"s": {"inner": np.full((3, 1), 1.0, object)}})
    data = (tmp_path / "a.mat").read_bytes()
    (tmp_path / "a.mat").write_bytes(
        data.replace(struct.pack("<4i", 5, 8, 3, 1), struct.pack("<4i", 5, 8, 10**9, 1))
    )
    with pytest.importorskip("h5py").File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("movie", (4, 10**5, 10**5), "u2", chunks=(1, 100, 100))
    for read, name in ((at.read_tracks, "a.mat"), (at.read_movie, "a.h5")):
        with pytest.raises(at.InputError, match="The limit is"):
            read(tmp_path / name)
    io.write_table(table, tmp_path / "a.xlsx")
    with zipfile.ZipFile(tmp_path / "a.xlsx") as book, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as spoilt:
        for name in book.namelist():
            spoilt.writestr(name, re.sub(rb'r="([A-Z]*)37"', rb'r="\g<1>2000000000"', book.read(name)))
    with pytest.raises(at.InputError, match="1,048,576"):
        at.read_tracks(tmp_path / "b.xlsx")
