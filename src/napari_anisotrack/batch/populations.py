"""The population of saved results or track files, written into one folder."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path, PurePath
from typing import Any

from .. import io
from ..analysis.estimation import estimate
from ..analysis.populations import population
from ..data import InputError, Population, Progress, Result
from .extras import POPULATION, REPORT
from .output import Output
from .runs import named_paths


def write_population(
    inputs: Sequence[str],
    out: Path,
    groups: Mapping[str, Sequence[str]],
    by: str | None,
    overwrite: bool,
    progress: Progress | None,
    **keywords: Any,
) -> Population:
    """Save the inputs' results with their population, its tables and a report.

    groups: for each name, patterns such as "control*" of the sources that belong to it.
    keywords: of `estimate`, for the inputs that are track files.
    """
    if groups and by:
        raise InputError("Group either the inputs or, by a column, their tracks. Leave one of the two out.")
    names = named_paths(inputs)
    output = Output(
        out, list(names), repr(["population", *map(str, names), dict(groups), by, keywords]), overwrite
    )
    with output.claimed():
        output.check([REPORT, *POPULATION.values()])
        pairs = [
            (name, result) for name in names.values() for result in _results_of(name, progress, keywords)
        ]
        sources = Counter(result.source for _, result in pairs)
        results = [
            replace(result, source=f"{name}: {result.source}") if sources[result.source] > 1 else result
            for name, result in pairs
        ]
        labels = [_group_of(result.source, groups) for result in results] if groups else by
        found = population(results if len(results) > 1 or groups else results[0], labels, progress=progress)
        output.write([replace(result, population=found) for result in results], report=True, population=found)
    return found


def _results_of(path: str, progress: Progress | None, keywords: dict[str, Any]) -> list[Result]:
    if not io.is_result(path):
        return [replace(estimate(io.read_tracks(path), **keywords, progress=progress), source=path)]
    if keywords:
        raise InputError(
            f"{path} is a result, and keeps its own calibration and noise. Leave those options out."
        )
    return io.read_results(path)


def _group_of(source: str, groups: Mapping[str, Sequence[str]]) -> str:
    names = source, PurePath(source).name, *source.split(": ")
    found = [
        group
        for group, patterns in groups.items()
        if any(fnmatchcase(name, each) or name == each for each in patterns for name in names)
    ]
    if len(found) != 1:
        raise InputError(
            f"{source} fits {' and '.join(found) or 'no group'}. Give patterns that put each input in one."
        )
    return found[0]
