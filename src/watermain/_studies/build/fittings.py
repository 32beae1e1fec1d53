"""Pumps and valves: putting them into the pipes, and reading their data."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely

from watermain._engine.model.records import Floats
from watermain._formats.fields import Field
from watermain._formats.gis.features import Features
from watermain._network.graph import PathFinder
from watermain._network.model import Network
from watermain._network.names import unused_id
from watermain._network.schema import VALVE_SETTINGS
from watermain._studies.build.findings import Repairs, distinct_ids
from watermain._studies.build.graph import Graph, Numbers
from watermain._studies.build.heights import Heights
from watermain._studies.build.nodes import element_table, report_reach
from watermain._studies.build.pipe_data import DIAMETER, ID, STATUS, diameters_mm, is_closed
from watermain._units import unit_size

FITTING_FIELDS = {
    "pumps": {
        "id": ID,
        "head": Field("head designhead ratedhead dutyhead lift", "length"),
        "flow": Field("flow discharge designflow ratedflow dutyflow capacity q", "flow"),
        "power": Field("power", "power"),
        "status": STATUS,
    },
    "valves": {
        "id": ID,
        "type": Field("valvetype type kind function"),
        "diameter": DIAMETER,
        "setting": Field("setting initialsetting setpoint", "pressure"),
        "status": STATUS,
    },
}

# By words in a valve's type. Air valves and washouts do not stand in the water's way.
_VALVE_TYPES = {
    "PRV": "prv reduc",
    "PSV": "psv sustain",
    "PBV": "pbv",
    "FCV": "fcv flow",
    "TCV": "tcv throttl",
    "check": "cv check nrv nonreturn non",
    "aside": "air arv wash scour blow drain relief",
    "ISO": "iso gate butterfly sluice ball plug line stop shut section boundary valve gv sv bfv",
}
_THROUGH_FITTING_M = 1e8  # so that the side with a source of its own is always the nearer


def valve_type(text: str) -> str:
    words = re.findall("[a-z]+", text.lower()) if text else ["iso"]
    kinds = (
        k
        for k, stems in _VALVE_TYPES.items()
        if any(w.startswith(tuple(stems.split())) for w in words)
    )
    return next(kinds, "")


@dataclass
class Inline:
    """Fittings that are links of their own. `rows` are those of their layer."""

    features: Features
    rows: Numbers
    ends: Numbers
    kinds: np.ndarray
    is_directed: np.ndarray  # by its own line, or by the source that it stands at


class Fittings:
    def __init__(self, graph: Graph, findings: Repairs, is_us: bool) -> None:
        self._graph, self._findings, self._is_us = graph, findings, is_us
        self._attached: list[tuple[Features, Numbers, np.ndarray]] = []
        self._heights: dict[str, Heights] = {}
        self.inline: list[Inline] = []

    def attach(self, features: Features, heights: Heights, reach_m: float) -> None:
        fields, graph = features.fields, self._graph
        self._heights[fields.role] = heights
        kinds = np.full(len(fields), "pump", object)
        if fields.role == "valves":
            kinds[:] = list(map(valve_type, texts := fields.texts("type")))
            is_idle = (kinds == "TCV") & (np.array(fields.cells("setting")) == "")
            kinds[is_idle] = "ISO"
            if is_idle.any():
                self._findings.warnings.append(
                    f"{is_idle.sum():,} TCVs without a setting were taken for isolation valves."
                )
            unknown = kinds == ""
            self._findings.add(
                "unknown type",
                features.labels[unknown],
                features.places[unknown],
                np.array(texts)[unknown],
            )
        is_wanted = ~np.isin(kinds, ("", "aside"))
        is_line = shapely.get_type_id(features.shapes) == 1
        is_line &= kinds != "ISO"
        nodes = np.full((len(kinds), 2), -1)
        nodes[is_wanted & ~is_line, 0] = graph.attach(
            features.points[is_wanted & ~is_line], reach_m
        )
        for end in 0, -1:
            nodes[is_wanted & is_line, end] = graph.attach(
                shapely.get_point(features.shapes[is_wanted & is_line], end), reach_m
            )
        nodes[nodes[:, 0] == nodes[:, 1], 1] = -1
        report_reach(self._findings, features, graph, nodes[:, 0], is_wanted & ~is_line, is_wanted)
        self._attached.append((features, nodes, kinds))

    def insert(self, stores: Numbers) -> None:
        """Part the nodes at which links are to stand. Fittings at one node stand side by side."""
        parted: dict[int, int] = {}
        for features, nodes, kinds in self._attached:
            rows = np.flatnonzero((nodes[:, 0] >= 0) & (kinds != "ISO"))
            ends, is_directed = nodes[rows], nodes[rows, 1] >= 0
            for n in np.flatnonzero(~is_directed).tolist():
                node = int(ends[n, 0])
                if node not in parted:
                    parted[node] = self._part(node, features, int(rows[n]), node in stores)
                ends[n, 1], is_directed[n] = parted[node], node in stores
            self.inline.append(Inline(features, rows, ends, kinds[rows], is_directed))

    def _part(self, node: int, features: Features, row: int, is_store: bool) -> int:
        graph = self._graph
        lines, sides = np.nonzero(graph.ends == node)
        if not is_store:
            if len(lines) > 2:
                self._findings.add("unsure pipe", [features.labels[row]], features.places[row])
            nearest = [np.argmin(shapely.distance(graph.lines[lines], features.points[row]))]
            lines, sides = lines[nearest], sides[nearest]
        (twin,) = graph.add_nodes(graph.nodes[[node]]).tolist()
        graph.ends[lines, sides] = twin
        return int(twin)

    def isolation(self) -> tuple[np.ndarray, np.ndarray]:
        """By line: which of its two ends have a valve, and whether one of them is closed."""
        graph = self._graph
        has_valve, is_shut = np.zeros(graph.ends.shape, bool), np.zeros(len(graph.lines), bool)
        for features, nodes, kinds in self._attached:
            rows = np.flatnonzero((nodes[:, 0] >= 0) & (kinds == "ISO"))
            points, at = features.points[rows], nodes[rows, 0]
            lines, along = graph.nearest_lines(points, None)
            has_valve[lines, (along > shapely.length(graph.lines[lines]) / 2).astype(int)] = True
            is_shut[lines[is_closed(features.fields)[rows]]] = True
            is_unsure = (graph.degrees[at] > 2) & (
                np.hypot(*(graph.nodes[at] - features.places[rows]).T) < 0.05
            )
            self._findings.add(
                "unsure pipe", features.labels[rows[is_unsure]], features.places[rows[is_unsure]]
            )
        return has_valve, is_shut

    def orient(self, stores: Numbers, heads: Floats) -> None:
        """Water runs away from a source; between two, a pump lifts it and a valve lets it down."""
        graph = self._graph
        if not len(stores) or not self.inline:
            return
        ends = np.vstack([graph.ends, *(inline.ends for inline in self.inline)])
        lengths = np.full(len(ends), _THROUGH_FITTING_M)
        lengths[: len(graph.lines)] = shapely.length(graph.lines)
        distances, origins = PathFinder(len(graph.nodes), ends[:, 0], ends[:, 1], lengths).nearest(
            stores
        )
        for inline in self.inline:
            far = np.nan_to_num(distances[inline.ends], posinf=0)
            origin = origins[inline.ends].clip(min=0)
            is_between = (far < _THROUGH_FITTING_M).all(axis=1) & ~inline.is_directed
            rise = (heads[origin[:, 1]] - heads[origin[:, 0]]) * np.where(
                inline.kinds == "pump", 1, -1
            )
            is_reversed = np.where(is_between & (rise != 0), rise < 0, far[:, 1] < far[:, 0])
            is_reversed &= ~inline.is_directed
            inline.ends[is_reversed] = inline.ends[is_reversed, ::-1]
            unsure = inline.rows[is_between]
            self._findings.add(
                "unsure direction", inline.features.labels[unsure], inline.features.places[unsure]
            )

    def add_links(
        self, net: Network, node_ids: np.ndarray, widest_mm: Floats, roughness: float
    ) -> None:
        """`widest_mm` is by node, for a valve that states no diameter."""
        taken = set(net.pipes.index)
        for inline in self.inline:
            features, rows = inline.features, inline.rows
            role = features.fields.role
            columns = {
                "id": np.array(
                    distinct_ids(
                        [features.ids[row] for row in rows], role[:-1].capitalize(), taken
                    ),
                    object,
                ),
                "from_node": node_ids[inline.ends[:, 0]],
                "to_node": node_ids[inline.ends[:, 1]],
                "status": np.where(is_closed(features.fields)[rows], "closed", "open").astype(
                    object
                ),
            }
            own = features.fields.others().iloc[rows]
            if role == "pumps":
                assumed = self._pump_data(net, inline, columns)
                net.pumps = element_table("pumps", columns, own, assumed)
                continue
            stated = diameters_mm(features.fields, "diameter")[0][rows]
            columns["diameter_mm"] = np.where(
                np.isnan(stated), widest_mm[inline.ends].max(axis=1), stated
            )
            is_check = inline.kinds == "check"
            if is_check.any():
                stubs = {name: values[is_check] for name, values in columns.items()}
                stubs |= {
                    name: np.full(is_check.sum(), v)
                    for name, v in (
                        ("length_m", 0.1),
                        ("roughness", roughness),
                        ("check_valve", True),
                    )
                }
                net.pipes = pd.concat([net.pipes, element_table("pipes", stubs, None, {})])
            self._valve_data(inline, columns)
            kept = {name: values[~is_check] for name, values in columns.items()}
            net.valves = element_table(
                "valves", kept, own[~is_check] if (~is_check).any() else None, {}
            )

    def _pump_data(self, net: Network, inline: Inline, columns: dict[str, Any]) -> dict[str, Any]:
        fields, rows = inline.features.fields, inline.rows
        heads = fields.quantities("head", self._heights["pumps"].columns)[rows]
        powers = fields.quantities(
            "power", ("hp" if self._is_us else "kW", "the diameters' units")
        )[rows]
        flows = np.full(len(rows), np.nan)
        if "flow" in fields and not fields.names_unit("flow"):
            self._findings.warnings.append(f"The pumps got no curve. {fields.ask_for_unit('flow')}")
        else:
            flows = fields.quantities("flow", None)[rows]
        has_curve = (heads > 0) & (flows > 0)
        columns["curve"] = np.full(len(rows), "", object)
        for n in np.flatnonzero(has_curve):
            columns["curve"][n] = unused_id(columns["id"][n], net.curves)
            net.curves[columns["curve"][n]] = [(float(flows[n]), float(heads[n]))]
        is_blank = ~has_curve & ~(powers > 0)
        columns["power_kw"] = np.where(has_curve, np.nan, np.where(is_blank, 1.0, powers))
        columns["status"][is_blank] = "closed"
        self._findings.add(
            "no duty", columns["id"][is_blank], inline.features.places[rows[is_blank]]
        )
        return {"power": is_blank}

    def _valve_data(self, inline: Inline, columns: dict[str, Any]) -> None:
        fields, rows, kinds = inline.features.fields, inline.rows, inline.kinds
        pressures = fields.quantities(
            "setting", ("psi" if self._is_us else "m", "the diameters' units")
        )[rows]
        plain = fields.numbers("setting")[rows]
        flows = plain * (unit_size("gpm", "flow") if self._is_us else 1)
        columns["type"], is_unset = kinds, np.isnan(plain) & (kinds != "check")
        for kind, name in VALVE_SETTINGS.items():
            values = {"setting_m": pressures, "setting_lps": flows}.get(name, plain)
            columns[name] = np.where(
                kinds == kind, np.nan_to_num(values), columns.get(name, np.nan)
            )
        columns["status"][(columns["status"] == "open") & ~is_unset] = "active"
        self._findings.add(
            "no setting", columns["id"][is_unset], inline.features.places[rows[is_unset]]
        )
