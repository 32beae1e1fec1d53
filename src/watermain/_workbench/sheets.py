"""Tables as the page shows them. A filter compares just what is shown."""

from __future__ import annotations

import operator
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from watermain._errors import InputError
from watermain._views.display import MISSING, Display, shared_decimals
from watermain._workbench.measures import exact_text, is_time, metric_value

PAGE_ROWS = 100

_TEST = re.compile(r"(<=|>=|<>|!=|[<>=≤≥≠]|)\s*(.*)", re.DOTALL)
_RELATIONS = {"<": operator.lt, ">": operator.gt, "=": operator.eq, "": operator.eq}
_RELATIONS |= {"<=": operator.le, "≤": operator.le, ">=": operator.ge, "≥": operator.ge}
_RELATIONS |= dict.fromkeys(("<>", "!=", "≠"), operator.ne)


@dataclass
class Sheet:
    """The `exact` columns are the model's data, which are not rounded for the eye."""

    table: pd.DataFrame
    display: Display
    exact: Collection[str] = ()

    def _is_number(self, name: str) -> bool:
        return self.table[name].dtype.kind in "fiu"

    def _style(self, name: str) -> str:
        """All pages of a column share it."""
        if name in self.exact:
            return "z.6g"
        if name.endswith("_mm") or is_time(name):
            return "z.10g" if is_time(name) else "z.4g"
        if self.table[name].dtype.kind != "f" and not self.display.unit(name):
            return "z.0f"
        return f"z.{shared_decimals(self.display.values(name, self.table[name]), 2)}f"

    def texts(self, name: str, rows: pd.DataFrame) -> list[str]:
        cells, display = rows[name].tolist(), self.display
        if name in self.exact:
            return [exact_text(name, cell, display) for cell in cells]
        if not self._is_number(name) or is_time(name):
            return [display.cell(name, cell) for cell in cells]
        style = self._style(name).replace(".", ",.")
        values = display.values(name, rows[name])
        return [MISSING if np.isnan(value) else format(value, style) for value in values]

    def _passes(self, name: str, text: str) -> np.ndarray:
        """A number is compared, as in `< 20`. Text is looked for, or after `=` must be the same."""
        sign, wanted = _TEST.fullmatch(text).groups()  # type: ignore[union-attr]
        if not wanted:
            return np.ones(len(self.table), bool)
        if not self._is_number(name):
            cells = [cell.lower() for cell in self.texts(name, self.table)]
            if sign and _RELATIONS[sign] in (operator.eq, operator.ne):
                return np.array([_RELATIONS[sign](cell, wanted.lower()) for cell in cells], bool)
            return np.array([text.lower() in cell for cell in cells], bool)
        display, style = self.display, self._style(name)
        limit = display.values(name, metric_value(name, wanted, display, is_as_shown=True))
        # In another unit, 6 in is the 152.4 mm that the table shows.
        limit = float(format(limit, style if re.search(r"[^\d\s.,+-]", wanted) else ".12g"))
        shown = np.array([format(v, style) for v in display.values(name, self.table[name])], float)
        return np.asarray(_RELATIONS[sign](shown, limit) & ~np.isnan(shown))

    def chosen(self, asked: Mapping[str, Any]) -> tuple[pd.DataFrame, list[str]]:
        """Returns the rows that pass the filters, sorted; and what is wrong with any filter."""
        passes, problems = np.ones(len(self.table), bool), []
        for name, text in asked.get("filters", {}).items():
            try:
                passes &= name not in self.table or self._passes(name, text.strip())
            except InputError as error:
                passes[:] = False
                problems.append(f"{self.display.words(name)}: {error}")
        rows = self.table[passes]
        if (name := asked.get("sort", "")) in rows:
            key = None if rows[name].dtype.kind in "fiub" else _naturally
            rows = rows.sort_values(
                name, ascending=not asked.get("falling"), key=key, kind="stable"
            )
        return rows, problems

    def columns(self) -> list[dict[str, Any]]:
        return [
            {"name": name, "label": self.display.label(name), "is_number": self._is_number(name)}
            for name in self.table.columns
        ]

    def cells(self, rows: pd.DataFrame) -> list[tuple[str, ...]]:
        return list(zip(*(self.texts(name, rows) for name in rows.columns), strict=True))


def _naturally(cells: pd.Series[Any]) -> pd.Series[Any]:
    """P2 comes before P10."""
    return cells.astype(str).str.replace(r"\d+", lambda digits: digits[0].zfill(12), regex=True)
