"""A pump's place in the network: the pumps that work with it, and the head that they must give."""

from dataclasses import replace
from itertools import product

import numpy as np

from watermain._engine.model import records as r
from watermain._engine.model.records import Floats
from watermain._engine.steady.solver import Snapshot
from watermain._errors import InputError, SolveError
from watermain._network.arrays import Arrays
from watermain._network.graph import link_paths
from watermain._network.model import Network
from watermain._network.schema import LINK_TABLES, make_table
from watermain._network.zones import zone_boundaries
from watermain._studies.hours import demand_extremes, hour_at
from watermain._studies.state import closed_links, operating_state

ENVELOPES = ("upper", "lower")

_SAME_STATION_M = 100.0  # of pipe
_OWN_CURVE = [
    "curve",
    "power_kw",
    "flow_lps",
    "shutoff_head_m",
    "linear_m_per_lps",
    "quadratic_m_per_lps2",
]


class Station:
    """`stages` are in series, from suction to delivery; each holds pumps that are in parallel."""

    def __init__(self, arrays: Arrays, name: str) -> None:
        self.arrays, first = arrays, arrays.span["pumps"].start
        named = np.flatnonzero((arrays.pumps["station"] == name) & (name not in arrays.link_number))
        self.pump = first + int(named[0]) if len(named) else arrays.pump(name)
        self._start = operating_state(arrays.net)
        hours = (hour_at(arrays, time_s) for time_s in demand_extremes(arrays))
        self.hours = dict(zip(ENVELOPES, hours, strict=True))
        is_open = ~zone_boundaries(arrays, closed_links(self._start)) | np.isin(
            arrays.link_types, ("PSV", "FCV", "PBV")
        )
        self._paths = link_paths(arrays, 1e-3, is_open)
        self.stages = [self._beside(self.pump)]
        while stage := self._next_stage(self.stages[-1][0], 1):
            self.stages.append(stage)
        while stage := self._next_stage(self.stages[0][0], 0):
            self.stages.insert(0, stage)
        self.pumps = [pump for stage in self.stages for pump in stage]
        suction, delivery = (
            self._distances(stage[0], end)
            for stage, end in ((self.stages[0], 0), (self.stages[-1], 1))
        )
        self._is_suction, self._is_delivery = suction < delivery, delivery < suction
        if not self._is_delivery[arrays.count("junctions") :].any():
            raise InputError(
                f"Pump {arrays.link_ids[self.pump]} delivers to no tank or reservoir, so demand "
                "alone sets its flow and it has no system curve. Study it with `simulate`."
            )

    def hour_summary(self) -> dict[str, float]:
        """Returns the time and the demand that each envelope stands for."""
        return {
            f"{name}_{key}": getattr(hour, key)
            for name, hour in self.hours.items()
            for key in ("at_s", "demand_lps")
        }

    def _distances(self, pump: int, end: int) -> Floats:
        return self._paths.distances(self.arrays.ends[end][pump])

    def _beside(self, pump: int) -> list[int]:
        """It, and those in parallel with it."""
        arrays, span = self.arrays, self.arrays.span["pumps"]
        inlet, outlet = (self._distances(pump, end) for end in (0, 1))
        starts, ends = (nodes[span] for nodes in arrays.ends)
        is_near = (
            (inlet[starts] + outlet[ends] < 2 * _SAME_STATION_M)
            & (inlet[starts] <= outlet[starts])
            & (outlet[ends] <= inlet[ends])
        )
        station = arrays.pumps["station"][pump - span.start]
        is_named = (
            (arrays.pumps["station"] == station)
            & bool(station)
            & np.isfinite(inlet[starts] + outlet[ends])
        )
        return [
            pump,
            *(int(n) for n in span.start + np.flatnonzero(is_near | is_named) if n != pump),
        ]

    def _next_stage(self, pump: int, end: int) -> list[int]:
        """Pumps that only a stretch without storage or demand parts from this one."""
        arrays, span = self.arrays, self.arrays.span["pumps"]
        between = np.isfinite(self._distances(pump, end))
        if (
            between[arrays.count("junctions") :].any()
            or self._start.state.nodes["demand"][between].any()
        ):
            return []
        taken = [other for stage in self.stages for other in stage]
        found = [
            n
            for n in (span.start + np.flatnonzero(between[arrays.ends[1 - end][span]])).tolist()
            if n not in taken
        ]
        return self._beside(found[0]) if found else []

    def envelope(self, name: str) -> Network:
        """A steady network: the station stopped, tanks as reservoirs, other links as at the start.

        The upper one has the least demand, full delivery tanks and a low suction side.
        """
        arrays, is_upper = self.arrays, name == "upper"
        net = replace(arrays.net.copy(), controls=[], rules=[], level_controls=[], scenarios={})
        net.times.pattern_start_s += self.hours[name].at_s
        net.times.duration_s = 0
        tanks, sources = arrays.tanks, arrays.reservoirs
        factors = [arrays.net.patterns.get(id, [1.0]) for id in sources["pattern"]]
        low, high = (
            np.r_[
                sources["head_m"] * list(map(pick, factors)),
                tanks["elevation_m"] + tanks[f"{pick.__name__}_level_m"],
            ]
            for pick in (min, max)
        )
        stores = slice(arrays.count("junctions"), None)
        is_high, is_low = (self._is_delivery[stores], self._is_suction[stores])[
            :: 1 if is_upper else -1
        ]
        heads = np.select([is_high, is_low], [high, low], self._start.state.nodes["head"][stores])
        rows = zip(
            arrays.node_ids[stores],
            heads,
            arrays.of_nodes("x")[stores],
            arrays.of_nodes("y")[stores],
            strict=True,
        )
        net.reservoirs = make_table(
            "reservoirs", [dict(zip(("id", "head_m", "x", "y"), row, strict=True)) for row in rows]
        )
        net.tanks = make_table("tanks")
        commands = self._start.state.links["command"].copy()
        commands[self.pumps] = r.CLOSED
        for table in LINK_TABLES:
            getattr(net, table)["status"] = np.array(["", "closed", "open", "active"], object)[
                commands[arrays.span[table]]
            ]
        settings = self._start.state.links["setting"][arrays.span["pumps"]]
        is_own = np.isin(np.arange(len(commands)), self.pumps)[arrays.span["pumps"]]
        net.pumps["speed"] = np.where(
            is_own | ~(settings > 0),
            np.where(arrays.pumps["speed"] > 0, arrays.pumps["speed"], 1.0),
            settings,
        )
        net.pumps["pattern"] = ""
        net.pumps.loc[is_own, "bypass"] = False
        return net

    def running(self, envelope: Network, pumps: list[int]) -> Network:
        net = envelope.copy()
        net.pumps.loc[self.arrays.link_ids[pumps], "status"] = "open"
        return net

    def lift(self, solver: Snapshot, pumps: list[int]) -> float:
        """Across the stages, by one running pump of each."""
        firsts = [next(pump for pump in pumps if pump in stage) for stage in self.stages]
        return float(
            sum(
                solver.heads[self.arrays.ends[1][p]] - solver.heads[self.arrays.ends[0][p]]
                for p in firsts
            )
        )

    def needed_heads(self, envelope: Network, flows_lps: Floats) -> Floats:
        """NaN where the network cannot take that flow."""
        leaders = [stage[0] for stage in self.stages]
        net, id = envelope.copy(), self.arrays.link_ids[self.pump]
        net.pumps.loc[self.arrays.link_ids[leaders], "bypass"] = True
        net.pumps.loc[id, [*_OWN_CURVE, "speed", "status", "bypass"]] = (
            "",
            np.nan,
            1.0,
            np.nan,
            0.0,
            0.0,
            1.0,
            "open",
            False,
        )
        solver, heads = operating_state(net), []
        for flow in flows_lps:
            now = solver.state.links[self.pump]
            now["setting"], now["status"] = max(flow, 1e-3), r.OPEN
            try:
                solver.solve()
                heads.append(np.nan if now["status"] == r.UNABLE else self.lift(solver, leaders))
            except SolveError:
                heads.append(np.nan)
        return np.array(heads)

    def combinations(self) -> list[list[int]]:
        """Each pump alone, then two, three and so on together; always with each other stage."""
        choices = [
            [*([pump] for pump in stage), *(stage[:n] for n in range(2, len(stage) + 1))]
            for stage in self.stages
        ]
        return [[pump for part in choice for pump in part] for choice in product(*choices)][:40]


