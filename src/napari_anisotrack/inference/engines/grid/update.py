"""One row's Kalman update in a vector of angle bins at once, and its adjoint.

In a row with angle theta, the displacement seen is `offset + lead`, and the new offset is `carry`. The offset is
the particle's distance from the last point seen. Along each body axis, lead and carry are Gaussian, with the
`Spread` that `observation.axis_spread` derives from diffusion, noise and blur.

A symmetric 2x2 matrix is held in the laboratory frame as (half trace, half difference, off-diagonal), so
that a rotation turns the last two by twice the angle.
"""

from typing import Any, NamedTuple

from ...._jit import inlined
from ...steps import MISSING


class Spread(NamedTuple):
    """Along each body axis: the lead's variance, its covariance with the carry, and the carry's variance."""

    lead_a: Any
    link_a: Any
    carry_a: Any
    lead_b: Any
    link_b: Any
    carry_b: Any


class Message(NamedTuple):
    """A bin's weight, and the mean and covariance of the offset there."""

    weight: Any
    x: Any
    y: Any
    trace: Any
    difference: Any
    cross: Any


class Moments(NamedTuple):
    """The offset's mean, and its second moments about zero."""

    x: Any
    y: Any
    trace: Any
    difference: Any
    cross: Any


class Trig(NamedTuple):
    """The cosine and sine of a bin's angle, and of twice that."""

    cos: Any
    sin: Any
    cos2: Any
    sin2: Any


class Innovation(NamedTuple):
    """A displacement against its prediction, in the body frame.

    aa, bb, ab: the precision. pull_a, pull_b: the precision times the innovation.
    exponent: of the Gaussian density. inverse: 1 / the covariance's determinant.
    """

    aa: Any
    bb: Any
    ab: Any
    pull_a: Any
    pull_b: Any
    exponent: Any
    inverse: Any


@inlined
def _turn(x: Any, y: Any, cosine: Any, sine: Any) -> Any:
    return cosine * x - sine * y, sine * x + cosine * y


@inlined
def _turn_back(x: Any, y: Any, cosine: Any, sine: Any) -> Any:
    return cosine * x + sine * y, cosine * y - sine * x


@inlined
def lengthened(spread: Spread, idle: float) -> Spread:
    """idle: the row's time beyond the briefest's, as a multiple of that. The walk goes on through it unseen."""
    lead_a, link_a, carry_a, lead_b, link_b, carry_b = spread
    if idle:
        lead_a += idle * (lead_a + 2 * link_a + carry_a)
        lead_b += idle * (lead_b + 2 * link_b + carry_b)
    return Spread(lead_a, link_a, carry_a, lead_b, link_b, carry_b)


@inlined
def innovation_of(prior: Message, trig: Trig, dx: Any, dy: Any, spread: Spread, own: Any) -> Innovation:
    """`own` is the point's own noise variance."""
    error_a, error_b = _turn_back(dx - prior.x, dy - prior.y, trig.cos, trig.sin)
    difference, cross = _turn_back(prior.difference, prior.cross, trig.cos2, trig.sin2)
    along = prior.trace + (spread.lead_a + own) + difference
    across = prior.trace + (spread.lead_b + own) - difference
    inverse = 1.0 / (along * across - cross * cross)
    pull_a, pull_b = across * error_a - cross * error_b, along * error_b - cross * error_a
    exponent = -0.5 * (error_a * pull_a + error_b * pull_b) * inverse
    aa, bb, ab = across * inverse, along * inverse, (0.0 - cross) * inverse
    return Innovation(aa, bb, ab, pull_a * inverse, pull_b * inverse, exponent, inverse)


@inlined
def carry_moments(seen: Innovation, trig: Trig, spread: Spread, own: Any) -> Moments:
    """The new offset given the displacement, in the laboratory frame."""
    link_a, link_b = spread.link_a - own, spread.link_b - own
    along = (spread.carry_a + own) + link_a * link_a * (seen.pull_a * seen.pull_a - seen.aa)
    across = (spread.carry_b + own) + link_b * link_b * (seen.pull_b * seen.pull_b - seen.bb)
    cross = link_a * link_b * (seen.pull_a * seen.pull_b - seen.ab)
    x, y = _turn(link_a * seen.pull_a, link_b * seen.pull_b, trig.cos, trig.sin)
    difference, cross = _turn(0.5 * (along - across), cross, trig.cos2, trig.sin2)
    return Moments(x, y, 0.5 * (along + across), difference, cross)


@inlined
def blind_moments(kind: int, prior: Message, trig: Trig, spread: Spread, own: Any) -> Moments:
    """The offset after a row that shows no displacement, in the laboratory frame."""
    along, across = spread.carry_a, spread.carry_b
    _, x, y, trace, difference, cross = prior
    if kind == MISSING:
        along = along + spread.lead_a + 2.0 * spread.link_a
        across = across + spread.lead_b + 2.0 * spread.link_b
        trace, difference, cross = (
            trace + 0.5 * (x * x + y * y),
            difference + 0.5 * (x * x - y * y),
            cross + x * y,
        )
    else:
        x = y = difference = cross = 0.0 * own
        trace = own
    excess = 0.5 * (along - across)
    return Moments(
        x, y, trace + 0.5 * (along + across), difference + excess * trig.cos2, cross + excess * trig.sin2
    )


