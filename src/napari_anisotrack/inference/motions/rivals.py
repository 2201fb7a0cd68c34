"""The motions whose steps remember one another, fitted where a score test gives them a chance."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...data import Cancel
from ..cleaning import Cleaned, small_sample_factor
from ..steps import Observation
from ..thresholds import (
    AXIAL_PENALTY,
    MISFIT_GAIN,
    MISFIT_SIZE,
    ROD_PENALTY,
    SCREEN,
    SMALL_EXTENT,
    SMOOTHING,
    STEPS_TO_TELL_MOTION,
)
from .confined import holds_for
from .directed import DIRECTED, SWINGING
from .free import FREE, LASTING_NOISE
from .hints import Survey, leftover_correlation
from .model import Fitted, Model, Track, fit_each
from .subdiffusive import SUBDIFFUSIVE


class Rival(NamedTuple):
    """free: free diffusion along the same two fixed axes. gain: over that. axis_gain: of that, over a sphere."""

    fitted: Fitted
    free: Fitted
    gain: float
    axis_gain: float


Wanted = list[tuple[Model, Track]]


def fit_rivals(cleaned: Cleaned, surveyed: Survey, may_be_rod: bool, is_line: bool) -> list[Rival]:
    return fit_rivals_each([cleaned], [suggested(cleaned, surveyed, may_be_rod, is_line)], Cancel())[0]


def fit_rivals_each(tracks: Sequence[Cleaned], wanted: Sequence[Wanted], cancel: Cancel) -> list[list[Rival]]:
    """The noise is always fitted, so that a wrong noise or exposure is not taken for a motion."""
    groups: dict[tuple[Model, int], dict[tuple[int, float], Track]] = defaultdict(dict)
    for index, chosen in enumerate(wanted):
        for model, track in chosen:
            groups[model, model.form(track)][index, track.axis] = groups[FREE, 0][index, track.axis] = track
    fits: list[dict[tuple[Model, float], Fitted]] = [{} for _ in tracks]
    for (model, _), group in groups.items():
        cancel.check()
        found = fit_each(model, list(group.values()), Observation(None, None), None, SMOOTHING)
        for (index, axis), fitted in zip(group, found, strict=True):
            fits[index][model, axis] = fitted
    return [_rivals(*each) if each[1] else [] for each in zip(tracks, wanted, fits, strict=True)]


def suggested(cleaned: Cleaned, surveyed: Survey, may_be_rod: bool, is_line: bool) -> Wanted:
    """The models that have a chance, each with the axes along which to fit it."""
    track, running, hints = surveyed
    # A free particle's positions have the variance span * step / 6 along each axis, on average.
    extent = sum(track.spreads.tolist()) * track.length**2 / (track.span * cleaned.sphere.step / 3 + 1e-300)
    is_odd, screen = hints.oscillation > SCREEN * MISFIT_GAIN, SCREEN * small_sample_factor(track.n_steps)
    is_held = (
        is_odd
        or is_line
        or (extent < SMALL_EXTENT and 2 * track.n_steps > STEPS_TO_TELL_MOTION)
        or hints.subdiffusion > screen * SUBDIFFUSIVE.penalty
        or hints.confinement + _axis_credit(track) > screen * AXIAL_PENALTY
    )
    held = [*holds_for(track), SUBDIFFUSIVE, *[LASTING_NOISE] * may_be_rod] if is_held else []
    chosen = [(model, track) for model in held]
    if is_odd or is_line or hints.persistence + _axis_credit(running) > screen * DIRECTED.penalty:
        chosen += [(model, running) for model in (DIRECTED, *[SWINGING] * is_odd)]
    return chosen


def _rivals(cleaned: Cleaned, chosen: Wanted, fits: dict[tuple[Model, float], Fitted]) -> list[Rival]:
    pairs = [(fits[model, track.axis], fits[FREE, track.axis]) for model, track in chosen]
    best = max((pair[which] for which in range(2) for pair in pairs), key=_height)
    inflation = _dispersion(best) * small_sample_factor(best.track.n_steps)
    return [
        Rival(
            fitted,
            free,
            2 * (_height(fitted) - _height(free)) / inflation,
            max(2 * (_height(free) - cleaned.sphere.log_likelihood), 0.0),
        )
        for fitted, free in pairs
    ]


def misfit(fitted: Fitted, axes: int = 2) -> float:
    """The residuals' squared correlations beyond chance; 0 unless they are significant and large.

    axes: 2 for the worse of both, or 1 for the long one alone.
    """
    score, size = max(
        map(leftover_correlation, fitted.scored.residuals.reshape(-1, 2).T[:axes].astype(complex, "C"))
    )
    return size if score > MISFIT_GAIN and size > MISFIT_SIZE else 0.0


def _height(fitted: Fitted) -> float:
    return fitted.log_likelihood if math.isfinite(fitted.log_likelihood) else -math.inf


def _axis_credit(track: Track) -> float:
    """What a rival may gain on top of its score by explaining the steps' axis, before a rod would take that over."""
    along, across = track.steps.tolist()
    return SCREEN * min(
        track.n_steps * math.log((along + across) ** 2 / (4 * along * across + 1e-300)), ROD_PENALTY
    )


def _dispersion(fitted: Fitted) -> float:
    """By what factor a variance that changes along the track, as a rod's or a switching particle's does, inflates
    the likelihood ratios of correlations.
    """
    squares = fitted.scored.residuals.reshape(-1, 2) ** 2
    shared = np.mean(
        [(squares[lag:] * squares[:-lag]).mean(axis=0) for lag in range(1, min(6, len(squares)))], axis=0
    )
    return max(float((shared / (squares.mean(axis=0) ** 2 + 1e-12)).mean()), 1.0)
