"""The report's pictures of the tracks themselves: on their movie, and their orientations."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from .. import io, plots
from ..data import InputError, Movie, Result
from ..data.result import is_rod
from ..model.movies import simulate_movie
from .page import Picture

_MOST_ORIENTATIONS = 6


def overview(result: Result, movie: Movie | None) -> Picture:
    if movie is None and (movie := source_movie(result)):
        try:
            movie = replace(movie, frames=np.asarray(movie.frames[0])[None])
        except InputError:
            movie = None
    beneath = ", over the movie's first frame" if movie else ""
    return plots.overview_figure(result, movie), f"The tracks, by verdict{beneath}."


def orientations(batch: list[Result], names: list[str]) -> list[Picture]:
    """Of the rods with the strongest evidence."""
    rods = [
        (row["p_value"], place, row["track_id"])
        for place, result in enumerate(batch)
        for row in result.estimates[is_rod(result.estimates)].to_dict("records")
    ]
    return [
        (
            plots.orientation_figure(batch[place], track_id),
            f"Track {track_id}{f' of {names[place]}' * (len(batch) > 1)}, with the 90% band.",
        )
        for _, place, track_id in sorted(rods, key=lambda rod: rod[:2])[:_MOST_ORIENTATIONS]
    ]


def source_movie(result: Result) -> Movie | None:
    """The movie that was tracked, if it can be had again."""
    steps = result.settings
    if "tracking" in steps and "simulation" in steps:
        return simulate_movie(**steps["simulation"]).movie
    if "tracking" in steps and "reading" in steps:
        with suppress(InputError):
            return io.read_movie(steps.get("files", {}).get("paths", result.source), **steps["reading"])
    return None
