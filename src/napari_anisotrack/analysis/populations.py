"""The distribution of D and the share of rods, for groups of tracks or of movies."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from .._interpreter import NO_FULL_COLLECTIONS, ONE_BLAS_THREAD
from ..data import Cancel, Flag, InputError, Motion, Population, Progress, Result, TracksLike
from ..data.edits import listed
from ..data.flags import Finding, consistent
from ..data.verdicts import EXPLAINS_AXIS
from ..inference.engines import Estimate
from ..inference.geometry import FASTER_IN_SPACE, MEAN_SQUARE_REACH, ratio_in_space
from ..inference.population.distribution import Distribution, Spread, TrackSet, fit_distribution
from ..inference.population.rod_table import RodTable, rod_tables
from ..inference.population.rods import Refine, Rods, fit_rods, without_rods
from ..inference.population.together import doubt_about_rods, sizes_of
from ..inference.settings import EstimationSettings, plain_keywords
from ..inference.steps import concatenate
from ..inference.thresholds import STEPS_TO_TELL_MOTION
from .conditions import LOGARITHMIC, Uncertain, cutoff, differences
from .ensemble import Msd, ensemble_msd, jump_lengths
from .fitting import thread_count
from .members import Grouping, Members, by_track, members_of, parts_of
from .overview import medium_findings, shared_axis
from .seen_rods import SeenRods, combined, seen_rods

Source: TypeAlias = Result | TracksLike

_BINS_PER_DECADE = 20
_POINTS_CHECKED = 40_000


class _Sample(NamedTuple):
    """One group's tracks in one input. doubt: what else may explain the rods that are found."""

    source: str
    ids: pd.Index
    may_be_rod: np.ndarray
    distribution: Distribution
    spread: Spread
    rods: RodTable
    refine: Refine
    seen: SeenRods | None
    tumbles: bool
    msd: Msd
    findings: list[Finding]
    doubt: Callable[[Rods], Finding | None]
    flags: set[str]


@NO_FULL_COLLECTIONS.held()
def population(
    source: Source | Sequence[Source] | Mapping[Any, Source | Sequence[Source]],
    by: Grouping | Sequence[Any] = None,
    *,
    track_ids: Iterable[Hashable] | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
    **keywords: Any,
) -> Population:
    """The distribution of D, the share of rods, and their ratio and D_theta, from tracks of two points and up.

    Where a group has several movies, they count alike and the uncertainty comes from their differences.

    Parameters
    ----------
    source
        A Result, whose settings then apply, or tracks; a list of those, a movie each; or lists by group, as
        {"control": [...], "treated": [...]}.
    by
        A column of the points that groups the tracks. For one input, also a mapping from track id to group,
        or an image of labels. For a list, also each input's group: a list as long, or a mapping from each
        input's `source`.
    track_ids
        Of one input, use only these tracks.
    workers
        Threads; by default one a core. The numbers do not depend on it.
    progress
        Called with a stage's name, the count that is done, and the total.
    cancel
        Set it from another thread to stop the work.
    **keywords
        As for `estimate`.

    Returns
    -------
    Population
        Read its `conclusion` first. `groups` has a row a group, and `differences` compares them.
    """
    cancel, threads, inputs = cancel or Cancel(), thread_count(workers), _inputs(source, by)
    if track_ids is not None and len(inputs) > 1:
        raise InputError("Track ids choose among the tracks of one input. Give one, or leave the ids out.")
    track_ids = None if track_ids is None else listed(track_ids)
    samples: dict[Any, list[_Sample]] = defaultdict(list)
    units: set[tuple[str, str]] = set()
    movies = [
        (name if movie is None else f"{name}: {movie}".removeprefix(": "), part, ids, group, grouping)
        for name, (each, group, grouping) in inputs.items()
        for movie, (part, ids) in parts_of(each, track_ids).items()
    ]
    with ONE_BLAS_THREAD.held(), ThreadPoolExecutor(threads, thread_name_prefix="anisotrack") as pool:
        for name, each, ids, group, grouping in movies:
            members = members_of(each, grouping, ids, keywords, threads, progress, cancel)
            context = members.prepared.context
            units.add((context.length_unit, context.time_unit))
            if len(units) > 1:
                raise InputError(
                    "The inputs are not in the same units. Give each its pixel size and frame interval."
                )
            for own, part in members.groups.groupby(members.groups, dropna=False, observed=True):
                if sample := _sample(name, members, part.index.to_numpy(), pool, progress, cancel):
                    samples[own if group is None else group].append(sample)
        if not samples:
            raise InputError(
                "There is no track of two points or more. Link the spots first, or choose other tracks."
            )
        if progress:
            progress("Fitting the population", 0, 0)
        plain = {
            "by": by if isinstance(by, str) else None,
            "track_ids": track_ids,
            **plain_keywords(keywords),
        }
        given = {name: value for name, value in plain.items() if value is not None}
        return _assemble(
            samples,
            context.settings,
            dict(zip(("length_unit", "time_unit"), units.pop(), strict=True)),
            given,
            cancel,
        )


