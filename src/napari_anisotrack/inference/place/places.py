"""The diffusion of a place and its intervals, from the sums of the tracks that visit it."""

from typing import NamedTuple

import numpy as np
from scipy.special import fdtri, stdtrit

from ..thresholds import TRACKS_OF_A_PLACE
from .tensors import Tensors


class Places(NamedTuple):
    """Arrays over any shape of places. tensor: (..., 3), as in Tensors. covariance: (..., 3, 3).
    n_tracks: how many tracks of equal weight would be worth as much.
    """

    tensor: np.ndarray
    covariance: np.ndarray
    n_tracks: np.ndarray

    @classmethod
    def of(cls, totals: np.ndarray, products: np.ndarray) -> "Places":
        """From sums as in Smoothed. The covariance is that among the tracks, whatever goes on within each."""
        weight = totals[..., :1] + 1e-100
        tensor, n_tracks = totals[..., 1:] / weight, totals[..., 0] ** 2 / (products[..., 0, 0] + 1e-200)
        residual = np.concatenate(
            [-tensor[..., None], np.broadcast_to(np.eye(3), (*tensor.shape, 3))], axis=-1
        )
        scatter = residual @ products @ residual.swapaxes(-1, -2) / weight[..., None] ** 2
        return cls(tensor, scatter * (n_tracks / np.maximum(n_tracks - 1, 1))[..., None, None], n_tracks)

    @property
    def is_supported(self) -> np.ndarray:
        return self.n_tracks >= TRACKS_OF_A_PLACE

    def with_blurring(self) -> "Places":
        """On a grid: the smoothing mixes in the neighbours, so what they differ by, beyond chance, is uncertain too."""
        known = np.where(self.is_supported[..., None], self.tensor, np.nan)
        slopes = np.nan_to_num(np.gradient(known, axis=(0, 1)))
        excess = (slopes**2).sum(axis=0) / 2 - np.diagonal(self.covariance, axis1=-2, axis2=-1) / 2
        return self._replace(covariance=self.covariance + excess.clip(0)[..., None] * np.eye(3))

    def take(self, chosen: np.ndarray) -> "Places":
        return Places(*(each[chosen] for each in self))

    def columns(self, tensors: Tensors, dt: float, level: float) -> dict[str, np.ndarray]:
        """`d_mean`, `ratio` and `axis`, for a row of places."""
        d, contrast = self.tensor[:, 0], self.tensor[:, 1:] @ [1, 1j]
        margin = self._cutoff(level) * np.sqrt(self._variance(tensors, np.array([1.0, 0, 0])))
        # The errors of squared steps are those of a factor, on D and the noise together.
        seen = np.maximum(d + tensors.noise, margin / 2 + 1e-300)
        low, high = (d + seen * np.expm1(sign * margin / seen) for sign in (-1, 1))
        scale = np.where(low > 0, d, np.nan)
        share, error = self._share(tensors, np.angle(contrast), scale)
        across = self._share(tensors, np.angle(contrast) + np.pi / 2, scale)[1]
        # Chance gives every place some axis, so the value and its lower end allow for two degrees of freedom.
        shares = (
            np.sqrt((share**2 - across**2).clip(0)),
            (share - np.sqrt(2 * fdtri(2, self._freedom, level)) * error).clip(0),
            share + self._cutoff(level) * error,
        )
        return {
            **_with_ends("d_mean", *(each.clip(0) / dt for each in (d, low, high))),
            **_with_ends("ratio", *map(_ratio, shares)),
            "axis": np.where(low > 0, np.angle(contrast) / 2 % np.pi, np.nan),
        }

    def along(self, tensors: Tensors, axis: np.ndarray, level: float) -> dict[str, np.ndarray]:
        """D along this axis over D across it."""
        share, error = self._share(
            tensors, 2 * axis, np.where(self.tensor[:, 0] > 0, self.tensor[:, 0], np.nan)
        )
        return _with_ends(
            "ratio_along", *(_ratio(share + k * self._cutoff(level) * error) for k in (0, -1, 1))
        )

    @property
    def _freedom(self) -> np.ndarray:
        return np.maximum(self.n_tracks - 1, 1)

    def _cutoff(self, level: float) -> np.ndarray:
        return stdtrit(self._freedom, 0.5 + level / 2)

    def _variance(self, tensors: Tensors, gradient: np.ndarray) -> np.ndarray:
        return np.einsum("...i,...ij,...j", gradient, self.covariance + tensors.error, gradient).clip(0)

    def _share(self, tensors: Tensors, doubled: np.ndarray, d: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(D along - D across) / (D along + D across), and its standard error."""
        direction = np.column_stack([np.cos(doubled), np.sin(doubled)])
        share = (self.tensor[:, 1:] * direction).sum(axis=1) / d
        # One long step makes a share of 1 that seems certain, so the error is no less than for a known D.
        gradients = (np.column_stack([-each * share, direction]) / d[:, None] for each in (0, 1))
        return share, np.sqrt(np.maximum(*(self._variance(tensors, each) for each in gradients)))


def _ratio(share: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return (1 + share).clip(0) / (1 - share).clip(0)


def _with_ends(name: str, value: np.ndarray, low: np.ndarray, high: np.ndarray) -> dict[str, np.ndarray]:
    return {name: value, f"{name}_low": low, f"{name}_high": high}
