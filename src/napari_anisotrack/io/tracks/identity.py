"""Which rows of a table belong to one particle, where no column plainly says so."""

import numpy as np
import pandas as pd

from ...data.several import MOVIE
from ..errors import listed
from .branches import with_ids_from_links
from .dialects import GROUPS, PLAIN, POSSIBLE_IDS, RECORDINGS, Dialect, heading
from .raw import RawPoints
from .wide import other_pairs

# In median steps. A Brownian step never comes near it, and neither does a thin rod's.
_JUMP = 12
# Rules of thumb: a tracker's own wrong links stay below this share, and a track has a few points.
_MOST_SWAPS = 0.002
_SHORTEST_RUN = 3
_OWN_IDS, _PARENT_IDS = ("id", "nodeid", "spotid"), ("parentid", "parent", "previousid", "prev")


def settle_ids(found: RawPoints, others: pd.DataFrame, dialect: Dialect) -> None:
    """Set `track_id` in found.points, if there are tracks. `others` holds the table's remaining columns."""
    points = found.points
    time = points["frame" if "frame" in points else "time"]
    keys = {heading(name).key: name for name in others}
    own, parent = (
        next((keys[key] for key in names if key in keys), None) for names in (_OWN_IDS, _PARENT_IDS)
    )
    if "track_id" not in points and own and parent and others[own].is_unique:
        parents = pd.Index(others[own]).get_indexer(others[parent])
        if len(links := np.column_stack([parents, np.arange(len(parents))])[parents >= 0]):
            points["track_id"] = with_ids_from_links(points, links, found.notes)["track_id"]
            found.notes.append(f"The rows are linked into tracks by the column '{parent}'.")
    if "track_id" not in points and dialect is PLAIN:
        _find_ids(found, others, time)
    ids = points.get("track_id")
    if ids is not None and pd.api.types.is_integer_dtype(ids) and ids.eq(-1).any() and not ids.lt(-1).any():
        points["track_id"] = ids.astype("Int64").mask(
            ids.eq(-1).fillna(False)
        )  # the mark of an unlinked spot


