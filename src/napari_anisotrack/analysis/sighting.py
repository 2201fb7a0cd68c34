"""What the images of a movie's particles show: which are bodies that turn, and whether they tumble in space.

A lasting elongation can also come from astigmatism, a neighbour, a patterned background or compression. A body's goes
round, keeps its size, turns as fast as its length and D demand, and does not depend on where the particle is.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..data import Calibration
from ..data.calibration import unit_lengths
from ..data.spots import ELONGATION
from ..inference.angles.elongation import Lasting, Series, fit_each
from ..inference.angles.image import Elongations, across
from ..inference.thresholds import (
    FAINT,
    FOLLOWABLE,
    IMAGE_GAIN,
    MOST_EXCESS,
    PLACE_CORRELATION,
    SCREEN,
    STRAY_BODIES,
    SURE,
    TURNING_TOLERANCE,
)

SHAPE_COLUMNS = [*ELONGATION, "size", "area"]
_FEWEST = 10
_USUAL_WEIGHT = 2.5
"""A spot's error is itself uncertain, so its variance counts only beyond this multiple of the track's median."""
_ROD_TURNING = 7.0
"""D_theta L^2 / D of a cylinder is 5.5 for two widths, and below 9 for any."""


class Walks(NamedTuple):
    """All tracks' points. xy: complex, in the result's unit. starts: the first row of each, and then their number.
    gaps: frames since the point before, and infinite at a start.
    """

    xy: np.ndarray
    gaps: np.ndarray
    starts: np.ndarray

    def means(self, values: np.ndarray) -> np.ndarray:
        """By track, of those that are not NaN."""
        known = ~np.isnan(values)
        counts = np.add.reduceat(known, self.starts[:-1], dtype=float)
        return np.add.reduceat(np.where(known, values, 0), self.starts[:-1]) * (
            1 / np.where(counts, counts, np.nan)
        )

    def spread(self, values: np.ndarray) -> np.ndarray:
        return np.repeat(values, np.diff(self.starts))

    def changes(self, values: np.ndarray) -> np.ndarray:
        """Since the point before, and NaN unless that was in the frame before."""
        return np.where(self.gaps < 2, values - np.roll(values, 1), np.nan)

    def correlations(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        first, second = (each - self.spread(self.means(each)) for each in (first, second))
        return self.means(first * second) / np.sqrt(self.means(first**2) * self.means(second**2) + 1e-300)


class Sighting(NamedTuple):
    """By point: q and weights, as in Elongations, and variances, the squared errors.
    By track: fits; and refusals and astigmatism, as in Elongations.
    is_spoilt: faint elongations change as the particles move.
    """

    q: np.ndarray
    weights: np.ndarray
    variances: np.ndarray
    fits: Lasting
    refusals: np.ndarray
    astigmatism: np.ndarray
    is_spoilt: bool

    @property
    def is_body(self) -> np.ndarray:
        return self.refusals == ""

    @property
    def holds_bodies(self) -> bool:
        return holds_more_than_chance(self.is_body)

    def of(self, index: int, rows: slice) -> Elongations | None:
        """None for a track with too few."""
        enough = self.fits.n_seen[index] >= _FEWEST
        return (
            Elongations(
                self.q[rows], self.weights[rows], self.refusals[index], complex(self.astigmatism[index])
            )
            if enough
            else None
        )


def holds_more_than_chance(is_body: np.ndarray) -> bool:
    """Among many spheres, a few merged pairs pass for bodies."""
    return bool(is_body.sum() > STRAY_BODIES * len(is_body))


def sight(points: pd.DataFrame, walks: Walks, calibration: Calibration) -> Sighting | None:
    """None if the points have no elongation."""
    if not set(ELONGATION[:2]) <= set(points) or points.empty:
        return None
    numbers = (
        points.reindex(columns=SHAPE_COLUMNS)
        .apply(pd.to_numeric, errors="coerce")
        .to_numpy(float, na_value=np.nan)
    )
    plus, cross, error, size, area = np.where(np.isfinite(numbers), numbers, np.nan).T
    # `size` is the geometric mean of the two standard deviations. That of an ellipse follows from its area.
    width, (y, x) = np.where(np.isnan(size), area / (4 * np.pi), size**2), unit_lengths(calibration)
    trace = np.nan_to_num(np.sqrt(4 * width**2 + plus**2 + cross**2))
    q = (trace * (x * x - y * y) + plus * (x * x + y * y)) / 2 + 1j * cross * x * y
    q[np.isnan(q)], width, variances = np.nan, np.nan_to_num(walks.means(width)) * x * y, (error * x * y) ** 2
    means = walks.means(q)
    q -= _shared(means[np.abs(means) < FAINT * width / 2])
    typical = pd.Series(variances).groupby(walks.spread(np.arange(len(width)))).transform("median").to_numpy()
    weights = np.fmax(variances / (_USUAL_WEIGHT * typical + 1e-300), 1.0).clip(max=100)

    fits = fit_each(Series(q, weights, walks.gaps), walks.starts, math.sqrt(SCREEN * IMAGE_GAIN))
    # Astigmatism that changes with depth keeps to one line, the same for all, while rods point every way.
    is_faint = np.sqrt(fits.power) < 2 * FAINT * width
    lines = walks.means(q * (q - walks.changes(q))) / (fits.power + 1e-300)
    line = _shared(lines[is_faint & (fits.gain > IMAGE_GAIN) & ~np.isnan(lines)])
    astigmatism = np.where(is_faint & (abs(line) > 1 / 3), np.exp(0.5j * np.angle(line)), 0)
    if astigmatism.any():
        clear = Series(across(q, walks.spread(astigmatism)), weights, walks.gaps)
        fits = fit_each(clear, walks.starts, math.sqrt(SCREEN * IMAGE_GAIN))._replace(
            gain=fits.gain, round_gain=fits.round_gain
        )
        # One part of q says too little of how its size varies.
        fits = fits._replace(excess_error=np.where(astigmatism == 0, fits.excess_error, np.inf))
    steps = walks.changes(walks.xy)
    follows = walks.correlations(np.abs(walks.changes(q)), np.abs(steps))
    refusals = _refusals(fits, walks, steps, width)
    # One track's correlation is uncertain, and the cause is the movie's.
    doubtful = (fits.round_gain > IMAGE_GAIN) & is_faint & ~np.isnan(follows)
    counts = fits.n_seen[doubtful]
    shared = float(counts @ follows[doubtful]) / max(counts.sum(), 1)
    if is_spoilt := bool(shared > PLACE_CORRELATION and shared * math.sqrt(counts.sum()) > SURE):
        refusals[(refusals == "") & (is_faint | ~(follows < PLACE_CORRELATION))] = (
            "its shape changes as it moves, as on a patterned background or in compressed video"
        )
    return Sighting(q, weights, variances, fits, refusals, astigmatism, is_spoilt)


def sight_together(sighting: Sighting, walks: Walks, rows: np.ndarray) -> Elongations | None:
    """Of the tracks with these points, as one body's: short ones can show together what none does alone."""
    joined = Walks(walks.xy[rows], walks.gaps[rows], np.array([0, len(rows)]))
    q, weights, tracks = (
        sighting.q[rows],
        sighting.weights[rows],
        walks.starts.searchsorted(rows, "right") - 1,
    )
    line = complex(max(sighting.astigmatism[tracks], key=abs))
    fits = fit_each(Series(across(q, line), weights, joined.gaps), joined.starts)
    if line:
        fits = fits._replace(round_gain=fits.gain / 2, excess_error=np.full(1, np.inf))
    if np.isfinite(q).sum() < _FEWEST:
        return None
    # Where most were found to be bodies, their spots need not be faint.
    is_plain = sighting.is_body[tracks].mean() > 0.5
    (refusal,) = _refusals(
        fits, joined, joined.changes(joined.xy), np.array([1e-300 if is_plain else np.inf])
    )
    if refusal == "" and not is_plain:
        (follows,) = joined.correlations(np.abs(joined.changes(q)), np.abs(joined.changes(joined.xy)))
        if sighting.is_spoilt or follows > PLACE_CORRELATION:
            refusal = "its shape changes as it moves"
    return Elongations(q, weights, refusal, line)


