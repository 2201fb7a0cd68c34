"""Every column that an estimation gives. The tables, the dock, the report, the terminal and the manual follow it."""

import math
from enum import Flag, auto
from typing import Any, NamedTuple

import pandas as pd


class Shown(Flag):
    """Where a column appears, beside the saved tables."""

    NOWHERE = 0
    TABLE = auto()  # the dock's table
    LAYER = auto()  # a feature of the Tracks layer, by which it can be coloured
    REPORT = auto()  # the report's table
    SUMMARY = auto()  # the few lines on one track, in the dock and the terminal
    TERMINAL = auto()  # its median, after a run


class Column(NamedTuple):
    """label: short, with `_x` for a subscript. unit: with {length} and {time} for the result's own.
    interval: the columns `name_low` and `name_high` follow it.
    blank: its value in a row that has none, which also gives its type.
    optional: it is left out of a table in which no row has it.
    needs_axis: it means nothing unless the verdict is `anisotropic` or the axis was seen, and is shown only then.
    rank: lower ones are shown first.
    """

    name: str
    label: str
    meaning: str
    unit: str = ""
    shown: Shown = Shown.NOWHERE
    interval: bool = False
    blank: Any = math.nan
    optional: bool = False
    needs_axis: bool = False
    rank: int = 9

    @property
    def time_power(self) -> int:
        return -1 if "/{time}" in self.unit else int("{time}" in self.unit)

    @property
    def names(self) -> list[str]:
        return [self.name + end for end in ("", "_low", "_high")] if self.interval else [self.name]


_LISTED = Shown.TABLE | Shown.LAYER
_TEST = _LISTED | Shown.REPORT
_EVERYWHERE = _TEST | Shown.SUMMARY
_D, _LENGTH = "{length}²/{time}", "{length}"

