"""Finding a table's columns by their headings, and any row of units under those."""

import re
from collections.abc import Mapping, Sequence

from watermain._errors import InputError
from watermain._formats.written_units import (
    contradict,
    size_in_column,
    split_cell,
    split_heading,
    unit_sizes,
    without_unit,
)

TIME_COLUMNS = ("time", "date")

_NAMING = ("id", "name", "kind", "link", "pipe", "node", "from_node", "to_node", "zone", "pump")
# What a row of units holds above a column that has none.
_NO_UNIT = re.compile(r"[(\[]?(?:units?|text|id|name|no\.?|[-–—]?)[)\]]?:?|[(\[]1[)\]]", re.I)
_DATE_FORMAT = re.compile(r"\W*(?:yy|dd|mm|hh)[ydmhs\W]{3,20}", re.I)


def plain_heading(heading: str) -> str:
    return re.sub(r"[\W_]+", "", heading.lower().replace("³", "3"))


def find_columns(
    headings: list[str], wanted: Mapping[str, Sequence[str]], below: Sequence[Sequence[str]] = ()
) -> dict[str, int]:
    """Returns the place of each column, by a heading that it may have, or one like `Diameter (in)`.

    The unit may instead stand with the numbers in the rows below.
    """
    plain, places = list(map(plain_heading, headings)), {}
    for name, others in wanted.items():
        known = [plain_heading(heading) for heading in (name, *others)]
        stems = (*known, *(plain_heading(without_unit(heading)) for heading in (name, *others)))
        found = [plain.index(heading) for heading in known if heading in plain] or [
            place
            for place, heading in enumerate(headings)
            if plain[place].startswith(stems) and _fits(heading, name, stems)
        ]
        found += [
            place
            for row in below
            for place, (heading, cell) in enumerate(zip(plain, row, strict=False))
            if heading in stems and size_in_column(split_cell(cell)[1], name)
        ]
        if found:
            places[name] = found[0]
    return places


def _fits(heading: str, column: str, stems: Sequence[str]) -> bool:
    stem, unit = split_heading(heading)
    is_aside = column in TIME_COLUMNS and not unit_sizes(unit)  # as in `Time (local)`
    return plain_heading(stem) in stems and bool(size_in_column(unit, column) or is_aside)


def holds_units(row: list[str], below: list[list[str]], places: Mapping[str, int]) -> bool:
    """Whether it has units above numbers, and neither numbers nor names: a node may be called M."""
    units, naming = _units(row), {places.get(name) for name in _NAMING}
    if not below or any(n in naming or _begins_as_number(unit) for n, unit in units.items()):
        return False
    if not units:  # an ID may be `Unit`
        return len(row) > 1 and any(re.search("[-–—]", cell) for cell in row)
    return any(
        (unit_sizes(unit) or unit_sizes(split_heading(unit)[1]) or _DATE_FORMAT.fullmatch(unit))
        and any(_begins_as_number(cell) for cells in below for cell in cells[n : n + 1])
        for n, unit in units.items()
    )


def with_units(headings: list[str], row: list[str]) -> list[str]:
    """Returns each heading, followed by its unit from that row if it does not name it already."""
    headings = list(headings)
    for n, unit in _units(row[: len(headings)]).items():
        heading, own = headings[n], split_heading(headings[n])[1]
        if contradict(own, unit):
            raise InputError(f"The heading {heading} names another unit than {unit}. Correct one.")
        if heading and not unit_sizes(own).keys() & unit_sizes(unit).keys():
            headings[n] = f"{heading} {unit}" if unit[-1] in ")]" else f"{heading} ({unit})"
    return headings


def _units(row: list[str]) -> dict[int, str]:
    return {place: cell for place, cell in enumerate(row) if not _NO_UNIT.fullmatch(cell)}


def _begins_as_number(cell: str) -> bool:
    return bool(re.match(r"[-+]?[.,]?\d", split_cell(cell)[0]))
