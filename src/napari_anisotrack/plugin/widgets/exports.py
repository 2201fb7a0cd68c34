"""The files that a result can be exported as."""

from collections.abc import Callable
from functools import reduce
from pathlib import Path
from typing import Any, NamedTuple, cast

import pandas as pd

from ... import io
from ...data import InputError, Movie, Result


class Findings(NamedTuple):
    """analysed: all the points that were given, of which a cancelled result holds only some."""

    result: Result
    analysed: pd.DataFrame
    movie: Movie | None = None

    def script(self) -> str:
        from ...reporting.script import script_for

        return script_for(self.result, self.analysed)


class Export(NamedTuple):
    """kinds: the suffix of each kind of file. write: takes the findings, a path and `overwrite`."""

    title: str
    kinds: dict[str, str]
    write: Callable[..., Path]


def _table(path_to: str, what: str = "") -> Callable[..., Path]:
    """path_to: the table's attributes within a result, joined by dots."""

    def write(findings: Findings, path: Path, overwrite: bool) -> Path:
        table = reduce(
            lambda owner, name: getattr(owner, name, None), path_to.split("."), cast(Any, findings.result)
        )
        if table is None:
            raise InputError(f"There is no {what} yet. Make one in the Movie tab.")
        return io.write_table(table, path, overwrite=overwrite)

    return write


def _report(findings: Findings, path: Path, overwrite: bool) -> Path:
    from ...reporting.report import write_report

    return write_report(findings.result, path, overwrite=overwrite, movie=findings.movie)


def _result(findings: Findings, path: Path, overwrite: bool) -> Path:
    return io.save_result(findings.result, path, overwrite=overwrite)


def _script(findings: Findings, path: Path, overwrite: bool) -> Path:
    return io.write_atomically(path, findings.script(), overwrite=overwrite)


_TABLE = {"CSV table": ".csv", "Excel workbook": ".xlsx"}
EXPORTS = {
    "result": Export("Whole result, to reopen later…", {"Anisotrack result": ".anisotrack"}, _result),
    "report": Export("Report…", {"Web page": ".html"}, _report),
    "estimates": Export("Table of tracks…", _TABLE, _table("estimates")),
    "points": Export("Table of points and angles…", _TABLE, _table("points")),
    "pooled": Export("Table of pooled estimates…", _TABLE, _table("pooled", "pooled estimate")),
    "groups": Export("Table of the population's groups…", _TABLE, _table("population.groups", "population")),
    "map": Export("Table of the map's places…", _TABLE, _table("diffusion_map.cells", "map")),
    "labels": Export("Table of the map's labels…", _TABLE, _table("diffusion_map.labels", "map by labels")),
    "script": Export("Script…", {"Python script": ".py"}, _script),
}
