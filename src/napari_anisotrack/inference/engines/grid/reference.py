"""What `messages` computes, in plain NumPy: the specification of the kernel, and the oracle of its tests.

The hidden variable z of a row is its cell (state, angle bin). Given z, the displacement seen is `offset + lead`
and the next offset is `carry`, where (lead, carry) is Gaussian. The filter keeps one Gaussian for the offset in each
cell, and merges the cells that lead to the same one by matching moments.
"""

from typing import NamedTuple

import numpy as np

from ...steps import MISSING, STEP


class Filtered(NamedTuple):
    """log_likelihood: log p(y_1..n). probabilities: (rows, states, bins) p(z_t | y_1..t)."""

    log_likelihood: float
    probabilities: np.ndarray


def filter_track(
    rows: np.ndarray,
    kinds: np.ndarray,
    spreads: np.ndarray,
    transition: np.ndarray,
    start: np.ndarray,
    factors: np.ndarray,
) -> Filtered:
    """One track, of which only the first row is a START.

    rows: (n, 4) as in Steps, with the durations as multiples of that of the spreads.
    spreads: (states, 6) as in `cells.Dynamics`.
    transition: (n, cells, cells) p(z_t+1 | z_t), with a state's bins side by side.
    start: (cells,) p(z_1). factors: (n, states, bins) a further likelihood of each row's cell.
    """
    bins = factors.shape[2]
    angles = np.pi * np.arange(bins) / bins
    axis = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    along = axis[:, :, None] * axis[:, None, :]
    lead, link, carry = (
        np.concatenate([a * along + b * (np.eye(2) - along) for a, b in spreads[:, [k, k + 3]]])
        for k in range(3)
    )
    weight, mean, covariance = start, np.zeros((len(start), 2)), np.zeros((len(start), 2, 2))
    log_likelihood, filtered = 0.0, []
    least_lead, walk = lead, lead + 2 * link + carry
    for (dx, dy, variance, duration), kind, factor, moves in zip(
        rows, kinds, factors, transition, strict=True
    ):
        lead = least_lead + (duration - 1) * walk
        own, weight = variance * np.eye(2), weight * factor.ravel()
        if kind == STEP:
            innovation, predicted = np.array([dx, dy]) - mean, covariance + lead + own
            precision = np.linalg.inv(predicted)
            distance = np.einsum("zi,zij,zj->z", innovation, precision, innovation)
            weight = weight * np.exp(-distance / 2) / np.sqrt(np.linalg.det(2 * np.pi * predicted))
            gain = (link - own) @ precision
            mean, covariance = np.einsum("zij,zj->zi", gain, innovation), carry + own - gain @ (link - own)
        elif kind == MISSING:
            covariance = covariance + lead + 2 * link + carry
        else:
            mean, covariance = 0 * mean, carry + own
        log_likelihood += np.log(weight.sum())
        weight = weight / weight.sum()
        filtered.append(weight.reshape(-1, bins))

        joint = weight[:, None] * moves
        weight, second = joint.sum(axis=0), covariance + mean[:, :, None] * mean[:, None, :]
        mean = (joint / weight).T @ mean
        covariance = np.einsum("zk,zij->kij", joint / weight, second) - mean[:, :, None] * mean[:, None, :]
    return Filtered(log_likelihood, np.array(filtered))


def smooth_track(
    rows: np.ndarray,
    kinds: np.ndarray,
    spreads: np.ndarray,
    transition: np.ndarray,
    start: np.ndarray,
    factors: np.ndarray,
) -> np.ndarray:
    """(rows, states, bins) p(z_t | y_1..n), which is the log-likelihood's derivative by each log factor.

    That is how the kernel's backward pass defines it. Here it is taken cell by cell, so keep the track short.
    """
    posterior, nudge = np.empty(factors.shape), 1e-6
    base = filter_track(rows, kinds, spreads, transition, start, factors).log_likelihood
    for cell in np.ndindex(factors.shape):
        nudged = factors.copy()
        nudged[cell] *= np.exp(nudge)
        posterior[cell] = (
            filter_track(rows, kinds, spreads, transition, start, nudged).log_likelihood - base
        ) / nudge
    return posterior
