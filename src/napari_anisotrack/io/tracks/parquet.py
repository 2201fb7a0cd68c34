"""Parquet tables, through pyarrow."""

from pathlib import Path
from typing import Any

from ..errors import optional
from ..expansion import check_declared
from ..formats import Format
from .columns import from_named, names_points
from .raw import RawPoints, ReadingSettings


def read(path: Path, settings: ReadingSettings) -> RawPoints:
    with path.open("rb") as file:
        parquet = optional("pyarrow.parquet", "Parquet files").ParquetFile(file)
        check_declared(8 * parquet.metadata.num_rows * parquet.metadata.num_columns, path)
        table = parquet.read()
    # Without pandas' metadata, an index such as trackpy's frame is a column like the others.
    points = table.to_pandas(ignore_metadata=True, integer_object_nulls=True)
    for name, counted in _counted_indices(table.schema).items():
        points[name] = counted
    plain = [name for name in points if not name.startswith("__index_level_")]
    return from_named(points[plain], path.name, settings, [])


def _counted_indices(schema: Any) -> dict[str, range]:
    """pandas stores a named index that rises evenly only as its ends and its step."""
    indices = (schema.pandas_metadata or {}).get("index_columns", ())
    return {
        each["name"]: range(each["start"], each["stop"], each["step"])
        for each in indices
        if isinstance(each, dict) and each["name"] and each["name"] not in schema.names
    }


def _holds_points(path: Path) -> bool:
    with path.open("rb") as file:
        schema = optional("pyarrow.parquet", "Parquet files").read_schema(file)
    return names_points([*schema.names, *_counted_indices(schema)])


FORMAT = Format((".parquet", ".pq"), rb"PAR1", read, _holds_points)