def own_population(result: Result) -> Population | None:
    """The one that the result holds, if it is of all its tracks as one group, and of no others."""
    found = result.population
    is_own = found and found.groups["group"].tolist() == ["all"] and not found.keywords
    return found if found and is_own and not spans_others(result) else None


def spans_others(result: Result) -> bool:
    """Whether the result's population is of other movies too."""
    return bool(result.population and result.population.movies["source"].nunique() > len(result.by_movie()))


def lacks_population(result: Result) -> bool:
    """Whether the tracks say little one by one, and the result does not hold what they say together."""
    is_short = Flag.MOSTLY_SHORT in result.flags and Flag.CANCELLED not in result.flags
    return is_short and own_population(result) is None


def with_population(result: Result, **keywords: Any) -> Result:
    """With its own population, if it lacks that and one can be had. keywords: `workers`, `progress` and `cancel`."""
    if lacks_population(result):
        with suppress(InputError):
            return replace(result, population=population(result, **keywords))
    return result


def _inputs(source: Any, by: Any) -> dict[str, tuple[Source, Any, Grouping]]:
    """By a distinct name: the input, its group if all its tracks share one, and otherwise how they are grouped."""
    if isinstance(source, Mapping):
        if by is not None:
            raise InputError("The inputs are in groups already. Leave out `by`, or give them as one list.")
        pairs = [
            (each, group)
            for group, part in source.items()
            for each in (part if isinstance(part, list | tuple) else [part])
        ]
        source, by = [each for each, _ in pairs], [group for _, group in pairs]
    if not isinstance(source, list | tuple):
        return {
            getattr(source, "source", "") if not isinstance(source, pd.DataFrame) else "": (
                source,
                None,
                by_track(by, source),
            )
        }
    names = [each.source if isinstance(getattr(each, "source", None), str) else "" for each in source]
    if not all(names) or len(set(names)) < len(names):
        names = [f"{place}: {name}" if name else str(place) for place, name in enumerate(names)]
    if by is None or isinstance(by, str):
        return {name: (each, None, by) for name, each in zip(names, source, strict=True)}
    if isinstance(by, Mapping | pd.Series):
        by = [by.get(getattr(each, "source", None), by.get(place)) for place, each in enumerate(source)]
    if len(by) != len(source) or any(group is None for group in by):
        raise InputError(f"There are {len(source)} inputs, and not each has a group. Give one for each.")
    return {name: (each, group, None) for name, each, group in zip(names, source, by, strict=True)}


