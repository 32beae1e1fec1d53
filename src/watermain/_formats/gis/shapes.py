"""A network's elements as Shapely geometries; None for those without coordinates."""

from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from watermain._network.arrays import Arrays
from watermain._network.geometry import Points, coordinates

Shapes = NDArray[Any]


def point_shapes(places: Points) -> Shapes:
    return np.where(np.isnan(places).any(axis=1), np.array(None), shapely.points(places))


def node_shapes(arrays: Arrays) -> Shapes:
    return point_shapes(coordinates(arrays))


def lines_between(arrays: Arrays, starts: Any, ends: Any, bends: list[Any] | None = None) -> Shapes:
    """From node to node, by their IDs."""
    places = np.vstack([coordinates(arrays), [np.nan, np.nan]])
    start, end = (places[[arrays.node_number.get(id, -1) for id in ids]] for ids in (starts, ends))
    drawn = np.flatnonzero(~np.isnan(start + end).any(axis=1))
    routes = [bends[n] for n in drawn] if bends else [()] * len(drawn)
    owners = np.r_[drawn, np.repeat(drawn, [len(route) for route in routes]), drawn]
    inner = np.reshape([corner for route in routes for corner in route], (-1, 2))
    order = np.argsort(owners, kind="stable")
    shapes = np.full(len(start), None)
    if len(drawn):
        corners = np.vstack([start[drawn], inner, end[drawn]])[order]
        shapely.linestrings(corners, indices=owners[order], out=shapes)
    return shapes


def link_shapes(arrays: Arrays) -> Shapes:
    bends = [arrays.net.vertices.get(id, ()) for id in arrays.link_ids.tolist()]
    return lines_between(arrays, arrays.of_links("from_node"), arrays.of_links("to_node"), bends)
