"""From tracks and settings to what the engines take: calibrated, free of drift, with a known observation model."""

import logging
import math
from collections.abc import Hashable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from ..data import Cancel, InputError, Result, Tracks, TracksLike
from ..data.calibration import measured_angles, second_conversion, unit_lengths
from ..data.clock import TIME_IN_FRAMES, seconds_per_unit, times_in_frames
from ..data.flags import Finding, Flag
from ..data.limits import fits_in_frame
from ..data.result import DRIFT_COLUMNS
from ..data.several import rows_by_movie
from ..data.spots import ELONGATION
from ..drift.immobile import immobile_noise
from ..drift.measurement import measure_drift
from ..inference.angles.estimate import Angles, Seen
from ..inference.cleaning import clean_each
from ..inference.context import Context
from ..inference.decision import NotFitted
from ..inference.engines import load_engine
from ..inference.place.axis import Medium, find_medium, unstretched
from ..inference.place.smoothing import Moves
from ..inference.settings import EstimationSettings, settings_of
from ..inference.steps import BRIEFEST, LONGEST_GAP, STEP, Observation, Steps, gathered, steps_of_each
from ..inference.thresholds import STEPS_TO_CLEAN
from ..io.tracks.door import checked_tracks
from ..model.parameters import exposed_fraction, noise_levels
from .geometry import Geometry, find_geometry
from .selection import selected, wrong_link_shares
from .sighting import Sighting, Walks, sight

# Every missing frame costs as much as a point, so a track may not be nearly all gaps.
_MOST_ROWS_PER_POINT = 50
# Fewer steps than this may all skip frames by chance.
_STEPS_TO_TELL_STRIDE = 10
_TRACKS_AT_ONCE = 500
_ANGLE_WEIGHTS = (0.3, 30.0)
"""A rule of thumb: how far a spot's shape may move its angle's variance from the typical one."""


