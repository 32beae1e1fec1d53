"""Links out of service: lists of them in, the demand that goes unserved out.

Each case is first tried on the intact layout (`severing.py`). One that this leaves unsettled is
folded and solved by itself (`shutdowns.py`).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from watermain._engine.extended.operation import SOLVED
from watermain._engine.isolation.severing import Severing, sever_each
from watermain._engine.isolation.shutdowns import isolate_each
from watermain._engine.model import records as r
from watermain._engine.model.records import INDEX, Floats, Indices, State
from watermain._engine.model.slots import slots_by_link
from watermain._engine.steady.solver import Snapshot, starts_of

SUPPLY_FLOW_ERROR = 1e-4  # supply depends on heads, and they are still solved to 0.05 mm


class Removals(NamedTuple):
    """The links that each case does without. `counts` says how many each has."""

    counts: NDArray[np.integer]
    links: NDArray[np.integer]

    @classmethod
    def of(cls, cases: Sequence[NDArray[np.integer]]) -> Removals:
        links = np.concatenate([np.zeros(0, INDEX), *cases], dtype=INDEX)
        return cls(np.fromiter(map(len, cases), INDEX, len(cases)), links)

    def chosen(self, is_chosen: r.Flags) -> Removals:
        return Removals(self.counts[is_chosen], self.links[np.repeat(is_chosen, self.counts)])

    def packed(self) -> tuple[Indices, Indices]:
        """Returns where each case's links start, and the links. Kernels check no bounds."""
        starts = starts_of(self.counts)
        if starts[-1] != len(self.links):
            raise ValueError("Each removed link must belong to one case.")
        return starts, np.ascontiguousarray(self.links, INDEX)


class Shortfalls(NamedTuple):
    """By case."""

    unserved: Floats  # in m³/s, with what the intact network lacks; NaN without a solution
    outcomes: Indices  # SOLVED, or the link where the flow did not settle
    inflows: Floats  # by tank


class Isolator:
    """A solved state under pressure-driven demand, whatever its model says. Threads share it.

    `intact` is that state with all its links, and raises SolveError here if there is none.
    """

    def __init__(self, solver: Snapshot) -> None:
        self.demand = float(solver.state.nodes["demand"].clip(min=0).sum())
        self.intact = replace(solver, state=solver.state_copy())
        self.intact.state.nodes["is_pressure_driven"] = False
        self.intact_unserved, self.intact.state = self.without(np.zeros(0, INDEX))
        settings = solver.model.settings.copy()
        settings["flow_error"] = SUPPLY_FLOW_ERROR
        model = solver.model._replace(settings=settings)
        self._folded = solver.rebuilt(model, self.intact.state_copy()).solve()
        self._severing = _severing(self._folded)

    def block_size(self, most: int) -> int:
        return self._folded.block_size(most)

    def sweep(self, removals: Removals) -> Shortfalls:
        unserved, inflows = self._sever(removals)
        outcomes = np.full(len(unserved), SOLVED, INDEX)
        if (is_unsettled := np.isnan(unserved)).any():
            found, _ = self._isolate(removals.chosen(is_unsettled))
            unserved[is_unsettled], outcomes[is_unsettled], inflows[is_unsettled] = found
        return Shortfalls(unserved, outcomes, inflows)

    def without(self, links: NDArray[np.integer]) -> tuple[float, State]:
        """Returns the unserved demand and the whole solution of one case. Raises SolveError."""
        found, state = self._isolate(Removals.of([links]))
        self.intact.check(found.outcomes[0])
        return float(found.unserved[0]), state

    def _sever(self, removals: Removals) -> tuple[Floats, Floats]:
        unserved, shared = np.zeros(len(removals.counts)), self._severing
        own = shared._replace(is_wet=shared.is_wet.copy(), cuts=shared.cuts.copy())
        inflows = np.zeros((len(unserved), len(self.intact.model.tanks)))
        sever_each(*self._folded.variant_arguments(), own, *removals.packed(), unserved, inflows)
        return unserved + max(self.demand - float(shared.demands.sum()), 0.0), inflows

    def _isolate(self, removals: Removals) -> tuple[Shortfalls, State]:
        """With the state that the last case leaves."""
        intact, count = self.intact, len(removals.counts)
        inflows, state = np.zeros((count, len(intact.model.tanks))), intact.state_copy()
        found = Shortfalls(np.zeros(count), np.zeros(count, INDEX), inflows)
        cases = removals.packed()
        isolate_each(intact.model, intact.state, state, *cases, *found[:2], inflows.ravel())
        return found, state


def _severing(solver: Snapshot) -> Severing:
    model, layout, nodes = solver.model, solver.layout, solver.state.nodes
    junctions = np.flatnonzero(layout.positions[solver.arrays.span["junctions"]] != r.NONE)
    demands, is_rationed = nodes["demand"][junctions], nodes["is_pressure_driven"][junctions]
    consumers = model.outlets[model.outlets["kind"] == r.CONSUMER]
    satisfied = np.full(len(nodes), -np.inf)
    satisfied[consumers["node"]] = consumers["satisfied_head"]
    watched = junctions[(demands > 0) & ~is_rationed]
    return Severing(
        slots_by_link(model, layout),
        solver.by_position(junctions, demands.clip(min=0)),
        solver.by_position(junctions, np.where(is_rationed & (demands > 0), 0.0, demands)),
        solver.by_position(watched, satisfied[watched], -np.inf),
        np.zeros(len(solver.work.heads), bool),
        np.zeros((len(layout.chains), 2), INDEX),
    )
