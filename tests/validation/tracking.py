"""The accuracy of location, linking and drift removal: `python -m tests.validation.tracking`."""

import sys
import warnings
from itertools import chain

import numpy as np
import pandas as pd
import trackpy

import napari_anisotrack as at
from napari_anisotrack.io import read_spots
from tests.conftest import SHARED_DATA
from tests.tracking import scenes
from tests.tracking.scoring import (
    angle_errors,
    as_points,
    found_whole,
    least_squares_limit,
    matched,
    right_links,
    rms_error,
)
from tests.tracking.walks import DRIFTS, INDEPENDENT, corrected, mean_square, normal, rods
from tests.validation.checks import report, within


def scored(n_frames, shape=(256, 256), **keywords):
    movie, truth = at.simulate_movie(n_frames, shape, **{"rods": 0, "spheres": 0, "stuck": 0} | keywords)
    return matched(at.track(movie).points, truth.points)


def location():
    for sigma, brightness in ((1.5, 30), (1.5, 1000), (0.9, 200)):
        spots = scored(200, spheres=10, d_sphere=0.1, exposure=0, spot_sigma=sigma, brightness=brightness)
        name, error = f"spots of sigma {sigma}, {brightness} photons high", rms_error(spots)
        yield (
            f"Error / least-squares limit, {name}",
            error / least_squares_limit(sigma, brightness, 24),
            None,
            1.2,
        )
        yield (
            f"Reported / actual error, {name}",
            np.sqrt(np.mean(spots["position_error"] ** 2)) / error,
            0.8,
            1.2,
        )
    true_x = spots["x"] - np.real(spots["error"])
    ripple = 2 * abs(np.mean(np.real(spots["error"]) * np.exp(2j * np.pi * true_x)))
    yield "Pixel locking at sigma 0.9 (amplitude, pixels)", ripple, None, 0.01
    spots = scored(150, rods=6, rod_aspect=3)
    errors = angle_errors(spots["measured_angle"], spots["true_theta"])
    yield "Angle error at aspect ratio 3 (rms, degrees)", np.sqrt(np.mean(errors**2)), None, 3
    yield (
        "Reported / actual error, rods",
        np.sqrt(np.mean(spots["position_error"] ** 2)) / rms_error(spots),
        0.8,
        1.2,
    )


def links():
    yield (
        "Right links, 80 spheres in 256 x 256 (%)",
        100 * right_links(scored(100, spheres=80, keep_apart=False)),
        98,
        None,
    )
    spots = scored(100, (400, 400), rods=30, keep_apart=False)
    yield "Right links, 30 rods in 400 x 400 (%)", 100 * right_links(spots), 98, None


def reported_wrong_links():
    def over_truth(scored):
        return scored["wrong_link"].mean() / (1 - right_links(scored))

    rng = np.random.default_rng(1)
    for side in (300, 100, 50, 35):
        walks = rng.uniform(0, side, (100, 1, 2)) + rng.normal(size=(100, 300, 2)).cumsum(axis=1)
        folded = np.abs((walks + side) % (2 * side) - side) @ [1, 1j]
        points = at.link(as_points(folded).rename(columns={"track_id": "true_id"})).points
        name = f"100 points that step 1 in {side} x {side}, {1 - right_links(points):.1%} wrong"
        yield f"Reported / actual wrong links, {name}", over_truth(points), 0.5, 2
    for count, n_frames in ((40, 600), (150, 150), (400, 40), (800, 30), (1500, 30)):
        spots = scored(n_frames, spheres=count, keep_apart=False, seed=1)
        name = f"{count} spheres in 256 x 256, {1 - right_links(spots):.1%} wrong"
        yield f"Reported / actual wrong links, {name}", over_truth(spots), 0.5, 2


def other_particles():
    movies = [scenes.fibres(30, seed=seed, brightness=(10, 25, 100)[seed % 3]) for seed in range(10, 16)]
    least = min(found_whole(at.track(frames).points, truth) for frames, truth in movies)
    yield (
        "Grainy fibres and blobs that touch nothing, found whole, worst of 6 movies (%)",
        100 * least,
        90,
        None,
    )
    for name, keywords in (("widen", {}), ("become rings", {"ring": 9, "astigmatism": 0})):
        frames, truth = scenes.defocusing(100, seed=1, **keywords)
        yield (
            f"Positions lost of lone beads that {name} (%)",
            100 - 100 * len(at.track(frames).points) / len(truth),
            None,
            2,
        )


