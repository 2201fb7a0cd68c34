import itertools
import math

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

from napari_anisotrack.data import InputError
from napari_anisotrack.inference.stability import isotropic_coefficient, stability_eigenvalue
from napari_anisotrack.inference.steps import BREAK, concatenate, steps_of
from napari_anisotrack.model.parameters import Coefficients
from napari_anisotrack.model.theory import mean_stability_eigenvalue
from napari_anisotrack.model.tracks import simulate


def simulated(**keywords):
    points = simulate(dt=1, **keywords).points
    return [steps_of(p["frame"].to_numpy(), p[["x", "y"]].to_numpy()) for _, p in points.groupby("track_id")]


def enumerated_likelihood(frames, xy, variance, d, difference, d_theta):
    """The exact likelihood to second order in `difference`: three angles hold all harmonics that matter."""
    doubled = 2 * np.pi * np.arange(3) / 3
    transition = (1 + 2 * math.exp(-4 * d_theta) * np.cos(doubled[:, None] - doubled)) / 3
    contains = (np.arange(frames[-1]) >= frames[:-1, None]) & (np.arange(frames[-1]) < frames[1:, None])
    differencing = np.diff(np.eye(len(frames)), axis=0)
    noise = np.kron(differencing * variance @ differencing.T, np.eye(2))
    densities, chances = [], []
    for path in itertools.product(range(3), repeat=frames[-1]):
        covariance = noise.copy()
        for step, k in zip(contains.argmax(axis=0), path, strict=True):
            c, s = math.cos(doubled[k]), math.sin(doubled[k])
            block = slice(2 * step, 2 * step + 2)
            covariance[block, block] += 2 * d * np.eye(2) + difference * np.array([[c, s], [s, -c]])
        densities.append(multivariate_normal.logpdf(np.diff(xy, axis=0).ravel(), cov=covariance))
        chances.append(np.prod(transition[path[:-1], path[1:]]) / 3)
    return logsumexp(densities, b=chances)


@pytest.mark.parametrize(("noise", "d_theta"), [(0, 0.1), (0.7, math.inf), (0.7, 0.05)])
def test_q_is_the_curvature_of_the_exact_likelihood(noise, d_theta):
    rng = np.random.default_rng(1)
    frames = np.array([0, 1, 3, 4, 5])
    xy = rng.normal(0, (3, 1), (5, 2)).cumsum(axis=0)
    own = rng.uniform(0, noise, 5)
    steps = steps_of(frames, xy, own)

    def likelihood(d, difference):
        return enumerated_likelihood(frames, xy, own + noise**2, d, difference, d_theta)

    d = isotropic_coefficient(steps, noise)
    assert d == pytest.approx(minimize_scalar(lambda d: -likelihood(d, 0), bounds=(0.1, 20)).x, rel=1e-4)
    curvature = 2 * (likelihood(d, 1e-3) - likelihood(d, 0)) / 1e-6
    assert stability_eigenvalue(steps, noise, d_theta) == pytest.approx(
        1 + curvature * 4 * d**2 / 5, abs=1e-4
    )


@pytest.mark.parametrize("d_theta_star", [0, 0.05, math.inf])
def test_mean_q_matches_the_closed_form(d_theta_star):
    tracks = simulated(n=5000, d_a=3, d_b=1, d_theta=0.05, noise=0, n_tracks=40)
    q = np.array([stability_eigenvalue(steps, 0, d_theta_star) for steps in tracks])
    expected = mean_stability_eigenvalue(Coefficients(3, 1, 0.05), 1, d_theta_star)
    assert abs(q.mean() - expected) < 3.5 * q.std() / math.sqrt(len(q))


def test_a_restart_carries_nothing_over_and_a_break_only_the_angle():
    (steps,) = simulated(n=50, d_theta=0.001, noise=0.5)
    twice = concatenate([steps, steps])
    assert stability_eigenvalue(twice, 0.5, 0) == pytest.approx(stability_eigenvalue(steps, 0.5, 0), rel=1e-5)
    twice.kind[50] = BREAK
    assert stability_eigenvalue(twice, 0.5) == pytest.approx(stability_eigenvalue(steps, 0.5), rel=1e-5)
    assert stability_eigenvalue(twice, 0.5, 0) > 1.3 * stability_eigenvalue(steps, 0.5, 0)


def test_a_track_that_does_not_move_has_no_q():
    assert math.isnan(stability_eigenvalue(steps_of(np.arange(20), np.zeros((20, 2))), 0))
    assert math.isnan(stability_eigenvalue(simulated(n=50, d_a=0, d_b=0, noise=0.1)[0], 0.5))


def test_bad_arguments_are_refused():
    with pytest.raises(InputError, match="zero or more"):
        stability_eigenvalue(simulated(n=20)[0], -1)
