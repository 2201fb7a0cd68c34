"""What an estimation found from all its tracks together, kept for as long as its result is.

A pool or a population of that result needs the same, and would spend a third of its time on finding it again. It is
looked up by the data that it came from, so a result that was changed in place gets nothing stale.
"""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from weakref import WeakKeyDictionary, WeakValueDictionary

import pandas as pd

from ..data import Result
from ..data.several import MOVIE
from ..inference.place.axis import Medium
from .preparation import Prepared
from .sighting import SHAPE_COLUMNS, Sighting


@dataclass(frozen=True, eq=False)
class Shared:
    key: bytes
    medium: Medium
    sighting: Sighting | None

    @classmethod
    def of(cls, prepared: Prepared) -> "Shared":
        return cls(_key(prepared), prepared.medium, prepared.sighting)


_by_key: WeakValueDictionary[bytes, Shared] = WeakValueDictionary()
_held: WeakKeyDictionary[Result, list[Shared]] = WeakKeyDictionary()


def remember(result: Result, movies: Iterable[Shared]) -> Result:
    _held[result] = [_by_key.setdefault(each.key, each) for each in movies]
    return result


def recall(prepared: Prepared) -> None:
    if found := _by_key.get(_key(prepared)):
        vars(prepared).update(medium=found.medium, sighting=found.sighting)


def _key(prepared: Prepared) -> bytes:
    points, calibration = prepared.tracks.points, prepared.tracks.calibration
    names = [name for name in (MOVIE, *SHAPE_COLUMNS) if name in points]
    digest = hashlib.sha256(
        repr((names, calibration, prepared.context.settings.motions, prepared.uses_images)).encode()
    )
    columns = [pd.util.hash_array(points[name].to_numpy().ravel(), categorize=False) for name in names]
    for array in (*prepared.walks, *columns):
        digest.update(array.tobytes())
    return digest.digest()
