"""How quantities, units and verdicts are written for readers."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import pandas as pd

from ..data import VERDICTS, Calibration, DiffusionMap, Population, Result, Verdict
from ..data.columns import COLUMNS, GROUP_COLUMNS, Column, Shown, shown_in
from ..data.flags import WARNINGS
from ..data.result import is_rod
from ..data.verdicts import EXPLAINS_AXIS
from ..inference.settings import settings_of

Row: TypeAlias = pd.Series | Mapping[str, Any]
Units: TypeAlias = Calibration | Row
"""A calibration, or a row of estimates: whatever has a `length_unit` and a `time_unit`."""

# Quantities of figures that are no column of a result.
_QUANTITIES = COLUMNS | {
    name: Column(name, label, "", unit)
    for name, label, unit in (
        ("difference", "D_a − D_b", "{length}²/{time}"),
        ("jump", "jump length", "{length}"),
        ("time", "time", "{time}"),
        ("msd", "MSD", "{length}²"),
        ("cumulant", "fourth cumulant", "{length}⁴"),
    )
}
WARNING_MARK = "⚠"
_SUBSCRIPT = re.compile(r"D_(\w)")


def unit_of(name: str, units: Units) -> str:
    """The unit of a column, or "" if it has none."""
    if isinstance(units, Calibration):
        units = {"length_unit": units.length_unit, "time_unit": units.time_unit}
    length = "µm" if units["length_unit"] == "um" else "px"
    return (
        _QUANTITIES[name].unit.format(length=length, time=units["time_unit"]) if name in _QUANTITIES else ""
    )


def length_name(calibration: Calibration) -> str:
    return "px" if calibration.pixel_size is None else "µm"


def plain_symbol(name: str) -> str:
    return _SUBSCRIPT.sub(r"D\1", _QUANTITIES[name].label)


def html_symbol(name: str) -> str:
    return _SUBSCRIPT.sub(r"D<sub>\1</sub>", _QUANTITIES[name].label)


def math_symbol(name: str) -> str:
    return _SUBSCRIPT.sub(r"$D_{\1}$", _QUANTITIES[name].label).replace("{θ}", r"{\theta}")


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def verdict_name(verdict: str) -> str:
    """The words "not detected" would read as a particle that was not found."""
    return "no evidence" if verdict == Verdict.NOT_DETECTED else verdict.replace("_", " ")


def verdict_phrase(verdict: str) -> str:
    """For where no heading says what there is no evidence of."""
    return "without evidence of anisotropy" if verdict == Verdict.NOT_DETECTED else verdict_name(verdict)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def number(value: float, digits: int = 3) -> str:
    if math.isnan(value):
        return "–"
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    text = f"{value:.{digits}g}"
    return f"{float(text):.0f}" if 100 <= abs(value) < 1e6 else text.replace("e-0", "e-").replace("e+0", "e")


def with_interval(row: Row, name: str) -> str:
    """An estimate and its interval. Where only a bound is known, the bound stands alone."""
    value, low, high = (float(row.get(name + end, math.nan)) for end in ("", "_low", "_high"))
    if math.isnan(value) or math.isnan(low) or math.isnan(high):
        return number(value)
    if name == "motion_axis":
        return f"{number(value)} ± {number(high - value, 2)}"
    if high == math.inf:
        return "undetermined" if low <= (1 if name == "ratio" else 0) else f"≥ {number(low)}"
    return f"≤ {number(high)}" if low == 0 else f"{number(value)} ({number(low)} to {number(high)})"


def cell_text(row: Row, column: Column) -> str:
    """A column of a row of estimates, as far as the row's verdict supports it, and marked if a note doubts it."""
    text = _supported_text(row, column)
    is_doubted = any(column.name in WARNINGS.get(flag, ()) for flag in str(row.get("flags", "")).split())
    return f"{WARNING_MARK} {text}" if is_doubted and text != number(math.nan) else text


def _supported_text(row: Row, column: Column) -> str:
    value = row.get(column.name, math.nan)
    if not isinstance(value, float):
        return (
            ("yes" if value else "no")
            if isinstance(column.blank, bool)
            else verdict_name(value)
            if column.name == "verdict" and value in VERDICTS
            else str(value)
        )
    if column.needs_axis and row["verdict"] != Verdict.ANISOTROPIC and not _is_seen(row, column):
        high = (
            row["ratio_high"]
            if column.name == "ratio" and row["verdict"] == Verdict.NOT_DETECTED
            else math.nan
        )
        return f"≤ {number(high)}" if high < math.inf else number(math.nan)
    return with_interval(row, column.name) if column.interval else number(value, 3 if column.unit else 2)


def _is_seen(row: Row, column: Column) -> bool:
    """A seen axis has a D_theta, whatever the verdict."""
    return column.name == "d_theta" and bool(row.get("angles_used", False))


def summary_of(row: Row) -> dict[str, str]:
    """By column, the values worth telling of one track or pool, with their units."""
    cells = {column.name: cell_text(row, column) for column in shown_in(Shown.SUMMARY)}
    return {
        name: f"{text} {unit_of(name, row)}".strip()
        for name, text in cells.items()
        if text != number(math.nan)
    }


