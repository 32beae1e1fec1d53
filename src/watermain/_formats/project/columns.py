"""A GeoPackage's columns with their types and gaps, which pyogrio does not keep."""

from __future__ import annotations

import sqlite3
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

import pandas as pd

from watermain._formats.gis.packages import quoted

_REALS = ("REAL", "DOUBLE", "FLOAT")
_BITS = {"BOOLEAN": 1, "TINYINT": 7, "SMALLINT": 15, "MEDIUMINT": 31, "INT": 63, "INTEGER": 63}
# The triggers of a spatial index name these, but call them only when a shape or a key changes.
_OF_THE_INDEX = ("ST_IsEmpty", "ST_MinX", "ST_MaxX", "ST_MinY", "ST_MaxY")


def declared_types(database: sqlite3.Connection, table: str) -> dict[str, str]:
    """Of all columns but the number by which the format knows each row."""
    query = "select name, upper(type) from pragma_table_info(?) where not (pk and type like 'int%')"
    return dict(database.execute(query, [table]))


def read_table(database: sqlite3.Connection, table: str) -> pd.DataFrame:
    types = declared_types(database, table)
    rows = database.execute(f"select {', '.join(map(quoted, types))} from {quoted(table)}")
    columns = list(zip(*rows, strict=True)) or [()] * len(types)
    typed = {name: _typed(cells, types[name]) for name, cells in zip(types, columns, strict=True)}
    return pd.DataFrame(typed).set_axis(pd.RangeIndex(1, len(columns[0]) + 1))


def _typed(cells: Sequence[Any], declared: str) -> pd.Series[Any]:
    """SQLite lets a cell hold anything, so cells that belie the type stay as they are."""
    kinds = set(map(type, cells)) - {type(None)}
    if declared in _REALS and kinds <= {float, int}:
        return pd.Series(cells, dtype=float)
    if declared in _BITS and kinds <= {int}:
        is_flag = declared == "BOOLEAN" and set(cells) <= {0, 1, None}
        return pd.Series(cells, dtype="Int64").astype("boolean" if is_flag else "Int64")
    if declared in ("DATE", "DATETIME") and kinds <= {str}:
        with suppress(ValueError):
            times = [None if cell is None else datetime.fromisoformat(cell) for cell in cells]
            if len(zones := {time.tzinfo for time in times if time}) < 2:
                unit, zone = "s" if declared == "DATE" else "ms", next(iter(zones), None)
                kind: Any = pd.DatetimeTZDtype("ms", zone) if zone else f"datetime64[{unit}]"
                return pd.Series(times, dtype=kind)
    return pd.Series(cells, dtype=object)


def add_columns(
    database: sqlite3.Connection, table: str, columns: pd.DataFrame, former: Mapping[str, str]
) -> None:
    """To a table that is newly written. Each keeps its `former` type if its values fit that."""
    if columns.columns.empty:
        return
    for function in _OF_THE_INDEX:
        database.create_function(function, 1, lambda shape: None)
    cells = []
    for name, values in columns.items():
        declared = _type(values.dropna(), former.get(str(name), ""))
        database.execute(f"alter table {quoted(table)} add {quoted(str(name))} {declared}")
        cells.append([_cell(value, declared) for value in values.astype(object).tolist()])
    settings = ", ".join(f"{quoted(name)} = ?" for name in columns.columns)
    rows = zip(*cells, range(1, len(columns) + 1), strict=True)
    database.executemany(f"update {quoted(table)} set {settings} where fid = ?", rows)


def _type(values: pd.Series[Any], former: str) -> str:
    kind, plain = values.dtype.kind, former.partition("(")[0]
    if former and values.empty:
        return former
    if kind == "M":
        is_day = values.dt.tz is None and bool((values == values.dt.normalize()).all())
        was_day = former == "DATE" or (former != "DATETIME" and values.dt.unit == "s")
        return "DATE" if is_day and was_day else "DATETIME"
    if kind in "fiub":
        numbers = values.astype(float)
        lowest = 0 if former == "BOOLEAN" else -(2.0 ** _BITS.get(former, 0))
        is_whole = (
            (numbers % 1 == 0) & (numbers >= lowest) & (numbers < 2.0 ** _BITS.get(former, 0))
        )
        if (former in _BITS and is_whole.all()) or (former in _REALS and kind == "f"):
            return former
        return {"f": "REAL", "b": "BOOLEAN"}.get(kind, "INTEGER")
    if pd.api.types.infer_dtype(values) == "bytes":
        return former if plain == "BLOB" else "BLOB"
    return former if plain in ("TEXT", "DATE", "DATETIME") else "TEXT"


def _cell(value: Any, declared: str) -> Any:
    if pd.isna(value):
        return None
    if not isinstance(value, datetime):
        return int(value) if declared in _BITS else value
    if declared == "DATE":
        return value.date().isoformat()
    return value.isoformat(timespec="milliseconds").replace("+00:00", "Z")
