"""A connected graph cut into connected parts of about one weight, with few edges between them."""

import math
from collections import defaultdict

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from watermain._engine.model.records import Floats
from watermain._studies.progress import heartbeat
from watermain._studies.searching import geometric

_PIECES_EACH = 10  # that the first cut makes for each part
_STEPS_EACH = 60  # of annealing, for each piece
_OUT_OF_BOUNDS = 100.0  # the cost of a whole part's weight beyond its bounds


def partition(
    costs: sparse.csr_array, weights: Floats, count: int, bounds: tuple[float, float], seed: int
) -> tuple[np.ndarray, float]:
    """Returns each node's part, and the cost. Communities are merged, and then moved about."""
    if count == 1:
        return np.zeros(len(weights), int), 0.0
    random = np.random.default_rng(seed)
    pieces = _communities(costs, weights, count, random)
    gather = sparse.csr_array((np.ones(len(pieces)), (pieces, np.arange(len(pieces)))))
    between = sparse.csr_array(gather @ costs @ gather.T)
    sizes = np.bincount(pieces, weights).astype(float)
    coarse = _Parts(between, sizes, _merged(between, sizes, count), bounds)
    coarse.anneal(_STEPS_EACH * gather.shape[0], 1.5, random)
    fine = _Parts(costs, weights, coarse.best[pieces], bounds)
    fine.anneal(_STEPS_EACH * _PIECES_EACH * count // 3, 0.25, random)
    return fine.best, fine.best_cost


def _communities(
    costs: sparse.csr_array, weights: Floats, count: int, random: np.random.Generator
) -> np.ndarray:
    """By Louvain's method, ever finer until none is a large share of a part."""
    from sknetwork.clustering import Louvain

    order, (rows, columns) = random.permutation(len(weights)), costs.nonzero()
    shuffled = sparse.csr_matrix(costs[order][:, order])
    shuffled.indices, shuffled.indptr = (
        shuffled.indices.astype(np.int32),
        shuffled.indptr.astype(np.int32),
    )
    for resolution in 2.0 ** np.arange(10):
        labels = np.empty(len(order), int)
        labels[order] = Louvain(resolution, return_probs=False, return_aggregate=False).fit_predict(
            shuffled
        )
        is_within = labels[rows] == labels[columns]
        within = sparse.csr_array(
            (np.ones(is_within.sum()), (rows[is_within], columns[is_within])), costs.shape
        )
        found, pieces = connected_components(within, directed=False)
        heaviest = max(weights.sum() / count / 2, 1.5 * weights.max())
        if found >= _PIECES_EACH * count and np.bincount(pieces, weights).max() <= heaviest:
            return pieces
    return np.arange(len(weights))


def _neighbours(costs: sparse.csr_array) -> list[dict[int, float]]:
    found: list[dict[int, float]] = [{} for _ in range(costs.shape[0])]
    edges = costs.tocoo()
    for row, column, cost in zip(
        edges.row.tolist(), edges.col.tolist(), edges.data.tolist(), strict=True
    ):
        if row != column:
            found[row][column] = cost
    return found


def _merged(costs: sparse.csr_array, weights: Floats, count: int) -> np.ndarray:
    """The lightest joins the neighbour that is light and closely tied to it, again and again."""
    near, left, labels = (
        _neighbours(costs),
        dict(enumerate(weights + 1e-12)),
        np.arange(len(weights)),
    )
    while len(left) > count:
        gone = min(left, key=left.__getitem__)
        host = max(near[gone], key=lambda other: near[gone][other] / left[other] ** 2)
        labels[labels == gone], left[host] = host, left[host] + left.pop(gone)
        for other, cost in near[gone].items():
            del near[other][gone]
            if other != host:
                near[host][other] = near[other][host] = near[host].get(other, 0) + cost
    return np.unique(labels, return_inverse=True)[1]


class _Parts:
    def __init__(
        self,
        costs: sparse.csr_array,
        weights: Floats,
        labels: np.ndarray,
        bounds: tuple[float, float],
    ) -> None:
        self._near, self._weights, self._labels = (
            _neighbours(costs),
            weights.tolist(),
            labels.tolist(),
        )
        self._totals, self._bounds = np.bincount(labels, weights).tolist(), bounds
        self._penalty = _OUT_OF_BOUNDS * len(self._totals) / weights.sum()
        edges = costs.tocoo()
        is_cut = labels[edges.row] != labels[edges.col]
        self._edge = np.unique(edges.row[is_cut]).tolist()  # nodes that have been at a boundary
        self._cost = edges.data[is_cut].sum() / 2 + sum(map(self._excess, self._totals))
        self.best, self.best_cost = labels, self._cost

    def _excess(self, total: float) -> float:
        beyond = max(self._bounds[0] - total, total - self._bounds[1], 0.0)
        return float(self._penalty * beyond + 2.0 * (beyond > 0))

    def anneal(self, steps: int, temperature: float, random: np.random.Generator) -> None:
        labels, known = self._labels, set(self._edge)
        for step, (first, second, third) in enumerate(random.random((steps, 3)).tolist()):
            if not step % 500:
                heartbeat()
            node = self._edge[int(first * len(self._edge))]
            if not (others := [labels[n] for n in self._near[node] if labels[n] != labels[node]]):
                continue
            if not (moved := self._with_dependants(node)):
                continue
            old, new = labels[node], others[int(second * len(others))]
            ties, weight = defaultdict[int, float](float), sum(self._weights[n] for n in moved)
            for own in moved:
                for other, cost in self._near[own].items():
                    ties[labels[other]] += cost * (other not in moved)
            totals = self._totals[old] - weight, self._totals[new] + weight
            rise = ties[old] - ties[new] + sum(map(self._excess, totals))
            rise -= self._excess(self._totals[old]) + self._excess(self._totals[new])
            if rise <= -geometric(temperature, 0.05, step / steps) * math.log(1 - third):
                self._totals[old], self._totals[new] = totals
                for own in moved:
                    labels[own] = new
                    self._edge += (fresh := [n for n in (own, *self._near[own]) if n not in known])
                    known.update(fresh)
                self._cost += rise
                if self._cost < self.best_cost - 1e-9:
                    self.best, self.best_cost = np.array(labels), self._cost

    def _with_dependants(self, node: int) -> set[int]:
        """Returns it with all that only it ties to the bulk of its part; nothing if it is alone."""
        own, labels, seen = self._labels[node], self._labels, {node}
        firsts, branches = [n for n in self._near[node] if labels[n] == own], list[list[int]]()
        for first in firsts:
            if first in seen:
                continue
            seen.add(first)
            for reached in (branch := [first]):
                if not branches and seen.issuperset(firsts):
                    return {node}
                fresh = [n for n in self._near[reached] if labels[n] == own and n not in seen]
                seen.update(fresh)
                branch += fresh
            branches.append(branch)
        branches.sort(key=lambda branch: sum(self._weights[n] for n in branch))
        return {node}.union(*branches[:-1]) if branches else set()
