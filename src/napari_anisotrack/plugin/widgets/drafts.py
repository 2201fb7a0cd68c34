"""The settings that belong to each layer, and whether its result was made with them."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary, ref

from napari.layers import Layer

from ...data import InputError, Result
from ...inference.settings import EstimationSettings, settings_of
from ..placement import SCALES
from ..records import held_result
from .calibration import CalibrationForm
from .options import Options


@dataclass(frozen=True)
class _Draft:
    """The controls as a layer was left. asked: what they said when its result, with these `estimates`, was made."""

    options: list[dict[str, Any]]
    selection: dict[str, Any]
    calibration: dict[str, Any]
    asked: Any
    estimates: Any


class Drafts:
    """A new layer starts with the options that were last typed, but never with a region, frames, or the options
    that were only shown for another layer's result.
    """

    def __init__(
        self, options: Options, calibration: CalibrationForm, settings: Callable[[bool], EstimationSettings]
    ) -> None:
        self._options, self._calibration, self._settings = options, calibration, settings
        self._drafts: WeakKeyDictionary[Layer, _Draft] = WeakKeyDictionary()
        self._layer: Callable[[], Layer | None] = lambda: None
        self._typed = self._offered = options.entries()
        self._asked: Any = None
        self._estimates: Any = None

    def asked(self, fresh: bool = False) -> Any:
        """What the controls ask for, in a form that can be compared; None while one is not valid."""
        with suppress(InputError):
            return self._settings(fresh).model_copy(update=dict.fromkeys(SCALES)), self._calibration.values()
        return None

    def used(self, asked: Any, result: Result) -> None:
        self._asked, self._estimates = asked, result.estimates

    def is_outdated(self) -> bool:
        return bool(self.asked() != self._asked)

    def leave(self, keeps_calibration: bool = True) -> None:
        if (entries := self._options.entries()) != self._offered:
            self._typed = entries
        if (layer := self._layer()) is not None:
            self._drafts[layer] = self._draft(keeps_calibration)
            self._options.selection.restore()

    def hand_over(self, edited: Layer) -> None:
        """The edited tracks have the settings of those that they came from."""
        self._drafts[edited] = replace(self._draft(True), estimates=_estimates_of(edited))

    def take_up(self, layer: Layer | None) -> None:
        self._layer = (lambda: None) if layer is None else ref(layer)
        draft, result = (None, None) if layer is None else (self._drafts.get(layer), held_result(layer))
        self._estimates = _estimates_of(layer)
        if result:
            self._calibration.offer(result.calibration)
        if draft and (result is None or draft.estimates is result.estimates):
            self._options.restore(draft.options)
            self._options.selection.restore(draft.selection)
            self._calibration.set_values(draft.calibration)
            self._asked = draft.asked
        elif result:
            self._options.set_keywords(settings_of(result).model_dump(exclude=set(SCALES)))
            self._asked = self.asked()
        else:
            self._options.restore(self._typed)
        self._offered = self._options.entries()

    def _draft(self, keeps_calibration: bool) -> _Draft:
        calibration = self._calibration.entries() if keeps_calibration else {}
        options = self._options
        return _Draft(
            options.entries(), options.selection.entries(), calibration, self._asked, self._estimates
        )


def _estimates_of(layer: Layer | None) -> Any:
    return None if layer is None else getattr(held_result(layer), "estimates", None)
