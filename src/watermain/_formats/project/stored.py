"""A network as flat tables, which is how both the GeoPackage and the workbook hold it."""

from __future__ import annotations

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from watermain._errors import InputError, Problem, listing
from watermain._formats.files import PathLike, file_error
from watermain._formats.numbers import cell_text, parse_numbers
from watermain._formats.project.comments import COMMENTS, Comments
from watermain._formats.text import UTF8, known_encoding
from watermain._network.arrays import Arrays
from watermain._network.history import BASE, Change, Scenario
from watermain._network.model import Network
from watermain._network.names import unused_id
from watermain._network.origin import set_encoding
from watermain._network.parts import SETTINGS, items_of, plain, put_items
from watermain._network.schema import ELEMENT_TABLES, SCHEMA, Column, as_table, own_columns

# Raise it with any change that an older release would misread, and keep reading the older forms.
FORMAT_VERSION = 1
SETTINGS_TABLE = "watermain"

Tables = dict[str, pd.DataFrame]

_LISTS = {"patterns": ["factor"], "curves": ["x", "y"], "vertices": ["x", "y"]}
_IN_SETTINGS = (*SETTINGS, "controls", "rules", "level_controls")
_RESERVED = ("id", "fid", "geom")
_FLAGS = {"": False, "0": False, "false": False, "no": False, "1": True, "true": True, "yes": True}
_CHANGE_COLUMNS = ["scenario", "action", "part", "id", "column", "value"]
_OF_OBJECTS = {
    "integer": "Int64",
    "floating": "float64",
    "mixed-integer-float": "float64",
    "boolean": "boolean",
    "date": "datetime64[s]",
}

TABLES = (*SCHEMA, *_LISTS, SETTINGS_TABLE, "scenarios", "scenario_changes")
# Of the tables that have no room for the user's columns.
FIXED_COLUMNS = {part: ["id", *headings] for part, headings in _LISTS.items()} | {
    SETTINGS_TABLE: ["part", "name", "value"],
    "scenarios": ["name", "parent", "description"],
    "scenario_changes": _CHANGE_COLUMNS,
}


@dataclass
class Contents:
    """What a file holds that is about to be written."""

    net: Network | None = None
    digest: str = ""  # with which it was last saved, if any
    extras: dict[str, str] = field(default_factory=dict)  # by table: what rewriting it would drop
    has_own_tables: bool = False
    titles: dict[str, list[list[Any]]] = field(default_factory=dict)  # rows above the headings


def to_tables(net: Network) -> Tables:
    """The network need not be sound, so that work in progress can be saved."""
    arrays, tables = Arrays(net), Tables()
    settings: list[tuple[str, str, Any]] = [("format", "version", FORMAT_VERSION)]
    for table, columns in arrays.tables.items():
        frame = as_table(table, columns).reset_index(drop=table not in ELEMENT_TABLES)
        taken = {*frame.columns, *_RESERVED}
        for name, values in own_columns(table, getattr(net, table)).items():
            suffix = unused_id(str(name).lower(), taken)[len(str(name).lower()) :]
            heading = f"{name}{suffix}"  # to a database, the case of a name makes no difference
            taken.add(heading.lower())
            frame[heading], kind = _storable(values.reset_index(drop=True))
            settings.append(("column", f"{table}.{heading}", [str(name), kind]))
        tables[table] = frame
    for part, headings in _LISTS.items():
        lists = getattr(net, part)
        numbers = np.reshape(
            [item for items in lists.values() for item in items], (-1, len(headings))
        )
        ids = np.repeat(np.array(list(lists), object), [len(items) for items in lists.values()])
        tables[part] = pd.DataFrame(
            {"id": ids, **dict(zip(headings, numbers.T.astype(float), strict=True))}
        )
    comments = Comments()
    settings += [
        (part, name, comments.take_from(value, BASE, part, name))
        for part in _IN_SETTINGS
        for name, value in items_of(net, part).items()
    ]
    changes = [
        (
            name,
            c.action,
            c.part,
            c.id,
            c.column,
            _json(comments.take_from(c.value, name, c.part, c.id)),
        )
        for name, held in net.scenarios.items()
        for c in held.changes
    ]
    rows = [(part, name, _json(value)) for part, name, value in (*settings, *comments.rows())]
    tables[SETTINGS_TABLE] = _text_table(rows, FIXED_COLUMNS[SETTINGS_TABLE])
    rows = [(name, held.parent, held.description) for name, held in net.scenarios.items()]
    tables["scenarios"] = _text_table(rows, FIXED_COLUMNS["scenarios"])
    tables["scenario_changes"] = _text_table(changes, _CHANGE_COLUMNS)
    return tables


