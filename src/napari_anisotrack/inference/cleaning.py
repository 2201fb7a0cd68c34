"""A track without its misplaced points, wrong links and steady flow; and the free sphere that fits what is left.

The sphere's steps are a first-order moving average whose coefficient is fitted, so all that is found here holds
whatever the noise and the exposure really are. The sphere is fitted with the briefest row as the unit of time,
since that bounds the blur.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._jit import compact, compact_borrowing, kernel
from .._jit.arrays import copied, empty, scratch, zeros
from .._jit.order import larger, select, smaller
from .context import Context
from .isotropic import isotropic_filter, whitened
from .outliers import BURST, JUMP, MISPLACED, SOUND, label_outliers, leave_out
from .steps import MISSING, STEP, Steps, concatenate, first_rows, slices
from .thresholds import FAR, MOST_JUMPS, SHORT_TRACK, SMOOTHING, STEADY_VELOCITY_PENALTY

# Moving-average coefficients: the search's lower limit, full-frame blur without noise, and pure noise.
_SMOOTHEST, _FULL_BLUR, _NOISIEST = -0.7, math.sqrt(3) - 2, 0.9999


class Sphere(NamedTuple):
    """The best free sphere. Each gain is twice a log-likelihood ratio.

    step, net_noise: per axis, the variance of a frame's step, and that of noise less blur.
    log_likelihood: with no more smoothing than the rival motions are allowed.
    flow: the mean step (x + iy) per frame if it outweighs its penalty, or else 0. flow_gain: over no flow.
    diffusion_gain: over a particle that stands still. still_gain: of that, over diffusion without noise.
    noise_gain: over the stated noise and exposure, and negative if there is less noise than stated.
    white: (rows,) complex standardised innovations, with the mean step removed and huge steps shortened.
    residuals: the same for the steps as they are fitted, whitened of no more than a camera can cause.
    """

    n_steps: int
    step: float
    net_noise: float
    log_likelihood: float
    flow: complex
    flow_gain: float
    diffusion_gain: float
    still_gain: float
    noise_gain: float
    white: np.ndarray
    residuals: np.ndarray


class Cleaned(NamedTuple):
    """labels: (rows,) as in `outliers`, whether or not they were left out. is_erratic: the jumps are too many or
    too bunched for wrong links, so none is labelled. stated_noise: the variance that the observation gives, or NaN.
    n_labelled, n_zeros: the rows that are not SOUND, and the steps of no length.
    """

    steps: Steps
    labels: np.ndarray
    is_erratic: bool
    sphere: Sphere
    stated_noise: float
    n_labelled: int
    n_zeros: int


def clean(steps: Steps, context: Context) -> Cleaned:
    return clean_each([steps], context)[0]


def clean_each(tracks: Sequence[Steps], context: Context) -> list[Cleaned]:
    if not tracks:
        return []
    (noise, exposure), settings = context.observation, context.settings
    (delta, kinds, variance, durations, _), starts = concatenate(tracks), first_rows(tracks)
    stated = np.add.reduceat(variance, starts[:-1]) / [len(track.point_rows) for track in tracks]
    stated += math.nan if noise is None else (noise[0] ** 2 + noise[1] ** 2) / 2
    exposures = (0.0, 1.0) if exposure is None else (float(exposure),) * 2
    labels, series, table = (
        np.empty_like(kinds),
        np.empty((2, len(kinds)), complex),
        np.empty((len(tracks), 11)),
    )
    options = settings.cut_jumps, settings.drift != "none"
    _clean_each(delta, kinds, durations, starts, stated, *exposures, *options, labels, series, table)
    marks = labels != SOUND, (kinds == STEP) & (delta.view(complex)[:, 0] == 0)
    cleaned, counts = [], np.add.reduceat(marks, starts[:-1], axis=1, dtype=int).T.tolist()
    for track, rows, own, numbers, marked in zip(
        tracks, slices(starts), stated.tolist(), table.tolist(), counts, strict=True
    ):
        is_erratic, count, step, net_noise, height, flow_x, flow_y, *gains = numbers
        sphere = Sphere._make(
            [
                int(count),
                step,
                net_noise,
                height,
                complex(flow_x, flow_y),
                *gains,
                series[0, rows],
                series[1, rows],
            ]
        )
        steps = Steps(delta[rows], kinds[rows], *track[2:])
        cleaned.append(Cleaned(steps, labels[rows], bool(is_erratic), sphere, own, *marked))
    return cleaned


@compact
def small_sample_factor(n_steps: int) -> float:
    """Bartlett's: by what a short track inflates a gain."""
    return 1 + SHORT_TRACK / n_steps


