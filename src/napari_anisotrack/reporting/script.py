"""A Python script that computes a result again."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import __version__
from ..analysis.populations import spans_others
from ..analysis.selection import selected_rows
from ..data import Result
from ..data.calibration import CALIBRATION_COLUMNS
from ..data.clock import TIME_IN_FRAMES
from ..data.edits import edits_of, unedited
from ..data.several import MOVIE
from ..data.spots import ELONGATION
from ..data.tracks import KEY_COLUMNS
from ..inference.settings import EstimationSettings

_MEANINGFUL = [*KEY_COLUMNS, "position_error", "measured_angle", "aspect_ratio", "size", "area", "wrong_link"]
_MEANINGFUL += [*ELONGATION, "z", TIME_IN_FRAMES, MOVIE, *CALIBRATION_COLUMNS.values()]


_IMPORTS = {
    "replace(": "from dataclasses import replace",
    "StringIO(": "from io import StringIO",
    "pd.": "import pandas as pd",
    "at.": "import napari_anisotrack as at",
    "read_spots(": "from napari_anisotrack.io import read_spots",
}
_POOL_UNKNOWN = (
    "# The result has a pool too, which this script cannot repeat: how it was called is not recorded."
)


def script_for(
    result: Result, points: pd.DataFrame | None = None, pooled: dict[str, Any] | None = None
) -> str:
    """The script reads the result's source where its settings say how, and otherwise holds the tracks itself.

    points: all that were analysed, if the result was cancelled and holds only some.
    pooled: the keywords of a call to `pool`; by default those of the result's own pool, if it has one.
    """
    pooled = result.settings.get("pooling") if pooled is None else pooled
    pooled = pooled and _with_groups(pooled, result.points)
    steps = [*_result_steps(result, points), "print(result.estimates)"]
    if pooled is not None:
        steps += [f"pooled = {_call('at.pool', 'result', **pooled)}", "print(pooled)"]
    elif result.pooled is not None:
        steps.append(_POOL_UNKNOWN)
    return _script(
        [*steps, *_population_steps(result), *_map_steps(result), '# at.save_result(result, "results")']
    )


def experiment_script(results: Sequence[Result]) -> str:
    """For results that each name their group, and hold the groups' comparison."""
    steps = ["results, groups = [], []"]
    for result in results:
        steps += [
            "",
            *_result_steps(result, None),
            f"results.append(replace(result, source={result.source!r}))",
        ]
        steps.append(f"groups.append({_plain(result.settings['experiment']['group'])!r})")
    ending = ["population = at.population(results, by=groups)", "print(population.conclusion)"]
    return _script([*steps, "", *ending, "print(population.groups)", "print(population.differences)"])


def _script(steps: list[str]) -> str:
    imports = [line for name, line in _IMPORTS.items() if any(name in step for step in steps)]
    return "\n".join(
        [f'"""An analysis made with napari-anisotrack {__version__}."""', "", *imports, "", *steps, ""]
    )


def _result_steps(result: Result, points: pd.DataFrame | None) -> list[str]:
    edits = edits_of(result)
    points = unedited(result).points if edits else result.points if points is None else points
    scales = {
        name: value for name, value in asdict(result.calibration).items() if name != "source" and value != ""
    }
    calibration, checks = _call("at.Calibration", **scales), []
    if steps := _steps_from_source(result):
        checks = _check_steps(result, points)
        if "movie" in result.settings:
            steps.append(f"tracks = tracks.by_movie()[{_plain(result.settings['movie']['name'])!r}]")
        steps.append(f"tracks = replace(tracks, calibration={calibration})")
    else:
        steps = [*_steps_from_text(points), f"tracks = at.Tracks(points, {calibration})"]
    estimation = result.settings.get("estimation", {}) | (
        {} if "geometry" in result.estimates else {"geometry": "plane"}
    )
    steps += [f"result = {_call('at.estimate', 'tracks', **estimation)}", *checks]
    if edits:
        steps.append(f"result = {_call('at.edit', 'result', repr(_plain(list(map(tuple, edits)))))}")
    return steps


def _check_steps(result: Result, points: pd.DataFrame) -> list[str]:
    """The file may have changed since, and the tracks in ways that nothing recorded."""
    used = result.settings.get("estimation", {})
    settings = EstimationSettings(**{name: used[name] for name in ("region", "frames") if name in used})
    positions = points[["y", "x"]].to_numpy()[selected_rows(points, settings)]
    total = float(np.abs(positions).sum())
    return [
        'positions = result.points[["y", "x"]].abs().to_numpy()',
        f"if len(positions) != {len(positions)} or abs(positions.sum() - {total!r}) > {1e-7 * total:.2g}:",
        '    raise SystemExit("These are not the tracks that were analysed, so the numbers cannot be the same.")',
    ]