def digest(tables: Tables) -> str:
    """Of the base network, to nine digits, so that it is the same after a trip through a file."""
    summed = hashlib.sha256()
    for name in (*SCHEMA, *_LISTS):
        table = tables[name].sort_values("id", kind="stable") if name in _LISTS else tables[name]
        for heading, values in table.items():
            if values.dtype.kind in "fiub":
                fractions, powers = np.frexp(values.to_numpy(float, na_value=np.nan))
                cells = np.nan_to_num(np.ldexp((fractions * 2**30).round(), powers), nan=0.5) + 0.0
                summed.update(f"{heading}".encode() + cells.astype("<f8").tobytes())
            else:
                texts = map(_text, values.tolist())
                summed.update("\0".join([str(heading), *texts]).encode(errors="replace"))
    for part, name, value in tables[SETTINGS_TABLE].to_numpy().tolist():
        if part in (*_IN_SETTINGS, COMMENTS):
            summed.update(json.dumps([part, name, json.loads(value, parse_int=float)]).encode())
    return summed.hexdigest()


def with_format(tables: Tables, digest: str, encoding: str) -> Tables:
    """By the digest, a later save sees whether the file has been edited in another program.

    The encoding is that of the .inp file that the network came from, and goes back to.
    """
    rows = [("format", "digest", _json(digest))]
    rows += [("format", "encoding", _json(encoding))] * (encoding != UTF8)
    added = _text_table(rows, FIXED_COLUMNS[SETTINGS_TABLE])
    return tables | {SETTINGS_TABLE: pd.concat([tables[SETTINGS_TABLE], added], ignore_index=True)}


def setting(tables: Mapping[str, pd.DataFrame], part: str, name: str) -> str:
    """Empty if it is not there. What is wrong with the table is for `from_tables` to say."""
    try:
        return str(_settings(tables)[part].get(name) or "")
    except (InputError, KeyError):
        return ""


def extra_columns(tables: Mapping[str, pd.DataFrame]) -> dict[str, str]:
    found = {n: tables[n].columns.difference(known) for n, known in FIXED_COLUMNS.items()}
    return {name: f"the column {listing(own)}" for name, own in found.items() if len(own)}


def _text_table(rows: list[Any], headings: list[str]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=headings, dtype=object)


def _json(value: Any) -> str:
    return json.dumps(plain(value), ensure_ascii=False)


def _from_json(cell: Any) -> Any:
    """A person who edits the cell may leave the quotes off a word."""
    try:
        return json.loads(cell) if isinstance(cell, str) else plain(cell)
    except ValueError:
        return cell


def _storable(values: pd.Series[Any]) -> tuple[pd.Series[Any], str]:
    """Returns one of the user's columns as numbers, flags, times, bytes or text; and its kind."""
    held = pd.api.types.infer_dtype(values.dropna()) if values.dtype == object else ""
    if held == "bytes":
        return values, held
    if held in _OF_OBJECTS and (held == "date" or values.hasnans):
        with suppress(OverflowError, TypeError, ValueError):
            values = values.where(values.notna(), None).astype(
                pd.api.types.pandas_dtype(_OF_OBJECTS[held])
            )
    values = values.infer_objects()
    if values.dtype.kind in "fiubM":
        return values, str(values.dtype)
    if pd.api.types.infer_dtype(values.astype(object)) in ("string", "empty"):
        return values.astype(object), str(values.dtype)
    return values.astype(object).map(_json), "json"


def from_tables(tables: Mapping[str, pd.DataFrame], path: PathLike) -> Network:
    """Each table's index holds the numbers by which a person finds its rows."""
    try:
        return _network(tables, _settings(tables))
    except InputError as error:
        raise InputError(Problem(p.text, str(path), p.line) for p in error.problems) from None
    except KeyError as error:
        raise file_error(path, f"The table or column {error} is missing. Restore it.") from None


def _rows(table: pd.DataFrame, headings: list[str]) -> Iterator[tuple[Any, ...]]:
    """As text, but for the JSON in `value`."""
    columns = (map(_from_json if h == "value" else _text, table[h].tolist()) for h in headings)
    return zip(*columns, strict=True)


def _text(cell: Any) -> str:
    return cell if isinstance(cell, str) else cell_text(cell)


def _settings(tables: Mapping[str, pd.DataFrame]) -> dict[str, dict[str, Any]]:
    if SETTINGS_TABLE not in tables:
        raise InputError(
            "This is not a network that watermain saved. To make one from maps, use `build`."
        )
    settings: dict[str, dict[str, Any]] = defaultdict(dict)
    for part, name, value in _rows(tables[SETTINGS_TABLE], FIXED_COLUMNS[SETTINGS_TABLE]):
        settings[part][name] = value
    version = settings["format"].get("version")
    if not isinstance(version, int | float):
        raise InputError(f"The table {SETTINGS_TABLE} has lost its format version. Restore it.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"A newer watermain wrote this file, in format {version:g}; this one reads up to "
            f"format {FORMAT_VERSION}. Upgrade watermain."
        )
    return settings


