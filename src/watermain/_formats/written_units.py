"""Units as tables hold them: at the end of a heading, in a row of their own, or in a cell."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from watermain._formats.numbers import parse_numbers, plainly_spelled
from watermain._units import FOOT_M, INCH_MM, unit_named, unit_size

_KINDS = ("length", "diameter", "pressure", "flow", "volume", "power", "velocity", "time")
_SPELLINGS = {
    r"^(m|ft)\W*(h2o|h₂o|wc|ws|ce|ca|head|asl|aod)$": r"\1",
    r"^(bar|psi|kpa)\W*g$": r"\1",
    r"^us\W*survey\W*": "",
    "^hrs$": "h",
    r"^(lf|lin(eal|ear|\.)? ?f(ee|oo)?t)$": "ft",
    "^mins$": "min",
}
# Those that no option takes.
_FURTHER_SIZES = {
    "length": {"cm": 0.01, "dm": 0.1, "yd": 3 * FOOT_M},
    "pressure": {"mbar": unit_size("bar", "pressure") / 1000},
    "percent": {"%": 1.0, "percent": 1.0},
    "share": {"%": 0.01, "percent": 0.01},
    "years": dict.fromkeys(("a", "y", "yr", "yrs", "year", "years"), 1.0),
    "roughness": {"c": 1.0, "mm": 1.0, "in": INCH_MM, "ft": 1000 * FOOT_M, "mft": FOOT_M},
}
_CURRENCY = (
    r"(?:(?:us|[acr])?\$|[€£¥₹₽₺₩]|usd|eur|euros?|gbp|chf|cad|aud|nzd|jpy|cny|inr|brl|zar|huf|pln"
    r"|czk|sek|nok|dkk|kr|zł|kč)"
)
_PRICE = re.compile(rf"({_CURRENCY})?\s*(?:(?:/|per\b)\s*(.+))?")
_NUMBER_WITH_UNIT = re.compile(
    rf"({_CURRENCY})?\s*([-+]?[.,]?\d(?:[\d.,'\s]*\d)?(?:e[-+]?\d+)?)\s*([^\d\s.,:-].*)?", re.I
)
# By the end of a column's name: the kinds of unit that it takes, and its own.
_COLUMN_UNITS = {
    "_m3_per_day": (("flow",), "m3/d"),
    "_per_m3": (("money per volume",), ""),
    "_m3": (("volume",), ""),
    "_per_m": (("money per length",), ""),
    "_lps": (("flow",), ""),
    "_mm": (("diameter",), ""),
    "_m": (("length", "pressure"), ""),
    "_percent": (("percent",), ""),
    "_years": (("years",), ""),
    "year": (("years",), ""),
    "efficiency": (("percent",), ""),
    "factor": (("share",), ""),
    "roughness": (("roughness",), ""),
    "cost": (("money",), ""),
    "amount": (("money",), ""),
    "time": (("time",), ""),
}


@lru_cache(4096)
def size_of(unit: str, kind: str) -> float | None:
    """In the first unit of its kind; None if it is of another kind."""
    unit = unit.lower().strip(" ()[]")
    if kind.startswith("money"):
        price, per = _PRICE.fullmatch(unit), kind.partition(" per ")[2]
        if not unit or not price:
            return None
        size = size_of(price[2], per) if price[2] and per else None
        return size and 1 / size if price[2] else 1.0
    for spelling, short in _SPELLINGS.items():
        unit = re.sub(spelling, short, unit)
    if kind in _KINDS and not re.search("[%°]", unit) and (name := unit_named(unit, kind)):
        return unit_size(name, kind)
    return _FURTHER_SIZES.get(kind, {}).get(unit)


def length_m(unit: str) -> float:
    return size_of(unit, "length") or unit_size(unit, "length")  # which words the error


def unit_sizes(unit: str) -> dict[str, float]:
    """By each kind of quantity that it can measure."""
    kinds = (*_KINDS, "percent", "years", "money per length", "money per volume")
    return {kind: size for kind in kinds if (size := size_of(unit, kind))}


def contradict(first: str, second: str) -> bool:
    """Returns whether two units measure the same thing in different sizes."""
    sizes, others = unit_sizes(first), unit_sizes(second)
    shared = sizes.keys() & others.keys()
    return bool(shared) and all(sizes[kind] != others[kind] for kind in shared)


def has_unit(column: str) -> bool:
    return column.endswith(tuple(_COLUMN_UNITS))


def without_unit(column: str) -> str:
    """`diameter` for `diameter_mm`."""
    return column.removesuffix(
        next((e for e in _COLUMN_UNITS if column.endswith(e) and e[0] == "_"), "")
    )


def size_in_column(unit: str, column: str) -> float | None:
    """In the unit that the column's name ends in; None if it does not fit."""
    kinds, own = next((v for e, v in _COLUMN_UNITS.items() if column.endswith(e)), ((), ""))
    size = next(filter(None, (size_of(unit, kind) for kind in kinds)), None)
    return size / unit_size(own, kinds[0]) if size and own else size


@lru_cache(4096)
def split_heading(heading: str) -> tuple[str, str]:
    """Returns its words, and the unit or whatever stands in brackets after them."""
    if bracketed := re.fullmatch(r"(.*?)\s*[(\[](.+)[)\]]", heading):
        return bracketed[1], bracketed[2].strip()
    for gap in re.finditer(r"[\s_,/]+", heading[:200]):
        if gap.start() and unit_sizes(rest := heading[gap.end() :].replace("_", " ")):
            return heading[: gap.start()], rest
    return heading, ""


def split_cell(cell: str) -> tuple[str, str]:
    """The number and the unit of `3,2 bar` or `$45/m`. Other text comes back without a unit."""
    parts = _NUMBER_WITH_UNIT.fullmatch(plainly_spelled(cell)) if len(cell) < 60 else None
    return (parts[2], f"{parts[1] or ''}{parts[3] or ''}") if parts else (cell, "")


def numbers_with_units(
    cells: Sequence[str], beside: Iterable[str] = ()
) -> tuple[NDArray[np.float64], list[str]]:
    """NaN for what is no number. `beside` is as for `parse_numbers`."""
    parts = [(cell, "") if cell.replace(".", "").isdigit() else split_cell(cell) for cell in cells]
    numbers = parse_numbers(
        [number for number, _ in parts], (split_cell(cell)[0] for cell in beside)
    )
    return numbers, [unit for _, unit in parts]


def without_bare_currency(unit: str) -> str:
    """A `$` alone does not say per what, so it must not overrule a heading like `Cost ($/ft)`."""
    return "" if re.fullmatch(_CURRENCY, unit.strip().lower()) else unit


def currencies(units: Sequence[str]) -> set[str]:
    return {
        price[1] for unit in set(units) if (price := _PRICE.fullmatch(unit.lower())) and price[1]
    }


def cell_sizes(
    units: Sequence[str],
    size: Callable[[str], float | None],
    stated: float | None,
    usual: float | None,
) -> NDArray[np.float64]:
    """Returns the size of each cell's unit; NaN where it does not fit, or is in doubt.

    A bare number is in the unit `stated` for its column. Without one it is in the `usual` unit,
    unless other cells name another.
    """
    sizes = {unit: size(unit) or np.nan for unit in set(units) - {""}}
    named = {value for value in sizes.values() if not np.isnan(value)} | (
        {usual} if usual else set()
    )
    sizes[""] = stated or (named.pop() if len(named) == 1 else np.nan)
    return np.array([sizes[unit] for unit in units], float)
