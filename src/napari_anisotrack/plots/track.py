"""Figures of one track, from what the functions of `analysis.inspection` return."""

import math
from statistics import NormalDist
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.colors import LinearSegmentedColormap, to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..data import InputError, Result
from ..data.calibration import measured_angles
from ..data.result import is_rod
from .palette import AMBER, BLUE, MAGENTA
from .style import ink, label, legend, logarithmic, new_figure, positive_range, say_empty, title
from .wording import Units, math_symbol, number, unit_of, with_unit

_MOST_COLUMNS = 2000
_NO_KNOWLEDGE = 1.41


def orientation_figure(
    result: Result, track_id: Any, posterior: pd.DataFrame | None = None, *, dark: bool = False
) -> Figure:
    """The inferred angle by frame with its 90% band, over its `posterior`, beside the measured angle if any.

    A track that is no rod shows only its measured angle.

    Parameters
    ----------
    result
        From `estimate`.
    track_id
        The track.
    posterior
        From `orientation_posterior`.
    dark
        Draw for a dark background.

    Returns
    -------
    Figure
    """
    figure, (axes,) = new_figure(dark)
    points = result.points[result.points["track_id"] == track_id]
    if points.empty:
        raise InputError(f"The result has no points of a track {track_id!r}. Choose another.")
    frames, handles = points["frame"].to_numpy(), list[Any]()
    rows = result.estimates[result.estimates["track_id"] == track_id]
    is_seen, name = bool(rows.iloc[0].get("angles_used", False)), "theta"
    if is_seen:
        # The band is then that of the motion alone, which is an independent check.
        name, fitted = "motion_theta", np.degrees(points["theta"].to_numpy())
        fitted[1:][np.abs(np.diff(fitted)) > 90] = np.nan
        handles += axes.plot(frames, fitted, color=MAGENTA, lw=0.9, label="fitted", zorder=3)
    if is_seen and points[f"{name}_halfwidth"].min() >= _NO_KNOWLEDGE:
        title(axes, "The motion alone shows no axis", dark)
    elif not is_rod(rows).iloc[0]:
        title(axes, "No evidence of a rod, so no orientation is inferred", dark)
    elif points["theta"].isna().all():
        title(axes, "This engine infers no orientation", dark)
    else:
        if posterior is not None:
            _draw_posterior(axes, posterior)
        # Unwrapped and drawn a half turn apart, the curve runs off one edge and on at the other.
        theta = np.degrees(points[name].to_numpy())
        half = np.degrees(points[f"{name}_halfwidth"].to_numpy())
        step = (np.diff(theta) + 90) % 180 - 90
        breaks = np.flatnonzero(np.abs(np.diff(theta)) > 90) + 1
        at = np.repeat(breaks, 3)
        extra_x = np.column_stack([frames[breaks], frames[breaks], frames[breaks - 1]]).ravel()
        beyond, before = theta[breaks - 1] + step[breaks - 1], theta[breaks] - step[breaks - 1]
        extra_y = np.column_stack([beyond, np.full(len(breaks), np.nan), before]).ravel()
        x, y, half = (
            np.insert(frames, at, extra_x),
            np.insert(theta, at, extra_y),
            np.insert(half, at, half[at]),
        )
        for shift in (-180, 0, 180):
            axes.fill_between(x, y + shift - half, y + shift + half, color=BLUE, alpha=0.3, lw=0)
            (line,) = axes.plot(
                x, y + shift, color=ink(dark), lw=0.9, label="from motion" if is_seen else "inferred"
            )
        handles += [line, Patch(color=BLUE, alpha=0.5, lw=0, label="90% band")]
    seen = measured_angles(points, result.calibration)
    if seen.notna().any():
        physical = np.degrees(seen) % 180
        handles += axes.plot(
            frames, physical, ".", color=AMBER, ms=2.5, mew=0, label="measured in the image", zorder=4
        )
    axes.set(xlim=(frames[0] - 0.5, frames[-1] + 0.5), ylim=(0, 180), yticks=range(0, 181, 45))
    axes.set(xlabel="frame", ylabel="fast axis (°)")
    legend(figure, dark, handles)
    return figure


