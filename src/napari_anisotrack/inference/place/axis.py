"""Whether the place has an axis, and steps from which it has been taken."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ...data import Cancel
from ..thresholds import PLACE_LEVEL
from .smoothing import Moves, agreement, elsewhere, smooth

_MOST_STRETCH = 0.9


class Medium(NamedTuple):
    """p_value: that the place has no axis anywhere. is_uniform: nothing shows that its axis varies.
    stretch: by step, the k for which it is z + k conj(z) with z isotropic, as other tracks tell; None without an axis.
    left: the mean |k|^2 that the error of that prediction may leave.
    """

    p_value: float = 1.0
    is_uniform: bool = True
    stretch: np.ndarray | None = None
    left: float = 0.0

    def explains(self, ratio: float, share: float = 1.0) -> bool:
        """Whether what is left of the place's axis could pass for this share of rods of this ratio."""
        return share * (1 - 2 / (math.sqrt(ratio) + 1)) ** 2 < self.left


def find_medium(moves: Moves, cancel: Cancel) -> Medium:
    """From the steps' directions alone, whose doubled mean is that k. So no outlier weighs more than another step."""
    if len(moves.starts) < 3 or not moves.extent:
        return Medium()
    doubled = _doubled(moves.deltas)
    axes = doubled.view(float).reshape(-1, 2)
    # Rayleigh's test, for one axis everywhere, needs the fewest tracks.
    own = moves.sums(doubled) * moves.weights
    uniform = math.exp(-(abs(own.sum()) ** 2) / (np.sum(np.abs(own) ** 2) + 1e-300))
    whole, weights = elsewhere(moves, axes), moves.spread(moves.weights)
    scores, beyond, losses = [], [], {math.inf: weights @ ((axes - whole) ** 2).sum(axis=1)}

    def predicted(resolution: float) -> tuple[np.ndarray, np.ndarray | float]:
        """With the number of steps behind it."""
        cancel.check()
        if resolution == math.inf:
            return whole, weights.sum()
        smoothed = smooth(moves, axes, resolution)
        return smoothed.predicted(whole), smoothed.others[:, 0]

    def attempt(resolution: float) -> np.ndarray:
        found, _ = predicted(resolution)
        losses[resolution] = weights @ ((axes - found) ** 2).sum(axis=1)
        return found

    for resolution in moves.resolutions(2):
        found = attempt(resolution)
        scores.append(agreement(moves, axes, found))
        beyond.append(agreement(moves, axes - whole, found - whole))
    p_value = min(2 * min(uniform, len(scores) * ndtr(-max(scores))), 1.0)
    is_uniform = bool(uniform <= p_value and len(beyond) * ndtr(-max(beyond)) > PLACE_LEVEL)
    if p_value > PLACE_LEVEL:
        return Medium(p_value, is_uniform)
    if (best := min(losses, key=losses.__getitem__)) < math.inf:
        attempt(best * math.sqrt(2))
        attempt(best / math.sqrt(2))
    stretch, counts = predicted(min(losses, key=losses.__getitem__))
    # Its variance is 1 / (2 count), and at the best resolution its squared bias no larger. Twice their sum is safe.
    return Medium(p_value, is_uniform, _limited(stretch @ [1, 1j]), float(2 / np.median(counts + 1)))


def unstretched(deltas: np.ndarray, stretch: np.ndarray, is_own: bool = False) -> np.ndarray:
    """Complex steps as they would be in a medium of the same mean D and no axis.

    is_own: fit the strength to these steps, up to twice the others'. Particles of different sizes feel one medium
    differently, and those that do not feel it weaken the prediction.
    """
    if is_own:
        fitted = np.vdot(stretch, _doubled(deltas)).real / (np.vdot(stretch, stretch).real + 1e-300)
        stretch = _limited(stretch * np.clip(fitted, 0, 2))
    size = np.abs(stretch) ** 2
    return (deltas - stretch * deltas.conj()) * (np.sqrt(1 + size) / (1 - size))


def _doubled(deltas: np.ndarray) -> np.ndarray:
    return deltas**2 / (np.abs(deltas) ** 2 + 1e-300)


def _limited(stretch: np.ndarray) -> np.ndarray:
    return stretch * (_MOST_STRETCH / np.maximum(np.abs(stretch), _MOST_STRETCH))
