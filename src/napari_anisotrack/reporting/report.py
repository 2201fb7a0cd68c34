"""A self-contained HTML report of one result or of a batch."""

import json
import platform
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path, PurePath
from textwrap import shorten
from typing import Any

import pandas as pd

from .. import __version__, plots
from ..data import VERDICTS, Movie, Population, Result, Verdict
from ..data.columns import GROUP_COLUMNS, Shown, completed, shown_in
from ..data.result import by_evidence, is_rod, warnings_of
from ..inference.settings import settings_of
from ..io import write_atomically
from ..io.errors import PathName
from ..plots.palette import AXIS_COLOR, VERDICT_COLORS
from ..plots.tracking import DIAGNOSTICS, diagnostics_of, tracking_figure
from ..plots.wording import (
    calibration_text,
    difference_text,
    group_cell,
    headline,
    label_lines,
    map_lines,
    number,
    plain_symbol,
    unit_of,
    verdict_name,
    verdict_phrase,
    with_unit,
)
from .methods import CITATION, methods_paragraph
from .page import MOST_ITEMS, MOST_ROWS, Picture, Table, render, table_of
from .pictures import orientations, overview

_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "trackpy", "scikit-image", "matplotlib")
_HOLDERS_NAMED = 3
_RODS_MEANING = "Among the tracks below: those whose axis is a body's own, and beyond chance."
_INPUTS_PICTURED = 4


def write_report(
    results: Result | Sequence[Result],
    path: PathName,
    *,
    pooled: pd.DataFrame | None = None,
    failures: Mapping[str, str] | None = None,
    overwrite: bool = False,
    movie: Movie | None = None,
) -> Path:
    """Write figures, estimates, settings, versions and a methods paragraph into one HTML file.

    pooled: a table from `pool`, by default the results' own. failures: the error of each input that gave no result.
    movie: shown beneath the tracks of a single result; by default its source, if that can still be read.
    Long tables are cut at 500 rows, and say so; the counts and figures cover all tracks.
    """
    batch = [results] if isinstance(results, Result) else list(results)
    estimates, failed, columns = _all_estimates(batch), list((failures or {}).items()), shown_in(Shown.REPORT)
    counts = {verdict: sum(result.verdict_counts()[verdict] for result in batch) for verdict in Verdict}
    is_single = len(batch) == 1
    movies = [part for result in batch[:_INPUTS_PICTURED] for part in result.by_movie().values()]
    page = render(
        subject=_names(batch)[0] if is_single else f"{len(batch)} inputs",
        conclusions=_conclusions(batch),
        headline=headline(batch)
        + (f" Scales: {calibration_text(batch[0].calibration)}." if is_single else ""),
        warnings=_by_statement(batch, map(warnings_of, batch)),
        cards=[
            (sum(int(is_rod(result.estimates).sum()) for result in batch), "rods", _RODS_MEANING, AXIS_COLOR),
            *(
                (count, verdict_phrase(each), each.meaning, VERDICT_COLORS[each])
                for each, count in counts.items()
            ),
        ],
        failures=failed and Table(["input", "error"], failed[:MOST_ROWS], len(failed), wrapped=2),
        notes=_by_statement(batch, (result.notes[len(warnings_of(result)) :] for result in batch)),
        inputs=len(batch) > 1 and _inputs(batch),
        pooled=table_of(_pooled(batch) if pooled is None else pooled, columns),
        populations=[
            _population(each, "" if is_single or len(names) > 1 else names[0])
            for each, names in list(_populations(batch).items())[:_INPUTS_PICTURED]
        ],
        maps=[
            {
                "name": ": ".join(filter(None, ["" if is_single else name, "" if own is None else str(own)])),
                "lines": [*map_lines(field), *label_lines(field, MOST_ROWS)],
                "plots": [(plots.map_figure(field), "The mean D, and the fast axis where there is one.")],
            }
            for name, result in zip(_names(batch), batch, strict=True)
            if result.diffusion_map
            for own, field in result.diffusion_map.by_movie().items()
        ][:_INPUTS_PICTURED],
        overview=[overview(part, movie if is_single else None) for part in movies[:_INPUTS_PICTURED]],
        orientations=orientations(batch, _names(batch)),
        plots=_figures(estimates) + _tracking_figures(batch),
        tracks=table_of(_ranked(estimates, is_single), columns),
        methods=batch and methods_paragraph(batch),
        citation=CITATION,
        settings=_settings(batch),
        versions=_versions(),
    )
    return write_atomically(path, page, overwrite=overwrite)


def _names(batch: list[Result]) -> list[str]:
    """The files' names, or their whole paths if names repeat."""
    names = [PurePath(result.source).name or "tracks" for result in batch]
    return names if len(set(names)) == len(names) else [result.source or "tracks" for result in batch]


def _by_statement(batch: list[Result], statements: Iterable[Iterable[str]]) -> list[tuple[str, str]]:
    """The distinct statements, each with the inputs for which it holds unless that is all of them."""
    holders = defaultdict(list)
    for name, own in zip(_names(batch), statements, strict=True):
        for statement in dict.fromkeys(own):
            holders[statement].append(name)
    items = []
    for statement, names in sorted(holders.items(), key=lambda item: -len(item[1])):
        more = f" and {len(names) - _HOLDERS_NAMED} more" if len(names) > _HOLDERS_NAMED else ""
        items.append(
            (statement, "" if len(names) == len(batch) else ", ".join(names[:_HOLDERS_NAMED]) + more)
        )
    return items


