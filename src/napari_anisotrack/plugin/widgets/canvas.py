"""The tie between a result and napari's canvas: overlays, colours, clicks and the time slider."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from qtpy.QtCore import QObject, Signal
from qtpy.QtWidgets import QLabel

from ...data import InputError
from ...plots.palette import CategoryScale
from ...plots.wording import unit_of
from ..features import COLORINGS, useful_colorings
from ..layers import (
    add_quietly,
    empty_derived,
    in_turns,
    overlay_layer,
    put_overlay,
    put_surroundings,
    remove_derived,
)
from ..overlays import Scene
from ..placement import camera_of, canvas_size_of
from ..records import derived, is_ours, record_of
from ..speed import draw_only_tails, with_fast_redraw
from .forms import Form, Row
from .legend import Legend
from .panel import Panel
from .parts import Text, row, scrolling
from .short_list import ShortList

_ROWS = (
    Row("whole", "Draw in", {"the current frame": False, "every n-th frame": True},
        tip="Follow the time slider, or show each whole track at once, as for a figure."),
    Row("every", "  n (frames)", blank="25", tip="The frames from one mark to the next."),
    Row("ellipses", "Diffusion ellipses", {"hidden": False, "shown": True},
        tip="Half-axes in proportion to the roots of D_a and D_b; circles where no axis was found."),
    Row("length", "Length (data units)", blank="auto", tip="The length of lines, and the size of ellipses."),
)  # fmt: skip
_USUAL_EVERY = 25
_CLICK_PIXELS = 14
_DRAG_PIXELS = 4
_IN_VIEW = 0.98


class Canvas(QObject):
    """`page` and `color_row` are for its owner to lay out.

    picked: with the id of a clicked track, and whether it adds to the selection.
    moved: with the slider's frame.
    """

    picked = Signal(object, bool)
    moved = Signal(float)

    def __init__(self, panel: Panel) -> None:
        super().__init__(panel)
        self._panel, self._viewer = panel, panel.viewer
        self.scene: Scene | None = None
        self._usual_tail: int | None = None
        self.form, self.legend, explanation = Form(None, _ROWS), Legend(), Text(9)
        self.colors = ShortList(
            "What the tracks' colours show. Grey is for no value.", {name: name for name in COLORINGS}
        )
        self.color_row = row(QLabel("Colour"), self.colors, self.legend, stretch=1)
        self.page = scrolling(self.form.native, explanation)
        explanation.say(
            "A line marks the fast axis, and fades as its angle grows uncertain. Only rods get one, as the table's "
            "column “rod” shows. Green dashes outline the walls, trap or line of a track that is held or guided."
        )
        self.form.show_rows(["every"], False)
        self.form.edited.connect(self.redraw)
        self.colors.changed.connect(self._on_coloring)
        panel.follow(self._viewer.dims.events.point, self._on_slider)
        panel.follow(self._viewer.layers.events.inserted, self._trim_large_layers)
        self._trim_large_layers()
        panel.closing.connect(self._release)
        panel.reopened.connect(self._listen)
        self._listen()

    @property
    def is_live(self) -> bool:
        return self.scene is not None and self.scene.layer in self._viewer.layers

    def set_scene(self, scene: Scene | None) -> None:
        """Take up a result whose features are in its layer."""
        self._show_all()
        self._panel.jobs.abandon("filter")
        self._panel.jobs.abandon("overlays")
        if self.scene is not None and (scene is None or scene.layer is not self.scene.layer):
            self.highlight([])
            self._usual_tail = None
        self._panel.unfollow(self._fade_unlisted)
        self._panel.unfollow(self._show_legend)
        self._panel.unfollow(self.redraw)
        self.scene = scene
        if scene is not None:
            for layer in (scene.layer, *derived(self._viewer, record_of(scene.layer).token)):
                with_fast_redraw(layer)
            self.colors.offer(useful_colorings(scene.result.estimates), COLORINGS)
            events = scene.layer.events
            self._panel.follow(events.color_by, self._show_legend)
            self._panel.follow(events.color_by, self._fade_unlisted)
            for event in (events.scale, events.translate, events.rotate, events.affine, events.units):
                self._panel.follow(event, self.redraw)
            self.form.editor("length").native.setPlaceholderText(f"auto: {scene.length:g}")
            self.moved.emit(scene.frame_of(scene.time_at(self._viewer)))
        self._show_legend()

    def redraw(self, *_: Any) -> None:
        self.form.show_rows(["every"], self.form.editor("whole").value)
        if (scene := self.scene) is not None and self.is_live:
            with self._panel.complaining():
                style = self._style()
                self._panel.jobs.start(
                    "overlays", lambda _: scene.orientation(*style), self._draw, delay=0.02
                )

    def show_only(self, track_ids: Any) -> None:
        """Draw only these tracks, or with None all. The others stay in the layer, and are transparent."""
        if (scene := self.scene) is None:
            return
        listed = None if track_ids is None else scene.result.estimates["track_id"].isin(track_ids).to_numpy()
        listed = None if listed is None or listed.all() else listed
        self._panel.jobs.abandon("filter")
        if np.array_equal(listed, scene.listed):  # type: ignore[arg-type]
            return
        filtered = replace(scene, listed=listed)

        def show(_: Any) -> None:
            self.scene = filtered
            self._fade(filtered)
            self.redraw()

        self._panel.jobs.start("filter", lambda _: filtered.is_drawn, show, delay=0.1)

    def frame(self) -> int:
        """The one that the slider shows."""
        return 0 if self.scene is None else round(self.scene.frame_of(self.scene.time_at(self._viewer)))

    def highlight(self, track_ids: list[Any], centre: bool = False) -> None:
        if (scene := self.scene) is None:
            return
        rows = scene.points_of(track_ids)
        if self.is_live and len(rows):
            put_overlay(self._viewer, scene.highlight(track_ids))
            if centre and len(track_ids) == 1:
                self._centre(scene, scene.positions[rows])
        else:
            empty_derived(self._viewer, scene.layer, "selection")

    def go_to_frame(self, frame: float) -> None:
        if (scene := self.scene) is not None and self.is_live:
            place = scene.positions[0].copy()
            place[0] = scene.time_of(round(frame))
            self._viewer.dims.set_point(
                self._viewer.dims.ndim - len(place), scene.layer.data_to_world(place)[0]
            )

    def _fade_unlisted(self, *_: Any) -> None:
        """Each new colouring makes all tracks opaque."""
        if self.scene is not None and self.scene.listed is not None:
            self._fade(self.scene)

    def _fade(self, scene: Scene) -> None:
        colors, is_drawn = scene.layer.track_colors, np.full(len(scene.layer.data), scene.listed is None)
        if len(colors) == len(is_drawn) > scene.rows.max():
            is_drawn[scene.rows] = scene.is_drawn
            if not np.array_equal(colors[:, 3] > 0, is_drawn):
                scene.layer.track_colors = np.column_stack([colors[:, :3], is_drawn]).astype(colors.dtype)

    def _trim_large_layers(self, *_: Any) -> None:
        for layer in filter(is_ours, self._viewer.layers):
            draw_only_tails(self._viewer, layer)

    def _style(self) -> tuple[int | None, float | None]:
        values = self.form.values()
        every = _USUAL_EVERY if values["every"] is None else values["every"]
        if not (isinstance(every, int) and every > 0) or (
            values["length"] is not None and values["length"] <= 0
        ):
            raise InputError("Give n as a whole number of frames, and a length above 0.")
        return every if values["whole"] else None, values["length"]

    def _draw(self, orientation: Any) -> Iterator[None]:
        if (scene := self.scene) is None or not self.is_live:
            return
        if derived(self._viewer, record_of(scene.layer).token, "orientation") or not len(orientation[0]):
            put_overlay(self._viewer, orientation)
            yield
        else:
            lines = overlay_layer(orientation)
            yield from in_turns(lines, partial(add_quietly, self._viewer, lines))
        put_surroundings(self._viewer, scene)
        layer, (every, length) = scene.layer, self._style()
        if self.form.editor("ellipses").value:
            put_overlay(self._viewer, scene.ellipses(scene.time_at(self._viewer), every, length))
        else:
            remove_derived(self._viewer, layer, "ellipses")
        # Marks along whole tracks need the whole tracks beneath them.
        if every and self._usual_tail is None:
            self._usual_tail = layer.tail_length
            layer.tail_length = layer.head_length = 4 * int(np.ptp(scene.positions[:, 0]) + 1)
        elif not every and self._usual_tail is not None:
            layer.tail_length, layer.head_length, self._usual_tail = self._usual_tail, 0, None

    def _centre(self, scene: Scene, path: np.ndarray) -> None:
        dims, camera = self._viewer.dims, camera_of(self._viewer)
        now = scene.time_at(self._viewer)
        # Outside the track's frames, go to its last, where its tail shows.
        is_present = path[0, 0] - scene.frame_length / 2 < now <= path[-1, 0]
        place = path[np.abs(path[:, 0] - now).argmin() if is_present else -1]
        world, point = scene.layer.data_to_world(place), np.array(dims.point)
        for axis, value in enumerate(world, dims.ndim - len(world)):
            if axis in dims.not_displayed:
                dims.set_point(axis, value)
        point[-len(world) :] = scene.layer.data_to_world((path.min(axis=0) + path.max(axis=0)) / 2)
        centre = point[list(dims.displayed)]
        reach = np.array(canvas_size_of(self._viewer)) / camera.zoom / 2
        if dims.ndisplay != 2 or (np.abs(centre - camera.center[-2:]) > _IN_VIEW * reach).any():
            camera.center = tuple(centre)

    def _on_slider(self, _: Any) -> None:
        if (scene := self.scene) is None or not self.is_live or self._viewer.dims.ndim < scene.layer.ndim:
            return
        self.moved.emit(scene.frame_of(scene.time_at(self._viewer)))
        shown = any(
            layer.visible or not len(layer.data)
            for layer in derived(self._viewer, record_of(scene.layer).token, "ellipses")
        )
        if shown and self.form.editor("ellipses").value and not self.form.editor("whole").value:
            with self._panel.complaining():
                put_overlay(self._viewer, scene.ellipses(scene.time_at(self._viewer), *self._style()))

    def _on_coloring(self, *_: Any) -> None:
        if self.scene is not None and (name := self.colors.currentData()):
            column = record_of(self.scene.layer).features[name]
            if column in self.scene.layer.features and self.scene.layer.color_by != column:
                self.scene.layer.color_by = column

    def _show_legend(self, *_: Any) -> None:
        self.colors.setEnabled(self.scene is not None)
        if self.scene is None:
            self.legend.show_scale(None)
            return
        layer = self.scene.layer
        name = {column: name for name, column in record_of(layer).features.items()}.get(layer.color_by, "")
        self.colors.display(name or None)
        unit = unit_of(name, self.scene.result.calibration)
        scale, estimates = layer.colormaps_dict[layer.color_by] if name else None, self.scene.result.estimates
        if isinstance(scale, CategoryScale) and name in estimates:
            present = set(estimates[name])
            scale = CategoryScale({each: color for each, color in scale.colors.items() if each in present})
        self.legend.show_scale(scale, unit)

    def _listen(self) -> None:
        self._viewer.mouse_drag_callbacks.append(self._on_mouse)

    def _release(self) -> None:
        self._viewer.mouse_drag_callbacks.remove(self._on_mouse)
        if self.scene is not None:
            remove_derived(self._viewer, self.scene.layer, "selection")
        self._show_all()

    def _show_all(self) -> None:
        """A layer that the dock leaves keeps no filter."""
        if self.scene is not None and self.scene.listed is not None:
            self.scene = scene = replace(self.scene, listed=None)
            scene.layer.color_by = scene.layer.color_by
            if self.is_live and record_of(scene.layer).rows is scene.rows:
                with self._panel.complaining():
                    put_overlay(self._viewer, scene.orientation(*self._style()))
                put_surroundings(self._viewer, scene)

    def _on_mouse(self, viewer: Any, event: Any) -> Iterator[None]:
        start, position, modifiers = (
            np.array(event.pos),
            event.position,
            [str(key) for key in event.modifiers],
        )
        if event.button != 1:
            return
        yield
        while event.type == "mouse_move":
            yield
        active = viewer.layers.selection.active
        drawing = active is not None and active.mode != "pan_zoom"
        if drawing or np.abs(np.array(event.pos) - start).max() > _DRAG_PIXELS or viewer.dims.ndisplay != 2:
            return
        if self.scene is not None and self.is_live and self.scene.layer.visible:
            track_id = self.scene.track_near(position, _CLICK_PIXELS / camera_of(viewer).zoom)
            if track_id is not None:
                adds = any(key in name for name in modifiers for key in ("Shift", "Control", "Meta"))
                self.picked.emit(track_id, adds)
