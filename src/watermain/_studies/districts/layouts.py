"""A division with its boundary decided, and the tables that describe it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from watermain._engine.model.records import Flags
from watermain._network.arrays import Arrays
from watermain._network.model import Network, operated_links
from watermain._network.zones import standing_closures, zone_boundaries
from watermain._results.tables import by_id
from watermain._studies.districts.closing import with_closed
from watermain._studies.districts.territory import Sizes, is_as_wide
from watermain._studies.service.day import Day
from watermain._studies.service.limits import Service
from watermain._studies.valves.places import ValveSites, place_table

_STAYS = "it is a trunk main, a feed or a regulator, or cannot be shut"


class Layout(NamedTuple):
    kind: str
    labels: np.ndarray  # by node
    shut: list[int]  # links that are open today
    reasons: dict[int, str]  # why other links are not

    def names(self) -> np.ndarray:
        """By node."""
        names = [f"D{n + 1}" for n in range(self.labels.max() + 1)]
        return np.take(np.array([*names, ""], object), self.labels)

    def network(self, arrays: Arrays) -> Network:
        net = with_closed(arrays, self.shut).copy()
        net.junctions["zone"] = self.names()[arrays.span["junctions"]]
        return net


def boundary_links(arrays: Arrays, labels: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.not_equal(*labels[np.array(arrays.ends)]))


def may_be_shut(arrays: Arrays, may_cut: Flags, trunk_mm: float) -> Flags:
    """By link: no trunk main, none at a store, and none that regulates or is operated."""
    is_free = may_cut & ~zone_boundaries(arrays, arrays.of_links("status") == "closed")
    is_free[arrays.span["pipes"]] &= ~arrays.pipes["check_valve"]
    is_free &= ~np.isin(arrays.link_ids, list(operated_links(arrays.net)))
    is_free &= np.maximum(*arrays.ends) < arrays.count("junctions")
    return np.asarray(is_free & ~is_as_wide(arrays, trunk_mm))


def layout_tables(
    layout: Layout, service: Service, day: Day, sizes: Sizes, valves: ValveSites
) -> dict[str, pd.DataFrame]:
    arrays, names = service.arrays, layout.names()
    links, (start, end) = boundary_links(arrays, layout.labels), names[np.array(arrays.ends)]
    was_shut = standing_closures(arrays)[links]
    is_shut = was_shut | np.isin(links, layout.shut)
    boundary = place_table(
        arrays,
        2 * links + (np.isin(2 * links + 1, valves) & ~np.isin(2 * links, valves)),
        action=np.where(is_shut, "close", "meter").astype(object),
        diameter_mm=arrays.link_diameters_mm[links].round(3),
        from_district=start[links],
        to_district=end[links],
        max_flow_lps=np.where(is_shut, np.nan, 1000 * day.most_flows[links]),
        is_closed_today=was_shut,
        reason=np.where(is_shut, "", [layout.reasons.get(link, _STAYS) for link in links]).astype(
            object
        ),
    )
    count, inside = layout.labels.max() + 1, layout.labels + 1
    own = np.array([f"D{n + 1}" for n in range(count)], object)
    sides = inside[np.array(arrays.ends)[:, links]]

    def total(places: np.ndarray, values: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(places.ravel(), values, count + 1)[1:]

    def lowest(day: Day) -> np.ndarray:
        pressures = pd.Series(day.lowest_pressures[service.consumers])
        return pressures.groupby(names[service.consumers]).min().reindex(own).to_numpy()

    stores = slice(arrays.count("junctions"), None)
    within = pd.Series(arrays.node_ids[stores]).groupby(names[stores]).agg(", ".join)
    districts = {
        "district": own,
        "length_m": total(inside, sizes.lengths),
        "demand_lps": 1000 * total(inside, sizes.demands),
        "junctions": total(inside[arrays.span["junctions"]]),
        "meters": total(sides[:, ~is_shut]),
        "closed": total(sides[:, is_shut]),
        "sources": within.reindex(own, fill_value="").to_numpy(object),
        "min_pressure_before_m": lowest(service.today),
        "min_pressure_m": lowest(day),
    }
    return {
        "boundary": boundary.sort_values(
            "action", ascending=False, kind="stable", ignore_index=True
        ),
        "districts": pd.DataFrame(districts),
        "nodes": by_id(arrays.node_ids, district=names),
        "pipes": by_id(
            arrays.pipes["id"], district=np.where(start == end, start, "")[arrays.span["pipes"]]
        ),
    }
