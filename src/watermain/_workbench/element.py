"""One element as the page shows it: its data as fields to fill in, and its results."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import pandas as pd

from watermain._errors import InputError
from watermain._network.arrays import Arrays
from watermain._network.schema import SCHEMA, VALVE_SETTINGS, Column
from watermain._views.display import Display
from watermain._workbench.editing.lists import LISTS, columns_of, rows_of
from watermain._workbench.editing.operation import operation_text
from watermain._workbench.editing.series import curve_kinds
from watermain._workbench.fields import Field
from watermain._workbench.measures import data_name, exact_text, readable

_ALWAYS_SHOWN = ("status", "demand_lps", "pattern", "speed", "min_level_m")
_CURVES = {"volume_curve": "VOLUME", "efficiency_curve": "EFFICIENCY", "loss_curve": ""}
_CURVES |= {"pumps": "PUMP", "GPV": "HEADLOSS", "PCV": "VALVE"}
_OF_VALVES = {
    "GPV": ("curve",),
    "PCV": ("curve",),
    "FILTER": ("linear_m_per_lps", "quadratic_m_per_lps2"),
}


def entry(
    arrays: Arrays, display: Display, name: str, column: Column | None, text: str, user: str = ""
) -> dict[str, Any]:
    """`user` is the table, or the type of valve, whose column it is."""
    choices = list(column.choices) if column else []
    if column and column.dtype is bool:
        choices = ["no", "yes"]
    elif column and column.refers_to == "pattern":
        choices = ["", *arrays.net.patterns]
    elif column and column.refers_to == "curve":
        kind = _CURVES.get(name, _CURVES.get(user))
        choices = ["", *(id for id, own in curve_kinds(arrays).items() if own == kind)]
    elif column and column.refers_to == "tank":
        choices = arrays.tanks["id"].tolist()
    label, default = display.label(data_name(name)), arrays.net.options.default_pattern
    found = {"name": name, "label": label, "value": text, "choices": choices}
    if name == "pattern" and user in ("junctions", "extra_demands") and default in choices[1:]:
        found["empty"] = f"default ({default})"
    is_series = column and column.refers_to in ("pattern", "curve")
    return found | {
        "help": column.doc if column else "",
        "leads_to": is_series and column and column.refers_to,
    }


def column_entries(
    arrays: Arrays, display: Display, table: str, id: str | None
) -> Iterator[dict[str, Any]]:
    """Of an element, or else of any. `is_minor` marks what is rarely set, and is at its default."""
    rows, declared = getattr(arrays.net, table), {column.name: column for column in SCHEMA[table]}
    row = readable(rows.loc[[id]]).to_dict("records")[0] if id else dict.fromkeys(rows.columns)
    kind = str(row.get("type") or "") * (table == "valves")
    usual = *_ALWAYS_SHOWN, VALVE_SETTINGS.get(kind), *_OF_VALVES.get(kind, ())
    for name, value in ((str(name), value) for name, value in row.items()):
        column, text = declared.get(name), exact_text(name, value, display)
        is_default = not text or name in ("x", "y") or bool(column and value == column.default)
        is_minor = is_default and name not in usual and (table, name) != ("pumps", "curve")
        yield entry(arrays, display, name, column, text, kind or table) | {"is_minor": is_minor}


def element_lists(
    arrays: Arrays, display: Display, table: str, id: str
) -> Iterator[dict[str, Any]]:
    for part, heading in LISTS.get(table, {}).items():
        rows = [
            [entry(arrays, display, c.name, c, row[c.name], part) for c in columns_of(part)]
            for row in rows_of(arrays.net, part, id, display)
        ]
        yield {"part": part, "heading": heading, "rows": rows}


def operation_of(arrays: Arrays, display: Display, link: str) -> str:
    with suppress(InputError):  # the warnings name a faulty control
        texts = (operation_text(arrays, part, display, link) for part in ("controls", "rules"))
        return "\n".join(texts).strip()
    return ""


def figures(
    fields: Mapping[str, Field], display: Display, id: str, time_s: float
) -> dict[str, str]:
    """Returns each result by its label. A tank's flow is told by its direction, and has no sign."""
    found: dict[str, str] = {}
    for field in fields.values():
        value, words = field.row(time_s)[id], field.words
        if field.name == "net_inflow_lps":
            value, words = abs(value), "Filling at" if value >= 0 else "Draining at"
        if not pd.isna(value):
            found.setdefault(display.label(field.name, words), display.cell(field.name, value))
    return found
