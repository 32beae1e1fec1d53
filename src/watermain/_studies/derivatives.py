"""How a solved state answers to a small change in anything, from its Jacobian.

A little more loss in a link is the same as a *detour*: some of its flow is handed back at its start
and drawn at its end. So the response to demand serves for roughness, diameter and levels too.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from watermain._engine.laws.pipe_law import pipe_losses
from watermain._engine.model.records import Floats
from watermain._engine.steady.solver import Snapshot

_NUDGE = 1e-6


class Row(NamedTuple):
    """The rise in one quantity, per demand at each node and per metre more loss in each link."""

    per_demand: Floats
    per_loss: Floats


class Derivatives:
    """In metres and m³/s. Heads are by node, and flows and detours by link."""

    def __init__(self, solver: Snapshot) -> None:
        self.solver, self.arrays = solver, solver.arrays
        self.flows = solver.state.links["flow"].copy()
        self._ends = solver.model.links["start"], solver.model.links["end"]
        self._junctions = solver.supplied_junctions

    def losses(self, column: str) -> Floats:
        """Per relative change in that column of each pipe. Only the law is differenced."""
        pipes, span = self.arrays.pipes, self.arrays.span["pipes"]
        up, down = (
            pipe_losses(
                self.solver, pipes | {column: pipes[column] * (1 + nudge)}, self.flows[span]
            )[0]
            for nudge in (_NUDGE, -_NUDGE)
        )
        losses = np.zeros(len(self.flows))
        losses[span] = (up - down) / (2 * _NUDGE)
        return losses

    def detours(self, column: str) -> Floats:
        return self.losses(column) * self.conductances

    def respond(
        self, demands: Floats | float = 0.0, detours: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Returns the rise in heads and flows."""
        extra = np.zeros(len(self.arrays.node_ids)) + demands
        if detours is not None:
            start, end = (np.bincount(nodes, detours, len(extra)) for nodes in self._ends)
            extra += end - start
        falls, flows = self.solver.response(self._junctions, extra[self._junctions])
        return -falls, flows if detours is None else flows - detours

    def respond_to_level(self, node: int) -> tuple[Floats, Floats]:
        """Per metre more at a tank or a reservoir."""
        start, end = self._ends
        heads, flows = self.respond(
            detours=self.conductances * ((end == node) * 1.0 - (start == node))
        )
        heads[node] = 1.0
        return heads, flows

    @cached_property
    def conductances(self) -> Floats:
        return self.solver.conductances()

    def head_row(self, node: int) -> Row:
        return self._weighed(1.0 * (np.arange(len(self.arrays.node_ids)) == node))

    def flow_row(self, weights: Floats) -> Row:
        """Of a weighted sum of flows, in links whose flow follows from their heads."""
        weights = weights * self.conductances
        start, end = (
            np.bincount(nodes, weights, len(self.arrays.node_ids)) for nodes in self._ends
        )
        row = self._weighed(np.asarray(start - end, float))
        return row._replace(per_loss=row.per_loss - weights)

    def _weighed(self, weights: Floats) -> Row:
        junctions = self._junctions
        falls, flows = self.solver.response(junctions, weights[junctions], transposed=True)
        return Row(-np.nan_to_num(falls), -flows * (self.conductances > 0))

    def inflows(self, flows: Floats) -> Floats:
        """By tank."""
        start, end = (np.bincount(nodes, flows, len(self.arrays.node_ids)) for nodes in self._ends)
        return np.asarray(end - start, float)[self.arrays.span["tanks"]]