@dataclass(frozen=True, eq=False)
class Prepared:
    """drift: (points, 2) y and x, in coordinate units. findings: on the whole set of tracks.
    stride: where only every n-th frame is used, that n. The engines then count n frames as one.
    """

    tracks: Tracks
    context: Context
    drift: np.ndarray
    findings: tuple[Finding, ...] = ()
    stride: int = 1

    @cached_property
    def starts(self) -> np.ndarray:
        """The first row of each track, and then the number of rows."""
        codes = pd.factorize(self.tracks.points["track_id"])[0]
        return np.append(np.flatnonzero(np.diff(codes, prepend=-1)), len(codes))

    @cached_property
    def ids(self) -> pd.Index:
        return pd.Index(self.tracks.points["track_id"].iloc[self.starts[:-1]])

    @cached_property
    def frames(self) -> np.ndarray:
        return self.tracks.points["frame"].to_numpy()

    @cached_property
    def times(self) -> np.ndarray:
        """In units of `context.dt`."""
        return times_in_frames(self.tracks.points) / self.stride

    @cached_property
    def xy(self) -> np.ndarray:
        """Positions in the result's length unit."""
        yx = (self.tracks.points[["y", "x"]].to_numpy() - self.drift) * unit_lengths(self.tracks.calibration)
        return np.ascontiguousarray(yx[:, ::-1])

    @cached_property
    def variances(self) -> np.ndarray | None:
        """Each point's own noise variance, where anything is known of it."""
        unit = unit_lengths(self.tracks.calibration).mean()
        if self.context.settings.noise == "points":
            return (_position_errors(self.tracks.points) * unit) ** 2
        # Without the error of rounding, steps of exactly zero would pass for a very thin rod.
        return np.full(len(self.frames), unit**2 / 12) if self.is_rounded else None

    @cached_property
    def is_rounded(self) -> bool:
        """Whether the noise is to be fitted to positions that are all whole numbers."""
        positions = self.tracks.points[["y", "x"]].to_numpy()
        fitted = self.context.settings.noise is None and self.context.settings.engine == "grid"
        return fitted and len(positions) > 0 and bool((positions == positions.round()).all())

    def with_settings(self, **changes: Any) -> "Prepared":
        """For changes that leave the positions and the observation as they are."""
        return replace(
            self, context=self.context._replace(settings=self.context.settings.model_copy(update=changes))
        )

    @cached_property
    def wrong_links(self) -> np.ndarray | None:
        return wrong_link_shares(self.tracks.points, self.starts)

    def rows(self, index: int) -> slice:
        return slice(self.starts[index], self.starts[index + 1])

    def steps(self, index: int) -> Steps:
        """The steps of the track at this position in `ids`. Raises NotFitted if its frames are unusable."""
        if index in self.unusable:
            raise NotFitted(self.unusable[index])
        return self.steps_of_each([index])[index]

    def steps_of_each(self, indices: Sequence[int], *, unstretch: bool = False) -> dict[int, Steps]:
        """Of those whose frames are usable. unstretch: without the place's axis."""
        if not (usable := [index for index in indices if index not in self.unusable]):
            return {}
        rows, starts = gathered(self.starts, np.array(usable))
        moves = self.walks.xy[rows] - self.walks.xy[rows - 1]
        if unstretch and self.medium.stretch is not None:
            moves = unstretched(moves, self.medium.stretch[rows])
        variances, exposure = (
            None if self.variances is None else self.variances[rows],
            self.context.observation.exposure,
        )
        return dict(
            zip(
                usable,
                steps_of_each(self.times[rows], moves, starts, variances, exposure or 0.0),
                strict=True,
            )
        )

    def cleaned(
        self, indices: Iterable[int], cancel: Cancel, *, unstretch: bool = False, threads: int = 1
    ) -> dict[int, Steps]:
        """The steps of those tracks that have any, without outliers. unstretch: and without the place's axis."""
        chosen = list(indices)

        def work(first: int) -> dict[int, Steps]:
            cancel.check()
            tracks = self.steps_of_each(chosen[first : first + _TRACKS_AT_ONCE], unstretch=unstretch)
            long = {index: steps for index, steps in tracks.items() if len(steps.point_rows) > STEPS_TO_CLEAN}
            tracks.update(
                zip(long, (each.steps for each in clean_each(list(long.values()), self.context)), strict=True)
            )
            return {index: steps for index, steps in tracks.items() if STEP in steps.kind.tobytes()}

        with ThreadPoolExecutor(threads, thread_name_prefix="anisotrack") as pool:
            parts = pool.map(work, range(0, len(chosen), _TRACKS_AT_ONCE))
            return {index: steps for part in parts for index, steps in part.items()}

    @cached_property
    def medium(self) -> Medium:
        """Its stretch is by point, for the step that ends there. The paper's model knows of no medium."""
        walks, stretch, found = self.walks, np.zeros(len(self.frames), complex), [Medium()]
        for rows in rows_by_movie(self.tracks.points).values() or [np.arange(len(stretch))]:
            ends = rows[walks.gaps[rows] <= LONGEST_GAP]
            if self.context.settings.motions and len(ends):
                starts = np.unique(np.append(ends.searchsorted(self.starts), len(ends)))
                here, before = walks.xy[ends], walks.xy[ends - 1]
                found.append(find_medium(Moves((here + before) / 2, here - before, starts), Cancel()))
                stretch[ends] = 0 if found[-1].stretch is None else found[-1].stretch
        clearest = min(found, key=lambda each: each.p_value)
        return clearest if clearest.stretch is None else clearest._replace(stretch=stretch)

    def unstretched(self, indices: Sequence[int]) -> list[Steps]:
        """The steps of these usable tracks, each without as much of the place's axis as it shows."""
        assert self.medium.stretch is not None
        tracks = self.steps_of_each(indices)
        for index, steps in tracks.items():
            deltas, stretch = steps.delta.view(complex)[:, 0], self.medium.stretch[self.rows(index)]
            deltas[steps.point_rows] = unstretched(deltas[steps.point_rows], stretch, is_own=True)
        return list(tracks.values())

    @cached_property
    def walks(self) -> Walks:
        gaps = np.diff(self.times, prepend=0).clip(BRIEFEST)
        gaps[self.starts[:-1]] = np.inf
        return Walks(self.xy.view(complex)[:, 0], gaps, self.starts)

    @property
    def uses_images(self) -> bool:
        settings = self.context.settings
        return settings.angles != "hidden" and settings.engine == "grid" and not settings.priors

    @cached_property
    def sighting(self) -> Sighting | None:
        return sight(self.tracks.points, self.walks, self.tracks.calibration) if self.uses_images else None

    @cached_property
    def geometry(self) -> Geometry:
        settings = self.context.settings
        if settings.geometry != "auto" or settings.angles == "hidden" or self.tracks.points.empty:
            return Geometry(
                np.full(len(self.ids), settings.geometry == "space"), settings.geometry == "space"
            )
        return find_geometry(
            self.tracks.points, self.walks, self.sighting, self.measured and self.measured.measured
        )

    def survey(self, threads: int) -> None:
        """Find what needs all the tracks: the medium, and beside it what the images show."""
        _ = self.walks
        with ThreadPoolExecutor(min(threads, 2), thread_name_prefix="anisotrack") as pool:
            list(pool.map(partial(getattr, self), ["medium", "geometry", "sighting"]))

    def context_of(self, indices: int | np.ndarray) -> Context:
        """With the geometry of the track at this position, or of most of these."""
        tumbles = self.geometry.tumbles[indices]
        return self._contexts[bool(2 * np.count_nonzero(tumbles) > tumbles.size)]

    @cached_property
    def _contexts(self) -> list[Context]:
        may_tumble = self.context.settings.geometry == "auto" and not self.geometry.source
        return [self.context._replace(tumbles=tumbles, may_tumble=may_tumble) for tumbles in (False, True)]

    def angles(self, index: int) -> Seen | None:
        """What is seen of the axis of the track at this position, if the settings allow its use."""
        rows = self.rows(index)
        return (self.sighting and self.sighting.of(index, rows)) or (
            self.measured and self.measured.take(rows)
        )

    @cached_property
    def measured(self) -> Angles | None:
        points = self.tracks.points
        if "measured_angle" not in points or not self.uses_images:
            return None
        # The error of an ellipse's angle goes as its aspect ratio a over a^2 - 1.
        aspect = pd.to_numeric(
            points.get("aspect_ratio", pd.Series(np.nan, points.index)), errors="coerce"
        ).astype(float)
        variance = (aspect / (aspect**2 - 1)) ** 2
        weights = (
            (variance / variance.groupby(points["track_id"]).transform("median"))
            .clip(*_ANGLE_WEIGHTS)
            .fillna(1.0)
        )
        return Angles(measured_angles(points, self.tracks.calibration).to_numpy(), weights.to_numpy())

    @cached_property
    def unusable(self) -> dict[int, Finding]:
        """By position in `ids`, why a track has no steps."""
        first = self.starts[:-1]
        gaps = np.diff(self.times, prepend=0)
        gaps[first] = 1
        spans = np.add.reduceat(np.where(gaps > LONGEST_GAP, 1, gaps), first)
        sparse = np.flatnonzero(spans > _MOST_ROWS_PER_POINT * np.diff(self.starts) + 10_000).tolist()
        reasons = dict.fromkeys(sparse, Flag.MOSTLY_GAPS())
        for row in np.flatnonzero(gaps <= 0)[::-1]:
            reasons[int(np.searchsorted(first, row)) - 1] = Flag.REPEATED_FRAME(frame=self.frames[row])
        return reasons

    def index_of(self, track_id: Hashable | None) -> int:
        """The position of a track in `ids`. None stands for the only track."""
        if track_id is None and len(self.ids) == 1:
            return 0
        if track_id is None:
            raise InputError(
                f"This works on one track, and there are {len(self.ids)}. Choose one by its track_id."
            )
        if track_id not in self.ids:
            raise InputError(f"There is no track {track_id!r}. The ids begin {self.ids[:5].tolist()}.")
        return int(self.ids.get_loc(track_id))


