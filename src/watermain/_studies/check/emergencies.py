"""A fire, and each source out of service, at the peak hour."""

import numpy as np

from watermain._errors import SolveError
from watermain._studies.check.findings import Violations
from watermain._studies.check.limits import ServiceLimits
from watermain._studies.check.states import States
from watermain._studies.check.supply import consumers
from watermain._studies.hydrants.choice import choose_hydrants, has_tagged_hydrants
from watermain._studies.hydrants.flows import FireLimits
from watermain._studies.parallel import Workers
from watermain._studies.state import operating_state
from watermain._studies.valves.supply import Supply
from watermain._units import HOUR_S, clock

_NOTICEABLE_PERCENT = 0.5


def check_fire(
    states: States, limits: ServiceLimits, workers: Workers, findings: Violations
) -> None:
    """At each hydrant in turn; where none are tagged, at each consumer."""
    arrays, time = states.arrays, int(states.times[states.peak])
    solver, hydrants = operating_state(arrays.net, time), choose_hydrants(arrays, None, None)
    if not has_tagged_hydrants(arrays):
        hydrants = np.flatnonzero(consumers(states))
    hydrants = hydrants[solver.is_supplied[hydrants]]
    flows, binding = np.full(len(arrays.node_ids), np.nan), np.zeros(len(arrays.node_ids), int)
    flows[hydrants], binding[hydrants] = FireLimits.of(
        solver, limits.residual_pressure_m, None, True
    ).available(solver, hydrants, workers)

    def cause(node: int) -> str:
        return (
            f"The pressure gives out at {arrays.node_ids[binding[node]]}; `plan` finds the "
            "works that mend it"
        )

    is_weak = 1000 * flows < limits.fire_flow_lps
    groups = findings.neighbourhoods("node", is_weak | (np.isnan(flows) & _beside(states, is_weak)))
    findings.add(
        "low fire flow",
        "node",
        is_weak,
        1000 * flows,
        limits.fire_flow_lps,
        cause,
        f"fire, {clock(time)}",
        groups,
    )


def _beside(states: States, is_chosen: np.ndarray) -> np.ndarray:
    start, end = states.arrays.ends
    return np.isin(np.arange(len(is_chosen)), np.r_[start[is_chosen[end]], end[is_chosen[start]]])


def check_outages(states: States, limits: ServiceLimits, findings: Violations) -> list[str]:
    """Returns a warning for each that could not be solved."""
    arrays, time, warnings = states.arrays, int(states.times[states.peak]), []
    supply, tanks = Supply(arrays.net, None, None, None, time, 1), arrays.span["tanks"]
    usable = supply.solver.state.volumes - supply.solver.model.tanks["min_volume"]
    draws_before = -supply.solver.state.nodes["delivered"][tanks]
    for node in range(len(arrays.node_ids))[arrays.span["reservoirs"]] if supply.demand > 0 else ():
        state = f"{arrays.node_ids[node]} out, {clock(time)}"
        try:
            unserved, solved = supply.without(
                np.flatnonzero((np.array(arrays.ends) == node).any(axis=0))
            )
        except SolveError:
            warnings.append(f"No solution was found with {state}.")
            continue
        share = 100 * (unserved - supply.intact_unserved) / supply.demand
        draws = -solved.nodes["delivered"][tanks]
        takes_over = (draws > 0) & (draws > draws_before + 0.01 * supply.demand)
        hours = usable[takes_over].sum() / max(draws[takes_over].sum(), 1e-12) / HOUR_S
        if share > _NOTICEABLE_PERCENT:
            findings.add_one(
                "source outage",
                "node",
                node,
                share,
                0.0,
                "No other source or tank can stand in for it",
                state,
            )
        elif takes_over.any() and hours < limits.min_reserve_h:
            findings.add_one(
                "short reserve",
                "node",
                node,
                hours,
                limits.min_reserve_h,
                "The tanks that stand in for it soon run out at this demand",
                state,
            )
    return warnings
