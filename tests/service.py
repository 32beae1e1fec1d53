"""A network's day as EPANET sees it, and the best new PRV by trying every pipe there."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from epanet import toolkit as en

from tests.epanet import Epanet


class Day(NamedTuple):
    lowest_m: pd.Series  # the pressure of each consumer
    reserves_m: pd.Series  # by how much each tank stays above its lowest level
    leaked_m3: float
    supplied_m3: float


def day_of(net, duration_s=None):
    """A steady network counts for a day."""
    net = net.copy()
    net.times.duration_s = net.times.duration_s if duration_s is None else duration_s
    with Epanet(net, 1e-6) as peer:
        junctions, times, flows, lowest = slice(len(net.junctions)), [], [], np.inf
        for time in peer.steps():
            lowest = np.minimum(lowest, peer.node_values(en.HEAD) - peer.node_values(en.ELEVATION))
            leaked = peer.node_values(en.LEAKAGEFLOW) + peer.node_values(en.EMITTERFLOW)
            flows.append((leaked[junctions].sum(), peer.node_values(en.DEMAND)[junctions].sum()))
            times.append(time)
            assert len(times) < 50_000, "EPANET's steps have collapsed"
        lowest = pd.Series(lowest * peer.metres, peer.nodes)
        volumes = np.diff([*times, times[-1] or 86400]) @ flows * peer.lps / 1000
    consumers = {*net.junctions.query("demand_lps > 0").index}
    consumers.update(net.extra_demands.query("demand_lps > 0")["junction"])
    return Day(
        lowest[sorted(consumers)], lowest[net.tanks.index] - net.tanks["min_level_m"], *volumes
    )


def newly_short(before, after, least_m):
    """The consumers who newly lack that pressure, and the tanks that newly run empty."""
    is_short = (before.lowest_m >= least_m) & (after.lowest_m < least_m)
    is_empty = (before.reserves_m > 0.01) & (after.reserves_m <= 0.01)
    return [*is_short.index[is_short], *is_empty.index[is_empty]]


def lowered_alike(net, least_m):
    """The day with all valves set lower by one amount, which is just too much."""
    before, holds, fails, alike = day_of(net), 0.0, 16.0, net.copy()
    for _ in range(8):
        alike.valves["setting_m"] = net.valves["setting_m"] - (fall := (holds + fails) / 2)
        is_short = newly_short(before, day_of(alike), least_m)
        holds, fails = (holds, fall) if is_short else (fall, fails)
    alike.valves["setting_m"] = net.valves["setting_m"] - fails
    return day_of(alike)


def savings_of_every_pipe(net, least_m):
    """By pipe of a steady network, what a PRV at its outlet saves at its lowest setting, in m³."""
    before, found = day_of(net), {}
    floors = np.minimum(before.lowest_m - 0.05, least_m)
    with Epanet(net, 1e-6) as peer:
        for _ in peer.steps():
            flows = pd.Series(peer.link_values(en.FLOW), peer.links)
    for id in net.pipes.index:
        end = "to_node" if flows[id] > 0 else "from_node"
        if (outlet := net.pipes[end][id]) not in net.junctions.index:
            continue
        trial = net.copy()
        trial.add_junction("joint", elevation_m=net.junctions["elevation_m"][outlet])
        trial.add_valve("new", "joint", outlet, type="PRV", diameter_mm=200, setting_m=1)
        trial.pipes.loc[id, end] = "joint"
        with Epanet(trial, 1e-6) as peer:
            watched, low, high = pd.Index(peer.nodes).get_indexer(floors.index), 0.0, 80.0
            en.openH(peer.project)
            for _ in range(13):
                en.setlinkvalue(
                    peer.project, len(peer.links), en.INITSETTING, setting := (low + high) / 2
                )
                en.initH(peer.project, en.INITFLOW)
                en.runH(peer.project)
                if (peer.node_values(en.PRESSURE)[watched] >= floors).all():
                    leaked = peer.node_values(en.LEAKAGEFLOW) + peer.node_values(en.EMITTERFLOW)
                    high, found[id] = setting, before.leaked_m3 - 86.4 * leaked.sum()
                else:
                    low = setting
    return pd.Series(found).sort_values(ascending=False)
