"""Accuracy on uneven clocks, with default settings: python -m tests.validation.clocks"""

import sys

import napari_anisotrack as at
from tests.analysis.uneven import CLOCKS, timed_tracks
from tests.validation.checks import report, within


def covered(table, name, truth):
    return ((table[f"{name}_low"] < truth) & (table[f"{name}_high"] > truth)).mean()


def rows(seed):
    uneven = [clock for clock in CLOCKS if clock != "even"]
    spheres = [at.estimate(timed_tracks(clock, 100, seed=seed)).estimates for clock in uneven]
    yield within(
        "Spheres: median D over the truth", [each["d_mean"].median() for each in spheres], 0.93, 1.07, ".2f"
    )
    yield within(
        "Their intervals that cover", [covered(each, "d_mean", 1) for each in spheres], 0.9, style=".0%"
    )
    shares = [each.eval("motion == 'free' and verdict == 'not_detected'").mean() for each in spheres]
    yield within("`free` and `not_detected`", shares, 0.85, style=".0%")
    rods = [at.estimate(timed_tracks(clock, 100, 1000, (3, 1, 1), seed=seed)).estimates for clock in uneven]
    for name, truth, error in (("d_a", 3, 0.05), ("d_b", 1, 0.05), ("d_theta", 1, 0.2)):
        medians = [each[name].median() / truth for each in rods]
        yield within(f"Rods (3, 1, 1): median {name} over the truth", medians, 1 - error, 1 + error, ".2f")
        yield within(
            "Their intervals that cover", [covered(each, name, truth) for each in rods], 0.88, style=".0%"
        )


if __name__ == "__main__":
    sys.exit(not report(rows(int(sys.argv[1]) if len(sys.argv) > 1 else 100)))
