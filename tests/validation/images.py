"""The figures of docs/images.md: python -m tests.validation.images [SEED [SECTION...]]

Movies come from tests/tracking/emitters.py, and are analysed with no keywords but the viscosity. The section `limits`
draws the manual's figure.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import napari_anisotrack as at
from napari_anisotrack.plots.style import legend, logarithmic, new_figure, rendered
from tests.conftest import SHARED_DATA
from tests.tracking import emitters, scenes
from tests.validation.checks import Row, report, within
from tests.validation.estimates import covered

FIGURE = Path(__file__).parents[2] / "docs" / "images" / "shortest-rod.png"
REAL_SPHERES = [
    "bulk_water",
    "images/dense_colloids",
    *(
        f"images/bright_field/deeptrack_{name}.mp4"
        for name in ("trapped", "trapped_poor_light", "focal_planes")
    ),
    "images/video/deeptrack_brownian_particles.mp4",
    "images/video/zaman_test1.avi",
]


def filmed(length, **keywords):
    """The result of a movie of rods whose D_theta is 2 rad^2/s, and those rods' coefficients."""
    viscosity, body = emitters.rod_in_liquid(length)
    movie, _ = emitters.movie(length, (body.d_a, body.d_b, body.d_theta), **keywords)
    return at.estimate(at.track(movie), viscosity=viscosity), body


def projected(n, n_tracks, body, tumbles, seed):
    """A table of blurred positions and angles, with errors of 0.02 um and 3 degrees."""
    rng = np.random.default_rng(seed)
    centres, axes = (each[..., :2] @ [1, 1j] for each in emitters.paths(rng, n_tracks, n, *body, tumbles))
    xy = centres.mean(axis=1).T.ravel() + rng.normal(0, 0.02, (n * n_tracks, 2)) @ [1, 1j]
    angle = np.angle((axes**2).mean(axis=1).T.ravel()) / 2 + rng.normal(0, np.radians(3), len(xy))
    ids, frames = np.divmod(np.arange(len(xy)), n)
    return pd.DataFrame(
        {"track_id": ids, "frame": frames, "y": xy.imag, "x": xy.real, "measured_angle": angle % np.pi}
    )


def is_rod(estimates):
    return estimates["rod_evidence"] != "none"


