"""What a crew must close to work on one link, and who feels it."""

from __future__ import annotations

from typing import Annotated

import numpy as np
import pandas as pd

from watermain._engine.model import records as r
from watermain._errors import listing
from watermain._network.graph import components
from watermain._network.model import Network
from watermain._network.scenarios import variant
from watermain._results.tables import by_id
from watermain._studies.declaration import About, study
from watermain._studies.declaration import options as o
from watermain._studies.hours import hour_of
from watermain._studies.shutdown.result import ShutdownResult
from watermain._studies.valves.options import Exponent, MinPressure, RequiredPressure, Valves
from watermain._studies.valves.places import (
    ValveSites,
    find_valves,
    place_nodes,
    place_table,
    valve_links,
)
from watermain._studies.valves.segmentation import Segmentation
from watermain._studies.valves.supply import Supply

_NOTICEABLE_FALL_M = 0.01


@study("Isolation valves")
def shutdown(
    net: Network,
    link: Annotated[o.Id, About("The pipe, pump or valve to work on.", is_argument=True)],
    *,
    valves: Valves = None,
    min_pressure_m: MinPressure = None,
    required_pressure_m: RequiredPressure = None,
    exponent: Exponent = None,
    at_s: o.At = 0,
    scenario: o.Scenario = None,
    threads: o.Threads = None,
    cluster: o.Cluster = None,
) -> ShutdownResult:
    """Finds which valves to close after a burst, and who then loses water."""
    net = variant(net, scenario)
    supply = Supply(net, min_pressure_m, required_pressure_m, exponent, at_s, threads)
    arrays = supply.arrays
    number = arrays.link(link)
    places, warnings = find_valves(arrays, valves)
    parts = Segmentation(arrays, places)
    isolated = {int(parts.of_links[number])}
    if number in valve_links(arrays):  # work on a valve drains both its sides
        isolated.add(int(parts.of_nodes[arrays.ends[0][number]]))
    needed = _needed_valves(supply, parts, isolated)
    unserved, state = supply.without(parts.lost_links(isolated))
    nodes = _affected_nodes(supply, state, np.isin(parts.of_nodes, list(isolated)))

    if inside := _sources_in(parts, isolated):
        warnings.append(f"No valve parts the work from {inside}. It must be shut off or drained.")
    states = nodes["state"].value_counts()
    summary = {
        "link": arrays.link_ids[number],
        "lost_demand_lps": 1000 * unserved,
        "intact_shortfall_lps": 1000 * supply.intact_unserved,
        "demand_lps": 1000 * supply.demand,
        "valves": len(needed),
        "length_m": parts.lengths[list(isolated)].sum(),
        "dry_nodes": states.get("isolated", 0) + states.get("cut off", 0),
        "low_pressure_nodes": states.get("low pressure", 0),
        "time_s": supply.solver.time_s,
    }
    x, y = (arrays.of_nodes(axis)[place_nodes(arrays)[places[needed]]] for axis in "xy")
    is_isolated = np.isin(parts.of_links, list(isolated))
    is_dry = ~state.nodes["is_supplied"][np.array(arrays.ends)].any(axis=0) | is_isolated
    tables = {
        "valves": place_table(arrays, places[needed], x=x, y=y),
        "nodes": nodes,
        "links": by_id(
            arrays.link_ids[is_dry],
            state=np.where(is_isolated, "isolated", "cut off")[is_dry].astype(object),
        ),
        "if_stuck": _fallbacks(supply, parts, isolated, needed),
    }
    return ShutdownResult(
        "shutdown",
        arrays,
        summary,
        tables,
        [*warnings, *supply.warnings],
        details=places,
        hour=hour_of(supply.solver),
    )


def _sources_in(parts: Segmentation, segments: set[int]) -> str:
    junctions = parts.arrays.count("junctions")
    return listing(
        parts.arrays.node_ids[junctions:][np.isin(parts.of_nodes[junctions:], list(segments))]
    )


def _needed_valves(supply: Supply, parts: Segmentation, isolated: set[int]) -> ValveSites:
    """Positions in `parts.valves` of those on the boundary that have water behind them.

    A check valve or a stopped pump is not trusted to hold; a link that is closed for good is.
    """
    arrays, solver = supply.arrays, supply.solver
    is_shut = (solver.state.links["command"] == r.CLOSED) & ~solver.model.links["is_device"]
    is_cut = is_shut.copy()
    is_cut[parts.lost_links(isolated)] = True
    regions = components(len(arrays.node_ids), *(ends[~is_cut] for ends in arrays.ends))
    is_outside = ~np.isin(parts.of_nodes, list(isolated))
    gives_water = solver.state.nodes["demand"] < 0
    gives_water[arrays.count("junctions") :] = True
    is_wet = np.isin(regions, regions[gives_water & is_outside]) & is_outside
    link_inside, node_inside = np.isin(parts.sides, list(isolated)).T
    beyond = place_nodes(arrays)[np.where(link_inside, parts.valves, parts.valves ^ 1)]
    is_open_behind = link_inside | ~is_shut[parts.valves // 2]
    return np.flatnonzero((link_inside != node_inside) & is_wet[beyond] & is_open_behind)


def _affected_nodes(supply: Supply, state: r.State, is_inside: r.Flags) -> pd.DataFrame:
    arrays, junctions = supply.arrays, supply.arrays.span["junctions"]
    now, before = state.nodes[junctions], supply.solver.pressures[junctions]
    pressures = np.where(now["is_supplied"], now["head"] - arrays.elevations[junctions], np.nan)
    required = arrays.junctions["required_pressure_m"]
    required = np.where(np.isnan(required), arrays.net.options.required_pressure_m, required)
    is_low = (pressures < required) & (pressures < before - _NOTICEABLE_FALL_M)
    is_dry = np.isnan(pressures) & ~np.isnan(before)
    kinds = np.select(
        [is_inside[junctions], is_dry, is_low], ["isolated", "cut off", "low pressure"], ""
    )
    table = by_id(
        arrays.node_ids[junctions],
        state=kinds.astype(object),
        demand_lps=1000 * now["demand"],
        delivered_lps=1000 * now["delivered"],
        pressure_m=pressures,
        pressure_before_m=before,
    )
    affected: pd.DataFrame = table[kinds != ""]
    return affected.sort_values("demand_lps", ascending=False, kind="stable")


def _fallbacks(
    supply: Supply, parts: Segmentation, isolated: set[int], needed: ValveSites
) -> pd.DataFrame:
    """One row for each valve to close in place of a stuck one, or a blank row if there is none."""
    arrays, rows = supply.arrays, []
    wider = [isolated | set(parts.sides[valve].tolist()) for valve in needed]
    losses = supply.unserved([parts.lost_links(segments) for segments in wider])
    for valve, segments, loss in zip(needed, wider, losses, strict=True):
        stuck = place_table(arrays, parts.valves[[valve]]).iloc[0]
        further = place_table(
            arrays, parts.valves[np.setdiff1d(_needed_valves(supply, parts, segments), needed)]
        )
        sources = _sources_in(parts, segments - isolated)
        rows += [
            (*stuck, *close, 1000 * loss, sources)
            for close in further.to_numpy().tolist() or [["", ""]]
        ]
    columns = ["stuck_link", "stuck_node", "link", "node", "lost_demand_lps", "sources_to_shut"]
    return pd.DataFrame(rows, columns=columns)
