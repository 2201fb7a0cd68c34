"""Spheres in a medium whose diffusion depends on the place."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ..data import Calibration, Tracks

Field = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]
"""From complex places x + iy: the mean D, the ratio and the fast axis."""

SIDE = 10.0
_INSTANTS = 8


def whirl(places: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A ratio of 2, an axis that circles the field's centre, and a D that doubles in its right half."""
    from_centre = places - SIDE * (0.5 + 0.5j)
    axis = (np.angle(from_centre) + np.pi / 2) % np.pi
    return np.where(from_centre.real > 0, 1.0, 0.5), np.full(places.shape, 2.0), axis


def simulate_medium(
    field: Field = whirl,
    n: int = 20,
    n_tracks: int = 2000,
    *,
    dt: float = 0.01,
    noise: float = 0.02,
    is_blurred: bool = False,
    seed: int = 0,
) -> Tracks:
    """Tracks in µm, which start anywhere in a square of `SIDE`."""
    rng = np.random.default_rng(seed)
    paths = np.empty((n * _INSTANTS, n_tracks), complex)
    now = rng.uniform(0, SIDE, (n_tracks, 2)) @ [1, 1j]
    for tick in range(len(paths)):
        d, ratio, axis = field(now)
        along, across = rng.normal(size=(2, n_tracks)) * np.sqrt(4 * d * dt / _INSTANTS / (1 + ratio))
        paths[tick] = now = now + (np.sqrt(ratio) * along + 1j * across) * np.exp(1j * axis)
    frames = paths.reshape(n, _INSTANTS, n_tracks)
    xy = (frames.mean(axis=1) if is_blurred else frames[:, 0]).T.ravel()
    xy += rng.normal(0, noise, (len(xy), 2)) @ [1, 1j]
    ids, numbers = np.divmod(np.arange(len(xy)), n)
    return Tracks(
        pd.DataFrame({"track_id": ids, "frame": numbers, "y": xy.imag, "x": xy.real}), Calibration(1.0, dt)
    )