def pump_heads(arrays: Arrays, pump: int, flows_lps: Floats) -> Floats:
    """From a test bench with a copy of the pump for each flow; NaN past its run-out."""
    row = {name: values[pump - arrays.span["pumps"].start] for name, values in arrays.pumps.items()}
    if not np.isnan(row["flow_lps"]):
        return np.full(len(flows_lps), np.nan)
    ids = list(map(str, range(len(flows_lps))))
    bench = Network(
        curves=arrays.net.curves, reservoirs=make_table("reservoirs", [{"id": "sump", "head_m": 0}])
    )
    bench.junctions = make_table(
        "junctions",
        [
            {"id": id, "elevation_m": 0, "demand_lps": max(q, 1e-2)}
            for id, q in zip(ids, flows_lps, strict=True)
        ],
    )
    own = {name: row[name] for name in _OWN_CURVE} | {
        "speed": row["speed"] or 1.0,
        "from_node": "sump",
    }
    bench.pumps = make_table("pumps", [own | {"id": id, "to_node": id} for id in ids])
    heads = operating_state(bench).heads[: len(ids)]
    return np.where(heads >= 0, heads, np.nan)


def best_efficiency_flow(arrays: Arrays, row: int) -> float:
    """At the curve's speed: the peak of the efficiency curve, or the design point; or NaN."""
    pumps, curves = arrays.pumps, arrays.net.curves
    if len(efficiencies := curves.get(pumps["efficiency_curve"][row], [])) > 1:
        flows, values = np.transpose(efficiencies)
        peak = int(values.argmax())
        if 0 < peak < len(values) - 1:  # a curve that is flat or only rises shows no best point
            return float(flows[peak])
    points = curves.get(pumps["curve"][row], [])
    is_fitted = len(points) == 1 or (len(points) == 3 and points[0][0] == 0)
    return points[len(points) // 2][0] if is_fitted else np.nan
