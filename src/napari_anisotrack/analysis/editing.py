"""Deleting, cutting and joining the tracks of a result."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from ..data import Calibration, Cancel, Flag, InputError, Progress, Result
from ..data.columns import completed
from ..data.edits import Edit, checked, described, edits_of, relabelled, unedited
from ..data.flags import Finding, has_flag
from ..data.result import is_rod
from ..data.several import rows_by_movie
from ..inference.settings import EstimationSettings, settings_of
from .estimation import analyse, assembled, tables_of
from .fitting import Fitting, thread_count
from .movies import result_of
from .preparation import Prepared, prepare


def edit(
    result: Result,
    edits: Iterable[Edit] = (),
    *,
    undo: int = 0,
    workers: int | None = None,
    cancel: Cancel | None = None,
) -> Result:
    """Delete, cut or join tracks, and fit again only those that change.

    The drift, and a noise that is shared, stay those of the unedited tracks. A pool, population or map is
    dropped.

    Parameters
    ----------
    result
        From `estimate`.
    edits
        Applied in order. ("delete", id, ...) sets tracks aside. ("cut", id, frame) starts a new track at that
        frame, with the next free id. ("join", id, id, ...) gives all the first id.
    undo
        First take back this many of the edits that the result already holds.
    workers
        Threads; by default one a core. The numbers do not depend on it.
    cancel
        Set it from another thread to stop the work.

    Returns
    -------
    Result
        A new result, which also holds the edits.
    """
    if not isinstance(result, Result):
        raise InputError("Edits are made to a result. Estimate the tracks first.")
    if Flag.CANCELLED in result.flags:
        raise InputError("This estimation was cancelled, and lacks some tracks. Finish it before editing.")
    earlier = edits_of(result)
    if not 0 <= undo <= len(earlier):
        raise InputError(
            f"undo is {undo}, and the result holds {len(earlier)} edits. Give no more than that."
        )
    edits = [*earlier[: len(earlier) - undo], *checked(edits)]

    settings, cancel = settings_of(result), cancel or Cancel()
    tracks, threads = unedited(result), thread_count(workers)
    ids, is_kept = relabelled(tracks.points, edits)
    if not is_kept.any():
        raise InputError("That would delete every track. Leave at least one.")
    findings, movies = [Flag.EDITED(edits=described(edits))] if edits else [], rows_by_movie(tracks.points)
    parts = {}
    for movie, part in tracks.by_movie().items():
        rows = movies.get(movie, slice(None))
        if is_kept[rows].any():
            own = ids.iloc[rows].reset_index(drop=True)
            parts[movie] = _refitted(
                result, prepare(part, settings), own, is_kept[rows], findings, threads, cancel
            )
    edited = result_of(tracks, parts, settings)
    if not edits:
        return edited
    deleted = tracks.points.assign(track_id=ids, unedited_id=tracks.points["track_id"])[~is_kept]
    return replace(
        edited,
        settings=edited.settings | {"editing": {"edits": edits}},
        deleted=deleted.reset_index(drop=True) if len(deleted) else None,
    )


def estimated_again(
    result: Result, settings: EstimationSettings, calibration: Calibration, progress: Progress, cancel: Cancel
) -> Result:
    """As a copied script does it: estimate the unedited tracks, and make the edits again."""
    used = settings_of(result)
    if (settings.region, settings.frames) != (used.region, used.frames):
        raise InputError(
            "These edits were made for another region or other frames. Set those back, or estimate the original layer."
        )
    found = analyse(
        replace(unedited(result), calibration=calibration), settings, progress=progress, cancel=cancel
    )
    cancel.check()
    return edit(found, edits_of(result), cancel=cancel) if edits_of(result) else found


def _refitted(
    result: Result,
    before: Prepared,
    ids: pd.Series,
    is_kept: np.ndarray,
    findings: list[Finding],
    threads: int,
    cancel: Cancel,
) -> Result:
    """One movie, whose points now have these ids. findings: that there are edits, if there are."""
    unedited_ids, points = before.tracks.points["track_id"], before.tracks.points.assign(track_id=ids)
    order = points.sort_values(["track_id", "frame"], kind="stable").index.to_numpy()
    # Deleted tracks stay among the prepared ones, so that no figure taken from all points moves.
    prepared = replace(
        before, tracks=replace(before.tracks, points=points.iloc[order]), drift=before.drift[order]
    )
    kept = np.flatnonzero(is_kept[order][prepared.starts[:-1]])

    # Among other tracks, one that was put down to chance may be a rod. An earlier release did not ask.
    old = completed(result.estimates)
    is_open = has_flag(old["flags"], Flag.MAY_BE_CHANCE) | (is_rod(old) & (old["rod_evidence"] == ""))
    same = _unchanged(result.points, points[is_kept]).difference(old["track_id"][is_open])
    with Fitting(prepared, threads, cancel, kept[~prepared.ids[kept].isin(same)]) as fitting:
        finished = {index: found for batch in fitting.batches() for index, found in batch.items()}
    cancel.check()

    estimates, fitted = tables_of(prepared, finished)
    estimates = _merged(result.estimates[result.estimates["track_id"].isin(same)], estimates, ["track_id"])
    fitted = _merged(result.points[result.points["track_id"].isin(same)], fitted, ["track_id", "frame"])
    fitted = fitted.drop(columns="unedited_id", errors="ignore")
    fitted["misplaced"] = fitted.get("misplaced", pd.Series(False, fitted.index)).eq(True)
    if findings:
        fitted["unedited_id"] = unedited_ids.array[order[is_kept[order]]]
    return assembled(prepared, completed(estimates), fitted, findings, kept)


def _unchanged(before: pd.DataFrame, after: pd.DataFrame) -> pd.Index:
    """The ids of the tracks that hold the same points in both tables."""
    keys = ["track_id", "frame", "y", "x"]
    both = before[keys].merge(after[keys], how="outer", indicator=True)
    return pd.Index(both["track_id"].unique()).difference(both["track_id"][both["_merge"] != "both"].unique())


def _merged(old: pd.DataFrame, new: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    return pd.concat([part for part in (old, new) if len(part)]).sort_values(
        by, kind="stable", ignore_index=True
    )
