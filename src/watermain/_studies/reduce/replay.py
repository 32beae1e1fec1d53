"""The head errors of a skeleton, as a smooth function of its diameters and demands.

A simulation is no such function: a pump that starts a minute late can move a reported head by
metres. So every pump, valve and tank inlet is held to the state that it has in the whole model, and
the links that stay are linearised there. Tanks carry their errors on to the next state.
"""

from typing import NamedTuple

import numpy as np

from watermain._engine.laws.pipe_law import pipe_losses
from watermain._engine.model.records import Floats
from watermain._network.graph import components
from watermain._network.schema import Columns
from watermain._studies.reduce.elimination import Skeleton
from watermain._studies.reduce.equivalents import DIAMETERS_MM, drops_along
from watermain._studies.reduce.record import Record

_RIGID = 1e3  # m³/s per metre
_LOOSE = 1e-8
_MOST_STEPS = 10
_SETTLED_M = 1e-3
_NUDGE = 1e-4


class Outcome(NamedTuple):
    """By state first."""

    errors: Floats  # by node
    flows: Floats  # by new pipe
    impedances: Floats  # the rise at each node per inflow at each node


class Replay:
    """The unknowns are logarithms: of a factor on each diameter, then on each node's demand."""

    def __init__(self, full: Record, left: Skeleton, pipes: Columns) -> None:
        self._full, self._left, self._pipes = full, left, pipes
        arrays, nodes = full.solver.arrays, left.nodes
        self._drops = drops_along(full, left)
        self._factors = full.factors(list(left.kinds["pattern"]))
        self._gains = _gains(np.arange(len(nodes)), *left.pairs.T)
        self._is_dry = np.isnan(full.heads[:, nodes])
        self._remembers = ~full.is_at_limit[:, nodes]
        self.unknowns = len(left.pairs) + len(nodes)
        self.effort = 0  # entries of the matrices inverted so far

        # What the new pipes must bring to each node, besides the demand that is moved there.
        gone = np.setdiff1d(np.arange(len(arrays.link_ids)), left.links)
        self._owed = full.flows[:, gone] @ _gains(nodes, *np.array(arrays.ends)[:, gone]).T
        self._owed -= self._factors @ left.own_demands.T
        self._storage = np.zeros(self._owed.shape)
        if full.times.any():
            spans = np.diff(full.times, append=2 * full.times[-1] - full.times[-2])
            self._storage[:, nodes >= arrays.span["tanks"].start] = np.outer(
                1 / spans, _tank_areas(full)
            )
        is_held = self._is_dry | (nodes >= arrays.count("junctions")) & (self._storage == 0)
        grounds = self._storage + np.where(is_held, _RIGID, _LOOSE)
        self._matrices = _ties(full, left) + grounds[:, None] * np.eye(len(nodes))

        # Demand may move only as far as plain pipes reach, so each zone keeps its own.
        plain = left.links[
            np.isin(arrays.link_types[left.links], ("pipe", "ISO", "TCV"))
            & ~full.is_shut[:, left.links].any(axis=0)
        ]
        ends = np.c_[left.pairs.T, np.searchsorted(nodes, np.array(arrays.ends)[:, plain])]
        zones = components(len(nodes), *ends)
        self._shares_zone = (zones[:, None] == zones) * 1.0

    def pipes(self, unknowns: Floats) -> Columns:
        diameters = self._pipes["diameter_mm"] * np.exp(unknowns[: len(self._left.pairs)])
        return self._pipes | {"diameter_mm": diameters.clip(*DIAMETERS_MM)}

    def demands(self, unknowns: Floats) -> Floats:
        """Each kind keeps its total in each zone, and inflows are left alone."""
        given = self._left.demands
        weights = given.clip(min=0) * np.exp(unknowns[len(self._left.pairs) :, None])
        return np.asarray(
            self._shares(weights) * (self._shares_zone @ given.clip(min=0)) + given.clip(max=0)
        )

    def solve(self, unknowns: Floats, flows: Floats | None = None) -> Outcome:
        """By Newton's method on all states at once, from these flows in the new pipes."""
        if flows is None:
            flows = self._drops * [edge.conductance for edge in self._left.edges]
        pipes, (first, second) = self.pipes(unknowns), self._left.pairs.T
        owed = self._owed + self._factors @ self.demands(unknowns).T
        diagonal = np.arange(len(self._left.nodes))
        for _ in range(_MOST_STEPS):
            losses, conductances = self._law(pipes, flows)
            flows = flows + conductances * (self._drops - losses)
            matrices = self._matrices.copy()
            matrices[:, first, second] -= conductances
            matrices[:, second, first] -= conductances
            matrices[:, diagonal, diagonal] += conductances @ np.abs(self._gains).T
            impedances = np.asarray(np.linalg.inv(matrices), float)
            self.effort += matrices.size
            surplus = np.where(self._is_dry, 0.0, flows @ self._gains.T - owed)
            errors = self._carried(impedances, impedances @ surplus[..., None])[..., 0]
            shifts = errors[:, first] - errors[:, second]
            flows = flows + conductances * shifts
            if np.abs(self._drops + shifts - losses).max(initial=0) < _SETTLED_M:
                break
        return Outcome(errors, flows, impedances)

    def derivatives(self, unknowns: Floats, outcome: Outcome) -> Floats:
        """Of the errors, by state, node and unknown."""
        losses, conductances = self._law(self.pipes(unknowns), outcome.flows)
        narrower = self._law(self.pipes(unknowns - _NUDGE), outcome.flows)[0]
        by_pipe = self._gains * ((narrower - losses) / _NUDGE * conductances)[:, None]
        demands = self.demands(unknowns).clip(min=0)
        drawn = demands * self._factors[:, None]
        by_node = drawn @ self._shares(demands).T * self._shares_zone
        by_node -= drawn.sum(axis=2)[:, None] * np.eye(len(demands))
        inflows = np.concatenate([by_pipe, by_node], axis=2)
        return self._carried(outcome.impedances, outcome.impedances @ inflows)

    def _shares(self, demands: Floats) -> Floats:
        return np.asarray(demands / np.maximum(self._shares_zone @ demands, 1e-300))

    def _law(self, pipes: Columns, flows: Floats) -> tuple[Floats, Floats]:
        """Returns the loss, and the flow that a metre more would add."""
        repeated = {name: np.tile(column, len(flows)) for name, column in pipes.items()}
        losses, slopes = pipe_losses(self._full.solver, repeated, flows.ravel())
        return losses.reshape(flows.shape), 1 / (slopes.reshape(flows.shape) + 1 / _RIGID)

    def _carried(self, impedances: Floats, rises: Floats) -> Floats:
        """Add, in place, what each state inherits through tanks that are not full or empty."""
        tanks = np.flatnonzero(self._storage[0])
        inherited = impedances[:, :, tanks] * (self._storage * self._remembers)[:, None, tanks]
        for state in range(1, len(rises) if len(tanks) else 0):
            rises[state] += inherited[state] @ rises[state - 1, tanks]
        return rises


