"""The experiment that is being planned."""

import math
from typing import Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from ..data import Settings
from ..data.spots import ELONGATION_ERROR_FACTOR
from ..model.parameters import Coefficients, exposed_fraction
from ..model.shapes import Shape, coefficients_of
from ..model.tumbling import Geometry


class PlanSettings(Settings):
    """The keywords of `plan`: the three coefficients, or else a shape with its length and width."""

    d_a: PositiveFloat | None = Field(None, description="Expected diffusion along the long axis, in µm²/s.")
    d_b: NonNegativeFloat | None = Field(None, description="Expected diffusion across it, in µm²/s.")
    d_theta: NonNegativeFloat | None = Field(None, description="Expected rotational diffusion, in rad²/s.")
    shape: Shape | None = Field(
        None, description="'rod' (a cylinder) or 'spheroid', to compute the coefficients from a size."
    )
    length: PositiveFloat | None = Field(None, description="Full length of the body, in µm.")
    width: PositiveFloat | None = Field(None, description="Full width of the body, in µm.")
    viscosity: PositiveFloat = Field(1.0, description="Viscosity in mPa s; water at 20 °C has 1.0.")
    temperature: float = Field(293.15, ge=150, description="Temperature in kelvin; 20 °C is 293.15.")
    geometry: Geometry = Field(
        "plane", description="The body turns in the image's 'plane', or tumbles in 'space'."
    )
    photons: PositiveFloat | None = Field(
        None, description="Photons from the body in a frame. With its size, they say what its image adds."
    )
    spot_size: PositiveFloat = Field(0.12, description="The standard deviation of a point's image, in µm.")
    background: NonNegativeFloat = Field(20.0, description="Photons in a pixel, which is about that wide.")
    dt: PositiveFloat = Field(0.01, description="Seconds from one frame to the next.")
    noise: NonNegativeFloat = Field(0.02, description="Localisation error per axis, in µm.")
    exposure: NonNegativeFloat = Field(0.0, description="Seconds for which the shutter is open.")
    n: int = Field(1000, ge=10, description="Points in a track.")
    power: float = Field(0.8, ge=0.2, le=0.99, description="The chance of detection to aim for.")
    continuous_rotation: bool = Field(
        True, description="Let the body turn within a frame, as a real one does. The paper holds it still."
    )
    trials: int = Field(
        100, ge=10, le=10_000, description="Tracks to simulate at each length; fewer if long."
    )
    seed: int = Field(0, ge=0, description="Seeds the simulations.")

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        self.coefficients()
        if self.photons and self.shape is None:
            raise ValueError(
                "What the image adds depends on the body's size. Give its shape, length and width"
            )
        exposed_fraction(self.exposure, self.dt)
        return self

    def coefficients(self) -> Coefficients:
        """As given, or from the shape."""
        match (self.d_a, self.d_b, self.d_theta), (self.shape, self.length, self.width):
            case (float(d_a), float(d_b), float(d_theta)), (None, None, None):
                return Coefficients(d_a, d_b, d_theta)
            case (None, None, None), (shape, float(length), float(width)) if shape is not None:
                return coefficients_of(shape, length, width, self.viscosity, self.temperature)
        raise ValueError("Give either all of d_a, d_b and d_theta, or all of shape, length and width")

    def elongation_error(self) -> float:
        """Of a least-squares fit, from the error of the centre under shot noise and a background."""
        assert self.photons
        share = 16 / 9 + 8 * math.pi * 1.2**2 * self.background / self.photons
        return ELONGATION_ERROR_FACTOR * self.spot_size**2 * math.sqrt(share / self.photons)
