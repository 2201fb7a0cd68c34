"""The map of a set of tracks: D, the ratio and the fast axis at each place, and in each label."""

import math
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ..data import Cancel, DiffusionMap, Flag, InputError, Progress, Result, TracksLike
from ..data.calibration import unit_lengths
from ..data.diffusion_map import OWN_VALUES
from ..data.flags import consistent
from ..data.labels import Labelling
from ..data.several import by_holder, joined
from ..inference.place.axis import find_medium
from ..inference.place.places import Places
from ..inference.place.smoothing import MOST_STEPS, Moves, smooth
from ..inference.place.tensors import Tensors, chosen_resolution, tensors_of
from ..inference.settings import plain_keywords
from ..inference.steps import MISSING, STEP, Observation, concatenate
from ..inference.thresholds import TRACKS_OF_A_PLACE
from ..io.tracks.door import checked_tracks
from .movies import shared_notes
from .preparation import Prepared, revisit

_TOO_FEW = (
    f"No place is visited by about {TRACKS_OF_A_PLACE:g} tracks or more, which a map needs. Give more tracks, keep "
    "the short ones when linking, or choose a coarser resolution."
)


def diffusion_map(
    source: Result | TracksLike,
    resolution: float | None = None,
    *,
    labels: Any = None,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
    **keywords: Any,
) -> DiffusionMap:
    """At each place the mean D, the ratio and the fast axis, from the steps of all tracks of two points and up.

    Parameters
    ----------
    source
        Tracks, or a Result, whose settings then apply.
    resolution
        The standard deviation of the smoothing, in the result's length unit. By default, that at which the
        other tracks predict each track best.
    labels
        A segmentation of (y, x) or (frame, y, x) in the tracks' coordinates, for a row a label too.
    progress
        Called with a stage's name, the count that is done, and the total.
    cancel
        Set it from another thread to stop the work.
    **keywords
        As for `estimate`.

    Returns
    -------
    DiffusionMap
        Its `cells` has a row a place, and its `p_value` is that of no axis anywhere.
    """
    if resolution is not None and not (isinstance(resolution, Real) and 0 < resolution < math.inf):
        raise InputError(f"The resolution is {resolution!r}. Give a positive length, or leave it out.")
    source = source if isinstance(source, Result) else checked_tracks(source)
    labelling, stop = None if labels is None else Labelling.of(labels), cancel or Cancel()
    given = {
        "resolution": resolution,
        "labels": labelling and labelling.keywords(),
        **plain_keywords(keywords),
    }
    maps, refusals = {}, {}
    for movie, part in source.by_movie().items():
        try:
            maps[movie] = _map_of(revisit(part, keywords), resolution, labelling, progress, stop)
        except InputError as error:
            refusals[movie] = error
    if not maps:
        raise next(iter(refusals.values()))
    found = maps.get(None) or _together(maps, {movie: str(error) for movie, error in refusals.items()})
    return replace(found, keywords={name: value for name, value in given.items() if value is not None})


def _together(maps: dict[Any, DiffusionMap], refusals: dict[Any, str]) -> DiffusionMap:
    """The p-value is that no movie has an axis, by Bonferroni's bound."""
    first, notes = next(iter(maps.values())), shared_notes(maps)
    cells = {
        movie: (each.cells.assign(**{name: getattr(each, name) for name in OWN_VALUES}), each.calibration)
        for movie, each in maps.items()
    }
    labels = {
        movie: (each.labels, first.calibration) for movie, each in maps.items() if each.labels is not None
    }
    return DiffusionMap(
        joined(cells),
        max(each.resolution for each in maps.values()),
        min(len(maps) * min(each.p_value for each in maps.values()), 1.0),
        any(each.has_axis for each in maps.values()),
        first.calibration,
        joined(labels) if labels else None,
        (*notes.values(), *[by_holder(refusals, len(maps) + len(refusals))] * bool(refusals)),
        tuple(notes),
    )


def _map_of(
    prepared: Prepared,
    resolution: float | None,
    labelling: Labelling | None,
    progress: Progress | None,
    stop: Cancel,
) -> DiffusionMap:
    context = prepared.context

    def tell(done: int, total: int) -> None:
        stop.check()
        if progress:
            progress("Mapping", done, total)

    tell(0, 0)
    moves, ends, gaps = _moves(prepared, stop)
    resolution = float(resolution or chosen_resolution(moves, gaps, tell))
    is_paired = np.append(ends[:-1] == ends[1:] - 1, False)
    # Each point's own error is often understated, so the steps tell the noise instead.
    observation = context.observation
    if context.settings.noise == "points":
        observation = Observation(None, observation.exposure)
    tensors = tensors_of(moves, gaps, is_paired, observation, resolution)
    cells, medium = _cells(prepared, moves, tensors, resolution), find_medium(moves, stop)
    has_axis = bool(medium.p_value < context.settings.significance)
    findings = [Flag.NOISE_IN_MAP()] * (not tensors.is_corrected)
    if has_axis:
        findings.append(Flag.ONE_AXIS() if medium.is_uniform else Flag.AXIS_VARIES())
    findings = consistent(findings)
    return DiffusionMap(
        cells,
        resolution,
        float(medium.p_value),
        has_axis,
        prepared.tracks.calibration,
        labelling and _by_label(prepared, moves, ends, tensors, labelling),
        tuple(each.note for each in findings),
        tuple(each.flag.value for each in findings),
    )


