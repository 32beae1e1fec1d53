"""EPANET 2.3.5 as an independent peer, in metres and litres per second."""

import ctypes
import itertools
import os
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from epanet import toolkit as en

import watermain as wm

# Litres per second in each of the toolkit's flow units, in its order.
_FLOW_UNITS = [28.316847, 0.0630902, 43.812636, 52.6140, 14.2747, 1, 1 / 60, 11.574074]
_FLOW_UNITS += [1 / 3.6, 0.011574074, 1000]
_MOST_STEPS = 1000  # of an outage; a tank that opens and shuts each second takes many more


class Epanet:
    """An open project, from a file or from a network."""

    def __init__(self, source, accuracy=None):
        self._folder = tempfile.TemporaryDirectory()
        self._quiet = warnings.catch_warnings(action="ignore")
        self._quiet.__enter__()
        if isinstance(source, wm.Network):
            wm.write(source, source := Path(self._folder.name) / "net.inp")
        self.project = project = en.createproject()
        en.open(project, str(source), os.devnull, "")
        en.setstatusreport(project, en.NO_REPORT)
        en.setreport(project, "MESSAGES NO")
        if accuracy:
            en.setoption(project, en.ACCURACY, accuracy)
            en.setoption(project, en.TRIALS, 500)
        self.lps = _FLOW_UNITS[en.getflowunits(project)]
        self.metres = 0.3048 if en.getflowunits(project) < en.LPS else 1.0
        self.nodes = [en.getnodeid(project, n + 1) for n in range(self.count(en.NODECOUNT))]
        self.links = [en.getlinkid(project, n + 1) for n in range(self.count(en.LINKCOUNT))]
        size = max(len(self.nodes), len(self.links)) + 1
        self._buffer = en.doubleArray(size)
        memory = (ctypes.c_double * size).from_address(int(self._buffer.cast()))
        self._values = np.ctypeslib.as_array(memory)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        en.close(self.project)
        en.deleteproject(self.project)
        self._quiet.__exit__(None, None, None)
        self._folder.cleanup()

    def count(self, what):
        return en.getcount(self.project, what)

    def node_values(self, what):
        en.getnodevalues(self.project, what, self._buffer)
        return self._values[: len(self.nodes)].copy()

    def link_values(self, what):
        en.getlinkvalues(self.project, what, self._buffer)
        return self._values[: len(self.links)].copy()

    def steps(self):
        """Solve each step in turn, and yield its time."""
        en.openH(self.project)
        en.initH(self.project, en.NOSAVE)
        while True:
            yield en.runH(self.project)
            if en.nextH(self.project) <= 0:
                break
        en.closeH(self.project)


def run(source, accuracy=None):
    """Heads and flows at every step."""
    with Epanet(source, accuracy) as peer:
        rows = {t: (peer.node_values(en.HEAD), peer.link_values(en.FLOW)) for t in peer.steps()}
        heads, flows = zip(*rows.values(), strict=True)
        return (
            pd.DataFrame(np.array(heads) * peer.metres, list(rows), peer.nodes),
            pd.DataFrame(np.array(flows) * peer.lps, list(rows), peer.links),
        )


def pressures_in_a_fire(net, junction, flow_lps, hour):
    """At the junctions, when a fire breaks out at that hour of a run with hourly patterns."""
    net = net.copy()
    net.times.duration_s, net.patterns["blaze"] = 3600 * hour, [0.0] * hour + [1.0]
    draw = {"junction": junction, "pattern": "blaze", "category": ""}
    draw["demand_lps"] = flow_lps / net.options.demand_multiplier
    net.extra_demands = pd.DataFrame([*net.extra_demands.to_dict("records"), draw])
    heads = run(net, 1e-6)[0].loc[3600 * hour]
    return heads[net.junctions.index] - net.junctions["elevation_m"]


def assert_same_run(net, source=None, head_m=0.01, flow_lps=0.02, accuracy=1e-7):
    """Our run of a network against EPANET's, of the same or of a given file."""
    ours = wm.simulate(net)
    heads, flows = run(source or net, accuracy)
    for mine, theirs, tolerance in (ours.head_m, heads, head_m), (ours.flow_lps, flows, flow_lps):
        np.testing.assert_allclose(mine, theirs.loc[mine.index, mine.columns], 0, tolerance)
    return ours


