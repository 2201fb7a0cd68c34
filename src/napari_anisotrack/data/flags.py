"""What the checks of an analysis can find. A flag is a short code, and the note that readers see is made from it.

The same note is read in the dock, the report and the terminal, so it names no keyword, option or column.
"""

from collections import Counter
from collections.abc import Iterable
from enum import StrEnum
from functools import lru_cache
from itertools import chain
from typing import Any, NamedTuple, Self


class Flag(StrEnum):
    """Apart from WARNINGS, in the order in which their notes are given: the most important first."""

    wording: str

    def __new__(cls, code: str, wording: str = "") -> Self:
        member = str.__new__(cls, code)
        member._value_, member.wording = code, wording
        return member

    def __call__(self, **details: Any) -> "Finding":
        return Finding(self, details)

    # fmt: off
    # Why a track is not fitted.
    TOO_SHORT = "too_short", "Too short: {count} of the {least} points needed. Short tracks can be pooled."
    TOO_FEW_STEPS = "too_few_steps", "Too short: there are too few usable steps."
    NEEDS_NOISE = "needs_noise", "Too short: tracks of two points cannot tell noise from diffusion. Give the noise."
    IMMOBILE = "immobile", "Immobile: no diffusion can be told from the localisation noise."
    FLOW_ONLY = "flow_only", (
        "Immobile apart from steady directed motion: no diffusion can be told from the localisation noise.")
    NOISE_TOO_LARGE = "noise_too_large", (
        "The steps are far smaller than the given noise. Check its value and unit, or leave it out.")
    REPEATED_FRAME = "repeated_frame", (
        "Frame {frame} holds more than one point. Cut the track where it splits, or give the branches ids of their "
        "own.")
    MOSTLY_GAPS = "mostly_gaps", "Nearly all frames are missing. If the frame column counts time, renumber it."
    NO_POSITIONS = "no_positions", "No point of this track has a position."
    REFUSED = "refused", "{reason}"

    NOT_CONVERGED = "not_converged", "The fit did not converge; do not rely on its values."

    # The kind of motion.
    NO_MODEL_FITS = "no_model_fits", (
        "None of the models of motion fits this track, free diffusion included: the coefficients are only a rough "
        "description.")
    HOPPING = "hopping", "The particle is mostly stuck, and moves in hops of a few frames."
    WALLS = "walls", (
        "Held between walls in both directions. The mean D is corrected for them.")
    TRAP = "trap", (
        "Held in a trap in both directions. The mean D is corrected for it.")
    GUIDED = "guided", (
        "Free along a line and held across it, as in a channel or on a filament. The mean D is that along the line.")
    DIRECTED = "directed", (
        "Steps keep their direction: runs, swimming or drift. D is that of the diffusion beside them.")
    SUBDIFFUSIVE = "subdiffusive", (
        "Steps turn back at all lags, so D falls with the lag: the coefficients describe only the first few frames.")
    ROUGH_FIT = "rough_fit", (
        "The best model leaves part of the steps' correlation unexplained, so its values are rough.")
    TWO_STATES = "two_states", "D switches between two states. The coefficients are its mean over time."
    STATES_IGNORED = "states_ignored", (
        "D changes along this track, which only the grid engine allows for. This engine's ratio is too large.")
    LASTING_NOISE = "lasting_noise", (
        "Steps turn back over a few frames, as they do when the error in locating a long object lasts. That error "
        "counts as diffusion here, so the coefficients are too large and the ratio may be too.")
    MOTION_UNRESOLVED = "motion_unresolved", (
        "With {count} points, runs, a channel, a changing D, or a region wider than about {size} cannot be excluded"
        "{mimic}.")

    # What lies behind a verdict.
    AXIS_EXPLAINED = "axis_explained", "This motion explains the steps better than a rod does, whatever the tests say."
    AXIS_OF_NOISE = "axis_of_noise", (
        "The steps keep to an axis because the localisation error is larger along it, so that confirms no rod.")
    LENGTHS_ONLY = "lengths_only", (
        "Only the spread of step lengths suggests anisotropy: this is a rod that turns too fast to follow, or a "
        "sphere whose steps are uneven, as from wrong links. A higher frame rate would tell them apart.")
    AXIS_UNCONFIRMED = "axis_unconfirmed", (
        "The likelihood favours a rod, but the directions of the steps do not confirm its axis. A longer track would "
        "decide.")
    RATIO_BOUNDED = "ratio_bounded", (
        "No anisotropy detected; a ratio above {high:.3g} is excluded, unless the particle turns within a frame.")
    RATIO_UNBOUNDED = "ratio_unbounded", (
        "No anisotropy detected, but the track is too short or too noisy to exclude any ratio.")

    # Why an anisotropic track is not counted as a rod.
    NOT_FREE = "not_free", (
        "Anisotropic, but {motion} rather than free, so not counted as a rod: the surroundings may set the axis, and "
        "they distort D_a and D_b.")
    NOT_PASSIVE = "not_passive", "Not counted as a rod, since no passive body has such an axis: {why}."
    AXIS_OF_PLACE = "axis_of_place", (
        "Not counted as a rod: other tracks that pass the same places predict its axis, so that belongs to the "
        "medium or the instrument.")

    # Measured angles, and sizes.
    FAST_AXIS_ACROSS = "fast_axis_across", (
        "Diffusion is faster across the long axis seen in the image than along it. No rigid rod does that: check how "
        "the angle is defined.")
    ANGLES_USED = "angles_used", (
        "The measured angles were used. Their fitted error is {error}, and {wild:.0%} were wild.")
    IMAGE_USED = "image_used", "The spot is elongated and turns like a body, which gives its axis and D_theta."
    IMAGE_UNUSED = "image_unused", "The spot's shape was not taken for a body's: {why}."
    AXIS_OFFSET = "axis_offset", (
        "The fast axis lies {degrees:.0f} degrees from the long one seen in the image, as a bent body's does. The "
        "coefficients and the orientation are those of the fast axis.")
    LENGTHS_DISAGREE = "lengths_disagree", (
        "The image gives a length of {seen:.2g} µm, and the motion {moved:.2g}. Check the viscosity and the scales; a "
        "wall, or a body that is labelled only in part, also does this.")
    ANGLES_UNUSED = "angles_unused", "The measured angles were not used: {why}."
    NOISE_REFITTED = "noise_refitted", (
        "The given noise does not fit the steps along and across the body, so it was fitted.")
    NO_RIGID_ROD = "no_rigid_rod", (
        "No rigid rod in bulk liquid has these coefficients: {why}. A nearby wall, a gel or a wrong viscosity are the "
        "usual causes, and the sizes then do not hold.")

    # The steps.
    WRONG_LINKS = "wrong_links", (
        "About {share:.0%} of the links are expected to be wrong, so this track may mix particles and its D is not "
        "reliable.")
    JUMPS_CUT = "jumps_cut", "{jumps}: left out of the fit."
    JUMPS_KEPT = "jumps_kept", "{jumps}: kept, and may distort the fit."
    MISPLACED = "misplaced", "{points}: left out of the fit."
    MISPLACED_KEPT = "misplaced_kept", "{points}: kept, and may distort the fit."
    ERRATIC = "erratic", (
        "Many steps are far longer than the rest (many wrong links, or a particle that sticks and lets go): no "
        "single D describes this track.")
    FLOW_REMOVED = "flow_removed", "Steady directed motion (drift or flow) of {speed} was removed."
    FLOW_KEPT = "flow_kept", "Steady directed motion (drift or flow) of {speed} was left in, and inflates D_a."
    NOISIER_THAN_GIVEN = "noisier_than_given", (
        "Successive steps are more anticorrelated than the given noise and exposure explain: the noise is larger or "
        "the exposure shorter than stated, or the motion is confined. D is overestimated; let the noise be fitted.")
    SMOOTHER_THAN_GIVEN = "smoother_than_given", (
        "Successive steps are more correlated than the given noise and exposure explain: the exposure is longer or "
        "the noise smaller than stated, or the motion is directed. D may be underestimated; leave both out.")
    SMOOTHER_THAN_BLUR = "smoother_than_blur", (
        "Successive steps are more correlated than even full-frame blur explains: directed motion, or smoothing by "
        "the camera, video compression or the tracker. D may be underestimated.")
    ZERO_STEPS = "zero_steps", (
        "{share:.0%} of the steps are exactly zero (repeated frames or rounded positions), which can mimic "
        "anisotropy.")

    # The fit.
    NOISY = "noisy", "The localisation noise is larger than the step, so each frame says little about the motion."
    ROTATION_TOO_FAST = "rotation_too_fast", (
        "The rotation may be too fast for this frame rate: D_theta has only a lower bound, and rotation within a "
        "frame makes the ratio a lower bound too.")
    ROTATION_TOO_SLOW = "rotation_too_slow", (
        "The rotation is too slow to measure on this track: D_theta has only an upper bound.")
    ROTATION_UNKNOWN = "rotation_unknown", "This track puts no bound on D_theta."
    ROTATION_BLUR = "rotation_blur", (
        "Rotation within a frame makes the ratio a lower bound: it hides about {hidden:.0%} of D_a - D_b, so the "
        "true ratio may be {truth}.")
    ROTATION_CORRECTED = "rotation_corrected", (
        "Rotation within a frame hides about {hidden:.0%} of D_a - D_b, which was corrected for. Uncorrected, the "
        "ratio is {before:.3g}.")

    # The other engines.
    EXPOSURE_AS_ZERO = "exposure_as_zero", (
        "The exposure is unknown, and the {engine} engine took it as zero. Motion blur would make the coefficients "
        "too small.")
    EXPOSURE_AS_SHORTEST = "exposure_as_shortest", (
        "The exposure is unknown, and the cumulant engine took the shortest that fits the MSD. A longer one would "
        "mean more noise and more anisotropy: give the exposure.")
    PARTICLE_BIAS = "particle_bias", (
        "With this much noise, or this many frames missing, the particle engine's separate treatment of position and "
        "angle can shift the estimates. Compare with the grid engine.")
    MONTE_CARLO = "monte_carlo", (
        "The log-likelihood varies by {error:.1f} from one seed to the next, which makes D_theta and the intervals "
        "unreliable. Use more particles, or the grid engine.")

    # A pool.
    POOL_NOT_FREE = "pool_not_free", (
        "Together these tracks are {motion} rather than free, which can look like rods: the coefficients are only a "
        "rough description.")
    NOISY_POOL = "noisy_pool", (
        "The localisation error outweighs the steps, and may have an axis of its own, so that confirms no rod.")
    SMALL_RATIO = "small_ratio", (
        "The ratio is below {least}, which a camera's flaws can cause, so it is not taken for anisotropy.")
    LEFT_OUT = "left_out", "Left out of the pool: {counts}."
    OWN_SCALES = "own_scales", (
        "D differs from track to track, by a factor of about {factor:.2g}. Each has its own, and they share the ratio "
        "and D_theta. The coefficients are means over the tracks.")
    MIXTURE = "mixture", (
        "D differs from track to track, which only the grid engine with its comparison of motions allows for. That "
        "inflates this ratio.")

    # Given once all tracks are known.
    MAY_BE_CHANCE = "may_be_chance", "Not counted as a rod: among this many tracks, chance could give as clear an axis."

    # A population.
    RODS_IN_DOUBT = "rods_in_doubt", (
        "Some tracks look like rods, but {why}. So the share of rods has only an upper limit.")
    BELOW_NOISE = "below_noise", (
        "Half of the tracks or more may move less than the localisation noise can show, so their median D has only an "
        "upper limit.")
    NO_RODS = "no_rods", (
        "No rods were detected{where}. Rods with a ratio near 1 cannot be excluded, nor any that turn within a frame "
        "or two, so the share's upper limit is high.")
    ONE_MOVIE = "one_movie", (
        "Each group is one movie, so its uncertainty comes from the tracks alone. A difference may be that between "
        "any two movies: film each condition several times.")
    FROM_MOVIES = "from_movies", "Where a group has several movies, they count alike and set its uncertainty."
    BRIEF_TRACKS = "brief_tracks", (
        "Most of these tracks are too short to tell their motion, so walls or runs that keep to a line would count "
        "as rods.")
    SHARES_OF_TRACKS = "shares_of_tracks", (
        "Shares count tracks, unless they say steps. Fast particles leave the focal plane sooner: they come in more "
        "and shorter tracks, and in fewer steps, than their numbers warrant. Neither is corrected for.")

    # A whole analysis.
    CONVERTED_TWICE = "converted_twice", (
        "The positions were already in {unit}, and a pixel size of {size:g} µm was applied on top: that makes every D "
        "{factor} too {way}. Leave the pixel size at {right:g}, unless the file names its unit wrongly.")
    CANCELLED = "cancelled", "Cancelled after {done} of {total} tracks."
    NO_TRACKS = "no_tracks", "There are no tracks."
    MOSTLY_SHORT = "mostly_short", (
        "{share:.0%} of the tracks are too short to say much alone. Their population gives the distribution of D and "
        "the share of rods.")
    NO_PIXEL_SIZE = "no_pixel_size", "No pixel size is known, so lengths are in pixels."
    NO_FRAME_INTERVAL = "no_frame_interval", "No frame interval is known, so times are in frames."
    MANY_AMBIGUOUS = "many_ambiguous", (
        "{share:.0%} of the fitted tracks have steps of uneven length with no axis. Video compression, wrong links "
        "and hopping do that, and can spoil the mean D. So would rods that turn within a frame.")
    SHARED_AXIS = "shared_axis", (
        "The tracks share an axis, {degrees:.0f} degrees from +x toward +y. Non-square pixels, astigmatism, "
        "vibration, flow or an aligned medium do that, and can make spheres look anisotropic.")
    MEDIUM = "medium", (
        "Tracks that pass one spot share an axis, which is the medium's or the instrument's. Rods are counted, and "
        "pools fitted, with it taken out. The map of the diffusion shows where it lies.")
    ONE_AXIS = "one_axis", (
        "The place has an axis, and nothing shows that it varies. Pixels that are not square, vibration or a tilted "
        "sample do that too: turn the sample, and see whether the axis turns with it.")
    AXIS_VARIES = "axis_varies", (
        "The place has an axis, which varies. Within a step or two of a wall, or of the edge of the field, an axis "
        "along it comes from that alone. Compressed video gives a faint one.")
    NOISE_IN_MAP = "noise_in_map", (
        "The tracks are too short to show the localisation noise, so it is part of this D. Give the noise.")
    TUMBLING = "tumbling", "The rods tumble in space, to judge by {source}. The coefficients are the bodies' own."
    FLAT = "flat", "The rods turn in a plane, to judge by {source}."
    PLANE_ASSUMED = "plane_assumed", (
        "Nothing tells whether the rods lie in a plane, so that is assumed. If they tumble, D_theta is 1.5 times too "
        "high and the ratio too low. The sizes' intervals allow for both.")
    SHAPES_OF_PLACE = "shapes_of_place", (
        "The spots change shape as they move, as on a patterned background or in compressed video, so faint "
        "elongations were not used.")
    EXPOSURE_UNUSED = "exposure_unused", (
        "The stored exposure ({exposure:g} s) does not fit the frame interval, and was not used.")
    TIMES_WIN = "times_win", "Each step has its own time, so the frame interval that was given ({dt:g} s) was not used."
    PIXELS_NOT_SQUARE = "pixels_not_square", "The pixels are not square: y was stretched by {aspect:.4g} to match x."
    EDITED = "edited", "The tracks were edited: {edits}."
    DRIFT = "drift", "{description}"
    ROUNDED = "rounded", "The positions are whole numbers, so the noise is taken to be at least that of rounding."
    NOISE_MEASURED = "noise_measured", "The noise was measured on {count} immobile particles: {noise:.3g} {unit}."
    NOISE_FITTED = "noise_fitted", "The noise was fitted for each track, along and across its body axis."
    EXPOSURE_FITTED = "exposure_fitted", (
        "The exposure is unknown, so it was fitted for each track. Giving it narrows the intervals.")
    EXPOSURE_UNKNOWN = "exposure_unknown", (
        "The exposure is unknown: the coefficients allow for any, but the fitted noise assumes a full frame and is "
        "an upper bound.")

    # Retired: found only in results that an earlier release saved.
    UNEVEN_STEPS = "uneven_steps", "Retired. Step lengths vary more than this rod explains."
    DIRECTED_AXIS = "directed_axis", "Retired. Directed motion mimics an axis."
    BRIEF_AXIS = "brief_axis", "Retired. The fitted axis is forgotten within two frames."
    LIKE_LINES = "like_lines", "Retired. These rods barely move across their axis."
    # fmt: on