def _moves(prepared: Prepared, cancel: Cancel) -> tuple[Moves, np.ndarray, np.ndarray]:
    """The cleaned steps; the point at which each ends; and the frames that it spans."""
    tracks = prepared.cleaned(range(len(prepared.ids)), cancel)
    if len(tracks) < TRACKS_OF_A_PLACE:
        raise InputError(_TOO_FEW)
    steps, indices = concatenate(list(tracks.values())), np.array(list(tracks))
    del tracks
    owners = np.repeat(np.arange(len(prepared.ids)), np.diff(prepared.starts))
    points, kinds = np.flatnonzero(np.isin(owners, indices)), steps.kind[steps.point_rows]
    points, rows, kinds = (each[kinds != MISSING] for each in (points, steps.point_rows, kinds))
    later = np.flatnonzero(kinds == STEP)
    ends, places = points[later], prepared.walks.xy
    starts = np.append(np.flatnonzero(np.diff(owners[ends], prepend=-1)), len(ends))
    gaps = np.diff(steps.duration.cumsum()[rows], prepend=0)[later]
    midpoints = (places[ends] + places[points[later - 1]]) / 2
    moves = Moves(midpoints, steps.delta[rows[later]] @ [1, 1j], starts, np.minimum(gaps, 1)[:, None])
    if not moves.extent:
        raise InputError("All the steps lie in one spot. Check the columns that hold x and y.")
    return moves, ends, gaps


def _cells(prepared: Prepared, moves: Moves, tensors: Tensors, resolution: float) -> pd.DataFrame:
    smoothed, context = smooth(moves, tensors.values, resolution), prepared.context
    places, shape = Places.of(smoothed.totals, smoothed.products).with_blurring(), smoothed.totals.shape[:2]
    counts = np.bincount(smoothed.nearest, minlength=math.prod(shape)).reshape(shape)
    if not (chosen := places.is_supported & (counts > 0)).any():
        raise InputError(_TOO_FEW)
    origin = (smoothed.origin.imag, smoothed.origin.real)
    y, x = ((np.argwhere(chosen) * resolution + origin) / unit_lengths(prepared.tracks.calibration)).T
    values = places.take(chosen).columns(tensors, context.dt, context.settings.level)
    return pd.DataFrame({"y": y, "x": x, "n_steps": counts[chosen], **values})


def _by_label(
    prepared: Prepared, moves: Moves, ends: np.ndarray, tensors: Tensors, labelling: Labelling
) -> pd.DataFrame:
    context, unit = prepared.context, unit_lengths(prepared.tracks.calibration)
    # Labels lie on the movie as it was filmed, drift and all.
    filmed = np.column_stack([moves.places.imag, moves.places.real]) / unit + prepared.drift[ends]
    under, tracks = (
        labelling.at(prepared.frames[ends], filmed),
        moves.spread(np.arange(len(moves.starts) - 1)),
    )
    steps = pd.DataFrame(np.column_stack([np.ones(len(under)), tensors.values]) * moves.worth)
    visits = steps[under > 0].groupby([under[under > 0], tracks[under > 0]]).sum()
    codes, labels = pd.factorize(visits.index.get_level_values(0))
    own = visits.to_numpy() * np.minimum(MOST_STEPS / visits[[0]].to_numpy(), 1)
    adding = csr_array((np.ones(len(own)), (codes, np.arange(len(own)))))
    products = adding @ (own[:, :, None] * own[:, None, :]).reshape(len(own), -1)
    places, axes = (
        Places.of(adding @ own, products.reshape(-1, 4, 4)),
        labelling.long_axes(labels.to_numpy(), unit),
    )
    level = context.settings.level
    values = pd.DataFrame(places.columns(tensors, context.dt, level) | places.along(tensors, axes, level))
    values.loc[~places.is_supported] = np.nan
    counts = {"n_tracks": np.bincount(codes), "n_steps": np.unique(under[under > 0], return_counts=True)[1]}
    return pd.DataFrame({"label": labels, **counts, "long_axis": axes}).join(values)
