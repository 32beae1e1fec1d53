"""Input tables, as people save them: CSV in any dialect, workbooks, or pandas tables."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from watermain._errors import InputError, Problem, listing
from watermain._formats.dates import parse_times
from watermain._formats.files import PathLike, decode, file_error, read_bytes
from watermain._formats.numbers import cell_text, is_ambiguous, parse_numbers
from watermain._formats.workbooks import WORKBOOK_MARKS, read_sheets

TableLike = PathLike | pd.DataFrame
Rows = list[tuple[int, list[str]]]
T = TypeVar("T")

TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
NO_VALUE = frozenset(("", "-", "–", "na", "n/a", "#n/a", "nan", "null", "none"))

_MOST_TITLE_ROWS = 20
_MOST_PROBLEMS = 50
_GUARDED = re.compile(r"""'([-=+@].*)|="(.*)\"""", re.DOTALL)  # how text is kept from a spreadsheet


class Table:
    """The named columns of a table, as text, with the line that each row came from."""

    def __init__(
        self,
        source: TableLike,
        required: Mapping[str, Sequence[str]],
        optional: Mapping[str, Sequence[str]] | None = None,
        *,
        one_of: bool = False,
    ) -> None:
        """Each column is given with the other headings under which it is accepted.

        With `one_of`, any of the required columns will do, beside at least one other.
        """
        self.path = None if isinstance(source, pd.DataFrame) else str(source)
        self._wanted = {**required, **(optional or {})}
        for rows in _readings(source):
            for at, (_, cells) in enumerate(rows[:_MOST_TITLE_ROWS]):
                self._places = self._find_columns(cells)
                found = required.keys() & self._places.keys()
                if (found and sum(map(bool, cells)) > 1) if one_of else len(found) == len(required):
                    self.headings = cells
                    self._rows = [row for row in rows[at + 1 :] if row[1] != cells]
                    self._check_rows()
                    return
        names = listing(required).replace(" and ", " or " if one_of else " and ")
        text = f"No row holds the headings {names}. Put them above the columns."
        raise InputError([Problem(text, self.path)])

    def _find_columns(self, cells: list[str]) -> dict[str, int]:
        headings = [plain_heading(cell) for cell in cells]
        return {
            name: headings.index(found[0])
            for name, others in self._wanted.items()
            if (found := [h for h in map(plain_heading, (name, *others)) if h in headings])
        }

    def _check_rows(self) -> None:
        if not self._rows:
            raise InputError([Problem("The table has headings but no rows. Fill it.", self.path)])
        text = "The row has more cells than there are headings. Check its separators."
        self._refuse((n, text) for n, cells in self._rows if any(cells[len(self.headings) :]))

    def _refuse(self, faults: Iterable[tuple[int, str]]) -> None:
        if problems := [Problem(text, self.path, line) for line, text in faults]:
            raise InputError(problems[:_MOST_PROBLEMS])

    @property
    def lines(self) -> list[int]:
        return [line for line, _ in self._rows]

    def __contains__(self, column: str) -> bool:
        return column in self._places

    def other_headings(self) -> list[str]:
        """Those that name none of the wanted columns. They can be read like any other."""
        return [h for n, h in enumerate(self.headings) if h and n not in self._places.values()]

    def cells(self, column: str) -> list[str]:
        place = self._places[column] if column in self else self.headings.index(column)
        return [cells[place] if place < len(cells) else "" for _, cells in self._rows]

    def frame(self) -> pd.DataFrame:
        """All of it, indexed by line."""
        width = len(self.headings)
        rows = [(cells + [""] * width)[:width] for _, cells in self._rows]
        frame = pd.DataFrame(rows, self.lines, self.headings, dtype=object)
        return frame.loc[:, ~frame.columns.duplicated() & (frame.columns != "")]

    def read(self, column: str, convert: Callable[[str], T]) -> list[T]:
        """Convert each cell. Whatever InputErrors that raises are reported together, by line."""
        values, faults = [], []
        for line, cell in zip(self.lines, self.cells(column), strict=True):
            try:
                values.append(convert(cell))
            except InputError as error:
                faults.append((line, f"In the column {column}: {error}"))
                if len(faults) == _MOST_PROBLEMS:
                    break
        self._refuse(faults)
        return values

    def _parsed(self, cells: list[str]) -> NDArray[np.float64]:
        """An ID such as 1.5 says nothing of the decimal mark, but a number such as 1,5 does."""
        return parse_numbers(cells, (c for _, row in self._rows for c in row if "," in c))

    def numbers(self, column: str, *, positive: bool = False) -> NDArray[np.float64]:
        """Numbers of zero or more."""
        values = self._parsed(self.cells(column))
        wanted = "a number above zero" if positive else "a number of zero or more"
        self._refuse_cells(column, ~(values > 0 if positive else values >= 0), wanted)
        return values

    def readings(self, column: str, *, positive: bool = False) -> NDArray[np.float64]:
        """Any numbers; NaN where a cell is empty or says so."""
        values = self._parsed(cells := self.cells(column))
        is_given = np.array([cell.lower() not in NO_VALUE for cell in cells])
        is_wrong = ~(values > 0) if positive else np.isnan(values)
        wanted = "a number above zero" if positive else "a number"
        self._refuse_cells(column, is_wrong & is_given, f"{wanted}, or nothing")
        return values

    def times(self, *columns: str) -> pd.DatetimeIndex:
        """From one column, or from a date and a time of day."""
        cells = [" ".join(parts) for parts in zip(*map(self.cells, columns), strict=True)]
        try:
            times = parse_times([cell.replace(" 00:00:00 ", " ") for cell in cells])
        except InputError as error:
            raise InputError([Problem(str(error), self.path)]) from None
        self._refuse_cells(columns[0], np.asarray(times.isna()), "a date such as 2024-05-31 13:00")
        return times

    def _refuse_cells(self, column: str, is_wrong: NDArray[np.bool_], wanted: str) -> None:
        def words(cell: str) -> str:
            if is_ambiguous(cell):
                return f"The comma in {cell} may mark decimals or thousands. Remove it."
            return f"Found {cell!r}. Give {wanted}."

        lines, cells = self.lines, self.cells(column)
        wrong = np.flatnonzero(is_wrong)[:_MOST_PROBLEMS]
        self._refuse((lines[n], f"In the column {column}: {words(cells[n])}") for n in wrong)


