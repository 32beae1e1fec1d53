"""Numbers as people write them in cells: with decimal commas, and with thousands set apart."""

import math
import re
from collections.abc import Iterable, Sequence
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from watermain._units import clock

NO_VALUE = frozenset(("", "-", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none"))

# #DIV/0! and its kin in any language, LibreOffice's Err:502, and the #### of a narrow column.
_FAILED_FORMULA = re.compile(r"#[^\s#]+[!?]|#N[/.]?[A-Z]|#[A-ZÁ-Ű_]{5,}|#{3,}|Err:\d{3}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([,.' ])\d{3}(\1\d{3})*(?!\1)([.,]\d+)?")
_FRACTION = re.compile(r"[-+]?\d+[.,]\d+")
_SPELLINGS = str.maketrans({"\xa0": " ", "\u202f": " ", "\u2009": " ", "−": "-", "’": "'"})
_SPELLINGS |= {wide: chr(wide - 0xFEE0) for wide in range(ord("＋"), ord("９") + 1)}


def cell_text(value: Any) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else str(int(value)) if value.is_integer() else repr(value)
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, timedelta) and value >= timedelta():
        return clock(value.total_seconds())
    return str(value).replace("\xa0", " ").strip()


def is_failed_formula(cell: str) -> bool:
    return bool(_FAILED_FORMULA.fullmatch(cell))


def parse_numbers(cells: Sequence[str], beside: Iterable[str] = ()) -> NDArray[np.float64]:
    """NaN for what is no finite number, or could be two.

    A column's cells explain one another; where they do not, the numbers `beside` them may.
    """
    cells = list(map(plainly_spelled, cells))
    decimal_marks = {_decimal_mark(cell) for cell in cells if "," in cell or "." in cell}
    if decimal_marks == {""}:
        decimal_marks = {_decimal_mark(cell) for cell in beside if _FRACTION.fullmatch(cell)}
    numbers = np.array([_number(cell, decimal_marks) for cell in cells], float)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def plainly_spelled(cell: str) -> str:
    return cell if cell.isascii() else cell.translate(_SPELLINGS)


def is_ambiguous(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell))


def _decimal_mark(cell: str) -> str:
    """Returns the one that this cell shows beyond doubt, if any."""
    if not (grouped := _GROUPED.fullmatch(cell)):
        return ("," if "," in cell else ".") if cell[-1].isdigit() else ""
    mark, has_more_groups, decimals = grouped.groups()
    return decimals[0] if decimals else {",": ".", ".": ","}.get(mark, "") * bool(has_more_groups)


def _number(cell: str, decimal_marks: set[str]) -> float:
    if grouped := _GROUPED.fullmatch(cell):
        mark, has_more_groups, has_decimals = grouped.groups()
        other_is_decimal = decimal_marks - {""} == {",", "."} - {mark}
        if has_more_groups or has_decimals or mark in "' " or other_is_decimal:
            cell = cell.replace(mark, "")
        elif mark == "," and "," not in decimal_marks:
            return math.nan
    try:
        return math.nan if "_" in cell else float(cell.replace(",", "."))
    except ValueError:
        return math.nan
