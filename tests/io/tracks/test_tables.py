import pickle

import numpy as np
import pandas as pd
import pytest

from napari_anisotrack.data import Calibration, InputError
from napari_anisotrack.io import ChoiceError, UnlinkedError, is_track_file, read_spots, read_tracks
from tests.io.helpers import noted, rows, written

CLEAN = "track_id,frame,x (µm),y (µm)\n1,999,1.5,-2.25\n1,1000,1234.5,0.125\n2,999,3,4\n"
ROWS = [(1, 999, 1.5, -2.25), (1, 1000, 1234.5, 0.125), (2, 999, 3, 4)]
HEADER, BODY = CLEAN.split("\n", 1)
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
SAVED_AS = {
    "upper case": CLEAN.upper(),
    "semicolons and decimal commas": "sep=;\n" + SEMICOLONS,
    "grouped digits": SEMICOLONS.replace("1000", "1.000").replace("1234", "1.234"),
    "quoted thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "tabs and decimal commas": SEMICOLONS.replace(";", "\t"),
    "aligned with spaces": CLEAN.replace(",", "   ").replace("\n", "\n  "),
    "numpy.savetxt": "# track frame x_um y_um\n"
    + "".join(" ".join(f"{v:.18e}" for v in row) + "\n" for row in ROWS),
    "R row names": '"track","frame","x_um","y_um"\n'
    + "".join(f'"{i}",{line}\n' for i, line in enumerate(BODY.split())),
    "titles": 'Run 7, "rods\n\n,,,\n' + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "padded": CLEAN.replace(",", " , ").replace("\n", ",\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r").rstrip(),
    "units in a row of their own": "Track,Frame,X,Y\n,,um,um\n" + BODY,
    "typographic minus": CLEAN.replace("-", "−"),
    "totals and a footer": CLEAN + "Total,2998,1239,1.875\nExported on Monday\n",
    "reordered": "\n".join([HEADER, *BODY.split()[::-1]]),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, form):
    path = written(tmp_path, SAVED_AS[form])
    tracks = read_tracks(path)
    assert (rows(tracks), tracks.calibration) == (ROWS, Calibration(1))
    assert is_track_file(path)


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac_roman"]
)
def test_encodings(tmp_path, encoding):
    path = written(tmp_path, CLEAN, encoding=encoding)
    assert (rows(read_tracks(path)), read_tracks(path).calibration) == (ROWS, Calibration(1))
    assert is_track_file(path)


def test_named_columns_units_and_encoding_are_used_and_recorded(tmp_path):
    path = written(tmp_path, "粒子,時刻,横,縦,角度\na,0,1,2,90\na,20,3,4,225\n", encoding="shift_jis")
    columns = {"track_id": "粒子", "time": "時刻", "x": "横", "y": "縦", "measured_angle": "角度"}
    keywords = {"columns": columns, "length_unit": "nm", "time_unit": "ms", "encoding": "shift_jis"}
    tracks = read_tracks(path, **keywords)
    assert (rows(tracks), tracks.calibration) == ([("a", 0, 1, 2), ("a", 1, 3, 4)], Calibration(0.001, 0.02))
    assert tracks.points["measured_angle"].tolist() == pytest.approx([np.pi / 2, np.pi / 4])
    assert tracks.settings == {"reading": keywords}


def test_named_columns_can_swap_the_axes(tmp_path):
    tracks = read_tracks(written(tmp_path, "track,frame,x,y\n1,0,5,6\n"), columns={"x": "y", "y": "x"})
    assert rows(tracks) == [(1, 0, 6, 5)]


@pytest.mark.parametrize(
    ("text", "keywords", "cause"),
    [
        ("", {}, "empty"),
        (HEADER, {}, "no rows"),
        (BODY, {}, "no header"),
        ("name,age\nx,3\n", {}, "no column recognised as x or y or frame"),
        ("track,x,y\n1,2,3\n", {}, "recognised as frame"),
        (CLEAN, {"columns": {"x": "east"}}, "no column 'east'"),
        (CLEAN, {"columns": {"east": "x"}}, "columns"),
        (CLEAN, {"length_unit": "furlong"}, "length_unit"),
        (CLEAN, {"encoding": "ascii"}, "not valid ascii"),
        (CLEAN, {"encoding": "runes"}, "no encoding"),
        (CLEAN.replace("1234.5", "12x4"), {}, "'12x4' in line 3"),
        (CLEAN.replace("1234.5", "12_34"), {}, "line 3"),
        (CLEAN.replace(".", ","), {}, "Line 2 .* more cells"),
        (CLEAN + "3,1,1,1\n" * 300 + "4,1,1,1,1,1,1,1,1\n", {}, "Line 305 .* more cells"),
        (CLEAN + '3,1,"1,1\n', {}, "quotation"),
        (SEMICOLONS.replace("1,5", "1.5"), {}, "both . and ,"),
        ("track\tframe\tx\ty\n1\t0\t1,234\t5,678\n", {}, "two ways"),
        ("track,frame,x,y,x\n1,0,1,2,3\n", {}, "could be x"),
        ("track,frame,x [nm],y [um]\n1,0,1,2\n", {}, "nm and um"),
        ("track,frame,x,y\n1,0.5,1,2\n", {}, "fractions"),
        ("track,frame,x,y\n1,0,NaN,2\n", {}, "no positions"),
        (CLEAN + "track_id,frame,y (µm),x (µm)\n3,0,1,2\n", {}, "Line 5 .* other columns"),
        ("track frame x y z\n1 0 1 2 3\n1 1 2 3\n1 2 1 2 3\n", {}, "Line 3 .* fewer cells"),
        ("track,frame (ms),x,y\n1,20,1,2\n", {}, "recognised as frame"),
        ("II*\0\1\2\3", {}, "not a text file"),
    ],
)
def test_refusals_name_the_cause(tmp_path, text, keywords, cause):
    with pytest.raises(InputError, match=cause):
        read_tracks(written(tmp_path, text), **keywords)


