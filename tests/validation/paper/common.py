"""What the sections share. Each returns a figure (or None) and its rows. Units are um and s."""

from matplotlib.figure import Figure

import napari_anisotrack as at

DT = 0.01


def simulated(truth, n, n_tracks=1, noise=0.02, seed=0):
    return at.simulate(n, *truth, dt=DT, noise=noise, n_tracks=n_tracks, seed=seed)


def estimated(tracks, noise=0.02, **keywords):
    """The estimates under the paper's model: the noise known, and nothing removed from the tracks."""
    return at.estimate(tracks, noise=noise, drift="none", cut_jumps=False, **keywords).estimates


def each_track(tracks):
    return [at.Tracks(points, tracks.calibration) for _, points in tracks.points.groupby("track_id")]


def log_likelihood(track, coefficients, noise=0.02, **keywords):
    d_a, d_b, d_theta = coefficients
    return at.log_likelihood(track, d_a=d_a, d_b=d_b, d_theta=d_theta, noise=noise, **keywords)


def panels(rows, columns, **keywords):
    figure = Figure(figsize=(3.2 * columns, 2.7 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, **keywords)


def joined(values, style=".2f"):
    return " / ".join(format(value, style) for value in values)
