"""The accuracy of location, linking and drift removal: `python -m tests.validation.tracking`."""

import sys
from itertools import chain

import numpy as np

import napari_anisotrack as at
from tests.tracking.scoring import angle_errors, least_squares_limit, matched, right_links, rms_error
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
    return report(within(*row) for row in chain(location(), links(), coefficients(), drift()))


if __name__ == "__main__":
    sys.exit(not main())
