"""`wm.Solver` on one core, against a loop that sets values in an open toolkit project."""

from functools import partial

import numpy as np
from epanet import toolkit as en

import watermain as wm
from benchmarks.timing import race, ratio
from tests.epanet import Epanet

LOOPED = ("Net3", "ky4", "KL")


def _roughness(net, count):
    spread = np.random.default_rng(0).uniform(0.8, 1.2, (count, len(net.pipes)))
    return net.pipes["roughness"].to_numpy() * spread


def _all_at_once(peer):
    return peer.node_values(en.HEAD)


def _node_by_node(peer):
    return [en.getnodevalue(peer.project, n + 1, en.HEAD) for n in range(len(peer.nodes))]


def _peer_heads(peer, pipes, roughness, read, whole_run):
    """It keeps its flows between solves."""
    project, heads = peer.project, []
    numbers = [en.getlinkindex(project, id) for id in pipes]
    for row in roughness.tolist():
        for number, value in zip(numbers, row, strict=True):
            en.setlinkvalue(project, number, en.ROUGHNESS, value)
        en.initH(project, en.NOSAVE)
        while True:
            if en.runH(project) % 3600 == 0:
                heads.append(read(peer))
            if not whole_run or en.nextH(project) <= 0:
                break
    return np.array(heads) * peer.metres


def _compare(data, name, count, ours, *, pipes=slice(None), hours=0, read=_all_at_once):
    net = wm.read(data / "epanet" / f"{name}.inp")
    net.times.duration_s = 3600 * hours
    ids, roughness = net.pipes.index[pipes], _roughness(net, count)[:, pipes]
    loop = partial(_peer_heads, pipes=ids, read=read, whole_run=hours > 0)
    with Epanet(net) as peer:
        en.openH(peer.project)
        our_time, peer_time, heads, _ = race(
            partial(ours, wm.Solver(net), ids, roughness), partial(loop, peer, roughness=roughness)
        )
    with Epanet(net, accuracy=1e-7) as exact:
        en.openH(exact.project)
        wanted = loop(exact, roughness=roughness[:50])
        order = [exact.nodes.index(id) for id in wm.Solver(net).solve().head_m.index]
    error = np.nanmax(np.abs(np.asarray(heads)[: len(wanted)] - wanted[:, order]))
    return ratio(name, our_time, peer_time, f"heads within {error:.4f} m")


def _sweep(solver, _, roughness, **options):
    return solver.sweep({"pipes.roughness": roughness}, threads=1, **options).head_m


def sweep(data):
    """2,000 variants that change every pipe's roughness"""
    for name in LOOPED:
        yield _compare(data, name, 2000, _sweep)


def single(data):
    """one solve after another, each with one pipe changed, reading all heads"""

    def ours(solver, ids, roughness):
        (id,) = ids
        return [
            solver.solve({"pipes.roughness": {id: value}}).head_m for (value,) in roughness.tolist()
        ]

    for name in LOOPED:
        yield _compare(data, name, 500, ours, pipes=slice(20, 21))
    yield (
        _compare(data, "Net3", 500, ours, pipes=slice(20, 21), read=_node_by_node)
        + ", read node by node"
    )


def runs(data):
    """runs of 24 hours that change every pipe's roughness"""
    yield _compare(data, "Net3", 300, partial(_sweep, duration_s="24h"), hours=24)
