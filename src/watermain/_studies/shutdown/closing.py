"""The valves that isolate some segments, and those to close if one of them is stuck."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from watermain._engine.model import records as r
from watermain._errors import InputError, listing
from watermain._network.arrays import Arrays
from watermain._network.graph import components
from watermain._studies.valves.places import ValveSites, place_nodes, place_table, valve_links
from watermain._studies.valves.segmentation import Segmentation
from watermain._studies.valves.supply import Supply


def listed_links(arrays: Arrays, given: str | Collection[str]) -> ValveSites:
    """An ID may itself hold a comma."""
    ids = list(given) if isinstance(given, Collection) and not isinstance(given, str) else [given]
    if isinstance(given, str) and given not in arrays.link_number:
        ids = [id.strip() for id in given.split(",") if id.strip()] or ids
    if not ids:
        raise InputError("The list of links is empty. Name the one to work on.")
    return np.array([*map(arrays.link, dict.fromkeys(ids))], np.intp)


def segments_to_isolate(parts: Segmentation, works: ValveSites) -> set[int]:
    """Work on a valve drains both its sides."""
    valves = np.intersect1d(works, valve_links(parts.arrays))
    return {*parts.of_links[works].tolist(), *parts.of_nodes[parts.arrays.ends[0][valves]].tolist()}


def sources_in(parts: Segmentation, segments: set[int]) -> str:
    junctions = parts.arrays.count("junctions")
    return listing(
        parts.arrays.node_ids[junctions:][np.isin(parts.of_nodes[junctions:], list(segments))]
    )


def needed_valves(supply: Supply, parts: Segmentation, isolated: set[int]) -> ValveSites:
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


def fallbacks(
    supply: Supply, parts: Segmentation, isolated: set[int], needed: ValveSites
) -> pd.DataFrame:
    """One row for each valve to close in place of a stuck one, or a blank row if there is none."""
    arrays, rows = supply.arrays, []
    wider = [isolated | set(parts.sides[valve].tolist()) for valve in needed]
    losses = supply.losses([parts.lost_links(segments) for segments in wider])["unserved"]
    for valve, segments, loss in zip(needed, wider, losses, strict=True):
        stuck = place_table(arrays, parts.valves[[valve]]).iloc[0]
        further = place_table(
            arrays, parts.valves[np.setdiff1d(needed_valves(supply, parts, segments), needed)]
        )
        sources = sources_in(parts, segments - isolated)
        rows += [
            (*stuck, *close, 1000 * loss, sources)
            for close in further.to_numpy().tolist() or [["", ""]]
        ]
    columns = ["stuck_link", "stuck_node", "link", "node", "lost_demand_lps", "sources_to_shut"]
    return pd.DataFrame(rows, columns=columns)
