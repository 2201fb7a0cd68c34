"""The names that files give to lengths and times.

A table, not a unit library: letter case carries no meaning in headers ("X [NM]"), and "px" is no length.
"""

import re
import unicodedata

_METRIC = {"": 1e6, "centi": 1e4, "milli": 1e3, "micro": 1.0, "nano": 1e-3, "pico": 1e-6}
MICROMETRES: dict[str, float] = {
    **{prefix + name: size for prefix, size in _METRIC.items() for name in ("meter", "metre")},
    **{"m": 1e6, "cm": 1e4, "mm": 1e3, "um": 1.0, "micron": 1.0, "nm": 1e-3, "angstrom": 1e-4, "å": 1e-4},
}
SECONDS: dict[str, float] = {
    **dict.fromkeys(("s", "sec", "second"), 1.0),
    **dict.fromkeys(("ms", "msec", "millisec", "millisecond"), 1e-3),
    **dict.fromkeys(("us", "usec", "microsecond"), 1e-6),
    **dict.fromkeys(("ns", "nanosecond"), 1e-9),
    **dict.fromkeys(("min", "minute"), 60.0),
    **dict.fromkeys(("h", "hr", "hour"), 3600.0),
}
PIXELS = ("pixel", "px", "pix")
FRAMES = ("frame", "slice", "index")
DEGREES = ("deg", "degree", "°")
KNOWN = {*MICROMETRES, *SECONDS, *PIXELS, *FRAMES, *DEGREES, "rad", "radian", "inch"}

# The micro sign as ImageJ escapes it, and as wrong code pages garble it.
_MICRO = re.compile(r"^(\\u00b5|\\u03bc|â?μ|î1⁄4|¬μ|\ufffd+|\?)")


def unit_name(text: object) -> str:
    """The spelling under which a unit is listed here, or the tidied text if it is not listed."""
    name = unicodedata.normalize("NFKC", str(text or "")).casefold().strip(" \t()[].")
    name = _MICRO.sub("u", name)
    return name[:-1] if name not in KNOWN and name.endswith("s") and name[:-1] in KNOWN else name


def micrometres(value: object, unit: object) -> float | None:
    """A positive length in micrometres, or None if the value or its unit is unusable."""
    return _scaled(value, MICROMETRES.get(unit_name(unit)))


def seconds(value: object, unit: object) -> float | None:
    """A positive duration in seconds, or None if the value or its unit is unusable."""
    return _scaled(value, SECONDS.get(unit_name(unit)))


def _scaled(value: object, factor: float | None) -> float | None:
    try:
        number = float(value) * factor  # type: ignore[arg-type,operator]
    except (TypeError, ValueError):
        return None
    return float(f"{number:.12g}") if 0 < number < float("inf") else None
