"""The mean squared displacement of one track in the frame of its seen axis."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from ..data import InputError, Result
from ..data.calibration import measured_angles
from ..inference.angles.turning import wrapped
from .preparation import revisit

_LONGEST_LAG = 10


def body_frame_msd(result: Result, track_id: Hashable | None = None) -> pd.DataFrame:
    """By `lag` (frames) and `time`: the MSD `along` and `across` the seen axis, and that of its `angle`.

    Each step is turned into the body's frame before the steps are summed (Han et al., Science 314, 626, 2006).
    """
    prepared = revisit(result, {}, only=track_id)
    index = prepared.index_of(track_id)
    points = prepared.tracks.points.iloc[prepared.rows(index)]
    angle = measured_angles(points, prepared.tracks.calibration).to_numpy()
    if "motion_theta" in points and points["motion_theta"].notna().all():
        # The fit has filled the gaps and dropped the wild angles. It follows the fast axis, which may lie across.
        fitted = points["theta"].to_numpy()
        angle = fitted + np.pi / 2 * (np.nansum(np.cos(2 * (fitted - angle))) < 0)
    turns = wrapped(np.diff(angle))
    gaps = np.diff(prepared.times[prepared.rows(index)])
    is_whole = np.isfinite(turns) & (gaps < 2)
    if is_whole.sum() < 2:
        raise InputError(
            "This track has no measured angles in successive frames. Track with the elliptical method."
        )
    turns = np.where(is_whole, turns, 0)
    middle = np.nan_to_num(angle[:-1]) + turns / 2
    steps = np.diff(prepared.xy[prepared.rows(index)] @ [1, 1j]) * np.exp(-0.5j * np.unwrap(2 * middle))
    paths = np.vstack(
        [np.zeros(5), np.column_stack([steps.real, steps.imag, turns, gaps, ~is_whole]).cumsum(axis=0)]
    )
    rows = []
    for lag in range(1, min(_LONGEST_LAG, len(turns) // 2) + 1):
        moves = paths[lag:] - paths[:-lag]
        if len(whole := moves[moves[:, 4] == 0]):
            rows.append([lag, whole[:, 3].mean() * prepared.context.dt, *(whole[:, :3] ** 2).mean(axis=0)])
    return pd.DataFrame(rows, columns=["lag", "time", "along", "across", "angle"])
