"""Many inputs into one folder of results."""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from .. import io
from ..analysis.fitting import thread_count
from ..analysis.mapping import diffusion_map
from ..analysis.pooling import pool
from ..data import Cancel, Cancelled, InputError, Progress, Result
from ..io.errors import PathName
from ..io.regions import read_labels
from ..io.results.store import FILES
from .checkpoints import Checkpoints
from .cluster import connected, outcomes_on
from .inputs import analyse_input
from .output import Output
from .settings import RunSettings

REPORT, POOLED, MAP, LABELS = "report.html", "pooled.csv", "map.csv", "map-labels.csv"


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

    settings: a settings file, such as the widget saves.
    keywords: those of `read_movie`, `read_tracks`, `track` and `estimate`; they override the file's.
    pooled: also pool each input's tracks; True for all together, or the name of a column to group them by.
    mapped: also map each input's diffusion; True, or the resolution. labels: a file of them, for that map.
    client: a dask.distributed Client, or a scheduler's address. Its workers must see the inputs at the same paths.
    workers: threads for each input; by default one a core, or one on a cluster.
    """
    if not isinstance(settings, RunSettings):
        settings = RunSettings() if settings is None else RunSettings.load(settings)
    settings, cancel = settings.updated(**keywords), cancel or Cancel()
    names = _named_paths([inputs] if isinstance(inputs, str | PathLike) else inputs)
    folder, threads = Path(out).expanduser(), thread_count(1 if workers is None and client else workers)
    checkpoints = Checkpoints(folder, list(names), settings)
    output, tell = Output(folder, checkpoints.run, overwrite), progress or (lambda stage, done, total: None)
    files = [*FILES, *[POOLED] * bool(pooled), *[REPORT] * report]
    mapping = {
        "resolution": None if isinstance(mapped, bool) else mapped,
        "labels": labels and read_labels(labels),
    }
    is_mapped = mapped is not False or bool(labels)
    files += [*[MAP] * is_mapped, *[LABELS] * bool(labels)]
    with output.claimed():
        output.check(files, list(names))
        output.check_refit(list(names))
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
                batch = _with_pooled(batch, pooled, cancel) if pooled else batch
                batch = _with_maps(batch, mapping, cancel) if is_mapped else batch
                output.check(files, list(names))  # something may have been saved there meanwhile
                output.write(batch.results, _extras(batch, report))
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


def _named_paths(inputs: Iterable[PathName]) -> dict[Path, str]:
    """Each distinct input's absolute path, and its name as given."""
    names: dict[Path, str] = {}
    for given in inputs:
        names.setdefault(Path(given).expanduser().resolve(), str(given))
    if not names:
        raise InputError("There are no inputs. Give a movie, a folder of frames or a track file.")
    return names


def _attempt(path: Path, **keywords: Any) -> Result | str:
    """An input's result, or why it has none."""
    try:
        return analyse_input(path, **keywords)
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


def _with_pooled(batch: Batch, by: bool | str, cancel: Cancel) -> Batch:
    tables, results, failures = {}, [], dict(batch.failures)
    keywords = {"by": by} if isinstance(by, str) else {}
    for result in batch.results:
        try:
            tables[result.source] = pooled = pool(result, keywords.get("by"), cancel=cancel)
            results.append(replace(result, pooled=pooled, settings=result.settings | {"pooling": keywords}))
        except InputError as error:
            failures[result.source] = f"Its tracks were fitted, but not pooled. {error}"
            results.append(result)
    return replace(batch, results=results, pooled=_by_source(tables), failures=failures)


def _with_maps(batch: Batch, keywords: dict[str, Any], cancel: Cancel) -> Batch:
    results, failures = [], dict(batch.failures)
    for result in batch.results:
        try:
            results.append(replace(result, diffusion_map=diffusion_map(result, cancel=cancel, **keywords)))
        except InputError as error:
            failures[result.source] = f"Its tracks were fitted, but not mapped. {error}"
            results.append(result)
    return replace(batch, results=results, failures=failures)


def _by_source(tables: dict[str, pd.DataFrame]) -> pd.DataFrame | None:
    return (
        pd.concat(tables, names=["source"]).reset_index("source").reset_index(drop=True) if tables else None
    )


def _extras(batch: Batch, report: bool) -> dict[str, Callable[[Path], Any] | None]:
    """What writes each file beside the result's own, or None if this run has no such file."""

    def write_report(path: Path) -> None:
        # matplotlib is slow to load, and cluster workers never need it.
        from ..reporting import report

        report.write_report(batch.results, path, pooled=batch.pooled, failures=batch.failures)

    def of_maps(name: str) -> pd.DataFrame | None:
        found = {result.source: getattr(result.diffusion_map, name, None) for result in batch.results}
        return _by_source({source: table for source, table in found.items() if table is not None})

    tables = {POOLED: batch.pooled, MAP: of_maps("cells"), LABELS: of_maps("labels")}
    return {
        **{name: None if table is None else partial(io.write_table, table) for name, table in tables.items()},
        REPORT: write_report if report else None,
    }
