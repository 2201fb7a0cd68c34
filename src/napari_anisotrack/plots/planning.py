"""The figure of a planned experiment."""

import pandas as pd
from matplotlib.figure import Figure

from .palette import AMBER, BLUE, EVIDENCE_COLORS, MAGENTA
from .style import ink, legend, logarithmic, new_figure, positive_range

_CRITERIA = {
    "anisotropic": ("“anisotropic”", AMBER, "D-"),
    "significant": ("p < 0.05", MAGENTA, "s-"),
    "q": ("the paper's q > 1", BLUE, "o--"),
}


def plan_figure(curve: pd.DataFrame, power: float = 0.8, *, dark: bool = False) -> Figure:
    """A Plan's `curve`: each criterion's chance against the track's length, and the chance aimed for.

    Parameters
    ----------
    curve
        A Plan's.
    power
        The chance to aim for.
    dark
        Draw for a dark background.

    Returns
    -------
    Figure
    """
    figure, (axes,) = new_figure(dark)
    axes.axhline(100 * power, color=ink(dark), lw=0.6, ls=":")
    for name, (text, color, marks) in _CRITERIA.items():
        chance, error = 100 * curve[name], 100 * curve[f"{name}_error"]
        axes.fill_between(
            curve["n"], chance - error, (chance + error).clip(0, 100), color=color, alpha=0.2, lw=0
        )
        axes.plot(curve["n"], chance, marks, color=color, ms=3, lw=1.2, label=text)
    if "image" in curve:
        axes.plot(
            curve["n"],
            100 * curve["image"],
            "^-",
            color=EVIDENCE_COLORS["image"],
            ms=3,
            lw=1.2,
            label="from the image",
        )
    logarithmic(axes, "x", *positive_range(curve["n"]))
    axes.set(xlabel="points in a track", ylabel="chance (%)", ylim=(0, 103))
    legend(figure, dark)
    return figure