_ALL = ("d_mean", "ratio")
WARNINGS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(
        (Flag.NOT_CONVERGED, Flag.NO_MODEL_FITS, Flag.ERRATIC, Flag.JUMPS_KEPT, Flag.POOL_NOT_FREE), _ALL
    ),
    **dict.fromkeys(
        (Flag.WRONG_LINKS, Flag.LASTING_NOISE, Flag.FLOW_KEPT, Flag.ZERO_STEPS, Flag.CONVERTED_TWICE), _ALL
    ),
    **dict.fromkeys(
        (Flag.NOISIER_THAN_GIVEN, Flag.SMOOTHER_THAN_GIVEN, Flag.SMOOTHER_THAN_BLUR), ("d_mean",)
    ),
    **dict.fromkeys((Flag.ROUGH_FIT, Flag.MANY_AMBIGUOUS), ("d_mean",)),
    **dict.fromkeys((Flag.RODS_IN_DOUBT, Flag.LIKE_LINES), ("rod_share",)),
    **dict.fromkeys((Flag.STATES_IGNORED, Flag.MIXTURE, Flag.UNEVEN_STEPS, Flag.BRIEF_AXIS), ("ratio",)),
    **dict.fromkeys((Flag.ROTATION_TOO_FAST, Flag.FAST_AXIS_ACROSS, Flag.SHARED_AXIS), ("ratio",)),
    Flag.MISPLACED_KEPT: _ALL,
    Flag.NOT_PASSIVE: ("ratio",),
    Flag.AXIS_OF_PLACE: ("ratio", "d_theta"),
    Flag.NOT_FREE: ("ratio",),
    Flag.MONTE_CARLO: ("d_theta",),
    Flag.NO_RIGID_ROD: ("length", "width"),
    Flag.LENGTHS_DISAGREE: ("length", "width", "seen_length"),
}
"""The flags that put a number in doubt, and the columns beside which they are marked. Their notes come first."""

