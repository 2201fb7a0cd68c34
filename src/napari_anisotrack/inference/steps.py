"""A track as the engines see it: a row a frame, with time counted in frames."""

from typing import NamedTuple

import numpy as np

# What a row says about its frame.
STEP = 0  # seen, and `delta` leads here from the last point seen
MISSING = 1  # not seen
BREAK = 2  # seen, but the way here is unknown (a wrong link); the angle carries on
START = 3  # seen, and nothing carries over: the first point, or the first after a very long gap

LONGEST_GAP = 1000
"""Longer gaps, in frames, are not stepped through: the track starts afresh after them."""


class Steps(NamedTuple):
    """delta: (rows, 2) displacements (x, y), zero unless the row is a STEP.
    kind: (rows,) uint8.
    variance: (rows,) each point's own noise variance per axis, beyond that of the Observation.
    point_rows: (points,) the row of each point.
    """

    delta: np.ndarray
    kind: np.ndarray
    variance: np.ndarray
    point_rows: np.ndarray


class Observation(NamedTuple):
    """How positions were observed; None where it is to be fitted.

    noise: standard deviation of the localisation error (along, across) the body axis.
    exposure: the share of each frame for which the shutter is open.
    """

    noise: tuple[float, float] | None
    exposure: float | None


def row_advances(frames: np.ndarray) -> np.ndarray:
    """How many rows each point lies after the one before."""
    gaps = frames[1:] - frames[:-1]
    return np.where(gaps > LONGEST_GAP, 1, gaps)


def steps_of(frames: np.ndarray, xy: np.ndarray, variance: np.ndarray | None = None) -> Steps:
    """The steps of one track, from increasing frame numbers and (points, 2) positions."""
    rows = np.zeros(len(frames), dtype=np.int64)
    rows[1:] = row_advances(frames).cumsum()
    steps = Steps(
        np.zeros((rows[-1] + 1, 2)), np.full(rows[-1] + 1, MISSING, np.uint8), np.zeros(rows[-1] + 1), rows
    )
    joined = frames[1:] - frames[:-1] <= LONGEST_GAP
    steps.kind[0] = START
    steps.kind[rows[1:]] = np.where(joined, STEP, START)
    steps.delta[rows[1:]] = (xy[1:] - xy[:-1]) * joined[:, None]
    if variance is not None:
        steps.variance[rows] = variance
    return steps


def concatenate(tracks: list[Steps]) -> Steps:
    """Independent tracks as one sequence, whose likelihood is the product of theirs."""
    offsets = np.cumsum([0, *(len(track.kind) for track in tracks[:-1])])
    return Steps(
        np.concatenate([track.delta for track in tracks]),
        np.concatenate([track.kind for track in tracks]),
        np.concatenate([track.variance for track in tracks]),
        np.concatenate([track.point_rows + offset for track, offset in zip(tracks, offsets, strict=True)]),
    )
