"""What the planner found, as figures and as sentences."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import pandas as pd

from ..model import theory
from ..model.parameters import Coefficients
from .settings import PlanSettings

FAST_TURN = 0.5
"""Beyond this d_theta * dt, under 2% of the axis is left after two frames: too little to see it persist."""


class Chances(NamedTuple):
    """The shares of `trials` simulated tracks of `n` points that meet each criterion.

    q: the paper's, q > 1. significant: p_value < 0.05. anisotropic: that verdict.
    image: the spot shows a body; NaN unless the photons were given.
    """

    n: int
    trials: int
    q: float
    significant: float
    anisotropic: float
    image: float = math.nan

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
    baseline: at the nearest length where the chance can still rise or fall.
    more_frames, less_noise: the baseline with twice the points, and with half the noise.
    helps_more: which of those two raises the chance more; None if the simulation cannot tell.
    d_theta_range: where two estimates in three come within a factor of 2, in rad^2/s; None if nowhere.
    curve: a row a length: `n`, `trials`, and `q`, `significant` and `anisotropic`, each with its `_error`;
        and with the photons, `image`.
    notes: the assumptions and limits that apply, a sentence each.
    """

    settings: PlanSettings
    coefficients: Coefficients
    chances: Chances
    n_needed: Lengths
    d_theta_range: tuple[float, float] | None
    baseline: Chances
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
                *self._image(),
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

    def _image(self) -> list[str]:
        if not self.settings.photons:
            return ["All that is from the motion alone. Give the photons to see what the image adds."] * bool(
                self.settings.shape
            )
        enough = self.curve["n"][self.curve["image"] >= self.settings.power]
        reach = (
            f"{self.settings.power:.0%} takes at most {enough.min():,} points."
            if len(enough)
            else "No length tried reaches the aim."
        )
        return [
            f"All that is from the motion alone. At {self.settings.photons:,.0f} photons a frame, the spot "
            f"shows a rod in {_percent(self.chances, 'image')} of tracks of {self.chances.n:,} points. {reach}"
        ]

    def _length(self) -> str:
        if self.coefficients.d_a == self.coefficients.d_b:
            return "No track length will do: with D_a = D_b, every detection is a false alarm."
        target, longest = f"{self.settings.power:.0%} of tracks", f"{self.curve['n'].max():,} points"
        if self.n_needed.anisotropic is not None:
            return f"To call {target} 'anisotropic' takes {self._points(self.n_needed.anisotropic)}."
        turn = self.coefficients.d_theta * self.settings.dt
        if turn > FAST_TURN:
            text = (
                "No practical track length gives the verdict 'anisotropic': the body forgets its direction "
                f"between frames (D_theta dt = {_rounded(turn)}), so it can at best be 'ambiguous', like a "
                f"sphere whose D varies. Frames of {_rounded(0.05 / self.coefficients.d_theta)} s or less "
                "would follow the rotation."
            )
            if self.settings.continuous_rotation:
                left = theory.surviving_anisotropy(turn, 1, self.settings.exposure / self.settings.dt)
                text += f" Turning within a frame also leaves only {left:.0%} of D_a - D_b to be seen."
        else:
            text = f"Even {longest} are too few to call {target} 'anisotropic'."
        if self.n_needed.significant is None:
            return f"{text} Nor do {longest} bring p_value below 0.05 in {target}."
        return f"{text} A p_value below 0.05 in {target} takes {self._points(self.n_needed.significant)}."

    def _points(self, n: int) -> str:
        return f"{'at most' if n <= self.curve['n'].min() else 'about'} {n:,} points"

    def _rotation(self) -> str:
        if self.d_theta_range is None:
            return "At this length and anisotropy, no D_theta is measured to within a factor of 2."
        low, high = self.d_theta_range
        d_theta = self.coefficients.d_theta
        place = "below" if d_theta < low else "above" if d_theta > high else "within"
        return (
            f"This frame rate measures D_theta to within a factor of 2 from about {_rounded(low)} to "
            f"{_rounded(high)} rad²/s; the expected value lies {place} that range."
        )

    def _advice(self) -> str:
        criterion = telling_criterion(self.coefficients, self.settings)
        outcome = "are called 'anisotropic'" if criterion == "anisotropic" else "have p_value below 0.05"
        text = (
            f"With {self.baseline.n:,} points, {_percent(self.baseline, criterion)} of tracks {outcome}. "
            f"Twice the frames make that {_percent(self.more_frames, criterion)}, "
            f"and half the noise {_percent(self.less_noise, criterion)}"
        )
        if self.helps_more is not None:
            better = "more frames help" if self.helps_more == "frames" else "less noise helps"
            return f"{text}: {better} more."
        if self.n_needed.significant is None:
            return f"{text}: no clear difference."
        step = math.sqrt((self.coefficients.d_a + self.coefficients.d_b) * self.settings.dt)
        remedy, side = ("more frames", "below") if self.settings.noise < step else ("less noise", "above")
        return (
            f"{text}: no clear difference. The paper's rule favours {remedy}, "
            f"as the noise is {side} a typical step ({_rounded(step)} µm)."
        )


def telling_criterion(coefficients: Coefficients, settings: PlanSettings) -> str:
    """The strictest criterion that this rotation lets a track meet."""
    return "significant" if coefficients.d_theta * settings.dt > FAST_TURN else "anisotropic"


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"


def _percent(chances: Chances, criterion: str) -> str:
    return f"{100 * getattr(chances, criterion):.0f} ± {max(100 * chances.error(criterion), 1):.0f}%"