def _gains(nodes: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> Floats:
    """By node and link, the inflow per flow."""
    return np.asarray((nodes[:, None] == ends) * 1.0 - (nodes[:, None] == starts))


def _tank_areas(full: Record) -> Floats:
    tanks = full.solver.model.tanks
    depths = tanks["max_head"] - tanks["min_head"]
    mean_areas = (tanks["max_volume"] - tanks["min_volume"]) / depths.clip(min=1e-9)
    return np.where(mean_areas > 0, mean_areas, tanks["area"])


def _ties(full: Record, left: Skeleton) -> Floats:
    """By state, the outflow through the links that stay, at each node per rise at each node.

    Rough slopes will do: they weigh the errors, and a perfect fit is perfect at any weights.
    """
    arrays, links = full.solver.arrays, left.links
    starts, ends, types = arrays.ends[0][links], arrays.ends[1][links], arrays.link_types[links]
    drops = np.nan_to_num(np.abs(full.heads[:, starts] - full.heads[:, ends]), nan=np.inf)
    powers = np.where(types == "pump", 1.0, 1.9)
    slopes = (np.abs(full.flows[:, links]) + 1e-6) / (powers * drops + 1e-6)
    is_open, regulates = ~full.is_shut[:, links], full.is_regulating[:, links]

    def pull(nodes: np.ndarray, holding: list[str], blind: list[str]) -> Floats:
        cases = [regulates & np.isin(types, holding), regulates & np.isin(types, blind)]
        pulls = np.select(cases, [_RIGID, 0.0], slopes) * is_open
        return np.asarray(pulls[..., None] * (nodes[:, None] == left.nodes))

    flows = pull(starts, ["PSV", "PBV"], ["PRV", "FCV"]) - pull(
        ends, ["PRV", "PBV"], ["PSV", "FCV"]
    )
    return np.asarray(-_gains(left.nodes, starts, ends) @ flows)
