"""The figures of docs/motions.md and docs/procedure.md: python -m tests.validation.motions [SEED]

All estimates use the defaults: nothing but positions and dt.
"""

import sys
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.io import loadmat
from scipy.signal import lfilter

import napari_anisotrack as at
from napari_anisotrack.inference import decision
from napari_anisotrack.inference.motions import rivals as rival_fits
from tests.conftest import SHARED_DATA
from tests.validation.checks import Row, report, within
from tests.validation.estimates import covered
from tests.validation.spoilt import STEP

# The motion, D, the right answers, and the true values of columns.
RIVALS = {
    "Box of 3 x 0.7, D 2": ("box", 2, ("confined", "guided"), {"d_mean": 2, "region_width": 0.7}),
    "Channel of 0.4": ("channel", 1, ("guided",), {"d_mean": 1, "region_width": 0.4}),
    "Trap of 5 and 50 /s": ("trap", 1, ("confined",), {"relaxation_along": 5, "relaxation_across": 50}),
    "Line": ("line", 1, ("guided",), {"d_mean": 1}),
    "Runs of 8 um/s for 0.05 s, D 0.1": ("runs", 0.1, ("directed",), {"speed": 8}),
    "Swimming at 10 um/s": ("swimming", 1, ("directed",), {"speed": 10, "d_mean": 1}),
    "Fractional, alpha 0.6": ("fractional", 1, ("subdiffusive",), {"alpha": 0.6}),
}
OTHERS = {
    "Box of 1 x 1": ({"kind": "box", "length": 1, "width": 1}, 1, ("confined",), {"d_mean": 1}),
    "Channel of 1": ({"kind": "channel", "width": 1}, 1, ("guided",), {"d_mean": 1}),
    "Channel of 0.15": ({"kind": "channel", "width": 0.15}, 1, ("guided",), {"d_mean": 1}),
    "Trap of 10 and 10 /s": (
        {"kind": "trap", "relaxation": (10, 10)},
        1,
        ("confined",),
        {"relaxation_along": 10},
    ),
    "Runs of 4 um/s for 0.3 s, D 0.1": (
        {"kind": "runs", "speed": 4, "duration": 0.3},
        0.1,
        ("directed",),
        {"speed": 4},
    ),
    "Runs of 8 um/s for 0.05 s, D 1": ("runs", 1, ("directed",), {}),
    "Fractional, alpha 0.4": ({"kind": "fractional", "alpha": 0.4}, 1, ("subdiffusive",), {"alpha": 0.4}),
}


def estimate(points, **keywords):
    return at.estimate(points, dt=0.01, **keywords)


def spheres(motion, d, seed, n=500, n_tracks=100, **keywords):
    return at.simulate(n, d, d, motion=motion, n_tracks=n_tracks, seed=seed, **keywords).points


def free_rods(estimates):
    return estimates["rod_evidence"] != "none"