def _settings(batch: list[Result]) -> list[tuple[str, str]]:
    def statements(result: Result) -> Iterable[str]:
        if len(batch) == 1 and result.source:
            yield f"source: {result.source}"
        origin = f" (from: {result.calibration.source})" if result.calibration.source else ""
        yield f"calibration: {calibration_text(result.calibration)}{origin}"
        estimation = settings_of(result).model_dump(mode="json", exclude_none=True)
        for step, used in {**result.settings, "estimation": estimation}.items():
            values = (
                f"{name} = {shorten(json.dumps(v, ensure_ascii=False, default=str), 300)}"
                for name, v in used.items()
            )
            yield f"{step}: {', '.join(values) or 'defaults'}"

    return _by_statement(batch, map(statements, batch))


def _inputs(batch: list[Result]) -> Table:
    has_groups = any("experiment" in result.settings for result in batch)
    rows = [
        [
            result.source,
            *[result.settings.get("experiment", {}).get("group", "")] * has_groups,
            *(f"{count:,}" for count in result.verdict_counts().values()),
            f"{number(result.estimates['d_mean'].median())} {unit_of('d_mean', result.calibration)}",
        ]
        for result in batch[:MOST_ROWS]
    ]
    return Table(
        ["input", *["group"] * has_groups, *map(verdict_name, VERDICTS), "median of mean D"],
        rows,
        len(batch),
        wrapped=1,
    )


def _all_estimates(batch: list[Result]) -> pd.DataFrame:
    tables = [
        r.estimates.assign(source=name)
        for r, name in zip(batch, _names(batch), strict=True)
        if len(r.estimates)
    ]
    return completed(pd.concat(tables, ignore_index=True) if tables else pd.DataFrame())


def _figures(estimates: pd.DataFrame) -> list[Picture]:
    figures = []
    for _, part in estimates.groupby(["length_unit", "time_unit"]):
        figures += [
            (plots.motions_figure(part), "The kinds of motion."),
            (plots.distribution_figure(part, "d_mean"), "The mean of the two coefficients."),
            (plots.distribution_figure(part, "ratio"), "Their ratio, which chance alone lifts above 1."),
            (plots.distribution_figure(part, "d_theta"), "Rotational diffusion of the anisotropic tracks."),
        ]
    return figures


def _pooled(batch: list[Result]) -> pd.DataFrame | None:
    tables = {
        name: result.pooled
        for name, result in zip(_names(batch), batch, strict=True)
        if result.pooled is not None
    }
    if len(batch) == 1 or not tables:
        return next(iter(tables.values()), None)
    return pd.concat([table.assign(source=name) for name, table in tables.items()])


def _populations(batch: list[Result]) -> dict[Population, list[str]]:
    """Each distinct one, with the inputs that hold it."""
    holders = defaultdict(list)
    for name, result in zip(_names(batch), batch, strict=True):
        if result.population:
            holders[result.population].append(name)
    return holders


def _conclusions(batch: list[Result]) -> list[tuple[str, str]]:
    """That of the comparison, if the inputs share one; otherwise those of the first inputs."""
    if len(batch) > 1 and (shared := batch[0].population) and all(r.population is shared for r in batch):
        return [(shared.conclusion, "")]
    first = zip(batch[:MOST_ITEMS], _names(batch), strict=False)
    return [(result.conclusion, name * (len(batch) > 1)) for result, name in first]


def _population(population: Population, name: str) -> dict[str, Any]:
    rows = population.groups.head(MOST_ROWS).to_dict("records")
    headers = [
        with_unit(plain_symbol(column.name), unit_of(column.name, rows[0])) for column in GROUP_COLUMNS
    ]
    cells = [
        [row["group"], f"{row['n_tracks']:,}", *(group_cell(row, each) for each in GROUP_COLUMNS)]
        for row in rows
    ]
    pictures = [
        (plots.population_figure(population), "The distribution of the mean D."),
        (plots.ensemble_msd_figure(population), "The ensemble's mean squared displacement."),
        (plots.jumps_figure(population), "Jump lengths over one frame, against the fitted distribution's."),
    ]
    if len(rows) > 1:
        pictures.append((plots.groups_figure(population), "The groups side by side; a dot is a movie."))
    return {
        "name": name,
        "groups": Table(["group", "tracks", *headers], cells, len(population.groups)),
        "lines": [
            *map(difference_text, population.differences.head(MOST_ROWS).to_dict("records")),
            *population.notes,
        ],
        "plots": pictures,
    }


def _tracking_figures(batch: list[Result]) -> list[Picture]:
    return [
        (
            tracking_figure(result.points, result.settings, name),
            "{}: {}. {}".format(source, *DIAGNOSTICS[name]),
        )
        for source, result in list(zip(_names(batch), batch, strict=True))[:_INPUTS_PICTURED]
        for name in diagnostics_of(result.settings)
    ]


def _ranked(estimates: pd.DataFrame, is_single: bool) -> pd.DataFrame:
    return by_evidence(estimates).drop(columns=["source"] if is_single else [], errors="ignore")


def _versions() -> str:
    libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
    python = f"Python {platform.python_version()} on {platform.system()}"
    return f"napari-anisotrack {__version__}; {python}; {libraries}"
