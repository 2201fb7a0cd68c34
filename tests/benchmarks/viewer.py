"""How the window responds while the plugin works: `xvfb-run -a python -m tests.benchmarks.viewer`.

The measurements run in a child process with an empty numba cache, so they include the first compilation.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager

import numpy as np

from tests.validation.checks import report, within

LONGEST_STALL = 200
SLOWEST_CANCEL = 1000
SLOWEST_STEP = 50


class Watch:
    """Collects rows of (figure, value, target), in milliseconds."""

    def __init__(self):
        self.rows = []

    @contextmanager
    def stalls(self, figure, target=LONGEST_STALL):
        """The longest time for which a timer that is always due did not fire."""
        from qtpy.QtCore import QTimer

        beats, timer = [time.perf_counter()], QTimer()
        timer.timeout.connect(lambda: beats.append(time.perf_counter()))
        timer.start(10)
        yield
        timer.stop()
        self.add(f"Longest stall: {figure}", np.diff(beats).max(), target)

    def cancel(self, figure, widget, after):
        """From the click until the widget is idle and its threads use no more of the processor."""
        widget.run()
        pause(after)
        start = time.perf_counter()
        widget.cancel()
        widget.wait()
        self.add(f"Cancel: {figure}", time.perf_counter() - start, SLOWEST_CANCEL)
        if "Cancelled" not in widget.message:
            raise RuntimeError(f"{figure} ended before it was cancelled: {widget.message}")

    def add(self, figure, seconds, target):
        self.rows.append((figure, 1000 * float(seconds), target))


def pause(seconds):
    from qtpy.QtCore import QEventLoop, QTimer

    loop = QEventLoop()
    QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec()


def step_time(viewer, draw):
    """The median time of a step of the slider, with or without drawing the canvas."""
    times = []
    for frame in range(200, 230):
        start = time.perf_counter()
        viewer.dims.set_current_step(0, frame)
        if draw:
            viewer.window._qt_viewer.canvas.native.repaint()
        times.append(time.perf_counter() - start)
    return np.median(times)


def measure():
    import napari
    from napari.settings import get_settings

    import napari_anisotrack as at
    from tests.plots.examples import repeated, shortened
    from tests.plugin.driving import dock

    get_settings(path=None)
    watch, viewer = Watch(), napari.Viewer()
    viewer.window.resize(1366, 740)
    viewer.open_sample("napari-anisotrack", "rods_and_spheres")
    tracker, estimator = dock(viewer, "Track particles"), dock(viewer, "Estimate anisotropy")
    pause(0.2)
    with watch.stalls("tracking, with the first compilation"):
        tracker.run()
        tracker.wait()
    with watch.stalls("estimating, with the first compilation"):
        estimator.run()
        estimator.wait()
    with watch.stalls("selecting a track and drawing its plot"):
        estimator.select(0)
        estimator.wait()
    result = estimator.result
    watch.cancel("tracking", tracker, 0.5)

    viewer.layers.clear()
    many = repeated(shortened(result, 20), 10_000)
    viewer.add_tracks(at.Tracks(many.points).to_napari())
    pause(0.5)
    with watch.stalls("streaming the rows of 10,000 tracks of 20 points"):
        estimator.run()
        estimator.wait()
    with watch.stalls("sorting and filtering those rows"):
        for column in range(8):
            estimator._table.horizontalHeader().setSortIndicator(
                column, estimator._table.horizontalHeader().sortIndicatorOrder()
            )
            estimator._table.search.setText(f"ratio > {column}")
            pause(0.05)
    estimator._table.search.clear()

    viewer.layers.clear()
    rods = at.simulate(500, d_a=30, d_b=5, n_tracks=1000).points
    rods[["y", "x"]] += np.random.default_rng(0).uniform(0, 1000, (1000, 2))[rods["track_id"]]
    viewer.add_tracks(at.Tracks(rods).to_napari())
    pause(1)
    alone = [step_time(viewer, draw) for draw in (False, True)]
    watch.add("napari alone: a step through 1,000 tracks of 500 points, drawn", alone[1], None)
    watch.cancel("estimating those tracks", estimator, 3)
    estimator.configure(noise=0.02, exposure=None, intervals=False)
    with watch.stalls("estimating those tracks"):
        estimator.run()
        estimator.wait()
    estimator.select(0)
    estimator.wait()
    watch.add("A step with their orientations, drawn", step_time(viewer, True), None)
    watch.add(
        "The plugin's share of that step, drawing aside", step_time(viewer, False) - alone[0], SLOWEST_STEP
    )
    viewer.close()
    return watch.rows


def main():
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-m", "tests.benchmarks.viewer", "--measure"]
        child = subprocess.run(
            command, env={**os.environ, "NUMBA_CACHE_DIR": cache}, stdout=subprocess.PIPE, check=True
        )
    rows = json.loads(child.stdout.splitlines()[-1])
    return report(within(f"{figure} (ms)", value, high=target, style=".0f") for figure, value, target in rows)


if __name__ == "__main__":
    if "--measure" in sys.argv:
        print(json.dumps(measure()))
    else:
        sys.exit(not main())
