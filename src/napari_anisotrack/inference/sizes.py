"""A particle's size, from its coefficients in a liquid of known viscosity."""

import math

import numpy as np

from ..data.flags import Flag
from ..data.verdicts import Motion, Verdict
from ..model.shapes import SPHERE_SLENDERNESS, rod_size, rod_table, slenderness, sphere_diameter
from .assessment import Assessment, cells
from .context import Context
from .engines import Estimate
from .geometry import FASTER_IN_SPACE
from .thresholds import RIGID_RATIO

_DIRECTIONS = np.exp(2j * np.pi * np.arange(32) / 32)
_OPEN = 30.0
"""The log of the factor that stands for an open end of an interval."""


def with_sizes(assessment: Assessment, context: Context) -> Assessment:
    """The row must be in micrometres and seconds."""
    (row, findings, points), settings = assessment, context.settings
    is_free, is_seen = (row.get("motion") or Motion.FREE) == Motion.FREE, row.get("angles_used", False)
    if row["verdict"] == Verdict.NOT_FITTED or not (is_free or is_seen):
        return assessment
    assert settings.viscosity is not None
    liquid = settings.viscosity, settings.temperature
    d, turning = (
        Estimate(row[name], row[f"{name}_low"], row[f"{name}_high"]) for name in ("d_mean", "d_theta")
    )
    sizes = {}
    if is_free:
        diameters = (sphere_diameter(each, *liquid) for each in (d.value, d.high, d.low))
        sizes["hydrodynamic_diameter"] = Estimate(*diameters)
    if (row["verdict"] == Verdict.ANISOTROPIC or is_seen) and d.value > 0 and turning.value > 0:
        # The two errors are independent, so the sizes' interval is their range around the ellipse of both.
        ds, turnings = _around(d, _DIRECTIONS.real), _around(turning, _DIRECTIONS.imag)
        tumbles = row["geometry"] == "space"
        found = np.array(rod_size(ds, turnings, *liquid, tumbles))
        if context.may_tumble and not tumbles:
            found = np.hstack([found, rod_size(ds, turnings / FASTER_IN_SPACE, *liquid, True)])
            ds, turnings = np.append(ds, ds), np.append(turnings, turnings / FASTER_IN_SPACE)
        shapes, (roundest, thinnest) = slenderness(ds, turnings, *liquid), rod_table(tumbles)[2][[0, -1]]
        for name, values in zip(("length", "width"), found, strict=True):
            sizes[name] = Estimate(float(values[0]), float(values.min()), float(values.max()))
        if np.nanmax(shapes) > thinnest:
            sizes["width"] = sizes["width"]._replace(low=0.0)
        if np.nanmin(shapes) > thinnest or np.nanmax(shapes) < roundest:  # no cylinder comes near
            sizes |= dict.fromkeys(("length", "width"), Estimate(math.nan, math.nan, math.nan))
        length, low, high = (
            sizes["length"],
            *(row.get(f"seen_length_{end}", math.nan) for end in ("low", "high")),
        )
        if length.low > high or length.high < low:
            findings = [*findings, Flag.LENGTHS_DISAGREE(seen=row["seen_length"], moved=length.value)]
        whys = {
            f"its ratio is above {RIGID_RATIO:g}": row["ratio_low"] > RIGID_RATIO,
            "it turns too slowly for its mean D": shapes[1:].min() > thinnest,
            "it turns too fast for its mean D": shapes[1:].max() < SPHERE_SLENDERNESS,
        }
        if any(whys.values()):
            findings = [
                *findings,
                Flag.NO_RIGID_ROD(why=", and ".join(why for why, holds in whys.items() if holds)),
            ]
    return Assessment(row | cells(sizes, 1.0), findings, points)


def _around(estimate: Estimate, shares: np.ndarray) -> np.ndarray:
    """The value, and then the values at these signed shares of the way to its interval's ends, in the log."""
    value, low, high = estimate
    down, up = -math.log(max(low / value, math.exp(-_OPEN))), min(math.log(high / value), _OPEN)
    return value * np.exp(np.append(0, shares * np.where(shares < 0, down, up)))