def rods(seed):
    for length in (0.15, 0.25, 2):
        for tumbles, geometry in enumerate(("plane", "space")):
            count = 16 if length < 1 else 4
            results = [
                filmed(length, tumbles=tumbles, rods=count, seed=[seed, k])[0] for k in range(48 // count)
            ]
            table = pd.concat(each.estimates.query("n_points >= 250") for each in results)
            label, asked = f"{len(table)} rods of {length} um, {geometry}", length > 0.2
            yield within(f"{label}: `image`", (table["rod_evidence"] == "image").mean(), 0.9, style=".0%")
            yield within(
                "The right geometry", (table["geometry"] == geometry).mean(), *[0.9] * asked, style=".0%"
            )
            truths = {"d_theta": 2, "length": length, "seen_length": length}
            for (name, truth), margin in zip(truths.items(), (0.2, 0.1, 0.1), strict=True):
                limits = (1 - margin, 1 + margin) * asked
                yield within(
                    f"Median {name} over the truth", table[name].median() / truth, *limits, style=".2f"
                )
            shares = [covered(table, *each) for each in truths.items()]
            yield within("Their intervals that cover", shares, *[0.85] * asked, style=".0%")


def spheres(seed):
    cases = {
        "slow": (0.025, {}),
        "smeared": (2.0, {"n_frames": 200}),
        "crowded": (0.1, {"spheres": 100, "spacing": 0.8, "n_frames": 300}),
        "astigmatic": (0.025, {"astigmatism": 0.3}),
        "strongly astigmatic": (0.1, {"astigmatism": 0.8}),
    }
    for label, (d, keywords) in cases.items():
        keywords = {"rods": 0, "spheres": 36} | keywords
        movies = (emitters.movie(0.25, (d, d, 0), seed=[seed, k], **keywords)[0] for k in range(3))
        table = pd.concat(at.estimate(at.track(each)).estimates for each in movies)
        yield within(
            f"Spheres, {label}, {len(table)} tracks: rods", is_rod(table).mean(), high=0.05, style=".1%"
        )
    if not SHARED_DATA.is_dir():
        yield Row("Real spheres", "skipped: they are not in ../shared/data")
        return
    for name in REAL_SPHERES:
        table = at.estimate(at.track(at.read_movie(SHARED_DATA / name))).estimates
        yield within(f"{name}, {len(table)} tracks: rods", is_rod(table).mean(), high=0.05, style=".2%")


def fibres(seed):
    results = (at.estimate(at.track(scenes.fibres(150, n_blobs=0, seed=seed + k)[0])) for k in range(6))
    table = pd.concat(each.estimates.query("n_points >= 50") for each in results)
    yield within(
        f"Grainy fibres, {len(table)} tracks of 50 points or more: rods",
        is_rod(table).mean(),
        0.9,
        style=".0%",
    )


def short_tracks(seed):
    results = (
        filmed(0.25, tumbles=k % 2, rods=40, spheres=80, n_frames=50, seed=[seed, k])[0] for k in range(10)
    )
    groups = pd.concat(at.population(each).groups for each in results)
    label = "10 movies of 120 tracks of 50 points, a third of them rods of 0.25 um"
    yield within(
        f"{label}: worst error of the share", (groups["rod_share"] - 1 / 3).abs().max(), high=0.1, style=".3f"
    )
    yield within("Their median length over the truth", groups["seen_length"].median() / 0.25, 0.9, 1.1, ".2f")


def tables(seed):
    points = projected(1000, 200, (3, 1, 1), True, seed).drop(columns="measured_angle")
    table, truths = (
        at.estimate(points, dt=0.01, geometry="space").estimates,
        {"d_a": 3, "d_b": 1, "d_theta": 1},
    )
    medians = [table[name].median() / truth for name, truth in truths.items()]
    yield within(
        "Positions alone, in space: median D_a / D_b / D_theta over the truth", medians, 0.88, 1.12, ".2f"
    )
    yield within(
        "Their intervals that cover", [covered(table, *each) for each in truths.items()], style=".0%"
    )
    viscosity, body = emitters.rod_in_liquid(2)
    points = projected(500, 100, (body.d_a, body.d_b, body.d_theta), True, seed)
    table = at.estimate(points, dt=0.01, pixel_size=1, viscosity=viscosity).estimates
    yield within(
        "Angles alone, tumbling rods of 2 um: median length over the truth",
        table["length"].median() / 2,
        0.85,
        1.15,
        ".2f",
    )
    yield within("Its intervals that cover", covered(table, "length", 2), style=".0%")


def limits(seed):
    """For tumbling rods, of which 80% are found. The motion is simulated with the position's true error."""
    lengths, photons, counts = np.geomspace(0.05, 0.8, 17), (300, 1000, 3000, 10_000, 30_000), (50, 150, 500)

    def share(length, light, n):
        result, _ = filmed(length, tumbles=True, rods=16, n_frames=n, photons=light, seed=seed)
        return is_rod(result.estimates.query(f"n_points > {n // 2}")).sum() / 16

    def shortest(light, n):
        low, high = -1, len(lengths)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if share(lengths[middle], light, n) >= 0.8 else (middle, high)
        return np.append(lengths, np.nan)[high]

    figure, (axes,) = new_figure(False, size=(5.6, 3.6))
    for n in counts:
        found = [1000 * shortest(light, n) for light in photons]
        axes.plot(photons, found, "o-", ms=3, label=f"{n} frames")
        yield within(
            f"Shortest rod found in {n} frames, nm, at {' / '.join(map(str, photons))} photons",
            found,
            style=".0f",
        )
    logarithmic(axes, "x", 250, 36_000)
    axes.set(xlabel="photons a frame", ylabel="shortest rod found\nfrom the image (nm)", ylim=(0, None))
    viscosity, frames, chances = emitters.rod_in_liquid(0.25)[0], (500, 15_000), []
    for n in frames:
        rod = {"length": 0.25, "width": 0.05, "viscosity": viscosity, "geometry": "space", "noise": 0.003}
        tracks = at.simulate(n, **rod, exposure=0.01, n_tracks=40, seed=seed)
        chances.append(is_rod(at.estimate(tracks, intervals=False).estimates).mean())
    yield within(
        f"From the motion alone in {' / '.join(map(str, frames))} frames: rods found", chances, style=".0%"
    )
    alone = f"From the motion alone, at any length: {max(chances):.0%} found in {frames[-1]:,} frames"
    axes.text(0.03, 0.04, alone, transform=axes.transAxes, fontsize=8)
    legend(figure, False)
    FIGURE.write_bytes(rendered(figure, dpi=110))


SECTIONS = (rods, spheres, fibres, short_tracks, tables, limits)


def main(seed=5000, *names):
    return report(row for each in SECTIONS if each.__name__ in names or not names for row in each(int(seed)))


if __name__ == "__main__":
    sys.exit(0 if main(*sys.argv[1:]) else 1)
