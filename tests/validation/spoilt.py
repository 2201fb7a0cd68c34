"""Spheres (D = 1, dt = 0.01, noise 0.02) with the faults of real data."""

import numpy as np

import napari_anisotrack as at

STEP = np.sqrt(2 * 0.01)


def spheres(n, n_tracks, seed, **keywords):
    return at.simulate(n, d_a=1, d_b=1, n_tracks=n_tracks, seed=seed, **keywords).points


def with_wrong_link(points, seed):
    """Each track jumps once, by 4 to 20 steps."""
    rng, ids = np.random.default_rng([seed, 1]), points["track_id"].to_numpy()
    count, n = ids.max() + 1, points["frame"].max() + 1
    jump = rng.uniform(4, 20, count) * STEP * np.exp(2j * np.pi * rng.random(count))
    shift = jump[ids] * (points["frame"].to_numpy() >= rng.integers(1, n, count)[ids])
    return points.assign(x=points["x"] + shift.real, y=points["y"] + shift.imag)


def switching(n, n_tracks, seed):
    """D is 1 and 3 in turn, for 50 frames each."""
    rng = np.random.default_rng([seed, 2])
    scale = STEP * np.sqrt(np.where(np.arange(n) // 50 % 2, 3, 1))
    y, x = (rng.standard_normal((2, n_tracks, n)) * scale).cumsum(axis=2) + rng.normal(
        0, 0.02, (2, n_tracks, n)
    )
    return spheres(n, n_tracks, seed).assign(y=y.ravel(), x=x.ravel())


def drifting(n, n_tracks, seed, shared=True):
    """Half a step a frame, in one direction for all or in one for each."""
    points = spheres(n, n_tracks, seed)
    angles = np.random.default_rng([seed, 3]).uniform(0, 2 * np.pi, n_tracks)
    angle = angles[0] if shared else angles[points["track_id"]]
    way = STEP / 2 * points["frame"]
    return points.assign(x=points["x"] + way * np.cos(angle), y=points["y"] + way * np.sin(angle))
