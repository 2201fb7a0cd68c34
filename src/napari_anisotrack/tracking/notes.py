"""What the user should know about the spots that were found in a movie, and about their links."""

from itertools import pairwise

import numpy as np
import pandas as pd

from ..data.spots import MANY_WRONG_LINKS
from .chains import Timeline
from .detection import find_peaks
from .filters import SIGMAS_PER_DIAMETER, filled, spot_heights
from .locator import Locator
from .neighbours import CROWDED, tree_of

# Rules of thumb: the most channels that take turns, and the frames and spots from which that is judged.
_MOST_TURNS, _FRAMES_COMPARED, _SPOTS_COMPARED = 4, 16, 100


def location_notes(spots: pd.DataFrame, n_frames: int, locator: Locator, blended: float) -> list[str]:
    """Plain sentences on the background and on `spots`, each with its remedy."""
    notes = [] if locator.background is None else [_on_median(locator.background, locator)]
    if n_frames == 1:
        return [*notes, "The movie has only one frame, so nothing can be tracked. Open a time series."]
    if len(spots) < 0.3 * n_frames:
        found = (
            f"Only {len(spots)} spots were found in {n_frames} frames"
            if len(spots)
            else "No spots were found"
        )
        polarity = "dark" if locator.invert else "bright"
        quality = f", loosen the limits on {' and '.join(locator.limits)}" if locator.limits else ""
        return [
            *notes,
            f"{found}, so the movie may hold only noise. If it does show particles, lower the threshold (now "
            f"{locator.threshold:g}){quality}, check the diameter (now {locator.diameter:g} pixels), or switch "
            f"invert (now looking for {polarity} particles).",
        ]
    length = float(np.median(spots["size"] * np.sqrt(spots["aspect_ratio"])))
    # Fits of spots that touch come out wide and long, whatever the particles are.
    is_clear = blended < CROWDED
    if (
        is_clear
        and locator.method in ("gaussian", "elliptical")
        and SIGMAS_PER_DIAMETER * length > 1.6 * max(locator.diameter, 5)
    ):
        notes.append(
            f"The spots are larger than the diameter ({locator.diameter:g} pixels), so they are located less "
            "precisely than they could be. Raise it, or leave it out."
        )
    if is_clear and locator.method == "gaussian" and np.median(spots["aspect_ratio"]) > 1.5:
        notes.append(
            "The spots look long. The 'elliptical' method would locate them better and measure their angle."
        )
    if (locking := _pixel_locking(spots)) > 0.15:
        notes.append(
            f"The positions favour some parts of a pixel by {locking:.0%}, which can pass for anisotropy. "
            "The spots may be too small for the pixels, or saturated."
        )
    return notes


def linking_notes(points: pd.DataFrame, search_range: float, blended: float) -> list[str]:
    """On the links in `points`, which is sorted by track."""
    ids, frames = points["track_id"].to_numpy(), points["frame"].to_numpy()
    is_step = (ids[1:] == ids[:-1]) & (np.diff(frames) == 1)
    steps = np.hypot(np.diff(points["y"]), np.diff(points["x"]))[is_step]
    notes = []
    is_near_limit, owner = steps > 0.8 * search_range, ids[1:][is_step]
    near, count = np.bincount(owner, is_near_limit), np.bincount(owner)
    wrong = points["wrong_link"].mean()
    is_cut = len(steps) >= 20 and (is_near_limit.mean() > 0.02 or ((near >= 5) & (near > 0.05 * count)).any())
    if is_cut and wrong < MANY_WRONG_LINKS:
        remedy = (
            "But the field is so crowded that a longer range would add wrong links: the diffusion coefficients "
            "depend on the range, and are rough."
            if blended > CROWDED
            else "Raise the search range, unless those steps are wrong links."
        )
        notes.append(
            f"{is_near_limit.sum()} of {len(steps)} steps come close to the search range ({search_range:g}), "
            f"so longer ones were probably lost, which lowers the diffusion coefficients and their ratio. {remedy}"
        )
    if wrong >= MANY_WRONG_LINKS:
        notes.append(
            f"The field is too crowded for steps of this length: expect wrong links, about {100 * wrong:.2g}% of "
            "them. The diffusion coefficients are not reliable. Use fewer particles or a higher frame rate."
        )
    elif wrong >= 0.001:
        notes.append(f"About {100 * wrong:.1g}% of the links are expected to be wrong.")
    return notes


def alternation_notes(spots: Timeline) -> list[str]:
    """Diffusion takes spots farther with every frame. Where channels take turns, they come back."""
    if not len(spots.ticks):
        return []
    edges = np.searchsorted(spots.ticks, spots.ticks[0] + np.arange(_FRAMES_COMPARED + 1))
    frames = [spots.positions[first:end] for first, end in pairwise(edges)]
    trees = [tree_of(each) if len(each) else None for each in frames]

    def distance(lag: int) -> float:
        pairs = zip(frames, trees[lag:], strict=False)
        found = [tree.query(own[:_SPOTS_COMPARED])[0] for own, tree in pairs if tree and len(own)]
        return float(np.median(np.concatenate(found))) if 2 * len(found) > _FRAMES_COMPARED else np.nan

    following = distance(1)
    for turns in range(2, _MOST_TURNS + 1):
        if 3 * distance(turns) < following:
            return [
                f"Successive frames show different particles: {turns} sets alternate, as channels or planes do, and "
                f"these tracks may mix them. Track each set alone, by taking frames in steps of {turns} from frame 0, "
                "then from frame 1."
            ]
    return []


def _on_median(median: np.ndarray, locator: Locator) -> str:
    heights = spot_heights(filled(-median if locator.invert else median), locator.diameter)
    erased = len(find_peaks(heights, locator.threshold, locator.diameter))
    return (
        f"Subtracted the median over time, and with it {erased} spots that stay in place. That erases stuck "
        "particles and displaces slow ones; set the background to none to keep them."
    )


def _pixel_locking(spots: pd.DataFrame) -> float:
    """The depth of any ripple, beyond chance, in how often positions fall on each part of a pixel."""
    # A stuck particle stays on one part of its pixel, so each cell of a grid unrelated to them counts once.
    places = spots[["y", "x"]].iloc[:: len(spots) // 100_000 + 1]
    places = places[~(places // np.pi).duplicated()].to_numpy()
    ripple = 2 * np.abs(np.exp(2j * np.pi * places).mean(axis=0)).max()
    return float(ripple) if ripple > 7 / np.sqrt(len(places)) else 0.0
