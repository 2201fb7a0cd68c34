"""The spots of one frame."""

from dataclasses import dataclass, field

import numpy as np

from ..data.spots import ROUND
from .detection import find_peaks, peaks_and_pairs
from .filters import filled, spot_heights
from .gaussian import fit_gaussians
from .peaks import measure_peaks
from .radial import find_centres, symmetry_heights
from .regions import measure_objects, object_heights
from .settings import Method


@dataclass(frozen=True, eq=False)
class Locator:
    """Settings in which nothing is left to suggest, and the background image that they ask for, if any."""

    diameter: float
    invert: bool
    threshold: float
    method: Method
    background: np.ndarray | None = None
    limits: dict[str, tuple[float, float]] = field(default_factory=dict)

    def signal(self, frame: np.ndarray) -> np.ndarray:
        """The frame less its background, with the particles bright."""
        image = frame if self.background is None else frame - self.background
        return -image if self.invert else image

    def heights(self, signal: np.ndarray) -> np.ndarray:
        """The filtered signal, to which the threshold applies."""
        bring_out = {"moments": object_heights, "radial": symmetry_heights}.get(self.method, spot_heights)
        return bring_out(filled(signal), self.diameter)

    def locate(self, frame: np.ndarray) -> dict[str, np.ndarray]:
        """The frame's spots, as the columns that `track` describes."""
        return self.locate_with_heights(frame)[0]

    def locate_with_heights(self, frame: np.ndarray) -> tuple[dict[str, np.ndarray], np.ndarray]:
        image = self.signal(frame)
        heights = self.heights(image)
        if self.method == "moments":
            spots = measure_objects(filled(image), heights, self.threshold)
        elif self.method == "radial":
            spots = find_centres(filled(image), heights, self.threshold, self.diameter)
        elif self.method == "peak":
            spots = measure_peaks(
                image, find_peaks(heights, self.threshold, self.diameter), heights, self.diameter
            )
        else:
            is_elliptical = self.method == "elliptical"
            found = peaks_and_pairs(heights, self.threshold, self.diameter, with_threads=is_elliptical)
            spots = fit_gaussians(image, *found, heights, self.diameter, is_elliptical)
        if "measured_angle" in spots:
            spots["measured_angle"][spots["aspect_ratio"] < ROUND] = np.nan
        for column, (least, most) in self.limits.items():
            good = (spots[column] >= least) & (spots[column] <= most)
            spots = {name: values[good] for name, values in spots.items()}
        return spots, heights