def _shared(means: np.ndarray) -> complex:
    """The mean of the tracks' own, if it is significant."""
    if len(means) < 3:
        return 0j
    is_real = abs(means.mean()) > SURE * (1 + 4 / len(means)) * means.std() / math.sqrt(len(means) - 1)
    return complex(means.mean()) * is_real


def _refusals(fits: Lasting, walks: Walks, steps: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """widths: the variance of each track's spot."""
    steps = steps - walks.spread(walks.means(steps))
    # The covariance estimator (Vestergaard et al.), but no less than the noise lets it tell.
    apparent = walks.means(np.abs(steps) ** 2) / 4
    d = np.fmax(apparent + walks.means((steps * np.roll(steps, 1).conj()).real) / 2, apparent / 20)
    d /= np.nan_to_num(walks.means(np.where(walks.gaps < 2, walks.gaps, np.nan)), nan=1.0)
    turning = 3 * fits.rate * np.sqrt(fits.power) / (d + 1e-300) / _ROD_TURNING
    is_faint = ~(np.sqrt(fits.power) > FAINT * widths) | (widths == 0)
    reasons = {
        None: (fits.gain < IMAGE_GAIN) | (fits.n_seen < _FEWEST),
        "its elongation keeps to one axis, as astigmatism does": fits.round_gain < IMAGE_GAIN / 2,
        "its elongation does not last, as the smear of a fast particle does not": fits.rate > 4 * FOLLOWABLE,
        "it is elongated only at times, as beside a neighbour": is_faint
        & (fits.excess - fits.excess_error > MOST_EXCESS),
        "it turns too slowly or too fast for a body of that length and D": is_faint
        & ~((turning > 1 / TURNING_TOLERANCE) & (turning < TURNING_TOLERANCE)),
    }
    return np.select(
        list(reasons.values()), [np.array(each, object) for each in reasons], np.array("", object)
    )
