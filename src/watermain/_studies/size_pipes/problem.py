"""Sizes and loads, packed so that any design can be solved and annealed."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from watermain._engine.laws.pipe_law import LOSS_FIELDS
from watermain._engine.model import records as r
from watermain._engine.model.records import INDEX, Floats, State
from watermain._engine.search import sizing as k
from watermain._engine.steady.solver import Snapshot
from watermain._network.arrays import Arrays
from watermain._studies.size_pipes.loads import Load
from watermain._studies.size_pipes.sizes import Sizes

SPARE_M = 0.002  # so that EPANET, at its usual accuracy, finds the limits kept too

_SPARE_VELOCITY = 1e-4
_PARTNERS = 32


@dataclass(frozen=True)
class DesignProblem:
    sizes: Sizes
    solver: Snapshot
    states: tuple[State, ...]
    terms: k.SizingProblem

    @classmethod
    def without_loads(cls, sizes: Sizes) -> DesignProblem:
        net = sizes.arrays.net
        arrays = Arrays(
            replace(net, options=replace(net.options, pressure_driven=False)), sizes.arrays.tables
        )
        solver, pipes = Snapshot.unsolved(arrays), np.zeros(len(sizes.pipes), k.SIZED_PIPE)
        pipes["link"] = sizes.pipes
        pipes["first_size"], pipes["stop_size"] = sizes.starts[:-1], sizes.starts[1:]
        none = np.zeros((0, arrays.count("junctions")))
        costs = sizes.table["cost"].to_numpy(float, copy=True)
        terms = k.SizingProblem(
            pipes, sizes.laws, costs, sizes.flow_areas, _partners(sizes), none, none, np.zeros(0)
        )
        return cls(sizes, solver, (), terms)

    def with_load(self, load: Load, real: Snapshot, design: np.ndarray) -> DesignProblem:
        """`real` is the load solved in that design's own network. It gives the tanks and pumps.

        The limits allow for any difference that remains, as from the law of two pipes as one.
        """
        state, old = real.state_copy(), self.solver.arrays.count("pipes")
        links = np.delete(state.links, slice(old, real.arrays.count("pipes")))
        state = state._replace(links=links)
        junctions = self.solver.arrays.span["junctions"]
        drift = np.nan_to_num(self.solved(design, state).heads - real.heads)[junctions]
        terms = self.terms._replace(
            lowest_heads=np.vstack([self.terms.lowest_heads, load.lowest_heads + drift + SPARE_M]),
            highest_heads=np.vstack(
                [self.terms.highest_heads, load.highest_heads + drift - SPARE_M]
            ),
            highest_velocities=np.r_[
                self.terms.highest_velocities, load.highest_velocity * (1 - _SPARE_VELOCITY)
            ],
        )
        return replace(self, states=(*self.states, state), terms=terms)

    def with_margin(self, margin_m: float) -> DesignProblem:
        lowest = self.terms.lowest_heads + margin_m
        return replace(self, terms=self.terms._replace(lowest_heads=lowest))

    def solved(self, design: np.ndarray, state: State) -> Snapshot:
        links = self.solver.model.links.copy()
        for name in (*LOSS_FIELDS, "resistance"):
            links[name][self.sizes.pipes] = self.sizes.laws[name][design]
        own = State(*(part.copy() for part in state))
        return self.solver.rebuilt(self.solver.model._replace(links=links), own).solve()

    def usual_cost(self, design: np.ndarray) -> float:
        """Of one pipe, or where most are kept as they are, of the least work on one."""
        costs, next_up = self.terms.costs, np.minimum(design + 1, self.sizes.widest)
        return float(np.where(costs[design] > 0, costs[design], costs[next_up]).mean()) or 1.0

    def annealer(self, design: np.ndarray, seed: int, price: float) -> k.SizingSearch:
        search, choices = np.zeros(1, k.SEARCH), np.zeros(len(design), k.CHOICE)
        search["random"], search["best_cost"], search["best_violation"] = seed, np.inf, np.inf
        choices["size"], choices["best"], choices["acceptance_rate"] = design, design, 0.2
        loads, limits = self.terms.lowest_heads.shape
        limits += len(design) * bool(np.isfinite(self.terms.highest_velocities).any())
        states = State(*(_twice(parts) for parts in zip(*self.states, strict=True)))
        prices = np.full((loads, limits), price)
        return k.SizingSearch(search, choices, prices, np.zeros((2, loads, limits)), states)

    def annealed(
        self, temperature: float, broken_share: float, moves: int, annealer: k.SizingSearch
    ) -> k.SizingSearch:
        k.anneal_sizes(self.solver, self.terms, annealer, temperature, broken_share, moves)
        return annealer


def _twice(parts: tuple[Floats, ...]) -> r.Records:
    stacked = np.zeros((2, len(parts), len(parts[0])), parts[0].dtype)
    for number, part in enumerate(parts):
        stacked[:, number] = part
    return stacked


def _partners(sizes: Sizes) -> r.Indices:
    """Returns for each sized pipe, where random walks from it end, or else another sized pipe."""
    arrays, random = sizes.arrays, np.random.default_rng(0)
    ends, count = np.array(arrays.ends), len(arrays.link_ids)
    meets = sparse.csr_array((np.ones(2 * count), (ends.ravel(), np.tile(np.arange(count), 2))))
    links = np.repeat(sizes.pipes, _PARTNERS)
    nodes = ends[random.integers(2, size=len(links)), links]
    lengths = random.geometric(0.15, len(links))
    for step in range(lengths.max()):
        walking = np.flatnonzero(lengths > step)
        first, degrees = meets.indptr[nodes[walking]], np.diff(meets.indptr)[nodes[walking]]
        turns = random.integers(np.maximum(degrees - 1, 1))
        onward = meets.indices[first + turns]
        onward = np.where(onward == links[walking], meets.indices[first + degrees - 1], onward)
        links[walking], nodes[walking] = onward, ends[:, onward].sum(axis=0) - nodes[walking]
    places = np.full(count, -1)
    places[sizes.pipes] = range(len(sizes.pipes))
    anywhere = random.integers(len(sizes.pipes), size=len(links))
    return np.where(places[links] < 0, anywhere, places[links]).astype(INDEX).reshape(-1, _PARTNERS)
