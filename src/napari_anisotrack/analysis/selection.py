"""What an estimation takes from the tracking: which points to use, and how far to trust their links."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..data import Flag, Tracks
from ..data.region import is_selected
from ..data.spots import MANY_WRONG_LINKS
from ..inference.assessment import Assessment
from ..inference.settings import EstimationSettings


def selected_rows(points: pd.DataFrame, settings: EstimationSettings) -> np.ndarray:
    return is_selected(
        points["frame"].to_numpy(), points[["y", "x"]].to_numpy(), settings.region, settings.frames
    )


def selected(tracks: Tracks, settings: EstimationSettings) -> Tracks:
    """The points in the settings' region and frames. Where a track leaves the region for a while, it has a gap."""
    if (settings.region, settings.frames) == (None, None) or (
        keep := selected_rows(tracks.points, settings)
    ).all():
        return tracks
    note = f"Left out {(~keep).sum()} of {len(keep)} points, which lie outside the chosen region or frames."
    return replace(tracks, points=tracks.points[keep], notes=(*tracks.notes, note))


def wrong_link_shares(points: pd.DataFrame, starts: np.ndarray) -> np.ndarray | None:
    """For the tracks that begin at these rows, the expected share of wrong links, if the linker gave it."""
    if "wrong_link" not in points or points["wrong_link"].dtype.kind != "f":
        return None
    track = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    return points["wrong_link"].groupby(track).mean().to_numpy()


def with_wrong_links(assessment: Assessment, share: float) -> Assessment:
    if not share >= MANY_WRONG_LINKS:
        return assessment
    return assessment._replace(findings=[*assessment.findings, Flag.WRONG_LINKS(share=share)])
