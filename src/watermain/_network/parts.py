"""The parts of a network beside its element tables, as plain values by ID.

Project files store them in this form, and scenarios change them in it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import fields, is_dataclass
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from watermain._errors import InputError, suggestion
from watermain._network.names import unused_id
from watermain._network.operation import Action, Condition, Control, LevelControl, Rule
from watermain._network.schema import make_table

if TYPE_CHECKING:
    from watermain._network.model import Network

Items = dict[str, Any]

SETTINGS = ("network", "options", "times", "energy", "quality", "annotations")
_OWNERS = {"extra_demands": "junction", "quality_sources": "node"}
_OPERATION = ("controls", "rules", "level_controls")
PARTS = (*SETTINGS, "patterns", "curves", "vertices", *_OWNERS, *_OPERATION)


def plain(value: Any) -> Any:
    """Returns what JSON can hold; None for a missing value."""
    if isinstance(value, np.generic | np.ndarray):
        value = pd.Timestamp(value) if isinstance(value, np.datetime64) else value.tolist()
    if value is pd.NA or value is pd.NaT or (isinstance(value, float) and not math.isfinite(value)):
        return None
    if isinstance(value, str | float | int | None):
        return value
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value.isoformat() if isinstance(value, date) else str(value)


def items_of(net: Network, part: str) -> Items:
    if part == "network":
        return {"title": net.title, "crs": net.crs}
    held, items = getattr(net, part), Items()
    if part in _OWNERS:
        for row in held.to_dict("records"):
            items.setdefault(row.pop(_OWNERS[part]), []).append(plain(row))
    elif part in _OPERATION:
        for item in held:
            items[unused_id(_name(item), items)] = values = plain(item)
            if values.get("comment") == "":  # which a list of changes need not show
                del values["comment"]
    else:
        items = plain(held)
    return items


def _name(item: Control | Rule | LevelControl) -> str:
    """Controls have no ID, so they go by what an edit is least likely to change."""
    if isinstance(item, Rule):
        return item.id
    if isinstance(item, LevelControl):
        return f"{item.pump} by {item.tank}"
    return f"{item.action.link} {item.trigger} {item.node or round(item.threshold)}"


def put_items(net: Network, part: str, items: Items) -> None:
    """Give the network these in place of its own. Settings that are not named stay."""
    try:
        if part in SETTINGS:
            _put_settings(net if part == "network" else getattr(net, part), part, net, items)
        elif part in _OWNERS:
            rows = [{_OWNERS[part]: id, **row} for id, group in items.items() for row in group]
            own = pd.DataFrame(rows).drop(columns=make_table(part).columns, errors="ignore")
            setattr(net, part, make_table(part, rows).join(own))
        elif part in _OPERATION:
            setattr(net, part, list(map(_DECODERS[part], items.values())))
        else:
            setattr(net, part, {id: _DECODERS[part](value) for id, value in items.items()})
    except (TypeError, ValueError, KeyError, AttributeError) as error:
        raise InputError(f"The {part} are not in the form expected ({error}). Mend them.") from None


def _put_settings(group: Any, part: str, net: Network, items: Items) -> None:
    known = items_of(net, part)
    for name, value in items.items():
        if name not in known:
            remedy = suggestion(name, known, f"They have {', '.join(known)}.")
            raise InputError(f"The {part} have no {name}. {remedy}")
        is_text, is_flag = isinstance(known[name], str), isinstance(known[name], bool)
        if is_text:
            value = "" if value is None else str(value)
        elif is_flag and value not in (True, False):
            raise InputError(f"The setting {name} is {value!r}. Give true or false.")
        elif isinstance(known[name], int | float) and not is_flag:
            value = round(float(value)) if name.endswith("_s") and part == "times" else float(value)
        setattr(group, name, [tuple(label) for label in value] if name == "labels" else value)


def _points(value: Iterable[Any]) -> list[tuple[float, float]]:
    return [(float(x), float(y)) for x, y in value]


def _rule(value: Items) -> Rule:
    actions = {name: tuple(Action(**a) for a in value[name]) for name in ("then", "otherwise")}
    groups = tuple(tuple(Condition(**test) for test in group) for group in value["conditions"])
    parts: Items = {**value, **actions, "conditions": groups}
    return Rule(**parts)


_DECODERS: dict[str, Callable[[Any], Any]] = {
    "patterns": lambda factors: list(map(float, factors)),
    "curves": _points,
    "vertices": _points,
    "controls": lambda value: Control(**value | {"action": Action(**value["action"])}),
    "rules": _rule,
    "level_controls": lambda v: LevelControl(**v | {"speeds": tuple(_points(v["speeds"]))}),
}