@kernel
def _clean_each(
    delta: np.ndarray,
    kinds: np.ndarray,
    durations: np.ndarray,
    starts: np.ndarray,
    noises: np.ndarray,
    shortest: float,
    longest: float,
    leaves_out: bool,
    removes_flow: bool,
    labels: np.ndarray,
    series: np.ndarray,
    table: np.ndarray,
) -> None:
    for track in range(len(table)):
        first, end = starts[track], starts[track + 1]
        own, is_erratic, sphere = _clean(
            delta[first:end],
            kinds[first:end],
            durations[first:end],
            noises[track],
            shortest,
            longest,
            leaves_out,
            removes_flow,
        )
        numbers = (
            1.0 * is_erratic,
            1.0 * sphere.n_steps,
            sphere.step,
            sphere.net_noise,
            sphere.log_likelihood,
            sphere.flow.real,
            sphere.flow.imag,
            sphere.flow_gain,
            sphere.diffusion_gain,
            sphere.still_gain,
            sphere.noise_gain,
        )
        for k in range(len(numbers)):
            table[track, k] = numbers[k]
        for row in range(end - first):
            labels[first + row] = own[row]
            series[0, first + row], series[1, first + row] = sphere.white[row], sphere.residuals[row]


@compact
def _clean(
    delta: np.ndarray,
    kinds: np.ndarray,
    durations: np.ndarray,
    noise: float,
    shortest: float,
    longest: float,
    leaves_out: bool,
    removes_flow: bool,
) -> tuple[np.ndarray, bool, Sphere]:
    """Cleans `delta` and `kinds` in place. `noise` is a variance or NaN; the exposure lies between the two given."""
    labels, counts = label_outliers(delta, kinds, durations), zeros(4)
    for row in range(len(kinds)):
        counts[labels[row]] += kinds[row] == STEP
    # Among bursts, the odd long step is a brief one of them.
    is_motion = counts[BURST] > counts[JUMP] + counts[MISPLACED]
    is_erratic = is_motion or counts[JUMP] > larger(2, MOST_JUMPS * counts[SOUND])
    for row in range(len(kinds)):
        if is_motion or (is_erratic and labels[row] == JUMP):
            labels[row] = SOUND
    if leaves_out:
        leave_out(delta, kinds, labels)
    has_huge = is_erratic or counts[BURST] > 0 or (counts[JUMP] + counts[MISPLACED] > 0 and not leaves_out)
    sphere = _fit_sphere(delta, kinds, durations, noise, shortest, longest, removes_flow, has_huge)
    return labels, is_erratic, sphere


@compact
def _fit_sphere(
    delta: np.ndarray,
    kinds: np.ndarray,
    durations: np.ndarray,
    noise: float,
    shortest: float,
    longest: float,
    removes_flow: bool,
    has_huge: bool,
) -> Sphere:
    rows, clock, count, frames, travelled = zeros((len(kinds), 4)), zeros((len(kinds), 4)), 0, 0.0, 0.0
    briefest = 1.0
    for duration in durations:
        briefest = smaller(briefest, duration)
    shortest, longest = smaller(shortest / briefest, 1.0), smaller(longest / briefest, 1.0)
    for row in range(len(kinds)):
        frames += durations[row]
        rows[row, 0], rows[row, 1], clock[row, 0] = (
            delta[row, 0],
            delta[row, 1],
            frames * (kinds[row] == STEP),
        )
        rows[row, 3] = clock[row, 3] = durations[row] / briefest
        count, travelled = count + (kinds[row] == STEP), travelled + delta[row, 0] ** 2 + delta[row, 1] ** 2
        frames *= kinds[row] == MISSING
    if count < 2 or travelled == 0:
        none = zeros(len(kinds), np.complex128)
        return Sphere(count, 0.0, 0.0, 0.0, 0j, 0.0, 0.0, np.inf, 0.0, none, none)

    coefficient, top = _fit_moving_average(rows, kinds)
    centred, flow, centred_coefficient, centred_top = _fit_flow(rows, clock, kinds)
    flow_gain = 2 * (centred_top - top) / small_sample_factor(count)
    if has_huge:
        tame, _, tame_coefficient, _ = _fit_flow(_shortened(rows, clock), clock, kinds)
        white = whitened(tame, kinds, (1 - tame_coefficient) ** 2, tame_coefficient)
    else:
        white = whitened(centred, kinds, (1 - centred_coefficient) ** 2, centred_coefficient)
    if flow_gain < STEADY_VELOCITY_PENALTY:
        flow = 0j
    elif removes_flow:
        rows, coefficient, top = centred, centred_coefficient, centred_top
        for row in range(len(kinds)):
            delta[row, 0], delta[row, 1] = rows[row, 0], rows[row, 1]

    variance = _moving_average(rows, kinds, coefficient)[1]
    if variance * count < 1e-12 * travelled:  # what rounding leaves of a steady flow
        return Sphere(count, 0.0, 0.0, 0.0, flow, flow_gain, 0.0, np.inf, 0.0, white, white)
    total = variance * (1 + coefficient**2)
    lowest = _coefficient_of(total, 0.0 if math.isnan(noise) else noise, longest)
    highest = _NOISIEST if math.isnan(noise) else _coefficient_of(total, noise, shortest)
    stated, still = smaller(larger(coefficient, lowest), highest), _moving_average(rows, kinds, _NOISIEST)[0]
    smoothed, blurred = (
        larger(coefficient, _coefficient_of(1.0, -SMOOTHING, 1.0)),
        larger(coefficient, _FULL_BLUR),
    )
    return Sphere(
        count,
        variance * (1 - coefficient) ** 2 / briefest,
        variance * coefficient,
        _moving_average(rows, kinds, smoothed)[0] - count * (1 + math.log(2 * math.pi)),
        flow,
        flow_gain,
        2 * larger(top - still, 0.0),
        2 * (still - _moving_average(rows, kinds, 0.0)[0]),
        math.copysign(2 * larger(top - _moving_average(rows, kinds, stated)[0], 0), coefficient - stated),
        white,
        whitened(rows, kinds, (1 - blurred) ** 2, blurred),
    )