def _population_steps(result: Result) -> list[str]:
    if not (found := result.population):
        return []
    if spans_others(result):
        return ["# Its population spans other movies too, so this script cannot repeat it."]
    keywords = _with_groups(found.keywords, result.points)
    if "by" not in keywords and not set(found.groups["group"]) <= {"all", "selected"}:
        # Whatever grouped the tracks, the population's own table says how.
        ids = found.tracks["track_id"].tolist()
        keywords = keywords | {"by": dict(zip(ids, found.tracks["group"], strict=True)), "track_ids": ids}
    return [f"population = {_call('at.population', 'result', **keywords)}", "print(population.groups)"]


def _map_steps(result: Result) -> list[str]:
    if not (found := result.diffusion_map):
        return []
    return [f"field = {_call('at.diffusion_map', 'result', **found.keywords)}", "print(field.cells)"]


def _with_groups(keywords: dict[str, Any], points: pd.DataFrame) -> dict[str, Any]:
    """The script's tracks may lack the column that grouped them, so each track's group is spelt out."""
    if isinstance(by := keywords.get("by"), Mapping | pd.Series):
        ids = {
            str(each): each for each in points["track_id"].unique()
        }  # saving turns a mapping's ids into text
        return {**keywords, "by": {ids.get(str(each), each): group for each, group in by.items()}}
    if not isinstance(by, str) or by in _MEANINGFUL:
        return keywords
    return {**keywords, "by": points.groupby("track_id")[by].first().dropna()}


def _steps_from_source(result: Result) -> list[str]:
    steps = result.settings
    if "changed" in steps:
        return []
    if "simulation" in steps and "tracking" in steps:
        movie = f"{_call('at.simulate_movie', **steps['simulation'])}.movie"
    elif "reading" not in steps or "shapes" in steps or not _exists(result.source):
        return []
    else:
        path = repr(steps["files"]["paths"] if "files" in steps else str(Path(result.source).absolute()))
        if "linking" in steps:
            return [
                f"spots = {_call('read_spots', path, **steps['reading'])}",
                f"tracks = {_call('at.link', 'spots', **steps['linking'])}",
            ]
        if "tracking" not in steps:
            return [f"tracks = {_call('at.read_tracks', path, **steps['reading'])}"]
        movie = _call("at.read_movie", path, **steps["reading"])
    return [f"movie = {movie}", f"tracks = {_call('at.track', 'movie', **steps['tracking'])}"]


def _steps_from_text(points: pd.DataFrame) -> list[str]:
    table = points[[name for name in _MEANINGFUL if name in points]]
    texts = {
        name: pd.factorize(table[name], use_na_sentinel=False)
        for name in ("track_id", MOVIE)
        if name in table and not pd.api.types.is_integer_dtype(table[name])
    }
    # Text never enters the block of numbers, where it could end the string.
    numbers = table.assign(**{name: codes for name, (codes, _) in texts.items()}).apply(
        pd.to_numeric, errors="coerce"
    )
    floats = [name for name, dtype in numbers.dtypes.items() if dtype.kind == "f"]
    rows = numbers.to_csv(index=False, na_rep="nan", lineterminator="\n")
    return [
        "# These tracks did not come from a file that can be read again, so here they are.",
        f'TRACKS = """\\\n{rows}"""',
        "",
        # Python's own float reads every digit back, which not all versions of pandas do.
        f"points = pd.read_csv(StringIO(TRACKS), converters=dict.fromkeys({floats!r}, float))",
        *(
            f'points["{name}"] = pd.Index({_plain(values)!r})[points["{name}"]]'
            for name, (_, values) in texts.items()
        ),
    ]


def _exists(source: str) -> bool:
    try:
        return bool(source) and Path(source).exists()
    except OSError:
        return False


def _plain(value: Any) -> Any:
    """With no NumPy in it, so that its repr is Python."""
    if isinstance(value, Mapping | pd.Series):
        return {_plain(key): _plain(each) for key, each in value.items()}
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple | set | range):
        return (tuple if isinstance(value, tuple) else list)(map(_plain, value))
    if isinstance(value, float) and not abs(value) < 1e308:
        return None if np.isnan(value) else str(value)
    return value if value is None or type(value) in (bool, int, float) else str(value)


def _call(function: str, /, *arguments: str, **keywords: Any) -> str:
    parts = [*arguments, *(f"{name}={_plain(value)!r}" for name, value in keywords.items())]
    if len(line := ", ".join(parts)) <= 80:
        return f"{function}({line})"
    return f"{function}(\n" + "".join(f"    {part},\n" for part in parts) + ")"
