"""A result's estimates as the features and colours of a Tracks layer."""

from typing import Any

import numpy as np
import pandas as pd

from ..data import Motion, Verdict
from ..data.columns import COLUMNS, POINT_COLUMNS, Column, Shown, completed, shown_in
from ..data.result import is_rod
from ..plots.palette import EVIDENCE_COLORS, MOTION_COLORS, VERDICT_COLORS, CategoryScale, NumberScale
from .overlays import Scene
from .records import KEY, record_of
from .speed import with_fast_redraw

_OF_TRACKS, _OF_POINTS = shown_in(Shown.LAYER), shown_in(Shown.LAYER, POINT_COLUMNS)
COLORINGS = tuple(dict.fromkeys(["verdict", *(column.name for column in (*_OF_TRACKS, *_OF_POINTS))]))
_FIXED_SCALES: dict[str, CategoryScale | NumberScale] = {
    "verdict": CategoryScale(VERDICT_COLORS),
    "motion": CategoryScale(MOTION_COLORS),
    "rod_evidence": CategoryScale(EVIDENCE_COLORS),
    "misplaced": NumberScale(0, 1),
    "state": NumberScale(0, 1),
    "theta": NumberScale(0, np.pi, cyclic=True),
    "theta_halfwidth": NumberScale(0, np.pi / 2),
}


def features_of(scene: Scene) -> dict[str, Any]:
    """A value for each row of the layer; missing for tracks that the result lacks, and where it means nothing."""
    result, estimates = scene.result, completed(scene.result.estimates)
    features: dict[str, Any] = {}

    def spread(values: np.ndarray, missing: float = np.nan) -> np.ndarray:
        column = np.full(len(scene.layer.data), missing)
        column[scene.rows] = values
        return column

    for column in _OF_TRACKS:
        if isinstance(scale := _FIXED_SCALES.get(column.name), CategoryScale):
            codes = scale.codes(estimates[column.name])[scene.track_of]
            # napari turns any other kind of text column into objects anew at each look.
            names = np.array([*scale.colors, np.nan], dtype=object)
            features[column.name] = pd.Series(names[spread(codes, -1)], scene.layer.features.index, object)
        else:
            features[column.name] = spread(_supported(estimates, column)[scene.track_of])
    for column in _OF_POINTS:
        values = result.points.get(column.name, np.nan)
        features[column.name] = spread(np.where(scene.has_axis | (not column.needs_axis), values, np.nan))
    return features


def useful_colorings(estimates: pd.DataFrame) -> list[str]:
    """Those that tell these tracks apart, the most telling first."""
    table = completed(estimates)
    rods, is_free = is_rod(table), table["motion"].isin([Motion.FREE, Motion.IMMOBILE, Motion.UNKNOWN, ""])
    wanted = [
        ("motion", (~is_free).mean() > 1 / 3 and table["motion"].nunique() > 1),
        ("rod_evidence", (rods & (table["verdict"] != Verdict.ANISOTROPIC)).any()),
        ("verdict", rods.any()),
        ("d_mean", True),
        ("verdict", True),
        ("motion", table["motion"].nunique() > 1),
        *((name, rods.any()) for name in ("rod_evidence", "ratio", "d_theta", "theta")),
        ("state", (table["n_states"] > 1).any()),
    ]
    return list(dict.fromkeys(name for name, is_useful in wanted if is_useful))


def scale_of(estimates: pd.DataFrame, name: str) -> CategoryScale | NumberScale:
    return _FIXED_SCALES.get(name) or NumberScale.spanning(_supported(estimates, COLUMNS[name]))


def _supported(estimates: pd.DataFrame, column: Column) -> np.ndarray:
    """The speed at which an axis turns is not shown for tracks that are no rods."""
    values = estimates.reindex(columns=[column.name])[column.name].to_numpy(float)
    return np.where(is_rod(estimates), values, np.nan) if column.name == "d_theta" else values


def attach(scene: Scene, features: dict[str, Any], color_by: str | None = None) -> None:
    """Put the result into the layer, by default in its most telling colours. The user's own features stay."""
    layer, record = with_fast_redraw(scene.layer), record_of(scene.layer)
    own = set(layer.features.columns) - set(record.features.values())
    record.features = {name: f"anisotrack_{name}" if name in own else name for name in features}
    record.result, record.rows, layer.metadata[KEY] = scene.result, scene.rows, record
    record.positions = scene.positions
    # Assigning to `features` would reorder the rows of a layer that was made from unsorted data.
    for name, column in record.features.items():
        layer.features[column] = features[name]
    # These scales, unlike napari's, can colour text, NaN and infinity.
    scales = {column: scale_of(scene.result.estimates, name) for name, column in record.features.items()}
    layer.colormaps_dict = {**layer.colormaps_dict, **scales}
    with layer.events.color_by.blocker():
        layer.events.properties()
    layer.color_by = record.features[color_by or useful_colorings(scene.result.estimates)[0]]
