"""The answer in three sentences: what was found, how far to trust it, and what to do next."""

import math
from collections import Counter
from typing import Any, NamedTuple

import pandas as pd

from ..analysis.populations import own_population, with_population
from ..data import Flag, Motion, Population, Result, Verdict
from ..data.columns import completed
from ..data.flags import WARNINGS, common_flags, has_flag
from ..data.result import is_rod
from ..data.verdicts import RodEvidence
from ..inference.thresholds import RIGID_RATIO
from ..plots.wording import counted, number, unit_of, with_interval

_NOTABLE = 1 / 3
"""The share of the tracks above which it is told that they are not free."""
_MOST_DIFFERENCES = 3
_WEAK_RODS = "rods with a low ratio, or that turn within a frame, would be missed"
_QUANTITIES = {
    "d_mean_median": "median D",
    "rod_share": "share of rods",
    "ratio": "rods' ratio",
    "d_theta": "rods' D_theta",
    "seen_length": "rods' length",
    "msd_exponent": "MSD exponent",
}


class _Doubt(NamedTuple):
    """It holds where all its flags do."""

    flags: tuple[Flag, ...]
    cause: str
    remedy: str


# The gravest first. Only the first that holds is told, and the notes give the rest.
# fmt: off
_DOUBTS = (
    _Doubt((Flag.CONVERTED_TWICE,), "Do not use this D: a pixel size was applied to positions that were no pixels",
           "leave the pixel size as the file gives it"),
    _Doubt((Flag.CANCELLED,), "The run was cancelled, so these are only some of the tracks", "estimate them all"),
    _Doubt((Flag.WRONG_LINKS,), "Many links probably join two particles, so D is not reliable",
           "dilute the sample or film faster"),
    _Doubt((Flag.MANY_AMBIGUOUS, Flag.SHAPES_OF_PLACE), "The video looks compressed, which makes steps uneven, can "
           "shift D and hides weak rods", "use the camera's uncompressed frames if you have them"),
    _Doubt((Flag.MANY_AMBIGUOUS,), "Steps are more uneven than diffusion makes them, as from compressed video, wrong "
           "links or hopping, so D is rough", "watch a few tracks on the movie"),
    _Doubt((Flag.NO_MODEL_FITS,), "No model of motion fits many of these tracks, so D is only a rough description",
           "look at their mean squared displacement"),
    _Doubt((Flag.ZERO_STEPS,), "Many steps are exactly zero, which lowers D", "check for repeated frames"),
    _Doubt((Flag.NOISE_TOO_LARGE,), "The given noise is far larger than the steps", "check its value and unit"),
    _Doubt((Flag.NOISIER_THAN_GIVEN,), "The given noise is too small, so D is too high", "let the noise be fitted"),
    _Doubt((Flag.SMOOTHER_THAN_GIVEN,), "The given noise or exposure does not fit the steps, so D may be too low",
           "let both be fitted"),
    _Doubt((Flag.SMOOTHER_THAN_BLUR,), "The steps look smoothed, by the camera or the tracker, so D may be too low",
           "track the raw frames, with no smoothing"),
    _Doubt((Flag.LASTING_NOISE,), "The error of position lasts for several frames, so D is too high",
           "check how the spots are located"),
    _Doubt((Flag.ONE_MOVIE,), "Each group is one movie, so a difference may be that between any two movies",
           "film each condition several times"),
    _Doubt((Flag.BRIEF_TRACKS,), "In tracks this short, walls or straight runs would count as rods too",
           "film some longer tracks to tell them apart"),
    _Doubt((Flag.NO_RIGID_ROD,), "No rigid rod in a plain liquid moves like this, but one near a wall or in a gel may, "
           "and so may a sphere that is driven", "film spheres in the same setting as a control"),
    _Doubt((Flag.MEDIUM,), "The tracks share an axis that belongs to the medium or the instrument, and it was taken "
           "out before rods were counted", "map the diffusion to see where that axis lies"),
    _Doubt((Flag.SHARED_AXIS,), "The tracks share an axis, as flow, vibration or pixels that are not square would "
           "cause", "turn the sample and see whether the axis turns with it"),
    _Doubt((Flag.RODS_IN_DOUBT,), "Some tracks look like rods, but something else explains them as well",
           "film longer tracks"),
    _Doubt((Flag.BELOW_NOISE,), "Half of the particles may move less than the noise can show",
           "film with a longer interval"),
    _Doubt((Flag.ROTATION_TOO_FAST,), "Many turn too fast for this frame rate, so their ratio is a lower bound",
           "film faster"),
    _Doubt((Flag.PLANE_ASSUMED,), "The rods are taken to lie in a plane; if they tumble, D_theta is 1.5 times too high",
           "give the geometry if you know it"),
)
# fmt: on


