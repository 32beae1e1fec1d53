"""The ways along which a crew can drive water, through mains to a hydrant."""

import heapq
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from watermain._engine.model import records as r
from watermain._engine.model.records import Flags
from watermain._engine.steady.solver import Snapshot
from watermain._network.graph import link_lengths
from watermain._network.model import operated_links
from watermain._studies.hydrants.choice import Nodes
from watermain._studies.valves.places import ValveSites, place_nodes

_LIKE_SIZES = 0.8, 1.03  # of a run's first main; a narrower one would run too fast
_MOST_VISITS = 300  # in the search for the longest way

Step = tuple[int, int]  # a link, and the node beyond it


class Way(NamedTuple):
    start: int
    steps: tuple[Step, ...]

    @property
    def links(self) -> list[int]:
        return [link for link, _ in self.steps]

    @property
    def nodes(self) -> list[int]:
        return [self.start, *(node for _, node in self.steps)]


class Streets:
    """`onward` has, by node, the steps that water can take from it now."""

    def __init__(self, today: Snapshot, hydrants: Nodes, valves: ValveSites) -> None:
        arrays, kinds, now = today.arrays, today.model.links["kind"], today.state.links
        self.pipe_count, self.junction_count = arrays.count("pipes"), arrays.count("junctions")
        self.starts, self.ends = (nodes.tolist() for nodes in arrays.ends)
        self.lengths: list[float] = link_lengths(arrays, 0.0).tolist()
        self.diameters: list[float] = arrays.pipes["diameter_mm"].tolist()
        self.hydrants = set(hydrants.tolist())
        is_open = (now["command"] != r.CLOSED) | today.model.links["has_bypass"]
        is_two_way = np.isin(kinds, (r.PIPE, r.TCV, r.PCV, r.FILTER, r.GPV))
        is_two_way |= (kinds < r.FIRST_PUMP) & (kinds != r.CHECK_PIPE) & (now["command"] == r.OPEN)
        self.is_plain: list[bool] = (is_two_way | (kinds == r.CHECK_PIPE)).tolist()
        self.onward: list[list[Step]] = [[] for _ in arrays.node_ids]
        self.meeting: list[list[Step]] = [[] for _ in arrays.node_ids]
        for link in np.flatnonzero(is_open).tolist():
            start, end = self.starts[link], self.ends[link]
            self.onward[start].append((link, end))
            self.onward[end] += [(link, start)] * bool(is_two_way[link])
            self.meeting[start].append((link, end))
            self.meeting[end].append((link, start))
        inflows = np.flatnonzero(today.state.nodes["demand"] < 0).tolist()
        self.sources = [*range(self.junction_count, len(arrays.node_ids)), *inflows]
        # The model could not keep a link shut that has a control or a check valve.
        is_free = is_two_way & ~np.isin(arrays.link_ids, list(operated_links(arrays.net)))
        self.valve_on = {int(place // 2): int(place) for place in valves[is_free[valves // 2]]}
        self.valve_nodes = place_nodes(arrays)

    def sign(self, link: int, beyond: int) -> int:
        return 1 if self.ends[link] == beyond else -1

    def _steps(self, node: int, passed: Callable[[int], bool]) -> Iterator[Step]:
        for link, beyond in self.onward[node]:
            if self.is_plain[link] and beyond < self.junction_count and not passed(beyond):
                yield link, beyond

    def longest(self, start: int, first: Step, is_dirty: Flags, most_m: float) -> Way:
        """Through dirty mains of about the first one's size, and any valves between them."""
        narrowest, widest = (share * self.diameters[first[0]] for share in _LIKE_SIZES)
        best, best_m = (first,), 0.0
        stack: list[tuple[tuple[Step, ...], float]] = [(best, self.lengths[first[0]])]
        for _ in range(_MOST_VISITS):
            if not stack:
                break
            steps, length = stack.pop()
            if length > best_m:
                best, best_m = steps, length  # type: ignore[assignment]
            for link, beyond in self._steps(
                steps[-1][1], {start, *(n for _, n in steps)}.__contains__
            ):
                fits = link >= self.pipe_count or (
                    is_dirty[link] and narrowest <= self.diameters[link] <= widest
                )
                if fits and length + self.lengths[link] <= most_m:
                    stack.append(((*steps, (link, beyond)), length + self.lengths[link]))
        return Way(start, best)

    def to_hydrant(self, way: Way, most_m: float) -> Way | None:
        """Returns it with the shortest way on to a hydrant, if there is one that near."""
        passed, queue = set(way.nodes[:-1]), [(0.0, way.steps)]
        while queue:
            length, steps = heapq.heappop(queue)
            if (node := steps[-1][1]) in self.hydrants:
                return Way(way.start, steps)
            if node not in passed and node < self.junction_count:
                passed.add(node)
                for step in self._steps(node, passed.__contains__):
                    if (further := length + self.lengths[step[0]]) <= most_m:
                        heapq.heappush(queue, (further, (*steps, step)))
        return None

    def valve_that_stops(self, link: int, flows: np.ndarray, way: Way) -> int | None:
        """Returns the nearest link with a valve, along the stream that runs through this one."""
        barred, own, walks = set(way.nodes), set(way.links), {1: link, -1: link}
        seen = {link}
        while walks:
            for sense, last in list(walks.items()):
                if last in self.valve_on and last not in own:
                    return last
                node = (self.ends if sense * flows[last] > 0 else self.starts)[last]
                streams = [(sense * self.sign(k, n) * flows[k], k) for k, n in self.meeting[node]]
                flow, walks[sense] = max(streams)
                if (
                    node in barred
                    or node >= self.junction_count
                    or flow <= 0
                    or walks[sense] in seen
                ):
                    del walks[sense]
                else:
                    seen.add(walks[sense])
        return None