def test_the_decimal_mark_can_be_given(tmp_path):
    path = written(tmp_path, "track\tframe\tx\ty\n1\t0\t1,234\t5,678\n")
    assert rows(read_tracks(path, decimal=",")) == [(1, 0, 1.234, 5.678)]
    assert rows(read_tracks(path, decimal=".")) == [(1, 0, 1234, 5678)]


def test_unusable_rows_are_counted(tmp_path):
    tracks = read_tracks(
        written(tmp_path, CLEAN + "2,1,NaN,1\n2,2,inf,1\nNone,3,1,1\n-1,3,1,1\n2,,1,1\n2,5,1")
    )
    assert rows(tracks) == ROWS
    assert noted(tracks, "Dropped 5 of 8") and noted(tracks, "cut short")


def test_a_file_cut_inside_its_last_number(tmp_path):
    text = "track,frame,y,x" + "".join(f"\n1,{frame},1.5,194.418" for frame in range(60))
    assert len(read_tracks(written(tmp_path, text)).points) == 60
    tracks = read_tracks(written(tmp_path, text[:-5]))
    assert set(tracks.points["x"]) == {194.418} and noted(tracks, "cut short")


def test_a_short_row_is_named(tmp_path):
    text = "track,frame,x,y,mass\n1,0,1,2,9\n1,1,3,9\n1,2,3,4,9\n1,3,3,4,\n1,4,3,4,9\n"
    assert noted(read_tracks(written(tmp_path, text)), "Line 3 has fewer cells")


def test_a_track_may_be_called_max(tmp_path):
    tracks = read_tracks(written(tmp_path, "track,frame,x,y\nMax,0,1,2\nMax,2,3,4\nMean,1,2,3\n"))
    assert rows(tracks) == [("Max", 0, 1, 2), ("Max", 2, 3, 4)]


def test_ids_that_differ_only_in_spelling_stay_apart(tmp_path):
    tracks = read_tracks(written(tmp_path, "track,frame,x,y\n007,0,1,1\n7,1,1,1\n1.1,0,1,1\n1.10,1,1,1\n"))
    assert tracks.points["track_id"].tolist() == ["007", "1.1", "1.10", "7"]


def test_a_frame_of_a_billion_is_only_a_number(tmp_path):
    text = "track,frame,x,y\n" + "".join(f"1,{frame},1,2\n" for frame in [*range(9), 10**9])
    assert read_tracks(written(tmp_path, text)).points["frame"].tolist() == [*range(9), 10**9]


