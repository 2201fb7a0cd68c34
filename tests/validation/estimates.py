"""The accuracy on single tracks: python -m tests.validation.estimates [SEED]

Where a row has two figures, the first is with noise and exposure given, and the second with the defaults.
"""

import sys

import numpy as np

import napari_anisotrack as at
from tests.conftest import SHARED_DATA
from tests.validation import spoilt
from tests.validation.checks import Row, report, within

TRUTH = {"d_a": 3, "d_b": 1, "d_theta": 1}


def both(points, noise=0.02, exposure=0.0, **keywords):
    """The estimates with the observation given, and with nothing but positions and dt."""
    observations = ({"noise": noise, "exposure": exposure}, {})
    return [at.estimate(points, dt=0.01, **given, **keywords).estimates for given in observations]


def rods(seed, n=1000, n_tracks=400, **keywords):
    return at.simulate(n, n_tracks=n_tracks, seed=seed, **keywords).points


def log_error(estimates, name, truth):
    return np.abs(np.log(estimates[name] / truth)).median()


def covered(estimates, name, truth):
    return ((estimates[f"{name}_low"] <= truth) & (truth <= estimates[f"{name}_high"])).mean()


def called(tables, verdict="anisotropic"):
    return [(table["verdict"] == verdict).mean() for table in tables]


def accuracy(seed):
    result = at.estimate(rods(seed), dt=0.01, noise=0.02)
    for name, most in (("d_a", 0.06), ("d_b", 0.06), ("d_theta", 0.25)):
        yield within(
            f"(3, 1, 1), noise given: log error of {name}",
            log_error(result.estimates, name, TRUTH[name]),
            high=most,
            style=".3f",
        )
    error = np.abs((result.points["theta"] - result.points["true_theta"] + np.pi / 2) % np.pi - np.pi / 2)
    yield within("The same: orientation error, degrees", np.degrees(error.median()), high=12)
    yield within(
        "The same: 90% arcs that cover", (error <= result.points["theta_halfwidth"]).mean(), 0.85, 0.95, ".1%"
    )
    fast = at.estimate(rods(seed + 1, d_theta=100), dt=0.01, noise=0.02, intervals=False).estimates
    for name, most in (("d_a", 0.08), ("d_b", 0.16)):
        yield within(
            f"(3, 1, 100), noise given: log error of {name}",
            log_error(fast, name, TRUTH[name]),
            high=most,
            style=".3f",
        )
    cases = {
        "no blur": {},
        "full-frame blur": {"exposure": 0.01},
        "noise 0.25 along and 0.03 across": {"noise": (0.25, 0.03)},
    }
    for label, truth in cases.items():
        estimates = at.estimate(rods(seed + 2, **truth), dt=0.01, intervals=False).estimates
        ratios = estimates[["d_a", "d_b"]].median() / [3, 1]
        yield within(f"Defaults, {label}: median D_a / D_b over the truth", ratios, 0.93, 1.07, ".3f")


def coverage(seed):
    for n, limits in ((30, ()), (300, (0.9, 0.99)), (1000, (0.9, 0.99))):
        tables = both(rods(seed + 3, n))
        for name, truth in TRUTH.items():
            yield within(
                f"N = {n}: intervals that cover {name}",
                [covered(t, name, truth) for t in tables],
                *limits,
                style=".1%",
            )


def coverage_of_the_mean(seed):
    for label, d_a in (("Rods", 3), ("Spheres", 1)):
        for n in (30, 100, 1000):
            shares = [covered(t, "d_mean", (d_a + 1) / 2) for t in both(rods(seed + 18, n, d_a=d_a))]
            yield within(f"{label}, N = {n}: intervals that cover d_mean", shares, 0.9, 0.99, ".1%")


def false_alarms(seed):
    for n, count in ((20, 2000), (100, 2000), (1000, 1000)):
        given, default = (
            (t["p_value"] < 0.05).mean() for t in both(spoilt.spheres(n, count, seed + 4), intervals=False)
        )
        yield within(f"Spheres, N = {n}, given: p_value < 0.05", given, 0.02, 0.08, ".1%")
        yield within(f"Spheres, N = {n}, defaults: p_value < 0.05", default, high=0.08, style=".1%")
    plain = spoilt.spheres(500, 400, seed + 5)
    cases = {
        "one wrong link": (spoilt.with_wrong_link(plain, seed), {}),
        "D switching between 1 and 3": (spoilt.switching(500, 400, seed), {}),
        "a shared drift of half a step": (spoilt.drifting(500, 400, seed + 6), {}),
        "that drift, each in its own direction": (spoilt.drifting(500, 400, seed + 7, shared=False), {}),
        "noise as large as the step": (
            spoilt.spheres(500, 400, seed + 8, noise=spoilt.STEP),
            {"noise": spoilt.STEP},
        ),
        "full-frame blur": (spoilt.spheres(500, 400, seed + 9, exposure=0.01), {"exposure": 0.01}),
        "20% of frames missing": (plain.sample(frac=0.8, random_state=seed), {}),
        "noise 0.1 along one axis": (
            spoilt.spheres(500, 400, seed + 10, noise=(0.1, 0.02)),
            {"noise": (0.1, 0.02)},
        ),
    }
    for label, (points, given) in cases.items():
        shares = called(both(points, **given, intervals=False))
        yield within(f"Spheres, N = 500, {label}: `anisotropic`", shares, high=0.08, style=".1%")


