"""From colour images to grey ones."""

from collections.abc import Iterable

import numpy as np

COLOURS = ("red", "green", "blue")
_LUMA = (0.299, 0.587, 0.114)  # ITU-R BT.601


def grey(image: np.ndarray, colour: int | None = None) -> np.ndarray:
    """One colour of an image, or its brightness, in the image's own type. Alpha is ignored."""
    if image.dtype == bool:
        image = image.astype(np.uint8)
    if image.ndim == 2:
        return image
    if colour is not None and image.shape[2] >= 3:
        return image[..., colour]
    red = image[..., 0]
    if image.shape[2] < 3 or (np.array_equal(red, image[..., 1]) and np.array_equal(red, image[..., 2])):
        return red
    precision = np.promote_types(image.dtype, np.float32).type
    brightness = sum(image[..., index] * precision(weight) for index, weight in enumerate(_LUMA))
    return np.asarray(brightness if image.dtype.kind == "f" else np.rint(brightness), image.dtype)


def is_coloured(images: Iterable[np.ndarray]) -> bool:
    """Whether the colours differ by more than compression makes them in a grey image."""
    for image in images:
        if image.ndim == 3 and image.shape[2] >= 3:
            values = np.nan_to_num(np.moveaxis(image[..., :3], 2, 0).astype(np.float32, order="C"))
            if np.ptp(values, axis=0).max() > 0.03 * np.abs(values).max():
                return True
    return False
