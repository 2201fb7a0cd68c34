"""The cost of a complete estimate beside that of an earlier commit: python -m tests.benchmarks.release [COMMIT]

Two processes take turns on the same tracks, and count processor time on one thread. Both start with nothing compiled.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from tests.validation.checks import report, within

ROOT = Path(__file__).parents[2]
WORKER = """
import sys, time, napari_anisotrack as at
for line in sys.stdin:
    n, d_a, count, seed = map(int, line.split())
    tracks, start = at.simulate(n, d_a, n_tracks=count, seed=seed), time.process_time()
    at.estimate(tracks, workers=1)
    print(time.process_time() - start, flush=True)
"""


def seconds(worker, *case):
    print(*case, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def rows(workers):
    for n, count in ((1000, 25), (30, 200)):
        for label, d_a, most in (("Rods", 3, 1.5), ("Spheres", 1, 1.2)):
            # The first pass over the seeds compiles whatever they need.
            times = [
                [[seconds(each, n, d_a, count, seed) for each in workers] for seed in range(6)]
                for _ in range(3)
            ]
            before, now = np.min(times, axis=0).sum(axis=0)
            yield within(
                f"{label} of {n} points: time over the earlier commit's", now / before, high=most, style=".2f"
            )


@contextmanager
def checked_out(commit):
    """A folder with that commit's source."""
    archive = subprocess.run(
        ["git", "archive", commit, "src"], cwd=ROOT, check=True, capture_output=True
    ).stdout
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
        yield folder


def main(commit="3946d4f"):
    with checked_out(commit) as earlier:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        workers = [
            subprocess.Popen(
                [sys.executable, "-c", WORKER],
                env=os.environ
                | {"PYTHONPATH": str(Path(root, "src")), "NUMBA_CACHE_DIR": str(Path(earlier, name))},
                **pipes,
            )
            for name, root in (("before", earlier), ("now", ROOT))
        ]
        try:
            return report(rows(workers))
        finally:
            for worker in workers:
                worker.communicate()


if __name__ == "__main__":
    sys.exit(0 if main(*sys.argv[1:]) else 1)
