"""The short lists that belong to an element: demand categories, a source, and level controls."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from watermain._errors import InputError, one_of
from watermain._network.model import Network
from watermain._network.operation import LevelControl
from watermain._network.parts import items_of, put_items
from watermain._network.schema import SCHEMA, Column
from watermain._views.display import Display
from watermain._workbench.editing.values import typed_value
from watermain._workbench.measures import exact_text, metric_value

LISTS = {
    "junctions": {"extra_demands": "Further demands", "quality_sources": "Source of the chemical"},
    "reservoirs": {"quality_sources": "Source of the chemical"},
    "tanks": {"quality_sources": "Source of the chemical"},
    "pumps": {"level_controls": "Speed by a tank's level"},
}
_LEVEL_COLUMNS = (
    Column("tank", "The tank whose level sets the speed", "", refers_to="tank"),
    Column("speeds", "Levels and their speeds, as in 1=1 4=0.7", ""),
    Column("from_clock_s", "The time of day from which it holds"),
    Column("to_clock_s", "The time of day until which it holds; the same for all day"),
    Column("priority", "The highest governs"),
)


def columns_of(part: str) -> Sequence[Column]:
    return _LEVEL_COLUMNS if part == "level_controls" else SCHEMA[part][1:]


def rows_of(net: Network, part: str, owner: str, display: Display) -> list[dict[str, str]]:
    rows: list[dict[Any, Any]]
    if part == "level_controls":
        rows = [
            vars(own) | {"speeds": _speeds(own, display)}
            for own in net.level_controls
            if own.pump == owner
        ]
    else:
        table = getattr(net, part)
        rows = table[table[SCHEMA[part][0].name] == owner].to_dict("records")
    return [
        {c.name: exact_text(c.name, row[c.name], display) for c in columns_of(part)} for row in rows
    ]


def _speeds(control: LevelControl, display: Display) -> str:
    return " ".join(
        f"{exact_text('level_m', at, display)}={speed:g}" for at, speed in control.speeds
    )


def add_row(net: Network, part: str, owner: str) -> None:
    """It changes nothing until it is filled in."""
    if (
        one_of(part, ("extra_demands", "quality_sources", "level_controls"), "list")
        != "level_controls"
    ):
        items = items_of(net, part)
        if part == "quality_sources" and owner in items:
            raise InputError(f"{owner} has a source already. Change that one.")
        items.setdefault(owner, []).append({"strength": 0.0} if part == "quality_sources" else {})
        put_items(net, part, items)
    elif len(net.tanks):
        speeds = ((0.0, float(pd.Series(net.pumps["speed"]).fillna(1)[owner])),)
        net.level_controls.append(LevelControl(owner, net.tanks.index[0], speeds))
    else:
        raise InputError("The network has no tank. Add one first.")


def change_row(
    net: Network, part: str, owner: str, row: int, typed: Mapping[str, str] | None, display: Display
) -> None:
    """Without typed values, the row is removed."""
    if not 0 <= row < len(rows_of(net, part, owner, display)):
        raise InputError("That row is no longer there. Try again.")
    if part == "level_controls":
        at = [n for n, own in enumerate(net.level_controls) if own.pump == owner][row]
        given = {name: _level_value(name, text, display) for name, text in (typed or {}).items()}
        changed = LevelControl(**vars(net.level_controls[at]) | given)
        net.level_controls[at : at + 1] = [changed] * bool(typed)
        return
    rows = (items := items_of(net, part))[owner]
    given = rows[row] | {n: typed_value(net, part, n, t, display) for n, t in (typed or {}).items()}
    rows[row : row + 1] = [{n: v for n, v in given.items() if v is not None}] * bool(typed)
    put_items(net, part, items)


def _level_value(name: str, text: str, display: Display) -> Any:
    if one_of(name, [column.name for column in _LEVEL_COLUMNS], "column") == "tank":
        return text
    if name != "speeds":
        value = metric_value(name, text or "0", display)
        return value if name == "priority" else round(value)
    pairs = [pair.partition("=") for pair in re.sub(r"\s*=\s*", "=", text).split()]
    return tuple(
        (metric_value("level_m", level, display), metric_value("speed", speed, display))
        for level, _, speed in pairs
    )
