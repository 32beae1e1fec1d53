"""A network's tables as sheets, to be edited and read back."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError
from zipfile import BadZipFile

import pandas as pd

from watermain._errors import InputError, listing
from watermain._formats.files import file_error, read_bytes
from watermain._formats.numbers import cell_text
from watermain._formats.outputs import is_untouched
from watermain._formats.project.stored import (
    SETTINGS_TABLE,
    TABLES,
    Contents,
    Tables,
    extra_columns,
    from_tables,
    setting,
)
from watermain._formats.splicing import additions, can_splice, error_cells, splice_sheets
from watermain._formats.workbooks import Sheet, read_sheets, write_sheets
from watermain._network.model import Network
from watermain._network.schema import LINK_TABLES, NODE_TABLES, SCHEMA

Rows = list[list[Any]]

_FIRST_DAY = datetime(1900, 3, 1)  # that a spreadsheet counts rightly
_LARGEST_EXACT = 10**15
_ENDS, _TOTALS = ("from_node", "to_node"), ("total", "totals", "grand total", "sum")
_KNOWN = {"id", "name", "value", "parent", "factor"}
_KNOWN.update(column.name for columns in SCHEMA.values() for column in columns)


def write_workbook(tables: Tables, path: Path, kept: Collection[str], old: Contents) -> None:
    """The user's sheets stay in the file, and so do the `kept` ones and any titles."""

    def sheet(name: str) -> Sheet:
        table = tables[name].astype(object).where(tables[name].notna(), None)
        for heading in table.columns[len(SCHEMA.get(name, ())) :]:
            table[heading] = pd.Series(map(_cell, table[heading]), table.index, object)
        rows: Rows = [*old.titles.get(name, []), list(table), *table.to_numpy().tolist()]
        return name, rows[0], rows[1:]

    if old.has_own_tables or kept:
        splice_sheets(path, (sheet(name) for name in tables if name not in kept))
    else:
        write_sheets(path, map(sheet, tables))


def _cell(value: Any) -> Any:
    """What a cell cannot hold goes in as text."""
    if isinstance(value, bytes):
        return f"0x{value.hex()}"
    if isinstance(value, datetime) and (value.tzinfo or value < _FIRST_DAY):
        return value.isoformat()
    return str(value) if isinstance(value, int) and abs(value) >= _LARGEST_EXACT else value


def contents(path: Path) -> Contents:
    """Raises InputError if a project cannot be put there without loss."""
    sheets = _sheets(read_bytes(path), path)
    if SETTINGS_TABLE not in sheets:
        if is_untouched(path):
            return Contents()
        raise InputError("It has sheets of its own, and no network that watermain saved.")
    tables = {name: _table(sheets[name]) for name in TABLES if name in sheets}
    found = Contents(from_tables(tables, path), setting(tables, "format", "digest"))
    found.titles = {name: sheets[name][: _top(sheets[name])] for name in tables}
    found.extras = extra_columns(tables)
    found.extras |= {name: "cells under no heading" for name in tables if _has_strays(sheets[name])}
    try:
        added = additions(path)
        found.extras |= {name: added[name] for name in tables if added[name]}
        found.has_own_tables = len(added) > len(tables)
        if (found.extras or found.has_own_tables) and not can_splice(path):
            raise InputError("What was added to it cannot be kept in this kind of workbook.")
    except (BadZipFile, KeyError, ParseError):
        raise InputError("It is a kind of workbook that watermain cannot change.") from None
    return found


def read_workbook(data: bytes, path: Path) -> Network:
    sheets = _sheets(data, path)
    net = from_tables({name: _table(sheets[name]) for name in TABLES if name in sheets}, path)
    linked = {id for table in LINK_TABLES for end in _ENDS for id in getattr(net, table)[end]}
    for table in NODE_TABLES:
        ids = getattr(net, table).index[-1:]
        if any(id.lower().strip(" :") in _TOTALS and id not in linked for id in ids):
            raise file_error(
                path, f"The last row of the {table} is a total. Move it to a new sheet."
            )
    with suppress(BadZipFile, KeyError, ParseError):  # .xls and .ods
        net.warnings += [
            f"The sheet {name} has errors in {listing(cells)}. They are read as empty cells."
            for name, cells in error_cells(path).items()
            if cells and name in TABLES
        ]
    return net


def _sheets(data: bytes, path: Path) -> dict[str, Rows]:
    return {name.strip().lower(): rows for name, rows in read_sheets(data, path).items()}


def _top(rows: Rows) -> int:
    """The headings are the first row with two or more, so that a title may stand above them."""
    counts = (sum(cell != "" for cell in row) for row in rows)
    return next((n for n, count in enumerate(counts) if count > 1), len(rows))


def _headings(row: list[Any]) -> pd.Index[str]:
    """Empty for a column that has none, or one that is taken."""
    names = pd.Index([h.lower() if h.lower() in _KNOWN else h for h in map(cell_text, row)])
    return names.where(~names.duplicated(), "")


def _has_strays(rows: Rows) -> bool:
    first, *body = rows[_top(rows) :]
    return any(row[n] != "" for n, name in enumerate(_headings(first)) if not name for row in body)


def _table(rows: Rows) -> pd.DataFrame:
    if (top := _top(rows)) == len(rows):
        return pd.DataFrame()
    body = {
        n: [None if cell == "" else cell for cell in row]
        for n, row in enumerate(rows[top + 1 :], top + 2)
        if any(cell != "" for cell in row)
    }
    table = pd.DataFrame(list(body.values()), list(body), _headings(rows[top]), dtype=object)
    return table.loc[:, table.columns != ""].infer_objects()