# fmt: off
ESTIMATE_COLUMNS = (
    Column("track_id", "track", "The track's id", shown=Shown.TABLE | Shown.REPORT, blank=None, optional=True, rank=0),
    Column("movie", "movie", "Where a table holds several: the track's own", shown=Shown.TABLE | Shown.REPORT,
           blank=None, optional=True, rank=0),
    Column("n_points", "points", "Points in the track", shown=_TEST, blank=None, optional=True, rank=6),
    Column("d_a", "D_a", "Diffusion along the fast axis", _D, _EVERYWHERE, True, needs_axis=True, rank=5),
    Column("d_b", "D_b", "Diffusion across it", _D, _EVERYWHERE, True, needs_axis=True, rank=5),
    Column("d_theta", "D_θ", "Rotational diffusion", "rad²/{time}", _EVERYWHERE, True, needs_axis=True, rank=5),
    Column("d_mean", "mean D", "The mean of D_a and D_b, over time if D changes. Of a confined, guided or "
           "directed track, D without its walls, trap or runs", _D, _EVERYWHERE | Shown.TERMINAL, True, rank=3),
    Column("ratio", "ratio", "D_a over D_b", "", _EVERYWHERE, True, needs_axis=True, rank=4),
    Column("noise_a", "noise a", "Localisation error along the fast axis, given or fitted", _LENGTH, _LISTED),
    Column("noise_b", "noise b", "Localisation error across it", _LENGTH, _LISTED),
    Column("log_likelihood", "ln L", "Of the fit, after the track was cleaned"),
    Column("p_value", "p", "Of the likelihood-ratio test against a sphere", shown=_TEST, rank=7),
    Column("p_direction", "p direction", "Of the test that the steps keep to an axis", shown=_TEST, rank=7),
    Column("q_value", "q of p", "The false discovery rate (Benjamini-Hochberg) of p, across the input's tracks"),
    Column("q_anisotropic", "q", "The same for the larger of the two p-values. It is 1 where the motion explains the "
           "axis or none lasts", shown=_TEST, rank=7),
    *(
        Column(f"{name}_sigma_{end}", f"{label} {side}", f"The paper's one-sigma error bar {side} {label}, from the "
               "particle and cumulant engines", unit, optional=True)
        for name, label, unit in (("d_a", "D_a", _D), ("d_b", "D_b", _D), ("d_theta", "D_θ", "rad²/{time}"))
        for end, side in (("low", "below"), ("high", "above"))
    ),
    Column("angle_error", "angle error", "With measured angles: their median distance from the axis that the "
           "motion alone gives", "rad",
           optional=True),
    Column("angle_coverage", "angle coverage", "The share of them inside that axis's arc", optional=True),
    Column("wrong_links", "wrong links", "For tracks linked here: the share of links that are expected to join two "
           "particles", optional=True),
    Column("verdict", "verdict", "Whether the diffusion is anisotropic; only “anisotropic” is evidence of an axis",
           shown=_TEST, blank="", rank=2),
    Column("track_ids", "tracks used", "Of a pool: the ids of its tracks, as in `0-4 9 \"cell A\"`", blank="",
           optional=True),
    Column("left_out", "left out", "Of a pool: those that were not free, or unusable", blank="", optional=True),
    Column("notes", "notes", "What the model checks found, in words", shown=Shown.TABLE, blank="", rank=11),
    Column("assumed", "assumed", "Where the noise and the exposure came from", blank=""),
    Column("length_unit", "length unit", "um; or pixel, where no pixel size is known", blank=""),
    Column("time_unit", "time unit", "s; or frame, where no frame interval is known", blank=""),
    Column("flags", "flags", "What the model checks found, as codes separated by spaces", shown=Shown.TABLE, blank="",
           rank=10),
    Column("motion", "motion", "The kind of motion; `unknown` if no model fits or the track is not fitted", shown=_TEST,
           blank="", rank=1),
    *(
        Column(name, label, meaning, unit, Shown.SUMMARY, True, rank=8)
        for name, label, unit, meaning in (
            ("region_length", "region length", _LENGTH, "Confined: the distance between the walls along the long axis. "
             "Of a trap, √12 standard deviations, which is the same spread"),
            ("region_width", "region width", _LENGTH, "Confined or guided: the same across it"),
            ("relaxation_along", "relaxation along", "1/{time}", "Confined: the rate at which the position is "
             "forgotten along the long axis. Of a trap, its stiffness over the drag"),
            ("relaxation_across", "relaxation across", "1/{time}", "Confined or guided: the same across it"),
            ("motion_axis", "axis", "rad", "Guided, confined or directed: the direction of the line or the long axis, "
             "if there is one. Measured as θ is; its interval may reach beyond [0, π)"),
            ("speed", "speed", "{length}/{time}", "Directed: the root-mean-square speed"),
            ("persistence", "persistence", "{time}", "Directed: the time over which the velocity is kept. Runs that "
             "reverse at random last twice as long"),
            ("alpha", "α", "", "Subdiffusive: the exponent of the mean squared displacement"),
        )
    ),
    Column("n_states", "states", "States of D, 1 or 2; 0 if the track is not fitted", shown=_LISTED, blank=0, rank=8),
    *(
        Column(f"{name}_{state}", f"{state} {label}", f"Two states: the {state} one's {meaning}", unit, Shown.SUMMARY,
               True, rank=8)
        for name, label, unit, meaning in (("d", "D", _D, "mean D"), ("lifetime", "lifetime", "{time}", "mean "
               "lifetime"))
        for state in ("slow", "fast")
    ),
    Column("angles_used", "angles used", "Whether the elongation or the measured angles entered the fit",
           shown=Shown.TABLE, blank=False, rank=8),
    *(
        Column(name, name.replace("_", " "), f"Given the viscosity: {meaning}", _LENGTH, Shown.SUMMARY | shown,
               True, rank=rank)
        for name, shown, rank, meaning in (
            ("hydrodynamic_diameter", Shown.LAYER, 8, "that of the sphere with a free track's mean D"),
            ("length", _TEST, 5, "that of the cylinder with a rod's mean D and D_θ"),
            ("width", _LISTED, 5, "that cylinder's diameter, which is far less certain"),
        )
    ),
    Column("seen_length", "seen length", "That of a thin, even rod whose image is as elongated as this one's. It needs "
           "no viscosity", _LENGTH, Shown.SUMMARY | _LISTED, True, rank=5),
    Column("rod_evidence", "rod", "How the particle is known to be a rod: `motion`, `image` (its spot is elongated, "
           "and turns like a body), or `none`", shown=_TEST, blank="", rank=2),
    Column("geometry", "geometry", "`plane`, or `space`: the coefficients are then those of a body that tumbles, and "
           "the mean D is (D_a + 2 D_b) / 3", shown=Shown.TABLE, blank="", rank=8),
)

