"""Where each kind of TIFF keeps its calibration."""

import json
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from typing import Any

import numpy as np
from defusedxml import ElementTree

from ..units import micrometres, seconds
from .stack import Stack, labels

PlaneIndex = Callable[[Any, int, int], Any]


def add_metadata(stack: Stack, file: Any, series: Any, image: int, plane: PlaneIndex) -> None:
    """Fill in the stack's calibration. Damaged metadata costs the calibration, not the movie."""
    try:
        if file.is_lsm:
            _lsm(stack, file.lsm_metadata)
        elif file.is_stk:
            _stk(stack, file.stk_metadata)
        elif file.is_metaseries:
            _metaseries(stack, file, series)
        elif file.is_micromanager and "MicroManagerMetadata" in file.pages.first.tags:
            _micromanager(stack, file, series, plane)
        elif file.is_ome:
            _ome(stack, file.ome_metadata, image)
        elif file.is_imagej:
            _imagej(stack, file.imagej_metadata, file.pages.first)
        elif file.pages.first.resolutionunit == 3:
            stack.pixel_size = _resolution(file.pages.first, "cm")
            if stack.pixel_size[0]:
                stack.notes.append(
                    "The only pixel size is in the TIFF's resolution tags, where some cameras put the "
                    "sensor's without the magnification: check it."
                )
    except (KeyError, IndexError, TypeError, ValueError, AttributeError, SyntaxError) as error:
        stack.notes.append(f"The file's metadata could not all be read ({error!r}): check the calibration.")


def _resolution(page: Any, unit: str, y_unit: str | None = None) -> tuple[float | None, float | None]:
    def size(tag: str, unit: str) -> float | None:
        pixels, length = page.tags.valueof(tag, (0, 0))

        return micrometres(length / pixels, unit) if pixels else None

    return size("XResolution", unit), size("YResolution", y_unit or unit)


def _imagej(stack: Stack, metadata: dict[str, Any], page: Any) -> None:
    stack.origin = "ImageJ metadata"
    unit = metadata.get("unit", "cm" if page.resolutionunit == 3 else "")
    stack.pixel_size = _resolution(page, unit, metadata.get("yunit"))
    # ImageJ leaves out the unit when it is seconds. Its "fps" is only the speed of playback.
    stack.dt = seconds(metadata.get("finterval"), metadata.get("tunit", "s"))
    if metadata.get("images", 1) == 1:  # Micro-Manager's one-image files keep its tags as ImageJ's "Info"
        with suppress(ValueError, KeyError, TypeError):
            tags = json.loads(metadata["Info"])
            stack.times = [float(tags["ElapsedTime-ms"]) / 1e3]
            stack.origin, stack.dt = "Micro-Manager metadata", None
            stack.exposures = [seconds(tags.get("Exposure-ms"), "ms")]
            stack.pixel_size = _micromanager_pixel(tags)


def _micromanager_pixel(tags: dict[str, Any]) -> tuple[float | None, float | None]:
    size = micrometres(tags.get("PixelSizeUm", tags.get("PixelSize_um")), "um")
    return size, size


def _ome(stack: Stack, xml: str, image: int) -> None:
    stack.origin = "OME metadata"
    pixels = ElementTree.fromstring(xml).findall("{*}Image/{*}Pixels")[image]

    def length(name: str) -> float | None:
        return micrometres(pixels.get(name), pixels.get(f"{name}Unit", "um"))

    def duration(element: Any, name: str) -> float | None:
        return seconds(element.get(name), element.get(f"{name}Unit", "s"))

    stack.pixel_size = length("PhysicalSizeX"), length("PhysicalSizeY")
    stack.dt = duration(pixels, "TimeIncrement")
    stack.channels = labels(len(stack.channels), (c.get("Name") for c in pixels.findall("{*}Channel")))
    times, exposures = np.full(stack.n_frames, np.nan), {}
    for plane in pixels.findall("{*}Plane"):
        time, channel, z = (int(plane.get(f"The{axis}", 0)) for axis in "TCZ")
        exposures[channel] = duration(plane, "ExposureTime")
        if channel == z == 0 and time < len(times) and plane.get("DeltaT"):
            times[time] = float(plane.get("DeltaT")) * (seconds(1, plane.get("DeltaTUnit", "s")) or np.nan)
    stack.times = times
    stack.exposures = [exposures.get(channel) for channel in range(len(stack.channels))]
    if stack.dt and "TimeIncrementUnit" not in pixels.attrib and np.isnan(times).all():
        stack.notes.append(
            f"The file's frame interval, {stack.dt:g}, has no unit. It is read as seconds, as OME "
            "prescribes, but some programs mean milliseconds: check it."
        )