def _draw_posterior(axes: Any, posterior: pd.DataFrame) -> None:
    first, last = posterior.index[0], posterior.index[-1]
    columns = np.linspace(first, last, min(last - first + 1, _MOST_COLUMNS)).round().astype(np.int64)
    probabilities = posterior[~posterior.index.duplicated()].reindex(columns).fillna(0).to_numpy().T
    bottom = math.degrees(posterior.columns[0]) - 90 / len(probabilities)
    shades = LinearSegmentedColormap.from_list("posterior", [to_rgba(BLUE, 0), to_rgba(BLUE, 0.9)])
    extent = (first - 0.5, last + 0.5, bottom - 180, bottom + 360)
    axes.imshow(np.tile(probabilities, (3, 1)), shades, aspect="auto", origin="lower", extent=extent, vmin=0)


def profile_figure(
    profile: pd.DataFrame,
    over: Literal["d_theta", "difference"] = "d_theta",
    *,
    units: Units | None = None,
    level: float = 0.95,
    dark: bool = False,
) -> Figure:
    """A table from `profile`, with the fall that bounds an interval at `level`. `units` is a Calibration.

    Parameters
    ----------
    profile
        From `profile`.
    over
        As given to `profile`.
    units
        Whatever has the result's `length_unit` and `time_unit`, such as its calibration.
    level
        The confidence level.
    dark
        Draw for a dark background.

    Returns
    -------
    Figure
    """
    figure, (axes,) = new_figure(dark)
    rows = profile[np.isfinite(profile["fall"])].sort_values(over)
    if over == "d_theta":
        rows = rows[rows[over] > 0]
    if rows.empty:
        say_empty(axes, "The likelihood is zero at all these values", dark)
        return figure
    limit = NormalDist().inv_cdf((1 + level) / 2) ** 2 / 2
    axes.plot(rows[over], -rows["fall"], ".-", color=BLUE, lw=1.3, ms=4, label="profile")
    axes.axhline(-limit, color=AMBER, lw=0.9, ls="--", label=f"{100 * level:g}% limit")
    if over == "d_theta":
        logarithmic(axes, "x", *positive_range(rows[over], decades=12))
    depth = float(np.clip(1.1 * rows["fall"].max(), 1.5 * limit, 100))
    axes.set(xlabel=math_symbol(over) if units is None else label(over, units), ylim=(-depth, 0.06 * depth))
    axes.set_ylabel("Δ log-likelihood")
    legend(figure, dark)
    return figure


def moments_figure(
    moments: pd.DataFrame, name: Literal["msd", "cumulant"], units: Units, *, dark: bool = False
) -> Figure:
    """The "msd" or the fourth "cumulant" of a table from `moments`, beside the fitted model's curve.

    Parameters
    ----------
    moments
        From `moments`.
    name
        The curve to draw.
    units
        Whatever has the result's `length_unit` and `time_unit`, such as its calibration.
    dark
        Draw for a dark background.

    Returns
    -------
    Figure
    """
    figure, (axes,) = new_figure(dark)
    if name == "cumulant":
        axes.axhline(0, color=ink(dark), lw=0.6, ls="--", label="sphere")
    axes.plot(moments["time"], moments[f"{name}_model"], color=AMBER, lw=1.4, label="fitted model")
    errors = moments[f"{name}_error"]
    axes.errorbar(moments["time"], moments[name], errors, fmt="o", color=BLUE, ms=3, lw=0.8, label="measured")
    axes.set_xlim(left=0)
    axes.set_xlabel(with_unit("lag", unit_of("time", units)))
    axes.set_ylabel(with_unit("MSD" if name == "msd" else "fourth cumulant", unit_of(name, units)))
    legend(figure, dark)
    return figure