def zones(net):
    """A label for each node, by a search of its own."""
    passive = net.valves[~net.valves["type"].isin(["PRV", "PSV", "PBV", "FCV"])]
    links = pd.concat([net.pipes, passive]).query("status != 'closed'")
    ids = [*net.junctions.index, *net.reservoirs.index, *net.tanks.index]
    members = {id: [id] for id in ids}
    for start, end in zip(links["from_node"], links["to_node"], strict=True):
        large, small = sorted((members[start], members[end]), key=len, reverse=True)
        if large is not small:
            large += small
            members.update(dict.fromkeys(small, large))
    return {id: group[0] for id, group in members.items()}


def bisect_available_flows(net, source, hydrants, residual_m=14.0, accuracy=None, precision=0.005):
    """The most that each hydrant can draw while it and its zone's consumers keep the residual."""
    zone_of, found = zones(net), []
    consumers = {*net.junctions.index[net.junctions["demand_lps"] > 0]}
    consumers.update(net.extra_demands.query("demand_lps > 0")["junction"])
    with Epanet(source, accuracy) as peer:
        project, floors = peer.project, peer.node_values(en.ELEVATION) + residual_m / peer.metres
        labels = np.array([zone_of[id] for id in peer.nodes])
        consumes = np.array([id in consumers for id in peer.nodes])
        per_lps = 1 / peer.lps / en.getoption(project, en.DEMANDMULT)
        en.addpattern(project, "fire")
        en.openH(project)
        for id in hydrants:
            node = en.getnodeindex(project, id)
            watched = np.r_[node - 1, np.flatnonzero(consumes & (labels == zone_of[id]))]
            en.adddemand(project, node, 0.0, "fire", "fire")
            category = en.getnumdemands(project, node)

            def holds(flow_lps, node=node, category=category, watched=watched):
                en.setbasedemand(project, node, category, flow_lps * per_lps)
                en.initH(project, en.NOSAVE)
                en.runH(project)
                return (peer.node_values(en.HEAD)[watched] >= floors[watched]).all()

            low, high = 0.0, 64.0 if holds(0.0) else 0.0
            while high and holds(high):
                low, high = high, 2 * high
            while high - low > max(precision * high, 0.01):
                low, high = (
                    ((low + high) / 2, high) if holds((low + high) / 2) else (low, (low + high) / 2)
                )
            en.deletedemand(project, node, category)
            found.append((low + high) / 2)
        en.closeH(project)
    return np.array(found)


def shortfalls_without(peer, cases):
    """The share of demand unserved with each list of links closed: one pressure-driven solve each."""
    project, found = peer.project, []
    junctions = slice(len(peer.nodes) - peer.count(en.TANKCOUNT))
    en.setdemandmodel(project, en.PDA, 0, 10, 0.5)
    en.openH(project)
    for ids in cases:
        links = [en.getlinkindex(project, id) for id in ids]
        before = [
            [en.getlinkvalue(project, n, v) for v in (en.INITSTATUS, en.INITSETTING)] for n in links
        ]
        for link in links:
            en.setlinkvalue(project, link, en.INITSTATUS, en.CLOSED)
        en.initH(project, en.NOSAVE)
        en.runH(project)
        asked = peer.node_values(en.FULLDEMAND)[junctions]
        found.append(
            1 - peer.node_values(en.DEMANDFLOW)[junctions][asked > 0].sum() / asked[asked > 0].sum()
        )
        for link, (status, setting) in zip(links, before, strict=True):
            was_active = status > en.OPEN
            en.setlinkvalue(
                project,
                link,
                *((en.INITSETTING, setting) if was_active else (en.INITSTATUS, status)),
            )
    en.closeH(project)
    return np.array(found)


def links_lost_with(result):
    """For each segment of a result: its links, and those that are shut at its nodes."""
    inside = result.links.groupby("segment")["id"].agg(list)
    shut = result.valves.groupby("node_segment")["link"].agg(list)
    return [sorted({*inside.get(id, []), *shut.get(id, [])}) for id in result.segments["id"]]


