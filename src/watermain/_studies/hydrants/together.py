"""Several hydrants open at once."""

import zlib

import numpy as np

from watermain._engine.model import records as r
from watermain._engine.model.records import Floats
from watermain._engine.steady.solver import Snapshot
from watermain._errors import SolveError
from watermain._studies.hydrants.choice import Nodes
from watermain._studies.hydrants.first_failure import Probe, first_failures
from watermain._studies.hydrants.flows import FireLimits, outlet_resistance

_LEAST_LOSS = 1e-6  # an outlet's coefficient is the inverse of its loss


def flows_together(solver: Snapshot, nodes: Nodes, loss: float) -> Floats:
    coefficient = outlet_resistance(max(loss, _LEAST_LOSS)) ** -0.5
    opened = solver.with_outlets(nodes, r.OUTFALL, coefficient).solve()
    return opened.state.outlet_flows[-len(nodes) :] * opened.is_supplied[nodes]


def available_together(
    solver: Snapshot, nodes: Nodes, shares: Floats, limits: FireLimits
) -> tuple[Floats, Nodes]:
    """Returns the most that they can draw in the given proportions, and what limits that."""
    shares = shares * solver.is_supplied[nodes]
    if not shares.any():
        return shares, nodes
    scale, binding = first_failures(
        lambda _, scale: probe_together(solver, nodes, scale * shares, limits), 1
    )
    return scale * shares, np.full(len(nodes), binding[0])


def probe_together(solver: Snapshot, nodes: Nodes, flows: Floats, limits: FireLimits) -> Probe:
    """Returns whether they keep all limits at these flows, as one case."""
    arrays, opened = solver.arrays, nodes[flows > 0] if flows.any() else nodes
    opened = opened[solver.is_supplied[opened]] if solver.is_supplied[opened].any() else opened
    failure = Probe(np.zeros(1, bool), np.zeros(1, np.int64), opened[:1])
    try:
        drawn = solver.with_draws(nodes, flows)
    except SolveError:
        return failure
    links = drawn.state.links
    if ((links["status"] == r.UNABLE) & (solver.state.links["status"] != r.UNABLE)).any():
        return failure  # more than a flow-control or sustaining valve lets through
    in_zones = np.isin(limits.zones, limits.zones[opened])
    watched = np.r_[opened, limits.consumers[in_zones[limits.consumers]]]
    margins = np.nan_to_num(drawn.pressures[watched], nan=-np.inf) - limits.residual_m
    if limits.max_velocity_mps:
        pipes = np.flatnonzero(in_zones[arrays.ends[0][arrays.span["pipes"]]])
        velocities = np.abs(links["flow"][pipes]) / arrays.flow_areas[pipes]
        watched = np.r_[watched, ~pipes]
        margins = np.r_[margins, limits.max_velocity_mps - velocities]
    switches = zlib.crc32(links["command"].tobytes() + links["setting"].tobytes())
    return Probe(margins.min(keepdims=True) >= 0, np.array([switches]), watched[[margins.argmin()]])
