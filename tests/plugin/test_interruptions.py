"""Whatever happens during a run: a clear message, no hang and no traceback (which pytest-qt would report)."""

import gc
import logging
import sys
import threading
import time

import numpy as np
import pytest
from napari.layers import Tracks, Vectors

from napari_anisotrack._turns import out_of_turn
from napari_anisotrack.analysis import fitting
from napari_anisotrack.plugin.widgets.table import EstimatesTable
from tests.plots.examples import STUB
from tests.plugin.driving import PATIENCE, button, click, dock, find, named, of_kind, press, visible_text

USUAL_THRESHOLD = gc.get_threshold()


class Gate:
    """Holds workers until it is opened or they are cancelled."""

    def __init__(self):
        self.reached, self.opened = threading.Event(), threading.Event()
        self.error = None

    def hold(self, cancel=None):
        self.reached.set()
        while not self.opened.wait(0.005):
            if cancel:
                cancel.check()
        if self.error:
            raise self.error


class HeldFrames:
    """A lazy movie that the window can read, while workers wait."""

    def __init__(self, frames, gate):
        self.frames, self.gate = frames, gate
        self.shape, self.dtype, self.ndim, self.size = frames.shape, frames.dtype, 3, frames.size

    def __getitem__(self, key):
        if threading.current_thread() is not threading.main_thread():
            self.gate.hold()
        return self.frames[key]


@pytest.fixture
def gate():
    made = Gate()
    yield made
    made.opened.set()
    assert workers_end()


def workers_end():
    deadline = time.monotonic() + 30
    while any(thread.name.startswith("anisotrack") for thread in threading.enumerate()):
        if time.monotonic() > deadline:
            return False
        time.sleep(0.01)
    return True


@pytest.fixture
def estimating(estimator, gate, qtbot, monkeypatch):
    """Mid-run: the two rods and the stub are finished, and the sphere waits at the gate."""
    assess_each = fitting.assess_each

    def held(subjects, cancel):
        if any(each.frames[0] > 0 for each in subjects):
            with out_of_turn():  # as in a long fit
                gate.hold(cancel)
        return assess_each(subjects, cancel)

    monkeypatch.setattr(fitting, "assess_each", held)
    monkeypatch.setattr(fitting, "_TASK_POINTS", 1)
    monkeypatch.setattr(fitting, "core_count", lambda: 2)
    click(estimator, "Estimate")
    qtbot.waitUntil(lambda: find(estimator, EstimatesTable).model().rowCount() == 3, timeout=60_000)
    return estimator


@pytest.fixture
def tracking(viewer, movie, gate, qtbot):
    viewer.add_image(HeldFrames(movie.movie.frames[:30], gate), name="movie", contrast_limits=(0, 400))
    tracker = dock(viewer, "Track particles")
    click(tracker, "Track")
    qtbot.waitUntil(gate.reached.is_set)
    return tracker


@pytest.fixture(params=["tracking", "estimating"])
def running(request):
    return request.getfixturevalue(request.param)


def test_rows_stream_in_and_cancel_keeps_them(viewer, estimating):
    estimating.select(0)
    assert estimating.result is None and "Track 0: free, anisotropic" in visible_text(estimating)
    press(estimating, "Cancel")
    assert estimating.message.startswith("Cancelled. 3 tracks: 2 rods")
    assert estimating.result.estimates["track_id"].tolist() == [0, 1, STUB]
    assert len(named(viewer, "orientation").data) == 400
    assert estimating.layer.features["d_a"].isna().tolist() == [False] * 400 + [True] * 124


def test_cancelled_tracking_adds_nothing_even_if_a_read_hangs(viewer, tracking, gate):
    click(tracking, "Cancel")
    assert tracking.message.startswith("Cancelled") and button(tracking, "Track").isVisible()
    gate.opened.set()
    tracking.wait(PATIENCE)
    assert workers_end() and not of_kind(viewer, Tracks)


def test_removing_the_layer(viewer, running, gate):
    viewer.layers.remove(running.layer)
    gate.opened.set()
    running.wait(PATIENCE)
    assert "layer was removed" in running.message and len(viewer.layers) == 0


def test_renaming_the_layer_and_adding_others(viewer, running, gate):
    layer = running.layer
    layer.name = "renamed"
    viewer.add_image(np.zeros((3, 9, 9)))
    viewer.add_tracks([[0, 0, 1, 1], [0, 1, 2, 2]])
    gate.opened.set()
    running.wait(PATIENCE)
    assert running.layer is layer and running.message.startswith(("3 tracks", "4 tracks"))
    assert viewer.layers[-1].name in ("renamed tracks", "renamed orientation")


def test_closing_the_widget(viewer, running, gate, qtbot):
    callbacks = len(viewer.mouse_drag_callbacks)
    viewer.window.remove_dock_widget("all")
    gate.opened.set()
    assert workers_end()
    qtbot.wait(100)
    assert len(viewer.layers) == 1
    assert len(viewer.mouse_drag_callbacks) == callbacks - hasattr(running, "result")
    viewer.layers.clear()


def test_closing_the_viewer(viewer, running, gate, qtbot):
    assert sys.getswitchinterval() < 0.001 and gc.get_threshold() != USUAL_THRESHOLD
    viewer.close()
    if not hasattr(running, "result"):
        gate.opened.set()  # a read cannot be interrupted
    assert workers_end()
    qtbot.wait(100)
    assert sys.getswitchinterval() > 0.001 and gc.get_threshold() == USUAL_THRESHOLD


def test_an_error_in_the_worker_is_shown_and_the_next_run_works(viewer, running, gate):
    gate.error = RuntimeError("<b>the disk</b> is gone")
    gate.opened.set()
    running.wait(PATIENCE)
    assert "RuntimeError: <b>the disk</b> is gone" in running.message and not of_kind(viewer, Vectors)
    gate.error = None
    running.run()
    running.wait(PATIENCE)
    assert running.message.startswith(("3 tracks", "4 tracks"))


def test_the_first_compilation_is_announced(estimating, qtbot):
    logging.getLogger("napari_anisotrack").warning("Compiling for this computer.")
    qtbot.waitUntil(lambda: estimating.message == "Compiling for this computer.")
