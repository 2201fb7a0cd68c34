"""What the planner found, as figures and as sentences."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import pandas as pd

from ...model import theory
from ...model.parameters import Coefficients
from .settings import PlanSettings

FAST_TURN = 0.5
"""Beyond this d_theta * dt, under 2% of the axis is left after two frames: no direction is seen to persist."""


class Chances(NamedTuple):
    """The shares of `trials` simulated tracks of `n` points that meet each criterion.

    q: the paper's, q > 1. significant: p_value < 0.05. anisotropic: that verdict.
    """

    n: int
    trials: int
    q: float
    significant: float
    anisotropic: float

    def error(self, criterion: str) -> float:
        """The Monte Carlo standard error, by Agresti and Coull, so that it is not zero at 0 or 100%."""
        share = (getattr(self, criterion) * self.trials + 2) / (self.trials + 4)
        return math.sqrt(share * (1 - share) / (self.trials + 4))


class Lengths(NamedTuple):
    """The points needed to reach the target chance by each criterion; None if no simulated length does."""

    q: int | None
    significant: int | None
    anisotropic: int | None


@dataclass(frozen=True, eq=False)
class Plan:
    """chances: at the planned length, or at the longest that is simulated.
    more_frames, less_noise: the same with twice the points, and with half the noise.
    helps_more: which of those two raises the chance more; None if the simulation cannot tell.
    d_theta_range: where two estimates in three come within a factor of 2, in rad^2/s; None if nowhere.
    curve: a row a length: `n`, `trials`, and `q`, `significant` and `anisotropic`, each with its `_error`.
    notes: the assumptions and limits that apply, a sentence each.
    """

    settings: PlanSettings
    coefficients: Coefficients
    chances: Chances
    n_needed: Lengths
    d_theta_range: tuple[float, float] | None
    more_frames: Chances
    less_noise: Chances
    helps_more: Literal["frames", "noise"] | None
    curve: pd.DataFrame
    notes: tuple[str, ...] = ()

    def summary(self) -> str:
        """The findings in plain sentences, a paragraph a line."""
        body, settings = self.coefficients, self.settings
        return "\n".join(
            [
                f"Planned for D_a = {body.d_a:.3g} and D_b = {body.d_b:.3g} µm²/s, "
                f"D_theta = {body.d_theta:.3g} rad²/s, {settings.dt:g} s a frame "
                f"(exposure {settings.exposure:g} s) and noise of {settings.noise:g} µm.",
                self._detection(),
                self._length(),
                self._rotation(),
                self._advice(),
                *self.notes,
            ]
        )

    def _detection(self) -> str:
        return (
            f"With {self.chances.n:,} points, the verdict is 'anisotropic' for "
            f"{_percent(self.chances, 'anisotropic')} of tracks, and p_value is below 0.05 for "
            f"{_percent(self.chances, 'significant')}. The paper's criterion q > 1 holds for "
            f"{_percent(self.chances, 'q')}, but it also holds for about half of all spheres."
        )

    def _length(self) -> str:
        if self.coefficients.d_a == self.coefficients.d_b:
            return "No track length will do: with D_a = D_b, every detection is a false alarm."
        target, longest = f"{self.settings.power:.0%}", f"{self.curve['n'].max():,}"
        if self.n_needed.anisotropic is not None:
            about = "at most" if self.n_needed.anisotropic <= self.curve["n"].min() else "about"
            return f"To call {target} of tracks 'anisotropic' takes {about} {self.n_needed.anisotropic:,} points."
        turn = self.coefficients.d_theta * self.settings.dt
        if turn > FAST_TURN:
            text = (
                f"No practical track length gives the verdict 'anisotropic': the body forgets its direction "
                f"between frames (D_theta dt = {turn:.2g}), so it can at best be 'ambiguous', like a sphere whose "
                f"D varies. Frames of {0.05 / self.coefficients.d_theta:.1g} s or less would follow the rotation."
            )
            if self.settings.continuous_rotation:
                left = theory.surviving_anisotropy(turn)
                text += f" Turning within a frame also leaves only {left:.0%} of D_a - D_b to be seen."
        else:
            text = f"Tracks of up to {longest} points are too short to call {target} of them 'anisotropic'."
        if self.n_needed.significant is None:
            return f"{text} Nor do {longest} points bring p_value below 0.05 in {target} of tracks."
        return f"{text} About {self.n_needed.significant:,} points bring p_value below 0.05 in {target} of tracks."

    def _rotation(self) -> str:
        if self.d_theta_range is None:
            return "At this length and anisotropy, no D_theta is measured to within a factor of 2."
        low, high = self.d_theta_range
        d_theta = self.coefficients.d_theta
        place = "below" if d_theta < low else "above" if d_theta > high else "within"
        return (
            f"This frame rate measures D_theta to within a factor of 2 from about {low:.1g} to "
            f"{float(f'{high:.1g}'):g} rad²/s; the expected value lies {place} that range."
        )

    def _advice(self) -> str:
        criterion = telling_criterion(self.coefficients, self.settings)
        outcome = "the verdict 'anisotropic'" if criterion == "anisotropic" else "p_value below 0.05"
        text = (
            f"Twice the frames give {outcome} for {_percent(self.more_frames, criterion)} of tracks, "
            f"and half the noise for {_percent(self.less_noise, criterion)}"
        )
        if self.helps_more is not None:
            return (
                f"{text}: {'more frames help' if self.helps_more == 'frames' else 'less noise helps'} more."
            )
        step = math.sqrt((self.coefficients.d_a + self.coefficients.d_b) * self.settings.dt)
        rule = (
            "more frames, as the noise is below"
            if self.settings.noise < step
            else "less noise, as it exceeds"
        )
        return f"{text}: no clear difference. The paper's rule favours {rule} a typical step ({step:.2g} µm)."


def telling_criterion(coefficients: Coefficients, settings: PlanSettings) -> str:
    """The strictest criterion that this rotation lets a track meet."""
    return "significant" if coefficients.d_theta * settings.dt > FAST_TURN else "anisotropic"


def _percent(chances: Chances, criterion: str) -> str:
    return f"{100 * getattr(chances, criterion):.0f} ± {max(100 * chances.error(criterion), 1):.0f}%"
