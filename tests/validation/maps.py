"""The figures of docs/maps.md: python -m tests.validation.maps [SEED [SECTION...]]"""

import sys
import time
import tracemalloc
from functools import partial
from importlib.util import find_spec

import numpy as np
import pandas as pd

import napari_anisotrack as at
from napari_anisotrack.inference.angles.turning import wrapped
from napari_anisotrack.model.medium import SIDE, simulate_medium, whirl
from tests.validation.checks import Row, report, within


def uniform(ratio, d=1.0):
    return lambda places: (np.full(places.shape, d), np.full(places.shape, ratio), np.full(places.shape, 0.5))


def scattered(n, n_tracks, body, seed, first_id=0):
    """Free rods or spheres, which start anywhere in the square."""
    points = at.simulate(n, *body, n_tracks=n_tracks, seed=seed).points[["track_id", "frame", "y", "x"]]
    starts = np.random.default_rng(seed).uniform(0, SIDE, (n_tracks, 2)).repeat(n, axis=0)
    points[["y", "x"]] += starts - points.groupby("track_id")[["y", "x"]].transform("first")
    return at.Tracks(points.assign(track_id=points["track_id"] + first_id), at.Calibration(1.0, 0.01))


def joined(*sets):
    return at.Tracks(pd.concat([each.points for each in sets], ignore_index=True), sets[0].calibration)


def errors(cells, field=whirl):
    """Median errors of the axis in degrees, the ratio and D; and the shares of their intervals that cover."""
    d, ratio, axis = field((cells["x"] + 1j * cells["y"]).to_numpy())
    truths = {"ratio": ratio, "d_mean": d}
    return (
        np.degrees(np.abs(wrapped(cells["axis"] - axis)).median()),
        *((cells[name] / truth - 1).abs().median() for name, truth in truths.items()),
        *(
            ((cells[f"{n}_low"] <= truth) & (truth <= cells[f"{n}_high"])).mean()
            for n, truth in truths.items()
        ),
    )


def rod_share(tracks):
    return (at.estimate(tracks, intervals=False).estimates["rod_evidence"] != "none").mean()


def whirls(seed):
    for label, keywords in {
        "plain": {},
        "noise of half a step": {"noise": 0.07},
        "blur": {"is_blurred": True},
    }.items():
        sets = [simulate_medium(seed=seed + k, **keywords) for k in range(10)]
        axis, ratio, d, *covered = np.mean([errors(at.diffusion_map(each).cells) for each in sets], axis=0)
        yield within(f"A circling axis, {label}: error of the axis, degrees", axis, high=5, style=".1f")
        yield within("Of the ratio", ratio, high=0.15, style=".1%")
        yield within("Of D", d, high=0.1, style=".1%")
        yield within("Intervals that cover the ratio / D", covered, 0.85, style=".0%")
        lows = [at.population(each).groups["rod_share_low"][0] for each in sets]
        yield within("The highest lower end of the share of rods", max(lows), high=0, style=".2f")
    mixed = joined(simulate_medium(seed=seed), scattered(20, 1000, (3, 1, 1), seed, 2000))
    row = at.population(mixed).groups.iloc[0]
    text = f"{row.rod_share:.2f} ({row.rod_share_low:.2f} to {row.rod_share_high:.2f})"
    yield Row("With a third of free rods of ratio 3: their share", text, "above 0", row.rod_share_low > 0)


def long_tracks(seed):
    shares = [rod_share(simulate_medium(each, 500, 60, seed=seed)) for each in (uniform(2), whirl)]
    yield within(
        "60 spheres of 500 points in a uniform / circling medium: rods", shares, high=0.06, style=".0%"
    )
    mixed = joined(simulate_medium(uniform(2), 500, 60, seed=seed), scattered(500, 20, (3, 1, 1), seed, 60))
    found = at.estimate(mixed, intervals=False).estimates["rod_evidence"] != "none"
    yield within("20 free rods among those: rods", found[60:].mean(), 0.85, style=".0%")
    yield within("And of the spheres", found[:60].mean(), high=0.06, style=".0%")


