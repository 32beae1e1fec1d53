"""The two flows of a hydrant: wide open, and as far as the network's limits allow."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from watermain._engine.hydrant_sweep import DRAW, Limits, draw_hydrants
from watermain._engine.records import INDEX, NONE, Floats, Indices, Records
from watermain._engine.solver import Solver
from watermain._network import physics
from watermain._network.zones import pressure_zones
from watermain._studies.hydrants.choice import Nodes
from watermain._studies.parallel import ALONE, Workers, cut
from watermain._studies.state import closed_links

OUTLET_DIAMETER_M = 0.1

_BLOCK = 256
_BOUNDLESS = 1e3  # m³/s, which only a hydrant joined to a source without loss reaches
_NO_LIMITS = Limits(np.zeros(0, INDEX), np.zeros(0), np.zeros(0), np.zeros(0))


def outlet_resistance(loss: float) -> float:
    return loss * physics.velocity_head(OUTLET_DIAMETER_M, physics.GRAVITY)


def new_draws(solver: Solver, nodes: Nodes, pressures: float | Floats) -> Records:
    draws = np.zeros(len(nodes), DRAW)
    draws["node"], draws["outside_head"] = nodes, solver.arrays.elevations[nodes] + pressures
    return draws


def draw(
    solver: Solver, draws: Records, resistance: float, workers: Workers, limits: Limits = _NO_LIMITS
) -> Floats:
    """Fill in the draws, and return their flows. A hydrant that is cut off gives nothing."""

    def opened(block: Records) -> Records:
        own_limits = limits._replace(last_margins=limits.last_margins.copy())
        draw_hydrants(*solver.variant_arguments(), resistance, own_limits, block)
        return block

    blocks = [draws[block] for block in cut(len(draws), solver.block_size(_BLOCK))]
    draws[:] = workers.sweep(opened, blocks, "" if workers is ALONE else "Opening hydrants", DRAW)
    return np.where(draws["flow"] < _BOUNDLESS, draws["flow"], np.nan)


def open_flows(solver: Solver, nodes: Nodes, loss: float, workers: Workers) -> Floats:
    return draw(solver, new_draws(solver, nodes, 0.0), outlet_resistance(loss), workers)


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
        cls, solver: Solver, residual_m: float, max_velocity_mps: float | None, ignore_low: bool
    ) -> FireLimits:
        zones = pressure_zones(solver.arrays, closed_links(solver))
        demands = solver.model.demands
        consumers = np.unique(demands["node"][demands["base_flow"] > 0]).astype(np.intp)
        consumers = consumers[solver.is_supplied[consumers]]
        is_low = solver.pressures[consumers] < residual_m
        kept = consumers[~is_low] if ignore_low else consumers
        kept = kept[np.argsort(zones[kept], kind="stable")]
        return cls(residual_m, max_velocity_mps, zones, kept, consumers[is_low])

    def available(self, solver: Solver, nodes: Nodes, workers: Workers) -> tuple[Floats, Nodes]:
        """The flows, and what limits each: a node's number, or ~number for a pipe."""
        limits, elements, zones = self._packed(solver)
        draws = new_draws(solver, nodes, self.residual_m)
        draws["first_limit"] = np.searchsorted(zones, self.zones[nodes], "left")
        draws["stop_limit"] = np.searchsorted(zones, self.zones[nodes], "right")
        flows = draw(solver, draws, 0.0, workers, limits)
        binding = draws["binding"]
        return flows, np.where(binding == NONE, nodes, np.append(elements, NONE)[binding])

    def _packed(self, solver: Solver) -> tuple[Limits, Nodes, Indices]:
        arrays, layout = solver.arrays, solver.layout
        elements = self.consumers[solver.is_supplied[self.consumers]]
        places, zones = layout.positions[elements], self.zones[elements]
        bounds = arrays.elevations[elements] + self.residual_m
        margins = solver.state.nodes["head"][elements] - bounds
        if self.max_velocity_mps:
            slots = np.flatnonzero(layout.slots["link"] < arrays.count("pipes"))
            pipes = layout.slots["link"][slots].astype(np.intp)
            most = self.max_velocity_mps * arrays.flow_areas[pipes]
            zones = np.r_[zones, self.zones[arrays.ends[0][pipes]]]
            order = np.argsort(zones, kind="stable")
            elements, places = np.r_[elements, ~pipes][order], np.r_[places, ~slots][order]
            margins = np.r_[margins, most**2 - solver.state.links["flow"][pipes] ** 2][order]
            bounds, zones = np.r_[bounds, most][order], zones[order]
        return Limits(places.astype(INDEX), bounds, margins, margins), elements, zones


def pressure_flow_curves(
    solver: Solver, nodes: Nodes, threads: int | None
) -> tuple[Floats, Floats]:
    """Flows and pressures, one row per hydrant, from rest down to no pressure."""
    shares = 1 - np.linspace(0, 1, 7) ** 2  # which spaces the flows about evenly
    pressures = np.outer(np.nan_to_num(solver.pressures[nodes]).clip(min=0), shares)
    draws = new_draws(solver, np.repeat(nodes, len(shares)), pressures.ravel())
    return draw(solver, draws, 0.0, Workers(threads)).reshape(pressures.shape), pressures