POINT_COLUMNS = (
    Column("theta", "θ", "The fast axis during the step that leaves this frame: in [0, π), from +x (columns) toward "
           "+y (rows)", "rad", Shown.LAYER, needs_axis=True),
    Column("theta_halfwidth", "θ half-width", "Half the 90% credible arc around it, given the fitted coefficients. "
           "1.41 (81°) means no knowledge, and is what a track without evidence of an axis gets", "rad", Shown.LAYER),
    Column("state", "state", "The likelier state of D during that step: 0 for the slow or only one, 1 for the fast",
           shown=Shown.LAYER),
    Column("misplaced", "misplaced", "Whether the point lies far off the path of its neighbours, as an error of "
           "position", shown=Shown.LAYER, blank=False),
    Column("tilt", "tilt", "Of a rod that is seen to tumble: its angle out of the plane, of either sign", "rad",
           optional=True),
    Column("motion_theta", "θ from motion", "Where measured angles were used: θ as the motion alone gives it", "rad",
           optional=True),
    Column("motion_theta_halfwidth", "its half-width", "Half the 90% arc around that", "rad", optional=True),
    Column("drift_y", "drift y", "The shared drift that was subtracted, if any, in coordinate units", optional=True),
    Column("drift_x", "drift x", "The same along x", optional=True),
    Column("unedited_id", "unedited id", "After edits: the track to which the point first belonged", optional=True),
)

GROUP_COLUMNS = (
    Column("n_movies", "movies", "The inputs that hold the group's tracks", blank=0),
    Column("d_mean_median", "median D", "The median of the distribution of the mean D among tracks. It is 0 where "
           "that is less than the noise can show", _D, interval=True),
    Column("rod_share", "share of rods", "Of the tracks. It is 0 where rods are not detected", interval=True),
    Column("ratio", "ratio", "The rods' D_a over D_b", interval=True),
    Column("d_theta", "D_θ", "The rods' rotational diffusion", "rad²/{time}", interval=True),
    Column("seen_length", "seen length", "The rods' length, where their images show it", _LENGTH, interval=True),
    Column("msd_exponent", "MSD exponent", "Of the ensemble's mean squared displacement; 1 for free diffusion",
           interval=True),
)
# fmt: on

COLUMNS = {column.name: column for column in (*GROUP_COLUMNS, *ESTIMATE_COLUMNS, *POINT_COLUMNS)}


def shown_in(place: Shown, columns: tuple[Column, ...] = ESTIMATE_COLUMNS) -> list[Column]:
    return sorted((column for column in columns if place in column.shown), key=lambda column: column.rank)


def completed(estimates: pd.DataFrame) -> pd.DataFrame:
    """The table with every column that it should have, in order. Those of an older result are blank.

    Columns that the registry does not know, such as a pool's `group`, come first.
    """
    cells = {}
    for column in ESTIMATE_COLUMNS:
        for name in column.names:
            if name in estimates:
                values = estimates[name]
                is_ready = column.blank is None or (values.dtype == float and pd.isna(column.blank))
                cells[name] = values if is_ready else values.fillna(column.blank).astype(type(column.blank))
            elif not column.optional:
                cells[name] = pd.Series(column.blank, estimates.index, type(column.blank))
    return pd.DataFrame({**{name: estimates[name] for name in estimates if name not in cells}, **cells})
