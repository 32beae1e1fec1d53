"""Isolation valves."""

import json
from functools import partial

import watermain as wm
from benchmarks.fire import sopron
from benchmarks.timing import race, ratio, timed
from tests.epanet import Epanet, links_lost_with, outages, shortfalls_without


def vulnerability(data):
    """Γ against one warm EPANET solve per segment; then with each valve's criticality on top"""
    for name in "sanchegy", "villasor":
        net = sopron(data, name)
        parts = wm.segments(net)
        weights = parts.segments["length_m"] / parts.segments["length_m"].sum()
        with Epanet(net) as peer:
            solves = partial(shortfalls_without, peer, links_lost_with(parts))
            for criticality in False, True:
                ours = partial(wm.vulnerability, net, criticality=criticality, threads=1)
                our_time, peer_time, result, shortfalls = race(ours, solves, 5)
                note = f"Γ {result.summary['vulnerability']:.5f} and {shortfalls @ weights:.5f}"
                yield ratio(name, our_time, peer_time, "with criticality" if criticality else note)


def outage_sweep(data):
    """eight hours without each segment, against one pressure-driven EPANET run for each"""
    networks = {"epanet/Net3": "N-1", "sopron/nagycenk": None, "towns/ky24_v": "type:TCV"}
    for name, valves in (networks | {"reduction/ky4": "N-1"}).items():
        net = wm.read(data / f"{name}.inp")
        options = {"valves": valves, "duration_s": "8h", "criticality": False, "threads": 1}
        ours = partial(wm.vulnerability, net, **options)
        with Epanet(net) as peer:
            cases = links_lost_with(ours())
            our_time, peer_time, *_ = race(ours, partial(outages, peer, cases, 8 * 3600))
        yield ratio(name.partition("/")[2], our_time, peer_time, f"{len(cases)} segments")


def placement(data):
    """Γ after moving today's valves: plain annealing, ours, and the genetic search in the same time"""
    for name, known in json.loads((data / "sopron" / "reference.json").read_text()).items():
        place = partial(wm.place_valves, sopron(data, name), curve=False)
        place(time_limit_s=0.01)  # loads the compiled kernels
        seconds, ours = timed(place)
        genetic = place(method="genetic", time_limit_s=seconds).summary["after"]
        plain = known.get("vulnerability_after_moving_valves", float("nan"))
        found = ours.summary
        yield f"{name:<12} {found['valves']:4} valves   today {found['before']:.5f}   plain {plain:.5f}   ours {found['after']:.5f}   genetic {genetic:.5f}   {seconds:.0f} s"
