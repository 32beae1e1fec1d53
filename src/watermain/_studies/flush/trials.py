"""One moment of the network, with some links shut and a hydrant open."""

from collections.abc import Collection
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from watermain._engine.model.records import Floats
from watermain._engine.steady.solver import Snapshot
from watermain._errors import SolveError
from watermain._network.graph import flow_ends
from watermain._studies.hydrants.flows import consumers_of, outlet_resistance
from watermain._studies.service.limits import pressure_floors
from watermain._studies.state import without_links

OUTLET_LOSS = 1.0

_SAFETY_M = 0.05  # so that another solver's rounding cannot turn a verdict
_SLACK_M = 0.5  # that a junction may lose which is below its limit already
_FASTER = 1.25  # times today's flow, for a main that is beyond the greatest velocity already


class Limits(NamedTuple):
    velocity_mps: float
    max_velocity_mps: float
    residual_m: float
    max_flow: float
    max_valves: int


class Outcome(NamedTuple):
    flows: Floats  # by link
    outflows: Floats  # by tank
    lowest_m: float  # of the hydrant and the consumers who have the residual pressure today
    lowest_node: int
    fault: str  # the limit that it breaks


NO_WATER, NO_PRESSURE = "it would cut somebody off", "the pressure would fall too low"
TOO_WIDE, TOO_FAST = "a hydrant cannot draw enough", "another main would run too fast"


class Trials:
    def __init__(self, today: Snapshot, limits: Limits) -> None:
        self.today, self.limits, self.arrays = today, limits, (arrays := today.arrays)
        consumers, had = consumers_of(today), today.pressures[arrays.span["junctions"]]
        wanted = np.zeros(len(had))
        wanted[consumers] = limits.residual_m
        self._floors = pressure_floors(had, wanted, _SAFETY_M, _SLACK_M)
        self._is_wet = ~np.isnan(had)
        self._served = consumers[had[consumers] >= limits.residual_m]
        self.flows = today.state.links["flow"].copy()
        self.areas = arrays.flow_areas[pipes := arrays.span["pipes"]]
        self._most = np.maximum(
            limits.max_velocity_mps * self.areas, _FASTER * np.abs(self.flows[pipes])
        )
        self._without = lru_cache(8)(partial(without_links, today))

    def shares_drawn(self, found: Outcome, hydrant: int, flow: float) -> Floats:
        """By pipe, the share of its water that leaves by the hydrant."""
        count, sizes = len(self.arrays.node_ids), np.abs(found.flows)
        upstream, downstream = flow_ends(self.arrays, found.flows)
        leaving = np.bincount(downstream, sizes, count).clip(min=1e-12) * (1 + 1e-9)
        leaving = np.maximum(leaving, np.bincount(upstream, sizes, count) * (1 + 1e-9))
        leaving[self.arrays.count("junctions") :] = np.inf  # what enters a tank stays there
        onward = sparse.csc_array(
            (sizes / leaving[upstream], (upstream, downstream)), (count, count)
        )
        drawn = np.where(np.arange(count) == hydrant, flow / leaving, 0.0)
        shares = spsolve(sparse.eye_array(count, format="csc") - onward, drawn)
        return np.asarray(shares[downstream[: len(self.areas)]])

    def outcome(self, shut: Collection[int], hydrant: int, flow: float) -> Outcome:
        limits, arrays, nothing = self.limits, self.arrays, np.zeros(0)
        if flow > limits.max_flow:
            return Outcome(nothing, nothing, np.nan, hydrant, TOO_WIDE)
        try:
            state = self._without(frozenset(shut)).with_draws(np.array([hydrant]), np.array([flow]))
        except SolveError:
            return Outcome(nothing, nothing, np.nan, hydrant, NO_PRESSURE)
        pressures, flows = state.pressures[: len(self._floors)], state.state.links["flow"].copy()
        fault, own = "", pressures[hydrant] - _SAFETY_M
        if (np.isnan(pressures) & self._is_wet).any():
            fault = NO_WATER
        elif not own >= limits.residual_m or (pressures < self._floors).any():
            fault = NO_PRESSURE
        elif own < outlet_resistance(OUTLET_LOSS) * flow**2:
            fault = TOO_WIDE
        elif (np.abs(flows[: len(self._most)]) > self._most).any():
            fault = TOO_FAST
        lowest = (watched := np.append(self._served, hydrant))[pressures[watched].argmin()]
        return Outcome(
            flows,
            -state.state.nodes["delivered"][arrays.span["tanks"]],
            pressures[lowest],
            lowest,
            fault,
        )
