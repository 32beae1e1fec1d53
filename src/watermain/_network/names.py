"""The IDs of a network's elements."""

from __future__ import annotations

from collections.abc import Container
from typing import TYPE_CHECKING

from watermain._network.schema import LINK_TABLES, NODE_TABLES

if TYPE_CHECKING:
    from watermain._network.model import Network


def node_ids(net: Network) -> list[str]:
    """Junctions, then reservoirs, then tanks."""
    return [id for table in NODE_TABLES for id in getattr(net, table).index.tolist()]


def link_ids(net: Network) -> list[str]:
    """Pipes, then pumps, then valves."""
    return [id for table in LINK_TABLES for id in getattr(net, table).index.tolist()]


def unused_id(wanted: str, taken: Container[str]) -> str:
    """Returns the wanted ID, with a number after it if it is taken."""
    id, number = wanted, 1
    while id in taken:
        number += 1
        id = f"{wanted}-{number}"
    return id
