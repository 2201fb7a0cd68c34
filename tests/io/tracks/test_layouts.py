"""Tracks that are not laid out as a row a point under a header."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from napari_anisotrack.data import InputError
from napari_anisotrack.io import ChoiceError, UnlinkedError, is_track_file, read_spots, read_tracks
from napari_anisotrack.io.errors import UnnamedColumnsError
from napari_anisotrack.io.kinds import kind_of
from tests.io.helpers import noted, open_files_under, written

STARTS = np.array([[20, 30], [40, 30], [60, 30]])
XY = (np.random.default_rng(0).normal(0, 0.5, (3, 30, 2)).cumsum(1) + STARTS[:, None]).round(3)
FRAMES = np.arange(1, 31)
TABLE = pd.DataFrame(XY.reshape(-1, 2), columns=["x", "y"]).assign(
    frame=np.tile(FRAMES, 3), particle=np.repeat([1, 2, 3], 30)
)
POSITIONS = {"x": 0, "y": 1, "frame": 2, "track_id": 3}


def assert_whole(tracks, ids=(1, 2, 3)):
    assert tracks.points["track_id"].tolist() == np.repeat(ids, 30).tolist()
    np.testing.assert_allclose(tracks.points[["x", "y"]], XY.reshape(-1, 2), rtol=1e-7)
    assert set(tracks.points.groupby("track_id")["frame"].diff().dropna()) == {1}


def lines(values, delimiter=" "):
    return "".join(delimiter.join(f"{value:g}" for value in row) + "\n" for row in values)


def blocks(title, delimiter=" ", start=0):
    return "".join(
        title.format(number + 1) + lines(np.column_stack([FRAMES + start * number, xy]), delimiter)
        for number, xy in enumerate(XY)
    )


def wide(header, first=FRAMES, delimiter=","):
    return header + "\n" + lines(np.column_stack([*([] if first is None else [first]), *XY]), delimiter)


def long(**names):
    return TABLE.rename(columns=names).to_csv(index=False)


TEXTS = {
    "blocks under comments": "frame x y\n" + blocks("\n# Trajectory {} of the second day\n", start=30),
    "blocks with headers": blocks("% Trajectory {}\nframe x y\n", start=30),
    "blocks with commented headers": blocks("# frame x y\n"),
    "blocks under titles": "frame,x,y\n" + blocks("Track,{},\n", ","),
    "blocks between blank lines": "frame x y\n" + blocks("\n\n"),
    "blocks between blank lines, on one clock": "frame x y\n" + blocks("\n", start=30),
    "numbered pairs": wide("Frame,X1,Y1,X2,Y2,X3,Y3"),
    "a plain pair, then numbered ones": wide("Frame,x,y,x2,y2,x3,y3"),
    "named pairs with units": wide(
        "frame,bead1_x (um),bead1_y (um),bead2_x (um),bead2_y (um),bead3_x (um),bead3_y (um)"
    ),
    "pairs alone": wide("x1,y1,x2,y2,x3,y3", None),
    "a label": long(particle="label"),
    "a label, one particle at a time": TABLE.assign(frame=range(90))
    .rename(columns={"particle": "label"})
    .to_csv(),
    "an unknown name, one at a time": TABLE.assign(frame=range(90))
    .rename(columns={"particle": "Spur"})
    .to_csv(),
    "scikit-image": long(x="centroid-1", y="centroid-0", particle="track_id"),
    "napari": long(frame="axis-0", y="axis-1", x="axis-2"),
    "a line break in a header": TABLE.assign(**{"Mean\nintensity": 1})[["Mean\nintensity", *TABLE]].to_csv(
        index=False
    ),
}


@pytest.mark.parametrize("form", TEXTS)
def test_text_forms(tmp_path, form):
    assert_whole(read_tracks(written(tmp_path, TEXTS[form])))


def test_pairs_take_the_names_above_them(tmp_path):
    text = wide("#multi:\n\tmass A\t\tmass B\t\tmass C\t\nt\tx\ty\tx\ty\tx\ty", 0.04 * FRAMES, "\t")
    tracks = read_tracks(written(tmp_path, text))
    assert_whole(tracks, ["mass A", "mass B", "mass C"])
    assert noted(tracks, "step by 0.04")


def test_pairs_with_times_of_their_own_may_end_early(tmp_path):
    text = "t1 (s),x1,y1,t2 (s),x2,y2\n0,1,2,1,5,6\n0.5,3,4,1.5,7,8\n,,,2,9,10\n"
    tracks = read_tracks(written(tmp_path, text))
    assert tracks.points[["track_id", "frame", "x"]].to_numpy().tolist() == [
        [1, 0, 1], [1, 1, 3], [2, 2, 5], [2, 3, 7], [2, 4, 9]
    ]  # fmt: skip
    assert tracks.calibration.dt == 0.5


def test_what_only_looks_like_several_tracks_is_one(tmp_path):
    one = TABLE[:30].drop(columns="particle")
    rows = one.assign(x_err=0.1, y_err=0.2).to_csv(index=False).split("\n")
    tracks = read_tracks(written(tmp_path, "\n".join([*rows[:12], "", *rows[12:]])))
    assert (tracks.n_tracks, len(tracks.points)) == (1, 30)
    assert noted(read_tracks(written(tmp_path, one.assign(x_left=1, y_left=2).to_csv())), "x_left")


def test_particles_that_follow_one_another_without_ids_are_cut_apart(tmp_path):
    tracks = read_tracks(written(tmp_path, TABLE.assign(frame=range(90)).drop(columns="particle").to_csv()))
    assert_whole(tracks, [0, 1, 2])


def test_labels_given_anew_in_each_frame_are_no_ids(tmp_path):
    table = TABLE.assign(label=TABLE.groupby("frame")["y"].rank()).drop(columns="particle")
    assert (table["label"].to_numpy().reshape(3, 30).std(axis=1) > 0).any()
    with pytest.raises(UnlinkedError):
        read_tracks(written(tmp_path, table.to_csv()))


def test_napari_points_are_spots(tmp_path):
    table = TABLE[["frame", "y", "x"]].set_axis(["axis-0", "axis-1", "axis-2"], axis=1)
    spots = read_spots(written(tmp_path, table.to_csv(index_label="index"))).points
    assert spots[["frame", "y", "x"]].iloc[0].tolist() == table.iloc[0].tolist() and len(spots) == 90


def test_a_line_break_in_the_first_id(tmp_path):
    tracks = read_tracks(written(tmp_path, 'track,frame,x,y\n"a\nb",0,1,2\n"a\nb",1,3,4\n'))
    assert tracks.points["track_id"].tolist() == ["a\nb"] * 2


def test_unknown_headers_are_listed_whole(tmp_path):
    with pytest.raises(InputError, match="ID of track, time index, spot col, spot row"):
        read_tracks(written(tmp_path, "ID of track\ttime index\tspot col\tspot row\n1\t1\t2.5\t3.5\n"))


@pytest.mark.parametrize(
    ("delimiter", "decimal"), [("\t", "."), (" ", "."), (",", "."), (", ", "."), (";", ","), (" ", ",")]
)
@pytest.mark.parametrize("title", ["", "Beads in water, day 2\n\n"])
def test_columns_without_headers_are_asked_for(tmp_path, delimiter, decimal, title):
    path = written(tmp_path, title + lines(TABLE.to_numpy(), delimiter).replace(".", decimal))
    with pytest.raises(UnnamedColumnsError, match="never guessed") as refusal:
        read_tracks(path)
    assert len(pickle.loads(pickle.dumps(refusal.value)).rows[0]) == 4
    assert f"{XY[0, 0, 0]:g}".replace(".", decimal) in str(refusal.value) and is_track_file(path)
    for columns in (POSITIONS, {role: str(at) for role, at in POSITIONS.items()}):
        assert_whole(read_tracks(path, columns=columns))


def test_positions_choose_among_named_columns_too(tmp_path):
    path = written(tmp_path, long(x="a (nm)", y="b (nm)", frame="c", particle="d"))
    assert_whole(tracks := read_tracks(path, columns=POSITIONS))
    assert tracks.calibration.pixel_size == 0.001
    with pytest.raises(InputError, match="no column '7'"):
        read_tracks(path, columns=POSITIONS | {"x": 7})


def test_mtrackj_without_times_is_ordered_by_its_points(tmp_path):
    table = TABLE.rename(columns={"frame": "PID", "particle": "TID"}).assign(**{"t [sec]": 0})
    tracks = read_tracks(written(tmp_path, table[::-1].to_csv(index=False)))
    assert_whole(tracks)
    assert noted(tracks, "ordered by 'PID'")


def cells(items):
    array = np.empty((len(items), 1), object)
    array[:, 0] = [None] * len(items)
    for index, item in enumerate(items):
        array[index, 0] = item
    return array


def structures(**fields):
    array = np.empty((len(next(iter(fields.values()))), 1), [(name, object) for name in fields])
    for name, values in fields.items():
        array[name] = cells(values)
    return array


def save_v73(path, variables):
    """As MATLAB does: transposed, with a reference for each element of a cell or structure array."""
    h5py = pytest.importorskip("h5py")
    pytest.importorskip("pymatreader")

    def put(group, name, value, kind="cell"):
        value = np.atleast_2d(value)
        if value.dtype.names:
            node, kind = group.create_group(name), "struct"
            for field in value.dtype.names:
                put(node, field, value[field], None)
        elif value.dtype == object:
            refs = [
                put(file["#refs#"], f"{name}{id(item)}-{n}", item).ref for n, item in enumerate(value.flat)
            ]
            node = group.create_dataset(name, data=np.array([refs], h5py.ref_dtype))
        else:
            node, kind = group.create_dataset(name, data=value.T.astype(float)), "double"
        if kind:
            node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_group("#refs#")
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


UTRACK = structures(
    tracksCoordAmpCG=[np.column_stack([xy + 1, np.zeros((30, 6))]).reshape(1, -1) for xy in XY],
    seqOfEvents=[np.array([[1, 1, 1, np.nan], [30, 2, 1, np.nan]])] * 3,
)
MATLAB = {
    "matrix": ({"tr": TABLE.to_numpy(), "dt": 0.05}, POSITIONS),
    "matrix without frames": (
        {"tr": TABLE.drop(columns="frame").to_numpy()},
        {"x": 0, "y": 1, "track_id": 2},
    ),
    "cells": (
        {"tracks": cells([np.column_stack([0.05 * FRAMES, xy]) for xy in XY])},
        {"time": 0, "x": 1, "y": 2},
    ),
    "structures": ({"beads": structures(x=XY[..., 0], y=XY[..., 1], frame=[FRAMES] * 3)}, None),
    "variables": ({name: column.to_numpy() for name, column in TABLE.items()}, None),
    "u-track": ({"tracksFinal": UTRACK, "costs": np.eye(3)}, None),
}


@pytest.mark.parametrize("form", MATLAB)
@pytest.mark.parametrize("save", [savemat, save_v73])
def test_matlab(tmp_path, form, save):
    variables, columns = MATLAB[form]
    save(path := tmp_path / "t.mat", variables)
    assert is_track_file(path)
    assert_whole(read_tracks(path, columns=columns))
    if columns:
        with pytest.raises(UnnamedColumnsError):
            read_tracks(path)


def test_utrack_segments_start_at_their_frames_keep_gaps_and_count_from_zero(tmp_path):
    values = np.full((2, 4, 8), np.nan)
    values[0, [0, 1, 3]], values[1, 2:] = [1, 2, 0, 9, 0.3, 0.3, 0, 0], [5, 6, 0, 9, 0.1, 0.1, 0, 0]
    events = np.array([[7, 1, 1, np.nan], [9, 1, 2, 1], [10, 2, 1, np.nan], [10, 2, 2, np.nan]])
    savemat(
        tmp_path / "t.mat", {"t": structures(tracksCoordAmpCG=[values.reshape(2, -1)], seqOfEvents=[events])}
    )
    points = read_tracks(tmp_path / "t.mat").points
    assert points[["track_id", "frame", "x"]].to_numpy().tolist() == [
        [1, 6, 0],
        [1, 7, 0],
        [1, 9, 0],
        [2, 8, 4],
        [2, 9, 4],
    ]
    assert points["position_error"].tolist() == pytest.approx([0.3, 0.3, 0.3, 0.1, 0.1])


def test_one_of_several_variables_is_chosen(tmp_path):
    savemat(tmp_path / "t.mat", {"raw": TABLE.to_numpy() * 2, "kept": TABLE.to_numpy()})
    with pytest.raises(ChoiceError, match="raw, kept"):
        read_tracks(tmp_path / "t.mat", columns=POSITIONS)
    assert_whole(read_tracks(tmp_path / "t.mat", columns=POSITIONS, sheet="kept"))


def write_store(path):
    with pytest.importorskip("trackpy").PandasHDFStoreBig(path) as store:
        for _, rows in TABLE.groupby("frame"):
            store.put(rows)


def write_h5py(path, **datasets):
    with pytest.importorskip("h5py").File(path, "w") as file:
        file.update(datasets)


def write_xls(path):
    book = pytest.importorskip("xlwt").Workbook()
    sheet = book.add_sheet("tracks")
    for row, values in enumerate([list(TABLE), *TABLE.to_numpy().tolist()]):
        for column, value in enumerate(values):
            sheet.write(row, column, value)
    book.save(path)


BINARY = {
    "fixed.h5": lambda path: TABLE.assign(note="text").to_hdf(path, key="tracks"),
    "indexed.h5": lambda path: TABLE.set_index(["particle", "frame"]).to_hdf(path, key="tracks"),
    "table.h5": lambda path: TABLE.to_hdf(path, key="a/b", format="table", data_columns=["frame"]),
    "trackpy.h5": write_store,
    "records.hdf5": lambda path: write_h5py(path, locs=TABLE.to_records(index=False), drift=np.eye(2)),
    "columns.h5": lambda path: write_h5py(path, **TABLE),
    "trackpy.parquet": lambda path: TABLE.set_index("frame").to_parquet(path),
    "records.npy": lambda path: np.save(path, TABLE.to_records(index=False)),
    "napari.npy": lambda path: np.save(path, TABLE[["particle", "frame", "y", "x"]].to_numpy()),
    "old.xls": write_xls,
}


@pytest.mark.parametrize("name", BINARY)
def test_binary_tables_are_read_without_unpickling(tmp_path, monkeypatch, name):
    BINARY[name](path := tmp_path / name)
    for function in ("load", "loads"):
        monkeypatch.delattr(pickle, function)
    assert is_track_file(path) and kind_of(path) == "tracks"
    assert_whole(read_tracks(path))
    assert not open_files_under(tmp_path)


def test_picasso_spots_keep_their_precision(tmp_path):
    table = TABLE.drop(columns="particle").assign(photons=900.0, lpx=0.1, lpy=0.1)
    write_h5py(tmp_path / "locs.hdf5", locs=table.to_records(index=False))
    spots = read_spots(tmp_path / "locs.hdf5").points
    assert len(spots) == 90 and np.allclose(spots["position_error"], 0.1)


@pytest.mark.parametrize("order", [["frame", "particle", "y", "x"], ["x", "y", "frame", "particle"]])
def test_an_array_in_another_order_than_naparis_is_asked_about(tmp_path, order):
    np.save(tmp_path / "t.npy", TABLE.sort_values(order[:2])[order].to_numpy())
    with pytest.raises(UnnamedColumnsError):
        read_tracks(tmp_path / "t.npy")
    columns = {name.replace("particle", "track_id"): at for at, name in enumerate(order)}
    assert_whole(read_tracks(tmp_path / "t.npy", columns=columns))


def test_python_objects_and_unknown_formats_are_refused_without_blame(tmp_path):
    np.save(tmp_path / "t.npy", np.array([{}], object))
    with pytest.raises(InputError, match="Python objects"):
        read_tracks(tmp_path / "t.npy")
    with pytest.raises(InputError, match="nor in another format") as refusal:
        read_tracks(written(tmp_path, "DCIMG\0\0\0\7\0\0\0", "a.dcimg"))
    assert "damaged" not in str(refusal.value)