def conclusion_of(result: Result) -> str:
    """Fits the population of short tracks, unless the result holds it."""
    estimates = result.estimates
    if estimates.empty:
        return "There are no tracks. Check the region, the frames and the tracking settings."
    population = own_population(with_population(result)) if Flag.MOSTLY_SHORT in result.flags else None
    rods = estimates[is_rod(estimates)]
    flags = _flags_of(result) | (_population_flags(population) if population else set())
    used = result.settings.get("estimation", {})
    tracks = counted(len(estimates), "track") + " selected by region or frames" * bool(
        used.get("region") or used.get("frames")
    )
    if population:
        group = population.groups.iloc[0]
        # Single long tracks can prove rods that are too few for a share.
        found = _share_of_rods(group, tracks) if group["rod_share"] or rods.empty else _rods(rods, tracks)
        found += f"; the median D is {_valued(group, 'd_mean_median')}"
    elif (estimates["verdict"] == Verdict.NOT_FITTED).all():
        reason = str(estimates["notes"].mode().iloc[0])
        return f"No diffusion could be measured in {tracks}. {reason}"
    else:
        d = f"{number(estimates['d_mean'].median())} {unit_of('d_mean', result.calibration)}"
        found = f"{_rods(rods, tracks)}; the median D of those that move is {d}"
    others = Counter(
        {n: c for n, c in result.motion_counts().items() if n not in (Motion.FREE, Motion.UNKNOWN)}
    )
    if others.total() > _NOTABLE * len(estimates):
        ((motion, count),) = others.most_common(1)
        kind = f", mostly {motion}" * (2 * count > others.total())
        found += f", and {others.total() / len(estimates):.0%} of the tracks are not free{kind}"
    has_rods = len(rods) > 0 or bool(population and population.groups["rod_share"].iloc[0])
    limits = [_WEAK_RODS if population else _unexcluded(estimates)] * (not has_rods)
    if warned := int(has_flag(_flag_cells(result), *map(Flag, WARNINGS)).sum()):
        limits.append(f"the numbers of {counted(warned, 'track')} carry a warning")
    return _sentences(found, flags, limits, has_rods, estimates.iloc[0])


def population_conclusion(population: Population) -> str:
    groups = population.groups
    if len(groups) == 1:
        group = groups.iloc[0]
        found = _share_of_rods(group, counted(group["n_tracks"], "track"))
        found += f"; the median D is {_valued(group, 'd_mean_median')}"
    else:
        found = _differences(population)
    flags = _population_flags(population)
    has_rods = bool(groups["rod_share"].any())
    return _sentences(found, flags, [_WEAK_RODS] * (not has_rods), has_rods, groups.iloc[0])


def _unexcluded(estimates: pd.DataFrame) -> str:
    bound = estimates["ratio_high"].median() if "ratio_high" in estimates else math.nan
    if math.isfinite(bound):
        return f"a typical track cannot exclude a ratio of up to {number(bound, 2)}"
    return "a typical track cannot exclude a rod"


def _flag_cells(result: Result) -> pd.Series:
    return result.estimates.get("flags", pd.Series(dtype=str)).fillna("")


def _flags_of(result: Result) -> set[str]:
    flags = set(result.flags) | common_flags(_flag_cells(result))
    table = completed(result.estimates)
    unseen = table[is_rod(table) & (table["rod_evidence"] != RodEvidence.IMAGE)]
    return flags | {Flag.NO_RIGID_ROD} if unseen["ratio_low"].median() > RIGID_RATIO else flags


