"""How quantities, units and verdicts are written for readers."""

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import pandas as pd

from ..data import Calibration

Units: TypeAlias = Calibration | pd.Series | Mapping[str, Any]
"""A calibration, or a row of estimates: whatever has a `length_unit` and a `time_unit`."""

_SYMBOLS = {
    "d_a": "D<sub>a</sub>",
    "d_b": "D<sub>b</sub>",
    "d_theta": "D<sub>θ</sub>",
    "d_mean": "mean D",
    "difference": "D<sub>a</sub> − D<sub>b</sub>",
    "ratio": "D<sub>a</sub>/D<sub>b</sub>",
}
COEFFICIENTS = ("d_a", "d_b", "ratio", "d_theta")


def unit_of(name: str, units: Units) -> str:
    """The unit of a column, or "" if it has none."""
    if isinstance(units, Calibration):
        units = {"length_unit": units.length_unit, "time_unit": units.time_unit}
    length, time = "µm" if units["length_unit"] == "um" else "px", units["time_unit"]
    known = dict.fromkeys(("d_a", "d_b", "d_mean", "difference"), f"{length}²/{time}")
    known |= {"d_theta": f"rad²/{time}", "noise_a": length, "noise_b": length, "time": time}
    return (known | {"msd": f"{length}²", "cumulant": f"{length}⁴", "angle_error": "rad"}).get(name, "")


def html_symbol(name: str) -> str:
    return _SYMBOLS.get(name, name)


def math_symbol(name: str) -> str:
    return html_symbol(name).replace("D<sub>", "$D_{").replace("</sub>", "}$").replace("θ", r"\theta")


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def verdict_name(verdict: str) -> str:
    return verdict.replace("_", " ")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def number(value: float, digits: int = 3) -> str:
    if math.isnan(value):
        return "–"
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    text = f"{value:.{digits}g}"
    return f"{float(text):.0f}" if 100 <= abs(value) < 1e6 else text.replace("e-0", "e-").replace("e+0", "e")


def with_interval(row: pd.Series, name: str) -> str:
    """An estimate and its interval. Where only a bound is known, the bound stands alone."""
    value, low, high = (float(row.get(name + end, math.nan)) for end in ("", "_low", "_high"))
    if math.isnan(value) or math.isnan(low) or math.isnan(high):
        return number(value)
    if high == math.inf:
        return "undetermined" if low <= (1 if name == "ratio" else 0) else f"≥ {number(low)}"
    return f"≤ {number(high)}" if low == 0 else f"{number(value)} ({number(low)} to {number(high)})"


def calibration_text(calibration: Calibration) -> str:
    scales = (("pixel size", calibration.pixel_size, "µm"), ("frame interval", calibration.dt, "s"))
    return ", ".join(
        f"{name} unknown" if value is None else f"{name} {value:.6g} {unit}"
        for name, value, unit in (*scales, ("exposure", calibration.exposure, "s"))
    )
