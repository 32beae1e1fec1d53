"""Heads along a route."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from watermain._engine.model.records import Floats
from watermain._errors import InputError
from watermain._network.arrays import Arrays
from watermain._results.tables import by_id

_NO_LENGTH_M = 1e-6  # of a pump or a valve; to the graph, zero would mean no link


def _graph(arrays: Arrays) -> sparse.csr_array:
    lengths = np.full(len(arrays.link_ids), _NO_LENGTH_M)
    lengths[arrays.span["pipes"]] = arrays.pipes["length_m"]
    count, (start, end) = len(arrays.node_ids), arrays.ends
    order = np.argsort(lengths)  # of parallel links, the shortest counts
    keys = np.minimum(start, end) * count + np.maximum(start, end)
    chosen = order[np.unique(keys[order], return_index=True)[1]]
    return sparse.csr_array((lengths[chosen], (start[chosen], end[chosen])), shape=(count, count))


def _path(graph: sparse.csr_array, starts: list[int], end: int) -> tuple[list[int], Floats]:
    """The shortest way to `end` from any of the starts, and the distances along it."""
    distances, previous, _ = dijkstra(graph, False, starts, True, min_only=True)
    path = [end]
    while previous[path[-1]] >= 0:
        path.append(int(previous[path[-1]]))
    return path[::-1], distances[path[::-1]]


def check_route(arrays: Arrays, route: Sequence[str]) -> list[int]:
    stops = [arrays.node(id) for id in ([route] if isinstance(route, str) else route)]
    for start, end in pairwise(stops):
        if np.isinf(_path(_graph(arrays), [start], end)[1][-1]):
            first, second = arrays.node_ids[[start, end]]
            raise InputError(f"No way leads from {first} to {second}. Choose connected nodes.")
    return stops


def profile(arrays: Arrays, stops: list[int], lowest: Floats, highest: Floats) -> pd.DataFrame:
    """Along the shortest way through the stops, or to a single one from the nearest source."""
    graph, sources = _graph(arrays), list(range(arrays.count("junctions"), len(arrays.node_ids)))
    nodes, distances = _path(graph, sources if len(stops) == 1 else stops[:1], stops[0])
    for start, end in pairwise(stops):
        leg, along = _path(graph, [start], end)
        nodes, distances = nodes + leg[1:], np.r_[distances, distances[-1] + along[1:]]
    return by_id(
        arrays.node_ids[nodes],
        distance_m=distances.round(3),
        elevation_m=arrays.elevations[nodes],
        min_head_m=lowest[nodes],
        max_head_m=highest[nodes],
    )
