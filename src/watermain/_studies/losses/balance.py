"""The IWA water balance, with its margins, and the infrastructure leakage index.

Margins are of 95%, and add in quadrature.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from watermain._errors import InputError, Problem, suggestion
from watermain._formats.headings import plain_heading
from watermain._formats.tables import Table, TableLike
from watermain._units import quantity

INPUT, BILLED, REAL = "system input", "billed metered", "real losses"
APPARENT = "unauthorised", "meter errors", "data errors"

# With the margin in percent that each gets unless one is given.
_ITEMS = {"own sources": 2, "imported": 2, INPUT: 2, "exported": 2, BILLED: 2}
_ITEMS |= {"billed unmetered": 20, "unbilled metered": 2, "unbilled unmetered": 50}
_ITEMS |= dict.fromkeys(APPARENT, 50)
_OTHER_NAMES = {
    "own sources": ("volume from own sources", "production"),
    "imported": ("water imported", "import"),
    INPUT: ("system input volume", "input"),
    "exported": ("water exported", "export"),
    BILLED: ("billed", "sales"),
    "unauthorised": ("unauthorized", "theft"),
    "meter errors": ("customer metering inaccuracies", "metering inaccuracies"),
    "data errors": ("systematic data handling errors", "data handling errors"),
}
_BILLED = {BILLED: 1, "billed unmetered": 1}
_AUTHORISED = _BILLED | {"unbilled metered": 1, "unbilled unmetered": 1}
_SUPPLIED = {"own sources": 1, "imported": 1, INPUT: 1, "exported": -1}


def _less(first: Mapping[str, int], *others: Mapping[str, int]) -> dict[str, int]:
    return {**first, **{item: -1 for other in others for item in other}}


# Each sum follows the last of the items that it needs.
_SUMS = {
    "exported": {"water supplied": _SUPPLIED},
    "unbilled unmetered": {
        "authorised consumption": _AUTHORISED,
        "water losses": _less(_SUPPLIED, _AUTHORISED),
    },
    "data errors": {
        "apparent losses": dict.fromkeys(APPARENT, 1),
        REAL: _less(_SUPPLIED, _AUTHORISED, dict.fromkeys(APPARENT, 1)),
        "non-revenue water": _less(_SUPPLIED, _BILLED),
    },
}


class Volume(NamedTuple):
    m3: float
    margin_m3: float

    @classmethod
    def of(cls, item: str, m3: float, percent: float = math.nan) -> "Volume":
        return cls(m3, m3 * (_ITEMS[item] if math.isnan(percent) else percent) / 100)


def read_audit(source: TableLike | Mapping[str, float | str]) -> dict[str, Volume]:
    if isinstance(source, Mapping):
        volumes = [quantity(value, "volume", f"volume of {item}") for item, value in source.items()]
        source = pd.DataFrame({"item": list(source), "volume_m3": volumes})
    required = {"item": ("component", "name"), "volume_m3": ("volume", "value")}
    table = Table(source, required, {"margin_percent": ("margin", "uncertainty", "accuracy")})
    known = {
        plain_heading(name): item for item in _ITEMS for name in (item, *_OTHER_NAMES.get(item, ()))
    }

    def item_named(text: str) -> str:
        if (item := known.get(plain_heading(text.lower().removesuffix("consumption")))) is None:
            remedy = suggestion(text, _ITEMS, f"The items are {', '.join(_ITEMS)}.")
            raise InputError(f"The balance has no item {text}. {remedy}")
        return item

    items, found = table.read("item", item_named), dict[str, Volume]()
    margins = (
        table.readings("margin_percent")
        if "margin_percent" in table
        else np.full(len(items), np.nan)
    )
    for item, m3, percent in zip(items, table.numbers("volume_m3"), margins, strict=True):
        old, new = found.get(item, Volume(0, 0)), Volume.of(item, m3, percent)
        found[item] = Volume(old.m3 + new.m3, math.hypot(old.margin_m3, new.margin_m3))
    if INPUT in found and found.keys() & {"own sources", "imported"}:
        text = "The system input is own sources and imports together. Give it, or them."
        raise InputError([Problem(text, table.path)])
    return found


def has_input(volumes: Mapping[str, Volume]) -> bool:
    return any(_SUPPLIED.get(item, 0) > 0 for item in volumes)


def has_sales(volumes: Mapping[str, Volume]) -> bool:
    return bool(volumes.keys() & _BILLED)


def balance_table(volumes: Mapping[str, Volume]) -> pd.DataFrame:
    """The items that are given, and the sums. The index is the item."""
    rows = []
    for item in _ITEMS:
        if item in volumes:
            rows.append((item, *volumes[item], False))
        for name, signs in _SUMS.get(item, {}).items():
            parts = [(signs[own], volume) for own, volume in volumes.items() if own in signs]
            margin = math.hypot(*(volume.margin_m3 for _, volume in parts))
            rows.append((name, sum(sign * volume.m3 for sign, volume in parts), margin, True))
    table = pd.DataFrame(
        rows, [row[0] for row in rows], ["item", "volume_m3", "margin_m3", "is_sum"]
    )
    if not (supplied := table["volume_m3"]["water supplied"]) > 0:
        raise InputError("No water is supplied: the exports are as large as the input. Check them.")
    return table.assign(share_percent=100 * table["volume_m3"] / supplied)


def unavoidable_m3_per_day(
    mains_m: Any, connections: Any, service_m: float, pressure_m: Any
) -> Any:
    """By Lambert and others (1999). `service_m` is from the street's edge to the meter."""
    return (0.018 * mains_m + (0.8 + 0.025 * service_m) * connections) * pressure_m / 1000
