"""Rows that sum up the others, as people put them under a table."""

import re
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from watermain._formats.numbers import NO_VALUE, is_failed_formula, parse_numbers
from watermain._formats.written_units import split_cell

_SUM = r"(?:sub\W?|grand\W?)?totals?|sum|summe|gesamt|somme|suma"
_SUM += "|totale|totaal|összesen|итого|合计|合計"
_STATISTICS: dict[str, Callable[[Any], Any]] = {
    _SUM: np.sum,
    "average|avg|mean|mittelwert|moyenne": np.mean,
    "min|minimum": np.min,
    "max|maximum": np.max,
    "median": np.median,
    "count": len,
    r"st(?:andar)?d?\W*dev(?:iation)?": lambda values: np.std(values, ddof=len(values) > 1),
}
_WORD = re.compile(rf"\b(?:{'|'.join(_STATISTICS)})\b", re.I)


def is_total(name: str) -> bool:
    return bool(re.fullmatch(rf"\W*(?:{_SUM})\W*", name, re.I))


def summary_rows(
    rows: Sequence[Sequence[str]], wanted: Collection[int], times: Collection[int]
) -> list[int]:
    """Their places. `wanted` are the columns that are read, and `times` those of dates or times.

    A customer may be called Total or Max. So a row must also lack a time, or lack what all others
    have, or hold just the figures that its label promises.
    """
    labels = {}
    for at, cells in enumerate(rows):
        candidates = (next(filter(None, cells)), *(cells[place] for place in wanted))
        if label := next(filter(_WORD.search, candidates), ""):
            labels[at] = label
    if len(labels) == len(rows):
        return []
    if times:
        found = [at for at in labels if not any(_is_time(rows[at][place]) for place in times)]
    else:
        found = _confirmed(rows, labels, wanted)
    last, others = len(rows) - 1, [row for at, row in enumerate(rows[:-1]) if at not in labels]
    if len(others) > 1 and not rows[last][0] and _lacks(rows[last], others, wanted):
        found += [last] * (last not in labels and _holds(rows[last], "", others, np.sum))
    return found


def _confirmed(
    rows: Sequence[Sequence[str]], labels: dict[int, str], wanted: Collection[int]
) -> list[int]:
    found: list[int] = []
    plain = [cells for at, cells in enumerate(rows) if at not in labels]
    for at, label in labels.items():
        cells, word = rows[at], _WORD.findall(label)[0]
        function = next(f for words, f in _STATISTICS.items() if re.fullmatch(words, word, re.I))
        is_last = at >= len(rows) - len(_STATISTICS)
        is_bare = label.strip(" :.*") == word
        if not ((is_bare and is_last) or is_total(word)) or _figures(cells, label) is None:
            continue
        since = rows[found[-1] + 1 if found else 0 : at]
        if (
            (is_bare and _lacks(cells, plain, wanted))
            or _holds(cells, label, since, function)
            or _holds(cells, label, plain, function)
            or (is_total(word) and is_last and _holds(cells, label, plain, len))
        ):
            found.append(at)
    return found


def _is_time(cell: str) -> bool:
    return any(map(str.isdigit, cell)) and not _WORD.search(cell)


def _lacks(cells: Sequence[str], others: Sequence[Sequence[str]], wanted: Collection[int]) -> bool:
    """Whether it has nothing, or a label, in a column where all others have a number or a name."""

    def is_lacking(place: int) -> bool:
        if not cells[place]:
            return all(row[place] for row in others)
        is_label = len(wanted) > 1 and bool(_WORD.search(cells[place]))
        return is_label and all(split_cell(row[place])[0][:1].isdigit() for row in others)

    return any(map(is_lacking, wanted))


def _figures(cells: Sequence[str], label: str) -> dict[int, str] | None:
    """Returns its numbers, by column; None if it also holds other text than the label."""
    given = {
        place: split_cell(cell)[0]
        for place, cell in enumerate(cells)
        if cell != label and cell.lower() not in NO_VALUE and not is_failed_formula(cell)
    }
    return (
        given
        if all(text[-1].isdigit() and not text[0].isalpha() for text in given.values())
        else None
    )


def _holds(
    cells: Sequence[str],
    label: str,
    others: Sequence[Sequence[str]],
    function: Callable[[Any], Any],
) -> bool:
    """Returns whether each of its numbers is that function of the column, but for rounding."""
    if not others or not (figures := _figures(cells, label)):
        return False
    for place, text in figures.items():
        *values, stated = parse_numbers([*(split_cell(row[place])[0] for row in others), text])
        known = [1.0] * len(values) if function is len else [v for v in values if not np.isnan(v)]
        if not known or not np.isclose(stated, function(known), rtol=0.005, atol=0):
            return False
    return True
