"""What each hydrant delivers, and whether that is enough."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from watermain._engine.records import Floats
from watermain._engine.solver import Solver
from watermain._errors import listing
from watermain._formats.files import PathLike
from watermain._network.model import Network
from watermain._network.scenarios import variant
from watermain._studies.hydrants.choice import (
    NodeList,
    Nodes,
    RequiredFlow,
    choose_hydrants,
    required_flows,
)
from watermain._studies.hydrants.flows import FireLimits, open_flows, pressure_flow_curves
from watermain._studies.hydrants.together import available_together, flows_together
from watermain._studies.parallel import Workers, spread
from watermain._studies.result import Result, by_id
from watermain._studies.state import Time, operating_state, state_warnings
from watermain._units import quantity

RESIDUAL_PRESSURE_M = 14.0


@spread
def hydrants(
    net: Network,
    *,
    loss: float = 1.0,
    residual_pressure_m: float | str = RESIDUAL_PRESSURE_M,
    required_flow_lps: RequiredFlow | None = None,
    hydrants: NodeList | None = None,
    tag: str | None = None,
    together: bool = False,
    max_velocity_mps: float | str | None = None,
    ignore_low: bool = False,
    at_s: Time = 0,
    scenario: str | None = None,
    threads: int | None = None,
    cluster: Any = None,
    checkpoint: PathLike | None = None,
) -> Result:
    """Open each hydrant in turn, or all `together`, with the ordinary demands in place.

    `flow_lps` leaves a DN100 outlet of the given `loss` coefficient. `available_lps` can be drawn
    while the hydrant and every consumer of its pressure zone keep the residual pressure.
    """
    loss = quantity(loss, "number", "loss coefficient")
    residual_m = quantity(residual_pressure_m, "pressure", "residual pressure")
    velocity = None
    if max_velocity_mps is not None:
        velocity = quantity(max_velocity_mps, "velocity", "greatest velocity", positive=True)
    workers, solver = Workers(threads), operating_state(variant(net, scenario), at_s)
    arrays = solver.arrays
    chosen = choose_hydrants(arrays, hydrants, tag)
    required = required_flows(arrays, required_flow_lps)[chosen]
    limits = FireLimits.of(solver, residual_m, velocity, ignore_low)

    if together:
        flows = flows_together(solver, chosen, loss)
        shares = required / required.max() if (required > 0).all() else np.ones(len(chosen))
        available, binding = available_together(solver, chosen, shares, limits)
    else:
        flows = open_flows(solver, chosen, loss, workers)
        available, binding = limits.available(solver, chosen, workers)

    deficits = (required - available).clip(min=0)
    is_judged, is_pipe = ~np.isnan(deficits), binding < 0
    limiting = np.concatenate([arrays.node_ids, arrays.link_ids[::-1]])[binding]
    table = by_id(
        arrays.node_ids[chosen],
        flow_lps=1000 * flows,
        available_lps=1000 * available,
        static_pressure_m=solver.pressures[chosen],
        limited_by=limiting,
        limit=np.where(is_pipe, "velocity", "pressure").astype(object),
        required_lps=1000 * required,
        deficit_lps=1000 * deficits,
        passes=pd.arrays.BooleanArray(deficits == 0, ~is_judged),
    )
    summary = {
        "hydrants": len(chosen),
        "mean_flow_lps": 1000 * mean_of_known(flows),
        "mean_available_lps": 1000 * mean_of_known(available),
        "residual_pressure_m": residual_m,
        "failing": (deficits > 0).sum() if is_judged.any() else None,
        "shortfall_lps": 1000 * np.nansum(deficits) if is_judged.any() else None,
        "together": together,
        "time_s": solver.time_s,
    }
    warnings = [
        *state_warnings(solver),
        *low_consumer_warnings(solver, limits, chosen, ignore_low),
        *unsolved_warnings(solver, chosen, flows + available),
    ]
    curves = partial(pressure_flow_curves, solver, chosen, threads)
    return Result("hydrants", arrays, summary, {"hydrants": table}, warnings, details=curves)


def mean_of_known(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else np.nan


def low_consumer_warnings(
    solver: Solver, limits: FireLimits, chosen: Nodes, are_ignored: bool
) -> list[str]:
    low = limits.already_low[np.isin(limits.zones[limits.already_low], limits.zones[chosen])]
    if not len(low):
        return []
    outcome = "were left out" if are_ignored else "leave their zone no fire flow (see --ignore-low)"
    ids = listing(solver.arrays.node_ids[low])
    return [
        f"These consumers are below the residual pressure without any fire, and {outcome}: {ids}."
    ]


def unsolved_warnings(solver: Solver, chosen: Nodes, flows: Floats) -> list[str]:
    if not np.isnan(flows).any():
        return []
    ids = listing(solver.arrays.node_ids[chosen[np.isnan(flows)]])
    return [f"No finite flow was found at these hydrants, which the means leave out: {ids}."]
