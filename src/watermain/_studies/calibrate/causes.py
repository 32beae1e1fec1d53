"""Single faults, and the pattern that each would leave over the readings."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from watermain._engine.model.records import Flags, Floats
from watermain._engine.steady.solver import Snapshot
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._network.zones import standing_closures
from watermain._studies.calibrate.forward import Forward
from watermain._studies.calibrate.readings import FLOW, LEVEL, PRESSURE
from watermain._studies.derivatives import Derivatives, Row
from watermain._studies.storage import is_at_limit, surfaces

GAUGE, LEAK, SHUT, OPEN = "wrong zero", "hidden leak", "shut or throttled", "open boundary"

_USUAL_PRESSURE_M = 40.0  # at which a leak's size is stated
_LEAST_LARGEST_LEAK_LPS = 50.0


def list_causes(arrays: Arrays, gauges: np.ndarray) -> pd.DataFrame:
    """Returns the gauges, then the junctions, then the links, each with the bounds of its size."""
    most_leak = max(2 * arrays.junctions["demand_lps"].clip(min=0).sum(), _LEAST_LARGEST_LEAK_LPS)
    is_valve = np.isin(arrays.link_types, ("ISO", "TCV")) | (arrays.of_links("isolation") != "")
    parts = (
        {"cause": GAUGE, "id": gauges, "least": -np.inf, "most": np.inf},
        {"cause": LEAK, "id": arrays.junctions["id"], "least": 0.0, "most": most_leak},
        {
            "cause": np.where(standing_closures(arrays), OPEN, SHUT),
            "id": arrays.link_ids,
            "least": 0.0,
            "most": np.where(arrays.link_types == "pump", 0, np.inf),
            # Where valves are mapped, a pipe without one is hardly ever the culprit.
            "is_unlikely": ~is_valve & (is_valve.mean() > 0.05),
        },
    )
    return pd.concat([pd.DataFrame({"is_unlikely": False} | p) for p in parts], ignore_index=True)


def linear_patterns(
    forward: Forward, arrays: Arrays, rows: np.ndarray, gauges: np.ndarray
) -> Floats:
    """By reading and cause, the rise per unit."""
    ids, quantities = (forward.rows[name].to_numpy(object) for name in ("id", "quantity"))
    is_closed, (start, end), last_time = standing_closures(arrays), arrays.ends, 0
    levels, rates = np.zeros((2, arrays.count("tanks"), arrays.count("junctions") + len(start)))
    patterns = np.zeros((len(rows), len(gauges) + levels.shape[1]))
    patterns[:, : len(gauges)] = (ids[rows, None] == gauges) & (quantities[rows, None] == PRESSURE)
    for solver, tested, now, _ in forward.moments(arrays.net, is_dense=True):
        levels += (solver.time_s - last_time) * rates
        levels[is_at_limit(solver)] = 0.0
        state, per_cause = Derivatives(tested), _per_cause(tested, is_closed)
        tanks, last_time = solver.model.nodes["tank"], solver.time_s
        for place in np.flatnonzero(np.isin(rows, now)):
            element, quantity = forward.elements[rows[place]], quantities[rows[place]]
            if quantity == LEVEL:
                pattern = levels[tanks[element]]
            elif quantity == FLOW:
                pattern = per_cause(state.flow_row(1000.0 * (np.arange(len(start)) == element)))
            else:
                pattern = per_cause(state.head_row(element))
            patterns[place, len(gauges) :] = pattern
        levels[tanks[forward.elements[now[quantities[now] == LEVEL]]]] = 0.0
        state, per_cause = Derivatives(solver), _per_cause(solver, is_closed)
        for node, surface in zip(solver.model.tanks["node"], surfaces(solver), strict=True):
            inflow = 1.0 * (end == node) - (start == node)
            rates[tanks[node]] = per_cause(state.flow_row(inflow / surface))
    return patterns


def _per_cause(solver: Snapshot, is_closed: Flags) -> Callable[[Row], Floats]:
    arrays, heads, flows = solver.arrays, np.nan_to_num(solver.heads), solver.state.links["flow"]
    start, end = arrays.ends
    drops, losses = heads[start] - heads[end], flows * np.abs(flows)
    crossings = is_closed * np.sign(drops) * np.sqrt(np.abs(drops)) / 1000
    pressures = np.nan_to_num(solver.pressures[arrays.span["junctions"]]).clip(min=0)
    leaks = (pressures / _USUAL_PRESSURE_M) ** arrays.net.options.emitter_exponent / 1000

    def per_cause(row: Row) -> Floats:
        opened = (row.per_demand[start] - row.per_demand[end]) * crossings
        by_link = row.per_loss * losses + opened
        return np.concatenate([row.per_demand[: len(leaks)] * leaks, by_link])

    return per_cause


def with_fault(net: Network, cause: str, id: str, size: float) -> Network:
    """Returns a copy with a leak of that size, or with the link fully shut or opened."""
    faulty = net.copy()
    if cause == LEAK:
        faulty.junctions.loc[id, "emitter_lps"] += (
            size / _USUAL_PRESSURE_M**net.options.emitter_exponent
        )
    else:
        table = faulty.pipes if id in faulty.pipes.index else faulty.valves
        table.loc[id, "status"] = "closed" if cause == SHUT else "open"
    return faulty
