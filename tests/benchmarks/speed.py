"""The cost of a track, of its stages and of size, side by side in one run: python -m tests.benchmarks.speed"""

import os
import subprocess
import sys
import time
import warnings
from functools import partial

import numpy as np
import trackpy

import napari_anisotrack as at
from napari_anisotrack.analysis.preparation import prepare
from napari_anisotrack.data import Cancel
from napari_anisotrack.inference.cleaning import clean_each
from napari_anisotrack.inference.engines.grid.fitting import add_edges, add_posteriors, fit_each
from napari_anisotrack.inference.engines.grid.observation import Parameters
from napari_anisotrack.inference.engines.grid.posterior import filter_pass
from napari_anisotrack.inference.settings import EstimationSettings
from napari_anisotrack.inference.significance.direction import direction_p_values
from tests.validation.checks import Row, report, within

RODS = {"d_a": 3, "d_b": 1, "d_theta": 1}
PARALLEL, SERIAL = "Complete default estimate, two threads", "Complete default estimate"
PASS, RECIPE = "One pass of the particle engine", "The paper's whole recipe"
FIRST_ESTIMATE = "import napari_anisotrack as at; at.estimate(at.simulate())"
# The peak memory in GB. getrusage would count the parent's too.
MEMORY = """
import re, pathlib, napari_anisotrack as at
peak = lambda: int(re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1]) / 1e6
at.estimate(at.simulate(n_tracks=4)); before = peak()
at.estimate(at.simulate({})); print(before, peak())
"""


def in_turn(works, rounds):
    """The best time of each piece of work. They take turns, so that a slow spell of the machine hits all alike."""
    times = np.empty((rounds, len(works)))
    for turn, index in np.ndindex(times.shape):
        start = time.perf_counter()
        works[index]()
        times[turn, index] = time.perf_counter() - start
    return times.min(axis=0)


def seconds(work, rounds=3):
    return in_turn([work], rounds)[0]


def python(*arguments, **environment):
    command = [sys.executable, *arguments]
    return subprocess.run(command, check=True, capture_output=True, text=True, env=os.environ | environment)


def msd_fits(points):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        curves = trackpy.imsd(points.rename(columns={"track_id": "particle"}), 1, 100, max_lagtime=10)
    return np.polyfit(curves.index, curves.to_numpy(), 1)


def methods(tracks):
    """By name: the work, and the tracks that it covers. The particle engine is timed on the first few."""
    count, points = tracks.n_tracks, tracks.points
    first, few = (at.Tracks(points[points["track_id"] < n], tracks.calibration) for n in (1, 2))
    return {
        PARALLEL: (lambda: at.estimate(tracks, workers=2), count),
        SERIAL: (lambda: at.estimate(tracks, workers=1), count),
        "Without intervals": (lambda: at.estimate(tracks, workers=1, intervals=False), count),
        "Point estimate alone": (lambda: stages(tracks, last="search"), count),
        PASS: (lambda: at.log_likelihood(first, **RODS, noise=0.02, engine="particle"), 1),
        "trackpy's MSD fit": (lambda: msd_fits(points), count),
        RECIPE: (lambda: at.estimate(few, noise=0.02, engine="particle", workers=1), 2),
    }


def milliseconds_a_track(*sets):
    """For each set of tracks, by method."""
    works = {
        (index, name): work for index, tracks in enumerate(sets) for name, work in methods(tracks).items()
    }
    times = [{} for _ in sets]
    for rounds, keys in (
        (4, [k for k in works if k[1] != RECIPE]),
        (1, [k for k in works if k[1] == RECIPE]),
    ):
        for key, best in zip(keys, in_turn([works[key][0] for key in keys], rounds), strict=True):
            times[key[0]][key[1]] = 1000 * best / works[key][1]
    return times


