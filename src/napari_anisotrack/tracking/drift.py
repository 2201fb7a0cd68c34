"""Motion that the particles share: of the stage, or of the fluid."""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from .common_motion import CommonMotion, real_motion
from .consensus import Steps, find_consensus, squared, sums
from .immobile import immobile_tracks, no_immobile_particles, numbered

_MEMORIES = (4, 12, 36)


class Drift(NamedTuple):
    """The (y, x) `offsets` to subtract from each point, and a `note` on them. Zeros and "" without drift."""

    offsets: np.ndarray
    note: str


def measure_drift(points: pd.DataFrame, method: Literal["auto", "ensemble", "immobile"] = "auto") -> Drift:
    """The drift of `points`, which are sorted by track and frame, if it is statistically real.

    "ensemble" measures it on all tracks and "immobile" on the stuck ones. "auto" takes the stage's drift from
    any stuck ones, and then the flow that the others still share, which it subtracts from those alone.
    """
    track, position = numbered(points)
    frames = points["frame"].to_numpy()
    everything = np.ones(len(track), dtype=bool)
    offsets, notes = np.zeros_like(position), []

    def remove(reference: np.ndarray, affected: np.ndarray, name: str) -> None:
        rows = np.flatnonzero(affected)
        found = _shared_path(track[rows], frames[rows], (position - offsets)[rows], reference[rows], name)
        if found:
            offsets[rows] += found[0]
            notes.append(found[1])

    is_stuck = immobile_tracks(track, position)[track] if method != "ensemble" else ~everything
    if not is_stuck.any():
        remove(everything, everything, "tracks")
        if notes and method != "ensemble":
            is_stuck = immobile_tracks(track, position - offsets)[track]
    if is_stuck.any():
        # A single stuck particle cannot vouch for its own drift, so the ensemble's word stands.
        if track[is_stuck][0] != track[is_stuck][-1]:
            by_all = offsets.copy(), notes.copy()
            offsets[:], notes[:] = 0, []
            remove(is_stuck, everything, "immobile particles")
            if not notes:
                offsets[:], notes[:] = by_all
        if method == "auto":
            remove(~is_stuck, ~is_stuck, "moving particles")
    elif method == "immobile":
        raise no_immobile_particles("measure the drift on", "Choose drift='auto' or 'ensemble'")
    return Drift(np.column_stack([offsets.imag, offsets.real]), " ".join(notes))


def _shared_path(
    track: np.ndarray, frames: np.ndarray, position: np.ndarray, is_reference: np.ndarray, name: str
) -> tuple[np.ndarray, str] | None:
    """Each row's offset and a note, from the motion that the reference rows share, if they share any."""
    moment, present = pd.factorize(frames, sort=True)
    durations = np.diff(present).astype(float)
    same_track, moves = track[1:] == track[:-1], np.diff(position)
    rows = np.flatnonzero(same_track & (np.diff(moment) == 1) & is_reference[1:])
    duration = durations[moment[rows]]
    steps = Steps(track[rows], moment[rows], moves[rows] / duration, duration, len(durations))
    steps = steps.where(np.ones(len(rows), dtype=bool))

    for _ in range(3):
        if not steps.track.any() or not steps.velocity.any():
            return None
        consensus = find_consensus(steps)
        if not (motion := real_motion(steps, consensus)):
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
    offsets = path[moment]
    taken = motion.gain * consensus.share
    if taken.mean() > 0.003 and name != "immobile particles":
        stretch = np.zeros_like(position)
        stretch[rows + 1] = _lost_anisotropy(steps, motion.velocity, taken) * steps.duration
        stretch = stretch.cumsum()
        offsets -= stretch - stretch[np.searchsorted(track, track)]
    return offsets, _describe(motion, path, steps, name)


def _clique(steps: Steps, drift: np.ndarray) -> np.ndarray:
    """Marks the steps of tracks that move together while the rest plainly do not, like two spots on one object."""
    shared = drift[steps.interval]
    before, after = (np.bincount(steps.track, squared(v)) for v in (steps.velocity, steps.velocity - shared))
    power, count = np.bincount(steps.track, squared(shared)), np.bincount(steps.track)
    error = np.sqrt(2 * power * np.minimum(before, after) / count)
    helped, harmed = before - after > 4 * error, after - before > 4 * error
    return helped[steps.track] & (2 * harmed.sum() >= helped.sum()) & harmed.any()


def _lost_anisotropy(steps: Steps, drift: np.ndarray, taken: np.ndarray) -> np.ndarray:
    """What to add to each velocity so that its track has its own anisotropy again.

    Removing jitter trades the share `taken` of each step for shares of the others' steps, which among few tracks
    makes rods rounder and spheres less round. A step's square, as a complex number, points along its axis, and
    its neighbours in time tell what to expect of it.
    """
    track, interval = steps.track, steps.interval
    own = steps.velocity - drift[interval]
    count = np.bincount(track)
    energy = (np.bincount(track, squared(own)) / count)[track] + np.finfo(float).tiny
    squares = own**2 / np.maximum(squared(own) / (8 * energy), 1) / energy
    running = np.concatenate([[0], squares.cumsum()])
    index, last = np.arange(len(own)), count.cumsum()[track]
    first = last - count[track]

    def between(start: np.ndarray, stop: np.ndarray) -> np.ndarray:
        return running[np.clip(stop, first, last)] - running[np.clip(start, first, last)]

    # Only a track whose axis clearly persists has an expected square.
    expected, best = np.zeros_like(own), np.full(len(count), 4.0)
    for memory in _MEMORIES:
        # Adjacent steps share a point, and with it noise.
        nearby = between(index - memory, index - 1) + between(index + 2, index + memory + 1)
        agreement = (squares * nearby.conj()).real
        total = np.bincount(track, agreement)
        evidence = total / np.sqrt(2 * np.bincount(track, agreement**2) + 1e-12)
        slope = total / (np.bincount(track, squared(nearby)) + 1e-12)
        expected = np.where((evidence > best)[track], slope[track] * nearby, expected)
        best = np.maximum(best, evidence)
    expected *= energy / np.maximum(1 - taken, 0.5) ** 2
    lost = 2 * taken * expected - sums(interval, taken**2 * expected)[interval]
    stretch = lost / (2 * energy)
    return stretch / np.maximum(np.abs(stretch) / 0.3, 1) * own.conj()


def _describe(motion: CommonMotion, path: np.ndarray, steps: Steps, name: str) -> str:
    kinds = {0: "a steady drift", 1: "a drift with jitter from frame to frame"}
    kind = kinds.get(motion.finest, f"a drift that changes over {motion.finest} frames or more")
    return (
        f"Removed {kind}, measured on {steps.track[-1] + 1} {name}; it reaches {np.abs(path).max():.3g} "
        "length units from its start."
    )
