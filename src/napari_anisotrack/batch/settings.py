"""The settings of a whole run, and the file that holds them."""

import json
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import Field

from ..data import InputError, Settings
from ..inference.settings import EstimationSettings
from ..io import write_atomically
from ..io.errors import PathName, existing, reading
from ..io.regions import read_region
from ..tracking.settings import TrackingSettings

FORMAT_VERSION = 3
MOVIE_KEYWORDS = ("channel", "z", "position", "drop_repeats")
TABLE_KEYWORDS = ("columns", "length_unit", "time_unit", "encoding", "decimal", "sheet", "source")


class RunSettings(Settings):
    """The keywords of each step. `reading` holds those of `read_movie` and `read_tracks`, and as `movie` the
    path of a track file's own movie.
    """

    reading: dict[str, Any] = Field(default_factory=dict)
    tracking: TrackingSettings = TrackingSettings()
    estimation: EstimationSettings = EstimationSettings()

    def updated(self, **keywords: Any) -> "RunSettings":
        """A copy in which each keyword goes to every step that takes it."""
        steps = {
            "reading": (*MOVIE_KEYWORDS, *TABLE_KEYWORDS, "movie"),
            "tracking": tuple(TrackingSettings.model_fields),
            "estimation": tuple(EstimationSettings.model_fields),
        }
        known = [name for names in steps.values() for name in names]
        if unknown := [name for name in keywords if name not in known]:
            raise InputError(
                f"There is no setting '{unknown[0]}'. Use one of: {', '.join(dict.fromkeys(known))}."
            )
        if isinstance(keywords.get("region"), str | PathLike):
            keywords["region"] = read_region(keywords["region"])
        if keywords.get("movie") is not None:
            keywords["movie"] = str(keywords["movie"])
        document = self.by_step()
        for step, names in steps.items():
            document[step] |= {name: keywords[name] for name in names if name in keywords}
        # Tracks of one or two points may be kept, for pooling, but cannot be fitted alone.
        if keywords.get("min_length") in (1, 2):
            document["estimation"]["min_length"] = 3
        return self.from_steps(document)

    def save(self, path: PathName, overwrite: bool = False) -> Path:
        document = {"format_version": FORMAT_VERSION, **self.by_step()}
        return write_atomically(path, json.dumps(document, indent=1) + "\n", overwrite=overwrite)

    @classmethod
    def load(cls, path: PathName) -> "RunSettings":
        """Read a settings file, or take from a saved settings.json what its run was told."""
        file = existing(path)
        with reading(file):
            document = json.loads(file.read_bytes())
            if not isinstance(document, dict) or "format_version" not in document:
                raise InputError(f"{file.name} is not a settings file. Save one from the widget.")
            if document["format_version"] > FORMAT_VERSION:
                raise InputError(f"{file.name} was saved by a newer napari-anisotrack. Update this one.")
            # Before version 2 no measured angle was used, and before version 3 no rod tumbled.
            earlier = {"angles": "hidden"} if document["format_version"] < 2 else {}
            earlier |= {"geometry": "plane"} if document["format_version"] < 3 else {}
            if "results" in document:
                return cls.from_steps(
                    _as_given([entry["settings"] for entry in document["results"]])
                ).updated(**earlier)
            if unknown := set(document) - {"format_version", *cls.model_fields}:
                raise InputError(
                    f"{file.name} has an unknown section '{min(unknown)}'. Correct or remove it."
                )
            return cls.from_steps(document).updated(**document.get("reading", {}), **earlier)

    def by_step(self) -> dict[str, dict[str, Any]]:
        return {
            "reading": dict(self.reading),
            "tracking": self.tracking.keywords(),
            "estimation": self.estimation.keywords(),
        }

    @classmethod
    def from_steps(cls, steps: dict[str, Any]) -> "RunSettings":
        return cls(
            reading=steps.get("reading", {}),
            tracking=TrackingSettings(**{**steps.get("tracking", {}), **steps.get("linking", {})}),
            estimation=EstimationSettings(**steps.get("estimation", {})),
        )


def _as_given(results: list[dict[str, Any]]) -> dict[str, Any]:
    """The settings of saved results, without the values that each input suggested for itself.

    Earlier versions did not list those, but values that differ between inputs cannot have been given.
    """
    reading, tracking, own = dict[str, Any](), dict[str, Any](), set[str]()
    for steps in results:
        reading = steps.get("reading", {}) | reading
        own.update(steps.get("suggested", {}).get("names", ()))
        for name, value in (steps.get("tracking", {}) | steps.get("linking", {})).items():
            if tracking.setdefault(name, value) != value:
                own.add(name)
    return {
        "reading": reading,
        "tracking": {name: value for name, value in tracking.items() if name not in own},
        "estimation": results[0].get("estimation", {}),
    }
