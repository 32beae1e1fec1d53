"""A regional system: zones, sources and transfers, from a file or from a model."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from watermain._errors import InputError, Problem, suggestion
from watermain._formats.tables import Table, TableLike
from watermain._formats.text import read_toml

DEMAND, CAPACITY, COST = "demand_m3_per_day", "capacity_m3_per_day", "cost_per_m3"

_KWH_PER_M3_AND_M = 9.81 / 3600 / 0.7  # at a usual efficiency
_KEYS = {
    "": ("zones", "sources", "transfers", "horizons", "days", "hours", "price_per_kwh"),
    "zones": (DEMAND,),
    "sources": ("zone", CAPACITY, COST, "lift_m"),
    "transfers": ("from", "to", CAPACITY, COST, "lift_m", "both_ways"),
}


@dataclass(frozen=True)
class Way:
    """A source has no `start`. What may change with time is a number, or one for each horizon."""

    id: str
    start: str
    end: str
    capacity: float | Mapping[str, float]
    cost: float
    is_pumped: bool


@dataclass
class Scheme:
    demands: dict[str, float | Mapping[str, float]]
    ways: list[Way]
    horizons: dict[str, float] = field(default_factory=lambda: {"today": 1.0})
    days: dict[str, float] = field(default_factory=lambda: {"average": 1.0})
    hours: float = 20.0


def read_scheme(source: TableLike | Mapping[str, Any]) -> Scheme:
    path = None if isinstance(source, Mapping | pd.DataFrame) else os.fspath(source)
    if path and path.lower().endswith(".toml"):
        source = read_toml(Path(path))
    document = source if isinstance(source, Mapping) else _from_table(source)
    reader = _Reader()
    scheme = reader.scheme(document)
    if reader.faults:
        raise InputError(Problem(text, path) for text in reader.faults)
    return scheme


def _from_table(source: TableLike) -> dict[str, Any]:
    numbers = (DEMAND, CAPACITY, COST, "lift_m", "factor")
    texts = ("zone", "from", "to", "both_ways")
    table = Table(source, {"kind": ("type",), "id": ("name",)}, dict.fromkeys(numbers + texts, ()))
    columns: dict[str, Any] = {
        name: table.readings(name).tolist() for name in numbers if name in table
    }
    columns |= {name: table.cells(name) for name in texts if name in table}
    document: dict[str, Any] = {}
    for row, (kind, id) in enumerate(zip(table.cells("kind"), table.cells("id"), strict=True)):
        values = {
            name: cells[row]
            for name, cells in columns.items()
            if cells[row] != "" and not pd.isna(cells[row])
        }
        part = kind.lower().removesuffix("s") + "s"
        if part == "sources" and "to" in values:
            values["zone"] = values.pop("to")
        if "both_ways" in values:
            values["both_ways"] = values["both_ways"].lower() in ("1", "true", "yes")
        if id in document.setdefault(part, {}):
            raise InputError(
                [
                    Problem(
                        f"The {kind} {id} stands twice. Rename one.", table.path, table.lines[row]
                    )
                ]
            )
        document[part][id] = values.get("factor") if part in ("horizons", "days") else values
    return document


class _Reader:
    def __init__(self) -> None:
        self.faults: list[str] = []
        self._horizons: list[str] = []

    def _entries(self, document: Mapping[str, Any], part: str) -> dict[str, Any]:
        given = document.get(part, {})
        if isinstance(given, list) and all(isinstance(entry, dict) for entry in given):
            given = {
                str(e.get("id") or e.get("name") or f"{e.get('from')}-{e.get('to')}"): {
                    k: v for k, v in e.items() if k not in ("id", "name")
                }
                for e in given
            }
        if not isinstance(given, Mapping) or (
            part in _KEYS and not all(isinstance(e, Mapping) for e in given.values())
        ):
            self.faults.append(f"The {part} must be named, as in [{part}.North]. Write them so.")
            return {}
        for id, entry in given.items() if part in _KEYS else ():
            self._check_keys(entry, part, f"{part[:-1].capitalize()} {id}")
        return {str(id): entry for id, entry in given.items()}

    def _check_keys(self, entry: Mapping[str, Any], part: str, subject: str) -> None:
        for key in (key for key in entry if key not in _KEYS[part]):
            self.faults.append(
                f"{subject} has {key}. "
                f"{suggestion(key, _KEYS[part], 'It may have ' + ', '.join(_KEYS[part]) + '.')}"
            )

    def _number(self, value: Any, what: str) -> float:
        if (
            isinstance(value, int | float)
            and value >= 0
            and (math.isfinite(value) or "capacity" in what)
        ):
            return float(value)
        self.faults.append(
            f"The {what} is {'missing' if value is None else repr(value)}. Give a number of zero "
            "or more."
        )
        return 0.0

    def _by_horizon(self, value: Any, what: str) -> float | dict[str, float]:
        if isinstance(value, Mapping):
            given = {str(horizon): number for horizon, number in value.items()}
            return {
                name: self._number(given.get(name), f"{what} in {name}") for name in self._horizons
            }
        return self._number(value, what)

    def scheme(self, document: Mapping[str, Any]) -> Scheme:
        self._check_keys(document, "", "The file")
        zones, scheme = self._entries(document, "zones"), Scheme({}, [])
        named = {
            str(h): 1.0
            for zone in zones.values()
            if isinstance(zone.get(DEMAND), Mapping)
            for h in zone[DEMAND]
        }
        factors = {
            part: {
                id: self._number(v, f"factor of {id}")
                for id, v in self._entries(document, part).items()
            }
            for part in ("horizons", "days")
        }
        scheme.horizons = factors["horizons"] or named or scheme.horizons
        scheme.days = factors["days"] or scheme.days
        self._horizons = list(scheme.horizons)
        scheme.hours = self._number(document.get("hours", scheme.hours), "number of hours")
        scheme.demands = {
            id: self._by_horizon(zone.get(DEMAND, 0), f"demand of {id}")
            for id, zone in zones.items()
        }
        price = self._number(document.get("price_per_kwh", 1), "price of energy")
        for part in "sources", "transfers":
            for id, entry in self._entries(document, part).items():
                ends = [
                    str(entry.get(key, ""))
                    for key in (("zone",) if part == "sources" else ("from", "to"))
                ]
                for zone in (zone for zone in ends if zone not in zones):
                    self.faults.append(
                        f"{part[:-1].capitalize()} {id} names the zone {zone!r}. "
                        f"{suggestion(zone, zones, 'Define it.')}"
                    )
                lift = self._number(entry.get("lift_m", 0), f"lift of {id}")
                cost = (
                    self._number(entry.get(COST, 0), f"cost of {id}")
                    + price * lift * _KWH_PER_M3_AND_M
                )
                capacity = self._by_horizon(entry.get(CAPACITY, math.inf), f"capacity of {id}")
                start, end, is_pumped = *["", *ends][-2:], entry.get("lift_m") != 0
                scheme.ways.append(Way(id, start, end, capacity, cost, is_pumped))
                scheme.ways += [Way(id, end, start, capacity, cost, is_pumped)] * bool(
                    entry.get("both_ways")
                )
        if not self.faults and not (zones and any(not way.start for way in scheme.ways)):
            self.faults.append("A scheme needs zones and at least one source. Add them.")
        return scheme
