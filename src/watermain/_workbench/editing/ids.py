"""Finding elements by their ID, and IDs for new ones."""

import re
from collections.abc import Iterable

from watermain._errors import InputError, one_of
from watermain._formats.inp.renaming import ids_by_kind
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._network.schema import LINK_TABLES, NODE_TABLES

TABLES = {"node": NODE_TABLES, "link": LINK_TABLES}


def table_of(arrays: Arrays, kind: str, id: str) -> str:
    tables = TABLES[one_of(kind, TABLES, "kind of element")]
    number = arrays.node(id) if kind == "node" else arrays.link(id)
    return next(table for table in tables if number < arrays.span[table].stop)


def kind_of(table: str) -> str:
    one_of(table, NODE_TABLES + LINK_TABLES, "table")
    return "node" if table in NODE_TABLES else "link"


def next_id(prefix: str, taken: Iterable[str]) -> str:
    """After the highest, so that a deleted element's ID does not soon mean another."""
    numbered = re.compile(rf"{prefix}([0-9]{{1,9}})", re.IGNORECASE)
    numbers = [int(found[1]) for found in map(numbered.fullmatch, taken) if found]
    return f"{prefix}{max(numbers, default=0) + 1}"


def free_id(net: Network, kind: str, wanted: str) -> str:
    if not (id := wanted.strip()):
        raise InputError("An ID cannot be empty. Type one.")
    if id in ids_by_kind(net)[kind]:
        raise InputError(f"There is a {kind} {id} already. Choose another ID.")
    return id