def _network(tables: Mapping[str, pd.DataFrame], settings: dict[str, dict[str, Any]]) -> Network:
    net = Network()
    for table in SCHEMA:
        setattr(net, table, _element_table(table, tables[table], settings["column"]))
    for part, headings in _LISTS.items():
        columns = [_cells(part, tables[part], Column(name, "")).tolist() for name in headings]
        items = defaultdict(list)
        for id, *values in zip(map(_text, tables[part]["id"].tolist()), *columns, strict=True):
            items[id].append(tuple(values) if len(values) > 1 else values[0])
        setattr(net, part, dict(items))
    comments = Comments(settings)
    for part in _IN_SETTINGS:
        stored = settings[part].items()
        put_items(net, part, {id: comments.put_into(v, BASE, part, id) for id, v in stored})
    changes = defaultdict(list)
    for name, action, part, id, column, value in _rows(tables["scenario_changes"], _CHANGE_COLUMNS):
        value = comments.put_into(value, name, part, id)
        changes[name].append(Change(action, part, id, column, value))
    for name, parent, text in _rows(tables["scenarios"], FIXED_COLUMNS["scenarios"]):
        net.scenarios[name] = Scenario(parent or BASE, tuple(changes[name]), text)
    set_encoding(net, known_encoding(settings["format"].get("encoding") or UTF8))
    return net


def _element_table(table: str, stored: pd.DataFrame, own: Mapping[str, Any]) -> pd.DataFrame:
    known = [*SCHEMA[table], *[Column("id", "", "", required=True)] * (table in ELEMENT_TABLES)]
    frame = as_table(table, {column.name: _cells(table, stored, column) for column in known})
    for heading in stored.columns.difference([column.name for column in known], sort=False):
        name, kind = own.get(f"{table}.{heading}", (heading, ""))
        frame[name] = _restored(stored[heading].set_axis(frame.index), kind)
    return frame


def _restored(values: pd.Series[Any], kind: str) -> pd.Series[Any]:
    """If an edit has made the column another kind, it stays as it is."""
    if kind == "json":
        return values.astype(object).map(_from_json)
    if values.dtype == object and any(isinstance(cell, bytes) for cell in values.tolist()):
        return values
    with suppress(OverflowError, TypeError, ValueError):  # from the text that a workbook needs
        if kind == "bytes":
            cells = [None if pd.isna(cell) else bytes.fromhex(cell[2:]) for cell in values.tolist()]
            return pd.Series(cells, values.index, object)
        if "int" in kind.lower() and values.dtype.kind == "O":
            texts = map(cell_text, values.tolist())
            values = pd.Series([int(t) if t else None for t in texts], values.index, "Int64")
    values = values.infer_objects()
    if kind in ("str", "string", "object", "category"):
        return (
            values.astype(object)
            .map(_text, na_action="ignore")
            .astype(pd.api.types.pandas_dtype(kind))
            .where(values.notna(), None)  # pandas 2 makes text of a gap
        )
    try:
        if kind.startswith("datetime") and values.dtype.kind != "M":
            values = pd.to_datetime(values, format="ISO8601", utc="," in kind)
        restored = values.astype(pd.api.types.pandas_dtype(kind or values.dtype))
        return restored if (restored == values).eq(values.notna()).all() else values
    except (TypeError, ValueError):
        return values


def _cells(table: str, stored: pd.DataFrame, column: Column) -> np.ndarray:
    if column.name not in stored and not column.required:
        return np.full(len(stored), column.default, column.dtype)
    values = stored[column.name]
    if column.dtype is float and values.dtype.kind in "fiu":
        return values.astype(float).fillna(float(column.default)).to_numpy()
    cells = list(map(_text, values.tolist()))
    if column.dtype is object:
        spelled = {choice.lower(): choice for choice in column.choices}
        cells = [spelled.get(cell.strip().lower(), cell) for cell in cells] if spelled else cells
        return np.array([cell or column.default for cell in cells], object)
    if column.dtype is bool:
        numbers = np.array([_FLAGS.get(cell.strip().lower(), np.nan) for cell in cells], float)
    else:
        numbers = np.where([not cell for cell in cells], column.default, parse_numbers(cells))
    wanted = "true or false" if column.dtype is bool else "a number"
    if problems := [
        Problem(f"The {table} have the {column.name} {cell!r}. Give {wanted}.", line=line)
        for line, cell, number in zip(stored.index, cells, numbers, strict=True)
        if cell and np.isnan(number)
    ]:
        raise InputError(problems)
    return numbers.astype(column.dtype)
