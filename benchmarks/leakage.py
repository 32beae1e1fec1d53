"""Districts, pressure management and flushing, each judged in EPANET."""

from functools import partial

import watermain as wm
from benchmarks.timing import timed
from tests.flushing import every_hydrant
from tests.service import day_of, lowered_alike, newly_short, savings_of_every_pipe


def districts(data):
    """meters, of all links of the boundaries, and those who are newly short in EPANET"""
    for name, count in ("MOD", 5), ("L-TOWN", 6), ("ky4", 8), ("Net6", 20):
        net = wm.read(data / "epanet" / f"{name}.inp")
        seconds, result = timed(partial(wm.districts, net, count=count))
        span_s = result.summary["duration_s"]
        short = newly_short(day_of(net, span_s), day_of(result.network, span_s), 20)
        meters = f"{result.summary['meters']} of {len(result.boundary)}"
        yield f"{name:7} {count:2} districts   {meters}   short {short}   {seconds:.0f} s"


def pressure(data):
    """the share of the leakage that is saved in EPANET, ours and the peer's"""
    net = wm.read(data / "epanet" / "MOD.inp")
    net.junctions["emitter_lps"], net.junctions["demand_lps"] = (
        0.04,
        0.85 * net.junctions["demand_lps"],
    )
    before, after = day_of(net).leaked_m3, day_of(wm.manage_pressure(net, add=1).network).leaked_m3
    yield f"MOD     {1 - after / before:.2%}   every pipe {savings_of_every_pipe(net, 20).max() / before:.2%}"
    net = wm.read(data / "epanet" / "L-TOWN.inp")
    net.pipes["leak_area_mm2"] = 0.6
    before, after = day_of(net).leaked_m3, day_of(wm.manage_pressure(net).network).leaked_m3
    yield f"L-TOWN  {1 - after / before:.2%}   all alike {1 - lowered_alike(net, 20).leaked_m3 / before:.2%}"


def flushing(data):
    """the length scoured and the water for each metre, ours and with every hydrant in turn"""
    for name in "epanet/ky4", "towns/ky8_v", "towns/ky21_v", "towns/ky22_v":
        net = wm.read(data / f"{name}.inp")
        seconds, result = timed(partial(wm.flush, net, valves="type:TCV" if "_v" in name else None))
        ours = result.summary["scoured_m"], result.summary["water_m3"]
        figures = (
            f"{m / 1000:5.1f} km {1000 * m3 / m:5.0f} L/m" for m, m3 in (ours, every_hydrant(net))
        )
        yield f"{name:13} {'   '.join(figures)}   {len(result.runs)} runs   {seconds:.0f} s"
