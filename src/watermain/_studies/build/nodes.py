"""Sources, tanks, junctions and hydrants: putting them on the pipes, and reading their data."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from watermain._engine.model.records import Floats
from watermain._formats.fields import Field
from watermain._formats.gis.features import Features
from watermain._network.model import ASSUMED, HYDRANT_TAG
from watermain._network.schema import SCHEMA, as_table, make_columns
from watermain._studies.build.findings import Repairs, distinct_ids
from watermain._studies.build.graph import Graph, Numbers
from watermain._studies.build.heights import Heights, HeightUnits
from watermain._studies.build.pipe_data import ID
from watermain._units import unit_named

ELEVATION = Field("elevation elev groundlevel ground altitude alt z", "length")
NODE_FIELDS = {
    "sources": {
        "id": ID,
        "head": Field("head basehead totalhead waterlevel level", "length"),
        "elevation": ELEVATION,
    },
    "tanks": {
        "id": ID,
        "elevation": ELEVATION,
        "level": Field("level initlevel initiallevel", "length"),
        "min_level": Field("minlevel minimumlevel", "length"),
        "max_level": Field("maxlevel maximumlevel height depth", "length"),
        "diameter": Field("diameter diam dia", "length"),
        "volume": Field("volume capacity vol", "volume"),
    },
    "junctions": {
        "id": ID,
        "elevation": ELEVATION,
        "demand": Field("demand basedemand consumption", "flow"),
        "zone": Field("zone dma district"),
    },
    "hydrants": {"id": ID, "elevation": ELEVATION},
}

_USUAL_TANK = {"max_level_m": 4.0, "diameter_m": 10.0}


def element_table(
    table: str, columns: dict[str, Any], own: pd.DataFrame | None, assumed: dict[str, Any]
) -> pd.DataFrame:
    """`own` are the user's columns, row for row. `assumed` marks the placeholders, by name."""
    notes = np.full(len(columns["id"]), "", object)
    for name, is_assumed in assumed.items():
        notes[is_assumed] = [
            f"{note}, {name}" if note else ASSUMED + name for note in notes[is_assumed]
        ]
    defaults = make_columns(table, [{"id": id} for id in columns["id"]])
    frame = as_table(table, defaults | columns | {"description": notes})
    taken = {"id", *(column.name for column in SCHEMA[table])}
    for heading, values in () if own is None else own.items():
        frame[distinct_ids([str(heading)], "column", taken)[0]] = values.set_axis(frame.index)
    return frame


