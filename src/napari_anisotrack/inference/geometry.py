"""A rod that tumbles in space, from the fit of a rod in a plane to its projection."""

import math

import numpy as np

from .engines import Estimate, Fit

MEAN_SQUARE_REACH = 8 / 15
"""The mean of cos^4(tilt). A tumbling rod's elongation, and its anisotropy, have this share of their full square."""
MEAN_REACH = 2 / 3
"""The mean of cos^2(tilt)."""
FASTER_IN_SPACE = 1.5
"""The axis is forgotten at the rate 6 D_theta in space, and at 4 D_theta in a plane."""
LONGEST_LAG = 4
_ORDERS = np.arange(2.0, 400, 2)[:, None]
_TURNS = np.geomspace(1e-5, 0.5, 200)


def tumbling_d_theta(angles: np.ndarray, exposure: float) -> tuple[float, float]:
    """Per frame, from projected angles alone, with NaN where there is none; and the standard error of its log.

    The mean cosine of twice the turn over t frames is the sum over even l of 4 (2l + 1) exp(-l (l + 1) D_theta t) /
    ((l - 1) l (l + 1) (l + 2)). Errors and wild angles scale it alike at all lags, so two lags give D_theta.
    """
    cosines = [
        each[np.isfinite(each)]
        for each in (np.cos(2 * (angles[k:] - angles[:-k])) for k in (1, 2, LONGEST_LAG))
    ]
    if min(map(len, cosines)) < 2:
        return math.nan, math.inf
    first, second, last = (each.mean() for each in cosines)
    lag, kept = (LONGEST_LAG, last / first) if second > 0.7 * first else (2, second / first)
    order = _ORDERS
    shares = 4 * (2 * order + 1) / ((order - 1) * order * (order + 1) * (order + 2))
    near, far = (
        (shares * np.exp(-order * (order + 1) * _TURNS * (t - exposure / 3))).sum(axis=0) for t in (1, lag)
    )
    d_theta = math.exp(np.interp(-kept, -far / near, np.log(_TURNS)))
    # Simulated: a slow rod seldom passes the line of sight, and a fast one leaves little to measure.
    return d_theta, math.sqrt((0.35 / d_theta + 3 / (first * kept) ** 2) / len(cosines[0]))


def ratio_in_space(ratio: Estimate, kept: float) -> Estimate:
    differences = (2 * (1 - 2 / (seen + 1)) / kept for seen in ratio)
    return Estimate(*(math.inf if each >= 3 else (3 + 2 * each) / (3 - each) for each in differences))


def in_space(fit: Fit, kept: float, faster: float) -> Fit:
    """kept: the share of D_a - D_b that the fit has found. faster: its D_theta over the body's.

    The mean D in projection is (D_a + 2 D_b) / 3, which is also the mean in space.
    """

    def coefficient(share: float) -> Estimate:
        """The mean, plus this share of D_a - D_b. The fit's two coefficients err independently."""
        terms = [(0.5 + share / kept, fit.d_a), (0.5 - share / kept, fit.d_b)]
        value = sum(weight * each.value for weight, each in terms)
        moves = [sorted(weight * (end - each.value) for end in each[1:]) for weight, each in terms]
        below, above = (math.hypot(*side) for side in zip(*moves, strict=True))
        return Estimate(
            max(value, 0.0), max(value - below, 0 * below if below < math.inf else 0.0), value + above
        )

    return fit._replace(
        d_a=coefficient(2 / 3),
        d_b=coefficient(-1 / 3),
        ratio=ratio_in_space(fit.ratio, kept),
        d_theta=Estimate(*(each / faster for each in fit.d_theta)),
        error_bars={},
    )
