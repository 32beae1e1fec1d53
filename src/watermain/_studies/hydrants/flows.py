"""The flows of a hydrant: wide open, as far as the network's limits allow, and as required."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from watermain._engine.model.records import NONE, Floats, Indices, Records
from watermain._engine.steady.solver import Snapshot
from watermain._engine.sweeps.draws import AT_FLOW, DRAW, LIMIT, OPEN_OUTLET, UP_TO_LIMITS
from watermain._engine.sweeps.variants import sweep
from watermain._network import physics
from watermain._network.zones import pressure_zones
from watermain._studies.hydrants.choice import Nodes
from watermain._studies.hydrants.first_failure import BOUNDLESS, Probe, first_failures
from watermain._studies.parallel import ALONE, Workers, cut
from watermain._studies.state import closed_links

OUTLET_DIAMETER_M = 0.1

_BLOCK = 512


def outlet_resistance(loss: float) -> float:
    return loss * physics.velocity_head(OUTLET_DIAMETER_M, physics.GRAVITY)


def new_draws(solver: Snapshot, nodes: Nodes, kind: int, pressures: float | Floats) -> Records:
    draws = np.zeros(len(nodes), DRAW)
    draws["node"], draws["kind"] = nodes, kind
    draws["least_head"] = solver.arrays.elevations[nodes] + pressures
    return draws


def solved_draws(
    solver: Snapshot, draws: Records, workers: Workers, limits: Records | None = None
) -> Records:
    """A hydrant that is cut off gives nothing, and one without a finite flow has NaN."""

    def solved(block: Records) -> Records:
        return sweep(solver, draws=block, limits=limits).draws

    blocks = [draws[block] for block in cut(len(draws), solver.lane_block_size(_BLOCK))]
    draws = workers.sweep(solved, blocks, "" if workers is ALONE else "Opening hydrants", DRAW)
    draws["flow"][draws["flow"] >= BOUNDLESS] = np.nan
    return draws


def _open_outlets(solver: Snapshot, nodes: Nodes, loss: float) -> Records:
    draws = new_draws(solver, nodes, OPEN_OUTLET, 0.0)
    draws["resistance"] = outlet_resistance(loss)
    return draws


def open_flows(solver: Snapshot, nodes: Nodes, loss: float, workers: Workers) -> Floats:
    return solved_draws(solver, _open_outlets(solver, nodes, loss), workers)["flow"].copy()


def _binding(draws: Records, limits: Records) -> Nodes:
    elements = np.append(limits["element"], NONE)[draws["binding"]]
    return np.where(draws["binding"] == NONE, draws["node"], elements).astype(np.intp)


def consumers_of(solver: Snapshot) -> Nodes:
    """Returns the supplied junctions that have a demand at any hour."""
    demands = solver.model.demands
    consumers = np.unique(demands["node"][demands["base_flow"] > 0]).astype(np.intp)
    return consumers[solver.is_supplied[consumers]]


@dataclass(frozen=True)
class FireLimits:
    """What must hold while a hydrant is drawn from."""

    residual_m: float
    max_velocity_mps: float | None
    zones: Indices  # by node
    consumers: Nodes  # sorted by zone
    already_low: Nodes

    @classmethod
    def of(
        cls,
        solver: Snapshot,
        residual_m: float,
        max_velocity_mps: float | None,
        ignore_low: bool,
        whole_network: bool = False,
    ) -> FireLimits:
        zones = pressure_zones(solver.arrays, closed_links(solver)) * (not whole_network)
        consumers = consumers_of(solver)
        is_low = solver.pressures[consumers] < residual_m
        kept = consumers[~is_low] if ignore_low else consumers
        kept = kept[np.argsort(zones[kept], kind="stable")]
        return cls(residual_m, max_velocity_mps, zones, kept, consumers[is_low])

    def available(self, solver: Snapshot, nodes: Nodes, workers: Workers) -> tuple[Floats, Nodes]:
        """Returns the flows, and what limits each: a node's number, or ~number for a pipe."""
        draws, limits = self._draws(solver, nodes, UP_TO_LIMITS)
        draws = solved_draws(solver, draws, workers, limits)
        return self._past_controls(solver, draws, limits, workers)

    def open_and_available(
        self, solver: Snapshot, nodes: Nodes, loss: float, workers: Workers
    ) -> tuple[Floats, Floats, Nodes]:
        """Quicker than each by itself, since one solution is a good start for the other."""
        limited, limits = self._draws(solver, nodes, UP_TO_LIMITS)
        limited["follows"], draws = True, np.zeros(2 * len(nodes), DRAW)
        draws[::2], draws[1::2] = _open_outlets(solver, nodes, loss), limited
        draws = solved_draws(solver, draws, workers, limits)
        return draws["flow"][::2].copy(), *self._past_controls(solver, draws[1::2], limits, workers)

    def margins(self, solver: Snapshot, nodes: Nodes, flows: Floats, workers: Workers) -> Floats:
        """Zero or more where a hydrant keeps all limits at that flow; NaN without a solution."""
        return self._at_flows(solver, nodes, flows, workers)["margin"].copy()

    def _past_controls(
        self, solver: Snapshot, draws: Records, limits: Records, workers: Workers
    ) -> tuple[Floats, Nodes]:
        flows, binding = draws["flow"].copy(), _binding(draws, limits)
        has_switches = (solver.model.controls["node"] != NONE).any()
        is_switched = (draws["switched"] != 0) | (np.isnan(flows) & has_switches)
        if len(switching := draws["node"][is_switched].astype(np.intp)):

            def probe(chosen: Nodes, tried: Floats) -> Probe:
                draws = self._at_flows(solver, switching[chosen], tried, workers)
                return Probe(draws["margin"] >= 0, draws["switched"], _binding(draws, limits))

            flows[is_switched], binding[is_switched] = first_failures(probe, len(switching))
        return flows, binding

    def _at_flows(self, solver: Snapshot, nodes: Nodes, flows: Floats, workers: Workers) -> Records:
        draws, limits = self._draws(solver, nodes, AT_FLOW)
        draws["flow"] = flows
        return solved_draws(solver, draws, workers, limits)

    def _draws(self, solver: Snapshot, nodes: Nodes, kind: int) -> tuple[Records, Records]:
        limits, zones = self._packed(solver)
        draws = new_draws(solver, nodes, kind, self.residual_m)
        draws["first_limit"] = np.searchsorted(zones, self.zones[nodes], "left")
        draws["stop_limit"] = np.searchsorted(zones, self.zones[nodes], "right")
        return draws, limits

    def _packed(self, solver: Snapshot) -> tuple[Records, Indices]:
        """Returns the limits, sorted by zone, and the zone of each."""
        arrays = solver.arrays
        elements = self.consumers[solver.is_supplied[self.consumers]]
        bounds, zones = arrays.elevations[elements] + self.residual_m, self.zones[elements]
        if self.max_velocity_mps:
            pipes = solver.connected_pipes
            elements = np.r_[elements, ~pipes]
            bounds = np.r_[bounds, self.max_velocity_mps * arrays.flow_areas[pipes]]
            zones = np.r_[zones, self.zones[arrays.ends[0][pipes]]]
        limits, order = np.zeros(len(zones), LIMIT), np.argsort(zones, kind="stable")
        limits["element"], limits["bound"] = elements[order], bounds[order]
        return limits, zones[order]


def pressure_flow_curves(
    solver: Snapshot, nodes: Nodes, threads: int | None
) -> tuple[Floats, Floats]:
    """Flows and pressures, one row per hydrant, from rest down to no pressure."""
    shares = 1 - np.linspace(0, 1, 7) ** 2  # which spaces the flows about evenly
    pressures = np.outer(np.nan_to_num(solver.pressures[nodes]).clip(min=0), shares)
    draws = new_draws(solver, np.repeat(nodes, len(shares)), OPEN_OUTLET, pressures.ravel())
    return solved_draws(solver, draws, Workers(threads))["flow"].reshape(pressures.shape), pressures
