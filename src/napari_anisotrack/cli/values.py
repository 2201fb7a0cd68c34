"""Options whose text stands for more than one number or word."""

import re
from glob import glob
from pathlib import Path
from typing import Any

from .console import fail


def noise_of(text: str) -> Any:
    if text == "fit":
        return None
    if text in ("points", "immobile"):
        return text
    try:
        levels = [float(level) for level in text.split(":")]
    except ValueError:
        levels = []
    if len(levels) not in (1, 2):
        fail(
            f"--noise cannot be '{text}'. Give a number such as 0.02, ALONG:ACROSS, points, immobile or fit."
        )
    return levels[0] if len(levels) == 1 else tuple(levels)


def frames_of(text: str) -> tuple[int | None, ...]:
    if not (found := re.fullmatch(r"(-?\d+)?:(-?\d+)?(?::(\d+))?", text)):
        fail(
            f"--frames cannot be '{text}'. Give FIRST:LAST, such as 0:499; 100: for all from frame 100; or 1::2 for "
            "every other frame."
        )
    return tuple(None if end is None else int(end) for end in found.groups())


def paths_of(texts: list[str]) -> list[str]:
    """Patterns such as *.tif as the files that they match, since Windows' shells leave that to us."""
    paths = []
    for text in texts:
        is_pattern = any(sign in text for sign in "*?") and not Path(text).exists()
        paths += (is_pattern and sorted(glob(text.replace("[", "[[]")))) or [text]  # noqa: PTH207
    return paths


def columns_of(texts: list[str]) -> dict[str, str]:
    if malformed := [text for text in texts if "=" not in text]:
        fail(
            f"--column cannot be '{malformed[0]}'. Give NAME=HEADER, such as x=POSITION_X, or x=0 for the first column."
        )
    return dict(text.split("=", 1) for text in texts)


def priors_of(texts: list[str]) -> dict[str, tuple[float, float]]:
    priors = {}
    for text in texts:
        name, _, numbers = text.partition("=")
        try:
            median, factor = map(float, numbers.split(":"))
        except ValueError:
            fail(f"--prior cannot be '{text}'. Give NAME=MEDIAN:FACTOR, such as d_theta=1:3.")
        priors[name] = median, factor
    return priors


def given(options: dict[str, Any]) -> dict[str, Any]:
    """The options that were set. The rest keep the defaults of the settings, which have their one home there."""
    return {name: value for name, value in options.items() if value is not None}
