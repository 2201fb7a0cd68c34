"""The picture of all tracks, with the axes that were inferred."""

from pathlib import PurePath

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from ..data import Movie, Result, Verdict
from ..data.calibration import unit_lengths
from .axes_of_tracks import directions, every_nth, foreshortening, has_axis, line_length, surroundings
from .palette import AXIS_COLOR, SURROUNDINGS_COLOR, VERDICT_COLORS, axis_colors
from .style import legend, new_figure, say_empty, title
from .wording import length_name, verdict_phrase

_MOST_POINTS = 100_000
_MOST_LINES = 1500
_LINES_PER_TRACK = 8


def overview_figure(result: Result, movie: Movie | None = None, *, dark: bool = False) -> Figure:
    """The tracks coloured by verdict, over the movie's first frame, with axes along the rods.

    Parameters
    ----------
    result
        From `estimate`.
    movie
        The one that was tracked.
    dark
        Draw for a dark background.

    Returns
    -------
    Figure
    """
    figure, (axes,) = new_figure(dark, size=(7.0, 5.6))
    points, calibration = result.points, result.calibration
    scale = unit_lengths(calibration)[::-1]
    if result.source:
        title(axes, PurePath(result.source).name[:80], dark)
    if movie is not None:
        _draw_frame(axes, np.asarray(movie.frames[0]), scale)
    elif points.empty:
        say_empty(axes, "No tracks", dark)
        return figure
    xy = points[["x", "y"]].to_numpy() * scale
    handles = _draw_tracks(axes, result, xy)
    if (shown := has_axis(result)).any():
        spacing = max(
            shown.sum() // _MOST_LINES, shown.sum() // points["track_id"][shown].nunique() // _LINES_PER_TRACK
        )
        rows = np.flatnonzero(shown & every_nth(result, max(spacing, 1)))
        rows = rows[:: len(rows) // (2 * _MOST_LINES) + 1]
        half = directions(points["theta"].to_numpy()[rows], 1.0)[:, ::-1] * line_length(result) * scale[0] / 3
        half *= foreshortening(points)[rows, None]
        colors = axis_colors(points["theta_halfwidth"].to_numpy()[rows])
        lines = LineCollection(
            list(np.stack([xy[rows] - half, xy[rows] + half], axis=1)), colors=colors, lw=1.0
        )
        lines.set(zorder=3, path_effects=[withStroke(linewidth=1.9, foreground=(0, 0, 0, 0.25))])
        axes.add_collection(lines)
        handles.append(Line2D([], [], color=AXIS_COLOR, label="inferred axis"))
    if len(dashes := surroundings(result)[: 8 * _MOST_LINES]):
        axes.add_collection(
            LineCollection(list(dashes[..., ::-1] * scale), colors=SURROUNDINGS_COLOR, lw=0.9, zorder=3)
        )
        handles.append(Line2D([], [], color=SURROUNDINGS_COLOR, ls="--", label="surroundings"))
    if movie is None:
        axes.autoscale_view()
        axes.invert_yaxis()
    unit = length_name(calibration)
    axes.set(aspect="equal", xlabel=f"x ({unit})", ylabel=f"y ({unit})")
    legend(figure, dark, handles)
    return figure


def _draw_frame(axes: Axes, frame: np.ndarray, scale: np.ndarray) -> None:
    image = frame.astype(float) if frame.ndim == 2 else frame[..., :3].mean(axis=2)
    finite = image[np.isfinite(image)]
    low, high = np.quantile(finite, [0.001, 0.9999]) if len(finite) else (0, 1)
    (left, top), (right, bottom) = -scale / 2, (np.array(image.shape[::-1]) - 0.5) * scale
    axes.imshow(image, cmap="gray", vmin=low, vmax=high, extent=(left, right, bottom, top))
    axes.set(xlim=(left, right), ylim=(bottom, top))


def _draw_tracks(axes: Axes, result: Result, xy: np.ndarray) -> list[Line2D]:
    """One broken line a verdict, thinned if the tracks are very many."""
    ids, estimates, handles = result.points["track_id"], result.estimates, []
    kept = every_nth(result, len(ids) // _MOST_POINTS + 1)
    for verdict, count in result.verdict_counts().items():
        rows = np.flatnonzero(kept & ids.isin(estimates["track_id"][estimates["verdict"] == verdict]))
        if len(rows):
            members = ids.to_numpy()[rows]
            path = np.insert(xy[rows], np.flatnonzero(members[1:] != members[:-1]) + 1, np.nan, axis=0)
            color = VERDICT_COLORS[verdict]
            axes.plot(*path.T, color=color, lw=0.6, zorder=2.5 if verdict == Verdict.ANISOTROPIC else 2)
            handles.append(Line2D([], [], color=color, label=f"{verdict_phrase(verdict)} ({count})"))
    return handles
