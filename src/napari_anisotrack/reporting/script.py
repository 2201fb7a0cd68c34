"""A Python script that computes a result again."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from .. import __version__
from ..data import Result
from ..data.edits import edits_of, unedited
from ..data.spots import ELONGATION
from ..data.tracks import KEY_COLUMNS

_MEANINGFUL = [*KEY_COLUMNS, "position_error", "measured_angle", "aspect_ratio", "size", "area", "wrong_link"]
_MEANINGFUL += [*ELONGATION, "z"]


def script_for(
    result: Result, points: pd.DataFrame | None = None, pooled: dict[str, Any] | None = None
) -> str:
    """The script reads the result's source where its settings say how, and otherwise holds the tracks itself.

    points: all that were analysed, if the result was cancelled and holds only some.
    pooled: the keywords of a call to `pool`; by default those of the result's own pool, if it has one.
    """
    edits = edits_of(result)
    points = unedited(result).points if edits else result.points if points is None else points
    pooled = result.settings.get("pooling") if pooled is None else pooled
    scales = {
        name: value for name, value in asdict(result.calibration).items() if name != "source" and value != ""
    }
    calibration = _call("at.Calibration", **scales)
    if steps := _steps_from_source(result):
        imports = ["from dataclasses import replace"]
        steps.append(f"tracks = replace(tracks, calibration={calibration})")
    else:
        imports = ["from io import StringIO", "", "import pandas as pd"]
        steps = [*_steps_from_text(points), f"tracks = at.Tracks(points, {calibration})"]
    estimation = result.settings.get("estimation", {}) | (
        {} if "geometry" in result.estimates else {"geometry": "plane"}
    )
    pooled = pooled and _with_groups(pooled, result.points)
    return "\n".join(
        [
            f'"""An analysis made with napari-anisotrack {__version__}."""',
            "",
            *imports,
            "",
            "import napari_anisotrack as at",
            "",
            *steps,
            f"result = {_call('at.estimate', 'tracks', **estimation)}",
            *([f"result = {_call('at.edit', 'result', repr(list(map(tuple, edits))))}"] if edits else []),
            "print(result.estimates)",
            *(
                [f"pooled = {_call('at.pool', 'result', **pooled)}", "print(pooled)"]
                if pooled is not None
                else []
            ),
            *_population_steps(result),
            *_map_steps(result),
            '# at.save_result(result, "results")',
            "",
        ]
    )


def _population_steps(result: Result) -> list[str]:
    if not (found := result.population):
        return []
    if found.movies["source"].nunique() > 1:
        return ['# Its population spans other movies too: at.population({"group": [result, ...], ...})']
    keywords = _with_groups(found.keywords, result.points)
    return [f"population = {_call('at.population', 'result', **keywords)}", "print(population.groups)"]


def _map_steps(result: Result) -> list[str]:
    if not (found := result.diffusion_map):
        return []
    return [f"field = {_call('at.diffusion_map', 'result', **found.keywords)}", "print(field.cells)"]


def _with_groups(keywords: dict[str, Any], points: pd.DataFrame) -> dict[str, Any]:
    """The script's tracks may lack the column that grouped them, so each track's group is spelt out."""
    if not isinstance(by := keywords.get("by"), str) or by in _MEANINGFUL:
        return keywords
    groups = points.groupby("track_id")[by].first().dropna()
    return {**keywords, "by": dict(zip(groups.index.tolist(), map(_plain, groups), strict=True))}


def _steps_from_source(result: Result) -> list[str]:
    steps = result.settings
    if "simulation" in steps and "tracking" in steps:
        movie = f"{_call('at.simulate_movie', **steps['simulation'])}.movie"
    elif "reading" not in steps or "shapes" in steps or not _exists(result.source):
        return []
    else:
        path = repr(steps["files"]["paths"] if "files" in steps else str(Path(result.source).absolute()))
        if "linking" in steps:
            return [
                "from napari_anisotrack.io import read_spots",
                "",
                f"spots = {_call('read_spots', path, **steps['reading'])}",
                f"tracks = {_call('at.link', 'spots', **steps['linking'])}",
            ]
        if "tracking" not in steps:
            return [f"tracks = {_call('at.read_tracks', path, **steps['reading'])}"]
        movie = _call("at.read_movie", path, **steps["reading"])
    return [f"movie = {movie}", f"tracks = {_call('at.track', 'movie', **steps['tracking'])}"]


def _steps_from_text(points: pd.DataFrame) -> list[str]:
    table = points[[name for name in _MEANINGFUL if name in points]]
    numbered = pd.api.types.is_integer_dtype(table["track_id"])
    codes, ids = pd.factorize(table["track_id"])
    # Text never enters the block of numbers, where it could end the string.
    numbers = table.assign(track_id=table["track_id"] if numbered else codes).apply(
        pd.to_numeric, errors="coerce"
    )
    rows = numbers.to_csv(index=False, lineterminator="\n")
    return [
        "# These tracks did not come from a file that can be read again, so here they are.",
        f'TRACKS = """\\\n{rows}"""',
        "",
        # Python's own float reads every digit back, which not all versions of pandas do.
        'points = pd.read_csv(StringIO(TRACKS), converters={"y": float, "x": float})',
        *([] if numbered else [f'points["track_id"] = pd.Index({ids.tolist()!r})[points["track_id"]]']),
    ]


def _exists(source: str) -> bool:
    try:
        return bool(source) and Path(source).exists()
    except OSError:
        return False


def _plain(value: Any) -> Any:
    return (
        value
        if isinstance(value, bool | int | str) or (isinstance(value, float) and abs(value) < 1e308)
        else str(value)
    )


def _call(function: str, /, *arguments: str, **keywords: Any) -> str:
    parts = [*arguments, *(f"{name}={value!r}" for name, value in keywords.items())]
    if len(line := ", ".join(parts)) <= 80:
        return f"{function}({line})"
    return f"{function}(\n" + "".join(f"    {part},\n" for part in parts) + ")"
