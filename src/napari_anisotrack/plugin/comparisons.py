"""A population of several layers' results, which each of those layers holds until one of them changes."""

from dataclasses import replace
from typing import Any

from napari.layers import Layer

from ..data import Population, Result
from .records import held_result, record_of


def share(population: Population, results: dict[Layer, Result]) -> bool:
    """Returns whether the layers still hold the results that it was made of. Otherwise none gets it."""
    held = {layer: held_result(layer) for layer in results}
    if not all(each and each.estimates is results[layer].estimates for layer, each in held.items()):
        return False
    for layer, result in held.items():
        assert result
        record_of(layer).result = replace(result, population=population)
    return True


def retire(viewer: Any, changed: Layer) -> None:
    """Call this before a layer's result is replaced, edited or dropped."""
    if (result := held_result(changed)) is None or (shared := result.population) is None:
        return
    from ..analysis.populations import spans_others

    if spans_others(result):
        for layer in viewer.layers:
            if (held := held_result(layer)) and held.population is shared:
                record_of(layer).result = replace(held, population=None)
