"""Measured series, in long form (time,id,quantity,value) or with one column for each meter."""

from __future__ import annotations

import re
from collections.abc import Container, Mapping
from typing import Any

import numpy as np
import pandas as pd

from watermain._errors import InputError, Problem, listing
from watermain._formats.numbers import parse_numbers
from watermain._formats.tables import Table, TableLike
from watermain._units import quantity, unit_named, unit_size

_TIME = {"time": ("timestamp", "datetime", "date_time", "time_stamp"), "date": ("day", "month")}
_LONG = {
    "id": ("name", "tag", "meter", "zone"),
    "quantity": ("type", "parameter"),
    "value": ("reading",),
    "elevation_m": ("gauge_elevation_m",),
}
_KINDS = {
    "flow": "flow",
    "inflow": "flow",
    "production": "flow",
    "hydrant": "flow",
    "level": "length",
    "pressure": "pressure",
}
_NAMES = {"flow": "flow_lps", "length": "level_m", "pressure": "pressure_m"}
_STATUS = ("status", "state", "running")
_ELAPSED = re.compile(r"\d{1,7}(\.\d+)? ?(s|min|h|d)?|\d+:\d\d(:\d\d)?")
_SECONDS = re.compile(r"(\d{1,7}|\d{1,3}[.,' ]\d{3})([.,]\d+)?")
_WORDS = re.compile(r"[^\W_]+")


def read_measurements(
    source: TableLike,
    kinds: Mapping[str, str],
    flow_unit: str | None,
    *,
    may_be_elapsed: bool = False,
    unit_option: str = "--column-unit flow=m3/h",
) -> pd.DataFrame:
    """The columns time, id, quantity, value and elevation_m, metric and without empty readings.

    A heading or a quantity may name its unit. One that names nothing is of the kind that `kinds`
    gives for its ID, in metres, or else a flow in `flow_unit`. Times that `may_be_elapsed` can also
    be seconds or hours and minutes from the start.
    """
    table = Table(source, _TIME, _LONG, one_of=True)
    columns = [name for name in ("date", "time") if name in table]
    times: Any
    may_be_elapsed = may_be_elapsed and columns == ["time"]
    if may_be_elapsed and all(map(_SECONDS.fullmatch, table.cells("time"))):
        times = pd.to_timedelta(table.numbers("time"), "s")
    elif may_be_elapsed and all(map(_ELAPSED.fullmatch, table.cells("time"))):
        times = pd.to_timedelta(table.read("time", lambda c: quantity(c, "time", "time")), "s")
    else:
        times = table.times(*columns)
    if "id" in table and "value" in table:
        rows = pd.DataFrame(
            {
                "time": times,
                "id": table.cells("id"),
                "quantity": table.cells("quantity") if "quantity" in table else "",
                "value": table.readings("value"),
            }
        )
    else:
        zones, parts = table.cells("id") if "id" in table else None, []
        for heading in table.other_headings():
            if np.isnan(parse_numbers(table.cells(heading))).all():  # such as remarks
                continue
            id, rest = _split_heading(heading, kinds)
            parts.append(
                pd.DataFrame(
                    {
                        "time": times,
                        "id": zones or id,
                        "quantity": rest,
                        "value": table.readings(heading),
                    }
                )
            )
        rows = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame({"value": []})
    rows["elevation_m"] = (
        np.resize(table.readings("elevation_m"), len(rows)) if "elevation_m" in table else np.nan
    )
    if not len(rows := rows.dropna(subset="value")):
        raise InputError([Problem("It holds no readings. Put them beside the times.", table.path)])
    sizes, names, unknown = np.ones(len(rows)), np.full(len(rows), "", object), []
    gauges: dict[Any, Any] = rows.groupby(["id", "quantity"]).indices
    for (id, named), places in gauges.items():
        if named.lower() in _STATUS:
            names[places] = "status"
            continue
        kind, unit = _meaning(named)
        kind = kind or kinds.get(id, "flow")
        if unit := unit or (flow_unit if kind == "flow" else "m"):
            sizes[places], names[places] = unit_size(unit, kind), _NAMES[kind]
            names[places] = "hydrant_lps" if named.lower().startswith("hydrant") else names[places]
        else:
            unknown.append(f"{id} {named}".strip())
    if unknown:
        text = (
            f"The unit of {listing(unknown)} is unknown. Add it, as in flow_lps, or give "
            f"{unit_option}."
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


def _split_heading(heading: str, ids: Container[str]) -> tuple[str, str]:
    """The ID, and what follows it of quantity and unit."""
    for word in () if heading in ids else _WORDS.finditer(heading):
        rest = heading[word.start() :]
        is_unit = unit_named(rest, "flow") or (word.start() and unit_named(rest, "length"))
        if is_unit or word[0].lower() in _KINDS or rest.lower() in _STATUS:
            return heading[: word.start()].rstrip(" _-:.,([/"), rest
    return heading, ""
