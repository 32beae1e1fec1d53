"""Flushing as EPANET sees it, at the model's start."""

import numpy as np
import pandas as pd
from epanet import toolkit as en

from tests.epanet import Epanet


class Flusher:
    def __init__(self, peer: Epanet, net):
        self.peer, self.junctions, self.pipes = peer, net.junctions, net.pipes
        consumers = {*net.junctions.query("demand_lps > 0").index}
        consumers.update(net.extra_demands.query("demand_lps > 0")["junction"])
        en.addpattern(peer.project, "flush")
        en.openH(peer.project)
        pressures, self.velocities = self.draw(net.junctions.index[0], 0.0)
        self.served = pressures.index[pressures.index.isin(consumers) & (pressures >= 14)]

    def draw(self, hydrant, flow_lps, shut=()):
        """The junctions' pressures and the pipes' velocities."""
        peer, project = self.peer, self.peer.project
        node, links = (
            en.getnodeindex(project, hydrant),
            [en.getlinkindex(project, id) for id in shut],
        )
        flow = flow_lps / peer.lps / en.getoption(project, en.DEMANDMULT)
        en.adddemand(project, node, flow, "flush", "flush")
        en.initH(project, en.INITFLOW)
        for link in links:
            en.setlinkvalue(project, link, en.STATUS, en.CLOSED)
        en.runH(project)
        heads = pd.Series(peer.node_values(en.HEAD) * peer.metres, peer.nodes)
        velocities = pd.Series(peer.link_values(en.VELOCITY) * peer.metres, peer.links)
        en.deletedemand(project, node, en.getnumdemands(project, node))
        return heads[self.junctions.index] - self.junctions["elevation_m"], velocities[
            self.pipes.index
        ]

    def lowest(self, pressures, hydrant):
        return min(pressures[self.served].min(), pressures[hydrant])


def replayed(net, result):
    """By run, EPANET's lowest pressure; and by scoured main, its velocity."""
    lowest, speeds = [], []
    with Epanet(net, 1e-6) as peer:
        flusher = Flusher(peer, net)
        for run in result.runs.itertuples():
            shut, mains = (
                t["link"][t["run"] == run.run] for t in (result.closures, result.scoured)
            )
            pressures, velocities = flusher.draw(run.hydrant, run.flow_lps, shut)
            lowest.append(flusher.lowest(pressures, run.hydrant))
            speeds += velocities[mains].tolist()
    return np.array(lowest), np.array(speeds)


def every_hydrant(net, turnovers=2):
    """The length scoured and the water used, if each is opened as far as 14 m and its outlet allow.

    It stays open until the slowest main that it scours has changed its water, in whole minutes.
    """
    is_scoured, water = False, 0.0
    with Epanet(net, 1e-5) as peer:
        flusher = Flusher(peer, net)
        for hydrant in net.junctions.index:
            low, high, found = 0.0, 300.0, flusher.velocities
            for _ in range(9):
                pressures, velocities = flusher.draw(hydrant, flow := (low + high) / 2)
                outlet_m = (flow / 1000 / (np.pi * 0.05**2)) ** 2 / (2 * 9.81)
                if flusher.lowest(pressures, hydrant) >= 14 and pressures[hydrant] >= outlet_m:
                    low, found = flow, velocities
                else:
                    high = flow
            if (is_fast := (found >= 1.5) & (flusher.velocities < 1.5)).any():
                minutes = np.ceil(turnovers * (net.pipes["length_m"] / found)[is_fast].max() / 60)
                is_scoured, water = is_scoured | is_fast, water + 0.06 * low * minutes
    return (net.pipes["length_m"] * is_scoured).sum(), water
