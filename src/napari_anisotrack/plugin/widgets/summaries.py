"""A row of estimates in a sentence or two, as rich text."""

import math
from html import escape

import pandas as pd

from ...data import Motion, Verdict
from ...data.flags import WARNINGS
from ...data.verdicts import RodEvidence
from ...plots.palette import VERDICT_COLORS
from ...plots.wording import WARNING_MARK, html_symbol, number, summary_of, verdict_phrase


def summary_html(subject: str, row: pd.Series) -> str:
    verdict, notes = row["verdict"], escape(str(row["notes"]))
    mark = f'<span style="color:{VERDICT_COLORS[verdict]}">■</span>'
    motion = row.get("motion")
    findings = [escape(motion)] if motion and motion != Motion.UNKNOWN else []
    findings += [
        verdict_phrase(verdict),
        *["rod"] * (row.get("rod_evidence") in (RodEvidence.IMAGE, RodEvidence.MOTION)),
    ]
    heading = f"{mark} <b>{escape(subject)}: {', '.join(findings)}</b>"
    if not WARNINGS.keys().isdisjoint(str(row.get("flags", "")).split()):
        notes = f"{WARNING_MARK} {notes}"
    if verdict == Verdict.NOT_FITTED:
        return f"<div>{heading}. {notes}</div>"
    tests = f" (p {number(row['p_value'], 2)}, direction {number(row['p_direction'], 2)})"
    cells = [
        f"{html_symbol(name)} {escape(text).replace(' to ', '–')}".replace(" ", "&nbsp;")
        for name, text in summary_of(row).items()
    ]
    if verdict == Verdict.ANISOTROPIC and pd.notna(error := row.get("angle_error")):
        notes += (
            f" From the motion alone, the axis is typically {math.degrees(error):.0f}° from the one in the "
            f"image, which lies in the band in {row['angle_coverage']:.0%} of frames."
        )
    heading += tests
    return f"<div>{heading}</div><div>{'; '.join(cells)}</div><div>{notes}</div>"
