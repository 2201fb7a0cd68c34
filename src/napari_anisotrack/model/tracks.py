"""Simulated tracks, with the truth kept beside them."""

import numpy as np
import pandas as pd

from ..data import Calibration, InputError, Tracks
from .motions import FASTEST_TURN, MotionSpec, motion_of
from .parameters import Coefficients, Noise, exposed_fraction, noise_levels
from .shapes import elongation_of, rod_coefficients
from .tumbling import Geometry, tumbles, tumbling_walk, with_elongation

_SUBSTEPS = 16
_MOST_POINTS = 10**8
"""About 7 GB as a table."""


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
    motion: MotionSpec | None = None,
    geometry: Geometry = "plane",
    length: float | None = None,
    width: float | None = None,
    viscosity: float = 1.0,
    temperature: float = 293.15,
    elongation_error: float | None = None,
) -> Tracks:
    """Simulate `n_tracks` tracks of `n` points, in micrometres and seconds.

    Parameters
    ----------
    n
        Points in each track.
    d_a, d_b, d_theta
        The coefficients, in µm²/s and rad²/s.
    dt
        Seconds from one frame to the next.
    noise
        The localisation error, or a pair (along, across the body axis).
    exposure
        Each point is the mean position over this time, from the start of its frame.
    n_tracks
        How many tracks.
    seed
        Of the random numbers.
    continuous_rotation
        Keep turning within a frame, as a real rod does. By default the angle is held still from one frame to
        the next, as in the paper.
    motion
        Other than free diffusion: "trap", "box", "channel", "line", "runs", "swimming", "fractional" or
        "switching"; or with parameters, as in {"kind": "box", "width": 1.0}. See `model.motions`. The
        exposure is then rounded to sixteenths of the frame.
    geometry
        "space" lets a free rod tumble, within a frame too, and gives its projection.
    length, width
        A rod's size. With `viscosity` (mPa s) and `temperature` (K), it replaces the three coefficients.
    viscosity
        In mPa s.
    temperature
        In kelvin.
    elongation_error
        Give each point of such a rod its elongation too, with this error in square micrometres.

    Returns
    -------
    Tracks
        The points also hold the truth at the start of each frame: `true_y`, `true_x` and `true_theta`; with a
        `motion`, `true_state`; and in space, `true_tilt`.
    """
    if n < 1 or n_tracks < 1:
        raise InputError(f"n is {n} and n_tracks is {n_tracks}. Both must be at least 1.")
    if n * n_tracks > _MOST_POINTS:
        raise InputError(
            f"{n * n_tracks:,} points are too many. Simulate at most {_MOST_POINTS:,} at a time."
        )
    calibration = Calibration(pixel_size=1.0, dt=dt, exposure=exposure, source="simulation")
    if (in_space := tumbles(geometry)) and motion is not None:
        raise InputError("Only free rods are simulated in space. Leave out the motion, or the geometry.")
    if elongation_error is not None and not (length and 0 <= elongation_error < np.inf):
        raise InputError(
            "An elongation needs the rod's length and width, and an error of zero or more. Give them."
        )
    body = rod_coefficients(Coefficients(d_a, d_b, d_theta), length, width, viscosity, temperature)
    coefficients = body.per_frame(dt)
    exposed = exposed_fraction(exposure, dt)
    along, across = noise_levels(noise)
    rng = np.random.default_rng(seed)

    tracks, states, tilts, model = [], [], [], None if motion is None else motion_of(motion)
    for _ in range(n_tracks):
        if model is None:
            start, mean, theta, tilt = _walk(
                rng, n, coefficients, exposed, continuous_rotation or in_space, in_space
            )
            tilts += [tilt] * in_space
        else:
            walk = model.walk(rng, body, dt, (n, _SUBSTEPS), continuous_rotation)
            start, theta = walk.path[:, 0], walk.theta[:, 0]
            mean = walk.path[:, : max(round(exposed * _SUBSTEPS), 1)].mean(axis=1)
            states.append(walk.state[:, 0])
        error = (along * rng.standard_normal(n) + 1j * across * rng.standard_normal(n)) * np.exp(1j * theta)
        seen = mean + error
        tracks.append(np.column_stack([seen.imag, seen.real, start.imag, start.real, theta % np.pi]))
    points = pd.DataFrame(np.concatenate(tracks), columns=["y", "x", "true_y", "true_x", "true_theta"])
    points["track_id"] = np.repeat(np.arange(n_tracks), n)
    points["frame"] = np.tile(np.arange(n), n_tracks)
    if states:
        points["true_state"] = np.concatenate(states)
    if tilts:
        points["true_tilt"] = np.concatenate(tilts)
    if length and width and elongation_error is not None:
        points = with_elongation(points, elongation_of("rod", length, width), elongation_error, rng)
    return Tracks(points, calibration)


def _walk(
    rng: np.random.Generator,
    n: int,
    coefficients: Coefficients,
    exposed: float,
    continuous: bool,
    in_space: bool,
) -> tuple[np.ndarray, ...]:
    """For each frame: the starting position x + iy, the mean position while exposed, the angle and the tilt."""
    lit = _SUBSTEPS if exposed > 0 else 0
    dark = 0 if exposed == 1 else _SUBSTEPS if continuous else 1
    durations = np.array([exposed / max(lit, 1)] * lit + [(1 - exposed) / max(dark, 1)] * dark)
    shape = (n, len(durations))

    if in_space:
        moves, axes = tumbling_walk(rng, n, coefficients, durations)
        theta, tilt = np.angle(axes), np.arccos(np.abs(axes[:, 0]).clip(max=1))
    else:
        turn_times = durations if continuous else np.ones(1)
        turn_variance = 2 * min(coefficients.d_theta, FASTEST_TURN) * turn_times
        turns = rng.standard_normal((n, len(turn_times))) * np.sqrt(turn_variance)
        theta, tilt = rng.uniform(0, np.pi) + turns.cumsum().reshape(turns.shape) - turns, np.zeros(n)
        along = rng.standard_normal(shape) * np.sqrt(2 * coefficients.d_a * durations)
        across = rng.standard_normal(shape) * np.sqrt(2 * coefficients.d_b * durations)
        moves = (along + 1j * across) * np.exp(1j * theta)
    before = moves.cumsum().reshape(shape) - moves
    mean = (before + moves / 2)[:, :lit].mean(axis=1) if lit else before[:, 0]
    return before[:, 0], mean, theta[:, 0], tilt
