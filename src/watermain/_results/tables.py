"""Result tables: how they are made, and their rows as plain values."""

import re
from typing import Any

import pandas as pd

from watermain._network.names import unused_id
from watermain._network.parts import plain
from watermain._results.data import ResultData


def by_id(ids: Any, **columns: Any) -> pd.DataFrame:
    """A result table. Its rows answer to `.loc[id]`, and the IDs are its first column too."""
    index = pd.Index(ids, dtype=object)
    return pd.DataFrame(
        {"id": pd.Series(index, index, dtype=object, copy=False), **columns}, index=index
    )


def is_series(table: pd.DataFrame) -> bool:
    return table.index.name == "time_s"


def plain_rows(table: pd.DataFrame) -> tuple[list[str], list[list[Any]]]:
    """Headings and rows of plain Python values."""
    headings = [str(name) for name in table.columns]
    rows = [[plain(value) for value in row] for row in table.to_numpy(object).tolist()]
    if is_series(table):
        times = table.index.tolist()
        return ["time_s", *headings], [[t, *row] for t, row in zip(times, rows, strict=True)]
    if table.index.names[0] == "variant":
        labels = table.index.to_frame().to_numpy(object).tolist()
        rows = [[*map(plain, own), *row] for own, row in zip(labels, rows, strict=True)]
        return [*map(str, table.index.names), *headings], rows
    return headings, rows


def as_document(result: ResultData) -> dict[str, Any]:
    tables = {}
    for name, table in result.tables.items():
        headings, rows = plain_rows(table)
        tables[name] = [dict(zip(headings, row, strict=True)) for row in rows]
    summary, warnings = dict(result.summary), list(result.warnings)
    return {"study": result.study, "summary": summary, "tables": tables, "warnings": warnings}


def plainly_named(result: ResultData) -> dict[str, pd.DataFrame]:
    """A table's name may hold an ID, which need not suit a file, a sheet or a layer."""
    tables: dict[str, pd.DataFrame] = {}
    for name, table in result.tables.items():
        plain = re.sub(r"[^\w-]", "-", name)[:27]
        tables[plain + unused_id(plain.lower(), [*map(str.lower, tables)])[len(plain) :]] = table
    return tables


def summary_table(result: ResultData) -> tuple[str, list[str], list[list[Any]]]:
    rows = [[k, ", ".join(v) if isinstance(v, list) else v] for k, v in result.summary.items()]
    rows += [["warning", text] for text in result.warnings]
    return "summary", ["name", "value"], rows
