"""The figures of docs/populations.md: python -m tests.validation.populations [SEED [SECTION...]]"""

import sys
from unittest.mock import patch

import numpy as np
import pandas as pd

import napari_anisotrack as at
from napari_anisotrack.inference.engines.grid import sampling
from tests.conftest import SHARED_DATA
from tests.validation.checks import Row, report, within
from tests.validation.estimates import covered


def unequal(ratio, seed, n=50, n_tracks=300, scale=1.0, exposure=0.01, spread=0.5, stuck=0.0):
    """Tracks whose log D has this spread, with noise of 0.02. Each is stuck with the probability `stuck`."""
    points, rng = (
        at.simulate(n, ratio, noise=0, exposure=exposure, n_tracks=n_tracks, seed=seed).points,
        np.random.default_rng([seed, 1]),
    )
    size = np.sqrt(scale * rng.lognormal(0, spread, n_tracks))
    errors = rng.normal(0, 0.02, (2, len(points)))
    y, x = (
        points[["y", "x"]].to_numpy().T * (size * (rng.random(n_tracks) >= stuck))[points["track_id"]]
        + errors
    )
    return points[["track_id", "frame"]].assign(y=y, x=x)


def mixed(share, seed, n_tracks=500):
    """Rods of (3, 1, 1), which have the ids below 10,000, among spheres of D = 2."""
    rods = round(share * n_tracks)
    spheres = at.simulate(40, 2, 2, n_tracks=n_tracks - rods, seed=[seed, 1]).points.eval(
        "track_id = track_id + 10000"
    )
    return pd.concat([at.simulate(40, n_tracks=rods, seed=seed).points, spheres]) if rods else spheres


def pools(seed):
    rods = pd.concat([at.pool(unequal(1.5, seed + k), dt=0.01) for k in range(20)])
    yield within(
        "20 pools of 300 x 50 points, ratio 1.5, log D spread 0.5: median ratio",
        rods["ratio"].median(),
        1.35,
        1.65,
    )
    yield within("Their intervals that cover the ratio", covered(rods, "ratio", 1.5), 0.85, style=".0%")
    spheres = pd.concat([at.pool(unequal(1, seed + 20 + k), dt=0.01, intervals=False) for k in range(20)])
    yield within(
        "20 such pools of spheres: `not_detected`",
        (spheres["verdict"] == "not_detected").mean(),
        0.85,
        style=".0%",
    )


def large_pools(seed):
    """What is followed up from samples, beside a search and profiles of the whole."""
    cases = {
        "rods of ratio 3, log D spread 0.5": lambda k: unequal(3, k, 40, 1800),
        "rods of ratio 2, one D": lambda k: unequal(2, k, 200, 350, exposure=0, spread=0),
        "switching rods": lambda k: at.simulate(200, 3, 1, motion="switching", n_tracks=350, seed=k).points,
    }
    for label, make in cases.items():
        shifts, widths = [], []
        for k in range(3):
            result = at.estimate(make(seed + k), dt=0.01, intervals=False)
            quick = at.pool(result, intervals=True).iloc[0]
            with patch.object(sampling, "_SAMPLES", (10**9,)):
                whole = at.pool(result, intervals=True).iloc[0]
            states = ["d_slow", "d_fast", "lifetime_slow", "lifetime_fast"] * int(whole["n_states"] - 1)
            for name in ("d_a", "d_b", "d_theta", "ratio", *states):
                near, far = (row[f"{name}_high"] - row[f"{name}_low"] for row in (quick, whole))
                shifts.append(abs(quick[name] - whole[name]) / far)
                widths.append(near / far)
        yield within(
            f"Pools of 70,000 points, {label}: largest shift, in widths of the interval",
            max(shifts),
            high=0.05,
            style=".3f",
        )
        yield within(
            "Their intervals' widths over the profile's: least / most",
            [min(widths), max(widths)],
            0.9,
            1.15,
            style=".2f",
        )


def coverage(seed, trials=50):
    """Each pair of figures is without blur and with it."""
    for n_tracks, n, ratio, spread in (
        (40, 1500, 1.6, 0),
        (8, 1500, 1.6, 0.5),
        (400, 40, 3, 0),
        (1000, 10, 3, 0.5),
    ):
        d, label = (1 + ratio) / 2, f"{n_tracks} rods of {n} points, ratio {ratio}, log D spread {spread}"
        sets = [
            [
                at.estimate(
                    unequal(ratio, seed + k, n, n_tracks, 1, exposure, spread), dt=0.01, intervals=False
                )
                for k in range(trials)
            ]
            for exposure in (0, 0.01)
        ]
        for kind, find, truths in (
            ("population", lambda each: at.population(each).groups, {"d_mean_median": d, "rod_share": 1}),
            ("pool", lambda each: at.pool(each, intervals=True), {"d_mean": d * np.exp(spread**2 / 2)}),
        ):
            tables = [pd.concat(map(find, results)) for results in sets]
            for name, truth in (truths | {"ratio": ratio, "d_theta": 1}).items():
                shares = [covered(table, name, truth) for table in tables]
                yield within(f"{label}: {kind}'s intervals that cover {name}", shares, 0.88, style=".0%")


