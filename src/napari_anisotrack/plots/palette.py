"""Colours that stay apart for colour-blind readers, shared by the figures and the layers."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_rgba, to_rgba_array
from numpy.typing import ArrayLike

from ..data import MOTIONS, VERDICTS, DiffusionMap
from ..data.verdicts import RodEvidence

AMBER, MAGENTA, BLUE, GREY = "#ffb000", "#dc267f", "#648fff", "#a8a8a8"
VERDICT_COLORS = dict(zip(VERDICTS, (AMBER, MAGENTA, BLUE, GREY), strict=True))
# After Okabe and Ito.
MOTION_COLORS = dict(
    zip(MOTIONS, ("#56b4e9", "#f0e442", "#cc79a7", "#009e73", "#d55e00", "#6b6b6b", GREY), strict=True)
)
EVIDENCE_COLORS = dict(zip(map(str, RodEvidence), ("#009e73", AMBER, GREY), strict=True))
GROUP_COLORS = (BLUE, AMBER, MAGENTA, "#009e73", "#785ef0", "#fe6100", GREY)
AXIS_COLOR, SURROUNDINGS_COLOR = "#00f0d0", "#9be564"

_SURE, _UNSURE = np.radians([15, 70])
_FAINTEST = 0.08
_WIDEST_DECADES = 6


def axis_colors(halfwidth: np.ndarray) -> np.ndarray:
    """RGBA for lines along the inferred axis, which fade as the angle's 90% arc widens."""
    colors = np.tile(np.array(to_rgba(AXIS_COLOR), dtype=np.float32), (len(halfwidth), 1))
    colors[:, 3] = np.interp(np.nan_to_num(halfwidth, nan=_UNSURE), [_SURE, _UNSURE], [1, _FAINTEST])
    return colors


@dataclass(frozen=True)
class CategoryScale:
    """Colours for words; grey for any other."""

    colors: dict[str, str]

    def codes(self, values: ArrayLike) -> np.ndarray:
        # As objects, since pandas would first copy a layer's million words into a string array.
        return pd.Index(list(self.colors), dtype=object).get_indexer(pd.Index(values, dtype=object))

    def map(self, values: ArrayLike) -> np.ndarray:
        return to_rgba_array([*self.colors.values(), GREY])[self.codes(values)]


@dataclass(frozen=True)
class NumberScale:
    """Colours for numbers; grey for NaN, and the end colours beyond `low` and `high`."""

    low: float
    high: float
    log: bool = False
    cyclic: bool = False

    @classmethod
    def spanning(cls, values: ArrayLike) -> "NumberScale":
        """A scale for the bulk of the values, logarithmic if they span more than a factor of 20."""
        numbers = np.asarray(values, dtype=float)
        numbers = numbers[np.isfinite(numbers)]
        if not len(numbers):
            return cls(0.0, 1.0)
        low, high = map(float, np.quantile(numbers, [0.02, 0.98], method="nearest"))
        if low >= 0 and high > 20 * low:
            return cls(max(low, high / 10**_WIDEST_DECADES), high, log=True)
        return cls(low, high if high > low else low + (abs(low) or 1.0))

    def map(self, values: ArrayLike) -> np.ndarray:
        numbers = np.clip(np.asarray(values, dtype=float), self.low, self.high)
        warp = np.log if self.log else np.asarray
        low, high = warp([self.low, self.high])
        colors = self.ramp((warp(numbers) - low) / (high - low))
        colors[np.isnan(numbers)] = to_rgba(GREY)
        return colors

    def ramp(self, shares: np.ndarray) -> np.ndarray:
        """RGBA at shares of the way from `low` to `high`."""
        # The darkest part of plasma would vanish on a dark-field image.
        return colormaps["twilight"](shares) if self.cyclic else colormaps["plasma"](0.15 + 0.85 * shares)


MAP_COLORS = "viridis"


def map_limits(field: DiffusionMap) -> tuple[float, float]:
    """From 0, so that an even D looks even."""
    return 0.0, float(field.cells["d_mean"].quantile(0.98)) or 1.0
