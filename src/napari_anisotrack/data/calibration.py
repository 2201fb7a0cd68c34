"""What a coordinate unit and a frame are in the physical world."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from .errors import InputError
from .flags import Finding, Flag
from .limits import LARGEST_SCALE, SMALLEST_SCALE, is_in_range

CALIBRATION_COLUMNS = {
    "pixel_size": "pixel_size_um",
    "dt": "dt_s",
    "exposure": "exposure_s",
    "pixel_aspect": "pixel_aspect",
}
"""The columns in which a table may hold them."""
_MICROMETRES = {"nm": 1e-3, "µm": 1.0, "mm": 1e3, "m": 1e6}


@dataclass(frozen=True)
class Calibration:
    """Physical scales; None where unknown.

    pixel_size: micrometres per coordinate unit along x.
    dt: seconds from one frame to the next.
    exposure: seconds for which the shutter is open in each frame.
    pixel_aspect: a pixel's height over its width.
    source: where the values come from, in words.
    position_unit: the length in which a file gave its positions, such as "nm"; "" for pixels, or if unknown.
    """

    pixel_size: float | None = None
    dt: float | None = None
    exposure: float | None = None
    pixel_aspect: float = 1.0
    source: str = field(default="", compare=False)
    position_unit: str = field(default="", compare=False)

    def __post_init__(self) -> None:
        for name in ("pixel_size", "dt", "exposure", "pixel_aspect"):
            value = getattr(self, name)
            if value is None:
                continue
            if not (math.isfinite(value) and (value > 0 or (value == 0 and name == "exposure"))):
                raise InputError(f"{name} is {value}. Give a positive number, or leave it out if unknown.")
            if not is_in_range(value) and (name != "exposure" or value > LARGEST_SCALE):
                raise InputError(
                    f"{name} is {value:g}. Give a value from {SMALLEST_SCALE:g} to {LARGEST_SCALE:g}, in "
                    "micrometres for a length and in seconds for a time."
                )
            object.__setattr__(self, name, float(value))

    @property
    def length_unit(self) -> str:
        return "pixel" if self.pixel_size is None else "um"

    @property
    def time_unit(self) -> str:
        return "frame" if self.dt is None else "s"

    def overridden(
        self, *, pixel_size: float | None = None, dt: float | None = None, exposure: float | None = None
    ) -> "Calibration":
        """A copy in which each value that is given replaces the one held."""
        offered = {"pixel_size": pixel_size, "dt": dt, "exposure": exposure}
        given = {name: value for name, value in offered.items() if value not in (None, getattr(self, name))}
        if not given:
            return self
        source = "; ".join(filter(None, [self.source, f"{', '.join(given)} given by the user"]))
        return replace(self, source=source, **given)  # type: ignore[arg-type]


def with_position_unit(calibration: Calibration) -> Calibration:
    """For positions whose scale comes from the unit that their file or layer names."""
    unit = next((name for name, size in _MICROMETRES.items() if size == calibration.pixel_size), "")
    return replace(calibration, position_unit=calibration.position_unit or unit)


def second_conversion(calibration: Calibration) -> Finding | None:
    """Whether a pixel size is applied to positions that are no pixels."""
    right = _MICROMETRES.get(calibration.position_unit)
    if right is None or calibration.pixel_size is None or math.isclose(calibration.pixel_size, right):
        return None
    factor = (calibration.pixel_size / right) ** 2
    return Flag.CONVERTED_TWICE(
        unit=calibration.position_unit,
        size=calibration.pixel_size,
        right=right,
        factor=f"{max(factor, 1 / factor):,.{0 if abs(math.log10(factor)) > 1 else 2}f} times",
        way="large" if factor > 1 else "small",
    )


def unit_lengths(calibration: Calibration) -> np.ndarray:
    """The length of a coordinate unit along (y, x), in the calibration's length unit."""
    return (calibration.pixel_size or 1.0) * np.array([calibration.pixel_aspect, 1.0])


def measured_angles(points: pd.DataFrame, calibration: Calibration) -> pd.Series:
    """The `measured_angle` column as physical angles, like `theta`; NaN where there is none."""
    column = points.get("measured_angle", pd.Series(np.nan, index=points.index))
    seen = pd.to_numeric(column, errors="coerce").astype(float)
    return np.arctan2(calibration.pixel_aspect * np.sin(seen), np.cos(seen))
