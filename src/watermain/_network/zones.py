"""Pressure zones: what stays connected without pumps, regulators and closed links."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from watermain._network.arrays import Arrays

_ZONE_BOUNDARIES = frozenset(("pump", "PRV", "PSV", "PBV", "FCV"))


def components(
    count: int, start: NDArray[np.integer], end: NDArray[np.integer]
) -> NDArray[np.int32]:
    """A label for each of `count` nodes, the same where edges join them."""
    graph = sparse.coo_array((np.ones(len(start), np.int8), (start, end)), shape=(count, count))
    return connected_components(graph, directed=False)[1]


def zone_boundaries(arrays: Arrays, is_closed: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """By link. A regulator that is fixed open is no boundary."""
    regulates = np.array([kind in _ZONE_BOUNDARIES for kind in arrays.link_types.tolist()], bool)
    regulates[arrays.span["valves"]] &= arrays.valves["status"] != "open"
    return np.asarray(regulates | is_closed)


def pressure_zones(arrays: Arrays, is_closed: NDArray[np.bool_]) -> NDArray[np.int32]:
    """By node."""
    inside = ~zone_boundaries(arrays, is_closed)
    return components(len(arrays.node_ids), arrays.ends[0][inside], arrays.ends[1][inside])
