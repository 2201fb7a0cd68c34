"""All tracks together: their estimates side by side, pooled, as a population, and as a map."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from napari.layers import Labels, Layer
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QVBoxLayout, QWidget

from ... import plots
from ...data import InputError, Population, Result, Verdict
from ...data.result import ADDED_COLUMNS, is_rod
from ...data.tracks import KEY_COLUMNS
from ...plots.wording import counted, label_lines, map_lines, population_lines
from ..comparisons import share
from ..records import held_result
from ..regions import labelling_of
from .jobs import Job
from .map_tools import MapTools
from .panel import MAIN, Panel
from .parts import Text, bullets, button, column, combo, folded, row
from .plot_pane import Plot, PlotPane, Recipe
from .summaries import summary_html

POPULATION_PLOTS = {
    "population": "Population: distribution of D",
    "ensemble_msd": "Population: mean squared displacement",
    "jumps": "Population: jump lengths",
    "groups": "Population: groups side by side",
}
_TITLES = {
    "d_mean": "Mean D of single tracks",
    **POPULATION_PLOTS,
    "map": "Map of the diffusion",
    "motions": "Counts by motion",
    "verdicts": "Counts by verdict",
    "ratio": "Distribution of the ratio",
    "d_a": "Distribution of Da",
    "d_b": "Distribution of Db",
    "d_theta": "Distribution of Dθ",
    "overview": "Map of the tracks",
    "coefficients": "Da against Db",
}
_MOST_GROUPS = 30
_CLICK_PIXELS = 15
_LABEL = "anisotrack_label"

Grouping: TypeAlias = str | Labels | None


class MoviePage(QWidget):
    """picked: with the id of a track that was clicked in the plot.
    extended: with the shown result, once a pool, a population or a map has been added to it.
    """

    picked = Signal(object)
    extended = Signal(object)

    def __init__(self, panel: Panel, listed: Callable[[], list[Any]], layer: Callable[[], Any]) -> None:
        """`listed` gives the tracks that pass the table's filter, and `layer` their layer."""
        super().__init__()
        self._panel, self._listed, self._layer = panel, listed, layer
        self._features: list[str] = []
        self._result: Result | None = None
        self._selected: list[Any] = []
        self.pane = pane = PlotPane(panel, _TITLES, self._recipe)
        tip = "Fit one ratio and one Dθ to many tracks of one shape, however short. Each has its own D."
        self.pool_button = button("Pool", tip, partial(self._on_button, self.pool))
        tip = "The distribution of D and the share of rods among the same tracks, from two points up."
        self.population_button = button("Population", tip, partial(self._on_button, self.population))
        self.groups, self.summary = (
            combo("Treat each value of a feature, or each label, as a group."),
            Text(6),
        )
        self.groups.setMinimumContentsLength(6)
        self.map = MapTools(panel, partial(self._on_button, self._on_map))
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(
            column(
                row(self.pool_button, self.population_button, self.map.button, self.groups, stretch=3),
                self.summary,
                row(pane.chooser, pane.save_button),
                pane,
                self.map.reading,
                folded("Map", self.map.form.native),
            )
        )
        pane.clicked.connect(self._on_click)
        for changed in (panel.viewer.layers.events.inserted, panel.viewer.layers.events.removed):
            panel.follow(changed, self._list_groups)
        self.show_result(None)

    def show_result(self, result: Result | None, groupings: list[str] | None = None) -> None:
        self._features = groupings or []
        self._list_groups()
        for each in (self.pool_button, self.population_button, self.map.button):
            each.setEnabled(result is not None)
        self.show_selection([])
        self._show(result)

    def _list_groups(self, *_: Any) -> None:
        chosen = self.groups.currentText()
        self.groups.clear()
        self.groups.addItem("as one group", None)
        for name in self._features:
            self.groups.addItem(f"by {name}", name)
        for layer in self._panel.viewer.layers:
            if isinstance(layer, Labels):
                self.groups.addItem(f"by the labels of {layer.name}", layer)
        self.groups.setCurrentText(chosen)

    def show_selection(self, track_ids: list[Any]) -> None:
        self._selected = track_ids
        several = len(track_ids) > 1
        self.pool_button.setText(
            f"Pool the {len(track_ids):,} selected tracks" if several else "Pool all listed tracks"
        )
        if self.pane.chooser.currentData() == "coefficients":
            self.pane.reset(keep_picture=True)

    def pool(self, by: Grouping) -> None:
        result, keywords = self._chosen(by)

        def work(job: Job) -> Result:
            from ...analysis.pooling import pool

            job.progress("Pooling", 0, 0)
            pooled = pool(result, cancel=job.cancel, **keywords)
            return replace(result, pooled=pooled, settings=result.settings | {"pooling": keywords})

        self._panel.jobs.start(MAIN, work, self._extend)

    def population(self, by: Grouping) -> None:
        result, keywords = self._chosen(by)
        self._panel.jobs.start(
            MAIN, partial(_population, result, keywords), partial(self._show_population, result)
        )

    def diffusion_map(self, resolution: float | None, labels: Labels | None) -> None:
        result, _ = self._chosen(None)
        labelling = None if labels is None else labelling_of(labels, self._layer())

        def work(job: Job) -> Result:
            from ...analysis.mapping import diffusion_map

            field = diffusion_map(
                result, resolution, labels=labelling, progress=job.progress, cancel=job.cancel
            )
            return replace(result, diffusion_map=field)

        def show(mapped: Result) -> None:
            self._extend(mapped)
            self.map.show(mapped.diffusion_map, self._layer(), is_new=True)
            self.pane.choose("map")

        self._panel.jobs.start(MAIN, work, show)

    def _on_map(self, by: Grouping) -> None:
        self.diffusion_map(self.map.form.values()["resolution"], by if isinstance(by, Labels) else None)

    def compare(self, groups: dict[Layer, str]) -> None:
        """The population of these layers' groups. Each of them keeps it."""
        self._chosen(None)
        if len(set(groups.values())) < 2:
            raise InputError("Estimate the tracks of each movie, and name at least two groups.")
        results = {layer: result for layer in groups if (result := held_result(layer))}

        def keep(found: Population) -> None:
            if not share(found, results):
                raise InputError("One of the results changed meanwhile. Compare them again.")
            if (shown := held_result(self._layer())) is not None:
                self._extend(shown)
                self.pane.choose("groups")

        work = partial(_population, list(results.values()), {"by": list(groups.values())})
        self._panel.jobs.start(MAIN, work, keep)

    def add_population(self, found: Population) -> None:
        """One that nobody asked for, so it replaces none."""
        if self._result is not None and self._result.population is None:
            self._extend(replace(self._result, population=found))

    def _chosen(self, by: Grouping) -> tuple[Result, dict[str, Any]]:
        """The result, and the keywords that take the selected tracks or else the listed ones."""
        if (result := self._result) is None:
            raise InputError("There is nothing to pool yet. Press Estimate first.")
        self._panel.check_idle()
        chosen = self._selected if len(self._selected) > 1 else self._listed()
        if not chosen:
            raise InputError("The table lists no tracks to pool. Clear its filter.")
        if isinstance(by, Labels):
            # As a column, the groups are saved with the result and spelt out in its script.
            labels = labelling_of(by, self._layer()).of_tracks(result.points)
            result = replace(
                result, points=result.points.assign(**{_LABEL: result.points["track_id"].map(labels)})
            )
            by, chosen = _LABEL, labels.index[labels > 0].intersection(chosen).tolist()
        keywords: dict[str, Any] = {"by": by} if by else {}
        if len(chosen) < len(result.estimates):
            ids = result.points["track_id"]
            keywords["track_ids"] = ids[ids.isin(chosen)].unique().tolist()
        return result, keywords

    def _on_button(self, action: Callable[[Grouping], None]) -> None:
        with self._panel.complaining():
            action(self.groups.currentData())

    def _show_population(self, result: Result, found: Population) -> None:
        self._extend(replace(result, population=found))
        self.pane.choose("population")

    def _extend(self, result: Result) -> None:
        self.extended.emit(result)
        self._show(result)

    def _show(self, result: Result | None) -> None:
        self._result, parts = result, []
        field = result.diffusion_map if result else None
        self.map.show(field, self._layer() if result else None)
        if field:
            parts.append(bullets([*map_lines(field), *label_lines(field, _MOST_GROUPS)]))
        if result and result.population:
            parts.append(
                bullets([*population_lines(result.population)[:_MOST_GROUPS], *result.population.notes])
            )
        if result and result.pooled is not None:
            by = result.settings.get("pooling", {}).get("by")
            for _, found in result.pooled.head(_MOST_GROUPS).iterrows():
                group = f" of {by} {found['group']}" if by else ""
                parts.append(summary_html(f"{counted(found['n_tracks'], 'track')}{group}, pooled", found))
        self.summary.say_html("".join(parts))
        if result:
            self.pane.chooser.offer(*_plots_of(result))
        self.pane.reset()

    def _recipe(self, name: str) -> Recipe:
        if (result := self._result) is None:
            raise InputError("Plots appear here once the estimation has ended.")
        if name in POPULATION_PLOTS and result.population is None:
            raise InputError("Press Population.")
        if name == "map" and result.diffusion_map is None:
            raise InputError("Press Map.")
        selected = self._selected

        def plot(_: Any) -> Plot:
            if name in POPULATION_PLOTS:
                return Plot(partial(getattr(plots, f"{name}_figure"), result.population))
            if name == "map" and result.diffusion_map:
                return Plot(partial(plots.map_figure, result.diffusion_map))
            draws = {
                "coefficients": partial(plots.coefficients_figure, result.estimates, selected=selected),
                "verdicts": partial(plots.verdicts_figure, result.estimates),
                "motions": partial(plots.motions_figure, result.estimates),
                "overview": partial(plots.overview_figure, result),
            }
            return Plot(draws.get(name) or partial(plots.distribution_figure, result.estimates, name))

        return plot

    def _on_click(self, d_b: float, d_a: float) -> None:
        picture = self.pane.picture
        if self._result is None or picture is None or self.pane.chooser.currentData() != "coefficients":
            return
        fitted = self._result.estimates.dropna(subset=["d_a", "d_b"])
        drawn = picture.transform.transform(fitted[["d_b", "d_a"]].to_numpy().clip(1e-300))
        offsets = drawn.clip(picture.box[:2], picture.box[2:]) - picture.transform.transform((d_b, d_a))
        if (
            len(fitted)
            and (distances := np.hypot(*offsets.T)).min() < _CLICK_PIXELS * self.devicePixelRatioF()
        ):
            self.picked.emit(fitted["track_id"].tolist()[distances.argmin()])


