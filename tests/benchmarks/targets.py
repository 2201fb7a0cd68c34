"""The headline ratios of docs/speed.md: python -m tests.benchmarks.targets [SECTION...]

They need two idle cores, the bead movie in ../shared/data, and for the first result a clone with its history.
"""

import sys
import tempfile
from functools import partial

import napari_anisotrack as at
from tests.benchmarks.release import ROOT, checked_out
from tests.benchmarks.speed import in_turn, python
from tests.benchmarks.tracking import whole_analysis
from tests.conftest import SHARED_DATA
from tests.validation.checks import report, within

BEADS = SHARED_DATA / "bulk_water"
FIRST_RESULT = (
    f"import napari_anisotrack as at; at.estimate(at.track(at.read_movie({str(BEADS)!r}), frames=(0, 29)))"
)


def beside_trackpy():
    return (within(*row, style=".2f") for row in whole_analysis())


def first_result():
    def uncached(root):
        with tempfile.TemporaryDirectory() as cache:
            python("-c", FIRST_RESULT, PYTHONPATH=f"{root}/src", NUMBA_CACHE_DIR=cache)

    with checked_out("bfc299c") as earlier:
        before, now = in_turn([partial(uncached, root) for root in (earlier, ROOT)], 3)
    yield within(
        f"First result with nothing compiled ({now:.0f} s), over bfc299c's",
        now / before,
        high=0.5,
        style=".2f",
    )


def together():
    tracks = at.track(at.read_movie(BEADS))
    result = at.estimate(tracks)
    estimate, population, pool = in_turn(
        [partial(at.estimate, tracks), partial(at.population, result), partial(at.pool, result)], 4
    )
    yield within(
        f"The beads' `pool` over their `estimate` ({estimate:.1f} s)", pool / estimate, high=2, style=".2f"
    )
    yield within("Their `population` over it", population / estimate, high=0.5, style=".2f")


def short_tracks():
    long, short = at.simulate(1000, n_tracks=200), at.simulate(30, n_tracks=3000)
    works = [partial(at.estimate, tracks, workers=n) for tracks in (long, short) for n in (2, 1)]
    of_long, long_alone, of_short, alone = in_turn(works, 5)
    cost = of_short / len(short.points) / (of_long / len(long.points))
    yield within("Cost of a point, tracks of 30 over tracks of 1000, two threads", cost, high=3, style=".2f")
    yield within("Two threads over one, short tracks", alone / of_short, 1.7, style=".2f")
    yield within("The same on long tracks, which hardly need the GIL", long_alone / of_long, style=".2f")


def switching():
    def each(n, seeds):
        tracks = [at.simulate(n, motion="switching", seed=seed) for seed in seeds]
        return lambda: [at.estimate(one, workers=1) for one in tracks]

    small, large = in_turn([each(5000, range(10)), each(50_000, range(3))], 2) / [10, 3]
    yield within("One switching track, ten times the points", large / small, high=12, style=".1f")


SECTIONS = (beside_trackpy, first_result, together, short_tracks, switching)

if __name__ == "__main__":
    chosen = [each for each in SECTIONS if each.__name__ in sys.argv[1:]] or SECTIONS
    sys.exit(not report(row for section in chosen for row in section()))
