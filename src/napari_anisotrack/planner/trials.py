"""Simulated experiments, analysed by the estimator that real ones get."""

import numpy as np
import pandas as pd

from ..analysis.estimation import estimate
from ..analysis.preparation import prepare
from ..data import Cancel, Tracks, Verdict
from ..inference.settings import EstimationSettings
from ..inference.stability import stability_eigenvalue
from ..inference.steps import steps_of
from ..model import theory
from ..model.parameters import Coefficients
from ..model.shapes import elongation_of
from ..model.tracks import simulate
from ..model.tumbling import with_elongation
from .result import Chances
from .settings import PlanSettings

_FULL_LENGTH = 1500
"""Longer tracks get fewer trials, so that each length takes about the same time."""
_POINTS_AT_ONCE = 50_000
_FASTEST_SIMULATED = 2.0
"""The greatest d_theta * dt that the simulator's sub-steps follow through a frame."""


class Trials:
    def __init__(self, settings: PlanSettings, workers: int | None, cancel: Cancel) -> None:
        self._settings, self._workers, self._cancel = settings, workers, cancel

    def chances(self, n: int, noise: float) -> Chances:
        count = round(self._settings.trials * np.clip(_FULL_LENGTH / n, 0.25, 1))
        table = self._run(self._settings.coefficients(), n, noise, max(count, 10))
        return Chances(
            n,
            len(table),
            q=float((table["q"] > 1).mean()),
            significant=float((table["p_value"] < 0.05).mean()),
            anisotropic=float((table["verdict"] == Verdict.ANISOTROPIC).mean()),
            image=float(table["image"].mean()),
        )

    def resolved_share(self, n: int, d_theta: float) -> float:
        """The share of tracks whose estimate of this d_theta is within a factor of 2."""
        body = self._settings.coefficients()
        count = max(round(0.3 * self._settings.trials), 10)
        table = self._run(Coefficients(body.d_a, body.d_b, d_theta), n, self._settings.noise, count)
        return float(table["d_theta"].between(d_theta / 2, 2 * d_theta).mean())

    def _run(self, body: Coefficients, n: int, noise: float, count: int) -> pd.DataFrame:
        at_once = max(_POINTS_AT_ONCE // n, 1)
        tables = []
        for done in range(0, count, at_once):
            self._cancel.check()
            seed = int(np.random.default_rng([self._settings.seed, n, done]).integers(2**31))
            tracks = self._simulate(body, n, noise, min(at_once, count - done), seed)
            result = estimate(
                tracks,
                noise=noise,
                intervals=False,
                drift="none",
                geometry=self._settings.geometry,
                seed=seed,
                workers=self._workers,
                cancel=self._cancel,
            )
            self._cancel.check()
            positions = tracks.points[["x", "y"]].to_numpy().reshape(-1, n, 2)
            q = [stability_eigenvalue(steps_of(np.arange(n), xy), noise) for xy in positions]
            tables.append(
                result.estimates[["p_value", "verdict", "d_theta"]].assign(
                    q=q, image=self._seen(tracks, seed)
                )
            )
        return pd.concat(tables)

    def _seen(self, tracks: Tracks, seed: int) -> np.ndarray | float:
        """Whether each track's image would show a body; NaN without a brightness."""
        settings = self._settings
        if not (settings.photons and settings.shape and settings.length and settings.width):
            return np.nan
        full = elongation_of(settings.shape, settings.length, settings.width)
        points = with_elongation(
            tracks.points, full, settings.elongation_error(), np.random.default_rng(seed)
        )
        points["size"] = (settings.spot_size**2 * (settings.spot_size**2 + full)) ** 0.25
        sighting = prepare(Tracks(points, tracks.calibration), EstimationSettings(drift="none")).sighting
        assert sighting
        return sighting.is_body

    def _simulate(self, body: Coefficients, n: int, noise: float, count: int, seed: int) -> Tracks:
        dt, continuous = self._settings.dt, self._settings.continuous_rotation
        mean, half = (body.d_a + body.d_b) / 2, (body.d_a - body.d_b) / 2
        if continuous and self._settings.geometry == "plane" and body.d_theta * dt > _FASTEST_SIMULATED:
            half *= theory.surviving_anisotropy(body.d_theta, dt, self._settings.exposure)
            continuous = False
        return simulate(
            n,
            mean + half,
            mean - half,
            body.d_theta,
            dt,
            noise,
            self._settings.exposure,
            n_tracks=count,
            seed=seed,
            continuous_rotation=continuous,
            geometry=self._settings.geometry,
        )
