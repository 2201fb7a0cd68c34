"""Results with the vectors of the other kind of processor: python -m tests.validation.widths"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import napari_anisotrack as at
from tests.benchmarks.speed import python
from tests.validation.checks import report, within

# The helper process would compile for this processor's own width.
OTHER_WIDTH = """
import os, sys, pandas
os.environ["ANISOTRACK_COMPILING_AHEAD"] = "1"
from napari_anisotrack._jit import lanes
lanes.WIDTH = {8: 16, 16: 8}[lanes.WIDTH]
from tests.validation.widths import tables
pandas.to_pickle(tables(), sys.argv[1])
"""


def tables():
    kinds = [at.simulate(200, n_tracks=10, motion=motion) for motion in ("switching", "trap", "runs")]
    kinds += [
        at.simulate(200, n_tracks=10, d_a=a, d_b=1, d_theta=turn) for a in (3, 50) for turn in (0.1, 10, 60)
    ]
    short = at.estimate(at.simulate(30, n_tracks=200))
    return {
        "spots": at.track(at.simulate_movie(20).movie).points,
        "estimates": pd.concat([short.estimates, *(at.estimate(each).estimates for each in kinds)]),
        "population": at.population(short).tracks,
    }


def differences():
    with tempfile.TemporaryDirectory() as folder:
        python("-c", OTHER_WIDTH, str(saved := Path(folder, "tables.pickle")), NUMBA_CACHE_DIR=folder)
        own, other = tables(), pd.read_pickle(saved)
    for table, column, most in (
        ("spots", "x", 1e-3),
        ("estimates", "log_likelihood", 0.02),
        ("estimates", "p_direction", 0.002),
        ("population", "rod_probability", 0.01),
    ):
        apart = np.abs(own[table][column].to_numpy() - other[table][column].to_numpy())
        yield within(f"Largest difference of `{column}`", np.nanmax(apart), high=most, style=".1g")
    differ = own["estimates"][["verdict", "motion"]] != other["estimates"][["verdict", "motion"]]
    yield within("Tracks whose verdict or motion differs", differ.any(axis=1).sum(), high=0)


if __name__ == "__main__":
    sys.exit(not report(differences()))
