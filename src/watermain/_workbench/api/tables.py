"""The tables of the model and of the results."""

import csv
import io
from collections.abc import Callable
from typing import Any

import pandas as pd

from watermain._errors import one_of
from watermain._network.schema import SCHEMA
from watermain._studies.result import Result
from watermain._views.display import Display
from watermain._workbench.bench import Bench
from watermain._workbench.editing.ids import kind_of
from watermain._workbench.measures import data_name, readable
from watermain._workbench.mentions import Target, row_targets
from watermain._workbench.sheets import PAGE_ROWS, Sheet

Targets = Callable[[pd.DataFrame], list[Target]]


async def table(
    bench: Bench, key: str, asked: dict[str, Any], selected: list[str] | None, time_s: float
) -> dict[str, Any]:
    """The page that is asked for, or the one that holds the selected element."""
    sheet, targets_of = _sheet(bench, key, time_s)
    rows, problems = sheet.chosen(asked)
    is_filtered = any(text.strip() for text in asked.get("filters", {}).values())
    targets = targets_of(rows) if selected or is_filtered else []
    page = (
        targets.index(selected) // PAGE_ROWS
        if selected and selected in targets
        else asked.get("page", 0)
    )
    page = min(max(page, 0), max(len(rows) - 1, 0) // PAGE_ROWS)
    shown = rows.iloc[page * PAGE_ROWS :][:PAGE_ROWS]
    return {
        "columns": sheet.columns(),
        "rows": sheet.cells(shown),
        "targets": targets_of(shown),
        "matches": _by_kind(targets) if is_filtered else None,
        "problems": problems,
        "page": page,
        "first": page * PAGE_ROWS,
        "count": len(rows),
    }


async def table_elements(
    bench: Bench, key: str, asked: dict[str, Any], time_s: float
) -> dict[str, list[str]]:
    sheet, targets_of = _sheet(bench, key, time_s)
    return _by_kind(targets_of(sheet.chosen(asked)[0]))


async def table_text(bench: Bench, key: str, asked: dict[str, Any], time_s: float) -> str:
    """All rows that pass, for a spreadsheet."""
    sheet, _ = _sheet(bench, key, time_s)
    headings, rows = [column["label"] for column in sheet.columns()], sheet.chosen(asked)[0]
    csv.writer(text := io.StringIO(), "excel-tab").writerows([headings, *sheet.cells(rows)])
    return text.getvalue()


def _by_kind(targets: list[Target]) -> dict[str, list[str]]:
    return {kind: [*{t[1]: 0 for t in targets if t and t[0] == kind}] for kind in ("node", "link")}


def _sheet(bench: Bench, key: str, time_s: float) -> tuple[Sheet, Targets]:
    source, _, name = key.partition("/")
    if source == "model":
        kind = kind_of(name)
        return _model_sheet(bench, name, time_s), lambda rows: [[kind, id] for id in rows["id"]]
    finding = bench.findings[int(source)]
    result = finding.result
    table = _in_words(result, one_of(name, result.tables, "table"), bench.display)
    if finding.subject.opening != bench.opening:
        return Sheet(table, bench.display), lambda rows: [None] * len(rows)
    return Sheet(table, bench.display), lambda rows: row_targets(result, name, rows, bench.arrays)


def _in_words(result: Result, name: str, display: Display) -> pd.DataFrame:
    """Gives its unit to each column whose name does not tell it."""
    table, declared = result.tables[name], result._declared_tables().get(name)
    shown = {}
    for heading, cells in table.items():
        column = declared and declared.columns.get(str(heading), declared.others)
        like = column.like if column else ""
        if callable(like):
            cells = pd.Series([*map(display.amount, like(table), cells)], cells.index, object)
        elif like:
            heading = f"{heading}_{like}" if display.stem(str(heading)) == heading else heading
        shown[str(heading)] = cells
    return pd.DataFrame(shown, table.index)


def _model_sheet(bench: Bench, name: str, time_s: float) -> Sheet:
    """The run's values, and the columns in which anything is set."""
    rows = readable(getattr(bench.arrays.net, name)).rename(columns=str)
    unset = [
        column.name
        for column in SCHEMA[name]
        if not column.required
        and column.name in rows.columns.drop("demand_lps", errors="ignore")
        and (rows[column.name].isna() | (rows[column.name] == column.default)).all()
    ]
    data = rows.drop(columns=[*unset, "x", "y", "id"], errors="ignore").rename(columns=data_name)
    results = {
        field.name: field.row(time_s).reindex(rows.index)
        for key, field in bench.fields.items()
        if key.startswith("run/") and field.kind == kind_of(name)
    }
    results = {n: cells for n, cells in results.items() if cells.notna().any() and n not in data}
    table = pd.DataFrame({"id": rows.index, **results}, rows.index).join(data)
    return Sheet(table.rename_axis(None), bench.display, data.columns)
