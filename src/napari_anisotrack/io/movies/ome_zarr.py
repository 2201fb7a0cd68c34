"""OME-Zarr images, plates and bioformats2raw collections on disk, and plain Zarr arrays, through zarr."""

from collections.abc import Iterator, Sequence
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from ...data import InputError
from ..errors import MissingLibraryError, optional
from ..units import micrometres, seconds
from .arrays import is_image_stack, stack_of
from .stack import Stack, labels

SUFFIX = ".zarr"
_MARKS = ("zarr.json", ".zgroup", ".zarray")
_AXES = {"time": "t", "channel": "c"}


def is_store(folder: Path) -> bool:
    return any((folder / name).is_file() for name in _MARKS)


def holds_images(path: Path) -> bool:
    try:
        return any(_contents(path))
    except MissingLibraryError:
        return path.suffix.lower() == SUFFIX  # reading it will say what to install


def _contents(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """Its OME-Zarr images; or, if there are none, its plain stacks."""
    root = optional("zarr", "OME-Zarr").open(str(path), mode="r")
    if hasattr(root, "groups") and (images := dict(_images(root))):
        return images, {}
    members = sorted(root.members(max_depth=None)) if hasattr(root, "groups") else [("0", root)]
    return {}, {name: each for name, each in members if hasattr(each, "shape") and is_image_stack(each)}


def open_stack(path: Path, position: int) -> Stack:
    images, arrays = _contents(path)
    if arrays:
        plain = list(arrays.values())[position]
        named = getattr(plain.metadata, "dimension_names", None) or plain.attrs.get("_ARRAY_DIMENSIONS", ())
        letters = "".join(str(name)[0].lower() for name in named)
        stack = stack_of(plain.shape, lambda places: (plain[at] for at in places), "Zarr array", letters)
        stack.positions, stack.files = labels(len(arrays), arrays), [path / plain.path]
        return stack
    if not images:
        raise InputError(
            f"{path.name} is a Zarr store without a stack of images. Choose the image's own folder."
        )
    group = list(images.values())[position]
    metadata = _metadata(group)
    pyramid = metadata["multiscales"][0]
    level = pyramid["datasets"][0]
    array = group[level["path"]]
    steps = level.get("coordinateTransformations", [])
    declared = pyramid.get("axes", "tczyx")
    if systems := pyramid.get(
        "coordinateSystems"
    ):  # from version 0.6, where each step names the system it leads to
        target = steps[-1].get("output") if steps else None
        name = target.get("name") if isinstance(target, dict) else target
        declared = next((each for each in systems if each["name"] == name), systems[0])["axes"]
    else:
        steps = [*steps, *pyramid.get("coordinateTransformations", ())]
    described: list[Any] = [{"name": axis} if isinstance(axis, str) else axis for axis in declared]
    axes = [_AXES.get(axis.get("type"), axis["name"].lower()) for axis in described]
    if axes[-2:] != ["y", "x"] or not set(axes) <= set("tczyx"):
        raise InputError(f"{path.name} has the axes {', '.join(axes)}. Export it with t, c, z, y and x.")
    sizes = dict(zip(axes, array.shape, strict=True))
    scale = np.ones(len(axes)) * _scale(steps)
    spacing = {axis: (size, one.get("unit")) for axis, size, one in zip(axes, scale, described, strict=True)}

    def read(times: Sequence[int], channel: int, z: int) -> Iterator[np.ndarray]:
        at = {"t": list(times), "c": channel, "z": z}
        return iter(array.oindex[tuple(at[axis] for axis in axes[:-2])].reshape(-1, *array.shape[-2:]))

    def absent(channel: int, z: int) -> list[int]:
        pieces = array.shards or array.chunks
        tiles = list(product(*(range(-(-array.shape[axis] // pieces[axis])) for axis in (-2, -1))))

        def is_stored(time: int) -> bool:
            at = {"t": time, "c": channel, "z": z}
            outer = tuple(at[axis] // piece for axis, piece in zip(axes[:-2], pieces, strict=False))
            return any(
                (path / array.path / array.metadata.encode_chunk_key(outer + t)).exists() for t in tiles
            )

        return [time for time in range(sizes.get("t", 1)) if not is_stored(time)]

    # Converters write a time scale of 1, in whatever unit, when they know none.
    interval, unit = spacing.get("t", (1, None))
    doubt = (
        f"The file's frame interval, exactly 1 {unit}, is what converters write by default and is not used."
    )
    names = (channel.get("label") for channel in metadata.get("omero", {}).get("channels", ()))
    return Stack(
        read,
        sizes.get("t", 1),
        "OME-Zarr metadata",
        labels(sizes.get("c", 1), names),
        sizes.get("z", 1),
        labels(len(images), images),
        pixel_size=(micrometres(*spacing["x"]), micrometres(*spacing["y"])),
        dt=None if interval == 1 else seconds(interval, unit),
        notes=[doubt] if unit and interval == 1 else [],
        absent=absent,
        files=[path / array.path],
        slow_to_open=True,
    )


def _scale(steps: Sequence[dict[str, Any]]) -> Any:
    return prod(np.asarray(step.get("scale", 1)) * _scale(step.get("transformations", ())) for step in steps)


def _metadata(group: Any) -> Any:
    return group.attrs.get("ome", group.attrs)  # version 0.5 nests it


def _images(group: Any) -> Iterator[tuple[str, Any]]:
    if "multiscales" in _metadata(group):
        yield group.path, group
    else:
        for _, child in sorted(group.groups(), key=lambda item: (len(item[0]), item[0])):
            yield from _images(child)
