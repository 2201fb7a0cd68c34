"""The table of models from which a track's motion was chosen."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .palette import MOTION_COLORS, CategoryScale
from .style import FONT_SIZE, ink, new_figure

_MOST_ROWS = 8


def models_figure(table: pd.DataFrame, *, dark: bool = False) -> Figure:
    """The best models by how far each scores below the winner, with its gain less its penalty.

    Parameters
    ----------
    table
        From `models`.
    dark
        Draw for a dark background.

    Returns
    -------
    Figure
    """
    figure, (axes,) = new_figure(dark)
    shown = table[np.isfinite(table["score"])].head(_MOST_ROWS)
    behind = shown["score"].max() - shown["score"]
    colors = CategoryScale(MOTION_COLORS).map(shown["motion"])
    bars = axes.barh(shown["model"], behind, 0.65, color=colors)
    axes.scatter(behind, range(len(shown)), s=14, color=colors, clip_on=False, zorder=3)
    sums = [f"{gain:.1f} − {penalty:.1f}" for gain, penalty in shown[["gain", "penalty"]].to_numpy()]
    axes.bar_label(bars, sums, padding=5, color=ink(dark), fontsize=FONT_SIZE)
    axes.invert_yaxis()
    axes.set(xlabel="score below the best", xlim=(0, 1.7 * max(behind.max(), 1)))
    return figure
