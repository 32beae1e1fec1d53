"""A network's tables as plain arrays, for code that must not pay for pandas on each access."""

from __future__ import annotations

from functools import cached_property
from itertools import count
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from watermain._errors import InputError, suggestion
from watermain._network.physics import area
from watermain._network.schema import (
    LINK_TABLES,
    NODE_TABLES,
    SCHEMA,
    Columns,
    filled_column,
    is_text,
    stored_columns,
)

if TYPE_CHECKING:
    from watermain._network.model import Network


class Arrays:
    """The columns of each table, with gaps filled, and the numbering of nodes and links.

    Nodes are numbered junctions first, then reservoirs, then tanks; links are numbered pipes
    first, then pumps, then valves.
    """

    def __init__(self, net: Network, tables: dict[str, Columns] | None = None) -> None:
        """A reader that has the columns at hand may pass them."""
        self.net = net
        self.tables = tables or {table: columns_of(net, table) for table in SCHEMA}
        self.junctions, self.reservoirs, self.tanks = (self.tables[t] for t in NODE_TABLES)
        self.pipes, self.pumps, self.valves = (self.tables[t] for t in LINK_TABLES)
        self.node_ids = self.of_nodes("id")
        self.link_ids = self.of_links("id")
        self.node_number: dict[str, int] = dict(zip(self.node_ids.tolist(), count()))
        self.link_number: dict[str, int] = dict(zip(self.link_ids.tolist(), count()))
        self.span: dict[str, slice] = {}
        for group in NODE_TABLES, LINK_TABLES:
            start = 0
            for table in group:
                self.span[table] = slice(start, start := start + self.count(table))

    def count(self, table: str) -> int:
        return len(self.tables[table]["id"])

    def of_nodes(self, column: str) -> NDArray[Any]:
        return np.concatenate([self.tables[table][column] for table in NODE_TABLES])

    def of_links(self, column: str) -> NDArray[Any]:
        return np.concatenate([self.tables[table][column] for table in LINK_TABLES])

    def nodes_numbered(self, ids: NDArray[Any]) -> NDArray[np.int64]:
        return np.fromiter(map(self.node_number.__getitem__, ids.tolist()), np.int64, len(ids))

    @cached_property
    def ends(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Returns the numbers of the nodes where each link starts and ends."""
        return (
            self.nodes_numbered(self.of_links("from_node")),
            self.nodes_numbered(self.of_links("to_node")),
        )

    @cached_property
    def elevations(self) -> NDArray[np.float64]:
        """Returns what pressure is measured from; at a reservoir, its head."""
        levels = self.junctions["elevation_m"], self.reservoirs["head_m"], self.tanks["elevation_m"]
        return np.concatenate(levels)

    @cached_property
    def flow_areas(self) -> NDArray[np.float64]:
        """By link, in m²; NaN for a pump."""
        unknown = np.full(self.count("pumps"), np.nan)
        diameters: NDArray[np.float64] = np.r_[
            self.pipes["diameter_mm"], unknown, self.valves["diameter_mm"]
        ]
        return area(diameters / 1000)

    @property
    def link_diameters_mm(self) -> NDArray[np.float64]:
        """NaN for a pump."""
        return 2000 * np.sqrt(self.flow_areas / np.pi)

    @cached_property
    def link_types(self) -> NDArray[Any]:
        """`pipe`, `pump`, or the type of the valve."""
        pipes_and_pumps = ["pipe"] * self.count("pipes") + ["pump"] * self.count("pumps")
        return np.array([*pipes_and_pumps, *self.valves["type"]], object)

    def node(self, id: str) -> int:
        """Returns the number of a node that a user names."""
        return _find(str(id), self.node_number, "node")

    def link(self, id: str) -> int:
        """Returns the number of a link that a user names."""
        return _find(str(id), self.link_number, "link")

    def junction(self, id: str) -> int:
        """Returns the number of a junction that a user names."""
        if (number := self.node(id)) >= self.count("junctions"):
            raise InputError(f"{id} is a tank or a reservoir. Name a junction.")
        return number

    def pipe(self, id: str) -> int:
        """Returns the number of a pipe that a user names."""
        if (number := self.link(id)) >= self.count("pipes"):
            raise InputError(f"{id} is a pump or a valve. Name a pipe.")
        return number

    def pump(self, id: str) -> int:
        """Returns the number of a pump that a user names, among all links."""
        if self.link_types[number := self.link(id)] != "pump":
            raise InputError(f"{id} is a pipe or a valve. Name a pump.")
        return number


def _find(id: str, numbers: dict[str, int], kind: str) -> int:
    if id not in numbers:
        remedy = suggestion(id, numbers, "Check the ID against the model.")
        raise InputError(f"The network has no {kind} {id}. {remedy}")
    return numbers[id]


def columns_of(net: Network, table: str) -> Columns:
    frame = getattr(net, table)
    ids, stored = np.array(frame.index.array, object), stored_columns(frame)
    columns = {"id": ids if is_text(ids) else np.array(list(map(str, ids)), object)}
    for column in SCHEMA[table]:
        try:
            columns[column.name] = filled_column(stored.get(column.name), column, len(ids))
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The column {column.name} of the {table} must hold numbers: {error}."
            ) from None
    return columns