def set_quality(peer, kind, trace="", hours=None, step_s=60, tolerance=None):
    project = peer.project
    if kind != "chemical":
        for node in range(len(peer.nodes)):
            en.setnodevalue(project, node + 1, en.INITQUAL, 0)
        en.setqualtype(project, en.TRACE if trace else en.AGE, "", "", trace)
    if hours is not None:
        en.settimeparam(project, en.DURATION, 3600 * hours)
    en.settimeparam(project, en.QUALSTEP, step_s)
    if tolerance:
        en.setoption(project, en.TOLERANCE, tolerance)


def qualities(peer):
    """At report times, with hydraulics and quality stepped together."""
    project, rows = peer.project, {}
    step = en.gettimeparam(project, en.REPORTSTEP)
    en.openH(project)
    en.initH(project, en.NOSAVE)
    en.openQ(project)
    en.initQ(project, en.NOSAVE)
    while True:
        time = en.runH(project)
        en.runQ(project)
        if time % step == 0:
            rows[time] = peer.node_values(en.QUALITY)
        left = en.nextH(project)
        en.nextQ(project)
        if left <= 0:
            break
    en.closeQ(project)
    en.closeH(project)
    return pd.DataFrame(np.array(list(rows.values())), list(rows), peer.nodes)


def quality(source, kind, accuracy=None, **options):
    with Epanet(source, accuracy) as peer:
        set_quality(peer, kind, **options)
        return qualities(peer)


def share_within(ours, theirs, tolerance):
    """Of all node-times."""
    return ((ours - theirs.loc[ours.index, ours.columns]).abs() <= tolerance).to_numpy().mean()


def replay(source):
    """The cost of pumping, each tank's levels, and each pump's starts, counting one at the start."""
    with Epanet(source) as peer:
        project, cost, levels, running, last = peer.project, 0.0, [], [], (0, 0.0)
        pumps = [n + 1 for n in range(len(peer.links)) if en.getlinktype(project, n + 1) == en.PUMP]
        tanks = [n for n in range(len(peer.nodes)) if en.getnodetype(project, n + 1) == en.TANK]
        start, step = (en.gettimeparam(project, name) for name in (en.PATTERNSTART, en.PATTERNSTEP))

        def price(pump, time):
            pattern = int(
                en.getlinkvalue(project, pump, en.PUMP_EPAT)
                or en.getoption(project, en.GLOBALPATTERN)
            )
            period = (
                (time + start) // step % en.getpatternlen(project, pattern) + 1 if pattern else 0
            )
            base = en.getlinkvalue(project, pump, en.PUMP_ECOST) or en.getoption(
                project, en.GLOBALPRICE
            )
            return base * (en.getpatternvalue(project, pattern, period) if pattern else 1)

        for time in peer.steps():
            cost += last[1] * (time - last[0]) / 3600
            last = time, sum(en.getlinkvalue(project, n, en.ENERGY) * price(n, time) for n in pumps)
            levels.append(
                (peer.node_values(en.HEAD) - peer.node_values(en.ELEVATION))[tanks] * peer.metres
            )
            running.append([en.getlinkvalue(project, n, en.STATUS) for n in pumps])
        starts = (np.diff(running, axis=0, prepend=0) > 0).sum(axis=0)
        return cost, pd.DataFrame(levels, columns=[peer.nodes[n] for n in tanks]), starts


