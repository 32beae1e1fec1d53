"""The shortest way between two nodes along a layer of streets."""

from typing import Any

import numpy as np
import shapely

from watermain._engine.model.records import Records
from watermain._formats.gis.layers import LINES, Layer, read_layer
from watermain._formats.gis.projection import Plane
from watermain._formats.gis.shapes import node_shapes
from watermain._network.arrays import Arrays
from watermain._network.graph import PathFinder
from watermain._network.model import Points
from watermain._studies.hydrants.choice import Nodes
from watermain._studies.parallel import cut
from watermain._studies.reinforce.candidates import new_trials

REACH_M = 30.0  # from a node to the middle of its street

_GRID_M = 0.1  # lines that come this close are taken to meet
_MOST_DISTANCES = 10_000_000  # held at once


class Streets:
    """A graph of the streets' corners, with each of the `nodes` joined to the nearest street."""

    def __init__(self, arrays: Arrays, source: Any, nodes: Nodes, barrier: Any) -> None:
        layer, self._plane = read_layer(source, (LINES,), "streets"), Plane.of_network(arrays)
        lines = shapely.force_2d(self._plane.flatten(layer))
        parts = shapely.get_parts(shapely.union_all(lines, grid_size=_GRID_M))
        corners, owners = shapely.get_coordinates(parts, return_index=True)
        stretches = np.stack([corners[:-1], corners[1:]], axis=1)[owners[:-1] == owners[1:]]
        points = self._flat(layer, node_shapes(arrays)[nodes])
        straight = shapely.linestrings(stretches)
        near, beside = shapely.STRtree(straight).query_nearest(points, REACH_M, all_matches=False)
        if not len(near):
            raise layer.error(
                f"No street comes within {REACH_M:g} m of a node. Give it in the network's "
                "coordinates, or name both coordinate systems."
            )
        self.nodes = nodes[near]
        along = shapely.line_locate_point(straight[beside], points[near])
        feet = shapely.get_coordinates(shapely.line_interpolate_point(straight[beside], along))

        # The vertices are the nodes, then their feet on the streets, then the corners.
        count = len(near)
        corners, ends = np.unique(stretches.reshape(-1, 2), axis=0, return_inverse=True)
        self._places = np.r_[shapely.get_coordinates(points[near]), feet, corners]
        vertices = np.r_[count + np.arange(count), 2 * count + ends.ravel()]
        owners = np.r_[beside, np.repeat(np.arange(len(stretches)), 2)]
        order = np.lexsort((np.r_[along, np.tile([-1.0, np.inf], len(stretches))], owners))
        follows = np.diff(owners[order]) == 0
        start = np.r_[vertices[order][:-1][follows], np.arange(count)]
        end = np.r_[vertices[order][1:][follows], count + np.arange(count)]
        edges = shapely.linestrings(np.stack([self._places[start], self._places[end]], axis=1))
        is_free = np.ones(len(edges), bool)
        if barrier is not None:
            area = self._flat(layer, np.array([barrier]))[0]
            is_free = ~shapely.intersects(area, edges) | shapely.touches(area, edges)
        lengths = shapely.length(edges[is_free]).clip(min=1e-9)  # a pipe needs some length
        self._paths = PathFinder(len(self._places), start[is_free], end[is_free], lengths)

    def _flat(self, layer: Layer, shapes: Any) -> Any:
        """Shapes in the network's coordinates, in metres."""
        own = Layer(layer.attributes, shapes, self._plane.crs)
        return shapely.force_2d(self._plane.flatten(own))

    def routes(self, limit_m: float) -> Records:
        """Each pair of nodes that the streets join within the limit, sorted by the first."""
        count, found = len(self.nodes), []
        for block in cut(count, max(_MOST_DISTANCES // len(self._places), 1)):
            origins = np.arange(count)[block]
            lengths = self._paths.distances_from_each(origins, limit_m)[:, :count]
            rows, ends = np.nonzero(np.isfinite(lengths) & (np.arange(count) > origins[:, None]))
            found.append(
                new_trials(self.nodes[origins[rows]], self.nodes[ends], lengths[rows, ends])
            )
        return np.concatenate(found, dtype=found[0].dtype)

    def bends(self, start: int, end: int) -> Points:
        """Returns the corners on the way, in the network's coordinates."""
        first, last = (int(np.flatnonzero(self.nodes == node)[0]) for node in (start, end))
        way = self._paths.shortest_path(last, first)[0][::-1]
        line = shapely.simplify(shapely.linestrings(self._places[way]), _GRID_M)
        return [(x, y) for x, y in self._plane.native(shapely.get_coordinates(line))[1:-1].tolist()]