def stages(tracks, last="direction test"):
    """Seconds spent in each stage of the default estimate, up to `last`."""
    spent = {}

    def timed(name, work, *arguments):
        start = time.perf_counter()
        result = work(*arguments)
        spent[name] = spent.get(name, 0) + time.perf_counter() - start
        return result

    prepared = timed("drift", prepare, tracks, EstimationSettings())
    context = prepared.context
    cleaned = timed(
        "checks", clean_each, list(prepared.steps_of_each(range(len(prepared.ids))).values()), context
    )
    steps = [each.steps for each in cleaned]
    fits = timed("search", fit_each, steps, context.observation, context.settings, Cancel())
    if last != "search":
        timed("intervals", add_edges, fits)
        timed("orientations", add_posteriors, fits)
        whites = [each.sphere.white for each in cleaned]
        timed("direction test", direction_p_values, whites, [each.kind for each in steps], 0)
    return spent


def comparison():
    long_tracks = at.simulate(1000, n_tracks=200)
    long, short = milliseconds_a_track(long_tracks, at.simulate(30, n_tracks=5000))
    for name in long:
        yield within(f"{name}: ms a track of 1000 / of 30 points", [long[name], short[name]], style=",.2f")
    particle_pass = long[PASS]
    yield within(
        "Complete estimates in the time of one particle pass", particle_pass / long[PARALLEL], 10, style=".1f"
    )
    spheres = at.simulate(1000, d_a=1, n_tracks=200)
    yield within(
        "The same for spheres",
        particle_pass / 5 / seconds(lambda: at.estimate(spheres, workers=2)),
        style=".1f",
    )
    yield within(
        "The paper's recipe over our estimate, one thread each",
        long[RECIPE] / long[SERIAL],
        style=",.0f",
    )
    yield within("Two threads over one, long tracks", long[SERIAL] / long[PARALLEL], 1.7, style=".2f")
    spent = stages(long_tracks)
    yield Row(
        "Where the time goes",
        ", ".join(f"{name} {value / sum(spent.values()):.0%}" for name, value in spent.items()),
    )


def kernel():
    steps = prepare(at.simulate(10_000), EstimationSettings()).steps(0)
    rows = (steps.rows * [5, 5, 1, 1]).astype(np.float32)
    for label, d_theta in (("D_theta dt = 0.01", 0.01), ("D_theta dt = 1", 1.0)):
        values = Parameters(1.5, 0.5, d_theta, 0.01, 0.01, 0.0)
        cost = seconds(lambda values=values: filter_pass(rows, steps.kind, values, 32), 10) * 100
        yield within(f"One grid pass, 32 bins, {label}: microseconds a point", cost, high=1, style=".2f")


def growth():
    for label, sizes in (("points", [(10_000, 4), (100_000, 4)]), ("tracks", [(1000, 100), (1000, 1000)])):
        # The small job is done on ten different sets, so that both timings are as long and as steady.
        small = [at.simulate(sizes[0][0], n_tracks=sizes[0][1], seed=seed) for seed in range(10)]
        large = [at.simulate(sizes[1][0], n_tracks=sizes[1][1])]
        ten_small, one_large = in_turn([partial(estimate_each, sets) for sets in (small, large)], 3)
        yield within(f"Ten times the {label}: time", 10 * one_large / ten_small, high=12, style=".1f")
        if sys.platform == "linux":
            less, more = (np.diff(memory(f"{n}, n_tracks={count}"))[0] for n, count in sizes)
            yield within(f"Ten times the {label}: memory beyond start-up", more / less, high=12, style=".1f")
    if sys.platform == "linux":
        peaks = [memory(f"100_000, d_theta={d_theta}")[1] for d_theta in (1, 0)]
        yield within("One track of 100,000 points, turning / frozen: GB", peaks, high=1, style=".2f")


def estimate_each(sets):
    for tracks in sets:
        at.estimate(tracks, workers=1)


def memory(arguments):
    return [float(word) for word in python("-c", MEMORY.format(arguments)).stdout.split()]


def start_up():
    yield within(
        "`anisotrack --help`: s",
        seconds(lambda: python("-m", "napari_anisotrack.cli", "--help")),
        high=0.5,
        style=".2f",
    )
    yield within(
        "First estimate of a process: s", seconds(lambda: python("-c", FIRST_ESTIMATE)), high=3, style=".2f"
    )


def main():
    at.estimate(at.simulate(100), noise=0.02, engine="particle", n_particles=100)
    at.estimate(at.simulate(n_tracks=4))
    return report(row for section in (comparison, kernel, growth, start_up) for row in section())


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
