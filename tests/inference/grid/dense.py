"""Likelihoods from dense covariance matrices and enumeration, sharing no code with the engine."""

import itertools

import numpy as np
import pandas as pd
from scipy.stats import multivariate_normal


def table(xy, frames=None):
    frames = np.arange(len(xy)) if frames is None else frames
    return pd.DataFrame({"track_id": 0, "frame": frames, "y": xy[:, 1], "x": xy[:, 0]})


def sphere_log_likelihood(frames, xy, d, noise, exposure):
    """Per frame; `noise` may hold a level for each point."""
    covariance = 2 * d * (np.minimum.outer(frames, frames) + exposure / 2)
    covariance += np.diag(np.broadcast_to(noise, len(frames)) ** 2 - 2 * d * exposure / 6)
    difference = np.diff(np.eye(len(frames)), axis=0)
    density = multivariate_normal(cov=difference @ covariance @ difference.T)
    return density.logpdf((difference @ xy).T).sum()


def enumerate_angles(frames, xy, d_a, d_b, d_theta, noise, angles):
    """The log-likelihood and (steps, angles) posterior of the paper's model, summed over every path of angles."""
    n_steps, bins = frames[-1] - frames[0], len(angles)
    paths = np.array(list(itertools.product(range(bins), repeat=n_steps)))
    turn = np.subtract.outer(angles, angles)[..., None] + np.pi * np.arange(-8, 9)
    transition = np.exp(-(turn**2) / (4 * d_theta)).sum(axis=-1)
    transition /= transition.sum(axis=1, keepdims=True)
    prior = transition[paths[:, :-1], paths[:, 1:]].prod(axis=1) / bins

    axis = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    step = 2 * d_b * np.eye(2) + 2 * (d_a - d_b) * axis[:, :, None] * axis[:, None, :]
    difference = np.diff(np.eye(len(frames)), axis=0)
    covariance = np.tile(noise**2 * np.kron(difference @ difference.T, np.eye(2)), (len(paths), 1, 1))
    for i, (first, end) in enumerate(itertools.pairwise(frames - frames[0])):
        covariance[:, 2 * i : 2 * i + 2, 2 * i : 2 * i + 2] += step[paths[:, first:end]].sum(axis=1)
    moves = np.diff(xy, axis=0).ravel()
    exponent = np.linalg.solve(covariance, moves[:, None])[..., 0] @ moves
    joint = prior * np.exp(-exponent / 2) / np.sqrt(np.linalg.det(2 * np.pi * covariance))
    posterior = np.array([np.bincount(column, joint, bins) for column in paths.T]) / joint.sum()
    return np.log(joint.sum()), posterior
