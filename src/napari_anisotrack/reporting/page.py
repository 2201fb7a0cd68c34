"""The report's template, and the values that it takes. It escapes all text, so users' text stays text."""

from base64 import b64encode
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from matplotlib.figure import Figure

from ..data.columns import Column
from ..plots.style import rendered
from ..plots.wording import cell_text, html_symbol, plain_symbol, summary_of, unit_of, with_unit

MOST_ROWS = 500
MOST_ITEMS = 50
_LONGEST_TEXT = 2000
_LABELS = {"source": "input", "group": "group", "n_tracks": "tracks"}

Picture = tuple[Figure, str]
"""A figure and its caption."""


class Table(NamedTuple):
    """total: the rows that there are, of which `rows` are the first. notes: one beneath each row.
    wrapped: how many of the first columns hold prose.
    """

    headers: Sequence[str]
    rows: Sequence[Sequence[Any]]
    total: int
    notes: Sequence[str] = ()
    wrapped: int = 0


def render(**sections: Any) -> str:
    environment = Environment(
        loader=PackageLoader(__package__, "."), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    environment.filters |= {"brief": _brief, "thousands": "{:,}".format, "png": _png}
    return (
        environment.get_template("report.html.jinja").render(**sections, most_items=MOST_ITEMS).strip() + "\n"
    )


def table_of(estimates: pd.DataFrame | None, columns: Sequence[Column]) -> Table | None:
    """Those of the columns that the table has. Where rows differ in their units, each cell carries its own."""
    if estimates is None or estimates.empty:
        return None
    labels = [name for name in _LABELS if name in estimates]
    columns = [column for column in columns if column.name in estimates]
    is_mixed = len(estimates[["length_unit", "time_unit"]].drop_duplicates()) > 1
    shown = estimates.head(MOST_ROWS).to_dict("records")
    rows = [
        [
            *(row[name] for name in labels),
            *(
                f"{cell_text(row, column)} {unit_of(column.name, row) * is_mixed}".strip()
                for column in columns
            ),
        ]
        for row in shown
    ]
    units = ["" if is_mixed else Markup.escape(unit_of(column.name, shown[0])) for column in columns]
    headers = [
        Markup(with_unit(html_symbol(column.name), unit)) for column, unit in zip(columns, units, strict=True)
    ]
    notes = [_aside(row, [column.name for column in columns]) for row in shown]
    return Table(
        [*map(_LABELS.__getitem__, labels), *headers], rows, len(estimates), notes, int("source" in labels)
    )


def _aside(row: dict[str, Any], listed: list[str]) -> str:
    """The values that only some rows have, such as a motion's own parameters; and then the notes."""
    own = [f"{plain_symbol(name)} {text}" for name, text in summary_of(row).items() if name not in listed]
    notes = row["notes"] if isinstance(row["notes"], str) else ""
    return f"{'; '.join(own)}. {notes}" if own else notes


def _brief(value: object) -> str:
    whole = str(value)
    return whole if len(whole) <= _LONGEST_TEXT else f"{whole[:_LONGEST_TEXT]}…"


def _png(drawing: Figure) -> str:
    return b64encode(rendered(drawing, dpi=150)).decode()
