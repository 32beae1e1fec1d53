"""Derivatives of a solved state with respect to columns of its network."""

import numpy as np

from watermain._engine.model.pack import demand_factors
from watermain._engine.model.records import Floats
from watermain._engine.steady.solver import Snapshot
from watermain._studies.derivatives import Derivatives
from watermain._studies.variants.changes import Rows


def slopes(state: Snapshot, response: str, watched: Rows, cause: str, changed: Rows) -> Floats:
    """By watched node or link, and by changed row. Each of the fewer takes a substitution."""
    linear, arrays, is_demand = Derivatives(state), state.arrays, cause.startswith("junctions")
    if is_demand:
        sizes = demand_factors(arrays, state.time_s) * _served_shares(state) / 1000
    else:
        name = cause.partition(".")[2]
        sizes = linear.losses(name)[: arrays.count("pipes")] / arrays.pipes[name]
    found = np.zeros((len(watched), len(changed)))
    if response != "flow_lps" and len(watched) < len(changed):
        for n, node in enumerate(watched.tolist()):
            row = linear.head_row(node)
            found[n] = (row.per_demand if is_demand else row.per_loss)[changed] * sizes[changed]
        found[~state.is_supplied[watched]] = np.nan
        return found + 0.0
    for n, element in enumerate(changed.tolist()):
        push = np.zeros(len(arrays.node_ids if is_demand else arrays.link_ids))
        push[element] = sizes[element]
        heads, flows = (
            linear.respond(push)
            if is_demand
            else linear.respond(detours=push * linear.conductances)
        )
        found[:, n] = (1000 * flows if response == "flow_lps" else heads)[watched]
    return found + 0.0


def _served_shares(state: Snapshot) -> Floats:
    """By junction, how much of a further demand its pressure would serve."""
    arrays, options = state.arrays, state.arrays.net.options
    if not options.pressure_driven:
        return np.ones(arrays.count("junctions"))
    required = arrays.junctions["required_pressure_m"]
    span = (
        np.where(np.isnan(required), options.required_pressure_m, required) - options.min_pressure_m
    )
    above = np.nan_to_num(state.pressures[arrays.span["junctions"]]) - options.min_pressure_m
    shares: Floats = (above / span.clip(min=1e-3)).clip(0, 1) ** options.pressure_exponent
    shares[state.state.nodes["demand"][: len(shares)] < 0] = 1.0
    return shares