def prepare(source: Tracks, settings: EstimationSettings) -> Prepared:
    """`source` has been checked. If it holds several movies, they share one calibration."""
    tracks, findings = _calibrated(selected(source, settings), settings)
    if twice := second_conversion(tracks.calibration):
        # A script may never print its result's notes.
        logging.getLogger(__name__).warning(twice.note)
    drift = np.zeros((len(tracks.points), 2))
    if settings.drift != "none" and len(drift):
        for rows in rows_by_movie(tracks.points).values() or [slice(None)]:
            drift[rows], drift_note = measure_drift(tracks.points.iloc[rows], settings.drift)
            findings += [Flag.DRIFT(description=drift_note)] if drift_note else []
    noise = settings.noise
    if noise == "immobile":
        steady = tracks.points.assign(y=tracks.points["y"] - drift[:, 0], x=tracks.points["x"] - drift[:, 1])
        measured, count = immobile_noise(steady)
        noise = float(measured * unit_lengths(tracks.calibration).mean())
        findings.append(Flag.NOISE_MEASURED(count=count, noise=noise, unit=tracks.calibration.length_unit))
    return _assemble(tracks, settings, noise, drift, findings)


def revisit(source: Result | TracksLike, keywords: dict[str, Any], only: Hashable | None = None) -> Prepared:
    """Prepare tracks, or take up a result's as they were prepared then. `keywords` override its settings.

    only: the one track that will be used, which saves going through the others.
    """
    source = source if isinstance(source, Result) else checked_tracks(source)
    if only is not None:
        source = next(
            (part for part in source.by_movie().values() if (part.points["track_id"] == only).any()), source
        )
    if not isinstance(source, Result):
        return prepare(source, EstimationSettings(**keywords))
    settings = EstimationSettings(**{**settings_of(source).keywords(), **keywords})
    if "drift" in keywords or keywords.get("noise") == "immobile":
        return prepare(Tracks(source.points, source.calibration), settings)
    points = source.points
    if settings.noise == "points":
        # The stand-in for a missing error comes from all tracks, as it did in the estimation.
        points = points.assign(position_error=_position_errors(points))
    if (chosen := points["track_id"] == only).any():
        # What the movie as a whole has told holds for this track.
        points, row = points[chosen], source.estimates[source.estimates["track_id"] == only].iloc[0]
        if "geometry" not in keywords and row.get("geometry") == "space":
            settings = settings.model_copy(update={"geometry": "space"})
        if not row.get("angles_used", False):
            points = points.drop(columns=ELONGATION, errors="ignore")
    tracks, findings = _calibrated(Tracks(points, source.calibration), settings)
    noise = settings.noise
    if noise == "immobile":
        rescaled = unit_lengths(tracks.calibration)[1] / unit_lengths(source.calibration)[1]
        noise = float(source.estimates["noise_a"].median() * rescaled)
    drift = tracks.points.reindex(columns=DRIFT_COLUMNS, fill_value=0.0).to_numpy()
    return _assemble(tracks, settings, noise, drift, findings)


