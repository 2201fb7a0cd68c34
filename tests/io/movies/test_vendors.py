import shutil
import struct
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import tifffile
from PIL import Image

from napari_anisotrack.data import Calibration, InputError
from napari_anisotrack.io import MOVIE_SUFFIXES, describe_movie, is_movie, read_movie
from tests.io.helpers import noise_movie, noted, open_files_under

DATA = noise_movie(5, 2, 16, 20)  # t, channel, y, x


def write_czi(path):
    czi = pytest.importorskip("pylibCZIrw.czi")
    with czi.create_czi(str(path)) as file:
        for scene in (0, 1):
            for time, channel in np.ndindex(DATA.shape[:2]):
                image = DATA[time, channel, ..., None] + 1 - scene
                file.write(image, location=(100 * scene, 0), plane={"T": time, "C": channel}, scene=scene)
        file.write_metadata(scale_x=2e-7, scale_y=2e-7, channel_names={0: "GFP", 1: "RFP"})
    stamps = struct.pack("<ii5d", 48, 5, *(100 + 0.5 * np.arange(5)))
    data = bytearray(path.read_bytes())
    entry = struct.pack("<2s10xq20x8s80s", b"A1", len(data), b"CZTIMS", b"TimeStamps")
    for name, body in (
        (b"ZISRAWATTACH", (struct.pack("<q8x", len(stamps)) + entry).ljust(256, b"\0") + stamps),
        (b"ZISRAWATTDIR", struct.pack("<i252x", 1) + entry),
    ):
        data[104:112] = struct.pack("<q", len(data))  # the header ends up pointing at the directory
        data += struct.pack("<16sqq", name, len(body), len(body)) + body
    path.write_bytes(data)
    return {"position": 1}


def write_lif(path):
    pytest.importorskip("liffile")
    plane = DATA[0, 0].nbytes
    channels = "".join(
        f'<ChannelDescription DataType="0" ChannelTag="0" Resolution="16" BytesInc="{plane * c}" '
        'NameOfMeasuredQuantity="" Min="0" Max="1" Unit="" LUTName="Gray" IsLUTInverted="0" BitInc="0"/>'
        for c in (0, 1)
    )
    axes = "".join(
        f'<DimensionDescription DimID="{axis}" NumberOfElements="{n}" Origin="0" Length="{step * (n - 1)}" '
        f'Unit="{unit}" BitInc="0" BytesInc="{stride}"/>'
        for axis, n, step, unit, stride in (
            (1, 20, 2e-7, "m", 2),
            (2, 16, 2e-7, "m", 40),
            (4, 5, 0.5, "s", 2 * plane),
        )
    )
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="project"><Children><Element Name="Series1">'
        f"<Data><Image><ImageDescription><Channels>{channels}</Channels><Dimensions>{axes}</Dimensions>"
        f'</ImageDescription></Image></Data><Memory Size="{DATA.nbytes}" MemoryBlockID="M1"/></Element>'
        "</Children></Element></LMSDataContainerHeader>"
    )
    header = struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml)) + xml.encode("utf-16-le")
    block = struct.pack("<IIBQBI", 0x70, 18, 0x2A, DATA.nbytes, 0x2A, 2) + "M1".encode("utf-16-le")
    path.write_bytes(header + block + DATA.astype("<u2").tobytes())
    return {}


def write_oif(path):
    pytest.importorskip("oiffile")
    settings = (
        '[Axis 4 Parameters Common]\nAxisCode="T"\nMaxSize=5\nStartPosition=0.0\nEndPosition=2000.0\n'
        'PixUnit="ms"\n[ProfileSaveInfo]\nName="movie"\nVersion="1.0"\n[Reference Image Parameter]\n'
        'WidthConvertValue=0.2\nWidthUnit="um"\nHeightConvertValue=0.2\nHeightUnit="um"\n'
    )
    path.write_bytes(settings.replace("\n", "\r\n").encode("utf-16"))
    (folder := path.with_suffix(".oif.files")).mkdir()
    for time, channel in np.ndindex(DATA.shape[:2]):
        tifffile.imwrite(folder / f"s_C{channel + 1:03}T{time + 1:03}.tif", DATA[time, channel])
    return {}


def write_zarr(path, version=3, interval=500):
    zarr = pytest.importorskip("zarr")
    root = zarr.open_group(path, mode="w", zarr_format=version)
    for name, data in (("0", DATA + 1), ("1", DATA)):
        group = root.create_group(name)
        group.create_array("full", data=data, chunks=(2, 1, 8, 20))
        units = {"t": "millisecond", "c": None, "y": "nanometer", "x": "nanometer"}
        level = {
            "path": "full",
            "coordinateTransformations": [{"type": "scale", "scale": [interval, 1, 200, 200]}],
        }
        image = {
            "multiscales": [{"axes": [{"name": a, "unit": u} for a, u in units.items()], "datasets": [level]}]
        }
        group.attrs.update({"ome": image} if version == 3 else image)
    return {"position": 1}


WRITERS = {".czi": write_czi, ".lif": write_lif, ".oif": write_oif, ".zarr": write_zarr}