def plain_heading(heading: str) -> str:
    return re.sub(r"[\W_]+", "", heading.lower().replace("³", "3"))


def own_cells(table: pd.DataFrame, *headings: str) -> list[str]:
    """A user's own column of a network's table, as text; empty if there is none."""
    wanted = set(map(plain_heading, headings))
    found = [name for name in table.columns if plain_heading(str(name)) in wanted]
    return list(map(cell_text, table[found[0]].tolist())) if found else [""] * len(table)


def own_numbers(table: pd.DataFrame, *headings: str) -> NDArray[np.float64]:
    """The same, as numbers of zero or more; NaN where a cell is empty."""
    values = parse_numbers(cells := own_cells(table, *headings))
    if (is_wrong := ~(values >= 0) & (np.array(cells, object) != "")).any():
        ids = listing(table.index[is_wrong])
        raise InputError(f"The {headings[0]} of {ids} is no number. Correct it, or clear it.")
    return values


def _unguarded(text: str) -> str:
    guarded = _GUARDED.fullmatch(text) if text[:1] in ("'", "=") else None
    return guarded[1] or guarded[2] if guarded else text


def _numbered(rows: Iterable[tuple[int, Sequence[object]]]) -> Rows:
    texts = ((line, [_unguarded(cell_text(value)) for value in row]) for line, row in rows)
    return [(line, cells) for line, cells in texts if any(cells)]


def _readings(source: TableLike) -> Iterable[Rows]:
    """The ways in which the source could be a table: each sheet, or each separator."""
    if isinstance(source, pd.DataFrame):
        frame = source if source.index.name in (None, *source.columns) else source.reset_index()
        rows = [list(frame.columns), *frame.astype(object).to_numpy().tolist()]
        yield _numbered(enumerate(rows, 1))
        return
    data = read_bytes(Path(source))
    if data.startswith(WORKBOOK_MARKS):
        yield from (_numbered(enumerate(rows, 1)) for rows in read_sheets(data, source).values())
        return
    text = decode(data)
    lines = text.split("\n", 1000)[:1000]
    for mark in sorted(";\t,|", key=lambda mark: -sum(mark in line for line in lines)):
        reader = csv.reader(io.StringIO(text), delimiter=mark, skipinitialspace=True)
        try:
            yield _numbered((reader.line_num, row) for row in reader)
        except csv.Error as error:
            raise file_error(source, f"This is not a table: {error}. Save it as CSV.") from None


def first_column(path: PathLike) -> list[str]:
    """A bare list, one entry to a line."""
    return [cells[0] for _, cells in next(iter(_readings(path)))]
