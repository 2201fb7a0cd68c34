"""btrack's HDF5: the objects of each type, and tracks that list them."""

import operator
import re
from typing import Any

import numpy as np
import pandas as pd

from ...data import InputError
from ..hdf5 import text_of, values_of
from .raw import RawPoints

_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "==": operator.eq}


def object_types(file: Any) -> list[str]:
    """Those that have tracks, or else all."""
    objects = file.get("objects", {})
    kinds = [kind for kind in objects if f"objects/{kind}/coords" in file] if hasattr(objects, "keys") else []
    return [kind for kind in kinds if f"tracks/{kind}/map" in file] or kinds


def read(file: Any, kind: str, notes: list[str]) -> RawPoints:
    group = file[f"objects/{kind}"]
    objects = pd.DataFrame(values_of(group["coords"])[:, :4].astype(float), columns=["frame", "x", "y", "z"])
    for name, values in group.get("properties", {}).items():
        if getattr(values, "shape", None) == (len(objects),) and name not in objects:
            objects[name] = values_of(values)
    if f"tracks/{kind}/map" not in file:
        return RawPoints(objects, "btrack file", notes=notes)
    tracks = file[f"tracks/{kind}"]
    # The tracks number only the objects that passed the filter.
    if expression := text_of(tracks.attrs.get("f_expr", "")).removeprefix("None"):
        found = re.fullmatch(r"\s*(\w+)\s*([<>=]=?)\s*([-+\d.e]+)\s*", expression)
        if not found or found[1] not in objects or found[2] not in _COMPARISONS:
            raise InputError(
                f"The tracks are of objects filtered by '{expression}'. Export them from btrack as CSV."
            )
        objects = objects[_COMPARISONS[found[2]](objects[found[1]], float(found[3]))]
    spans, members = (
        values_of(tracks["map"]).astype(np.int64).clip(0, len(tracks["tracks"])),
        values_of(tracks["tracks"]),
    )
    ids = values_of(tracks["LBEPR"])[:, 0] if "LBEPR" in tracks else np.arange(1, len(spans) + 1)
    owners = np.full(len(members), -1)
    for track, (first, end) in enumerate(spans):
        owners[first:end] = track
    if predicted := int((members < 0).sum()):
        notes.append(f"{predicted} positions that btrack predicted, and did not see, count as gaps.")
    seen = (members >= 0) & (owners >= 0)
    points = objects.iloc[members[seen]].assign(track_id=ids[owners[seen]].astype(np.int64))
    return RawPoints(points.reset_index(drop=True), "btrack file", notes=notes)
