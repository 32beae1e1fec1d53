"""Input tables, as people save them: CSV in any dialect, workbooks, or pandas tables."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from watermain._errors import InputError, Problem, listing
from watermain._formats.files import PathLike, decode, file_error, read_bytes

TableLike = PathLike | pd.DataFrame
Rows = list[tuple[int, list[str]]]
T = TypeVar("T")

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MOST_TITLE_ROWS = 20
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([,.' ])\d{3}(\1\d{3})*(?!\1)([.,]\d+)?")


class Table:
    """The named columns of a table, as text, with the line that each row came from."""

    def __init__(
        self,
        source: TableLike,
        required: Mapping[str, Sequence[str]],
        optional: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        """Each column is given with the other headings under which it is accepted."""
        self.path = None if isinstance(source, pd.DataFrame) else str(source)
        self._wanted = {**required, **(optional or {})}
        for rows in _readings(source):
            for at, (_, cells) in enumerate(rows[:_MOST_TITLE_ROWS]):
                self._places = self._find_columns(cells)
                if required.keys() <= self._places.keys():
                    self._rows, self._width = rows[at + 1 :], len(cells)
                    self._check_rows()
                    return
        text = f"No row holds the headings {listing(required)}. Put them above the columns."
        raise InputError([Problem(text, self.path)])

    def _find_columns(self, cells: list[str]) -> dict[str, int]:
        headings = [_plain(cell) for cell in cells]
        return {
            name: headings.index(found[0])
            for name, others in self._wanted.items()
            if (found := [h for h in map(_plain, (name, *others)) if h in headings])
        }

    def _check_rows(self) -> None:
        if not self._rows:
            raise InputError([Problem("The table has headings but no rows. Fill it.", self.path)])
        text = "The row has more cells than there are headings. Check its separators."
        long = [Problem(text, self.path, n) for n, cells in self._rows if any(cells[self._width :])]
        if long:
            raise InputError(long)

    @property
    def lines(self) -> list[int]:
        return [line for line, _ in self._rows]

    def __contains__(self, column: str) -> bool:
        return column in self._places

    def read(self, column: str, convert: Callable[[str], T]) -> list[T]:
        """Convert each cell. Whatever InputErrors that raises are reported together, by line."""
        place, values, problems = self._places[column], [], []
        for line, cells in self._rows:
            try:
                values.append(convert(cells[place] if place < len(cells) else ""))
            except InputError as error:
                problems.append(Problem(f"In the column {column}: {error}", self.path, line))
        if problems:
            raise InputError(problems)
        return values

    def numbers(self, column: str, *, positive: bool = False) -> NDArray[np.float64]:
        """Numbers of zero or more."""
        cells = self.read(column, str)
        has_decimal_commas = any("," in c and not _GROUPED.fullmatch(c) for c in cells)

        def convert(cell: str) -> float:
            value = _number(cell, has_decimal_commas)
            if not math.isfinite(value) or value < 0 or (positive and value == 0):
                bound = "above zero" if positive else "of zero or more"
                raise InputError(f"Found {cell!r}. Give a number {bound}.")
            return value

        return np.array(self.read(column, convert))


def _plain(heading: str) -> str:
    return re.sub(r"[\W_]+", "", heading.lower())


def _number(cell: str, has_decimal_commas: bool) -> float:
    if grouped := _GROUPED.fullmatch(cell):
        mark, has_more_groups, has_decimals = grouped.groups()
        if has_more_groups or has_decimals or mark in "' " or (mark == "." and has_decimal_commas):
            cell = cell.replace(mark, "")
        elif mark == "," and not has_decimal_commas:
            raise InputError(f"The comma in {cell} may mark decimals or thousands. Remove it.")
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan


def _cell_text(value: Any) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else str(int(value)) if value.is_integer() else repr(value)
    return "" if value is None else str(value).replace("\xa0", " ").strip()


def _numbered(rows: Sequence[Sequence[Any]]) -> Rows:
    texts = ([_cell_text(value) for value in row] for row in rows)
    return [(line, cells) for line, cells in enumerate(texts, 1) if any(cells)]


def _readings(source: TableLike) -> list[Rows]:
    """The ways in which the source could be a table: each sheet, or each separator."""
    if isinstance(source, pd.DataFrame):
        frame = source if source.index.name in (None, *source.columns) else source.reset_index()
        return [_numbered([list(frame.columns), *frame.astype(object).to_numpy().tolist()])]
    data = read_bytes(Path(source))
    if data.startswith(_WORKBOOK_MARKS):
        from python_calamine import CalamineError, CalamineWorkbook

        try:
            book = CalamineWorkbook.from_filelike(io.BytesIO(data))
            sheets = map(book.get_sheet_by_name, book.sheet_names)
            return [_numbered(sheet.to_python(skip_empty_area=False)) for sheet in sheets]
        except CalamineError:
            raise file_error(source, "This workbook cannot be opened. Save it again.") from None
    lines = decode(data).split("\n")
    separators = sorted(";\t,|", key=lambda mark: -sum(mark in line for line in lines))
    try:
        return [
            _numbered(list(csv.reader(lines, delimiter=mark, skipinitialspace=True)))
            for mark in separators
        ]
    except csv.Error as error:
        raise file_error(source, f"This is not a table: {error}. Save it as CSV.") from None


def first_column(path: PathLike) -> list[str]:
    """A bare list, one entry to a line."""
    return [cells[0] for _, cells in _readings(path)[0]]
