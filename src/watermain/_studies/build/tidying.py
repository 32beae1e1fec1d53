"""Finding the faults of drawn lines, and mending those that can mean only one thing."""

from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from watermain._formats.gis.shapes import Shapes
from watermain._studies.build.findings import Repairs
from watermain._studies.build.graph import SAME_PLACE_M, Graph, Numbers

_NO_LENGTH_M = 0.05
_NEAR_MISS = 5  # tolerances
_SAME_TRENCH_M = 0.1


def middles(lines: Shapes) -> NDArray[np.float64]:
    return np.asarray(
        shapely.get_coordinates(shapely.line_interpolate_point(lines, 0.5, normalized=True))
    )


class Tidier:
    """`ids` and `likeness` are by feature; features with the same data have the same likeness."""

    def __init__(self, ids: NDArray[Any], likeness: NDArray[Any], findings: Repairs) -> None:
        self._ids, self._likeness, self._findings = ids, likeness, findings

    def join(self, shapes: Shapes, tolerance_m: float, joins_touching: bool) -> Graph | None:
        """None if no line is left."""
        is_absent = shapely.is_missing(shapes) | shapely.is_empty(shapes)
        self._findings.add("no geometry", self._ids[is_absent], np.nan)
        lines, features = shapely.get_parts(
            np.where(is_absent, np.array(None), shapes), return_index=True
        )
        lines, features = lines[~shapely.is_empty(lines)], features[~shapely.is_empty(lines)]
        is_dot = shapely.length(lines) < min(_NO_LENGTH_M, tolerance_m)
        self._findings.add(
            "zero length", self._ids[features[is_dot]], shapely.bounds(lines[is_dot])[:, :2]
        )
        if is_dot.all():
            return None
        self._graph = graph = Graph(lines[~is_dot], features[~is_dot], tolerance_m)
        moved, end = np.nonzero(graph.gaps > 2 * SAME_PLACE_M)
        self._findings.add(
            "gap",
            self._names(moved),
            graph.nodes[graph.ends[moved, end]],
            "",
            graph.gaps[moved, end],
        )
        self._drop_doubles()
        self._open_loops()
        if joins_touching:
            self._join_touching()
            self._drop_doubles()
            self._open_loops()
        if not len(graph.lines):
            return None
        self._find_overlaps()
        self._find_loose_ends()
        return graph

    def _names(self, lines: Numbers) -> NDArray[Any]:
        return self._ids[self._graph.features[lines]]

    def _twins(self) -> tuple[Numbers, Numbers]:
        """Pairs of lines that join the same nodes by the same way, the earlier one first."""
        graph = self._graph
        keys = np.sort(graph.ends, axis=1) @ np.array([len(graph.nodes), 1])
        order, pairs = np.argsort(keys, kind="stable"), [np.zeros((2, 0), np.intp)]
        for apart in range(1, len(keys)):
            if not (same := np.flatnonzero(keys[order[apart:]] == keys[order[:-apart]])).size:
                break
            pairs.append(np.array([order[same], order[same + apart]]))
        first, second = np.hstack(pairs)
        is_twin = (
            shapely.hausdorff_distance(graph.lines[first], graph.lines[second]) <= graph.tolerance_m
        )
        return first[is_twin], second[is_twin]

    def _drop_doubles(self) -> None:
        graph, (first, second) = self._graph, self._twins()
        is_alike = self._likeness[graph.features[first]] == self._likeness[graph.features[second]]
        gone, at = np.unique(second[is_alike], return_index=True)
        self._findings.add(
            "double",
            self._names(gone),
            middles(graph.lines[gone]),
            self._names(first[is_alike][at]),
        )
        graph.keep(np.delete(np.arange(len(graph.lines)), gone))

    def _open_loops(self) -> None:
        graph = self._graph
        is_loop, lengths = graph.ends[:, 0] == graph.ends[:, 1], shapely.length(graph.lines)
        is_speck = is_loop & (lengths <= 4 * graph.tolerance_m)
        for kind, chosen in ("zero length", is_speck), ("closed loop", is_loop & ~is_speck):
            self._findings.add(
                kind, self._ids[graph.features[chosen]], graph.nodes[graph.ends[chosen, 0]]
            )
        graph.keep(~is_speck)
        loops = np.flatnonzero(is_loop[~is_speck])
        graph.split(loops, lengths[~is_speck][loops] / 2)

    def _neighbours(self, nodes: Numbers, reach_m: float) -> tuple[Numbers, Numbers, Any, Any]:
        """Nodes, the lines near them that are not their own, how far they are, and where."""
        graph = self._graph
        points = shapely.points(graph.nodes[nodes])
        near, lines = shapely.STRtree(graph.lines).query(points, "dwithin", reach_m)
        is_foreign = (graph.ends[lines] != nodes[near, None]).all(axis=1)
        near, lines = near[is_foreign], lines[is_foreign]
        pair = graph.lines[lines], points[near]
        return nodes[near], lines, shapely.distance(*pair), shapely.line_locate_point(*pair)

    def _own_lines(self) -> Numbers:
        """By node, one of its lines."""
        own = np.zeros(len(self._graph.nodes), np.intp)
        own[self._graph.ends.ravel()] = np.arange(self._graph.ends.size) // 2
        return own

    def _touching(self, kind: str) -> tuple[Numbers, Numbers, Any]:
        graph = self._graph
        nodes, lines, gaps, along = self._neighbours(
            np.flatnonzero(graph.degrees), graph.tolerance_m
        )
        is_part_way = (
            np.minimum(along, shapely.length(graph.lines[lines]) - along) > graph.tolerance_m
        )
        nodes, lines = nodes[is_part_way], lines[is_part_way]
        names = self._names(self._own_lines()[nodes])
        self._findings.add(kind, names, graph.nodes[nodes], self._names(lines), gaps[is_part_way])
        return nodes, lines, along[is_part_way]

    def _join_touching(self) -> None:
        nodes, lines, along = self._touching("joined part-way")
        self._graph.merge_nodes(self._graph.split(lines, along), nodes)

    def _find_loose_ends(self) -> None:
        graph, own = self._graph, self._own_lines()
        touching = self._touching("touches part-way")[0]
        dead_ends = np.setdiff1d(np.flatnonzero(graph.degrees == 1), touching)
        nodes, lines, gaps, _ = self._neighbours(dead_ends, _NEAR_MISS * graph.tolerance_m)
        # A short spur is always near the line that it leaves.
        roots = graph.ends[own[nodes]].sum(axis=1) - nodes
        is_spur = (graph.ends[lines] == roots[:, None]).any(axis=1)
        is_spur &= shapely.length(graph.lines[own[nodes]]) < 4 * _NEAR_MISS * graph.tolerance_m
        order = np.flatnonzero(~is_spur)[np.argsort(gaps[~is_spur], kind="stable")]
        best = order[np.unique(nodes[order], return_index=True)[1]]
        nodes = nodes[best]
        self._findings.add(
            "near miss",
            self._names(own[nodes]),
            graph.nodes[nodes],
            self._names(lines[best]),
            gaps[best],
        )

    def _find_overlaps(self) -> None:
        """Lines can share a stretch only if two or more of their corners lie on one another."""
        graph, count = self._graph, len(self._graph.lines)
        first, second = self._twins()
        self._findings.add(
            "unlike double", self._names(second), middles(graph.lines[second]), self._names(first)
        )
        corners, owners = shapely.get_coordinates(graph.lines, return_index=True)
        hits, lines = shapely.STRtree(graph.lines).query(
            shapely.points(corners), "dwithin", _SAME_TRENCH_M
        )
        hits, lines = hits[owners[hits] != lines], lines[owners[hits] != lines]
        keys = np.minimum(owners[hits], lines) * count + np.maximum(owners[hits], lines)
        order = np.argsort(keys, kind="stable")
        keys, places = keys[order], corners[hits[order]]
        is_apart = (np.diff(keys) == 0) & (np.hypot(*np.diff(places, axis=0).T) > graph.tolerance_m)
        first, second = np.divmod(np.setdiff1d(keys[1:][is_apart], first * count + second), count)
        trenches = shapely.buffer(graph.lines[first], _SAME_TRENCH_M, quad_segs=1)
        shared = shapely.intersection(graph.lines[second], trenches)
        is_long = shapely.length(shared) > 4 * graph.tolerance_m
        places = shapely.get_coordinates(shapely.point_on_surface(shared[is_long]))
        lengths = shapely.length(shared[is_long])
        self._findings.add(
            "overlap", self._names(second[is_long]), places, self._names(first[is_long]), lengths
        )
