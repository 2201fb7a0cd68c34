"""The rods of a population, where the images show some."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtri

from ..data import Cancel
from ..inference.angles.elongation import Series, smoothed
from ..inference.angles.image import across
from ..inference.engines import Estimate
from ..inference.population.rods import Rods
from .members import Members
from .pooling import assess_together
from .preparation import Prepared
from .sighting import Sighting, holds_more_than_chance

_SHARES = np.linspace(0, 1, 1001)
_STRENGTHS = (1.0, 0.7, 0.5)
_CERTAIN = 40.0
_FEWEST_POINTS = 5
_MOST_POOLED = 40_000


class SeenRods(NamedTuple):
    """Of one movie. probabilities: of each track. row: the pool of the tracks that are likely to be rods."""

    share: Estimate
    probabilities: np.ndarray
    row: dict[str, Any]

    def of(self, name: str) -> Estimate:
        return (
            self.share
            if name == "rod_share"
            else Estimate(*(self.row.get(name + end, math.nan) for end in ("", "_low", "_high")))
        )


def seen_rods(members: Members, indices: np.ndarray, cancel: Cancel) -> SeenRods | None:
    """None unless the images show more rods than chance would. Every other track is weighed by whether its
    elongation lasts as theirs does.
    """
    prepared, evidence = members.prepared, members.evidence[indices]
    is_seen, fall = evidence == "image", chdtri(1, 1 - prepared.context.settings.level) / 2
    if not holds_more_than_chance(is_seen):
        return None
    factors, sizes = (
        np.where(np.isin(evidence, ["image", "motion"]), _CERTAIN, -_CERTAIN),
        np.diff(prepared.starts),
    )
    factors[(factors < 0) & (sizes[indices] < prepared.context.settings.min_length)] = 0.0
    choices = [factors]
    if (sighting := prepared.sighting) and not sighting.is_spoilt:
        is_weighed = sizes[indices] >= _FEWEST_POINTS
        choices = [
            np.where(is_weighed, each, factors)
            for each in _image_factors(prepared, sighting, indices, is_seen)
        ]
    chosen = np.where(factors > 0, _CERTAIN, max(choices, key=lambda each: _heights(each).max()))
    odds, heights = np.exp(chosen.clip(-_CERTAIN, _CERTAIN)), _heights(chosen)
    best, inside = _SHARES[heights.argmax()], _SHARES[heights > heights.max() - fall]
    probabilities = best * odds / (1 - best + best * odds)
    likely = indices[probabilities > 0.5]
    likely = likely[:: sizes[likely].sum() // _MOST_POOLED + 1]
    return SeenRods(
        Estimate(best, inside[0], inside[-1]), probabilities, assess_together(members, likely, cancel).row
    )


def _heights(factors: np.ndarray) -> np.ndarray:
    """The log-likelihood of each share."""
    with np.errstate(divide="ignore"):
        return np.array([np.logaddexp(np.log1p(-share), np.log(share) + factors).sum() for share in _SHARES])


def _image_factors(
    prepared: Prepared, sighting: Sighting, indices: np.ndarray, is_seen: np.ndarray
) -> np.ndarray:
    """(strengths, tracks) the log Bayes factors for rods like those seen, which are the clearer ones among them."""
    fits, rods, line = sighting.fits, indices[is_seen], complex(max(sighting.astigmatism, key=abs))
    power, rate, noise = (float(np.median(each[rods])) for each in (fits.power, fits.rate, fits.noise))
    # Without stated errors, the noise is that of the rods.
    noises, q = (
        np.nan_to_num(2 * prepared.walks.means(sighting.variances), nan=noise),
        across(sighting.q, line),
    )
    factors = np.empty((len(_STRENGTHS), len(indices)))
    for place, index in enumerate(indices):
        rows = prepared.rows(index)
        series = Series(q[rows], sighting.weights[rows], prepared.walks.gaps[rows])
        factors[:, place] = [
            smoothed(series, each * power, rate / each**0.5, noises[index])[2] for each in _STRENGTHS
        ]
    return factors


def combined(movies: Sequence[SeenRods | None], others: Sequence[Estimate]) -> tuple[Rods, Estimate]:
    """Of a group, in which the movies count alike; and the rods' length. others: the share of a movie without any."""

    def mean(estimates: Sequence[Estimate], is_logarithmic: bool) -> tuple[Estimate, np.ndarray]:
        with np.errstate(all="ignore"):
            table = np.log(estimates) if is_logarithmic else np.array(estimates)
            known = ~np.isnan(table[:, 0])
            value, count = table[known, 0].sum() / known.sum(), known.sum()
            ends = (
                value + np.array([0, -1, 1]) * np.linalg.norm((table - table[:, :1])[known], axis=0) / count
            )
            without_each = np.where(known & (count > 1), (value * count - table[:, 0]) / (count - 1), value)
        return Estimate(*(np.exp(ends) if is_logarithmic else ends.clip(0, 1))), without_each

    unknown = Estimate(math.nan, math.nan, math.nan)
    share, *without_each = mean(
        [each.share if each else other for each, other in zip(movies, others, strict=True)], False
    )
    ratio, d_theta, length = (
        mean([each.of(name) if each else unknown for each in movies], True)
        for name in ("ratio", "d_theta", "seen_length")
    )
    return Rods(
        share, ratio[0], d_theta[0], [], np.column_stack([*without_each, ratio[1], d_theta[1]])
    ), length[0]