def fire_margins(source, flows_lps, residual_m=14.0, at_s=0, accuracy=None):
    """By hydrant, the least pressure above the residual, at it and at each consumer who has that
    without a fire. A key of `flows_lps` is an ID, or a tuple that begins with one. Each fire is a
    run of its own, up to the hour."""
    with Epanet(source, accuracy) as peer:
        project, found = peer.project, {}
        floors = peer.node_values(en.ELEVATION) * peer.metres + residual_m
        step, start = (en.gettimeparam(project, n) for n in (en.PATTERNSTEP, en.PATTERNSTART))
        en.settimeparam(project, en.DURATION, at_s)
        en.addpattern(project, "fire")
        factors = en.doubleArray(periods := (at_s + start) // step + 1)
        for period in range(periods):
            factors[period] = float(period == periods - 1)
        en.setpattern(project, en.getpatternindex(project, "fire"), factors, periods)
        per_lps = 1 / peer.lps / en.getoption(project, en.DEMANDMULT)
        junctions = range(1, len(peer.nodes) - peer.count(en.TANKCOUNT) + 1)
        watched = [
            n - 1
            for n in junctions
            if any(
                en.getbasedemand(project, n, k + 1) > 0 for k in range(en.getnumdemands(project, n))
            )
        ]

        def margins():
            en.initH(project, en.NOSAVE)
            while en.runH(project) < at_s:
                en.nextH(project)
            return peer.node_values(en.HEAD) * peer.metres - floors

        en.openH(project)
        watched = np.array(watched, int)[margins()[watched] >= 0]
        for id, flow in flows_lps.items():
            node = en.getnodeindex(project, id[0] if isinstance(id, tuple) else id)
            en.adddemand(project, node, flow * per_lps, "fire", "fire")
            found[id] = margins()[np.r_[node - 1, watched]].min()
            en.deletedemand(project, node, en.getnumdemands(project, node))
        en.closeH(project)
    return pd.Series(found)


def outages(peer, cases, duration_s, start_s=0, audits=False):
    """The volume unserved with each list of links closed, in one pressure-driven run each.

    With `audits`, it is NaN where EPANET's own water balance is off by more than 1% of that volume
    and 0.1% of the demand. So it is where EPANET finds no solution. Rules are not overruled.
    """
    project, found = peer.project, []
    junctions = slice(len(peer.nodes) - peer.count(en.TANKCOUNT))
    tanks = [n + 1 for n in range(len(peer.nodes)) if en.getnodetype(project, n + 1) == en.TANK]
    controls = [en.getcontrol(project, n + 1)[1] for n in range(peer.count(en.CONTROLCOUNT))]
    if en.getdemandmodel(project)[0] != en.PDA:
        per_metre = {en.PSI: 0.4333 / 0.3048, en.METERS: 1}[en.getoption(project, en.PRESS_UNITS)]
        en.setdemandmodel(project, en.PDA, 0, 10 * per_metre, 0.5)
    en.settimeparam(project, en.DURATION, start_s + duration_s)
    en.openH(project)

    def stored():
        return sum(en.getnodevalue(project, n, en.TANKVOLUME) for n in tanks) * peer.metres**3

    def run_without(links, overruled):
        en.initH(project, en.INITFLOW if found and np.isnan(found[-1]) else en.NOSAVE)
        time = 0
        while time < start_s:
            time = en.runH(project) + en.nextH(project)
        for link in links:
            en.setlinkvalue(project, link, en.STATUS, en.CLOSED)
        for control in overruled:
            en.setcontrolenabled(project, control, 0)
        unserved, demanded, surplus, step = 0.0, 0.0, stored() if audits else 0.0, 1
        for count in itertools.count():
            if not step or time >= start_s + duration_s:
                break
            if count > _MOST_STEPS:
                return np.nan
            en.runH(project)
            lacking = peer.node_values(en.DEMANDDEFICIT)[junctions].sum()
            if audits:
                flows = peer.node_values(en.DEMAND)
                asked = peer.node_values(en.FULLDEMAND)[junctions].clip(min=0).sum()
                drawn = np.delete(flows, np.array(tanks, int) - 1).sum()
            time += (step := en.nextH(project))
            unserved += lacking * (volume := step * peer.lps / 1000)
            if audits:
                demanded, surplus = demanded + asked * volume, surplus - drawn * volume
        is_off = audits and abs(surplus - stored()) > 0.01 * unserved + 1e-3 * demanded
        return np.nan if is_off else unserved

    for ids in cases:
        links = [en.getlinkindex(project, id) for id in ids]
        overruled = [n + 1 for n, link in enumerate(controls) if link in links]
        try:
            found.append(run_without(links, overruled))
        except Exception as error:  # the toolkit has no class of its own
            assert "Error 110" in str(error)
            found.append(np.nan)
        for control in overruled:
            en.setcontrolenabled(project, control, 1)
    en.closeH(project)
    return np.array(found)
