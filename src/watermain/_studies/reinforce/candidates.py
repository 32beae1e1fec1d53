"""The pipes that could be laid: straight lines up to a length, or a user's own routes."""

from collections.abc import Callable
from functools import partial
from typing import Any, Protocol

import numpy as np
from scipy.spatial import KDTree

from watermain._engine.model.records import INDEX, Floats, Indices, Records
from watermain._engine.steady.solver import Snapshot
from watermain._engine.sweeps.pairs import list_pairs
from watermain._engine.sweeps.pipe_sweep import TRIAL
from watermain._errors import InputError
from watermain._formats.tables import Table, TableLike
from watermain._network.geometry import coordinates
from watermain._studies.parallel import Shared, cut

Block = Callable[[], Records]


class Candidates(Protocol):
    count: int  # before any are ruled out by barriers

    def blocks(self, size: int) -> list[Block]:
        """Returns all candidates, made only when a block is called."""

    def part(self, first: int, size: int) -> Records:
        """So many from that place on, less any that are ruled out."""

    def around(self, trial: Any, reach: int) -> Records:
        """Returns those whose ends are among the nearest `reach` nodes to the ends of this one."""

    def swung(self, trial: Any, count: int) -> Records:
        """For each end of this one, an even sample of about `count` others that share it."""


def new_trials(starts: Any, ends: Any, lengths: Any) -> Records:
    trials = np.zeros(len(starts), TRIAL)
    trials["start"], trials["end"], trials["length"] = starts, ends, lengths
    return trials


def joinable_nodes(solver: Snapshot) -> Indices:
    """Nodes that have water and at least one link."""
    has_link = (
        np.bincount(np.concatenate(solver.arrays.ends), minlength=len(solver.is_supplied)) > 0
    )
    return np.flatnonzero(has_link & solver.is_supplied).astype(INDEX)


