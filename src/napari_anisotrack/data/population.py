"""What many tracks show together."""

import math
from dataclasses import dataclass, field, fields
from typing import Any, Literal

import numpy as np
import pandas as pd

from .errors import InputError


@dataclass(frozen=True, eq=False)
class Population:
    """Each table has a `group` column. docs/populations.md lists the others.

    groups: a row a group. tracks: a row a track of two points or more. movies: a row for each input of each group.
    differences: a row for each quantity and pair of groups.
    distribution: the share of tracks, and of steps, below each D.
    msd, jumps: the ensemble's mean squared displacement, and its jump lengths beside the model's.
    keywords: those of the call to `population`, as far as they are plain data.
    """

    groups: pd.DataFrame
    tracks: pd.DataFrame
    movies: pd.DataFrame
    differences: pd.DataFrame
    distribution: pd.DataFrame
    msd: pd.DataFrame
    jumps: pd.DataFrame
    notes: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()
    keywords: dict[str, Any] = field(default_factory=dict)

    @property
    def conclusion(self) -> str:
        """What was found, how far to trust it and what to do next, in three sentences."""
        from ..reporting.conclusion import population_conclusion

        return population_conclusion(self)

    @classmethod
    def table_names(cls) -> list[str]:
        return [each.name for each in fields(cls) if each.type is pd.DataFrame]

    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: getattr(self, name) for name in self.table_names()}

    def share_below(self, d: float, of: Literal["tracks", "steps"] = "tracks") -> pd.Series:
        """By group, the share of the tracks, or of all their steps, whose mean D is below `d`."""
        if of not in ("tracks", "steps") or not d > 0:
            raise InputError(
                f"There is no share of {of!r} below {d}. Give a positive D, and 'tracks' or 'steps'."
            )
        by_group = self.distribution.groupby("group", sort=False, dropna=False)
        column = f"{of}_below"
        return pd.Series(
            {name: np.interp(math.log(d), np.log(rows["d_mean"]), rows[column]) for name, rows in by_group}
        )

    def __repr__(self) -> str:
        return f"<Population: {len(self.tracks)} tracks in {len(self.groups)} groups>"
