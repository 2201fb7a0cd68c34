"""An experiment: the results of several movies, each in a group, which all hold the groups' comparison.

That is an ordinary list of results, so it is saved, reported and scripted as one.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PurePath
from typing import Any

from .. import io
from ..analysis.populations import population
from ..data import Cancel, InputError, Progress, Result
from ..io.errors import existing
from ..io.spreadsheet import distinct
from .checkpoints import Checkpoints
from .inputs import analyse_input
from .settings import RunSettings

_STEP = "experiment"


def inputs_in(given: Path) -> list[Path]:
    """A file, a folder of frames or a store is one input. Any other folder stands for the inputs that it holds."""
    path = existing(given).resolve()
    if not path.is_dir() or _is_one_input(path):
        return [path]
    inside = [each for each in sorted(path.iterdir()) if not each.name.startswith(".")]
    return [one for each in inside if each.is_dir() or _is_one_input(each) for one in inputs_in(each)]


def _is_one_input(path: Path) -> bool:
    return io.is_movie(path) or io.is_result(path) or io.is_track_file(path)


def guessed_groups(names: Sequence[str]) -> list[str]:
    """From file names without their running numbers, or else from their folders."""
    paths = list(map(PurePath, names))
    stems = [re.sub(r"[\W_]*(rep|movie|cell|pos)?[\W_]*\d*[\W_]*$", "", path.stem) for path in paths]
    folders = [path.parent.name for path in paths]
    return [name or "all" for name in (folders if len(set(stems)) < min(2, len(set(folders))) else stems)]


def resumed_or_analysed(path: Path, settings: RunSettings, work: Path, **keywords: Any) -> Result:
    """work: the folder in which finished inputs outlast a crash. keywords: `progress` and `cancel`."""
    checkpoints = Checkpoints(work, [path], settings)
    if (result := checkpoints.load(path)) is None:
        checkpoints.save(path, result := analyse_input(path, settings, **keywords))
    return result


def compared(
    results: Sequence[Result],
    groups: Sequence[str],
    settings: RunSettings,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
) -> list[Result]:
    """The experiment of these results. settings: those that its inputs were given."""
    sources = distinct(result.source or "tracks" for result in results)
    results = [replace(result, source=source) for result, source in zip(results, sources, strict=True)]
    found = population(results, list(groups), progress=progress, cancel=cancel)
    return [
        replace(
            result,
            population=found,
            settings=result.settings | {_STEP: {"group": group, "given": settings.by_step()}},
        )
        for result, group in zip(results, groups, strict=True)
    ]


def is_experiment(results: Sequence[Result]) -> bool:
    return all(_STEP in result.settings for result in results)


def taken_apart(experiment: Sequence[Result]) -> tuple[list[Result], list[str], RunSettings]:
    """What `compared` was given."""
    if not is_experiment(experiment):
        raise InputError("This file holds results, but no experiment. Add it to the table as a file instead.")
    results = [
        replace(each, population=None, settings={n: v for n, v in each.settings.items() if n != _STEP})
        for each in experiment
    ]
    steps = [each.settings[_STEP] for each in experiment]
    return results, [step["group"] for step in steps], RunSettings.from_steps(steps[0]["given"])
