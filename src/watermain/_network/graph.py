"""Connected parts, shortest paths and the way that water takes. Nodes and links are numbers."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from watermain._network.arrays import Arrays

Nodes = NDArray[np.integer]
Floats = NDArray[np.float64]


def adjacency(count: int, start: Nodes, end: Nodes) -> sparse.csr_array[np.float64]:
    """Returns the matrix that counts the edges from each of `count` nodes to each other."""
    return sparse.csr_array((np.ones(len(start)), (start, end)), shape=(count, count))


def components(count: int, start: Nodes, end: Nodes) -> NDArray[np.int32]:
    """Returns a label for each node, the same where edges join them."""
    return connected_components(adjacency(count, start, end), directed=False)[1]


def strong_components(count: int, start: Nodes, end: Nodes) -> NDArray[np.int32]:
    """Returns a label for each node, the same where one-way edges lead there and back."""
    return connected_components(adjacency(count, start, end), connection="strong")[1]


class PathFinder:
    """Finds shortest paths by Dijkstra's method. Of parallel edges, the shortest counts."""

    def __init__(
        self, count: int, start: Nodes, end: Nodes, lengths: Floats, *, is_directed: bool = False
    ) -> None:
        order = np.argsort(lengths)
        pairs = start.astype(np.int64) * count + end
        kept = order[np.unique(pairs[order], return_index=True)[1]]  # SciPy would add them up
        self._edges = sparse.csr_array((lengths[kept], (start[kept], end[kept])), (count, count))
        self._is_directed = is_directed

    def distances(self, origins: Nodes | Sequence[int] | int, limit: float = np.inf) -> Floats:
        """Returns each node's distance from the nearest origin; beyond the limit, infinity."""
        return self._search(origins, limit)[0]

    def distances_from_each(self, origins: Nodes, limit: float) -> Floats:
        return dijkstra(self._edges, self._is_directed, origins, limit=limit)

    def nearest(self, origins: Nodes | Sequence[int] | int) -> tuple[Floats, Nodes]:
        """Returns the distances, and each node's nearest origin, which is negative if none."""
        distances, _, nearest = self._search(origins)
        return distances, nearest

    def shortest_path(
        self, origins: Nodes | Sequence[int] | int, end: int
    ) -> tuple[list[int], Floats]:
        """Returns the nodes from the nearest origin to `end`, and the distances along them.

        Where no path leads there, it is `end` alone, at an infinite distance.
        """
        distances, previous, _ = self._search(origins)
        path = [end]
        while previous[path[-1]] >= 0:
            path.append(int(previous[path[-1]]))
        return path[::-1], distances[path[::-1]]

    def _search(
        self, origins: Nodes | Sequence[int] | int, limit: float = np.inf
    ) -> tuple[Floats, Nodes, Nodes]:
        starts = np.atleast_1d(origins).astype(np.intp)
        return dijkstra(
            self._edges,
            self._is_directed,
            starts,
            return_predecessors=True,
            limit=limit,
            min_only=True,
        )


def link_lengths(arrays: Arrays, device_m: float) -> Floats:
    """Returns the length of each link, with `device_m` for every pump and valve."""
    devices = len(arrays.link_ids) - arrays.count("pipes")
    return np.append(arrays.pipes["length_m"], np.full(devices, device_m))


def link_paths(
    arrays: Arrays, device_m: float, links: NDArray[Any] | slice = slice(None)
) -> PathFinder:
    """Returns a finder of paths in either direction along these links, or along all."""
    (start, end), lengths = arrays.ends, link_lengths(arrays, device_m)
    return PathFinder(len(arrays.node_ids), start[links], end[links], lengths[links])


def flow_ends(arrays: Arrays, flows: Floats) -> Nodes:
    """Returns two rows: the upstream and the downstream node of each link."""
    return np.where(flows >= 0, arrays.ends, arrays.ends[::-1])


def along_largest_flows(
    arrays: Arrays, flows: Floats, node: int, *, upstream: bool = False
) -> Iterator[tuple[int, int]]:
    """Yields each link and the node beyond it, up to a tank, a reservoir, a dead end or a loop."""
    near, far = flow_ends(arrays, flows)[:: -1 if upstream else 1]
    order = np.argsort(np.abs(flows), kind="stable")
    largest = dict(zip(near[order].tolist(), order.tolist(), strict=True))
    while node < arrays.count("junctions") and node in largest:
        link = largest.pop(node)
        yield link, (node := int(far[link]))
