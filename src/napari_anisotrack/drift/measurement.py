"""Motion that the particles share: of the stage, or of the fluid."""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from ..data.clock import times_in_frames
from .common_motion import CommonMotion, real_motion
from .consensus import Displacements, find_consensus, squared, sums
from .immobile import immobile_tracks, no_immobile_particles, numbered

_MEMORIES = (4, 12, 36)
_NEGLIGIBLE = 0.003
_NOTICEABLE = 0.06
_STUCK = "immobile particles"


class Drift(NamedTuple):
    """The (y, x) `offsets` to subtract from each point, and a `note` on them. Zeros and "" without drift."""

    offsets: np.ndarray
    note: str


class _Shift(NamedTuple):
    offsets: np.ndarray
    note: str


def measure_drift(points: pd.DataFrame, method: Literal["auto", "ensemble", "immobile"] = "auto") -> Drift:
    """The drift of `points`, which are sorted by track and frame, if it is statistically real.

    "ensemble" measures it on all tracks and "immobile" on the stuck ones. "auto" takes the stage's drift from
    any stuck ones, and then the flow that the others still share, which it subtracts from those alone.
    """
    track, position = numbered(points)
    times = times_in_frames(points)
    everything = np.ones(len(track), dtype=bool)

    def stuck(offsets: np.ndarray) -> np.ndarray:
        return immobile_tracks(track, position - offsets)[track]

    def are_several(rows: np.ndarray) -> bool:
        # A single particle cannot vouch for its own drift.
        return bool(rows.any() and track[rows][0] != track[rows][-1])

    found = _Shift(np.zeros_like(position), "")
    is_stuck = ~everything if method == "ensemble" else stuck(found.offsets)
    if not are_several(is_stuck):
        found = _shared_path(track, times, position, everything, "tracks") or found
        if found.note and method != "ensemble":
            is_stuck = stuck(found.offsets)
    if method == "immobile" and not is_stuck.any():
        raise no_immobile_particles("measure the drift on", "Choose drift='auto' or 'ensemble'")
    if are_several(is_stuck):
        found = _shared_path(track, times, position, is_stuck, _STUCK) or found

    offsets, note = found
    if method == "auto" and is_stuck.any():
        free = np.flatnonzero(~is_stuck)
        moving = (track[free], times[free], (position - offsets)[free], everything[free])
        if flow := _shared_path(*moving, "moving particles"):
            offsets[free] += flow.offsets
            note = f"{note} {flow.note}".strip()
    return Drift(np.column_stack([offsets.imag, offsets.real]), note)


def _shared_path(
    track: np.ndarray, times: np.ndarray, position: np.ndarray, is_reference: np.ndarray, name: str
) -> _Shift | None:
    """Each row's offset and a note, from the motion that the reference rows share, if they share any."""
    moment, present = pd.factorize(times.round(3), sort=True)
    if not np.array_equal(present, present.round()) and len(present) > 2 * np.bincount(track).max():
        # Each track has times of its own, so they meet only in the nearest frame.
        moment, present = pd.factorize(times.round(), sort=True)
    durations = np.diff(present)
    same_track, moves = track[1:] == track[:-1], np.diff(position)
    rows = np.flatnonzero(same_track & (np.diff(moment) == 1) & is_reference[1:])
    duration = np.maximum(np.diff(times)[rows], 1e-3)
    steps = Displacements(track[rows], moment[rows], moves[rows] / duration, duration, len(durations))
    steps = steps.where(np.ones(len(rows), dtype=bool))

    for _ in range(3):
        if not steps.track.any() or not steps.velocity.any():
            return None
        consensus = find_consensus(steps)
        if not (motion := real_motion(steps, consensus, name == _STUCK)):
            return None
        if not (clique := _clique(steps, motion.velocity)).any():
            break
        steps, rows = steps.where(~clique), rows[~clique]
    else:
        return None

    # Time that no track spans is skipped, since a huge offset would cost precision.
    spanning = np.bincount(moment[:-1][same_track], minlength=len(present))
    spanning -= np.bincount(moment[1:][same_track], minlength=len(present))
    path = np.concatenate([[0], np.cumsum(motion.velocity * durations * (spanning.cumsum()[:-1] > 0))])
    offsets = np.interp(times, present, path)
    taken = motion.gain * consensus.share * consensus.is_shared[steps.interval]
    if motion.gain == 1 or taken.mean() > _NEGLIGIBLE:
        own = steps.velocity - motion.velocity[steps.interval]
        scale = 1 / np.sqrt(np.maximum(1 - taken, 1e-12)) if motion.gain == 1 else np.ones(len(own))
        stretch = np.zeros_like(position)
        stretch[rows + 1] = (_with_own_anisotropy(steps, own * scale, taken, scale) - own) * steps.duration
        stretch = stretch.cumsum()
        offsets -= stretch - stretch[np.searchsorted(track, track)]
    note = _describe(motion, path, steps, name)
    if np.median(taken) > _NOTICEABLE and name != _STUCK:
        note += (
            " With so few particles, removing it makes rods look rounder: take the ratios as lower bounds."
        )
    return _Shift(offsets, note)