class StraightLines(Shared):
    def __init__(
        self, solver: Snapshot, points: Floats, limit_m: float, barrier: Any = None
    ) -> None:
        """`points` are in metres; the barrier is in the network's own coordinates."""
        nodes = joinable_nodes(solver)
        nodes = nodes[~np.isnan(points[nodes, 0])]
        self._nodes = nodes[np.argsort(points[nodes, 0], kind="stable")]
        self._points, self._all_points = points[self._nodes], points
        self._junctions, self._limit = solver.arrays.count("junctions"), float(limit_m)
        self._barrier, self._coordinates = barrier, coordinates(solver.arrays)
        self._tree: Any = KDTree(self._points)
        self._counts = np.zeros(len(nodes), INDEX)
        self._list(0, self._counts, np.zeros(0, TRIAL))
        self._before = np.cumsum(self._counts, dtype=np.int64) - self._counts
        self.count = int(self._counts.sum(dtype=np.int64))

    def _list(self, first: int, counts: Indices, pairs: Records) -> None:
        list_pairs(self._nodes, self._points, self._junctions, self._limit, first, counts, pairs)

    def blocks(self, size: int) -> list[Block]:
        firsts = np.flatnonzero(np.diff(self._before // size, prepend=-1)).tolist()
        return [
            partial(self._rows, a, b)
            for a, b in zip(firsts, [*firsts[1:], len(self._before)], strict=True)
        ]

    def part(self, first: int, size: int) -> Records:
        row, last = np.searchsorted(self._before, [first, first + size - 1], "right") - 1
        skipped = first - self._before[row]
        return self._rows(int(row), int(last) + 1, slice(skipped, skipped + size))

    def _rows(self, first: int, stop: int, wanted: slice = slice(None)) -> Records:
        counts = self._counts[first:stop].copy()
        pairs = np.zeros(counts.sum(), TRIAL)
        self._list(first, counts, pairs)
        # A slice would keep its whole rows in memory.
        return self._clear_of_barrier(pairs if wanted.stop is None else pairs[wanted].copy())

    def around(self, trial: Any, reach: int) -> Records:
        ends = self._all_points[[trial["start"], trial["end"]]]
        nearest = self._tree.query(ends, list(range(1, min(reach, len(self._nodes)) + 1)))[1]
        return self._between(*(rows.ravel() for rows in np.meshgrid(*nearest)))

    def swung(self, trial: Any, count: int) -> Records:
        pivots = np.flatnonzero(np.isin(self._nodes, [trial["start"], trial["end"]]))
        partners = [
            rows[:: len(rows) // count + 1]
            for rows in self._tree.query_ball_point(
                self._points[pivots], self._limit, return_sorted=True
            )
        ]
        return self._between(np.repeat(pivots, list(map(len, partners))), np.concatenate(partners))

    def _between(self, first: np.ndarray, second: np.ndarray) -> Records:
        """Returns the candidates among these pairs of rows."""
        first, second = np.minimum(first, second), np.maximum(first, second)
        lengths = np.sqrt(((self._points[first] - self._points[second]) ** 2).sum(axis=1))
        starts, stops = self._nodes[first], self._nodes[second]
        fits = (
            (lengths > 0) & (lengths <= self._limit) & (np.minimum(starts, stops) < self._junctions)
        )
        return self._clear_of_barrier(new_trials(starts[fits], stops[fits], lengths[fits]))

    def _clear_of_barrier(self, pairs: Records) -> Records:
        if self._barrier is None or not len(pairs):
            return pairs
        import shapely

        lines = np.stack(
            [self._coordinates[pairs["start"]], self._coordinates[pairs["end"]]], axis=1
        )
        west_south, east_north = np.reshape(self._barrier.bounds, (2, 2))
        crosses = ((lines.max(axis=1) >= west_south) & (lines.min(axis=1) <= east_north)).all(
            axis=1
        )
        barrier = shapely.from_wkb(
            self._barrier.wkb
        )  # a prepared shape may not be shared by threads
        shapely.prepare(barrier)
        near = shapely.linestrings(lines[crosses])
        hits = shapely.intersects(barrier, near)
        hits[hits] = ~shapely.touches(barrier, near[hits])
        crosses[crosses] = hits
        return np.asarray(pairs[~crosses])


class Routes:
    def __init__(self, routes: Records, limit_m: float) -> None:
        fitting = routes[routes["length"] <= limit_m]
        self._routes = fitting[np.argsort(fitting["start"], kind="stable")]
        self.count = len(self._routes)

    def blocks(self, size: int) -> list[Block]:
        return [partial(np.copy, self._routes[block]) for block in cut(self.count, size)]

    def part(self, first: int, size: int) -> Records:
        return self._routes[first : first + size].copy()

    def around(self, trial: Any, reach: int) -> Records:
        ends = [trial["start"], trial["end"]]
        return self._routes[
            np.isin(self._routes["start"], ends) | np.isin(self._routes["end"], ends)
        ]

    def swung(self, trial: Any, count: int) -> Records:
        return self.around(trial, count)


def read_routes(solver: Snapshot, source: TableLike) -> Records:
    """Of several routes between two nodes, the shortest counts."""
    arrays, joinable = solver.arrays, set(joinable_nodes(solver).tolist())

    def node(id: str) -> int:
        if (number := arrays.node(id)) not in joinable:
            raise InputError(
                f"{id} has no link, or is cut off from every source. Remove the route."
            )
        return number

    headings = {"from_node": ("from", "node1"), "to_node": ("to", "node2"), "length_m": ("length",)}
    table = Table(source, headings)
    ends = table.read("from_node", node), table.read("to_node", node)
    routes = new_trials(*ends, table.numbers("length_m", positive=True))
    for route in routes:
        if route["start"] == route["end"] or min(route["start"], route["end"]) >= arrays.count(
            "junctions"
        ):
            start, end = arrays.node_ids[[route["start"], route["end"]]]
            raise InputError(
                f"The route from {start} to {end} needs two nodes, one of them a junction."
            )
    routes = routes[np.argsort(routes["length"], kind="stable")]
    return routes[np.unique(pair_keys(routes), return_index=True)[1]]


def pair_keys(trials: Records) -> np.ndarray:
    starts, ends = trials["start"].astype(np.int64), trials["end"].astype(np.int64)
    keys: np.ndarray = np.minimum(starts, ends) << 32 | np.maximum(starts, ends)
    return keys
