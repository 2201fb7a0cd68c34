"""From what a file says to a calibration, with notes on what is doubtful."""

import numpy as np

from ...data import Calibration
from ...data.limits import fits_in_frame, is_in_range
from ..errors import listed
from .stack import Stack

# In dots per inch. Image editors write these whatever the picture shows.
_PRINT_RESOLUTIONS = (1, 2.54, 72, 75, 96, 100, 120, 144, 150, 200, 240, 300, 400, 600, 1200)


def calibration_of(stack: Stack, channel: int) -> tuple[Calibration, list[str]]:
    notes: list[str] = []
    width, height = (size if size and is_in_range(size) else None for size in stack.pixel_size)
    aspect = height / width if width and height and abs(height / width - 1) > 1e-4 else 1.0
    if width and is_print_resolution(width):
        notes.append(f"The file's pixel size, {width:.4g} um, looks like a print resolution and is not used.")
        width = None
    if width == 1:
        notes.append("The file's pixel size is exactly 1 um, which some programs write by default: check it.")
    if aspect != 1:
        notes.append(f"The pixels are not square: their height is {aspect:.5g} times their width.")
    stamped = _interval(np.asarray(stack.times, float), notes) if len(stack.times) == stack.n_frames else None
    if stamped and stack.dt and abs(stamped / stack.dt - 1) > 0.02:
        notes.append(
            f"The frame interval was set to {stack.dt:.6g} s, but the timestamps step by {stamped:.6g} s, "
            "which is used."
        )
    dt = next((value for value in (stamped, stack.dt) if value and is_in_range(value)), None)
    if dt == 1:
        notes.append("The file's frame interval is exactly 1 s, which may be a default: check it.")
    exposure = stack.exposures[channel] if channel < len(stack.exposures) else None
    if exposure and dt and exposure > dt:
        if fits_in_frame(exposure, dt):
            exposure = dt
        else:
            notes.append(
                f"The file's exposure, {exposure:.6g} s, is longer than its frame interval, {dt:.6g} s, "
                "and is not used. Check both."
            )
            exposure = None
    found = {"pixel size": width, "timestamps" if stamped else "frame interval": dt, "exposure": exposure}
    names = ", ".join(name for name, value in found.items() if value)
    return Calibration(width, dt, exposure, aspect, f"{stack.origin} ({names})" if names else ""), notes


def is_print_resolution(pixel_size: float) -> bool:
    return bool(np.isclose(25400 / pixel_size, _PRINT_RESOLUTIONS, rtol=2e-3).any())


def _interval(times: np.ndarray, notes: list[str]) -> float | None:
    steps = np.diff(times)
    steps_known = steps[np.isfinite(steps)]
    if not steps_known.any():
        return None
    if (steps_known < 0).any():
        notes.append("The file's timestamps do not increase from frame to frame, and are not used.")
        return None
    late = _late(steps, float(np.quantile(steps_known[steps_known > 0], 0.5, method="lower")))
    if late.sum() >= 3 and steps[late].sum() > 0.75 * steps_known.sum():
        notes.append(
            f"The timestamps come in bursts (steps of {steps_known.min():.4g} to {steps_known.max():.4g} "
            "s). They are used if the particles' steps bear them out. "
            "If the camera ran evenly, give its interval as dt."
        )
        return None
    if late.mean() > 0.2 and late.sum() >= 3:  # that many are a coarse clock, not dropped frames
        late[:] = False
    regular = steps[np.isfinite(steps) & ~late]
    dt = float(regular.mean())
    if late.any():
        notes.append(
            f"The timestamps show dropped frames or pauses (up to {steps[late].max():.4g} s against the "
            f"usual {dt:.4g} s) after frame {listed(np.flatnonzero(late).tolist(), 8)}. Steps across them "
            "are given their own duration."
        )
    if regular.std() > 0.05 * dt:
        notes.append(
            f"The timestamps are uneven: they step by {regular.min():.4g} to {regular.max():.4g} s. Their "
            f"mean, {dt:.6g} s, is used for every frame if they only jitter, and otherwise each step's own."
        )
    return float(f"{dt:.9g}")


def _late(steps: np.ndarray, typical: float) -> np.ndarray:
    """Steps that lose time for good. A frame that was only stamped late is followed by short steps."""
    late = steps > 1.5 * typical
    for index in np.flatnonzero(late):
        following = steps[index + 1 : index + 2 + round(steps[index] / typical)]
        caught_up = np.nansum(np.maximum(typical - following, 0))
        late[index] = steps[index] - caught_up > 1.5 * typical
    return late
