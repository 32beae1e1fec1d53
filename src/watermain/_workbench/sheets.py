"""Text for the page: one element's data, a page of a table, and sentences with IDs as links."""

from __future__ import annotations

import operator
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from watermain._network.arrays import Arrays
from watermain._network.schema import SCHEMA, VALVE_SETTINGS
from watermain._views.display import Display

PAGE_ROWS = 100

_TEST = re.compile(r"(<=|>=|<|>|=)?\s*(-?\d+[.,]?\d*)")
_RELATIONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_BREAKS = re.compile(r"(: |, | and |\.$|\. | )")
_OF_LINKS = re.compile(r"valve|pump|pipe|link|setting|roughness", re.IGNORECASE)
_ALWAYS_SHOWN = ("status", "demand_lps", "pattern", "speed")


def readable(table: pd.DataFrame) -> pd.DataFrame:
    """With text for the dates and blobs that a user's own columns may hold."""
    table = table.copy()
    for name, cells in table.items():
        if cells.dtype.kind == "M":
            table[name] = cells.astype(str).where(cells.notna())
        elif cells.dtype == object and pd.api.types.infer_dtype(cells.dropna()) == "bytes":
            table[name] = cells.map(lambda data: f"{len(data):,} bytes", na_action="ignore")
    return table


def element_data(arrays: Arrays, display: Display, table: str, id: str) -> list[dict[str, Any]]:
    """`is_minor` marks what is rarely set, and is at its default."""
    row = readable(getattr(arrays.net, table).loc[[id]]).iloc[0]
    declared = {column.name: column for column in SCHEMA[table]}
    entries = []
    for name, value in zip(map(str, row.index), row.tolist(), strict=True):
        column, is_empty = declared.get(name), pd.isna(value) or value == ""
        choices = list(column.choices) if column else []
        text = "" if is_empty else str(value)
        if isinstance(value, bool | np.bool_):
            text, choices = "yes" if value else "no", ["no", "yes"]
        elif isinstance(value, int | float) and not is_empty:
            digits = 10 if name in ("x", "y") else 6
            text = np.format_float_positional(display.values(name, value), digits, True, False, "-")
        is_usual = name in _ALWAYS_SHOWN or name == VALVE_SETTINGS.get(row.get("type", ""))
        is_default = (
            is_empty or name in ("x", "y") or (column is not None and value == column.default)
        )
        entries.append(
            {
                "name": name,
                "label": display.label(name),
                "value": text,
                "choices": choices,
                "help": column.doc if column else "",
                "is_minor": bool(is_default and not is_usual),
            }
        )
    return entries


def table_page(
    table: pd.DataFrame, display: Display, asked: Mapping[str, Any], selected: str | None
) -> tuple[dict[str, Any], pd.DataFrame]:
    """Filtered and sorted, at the page that is asked for or that holds the selected ID.

    Also returns all the rows that pass the filters.
    """
    table = table.set_axis(list(map(str, table.columns)), axis=1)
    for name, text in asked.get("filters", {}).items():
        if name in table and text.strip():
            table = table[_matches(table[name], display, text.strip())]
    if (name := asked.get("sort", "")) in table:
        key = None if table[name].dtype.kind in "fiub" else _naturally
        table = table.sort_values(name, ascending=not asked.get("falling"), key=key, kind="stable")
    page = int(asked.get("page", 0))
    if "id" in table and (is_selected := (table["id"] == selected).to_numpy()).any():
        page = int(is_selected.argmax()) // PAGE_ROWS
    page = min(max(page, 0), max(len(table) - 1, 0) // PAGE_ROWS)
    headings, rows, is_number = display.table(table.iloc[page * PAGE_ROWS :][:PAGE_ROWS])
    columns = [
        {"name": name, "label": label, "is_number": numeric}
        for name, label, numeric in zip(table.columns, headings, is_number, strict=True)
    ]
    shown = {"columns": columns, "rows": rows, "page": page, "first": page * PAGE_ROWS}
    return shown | {"count": len(table)}, table


def _naturally(cells: pd.Series[Any]) -> pd.Series[Any]:
    """P2 comes before P10."""
    return cells.astype(str).str.replace(r"\d+", lambda digits: digits[0].zfill(12), regex=True)


def _matches(cells: pd.Series[Any], display: Display, text: str) -> np.ndarray:
    """A number is compared, as in `< 20`. Text is looked for."""
    name = str(cells.name)
    if cells.dtype.kind in "fiu" and (test := _TEST.fullmatch(text)):
        values, wanted = display.values(name, cells), float(test[2].replace(",", "."))
        if test[1] in _RELATIONS:
            return np.asarray(_RELATIONS[test[1]](values, wanted))
        decimals = len(re.split("[.,]", test[2] + ".")[1])
        return np.asarray(np.abs(values - wanted) <= 0.5 * 10.0**-decimals)
    return np.array([text.lower() in display.cell(name, v).lower() for v in cells.tolist()], bool)


def with_links(text: str, arrays: Arrays) -> list[Any]:
    """Pieces of text, and [kind, ID] for each element. A bare number counts only in a list."""
    kinds = [("node", arrays.node_number), ("link", arrays.link_number)]
    parts: list[Any] = []
    is_list, order = False, -1 if _OF_LINKS.search(text.partition(":")[0]) else 1
    words = _BREAKS.split(text)
    for n, word in enumerate(words):
        is_list = word == ": " or (is_list and word != ". ")
        is_count = words[n + 2 : n + 3] == ["more"] or not (is_list or re.search(r"[^\W\d]", word))
        kind = next((kind for kind, known in kinds[::order] if word in known), None)
        parts.append([kind, word] if kind and not is_count else word)
    return parts
