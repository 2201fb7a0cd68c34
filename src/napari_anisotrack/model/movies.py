"""Simulated movies of diffusing particles, with the truth kept beside them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..data import Calibration, InputError, Movie, Tracks
from .motions import Motion, MotionSpec, motion_of
from .parameters import Coefficients, exposed_fraction
from .shapes import rod_coefficients
from .tumbling import Geometry, tumbles, tumbling_walk

_SUBSTEPS = 8
_PLACES_TRIED = 200
_CAMERA_OFFSET = 100
_BRIGHTEST = np.iinfo(np.uint16).max
_FRAMES_PER_BATCH = 64
# The movie and the particles' paths are held in memory; each of these takes about 8 GB.
_MOST_PIXELS = 2**32
_MOST_POSITIONS = 2**25


class SimulatedMovie(NamedTuple):
    """A movie, and where its particles really were."""

    movie: Movie
    truth: Tracks


class _Particle(NamedTuple):
    """`path` (x + iy, in pixels) and `theta` have the shape (frames, instants within the exposure).

    ends: of a rod that is drawn as emitters, the way from one end to the other at those instants.
    """

    kind: str
    path: np.ndarray
    theta: np.ndarray
    aspect: float
    ends: np.ndarray | None = None


def simulate_movie(
    n_frames: int = 500,
    shape: tuple[int, int] = (320, 400),
    *,
    rods: int = 6,
    spheres: int = 4,
    stuck: int = 3,
    d_a: float = 0.8,
    d_b: float = 0.2,
    d_theta: float = 0.3,
    d_sphere: float = 0.4,
    dt: float = 0.02,
    exposure: float | None = None,
    pixel_size: float = 0.1,
    drift: tuple[float, float] = (0.0, 0.0),
    spot_sigma: float = 1.5,
    rod_aspect: float = 2.5,
    brightness: float = 200.0,
    background: float = 20.0,
    read_noise: float = 2.0,
    dark: bool = False,
    keep_apart: bool = True,
    motions: Sequence[MotionSpec] = (),
    geometry: Geometry = "plane",
    length: float | None = None,
    width: float | None = None,
    viscosity: float = 1.0,
    temperature: float = 293.15,
    seed: int | None = 0,
) -> SimulatedMovie:
    """Simulate a 16-bit movie of rods, spheres and stuck particles, in micrometres and seconds.

    The field has no walls and there is no repulsion, which would bias the coefficients: only starting points
    are chosen.

    Parameters
    ----------
    n_frames
        The movie's length.
    shape
        A frame's height and width, in pixels.
    rods, spheres, stuck
        How many there are of each.
    d_a, d_b, d_theta
        The rods' coefficients.
    d_sphere
        The spheres'.
    dt
        Seconds from one frame to the next.
    exposure
        The particles move on while the shutter is open. A quarter of `dt` if left out.
    pixel_size
        In micrometres.
    drift
        The stage's velocity (y, x), which carries the stuck particles too.
    spot_sigma
        A spot's standard deviation in pixels. A rod's image is `rod_aspect` times as long; at 1 it looks like
        a sphere.
    rod_aspect
        The length of a rod's image over its width.
    brightness, background
        Photons in a spot's central pixel and in any pixel, each with shot noise.
    read_noise
        The camera's, in photons. One photon is one grey level, above an offset of 100.
    dark
        The particles are shadows, `brightness` deep, in a field that is `brightness` brighter.
    keep_apart
        Start the particles where they stay in view and meet least, and not at random.
    motions
        One more sphere for each of these, which are as in `simulate`.
    geometry
        "space" lets such rods tumble. They stay in focus.
    length, width
        The rods' size. With `viscosity` (mPa s) and `temperature` (K), it replaces their coefficients. They
        are then drawn as lines of emitters, with a sphere's light in all, and `rod_aspect` is not used.
    viscosity
        In mPa s.
    temperature
        In kelvin.
    seed
        Of the random numbers.

    Returns
    -------
    SimulatedMovie
        The `movie` and the `truth`. That is in pixels, averaged over each exposure, for the frames in which a
        particle is in view. It also has `true_theta` and `kind` ("rod", "sphere", "stuck", or a motion's
        name).
    """
    if n_frames < 1 or len(shape) != 2 or min(shape) < 1 or min(rods, spheres, stuck) < 0:
        raise InputError(
            f"Cannot simulate {n_frames} frames of shape {shape} with {rods} rods, {spheres} spheres and "
            f"{stuck} stuck particles. Give at least one frame, a shape (height, width), and counts of zero "
            "or more."
        )
    if math.prod(map(int, (n_frames, *shape))) > _MOST_PIXELS or (
        int(n_frames) * int(rods + spheres + stuck) > _MOST_POSITIONS
    ):
        raise InputError(
            f"A simulated movie holds at most {_MOST_PIXELS:,} pixels and {_MOST_POSITIONS:,} positions of "
            "particles. Give fewer or smaller frames, or fewer particles."
        )
    levels = (brightness, background, read_noise, d_sphere, rod_aspect - 1)
    if not (0 < spot_sigma < math.inf and all(0 <= level < math.inf for level in levels)):
        raise InputError(
            "spot_sigma must be positive, rod_aspect at least 1, and brightness, background, read_noise and "
            "d_sphere zero or more."
        )
    exposure = dt / 4 if exposure is None else exposure
    calibration = Calibration(pixel_size=pixel_size, dt=dt, exposure=exposure, source="simulation")
    exposed = exposed_fraction(exposure, dt)
    rng, body = (
        np.random.default_rng(seed),
        rod_coefficients(Coefficients(d_a, d_b, d_theta), length, width, viscosity, temperature),
    )
    if (in_space := tumbles(geometry)) and not length:
        raise InputError("A rod that tumbles is drawn from its size. Give its length and width.")

    species: list[tuple[str | Motion, int, Coefficients, float]] = [
        ("rod", rods, body, 1.0 if length else rod_aspect),
        ("sphere", spheres, Coefficients(d_sphere, d_sphere, 0), 1.0),
        ("stuck", stuck, Coefficients(0, 0, 0), 1.0),
    ]
    flow = complex(drift[1], drift[0]) * dt
    particles: list[_Particle] = []
    rivals = [motion_of(spec) for spec in motions]
    species += [(rival, 1, Coefficients(d_sphere, d_sphere, 0), 1.0) for rival in rivals]
    for kind, count, coefficients, aspect in species:
        for _ in range(count):
            ends = None
            if isinstance(kind, str):
                path, theta, reach = _exposed_path(
                    rng, n_frames, coefficients.per_frame(dt), flow, exposed, in_space and kind == "rod"
                )
                if length and kind == "rod":
                    ends = length / pixel_size * reach * np.exp(1j * theta)
            else:
                walk, lit = (
                    kind.walk(rng, coefficients, dt, (n_frames, 2 * _SUBSTEPS), True),
                    2 * _SUBSTEPS * exposed,
                )
                path, theta = (values[:, : max(round(lit), 1)] for values in (walk.path, walk.theta))
                path = path + flow * np.arange(n_frames)[:, None]
            path /= pixel_size
            if keep_apart:
                margin = 4 * spot_sigma * aspect + (0 if ends is None else np.abs(ends).max() / 2)
                path += _lonely_start(rng, path[:, 0], particles, shape, margin)
            else:
                path += complex(rng.uniform(0, shape[1] - 1), rng.uniform(0, shape[0] - 1))
            particles.append(
                _Particle(
                    kind if isinstance(kind, str) else type(kind).__name__.lower(), path, theta, aspect, ends
                )
            )

    frames = np.empty((n_frames, *shape), dtype=np.uint16)
    field, peak = (background + brightness, -brightness) if dark else (background, brightness)
    _film(rng, frames, particles, spot_sigma, peak, field, read_noise)
    return SimulatedMovie(Movie(frames, calibration), Tracks(_truth(particles, shape), calibration))


def _exposed_path(
    rng: np.random.Generator,
    n_frames: int,
    coefficients: Coefficients,
    flow: complex,
    exposed: float,
    in_space: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray | float]:
    """Positions, angles and the share of the length that shows, at evenly spaced instants of each exposure."""
    lit = _SUBSTEPS if exposed > 0 else 1
    durations = np.array(
        [exposed / lit] * (lit - 1) + [(1 - exposed + exposed / lit) / _SUBSTEPS] * _SUBSTEPS
    )
    if in_space:
        moves, axes = tumbling_walk(rng, n_frames, coefficients, durations)
        moves, axes = moves + flow * durations, axes[:, :lit]
        return (
            (moves.cumsum().reshape(moves.shape) - moves)[:, :lit].copy(),
            np.unwrap(np.angle(axes), period=np.pi),
            np.abs(axes),
        )
    turns, along, across = rng.standard_normal((3, n_frames, len(durations))) * np.sqrt(2 * durations)
    turns *= math.sqrt(min(coefficients.d_theta, 1e4))
    theta = rng.uniform(0, np.pi) + turns.cumsum().reshape(turns.shape) - turns
    in_body = along * math.sqrt(coefficients.d_a) + 1j * across * math.sqrt(coefficients.d_b)
    moves = in_body * np.exp(1j * theta) + flow * durations
    path = moves.cumsum().reshape(moves.shape) - moves
    return path[:, :lit].copy(), theta[:, :lit].copy(), 1.0


def _lonely_start(
    rng: np.random.Generator, path: np.ndarray, others: list[_Particle], shape: tuple[int, int], margin: float
) -> complex:
    """Of some shifts that keep the path in view, the one that keeps it farthest from the others."""
    shifts = np.zeros(_PLACES_TRIED, dtype=complex)
    for unit, values, size in ((1, path.real, shape[1]), (1j, path.imag, shape[0])):
        low, high = margin - values.min(), size - 1 - margin - values.max()
        shifts += unit * (rng.uniform(low, high, len(shifts)) if low < high else (low + high) / 2)
    clearance = np.full(len(shifts), np.inf)
    every = max(1, len(path) // 250)
    for other in others:
        gaps = (path - other.path[:, 0])[::every] + shifts[:, None]
        clearance = np.minimum(clearance, np.abs(gaps).min(axis=1))
    return complex(shifts[clearance.argmax()])


def _film(
    rng: np.random.Generator,
    frames: np.ndarray,
    particles: list[_Particle],
    sigma: float,
    peak: float,
    field: float,
    read_noise: float,
) -> None:
    """Fill `frames` with what a camera would record."""

    def record(photons: np.ndarray) -> np.ndarray:
        levels = rng.poisson(np.maximum(photons, 0)) + rng.normal(_CAMERA_OFFSET, read_noise, photons.shape)
        return np.clip(np.rint(levels), 0, _BRIGHTEST).astype(np.uint16)

    # Most pixels are empty, and drawing those from a pool is ten times as fast as drawing them afresh.
    empty_pixels = record(np.full(2**16, field))
    height, width = frames.shape[1:]
    for start in range(0, len(frames), _FRAMES_PER_BATCH):
        batch = slice(start, start + _FRAMES_PER_BATCH)
        images = [_images(*_emitters(p, batch, sigma), sigma * p.aspect, sigma) for p in particles]
        for index, frame in enumerate(frames[batch]):
            light = np.zeros((height, width), dtype=np.float32)
            for tops, lefts, patches in images:
                top, left = tops[index], lefts[index]
                patch = patches[
                    index, max(-top, 0) : max(height - top, 0), max(-left, 0) : max(width - left, 0)
                ]
                light[max(top, 0) :, max(left, 0) :][: patch.shape[0], : patch.shape[1]] += patch
            frame[:] = empty_pixels.take(rng.integers(0, 2**16, frame.shape, dtype=np.uint16))
            lit = light > 1e-5
            frame[lit] = record(field + peak * light[lit])


def _emitters(particle: _Particle, frames: slice, sigma: float) -> tuple[np.ndarray, np.ndarray]:
    """(frames, emitters) the places and angles of the spots that add up to its image."""
    path, theta, ends = particle.path[frames], particle.theta[frames], particle.ends
    if ends is None:
        return path, theta
    count = max(math.ceil(np.abs(ends).max() / sigma), 3)
    # So stretched, these few have the variance of an even line.
    places = np.linspace(-0.5, 0.5, count) * math.sqrt((count - 1) / (count + 1))
    return (path[..., None] + ends[frames, :, None] * places).reshape(len(path), -1), theta.repeat(
        count, axis=1
    )


def _images(
    path: np.ndarray, theta: np.ndarray, length: float, width: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each frame: a patch's first row and column, and the blurred spot on it, of height 1 at rest."""
    centre = np.round(path.mean(axis=1, keepdims=True))
    offset = path - centre
    reach = math.ceil(4.5 * length + min(np.abs(offset).max(), 50))
    grid = np.arange(-reach, reach + 1, dtype=np.float32)
    x, y, cos, sin = (
        values.astype(np.float32)[:, :, None, None]
        for values in (offset.real, offset.imag, np.cos(theta), np.sin(theta))
    )
    dx, dy = grid - x, grid[:, None] - y
    exponent = (dx * cos + dy * sin) ** 2 / length**2 + (dy * cos - dx * sin) ** 2 / width**2
    patches = np.exp(-0.5 * np.minimum(exponent, 60)).mean(axis=1)
    return centre.imag[:, 0].astype(int) - reach, centre.real[:, 0].astype(int) - reach, patches


def _truth(particles: list[_Particle], shape: tuple[int, int]) -> pd.DataFrame:
    tables = [
        pd.DataFrame(
            {
                "track_id": track_id,
                "frame": np.arange(len(particle.path)),
                "y": particle.path.imag.mean(axis=1),
                "x": particle.path.real.mean(axis=1),
                "true_theta": particle.theta.mean(axis=1) % np.pi,
                "kind": particle.kind,
            }
        )
        for track_id, particle in enumerate(particles)
    ]
    if not tables:
        return pd.DataFrame(columns=["track_id", "frame", "y", "x", "true_theta", "kind"])
    table = pd.concat(tables, ignore_index=True)
    return table[table["y"].between(-0.5, shape[0] - 0.5) & table["x"].between(-0.5, shape[1] - 0.5)]
