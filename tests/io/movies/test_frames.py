import copy

import numpy as np
import pytest

from napari_anisotrack.io.movies.frames import Frames
from tests.io.helpers import noise_movie

MOVIE = noise_movie(600, 4, 5)


def lazy(calls, read_ahead=False):
    def read(times):
        calls.append(list(times))
        return [MOVIE[time].astype(">u2") for time in times]

    return Frames(read, len(MOVIE), "test", read_ahead=read_ahead)


@pytest.mark.parametrize("read_ahead", [False, True])
@pytest.mark.parametrize(
    "key",
    [
        3,
        -1,
        np.int64(2),
        np.s_[5:1:-2],
        np.s_[2, 1:, 3],
        np.s_[1:4, :, ::2],
        np.s_[..., 0],
        np.s_[2:2],
        (),
        [7, 300, 7],
        np.s_[[1, 2], [0, 3]],
        MOVIE[:, 0, 0] > 200,
        np.s_[None, 3],
        np.s_[1:3, ...],
    ],
)
def test_indexing_is_numpy_s(key, read_ahead):
    np.testing.assert_array_equal(np.asarray(lazy([], read_ahead)[key]), MOVIE[key], strict=True)


def test_slices_and_copies_stay_lazy():
    calls = []
    frames = copy.deepcopy(lazy(calls))[100:][::50]
    assert frames.shape == (10, 4, 5)
    np.testing.assert_array_equal(frames[1], MOVIE[150])
    assert calls == [[0], [150]]
    with pytest.raises(IndexError):
        frames[10]


def test_reading_ahead_reads_each_frame_once_and_hands_out_copies():
    calls = []
    frames = lazy(calls, read_ahead=True)
    frames[0][:] = 0
    np.testing.assert_array_equal(list(frames), MOVIE)
    assert [len(call) for call in calls] == [1, 256, 256, 88]


def test_napari_shows_them():
    from napari.components import ViewerModel

    viewer = ViewerModel()
    layer = viewer.add_image(lazy([]))
    viewer.dims.set_current_step(0, 17)
    assert layer.get_value((17, 2, 3)) == MOVIE[17, 2, 3]