def _clique(steps: Displacements, drift: np.ndarray) -> np.ndarray:
    """Marks tracks that move together while the rest plainly do not, like two spots on one object."""
    shared = drift[steps.interval]
    before, after = (np.bincount(steps.track, squared(v)) for v in (steps.velocity, steps.velocity - shared))
    power, count = np.bincount(steps.track, squared(shared)), np.bincount(steps.track)
    error = np.sqrt(2 * power * np.minimum(before, after) / count)
    helped, harmed = before - after > 4 * error, after - before > 4 * error
    return helped[steps.track] & (2 * harmed.sum() >= helped.sum()) & harmed.any()


def _with_own_anisotropy(
    steps: Displacements, own: np.ndarray, taken: np.ndarray, scale: np.ndarray
) -> np.ndarray:
    """The velocities `own`, free of drift and multiplied by `scale`, with each track's anisotropy restored.

    Removing jitter trades the share `taken` of each step for shares of the others' steps, which among few
    tracks makes rods rounder and spheres less round. A step's square, as a complex number, points along its
    axis, and its neighbours in time tell what to expect of it.
    """
    interval, count = steps.interval, np.bincount(steps.track)
    ends = count.cumsum()

    def summed(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, ends - count)

    energy = (summed(squared(own)) / count).repeat(count) + np.finfo(float).tiny
    squares = own**2 * (1 / np.maximum(squared(own) / 8, energy))
    running = np.concatenate([[0], squares.cumsum()])
    index, first, last = np.arange(len(own)), (ends - count).repeat(count), ends.repeat(count)

    def around(reach: int) -> np.ndarray:
        return running[np.minimum(index + (reach + 1), last)] - running[np.maximum(index - reach, first)]

    # Only a track whose axis clearly persists has an expected square.
    expected, best = np.zeros_like(own), np.full(len(count), 4.0)
    adjacent = around(1)  # they share a point, and with it noise
    for memory in _MEMORIES:
        nearby = around(memory) - adjacent
        agreement = squares.real * nearby.real + squares.imag * nearby.imag
        total = summed(agreement)
        evidence = total / np.sqrt(2 * summed(agreement**2) + 1e-12)
        rows, slope = (
            np.flatnonzero((evidence > best).repeat(count)),
            total / (summed(squared(nearby)) + 1e-12),
        )
        expected[rows], best = slope[steps.track[rows]] * nearby[rows], np.maximum(best, evidence)

    original = expected * (1 / np.maximum(scale * (1 - taken), 0.5) ** 2)
    lent = original * (taken**2 * energy)
    wanted = original - (sums(interval, lent)[interval] - lent) * (scale**2 / energy)

    undo, redo = _stretch_for(expected), _stretch_for(wanted)
    round_steps = (own - undo * own.conj()) * (np.sqrt(1 + squared(undo)) / (1 - squared(undo)))
    return (round_steps + redo * round_steps.conj()) * (1 / np.sqrt(1 + squared(redo)))


def _stretch_for(mean_square: np.ndarray) -> np.ndarray:
    """The s for which z + s conj(z), for isotropic z, has this mean square per squared length."""
    size = squared(mean_square)
    bounded = 1 / np.maximum(size / 0.9**2, 1)
    return mean_square * (np.sqrt(bounded) / (1 + np.sqrt(1 - size * bounded)))


def _describe(motion: CommonMotion, path: np.ndarray, steps: Displacements, name: str) -> str:
    kinds = {0: "a steady drift", 1: "a drift with jitter from frame to frame"}
    kind = kinds.get(motion.finest, f"a drift that changes over {motion.finest} frames or more")
    return (
        f"Removed {kind}, measured on {steps.track[-1] + 1} {name}; it reaches {np.abs(path).max():.3g} "
        "coordinate units from its start."
    )