def tell_movies_apart(points: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """With a `movie` column if other columns show several, and with track ids that no two of them share."""
    time, ids, marks = points["frame" if "frame" in points else "time"], points.get("track_id"), []
    for name, group in points.items():
        key = heading(str(name)).key
        if key not in GROUPS or group.nunique() < 2:
            continue
        # A column of file names that changes with the frame names the frames, not the recordings.
        is_recording = key in RECORDINGS and _varies(group, time)
        if ids is None or not _varies(group, ids):
            marks += [name] * (is_recording or (ids is not None and key in RECORDINGS))
            continue
        prefixed = (_as_text(group) + "/" + ids.astype(str)).where(ids.notna())
        if is_recording or _clashes(prefixed, time) < _clashes(ids, time):
            ids, marks = prefixed, [*marks, name]
            notes.append(f"Track ids repeat between values of '{name}', so each is prefixed with that value.")
    if not marks:
        return points
    movies = points[marks[0]]
    for name in marks[1:]:
        if _varies(points[name], movies):
            movies = _as_text(points[name]) + "/" + _as_text(movies)
    if MOVIE in marks and not _varies(movies, points[MOVIE]):
        movies = points[MOVIE]
    note = f"The table holds {movies.nunique()} movies. Each has its own drift, clock and calibration."
    if MOVIE in points and not movies.equals(points[MOVIE]):
        points = points.rename(columns={MOVIE: f"input_{MOVIE}"})
    notes += [note] * (note not in notes)
    return points.assign(**{MOVIE: movies}, **({} if ids is None else {"track_id": ids}))


def _as_text(values: pd.Series) -> pd.Series:
    return values.astype(object).fillna("").astype(str)


def _find_ids(found: RawPoints, others: pd.DataFrame, time: pd.Series) -> None:
    points = found.points
    steps = time.sort_values().diff().dropna()
    one_at_a_time = len(steps) and steps.min() > 0
    named = [name for name in others if heading(name).key in POSSIBLE_IDS]
    runs = [name for name in others if one_at_a_time and _comes_in_runs(others[name], time)]
    for name in dict.fromkeys([*named, *runs]):
        ids = others[name]
        if not 0 < ids.nunique() <= len(ids) / 2 or _clashes(ids, time):
            continue
        if _swaps(points, ids, time):
            found.notes.append(
                f"The column '{name}' jumps from one particle to another, so it is no track id."
            )
        elif ids.nunique() > 1 or not one_at_a_time:
            points["track_id"] = others.pop(name)
            found.notes.append(
                f"The column '{name}' is taken as the track id: check that it follows a particle."
            )
            return
    is_one = any(others[name].nunique() == 1 for name in named)
    if one_at_a_time and (is_one or (steps < 1.5 * steps.quantile(0.1)).mean() >= 0.7):
        points["track_id"] = pieces = _cut_at_jumps(points, time)
        found.notes.append(
            f"The table has no track column and one position a frame. It is cut into {pieces.max() + 1} "
            "tracks where the position jumps; add a track column if that is wrong."
            if pieces.max()
            else "The table has no track column and one position a frame, so it is read as one track."
        )
        if pairs := other_pairs(list(others)):
            found.notes.append(
                f"The table has more pairs of x and y ({listed(pairs, 5)}), which are not read. If they are "
                "other particles, number them as x1, y1, x2, y2."
            )


def _comes_in_runs(values: pd.Series, time: pd.Series) -> bool:
    """Whether a column of names or whole numbers takes each of its values for one long stretch."""
    if values.isna().any() or (values.dtype.kind == "f" and (values % 1).any()):
        return False
    codes = pd.factorize(values)[0][np.argsort(time.to_numpy())]
    return bool(1 <= np.count_nonzero(np.diff(codes)) == codes.max() < len(codes) / _SHORTEST_RUN)


def _swaps(points: pd.DataFrame, ids: pd.Series, time: pd.Series) -> bool:
    """Whether ids leap away while another spot carries on, as do labels that are given anew in each frame."""
    from scipy.spatial import KDTree

    table = _finite(points).assign(id=ids, at=time.rank(method="dense")).dropna().sort_values(["id", "at"])
    moves = table.groupby("id")[["at", "y", "x"]].diff()
    lengths = np.hypot(moves["y"], moves["x"]).where(moves["at"] == 1)
    if not (usual := lengths.quantile(0.25)) > 0:
        return False
    places = table[["at", "y", "x"]].to_numpy() / (1, _JUMP * usual / 2, _JUMP * usual / 2)
    leaps = np.flatnonzero(lengths > 2 * _JUMP * usual)
    carried_on = KDTree(places).query(places[leaps - 1] + (1, 0, 0))[0] < 1
    return bool(carried_on.sum() > max(1, _MOST_SWAPS * lengths.count()))


def _cut_at_jumps(points: pd.DataFrame, time: pd.Series) -> pd.Series:
    """Numbers the stretches between jumps. Long steps that come together are a particle's own."""
    ordered = _finite(points).assign(time=time).dropna().sort_values("time")
    lengths = np.hypot(ordered["y"].diff(), ordered["x"].diff())
    jumps = lengths > _JUMP * (lengths[lengths > 0].median() if lengths.any() else np.inf)
    lone = jumps & (lengths > 4 * np.fmax(lengths.shift(1), lengths.shift(-1)))
    pieces = (jumps & (2 * lone.sum() >= jumps.sum())).cumsum()
    return pieces.reindex(points.index, fill_value=0)


def _finite(points: pd.DataFrame) -> pd.DataFrame:
    return points[["y", "x"]].replace([np.inf, -np.inf], np.nan)


def _varies(values: pd.Series, within: pd.Series) -> bool:
    return bool(values.groupby(within).nunique().gt(1).any())


def _clashes(ids: pd.Series, time: pd.Series) -> int:
    return int(pd.DataFrame({"id": ids, "time": time}).dropna().duplicated().sum())