class Nodes:
    """Which feature stands at which node of the graph; the first to claim a node names it."""

    def __init__(self, graph: Graph, findings: Repairs, units: HeightUnits) -> None:
        self._graph, self._findings, self._units = graph, findings, units
        self._heights: dict[str, Heights] = {}
        self._layers: dict[str, tuple[Features, Numbers]] = {}
        self._owners: dict[int, str] = {}
        self.stores = np.zeros(0, np.intp)

    def attach(self, features: Features, heights: Heights, reach_m: float) -> None:
        graph, role = self._graph, features.fields.role
        is_store, labels, places = role in ("sources", "tanks"), features.labels, features.places
        nodes = graph.attach(features.points, reach_m, prefers_dead_ends=is_store)
        report_reach(self._findings, features, graph, nodes, role != "hydrants")
        for row, node in enumerate(nodes.tolist()):
            if is_store and node in self._owners:
                self._findings.add("shared node", [labels[row]], places[row], self._owners[node])
                nodes[row] = -1
            elif is_store and node >= 0:
                self._owners[node] = labels[row]
        if is_store:  # one that no pipe reaches is kept, to be joined by hand
            nodes[nodes < 0] = graph.add_nodes(places[nodes < 0])
            self.stores = np.r_[self.stores, nodes]
        self._layers[role], self._heights[role] = (features, nodes), heights

    def stated_elevations(self) -> Floats:
        """By node; NaN where no feature states one."""
        levels = np.full(len(self._graph.nodes), np.nan)
        for role, (features, nodes) in reversed(self._layers.items()):
            stated = features.fields.quantities("elevation", self._heights[role].columns)
            if (np.isnan(stated) & ~np.isnan(features.z)).any():
                size = self._units.z_size(role, self._heights[role].z)
                stated = np.where(np.isnan(stated), features.z * size, stated)
            is_known = ~np.isnan(stated) & (nodes >= 0)
            levels[nodes[is_known]] = stated[is_known]
        return levels

    def ids(self, is_used: Any) -> np.ndarray:
        wanted, prefixes = np.full(len(is_used), "", object), np.full(len(is_used), "J", object)
        for role, (features, nodes) in reversed(self._layers.items()):
            rows = np.flatnonzero(nodes >= 0)[::-1]
            prefixes[nodes[rows]] = {"sources": "R", "tanks": "T", "hydrants": "H"}.get(role, "J")
            rows = (
                rows[np.array(features.ids, object)[rows] != ""]
                if role in ("junctions", "hydrants")
                else rows
            )
            wanted[nodes[rows]] = np.array(features.ids, object)[rows]
        ids, taken = wanted.copy(), set[str]()
        for chosen in wanted != "", *((wanted == "") & (prefixes == p) & is_used for p in "RTHJ"):
            ids[chosen] = distinct_ids(wanted[chosen], "".join(prefixes[chosen][:1]), taken)
        renamed = (wanted != "") & (ids != wanted)
        self._findings.add("repeated ID", wanted[renamed], self._graph.nodes[renamed], ids[renamed])
        return ids

    def tables(
        self, common: dict[str, Any], is_used: Any, is_guessed: Any
    ) -> dict[str, pd.DataFrame]:
        """`common` holds the IDs, coordinates and elevations of all nodes."""
        is_junction = is_used.copy()
        is_junction[self.stores] = False
        tables = {"junctions": self._junctions(common, is_junction, is_guessed)}
        for role, table, data in (
            ("sources", "reservoirs", self._source_data),
            ("tanks", "tanks", self._tank_data),
        ):
            if role in self._layers:
                features, nodes = self._layers[role]
                columns = {name: values[nodes] for name, values in common.items()}
                assumed = data(features, columns, is_guessed[nodes])
                tables[table] = element_table(table, columns, features.fields.others(), assumed)
        return tables

    def _junctions(self, common: dict[str, Any], is_junction: Any, is_guessed: Any) -> pd.DataFrame:
        count, owns = len(is_junction), []
        extra: dict[str, Any] = defaultdict(lambda: np.full(count, "", object))
        for role in filter(self._layers.__contains__, ("junctions", "hydrants")):
            features, nodes = self._layers[role]
            rows = np.flatnonzero(nodes >= 0)
            own = features.fields.others().iloc[rows].set_axis(nodes[rows])
            owns.append(own[~own.index.duplicated()].reindex(np.flatnonzero(is_junction)))
            if role == "hydrants":
                extra["tag"][nodes[rows]] = HYDRANT_TAG
            else:
                extra["zone"][nodes[rows]] = np.array(features.fields.texts("zone"), object)[rows]
                extra["demand_lps"] = self._demands(features, nodes, is_junction)
        columns = {name: values[is_junction] for name, values in (common | extra).items()}
        own_columns = pd.concat(owns, axis=1) if owns else None
        return element_table(
            "junctions", columns, own_columns, {"elevation": is_guessed[is_junction]}
        )

    def _demands(self, features: Features, nodes: Numbers, is_junction: Any) -> Floats:
        fields, graph = features.fields, self._graph
        if "demand" in fields and not fields.names_unit("demand"):
            self._findings.warnings.append(
                f"The junctions got no demand. {fields.ask_for_unit('demand')}"
            )
            return np.zeros(len(is_junction))
        demands = np.nan_to_num(fields.quantities("demand", None))
        beside = np.arange(len(is_junction))  # a demand at a tank is drawn from its first junction
        for here, there in graph.ends.T, graph.ends.T[::-1]:
            is_outlet = ~is_junction[here] & is_junction[there]
            beside[here[is_outlet]] = there[is_outlet]
        is_placed = (nodes >= 0) & is_junction[beside[nodes]]
        if lost := demands[~is_placed].sum():
            self._findings.warnings.append(
                f"{lost:.4g} L/s of demand lies at points that no pipe reaches."
            )
        return np.bincount(beside[nodes[is_placed]], demands[is_placed], len(is_junction)).astype(
            float
        )

    def _source_data(
        self, features: Features, columns: dict[str, Any], is_guessed: Any
    ) -> dict[str, Any]:
        heads = features.fields.quantities("head", self._heights["sources"].columns)
        columns["head_m"] = np.where(np.isnan(heads), columns.pop("elevation_m"), heads)
        if np.isnan(heads).any():
            self._findings.warnings.append(
                "Sources without a head were given their ground level as one."
            )
        return {"head": np.isnan(heads) & is_guessed}

    def _tank_data(
        self, features: Features, columns: dict[str, Any], is_guessed: Any
    ) -> dict[str, Any]:
        fields, unit = features.fields, self._heights["tanks"].columns
        level, lowest, highest, diameter = (
            fields.quantities(name, unit)
            for name in ("level", "min_level", "max_level", "diameter")
        )
        volume = fields.quantities(
            "volume", ("gal" if unit_named(unit[0], "length") == "ft" else "m3", unit[1])
        )
        volume, diameter, highest = (
            np.where(v > 0, v, np.nan) for v in (volume, diameter, highest)
        )
        highest = np.where(np.isnan(highest), 4 * volume / np.pi / diameter**2, highest)
        lacks_height, lowest = np.isnan(highest), np.nan_to_num(lowest).clip(min=0)
        highest = np.fmax(
            np.where(lacks_height, lowest + _USUAL_TANK["max_level_m"], highest), level
        )
        diameter = np.where(np.isnan(diameter), np.sqrt(4 * volume / np.pi / highest), diameter)
        lowest = np.fmin(np.minimum(lowest, highest), level).clip(min=0)
        columns |= {
            "min_level_m": lowest,
            "max_level_m": highest,
            "level_m": np.where(level >= 0, level, (lowest + highest) / 2),
            "diameter_m": np.nan_to_num(diameter, nan=_USUAL_TANK["diameter_m"]),
        }
        return {"elevation": is_guessed, "height": lacks_height, "diameter": np.isnan(diameter)}


def report_reach(
    findings: Repairs,
    features: Features,
    graph: Graph,
    nodes: Numbers,
    belongs_on_pipe: Any,
    is_wanted: Any = True,
) -> None:
    labels, places, is_lost = features.labels, features.places, (nodes < 0) & is_wanted
    findings.add("out of reach", labels[is_lost], places[is_lost])
    gaps = np.hypot(*(graph.nodes[nodes] - places).T)
    is_beside = (nodes >= 0) & (gaps > 2 * graph.tolerance_m) & belongs_on_pipe
    findings.add("off the pipes", labels[is_beside], places[is_beside], "", gaps[is_beside])
