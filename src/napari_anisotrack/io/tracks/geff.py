"""GEFF, the graph of points and links that napari's trackers exchange, through the geff library."""

import json
import shutil
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...data import Calibration, InputError, Tracks
from ...data.tracks import is_3d
from ..atomic import already_there, draft_in, writing
from ..errors import optional
from ..expansion import check_declared
from ..units import FRAMES, micrometres, seconds, unit_name
from .branches import with_ids_from_links
from .dialects import ALIASES, heading
from .identity import tell_movies_apart
from .raw import RawPoints

SUFFIX = ".geff"
_OURS = "napari-anisotrack"


def graph_in(folder: Path) -> Path | None:
    """The folder itself, or the one graph that a Zarr store holds beside its images."""
    if not folder.is_dir() or _is_graph(folder):
        return folder if folder.is_dir() else None
    graphs = (
        [each for each in folder.iterdir() if _is_graph(each)] if folder.suffix.lower() == ".zarr" else []
    )
    return graphs[0] if len(graphs) == 1 else None


def read(path: Path) -> RawPoints:
    library, store = (
        optional("geff.core_io", "GEFF"),
        optional("zarr", "GEFF").open_group(str(path), mode="r"),
    )
    check_declared(sum(getattr(member, "nbytes", 0) for _, member in store.members(max_depth=None)), path)
    graph, notes = library.read_to_memory(str(path), edge_props=[]), list[str]()
    metadata = graph["metadata"]
    table = pd.DataFrame(
        {
            name: _with_gaps(each["values"], each["missing"])
            if each.get("missing") is not None and each["missing"].any()
            else each["values"]
            for name, each in graph["node_props"].items()
            if each["values"].ndim == 1 and each["values"].dtype.kind in "biufUT"
        }
    )
    if ours := (metadata.extra or {}).get(_OURS):
        return RawPoints(
            table.drop(columns=ours["added"]), "GEFF", calibration=Calibration(**ours["calibration"])
        )

    axes = _axes(metadata, table, path.name)
    points = pd.DataFrame({role: table.pop(axis.name).astype(float) for role, axis in axes.items()})
    time, x, y = axes["time"], axes["x"], axes["y"]
    counters = [name for name in table if heading(name).key in ALIASES["frame"]]
    if unit_name(time.unit) in ("", *FRAMES) and (points["time"] % 1 == 0).all():
        points = points.rename(columns={"time": "frame"})
    elif counters:
        points["frame"] = table.pop(
            min(counters, key=lambda name: ALIASES["frame"].index(heading(name).key))
        ).astype(float)
    named = [(metadata.track_node_props or {}).get(kind) for kind in ("tracklet", "lineage")]
    if own := next((name for name in (*named, "track_id") if name in table), None):
        points["track_id"] = table.pop(own)
    points = points.join(table.drop(columns=[*ALIASES], errors="ignore"))
    links = pd.Index(graph["node_ids"]).get_indexer(graph["edge_ids"].ravel()).reshape(-1, 2)
    if (links < 0).any():
        raise InputError(f"{path.name} links nodes that it does not hold. Export it again.")
    points = tell_movies_apart(with_ids_from_links(points, links, notes) if len(links) else points, notes)

    (width, height), dt = (micrometres(each.scale, each.scaled_unit or each.unit) for each in (x, y)), None
    if "time" not in points:
        dt = seconds(time.scale, time.scaled_unit)
    elif time.scale and seconds(1, time.scaled_unit or time.unit):
        points["time"] *= time.scale
    scales = Calibration(
        width, dt, pixel_aspect=height / width if width and height else 1.0, source="GEFF axes"
    )
    time_unit = time.scaled_unit or time.unit or ""
    return RawPoints(
        points, "GEFF axes", x.unit or "", time_unit * ("time" in points), notes=notes, scales=scales
    )


