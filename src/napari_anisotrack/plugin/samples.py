"""Simulated movies for napari's Open Sample menu."""

from dataclasses import replace
from typing import Any

from ..model.movies import simulate_movie
from .layer_data import LayerData, image_data


def rods_and_spheres() -> list[LayerData]:
    return _sample("rods and spheres")


def unresolved_rods() -> list[LayerData]:
    return _sample("unresolved rods", rod_aspect=1.0)


def _sample(name: str, **keywords: Any) -> list[LayerData]:
    movie = replace(simulate_movie(**keywords).movie, source=name, settings={"simulation": keywords})
    return [image_data(movie)]
