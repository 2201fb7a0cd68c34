"""A row of estimates in a sentence or two, as rich text."""

import math
from html import escape

import pandas as pd

from ...plots.palette import VERDICT_COLORS
from ...plots.wording import COEFFICIENTS, html_symbol, number, unit_of, verdict_name, with_interval


def summary_html(subject: str, row: pd.Series) -> str:
    verdict = row["verdict"]
    mark = f'<span style="color:{VERDICT_COLORS[verdict]}">■</span>'
    heading = f"{mark} <b>{escape(subject)}: {verdict_name(verdict)}</b>"
    if verdict == "not_fitted":
        return f"<div>{heading}. {escape(str(row['notes']))}</div>"
    tests = f"p {number(row['p_value'], 2)}, direction {number(row['p_direction'], 2)}"
    names = ["d_mean", "ratio"] if verdict == "not_detected" else COEFFICIENTS
    cells = [
        f"<td>{html_symbol(name)} {with_interval(row, name).replace(' to ', '–')} "
        f"<small>{escape(unit_of(name, row))}</small></td>"
        for name in names
    ]
    values = "".join(f"<tr>{cells[first]}{cells[first + 1]}</tr>" for first in range(0, len(cells), 2))
    notes = escape(str(row["notes"]))
    if verdict == "anisotropic" and pd.notna(error := row.get("angle_error")):
        notes += (
            f" The axis is typically {math.degrees(error):.0f}° from the one in the image, which lies in the "
            f"band in {row['angle_coverage']:.0%} of frames."
        )
    return f'<div>{heading} ({tests})</div><table width="100%" cellspacing="0">{values}</table>{notes}'
