"""Simulate the likelihood ratio of spheres, and rewrite the table that calibrates `p_value`.

Run it after any change to the grid engine's search: python -m tests.validation.null_table [SPHERES]
"""

import json
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib.resources import files
from itertools import product

import numpy as np

from napari_anisotrack.data import Cancel
from napari_anisotrack.inference.engines.grid.fitting import fit_each
from napari_anisotrack.inference.settings import EstimationSettings
from napari_anisotrack.inference.steps import Observation, steps_of

N_STEPS = [3, 6, 10, 20, 50, 150, 500, 1500]
NOISE = [0.0, 0.3, 1.0, 2.0]  # in steps
TAILS = [0.7, 0.5, 0.3, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005]


def quantiles(nuisance, n_steps, noise, spheres):
    rng = np.random.default_rng([nuisance, n_steps, int(10 * noise)])
    observation = Observation(None if nuisance == 2 else (noise, noise), None if nuisance else 0.0)
    statistics = []
    for _ in range(int(spheres * np.clip(100 / n_steps, 0.2, 1))):
        walk, error = rng.standard_normal((2, n_steps + 1, 2))
        steps = steps_of(np.arange(n_steps + 1), walk.cumsum(axis=0) + noise * error)
        maxima = fit_each([steps], observation, EstimationSettings(), Cancel())[0].maxima
        statistics.append(max(2 * (maxima.modes.value.max() - maxima.sphere_value), 0))
    return np.quantile(statistics, 1 - np.array(TAILS))


def write(table):
    # On long tracks neither slight noise nor a fitted exposure matters, so those cells share their spheres.
    long = np.array(N_STEPS) >= 150
    table[:, long, :2] = table[:, long, :2].mean(axis=2, keepdims=True)
    table[:2, long] = table[:2, long].mean(axis=0)
    text = json.dumps(
        {"n_steps": N_STEPS, "noise": NOISE, "tails": TAILS, "quantiles": table.round(2).tolist()}
    )
    path = files("napari_anisotrack.inference.significance") / "null_quantiles.json"
    path.write_text(text.replace("]], ", "]],\n").replace(', "', ',\n"') + "\n", encoding="utf-8")
    print("95% points by fitted nuisance parameters, steps and noise:")
    print(table[..., TAILS.index(0.05)].round(2))


def main(spheres=8000):
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        cells = list(pool.map(lambda cell: quantiles(*cell, spheres), product(range(3), N_STEPS, NOISE)))
    write(np.reshape(cells, (3, len(N_STEPS), len(NOISE), len(TAILS))).round(2))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
