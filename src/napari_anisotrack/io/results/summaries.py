"""Pools, populations and maps as plain data, which is kept in a saved result's settings.json."""

from dataclasses import asdict
from typing import Any

import pandas as pd

from ...data import Calibration, DiffusionMap, Population
from .tables import pack, unpack


def table_data(table: pd.DataFrame) -> dict[str, Any]:
    text, (layout,) = pack([table], [""])
    return {"csv": text.decode(), "layout": layout}


def table_from(data: dict[str, Any]) -> pd.DataFrame:
    return unpack(data["csv"].encode(), [data["layout"]])[0].reset_index(drop=True)


def population_data(population: Population) -> dict[str, Any]:
    tables = {name: table_data(table) for name, table in population.tables().items()}
    return {
        "notes": population.notes,
        "flags": population.flags,
        "keywords": population.keywords,
        "tables": tables,
    }


def population_from(data: dict[str, Any]) -> Population:
    tables = {name: table_from(table) for name, table in data["tables"].items()}
    return Population(
        **tables, notes=tuple(data["notes"]), flags=tuple(data["flags"]), keywords=data["keywords"]
    )


def map_data(field: DiffusionMap) -> dict[str, Any]:
    tables = {
        name: table_data(table) for name in ("cells", "labels") if (table := getattr(field, name)) is not None
    }
    return vars(field) | tables | {"calibration": asdict(field.calibration)}


def map_from(data: dict[str, Any]) -> DiffusionMap:
    restored: dict[str, Any] = {name: table_from(data[name]) for name in ("cells", "labels") if data[name]}
    restored |= {name: tuple(data[name]) for name in ("notes", "flags")}
    restored["calibration"] = Calibration(**data["calibration"])
    return DiffusionMap(**data | restored)
