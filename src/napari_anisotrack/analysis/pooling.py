"""One estimate from many tracks of one shape."""

from collections import Counter
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from .._interpreter import NO_FULL_COLLECTIONS
from ..data import Cancel, Flag, Motion, Result, TracksLike
from ..data.several import MOVIE
from ..inference.assessment import Assessment, not_fitted
from ..inference.population.pool import assess_pool
from ..inference.steps import concatenate, gathered
from .evidence import with_evidence
from .fitting import thread_count
from .members import Grouping, Members, by_track, id_list, members_of, parts_of
from .overview import medium_findings, shared_axis
from .sighting import sight_together
from .tables import estimates_table


@NO_FULL_COLLECTIONS.held()
def pool(
    source: Result | TracksLike,
    by: Grouping = None,
    *,
    track_ids: Iterable[Hashable] | None = None,
    cancel: Cancel | None = None,
    **keywords: Any,
) -> pd.DataFrame:
    """Fit one ratio and one D_theta to the free tracks of each group, however short they are.

    Each track has its own mean D, and the coefficients are the means over the tracks.

    Parameters
    ----------
    source
        Tracks, or a Result, whose settings then apply.
    by
        A column of the points, a mapping from track id to group, or an image of labels. By default all form
        one group.
    track_ids
        Use only these tracks.
    cancel
        Set it from another thread to stop the work.
    **keywords
        As for `estimate`.

    Returns
    -------
    pandas.DataFrame
        A row a group: `group`, `n_tracks`, the columns of a Result's estimates, `track_ids` and `left_out`.
        Movies that differ in their calibration get a row each.
    """
    cancel, by, tables = cancel or Cancel(), by_track(by, source), []
    parts = parts_of(source, track_ids, joins_like=True)
    for movie, (part, ids) in parts.items():
        members = members_of(part, by, ids, keywords, thread_count(None), None, cancel)
        groups = list(members.groups.groupby(members.groups, dropna=False, observed=True))
        assessments = [assess_together(members, rows.index.to_numpy(), cancel) for _, rows in groups]
        counts = {name: [each.row.pop(name) for each in assessments] for name in ("n_tracks", "n_points")}
        context = members.prepared.context_of(members.groups.index.to_numpy())
        labels = {"group": [name for name, _ in groups], **counts} | ({} if movie is None else {MOVIE: movie})
        tables.append(with_evidence(estimates_table(labels, assessments, context), context))
    return pd.concat(tables, ignore_index=True)


def assess_together(members: Members, indices: np.ndarray, cancel: Cancel) -> Assessment:
    prepared = members.prepared
    tracks = members.steps(indices[members.motions[indices] == Motion.FREE], cancel)
    used, n_points = np.array(list(tracks), int), sum(len(track.point_rows) for track in tracks.values())
    shared = list(shared_axis(prepared, used))
    if n_points - len(used) < prepared.context.settings.min_length - 1:
        assessment = not_fitted(Flag.TOO_FEW_STEPS())
    else:
        rows, _ = gathered(prepared.starts, used)
        seen = prepared.sighting and sight_together(prepared.sighting, prepared.walks, rows)
        assessment = assess_pool(
            concatenate(list(tracks.values())),
            lambda ratio: bool(shared) or prepared.medium.explains(ratio),
            prepared.context_of(used),
            cancel,
            seen or (prepared.measured and prepared.measured.take(rows)),
        )
    left_out = np.setdiff1d(indices, used)
    words = {Motion.FREE: "without a usable step", Motion.UNKNOWN: "that no model fits"}
    if counts := Counter(words.get(motion, motion) for motion in members.motions[left_out]):
        shared.append(
            Flag.LEFT_OUT(counts=", ".join(f"{count:,} {why}" for why, count in counts.most_common()))
        )
    names = {"track_ids": id_list(prepared.ids[used]), "left_out": id_list(prepared.ids[left_out])}
    row = assessment.row | names | {"n_tracks": len(used), "n_points": n_points}
    return Assessment(row, assessment.findings + shared + medium_findings(prepared), {})
