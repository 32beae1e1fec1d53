"""Finding the columns of a user's layer, and their units, by their headings."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from watermain._errors import InputError, Problem, listing, suggestion
from watermain._formats.headings import plain_heading
from watermain._formats.numbers import NO_VALUE, cell_text, is_failed_formula
from watermain._formats.remarks import remark
from watermain._formats.tables import check_points
from watermain._formats.written_units import cell_sizes, numbers_with_units, size_of, split_heading
from watermain._units import unit_named, unit_size


class Field(NamedTuple):
    headings: str  # that it may have, apart by blanks; a unit may follow
    kind: str = ""  # of quantity
    may_fail: bool = False  # whether a cell such as #DIV/0! is a gap rather than a fault


class Guess(NamedTuple):
    layer: str
    field: str
    column: str
    unit: str
    basis: str


@dataclass
class Choices:
    """What the user said about columns, as FIELD or LAYER.FIELD; and what was made of them."""

    columns: Mapping[str, str]
    units: Mapping[str, str]
    guesses: list[Guess] = field(default_factory=list)
    offered: set[str] = field(default_factory=set)

    def check_all_used(self) -> None:
        for name in (*self.columns, *self.units):
            if name not in self.offered:
                remedy = suggestion(
                    name, self.offered, f"They have {listing(sorted(self.offered), 99)}."
                )
                raise InputError(f"The layers given have no field {name}. {remedy}")

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self.guesses, columns=list(Guess._fields), dtype=object)


class Fields:
    """The recognised columns of one layer. A bare FIELD in the choices means the `is_main` one."""

    def __init__(
        self,
        table: pd.DataFrame,
        source: str,
        role: str,
        known: Mapping[str, Field],
        choices: Choices,
        *,
        is_main: bool = False,
    ) -> None:
        self.table, self.role, self._known = table, role, known
        self._read: dict[str, list[str]] = {}
        self._source, self._choices = source or None, choices
        self._separator = table.attrs.get("separator", "")  # if it comes from a `Table`
        self._prefixes = (f"{role}.", "") if is_main else (f"{role}.",)
        choices.offered.update(prefix + name for prefix in self._prefixes for name in known)
        self.headings = {name: found for name in known if (found := self._find(name))}

    def __contains__(self, name: str) -> bool:
        return name in self.headings

    def __len__(self) -> int:
        return len(self.table)

    def error(self, text: str) -> InputError:
        return InputError([Problem(text, self._source)])

    def _given(self, name: str, choices: Mapping[str, str]) -> str | None:
        return next((choices[p + name] for p in self._prefixes if p + name in choices), None)

    def _find(self, name: str) -> str:
        present = list(map(str, self.table.columns))
        if (given := self._given(name, self._choices.columns)) is not None:
            matches = [heading for heading in present if heading.lower() == given.lower()]
            matches += [h for h in present if split_heading(h)[0].lower() == given.lower()]
            if given and not matches:
                remedy = suggestion(given, present, f"It has {listing(present, 40)}.")
                raise self.error(f"It has no column {given}. {remedy}")
            return matches[0] if given else ""
        usual = self._known[name].headings.split()
        found = [h for h in present if self._stem(name, h)[0] in usual and any(self._cells(h))]
        found.sort(key=lambda heading: usual.index(self._stem(name, heading)[0]))
        if self._known[name].kind and len({tuple(self._cells(heading)) for heading in found}) > 1:
            raise self.error(
                f"The {name} could be {' or '.join(found)}. Choose with "
                f"`columns={{'{self.role}.{name}': '{found[0]}'}}`."
            )
        return found[0] if found else ""

    def _stem(self, name: str, heading: str) -> tuple[str, str]:
        """Returns a heading without its unit, and that unit."""
        known, words = self._known[name], re.findall(r'[^\W_]+|"', heading)
        for count in range(len(words) if known.kind else 0):
            stem, rest = plain_heading("".join(words[:count])), " ".join(words[count:])
            unit = unit_named(rest, known.kind) or (rest if size_of(rest, known.kind) else "")
            if unit and (stem or known.kind == "flow"):
                return stem or known.headings.split()[0], unit
        return plain_heading(heading), ""

    def _cells(self, heading: str) -> list[str]:
        if heading not in self._read:
            cells = map(cell_text, self.table[heading].tolist())
            self._read[heading] = ["" if cell.lower() in NO_VALUE else cell for cell in cells]
        return list(self._read[heading])

    def note(self, name: str, unit: str = "", basis: str = "") -> None:
        if name in self:
            is_given = self._given(name, self._choices.columns) is not None
            basis = basis or ("as given" if is_given else "its heading")
            self._choices.guesses.append(Guess(self.role, name, self.headings[name], unit, basis))

    def cells(self, name: str) -> list[str]:
        return self._cells(self.headings[name]) if name in self else [""] * len(self)

    def texts(self, name: str) -> list[str]:
        self.note(name)
        return self.cells(name)

    def numbers(self, name: str) -> NDArray[np.float64]:
        """As they stand; NaN where a cell is empty."""
        values, units = self.figures(name)
        self.refuse(name, np.array(units, object) != "", "Give plain numbers.")
        return values

    def figures(self, name: str) -> tuple[NDArray[np.float64], list[str]]:
        """Each cell's number, or NaN where it is empty, and the unit that stands with it."""
        others = self.table.to_numpy().flat if self._separator else ()
        beside = (cell for cell in others if "," in cell)
        values, units = numbers_with_units(cells := self.cells(name), beside)
        if self._separator == ";" and name in self:
            check_points(cells, values, self.headings[name], self._source)
        is_wrong = np.isnan(values) & (np.array(cells, object) != "")
        if self._known[name].may_fail and is_wrong.any():
            is_failed = np.array(list(map(is_failed_formula, cells)))
            self.refuse(name, is_wrong & ~is_failed, "Give plain numbers.")
            remark(f"{self._holds(name, is_failed)} That was left out.", self._source)
        else:
            self.refuse(name, is_wrong, "Give plain numbers.")
        return values, units

    def _holds(self, name: str, is_chosen: NDArray[np.bool_]) -> str:
        cells, rows = self.cells(name), np.flatnonzero(is_chosen).tolist()
        examples = listing((f"{cells[row]!r} in row {self.table.index[row]}" for row in rows), 5)
        return f"The column {self.headings[name]} holds {examples}."

    def refuse(self, name: str, is_wrong: NDArray[np.bool_], remedy: str) -> None:
        if is_wrong.any():
            raise self.error(f"{self._holds(name, is_wrong)} {remedy}")

    def stated_unit(self, name: str) -> tuple[str, str] | None:
        """Returns the unit that the user or the heading gives, and which of them."""
        if given := self._given(name, self._choices.units):
            return given, "as given"
        unit = self._stem(name, self.headings[name])[1] if name in self else ""
        return (unit, "its heading") if unit else None

    def quantities(self, name: str, usual: tuple[str, str] | None) -> NDArray[np.float64]:
        """In metric units. `usual` is the unit to take if none is stated, with the reason."""
        if name not in self:
            return np.full(len(self), np.nan)
        kind = self._known[name].kind
        stated = self.stated_unit(name)
        (values, units) = self.figures(name)
        named = next(filter(None, units), "")
        if not (unit := stated or (named and (named, "its text")) or usual):
            raise self.error(self.ask_for_unit(name))
        self.note(name, *unit)
        stated_size, usual_size = (
            given and (size_of(given[0], kind) or unit_size(given[0], kind))
            for given in (stated, usual)
        )
        sizes = cell_sizes(
            units, lambda unit: size_of(unit, kind), stated_size or None, usual_size or None
        )
        is_wrong = np.isnan(sizes) & ~np.isnan(values)
        self.refuse(
            name, is_wrong & (np.array(units, object) != ""), f"Give numbers in a unit of {kind}."
        )
        self.refuse(name, is_wrong, self.ask_for_unit(name))
        return values * sizes

    def names_unit(self, name: str) -> bool:
        """Returns whether the user, the heading or a cell says what its numbers are in."""
        return bool(self.stated_unit(name) or any(self.figures(name)[1]))

    def ask_for_unit(self, name: str) -> str:
        example = {"flow": "m3/d", "diameter": "mm"}.get(self._known[name].kind, "m")
        option = f"`column_units={{'{self._prefixes[-1]}{name}': '{example}'}}`"
        return f"The unit of the column {self.headings[name]} is unknown. Give it, as in {option}."

    def others(self) -> pd.DataFrame:
        """Returns the columns that were not recognised."""
        return self.table.drop(columns=list(set(self.headings.values())))
