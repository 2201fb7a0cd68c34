"""Simulated tracks, with the truth kept beside them."""

import numpy as np
import pandas as pd

from ..data import Calibration, InputError, Tracks
from .parameters import Coefficients, Noise, exposed_fraction, noise_levels

_SUBSTEPS = 16
# Beyond this a frame's turn is uniform, and an infinite one could not be drawn.
_FASTEST_TURN = 1e4


def simulate(
    n: int = 1000,
    d_a: float = 3.0,
    d_b: float = 1.0,
    d_theta: float = 1.0,
    dt: float = 0.01,
    noise: Noise = 0.02,
    exposure: float = 0.0,
    n_tracks: int = 1,
    seed: int | None = 0,
    *,
    continuous_rotation: bool = False,
) -> Tracks:
    """Simulate `n_tracks` tracks of `n` points, in micrometres and seconds.

    noise: the localisation error, or a pair (along, across the body axis).
    exposure: each point is the mean position over this time, from the start of its frame.
    continuous_rotation: keep turning within a frame, as a real rod does. By default the angle is held
        still from one frame to the next, as in the paper.

    The points also hold the truth at the start of each frame: `true_y`, `true_x` and `true_theta`.
    """
    if n < 1 or n_tracks < 1:
        raise InputError(f"n is {n} and n_tracks is {n_tracks}. Both must be at least 1.")
    calibration = Calibration(pixel_size=1.0, dt=dt, exposure=exposure, source="simulation")
    coefficients = Coefficients(d_a, d_b, d_theta).per_frame(dt)
    exposed = exposed_fraction(exposure, dt)
    along, across = noise_levels(noise)
    rng = np.random.default_rng(seed)

    tracks = []
    for _ in range(n_tracks):
        start, mean, theta = _walk(rng, n, coefficients, exposed, continuous_rotation)
        error = (along * rng.standard_normal(n) + 1j * across * rng.standard_normal(n)) * np.exp(1j * theta)
        seen = mean + error
        tracks.append(np.column_stack([seen.imag, seen.real, start.imag, start.real, theta % np.pi]))
    points = pd.DataFrame(np.concatenate(tracks), columns=["y", "x", "true_y", "true_x", "true_theta"])
    points["track_id"] = np.repeat(np.arange(n_tracks), n)
    points["frame"] = np.tile(np.arange(n), n_tracks)
    return Tracks(points, calibration)


def _walk(
    rng: np.random.Generator, n: int, coefficients: Coefficients, exposed: float, continuous: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each frame: the starting position x + iy, the mean position while exposed, and the angle."""
    lit = _SUBSTEPS if exposed > 0 else 0
    dark = 0 if exposed == 1 else _SUBSTEPS if continuous else 1
    durations = np.array([exposed / max(lit, 1)] * lit + [(1 - exposed) / max(dark, 1)] * dark)
    shape = (n, len(durations))

    turn_times = durations if continuous else np.ones(1)
    turn_variance = 2 * min(coefficients.d_theta, _FASTEST_TURN) * turn_times
    turns = rng.standard_normal((n, len(turn_times))) * np.sqrt(turn_variance)
    theta = rng.uniform(0, np.pi) + turns.cumsum().reshape(turns.shape) - turns

    along = rng.standard_normal(shape) * np.sqrt(2 * coefficients.d_a * durations)
    across = rng.standard_normal(shape) * np.sqrt(2 * coefficients.d_b * durations)
    moves = (along + 1j * across) * np.exp(1j * theta)
    before = moves.cumsum().reshape(shape) - moves
    mean = (before + moves / 2)[:, :lit].mean(axis=1) if lit else before[:, 0]
    return before[:, 0], mean, theta[:, 0]
