"""The tables of a scheme of pressure management."""

import numpy as np
import pandas as pd

from watermain._network.zones import pressure_zones, standing_closures
from watermain._results.tables import by_id
from watermain._studies.manage_pressure.search import Scheme
from watermain._studies.manage_pressure.settings import Hourly
from watermain._studies.service.limits import Service


def valve_table(scheme: Scheme, by_flow: bool) -> pd.DataFrame:
    settings, day = scheme.tuned.settings, scheme.tuned.day
    valves, sites = scheme.net.valves.loc[settings.ids], scheme.sites
    is_new, varies = valves.index.isin(list(sites)), settings.low < settings.high
    flows = np.full((1, len(valves)), np.nan)
    if by_flow:
        flows = 1000 * Hourly(day.arrays.net, day.span_s, settings.ids).flows
    return by_id(
        np.array(settings.ids, object),
        kind=np.where(is_new, "new", "existing").astype(object),
        link=[sites[id].pipe if id in sites else id for id in settings.ids],
        node=[sites[id].node if id in sites else node for id, node in valves["to_node"].items()],
        diameter_mm=valves["diameter_mm"].to_numpy(),
        pressure_before_m=np.where(is_new, np.nan, valves["setting_m"]),
        pressure_m=settings.high,
        low_pressure_m=np.where(varies, settings.low, np.nan),
        low_flow_lps=np.where(varies, flows.min(axis=0), np.nan),
        high_flow_lps=np.where(varies, flows.max(axis=0), np.nan),
        max_inlet_pressure_m=(day.highest - day.arrays.elevations)[
            day.arrays.nodes_numbered(valves["from_node"].to_numpy(object))
        ],
        max_flow_lps=1000 * day.most_flows[[*map(day.arrays.link, settings.ids)]],
    )


def node_table(scheme: Scheme, service: Service) -> pd.DataFrame:
    count, columns = len(service.floors), {}
    for when, day in ("_before", service.today), ("", scheme.tuned.day):
        highest = (day.highest - day.arrays.elevations)[:count]
        columns[f"min_pressure{when}_m"] = day.lowest_pressures[:count]
        columns[f"max_pressure{when}_m"] = np.where(np.isfinite(highest), highest, np.nan)
    fall = columns["max_pressure_before_m"] - columns["max_pressure_m"]
    return by_id(service.arrays.junctions["id"], **columns, pressure_fall_m=fall)


def zone_table(scheme: Scheme, service: Service, nodes: pd.DataFrame) -> pd.DataFrame:
    """A valve within a ring has one zone on both sides, of which only a part feels it."""
    day, rows = scheme.tuned.day, []
    arrays, ids = day.arrays, scheme.tuned.settings.ids
    zones = pressure_zones(arrays, standing_closures(arrays))
    spare = np.nan_to_num(
        nodes["min_pressure_m"] + service.arrays.junctions["elevation_m"] - service.floors,
        nan=np.inf,
    )
    # One that was at its limit already, and that the valves do not reach, limits nothing.
    spare[~(nodes["min_pressure_before_m"] - nodes["min_pressure_m"] > 0.01).to_numpy()] += 1e6
    for zone, own in pd.Series(ids, dtype=object).groupby(
        zones[arrays.ends[1][[*map(arrays.link, ids)]]], sort=False
    ):
        if len(inside := np.flatnonzero(zones[: len(spare)] == zone)):
            node = nodes.iloc[inside[spare[inside].argmin()]]
            rows.append(
                (
                    ", ".join(own),
                    len(inside),
                    *node[["id", "min_pressure_before_m", "min_pressure_m"]],
                )
            )
    return pd.DataFrame(
        rows,
        columns=["valves", "junctions", "critical_node", "min_pressure_before_m", "min_pressure_m"],
    )
