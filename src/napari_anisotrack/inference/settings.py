"""The settings of an estimation."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat

from ..data import Settings
from ..data.limits import LARGEST_SCALE
from ..data.region import FramesSetting, RegionSetting

if TYPE_CHECKING:  # the process that compiles the grid engine does without pandas
    from ..data import Result

NoiseSetting = float | tuple[float, float] | Literal["points", "immobile"] | None
DriftSetting = Literal["auto", "ensemble", "immobile", "none"]
AngleSetting = Literal["auto", "measured", "hidden"]
GeometrySetting = Literal["auto", "plane", "space"]
EngineName = Literal["grid", "particle", "cumulant"]
Prior = tuple[PositiveFloat, Annotated[float, Field(gt=1)]]
Level = Annotated[float, Field(ge=0, le=LARGEST_SCALE)]

# A message of this many takes about a gigabyte.
_MOST_PARTICLES = 10_000_000


class EstimationSettings(Settings):
    """The keywords of `estimate`. Lengths and times are in the result's units."""

    dt: PositiveFloat | None = Field(None, description="Seconds from one frame to the next.")
    pixel_size: PositiveFloat | None = Field(None, description="Micrometres per coordinate unit.")
    exposure: NonNegativeFloat | None = Field(
        None, description="Seconds for which the shutter is open. If unknown, the fit allows for any."
    )
    noise: Level | tuple[Level, Level] | Literal["points", "immobile"] | None = Field(
        None,
        description="Localisation error per axis: a standard deviation, a pair (along, across the body axis), "
        "'points' for the localiser's own, or 'immobile' to measure it on stuck particles. Fitted if left out.",
    )
    engine: EngineName = Field(
        "grid", description="'grid' (fast), 'particle' (the paper's algorithm) or 'cumulant' (its baseline)."
    )
    seed: int = Field(0, ge=0, description="Seeds the direction test and the particle engine.")
    min_length: int = Field(10, ge=3, description="Tracks with fewer points are not fitted.")
    level: float = Field(0.95, ge=0.5, le=0.999, description="Confidence level of the intervals.")
    alpha: float | None = Field(
        None,
        gt=0,
        le=0.5,
        description="Significance level of the tests, and the false discovery rate of rods. "
        "By default 1 less the confidence.",
    )
    intervals: bool = Field(True, description="Compute intervals. Leaving them out is faster.")
    drift: DriftSetting = Field(
        "auto",
        description="Remove drift where it is real: measured on all particles ('ensemble'), on stuck ones "
        "('immobile'), on whichever is better ('auto'), or never ('none').",
    )
    cut_jumps: bool = Field(
        True, description="Leave out misplaced points, and steps that look like wrong links."
    )
    angles: AngleSetting = Field(
        "auto",
        description="Use the spot's elongation or angle: where it behaves like a body's axis ('auto'), wherever there "
        "is one ('measured'), or never ('hidden', the paper's method).",
    )
    geometry: GeometrySetting = Field(
        "auto",
        description="Rods turn in the image's plane ('plane'), or tumble and are seen in projection ('space'). 'auto' "
        "decides from their images, angles or z, and otherwise takes the plane.",
    )
    viscosity: float | None = Field(
        None, ge=1e-6, le=1e15, description="Of the liquid, in mPa s. It gives sizes."
    )
    temperature: float = Field(293.15, ge=100, le=5000, description="In kelvin, for the sizes.")
    motions: bool = Field(
        True, description="Compare with confined, directed and other motions, and allow for a changing D."
    )
    priors: dict[Literal["d_a", "d_b", "d_theta"], Prior] = Field(
        default_factory=dict,
        description="Log-normal priors, as {name: (median, factor)}; the factor spans one standard deviation.",
    )
    n_particles: int = Field(
        10_000, ge=100, le=_MOST_PARTICLES, description="Particles in each message of the particle engine."
    )
    overlap: bool = Field(True, description="Let the cumulant engine use overlapping stretches of the track.")
    region: RegionSetting = None
    frames: FramesSetting = None

    @property
    def significance(self) -> float:
        return 1 - self.level if self.alpha is None else self.alpha


def plain_keywords(keywords: dict[str, Any]) -> dict[str, Any]:
    """Some of those of `estimate`, as data that can be saved."""
    return EstimationSettings(**keywords).model_dump(mode="json", include=set(keywords))


def settings_of(result: "Result") -> EstimationSettings:
    """Those with which a result was made. One from before a setting existed was made without what it turns on."""
    earlier = {} if "motion" in result.estimates else {"motions": False, "angles": "hidden"}
    earlier |= {} if "geometry" in result.estimates else {"geometry": "plane"}
    return EstimationSettings(**{**earlier, **result.settings.get("estimation", {})})