def _plots_of(result: Result) -> tuple[list[str], list[str]]:
    """The useful plots, the most telling first; and all that would show something."""
    found, estimates = result.population, result.estimates
    is_fitted, has_rods = estimates["d_mean"].notna().any(), is_rod(estimates).any()
    lacking = {
        **dict.fromkeys(POPULATION_PLOTS, found is None),
        **dict.fromkeys(("d_mean", "ratio", "d_a", "d_b", "coefficients"), not is_fitted),
        "groups": found is None or len(found.groups) < 2,
        "map": result.diffusion_map is None,
        "d_theta": not (estimates["verdict"] == Verdict.ANISOTROPIC).any(),
    }
    useful = [
        "groups",
        "population",
        "d_mean",
        *["ratio", "d_theta"] * bool(has_rods),
        "ensemble_msd",
        "map",
        "motions",
    ]
    return [name for name in useful if not lacking.get(name)], [
        name for name in _TITLES if not lacking.get(name)
    ]


def _population(source: Any, keywords: dict[str, Any], job: Job) -> Population:
    from ...analysis.populations import population

    return population(source, progress=job.progress, cancel=job.cancel, **keywords)


def groupings_of(result: Result) -> list[str]:
    """The features that sort the tracks into a few groups."""
    points, names = result.points, []
    continues = (points["track_id"] == points["track_id"].shift()).to_numpy()[1:]
    for name in points.columns.drop([*KEY_COLUMNS, *ADDED_COLUMNS], errors="ignore"):
        try:
            codes, groups = pd.factorize(points[name])
        except TypeError:  # a feature of lists or arrays
            continue
        if 1 < len(groups) <= _MOST_GROUPS and not np.diff(codes)[continues].any():
            names.append(name)
    return names
