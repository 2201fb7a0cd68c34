"""The geometry of what is drawn over tracks: axes, diffusion ellipses and the selected track."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import to_rgba
from napari.layers import Tracks as TracksLayer

from ..data import Result, Verdict
from ..plots.axes_of_tracks import directions, every_nth, foreshortening, has_axis, line_length, surroundings
from ..plots.palette import SURROUNDINGS_COLOR, VERDICT_COLORS, CategoryScale, axis_colors
from .layer_data import LayerData
from .placement import placement_of
from .records import KEY, Record, record_of
from .speed import by_column

_SIDES = 20
_MOST_ELLIPSES = 3000


@dataclass(frozen=True, eq=False)
class Scene:
    """A result, and the Tracks layer that shows it. rows: the layer's row for each of the result's points.

    listed: for each row of the estimates, whether its track is drawn; by default all are.
    """

    result: Result
    layer: TracksLayer
    rows: np.ndarray
    listed: np.ndarray | None = None

    @classmethod
    def held_by(cls, layer: TracksLayer) -> "Scene | None":
        """The layer's result, unless it has none or its tracks have changed since."""
        result, rows = record_of(layer).result, record_of(layer).rows
        if result is None or rows is None or rows.max() >= len(layer.data):
            return None
        scene = cls(result, layer, rows)
        return scene if np.array_equal(scene.positions, record_of(layer).positions) else None

    @cached_property
    def positions(self) -> np.ndarray:
        """Each point's (time, [z,] y, x) in the layer."""
        return np.asarray(self.layer.data, dtype=float)[self.rows, 1:]

    @cached_property
    def frame_length(self) -> float:
        """One frame, on the layer's time axis."""
        frames = np.ptp(self.result.points["frame"])
        return float(np.ptp(self.positions[:, 0]) / frames) if frames else 1.0

    @cached_property
    def track_of(self) -> np.ndarray:
        """Each point's row in the estimates."""
        return pd.Index(self.result.estimates["track_id"]).get_indexer(self.result.points["track_id"])

    @cached_property
    def has_axis(self) -> np.ndarray:
        return has_axis(self.result)

    @cached_property
    def is_drawn(self) -> np.ndarray:
        """For each of the result's points."""
        return np.ones(len(self.rows), dtype=bool) if self.listed is None else self.listed[self.track_of]

    @cached_property
    def length(self) -> float:
        return line_length(self.result)

    def points_of(self, track_ids: list[Any]) -> np.ndarray:
        wanted = self.result.estimates["track_id"].isin(track_ids).to_numpy()
        return np.flatnonzero(wanted[self.track_of])

    def time_at(self, viewer: Any) -> float:
        """The slider's place on the layer's time axis."""
        return float(self.layer.world_to_data(viewer.dims.point)[0])

    def frame_of(self, time: float) -> float:
        return float(self.result.points["frame"].iloc[0] + (time - self.positions[0, 0]) / self.frame_length)

    def time_of(self, frame: float) -> float:
        return float(self.positions[0, 0] + (frame - self.result.points["frame"].iloc[0]) * self.frame_length)

    def track_near(self, position: tuple[float, ...], reach: float) -> Any:
        """The track that is drawn nearest to a place in the world, or None if none is within reach."""
        place = np.asarray(self.layer.world_to_data(position))
        age = place[0] - self.positions[:, 0]
        in_view = (age > -self.frame_length / 2 - self.layer.head_length) & (age <= self.layer.tail_length)
        rows = np.flatnonzero(in_view & self.is_drawn)
        origin = np.asarray(self.layer.data_to_world(place))
        steps = [self.layer.data_to_world(place + unit) - origin for unit in np.eye(len(place))[-2:]]
        to_world = np.array(steps)[:, -2:]
        distances = np.linalg.norm((self.positions[rows, -2:] - place[-2:]) @ to_world, axis=1)
        # A particle is as large as its line, and wins over the tails that pass beneath it.
        distances[np.abs(age[rows]) < self.frame_length / 2] -= self.length / 4 * np.linalg.norm(to_world[1])
        if not len(rows) or distances.min() > reach:
            return None
        return self.result.estimates["track_id"].tolist()[self.track_of[rows[distances.argmin()]]]

    def orientation(self, every: int | None = None, length: float | None = None) -> LayerData:
        """A line along the axis in each frame; or, at all times, in every n-th frame of each track."""
        length, points = length or self.length * (0.6 if every else 1), self.result.points
        rows = np.flatnonzero(
            self.has_axis & self.is_drawn & (every_nth(self.result, every) if every else True)
        )
        centres = self.positions[rows, -2:] if every else self.positions[rows]
        lines = np.zeros_like(centres)
        lines[:, -2:] = length * directions(
            points["theta"].to_numpy()[rows], self.result.calibration.pixel_aspect
        )
        lines *= foreshortening(points)[rows, None]
        # A number comes first: napari 0.6's controls try the first feature as a colour, and fail on text.
        features = points[["theta", "theta_halfwidth", "track_id"]].iloc[rows].reset_index(drop=True)
        colors = axis_colors(features["theta_halfwidth"].to_numpy())
        width = length / 14
        return self._vectors("orientation", centres - lines / 2, lines, colors, width, features=features)

    def surroundings(self) -> LayerData:
        """Dashes, at all times, where an axis belongs to walls, a trap or a line and not to the particle."""
        estimates = self.result.estimates
        ends = surroundings(
            replace(self.result, estimates=estimates if self.listed is None else estimates[self.listed])
        )
        colors = np.tile(to_rgba(SURROUNDINGS_COLOR), (len(ends), 1))
        return self._vectors("surroundings", ends[:, 0], ends[:, 1] - ends[:, 0], colors, self.length / 24)

    def ellipses(self, time: float, every: int | None = None, length: float | None = None) -> LayerData:
        """Outlines whose half-axes go as the roots of D_a and D_b; circles where no axis was found."""
        length, estimates = length or self.length, self.result.estimates
        shown = (
            every_nth(self.result, every)
            if every
            else np.abs(self.positions[:, 0] - time) < self.frame_length / 2
        )
        rows = np.flatnonzero(shown & self.is_drawn & (estimates["d_mean"].to_numpy() > 0)[self.track_of])
        rows = rows[:: len(rows) // _MOST_ELLIPSES + 1]
        tracks, axial = estimates.iloc[self.track_of[rows]], self.has_axis[rows]
        axial = axial & (tracks["verdict"] == Verdict.ANISOTROPIC).to_numpy()
        reach = 0.5 * length / np.sqrt(estimates["d_mean"].median() if len(rows) else 1.0)
        along, across = (
            reach * np.sqrt(np.where(axial, tracks[name], tracks["d_mean"]).clip(0))[:, None]
            for name in ("d_a", "d_b")
        )
        turn = np.linspace(0, 2 * np.pi, _SIDES + 1)
        theta = np.where(axial, self.result.points["theta"].to_numpy()[rows], 0.0)[:, None]
        outline = (along * np.cos(turn) + 1j * across * np.sin(turn)) * np.exp(1j * theta)
        offsets = np.stack([outline.imag / self.result.calibration.pixel_aspect, outline.real], axis=2)
        corners = self.positions[rows, None, -2:] + offsets
        colors = CategoryScale(VERDICT_COLORS).map(tracks["verdict"])
        colors[axial, 3] = axis_colors(self.result.points["theta_halfwidth"].to_numpy()[rows[axial]])[:, 3]
        starts, sides = corners[:, :-1].reshape(-1, 2), np.diff(corners, axis=1).reshape(-1, 2)
        return self._vectors("ellipses", starts, sides, np.repeat(colors, _SIDES, axis=0), length / 30)

    def highlight(self, track_ids: list[Any]) -> LayerData:
        """A box around each of these tracks, which hides none of it."""
        rows = self.points_of(track_ids)
        tracks = pd.DataFrame(self.positions[rows, -2:]).groupby(self.track_of[rows])
        margin = self.length / 2
        (top, left), (bottom, right) = tracks.min().to_numpy().T - margin, tracks.max().to_numpy().T + margin
        corners = np.array([[top, left], [top, right], [bottom, right], [bottom, left], [top, left]])
        corners = corners.transpose(2, 0, 1)
        starts, sides = corners[:, :-1].reshape(-1, 2), np.diff(corners, axis=1).reshape(-1, 2)
        return self._vectors(
            "selection", starts, sides, np.tile([1, 1, 0.4, 1], (len(starts), 1)), self.length / 24
        )

    def _vectors(
        self, role: str, starts: np.ndarray, lines: np.ndarray, colors: np.ndarray, width: float, **more: Any
    ) -> LayerData:
        keywords = {
            "name": f"{self.layer.name.removesuffix(' tracks')} {role}",
            "metadata": {KEY: Record(role=role, parent=record_of(self.layer).token)},
            "edge_color": colors if len(colors) else "white",
            "edge_width": width,
            "vector_style": "line",
            "opacity": 1.0,
            **placement_of(self.layer, list(range(-starts.shape[1], 0))),
            **more,
        }
        if (
            starts.shape[1] > 2
        ):  # napari shows the lines within half a unit of the slider, so a unit is a frame
            starts[:, 0] /= self.frame_length
            keywords["scale"] = (keywords["scale"][0] * self.frame_length, *keywords["scale"][1:])
        return by_column(np.stack([starts, lines], axis=1)), keywords, "vectors"