def real_data():
    spots = read_spots(SHARED_DATA / "spots/sptpalm_bacteria_spots.csv")
    yield (
        "Sparse molecules in bacteria: search range (pixels)",
        at.link(spots).settings["linking"]["search_range"],
        3,
        14,
    )
    tracks = at.track(at.read_movie(SHARED_DATA / "images/dense_colloids"))
    yield "Dense colloids: tracked a frame", len(tracks.points) / 30, 350, None
    d_mean = at.estimate(tracks, intervals=False).estimates["d_mean"].median()
    yield "Dense colloids: median D / the reference value of 0.77", d_mean / 0.77, 0.75, 1.25

    frames = np.asarray(at.read_movie(SHARED_DATA / "images/dense_colloids").frames)
    yield (
        "Dense colloids: median D / that from the decay of the images' correlation",
        d_mean / decorrelation(frames),
    )
    for reach in (5, 9):
        linked = by_trackpy(frames, reach)
        name = f"Dense colloids: trackpy's D / tracked a frame, at a range of {reach}"
        yield name, (msd_slope(linked), len(linked) / len(frames))

    ours = share_of_added_motion(
        frames, lambda movie: at.track(movie).points.rename(columns={"track_id": "particle"})
    )
    yield "Dense colloids, shifted by known walks: rise in D / the walks' D", ours, 0.75, 1.25
    yield (
        "The same for trackpy at a range of 5",
        share_of_added_motion(frames, lambda movie: by_trackpy(movie, 5)),
    )


def by_trackpy(frames, reach):
    trackpy.quiet()
    with warnings.catch_warnings(action="ignore"):
        spots = trackpy.batch(frames, 11, processes=1)
        return trackpy.filter_stubs(trackpy.link(spots, reach, memory=2, adaptive_stop=1), 10)


def msd_slope(points):
    """D from the ensemble's MSD over five lags."""
    with warnings.catch_warnings(action="ignore"):
        msd = trackpy.emsd(points.reset_index(drop=True), 1, 1, 5)
    return np.polyfit(msd.index, msd, 1)[0] / 4


def share_of_added_motion(frames, tracker):
    """Real images with a known truth: moving all the frames along a walk adds the walk's D to every particle's."""
    before, found, added = msd_slope(tracker(frames)), 0.0, 0.0
    for seed in range(10, 16):
        walk = np.random.default_rng(seed).choice([-1, 1], (len(frames), 2)).cumsum(axis=0)
        moved = np.array([np.roll(frame, shift, (0, 1)) for frame, shift in zip(frames, walk, strict=True)])
        found += msd_slope(tracker(moved)) - before
        added += msd_slope(
            pd.DataFrame(walk, columns=["y", "x"], dtype=float).assign(frame=range(len(walk)), particle=0)
        )
    return found / added


def decorrelation(frames, lowest=0.25, highest=0.4):
    """D without tracking, from the wave numbers near the particles' spacing. Noise is only in lag 0."""
    waves = np.fft.rfft2(frames - frames.mean(axis=(1, 2), keepdims=True))
    numbers = 2 * np.pi * np.hypot(np.fft.fftfreq(frames.shape[1])[:, None], np.fft.rfftfreq(frames.shape[2]))
    band = (lowest < numbers) & (numbers < highest)
    one, two = ((waves[lag:, band] * waves[:-lag, band].conj()).real.mean(axis=0) for lag in (1, 2))
    return np.log(one.sum() / two.sum()) / np.average(numbers[band] ** 2, weights=one)


def coefficients():
    for name, keywords in (
        ("visible rods", {}),
        ("rods that look round", {"rod_aspect": 1, "drift": (0.5, -0.3)}),
    ):
        movie = at.simulate_movie(rods=10, spheres=0, stuck=0, **keywords).movie
        estimates = at.estimate(at.track(movie), intervals=False).estimates
        for column, true in (("d_a", 0.8), ("d_b", 0.2)):
            yield f"Movie to median {column} / truth, {name}", estimates[column].median() / true, 0.9, 1.1


def drift():
    rng, time = np.random.default_rng(0), np.arange(1000)
    cases = [
        (make, n, length) for make in INDEPENDENT.values() for n in (2, 3, 6, 30) for length in (15, 200)
    ]
    alarms = [bool(corrected(make(rng, n, length))[1]) for make, n, length in cases * 100]
    yield (
        f"Drift found in {len(alarms)} sets of independent tracks (per 1000)",
        1000 * np.mean(alarms),
        None,
        1,
    )
    for name, make in DRIFTS.items():
        sets = normal(rng, 10, 5, 1000).cumsum(axis=2)
        kept = np.mean(
            [mean_square(corrected(paths + make(rng, time))[0]) / mean_square(paths) for paths in sets]
        )
        yield f"Step variance / truth, 5 tracks, drift: {name}", kept, 0.97, 1.03
    paths, axes = rods(rng, 10, 5000)
    in_body = np.diff(corrected(paths + normal(rng, 5000))[0]) / axes
    yield (
        "Ratio of 10 rods of ratio 4, jitter removed",
        np.mean(in_body.real**2) / np.mean(in_body.imag**2),
        3.6,
        4.4,
    )


def main() -> bool:
    simulated = chain(location(), links(), reported_wrong_links(), other_particles(), coefficients(), drift())
    return report(within(*row) for row in chain(simulated, real_data() if SHARED_DATA.is_dir() else ()))


if __name__ == "__main__":
    sys.exit(not main())
