"""What a user changes: columns of the network's tables, with a value for each variant."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from watermain._errors import InputError, listing, suggestion
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._network.schema import ELEMENT_TABLES, NODE_TABLES, SCHEMA, Column

Changes = Mapping[str, Any]
Rows = NDArray[np.intp]

# The ends of links would change the numbering on which all variants agree.
COLUMNS = {
    f"{table}.{column.name}": (table, column)
    for table in ELEMENT_TABLES
    for column in SCHEMA[table]
    if column.refers_to != "node"
}


@dataclass(frozen=True)
class Varied:
    """One column. `values` are by variant and by row of its table, in the order of `rows`."""

    table: str
    column: Column
    rows: Rows
    values: NDArray[Any]

    def of(self, variants: Any) -> Varied:
        return replace(self, values=self.values[variants])


def for_one(arrays: Arrays, changes: Changes) -> list[Varied]:
    """Each value is a dict or Series by ID, a value for every element, or one for all of them."""
    found = []
    for name, given in _named(changes):
        ids = None
        if isinstance(given, Mapping | pd.Series):
            ids, given = [*given.keys()], [value for _, value in given.items()]
        elif np.ndim(given) == 0:
            given = [given] * arrays.count(COLUMNS[name][0])
        found.append(_varied(arrays, name, ids, [given]))
    return found


def for_many(arrays: Arrays, changes: Changes) -> tuple[list[Varied], pd.Index[Any]]:
    """Each value has a row for each variant. Also returns the variants' labels."""
    found: list[Varied] = []
    labels: list[pd.Index[Any]] = []
    for name, given in _named(changes):
        if isinstance(given, Mapping):
            given = _table(name, given)
        if isinstance(given, pd.DataFrame):
            labels.append(given.index)
            found.append(_varied(arrays, name, given.columns.tolist(), given.to_numpy()))
        else:
            found.append(_varied(arrays, name, None, given))
    counts = {len(varied.values) for varied in found}
    if not found:
        raise InputError("There is nothing to sweep. Give a column, such as pipes.roughness.")
    if len(counts) > 1 or not all(labels[0].equals(other) for other in labels[1:]):
        raise InputError(f"The variants of {listing(changes)} differ. Give all the same rows.")
    return found, (labels[0] if labels else pd.RangeIndex(counts.pop())).to_flat_index()


def _named(changes: Changes) -> Iterator[tuple[str, Any]]:
    if not isinstance(changes, Mapping):
        raise InputError('Give the changes as a dict, such as {"pipes.diameter_mm": {"P1": 200}}.')
    for name, given in changes.items():
        if name not in COLUMNS:
            remedy = suggestion(str(name), COLUMNS, "Name one such as pipes.roughness.")
            raise InputError(f"There is no column {name} to change. {remedy}")
        yield name, given


def _table(name: str, columns: Mapping[Any, Any]) -> pd.DataFrame:
    try:
        return pd.DataFrame(columns)
    except ValueError:
        raise InputError(f"Give each ID of {name} a list with a value for each variant.") from None


def _varied(arrays: Arrays, name: str, ids: list[Any] | None, given: Any) -> Varied:
    table, column = COLUMNS[name]
    rows = np.arange(arrays.count(table)) if ids is None else rows_of(arrays, table, ids)
    try:
        values: NDArray[Any] = np.asarray(given, column.dtype)
    except (TypeError, ValueError) as error:
        raise InputError(f"The values of {name} must be numbers: {error}.") from None
    if values.ndim != 2 or values.shape[1] != len(rows):
        raise InputError(
            f"Each variant of {name} needs {len(rows):,} values, in the order of net.{table}. "
            "To change only some, name them by ID."
        )
    return Varied(table, column, rows, values)


def rows_of(arrays: Arrays, table: str, ids: list[Any]) -> Rows:
    numbers = arrays.node_number if table in NODE_TABLES else arrays.link_number
    span, rows = arrays.span[table], []
    for id in map(str, ids):
        if not span.start <= (number := numbers.get(id, -1)) < span.stop:
            remedy = suggestion(id, arrays.tables[table]["id"], "Check the ID against the model.")
            raise InputError(f"The network has no {table[:-1]} {id}. {remedy}")
        rows.append(number - span.start)
    if len(set(rows)) < len(rows):
        raise InputError(f"One of the {table} is named twice. Name each once.")
    return np.array(rows, np.intp)


def are_plain(arrays: Arrays, varied: Varied) -> NDArray[np.bool_]:
    """By variant, whether its values are surely in range. Others need the network's full check."""
    column, values = varied.column, varied.values
    if column.choices:
        is_plain = np.logical_or.reduce([values == choice for choice in column.choices])
    elif column.name == "level_m":
        least, most = (arrays.tanks[f"{end}_level_m"][varied.rows] for end in ("min", "max"))
        is_plain = (least <= values) & (values <= most)
    else:
        is_plain = np.isfinite(values)
        if column.above is not None or column.name == "roughness":
            is_plain &= values > (column.above or 0)
        else:
            is_plain &= values >= (-math.inf if column.least is None else column.least)
    return np.asarray(is_plain.all(axis=1))


def changed_network(net: Network, changes: list[Varied], variant: int) -> Network:
    tables = {varied.table: getattr(net, varied.table).copy() for varied in changes}
    for varied in changes:
        table, column = tables[varied.table], varied.column
        cells: NDArray[Any] = np.array(
            table.get(column.name, [column.default] * len(table)), column.dtype
        )
        cells[varied.rows] = varied.values[variant]
        table[column.name] = cells
    return replace(net, **tables)
