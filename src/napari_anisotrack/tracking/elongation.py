"""A spot's elongation, (s_xx - s_yy) + 2i s_xy of its second moments, as columns."""

import numpy as np

from ..data.spots import ELONGATION, ELONGATION_ERROR_FACTOR


def elongation_columns(elongation: np.ndarray, size_by_error: np.ndarray) -> dict[str, np.ndarray]:
    return dict(
        zip(
            ELONGATION,
            (elongation.real, elongation.imag, ELONGATION_ERROR_FACTOR * size_by_error),
            strict=True,
        )
    )
