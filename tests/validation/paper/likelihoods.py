"""The shape of the likelihood."""

import numpy as np

import napari_anisotrack as at
from tests.validation.checks import Row

from .common import each_track, estimated, joined, log_likelihood, panels, simulated


def against_rotation():
    figure, axes = panels(2, 3, sharex=True, sharey=True)
    truths, tried, bounded = [1e-4, 0.1, 1, 10, 100, 1000], np.geomspace(1e-5, 1e4, 37), []
    for d_theta, axis in zip(truths, axes.flat, strict=True):
        tracks = simulated((2, 1, d_theta), 1000, 100)
        for track in each_track(tracks)[:3]:
            values = np.array([log_likelihood(track, (2, 1, value)) for value in tried])
            axis.plot(tried, values - values.max())
        axis.axvline(d_theta, color="grey")
        axis.set(xscale="log", ylim=(-20, 1), title=f"true $D_\\theta$ = {d_theta:g}")
        table = estimated(tracks)
        bounded.append(((table["d_theta_low"] > 0) & np.isfinite(table["d_theta_high"])).mean())
    figure.supxlabel("$D_\\theta$")
    figure.supylabel("log-likelihood below its maximum")
    name = f"D_theta bounded on both sides at (2, 1), N = 1000, for D_theta = {joined(truths, 'g')}"
    return figure, [Row(name, joined(bounded, ".0%"))]


def three_profiles():
    """Each panel shows the tracks at the quartiles of the gain over isotropy."""
    cases = []
    for truth in ((5, 5, 100), (7, 3, 100)):
        tracks = simulated(truth, 1000, 200, noise=0.1)
        table = estimated(tracks, 0.1, intervals=False).assign(track=each_track(tracks))
        table["q"] = [at.stability(track, noise=0.1) for track in table["track"]]
        table["gain"] = [_profile(track, [0])["fall"].item() for track in table["track"]]
        cases.append(table.sort_values("gain"))
    spheres, rods = cases
    groups = {
        "sphere, q > 1": spheres[spheres["q"] > 1],
        "sphere, q < 1": spheres[spheres["q"] < 1],
        "rod, q > 1": rods[rods["q"] > 1],
    }
    figure, axes = panels(1, 3, sharex=True, sharey=True)
    for (label, table), axis in zip(groups.items(), axes, strict=True):
        for track in table["track"].iloc[[len(table) * quarter // 4 for quarter in (1, 2, 3)]]:
            profile = _profile(track, np.linspace(0, 7, 29))
            (line,) = axis.plot(profile["difference"], -profile["fall"])
            axis.axvline(
                profile["difference"][profile["fall"].idxmin()], color=line.get_color(), linestyle=":"
            )
        axis.set(title=label, xlabel="$D_a - D_b$", ylim=(-8, 0.5))
    axes[0].set(ylabel="log-likelihood - maximum")
    gains = [table["gain"].median() for table in groups.values()]
    return figure, [
        Row(f"Median gain in log-likelihood over isotropy: {' / '.join(groups)}", joined(gains)),
        Row(
            "Fits with D_a > 1.01 D_b: spheres / rods",
            joined([(t["ratio"] > 1.01).mean() for t in cases], ".0%"),
        ),
        Row("p_value < 0.05: spheres / rods", joined([(t["p_value"] < 0.05).mean() for t in cases], ".0%")),
    ]


def _profile(track, values):
    return at.profile(track, over="difference", values=values, noise=0.1)


def fitted_against_true():
    truth, tracks = (5, 4, 1e5), simulated((5, 4, 1e5), 1000, 50, noise=0.1)
    table, singles = estimated(tracks, 0.1, intervals=False), each_track(tracks)
    unstable = np.array([at.stability(track, noise=0.1) > 1 for track in singles])
    colours = np.where(unstable, "C0", "C3")
    figure, axes = panels(1, 3)
    axes[0].scatter(table["d_a"], table["d_b"], c=colours, s=12)
    axes[0].plot(*truth[:2], "k+", markersize=12)
    axes[0].set(xlabel="$D_a$", ylabel="$D_b$", title="blue: q > 1, red: q < 1")
    rows = [Row(f"q > 1 at {truth}, noise 0.1, N = 1000", f"{unstable.sum()} of 50")]
    for axis, label, rival in zip(axes[1:], ("true", "isotropic"), (truth, (4.5, 4.5, 1e5)), strict=True):
        gain = table["log_likelihood"] - [log_likelihood(track, rival, 0.1) for track in singles]
        axis.bar(range(len(gain)), gain, color=colours)
        axis.set(xlabel="track", ylabel=f"log L: fitted - {label}")
        better = int((gain > -0.01).sum())
        rows.append(
            Row(f"Fit at least as likely as the {label} values", f"{better} of 50", "all", better == 50)
        )
    return figure, rows