def no_medium(seed):
    def slow_rods(k):
        return joined(scattered(20, 1000, (1, 1, 0), k), scattered(2000, 5, (0.3, 0.1, 0.01), k, 1000))

    cases = {
        "1000 free rods of 20 points": lambda k: scattered(20, 1000, (2, 1, 1), k),
        "60 free rods of 500 points": lambda k: scattered(500, 60, (3, 1, 1), k),
        "300 that set out from one spot": lambda k: at.simulate(20, n_tracks=300, seed=k),
        "1000 spheres": lambda k: scattered(20, 1000, (1, 1, 0), k),
        "5 long slow rods among them": slow_rods,
        "20 such rods alone": lambda k: scattered(2000, 20, (0.3, 0.1, 0.01), k),
    }
    for label, made in cases.items():
        share = np.mean([at.diffusion_map(made(seed + k)).has_axis for k in range(50)])
        yield within(f"{label}: maps with an axis, of 50", share, high=0.08, style=".0%")
    shares = [
        rod_share(scattered(500, 60, (3, 1, 1), seed)),
        rod_share(scattered(2000, 20, (0.3, 0.1, 0.01), seed)),
    ]
    yield within("Those long rods, fast / slow, that stay rods", shares, 0.9, style=".0%")


def of_tramway(tracks, per_cell):
    """Its D on a grid, given the true noise."""
    from tramway.helper import infer, tessellate

    points = tracks.points
    table = points[["x", "y"]].assign(n=points["track_id"] + 1, t=points["frame"] * tracks.calibration.dt)
    cells = tessellate(table[["n", "x", "y", "t"]], "grid", avg_location_count=per_cell)
    d = infer(cells, "d", sigma=0.02).maps["diffusivity"]
    x, y = cells.tessellation.cell_centers[d.index].T
    return pd.DataFrame({"y": y, "x": x, "d_mean": d})


def beside_tramway(seed):
    if not find_spec("tramway"):
        yield Row("TRamWAy", "skipped: pip install tramway")
        return
    tracks = simulate_medium(seed=seed)
    ways = {"Ours": lambda: at.diffusion_map(tracks).cells}
    ways |= {f"TRamWAy, {n} points a cell": partial(of_tramway, tracks, n) for n in (80, 300, 1000)}
    for way in list(ways.values())[::3]:  # to load their code
        way()
    for label, way in ways.items():
        start, cells = time.perf_counter(), way().query(f"0 < x < {SIDE} and 0 < y < {SIDE}")
        seconds, error = (
            time.perf_counter() - start,
            cells["d_mean"] / whirl(cells["x"].to_numpy() + 0j)[0] - 1,
        )
        yield Row(f"{label}: median error of D; seconds", f"{error.abs().median():.1%}; {seconds:.2f}")


def a_million_steps(seed):
    tracks, seconds = simulate_medium(n=9, n_tracks=125_000, seed=seed), []
    for work in (at.diffusion_map, at.population):
        start = time.perf_counter()
        work(tracks)
        seconds.append(time.perf_counter() - start)
    yield within(
        f"A million steps: {seconds[0]:.0f} s, over their population's", seconds[0] / seconds[1], high=1
    )
    tracemalloc.start()
    at.diffusion_map(tracks)
    yield within("Peak of the memory allocated, GB", tracemalloc.get_traced_memory()[1] / 1e9, high=1)
    tracemalloc.stop()


SECTIONS = (whirls, long_tracks, no_medium, beside_tramway, a_million_steps)


def main(seed=9000, *names):
    return report(row for each in SECTIONS if each.__name__ in names or not names for row in each(int(seed)))


if __name__ == "__main__":
    sys.exit(0 if main(*sys.argv[1:]) else 1)
