"""The experiment planner: what a planned recording can show, found by simulating and analysing it."""

import itertools
import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

from ..data import Cancel, Progress
from .result import Chances, Lengths, Plan, telling_criterion
from .settings import PlanSettings
from .trials import Trials

__all__ = ["Chances", "Lengths", "Plan", "PlanSettings", "plan"]

_LENGTHS = (30, 100, 300, 1000, 3000, 10_000)
_LONGEST_COMPARED = 3000
_LONGEST_FOR_ROTATION = 2000
_TURNS = 10 ** np.arange(-5, 0.1, 0.5)
"""The values of d_theta * dt at which its estimate is tried."""
_BEST_TURN = 6
"""The index of 0.01, near which d_theta is best measured."""
_RESOLVED = 2 / 3


def plan(
    *,
    workers: int | None = None,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
    **keywords: Any,
) -> Plan:
    """The chance of detecting a body's anisotropy, the track length that it takes, and what would help.

    Parameters
    ----------
    workers
        Threads; by default one a core. The numbers do not depend on it.
    progress
        Called with a stage's name, the count that is done, and the total.
    cancel
        Set it from another thread to stop the work.
    **keywords
        `d_a`, `d_b` and `d_theta`, or `shape`, `length` and `width`; and `dt`, `exposure`, `noise`, `n` and
        the others that the manual's page on the planner lists.

    Returns
    -------
    Plan
        Its `summary()` says it in words.
    """
    settings = PlanSettings(**keywords)
    body, n = settings.coefficients(), min(settings.n, _LENGTHS[-1])
    trials = Trials(settings, workers, cancel or Cancel())
    report = progress or (lambda stage, done, total: None)

    curve: dict[int, Chances] = {}

    def at_length(length: int) -> Chances:
        if length not in curve:
            curve[length] = trials.chances(length, settings.noise)
        return curve[length]

    report("Planning", 0, 4)
    planned = at_length(n)
    for length in _LENGTHS:
        if _certain(at_length(length)):
            break
    report("Planning", 1, 4)
    criterion = telling_criterion(body, settings)
    if guess := _length_needed(curve, criterion, settings.power):
        at_length(guess)
    report("Planning", 2, 4)
    # Where the chance is near nothing or near certainty, no change moves it.
    movable = [m for m in curve if 0.15 <= getattr(curve[m], criterion) <= 0.7 and m <= _LONGEST_COMPARED]
    baseline = at_length(min(movable, key=lambda m: abs(math.log(m / n)), default=min(n, _LONGEST_COMPARED)))
    more_frames, less_noise = at_length(2 * baseline.n), trials.chances(baseline.n, settings.noise / 2)
    report("Planning", 3, 4)
    resolved = _resolved_turns(
        lambda turn: trials.resolved_share(min(n, _LONGEST_FOR_ROTATION), turn / settings.dt)
    )
    report("Planning", 4, 4)

    needed = Lengths(*(_length_needed(curve, name, settings.power) for name in Lengths._fields))
    return Plan(
        settings,
        body,
        chances=planned,
        n_needed=needed if body.d_a > body.d_b else Lengths(None, None, None),
        d_theta_range=resolved and (resolved[0] / settings.dt, resolved[1] / settings.dt),
        baseline=baseline,
        more_frames=more_frames,
        less_noise=less_noise,
        helps_more=_better(more_frames, less_noise, criterion),
        curve=_table(curve),
        notes=_notes(settings),
    )


def _certain(chances: Chances) -> bool:
    return min(chances.q, chances.significant, chances.anisotropic) == 1


def _length_needed(curve: dict[int, Chances], criterion: str, power: float) -> int | None:
    """Where the chance, made to rise with the length, crosses `power`; to two digits."""
    lengths = sorted(curve)
    shares = isotonic_regression(
        [getattr(curve[n], criterion) for n in lengths], weights=[curve[n].trials for n in lengths]
    ).x
    if shares[-1] < power:
        return None
    above = int(np.argmax(shares >= power))
    around = slice(max(above - 1, 0), above + 1)
    return round(float(f"{math.exp(np.interp(power, shares[around], np.log(lengths[around]))):.2g}"))


def _resolved_turns(share_at: Callable[[float], float]) -> tuple[float, float] | None:
    """Walk outward from the best-measured d_theta * dt, until the share of good estimates falls short."""
    shares = {k: share_at(_TURNS[k]) for k in (_BEST_TURN - 1, _BEST_TURN, _BEST_TURN + 1)}
    start = max(shares, key=lambda k: shares[k])
    if shares[start] < _RESOLVED:
        return None

    def edge(direction: int) -> float:
        for inner in itertools.count(start, direction):
            outer = inner + direction
            if not 0 <= outer < len(_TURNS):
                return float(_TURNS[inner])
            if outer not in shares:
                shares[outer] = share_at(_TURNS[outer])
            if shares[outer] < _RESOLVED:
                break
        way = (shares[inner] - _RESOLVED) / (shares[inner] - shares[outer])
        return float(_TURNS[inner] ** (1 - way) * _TURNS[outer] ** way)

    return edge(-1), edge(1)


def _better(more_frames: Chances, less_noise: Chances, criterion: str) -> Literal["frames", "noise"] | None:
    gain = getattr(more_frames, criterion) - getattr(less_noise, criterion)
    if abs(gain) < 2 * math.hypot(more_frames.error(criterion), less_noise.error(criterion)):
        return None
    return "frames" if gain > 0 else "noise"


def _table(curve: dict[int, Chances]) -> pd.DataFrame:
    return pd.DataFrame(
        chances._asdict() | {f"{name}_error": chances.error(name) for name in Lengths._fields}
        for chances in sorted(curve.values())
    ).dropna(axis=1, how="all")


def _notes(settings: PlanSettings) -> tuple[str, ...]:
    notes = [
        "The simulated tracks have no gaps or drift, and are analysed with their true noise and exposure."
    ]
    if settings.shape is not None:
        notes.append("The coefficients are those of a body far from any wall, which would slow it.")
    if settings.shape is not None and settings.geometry == "plane":
        notes.append(
            "The body is taken to lie in the image plane. Tumbling in space hides part of its anisotropy."
        )
    if settings.n > _LENGTHS[-1]:
        notes.append(f"The chances are for {_LENGTHS[-1]:,} points; {settings.n:,} will do at least as well.")
    if settings.n > _LONGEST_FOR_ROTATION:
        notes.append(f"The range of D_theta is for {_LONGEST_FOR_ROTATION:,} points; more points widen it.")
    return tuple(notes)
