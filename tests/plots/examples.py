"""Small results for the tests of figures, reports and layers."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

import napari_anisotrack as at

MARKUP = "<img src=x onerror=alert(1)> $\\frac{ & <b>bold"
RODS, SPHERE, STUB = [0, 1], 2, 3


@cache
def mixed_tracks():
    """Two rods, a sphere that appears late, and a stub; apart from each other, in micrometres."""
    rods = at.simulate(200, d_a=6, d_b=0.5, d_theta=0.5, n_tracks=2, seed=1).points
    sphere = at.simulate(120, d_a=1, d_b=1, seed=2).points
    stub = at.simulate(4, seed=3).points
    parts = [rods, sphere.assign(track_id=SPHERE, frame=sphere["frame"] + 150), stub.assign(track_id=STUB)]
    points = pd.concat(parts, ignore_index=True)[["track_id", "frame", "y", "x", "true_theta"]]
    points["x"] += 30.0 * points["track_id"]
    points["y"] += 20.0 * (points["track_id"] % 2)
    return at.Tracks(points, at.Calibration(1.0, 0.01, 0.0, source="simulation"))


@cache
def mixed_result():
    result = at.estimate(mixed_tracks(), noise=0.02)
    assert result.estimates["verdict"].tolist() == ["anisotropic"] * 2 + ["not_detected", "not_fitted"]
    return result


def repeated(result, n_tracks, seed=0):
    """A result of many tracks, which are shifted copies of the fitted ones of this one."""
    rng = np.random.default_rng(seed)
    fitted = result.estimates[result.estimates["verdict"] != "not_fitted"]
    estimates = fitted.iloc[np.arange(n_tracks) % len(fitted)].reset_index(drop=True)
    own = result.points.groupby("track_id").indices
    rows = [own[track_id] for track_id in estimates["track_id"]]
    ids = np.repeat(np.arange(n_tracks), list(map(len, rows)))
    points = result.points.iloc[np.concatenate(rows)].reset_index(drop=True).assign(track_id=ids)
    points[["y", "x"]] += rng.uniform(0, 300, (n_tracks, 2))[ids]
    estimates["d_a"] *= rng.lognormal(0, 0.2, n_tracks)
    return replace(result, estimates=estimates.assign(track_id=np.arange(n_tracks)), points=points)


def shortened(result, n_points):
    return replace(result, points=result.points.groupby("track_id").head(n_points).reset_index(drop=True))


def axis_error(directions, theta):
    """Degrees between (y, x) directions and angles."""
    return np.degrees(np.abs((np.arctan2(*directions.T) - theta + np.pi / 2) % np.pi - np.pi / 2))
