"""What a solved state must satisfy, worked out from the network's tables without the engine."""

import math
from collections import defaultdict
from typing import NamedTuple

import networkx as nx
import numpy as np

from tests.networks import hazen_williams_loss, links_of

HEAD_M, FLOW_LPS = 2e-3, 5e-3


class State(NamedTuple):
    """Each part is a dict by ID."""

    heads: dict
    outflows: dict
    flows: dict
    statuses: dict
    time_s: int = 0


def broken_conditions(net, state, warnings):
    """A sentence for each. A valve may give way, or a tank throttle, only where a warning says so."""
    judge = _Judge(net, state, warnings)
    return [*judge.nodes(), *judge.links(), *judge.controls()]


def warned_of(warnings, words):
    return {id.strip(".,:") for text in warnings if words in text for id in text.split()}


class _Judge:
    def __init__(self, net, state, warnings):
        self.net, self.state, self.ends = net, state, links_of(net)
        self.heights = {**net.junctions["elevation_m"], **net.tanks["elevation_m"]}
        self.gave_way = warned_of(warnings, "Cannot hold its setting")
        self.throttled = warned_of(warnings, "the flow that balances")
        self.full, self.empty = set(), set()
        for tank in net.tanks.itertuples():
            if self.pressure(tank.Index) >= tank.max_level_m - 1e-6 and not tank.overflow:
                self.full.add(tank.Index)
            if self.pressure(tank.Index) <= tank.min_level_m + 1e-6:
                self.empty.add(tank.Index)
        self.demands = {}
        for row in net.junctions.itertuples():
            factors = net.patterns.get(row.pattern, [1.0])
            self.demands[row.Index] = row.demand_lps * factors[state.time_s // 3600 % len(factors)]

    def pressure(self, node):
        return self.state.heads[node] - self.heights[node]

    def nodes(self):
        surplus, options = defaultdict(float), self.net.options
        for link, (start, end) in self.ends.items():
            surplus[start] -= self.state.flows[link]
            surplus[end] += self.state.flows[link]
        for node, outflow in self.state.outflows.items():
            if not abs(surplus[node] - outflow) < FLOW_LPS:
                yield f"{node} is out of balance by {surplus[node] - outflow:g} L/s"
        span = options.required_pressure_m - options.min_pressure_m
        for node, emitter in self.net.junctions["emitter_lps"].items():

            def by_law(pressure, node=node, emitter=emitter):
                share = np.clip((pressure - options.min_pressure_m) / span, 0, 1) ** 0.5
                leak = math.copysign(emitter * abs(pressure) ** 0.5, pressure)
                return self.demands[node] * (share if options.pressure_driven else 1) + leak

            pressure, outflow = self.pressure(node), self.state.outflows[node]
            least, most = (
                (0, 0)
                if math.isnan(pressure)
                else map(by_law, (pressure - HEAD_M, pressure + HEAD_M))
            )
            if not least - FLOW_LPS <= outflow <= most + FLOW_LPS:
                yield f"{node} takes {outflow:g} L/s at {pressure:g} m"

    def controls(self):
        for control in self.net.controls:
            link, is_shut = (
                control.action.link,
                self.state.statuses[control.action.link] == "closed",
            )
            if (
                control.trigger == "above"
                and not is_shut
                and self.pressure(control.node) > control.threshold + HEAD_M
            ):
                yield f"{link} disobeys its control"

    def may_be_shut(self, link):
        """By a command that may still hold."""
        controls = [c for c in self.net.controls if c.action.link == link]
        for control in controls:
            if (
                control.trigger == "below"
                and self.pressure(control.node) < control.threshold - HEAD_M
            ):
                return False
        return bool(controls)

    def links(self):
        for table in self.net.pipes, self.net.pumps, self.net.valves:
            for row in table.itertuples():
                flow, status = self.state.flows[row.Index], self.state.statuses[row.Index]
                kind = getattr(row, "type", "pump" if table is self.net.pumps else "pipe")
                holds = self.is_rightly_shut if status == "closed" else self.is_rightly_open
                if not holds(row, kind, flow):
                    start, end = (self.state.heads[node] for node in self.ends[row.Index])
                    yield f"{kind} {row.Index} is {status} at {flow:g} L/s from {start:g} to {end:g} m"

    def is_barred(self, source, target):
        return source in self.empty or target in self.full

    def target(self, valve):
        return (
            self.heights[valve.to_node if valve.type == "PRV" else valve.from_node]
            + valve.setting_m
        )

    def dry_head(self, node):
        """Above this, water would be drawn in the dry part that holds the node."""
        part, options = {node}, self.net.options
        for _ in self.ends:
            opened = (ends for id, ends in self.ends.items() if self.state.statuses[id] != "closed")
            part.update(*(ends for ends in opened if part.intersection(ends)))
        if options.emitter_backflow and self.net.junctions["emitter_lps"][list(part)].any():
            return math.inf  # the part may be feeding itself, which counts as being cut off
        takers = [self.heights[n] + options.min_pressure_m for n in part if self.demands[n] > 0]
        return min(takers, default=math.inf) if options.pressure_driven or not takers else -math.inf

    def is_rightly_shut(self, row, kind, flow):
        start, end = self.ends[row.Index]
        if flow or self.may_be_shut(row.Index):
            return not flow
        if kind == "pump" and not row.curve:
            return not self.has_way(row)
        for source, target in [(start, end), (end, start)][: 2 - _is_one_way(row, kind)]:
            upstream, downstream = self.state.heads[source], self.state.heads[target]
            if math.isnan(upstream) or self.is_barred(source, target):
                continue
            downstream = self.dry_head(target) if math.isnan(downstream) else downstream
            if kind == "PRV":
                upstream = min(upstream, self.target(row))
            if kind == "PSV" and upstream < self.target(row) + HEAD_M:
                continue
            if downstream < upstream + (self.lift(row, 0.0) if kind == "pump" else 0) - HEAD_M:
                return False
        return True

    def lift(self, pump, flow):
        if not pump.curve:
            return pump.power_kw / 9.8024e-3 / max(flow, 1e-9)
        points = self.net.curves[pump.curve]
        if len(points) == 1:
            return points[0][1] * (4 - (flow / points[0][0]) ** 2) / 3
        if len(points) == 3:
            (_, top), (q1, h1), (q2, h2) = points
            return top - (top - h1) * (flow / q1) ** math.log((top - h2) / (top - h1), q2 / q1)
        return _along(points, flow)

    def loss(self, row, kind, flow):
        """Of a link that stands fully open. It never falls as the flow rises."""
        if kind == "pump":
            return -self.lift(row, max(flow, 0.0))
        if kind == "pipe":
            size = hazen_williams_loss(abs(flow), row.length_m, row.diameter_mm, row.roughness)
        elif kind == "GPV":
            size = _along(self.net.curves[row.curve], abs(flow))
        else:
            velocity = flow / 1000 / (math.pi / 4 * (row.diameter_mm / 1000) ** 2)
            size = (row.loss_coefficient if kind == "TCV" else row.minor_loss) * velocity**2 / 19.63
            if kind == "PBV" and size < row.setting_m:
                return row.setting_m
        return math.copysign(size, flow)

    def is_rightly_open(self, row, kind, flow):
        start, end = self.ends[row.Index]
        upstream, downstream = self.state.heads[start], self.state.heads[end]
        if math.isnan(upstream) or math.isnan(downstream):
            return math.isnan(upstream) and math.isnan(downstream) and not flow
        if _is_one_way(row, kind) and flow < -FLOW_LPS:
            return False
        slip = FLOW_LPS + 5e-4 * abs(flow)
        losses = [self.loss(row, kind, flow - slip), self.loss(row, kind, flow + slip)]
        least, most = min(losses) - HEAD_M, max(losses) + HEAD_M
        way = (start, end) if flow > 0 else (end, start)
        if abs(flow) > FLOW_LPS and self.is_barred(*way) and self.throttled.isdisjoint(way):
            return False
        if self.is_barred(start, end) and self.throttled.intersection(way):
            most = math.inf
        if self.is_barred(end, start) and self.throttled.intersection(way):
            least = -math.inf
        excess = 0.0  # over what the valve is set to hold
        if kind in ("PRV", "PSV"):
            excess = (
                downstream - self.target(row) if kind == "PRV" else self.target(row) - upstream
            ) / HEAD_M
        elif kind == "FCV":
            excess = (flow - row.setting_lps) / FLOW_LPS
        if kind in ("PRV", "PSV", "FCV") and self.state.statuses[row.Index] == "active":
            return abs(excess) <= 1 and upstream - downstream >= least
        may_give_way = row.Index in self.gave_way and self.is_starved()
        return least <= upstream - downstream <= most and (excess <= 1 or may_give_way)

    def ways(self, limited):
        """Where water could go, and how much. Pressure plays a part only at PSVs."""
        links = {
            r.Index: r
            for t in (self.net.pipes, self.net.pumps, self.net.valves)
            for r in t.itertuples()
        }
        for id, (start, end) in self.ends.items():
            row, status = links[id], self.state.statuses[id]
            kind = getattr(row, "type", "pump" if hasattr(row, "power_kw") else "pipe")
            if status == "closed" and self.may_be_shut(id):
                continue
            most = row.setting_lps if kind == "FCV" and limited else math.inf
            if kind == "PSV" and limited:
                most = 0 if id in self.gave_way else self.state.flows[id]
            if not self.is_barred(start, end):
                yield start, end, most
            if not (_is_one_way(row, kind) or self.is_barred(end, start)):
                yield end, start, math.inf

    def most_flow(self, sources, takers, limited):
        """Through the network, from some nodes to others that each take up to so much."""
        graph = nx.DiGraph()
        ways = [*self.ways(limited), *(("in", n, math.inf) for n in sources)]
        for start, end, most in [*ways, *((n, "out", most) for n, most in takers.items())]:
            known = graph.get_edge_data(start, end, {"capacity": 0})["capacity"]
            graph.add_edge(start, end, capacity=known + min(most, 1e4))
        return nx.maximum_flow_value(graph, "in", "out") if takers else 0.0

    def is_starved(self):
        """Whether the fixed demands cannot be met while every valve holds its setting."""
        wanted = {n: q for n, q in self.demands.items() if not math.isnan(self.state.heads[n])}
        most = self.most_flow(self.state.heads.keys() - self.demands.keys(), wanted, True)
        return not self.net.options.pressure_driven and most < sum(wanted.values()) - 1e-6

    def has_way(self, pump):
        """From a source to the pump, and on to where water can go. A shut regulator may bar it."""
        stores = self.state.heads.keys() - self.demands.keys()
        takers = {n: 1 for n in self.state.heads if self.demands.get(n, 1) > 0}
        graph = nx.DiGraph([way[:2] for way in self.ways(False)])
        graph.add_nodes_from(self.state.heads)
        for valve in self.net.valves.itertuples():
            is_shut = valve.type in ("PRV", "PSV") and self.state.statuses[valve.Index] == "closed"
            graph.remove_edges_from([self.ends[valve.Index]] * is_shut)
        before = {pump.from_node, *nx.ancestors(graph, pump.from_node)}
        after = {pump.to_node, *nx.descendants(graph, pump.to_node)}
        return bool(before & stores and after & takers.keys())


def _is_one_way(row, kind):
    return kind in ("pump", "PRV", "PSV") or getattr(row, "check_valve", False)


def _along(points, x):
    """Straight lines through the points, and on beyond the last."""
    (x1, y1), (x2, y2) = points[-2:]
    return (
        np.interp(x, *zip(*points, strict=True))
        if x < x2
        else y2 + (x - x2) * (y2 - y1) / (x2 - x1)
    )
