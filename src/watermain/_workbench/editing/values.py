"""Typed values for the columns of elements: of one, of many at once, or as a pasted table."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from watermain._errors import InputError, Problem, counted, listing, one_of
from watermain._formats.headings import plain_heading
from watermain._network.changes import apply
from watermain._network.history import Change
from watermain._network.model import Network
from watermain._network.schema import SCHEMA
from watermain._views.display import Display
from watermain._workbench.editing.usual import confirm, give_setting
from watermain._workbench.measures import data_name, exact_text, metric_value, readable

WAYS = ("set to", "multiply by", "add")

_PUMP_LAWS = ("curve", "power_kw", "flow_lps", "shutoff_head_m")  # a pump has one of them
_FLAGS = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False, "": False}
_HEADING = re.compile(r"(.*?)(?:\s*[(\[](.*)[)\]])?")


def typed_value(net: Network, table: str, column: str, text: str, display: Display) -> Any:
    """Returns None for the column's default."""
    rows, text = getattr(net, table), text.strip()
    one_of(column, map(str, rows.columns), "column")
    declared = next((own for own in SCHEMA[table] if own.name == column), None)
    held = (np.dtype(declared.dtype) if declared else rows[column].dtype).kind
    if held == "b":
        return _FLAGS[
            text.lower() if text.lower() in _FLAGS else one_of(text, ("yes", "no"), column)
        ]
    if not text:
        return None
    if held in "fiu":
        value = metric_value(column, text, display)
        return int(value) if held in "iu" and value.is_integer() else value
    if not declared and pd.api.types.infer_dtype(rows[column].dropna()) == "bytes":
        raise InputError(f"The column {column} holds a file's bytes. Edit it in a GIS.")
    choices = declared.choices if declared else ()
    return next((choice for choice in choices if choice.lower() == text.lower()), text)


def set_values(
    net: Network, table: str, column: str, values: Mapping[str, Any], display: Display
) -> None:
    """What depends on that column follows it."""
    changes = [Change("set", table, id, column, value) for id, value in values.items()]
    if table == "pumps" and column in _PUMP_LAWS:
        given = [id for id, value in values.items() if value is not None]
        changes += [Change("set", table, id, c) for id in given for c in _PUMP_LAWS if c != column]
    before = getattr(net, table)[column]
    try:
        if stale := apply(net, changes):
            raise InputError(f"The {table} have no {stale[0].id}. Check the ID.")
    except ValueError:
        raise InputError(f"That does not fit the column {column}. Correct it.") from None
    confirm(getattr(net, table), list(values), column)
    if (table, column) == ("valves", "type"):
        for id in (id for id, value in values.items() if value != before[id]):
            give_setting(net, id, is_us=display.is_us)


def change_many(
    net: Network, table: str, ids: Sequence[str], column: str, way: str, text: str, display: Display
) -> None:
    if one_of(way, WAYS, "change") == "set to":
        values = dict.fromkeys(ids, typed_value(net, table, column, text, display))
    elif (old := getattr(net, table)[column].reindex(ids)).dtype.kind not in "fiu":
        raise InputError(f"“{display.label(column)}” holds no numbers. Choose “set to”.")
    elif way == "add":
        values = dict((old + metric_value(column, text, display)).dropna())
    else:
        values = dict((old * metric_value("factor", text, display)).dropna())
    set_values(net, table, column, values, display)


def paste(net: Network, table: str, text: str, display: Display) -> tuple[list[str], list[str]]:
    """Takes rows under their headings, with a column of IDs. An empty cell changes nothing.

    Returns the IDs of the elements that were added, and what to tell.
    """
    lines = list(csv.reader(io.StringIO(text, newline=None), "excel-tab")) or [[]]
    first = next((n for n, line in enumerate(lines) if "id" in map(plain_heading, line)), 0)
    headings, lines = [normalize("NFKC", cell) for cell in lines[first]], lines[first + 1 :]
    columns = [_column(net, table, heading, display) for heading in headings]
    names = [name for name, _ in columns]
    if "id" not in names or len(set(names) - {""}) < 2:
        known = listing((display.words(data_name(column.name)) for column in SCHEMA[table]), 6)
        raise InputError(f"A row must hold headings: ID, and some of {known}.")
    if doubled := [
        h for h, name in zip(headings, names, strict=True) if name and names.count(name) > 1
    ]:
        raise InputError(f"The headings {listing(doubled)} mean the same. Leave one out.")
    old, rows, problems = readable(getattr(net, table)), dict[str, dict[str, Any]](), []
    for number, line in enumerate(lines, first + 2):
        cells = {name: (c.strip(), unit) for c, (name, unit) in zip(line, columns, strict=False)}
        if not (id := cells.pop("id", ("",))[0]):
            problems += [Problem("It has no ID. Give one.", None, number)] * any(
                map(str.strip, line)
            )
            continue
        if id in rows:
            problems.append(Problem(f"{id} comes twice. Leave one out.", None, number))
        row = rows[id] = {}
        for name, (cell, unit) in cells.items():
            # A value that was copied from the table must not lose the digits that are not shown.
            is_as_shown = name and id in old.index and exact_text(name, old.at[id, name], display)
            if name and cell and (unit or cell != is_as_shown):
                try:
                    row[name] = typed_value(net, table, name, f"{cell} {unit}", display)
                except InputError as error:
                    problems.append(Problem(str(error), None, number))
    if problems:
        raise InputError(problems)
    added = [id for id in rows if id not in old.index]
    apply(net, [Change("add", table, id, value=rows.pop(id)) for id in added])
    for name in sorted(set(names), key=lambda name: (name != "type", name)):  # before its setting
        if values := {id: row[name] for id, row in rows.items() if name in row}:
            set_values(net, table, name, values, display)
    notes = [f"Changed {counted(sum(map(len, rows.values())), 'value')}."]
    if skipped := [h for h, name in zip(headings, names, strict=True) if h.strip() and not name]:
        notes.append(
            f"These columns are no data of {table}, and were left out: {listing(skipped)}."
        )
    return added, notes


def _column(net: Network, table: str, heading: str, display: Display) -> tuple[str, str]:
    """Returns the column that a heading names, if any, and its unit unless that is shown."""
    if heading.strip().lower() == "id":
        return "id", ""
    words, unit = _HEADING.fullmatch(heading.strip()).groups("")  # type: ignore[union-attr]
    fitting = []
    for name in map(str, getattr(net, table).columns):
        if heading.strip() == name:  # as in a workbook
            return name, Display(net, "si").unit(name) * display.is_us
        # Not a plain Demand or Level, which are results.
        if plain_heading(words) == plain_heading(display.words(data_name(name))):
            fitting.append((name, "" if unit == normalize("NFKC", display.unit(name)) else unit))
    return min(fitting, key=lambda found: bool(found[1]), default=("", ""))