def _assemble(
    tracks: Tracks, settings: EstimationSettings, noise: Any, drift: np.ndarray, findings: list[Finding]
) -> Prepared:
    calibration, gaps = tracks.calibration, _gaps(tracks.points)
    is_even = bool((gaps == gaps.round()).all())
    stride = int(np.gcd.reduce(gaps.astype(int))) if is_even and len(gaps) >= _STEPS_TO_TELL_STRIDE else 1
    if not is_even and settings.engine != "grid":
        raise InputError(
            f"The {settings.engine} engine needs evenly spaced frames, and these times are uneven. Use the grid engine."
        )
    exposure, dt = calibration.exposure, calibration.dt if stride == 1 else (calibration.dt or 1.0) * stride
    if exposure is not None:
        exposure = exposed_fraction(exposure, dt or 1.0)
    if noise == "points":
        _position_errors(tracks.points)
        noise = 0.0
    observation = Observation(None if noise is None else noise_levels(noise), exposure)
    settings = settings.model_copy(update={"dt": dt})
    load_engine(settings.engine).check(observation, settings)
    if settings.angles == "measured" and (settings.engine != "grid" or settings.priors):
        raise InputError(
            "Measured angles are used only by the grid engine, without priors. Change one or the other."
        )
    if settings.angles == "measured" and not {"measured_angle", ELONGATION[0]} & set(tracks.points):
        raise InputError(
            "The measured angles are to be used, and the tracks have no measured_angle column. Track with the "
            "elliptical method, name the file's column of angles, or leave the choice on auto."
        )
    if settings.viscosity is not None and not (calibration.pixel_size and calibration.dt):
        raise InputError(
            "Sizes need the pixel size and the frame interval. Give both, or leave the viscosity out."
        )
    context = Context(observation, settings, calibration.length_unit, calibration.time_unit)
    return Prepared(tracks, context, drift, tuple(findings), stride)


