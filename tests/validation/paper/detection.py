"""The stability eigenvalue q, and the limits of detection that follow from it."""

import math

import numpy as np
from scipy.stats import chi2, linregress

from napari_anisotrack.inference.stability import stability_eigenvalue
from napari_anisotrack.inference.steps import steps_of
from napari_anisotrack.model.parameters import Coefficients
from napari_anisotrack.model.theory import mean_stability_eigenvalue
from tests.validation.checks import Row

from .common import DT, joined, panels, simulated

MEAN = 10.0
UNIT_SIGNAL = math.sqrt(2 * MEAN * DT)


def _q(truth, n, n_tracks, noise, seed, d_theta_star=math.inf):
    values = []
    for first in range(0, n_tracks, 50):
        points = simulated(truth, n, min(50, n_tracks - first), noise, seed=seed * 10_000 + first).points
        for xy in points[["x", "y"]].to_numpy().reshape(-1, n, 2):
            values.append(stability_eigenvalue(steps_of(np.arange(n), xy), noise, d_theta_star * DT))
    return np.array(values)


def eigenvalue():
    figure, axes = panels(1, 3)
    shares, scores = np.linspace(0, 1, 6), []
    for axis, (d_theta, star) in zip(axes, [(math.inf, math.inf), (5, 5), (5, 0)], strict=True):

        def expected(share, d_theta_star, d_theta=d_theta):
            return mean_stability_eigenvalue(Coefficients(1, share, d_theta), DT, d_theta_star)

        for share in shares:
            q = _q((10 / (1 + share), 10 * share / (1 + share), d_theta), 10_000, 100, 0, len(scores), star)
            error = q.std(ddof=1) / math.sqrt(len(q))
            axis.errorbar(share, q.mean(), error, fmt="ko", markersize=4)
            scores.append((q.mean() - expected(share, star)) / error)
        dense = np.linspace(0, 1, 50)
        axis.plot(dense, [expected(share, star) for share in dense], label="closed form")
        axis.plot(dense, [expected(share, 0) for share in dense], "--", label="the paper's")
        axis.set(
            title=f"$D_\\theta$ = {d_theta:g}, $D_\\theta^*$ = {star:g}", xlabel="$D_b / D_a$", ylabel="q"
        )
    axes[0].legend()

    # Even an exact formula lies more than one standard error from a third of all simulations.
    squares, count = np.square(scores), len(scores)
    limit = math.sqrt(chi2.ppf(0.99, count) / count)
    rms = math.sqrt(squares.mean())
    q = _q((3, 1, 5), 10_000, 100, 0, count, 5)
    forms = [mean_stability_eigenvalue(Coefficients(3, 1, 5), DT, star) for star in (5, 0)]
    spheres = [np.mean(_q((5, 5, math.inf), n, 2000, 0.02, n) > 1) for n in (100, 1000, 10_000)]
    return figure, [
        Row(
            f"Simulated q minus the closed form over {count} settings, in standard errors",
            f"root mean square {rms:.2f}; {np.sum(squares <= 1)} within one",
            f"1, by chance up to {limit:.2f}",
            rms <= limit,
        ),
        Row(
            "q at (3, 1, 5) with D_theta* = 5: simulated / closed form / the paper's",
            f"{q.mean():.3f} ± {q.std(ddof=1) / 10:.3f} / {joined(forms, '.3f')}",
        ),
        Row("Spheres with q > 1, N = 1000", f"{spheres[1]:.0%}", "40 to 60%", 0.4 <= spheres[1] <= 0.6),
        Row("... N = 100 / 10,000", joined(spheres[::2], ".0%")),
    ]


def _threshold(n, noise, n_tracks):
    """The D_a - D_b at which three tracks in four have q > 1; NaN if even D_b = 0 falls short."""

    def margin(contrast_squared):
        half = MEAN * math.sqrt(contrast_squared)
        q = _q((MEAN + half, MEAN - half, math.inf), n, n_tracks, noise, n)
        return np.quantile(np.nan_to_num(q), 0.25) - 1

    # With the same random numbers throughout, the margin is nearly linear in the squared contrast.
    at_zero, guess = margin(0), min(1.5 / math.sqrt(n), 1)
    for _ in range(3):
        rise = margin(guess) - at_zero
        guess = min(-at_zero * guess / rise, 1) if rise > 0 else min(4 * guess, 1)
    return 2 * MEAN * math.sqrt(guess) if guess < 1 else math.nan


def thresholds():
    figure, (plane, by_length, by_noise) = panels(1, 3)
    values, chance = np.arange(1.0, 20, 2), np.zeros((10, 10))
    for i, j in zip(*np.tril_indices(10), strict=True):
        q = _q((values[i], values[j], math.inf), 1000, 150, 0.02, 10 * i + j)
        chance[i, j] = chance[j, i] = np.mean(q > 1)
    figure.colorbar(plane.pcolormesh(values, values, chance, vmin=0.4, vmax=1), label="share with q > 1")
    plane.set(xlabel="$D_a$", ylabel="$D_b$", title="N = 1000, noise 0.02")

    rows, lengths = [], np.array([300, 1000, 3000, 10_000, 30_000])
    for noise in (0.02, 0.3):
        found = [_threshold(n, noise, 400) for n in lengths]
        line = linregress(np.log(lengths), np.log(found))
        by_length.loglog(lengths, found, "o", label=f"noise {noise}")
        name = f"Exponent of the threshold in N, 300 to 30,000, noise {noise}"
        rows.append(
            Row(name, f"{line.slope:.3f} ± {line.stderr:.3f}", "-0.25 ± 0.05", abs(line.slope + 0.25) <= 0.05)
        )
    by_length.loglog(lengths, 2 * MEAN * math.sqrt(1.349) * lengths**-0.25, "k--", label="$N^{-1/4}$")
    by_length.set(xlabel="points", ylabel="threshold of $D_a - D_b$")
    by_length.legend(loc="lower left", fontsize="small")

    levels = np.array([0.01, 0.03, 0.1, 0.3, 0.5, 1, 1.5, 2])
    found = np.array([_threshold(3000, level * UNIT_SIGNAL, 400) for level in levels])
    by_noise.semilogx(levels * UNIT_SIGNAL, found, "o-")
    by_noise.axvline(UNIT_SIGNAL, color="k", linestyle="--")
    by_noise.set(
        xlabel="noise (dashed: one step)", ylabel="threshold of $D_a - D_b$", title="N = 3000", ylim=0
    )
    rows.append(Row(f"Threshold at N = 3000, for noise of {joined(levels, 'g')} steps", joined(found, ".1f")))
    return figure, rows
