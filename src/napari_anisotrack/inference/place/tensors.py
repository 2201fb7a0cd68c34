"""Each step's own, unbiased measure of the diffusion tensor: its mean D, and (D_a - D_b) / 2 times exp(2i axis).

A step over g frames has the mean square D (g - b) + N, and the mean product b D - N with the next, for a noise N and a
blur b of a third of the exposure. That holds for each of the three parts, so a noise that has an axis is removed too.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..steps import Observation
from ..thresholds import SURE
from .smoothing import MOST_STEPS, Moves, agreement, elsewhere, smooth

_FEWEST_PAIRS = 30
_ROUNDEST = 0.95


class Tensors(NamedTuple):
    """values: (steps, 3) per frame. noise: what was taken from a step's mean D. error: (3, 3) the covariance of that.
    is_corrected: false if the noise is neither given nor shown by successive steps.
    """

    values: np.ndarray
    noise: float
    error: np.ndarray
    is_corrected: bool


def products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    both = first * second
    return np.column_stack([(first * second.conj()).real, both.real, both.imag]) / 4


def chosen_resolution(moves: Moves, gaps: np.ndarray, tell: Callable[[int, int], None]) -> float:
    """That at which the other tracks predict each step's Gaussian best."""
    seen, weights = products(moves.deltas, moves.deltas) / gaps[:, None], moves.step_weights
    whole, resolutions = elsewhere(moves, seen), list(moves.resolutions(math.sqrt(2)))
    losses: list[float] = []
    for done, resolution in enumerate(resolutions):
        tell(done, len(resolutions))
        smoothed = smooth(moves, seen, resolution)
        # A stuck molecule that blinks predicts itself at any scale, so most places must also hold enough steps.
        if losses and np.median(smoothed.others[:, 0]) < MOST_STEPS / 2:
            break
        predicted = smoothed.predicted(whole)
        mean = np.maximum(predicted[:, 0], 1e-6 * seen[:, 0].mean() + 1e-300)
        shape = predicted[:, 1:] / mean[:, None]
        shape *= _ROUNDEST / np.maximum(np.hypot(*shape.T), _ROUNDEST)[:, None]
        area = 1 - (shape**2).sum(axis=1)
        misfit = (seen[:, 0] - (shape * seen[:, 1:]).sum(axis=1)) / (mean * area)
        losses.append(weights @ (np.log(mean) + np.log(area) / 2 + misfit))
    return resolutions[np.argmin(losses)]


def tensors_of(
    moves: Moves, gaps: np.ndarray, is_paired: np.ndarray, observation: Observation, resolution: float
) -> Tensors:
    """gaps: the frames that each step spans. is_paired: whether the next step begins where it ends."""
    seen, spans = products(moves.deltas, moves.deltas), gaps[:, None]
    noise, exposure = observation
    if is_paired.sum() < _FEWEST_PAIRS or (noise is not None and exposure is not None):
        variance, blur = float(np.mean(np.square(noise or 0))), (exposure or 0) / 3
        return Tensors(
            (seen - [variance, 0, 0]) / (spans - blur), variance, np.zeros((3, 3)), noise is not None
        )
    echo = 2 * products(moves.deltas, np.roll(moves.deltas, -1))
    whole, own = elsewhere(moves, seen / spans), (seen + echo) / spans
    weights = moves.step_weights * is_paired
    weights /= weights.sum()
    if exposure is None:
        # Blur makes the products grow with D, and noise does not. Other tracks' D shares no error with these steps.
        local = smooth(moves, seen / spans, resolution).predicted(whole)
        local -= weights @ local
        grown, differs = (weights @ (each * local).sum(axis=1) for each in (echo, own))
        exposure = float(np.clip(3 * grown / differs, 0, min(gaps.min(), 1))) if differs > 0 else 0.0
    blur = exposure / 3
    taken = weights @ (blur * own - echo)
    values = (seen - taken) / (spans - blur)
    left = (own - values) * is_paired[:, None]
    left -= (weights @ left) * is_paired[:, None]
    # A noise that differs from place to place, or a trap, is left in those products. They then serve place by place.
    if agreement(moves, left, smooth(moves, left, resolution).predicted(0 * whole)) > SURE:
        return Tensors(values + left / is_paired.mean(), max(taken[0], 0), np.zeros((3, 3)), True)
    by_track = moves.sums(left * weights[:, None])
    return Tensors(values, max(taken[0], 0), by_track.T @ by_track, True)
