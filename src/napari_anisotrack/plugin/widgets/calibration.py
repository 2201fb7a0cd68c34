"""The calibration of a layer, shown with its source and open to correction."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from ...data import Calibration, InputError
from ...data.calibration import second_conversion
from ...inference.settings import EstimationSettings
from ..placement import SCALES
from .forms import Form, Row
from .parts import Text

_ROWS = (
    Row("pixel_size", "Pixel size (µm)", blank="unknown"),
    Row("dt", "Frame interval (s)", blank="unknown"),
    Row("exposure", "Exposure (s)", blank="unknown"),
)


class CalibrationForm(Form):
    def __init__(self, blank: str = "") -> None:
        """blank: what an empty value means, if not that it is unknown."""
        super().__init__(EstimationSettings, [row._replace(blank=blank or row.blank) for row in _ROWS])
        self._is_of_one_layer = not blank
        self._offered, self._origin = Calibration(), Text(5)
        self.native.layout().addWidget(self._origin)
        self.edited.connect(self._describe)
        self._describe()

    def offer(self, calibration: Calibration, keep_edits: bool = False) -> None:
        """Show a layer's calibration. With `keep_edits`, what the user has typed stays."""
        typed: dict[str, Any] = {}
        with suppress(InputError):
            typed = self.beyond(self._offered) if keep_edits else {}
        self._offered = calibration
        unit = calibration.position_unit
        self.relabel("pixel_size", f"µm per unit (file: {unit})" if unit else _ROWS[0].label)
        self.set_values({name: getattr(calibration, name) for name in SCALES} | typed)

    def calibration(self) -> Calibration:
        values = self.values()
        return replace(self._offered.overridden(**values), **values)

    def beyond(self, known: Calibration) -> dict[str, float]:
        """The values that are given here and differ from those known."""
        return {name: v for name, v in self.values().items() if v not in (None, getattr(known, name))}

    def _describe(self) -> None:
        try:
            calibration = self.calibration()
        except InputError as error:
            self._origin.say(str(error), problem=True)
            return
        parts = [f"Source: {calibration.source}."] if calibration.source and self._is_of_one_layer else []
        if twice := second_conversion(calibration):
            self._origin.say(twice.note, problem=True)
            return
        if calibration.position_unit:
            parts.insert(
                0, f"The positions are already in {calibration.position_unit}: no pixel size is needed."
            )
        lacking = [
            unit for unit, v in (("pixels", calibration.pixel_size), ("frames", calibration.dt)) if v is None
        ]
        if lacking and self._is_of_one_layer:
            parts.append(f"Results will be in {' and '.join(lacking)}.")
        if calibration.pixel_aspect != 1:
            parts.append(f"Pixels are {calibration.pixel_aspect:.4g} times as high as wide.")
        self._origin.say(" ".join(parts))
