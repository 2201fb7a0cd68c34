"""Uncertainty from movies rather than tracks, and the differences between groups."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

LOGARITHMIC = ("d_mean_median", "ratio", "d_theta", "seen_length")
"""The quantities that are averaged, and compared, in their logs."""
_COLUMNS = ["group", "reference", "quantity", "comparison", "change", "change_low", "change_high", "p_value"]


class Uncertain(NamedTuple):
    """A group's value, in its log if that is how it is compared.

    within: its standard errors from the tracks, below and above; infinite on a side that they do not bound.
    between: that from the movies, of which there are `n_movies`. is_bound: the value is only an upper limit.
    """

    value: float
    within: np.ndarray
    between: float = 0.0
    n_movies: int = 1
    is_bound: bool = False

    @classmethod
    def mean_of(cls, values: Sequence[float], errors: Sequence[Any]) -> "Uncertain":
        """Each error is a number, or a pair (below, above)."""
        count = len(values)
        between = float(np.std(values, ddof=1)) / math.sqrt(count) if count > 1 else 0.0
        return cls(
            float(np.mean(values)), np.ones(2) * np.linalg.norm(errors, axis=0) / count, between, count
        )

    @classmethod
    def by_jackknife(cls, value: float, within: np.ndarray, without_each: np.ndarray) -> "Uncertain":
        count = len(without_each)
        return cls(value, within, float(np.std(without_each)) * math.sqrt(count - 1), count)

    def margins(self, level: float) -> np.ndarray:
        """To the interval's two ends: those of the movies, but never less than those of the tracks."""
        of_movies = self.between * cutoff(self.n_movies - 1, level) if self.n_movies > 1 else 0.0
        return np.maximum(self.within * cutoff(math.inf, level), of_movies)


def differences(groups: Mapping[Any, dict[str, Uncertain]], level: float, alpha: float) -> pd.DataFrame:
    """Each group against each earlier one. `differs` allows for the number of rows, by Holm's method."""
    rows = []
    for (reference, before), (group, after) in combinations(groups.items(), 2):
        for name in (name for name in before if math.isfinite(before[name].value + after[name].value)):
            first, second = before[name], after[name]
            # Each end takes the sides of the two intervals that lead toward it (Zou and Donner's method).
            sides = [_error_of(first, second, side) for side in range(2)]
            below, above = (error * cutoff(freedom, level) for error, freedom in sides)
            change = second.value - first.value
            error, freedom = sides[int(change < 0)]
            ends = np.array(
                [math.nan if first.is_bound and second.is_bound else change, change - below, change + above]
            )
            p_value = 2 * float(stdtr(min(freedom, 1e9), -abs(change) / (error + 1e-300)))
            is_factor = name in LOGARITHMIC
            values = (
                np.exp(np.where(ends > 700, np.inf, ends))
                if is_factor
                else ends.clip(-1, 1)
                if name == "rod_share"
                else ends
            )
            rows.append([group, reference, name, "factor" if is_factor else "difference", *values, p_value])
    table = pd.DataFrame(rows, columns=_COLUMNS)
    ordered = table["p_value"].astype(float).sort_values(kind="stable")
    return table.assign(differs=(ordered * np.arange(len(table), 0, -1)).cummax() < alpha)


def _error_of(first: Uncertain, second: Uncertain, side: int) -> tuple[float, float]:
    """The standard error of the second less the first, below (0) or above (1), and its degrees of freedom.

    A lone movie is taken to vary as the other group's do.
    """
    within = float(first.within[1 - side]), float(second.within[side])
    movies = max(first.n_movies, second.n_movies)
    if movies == 1 or math.inf in within:
        return math.hypot(*within), math.inf
    errors = np.maximum([first.between, second.between], within)
    if min(first.n_movies, second.n_movies) == 1:
        return max(errors[int(first.n_movies == 1)] * math.sqrt(movies + 1), math.hypot(*within)), movies - 1
    # Welch and Satterthwaite.
    variances = errors**2 + 1e-100
    freedoms = np.array([first.n_movies, second.n_movies]) - 1
    return math.sqrt(variances.sum()), float(variances.sum() ** 2 / (variances**2 / freedoms).sum())


def cutoff(freedom: float, level: float) -> float:
    return float(stdtrit(min(freedom, 1e9), 0.5 + level / 2))