@pytest.mark.parametrize(
    ("text", "point", "calibration", "extra"),
    [
        (
            '"id","frame","x [nm]","y [nm]","uncertainty_xy [nm]",id,seg.id,track.id\n1,3,10,20,5,0,9,7\n',
            (7, 3, 10, 20),
            Calibration(0.001),
            {"position_error": 5, "seg.id": 9},
        ),
        (
            ",frame,t,trajectory,x,y\n0,4,0.018,0,3,5\n1,5,0.0225,0,3,5\n",
            (0, 4, 3, 5),
            Calibration(1, 0.0045),
            {},
        ),
        (
            "Nr\tTID\tPID\tx [micron]\ty [micron]\tt [sec]\n1\t4\t1\t1\t2\t0\n2\t4\t2\t1\t2\t0.5\n",
            (4, 0, 1, 2),
            Calibration(1, 0.5),
            {"PID": 1},
        ),
        ("Nr,TID,PID,x [inch],y [inch],t [sec]\n1,4,1,1,2,0\n2,4,2,1,2,1\n", (4, 0, 1, 2), Calibration(), {}),
        (
            "y,x,I0,y_err,x_err,frame,trajectory\n2,1,90,0.1,0.7,0,3\n",
            (3, 0, 1, 2),
            Calibration(),
            {"position_error": 0.5},
        ),
        (
            "TRACK_ID,POSITION_X,POSITION_Y,POSITION_T,FRAME,ELLIPSE_THETA\nTrack ID,X,Y,T,Frame,El. angle\n"
            ",(pixel),(pixel),(frame),,(radians)\n0,1,2,5,5,-1\n",
            (0, 5, 1, 2),
            Calibration(),
            {"measured_angle": np.pi - 1},
        ),
        (
            "Position X,Position Y,Position Z,Unit,Category,Time,Parent,ID\n1,2,0,nm,Spot,3,1000000001,8\n",
            (1000000001, 3, 1, 2),
            Calibration(0.001),
            {},
        ),
        ("particle_id,track,frame,x,y,timestamp\n9,1,0,1,2,10:00:01\n", (1, 0, 1, 2), Calibration(), {}),
        ("id,t,x,y\n5,0,1,2\n5,1,1,2\n6,0,1,2\n6,1,1,2\n", (5, 0, 1, 2), Calibration(), {}),
        ("t [ms],x,y\n0,1,2\n10,1,2\n20,1,2\n", (0, 0, 1, 2), Calibration(dt=0.01), {}),
    ],
    ids=[
        "swift",
        "Spot-On",
        "MTrackJ",
        "MTrackJ defaults",
        "quot",
        "TrackMate",
        "Imaris",
        "clock",
        "id",
        "lone",
    ],
)
def test_dialects(tmp_path, text, point, calibration, extra):
    tracks = read_tracks(written(tmp_path, text))
    assert (rows(tracks)[0], tracks.calibration) == (point, calibration)
    assert {name: tracks.points[name][0] for name in extra} == pytest.approx(extra)


@pytest.mark.parametrize(
    "text",
    [
        "file,track,frame,x,y\na,1,0,1,1\na,1,1,2,2\nb,1,0,5,5\nb,1,1,6,6\n",
        "track,frame,x,y\n1,0,1,1\n1,1,2,2\ntrack,frame,x,y\n1,0,5,5\n1,1,6,6\n",
    ],
)
def test_pooled_recordings_keep_their_tracks_apart(tmp_path, text):
    tracks = read_tracks(written(tmp_path, text))
    assert tracks.points.groupby("track_id")["x"].apply(list).tolist() == [[1, 2], [5, 6]]
    assert noted(tracks, "prefixed")


def test_a_file_name_for_each_frame_splits_nothing(tmp_path):
    assert (
        read_tracks(written(tmp_path, "file,track,frame,x,y\n0.png,1,0,1,1\n1.png,1,1,2,2\n")).n_tracks == 1
    )


def test_unlinked_spots(tmp_path):
    path = written(tmp_path, "id,frame,x [nm],y [nm]\n1,2,10,20\n2,1,30,40\n3,1,50,60\n4,1,,\n")
    with pytest.raises(UnlinkedError, match=r"link\(read_spots\(path\), search_range") as refusal:
        read_tracks(path)
    for spots in (pickle.loads(pickle.dumps(refusal.value)).spots, read_spots(path)):
        assert spots.points[["frame", "x"]].to_numpy().tolist() == [[1, 30], [1, 50], [2, 10]]
        assert spots.calibration == Calibration(0.001) and noted(spots, "Dropped 1")
    assert "track_id" not in read_spots(written(tmp_path, CLEAN)).points


def test_workbooks(tmp_path):
    table = pd.DataFrame(ROWS, columns=["track", "frame", "x", "y"])
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"about": ["rods"]}).to_excel(book, sheet_name="Info")
        table.to_excel(book, sheet_name="Day 1", startrow=3, startcol=2)
    assert is_track_file(path) and rows(read_tracks(path)) == ROWS
    with pd.ExcelWriter(path, mode="a") as book:
        table[:1].to_excel(book, sheet_name="Day 2")
    with pytest.raises(ChoiceError, match="Day 2"):
        read_tracks(path)
    assert rows(read_tracks(path, sheet="Day 2")) == ROWS[:1]
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(InputError, match="cut short"):
        read_tracks(path)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("shapes.csv", "index,shape-type,vertex-index,axis-0,axis-1\n0,path,0,1.0,2.0\n"),
        ("points.csv", "index,axis-0,axis-1,axis-2\n0,1,2,3\n"),
        ("curve.csv", "x,y\n1,2\n"),
        ("prose.txt", "The frame x y of it\nwas fine.\n"),
        ("layout.xml", '<root><track id="1"/></root>'),
        ("empty.csv", ""),
        ("broken.xlsx", "PK\3\4"),
        ("other.mat", "MATLAB"),
        ("script.py", CLEAN),
    ],
)
def test_other_files_are_declined(tmp_path, name, text):
    assert not is_track_file(written(tmp_path, text, name))
