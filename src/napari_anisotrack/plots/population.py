"""Figures of a Population, with a colour for each group."""

from collections.abc import Iterator
from itertools import cycle, islice
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..data import Population
from .palette import GROUP_COLORS
from .style import ink, label, legend, logarithmic, new_figure, positive_range
from .wording import number

_MOST_GROUPS, _MOST_IN_LEGEND = 12, 4
_LONGEST_NAME = 24


def population_figure(population: Population, *, dark: bool = False) -> Figure:
    """The distribution of the mean D: its density, and the share of tracks below each value with its interval.

    Parameters
    ----------
    population
        From `population`.
    dark
        Draw for a dark background.

    Returns
    -------
    Figure
    """
    figure, (upper, lower) = new_figure(dark, rows=2)
    handles, shown = [], []
    for name, color, _, rows in _groups(population, population.distribution):
        d, decades = rows["d_mean"].to_numpy(), np.diff(np.log10(rows["d_mean"]))
        for column, style in (("tracks_below", "-"), ("steps_below", ":")):
            upper.plot(np.sqrt(d[1:] * d[:-1]), np.diff(rows[column]) / decades, style, color=color, lw=1.3)
        lower.fill_between(
            d, rows["tracks_below_low"], rows["tracks_below_high"], color=color, alpha=0.3, lw=0
        )
        lower.plot(d, rows["tracks_below"], color=color, lw=1.3)
        handles.append(Line2D([], [], color=color, label=name if len(population.groups) > 1 else "of tracks"))
        shown += np.exp(np.interp([0.003, 0.997], rows["tracks_below"], np.log(d))).tolist()
    logarithmic(lower, "x", *positive_range(shown, decades=8))
    upper.set(ylabel="share per decade", ylim=(0, None))
    lower.set(xlabel=label("d_mean", population.groups.iloc[0]), ylabel="tracks below", ylim=(0, 1))
    legend(figure, dark, [*handles, Line2D([], [], color=ink(dark), ls=":", label="of steps")])
    return figure


def ensemble_msd_figure(population: Population, *, dark: bool = False) -> Figure:
    """The mean squared displacement of each group's longer tracks, a curve for each movie, with its exponent.

    Parameters
    ----------
    population
        From `population`.
    dark
        Draw for a dark background.

    Returns
    -------
    Figure
    """
    figure, (axes,) = new_figure(dark)
    handles = []
    for name, color, row, rows in _groups(population, population.msd):
        for _, curve in rows.groupby("source"):
            axes.errorbar(
                curve["time"], curve["msd"], curve["msd_error"], fmt="o-", color=color, ms=3, lw=0.9
            )
        margin = number(row["msd_exponent_high"] - row["msd_exponent"], 1)
        exponent = (
            f": exponent {row['msd_exponent']:.2f} ± {margin}" if np.isfinite(row["msd_exponent"]) else ""
        )
        handles.append(Line2D([], [], color=color, label=name + exponent))
    units = population.groups.iloc[0]
    axes.set(xlabel=label("time", units), ylabel=label("msd", units), xlim=(0, None), ylim=(0, None))
    legend(figure, dark, handles, columns=2)
    return figure


def jumps_figure(population: Population, *, dark: bool = False) -> Figure:
    """The lengths of the steps over one frame, against those of spheres with the fitted distribution of D.

    Parameters
    ----------
    population
        From `population`.
    dark
        Draw for a dark background.

    Returns
    -------
    Figure
    """
    figure, (axes,) = new_figure(dark)
    handles = []
    for name, color, _, rows in _groups(population, population.jumps):
        axes.fill_between(rows["length"], rows["measured"], step="mid", color=color, alpha=0.35, lw=0)
        handles += axes.plot(rows["length"], rows["model"], color=color, lw=1.3, label=f"{name}: model")
    axes.set(
        xlabel=label("jump", population.groups.iloc[0]), ylabel="density", xlim=(0, None), ylim=(0, None)
    )
    legend(figure, dark, handles)
    return figure


def groups_figure(population: Population, *, dark: bool = False) -> Figure:
    """The groups side by side: the median D, with a dot for each movie, and the share of rods.

    Parameters
    ----------
    population
        From `population`.
    dark
        Draw for a dark background.

    Returns
    -------
    Figure
    """
    figure, (upper, lower) = new_figure(dark, rows=2)
    names = []
    for place, (name, color, row, movies) in enumerate(_groups(population, population.movies)):
        names.append(name)
        for axes, quantity in ((upper, "d_mean_median"), (lower, "rod_share")):
            axes.vlines(place, row[f"{quantity}_low"], row[f"{quantity}_high"], color=color, lw=1.5)
            axes.plot(place, row[quantity], "o", color=color, ms=5, clip_on=False)
        if len(movies) > 1:
            upper.plot(
                np.full(len(movies), place + 0.12), movies["d_mean_median"], ".", color=ink(dark), ms=4
            )
    upper.set(ylabel=label("d_mean_median", population.groups.iloc[0]).replace(" (", "\n("), ylim=(0, None))
    lower.set(ylabel="share of rods", ylim=(0, 1), xlim=(-0.5, len(names) - 0.5))
    lower.set_xticks(range(len(names)), names, rotation=30 if len(names) > _MOST_IN_LEGEND else 0)
    return figure


def _groups(
    population: Population, table: pd.DataFrame
) -> Iterator[tuple[str, str, dict[Any, Any], pd.DataFrame]]:
    """Of the first few groups: a name that is safe to draw, a colour, its row of `groups`, and its rows of the
    table.
    """
    parts = (rows for _, rows in table.groupby("group", sort=False, dropna=False))
    every = zip(population.groups.to_dict("records"), cycle(GROUP_COLORS), parts, strict=False)
    for row, color, rows in islice(every, _MOST_GROUPS):
        name = "".join(
            letter if letter.isprintable() else "?" for letter in str(row["group"])[:_LONGEST_NAME]
        )
        # A dollar sign would start mathematics, and a leading underscore would hide the name from the legend.
        yield name.replace("$", r"\$").replace("_", " ", name.startswith("_")), color, row, rows
