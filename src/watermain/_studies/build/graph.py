"""Lines in true metres, joined into nodes and pipes."""

from itertools import pairwise
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree

from watermain._formats.gis.shapes import Shapes
from watermain._network.geometry import Points
from watermain._network.graph import components

Numbers = NDArray[np.intp]

SAME_PLACE_M = 0.002

_WIDEST_NODE = 3  # tolerances


class Graph:
    """`ends` holds each line's two nodes, and `features` the row of the layer that it came from."""

    def __init__(self, lines: Shapes, features: Numbers, tolerance_m: float) -> None:
        self.lines, self.features, self.tolerance_m = lines, features, tolerance_m
        corners, owners = shapely.get_coordinates(lines, return_index=True)
        tips = corners[_first_and_last(owners).ravel()]
        spots, spot_of = _distinct(tips)
        cluster_of = _cluster(spots, spot_of.reshape(-1, 2), shapely.length(lines), tolerance_m)
        # A node lies where most of its ends do.
        by_use = np.argsort(-np.bincount(spot_of), kind="stable")
        self.nodes = spots[by_use[np.unique(cluster_of[by_use], return_index=True)[1]]]
        self.ends = cluster_of[spot_of].reshape(-1, 2).astype(np.intp)
        self.gaps = np.hypot(*(tips - self.nodes[self.ends.ravel()]).T).reshape(-1, 2)
        self._snap()

    def _snap(self) -> None:
        corners, owners = shapely.get_coordinates(self.lines, return_index=True)
        corners[_first_and_last(owners)] = self.nodes[self.ends]
        self.lines = shapely.linestrings(corners, indices=owners)

    @property
    def degrees(self) -> Numbers:
        return np.bincount(self.ends.ravel(), minlength=len(self.nodes))

    def keep(self, rows: Any) -> None:
        self.lines = self.lines[rows]
        self.features = self.features[rows]
        self.ends = self.ends[rows]

    def add_nodes(self, places: Points) -> Numbers:
        self.nodes = np.vstack([self.nodes, places])
        return np.arange(len(self.nodes) - len(places), len(self.nodes))

    def merge_nodes(self, gone: Numbers, kept: Numbers) -> None:
        labels = components(len(self.nodes), gone, kept)
        leaders = np.unique(labels, return_index=True)[1]  # the oldest node of each group
        self.ends = leaders[labels][self.ends]
        self._snap()

    def split(self, lines: Numbers, along: NDArray[np.float64]) -> Numbers:
        """The node at each of those distances along a line: one that is near, or else a new one."""
        nodes, order = np.zeros(len(lines), np.intp), np.lexsort((along, lines))
        lengths, near = shapely.length(self.lines), self.tolerance_m
        new_places: list[Points] = []
        pieces: dict[int, tuple[list[Points], list[int]]] = {}
        for group in (
            np.split(order, np.flatnonzero(np.diff(lines[order])) + 1) if len(order) else ()
        ):
            line = int(lines[group[0]])
            cuts, stops = [0.0], [int(self.ends[line, 0])]
            for n, at in zip(group.tolist(), along[group].tolist(), strict=True):
                if lengths[line] - at <= min(near, at):
                    nodes[n] = self.ends[line, 1]
                    continue
                if at - cuts[-1] > near:
                    stops.append(len(self.nodes) + len(new_places) + len(cuts) - 1)
                    cuts.append(at)
                nodes[n] = stops[-1]
            if len(cuts) > 1:
                routes = _cut(shapely.get_coordinates(self.lines[line]), cuts[1:])
                new_places += [route[0] for route in routes[1:]]
                pieces[line] = routes, [*stops, int(self.ends[line, 1])]
        if pieces:
            self.add_nodes(np.array(new_places))
            self._replace(pieces)
        return nodes

    def _replace(self, pieces: dict[int, tuple[list[Points], list[int]]]) -> None:
        counts = np.ones(len(self.lines), int)
        counts[list(pieces)] = [len(routes) for routes, _ in pieces.values()]
        is_new = np.repeat(counts > 1, counts)
        self.keep(np.repeat(np.arange(len(counts)), counts))
        routes = [route for routes, _ in pieces.values() for route in routes]
        owners = np.repeat(np.arange(len(routes)), list(map(len, routes)))
        self.lines[is_new] = shapely.linestrings(np.vstack(routes), indices=owners)
        self.ends[is_new] = [pair for _, stops in pieces.values() for pair in pairwise(stops)]

    def nearest_lines(
        self, points: Shapes, reach_m: float | None
    ) -> tuple[Numbers, NDArray[np.float64]]:
        """For each point, the line and the distance along it; -1 if none is within reach."""
        tree, lines = shapely.STRtree(self.lines), np.full(len(points), -1)
        near, found = tree.query_nearest(points, reach_m, all_matches=False)
        lines[near] = found
        return lines, shapely.line_locate_point(self.lines[lines], points)

    def attach(self, points: Shapes, reach_m: float, *, prefers_dead_ends: bool = False) -> Numbers:
        """The node for each point, made where it lies part-way along a line; -1 if out of reach."""
        places, degrees = shapely.get_coordinates(points), self.degrees
        nodes = self._nearest_nodes(places, np.flatnonzero(degrees), self.tolerance_m)
        lines, along = self.nearest_lines(points, reach_m)
        if prefers_dead_ends:  # a pipe is drawn up to a tank's wall, and the point at its middle
            is_beside = (nodes < 0) & (
                shapely.distance(self.lines[lines], points) > self.tolerance_m
            )
            dead_ends = self._nearest_nodes(places, np.flatnonzero(degrees == 1), reach_m)
            nodes[is_beside] = dead_ends[is_beside]
        pending = (nodes < 0) & (lines >= 0)
        nodes[pending] = self.split(lines[pending], along[pending])
        return nodes

    def _nearest_nodes(self, places: Points, among: Numbers, reach_m: float) -> Numbers:
        found = KDTree(self.nodes[among]).query(places, distance_upper_bound=reach_m)[1]
        return np.asarray(np.append(among, -1)[found])


