"""Measured series, in long form (time,id,quantity,value) or with one column for each meter."""

from __future__ import annotations

import re
from collections.abc import Container

import numpy as np
import pandas as pd

from watermain._errors import InputError, Problem, listing
from watermain._formats.numbers import parse_numbers
from watermain._formats.tables import Table, TableLike
from watermain._units import unit_named, unit_size

_TIME = {"time": ("timestamp", "datetime", "date_time", "time_stamp"), "date": ("day", "month")}
_LONG = {
    "id": ("name", "tag", "meter", "zone"),
    "quantity": ("type", "parameter"),
    "value": ("reading",),
}
_KINDS = {
    "flow": "flow",
    "inflow": "flow",
    "production": "flow",
    "level": "length",
    "pressure": "pressure",
}
_NAMES = {"flow": "flow_lps", "length": "level_m", "pressure": "pressure_m"}
_WORDS = re.compile(r"[^\W_]+")


def read_measurements(
    source: TableLike, tanks: Container[str], flow_unit: str | None
) -> pd.DataFrame:
    """The columns time, id, quantity and value, in metric units and without empty readings.

    A heading or a quantity may name its unit. One that names nothing is a tank's level in metres,
    or else a flow in `flow_unit`.
    """
    table = Table(source, _TIME, _LONG, one_of=True)
    times = table.times(*(name for name in ("date", "time") if name in table))
    if "id" in table and "value" in table:
        kinds = table.cells("quantity") if "quantity" in table else [""] * len(times)
        rows = pd.DataFrame(
            {
                "time": times,
                "id": table.cells("id"),
                "quantity": kinds,
                "value": table.readings("value"),
            }
        )
    else:
        zones = table.cells("id") if "id" in table else None
        parts = []
        for heading in table.other_headings():
            if np.isnan(parse_numbers(table.cells(heading))).all():  # such as remarks
                continue
            id, quantity = _split_heading(heading, tanks)
            parts.append(
                pd.DataFrame(
                    {
                        "time": times,
                        "id": zones or id,
                        "quantity": quantity,
                        "value": table.readings(heading),
                    }
                )
            )
        rows = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame({"value": []})
    if not len(rows := rows.dropna()):
        raise InputError([Problem("It holds no readings. Put them beside the times.", table.path)])
    sizes, names, unknown = np.ones(len(rows)), np.full(len(rows), "", object), []
    for (id, quantity), places in rows.groupby(["id", "quantity"]).indices.items():  # type: ignore[misc]
        kind, unit = _meaning(quantity)
        kind = kind or ("length" if id in tanks else "flow")
        if unit := unit or (flow_unit if kind == "flow" else "m"):
            sizes[places], names[places] = unit_size(unit, kind), _NAMES[kind]
        else:
            unknown.append(f"{id} {quantity}".strip())
    if unknown:
        text = (
            f"The unit of {listing(unknown)} is unknown. Add it, as in flow_lps, or give "
            "--column-unit flow=m3/h."
        )
        raise InputError([Problem(text, table.path)])
    return rows.assign(quantity=names, value=rows["value"] * sizes)


def _meaning(text: str) -> tuple[str, str | None]:
    """The kind of quantity and the unit that a text names, where it does."""
    words = _WORDS.findall(text.lower())
    if words and words[0] in _KINDS:
        kind = _KINDS[words[0]]
        unit = unit_named(" ".join(words[1:]), kind)
        if words[1:] and not unit:
            unit_size(" ".join(words[1:]), kind)  # which words the error
        return kind, unit
    for kind in "flow", "length":
        if words and (unit := unit_named(" ".join(words), kind)):
            return kind, unit
    if words:
        raise InputError(
            f"The quantity {text!r} is unknown. Choose from {listing(_NAMES.values())}."
        )
    return "", None


def _split_heading(heading: str, tanks: Container[str]) -> tuple[str, str]:
    """The ID, and what follows it of quantity and unit."""
    for word in () if heading in tanks else _WORDS.finditer(heading):
        rest = heading[word.start() :]
        is_unit = unit_named(rest, "flow") or (word.start() and unit_named(rest, "length"))
        if is_unit or word[0].lower() in _KINDS:
            return heading[: word.start()].rstrip(" _-:.,([/"), rest
    return heading, ""
