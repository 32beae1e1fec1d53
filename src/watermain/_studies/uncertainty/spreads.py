"""How uncertain each demand and each roughness is, from options and from a user's table."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from watermain._engine.model.records import Floats
from watermain._errors import InputError, Problem, listing
from watermain._formats.numbers import NO_VALUE
from watermain._formats.tables import Table, TableLike, own_cells
from watermain._network.arrays import Arrays
from watermain._studies.declaration.options import Share
from watermain._units import quantity

# Each changes a pipe's loss by about a fifth, or by less where a height is of a smooth pipe.
ROUGHNESS_SPREADS = {
    "hazen-williams": 0.1,
    "chezy-manning": 0.1,
    "constant-friction": 0.2,
    "darcy-weisbach": 0.7,
    "colebrook-white": 0.7,
}

_NAMES = {"id": ("name",), "junction": ("node",), "pipe": ("link",), "zone": (), "material": ()}
_COLUMNS = {"demand_spread": ("demand",), "roughness_spread": ("roughness",)}
_MOST_PROBLEMS = 20


class Spreads(NamedTuple):
    """Of the demands or of the roughness. The arrays are by element."""

    varied: str
    element: str
    group: str
    ids: np.ndarray
    groups: np.ndarray  # empty text for those without one
    shares: Floats  # standard deviations


def share_of(given: Share, what: str) -> float:
    """From 0.2 or `20%`."""
    text = str(given).strip()
    return _checked(quantity(text.removesuffix("%"), "number", what), text.endswith("%"), what)


def _checked(number: float, is_percent: bool, what: str) -> float:
    if is_percent and number > 100:
        raise InputError(f"The {what} of {number:g}% is too large. Give at most 100%.")
    if not is_percent and number > 1:
        raise InputError(f"The {what} of {number:g} is over 100%. Write it like 0.2 or 20%.")
    return number / 100 if is_percent else number


def spreads_of(
    arrays: Arrays, demand: Share, roughness: Share | None, table: TableLike | None
) -> tuple[Spreads, Spreads]:
    """A row for an element overrules that of its group, and both overrule the usual spread."""
    if roughness is None:
        roughness = ROUGHNESS_SPREADS[arrays.net.options.headloss]
    junctions, pipes = arrays.junctions["id"], arrays.pipes["id"]
    materials = np.array(own_cells(arrays.net.pipes, "material"), object)
    demands = np.full(len(junctions), share_of(demand, "demand spread"))
    sizes = np.full(len(pipes), share_of(roughness, "roughness spread"))
    both = (
        Spreads("demand", "junction", "zone", junctions, arrays.junctions["zone"], demands),
        Spreads("roughness", "pipe", "material", pipes, materials, sizes),
    )
    if table is not None:
        rows = Table(table, _NAMES, _COLUMNS, one_of=True)
        if not any(column in rows for column in _COLUMNS):
            text = "No column is headed demand_spread or roughness_spread. Add one."
            raise InputError([Problem(text, rows.path)])
        if problems := [problem for spreads in both for problem in _take(rows, spreads)]:
            raise InputError(sorted(problems, key=lambda one: one.line or 0)[:_MOST_PROBLEMS])
    return both


def _take(rows: Table, spreads: Spreads) -> Iterator[Problem]:
    """Put the table's shares into `spreads`, and yield what is wrong with its rows."""
    if (column := f"{spreads.varied}_spread") not in rows:
        return
    known = {spreads.group: set(spreads.groups) - {""}, spreads.element: set(spreads.ids)}
    names = {
        name: rows.cells(name) for name in (spreads.element, "id", spreads.group) if name in rows
    }
    given: dict[str, dict[str, float]] = {kind: {} for kind in known}
    numbers, units = rows.figures(column)
    for at, (line, cell) in enumerate(zip(rows.lines, rows.cells(column), strict=True)):
        if cell.lower() in NO_VALUE:
            continue
        try:
            if not numbers[at] >= 0 or units[at] not in ("", "%"):
                raise InputError(f"Found {cell!r} as {column}. Write it like 0.2 or 20%.")
            is_percent = "%" in units[at] + rows.heading(column)
            share = _checked(numbers[at], is_percent, f"{spreads.varied} spread")
            kind, name = _named({key: cells[at] for key, cells in names.items()}, known)
            if given[kind].setdefault(name, share) != share:
                raise InputError(f"An earlier row gives {name} another {column}. Remove one.")
        except InputError as error:
            yield Problem(str(error), rows.path, line)
    for labels, shares in zip((spreads.groups, spreads.ids), given.values(), strict=True):
        spreads.shares[:] = list(map(shares.get, labels, spreads.shares))


def _named(cells: dict[str, str], known: dict[str, set[str]]) -> tuple[str, str]:
    """The kind and the name of what a row is about, from its first cell that names anything."""
    group, element = known
    column, name = next((pair for pair in cells.items() if pair[1]), ("", ""))
    if not name:
        raise InputError(f"The row names no {element} or {group}. Name one in the column id.")
    meant = [element, group] if column == "id" else [column]
    kinds = [kind for kind in meant if name in known[kind]]
    if len(kinds) > 1:
        raise InputError(
            f"{name} is both a {element} and a {group}. Head its column {element} or {group}."
        )
    if kinds:
        return kinds[0], name
    remedy = "Correct the name."
    if group in meant and known[group]:
        remedy = f"Correct the name: the {group}s are {listing(sorted(known[group]))}."
    elif group in meant:
        remedy = f"Correct the name, or give the network's {element}s a column {group}."
    raise InputError(f"The spreads name {name}, which is no {' or '.join(meant)}. {remedy}")
