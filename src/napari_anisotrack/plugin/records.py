"""What this plugin remembers about a layer: in the metadata of those that it made or analysed, else aside."""

from dataclasses import dataclass, field, replace
from typing import Any
from uuid import uuid4
from weakref import WeakKeyDictionary

import numpy as np
from napari.layers import Layer

from ..data import Calibration, Movie, Result, Spots, Tracks

KEY = "anisotrack"


@dataclass(eq=False, repr=False)
class Record(str):
    """It is text too, so that whoever saves a layer's metadata as JSON can.

    content: what the layer was made from, with its calibration, notes and settings.
    scale, units: those that the layer had then. Once they differ, the layer's own calibration counts.
    array: the name of the dask array that shows a movie's frames.
    on_file: the calibration that the file itself holds, which a settings file need not repeat.
    result: the estimates of a Tracks layer. rows: the layer's row for each of that result's points.
    positions: those rows as they were then.
    features: the layer's name for each column that they added.
    role, parent: what a derived layer shows, and the `token` of the layer (or the file) that it came from.
    edited_from: the token of the layer whose edited tracks this one shows.
    """

    content: Movie | Tracks | Spots | None = None
    scale: tuple[float, ...] = ()
    units: tuple[str, ...] = ()
    on_file: Calibration = field(default_factory=Calibration)
    array: str = ""
    result: Result | None = None
    rows: np.ndarray | None = None
    positions: Any = None
    features: dict[str, str] = field(default_factory=dict)
    role: str = ""
    parent: str = ""
    edited_from: str = ""
    token: str = field(default_factory=lambda: uuid4().hex)

    def __new__(cls, *_: Any, **__: Any) -> "Record":
        return super().__new__(cls, "napari-anisotrack")

    def __deepcopy__(self, memo: dict[int, Any]) -> "Record":
        """A duplicated layer is the user's own: it is never updated or removed along with its original."""
        return replace(
            self, features=dict(self.features), role="", parent="", edited_from="", token=uuid4().hex
        )

    def is_placed_as_made(self, layer: Layer) -> bool:
        return (
            len(self.scale) == layer.ndim
            and np.allclose(self.scale, layer.scale, rtol=1e-9, atol=0)
            and all(unit == type(unit)(name) for unit, name in zip(layer.units, self.units, strict=True))
        )


_UNTOUCHED: WeakKeyDictionary[Layer, Record] = WeakKeyDictionary()


def record_of(layer: Layer) -> Record:
    if isinstance(record := layer.metadata.get(KEY), Record):
        return record
    if layer not in _UNTOUCHED:
        _UNTOUCHED[layer] = Record()
    return _UNTOUCHED[layer]


def is_ours(layer: Layer) -> bool:
    """Whether this plugin made the layer."""
    return record_of(layer).content is not None or bool(record_of(layer).role)


def movie_in(layer: Layer) -> Movie | None:
    """The movie that the layer was made from, while it still shows that."""
    movie, name = record_of(layer).content, record_of(layer).array
    is_shown = isinstance(movie, Movie) and (
        layer.data is movie.frames or getattr(layer.data, "name", None) == name
    )
    return movie if isinstance(movie, Movie) and is_shown else None


def held_result(layer: Layer) -> Result | None:
    return record.result if isinstance(record := layer.metadata.get(KEY), Record) else None


def derived(viewer: Any, parent: str, role: str | None = None) -> list[Layer]:
    """The viewer's layers that came from this parent, in this role or in any."""
    return [
        layer
        for layer in viewer.layers
        if isinstance(record := layer.metadata.get(KEY), Record)
        and record.parent == parent
        and role in (None, record.role)
    ]