def _sample(
    name: str,
    members: Members,
    indices: np.ndarray,
    pool: Executor,
    progress: Progress | None,
    cancel: Cancel,
) -> _Sample | None:
    prepared = members.prepared
    tell = progress or (lambda *_: None)
    tell("Fitting the distribution of D", 0, 0)
    if not (tracks := members.steps(indices, cancel)):
        return None
    used, sizes = np.array(list(tracks)), np.array([len(each.kind) for each in tracks.values()])
    if (
        prepared.context.observation.noise is None
        and max(len(each.point_rows) for each in tracks.values()) < 3
    ):
        raise InputError(Flag.NEEDS_NOISE().note)
    joined = TrackSet.of(concatenate(list(tracks.values())), sizes.cumsum() - sizes)
    motions = members.motions[used]
    checked = np.flatnonzero((motions == Motion.FREE) & (sizes > 2))
    checked = checked[:: sizes[checked].sum() // _POINTS_CHECKED + 1]
    tracks = {index: tracks[index] for index in used[checked]}
    own = np.where(np.isin(motions, EXPLAINS_AXIS), members.d_means[used], np.nan)
    distribution = fit_distribution(joined, prepared.context.observation, cancel, own, pool.map)

    may_be_rod, dt = members.may_be_rod[used], prepared.context.dt
    tables = partial(
        rod_tables, distribution, may_be_rod, dt, pool, partial(tell, "Looking for rods"), cancel
    )
    spread, msd = pool.submit(distribution.spread, cancel), pool.submit(ensemble_msd, distribution, dt)
    (rods,) = tables([distribution.camera])
    is_open = prepared.context.observation == (None, None)
    refine = partial(tables, distribution.like_cameras() if is_open else [distribution.camera])
    scales = sizes_of(distribution)[checked]

    def doubt(found: Rods) -> Finding | None:
        if prepared.medium.explains(found.ratio.value, found.share.low):
            return Flag.RODS_IN_DOUBT(why="no more than what is left of the place's own axis would")
        alike = [
            each._replace(delta=each.delta / size) for each, size in zip(tracks.values(), scales, strict=True)
        ]
        turn = Estimate(*(each * dt for each in found.d_theta))
        return doubt_about_rods(concatenate(alike), found.ratio, turn, prepared.context) if alike else None

    findings = [*shared_axis(prepared, used), *medium_findings(prepared)]
    tumbles = prepared.context_of(used).tumbles
    seen = seen_rods(members, used, cancel)
    return _Sample(
        name,
        prepared.ids[used],
        may_be_rod,
        distribution,
        spread.result(),
        rods,
        refine,
        seen,
        tumbles,
        msd.result(),
        findings,
        doubt,
        members.flags,
    )


def _assemble(
    samples: dict[Any, list[_Sample]],
    settings: EstimationSettings,
    units: dict[str, str],
    keywords: dict[str, Any],
    cancel: Cancel,
) -> Population:
    tables: dict[str, list[pd.DataFrame]] = defaultdict(list)
    quantities, findings, rodless = {}, [Flag.SHARES_OF_TRACKS()], []
    for group, movies in samples.items():
        rods, length, doubt = _rods_of(movies, settings, cancel)
        findings += [*filter(None, [doubt]), *(finding for movie in movies for finding in movie.findings)]
        quantities[group], row = _group_row(movies, rods, length, settings.level)
        parts = {
            "groups": pd.DataFrame([row | units]),
            "tracks": pd.concat(
                map(_tracks_table, movies, rods.probabilities, [rods.share.value] * len(movies))
            ),
            "movies": pd.DataFrame(map(_movie_row, movies)),
            "distribution": _distribution_table(movies, settings.level),
            "msd": pd.concat([movie.msd.table.assign(source=movie.source) for movie in movies]),
            "jumps": jump_lengths([movie.distribution for movie in movies]),
        }
        for name, table in parts.items():
            table.insert(0, "group", pd.Series([group] * len(table), table.index))
            tables[name].append(table)
        if row["d_mean_median_low"] == 0:
            findings.append(Flag.BELOW_NOISE())
        if doubt or any(movie.seen for movie in movies):
            continue
        if not rods.share.value:
            rodless.append(str(group))
            continue
        if np.median(np.concatenate([movie.distribution.n_steps for movie in movies])) < STEPS_TO_TELL_MOTION:
            findings.append(Flag.BRIEF_TRACKS())
    if rodless:
        findings.append(Flag.NO_RODS(where=f" in {', '.join(rodless)}" * (len(samples) > 1)))
    if any(len(movies) > 1 for movies in samples.values()):
        findings.append(Flag.FROM_MOVIES())
    elif len({movies[0].source for movies in samples.values()}) > 1:
        findings.append(Flag.ONE_MOVIE())
    findings = consistent(findings)
    return Population(
        **{name: pd.concat(parts, ignore_index=True) for name, parts in tables.items()},
        differences=differences(quantities, settings.level, settings.significance),
        notes=tuple(each.note for each in findings),
        flags=tuple(each.flag.value for each in findings),
        keywords=keywords,
    )


def _rods_of(
    movies: list[_Sample], settings: EstimationSettings, cancel: Cancel
) -> tuple[Rods, Estimate, Finding | None]:
    """A group's rods, their seen length, and why the motion's evidence for them is in doubt."""
    if any(movie.seen for movie in movies):
        # Where other movies show their rods, one that shows none has few.
        none = [Estimate(0.0, 0.0, min(3 / len(movie.ids), 1.0)) for movie in movies]
        rods, length = combined([movie.seen for movie in movies], none)
        probabilities = [
            m.seen.probabilities[m.rods.tracks] if m.seen else np.zeros(len(m.rods.tracks)) for m in movies
        ]
        return rods._replace(probabilities=probabilities), length, None
    tables, unseen = [movie.rods for movie in movies], Estimate(math.nan, math.nan, math.nan)
    rods = fit_rods(tables, [movie.refine for movie in movies], settings.level, settings.significance, cancel)
    doubts = [movie.doubt(rods) for movie in movies if rods.share.value]
    # One movie in several may fail a check by chance.
    if 2 * sum(map(bool, doubts)) >= len(movies):
        return without_rods(tables, rods.share.high, rods.without_each), unseen, next(filter(None, doubts))
    if 2 * sum(movie.tumbles for movie in movies) > len(movies):
        ratio, d_theta = (
            ratio_in_space(rods.ratio, math.sqrt(MEAN_SQUARE_REACH)),
            np.divide(rods.d_theta, FASTER_IN_SPACE),
        )
        rods = rods._replace(ratio=ratio, d_theta=Estimate(*d_theta))
    return rods, unseen, None


def _group_row(
    movies: list[_Sample], rods: Rods, length: Estimate, level: float
) -> tuple[dict[str, Uncertain], dict[str, Any]]:
    known = [movie.msd for movie in movies if math.isfinite(movie.msd.exponent)] or [movies[0].msd]
    medians = [_median(movie, level) for movie in movies]
    median = Uncertain.mean_of([each.value for each in medians], [each.within for each in medians])
    quantities = {"d_mean_median": median._replace(is_bound=all(each.is_bound for each in medians))}
    profiles = {"rod_share": rods.share, "ratio": rods.ratio, "d_theta": rods.d_theta}
    for (name, estimate), without_each in zip(profiles.items(), rods.without_each.T, strict=True):
        with np.errstate(divide="ignore"):
            value, *ends = np.log(estimate) if name in LOGARITHMIC else np.array(estimate)
        quantities[name] = Uncertain.by_jackknife(
            value, np.abs(ends - value) / cutoff(math.inf, level), without_each
        )
    quantities["seen_length"] = Uncertain(
        math.log(length.value), np.abs(np.log(length[1:]) - math.log(length.value)) / cutoff(math.inf, level)
    )
    quantities["msd_exponent"] = Uncertain.mean_of(
        [each.exponent for each in known], [each.error for each in known]
    )

    row: dict[str, Any] = {"n_tracks": sum(len(movie.ids) for movie in movies), "n_movies": len(movies)}
    for name, quantity in quantities.items():
        ends = quantity.value + np.append(0, quantity.margins(level) * [-1, 1])
        value, low, high = np.exp(ends) if name in LOGARITHMIC else ends
        if own := profiles.get(name):
            lowest, highest = (0.0, 1.0) if name == "rod_share" else (float(name == "ratio"), math.inf)
            value, low, high = (
                own.value,
                max(np.fmin(low, own.low), lowest),
                min(np.fmax(high, own.high), highest),
            )
        row |= {name: 0.0 if quantity.is_bound else value, f"{name}_low": low, f"{name}_high": high}
    return quantities, row


def _median(movie: _Sample, level: float) -> Uncertain:
    """Of log D. Below what the noise can show it is a bound, and an interval that reaches there is open."""
    floor, fitted = movie.distribution.log_floor, movie.distribution.log_median
    value, (low, high) = (
        max(fitted, floor),
        np.quantile(movie.spread.log_medians, [(1 - level) / 2, (1 + level) / 2]),
    )
    margins = np.array([value - low if min(low, fitted) > floor else math.inf, high - value]).clip(0)
    return Uncertain(
        value - math.log(movie.rods.dt), margins / cutoff(math.inf, level), is_bound=fitted <= floor
    )


def _movie_row(movie: _Sample) -> dict[str, Any]:
    distribution, log_median = movie.distribution, movie.distribution.log_median
    return {
        "source": movie.source,
        "n_tracks": len(movie.ids),
        "d_mean_median": math.exp(log_median) * (log_median > distribution.log_floor) / movie.rods.dt,
        "msd_exponent": movie.msd.exponent,
        "noise": math.sqrt(distribution.camera.noise),
        "n_not_free": movie.rods.n_known,
        "flags": " ".join(sorted(movie.flags)),
    }


def _tracks_table(movie: _Sample, probabilities: np.ndarray, share: float) -> pd.DataFrame:
    """A free track too short to show an axis is a rod as often as any other."""
    distribution, probability = movie.distribution, np.where(movie.may_be_rod, share, 0.0)
    probability[movie.rods.tracks] = probabilities
    probability = movie.seen.probabilities if movie.seen else probability
    d_mean = np.exp(distribution.mean_of(distribution.log_d), dtype=float) / movie.rods.dt
    columns = {
        "track_id": movie.ids,
        "n_steps": distribution.n_steps.astype(int),
        "rod_probability": probability,
    }
    return pd.DataFrame({"source": movie.source, **columns, "d_mean": d_mean})


def _distribution_table(movies: list[_Sample], level: float) -> pd.DataFrame:
    edges = [movie.distribution.edges - math.log(movie.rods.dt) for movie in movies]
    spacing = math.log(10) / _BINS_PER_DECADE
    log_d = spacing * np.arange(
        min(each[0] for each in edges) // spacing, max(each[-1] for each in edges) // spacing + 2
    )
    tracks, steps, errors = np.array(
        [
            [
                np.interp(log_d, own, values)
                for values in (
                    _cumulative(m.distribution.weights),
                    _cumulative(m.distribution.step_weights),
                    m.spread.below,
                )
            ]
            for m, own in zip(movies, edges, strict=True)
        ]
    ).transpose(1, 2, 0)
    below = tracks.mean(axis=1)
    margin = np.array(
        [Uncertain.mean_of(*each).margins(level)[0] for each in zip(tracks, errors, strict=True)]
    )
    return pd.DataFrame(
        {
            "d_mean": np.exp(log_d),
            "tracks_below": below,
            "tracks_below_low": (below - margin).clip(0, 1),
            "tracks_below_high": (below + margin).clip(0, 1),
            "steps_below": steps.mean(axis=1),
        }
    )


def _cumulative(weights: np.ndarray) -> np.ndarray:
    return np.append(0, weights.cumsum(dtype=float)) / weights.sum(dtype=float)
