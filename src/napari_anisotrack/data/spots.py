"""Positions that are not linked into tracks."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from .calibration import Calibration

ELONGATION = ["elongation_plus", "elongation_cross", "elongation_error"]
"""The columns of s_xx - s_yy and 2 s_xy, of a spot's second moments, and of the error of either; in squared
coordinate units."""
ELONGATION_ERROR_FACTOR = 2.5
"""Derived: that error, over the centre's times the spot's size, is 2 under shot noise and 2.8 on a bright
background."""
ROUND = 1.2
"""Below this aspect ratio, an object's image has no axis worth reporting."""
MANY_WRONG_LINKS = 0.1
"""Simulated: from this share of wrong links, D may be a tenth off, and rods look rounder."""


@dataclass(frozen=True, eq=False)
class Spots:
    """Unlinked positions, with their calibration.

    points: `frame` (integers), `y` and `x` (coordinate units), then any other columns, as for Tracks.
    source, notes, settings: as for Movie.
    """

    points: pd.DataFrame
    calibration: Calibration = field(default_factory=Calibration)
    source: str = ""
    notes: tuple[str, ...] = ()
    settings: dict[str, dict[str, Any]] = field(default_factory=dict)
