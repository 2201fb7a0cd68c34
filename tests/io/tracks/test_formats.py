import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from napari_anisotrack.data import Calibration, InputError, Tracks
from napari_anisotrack.io import UnlinkedError, is_track_file, read_tracks, write_tracks
from tests.io.helpers import noted, rows, written

EXPORT = (
    '<?xml version="1.0" encoding="{}"?>'
    '<Tracks nTracks="9" spaceUnits="µm" frameInterval="60.0" timeUnits="ms">'
    '<particle><detection t="3" x="1.5" y="2" z="0"/><detection t="5" x="3" y="4" z="0"/></particle></Tracks>'
)


def session(frames, edges, shown="<TrackID TRACK_ID='0'/>"):
    """Spot i is at x = i."""
    spots = "".join(
        f'<Spot ID="{i}" FRAME="{frame}" POSITION_T="{frame / 2}" POSITION_X="{i}" POSITION_Y="0"/>'
        for i, frame in enumerate(frames)
    )
    links = "".join(f'<Edge SPOT_SOURCE_ID="{a}" SPOT_TARGET_ID="{b}"/>' for a, b in edges)
    return (
        f'<TrackMate><Model spatialunits="nm" timeunits="min"><AllSpots>{spots}</AllSpots><AllTracks>'
        f'<Track TRACK_ID="0">{links}</Track></AllTracks>'
        f"<FilteredTracks>{shown}</FilteredTracks></Model></TrackMate>"
    )


@pytest.mark.parametrize("encoding", ["UTF-8", "UTF-16", "ISO-8859-1"])
def test_trackmate_export(tmp_path, encoding):
    path = written(tmp_path, EXPORT.format(encoding), "t.xml", encoding)
    tracks = read_tracks(path)
    assert (rows(tracks), tracks.calibration) == ([(0, 3, 1.5, 2), (0, 5, 3, 4)], Calibration(1, 0.06))
    assert is_track_file(path)


def test_a_session_is_cut_at_its_split_and_merge(tmp_path):
    edges = [(0, 1), (1, 2), (1, 3), (4, 2), (3, 5), (4, 6), (5, 6), (6, 7)]  # (4, 2) points back in time
    tracks = read_tracks(written(tmp_path, session([0, 1, 2, 2, 3, 3, 4, 6], edges), "t.xml"))
    assert tracks.points.groupby("track_id")["x"].apply(list).tolist() == [[0, 1], [2, 4], [3, 5], [6, 7]]
    assert tracks.calibration == Calibration(0.001, 30)
    assert noted(tracks, "4 unbranched")


def test_a_session_without_links_holds_spots(tmp_path):
    with pytest.raises(UnlinkedError, match="2 spots"):
        read_tracks(written(tmp_path, session([0, 1], []), "t.xml"))


def test_icy_drops_interpolated_points_and_keeps_repeated_ids_apart(tmp_path):
    virtual = '<detection t="1" x="1" y="2" type="2"/>'
    track = '<track id="5"><detection t="0" x="1" y="2" z="{}" type="1"/>' + virtual + "</track>"
    xml = f"<root><trackgroup>{track.format(0)}</trackgroup><trackgroup>{track.format(3)}</trackgroup></root>"
    tracks = read_tracks(written(tmp_path, xml, "t.xml"))
    assert rows(tracks) == [(0, 0, 1, 2), (1, 0, 1, 2)]
    assert noted(tracks, "2 virtual") and noted(tracks, "3D")


LAUGHS = "".join(f'<!ENTITY e{i + 1} "{f"&e{i};" * 10}">' for i in range(12))


@pytest.mark.parametrize(
    ("xml", "cause"),
    [
        (f'<!DOCTYPE t [<!ENTITY e0 "ha">{LAUGHS}]><Tracks nTracks="&e12;"/>', "entities"),
        ('<!DOCTYPE t [<!ENTITY e SYSTEM "other.txt">]><Tracks>&e;</Tracks>', "entities"),
        (EXPORT.format("UTF-8")[:-12], "cut short"),
        (EXPORT.format("UTF-8").replace("1.5", "left"), "'left' in element 1"),
        ("<svg/>", "no tracks"),
        (session([0, 1], [(0, 1)], shown=""), "hide every track"),
        (session([0, 1], [(0, 7)]), "does not hold"),
    ],
)
def test_bad_xml(tmp_path, xml, cause):
    with pytest.raises(InputError, match=cause):
        read_tracks(written(tmp_path, xml, "t.xml"))


def test_mtrackj(tmp_path):
    text = (
        "MTrackJ 1.5.1 Data File\nAssembly 1 FF0000\nCluster 1 FF0000\nTrack 2 FF0000 true\n"
        "Point 1 10.5 20.0 1.0 3.0 1.0\nPoint 2 11.0 21.0 1.0 5.0 1.0\n{}End of MTrackJ Data File\n"
    )
    path = written(tmp_path, text.format(""), "t.mdf")
    assert is_track_file(path) and rows(read_tracks(path)) == [(2, 3, 10.5, 20), (2, 5, 11, 21)]
    written(tmp_path, text.format("Cluster 2\nTrack 2\nPoint 1 1 1 1 7 1\n"), "t.mdf")
    assert read_tracks(path).points["track_id"].tolist() == ["1/2", "1/2", "2/2"]
    with pytest.raises(InputError, match="cut short"):
        read_tracks(written(tmp_path, text[:100], "t.mdf"))


def test_spot_on_mat(tmp_path):
    tracks = np.empty((1, 2), [("xy", object), ("Frame", object), ("TimeStamp", object)])
    tracks[0, 0] = (np.array([[1.0, 2], [3, 4]]), np.array([[7], [9]], np.uint8), np.array([[0.07], [0.09]]))
    tracks[0, 1] = (np.array([[5.0, 6]]), np.array([[2]]), np.array([[0.02]]))
    savemat(tmp_path / "t.mat", {"trackedPar": tracks})
    found = read_tracks(tmp_path / "t.mat")
    assert (rows(found), found.calibration) == (
        [(1, 7, 1, 2), (1, 9, 3, 4), (2, 2, 5, 6)],
        Calibration(1, 0.01),
    )
    assert is_track_file(tmp_path / "t.mat")


@pytest.mark.parametrize(
    "ids", [[-1, 3, 2**60, 5], ["007", "=1+1", "NA", "Total"], ["'a", " b", 'c,"d"', "-"]]
)
@pytest.mark.parametrize("calibration", [Calibration(), Calibration(0.1 + 0.2, 1 / 3, 0.0, 1.5)])
def test_written_tracks_come_back_whole(tmp_path, ids, calibration):
    rng = np.random.default_rng(0)
    floats = {name: rng.normal(size=8) for name in ("y", "x", "t", "X", "position_error", "measured_angle")}
    others = {"count": range(8), "whole": 2.0, "flag": True, "@label": "=A1", "blank": np.nan}
    tracks = Tracks(
        pd.DataFrame({"track_id": ids * 2, "frame": np.repeat([0, 5], 4), **floats, **others}), calibration
    )
    path = write_tracks(tracks, tmp_path / "t.csv")
    again = read_tracks(path)
    pd.testing.assert_frame_equal(again.points, tracks.points, check_exact=True)
    assert (again.calibration, again.notes) == (calibration, ())
    assert pd.read_csv(path)["x"].tolist() == pytest.approx(tracks.points["x"].tolist())
    with pytest.raises(InputError, match="already exists"):
        write_tracks(tracks, path)
