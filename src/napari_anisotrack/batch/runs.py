"""Many inputs into one folder of results."""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from ..analysis.fitting import thread_count
from ..analysis.mapping import diffusion_map
from ..analysis.pooling import pool
from ..analysis.populations import with_population
from ..data import Cancel, Cancelled, InputError, Progress, Result
from ..io.errors import PathName
from ..io.regions import read_labels
from .checkpoints import Checkpoints
from .cluster import connected, outcomes_on
from .extras import LABELS, MAP, POOLED, REPORT, by_source
from .inputs import analyse_input
from .output import Output
from .settings import RunSettings


@dataclass(frozen=True, eq=False)
class Batch:
    """results: one for each input that could be analysed, in the order given.
    failures: why each other input could not be, by its name.
    resumed: the inputs whose results an earlier, unfinished run had left.
    pooled: the pooled estimates, if asked for.
    """

    results: list[Result]
    failures: dict[str, str]
    resumed: list[str]
    pooled: pd.DataFrame | None = None


def run(
    inputs: PathName | Iterable[PathName],
    out: PathName,
    *,
    settings: RunSettings | PathName | None = None,
    pooled: bool | str = False,
    mapped: bool | float = False,
    labels: PathName | None = None,
    report: bool = True,
    overwrite: bool = False,
    workers: int | None = None,
    client: Any = None,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
    **keywords: Any,
) -> Batch:
    """Analyse movies, folders of frames and track files, and write one combined result into the folder `out`.

    A bad input is reported in `failures` and the rest go on. A run that was stopped resumes where it was.

    Parameters
    ----------
    inputs
        Movies, folders of frames and track files.
    out
        The folder for the results.
    settings
        A settings file, such as the widget saves.
    pooled
        Also pool each input's tracks; True for all together, or the name of a column to group them by.
    mapped
        Also map each input's diffusion; True, or the resolution.
    labels
        A file of them, for that map.
    report
        Also write report.html.
    overwrite
        Replace what is there. Otherwise that raises InputError.
    workers
        Threads for each input; by default one a core, or one on a cluster.
    client
        A dask.distributed Client, or a scheduler's address. Its workers must see the inputs at the same
        paths.
    progress
        Called with a stage's name, the count that is done, and the total.
    cancel
        Set it from another thread to stop the work.
    **keywords
        Those of `read_movie`, `read_tracks`, `track` and `estimate`; they override the file's.

    Returns
    -------
    Batch
        The `results`, and the `failures` by input.
    """
    if not isinstance(settings, RunSettings):
        settings = RunSettings() if settings is None else RunSettings.load(settings)
    settings, cancel = settings.updated(**keywords), cancel or Cancel()
    names = named_paths([inputs] if isinstance(inputs, str | PathLike) else inputs)
    folder, threads = Path(out).expanduser(), thread_count(1 if workers is None and client else workers)
    checkpoints = Checkpoints(folder, list(names), settings)
    output, tell = (
        Output(folder, list(names), checkpoints.run, overwrite),
        progress or (lambda stage, done, total: None),
    )
    files = [*[POOLED] * bool(pooled), *[REPORT] * report]
    mapping = {
        "resolution": None if isinstance(mapped, bool) else mapped,
        "labels": labels and read_labels(labels),
    }
    is_mapped = mapped is not False or bool(labels)
    files += [*[MAP] * is_mapped, *[LABELS] * bool(labels)]
    with output.claimed():
        output.check(files)
        output.check_refit()
        outcomes: dict[Path, Result | str] = {
            path: kept for path in names if (kept := checkpoints.load(path))
        }
        resumed = [names[path] for path in outcomes]
        work = partial(_attempt, settings=settings, workers=threads)
        waiting = [path for path in names if path not in outcomes]
        tell("Inputs", len(outcomes), len(names))
        with closing(_outcomes(work, waiting, client, progress, cancel)) as finishing:
            for path, outcome in finishing:
                outcomes[path] = outcome
                if isinstance(outcome, Result) and len(names) > 1:
                    checkpoints.save(path, outcome)
                tell("Inputs", len(outcomes), len(names))

        done = {path: found for path in names if isinstance(found := outcomes[path], Result)}
        failures = {name: found for path, name in names.items() if isinstance(found := outcomes[path], str)}
        batch = Batch([replace(found, source=names[path]) for path, found in done.items()], failures, resumed)
        if done:
            with _keeping(done, checkpoints):
                tell("Writing", 0, 0)
                if pooled:
                    batch = _extended(batch, "pooled", partial(_with_pool, pooled, cancel))
                if is_mapped:
                    batch = _extended(batch, "mapped", partial(_with_map, mapping, cancel))
                output.write(batch.results, report, batch.failures)
            if not batch.failures:
                checkpoints.discard()
    return batch


@contextmanager
def _keeping(results: dict[Path, Result], checkpoints: Checkpoints) -> Iterator[None]:
    """A lone input gets its checkpoint only if the output fails, which spares writing it twice."""
    try:
        yield
    except BaseException as error:
        with suppress(InputError):
            for path, result in results.items():
                if not checkpoints.holds(path):
                    checkpoints.save(path, result)
        if isinstance(error, InputError) and all(map(checkpoints.holds, results)):
            raise InputError(f"{error} The analysis is kept: repeat the run, and it only writes.") from error
        raise


def named_paths(inputs: Iterable[PathName]) -> dict[Path, str]:
    """Each distinct input's absolute path, and its name as given."""
    names: dict[Path, str] = {}
    for given in inputs:
        names.setdefault(Path(given).expanduser().resolve(), str(given))
    if not names:
        raise InputError("There are no inputs. Give a movie, a folder of frames or a track file.")
    return names


def _attempt(path: Path, settings: RunSettings, **keywords: Any) -> Result | str:
    """An input's result, or why it has none."""
    try:
        return with_population(analyse_input(path, settings, **keywords), **keywords)
    except InputError as error:
        return str(error)
    except Cancelled:
        raise
    except Exception as error:
        return f"The analysis failed unexpectedly ({type(error).__name__}: {error}). Please report this, with the file."


def _outcomes(
    work: Callable[..., Result | str],
    paths: Sequence[Path],
    client: Any,
    progress: Progress | None,
    cancel: Cancel,
) -> Generator[tuple[Path, Result | str]]:
    if client is None:
        yield from ((path, work(path, progress=progress, cancel=cancel)) for path in paths)
    else:
        with connected(client) as cluster:
            yield from outcomes_on(cluster, work, paths, cancel)


def _extended(batch: Batch, done: str, extend: Callable[[Result], Result]) -> Batch:
    """A result that cannot be extended stays as it is."""
    results, failures = [], dict(batch.failures)
    for result in batch.results:
        try:
            results.append(extend(result))
        except InputError as error:
            failures[result.source] = f"Its tracks were fitted, but not {done}. {error}"
            results.append(result)
    return replace(
        batch, results=results, failures=failures, pooled=by_source(results, lambda each: each.pooled)
    )


def _with_pool(by: bool | str, cancel: Cancel, result: Result) -> Result:
    keywords = {"by": by} if isinstance(by, str) else {}
    pooled = pool(result, keywords.get("by"), cancel=cancel)
    return replace(result, pooled=pooled, settings=result.settings | {"pooling": keywords})


def _with_map(keywords: dict[str, Any], cancel: Cancel, result: Result) -> Result:
    return replace(result, diffusion_map=diffusion_map(result, cancel=cancel, **keywords))
