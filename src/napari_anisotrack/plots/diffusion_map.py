"""The map of D, with a line along the fast axis where there is one."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from ..data import DiffusionMap
from ..data.calibration import unit_lengths
from .axes_of_tracks import axis_lines
from .palette import MAP_COLORS, map_limits
from .style import FONT_SIZE, ink, label, new_figure
from .wording import length_name


def map_figure(field: DiffusionMap, *, dark: bool = False) -> Figure:
    """The mean D in colour. Lines lie along the fast axis, and grow with the ratio.

    Parameters
    ----------
    field
        From `diffusion_map`.
    dark
        Draw for a dark background.

    Returns
    -------
    Figure
    """
    figure, (axes,) = new_figure(dark, size=(5.2, 4.3))
    unit, image = unit_lengths(field.calibration), field.image()
    (top, left), (bottom, right) = (
        (field.origin + (k - 0.5) * field.spacing) * unit for k in (0, np.array(image.shape))
    )
    low, high = map_limits(field)
    shown = axes.imshow(image, cmap=MAP_COLORS, vmin=low, vmax=high, extent=(left, right, bottom, top))
    scale = figure.colorbar(shown, ax=axes, shrink=0.8)
    scale.set_label(label("d_mean", field.calibration), color=ink(dark), fontsize=FONT_SIZE)
    scale.ax.tick_params(colors=ink(dark), labelsize=FONT_SIZE - 0.5)
    starts, lines = axis_lines(field)
    ends = (np.stack([starts, starts + lines], axis=1) * unit)[..., ::-1]
    outline = withStroke(linewidth=1.6, foreground=(0, 0, 0, 0.35))
    axes.add_collection(LineCollection(list(ends), colors="white", lw=0.8, path_effects=[outline]))
    name = length_name(field.calibration)
    axes.set(xlabel=f"x ({name})", ylabel=f"y ({name})")
    return figure
