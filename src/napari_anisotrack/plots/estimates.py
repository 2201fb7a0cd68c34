"""Figures of many tracks' estimates, which must share their units."""

from collections.abc import Collection, Hashable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..data.columns import completed
from .palette import MOTION_COLORS, VERDICT_COLORS
from .style import FONT_SIZE, ink, label, legend, logarithmic, new_figure, positive_range, say_empty
from .wording import verdict_name

_MARKERS = {"not_detected": "o", "ambiguous": "s", "anisotropic": "D"}
_MOST_INTERVALS = 50


def coefficients_figure(
    estimates: pd.DataFrame, *, selected: Collection[Hashable] = (), dark: bool = False
) -> Figure:
    """D_a against D_b with their intervals. Values off the scale, such as D_b = 0, lie on its edge.

    Of a large set, only some 50 tracks of each verdict show their intervals.

    Parameters
    ----------
    estimates
        A Result's table of that name.
    selected
        The ids of tracks to mark.
    dark
        Draw for a dark background.

    Returns
    -------
    Figure
    """
    figure, (axes,) = new_figure(dark)
    fitted = estimates.dropna(subset=["d_a", "d_b"])
    if fitted.empty:
        say_empty(axes, "No fitted tracks", dark)
        return figure
    low, high = positive_range(fitted[["d_a", "d_b"]], decades=2.5)
    low, high = low / 1.3, high * 1.3
    shown = fitted.filter(regex="^d_[ab](_low|_high)?$").clip(low, high)
    axes.plot([low, high], [low, high], color=ink(dark), lw=0.6, ls="--")
    for verdict, marker in _MARKERS.items():
        rows, color = shown[fitted["verdict"].to_numpy() == verdict], VERDICT_COLORS[verdict]
        if rows.empty:
            continue
        some = rows.iloc[:: len(rows) // _MOST_INTERVALS + 1]
        bars: dict[str, Any] = {
            "color": color,
            "lw": 0.7,
            "alpha": float(np.clip(2 / np.sqrt(len(some)), 0.2, 0.8)),
        }
        axes.hlines(some["d_a"], some["d_b_low"], some["d_b_high"], **bars)
        axes.vlines(some["d_b"], some["d_a_low"], some["d_a_high"], **bars)
        size = 4 if len(fitted) < 100 else 2.8 if len(fitted) < 2000 else 2
        style: dict[str, Any] = {"color": color, "ms": size, "mew": 0, "clip_on": False, "in_layout": False}
        axes.plot(rows["d_b"], rows["d_a"], marker, label=verdict_name(verdict), **style)
    if len(selected):
        rows = shown[fitted["track_id"].isin(selected).to_numpy()]
        axes.plot(rows["d_b"], rows["d_a"], "o", mfc="none", mec=ink(dark), ms=9)
    logarithmic(axes, "x", low, high)
    logarithmic(axes, "y", low, high)
    axes.set(xlabel=label("d_b", fitted.iloc[0]), ylabel=label("d_a", fitted.iloc[0]))
    legend(figure, dark)
    return figure


def distribution_figure(estimates: pd.DataFrame, name: str = "d_mean", *, dark: bool = False) -> Figure:
    """A histogram of "d_mean", "d_a", "d_b", "ratio" or "d_theta", by verdict. The end bins take all beyond.

    D_theta means nothing without an axis, so it is shown for anisotropic tracks only.

    Parameters
    ----------
    estimates
        A Result's table of that name.
    name
        The column.
    dark
        Draw for a dark background.

    Returns
    -------
    Figure
    """
    figure, (axes,) = new_figure(dark)
    verdicts = ["anisotropic"] if name == "d_theta" else list(_MARKERS)
    fitted = estimates[estimates["verdict"].isin(verdicts)].dropna(subset=[name])
    if fitted.empty:
        say_empty(axes, "No anisotropic tracks" if name == "d_theta" else "No fitted tracks", dark)
        return figure
    low, high = positive_range(fitted[name], decades=3)
    if name == "ratio":
        low, high = 1.0, min(high, 100.0)
    edges = np.geomspace(low, high, int(np.clip(2 * np.sqrt(len(fitted)), 12, 50)))
    below = np.zeros(len(edges) - 1)
    for verdict in verdicts:
        counts = np.histogram(fitted[name][fitted["verdict"] == verdict].clip(low, high), edges)[0]
        if counts.any():
            color, text = VERDICT_COLORS[verdict], verdict_name(verdict)
            axes.stairs(below + counts, edges, baseline=below, fill=True, color=color, lw=0, label=text)
            below = below + counts
    logarithmic(axes, "x", low, high)
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.set(xlabel=label(name, fitted.iloc[0]), ylabel="tracks")
    legend(figure, dark)
    return figure


def verdicts_figure(estimates: pd.DataFrame, *, dark: bool = False) -> Figure:
    """The number of tracks with each verdict.

    Parameters
    ----------
    estimates
        A Result's table of that name.
    dark
        Draw for a dark background.

    Returns
    -------
    Figure
    """
    return _counts_figure(estimates["verdict"], VERDICT_COLORS, dark)


def motions_figure(estimates: pd.DataFrame, *, dark: bool = False) -> Figure:
    """The number of tracks with each kind of motion.

    Parameters
    ----------
    estimates
        A Result's table of that name.
    dark
        Draw for a dark background.

    Returns
    -------
    Figure
    """
    return _counts_figure(completed(estimates)["motion"], MOTION_COLORS, dark)


def _counts_figure(found: pd.Series, colors: dict[str, str], dark: bool) -> Figure:
    figure, (axes,) = new_figure(dark)
    counts = [int((found == name).sum()) for name in colors]
    bars = axes.barh(list(map(verdict_name, colors)), counts, 0.65, color=list(colors.values()))
    shares = [f"{count} ({count / max(sum(counts), 1):.0%})" for count in counts]
    axes.bar_label(bars, shares, padding=3, color=ink(dark), fontsize=FONT_SIZE)
    axes.invert_yaxis()
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.set(xlabel="tracks", xlim=(0, 1.4 * max(*counts, 1)))
    return figure
