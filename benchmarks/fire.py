"""New pipes and hydrants. The peer solves a sample, and its time is scaled to the whole job."""

import math
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from epanet import toolkit as en

import watermain as wm
from benchmarks.timing import peak_mb, race, ratio, timed
from tests.epanet import Epanet, bisect_available_flows
from tests.networks import with_demand
from tests.reference.test_programmes import GREEDY, passing_in_epanet
from watermain._studies.reinforce.site import Site
from watermain._studies.state import operating_state

LOOPED = ("ky4", "L-TOWN", "KL", "Net6")
LONGEST_M = {"ky4": 800, "L-TOWN": 250, "KL": 500, "Net6": 300, "sanchegy": 100}
SAMPLE = 300
PUBLISHED_CAPACITY_GAINS = {
    "csapod": 33.39,
    "tomalom": 6.23,
    "vashegy": 1.27,
    "nagycenk": 6.74,
    "buk_orig": 13.52,
    "sanchegy": 4.15,
    "villasor": 0.68,
}


def sopron(data, name):
    return wm.read(data / "sopron" / f"{name}.inp")


def _solve(project):
    en.initH(project, en.NOSAVE)  # keeps the last flows as the start
    en.runH(project)


def _peer_pipes(peer, count):
    """Each pipe is built in beforehand, then opened and shut: no reordering, and warm starts.

    EPANET has no Jacobian to offer, so the mean sensitivity takes a second solve, with a little
    more demand everywhere. One pattern factor switches that on.
    """
    project, means = peer.project, []
    pattern = en.getpatternindex(project, "constant")
    for number in range(count):
        pipe, heads = en.getlinkindex(project, f"trial{number}"), []
        en.setlinkvalue(project, pipe, en.INITSTATUS, en.OPEN)
        for factor in 0, 1:
            en.setpatternvalue(project, pattern, 1, factor)
            _solve(project)
            heads.append(peer.node_values(en.HEAD))
        en.setlinkvalue(project, pipe, en.INITSTATUS, en.CLOSED)
        means.append((heads[0] - heads[1]).mean())
    return means


def _networks(data):
    for name in LOOPED:
        yield name, wm.read(data / "epanet" / f"{name}.inp")
    yield "sanchegy", sopron(data, "sanchegy")


def _with_trials(net, pipes):
    """Closed until the peer opens one, and with a little more demand that it can switch on."""
    changed = with_demand(net, net.junctions.index, 1e-5)
    for number, (start, end, length) in enumerate(pipes):
        sizes = {"diameter_mm": 100, "roughness": net.pipes["roughness"].median()}
        changed.add_pipe(
            f"trial{number}", start, end, status="closed", length_m=max(length, 0.1), **sizes
        )
    return changed


def candidates(data):
    """every short new pipe, on one core, against a warm loop over the EPANET toolkit"""
    for name, net in _networks(data):
        solver = operating_state(net, 0)
        site = Site(solver, LONGEST_M[name], None, None)
        pairs = site.candidates(solver, LONGEST_M[name])
        # Few enough that the closed trial pipes do not slow the peer's matrix.
        sample = np.random.default_rng(0).choice(pairs.part(0, pairs.count), 60, replace=False)
        ends = (solver.arrays.node_ids[sample[end]] for end in ("start", "end"))
        with Epanet(_with_trials(net, zip(*ends, sample["length"], strict=True))) as peer:
            en.openH(peer.project)
            options = {"method": "exhaustive", "top": 1, "replay": False, "threads": 1}
            our_time, peer_time, plan, _ = race(
                partial(wm.reinforce, net, LONGEST_M[name], **options),
                partial(_peer_pipes, peer, len(sample)),
            )
        count = plan.summary["evaluated"]
        note = f"{count:,} pipes up to {LONGEST_M[name]} m"
        yield ratio(name, our_time, peer_time * count / len(sample), note)


def _peer_hydrants(peer, nodes):
    project, flows = peer.project, []
    per_root_metre = 1000 * math.pi * 0.05**2 * math.sqrt(2 * 9.81) / peer.lps
    coefficient = per_root_metre * (1 if peer.metres == 1 else math.sqrt(0.3048 / 0.4333))
    for node in nodes:
        en.setnodevalue(project, node, en.EMITTER, coefficient)
        _solve(project)
        flows.append(en.getnodevalue(project, node, en.EMITTERFLOW) * peer.lps)
        en.setnodevalue(project, node, en.EMITTER, 0)
    return flows


