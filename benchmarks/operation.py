"""Reading models and running them over time."""

import warnings
from functools import partial

import wntr
from epanet import toolkit as en

import watermain as wm
from benchmarks.timing import race, ratio
from tests.epanet import Epanet

NETWORKS = ("L-TOWN", "Net6", "PacificCity")


def _heads_at_report_times(peer):
    step = en.gettimeparam(peer.project, en.REPORTSTEP)
    return [peer.node_values(en.HEAD) for time in peer.steps() if time % step == 0]


def simulate(data):
    """a whole run from a model in memory, keeping heads at report times; one core each"""
    for name in NETWORKS:
        net = wm.read(path := data / "epanet" / f"{name}.inp")
        with Epanet(path) as peer:
            ours = partial(wm.simulate, net, keep=["head_m"])
            our_time, peer_time, run, heads = race(ours, partial(_heads_at_report_times, peer), 7)
        assert len(run.head_m) == len(heads)
        yield ratio(name, our_time, peer_time)


def read(data):
    """reading a file, against WNTR"""
    for name in NETWORKS:
        path = str(data / "epanet" / f"{name}.inp")
        with warnings.catch_warnings(action="ignore"):
            times = race(partial(wm.read, path), partial(wntr.network.WaterNetworkModel, path), 15)
        yield ratio(name, *times[:2])
