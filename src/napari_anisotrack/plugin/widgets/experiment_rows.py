"""The movies of an experiment: each a file or a layer, with its group and its result."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from napari.layers import Layer
from napari.layers import Tracks as TracksLayer

from ...batch.settings import RunSettings
from ...data import InputError, Result
from ...data.edits import edits_of
from ...data.result import is_rod
from ...inference.settings import EstimationSettings, settings_of
from ...plots.wording import counted
from ..detections import track_layer
from ..placement import SCALES
from ..records import held_result, record_of
from ..sources import depth_axis, layer_calibration, plane_index, tracks_of
from .jobs import Job


@dataclass(eq=False)
class MovieRow:
    """layer: the one that was added, or that shows the result. seen: the result that it held when last looked at.
    settings: the experiment's, when the result was made; None if it was made before the row.
    """

    name: str
    group: str = ""
    path: Path | None = None
    layer: Layer | None = None
    result: Result | None = None
    settings: RunSettings | None = None
    seen: Result | None = None
    problem: str = ""

    def is_done(self, settings: RunSettings | None) -> bool:
        if self.result is None or settings is None:
            return False
        known = self.result.calibration
        return self.settings == settings or (
            self.settings is None and known.overridden(**_scales(settings)) == known
        )

    def status(self, settings: RunSettings | None) -> str:
        if self.result is None or not self.is_done(settings):
            return self.problem or ("waiting" if self.result is None else "outdated")
        rods, estimates = int(is_rod(self.result.estimates).sum()), self.result.estimates
        return f"{counted(len(estimates), 'track')}, {counted(rods, 'rod')}" + ", edited" * bool(
            edits_of(self.result)
        )

    def follow_layer(self, layers: Any) -> bool:
        """Take up what was estimated or edited in the viewer. Returns whether that changed the result."""
        if self.layer is None:
            return False
        token = record_of(self.layer).token
        self.layer = next((each for each in layers if record_of(each).edited_from == token), self.layer)
        held, seen = held_result(self.layer), self.seen
        if getattr(held, "estimates", None) is getattr(seen, "estimates", None):
            return False
        self.result = self.seen = held
        self.path = self.path if held else None  # the layer's tracks are no longer the file's
        return True

    def analysed(self, settings: RunSettings, work: Path, point: tuple[float, ...], job: Job) -> Result:
        """point: where the viewer's sliders stand."""
        from ...analysis.editing import estimated_again
        from ...analysis.estimation import analyse
        from ...batch.experiment import resumed_or_analysed

        layer, result, scales = self.layer, self.result, _scales(settings)
        if result and (edits_of(result) or not ((self.path and self.path.exists()) or layer)):
            used = settings_of(result)
            own = EstimationSettings(
                **dict(settings.estimation) | {"region": used.region, "frames": used.frames}
            )
            return estimated_again(
                result, own, result.calibration.overridden(**scales), job.progress, job.cancel
            )
        if self.path:
            return resumed_or_analysed(self.path, settings, work, progress=job.progress, cancel=job.cancel)
        assert layer is not None
        calibration = layer_calibration(layer).overridden(**scales)
        if isinstance(layer, TracksLayer):
            tracks = tracks_of(layer, calibration)[0]
        else:
            index = plane_index(layer, point, depth_axis(layer) is not None)
            tracks = track_layer(layer, index, calibration, settings.tracking, job.progress, job.cancel)
        if tracks.points.empty:
            raise InputError(" ".join(["No tracks were found.", *tracks.notes]))
        result = analyse(tracks, settings.estimation, progress=job.progress, cancel=job.cancel)
        job.cancel.check()
        return replace(result, source=result.source or self.name)


def _scales(settings: RunSettings) -> dict[str, Any]:
    return settings.estimation.model_dump(include=set(SCALES))
