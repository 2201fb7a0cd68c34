"""What every track format provides."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from pydantic import Field, NonNegativeInt, field_validator

from ...data import Calibration, Settings
from ..formats import Format
from ..units import MICROMETRES, PIXELS, SECONDS, unit_name

Role = Literal["track_id", "frame", "time", "y", "x", "z", "position_error", "measured_angle"]


class ReadingSettings(Settings):
    """What a track file cannot say for itself."""

    columns: dict[Role, str | NonNegativeInt] | None = Field(
        None, description="the file's header for each of our names, or its position from 0"
    )
    length_unit: str | None = Field(None, description="of x and y: pixel, nm, um, mm and so on")
    time_unit: str | None = Field(None, description="of the time column: s, ms, min and so on")
    encoding: str | None = Field(None, description="a text encoding, such as cp1252")
    decimal: Literal[".", ","] | None = Field(None, description="the decimal mark")
    sheet: int | str | None = Field(None, description="a worksheet, variable or dataset, by name or index")
    source: int | str | None = Field(None, description="one input of a saved batch, by name or index")

    def named_columns(self) -> dict[str, str | int]:
        return {str(role): column for role, column in (self.columns or {}).items()}

    @field_validator("length_unit", "time_unit")
    @classmethod
    def _known_unit(cls, unit: str | None, info: Any) -> str | None:
        known = (*MICROMETRES, *PIXELS) if info.field_name == "length_unit" else SECONDS
        if unit is not None and unit_name(unit) not in known:
            raise ValueError("it is not a known unit")
        return unit


@dataclass
class RawPoints:
    """A file's points under our column names, before any cleaning.

    points: `y`, `x`, at least one of `frame` and `time` as floats, and `track_id` if they are linked.
    origin: the format's name, for Calibration.source.
    length_unit, time_unit: as the file spells them; "" if it does not say.
    dt: the frame interval in `time_unit`, if the file states it.
    calibration: given only by our own files, which need no units.
    scales: those that the file states beside its units, which win over them.
    defaults_to_one_second: the program writes 1 s a frame when it does not know.
    """

    points: pd.DataFrame
    origin: str
    length_unit: str = ""
    time_unit: str = ""
    dt: float | None = None
    calibration: Calibration | None = None
    defaults_to_one_second: bool = False
    notes: list[str] = field(default_factory=list)
    scales: Calibration = field(default_factory=Calibration)


TrackFormat = Format[Callable[[Path, ReadingSettings], RawPoints]]
