"""Simulated data for napari's Open Sample menu."""

from dataclasses import replace
from typing import Any

from ..model.medium import simulate_medium
from ..model.movies import simulate_movie
from .layer_data import LayerData, image_data, tracks_data


def rods_and_spheres() -> list[LayerData]:
    return _sample("rods and spheres")


def unresolved_rods() -> list[LayerData]:
    return _sample("unresolved rods", rod_aspect=1.0)


def tumbling_rods() -> list[LayerData]:
    """Rods of 250 x 50 nm among spheres of the same D, in a liquid like 80% glycerol."""
    rods = {"length": 0.25, "width": 0.05, "viscosity": 100.0, "geometry": "space", "rods": 6}
    others = {"spheres": 6, "stuck": 0, "d_sphere": 0.035, "spot_sigma": 1.2, "brightness": 330.0}
    return _sample("tumbling rods", **rods, **others, shape=(128, 160), dt=0.01)


def aligned_medium() -> list[LayerData]:
    """Tracks of spheres, whose medium has an axis that circles and a D that doubles."""
    return [tracks_data(replace(simulate_medium(), source="aligned medium"), "aligned medium tracks")]


def kinds_of_motion() -> list[LayerData]:
    motions = [
        {"kind": "trap", "relaxation": (2.5, 20.0)},
        {"kind": "box", "length": 1.5, "width": 0.6},
        "channel",
        {"kind": "runs", "speed": 6.0, "duration": 0.1},
        {"kind": "swimming", "speed": 4.0, "persistence": 0.2},
        {"kind": "fractional", "alpha": 0.5},
        {"kind": "switching", "contrast": 6.0, "lifetimes": (1.0, 0.5)},
    ]
    keywords = {"rods": 2, "spheres": 1, "stuck": 1, "d_sphere": 0.25, "rod_aspect": 1.0}
    return _sample("kinds of motion", **keywords, motions=motions)


def _sample(name: str, **keywords: Any) -> list[LayerData]:
    movie = replace(simulate_movie(**keywords).movie, source=name, settings={"simulation": keywords})
    return [image_data(movie)]
