"""The settings of an estimation, as forms."""

from typing import Any

from ...data import InputError
from ...inference.settings import EstimationSettings
from ...plots.wording import html_symbol, unit_of
from .calibration import CalibrationForm
from .forms import Form, Row
from .parts import folded, scrolling
from .selection import Selection

_NOISE = {
    "fit it": None,
    "give it": "given",
    "from the localiser": "points",
    "from stuck particles": "immobile",
}
_COMMON = (
    Row("noise", "Localisation noise", _NOISE),
    Row("along", "", tip="The standard deviation of a position, per axis; or along the body axis only."),
    Row("across", "", blank="the same", tip="The standard deviation across the body axis, if it differs."),
    Row("min_length", "Min. length (points)"),
    Row(
        "angles",
        "Use the spots' shapes",
        {"where they are sound": "auto", "always": "measured", "never": "hidden"},
    ),
    Row("geometry", "Rods turn", {"as the data show": "auto", "in the plane": "plane", "in space": "space"}),
    Row("viscosity", "Viscosity (mPa s)", blank="no sizes"),
    Row("temperature", "Temperature (K)"),
)
_MORE = (
    Row("engine", "Engine", {name: name for name in ("grid", "particle", "cumulant")}),
    Row("n_particles", "Particles (count)"),
    Row("overlap", "Overlapping stretches"),
    Row("drift", "Remove drift", {name: name for name in ("auto", "ensemble", "immobile", "none")}),
    Row("cut_jumps", "Leave out outliers"),
    Row("motions", "Compare other motions"),
    Row("intervals", "Intervals"),
    Row("level", "Confidence (0.5 to 1)"),
    Row("alpha", "Significance (0 to 0.5)", blank="1 − confidence"),
    Row("seed", "Random seed"),
)
_PRIORS = ("d_a", "d_b", "d_theta")
_PRIOR_ROWS = [
    row
    for name in _PRIORS
    for row in (
        Row(name, "", blank="no prior", tip="The median of a log-normal prior on this coefficient."),
        Row(f"{name}_factor", "  within a factor of", blank="3", tip="One standard deviation of that prior."),
    )
]
_USUAL_FACTOR = 3.0


class Options:
    def __init__(self, calibration: CalibrationForm, selection: Selection) -> None:
        self._calibration, self.selection = calibration, selection
        self.forms = common, more, priors = [
            Form(EstimationSettings, rows) for rows in (_COMMON, _MORE, _PRIOR_ROWS)
        ]
        self.page = scrolling(
            calibration.native,
            common.native,
            folded("Region and frames", selection),
            folded("Engine and more", more.native),
            folded("Priors", priors.native),
        )
        for form in (calibration, common, more):
            form.edited.connect(self._adapt)
        self._adapt()

    def entries(self) -> list[dict[str, Any]]:
        """All but the calibration and the selection, as they stand in the forms. `restore` takes them."""
        return [form.entries() for form in self.forms]

    def restore(self, entries: list[dict[str, Any]]) -> None:
        for form, own in zip(self.forms, entries, strict=True):
            form.set_values(own)

    def keywords(self) -> dict[str, Any]:
        """All but the calibration and the selection."""
        common, more, priors = self.forms
        values = (
            common.values(["noise", "min_length", "angles", "geometry", "viscosity", "temperature"])
            | more.values()
        )
        if values["noise"] == "given":
            along, across = common.values(["along", "across"]).values()
            if along is None:
                raise InputError("The noise is to be given, but is empty. Enter it, or choose “fit it”.")
            values["noise"] = along if across is None else (along, across)
        given = priors.values()
        factors = {name: _USUAL_FACTOR if (f := given[f"{name}_factor"]) is None else f for name in _PRIORS}
        return values | {
            "priors": {name: (given[name], factors[name]) for name in _PRIORS if given[name] is not None}
        }

    def set_keywords(self, keywords: dict[str, Any]) -> None:
        """Raises InputError, and changes nothing, if one is not valid."""
        typed = {name: value for name, value in keywords.items() if name != "region"}
        values = EstimationSettings(**typed).model_dump(include=set(typed))
        self.selection.taken_from(keywords, EstimationSettings)
        noise = values.get("noise")
        if isinstance(noise, float | tuple):
            along, across = noise if isinstance(noise, tuple) else (noise, None)
            values |= {"noise": "given", "along": along, "across": across}
        if "priors" in values:
            for name in _PRIORS:
                values[name], values[f"{name}_factor"] = values["priors"].get(name, (None, None))
        for form in (self._calibration, *self.forms):
            form.set_values(values)

    def _adapt(self) -> None:
        common, more, priors = self.forms
        common.show_rows(["along", "across"], common.editor("noise").value == "given")
        more.show_rows(["n_particles"], more.editor("engine").value == "particle")
        more.show_rows(["overlap"], more.editor("engine").value == "cumulant")
        size, dt = (bool(self._calibration.editor(name).value.strip()) for name in ("pixel_size", "dt"))
        units = {"length_unit": "um" if size else "pixel", "time_unit": "s" if dt else "frame"}
        common.relabel("along", f"  along the axis ({unit_of('noise_a', units)})")
        common.relabel("across", f"  across it ({unit_of('noise_b', units)})")
        for name in _PRIORS:
            priors.relabel(name, f"{html_symbol(name)} ({unit_of(name, units)})")
