import json

import numpy as np
import pytest
import tifffile
from PIL import Image

from napari_anisotrack.data import Calibration, InputError
from napari_anisotrack.io import describe_movie, is_movie, read_movie
from tests.io.helpers import noise_movie, noted


def numbered(folder, names):
    """Each file is filled with its index among the names."""
    for index, name in enumerate(names):
        Image.fromarray(np.full((4, 5), index, np.uint8)).save(folder / name)
    return [folder / name for name in names]


def order(movie):
    return np.asarray(movie.frames)[:, 0, 0].tolist()


@pytest.mark.parametrize(
    "names",
    [
        ["t9.png", "t10.png", "t11.png", "T12.PNG"],
        ["a_0.25s.tif", "a_0.5s.tif", "a_0.75s.tif", "a_1.0s.tif"],
        ["cam_12_59_59_950.png", "cam_13_00_00_000.png", "cam_13_00_00_050.png", "cam_13_00_00_100.png"],
        ["s_1.bmp", "s_2.bmp", "s_3.bmp", "s_4.bmp"],
    ],
)
def test_natural_order_of_a_folder_and_a_list(tmp_path, names):
    files = numbered(tmp_path, names)
    for given in (tmp_path, files[::-1], [str(file) for file in files]):
        movie = read_movie(given)
        assert (order(movie), movie.source) == ([0, 1, 2, 3], str(tmp_path))
        assert is_movie(given)


def test_strays_and_gaps_are_named(tmp_path):
    numbered(tmp_path, ["f1.png", "f2.png", "f3.png", "f7.png", "background.png"])
    (tmp_path / "._f1.png").write_bytes(b"resource fork")
    (tmp_path / "notes.txt").write_text("hello")
    movie = read_movie(tmp_path)
    assert order(movie) == [0, 1, 2, 3]
    assert noted(movie, "background.png") and noted(movie, "3 to 7")


@pytest.mark.parametrize(
    ("pattern", "axis"),
    [
        ("img_t{t}_c{k}.png", "channel"),
        ("t{t:03}z{k}.png", "z"),
        ("run_{name}_{t}.png", "channel"),
        ("movie{k}_{t:03}.png", "position"),
        ("img_{k}_{t:03}.tif", "position"),
        ("exp_w1GFP_s{k}_t{t}.TIF", "position"),
        ("img_{t:09}_Cy5_{k:03}.tif", "z"),
        ("img_channel{k:03}_position000_time{t:09}_z000.tif", "channel"),
    ],
)
def test_other_axes_in_the_names_are_never_interleaved(tmp_path, pattern, axis):
    names = [pattern.format(t=t, k=k, name=["GFP", "RFP"][k]) for k in (0, 1) for t in (0, 1, 2)]
    numbered(tmp_path, names)
    ((found, labels),) = describe_movie(tmp_path).items()
    assert found == axis
    assert order(read_movie(tmp_path, **{axis: labels[1]})) == [3, 4, 5]


def test_sixteen_bits_grey_rgba_and_palettes(tmp_path):
    deep = noise_movie(2, 6, 7) * 200
    grey = noise_movie(2, 6, 7, dtype=np.uint8)
    for data, mode in ((deep, "I;16"), (grey, "RGBA"), (grey, "LA"), (grey, "P")):
        for time, frame in enumerate(data):
            Image.fromarray(frame).convert(mode).save(tmp_path / f"{time}.png")
        movie = read_movie(tmp_path)
        np.testing.assert_array_equal(np.asarray(movie.frames), data, strict=True)
        assert movie.notes == ()


def test_micromanager_files_carry_their_own_timestamps(tmp_path):
    for time in range(4):
        tags = {"PixelSizeUm": 0.1, "Exposure-ms": 10, "ElapsedTime-ms": 7 + 50 * time}
        name = tmp_path / f"img_{time:09}_Default_000.tif"
        tifffile.imwrite(name, noise_movie(4, 5), imagej=True, metadata={"Info": json.dumps(tags)})
    assert read_movie(tmp_path).calibration == Calibration(0.1, 0.05, 0.01)


def test_channels_inside_each_file(tmp_path):
    data = noise_movie(3, 2, 6, 7)
    for time, frame in enumerate(data):
        tifffile.imwrite(tmp_path / f"t{time}.tif", frame, imagej=True, metadata={"axes": "CYX"})
    np.testing.assert_array_equal(read_movie(tmp_path, channel=1).frames, data[:, 1])


def test_one_ome_data_set_in_several_files(tmp_path):
    data = noise_movie(2, 5, 6, 7)
    parts = "".join(
        f'<TiffData FirstT="{5 * i}" IFD="0" PlaneCount="5">'
        f'<UUID FileName="m{i}.ome.tif">urn:uuid:{i}</UUID></TiffData>'
        for i in (0, 1)
    )
    sizes = 'DimensionOrder="XYCZT" Type="uint16" SizeX="7" SizeY="6" SizeC="1" SizeZ="1" SizeT="10"'
    for i in (0, 1):
        image = f'<Image ID="Image:0"><Pixels {sizes}>{parts}</Pixels></Image>'
        xml = f'<?xml version="1.0"?><OME UUID="urn:uuid:{i}">{image}</OME>'
        tifffile.imwrite(tmp_path / f"m{i}.ome.tif", data[i], description=xml, metadata=None, ome=False)
    for given in (tmp_path, tmp_path / "m1.ome.tif"):
        np.testing.assert_array_equal(read_movie(given).frames, data.reshape(10, 6, 7))
    (tmp_path / "m1.ome.tif").unlink()
    assert noted(read_movie(tmp_path / "m0.ome.tif"), "first 5 of 10")


def test_a_folder_of_movies_is_not_one_movie(tmp_path):
    for name in ("cell1.tif", "cell2.tif"):
        tifffile.imwrite(tmp_path / name, noise_movie(6, 7, 8))
    assert not is_movie(tmp_path)
    with pytest.raises(InputError, match="one file at a time"):
        read_movie(tmp_path)


def test_bad_frames_are_named(tmp_path):
    files = numbered(tmp_path, [f"{time}.png" for time in range(6)])
    Image.new("L", (9, 9)).save(files[1])
    files[2].write_bytes(files[2].read_bytes()[:40])
    frames = read_movie(tmp_path).frames
    with pytest.raises(InputError, match=r"Frame 1 .* \(9, 9\)"):
        frames[1]
    with pytest.raises(InputError, match=r"2\.png.*damaged"):
        frames[2]


def test_nothing_to_read(tmp_path):
    for given, cause in (
        (tmp_path, "no frames"),
        ([], "empty"),
        (tmp_path / "x.tif", "not exist"),
        (3, "path"),
    ):
        assert not is_movie(given)
        with pytest.raises(InputError, match=cause):
            read_movie(given)
