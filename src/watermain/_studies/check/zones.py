"""Each pressure zone's water balance, and flows that defeat the zoning."""

import numpy as np
import pandas as pd

from watermain._network.graph import flow_ends, link_lengths, link_paths, strong_components
from watermain._network.zones import standing_closures, zone_boundaries, zone_names
from watermain._results.tables import by_id
from watermain._studies.check.findings import Violations
from watermain._studies.check.states import States

_NOTICEABLE_LPS = 0.05
_BYPASSED_BY_M = 1.0


def zone_balance(states: States, zones: np.ndarray) -> pd.DataFrame:
    """Means over the report times."""
    arrays, rows = states.arrays, slice(-1 if len(states.times) > 1 else None)
    count = zones.max() + 1
    outflows = states.outflows[rows].mean(axis=0)
    flows = states.flows[rows].mean(axis=0)
    ups, downs = zones[flow_ends(arrays, flows)]
    is_tank = np.arange(len(zones)) >= arrays.span["tanks"].start
    crossing = np.abs(flows) * (ups != downs)
    junctions = pd.DataFrame(
        {
            "min": states.extreme(states.pressures, lowest=True)[0],
            "max": states.extreme(states.pressures)[0],
        }
    )
    extremes = (
        junctions[arrays.span["junctions"]]
        .groupby(zones[arrays.span["junctions"]])
        .agg({"min": "min", "max": "max"})
        .reindex(range(count))
    )
    table = by_id(
        zone_names(arrays, zones),
        junctions=np.bincount(zones[arrays.span["junctions"]], minlength=count),
        supplied_lps=np.bincount(zones, (-outflows).clip(min=0) * ~is_tank, count),
        in_lps=np.bincount(downs, crossing, count),
        out_lps=np.bincount(ups, crossing, count),
        demand_lps=np.bincount(zones, outflows.clip(min=0) * ~is_tank, count),
        stored_lps=np.bincount(zones, outflows * is_tank, count),
        min_pressure_m=extremes["min"].to_numpy(),
        max_pressure_m=extremes["max"].to_numpy(),
    )
    return table.sort_values("demand_lps", ascending=False, kind="stable")


def check_zones(states: States, zones: np.ndarray, findings: Violations) -> None:
    blamed: dict[int, tuple[float, str, str]] = {}
    for row, name in zip(
        states.judged.tolist()[:: len(states.judged) // 24 + 1],
        states.names[:: len(states.judged) // 24 + 1],
        strict=True,
    ):
        for link, cause in (*_circling(states, row), *_past_regulators(states, zones, row)):
            blamed[link] = max(
                blamed.get(link, (0.0, "", "")), (abs(states.flows[row, link]), cause, name)
            )
    for link, (flow, cause, state) in blamed.items():
        findings.add_one("unintended flow", "link", link, flow, 0.0, cause, state)
    arrays = states.arrays
    returned, names, _ = states.extreme(states.outflows)
    is_filled = np.isin(np.arange(len(zones)), np.arange(len(zones))[arrays.span["reservoirs"]]) & (
        returned > _NOTICEABLE_LPS
    )
    findings.add(
        "unintended flow",
        "node",
        is_filled,
        returned,
        0.0,
        "Water runs into this source from a higher one",
        names,
        np.arange(len(zones)),
    )


def _drops(states: States, row: int) -> np.ndarray:
    drops: np.ndarray = np.nan_to_num(
        np.abs(states.heads[row, states.arrays.ends[0]] - states.heads[row, states.arrays.ends[1]])
    )
    return drops


def _circling(states: States, row: int) -> list[tuple[int, str]]:
    """Returns where pumped water comes back to its pump, the link that wastes most of its head."""
    arrays, flows = states.arrays, states.flows[row]
    ups, downs = flow_ends(arrays, flows)
    is_flowing = (np.abs(flows) > _NOTICEABLE_LPS) & (
        (ups < arrays.count("junctions")) | (arrays.link_types == "pump")
    )
    loops = strong_components(len(arrays.node_ids), ups[is_flowing], downs[is_flowing])
    in_loop, is_pump = is_flowing & (loops[ups] == loops[downs]), arrays.link_types == "pump"
    wasted = _drops(states, row) * np.abs(flows) * (in_loop & ~is_pump)
    return [
        (
            int(np.argmax(wasted * (loops[ups] == loops[ups[pump]]))),
            f"Water that {arrays.link_ids[pump]} lifts runs back to it; a boundary may be open",
        )
        for pump in np.flatnonzero(in_loop & is_pump)
        if wasted[loops[ups] == loops[ups[pump]]].any()
    ]


def _past_regulators(states: States, zones: np.ndarray, row: int) -> list[tuple[int, str]]:
    """Returns where a PRV's outlet is above its setting, the steepest link of the way round it."""
    arrays, valves, (start, end) = states.arrays, states.arrays.span["valves"], states.arrays.ends
    excess = states.pressures[row, end[valves]] - arrays.valves["setting_m"]
    is_idle = (
        (arrays.valves["type"] == "PRV")
        & (arrays.valves["status"] == "active")
        & (excess > _BYPASSED_BY_M)
    )
    is_bypassed = is_idle & (zones[start[valves]] == zones[end[valves]])
    inside = ~zone_boundaries(arrays, standing_closures(arrays)) & (np.abs(states.flows[row]) > 0)
    found, lengths = [], link_lengths(arrays, 1.0)
    for prv in valves.start + np.flatnonzero(is_bypassed):
        way = link_paths(arrays, 1.0, inside).shortest_path(start[prv], end[prv])[0]
        on_way = np.flatnonzero(inside & np.isin(start, way) & np.isin(end, way))
        if len(on_way):
            link = on_way[(_drops(states, row) / lengths)[on_way].argmax()]
            found.append(
                (
                    int(link),
                    f"Water passes round the PRV {arrays.link_ids[prv]}; a boundary on this way "
                    "may be open",
                )
            )
    return found
