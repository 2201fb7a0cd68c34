"""Diffusion place by place."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .calibration import Calibration, unit_lengths
from .errors import InputError
from .several import MOVIE, own_calibration, rows_by_movie, without_scales

OWN_VALUES = ["resolution", "p_value", "has_axis"]
"""In the map of several movies, columns of `cells` hold these for each."""


@dataclass(frozen=True, eq=False)
class DiffusionMap:
    """docs/maps.md lists the tables' columns.

    cells: a row for each place that the data support. They lie `resolution` apart.
    resolution: the standard deviation of the smoothing, in the length unit.
    p_value: that the place has no axis anywhere. has_axis: whether that is significant.
    labels: a row a label, if labels were given.
    keywords: those of the call to `diffusion_map`, as plain data.
    """

    cells: pd.DataFrame
    resolution: float
    p_value: float
    has_axis: bool
    calibration: Calibration
    labels: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()
    keywords: dict[str, Any] = field(default_factory=dict)

    def by_movie(self) -> "dict[Any, DiffusionMap]":
        """The map of each movie. That of a table of one movie has the key None."""
        parts = {}
        for movie, rows in rows_by_movie(self.cells).items():
            cells, labels = self.cells.iloc[rows].reset_index(drop=True), self.labels
            parts[movie] = replace(
                self,
                cells=without_scales(cells).drop(columns=[MOVIE, *OWN_VALUES]),
                calibration=own_calibration(cells, self.calibration),
                labels=None if labels is None else labels[labels[MOVIE] == movie].reset_index(drop=True),
                **cells[OWN_VALUES].to_dict("records")[0],
            )
        return parts or {None: self}

    @property
    def spacing(self) -> np.ndarray:
        """Between cells, along (y, x), in the tracks' coordinates."""
        if rows_by_movie(self.cells):
            raise InputError(
                "This map holds several movies, each with its own places. Take one from by_movie()."
            )
        return self.resolution / unit_lengths(self.calibration)

    @property
    def origin(self) -> np.ndarray:
        """The (y, x) of the first pixel of `image`."""
        return self.cells[["y", "x"]].min().to_numpy()

    @property
    def with_axis(self) -> pd.DataFrame:
        """The cells whose axis is shown. In a map without one, a few would seem to have it by chance."""
        return self.cells[(self.cells["ratio_low"] > 1) & self.cells.get("has_axis", self.has_axis)]

    def image(self, column: str = "d_mean") -> np.ndarray:
        """A pixel a cell, and NaN where there is none."""
        index = np.rint((self.cells[["y", "x"]].to_numpy() - self.origin) / self.spacing).astype(int)
        image = np.full(index.max(axis=0) + 1, np.nan)
        image[tuple(index.T)] = self.cells[column]
        return image

    def at(self, y: float, x: float) -> pd.Series | None:
        """The cell that holds this place."""
        inside = (np.abs(self.cells[["y", "x"]].to_numpy() - (y, x)) <= self.spacing / 2).all(axis=1)
        return self.cells.iloc[inside.argmax()] if inside.any() else None

    def __repr__(self) -> str:
        return (
            f"<DiffusionMap: {len(self.cells)} places, {self.resolution:.3g} apart; p = {self.p_value:.2g}>"
        )