def power(seed):
    given, default = called(both(rods(seed + 11, 500, d_a=2), intervals=False))
    yield within("(2, 1, 1), N = 500, given: `anisotropic`", given, 0.8, style=".1%")
    yield within("(2, 1, 1), N = 500, defaults: `anisotropic`", default, 0.7, style=".1%")
    yield within(
        "(3, 1, 1), N = 100: `anisotropic`", called(both(rods(seed + 12, 100), intervals=False)), style=".1%"
    )
    given, default = (
        (t["p_value"] < 0.05).mean()
        for t in both(rods(seed + 13, n_tracks=1000, d_theta=100), intervals=False)
    )
    yield within("(3, 1, 100), given: p_value < 0.05", given, 0.8, style=".1%")
    yield within("(3, 1, 100), defaults: p_value < 0.05", default, style=".1%")


def rotation_within_a_frame(seed):
    for d_theta in (10, 100):
        points = rods(seed + 14, 3000, 40, d_theta=d_theta, exposure=0.01, continuous_rotation=True)
        estimates = at.estimate(points, dt=0.01, noise=0.02, exposure=0.01, intervals=False).estimates
        yield within(
            f"(3, 1, {d_theta}) turning within blurred frames: median D_a / D_b",
            estimates[["d_a", "d_b"]].median(),
        )


def pooling(seed):
    points = rods(seed + 15, 20, 300 * 40)
    pooled = at.pool(points.assign(group=points["track_id"] // 300), "group", dt=0.01, noise=0.02, exposure=0)
    errors = [np.abs(pooled[name] / TRUTH[name] - 1).max() for name in ("d_a", "d_b")]
    yield within(
        "300 tracks of 20 points, pooled: worst error of D_a / D_b in 40 pools", errors, high=0.1, style=".1%"
    )
    yield within(
        "The same: intervals that cover D_a / D_b / D_theta",
        [covered(pooled, *item) for item in TRUTH.items()],
        style=".0%",
    )


def windows(seed):
    def flagged(points):
        tracks = [track for _, track in points.groupby("track_id")]
        observations = ({"noise": 0.02, "exposure": 0}, {})
        return [
            np.mean([at.windows(t, dt=0.01, intervals=False, **given).p_value < 0.05 for t in tracks])
            for given in observations
        ]

    for label, d_a in (("rods", 3), ("spheres", 1)):
        yield within(
            f"Steady {label} of 3000 points: windows differ",
            flagged(rods(seed + 16, 3000, 100, d_a=d_a)),
            high=0.1,
            style=".0%",
        )
    points = rods(seed + 17, 3000, 50, noise=0)
    gain = np.where(points["frame"] > 1500, np.sqrt(2), 1)[:, None]
    moves = points.groupby("track_id")[["y", "x"]].diff().fillna(0) * gain
    points[["y", "x"]] = moves.groupby(points["track_id"]).cumsum() + np.random.default_rng(seed).normal(
        0, 0.02, moves.shape
    )
    yield within("D doubles in the middle: windows differ", flagged(points), 0.95, style=".0%")


def real_beads(_seed):
    if not (SHARED_DATA / "bulk_water").is_dir():
        yield Row("Real beads", "skipped: the movie is not in ../shared/data")
        return
    tracks = at.track(
        at.read_movie(SHARED_DATA / "bulk_water"), diameter=11, invert=True, search_range=5, memory=3
    )
    estimates = at.estimate(tracks, dt=0.041667, pixel_size=0.35088).estimates
    long = estimates.query("n_points >= 80 and verdict != 'not_fitted'")
    yield within("Real beads: fitted tracks of 80 or more points", len(long), 150, style="d")
    yield within("Of those: `anisotropic`", called([long]), high=0.1, style=".1%")
    yield within("Of those: `ambiguous`", called([long], "ambiguous"), style=".1%")
    yield within("Of those: median d_mean, um^2/s", long["d_mean"].median(), 0.3, 0.48, ".3f")


def main(seed=1000):
    sections = (
        accuracy,
        coverage,
        coverage_of_the_mean,
        false_alarms,
        power,
        rotation_within_a_frame,
        pooling,
        windows,
        real_beads,
    )
    return report(row for section in sections for row in section(seed))


if __name__ == "__main__":
    sys.exit(0 if main(*map(int, sys.argv[1:])) else 1)
