"""Whether the place has an axis, and steps from which it has been taken."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ...data import Cancel
from ..thresholds import PLACE_LEVEL
from .smoothing import Moves, agreement, dotted, elsewhere, smooth

_MOST_STRETCH = 0.9
_TURNED_COPIES = 3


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


class _Prediction(NamedTuple):
    """counts: the steps behind each of `axes`."""

    loss: float
    resolution: float
    axes: np.ndarray
    counts: np.ndarray


def find_medium(moves: Moves, cancel: Cancel) -> Medium:
    """From the steps' directions alone, whose doubled mean is that k. So no outlier weighs more than another step."""
    if len(moves.starts) < 3 or not moves.extent:
        return Medium()
    doubled = _doubled(moves.deltas)
    axes = doubled.view(float).reshape(-1, 2)
    # Rayleigh's test, for one axis everywhere, needs the fewest tracks.
    own = moves.sums(doubled) * moves.weights
    uniform = math.exp(-(abs(own.sum()) ** 2) / (np.sum(np.abs(own) ** 2) + 1e-300))
    whole, weights = elsewhere(moves, axes), moves.step_weights
    scores, beyond, best = [], [], _Prediction(math.inf, math.inf, whole, weights.sum())

    def attempt(resolution: float) -> np.ndarray:
        nonlocal best
        cancel.check()
        smoothed = smooth(moves, axes, resolution) if resolution < math.inf else None
        found = smoothed.predicted(whole) if smoothed else whole
        if (loss := (weights * dotted(errors := axes - found, errors)).sum()) < best.loss:
            best = _Prediction(loss, resolution, found, smoothed.others[:, 0] if smoothed else best.counts)
        return found

    attempt(math.inf)
    resolutions, about_whole = list(moves.resolutions(2)), axes - whole
    for resolution in resolutions:
        found = attempt(resolution)
        scores.append(agreement(moves, axes, found))
        beyond.append(agreement(moves, about_whole, found - whole))

    def chance(z: float) -> float:
        return float(len(scores) * ndtr(-z))

    clearest, shift = resolutions[np.argmax(scores)], 0.0
    if chance(max(scores)) < 0.5:
        # Twice, since it is itself uncertain.
        shift = 2 * max(_without_medium(moves, axes, clearest), 0.0)
    local = chance(max(scores) - shift)
    p_value = min(2 * min(uniform, local), 1.0)
    is_uniform = bool(uniform <= p_value and chance(max(beyond) - shift) > PLACE_LEVEL)
    if p_value > PLACE_LEVEL:
        return Medium(p_value, is_uniform)
    if local > PLACE_LEVEL:
        best = _Prediction(0.0, math.inf, whole, weights.sum())
    for resolution in (best.resolution * math.sqrt(2), best.resolution / math.sqrt(2)):
        attempt(resolution)
    # Its variance is 1 / (2 count), and at the best resolution its squared bias no larger. Twice their sum is safe.
    return Medium(
        p_value,
        is_uniform,
        _limited(best.axes[:, 0] + 1j * best.axes[:, 1]),
        float(2 / np.median(best.counts + 1)),
    )


def _without_medium(moves: Moves, axes: np.ndarray, resolution: float) -> float:
    """The mean z-score once each track is turned about its start. Rods that set out from one spot travel along their
    axes, so their places predict those with no medium at all. That survives the turn, and a medium does not.
    """
    rng, first, scores = np.random.default_rng(0), moves.starts[:-1], []
    origins = moves.spread(moves.places[first] - moves.deltas[first] / 2)
    for _ in range(_TURNED_COPIES):
        turns = moves.spread(np.exp(2j * np.pi * rng.random(len(first))))
        turned = moves._replace(places=origins + (moves.places - origins) * turns)
        own = (axes.view(complex)[:, 0] * turns**2).view(float).reshape(-1, 2)
        scores.append(
            agreement(turned, own, smooth(turned, own, resolution).predicted(elsewhere(turned, own)))
        )
    return float(np.mean(scores))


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