def write(tracks: Tracks, path: Path, overwrite: bool) -> Path:
    library, specification = optional("geff.core_io", "GEFF"), optional("geff_spec", "GEFF")
    points, calibration = tracks.points, tracks.calibration
    codes = pd.factorize(points["track_id"])[0]
    added = [] if pd.api.types.is_integer_dtype(points["track_id"]) else ["tracklet_id"]
    properties = {
        str(name): _property(values) for name, values in points.assign(**dict.fromkeys(added, codes)).items()
    }
    size, aspect = calibration.pixel_size, calibration.pixel_aspect

    def axis(name: str, kind: str, unit: str, scale: float | None, scaled_unit: str) -> Any:
        return specification.Axis(
            name=name, type=kind, unit=unit, scale=scale, scaled_unit=scale and scaled_unit
        )

    sizes = {"z": size} if is_3d(points) and points["z"].notna().all() else {}
    sizes |= {"y": size and size * aspect, "x": size}
    metadata = specification.GeffMetadata(
        directed=True,
        axes=[
            axis("frame", "time", "frame", calibration.dt, "second"),
            *(axis(name, "space", "pixel", scale, "micrometer") for name, scale in sizes.items()),
        ],
        node_props_metadata={},
        edge_props_metadata={},
        track_node_props={"tracklet": added[0] if added else "track_id"},
        extra={_OURS: {"calibration": asdict(calibration), "added": added}},
    )
    first = np.flatnonzero(np.diff(codes) == 0).astype(np.uint64)
    if path.exists() and not overwrite:
        raise already_there(path)
    if path.exists() and not _is_graph(path):
        raise InputError(f"{path} exists and is no GEFF, so it is not replaced. Choose another name.")
    with writing(path):
        draft = draft_in(path.absolute().parent)
        try:
            nodes, links = np.arange(len(points), dtype=np.uint64), np.column_stack([first, first + 1])
            library.write_arrays(draft / "new.geff", nodes, properties, links, None, metadata)
            if path.exists():
                path.rename(draft / "old")
            (draft / "new.geff").rename(path)
        finally:
            if (draft / "old").exists() and not path.exists():
                (draft / "old").rename(path)
            shutil.rmtree(draft, ignore_errors=True)
    return path


def _is_graph(folder: Path) -> bool:
    for name in (".zattrs", "zarr.json"):
        with suppress(OSError, ValueError, AttributeError):
            attributes = json.loads((folder / name).read_bytes())
            return "geff" in attributes.get("attributes", attributes)
    return False


def _axes(metadata: Any, table: pd.DataFrame, name: str) -> dict[str, Any]:
    """By the file's hints for display, or else by their names, or else in the order z, y, x."""
    declared = {axis.name: axis for axis in metadata.axes or () if axis.name in table}
    times = [
        key for key, axis in declared.items() if axis.type == "time" or heading(key).key in ALIASES["time"]
    ]
    spaces = [key for key, axis in declared.items() if key not in times and axis.type != "channel"]
    if not times or len(spaces) < 2:
        raise InputError(
            f"{name} does not declare a time axis and two of space. Export it again with its axes."
        )
    roles = {role: key for key in spaces for role in "zyx" if heading(key).key.endswith(role)}
    if hints := metadata.display_hints:
        roles = {"x": hints.display_horizontal, "y": hints.display_vertical, "z": hints.display_depth}
    elif not {"x", "y"} <= roles.keys():
        roles = dict(zip("xyz", reversed(spaces), strict=False))
    return {role: declared[key] for role, key in {"time": times[0], **roles}.items() if key in declared}


def _property(values: pd.Series) -> dict[str, Any]:
    missing = values.isna().to_numpy()
    if values.dtype.kind in "biuf" and isinstance(values.dtype, np.dtype):
        return {"values": values.to_numpy(), "missing": None}
    is_number = values.dtype.kind in "biuf"
    plain = (
        values.fillna(0).to_numpy(values.dtype.numpy_dtype)
        if is_number
        else np.array(values.astype(object), str)
    )
    return {"values": plain, "missing": missing if missing.any() else None}


def _with_gaps(values: np.ndarray, missing: np.ndarray) -> pd.Series:
    """Whole numbers stay whole, as large ids must."""
    series = pd.Series(values)
    return (series if values.dtype.kind == "f" else series.convert_dtypes()).mask(missing)
