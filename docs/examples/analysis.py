"""Rods and spheres from simulated tracks to saved results and a figure: python analysis.py FOLDER"""

import sys
from pathlib import Path

import pandas as pd

import napari_anisotrack as at
from napari_anisotrack import plots

folder = Path(sys.argv[1])
rods = at.simulate(n=1000, d_a=3, d_b=1, d_theta=1, n_tracks=5).points.assign(species="rod")
spheres = at.simulate(n=1000, d_a=2, d_b=2, n_tracks=5, seed=1).points.assign(species="sphere")
spheres["track_id"] += 5

result = at.estimate(pd.concat([rods, spheres]), dt=0.01, pixel_size=1.0)
print(result.estimates[["track_id", "d_a", "d_b", "d_theta", "ratio_low", "ratio_high", "verdict"]])
print(*result.notes, sep="\n")
print(at.pool(result, by="species")[["group", "d_a", "d_b", "d_theta", "verdict"]])

at.save_result(result, folder)
profile = at.profile(result, track_id=0, over="d_theta")
plots.profile_figure(profile, "d_theta", units=result.calibration).savefig(folder / "profile.png")
