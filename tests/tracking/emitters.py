"""Movies of rods made of emitters, by a simulation of its own: photon noise, smear, defocus and astigmatism.

Pixels are 0.1 um, the blur 0.12 um, and frames 0.01 s with the shutter open throughout.
"""

import numpy as np
from scipy.spatial.transform import Rotation

import napari_anisotrack as at
from napari_anisotrack.model.shapes import coefficients_of

PIXEL, BLUR, DT, INSTANTS, KELVIN = 0.1, 0.12, 0.01, 4, 293.15


def rod_in_liquid(length, d_theta=2.0):
    """A rod five times as long as wide: the viscosity in which it turns so fast, and its coefficients there."""
    viscosity = coefficients_of("rod", length, length / 5, 1.0, KELVIN).d_theta / d_theta
    return viscosity, coefficients_of("rod", length, length / 5, viscosity, KELVIN)


def _axes(rng, count, ticks, d_theta, tumbles):
    """(ticks, count, 3) unit vectors."""
    spread = np.sqrt(2 * d_theta * DT / INSTANTS)
    if not tumbles:
        angle = rng.uniform(0, 2 * np.pi, count) + rng.normal(0, spread, (ticks, count)).cumsum(axis=0)
        return np.stack([np.cos(angle), np.sin(angle), 0 * angle], axis=2)
    turns = (
        Rotation.from_rotvec(rng.normal(0, spread, (ticks * count, 3)))
        .as_matrix()
        .reshape(ticks, count, 3, 3)
    )
    axes, now = np.empty((ticks, count, 3)), Rotation.random(count, random_state=rng).apply([0, 0, 1])
    for tick in range(ticks):
        axes[tick] = now = np.einsum("nij,nj->ni", turns[tick], now)
    return axes


def paths(rng, count, n_frames, d_a, d_b, d_theta, tumbles):
    """(frames, instants, count, 3) centres (x, y, z) and axes."""
    axes = _axes(rng, count, n_frames * INSTANTS, d_theta, tumbles)
    kicks = rng.normal(0, np.sqrt(2 * DT / INSTANTS), axes.shape)
    along = (kicks * axes).sum(axis=2, keepdims=True) * axes
    moves = np.sqrt(d_a) * along + np.sqrt(d_b) * (kicks - along)
    return (each.reshape(n_frames, INSTANTS, count, 3) for each in (moves.cumsum(axis=0), axes))


def movie(
    length,
    body,
    tumbles=False,
    rods=9,
    spheres=0,
    n_frames=500,
    photons=3000,
    seed=0,
    astigmatism=0.0,
    spacing=None,
):
    """The Movie, and each particle's mean (y, x) in pixels, rods first.

    body: the rods' (d_a, d_b, d_theta); the spheres have their mean D. A particle's depth wanders by about 0.15 um,
    and the blur doubles at 0.7. astigmatism: the distance between the two focal lines.
    spacing: of the particles' starts.
    """
    rng, count, d = np.random.default_rng(seed), rods + spheres, (body[0] + 2 * body[1]) / 3
    parts = [
        list(paths(rng, n, n_frames, *each, tumbles)) for n, each in ((rods, body), (spheres, (d, d, 0))) if n
    ]
    centres, axes = (np.concatenate(each, axis=2) for each in zip(*parts, strict=True))
    centres -= centres.mean(axis=(0, 1))
    centres[..., 2] *= 0.15 / centres[..., 2].std(axis=(0, 1))
    roam = 2 * np.abs(centres[..., :2]).max() + length + 1.2
    side, spacing = int(np.ceil(np.sqrt(count))), spacing or roam
    centres[..., :2] += np.column_stack(np.divmod(np.arange(count), side)) * spacing + roam / 2 + 0.5
    size = int(((side - 1) * spacing + roam + 1) / PIXEL)

    emitters = max(int(3 * length / BLUR), 8)
    offsets, reach = ((np.arange(emitters) + 0.5) / emitters - 0.5) * length, int((length / 2 + 0.9) / PIXEL)
    light, window = (
        np.zeros((n_frames, size + 2 * reach, size + 2 * reach), np.float32),
        np.arange(-reach, reach + 1),
    )
    for k in range(count):
        places = (centres[:, :, k, None] + (k < rods) * offsets[:, None] * axes[:, :, k, None]).reshape(
            n_frames, -1, 3
        )
        middle = np.round(places[..., :2].mean(axis=1) / PIXEL).astype(int)
        profiles = []
        for axis, sign in ((1, -1), (0, 1)):
            sigma = BLUR * np.sqrt(
                1 + 3 * ((places[..., 2, None] + sign * astigmatism / 2) / 0.7 / max(length, 1)) ** 2
            )
            apart = (middle[:, None, axis, None] + window) * PIXEL - places[..., axis, None]
            profiles.append(np.exp(-(apart**2) / (2 * sigma**2)) * PIXEL / (np.sqrt(2 * np.pi) * sigma))
        patches = profiles[0].transpose(0, 2, 1) @ profiles[1] * (photons / places.shape[1])
        for frame, ((x, y), patch) in enumerate(zip(middle, patches, strict=True)):
            light[frame, y : y + len(window), x : x + len(window)] += patch
    frames = rng.poisson(light[:, reach:-reach, reach:-reach] + 20).astype(np.uint16)
    return at.Movie(frames, at.Calibration(PIXEL, DT)), centres.mean(axis=(0, 1))[:, 1::-1] / PIXEL