def body_frame_figure(msd: pd.DataFrame, units: Units, *, dark: bool = False) -> Figure:
    """A table from `body_frame_msd`: the MSD along and across the seen axis, and that of its angle.

    Parameters
    ----------
    msd
        From `body_frame_msd`.
    units
        Whatever has the result's `length_unit` and `time_unit`, such as its calibration.
    dark
        Draw for a dark background.

    Returns
    -------
    Figure
    """
    figure, (upper, lower) = new_figure(dark, rows=2)
    for axes, name, color in ((upper, "along", AMBER), (upper, "across", BLUE), (lower, "angle", MAGENTA)):
        axes.plot(msd["time"], msd[name], "o-", color=color, ms=3, lw=0.9, label=f"{name} the body")
    upper.set(ylabel=label("msd", units), ylim=(0, None))
    lower.set(
        xlabel=with_unit("lag", unit_of("time", units)), ylabel="angle (rad²)", xlim=(0, None), ylim=(0, None)
    )
    legend(figure, dark)
    return figure


def windows_figure(windows: tuple[pd.DataFrame, pd.Series, float], *, dark: bool = False) -> Figure:
    """What `windows` returns: each window's estimates with intervals, and the whole track's as bands.

    Parameters
    ----------
    windows
        From `windows`.
    dark
        Draw for a dark background.

    Returns
    -------
    Figure
    """
    table, whole, p_value = windows
    figure, (upper, lower) = new_figure(dark, rows=2)
    middle = (table["first_frame"] + table["last_frame"]) / 2
    for axes, colors in ((upper, {"d_a": AMBER, "d_b": BLUE}), (lower, {"d_theta": MAGENTA})):
        values = [[*table[name], whole[name]] for name in colors]
        low, high = positive_range(values, decades=2)
        low, high = low / 2, high * 2
        for name, color in colors.items():
            ends = [name, f"{name}_low", f"{name}_high"]
            part, entire = table[ends].clip(low, high), whole[ends].astype(float).clip(low, high)
            if entire.notna().all():
                axes.axhspan(entire.iloc[1], entire.iloc[2], color=color, alpha=0.2, lw=0)
            axes.axhline(entire.iloc[0], color=color, lw=0.7)
            axes.vlines(middle, part[ends[1]], part[ends[2]], color=color, lw=1)
            axes.plot(middle, part[name], "o", color=color, ms=3.5)
        logarithmic(axes, "y", low, high)
    upper.set_ylabel(f"{math_symbol('d_a')}, {math_symbol('d_b')}\n({unit_of('d_a', whole)})")
    lower.set_ylabel(f"{math_symbol('d_theta')}\n({unit_of('d_theta', whole)})")
    lower.set(xlabel="frame", xlim=(whole["first_frame"], whole["last_frame"]))
    finding = "The windows differ" if p_value < 0.05 else "No change detected"
    title(upper, f"{finding} (p = {number(p_value)})", dark)
    return figure


def cross_check_figure(table: pd.DataFrame, *, dark: bool = False) -> Figure:
    """The table from `cross_check`: each engine's estimates and intervals, relative to the first engine's.

    Parameters
    ----------
    table
        From `cross_check`.
    dark
        Draw for a dark background.

    Returns
    -------
    Figure
    """
    figure, (axes,) = new_figure(dark)
    names, first = ["d_a", "d_b", "d_theta"], table.iloc[0]
    reference = first[names].astype(float).where(lambda value: value > 0).to_numpy()
    for offset, color, (_, row) in zip((-0.12, 0.12), (BLUE, AMBER), table.iterrows(), strict=True):
        value, low, high = (
            np.clip(row[[name + end for name in names]].to_numpy(float) / reference, 0.1, 10)
            for end in ("", "_low", "_high")
        )
        axes.hlines(np.arange(3) + offset, low, high, color=color, lw=1.2)
        text = f"{row['engine']}: ln L = {row['log_likelihood']:.1f}"
        axes.plot(value, np.arange(3) + offset, "o", color=color, ms=4.5, label=text)
    axes.axvline(1, color=ink(dark), lw=0.6, ls="--")
    logarithmic(axes, "x", 0.09, 11)
    axes.set_yticks(range(3), [f"{math_symbol(n)} = {number(first[n])}\n{unit_of(n, first)}" for n in names])
    axes.set(ylim=(2.5, -0.5), xlabel=f"relative to the {first['engine']} engine")
    legend(figure, dark)
    return figure