_ORDER = {flag: (flag not in WARNINGS, place) for place, flag in enumerate(Flag)}

_ROTATION = {Flag.ROTATION_TOO_FAST, Flag.ROTATION_TOO_SLOW, Flag.ROTATION_BLUR, Flag.ROTATION_UNKNOWN}
CONTRADICTIONS = {
    Flag.LENGTHS_ONLY: {Flag.ROTATION_TOO_SLOW, Flag.ROTATION_UNKNOWN, Flag.AXIS_UNCONFIRMED},
    Flag.ROTATION_TOO_SLOW: {Flag.ROTATION_TOO_FAST, Flag.ROTATION_BLUR},
    Flag.AXIS_EXPLAINED: {Flag.RATIO_BOUNDED, Flag.RATIO_UNBOUNDED},
    Flag.NO_MODEL_FITS: {
        Flag.RATIO_BOUNDED,
        Flag.LENGTHS_ONLY,
        Flag.AXIS_UNCONFIRMED,
        Flag.TWO_STATES,
        Flag.LASTING_NOISE,
        *_ROTATION,
    },
    Flag.AXIS_OF_NOISE: {Flag.LENGTHS_ONLY, Flag.AXIS_UNCONFIRMED, *_ROTATION},
    Flag.GUIDED: {Flag.LENGTHS_ONLY, Flag.AXIS_UNCONFIRMED, *_ROTATION},
    Flag.NOISY_POOL: {Flag.LENGTHS_ONLY, Flag.AXIS_UNCONFIRMED, Flag.NOISY, *_ROTATION},
    Flag.SMALL_RATIO: {Flag.RATIO_BOUNDED},
    Flag.POOL_NOT_FREE: {Flag.LENGTHS_ONLY, Flag.AXIS_UNCONFIRMED, Flag.RATIO_BOUNDED, *_ROTATION},
    Flag.SHARED_AXIS: {Flag.AXIS_UNCONFIRMED},
    Flag.ROTATION_CORRECTED: _ROTATION,
    Flag.ANGLES_USED: {Flag.ROTATION_BLUR},
    Flag.IMAGE_USED: {Flag.ROTATION_BLUR},
    Flag.NOISE_REFITTED: {Flag.NOISIER_THAN_GIVEN, Flag.SMOOTHER_THAN_GIVEN},
    Flag.SUBDIFFUSIVE: {Flag.NOISIER_THAN_GIVEN},
    Flag.TWO_STATES: {Flag.ERRATIC},
}
"""Each flag, and those that it silences because their notes would gainsay its own."""