def _population_flags(population: Population) -> set[str]:
    """With those that are common among its movies."""
    flags = set(population.flags) | common_flags(population.movies.get("flags", ()))
    groups = population.groups.reindex(columns=["ratio_low", "seen_length"])
    is_unlike_rod = (groups["ratio_low"] > RIGID_RATIO) & groups["seen_length"].isna()
    return flags | {Flag.NO_RIGID_ROD} if is_unlike_rod.any() else flags


def _sentences(found: str, flags: set[str], limits: list[str], has_rods: bool, units: pd.Series) -> str:
    """limits: what is said of trust where no doubt holds."""
    if doubt := next((each for each in _DOUBTS if flags.issuperset(each.flags)), None):
        trust, remedies = doubt.cause, [doubt.remedy]
    else:
        trust = "No check casts doubt on this" + f", but {', and '.join(limits)}" * bool(limits)
        remedies = [
            "report each value with its interval" if has_rods else "report D, and that no rods were detected"
        ]
    lacking = {
        "the pixel size": units["length_unit"] == "pixel",
        "the frame interval": units["time_unit"] == "frame",
    }
    if scales := [name for name, is_lacking in lacking.items() if is_lacking]:
        remedies.insert(0, f"give {' and '.join(scales)}")
    return f"{found}. {trust}. Next, {', and '.join(remedies)}."


def _rods(rods: pd.DataFrame, tracks: str) -> str:
    if rods.empty:
        return f"No rods were found in {tracks}"
    is_seen = rods.reindex(columns=["rod_evidence"])["rod_evidence"] == RodEvidence.IMAGE
    evidence = "shape" if is_seen.all() else "shape or motion" if is_seen.any() else "motion"
    # Without evidence of anisotropy a ratio is mostly chance, so it is told only if most rods have that.
    is_anisotropic = bool((rods["verdict"] == Verdict.ANISOTROPIC).mean() > 0.5)
    typical = [f"a ratio of {number(rods['ratio'].median(), 2)}"] * is_anisotropic
    if "d_theta_low" in rods and (rods["d_theta_low"].gt(0) & rods["d_theta_high"].lt(math.inf)).mean() > 0.5:
        typical.append(
            f"a D_theta of {number(rods['d_theta'].median(), 2)} {unit_of('d_theta', rods.iloc[0])}"
        )
    values = f", typically with {' and '.join(typical)}" * bool(typical)
    verb = "is a rod, by its" if len(rods) == 1 else "are rods, by their"
    return f"{len(rods):,} of {tracks} {verb} {evidence}{values}"


def _share_of_rods(group: pd.Series, tracks: str) -> str:
    if not group["rod_share"]:
        return f"No rods were found in {tracks}"
    share = f"{group['rod_share']:.0%} ({group['rod_share_low']:.0%} to {group['rod_share_high']:.0%})"
    ratio = f", with a ratio of {with_interval(group, 'ratio')}" * (not math.isnan(group["ratio"]))
    verb = "move like" if math.isnan(group.get("seen_length", math.nan)) else "are"
    return f"About {share} of {tracks} {verb} rods{ratio}"


def _valued(row: pd.Series, name: str) -> str:
    return f"{with_interval(row, name)} {unit_of(name, row)}"


def _differences(population: Population) -> str:
    groups, table = population.groups, population.differences
    rods = groups["group"][groups["rod_share"] > 0].map(str).tolist()
    where = f"rods were found in {' and '.join(rods)}" if rods else "no group shows rods"
    shown = table[table["differs"]].sort_values("p_value", kind="stable").to_dict("records")
    if not shown:
        return f"No difference was shown between the {len(groups)} groups, and {where}"
    parts = [*map(_difference, shown[:_MOST_DIFFERENCES])]
    if more := shown[_MOST_DIFFERENCES:]:
        parts.append(f"the table lists {counted(len(more), 'more difference')}")
    text = "; ".join([*parts, where])
    return text[0].upper() + text[1:]


def _difference(row: Any) -> str:
    change = f"{number(row['change'], 2)} ({number(row['change_low'], 2)} to {number(row['change_high'], 2)})"
    comparison = "times" if row["comparison"] == "factor" else "above"
    return f"the {_QUANTITIES[row['quantity']]} of {row['group']} is {change} {comparison} that of {row['reference']}"
