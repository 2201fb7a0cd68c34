"""The files that stand beside a result's own in an output folder, all made from the results."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from .. import io
from ..data import Population, Result

REPORT, POOLED, MAP, LABELS = "report.html", "pooled.csv", "map.csv", "map-labels.csv"
POPULATION = {name: f"population-{name}.csv" for name in Population.table_names()}
EXTRAS = (POOLED, MAP, LABELS, *POPULATION.values(), REPORT)


def by_source(results: Sequence[Result], table_of: Callable[[Result], Any]) -> pd.DataFrame | None:
    tables = {result.source: table for result in results if (table := table_of(result)) is not None}
    return (
        pd.concat(tables, names=["source"]).reset_index("source").reset_index(drop=True) if tables else None
    )


def writers_of(
    results: Sequence[Result], report: bool, failures: Mapping[str, str], population: Population | None
) -> dict[str, Callable[[Path], Any]]:
    """population: one that was asked for, whose tables are then written too."""
    tables = {
        POOLED: by_source(results, lambda result: result.pooled),
        MAP: by_source(results, lambda result: result.diffusion_map and result.diffusion_map.cells),
        LABELS: by_source(results, lambda result: result.diffusion_map and result.diffusion_map.labels),
    }
    if population:
        tables |= {file: population.tables()[name] for name, file in POPULATION.items()}

    def write_report(path: Path) -> None:
        # matplotlib is slow to load, and cluster workers never need it.
        from ..reporting import report

        report.write_report(results, path, pooled=tables[POOLED], failures=failures)

    writers: dict[str, Callable[[Path], Any]] = {
        name: partial(io.write_table, table) for name, table in tables.items() if table is not None
    }
    return writers | ({REPORT: write_report} if report else {})
