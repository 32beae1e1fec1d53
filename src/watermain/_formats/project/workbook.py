"""A network's tables as sheets, to be edited and read back."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import pandas as pd

from watermain._formats.numbers import cell_text
from watermain._formats.project.stored import from_tables, to_tables
from watermain._formats.workbooks import read_sheets, write_sheets
from watermain._network.model import Network
from watermain._network.schema import SCHEMA

_KNOWN = {"id", "name", "value", "parent", "factor"}
_KNOWN.update(column.name for columns in SCHEMA.values() for column in columns)


def write_workbook(net: Network, path: Path) -> None:
    sheets = (
        (name, list(table), table.astype(object).where(table.notna(), None).to_numpy().tolist())
        for name, table in to_tables(net).items()
    )
    write_sheets(path, sheets)  # type: ignore[arg-type]


def read_workbook(data: bytes, path: Path) -> Network:
    sheets = read_sheets(data, path)
    return from_tables({name.strip().lower(): _table(rows) for name, rows in sheets.items()}, path)


def _table(rows: list[list[Any]]) -> pd.DataFrame:
    """The headings are the first row with two or more, so that a title may stand above them."""
    filled = {n: row for n, row in enumerate(rows, 1) if any(cell != "" for cell in row)}
    top = next((n for n, row in filled.items() if sum(cell != "" for cell in row) > 1), None)
    if top is None:
        return pd.DataFrame()
    headings = [h.lower() if h.lower() in _KNOWN else h for h in map(cell_text, filled[top])]
    body = {
        n: [None if cell == "" else cell for cell in row] for n, row in filled.items() if n > top
    }
    table = pd.DataFrame(list(body.values()), list(body), headings, dtype=object)
    return table.loc[:, ~table.columns.duplicated() & (table.columns != "")].infer_objects()
