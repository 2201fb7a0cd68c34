"""What the headers of each program's tables mean. Headers are compared by `heading`'s key."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ...data.calibration import CALIBRATION_COLUMNS
from ..units import KNOWN, unit_name


class Heading(NamedTuple):
    key: str
    unit: str


def heading(header: str) -> Heading:
    """ "Position X [µm]" and "position_x_um" both have the key "positionx" and the unit "um"."""
    text, unit = " ".join(header.split())[:100], ""
    if bracketed := re.fullmatch(r"(.+?)[(\[]([^()\[\]]*)[)\]]", text):
        text, unit = bracketed[1], unit_name(bracketed[2])
    elif (suffixed := re.fullmatch(r"(.+?)(?:[ _]in)?[ _./,]+([^ _./,]+)", text)) and (
        unit_name(suffixed[2]) in KNOWN - {"index", "frame", "slice", "min", "h", "m"}
        or (suffixed[1].casefold() in ("t", "time", "x", "y") and unit_name(suffixed[2]) in KNOWN)
    ):
        text, unit = suffixed[1], unit_name(suffixed[2])
    # NFKC would turn the º of "Track nº" into a letter.
    key = re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKC", text.replace("º", "")).casefold())
    return Heading(key, unit)


def _coordinate(axis: str) -> tuple[str, ...]:
    words = ("position", "pos", "coordinate", "coord", "centroid", "center", "centre", "location", "loc", "c")
    return (axis, *(name for word in words for name in (word + axis, axis + word)), f"{axis}m")


def _numbered(*words: str) -> tuple[str, ...]:
    return tuple(
        word + end for word in words for end in ("id", "", "index", "idx", "number", "num", "no", "nr", "n")
    )


# For each of our names, the keys that any table may use for it, best first.
ALIASES: dict[str, tuple[str, ...]] = {
    "track_id": (
        *_numbered("track", "trajectory", "traj", "trace"),
        "tid",
        *_numbered("particle"),
        "trackname",
        "trackingid",
        "trackletid",
        "trackerid",
        "idoftrack",
    ),
    "frame": (*_numbered("frame"), "frames", *_numbered("timepoint", "slice"), "timeindex", "fr"),
    "time": ("time", "t", "positiont", "post", "timestamp", "elapsedtime"),
    "y": _coordinate("y"),
    "x": _coordinate("x"),
    "z": _coordinate("z"),
    "position_error": ("positionerror",),
    "measured_angle": ("measuredangle",),
}
# These number the tracks in some tables and the spots in others.
POSSIBLE_IDS = (
    "id",
    "name",
    "index",
    *_numbered("object", "molecule", "bead", "cell", "label", "rod", "spot"),
)
# Tables that pool several recordings restart their track numbers in each.
RECORDINGS = (
    *_numbered("source", "file", "movie", "video", "experiment", "fov"),
    "filename",
    "originalimagename",
)
# So do some that pool these; but a particle may also move from one to another.
GROUPS = (
    *RECORDINGS,
    *_numbered("condition", "sample", "cell", "well"),
    *("dataset", "replicate", "roi", "position", "series", "channel", "cid"),
)


@dataclass(frozen=True)
class Dialect:
    """A program's table.

    signature: keys that are all present; with `exact`, all that are present, in that order.
    aliases: replace those of ALIASES.
    length_unit, time_unit: what the program always uses.
    counter: the column that numbers a track's points, which orders them if there are no times.
    errors: columns holding the localiser's standard deviation along each axis.
    """

    name: str
    signature: tuple[str, ...] = ()
    exact: bool = False
    aliases: dict[str, tuple[str, ...]] = field(default_factory=dict)
    length_unit: str = ""
    time_unit: str = ""
    counter: str = ""
    errors: tuple[str, ...] = ()
    defaults_to_one_second: bool = False
    note: str = ""


PLAIN = Dialect("table")
OURS = Dialect("table from write_tracks")
DIALECTS = (
    Dialect(
        "TrackMate table",
        ("positionx", "positiony", "positiont"),
        aliases={"measured_angle": ("ellipsetheta",)},
        defaults_to_one_second=True,
    ),
    Dialect(
        "Imaris table",
        ("positionx", "positiony", "unit", "category"),
        aliases={
            "track_id": ("trackid", "parent"),
            "frame": ("timeindex", "time"),
            "time": ("time", "birth"),
        },
    ),
    Dialect("Mosaic table", ("trajectory", "frame", "m0", "npscore")),
    Dialect("Manual Tracking table", ("trackn", "slicen"), length_unit="pixel"),
    Dialect("MTrackJ table", ("tid", "pid"), counter="pid", defaults_to_one_second=True),
    Dialect("quot table", ("yerr", "xerr", "i0"), length_unit="pixel", errors=("yerr", "xerr")),
    Dialect("Picasso table", ("lpx", "lpy", "photons"), length_unit="pixel", errors=("lpy", "lpx")),
    Dialect("ThunderSTORM table", ("frame", "uncertaintyxy"), errors=("uncertaintyxy",)),
    Dialect("ThunderSTORM table", ("frame", "uncertainty", "bkgstd"), errors=("uncertainty",)),
    Dialect("btrack table", ("id", "t", "parent", "root", "generation"), aliases={"track_id": ("id",)}),
    Dialect(
        "CellMIA table",
        ("cellrow", "cellcol"),
        aliases={"y": ("cellrow",), "x": ("cellcol",)},
        length_unit="pixel",
    ),
    Dialect("trackpy table", ("mass", "size", "ecc", "frame")),
    Dialect(
        "Spot-On table",
        ("frame", "t", "trajectory", "x", "y"),
        exact=True,
        length_unit="um",
        time_unit="s",
        note="The columns are those of a Spot-On file, so they are read as micrometres and seconds.",
    ),
)


def numbered_axes(keys: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """Aliases for napari's axis-0, axis-1... and scikit-image's centroid-0..., which end in y and x."""
    for word in ("axis", "centroid", "centroidweighted", "weightedcentroid"):
        axes = [f"{word}{index}" for index in range(4) if f"{word}{index}" in keys]
        if len(axes) >= 2 and "shapetype" not in keys:
            has_time = not set(keys).isdisjoint(ALIASES["frame"] + ALIASES["time"])
            first = ["frame"] if word == "axis" and len(axes) > 2 and not has_time else []
            roles = [*first, *"?zyx"[len(first) - len(axes) :]]
            return {role: (*ALIASES[role], key) for role, key in zip(roles, axes, strict=True) if role != "?"}
    return {}


def dialect_of(names: Sequence[str]) -> Dialect:
    if {"track_id", "frame", "y", "x", *CALIBRATION_COLUMNS.values()} <= set(names):
        return OURS
    keys = tuple(key for key, _ in map(heading, names) if key and not key.startswith("unnamed"))
    for dialect in DIALECTS:
        if dialect.signature == keys if dialect.exact else set(dialect.signature) <= set(keys):
            return dialect
    return PLAIN
