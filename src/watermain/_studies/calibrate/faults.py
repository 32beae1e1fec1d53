"""Single faults: how one is put into a model, and how each would show in the readings."""

from typing import NamedTuple

import numpy as np

from watermain._engine.model.records import Floats
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._network.physics import GRAVITY
from watermain._network.zones import standing_closures
from watermain._studies.derivatives import Derivatives, Row

GAUGE, LEAK, SHUT, OPEN = "wrong zero", "hidden leak", "shut or throttled", "open boundary"
USUAL_PRESSURE_M = 40.0  # at which a leak's size is reckoned


class Fault(NamedTuple):
    """`place` numbers a junction, a link, or a gauge as `Forward` does.

    `size` is a leak's L/s, a gauge's metres, or a throttle's loss coefficient. It is infinite for a
    link that is fully shut or opened.
    """

    cause: str
    place: int
    size: float


def add_fault(net: Network, arrays: Arrays, fault: Fault) -> None:
    cause, place, size = fault
    if cause == LEAK:
        emitter = size / USUAL_PRESSURE_M**net.options.emitter_exponent
        net.junctions.loc[arrays.node_ids[place], "emitter_lps"] += emitter
    elif cause != GAUGE:
        id, table = arrays.link_ids[place], net.valves
        if place < arrays.count("pipes"):
            table = net.pipes
        if np.isinf(size):
            table.loc[id, "status"] = "closed" if cause == SHUT else "open"
        else:
            is_set = arrays.link_types[place] == "TCV" and table.loc[id, "status"] == "active"
            table.loc[id, "loss_coefficient" if is_set else "minor_loss"] += size


def leak_flows(state: Derivatives) -> Floats:
    """By junction, the m³/s through a leak of unit size."""
    pressures = np.fmax(state.solver.pressures[state.arrays.span["junctions"]], 0)
    exponent = state.arrays.net.options.emitter_exponent
    return np.asarray((pressures / USUAL_PRESSURE_M) ** exponent / 1000)


def velocity_heads(state: Derivatives) -> Floats:
    """By link, with the sign of its flow."""
    arrays = state.arrays
    areas = np.where(arrays.link_types == "pump", np.inf, arrays.flow_areas)
    return np.asarray(state.flows * np.abs(state.flows) / areas**2 / (2 * GRAVITY))


class AllFaults:
    """The changes that `Slopes` needs: a leak at each junction, then a fault in each link."""

    def __init__(self, arrays: Arrays) -> None:
        self.count, self.shifted = (
            arrays.count("junctions") + len(arrays.link_ids),
            dict[int, int](),
        )
        self._closed = np.flatnonzero(standing_closures(arrays))

    def columns(self, state: Derivatives, rows: Row, test: int) -> Floats:
        leaks, by_link = leak_flows(state), rows.per_loss * velocity_heads(state)
        start, end = (nodes[self._closed] for nodes in state.arrays.ends)
        drops = np.nan_to_num(state.solver.heads[start] - state.solver.heads[end])
        crossings = np.sign(drops) * np.sqrt(np.abs(drops)) / 1000
        by_link[:, self._closed] = (rows.per_demand[:, start] - rows.per_demand[:, end]) * crossings
        return np.hstack([rows.per_demand[:, : len(leaks)] * leaks, by_link])