def headline(results: Sequence[Result]) -> str:
    """The counts of rods, by verdict and by motion, with the most `anisotropic` tracks that spheres would give."""
    verdicts, motions, by_chance = Counter[str](), Counter[str](), 0.0
    rods = sum(int(is_rod(result.estimates).sum()) for result in results)
    for result in results:
        verdicts.update(result.verdict_counts())
        motions.update(result.motion_counts())
        untested = result.estimates["verdict"] == Verdict.NOT_FITTED
        untested |= result.estimates.get("motion", untested).isin(EXPLAINS_AXIS)
        by_chance += settings_of(result).significance * (~untested).sum()
    chance = f" (chance alone would give up to {by_chance:,.{0 if by_chance >= 10 else 1}f})"
    counts = [
        f"{n:,} {verdict_phrase(v)}{chance * (v == Verdict.ANISOTROPIC)}" for v, n in verdicts.items() if n
    ]
    found = f": {counted(rods, 'rod') if rods else 'no rods shown'}. Diffusion: {', '.join(counts)}"
    text = f"{counted(verdicts.total(), 'track')}{found * bool(counts)}."
    kinds = [f"{n:,} {motion}" for motion, n in motions.items() if n]
    return f"{text} Motion: {', '.join(kinds)}." if kinds else text


def group_cell(row: Row, column: Column) -> str:
    """A column of a population's groups."""
    value, high = row.get(column.name, math.nan), row.get(f"{column.name}_high")
    if column.name == "rod_share":
        return (
            f"{value:.0%} ({row['rod_share_low']:.0%} to {high:.0%})"
            if value
            else f"none shown (up to {high:.0%})"
        )
    return with_interval(row, column.name) if column.interval else f"{value:,}"


def difference_text(row: Row) -> str:
    """A row of a population's differences."""
    change = "times" if row["comparison"] == "factor" else "more than"
    interval = f"{number(row['change'])} ({number(row['change_low'])} to {number(row['change_high'])})"
    finding = "they differ" if row["differs"] else "no difference shown"
    return (
        f"{plain_symbol(row['quantity'])} of {row['group']}: {interval} {change} that of {row['reference']}; "
        f"p = {number(row['p_value'], 2)}, {finding}."
    )


def population_lines(population: Population) -> list[str]:
    """A line for each group, and then for each difference."""
    lines = []
    for row in population.groups.to_dict("records"):
        values = [
            f"{plain_symbol(column.name)} {group_cell(row, column)} {unit_of(column.name, row)}".strip()
            for column in GROUP_COLUMNS
            if column.interval and not math.isnan(row.get(column.name, math.nan))
        ]
        movies = f" in {row['n_movies']} movies" * (row["n_movies"] > 1)
        lines.append(f"{row['group']}, {counted(row['n_tracks'], 'track')}{movies}: {'; '.join(values)}.")
    return [*lines, *map(difference_text, population.differences.to_dict("records"))]


def calibration_text(calibration: Calibration) -> str:
    scales = (("pixel size", calibration.pixel_size, "µm"), ("frame interval", calibration.dt, "s"))
    return ", ".join(
        f"{name} unknown" if value is None else f"{name} {value:.6g} {unit}"
        for name, value, unit in (*scales, ("exposure", calibration.exposure, "s"))
    )


def map_lines(field: DiffusionMap) -> list[str]:
    unit, d = length_name(field.calibration), field.cells["d_mean"]
    axis = f"{len(field.with_axis):,} of them show an axis" if field.has_axis else "No evidence of an axis"
    return [
        f"{counted(len(d), 'place')}, smoothed over {number(field.resolution)} {unit}. Nine in ten have a mean D from "
        f"{number(d.quantile(0.05))} to {number(d.quantile(0.95))} {unit_of('d_mean', field.calibration)}. "
        f"{axis} (p = {field.p_value:.2g}).",
        *field.notes,
    ]


def place_text(row: Row, calibration: Calibration) -> str:
    """Of a cell of a map, or of a label."""
    if math.isnan(row["d_mean"]):
        return "too few tracks"
    parts = [f"D {with_interval(row, 'd_mean')} {unit_of('d_mean', calibration)}"]
    if not math.isnan(row["ratio"]):
        parts.append(f"ratio {with_interval(row, 'ratio')}")
    if row["ratio_low"] > 1:
        parts.append(f"axis {math.degrees(row['axis']):.0f}°")
    if not math.isnan(row.get("ratio_along", math.nan)):
        parts.append(f"along over across {with_interval(row, 'ratio_along')}")
    return ", ".join([*parts, counted(int(row["n_steps"]), "step")])


def label_lines(field: DiffusionMap, most: int) -> list[str]:
    rows = [] if field.labels is None else field.labels.head(most).to_dict("records")
    return [f"Label {row['label']}: {place_text(row, field.calibration)}." for row in rows]