@compact_borrowing
def _moving_average(rows: np.ndarray, kinds: np.ndarray, coefficient: float) -> tuple[float, float]:
    """For steps e[i] - coefficient * e[i - 1]: the best log-likelihood less a constant, and the variance of e."""
    squares, log_variances, count = isotropic_filter(
        rows, kinds, (1 - coefficient) ** 2, coefficient, scratch((0, 3))
    )
    variance = squares / (2 * count) + 1e-300
    return -count * math.log(variance) - log_variances, variance


@compact_borrowing
def _fit_moving_average(rows: np.ndarray, kinds: np.ndarray) -> tuple[float, float]:
    """The best coefficient and its log-likelihood, by golden section on its arcsine."""
    near, far, shrink = math.asin(_SMOOTHEST), math.asin(_NOISIEST), (math.sqrt(5) - 1) / 2
    best = near + (1 - shrink) * (far - near)
    top = _moving_average(rows, kinds, math.sin(best))[0]
    for _ in range(9 + int(math.log(len(kinds)) / 2)):
        trial = near + shrink * (far - near)
        value = _moving_average(rows, kinds, math.sin(trial))[0]
        if value > top:
            near, best, top = best, trial, value
        else:
            near, far = trial, near
    return math.sin(best), top


@compact
def _fit_flow(
    rows: np.ndarray, clock: np.ndarray, kinds: np.ndarray
) -> tuple[np.ndarray, complex, float, float]:
    """By generalised least squares on `clock`, the frames that each step spans: the rows less their flow, that flow,
    and the moving average's coefficient and log-likelihood.
    """
    centred, flow, coefficient, top = copied(rows), 0j, 0.0, 0.0
    for _ in range(2):
        step, moved, elapsed = (1 - coefficient) ** 2, 0j, 0.0
        moves, ticks = whitened(rows, kinds, step, coefficient), whitened(clock, kinds, step, coefficient)
        for row in range(len(rows)):
            moved, elapsed = moved + moves[row] * ticks[row].real, elapsed + ticks[row].real ** 2
        flow = moved / elapsed
        for row in range(len(rows)):
            centred[row, 0] = rows[row, 0] - flow.real * clock[row, 0]
            centred[row, 1] = rows[row, 1] - flow.imag * clock[row, 0]
        coefficient, top = _fit_moving_average(centred, kinds)
        if coefficient < 0.5:  # unless noise outweighs the steps, the mean step is as good
            break
    return centred, flow, coefficient, top


@compact
def _coefficient_of(total: float, noise: float, exposure: float) -> float:
    """The coefficient that a noise variance and an exposure imply, given the variance of a displacement."""
    step = (total - 2 * noise) / (1 - exposure / 3)
    if step <= 0:
        return _NOISIEST
    root = math.sqrt(1 + 4 * noise / step - 2 * exposure / 3)
    return smaller((root - 1) / (root + 1), _NOISIEST)


@compact
def _shortened(rows: np.ndarray, clock: np.ndarray) -> np.ndarray:
    """Through the mean and the filter, a huge step would lend its direction to all others."""
    sizes, packed, count, tame = zeros(len(rows)), empty(len(rows)), 0, copied(rows)
    for row in range(len(rows)):
        if clock[row, 0] > 0:
            sizes[row] = packed[count] = (rows[row, 0] ** 2 + rows[row, 1] ** 2) / clock[row, 0]
            count += 1
    cap = FAR * select(packed, count, 3 * count // 4)
    for row in range(len(rows)):
        if sizes[row] > cap > 0:
            shrink = math.sqrt(cap / sizes[row])
            tame[row, 0], tame[row, 1] = rows[row, 0] * shrink, rows[row, 1] * shrink
    return tame