def hydrants(data):
    """open and available flow at every junction, on one core, against EPANET's open flow alone"""
    for name, net in _networks(data):
        with Epanet(net) as peer:
            en.openH(peer.project)
            # In runs, since the next junction often lies nearby, which gives the peer a good start.
            step = len(net.junctions) // 10
            sample = [
                first + n + 1 for first in range(0, 10 * step, step) for n in range(SAMPLE // 10)
            ]
            # Without `ignore_low`, one low consumer would spare us the work of a whole zone.
            ours = partial(wm.hydrants, net, hydrants="all", ignore_low=True, threads=1)
            our_time, peer_time, result, flows = race(ours, partial(_peer_hydrants, peer, sample))
        error = np.abs(result.hydrants["flow_lps"].iloc[np.array(sample) - 1] / flows - 1).median()
        yield ratio(
            name,
            our_time,
            peer_time * len(net.junctions) / len(sample),
            f"median difference {error:.3%}",
        )


def cores(data):
    """the same two jobs on all cores, against ourselves on one"""
    net = wm.read(data / "epanet" / "Net6.inp")
    pipes = partial(wm.reinforce, net, LONGEST_M["Net6"], method="exhaustive", top=1, replay=False)
    for name, job in ("pipes", pipes), ("hydrants", partial(wm.hydrants, net, ignore_low=True)):
        yield ratio(name, *race(job, partial(job, threads=1))[:2], "Net6")


def available(data):
    """available flow at every junction, on one core, against bisection over warm EPANET solves"""
    for name in "ky4", "Net3":
        net = wm.read(path := data / "epanet" / f"{name}.inp")
        peer = partial(bisect_available_flows, net, path, net.junctions.index)
        our_time, peer_time, result, flows = race(
            partial(wm.hydrants, net, hydrants="all", threads=1), peer
        )
        error = (np.abs(result.hydrants["available_lps"] - flows) / np.maximum(flows, 1)).max()
        yield ratio(name, our_time, peer_time, f"greatest difference {error:.2%}")


def programmes(data):
    """hydrants mended for 500,000, counted in EPANET from the saved file, against a greedy search"""
    prices = data / "programme" / "prices.csv"
    options = "required_flow_lps='1000gpm', residual_pressure_m='20psi', roughness=130, at_s=0"
    for name, greedy in GREEDY.items():
        source = data / "programme" / f"{name}-peak.inp"
        with tempfile.TemporaryDirectory() as folder:
            saved = Path(folder) / "new.inp"
            call = f"plan(net, catalogue={str(prices)!r}, budget=500_000, {options}).network"
            seconds, used = timed(partial(peak_mb, source, f"write(wm.{call}, {str(saved)!r})"))
            before, after = passing_in_epanet(source), passing_in_epanet(saved)
        counts = f"{(~before).sum()} fail, {(after & ~before).sum()} mended, {(before & ~after).sum()} lost"
        yield f"{name:<12} {counts}   greedy {greedy}   {seconds:.0f} s   {used:.0f} MB"


def screening(data):
    """the screened search against our exhaustive one, at a limit of 10%"""
    net = sopron(data, "sanchegy")
    screened, exhaustive = (
        partial(wm.reinforce, net, "10%", method=m) for m in ("screened", "exhaustive")
    )
    our_time, peer_time, found, proven = race(screened, exhaustive, 1)
    gains = f"gains {found.summary['gain_percent']:.2f}% and {proven.summary['gain_percent']:.2f}%"
    yield ratio("sanchegy", our_time, peer_time, f"{proven.summary['pairs']:,} pairs, {gains}")


def memory(data):
    """the peak memory of a whole process, against one that only solves the network"""

    for name, method in ("tomalom", "exhaustive"), ("villasor", "screened"):
        used, idle = (
            peak_mb(data / "sopron" / f"{name}.inp", call)
            for call in (f"reinforce(net, '10%', method='{method}')", "solve(net)")
        )
        yield f"{name:<12} {used / idle:7.1f}x   {method} at 10%: {used:.0f} MB   solve: {idle:.0f} MB"


def methods(data):
    """the gain in percent that each method finds at 10%, and genetic seeds within 1% of the best"""
    for name in "csapod", "balf", "tomalom", "vashegy", "nagycenk", "buk_orig", "sanchegy":
        search = partial(wm.reinforce, sopron(data, name), "10%")
        best, rule = (
            search().summary["gain_percent"],
            search(method="difference").candidates["gain_percent"],
        )
        runs = [search(method="genetic", seed=seed, top=1).summary for seed in range(10)]
        hits = sum(run["gain_percent"] >= 0.99 * best for run in runs)
        solved = np.mean([run["evaluated"] for run in runs])
        yield f"{name:<12} screened {best:.2f}   difference {rule.max():.2f} (worst {rule.min():.2f})   genetic {hits}/10, {solved:,.0f} solved"


def capacity(data):
    """the best gain in mean lossless hydrant flow at 10%, beside the highest published one"""
    for name, published in PUBLISHED_CAPACITY_GAINS.items():
        seconds, plan = timed(
            partial(wm.reinforce, sopron(data, name), "10%", objective="fire-flow", loss=0)
        )
        best = plan.candidates.iloc[0]
        yield f"{name:<12} published {published:.2f}   ours {best.gain_percent:.3f}   {best.length_m:,.1f} m   {seconds:.0f} s"