def _calibrated(tracks: Tracks, settings: EstimationSettings) -> tuple[Tracks, list[Finding]]:
    points, dt, findings = tracks.points, settings.dt, []
    if dt and TIME_IN_FRAMES in points and dt != tracks.calibration.dt:
        if tracks.calibration.dt is None and "time" in points and not rows_by_movie(points):
            ticks = points.groupby("track_id")[["time", TIME_IN_FRAMES]].diff().dropna().sum()
            interval = ticks["time"] / ticks[TIME_IN_FRAMES]
            dt = float(f"{interval * seconds_per_unit(points, interval, dt):.6g}")
        dt = tracks.calibration.dt or dt
        findings += [Flag.TIMES_WIN(dt=settings.dt)] * (not math.isclose(dt, settings.dt or dt, rel_tol=0.02))
    calibration = tracks.calibration.overridden(
        pixel_size=settings.pixel_size, dt=dt, exposure=settings.exposure
    )
    findings += [twice] if (twice := second_conversion(calibration)) else []
    # A few steps may be stamped too close together.
    briefest = np.quantile(np.append(_gaps(points), 1), 0.05) if TIME_IN_FRAMES in points else 1.0
    if calibration.exposure and (
        calibration.dt is None or not fits_in_frame(calibration.exposure, calibration.dt * min(briefest, 1))
    ):
        if settings.exposure is None:
            findings.append(Flag.EXPOSURE_UNUSED(exposure=calibration.exposure))
            calibration = replace(calibration, exposure=None)
        elif calibration.dt is None:
            raise InputError("An exposure in seconds needs the frame interval. Give dt too.")
        elif briefest < 1:
            raise InputError(
                f"The exposure, {calibration.exposure:g} s, is longer than the briefest steps, "
                f"{calibration.dt * briefest:.3g} s. Check it, or leave it out."
            )
    if calibration.pixel_size is None:
        findings.append(Flag.NO_PIXEL_SIZE())
    if calibration.dt is None:
        findings.append(Flag.NO_FRAME_INTERVAL())
    if calibration.pixel_aspect != 1:
        findings.append(Flag.PIXELS_NOT_SQUARE(aspect=calibration.pixel_aspect))
    return (
        tracks if calibration is tracks.calibration else replace(tracks, calibration=calibration)
    ), findings


def _gaps(points: pd.DataFrame) -> np.ndarray:
    """The frames that each step lasts."""
    gaps = np.diff(times_in_frames(points)).round(5)
    return gaps[(np.diff(pd.factorize(points["track_id"])[0]) == 0) & (gaps > 0)]


def _position_errors(points: pd.DataFrame) -> np.ndarray:
    """Each point's error; the typical one stands in where the localiser gave none."""
    column = points.get("position_error", pd.Series(np.nan, index=points.index))
    errors = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    valid = np.isfinite(errors) & (errors >= 0)
    if not valid.any():
        raise InputError(
            "Taking the noise from the localiser needs a position_error column with each point's error, and the "
            "tracks have none, or had only a placeholder. Add it, or leave the noise to be fitted."
        )
    return np.where(valid, errors, np.median(errors[valid]))
