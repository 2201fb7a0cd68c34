"""Every figure in docs/speed.md, side by side in one run: python -m tests.benchmarks.speed"""

import os
import subprocess
import sys
import tempfile
import time
import warnings

import numpy as np
import trackpy

import napari_anisotrack as at
from napari_anisotrack.data import Cancel
from napari_anisotrack.inference.assessment import screened
from napari_anisotrack.inference.direction import direction_p_value
from napari_anisotrack.inference.grid.fitting import GridFit
from napari_anisotrack.inference.grid.posterior import filter_pass
from napari_anisotrack.inference.settings import EstimationSettings
from napari_anisotrack.pipeline.preparation import prepare
from tests.validation.checks import Row, report, within

RODS = {"d_a": 3, "d_b": 1, "d_theta": 1}
FIRST_ESTIMATE = "import napari_anisotrack as at; at.estimate(at.simulate())"
# The peak memory in GB. getrusage would count the parent's too.
MEMORY = """
import re, pathlib, napari_anisotrack as at
peak = lambda: int(re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1]) / 1e6
at.estimate(at.simulate(n_tracks=4)); before = peak()
at.estimate(at.simulate({})); print(before, peak())
"""


def seconds(work, repeats=3):
    """The best of a few runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def python(*arguments, **environment):
    command = [sys.executable, *arguments]
    return subprocess.run(command, check=True, capture_output=True, text=True, env=os.environ | environment)


def msd_fits(points):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        curves = trackpy.imsd(points.rename(columns={"track_id": "particle"}), 1, 100, max_lagtime=10)
    return np.polyfit(curves.index, curves.to_numpy(), 1)


def milliseconds_a_track(tracks):
    """By method. The particle engine is timed on the first few tracks."""
    count, points = tracks.n_tracks, tracks.points
    first, few = (at.Tracks(points[points["track_id"] < n], tracks.calibration) for n in (1, 3))
    times = {
        "Complete default estimate, two threads": seconds(lambda: at.estimate(tracks, workers=2)) / count,
        "Complete default estimate": seconds(lambda: at.estimate(tracks, workers=1)) / count,
        "Without intervals": seconds(lambda: at.estimate(tracks, workers=1, intervals=False)) / count,
        "Point estimate alone": seconds(lambda: stages(tracks, last="search")) / count,
        "One pass of the particle engine": seconds(
            lambda: at.log_likelihood(first, **RODS, noise=0.02, engine="particle"), 5
        ),
        "The paper's whole recipe": seconds(
            lambda: at.estimate(few, noise=0.02, engine="particle", workers=1), 1
        )
        / 3,
        "trackpy's MSD fit": seconds(lambda: msd_fits(points), 1) / count,
    }
    return {name: 1000 * value for name, value in times.items()}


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
    for index in range(len(prepared.ids)):
        steps, screening = timed("checks", screened, prepared.steps(index), context)
        fit = timed("search", GridFit, steps, context.observation, context.settings, Cancel())
        if last != "search":
            timed("intervals", fit.interval_edges)
            timed("orientations", fit.orientations)
            timed("direction test", direction_p_value, screening.white, steps.kind, 0)
    return spent


def comparison():
    long_tracks = at.simulate(1000, n_tracks=200)
    long, short = milliseconds_a_track(long_tracks), milliseconds_a_track(at.simulate(30, n_tracks=5000))
    for name in long:
        yield within(f"{name}: ms a track of 1000 / of 30 points", [long[name], short[name]], style=",.2f")
    parallel, serial = "Complete default estimate, two threads", "Complete default estimate"
    particle_pass = long["One pass of the particle engine"]
    yield within(
        "Complete estimates in the time of one particle pass", particle_pass / long[parallel], 10, style=".1f"
    )
    spheres = at.simulate(1000, d_a=1, n_tracks=200)
    yield within(
        "The same for spheres",
        particle_pass / 5 / seconds(lambda: at.estimate(spheres, workers=2)),
        style=".1f",
    )
    yield within(
        "The paper's recipe over our estimate, one thread each",
        long["The paper's whole recipe"] / long[serial],
        style=",.0f",
    )
    costs = [short[name] / 30 / (long[name] / 1000) for name in (serial, parallel)]
    yield within("Cost of a point, short tracks over long: one thread / two", costs, high=5, style=".2f")
    yield within(
        "Two threads over one, long / short tracks",
        [t[serial] / t[parallel] for t in (long, short)],
        1.7,
        style=".2f",
    )
    spent = stages(long_tracks)
    yield Row(
        "Where the time goes",
        ", ".join(f"{name} {value / sum(spent.values()):.0%}" for name, value in spent.items()),
    )


def kernel():
    steps = prepare(at.simulate(10_000), EstimationSettings()).steps(0)
    rows = np.column_stack([steps.delta * 5, steps.variance]).astype(np.float32)
    for label, d_theta in (("D_theta dt = 0.01", 0.01), ("D_theta dt = 1", 1.0)):
        values = (1.5, 0.5, d_theta, 0.01, 0.01, 0.0)
        cost = seconds(lambda values=values: filter_pass(rows, steps.kind, values, 32), 10) * 100
        yield within(f"One grid pass, 32 bins, {label}: microseconds a point", cost, high=1, style=".2f")


def growth():
    for label, sizes in (("points", [(10_000, 2), (100_000, 2)]), ("tracks", [(1000, 100), (1000, 1000)])):
        small, large = (at.simulate(n, n_tracks=count) for n, count in sizes)
        ratio = seconds(lambda t=large: at.estimate(t, workers=1), 2) / seconds(
            lambda t=small: at.estimate(t, workers=1)
        )
        yield within(f"Ten times the {label}: time", ratio, high=12, style=".1f")
        if sys.platform == "linux":
            added = [np.diff(memory(f"{n}, n_tracks={count}"))[0] for n, count in sizes]
            yield within(
                f"Ten times the {label}: memory beyond start-up, MB", np.multiply(added, 1000), style=".0f"
            )
    if sys.platform == "linux":
        peaks = [memory(f"100_000, d_theta={d_theta}")[1] for d_theta in (1, 0)]
        yield within("One track of 100,000 points, turning / frozen: GB", peaks, high=1, style=".2f")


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
    with tempfile.TemporaryDirectory() as empty:
        cold = seconds(lambda: python("-c", FIRST_ESTIMATE, NUMBA_CACHE_DIR=empty), 1)
    yield within("The same with nothing compiled: s", cold, high=60, style=".0f")


def main():
    at.estimate(at.simulate(100), noise=0.02, engine="particle", n_particles=100)
    at.estimate(at.simulate(n_tracks=4))
    return report(row for section in (comparison, kernel, growth, start_up) for row in section())


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
