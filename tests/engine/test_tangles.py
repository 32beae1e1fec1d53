"""Generated networks, judged by conditions that are worked out without the engine."""

import numpy as np
import pytest

import watermain as wm
from tests.engine.conditions import State, broken_conditions
from tests.engine.tangles import tangle
from tests.networks import links_of
from tests.reference_data import thorough

# Each once showed a fault: in a PSV, a PRV, an FCV, a PBV, a pump or an island.
HARD_STATES = [141, 208, 220, 258, 295, 405, 463, 657, 805, 844, 959, 1892, 2199, 2202, 2384, 2524]
HARD_STATES += [2904, 3159, 3452, 3508, 3901, 5454, 8255, 11848]
HARD_RUNS = [220, 406, 450, 581, 587, 590, 717, 767, 1029]


def batches(quick, size, total):
    """The first are the quick share."""
    ranges = [range(first, first + size) for first in range(0, total, size)]
    return [seeds if seeds.start < quick else thorough(seeds) for seeds in ranges]


def solved(net):
    result = wm.solve(net)
    nodes, links = result.nodes, result.links
    parts = nodes["head_m"], nodes["demand_lps"], links["flow_lps"], links["status"]
    return State(*map(dict, parts)), result.warnings


@pytest.mark.parametrize("seeds", [HARD_STATES, *batches(500, 250, 5000)], ids=lambda s: s[0])
def test_every_condition_holds_in_a_steady_state(seeds):
    broken = {seed: broken_conditions(net := tangle(seed), *solved(net)) for seed in seeds}
    assert {seed: found for seed, found in broken.items() if found} == {}


def test_the_judge_sees_a_wrong_head_a_wrong_flow_and_a_wrong_status():
    state, warnings = solved(net := tangle(3508))
    spoilings = ("heads", "J3", 40.0), ("flows", "L0", 1.0), ("statuses", "L7", "open")
    for part, id, value in spoilings:
        spoilt = state._replace(**{part: getattr(state, part) | {id: value}})
        assert broken_conditions(net, spoilt, warnings), part


def stored_m3(net, levels):
    total = 0.0
    for tank in net.tanks.itertuples():
        cylinder = [(0, 0), (4, np.pi * tank.diameter_m**2)]
        shape = net.curves[tank.volume_curve] if tank.volume_curve else cylinder
        total += np.interp(levels[tank.Index], *zip(*shape, strict=True))
    return total


@pytest.mark.parametrize("seeds", [HARD_RUNS, *batches(100, 50, 500)], ids=lambda s: s[0])
def test_a_run_keeps_its_water_and_every_condition(seeds):
    for seed in seeds:
        run, states = wm.Simulation(net := tangle(seed, hours=24)), []
        nodes, links = (
            [*net.junctions.index, *net.reservoirs.index, *net.tanks.index],
            links_of(net),
        )
        for hour in 1, 3, 8, 14, 24:
            run.advance_to(3600 * hour)
            readers = (
                (run.head_m, nodes),
                (run.demand_lps, nodes),
                (run.flow_lps, links),
                (run.status, links),
            )
            states.append(
                State(*({id: read(id) for id in ids} for read, ids in readers), run.time_s)
            )
        result = run.result()
        summary, tanks = result.summary, result.tanks
        assert [b for s in states for b in broken_conditions(net, s, result.warnings)] == [], seed
        stored = stored_m3(net, tanks["last_level_m"]) - stored_m3(net, tanks["first_level_m"])
        gone = sum(summary[f"{way}_m3"] for way in ("consumed", "leaked", "spilled", "returned"))
        turnover = summary["supplied_m3"] + tanks["out_m3"].sum()
        assert abs(summary["supplied_m3"] - gone - stored) <= 1e-3 * turnover + 1e-6, seed
        assert summary["steps"] < 5000 or "steps collapsed" in " ".join(result.warnings), seed