def stuck_particles(seed):
    seeds = iter(range(seed, seed + 10_000))
    for stuck, n in ((0.7, 8), (0.7, 30), (1, 8), (1, 30), (0.5, 30)):
        found = [
            at.population([unequal(1, next(seeds), n, 100, stuck=stuck) for _ in "ab"], ["a", "b"], dt=0.01)
            for _ in range(50)
        ]
        differs = np.mean([each.differences["differs"].any() for each in found])
        yield within(
            f"Like groups, {stuck:.0%} stuck, {n} points: any difference", differs, high=0.08, style=".0%"
        )
        if stuck > 0.5:
            bounds = covered(pd.concat(each.groups for each in found), "d_mean_median", 0)
            yield within("Their median D is a bound", bounds, 0.88, style=".0%")


def shares(seed):
    for share in (0, 0.3, 0.7):
        found = [at.population(mixed(share, seed + k), dt=0.01, noise=0.02) for k in range(10)]
        groups, tracks = (pd.concat(getattr(each, name) for each in found) for name in ("groups", "tracks"))
        label = f"10 sets of 500 x 40 points, {share:.0%} rods"
        yield within(
            f"{label}: worst error of the share",
            (groups["rod_share"] - share).abs().max(),
            high=0.1,
            style=".2f",
        )
        yield within(
            "Intervals that cover it", covered(groups, "rod_share", share), *[0.9] * (share == 0), style=".0%"
        )
        if share:
            sure = tracks["track_id"][tracks["rod_probability"] > 0.9] < 10_000
            yield within("Rods among the tracks with rod_probability over 0.9", sure.mean(), 0.9, style=".0%")
            yield within("Those, of all rods", sure.sum() / (share * len(tracks)), 0.25, style=".0%")


def groups_drawn_alike(seed):
    rng, seeds = np.random.default_rng(seed), iter(range(seed, seed + 10_000))
    for movies, spread in ((1, 0.0), (3, 0.3)):
        differs, covers = [], []
        for _ in range(60):
            inputs = [unequal(1, next(seeds), 8, 80, rng.lognormal(0, spread)) for _ in range(2 * movies)]
            found = at.population(inputs, ["a", "b"] * movies, dt=0.01, drift="none")
            differs.append(found.differences["differs"].any())
            covers.append(covered(found.groups, "d_mean_median", 1))
        label = f"60 pairs of like groups, {movies} movies each, log D spread {spread} among movies"
        yield within(f"{label}: any difference", np.mean(differs), high=0.08, style=".0%")
        yield within("Intervals that cover the median D", np.mean(covers), 0.88, style=".0%")


def real(_seed):
    if not (SHARED_DATA / "bulk_water").is_dir():
        yield Row("Real beads", "skipped: the movie is not in ../shared/data")
        return
    result = at.estimate(
        at.track(at.read_movie(SHARED_DATA / "bulk_water")), dt=0.041667, pixel_size=0.35088, intervals=False
    )
    row = at.pool(result).iloc[0]
    yield Row("Real beads, pooled", f"`{row.verdict}`", "not `anisotropic`", row.verdict != "anisotropic")
    lysosomes = at.read_tracks(SHARED_DATA / "tracks/not_free/cplass_lysosomes_60.csv")
    colloids = at.track(at.read_movie(SHARED_DATA / "images/dense_colloids"))
    pushed = at.read_tracks(SHARED_DATA / "tracks/pushed/beads_on_cells_61um.csv")
    molecules = at.read_tracks(SHARED_DATA / "tracks/in_cells/ctcf_rep1_cell03.mat")
    sources = {
        "Beads": result,
        "Lysosomes": lysosomes,
        "Colloids": colloids,
        "Pushed beads": pushed,
        "CTCF": molecules,
    }
    for name, source in sources.items():
        row = at.population(source).groups.iloc[0]
        text = f"{row.rod_share:.0%} ({row.rod_share_low:.0%} to {row.rod_share_high:.0%})"
        yield Row(f"{name}: share of rods", text, "reaches 0", row.rod_share_low == 0)


SECTIONS = (pools, large_pools, shares, groups_drawn_alike, stuck_particles, real, coverage)


def main(seed=3000, *names):
    return report(row for each in SECTIONS if each.__name__ in names or not names for row in each(int(seed)))


if __name__ == "__main__":
    sys.exit(0 if main(*sys.argv[1:]) else 1)
