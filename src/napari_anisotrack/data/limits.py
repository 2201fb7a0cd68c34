"""The range of values that an analysis takes.

Fits raise lengths to the fourth power and divide by times, which must stay far inside the range of floats.
No unit that is in use comes near these limits.
"""

SMALLEST_SCALE, LARGEST_SCALE = 1e-15, 1e15
"""For a pixel size, a frame interval, a localisation error and the largest coordinate."""


def is_in_range(value: float) -> bool:
    return SMALLEST_SCALE <= value <= LARGEST_SCALE


def fits_in_frame(exposure: float, dt: float) -> bool:
    # A little slack, because a frame interval is often a rounded figure or a mean of timestamps.
    return 0 <= exposure <= 1.02 * dt
