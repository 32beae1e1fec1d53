"""Taking junctions out of a linearised network, one by one.

That trims a branch at a node with one neighbour, merges a series at one with two, and joins each
pair of neighbours at any other. Its demand goes to them in proportion to their conductances.
"""

import heapq
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from watermain._engine.laws.pipe_law import pipe_losses
from watermain._engine.model.records import Flags, Floats
from watermain._network.arrays import Arrays
from watermain._network.zones import standing_closures
from watermain._studies.reduce.record import Record

_TRICKLE = 1e-4  # m³/s, at which a link at rest is linearised
_LEAST_LOSS_M = 1e-7
_MOST_KINDS = 200  # of demand; with more, the categories are likely to be customers' names


@dataclass(frozen=True)
class Edge:
    conductance: float  # flow per loss
    loss_m: float  # at which that holds
    length_m: float
    links: tuple[int, ...]  # that it stands for
    is_original: bool = False


@dataclass
class Skeleton:
    """What is left. All numbers are the whole model's, but `pairs` are places in `nodes`."""

    nodes: np.ndarray
    heirs: np.ndarray  # by old node, where most of it has gone
    links: np.ndarray  # that are as they were
    pairs: np.ndarray  # the ends of each new pipe
    edges: list[Edge]
    kinds: pd.DataFrame  # of demand: pattern and category
    demands: Floats  # L/s, by node and kind
    own_demands: Floats  # before any was moved


class Eliminator:
    def __init__(self, full: Record, stays: Flags, is_fixed: Flags) -> None:
        self._arrays = arrays = full.solver.arrays
        self.junctions = arrays.count("junctions")
        self._stays, self._is_fixed, self._is_closed = stays, is_fixed, standing_closures(arrays)
        self._kinds, self._own_demands = _demands_by_kind(arrays)
        self._demands, self._heirs = self._own_demands.copy(), np.arange(len(stays))
        self._usual_factors = np.abs(full.factors(list(self._kinds["pattern"]))).mean(axis=0)

        flows, pipes = np.abs(full.flows).mean(axis=0).clip(min=_TRICKLE), arrays.span["pipes"]
        losses, lengths = full.solver.model.links["resistance"] * flows**2, np.zeros(len(flows))
        losses[pipes] = pipe_losses(full.solver, arrays.pipes, flows[pipes])[0]
        losses, lengths[pipes] = losses.clip(min=_LEAST_LOSS_M), arrays.pipes["length_m"]
        self._edges: list[dict[int, Edge]] = [{} for _ in stays]
        for link in np.flatnonzero(~is_fixed & ~self._is_closed).tolist():
            edge = Edge(flows[link] / losses[link], losses[link], lengths[link], (link,), True)
            self._join(int(arrays.ends[0][link]), int(arrays.ends[1][link]), edge)
        self._queue = [(self._urgency(node), node) for node in np.flatnonzero(~stays).tolist()]
        heapq.heapify(self._queue)

    def shrink(self, junctions: int) -> None:
        """Down to that many, or to those that must stay."""
        while self.junctions > junctions and self._queue:
            urgency, node = heapq.heappop(self._queue)
            if self._edges[node] and urgency == self._urgency(node):
                for other in self._eliminate(node):
                    if not self._stays[other]:
                        heapq.heappush(self._queue, (self._urgency(other), other))

    def skeleton(self) -> Skeleton:
        heirs = self._heirs.copy()
        while (heirs[heirs] != heirs).any():
            heirs = heirs[heirs]
        is_left = heirs == np.arange(len(heirs))
        nodes = np.flatnonzero(is_left)
        edges = {(a, b): e for a in nodes.tolist() for b, e in self._edges[a].items() if a < b}
        made = {pair: edge for pair, edge in edges.items() if not edge.is_original}
        is_kept = self._is_fixed | self._is_closed & is_left[np.array(self._arrays.ends)].all(
            axis=0
        )
        is_kept[[edge.links[0] for edge in edges.values() if edge.is_original]] = True
        return Skeleton(
            nodes,
            heirs,
            np.flatnonzero(is_kept),
            np.searchsorted(nodes, np.reshape(list(made), (-1, 2))),
            list(made.values()),
            self._kinds,
            self._demands[nodes],
            self._own_demands[nodes],
        )

    def _urgency(self, node: int) -> tuple[int, float]:
        """Few neighbours first, and among those the node whose demand bends its head least."""
        total = sum(edge.conductance for edge in self._edges[node].values())
        return len(self._edges[node]), self._demands[node] @ self._usual_factors / (total or np.inf)

    def _join(self, first: int, second: int, edge: Edge) -> None:
        if old := self._edges[first].get(second):
            main = max(old, edge, key=lambda e: e.conductance)
            total = old.conductance + edge.conductance
            edge = Edge(total, main.loss_m, main.length_m, old.links + edge.links)
        self._edges[first][second] = self._edges[second][first] = edge

    def _eliminate(self, node: int) -> list[int]:
        around = dict(sorted(self._edges[node].items(), key=lambda item: -item[1].conductance))
        total = sum(edge.conductance for edge in around.values())
        for other, edge in around.items():
            del self._edges[other][node]
            self._demands[other] += self._demands[node] * edge.conductance / total
        # An old link goes to the strongest new pipe that it is part of, which is met first.
        unplaced = {other: edge.links for other, edge in around.items()}
        for (first, a), (second, b) in combinations(around.items(), 2):
            links = unplaced.pop(first, ()) + unplaced.pop(second, ())
            conductance = a.conductance * b.conductance / total
            edge = Edge(conductance, a.loss_m + b.loss_m, a.length_m + b.length_m, links)
            self._join(first, second, edge)
        self._edges[node], self._demands[node], self._heirs[node] = {}, 0.0, next(iter(around))
        self.junctions -= 1
        return list(around)


def _demands_by_kind(arrays: Arrays) -> tuple[pd.DataFrame, Floats]:
    extra = arrays.tables["extra_demands"]
    names = "pattern", "category", "demand_lps"
    rows = pd.DataFrame({name: np.r_[arrays.junctions[name], extra[name]] for name in names})
    rows["node"] = arrays.nodes_numbered(np.r_[arrays.junctions["id"], extra["junction"]])
    rows = rows[rows["demand_lps"] != 0]
    if rows["category"].nunique() > _MOST_KINDS:
        rows = rows.assign(category="")
    kinds = rows[["pattern", "category"]].drop_duplicates(ignore_index=True)
    columns = rows.groupby(["pattern", "category"], sort=False).ngroup().to_numpy(int)
    demands = np.zeros((len(arrays.node_ids), len(kinds)))
    np.add.at(demands, (rows["node"].to_numpy(), columns), rows["demand_lps"].to_numpy())
    return kinds, demands
