"""The speed and memory of tracking: `python -m tests.benchmarks.tracking`."""

import os
import sys
import time
import tracemalloc
import warnings
from functools import partial
from itertools import chain

import numpy as np
import trackpy

import napari_anisotrack as at
from napari_anisotrack.drift.measurement import measure_drift
from napari_anisotrack.tracking import locate_frame, suggest
from napari_anisotrack.tracking.settings import TrackingSettings
from tests.conftest import SHARED_DATA
from tests.tracking.scoring import as_points
from tests.tracking.walks import normal
from tests.validation.checks import report, within


class Looped:
    """A long movie that plays a short one forward and back, making each frame when it is asked for."""

    def __init__(self, frames, n_frames):
        self.frames, self.shape, self.dtype = frames, (n_frames, *frames.shape[1:]), frames.dtype

    def __getitem__(self, index):
        last = len(self.frames) - 1
        return self.frames[abs(index % (2 * last) - last)].copy()


def cpu_time(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def speed():
    frames = np.asarray(at.read_movie(SHARED_DATA / "bulk_water").frames).round().astype(np.uint8)
    settings = suggest(frames, TrackingSettings(diameter=11, invert=True))
    trackpy.quiet()
    trackpy.batch(frames[:2], 11, invert=True, processes=1)
    theirs = cpu_time(lambda: trackpy.batch(frames, 11, invert=True, minmass=20, processes=1))
    ours = cpu_time(lambda: [locate_frame(frames, index, settings) for index in range(len(frames))])
    yield "Real beads: trackpy.batch's CPU time / detection and fits'", theirs / ours, 2, None


def whole_analysis():
    """Medians of three rounds: wall times on all cores; and CPU times, which other programs disturb less."""
    frames = np.asarray(at.read_movie(SHARED_DATA / "bulk_water").frames)

    def theirs():
        spots = trackpy.batch(frames, 11, invert=True, minmass=20, processes=os.cpu_count())
        tracks = trackpy.filter_stubs(trackpy.link(spots, 5, memory=3), 25).reset_index(drop=True)
        trackpy.imsd(
            trackpy.subtract_drift(tracks, trackpy.compute_drift(tracks)).reset_index(drop=True), 1, 24
        )

    def timed(work):
        start = np.array([time.perf_counter(), sum(os.times()[:4])])
        with warnings.catch_warnings(action="ignore"):
            outcome = work()
        return outcome, np.array([time.perf_counter(), sum(os.times()[:4])]) - start

    trackpy.quiet()
    trackpy.link(trackpy.batch(frames[:3], 11, invert=True, minmass=20, processes=1), 5)
    at.estimate(at.track(frames[:12, :200, :200]))
    rounds = []
    for _ in range(3):
        tracks, tracking = timed(lambda: at.track(frames))
        rounds.append([tracking, timed(partial(at.estimate, tracks))[1], timed(theirs)[1]])
    tracking, estimating, yardstick = np.median(rounds, axis=0)
    for index, clock in enumerate(("wall time", "CPU time")):
        name = f"{clock} / trackpy's batch, link, drift and imsd ({yardstick[index]:.1f} s)"
        yield f"Real beads, movie to tracks: {name}", tracking[index] / yardstick[index]
        whole = (tracking + estimating)[index] / yardstick[index]
        yield f"Real beads, movie to complete result: {name}", whole, None, None if index else 0.3


def drift_speed():
    points = as_points(normal(np.random.default_rng(0), 1000, 1000).cumsum(axis=1))
    least = min(cpu_time(lambda: measure_drift(points)) for _ in range(3))
    yield "Testing a million points for drift (microseconds a point)", least, None, 1


def memory():
    short = at.simulate_movie(30, (1152, 1152), rods=0, spheres=10, stuck=0).movie.frames
    at.track(short[:3])
    peaks, times = [], []
    for n_frames in (300, 3000):
        tracemalloc.start()
        times.append(cpu_time(partial(at.track, Looped(short, n_frames), workers=2)))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    yield (
        f"Peak memory, 3000 / 300 frames of 1152 x 1152 ({peaks[0] / 1e6:.0f} MB)",
        peaks[1] / peaks[0],
        None,
        1.1,
    )
    yield "Their CPU time", times[1] / times[0], None, 12


def main() -> bool:
    real = speed() if SHARED_DATA.is_dir() else ()
    return report(within(*row) for row in chain(real, drift_speed(), memory()))


if __name__ == "__main__":
    sys.exit(not main())