def _first_and_last(owners: NDArray[Any]) -> Numbers:
    starts = np.flatnonzero(np.diff(owners, prepend=-1))
    return np.column_stack([starts, np.r_[starts[1:], len(owners)] - 1])


def _distinct(places: Points) -> tuple[Points, Numbers]:
    exact, exact_of = np.unique(places[:, 0] + 1j * places[:, 1], return_inverse=True)
    spots = np.column_stack([exact.real, exact.imag])
    labels = components(
        len(spots), *KDTree(spots).query_pairs(SAME_PLACE_M, output_type="ndarray").T
    )[exact_of]
    # Numbered as they come, so that the IDs of nodes follow the layer.
    firsts = np.unique(labels, return_index=True)[1]
    return places[np.sort(firsts)], np.argsort(np.argsort(firsts))[labels]


def _cluster(
    spots: Points, ends: Numbers, lengths: Points, tolerance_m: float
) -> NDArray[np.int32]:
    """Join the nearest spots first, but never two that a short run of pipe keeps apart."""
    pairs = KDTree(spots).query_pairs(tolerance_m, output_type="ndarray")
    pairs = pairs[np.argsort(np.hypot(*(spots[pairs[:, 0]] - spots[pairs[:, 1]]).T), kind="stable")]
    runs = components(len(spots), *ends[lengths <= _WIDEST_NODE * tolerance_m].T).tolist()
    places = (spots[:, 0] + 1j * spots[:, 1]).tolist()
    members: dict[int, list[int]] = {}
    joined = []
    for first, second in pairs.tolist():
        ours, theirs = members.get(first, [first]), members.get(second, [second])
        if ours is not theirs and all(
            runs[a] != runs[b] and abs(places[a] - places[b]) <= _WIDEST_NODE * tolerance_m
            for a in ours
            for b in theirs
        ):
            members.update(dict.fromkeys(both := ours + theirs, both))
            joined.append((first, second))
    return components(len(spots), *np.reshape(joined, (-1, 2)).astype(int).T)


def _cut(corners: Points, distances: list[float]) -> list[Points]:
    along = np.r_[0, np.cumsum(np.hypot(*np.diff(corners, axis=0).T))]
    marks = np.array([0, *distances, along[-1]])
    places = np.column_stack([np.interp(marks, along, axis) for axis in corners.T])
    return [
        np.vstack(
            [
                places[n],
                corners[(along > low + SAME_PLACE_M) & (along < high - SAME_PLACE_M)],
                places[n + 1],
            ]
        )
        for n, (low, high) in enumerate(pairwise(marks))
    ]
