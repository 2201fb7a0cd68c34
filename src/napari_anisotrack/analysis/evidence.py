"""Which tracks are rods: what one track's verdict is worth among all those of its movie."""

import numpy as np
import pandas as pd

from ..data import Flag, Motion, Verdict
from ..data.columns import COLUMNS
from ..data.flags import has_flag
from ..data.verdicts import EXPLAINS_AXIS, RodEvidence
from ..inference.context import Context
from ..inference.significance.isotropy import false_discovery_rates
from ..inference.thresholds import FOLLOWABLE

_OBJECTIONS = (Flag.NOT_FREE, Flag.NOT_PASSIVE, Flag.AXIS_OF_PLACE, Flag.MAY_BE_CHANCE)


def with_evidence(estimates: pd.DataFrame, context: Context) -> pd.DataFrame:
    """With the q-values and `rod_evidence`, which need all the rows."""
    p_value, motion, is_seen = (
        estimates["p_value"].to_numpy(float),
        estimates["motion"],
        estimates["angles_used"],
    )
    both = np.maximum(p_value, estimates["p_direction"].to_numpy(float))
    has_no_axis = (motion.isin(EXPLAINS_AXIS) & (estimates["ratio"] == 1)) | (motion == Motion.UNKNOWN)
    has_no_axis |= (estimates["d_theta"] * context.dt > FOLLOWABLE) & ~is_seen

    def rates(can_be_called: pd.Series) -> np.ndarray:
        return false_discovery_rates(np.where(can_be_called | np.isnan(both), both, 1.0))

    is_candidate = (estimates["verdict"] == Verdict.ANISOTROPIC) & motion.isin([Motion.FREE, ""])
    is_candidate &= ~has_flag(estimates["flags"], *_OBJECTIONS)
    is_rod = is_candidate & (rates(is_candidate) <= context.settings.significance)
    estimates = estimates.assign(
        q_value=false_discovery_rates(p_value),
        q_anisotropic=rates(~has_no_axis),
        rod_evidence=np.select([is_seen, is_rod], [RodEvidence.IMAGE, RodEvidence.MOTION], RodEvidence.NONE),
    )
    if (by_chance := is_candidate & ~is_rod & ~is_seen).any():
        for name, text in (("flags", Flag.MAY_BE_CHANCE.value), ("notes", Flag.MAY_BE_CHANCE.wording)):
            estimates.loc[by_chance, name] = (estimates.loc[by_chance, name] + f" {text}").str.strip()
    estimates.loc[~(is_rod | is_seen), [*COLUMNS["length"].names, *COLUMNS["width"].names]] = np.nan
    return estimates
