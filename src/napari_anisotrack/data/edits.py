"""Edits to tracks. Each only gives points another track's id or sets them aside, so any can be taken back."""

from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .errors import InputError
from .result import ADDED_COLUMNS, Result, warnings_of
from .several import rows_by_movie
from .tracks import Tracks

Edit: TypeAlias = Sequence[Any]
"""("delete", id, ...), ("cut", id, frame) or ("join", id, id, ...)."""

_FORMS = '("delete", id, ...), ("cut", id, frame) or ("join", id, id, ...)'


def edits_of(result: Result) -> list[list[Any]]:
    return list(result.settings.get("editing", {}).get("edits", ()))


def unedited(result: Result) -> Tracks:
    """The tracks as the estimation was given them."""
    points = result.points
    if "unedited_id" in points:
        points = pd.concat([points, result.deleted], ignore_index=True)
        points["track_id"] = points["unedited_id"]
    later = ("estimation", "editing", "pooling", "experiment")
    # The estimation put its warnings before the tracks' own notes, and its other findings after them.
    before = len(warnings_of(result))
    return Tracks(
        points.drop(columns=ADDED_COLUMNS, errors="ignore"),
        result.calibration,
        result.source,
        result.notes[before : len(result.notes) - len(result.flags) + before],
        {step: used for step, used in result.settings.items() if step not in later},
        tuple(result.estimates["track_id"][result.estimates["n_points"] == 0].tolist()),
    )


def listed(ids: Any) -> list[Any]:
    """One id, or any collection of them."""
    is_several = isinstance(ids, Iterable) and not isinstance(ids, str)
    return list(ids) if is_several else [ids]


def checked(edits: Iterable[Edit]) -> list[list[Any]]:
    """As plain lists, which can be saved."""
    plain, edits = [], list(edits)
    for edit in [edits] if edits and isinstance(edits[0], str) else edits:
        action, *given = edit if isinstance(edit, list | tuple) and edit else [None]
        arguments = [one for each in given for one in listed(each)]
        is_valid = {
            "delete": len(arguments) >= 1,
            "cut": len(arguments) == 2 and isinstance(arguments[1], Integral),
            "join": len(arguments) >= 2 and len(set(map(str, arguments))) == len(arguments),
        }
        if not is_valid.get(str(action)):
            raise InputError(f"{edit!r} is no edit. Give a list, each item of which is {_FORMS}.")
        plain.append([action, *(one.item() if isinstance(one, np.generic) else one for one in arguments)])
    return plain


def relabelled(points: pd.DataFrame, edits: Iterable[Edit]) -> tuple[pd.Series, np.ndarray]:
    """Each point's track after the edits, and whether it is kept."""
    codes, labels = pd.factorize(points["track_id"])
    ids, frames, kept = labels.tolist(), points["frame"].to_numpy(), np.ones(len(points), dtype=bool)
    code_of = {label: code for code, label in enumerate(ids)}

    def rows_of(*named: Any) -> np.ndarray:
        rows = kept & np.isin(codes, [code_of.get(label, -1) for label in named])
        present = set(np.unique(codes[rows]).tolist())
        if missing := [label for label in named if code_of.get(label) not in present]:
            raise InputError(
                f"There is no track {missing[0]!r} to edit. Take the ids from the table of estimates."
            )
        return rows

    for action, first, *rest in edits:
        if action == "delete":
            kept &= ~rows_of(first, *rest)
        elif action == "cut":
            rows = rows_of(first)
            start, end = frames[rows].min(), frames[rows].max()
            if not start < rest[0] <= end:
                raise InputError(
                    f"Track {first} runs from frame {start} to {end}, so it cannot be cut at frame {rest[0]}. Choose "
                    "the frame at which its second part begins."
                )
            ids.append(_new_id(first, code_of))
            code_of[ids[-1]] = codes[rows & (frames >= rest[0])] = len(ids) - 1
        else:
            rows = rows_of(first, *rest)
            if rows_by_movie(points[rows].drop(columns="track_id")):
                raise InputError("These tracks are of different movies, so they cannot be one particle.")
            shared, counts = np.unique(frames[rows], return_counts=True)
            if len(shared := shared[counts > 1]):
                raise InputError(
                    f"These tracks share frames, from {shared[0]} to {shared[-1]}, so they cannot be one particle. "
                    "Cut one there first, and delete the part that overlaps."
                )
            codes[rows] = code_of[first]
    return pd.Series(pd.Index(ids, dtype=labels.dtype)[codes], points.index), kept


def _new_id(cut: Any, taken: dict[Any, int]) -> Any:
    if not isinstance(cut, str):
        return max(taken) + 1
    return next(label for n in range(2, len(taken) + 3) if (label := f"{cut} ({n})") not in taken)


def described(edits: Iterable[Edit]) -> str:
    """As in "2 tracks deleted, 1 cut and 1 join"."""
    counts = {"delete": 0, "cut": 0, "join": 0}
    for action, *arguments in edits:
        counts[action] += len(arguments) - (action != "delete")
    nouns = {"delete": "track{} deleted", "cut": "cut{}", "join": "join{}"}
    parts = [f"{n:,} {nouns[action].format('s' * (n != 1))}" for action, n in counts.items() if n]
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