def _micromanager(stack: Stack, file: Any, series: Any, plane: PlaneIndex) -> None:
    stack.origin = "Micro-Manager metadata"
    summary = (file.micromanager_metadata or {}).get("Summary", {})

    def tags(time: int, channel: int) -> dict[str, Any]:
        page = series[plane(time, channel, 0)]
        with suppress(AttributeError, KeyError, ValueError, OSError):
            handle = page.parent.filehandle
            was_closed = handle.closed
            handle.open()
            try:
                value = page.aspage().tags["MicroManagerMetadata"].value
            finally:
                if was_closed:
                    handle.close()
            return value if isinstance(value, dict) else json.loads(value)
        return {}

    first = [tags(0, channel) for channel in range(len(stack.channels))]
    stack.pixel_size = _micromanager_pixel(summary | first[0])
    stack.channels = labels(len(stack.channels), summary.get("ChNames", ()))
    stack.exposures = [seconds(one.get("Exposure-ms"), "ms") for one in first]
    # The interval that was asked for is only a lower limit, so it is not used.
    stack.times = [float(tags(time, 0).get("ElapsedTime-ms", "nan")) / 1e3 for time in range(stack.n_frames)]


def _lsm(stack: Stack, metadata: dict[str, Any]) -> None:
    stack.origin = "LSM metadata"
    stack.pixel_size = micrometres(metadata["VoxelSizeX"], "m"), micrometres(metadata["VoxelSizeY"], "m")
    stack.dt = seconds(metadata.get("TimeIntervall"), "s")
    stack.times = metadata.get("TimeStamps", ())
    stack.channels = labels(len(stack.channels), metadata.get("ChannelColors", {}).get("ColorNames", ()))


def _stk(stack: Stack, metadata: dict[str, Any]) -> None:
    stack.origin = "MetaMorph metadata"
    if metadata.get("SpatialCalibration"):
        unit = metadata.get("CalibrationUnits")
        stack.pixel_size = (
            micrometres(metadata["XCalibration"], unit),
            micrometres(metadata["YCalibration"], unit),
        )
    if "TimeCreated" in metadata:  # milliseconds since midnight
        stack.times = np.unwrap(np.asarray(metadata["TimeCreated"]) / 1e3, period=86400)
    for line in "\n".join(metadata.get("PlaneDescriptions", ())[:1]).splitlines():
        if line.startswith("Exposure:") and len(words := line.split()) == 3:
            stack.exposures = [seconds(*words[1:])]


def _metaseries(stack: Stack, file: Any, series: Any) -> None:
    from tifffile.tifffile import metaseries_description_metadata

    stack.origin = "MetaMorph metadata"
    first = file.metaseries_metadata["PlaneInfo"]
    if first.get("spatial-calibration-state"):
        width, height = (first[f"spatial-calibration-{axis}"] for axis in "xy")
        unit = first["spatial-calibration-units"]
        stack.pixel_size = micrometres(width, unit), micrometres(height, unit)
    if len(words := str(first.get("Exposure Time", "")).split()) == 2:
        stack.exposures = [seconds(*words)]
    planes = (metaseries_description_metadata(page.aspage().description)["PlaneInfo"] for page in series)
    stack.times = [
        (plane["acquisition-time-local"] - datetime(2000, 1, 1)).total_seconds() for plane in planes
    ]
