"""Several hydrants open at once."""

from __future__ import annotations

import numpy as np
from scipy.optimize import brentq

from watermain._engine import records as r
from watermain._engine.records import Floats
from watermain._engine.solver import Solver
from watermain._errors import SolveError
from watermain._studies.hydrants.choice import Nodes
from watermain._studies.hydrants.flows import FireLimits, outlet_resistance

_LEAST_LOSS = 1e-6  # an outlet's coefficient is the inverse of its loss


def flows_together(solver: Solver, nodes: Nodes, loss: float) -> Floats:
    coefficient = outlet_resistance(max(loss, _LEAST_LOSS)) ** -0.5
    opened = solver.with_outlets(nodes, r.OUTFALL, coefficient).solve()
    return opened.state.outlet_flows[-len(nodes) :] * opened.is_supplied[nodes]


def available_together(
    solver: Solver, nodes: Nodes, shares: Floats, limits: FireLimits
) -> tuple[Floats, Nodes]:
    """The most that they can draw in the given proportions, and what limits that."""
    arrays = solver.arrays
    shares = shares * solver.is_supplied[nodes]
    if not shares.any():
        return shares, nodes
    in_zones = np.isin(limits.zones, limits.zones[nodes[shares > 0]])
    watched = np.r_[nodes[shares > 0], limits.consumers[in_zones[limits.consumers]]]
    pipes = np.flatnonzero(in_zones[arrays.ends[0][arrays.span["pipes"]]])
    was_unable = solver.state.links["status"] == r.UNABLE

    def margins(scale: float) -> Floats:
        try:
            drawn = solver.with_draws(nodes, scale * shares)
        except SolveError:
            return np.full(1, -1.0)
        if ((drawn.state.links["status"] == r.UNABLE) & ~was_unable).any():
            return np.full(1, -1.0)  # more than a flow-control or sustaining valve lets through
        spare = np.nan_to_num(drawn.pressures[watched], nan=-1e3) - limits.residual_m
        if limits.max_velocity_mps:
            velocities = np.abs(drawn.state.links["flow"][pipes]) / arrays.flow_areas[pipes]
            return np.asarray(np.r_[spare, limits.max_velocity_mps - velocities])
        return spare

    scale = 0.0
    if margins(0.0).min() > 0:
        enough = next((s for s in 0.01 * 4.0 ** np.arange(9) if margins(s).min() < 0), None)
        if enough is None:
            return np.full(len(nodes), np.nan), nodes
        scale = brentq(lambda s: margins(s).min(), 0.0, enough, xtol=1e-7)
    binding = np.r_[watched, ~pipes][margins(scale * (1 - 1e-4)).argmin()]
    return scale * shares, np.full(len(nodes), binding)
