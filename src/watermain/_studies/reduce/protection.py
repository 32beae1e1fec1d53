"""What must stay as it is."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from watermain._engine.model.records import Flags
from watermain._errors import InputError, suggestion
from watermain._formats.tables import TableLike
from watermain._network.arrays import Arrays
from watermain._network.graph import components
from watermain._network.model import Network, operated_links
from watermain._network.zones import pressure_zones, standing_closures
from watermain._studies.calibrate.readings import FLOW, read_readings
from watermain._studies.reduce.record import Record

_OPEN_GATE_LOSS = 0.5


def protected(
    arrays: Arrays, keep: Iterable[str], measurements: TableLike | None
) -> tuple[Flags, Flags]:
    """By node and by link."""
    nodes, links = _named(arrays, keep, measurements)
    ends, pipes, junctions = np.array(arrays.ends), arrays.pipes, arrays.junctions
    is_store = np.arange(len(arrays.node_ids)) >= arrays.count("junctions")

    is_fixed = np.isin(arrays.link_ids, list(links)) | (arrays.link_types != "pipe") & ~_are_gates(
        arrays
    )
    leaks = pipes["leak_area_mm2"] + pipes["leak_growth_mm2_per_m"] > 0
    is_fixed[arrays.span["pipes"]] |= pipes["check_valve"] | leaks
    # A full tank shuts its pipes, so they must carry nothing that only passes by. Nor can a tank
    # or a reservoir take over a demand.
    is_fixed |= is_store[ends].any(axis=0)
    # A part that is shut off, or an island, would be left with no link, which EPANET refuses.
    is_closed = standing_closures(arrays)
    parts = components(len(is_store), *ends[:, ~is_closed])
    is_fixed |= is_closed & ~np.isin(parts, parts[is_store])[ends].all(axis=0)
    island_of = components(len(is_store), *ends)[ends[0]]
    islands, firsts = np.unique(island_of, return_index=True)
    is_fixed[firsts[~np.isin(islands, island_of[is_fixed])]] = True

    stays = np.isin(arrays.node_ids, list(nodes)) | is_store
    has_outlet = (junctions["emitter_lps"] > 0) | (junctions["outfall_diameter_mm"] > 0)
    stays[arrays.span["junctions"]] |= has_outlet | (junctions["demand_lps"] < 0)
    extra = arrays.tables["extra_demands"]
    stays[arrays.nodes_numbered(extra["junction"][extra["demand_lps"] < 0])] = True
    stays[ends[:, is_fixed]] = True
    return stays, is_fixed


def critical_consumers(full: Record) -> np.ndarray:
    """In each pressure zone, the one with the lowest pressure and the one with the lowest head.

    Without them a town could shrink to the junction at its source, where no head is ever wrong.
    """
    arrays = full.solver.arrays
    heads = (
        pd.DataFrame(full.heads).min().iloc[np.unique(full.solver.model.demands["node"])].dropna()
    )
    zones = pressure_zones(arrays, standing_closures(arrays))[heads.index]
    pressures = heads - arrays.elevations[heads.index]
    return np.union1d(*(v.groupby(zones).idxmin().to_numpy(int) for v in (heads, pressures)))


def watched_nodes(net: Network) -> set[str]:
    """Returns those that any control or rule reads."""
    tests = [test for rule in net.rules for group in rule.conditions for test in group]
    nodes = {test.id for test in tests if test.subject == "node"}
    return nodes | {c.node for c in net.controls} | {c.tank for c in net.level_controls}


def _are_gates(arrays: Arrays) -> Flags:
    """By link: isolation valves, which many models hold as TCVs that are shut or wide open."""
    valves, is_gate = arrays.valves, arrays.link_types == "ISO"
    losses = np.where(
        valves["status"] == "active", valves["loss_coefficient"], valves["minor_loss"]
    )
    is_idle = (losses <= _OPEN_GATE_LOSS) | (valves["status"] == "closed")
    is_gate[arrays.span["valves"]] |= (valves["type"] == "TCV") & is_idle
    return np.asarray(is_gate)


def _named(
    arrays: Arrays, keep: Iterable[str], measurements: TableLike | None
) -> tuple[set[str], set[str]]:
    """Returns the nodes and the links that the model, the user or a measurement refers to."""
    net = arrays.net
    tests = [test for rule in net.rules for group in rule.conditions for test in group]
    links = operated_links(net) | {test.id for test in tests if test.subject == "link"}
    nodes = watched_nodes(net) | {*arrays.tables["quality_sources"]["node"], net.quality.trace_node}
    known = arrays.node_number | arrays.link_number
    for id in map(str, keep):
        if id not in known:
            remedy = suggestion(id, known, "Check the ID against the model.")
            raise InputError(f"The network has no node or link {id} to keep. {remedy}")
        nodes.add(id)
        links.add(id)
    if measurements is not None:
        readings = read_readings(arrays, measurements, "L/s")  # only the IDs matter
        links.update(readings["id"][readings["quantity"] == FLOW])
        nodes.update(readings["id"][readings["quantity"] != FLOW])
    return nodes, links
