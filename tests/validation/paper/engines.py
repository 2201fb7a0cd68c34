"""The paper's two engines against the grid engine and against the truth."""

import sys
import time
from contextlib import suppress

import numpy as np
import psutil

from tests.validation.checks import Row

from .common import each_track, estimated, joined, log_likelihood, simulated

NAMES = ["d_a", "d_b", "d_theta", "ratio"]

_LONG_FIT = "import napari_anisotrack as at; at.estimate(at.simulate(3000), noise=0.02, engine='particle')"


def agreement():
    rows = []
    for truth, noise in [((2, 1, 1), 0.02), ((3, 1, 0.1), 0.02), ((3, 1, 100), 0.02), ((7, 3, 100), 0.1)]:
        differences = np.array(
            [
                np.array(
                    [log_likelihood(track, truth, noise, engine="particle", seed=seed) for seed in range(8)]
                )
                - log_likelihood(track, truth, noise)
                for track in each_track(simulated(truth, 1000, 4, noise))
            ]
        )
        worst, scatter = np.abs(differences.mean(axis=1)).max(), differences.std(axis=1, ddof=1).mean()
        name = f"Particle minus grid log-likelihood at {truth}, noise {noise}: worst 8-seed mean of 4 tracks"
        rows.append(Row(name, f"{worst:.2f} (one seed varies by {scatter:.2f})", "at most 0.5", worst <= 0.5))
    for truth, noise, limit in [((3, 1, 1), 0.02, 0.1), ((3, 1, 1), 0.2, None)]:
        tracks = simulated(truth, 1000, 3, noise)
        grid, particle = (
            estimated(tracks, noise, engine=name, intervals=False) for name in ("grid", "particle")
        )
        worst = (particle[NAMES[:3]] / grid[NAMES[:3]] - 1).abs().max()
        name = f"Particle against grid D_a / D_b / D_theta at {truth}, noise {noise}: worst of 3 tracks"
        verdict = () if limit is None else ("D_a, D_b at most 10%", worst[:2].max() <= limit)
        rows.append(Row(name, joined(worst, ".1%"), *verdict))
    return None, rows


def _covered(table, truth):
    values = (*truth, truth[0] / truth[1])
    return [
        ((table[f"{k}_low"] <= v) & (v <= table[f"{k}_high"])).mean()
        for k, v in zip(NAMES, values, strict=True)
    ]


def coverage():
    rows, what = [], "95% intervals that hold D_a / D_b / D_theta / ratio"
    for truth, noise in [((3, 1, 1), 0.02), ((3, 1, 100), 0.02), ((2, 2, 1), 0.02), ((5, 1, 5), 0.2)]:
        for n in (100, 1000):
            shares = _covered(estimated(simulated(truth, n, 300, noise), noise, engine="cumulant"), truth)
            name = f"Cumulant {what} at {truth}, noise {noise}, N = {n}"
            rows.append(Row(name, joined(shares, ".0%"), "at least 88%", min(shares) >= 0.88))
    shares, gaps = [], []
    for truth in [(3, 1, 1), (3, 1, 100), (2, 2, 1)]:
        tracks = simulated(truth, 100, 20)
        particle, grid = (estimated(tracks, engine=name) for name in ("particle", "grid"))
        shares.append(_covered(particle, truth))
        for name in NAMES[:2]:
            ends = [f"{name}_low", f"{name}_high"]
            gaps += list((particle[ends] - grid[ends]).abs().max(axis=1) / (grid[ends[1]] - grid[ends[0]]))
    shares = np.mean(shares, axis=0)
    name = f"Particle {what}, 60 tracks of 100 points at (3, 1, 1), (3, 1, 100) and (2, 2, 1)"
    rows.append(Row(name, joined(shares, ".0%"), "at least 88%", min(shares) >= 0.88))
    name = (
        "... distance of their ends from the grid engine's, in widths (D_a and D_b): median / 90th percentile"
    )
    return None, [*rows, Row(name, joined(np.quantile(gaps, [0.5, 0.9])))]


def cost():
    def seconds(work):
        start = time.process_time()
        work()
        return time.process_time() - start

    track = simulated((3, 1, 1), 1000)
    estimated(simulated((3, 1, 1), 20), engine="particle")
    times = [
        min(seconds(lambda: log_likelihood(track, (3, 1, 1), engine="particle")) for _ in range(5)),
        seconds(lambda: estimated(track, engine="particle", intervals=False)),
        seconds(lambda: estimated(track, engine="particle")),
    ]
    megabytes = _peak_memory(_LONG_FIT) / 1e6
    return None, [
        Row(
            "Particle engine, N = 1000, CPU seconds: one pass / a fit / with intervals", joined(times, ".2g")
        ),
        Row(
            "... peak memory of a whole process, N = 3000",
            f"{megabytes:.0f} MB",
            "under 1000 MB",
            megabytes < 1000,
        ),
    ]


def _peak_memory(script):
    """Sampled from outside, because the peak that a child process reports includes its parent's."""
    peak = 0
    with psutil.Popen([sys.executable, "-c", script]) as child, suppress(psutil.NoSuchProcess):
        while child.poll() is None:
            peak = max(peak, child.memory_info().rss)
            time.sleep(0.005)
    if child.returncode:
        raise RuntimeError("The fit whose memory was being measured failed.")
    return peak