def with_misplaced(points, seed, share=0.03, window=1.0, size=9):
    """This share of each track's points, all within that share of its length, lie `size` steps off for one frame."""
    rng, n = np.random.default_rng([seed, 4]), points["frame"].max() + 1
    count, error = round(share * n), np.zeros((len(points) // n, n), complex)
    for track in error:
        width = min(max(round(window * n), count), n - 2)
        rows = rng.integers(1, n - width) + rng.choice(width, count, replace=False)
        track[rows] = size * STEP * np.exp(2j * np.pi * rng.random(count))
    error = error.ravel()
    return points.assign(x=points["x"] + error.real, y=points["y"] + error.imag, is_off=error != 0)


def rivals(seed):
    for cases, has_targets in ((RIVALS, True), (OTHERS, False)):
        for label, (motion, d, right, truths) in cases.items():
            blurred = spheres(motion, d, seed + 1, exposure=0.01)
            tables = [
                estimate(p).estimates
                for p in (spheres(motion, d, seed), blurred.sample(frac=0.9, random_state=0))
            ]
            limits = ((None, 0.06), (0.8, None), (0.85, 1.15)) if has_targets else ((),) * 3
            yield within(
                f"{label}: free rods", [free_rods(t).mean() for t in tables], *limits[0], style=".0%"
            )
            shares = [t["motion"].isin(right).mean() for t in tables]
            yield within(f"Called {' or '.join(right)}", shares, *limits[1], style=".0%")
            for each in right * (len(right) > 1):
                yield within(f"Called {each}", [(t["motion"] == each).mean() for t in tables], style=".0%")
            for name, truth in truths.items():
                found = [t[t["motion"].isin(right)] for t in tables]
                row = within(
                    f"Median {name} over the truth",
                    [t[name].median() / truth for t in found],
                    *limits[2],
                    style=".2f",
                )
                cover = " / ".join(f"{covered(t, name, truth):.0%}" for t in found)
                yield row._replace(measured=f"{row.measured}; {cover} cover")


def short_tracks(seed):
    for n in (40, 150):
        tables = [estimate(spheres(*RIVALS[k][:2], seed, n)).estimates for k in list(RIVALS)[1:5]]
        yield within(
            f"N = {n}, channel / trap / line / runs: free rods",
            [free_rods(t).mean() for t in tables],
            style=".0%",
        )


def with_untidy_noise(points, seed):
    """A heavy-tailed error along the body, of 0.15 um, that lasts three frames."""
    kicks = np.random.default_rng(seed).standard_t(5, len(points)) * np.sqrt(0.6 * (1 - 0.7**2))
    error = 0.15 * lfilter([1], [1, -0.7], kicks) * np.exp(0.5j * np.unwrap(2 * points["true_theta"]))
    return points.assign(x=points["x"] + error.real, y=points["y"] + error.imag)


def rods(seed):
    for truth in ((3, 1, 1), (3, 1, 0.01), (10, 1, 0.1)):
        points = at.simulate(500, *truth, n_tracks=100, seed=seed).points
        shares = [free_rods(estimate(p).estimates).mean() for p in (points, with_untidy_noise(points, seed))]
        yield within(f"Rods {truth}, tidy / untidy noise: free rods", shares, 0.9, style=".0%")
    for n in (30, 500):
        estimates = estimate(spheres(None, 1, seed, n, 500)).estimates
        shares = [(estimates["motion"] != "free").mean(), (estimates["n_states"] == 2).mean()]
        yield within(f"Free spheres, N = {n}: not free / two states", shares, style=".1%")


def lone_rods(seed):
    for truth in ((3, 1, 1), (3, 1, 0.01), (10, 1, 0.1)):
        tracks = [at.simulate(500, *truth, seed=[seed, k]).points for k in range(100)]
        tables = [
            pd.concat(estimate(p).estimates for p in each)
            for each in (tracks, [with_untidy_noise(p, k) for k, p in enumerate(tracks)])
        ]
        yield within(
            f"Rods {truth} alone, tidy / untidy noise",
            [free_rods(t).mean() for t in tables],
            0.9,
            style=".0%",
        )


def held_rods(seed):
    box = {"kind": "box", "length": 3, "width": 3}
    rod, sphere = (
        estimate(at.simulate(500, *d, motion=box, n_tracks=100, seed=seed).points).estimates
        for d in ((5, 1), (3, 3))
    )
    both = [((t["motion"] == "confined") & (t["verdict"] == "anisotropic")).mean() for t in (rod, sphere)]
    yield within("Rods of ratio 5 in a box of 3 um: confined and anisotropic", both[0], 0.8, style=".0%")
    yield within("Their median ratio", rod["ratio"].median())
    yield within("Spheres in that box: the same", both[1], high=0.06, style=".0%")


def misplaced(seed):
    for label, window in (("anywhere", 1), ("within 50 frames", 0.1), ("all in a row", 0)):
        result = estimate(with_misplaced(spheres(None, 1, seed, n_tracks=200), seed, window=window))
        table, points = result.estimates, result.points
        yield within(f"3% of points misplaced, {label}: median D", table["d_mean"].median(), 0.9, 1.1)
        yield within("Intervals that cover it", covered(table, "d_mean", 1), 0.85, style=".0%")
        yield within("Anisotropic", (table["verdict"] == "anisotropic").mean(), high=0.06, style=".0%")
        marked = [points["misplaced"][points["is_off"] == each].mean() for each in (True, False)]
        yield within("Points marked, of the misplaced / of the sound", marked, style=".1%")


def immobile(seed):
    def share(d, n, noise):
        return (
            estimate(spheres(None, d, seed, n, 1000, noise=noise)).estimates["motion"] == "immobile"
        ).mean()

    shares = [share(1, 10, noise) for noise in (0.02, 0.05, 0.1)]
    yield within(
        "Free tracks of 10 points, noise 0.02 / 0.05 / 0.1: immobile", shares, high=0.02, style=".1%"
    )
    yield within(
        "Stuck ones of 10 / 20 / 50 points: immobile", [share(0, n, 0.02) for n in (10, 20, 50)], style=".0%"
    )


def screens(seed):
    """How often a track's motion, states or verdict change when every model is fitted."""
    kinds = [spheres(None, 1, seed, n) for n in (30, 500)] + [
        at.simulate(n, n_tracks=100, seed=seed).points for n in (30, 500)
    ]
    rivals = [spheres(motion, d, seed, n, 30) for motion, d, *_ in RIVALS.values() for n in (40, 150, 500)]
    for label, sets in (("Free spheres and rods", kinds), ("Rivals of 40 to 500 points", rivals)):
        screened = pd.concat(estimate(points).estimates for points in sets)
        with patch.object(decision, "SCREEN", 0), patch.object(rival_fits, "SCREEN", 0):
            complete = pd.concat(estimate(points).estimates for points in sets)
        columns = ["motion", "n_states", "verdict"]
        changed = (screened[columns] != complete[columns]).any(axis=1).mean()
        yield within(f"{label}: changed by the screens", changed, high=0.02, style=".1%")


def states(seed):
    rod = estimate(at.simulate(1000, 2, 1, motion="switching", n_tracks=100, seed=seed).points).estimates
    yield within(
        "Rod of ratio 2 that switches threefold, N = 1000: median ratio", rod["ratio"].median(), 1.75, 2.3
    )
    yield within("Its intervals that cover", covered(rod, "ratio", 2), 0.85, style=".0%")
    result = estimate(spheres({"kind": "switching", "contrast": 20, "lifetimes": (0.2, 0.2)}, 0.1, seed))
    table, points = result.estimates, result.points
    yield within(
        "Spheres between 0.1 and 2: `not_detected`",
        (table["verdict"] == "not_detected").mean(),
        0.85,
        style=".0%",
    )
    yield within("Two states found", (table["n_states"] == 2).mean(), 0.9, style=".0%")
    yield within(
        "Frames in the right state", (points["state"] == points["true_state"]).mean(), 0.9, style=".1%"
    )
    truths = {"d_slow": 0.1, "d_fast": 2, "lifetime_slow": 0.2, "lifetime_fast": 0.2}
    yield within(
        f"Intervals that cover {' / '.join(truths)}",
        [covered(table, *item) for item in truths.items()],
        style=".0%",
    )


def real(_seed):
    folder = SHARED_DATA / "tracks" / "not_free"
    if not folder.is_dir():
        yield Row("Real tracks", "skipped: they are not in ../shared/data")
        return
    nanorods = pd.DataFrame(loadmat(folder / "monet_AuNRs_300.mat")["tr"], columns=["x", "y", "track_id"])
    nanorods["frame"] = nanorods.groupby("track_id").cumcount()
    for label, tracks in (
        ("Nanorods", nanorods),
        ("Lysosomes", at.read_tracks(folder / "cplass_lysosomes_60.csv")),
    ):
        table = at.estimate(tracks).estimates
        confident = free_rods(table) & (table["ratio_low"] > 10)
        yield within(f"{label}: free rods with ratio_low over 10", confident.mean(), high=0.1, style=".1%")
        yield within("Free rods of any ratio", free_rods(table).mean(), style=".0%")
    pushed = at.estimate(at.read_tracks(SHARED_DATA / "tracks/pushed/beads_on_cells_61um.csv")).estimates
    yield within("Beads pushed by cells: rods", free_rods(pushed).mean(), high=0.1, style=".0%")
    beads = at.estimate(at.track(at.read_movie(SHARED_DATA / "bulk_water"))).estimates
    yield within("Beads in water, from the movie: rods", free_rods(beads).mean(), high=0.01, style=".2%")
    movie = at.read_movie(SHARED_DATA / "images" / "bright_field" / "deeptrack_trapped.mp4")
    motions = at.estimate(at.track(movie)).estimates["motion"].tolist()
    yield Row("The trapped bead, 100 frames", " ".join(motions), "confined", motions == ["confined"])


def main(seed=2000):
    return report(
        row
        for section in (
            rivals,
            short_tracks,
            rods,
            lone_rods,
            held_rods,
            misplaced,
            immobile,
            screens,
            states,
            real,
        )
        for row in section(seed)
    )


if __name__ == "__main__":
    sys.exit(0 if main(*map(int, sys.argv[1:])) else 1)