class Finding(NamedTuple):
    """A flag, with the values that its wording needs."""

    flag: Flag
    details: dict[str, Any]

    @property
    def note(self) -> str:
        return self.flag.wording.format_map(self.details) if self.details else self.flag.wording


def by_importance(flags: Iterable[Flag]) -> list[Flag]:
    return sorted(flags, key=_ORDER.__getitem__)


def consistent(findings: Iterable[Finding]) -> list[Finding]:
    """The findings in order of importance, without those that another silences."""
    by_flag = {each.flag: each for each in findings}
    return [by_flag[flag] for flag in _unsilenced(frozenset(by_flag))]


@lru_cache(maxsize=1024)
def _unsilenced(flags: frozenset[Flag]) -> list[Flag]:
    return by_importance(flags.difference(*(CONTRADICTIONS.get(flag, ()) for flag in flags)))


def as_cells(findings: Iterable[Finding]) -> dict[str, str]:
    """The `flags` and `notes` of a row."""
    kept = consistent(findings)
    return {"flags": " ".join(each.flag for each in kept), "notes": " ".join(each.note for each in kept)}


def common_flags(cells: Iterable[str]) -> set[str]:
    """The codes that over a third of these cells of a `flags` column hold, and that are so told of them all."""
    codes = [cell.split() for cell in cells]
    return {code for code, count in Counter(chain(*codes)).items() if 3 * count > len(codes)}


def has_flag(flags: Any, *wanted: Flag) -> Any:
    """For each cell of a `flags` column, whether it holds any of these."""
    return flags.isin([codes for codes in flags.unique() if not set(wanted).isdisjoint(codes.split())])
