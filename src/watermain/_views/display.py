"""Metric values in the units that the reader wants. A name's ending says what it holds."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from watermain._errors import one_of
from watermain._network.model import Network
from watermain._network.own_units import has_us_units
from watermain._results.units import split_unit
from watermain._units import clock

_WORDS = {"id": "ID", "ili": "ILI", "from_node": "From", "to_node": "To", "headloss": "Head loss"}
_WORDS |= {f"local{s}": f"Sensitivity{s.replace('_', ' ')}" for s in ("", "_before", "_after")}
MISSING = "–"

_NOISE = 1e-5


class Display:
    def __init__(self, net: Network, units: str | None) -> None:
        own = "us" if has_us_units(net) else "si"
        self.is_us = one_of((units or own).lower(), ("si", "us"), "system of units") == "us"
        self._gravity = net.options.specific_gravity

    def _parts(self, name: str) -> tuple[str, str, float]:
        """Returns the name without its ending, the unit to show, and its size."""
        stem, unit = split_unit(name, self._gravity)
        if unit.metric == "s":  # times are shown as on a clock
            return stem, "", 1.0
        return (stem, unit.us, unit.us_size) if self.is_us else (stem, unit.metric, 1.0)

    def unit(self, name: str) -> str:
        return self._parts(name)[1]

    def values(self, name: str, values: Any) -> Any:
        return np.asarray(values, float) / self._parts(name)[2]

    def stem(self, name: str) -> str:
        return self._parts(name)[0]

    def words(self, name: str) -> str:
        return _WORDS.get(stem := self.stem(name), stem.replace("_", " ").capitalize())

    def label(self, name: str, words: str = "") -> str:
        words, unit = words or self.words(name), self.unit(name)
        return f"{words} ({unit})" if unit else words

    def cell(self, name: str, value: Any) -> str:
        """Returns a value without its unit."""
        if isinstance(value, str):
            return value
        if value is None or pd.isna(value):
            return MISSING
        if isinstance(value, bool | np.bool_):
            return "yes" if value else "no"
        if name.endswith("_s"):
            return clock(value) if float(value).is_integer() else f"{value:.4g} s"
        if _is_year(name):
            return f"{value:.0f}"
        if isinstance(value, int | np.integer) and not self.unit(name):
            return f"{value:,}"
        shown = value / self._parts(name)[2]
        return f"{shown:.4g}" if name.endswith("_mm") else number(shown)

    def amount(self, name: str, value: Any) -> str:
        """Returns a value with its unit, for a sentence."""
        unit = "" if pd.isna(value) else self.unit(name)
        return self.cell(name, value) + (unit if unit in ("%", "") else f" {unit}")

    def exactly(self, name: str, value: float) -> str:
        """Returns a value with its unit, and with digits enough to type it again."""
        unit = self.unit(name)
        return f"{self.values(name, value):.6g}" + (unit if unit == "%" else f" {unit}")

    def table(self, frame: pd.DataFrame) -> tuple[list[str], list[list[str]], list[bool]]:
        """Headings, rows of text, and which columns are numbers."""
        names = [str(name) for name in frame.columns]
        columns = [self._column(name, frame.iloc[:, n]) for n, name in enumerate(names)]
        is_number = [kind.kind in "fiu" for kind in frame.dtypes]
        return list(map(self.label, names)), list(map(list, zip(*columns, strict=True))), is_number

    def _column(self, name: str, cells: pd.Series[Any]) -> list[str]:
        """Numbers in a column share their decimals, so that they line up."""
        if cells.dtype.kind != "f" or name.endswith(("_s", "_mm")) or _is_year(name):
            return [self.cell(name, value) for value in cells.tolist()]
        return aligned(self.values(name, cells), 2)


def _is_year(name: str) -> bool:
    return name in ("year", "installed") or (name.endswith("_year") and "_per_" not in name)


def aligned(values: np.ndarray, most_extra: int) -> list[str]:
    decimals = shared_decimals(values, most_extra)
    return [MISSING if math.isnan(value) else f"{value:z,.{decimals}f}" for value in values]


def shared_decimals(values: np.ndarray, most_extra: int) -> int:
    """Those of the usual value, but at most so many more than the largest needs."""
    sizes = np.abs(values[np.abs(values) > _NOISE])
    if not len(sizes := sizes[np.isfinite(sizes)]):
        return 0
    return min(_decimals(np.median(sizes)), _decimals(sizes.max()) + most_extra)


def _decimals(size: float) -> int:
    """As many as an engineer would read: three digits, or a few more."""
    return max(0, 2 - math.floor(math.log10(size)), 1 if size < 1000 else 0)


def number(value: float) -> str:
    if not math.isfinite(value):
        return MISSING
    return f"{value:,.{_decimals(abs(value))}f}" if abs(value) > _NOISE else "0"