@inlined
def paired(adjoint: Message, m: Moments) -> Any:
    """The derivative of the likelihood by the weight of a bin with these moments."""
    return (adjoint.weight + adjoint.x * m.x + adjoint.y * m.y) + (
        adjoint.trace * m.trace + adjoint.difference * m.difference + adjoint.cross * m.cross
    )


@inlined
def through_update(
    weight: Any, posterior: Any, adjoint: Message, seen: Innovation, trig: Trig, spread: Spread, own: Any
) -> tuple[Moments, Spread]:
    """From the adjoint of a STEP row's moments to that of its prior mean and covariance, and of the spread."""
    i_aa, i_bb, i_ab, u_a, u_b, _, _ = seen
    link_a, link_b = spread.link_a - own, spread.link_b - own
    mean_a, mean_b = _turn_back(weight * adjoint.x, weight * adjoint.y, trig.cos, trig.sin)
    difference, cross = _turn_back(adjoint.difference, adjoint.cross, trig.cos2, trig.sin2)
    half = 0.5 * weight
    carry_a, carry_b = half * (adjoint.trace + difference), half * (adjoint.trace - difference)
    carry_ab = half * cross
    b_aa, b_bb, b_ab = u_a * u_a - i_aa, u_b * u_b - i_bb, u_a * u_b - i_ab
    by_link_a = mean_a * u_a + 2.0 * (carry_a * link_a * b_aa + carry_ab * link_b * b_ab)
    by_link_b = mean_b * u_b + 2.0 * (carry_b * link_b * b_bb + carry_ab * link_a * b_ab)

    n_aa, n_bb, n_ab = carry_a * link_a * link_a, carry_b * link_b * link_b, carry_ab * link_a * link_b
    pull_a = link_a * mean_a + 2.0 * (n_aa * u_a + n_ab * u_b)
    pull_b = link_b * mean_b + 2.0 * (n_ab * u_a + n_bb * u_b)
    y_a, y_b = i_aa * pull_a + i_ab * pull_b, i_ab * pull_a + i_bb * pull_b
    k_aa, k_ab = i_aa * n_aa + i_ab * n_ab, i_aa * n_ab + i_ab * n_bb
    k_ba, k_bb = i_ab * n_aa + i_bb * n_ab, i_ab * n_ab + i_bb * n_bb
    half = 0.5 * posterior
    lead_a = half * b_aa - y_a * u_a + (k_aa * i_aa + k_ab * i_ab)
    lead_b = half * b_bb - y_b * u_b + (k_ba * i_ab + k_bb * i_bb)
    lead_ab = posterior * b_ab - (y_a * u_b + y_b * u_a) + 2.0 * (k_aa * i_ab + k_ab * i_bb)

    x, y = _turn(posterior * u_a - y_a, posterior * u_b - y_b, trig.cos, trig.sin)
    difference, cross = _turn(lead_a - lead_b, lead_ab, trig.cos2, trig.sin2)
    by_spread = Spread(lead_a, by_link_a, carry_a, lead_b, by_link_b, carry_b)
    return Moments(x, y, lead_a + lead_b, difference, cross), by_spread


@inlined
def through_blind(
    kind: int, weight: Any, adjoint: Message, prior: Message, trig: Trig
) -> tuple[Moments, Spread]:
    """As `through_update`, for the other kinds of row."""
    trace, difference, cross = weight * adjoint.trace, weight * adjoint.difference, weight * adjoint.cross
    excess = difference * trig.cos2 + cross * trig.sin2
    along, across, zero = 0.5 * (trace + excess), 0.5 * (trace - excess), 0.0 * weight
    if kind != MISSING:
        return Moments(zero, zero, zero, zero, zero), Spread(zero, zero, along, zero, zero, across)
    x = weight * adjoint.x + (trace + difference) * prior.x + cross * prior.y
    y = weight * adjoint.y + (trace - difference) * prior.y + cross * prior.x
    by_spread = Spread(along, 2.0 * along, along, across, 2.0 * across, across)
    return Moments(x, y, trace, difference, cross), by_spread


@inlined
def centred(sums: Message, normaliser: Any) -> Message:
    """From a bin's weight and its weighted moments, to its share of the weight, its mean and its covariance."""
    inverse = 1.0 / sums.weight
    x, y = sums.x * inverse, sums.y * inverse
    trace = sums.trace * inverse - 0.5 * (x * x + y * y)
    difference = sums.difference * inverse - 0.5 * (x * x - y * y)
    return Message(sums.weight * normaliser, x, y, trace, difference, sums.cross * inverse - x * y)


@inlined
def through_centring(posterior: Any, back: Moments, prior: Message) -> Message:
    """The adjoint of `centred`."""
    bent_x = (back.trace + back.difference) * prior.x + back.cross * prior.y
    bent_y = (back.trace - back.difference) * prior.y + back.cross * prior.x
    rest = (back.x - 0.5 * bent_x) * prior.x + (back.y - 0.5 * bent_y) * prior.y
    rest += back.trace * prior.trace + back.difference * prior.difference + back.cross * prior.cross
    inverse = 1.0 / prior.weight
    return Message(
        (posterior - rest) * inverse,
        (back.x - bent_x) * inverse,
        (back.y - bent_y) * inverse,
        back.trace * inverse,
        back.difference * inverse,
        back.cross * inverse,
    )