@pytest.mark.parametrize("suffix", WRITERS)
def test_frames_and_calibration(tmp_path, suffix):
    path = tmp_path / f"movie{suffix}"
    choice = WRITERS[suffix](path)
    assert is_movie(path)
    assert describe_movie(path).keys() == {"channel", *choice}
    movie = read_movie(path, channel=1, **choice)
    with ThreadPoolExecutor(3) as pool:
        np.testing.assert_array_equal(list(pool.map(movie.frames.__getitem__, range(5))), DATA[:, 1])
    assert movie.calibration == Calibration(0.2, 0.5)
    assert not open_files_under(tmp_path)


def test_zarr_2_and_its_default_time_scale(tmp_path):
    write_zarr(tmp_path / "movie.ome.zarr", version=2, interval=1)
    movie = read_movie(tmp_path / "movie.ome.zarr", channel=0, position=1)
    assert movie.calibration == Calibration(0.2)
    assert noted(movie, "by default")


@pytest.mark.parametrize("suffix", [".czi", ".lif"])
def test_cut_files_are_refused(tmp_path, suffix):
    path = tmp_path / f"movie{suffix}"
    choice = WRITERS[suffix](path)
    path.write_bytes(path.read_bytes()[:-2000])
    with pytest.raises(InputError, match="cut short"):
        read_movie(path, channel=1, **choice)


@pytest.mark.parametrize("suffix", MOVIE_SUFFIXES)
def test_a_file_of_another_kind_is_declined_and_refused(tmp_path, suffix):
    path = tmp_path / f"text{suffix}"
    path.write_text("track_id,frame,x,y\n" * 50)
    assert not is_movie(path)
    with pytest.raises(InputError):
        read_movie(path)
    assert not open_files_under(tmp_path)


def test_a_missing_library_gives_its_install_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "nd2", None)
    (tmp_path / "movie.nd2").write_bytes(b"\xda\xce\xbe\x0a")
    with pytest.raises(InputError, match="pip install nd2"):
        read_movie(tmp_path / "movie.nd2")


@pytest.mark.parametrize(("times", "absent"), [(range(4, 9), []), ([0, 1, 2, 5, 6], [3, 4])])
def test_czi_times_may_start_late_or_be_absent(tmp_path, times, absent):
    with pytest.importorskip("pylibCZIrw.czi").create_czi(str(tmp_path / "a.czi")) as file:
        for time, image in zip(times, DATA[:, 0], strict=True):
            file.write(image[..., None], plane={"T": time})
    movie = read_movie(tmp_path / "a.czi")
    np.testing.assert_array_equal(np.delete(movie.frames, absent, axis=0), DATA[:, 0])
    assert noted(movie, "(3, 4)") == bool(absent)


def test_absent_zarr_chunks_are_named(tmp_path):
    write_zarr(tmp_path / "a.zarr")
    shutil.rmtree(tmp_path / "a.zarr/1/full/c/1/1")
    movies = [read_movie(tmp_path / "a.zarr", channel=channel, position=1) for channel in (0, 1)]
    assert [noted(movie, "(2, 3)") for movie in movies] == [False, True]


def test_absent_nd2_frames_are_named(shared_data, tmp_path):
    data = (shared_data / "images/nd2/arcadia_example-timelapse.nd2").read_bytes()
    for time in (3, 4):
        data = data.replace(b"ImageDataSeq|%d!" % time, b"ImageLostSeq|%d!" % time)
    (tmp_path / "a.nd2").write_bytes(data)
    movie = read_movie(tmp_path / "a.nd2")
    assert noted(movie, "(3, 4)") and movie.calibration.dt == pytest.approx(0.5, rel=1e-3)


def test_pictures_still_open_once_andors_reader_is_loaded(tmp_path):
    pytest.importorskip("sif_parser")
    for name in ("1.jpg", "2.jpg"):
        Image.fromarray(np.full((8, 8), 7, np.uint8)).save(tmp_path / name)
    script = "import sif_parser.plugin, napari_anisotrack as at; print(at.read_movie('.').frames[0].max())"
    run = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert run.stdout.strip() == "7", run.stderr


def test_a_sif_file_reads_and_is_refused_wherever_it_is_cut(tmp_path):
    pytest.importorskip("sif_parser")
    frames = np.arange(60, dtype="<f4").reshape(3, 4, 5)
    lines = [
        "Andor Technology Multi-Channel File\n65538 1",
        "65558 0 0 1 0 -70 " + " " * 10 + "0 0.02 0.05 0.05 1 \0 0.05 " + "0 " * 24 + "0",
        "camera\n5 4 1\na \n65538 1\nb\n65538 " + " " * 8 + "0 0" + "\n0" * 5,
        "65539 " + "0 1 0 0\n" * 3 + "0\n0\n13\n13",
        "1\nx1\ny1\nz65541 1 4 5 1 3 1 60 20\n65538 1 4 5 1 1 1",
        "0\n50000\n100000\n0\n",
    ]
    whole, path = "\n".join(lines).encode() + frames.tobytes(), tmp_path / "a.sif"
    path.write_bytes(whole)
    movie = read_movie(path)
    assert np.array_equal(movie.frames, frames) and movie.calibration.dt == pytest.approx(0.05)
    del movie
    for size in range(len(whole)):
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match=r"a\.sif"):
            read_movie(path)
