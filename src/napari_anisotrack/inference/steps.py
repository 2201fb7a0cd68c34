"""A track as the engines see it: a row a frame, with time counted in frames."""

from typing import NamedTuple

import numpy as np

from .._jit import brief_kernel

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


def steps_of(frames: np.ndarray, xy: np.ndarray, variance: np.ndarray | None = None) -> Steps:
    """The steps of one track, from increasing frame numbers and (points, 2) positions."""
    # Fresh arrays have one type, whatever the caller's layout, so the kernel compiles once.
    own = np.zeros(len(frames)) if variance is None else np.array(variance, np.float64)
    return Steps(*_lay_out(np.array(frames, np.int64), np.array(xy, np.float64, order="C"), own))


@brief_kernel
def _lay_out(frames: np.ndarray, xy: np.ndarray, own: np.ndarray) -> tuple[np.ndarray, ...]:
    rows = np.zeros(len(frames), np.int64)
    for i in range(1, len(frames)):
        gap = frames[i] - frames[i - 1]
        rows[i] = rows[i - 1] + (gap if 0 < gap <= LONGEST_GAP else 1)
    delta, kind, variance = (
        np.zeros((rows[-1] + 1, 2)),
        np.empty(rows[-1] + 1, np.uint8),
        np.zeros(rows[-1] + 1),
    )
    kind.fill(MISSING)
    for i in range(len(frames)):
        row, joined = rows[i], i > 0 and 0 < frames[i] - frames[i - 1] <= LONGEST_GAP
        kind[row], variance[row] = STEP if joined else START, own[i]
        if joined:
            delta[row, 0], delta[row, 1] = xy[i, 0] - xy[i - 1, 0], xy[i, 1] - xy[i - 1, 1]
    return delta, kind, variance, rows


def concatenate(tracks: list[Steps]) -> Steps:
    """Independent tracks as one sequence, whose likelihood is the product of theirs."""
    offsets = np.cumsum([0, *(len(track.kind) for track in tracks[:-1])])
    return Steps(
        np.concatenate([track.delta for track in tracks]),
        np.concatenate([track.kind for track in tracks]),
        np.concatenate([track.variance for track in tracks]),
        np.concatenate([track.point_rows + offset for track, offset in zip(tracks, offsets, strict=True)]),
    )
