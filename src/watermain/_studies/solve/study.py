"""Heads and flows in one operating state."""

from __future__ import annotations

import numpy as np
import pandas as pd

from watermain._engine.model import records as r
from watermain._engine.steady.solver import Snapshot
from watermain._network.model import Network
from watermain._network.scenarios import variant
from watermain._results.tables import by_id
from watermain._studies.declaration import options as o
from watermain._studies.declaration import study
from watermain._studies.hours import hour_of
from watermain._studies.solve.result import SolveResult
from watermain._studies.state import operating_state, state_warnings

STATUS_WORDS = np.array(["closed", "closed", "open", "active", "open"], object)  # by status code


@study("Hydraulics")
def solve(net: Network, *, at_s: o.At = 0, scenario: o.Scenario = None) -> SolveResult:
    """Finds the heads, pressures and flows at one time."""
    solver = operating_state(variant(net, scenario), at_s)
    arrays, nodes = solver.arrays, node_table(solver)
    junctions = solver.state.nodes[arrays.span["junctions"]]
    pressures = nodes["pressure_m"].iloc[arrays.span["junctions"]].dropna()
    summary = {
        "time_s": solver.time_s,
        "demand_lps": 1000 * junctions["demand"].clip(min=0).sum(),
        "delivered_lps": 1000 * junctions["delivered"].clip(min=0).sum(),
        "leakage_lps": 1000 * junctions["leakage"].sum(),
        "min_pressure_m": pressures.min(),
        "min_pressure_node": pressures.idxmin() if len(pressures) else None,
        "max_pressure_m": pressures.max(),
        "cut_off_nodes": (~solver.is_supplied).sum(),
    }
    tables = {"nodes": nodes, "links": link_table(solver)}
    return SolveResult(
        "solve", arrays, summary, tables, state_warnings(solver), hour=hour_of(solver)
    )


def node_table(solver: Snapshot) -> pd.DataFrame:
    """As in EPANET, `demand_lps` is all that leaves a node: at a source it is negative."""
    nodes = solver.state.nodes
    shortfall = nodes["demand"] - nodes["delivered"]
    shortfall[nodes["demand"] <= 0] = 0.0
    return by_id(
        solver.arrays.node_ids,
        head_m=solver.heads,
        pressure_m=solver.pressures,
        demand_lps=1000 * (nodes["delivered"] + nodes["leakage"]),
        leakage_lps=1000 * nodes["leakage"],
        shortfall_lps=1000 * shortfall,
    )


def link_statuses(solver: Snapshot) -> np.ndarray:
    links = solver.state.links
    statuses: np.ndarray = STATUS_WORDS[np.where(links["is_blocked"], r.CLOSED, links["status"])]
    return statuses


def link_table(solver: Snapshot) -> pd.DataFrame:
    """`headloss_m` is in the direction of flow, and negative across a running pump."""
    arrays, links, heads = solver.arrays, solver.state.links, solver.heads
    statuses = link_statuses(solver)
    drops = heads[arrays.ends[0]] - heads[arrays.ends[1]]
    return by_id(
        arrays.link_ids,
        flow_lps=1000 * links["flow"] + 0.0,
        velocity_mps=np.abs(links["flow"]) / arrays.flow_areas,
        headloss_m=np.where(statuses == "closed", 0.0, drops * np.sign(links["flow"]) + 0.0),
        status=statuses,
    )
