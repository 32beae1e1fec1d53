"""A day of pumping as EPANET sees it: what it costs, and which limits of a plan it breaks."""

from typing import NamedTuple

import numpy as np
from epanet import toolkit as en

from tests.epanet import Epanet


def with_tariff(net):
    """Gives a model without a tariff one whose price is 2.5 times as high from 7:00 to 23:00."""
    is_priced = net.energy.price_per_kwh or net.pumps["price_per_kwh"].sum()
    if not (is_priced and (net.energy.price_pattern or (net.pumps["price_pattern"] != "").any())):
        times = net.times
        seconds = np.arange(0, 86400, times.pattern_step_s) - times.pattern_start_s
        hours = (seconds + times.start_clock_s) % 86400 / 3600
        net.patterns["day-and-night"] = np.where((hours >= 7) & (hours < 23), 2.5, 1.0).tolist()
        net.pumps["price_pattern"] = ""
        net.energy.price_pattern = "day-and-night"
        net.energy.price_per_kwh = net.energy.price_per_kwh or 0.1
    return net


class Day(NamedTuple):
    cost: float
    first_heads: np.ndarray  # by node
    last_heads: np.ndarray
    lowest_heads: np.ndarray
    peak_flows: np.ndarray  # by pump
    blocked_h: float  # for which pumps were switched on and gave nothing


class Pumping:
    """Runs an open project, as often as its controls are changed."""

    def __init__(self, net, peer):
        self.peer, self._net = peer, net
        self._pumps = [peer.links.index(id) for id in net.pumps.index]
        patterns = [id or net.energy.price_pattern for id in net.pumps["price_pattern"]]
        periods = (net.times.duration_s + net.times.pattern_start_s) // net.times.pattern_step_s + 1
        factors = np.transpose([np.resize(net.patterns.get(id, [1.0]), periods) for id in patterns])
        self._prices = factors * net.pumps["price_per_kwh"].fillna(net.energy.price_per_kwh).values

    def day(self):
        peer, times, rows = self.peer, self._net.times, []
        for time in peer.steps():
            values = (peer.link_values(n)[self._pumps] for n in (en.ENERGY, en.FLOW, en.SETTING))
            rows.append((time, peer.node_values(en.HEAD), *values))
        clock, heads, kw, flows, speeds = map(np.array, zip(*rows, strict=True))
        if clock[-1] < times.duration_s:
            raise RuntimeError("EPANET halted.")
        hours, heads, flows = np.diff(clock) / 3600, heads * peer.metres, flows * peer.lps
        prices = self._prices[(clock + times.pattern_start_s) // times.pattern_step_s]
        cost = hours @ (kw * prices).sum(axis=1)[:-1]
        cost += self._net.energy.demand_charge_per_kw * kw.sum(axis=1)[:-1].max()
        blocked = hours @ ((speeds > 0) & (flows < 1e-3)).sum(axis=1)[:-1]
        return Day(cost, heads[0], heads[-1], heads.min(axis=0), flows.max(axis=0), blocked)


def day_of(net):
    with Epanet(net) as peer:
        return Pumping(net, peer).day()


class Limits:
    """Those of `schedule` on tanks, pressure and pumps, for a model under today's controls."""

    def __init__(self, net, leeway_m=0.5):
        with Epanet(net) as peer:
            self.today = today = Pumping(net, peer).day()
            self._tanks = [peer.nodes.index(id) for id in net.tanks.index]
            drawing = [*net.junctions.index[net.junctions["demand_lps"] > 0]]
            drawing += [*net.extra_demands.query("demand_lps > 0")["junction"]]
            self._consumers = np.flatnonzero(np.isin(peer.nodes, drawing))
            wanted = (peer.node_values(en.ELEVATION) * peer.metres)[self._consumers] + 14
        lowest = today.lowest_heads[self._consumers]
        self._floors = np.where(lowest < wanted, lowest - leeway_m, wanted)
        self._bottoms = (net.tanks["elevation_m"] + net.tanks["min_level_m"]).to_numpy()
        self._bottoms = np.minimum(self._bottoms + 0.001, today.first_heads[self._tanks])
        curves = [net.curves.get(id, [(np.inf, 0)]) for id in net.pumps["curve"]]
        ends = [points[-1][0] * (2 if len(points) == 1 else 1) for points in curves]
        self._most_flows = np.maximum(
            ends * net.pumps["speed"].replace(0, 1).values, today.peak_flows
        )

    def shortfalls(self, day):
        """In metres, hours, or shares of a pump's curve."""
        return {
            "end level": (day.first_heads - day.last_heads)[self._tanks].clip(min=0).sum(),
            "lowest level": (day.lowest_heads[self._tanks] < self._bottoms - 1e-6).sum(),
            "pressure": (self._floors - day.lowest_heads[self._consumers])
            .clip(max=20)
            .max(initial=0),
            "blocked pump": day.blocked_h,
            "curve": (day.peak_flows / self._most_flows - 1).clip(min=0).sum(),
        }

    def broken(self, day):
        return {name: round(float(by), 3) for name, by in self.shortfalls(day).items() if by > 1e-3}
