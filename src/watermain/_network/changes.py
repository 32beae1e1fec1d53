"""How one network differs from another, and making those changes."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from watermain._errors import InputError, listing, one_of
from watermain._network.arrays import columns_of
from watermain._network.history import Change
from watermain._network.parts import PARTS, SETTINGS, items_of, plain, put_items
from watermain._network.schema import ELEMENT_TABLES, SCHEMA, Columns, id_index, own_columns

if TYPE_CHECKING:
    from watermain._network.model import Network

_ROUNDING = 1e-9  # a trip through a text file changes values by less


def differences(old: Network, new: Network) -> Iterator[tuple[Change, Any]]:
    """Yields each change that turns the old into the new, with the value that it replaces.

    What an .inp file cannot hold, the coordinate system and own columns, is no change by absence.
    """

    def is_own(part: str) -> bool:  # the versions of an edited network share most of their parts
        return part == "network" or getattr(old, part) is not getattr(new, part)

    for table in filter(is_own, ELEMENT_TABLES):
        yield from _table_differences(table, *(_all_columns(net, table) for net in (old, new)))
    for part in filter(is_own, PARTS):
        was, now = items_of(old, part), items_of(new, part)
        yield from ((Change("remove", part, id), was[id]) for id in was if id not in now)
        for id, value in now.items():
            if id not in was:
                yield Change("add", part, id, value=value), None
            elif not _is_same(was[id], value) and (value or (part, id) != ("network", "crs")):
                yield Change("set", part, id, value=value), was[id]


def _all_columns(net: Network, table: str) -> Columns:
    own = own_columns(table, getattr(net, table))
    return columns_of(net, table) | {str(name): own[name].to_numpy(object) for name in own}


def _is_same(old: Any, new: Any) -> bool:
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(_is_same, old, new))
    if isinstance(old, dict) and isinstance(new, dict):
        return old.keys() == new.keys() and all(_is_same(old[key], new[key]) for key in old)
    if isinstance(old, float | int) and isinstance(new, float | int):
        return math.isclose(old, new, rel_tol=_ROUNDING)
    return bool(old == new)


def _table_differences(table: str, old: Columns, new: Columns) -> Iterator[tuple[Change, Any]]:
    ids, rows = new.pop("id"), {id: row for row, id in enumerate(old["id"])}
    present = set(ids)
    yield from ((Change("remove", table, id), None) for id in rows if id not in present)
    old_rows = np.array([rows.get(id, -1) for id in ids], int)
    defaults = {column.name: plain(column.default) for column in SCHEMA[table]}
    for row in np.flatnonzero(old_rows < 0):
        values = {name: plain(column[row]) for name, column in new.items()}
        given = {name: value for name, value in values.items() if value != defaults.get(name)}
        yield Change("add", table, ids[row], value=given), None
    kept = np.flatnonzero(old_rows >= 0)
    for name, column in new.items():
        was = old[name][old_rows[kept]] if name in old else np.full(len(kept), None)
        now = column[kept]
        was_known, is_known = ~pd.isna(was), ~pd.isna(now)
        may_differ = was_known != is_known
        may_differ[was_known & is_known] = was[was_known & is_known] != now[was_known & is_known]
        for n in np.flatnonzero(may_differ):
            if not _is_same(before := plain(was[n]), after := plain(now[n])):
                yield Change("set", table, ids[kept[n]], name, after), before


def apply(net: Network, changes: Iterable[Change]) -> list[Change]:
    """Change the network in place. Returns the changes to things that it does not have."""
    by_part, stale = defaultdict(list), []
    for change in changes:
        one_of(change.action, ("set", "add", "remove"), "action of a change")
        by_part[one_of(change.part, ELEMENT_TABLES + PARTS, "part to change")].append(change)
    for part, group in by_part.items():
        stale += (_apply_to_table if part in ELEMENT_TABLES else _apply_to_part)(net, part, group)
    return stale


def _apply_to_part(net: Network, part: str, changes: list[Change]) -> list[Change]:
    items, stale = items_of(net, part), []
    for change in changes:
        if change.action != "add" and change.id not in items and part not in SETTINGS:
            stale.append(change)
        elif change.action == "remove":
            items.pop(change.id, None)
        else:
            items[change.id] = change.value
    put_items(net, part, items)
    return stale


def _apply_to_table(net: Network, table: str, changes: list[Change]) -> list[Change]:
    frame = getattr(net, table)
    defaults = {column.name: column.default for column in SCHEMA[table]}
    added = {change.id: change.value for change in changes if change.action == "add"}
    if clashes := [id for id in added if id in frame.index]:
        raise InputError(f"The {table} {listing(clashes)} exist already. Rename them in one place.")
    index = id_index(map(str, frame.index.tolist()))
    rows = {id: row for row, id in enumerate([*index.tolist(), *map(str, added)])}
    stale = [change for change in changes if change.id not in rows]
    cells = defaultdict(list)
    for id, values in added.items():
        for name, value in (defaults | values).items():
            cells[name].append((rows[id], value))
    for change in changes:
        if change.action == "set" and change.id in rows:
            cells[change.column].append((rows[change.id], change.value))
    frame = frame.set_axis(index).reindex(id_index(rows))
    for name, entries in cells.items():
        column = np.array(frame.get(name, [None] * len(frame)), object)
        is_dated = name in frame and frame[name].dtype.kind == "M"
        for row, value in entries:
            column[row] = defaults.get(name, np.nan) if value is None else value
        values = pd.Series(column, frame.index).infer_objects()
        frame[name] = pd.to_datetime(values, format="ISO8601") if is_dated else values
    removed = [change.id for change in changes if change.action == "remove"]
    setattr(net, table, frame.drop(removed, errors="ignore"))
    return stale
