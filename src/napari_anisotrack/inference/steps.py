"""A track as the engines see it: a row a frame, with time counted in frames.

On an uneven clock a frame is the usual step, and each row has its own duration. A step is divided into as many rows as
it has whole frames, so that no row lasts two.
"""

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
BRIEFEST = 0.01
"""A step counts as no briefer than this many frames, since single precision would lose its diffusion in the noise."""


class Steps(NamedTuple):
    """delta: (rows, 2) displacements (x, y), zero unless the row is a STEP.
    kind: (rows,) uint8.
    variance: (rows,) each point's own noise variance per axis, beyond that of the Observation.
    duration: (rows,) the time since the row before; 1 on an even clock, and at a START.
    point_rows: (points,) the row of each point.
    """

    delta: np.ndarray
    kind: np.ndarray
    variance: np.ndarray
    duration: np.ndarray
    point_rows: np.ndarray

    @property
    def rows(self) -> np.ndarray:
        """(rows, 4) dx, dy, own noise variance and duration, as the filters take them."""
        return np.column_stack([self.delta, self.variance, self.duration])

    @property
    def is_even(self) -> bool:
        return bool((self.duration == 1).all())

    def exposure(self, given: float | None) -> float:
        """An unknown exposure counts as the longest that there is time for."""
        return float(self.duration.min()) if given is None else float(given)


class Observation(NamedTuple):
    """How positions were observed; None where it is to be fitted.

    noise: standard deviation of the localisation error (along, across) the body axis.
    exposure: the share of each frame for which the shutter is open.
    """

    noise: tuple[float, float] | None
    exposure: float | None


def steps_of(
    times: np.ndarray, xy: np.ndarray, variance: np.ndarray | None = None, exposure: float = 0.0
) -> Steps:
    """The steps of one track, from increasing times in frames and (points, 2) positions."""
    # Fresh arrays have one type, whatever the caller's layout, so the kernel compiles once.
    own = np.zeros(len(times)) if variance is None else np.array(variance, np.float64)
    briefest = min(max(float(exposure), BRIEFEST), 1.0)
    return Steps(*_lay_out(np.array(times, np.float64), np.array(xy, np.float64, order="C"), own, briefest))


@brief_kernel
def _lay_out(times: np.ndarray, xy: np.ndarray, own: np.ndarray, briefest: float) -> tuple[np.ndarray, ...]:
    rows = np.zeros(len(times), np.int64)
    for i in range(1, len(times)):
        gap = times[i] - times[i - 1]
        rows[i] = rows[i - 1] + (int(gap + 1e-6) if 1 < gap <= LONGEST_GAP else 1)
    count = rows[-1] + 1
    delta, kind = np.zeros((count, 2)), np.empty(count, np.uint8)
    variance, duration = np.zeros(count), np.empty(count)
    kind.fill(MISSING)
    duration.fill(1.0)
    for i in range(len(times)):
        row, gap = rows[i], times[i] - times[i - 1]
        joined = i > 0 and 0 < gap <= LONGEST_GAP
        kind[row], variance[row] = STEP if joined else START, own[i]
        if joined:
            delta[row, 0], delta[row, 1] = xy[i, 0] - xy[i - 1, 0], xy[i, 1] - xy[i - 1, 1]
            each = gap / (row - rows[i - 1])
            if abs(each - 1) > 1e-6:
                for earlier in range(rows[i - 1] + 1, row + 1):
                    duration[earlier] = max(each, briefest)
    return delta, kind, variance, duration, rows


def concatenate(tracks: list[Steps]) -> Steps:
    """Independent tracks as one sequence, whose likelihood is the product of theirs."""
    offsets = np.cumsum([0, *(len(track.kind) for track in tracks[:-1])])
    return Steps(
        np.concatenate([track.delta for track in tracks]),
        np.concatenate([track.kind for track in tracks]),
        np.concatenate([track.variance for track in tracks]),
        np.concatenate([track.duration for track in tracks]),
        np.concatenate([track.point_rows + offset for track, offset in zip(tracks, offsets, strict=True)]),
    )
