"""Tracks on an uneven clock, simulated apart from the package's own model."""

import numpy as np
import pandas as pd

CLOCKS = {
    "even": lambda rng, n: np.ones(n),
    "random": lambda rng, n: rng.uniform(0.2, 1.8, n),
    "exponential": lambda rng, n: 0.05 + rng.exponential(0.95, n),
    "cycles": lambda rng, n: (0.11 + rng.geometric(0.5, n)) / 2.11,
    "pairs": lambda rng, n: np.resize([0.2, 1.8], n),
    "two rates": lambda rng, n: np.where(np.arange(n) < 2 * n // 3, 0.25, 2.5),
    "dropped": lambda rng, n: rng.geometric(0.8, n).astype(float),
}


def timed_tracks(
    clock, n_tracks=8, n=300, d=(1.0, 1.0, 1.0), noise=0.02, exposure=0.0, seed=0, shared=False, dt=0.01
):
    """A table in micrometres and seconds, whose `frame` only counts. `exposure` is in seconds."""
    rng, parts, tables = np.random.default_rng(seed), 6, []
    durations = dt * CLOCKS[clock](rng, n)
    for track in range(n_tracks):
        durations = durations if shared else dt * CLOCKS[clock](rng, n)
        spans = np.repeat(
            np.column_stack([np.full(n, exposure), durations - exposure]) / parts, parts, axis=1
        )
        spans = spans.ravel()
        theta = rng.uniform(0, np.pi) + (np.sqrt(2 * d[2] * spans) * rng.normal(size=len(spans))).cumsum()
        along, across = np.sqrt(2 * np.outer(d[:2], spans)) * rng.normal(size=(2, len(spans)))
        moves = (along + 1j * across) * np.exp(1j * theta)
        seen = (moves.cumsum() - moves / 2).reshape(n, -1)[:, :parts].mean(axis=1)
        seen += noise * (rng.normal(size=n) + 1j * rng.normal(size=n)) + complex(*rng.uniform(0, 200, 2))
        times = durations.cumsum() - durations
        columns = {"frame": np.arange(n), "time (s)": times, "x (um)": seen.real, "y (um)": seen.imag}
        tables.append(pd.DataFrame({"track_id": track, **columns, "true_theta": theta[:: 2 * parts] % np.pi}))
    return pd.concat(tables, ignore_index=True)
