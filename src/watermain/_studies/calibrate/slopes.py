"""How each reading answers to many small changes at once, through the whole run.

The engine gives each reading's answer to every demand and every loss. Tanks carry a change on
through time, and by it they reach their limits and their pumps' thresholds sooner or later.
"""

from typing import Protocol

import numpy as np

from watermain._engine.model import records as r
from watermain._engine.model.records import Floats
from watermain._engine.steady.solver import Snapshot
from watermain._network.arrays import Arrays
from watermain._studies.calibrate.forward import Forward
from watermain._studies.calibrate.switches import resting, running, switching_heads
from watermain._studies.derivatives import Derivatives, Row
from watermain._studies.storage import surfaces

_FRESH_S = 1800  # for which the tanks' derivatives are kept, if nothing switches
_SWITCH_WITHIN_S = 3


class Changes(Protocol):
    """`shifted` gives, by time, the first of the columns that shift the tanks then."""

    count: int
    shifted: dict[int, int]

    def columns(self, state: Derivatives, rows: Row, test: int) -> Floats:
        """Turns rows per demand and per loss into rows per change."""


class Slopes:
    """Watches a run, and fills `matrix`, by reading and change. `levels` is by tank, as of now."""

    def __init__(self, forward: Forward, arrays: Arrays, changes: Changes) -> None:
        self._forward, self._changes, self._stops = forward, changes, set(forward.stops)
        self.matrix = np.zeros((len(forward.rows), changes.count))
        self._tanks = np.arange(len(arrays.node_ids))[arrays.span["tanks"]]
        start, end = arrays.ends
        self._inlets = 1.0 * (end == self._tanks[:, None]) - (start == self._tanks[:, None])
        self.levels, self._direct = np.zeros((2, len(self._tanks), changes.count))
        self._coupling = np.zeros((len(self._tanks), len(self._tanks)))
        self._thresholds = np.reshape(switching_heads(arrays), (-1, 2))
        times = arrays.net.times
        has_rules = bool(arrays.net.rules or arrays.net.level_controls)
        self._lag_s = _SWITCH_WITHIN_S + has_rules * (
            times.rule_step_s or times.hydraulic_step_s / 10
        )
        self._time_s = self._fresh_until_s = 0
        self._inflows, self._surfaces = np.zeros(len(self._tanks)), np.ones(len(self._tanks))
        self._running = np.zeros(len(start), bool)
        self.fastest = np.zeros(len(self._tanks))  # that each tank rose or fell, in m/s

    def step(self, solver: Snapshot) -> None:
        if not len(self._tanks) or solver.time_s == self._time_s:
            return
        seconds, self._time_s = solver.time_s - self._time_s, solver.time_s
        # Where two tanks stand close together, a plain step would overshoot.
        spans = seconds / np.maximum(1, -np.diag(self._coupling) * seconds)
        self.levels += spans[:, None] * (self._direct + self._coupling @ self.levels)
        has_switched = (running(solver) != self._running).any()
        if has_switched:
            self._move_switch(solver)
        if solver.time_s in self._stops:
            self.levels[resting(solver) != 0] = 0.0
        elif has_switched or solver.time_s >= self._fresh_until_s:
            self._linearise(solver)
        self._inflows = solver.state.nodes["delivered"][self._tanks]

    def _move_switch(self, solver: Snapshot) -> None:
        """While a switch that a level has made is overdue, the flows before it go on."""
        numbers, heads = self._thresholds[:, 0].astype(int), self._thresholds[:, 1]
        rises = self._inflows / self._surfaces
        gaps = np.abs(solver.state.nodes["head"][self._tanks][numbers] - heads)
        waits = (gaps + 1e-9) / np.maximum(np.abs(rises[numbers]), 1e-30)
        if waits.min() <= self._lag_s:
            tank = numbers[waits.argmin()]
            after = solver.state.nodes["delivered"][self._tanks] / self._surfaces
            self.levels += np.outer(after - rises, self.levels[tank] / rises[tank])

    def stop(self, solver: Snapshot) -> None:
        if (first := self._changes.shifted.get(solver.time_s)) is not None:
            numbers = np.arange(len(self._tanks))
            self.levels[numbers, first + numbers] = 1.0
        self._linearise(solver)

    def _linearise(self, solver: Snapshot) -> None:
        self._state = state = Derivatives(solver)
        if len(self._tanks):
            self._running, self._surfaces = running(solver), surfaces(solver)
            self._inflows = solver.state.nodes["delivered"][self._tanks]
            self.fastest = np.maximum(self.fastest, np.abs(self._inflows) / self._surfaces)
            is_free = resting(solver) == 0
            weights = self._inlets * (is_free / self._surfaces)[:, None]
            rows = _stacked([_flow_row(state, own) for own in weights])
            self._direct = self._changes.columns(state, rows, 0)
            self._coupling = rows.per_loss @ self._inlets.T
            self.levels[~is_free] = 0.0
            self._fresh_until_s = solver.time_s + _FRESH_S

    def read(self, solver: Snapshot, rows: np.ndarray, test: int) -> None:
        forward, state = self._forward, self._state
        if solver is not state.solver:
            state = Derivatives(solver)
        levels, others = rows[forward.is_level[rows]], rows[~forward.is_level[rows]]
        self.matrix[levels] = self.levels[solver.model.nodes["tank"][forward.elements[levels]]]
        if len(others):
            own = _stacked(
                [
                    _flow_row(state, 1000.0 * (np.arange(len(state.flows)) == element))
                    if is_flow
                    else state.head_row(element)
                    for element, is_flow in zip(
                        forward.elements[others], forward.is_flow[others], strict=True
                    )
                ]
            )
            through_tanks = own.per_loss @ self._inlets.T @ self.levels
            self.matrix[others] = self._changes.columns(state, own, test) + through_tanks


def _flow_row(state: Derivatives, weights: Floats) -> Row:
    """A valve that holds a head passes what the balance of that node asks for."""
    links, weights = state.solver.model.links, weights.copy()
    own, (start, end) = np.zeros(len(state.arrays.node_ids)), state.arrays.ends
    for link in np.flatnonzero(weights * state.flows * (state.conductances == 0)):
        if (kind := links["kind"][link]) in (r.PRV, r.PSV):
            node, sign = (end[link], 1) if kind == r.PRV else (start[link], -1)
            own[node] += (weight := sign * weights[link])
            weights += weight * (1.0 * (start == node) - (end == node))
    row = state.flow_row(weights)
    return row._replace(per_demand=row.per_demand + own)


def _stacked(rows: list[Row]) -> Row:
    return Row(*map(np.array, zip(*rows, strict=True)))
