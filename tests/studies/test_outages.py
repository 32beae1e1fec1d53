"""Outages that last hours."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import watermain as wm
from tests.epanet import Epanet, links_lost_with, outages
from tests.networks import parse, town

# The tank holds 72 m³, and the valve lets through 5 L/s more than the village draws.
VILLAGE = f"""
    [JUNCTIONS]
    In 0 0
    Out 0 0
    Near 0 0
    Village 0 10
    Farm 0 0
    [RESERVOIRS]
    R 80
    [TANKS]
    T 40 2 0 3 {math.sqrt(4 * 36 / math.pi)} 0
    [PIPES]
    Intake R In 10 300 130
    Feed Out T 100 300 130
    Down T Near 100 300 130
    Street Near Village 100 300 130
    Lane Near Farm 100 100 130
    [VALVES]
    V In Out 300 FCV 15 0
"""
VALVES = [("Feed", "T"), ("Feed", "Out"), ("Street", "Near"), ("Lane", "Near")]


def shutdown(link="Feed", net=None, **options):
    return wm.shutdown(net or parse(VILLAGE), link, valves=VALVES, **options)


def with_busy_evening():
    net = parse(VILLAGE)
    net.patterns["day"] = [0.5] * 17 + [2.0] * 3 + [0.5] * 4
    net.junctions.loc["Village", "pattern"] = "day"
    return net


def test_a_tank_carries_the_village_until_it_is_empty():
    result = shutdown(duration_s="8h")
    assert result.summary["lost_demand_lps"] == 0
    assert result.summary["unserved_m3"] == approx(6 * 36, rel=1e-3)
    assert result.tanks["empty_h"]["T"] == approx(2, abs=1e-3)
    assert result.summary["crew_has_h"] == approx(2, abs=1e-3)
    assert result.summary["refilled_h"] == approx(72 / 18, abs=0.05)
    assert result.summary["unserved_later_m3"] < 1
    village = result.nodes.loc["Village"]
    assert (village["dry_from_h"], village["dry_h"]) == approx((2, 6), abs=1e-3)


def test_a_quick_repair_loses_nothing_and_still_tells_how_long_the_crew_has():
    summary = shutdown(duration_s="1h").summary
    assert (summary["unserved_m3"], summary["crew_has_h"]) == approx((0, 2), abs=1e-3)


def test_one_moment_warns_of_the_tank():
    assert "the tank T is empty after 2.0 h" in " ".join(shutdown().warnings)
    assert "T after 2.0 h" in " ".join(wm.vulnerability(parse(VILLAGE), valves=VALVES).warnings)
    assert not shutdown("Lane").warnings


def test_the_worst_start_covers_the_busy_hours():
    net = with_busy_evening()
    result = shutdown("Street", net, duration_s="3h", at_s="worst")
    assert (result.summary["at_s"], result.summary["unserved_m3"]) == approx((17 * 3600, 216))
    late = shutdown("Street", net, duration_s="3h", at_s="19:00")
    assert late.summary["unserved_m3"] == approx(72 + 36)
    swept = wm.vulnerability(net, valves=VALVES, duration_s="3h", at_s="worst")
    segment = swept.segments.loc[swept.links["segment"]["Street"]]
    assert (segment["at_s"], segment["unserved_m3"]) == approx((17 * 3600, 216))
    with pytest.raises(wm.InputError, match="Give its `duration_s`"):
        shutdown(at_s="worst")


def test_critical_customers_and_hydrants():
    net = parse(VILLAGE.replace("Farm 0 0", "Farm 0 2"))
    critical = pd.DataFrame({"id": ["Village", "Farm"], "name": ["Clinic", "Dairy"]})
    result = shutdown("Lane", net, duration_s="8h", critical=critical, hydrants=["Near", "Farm"])
    assert result.critical[["name", "state"]].to_numpy().tolist() == [
        ["Clinic", "served"],
        ["Dairy", "isolated"],
    ]
    assert result.hydrants["lost_from_h"].to_dict() == {"Farm": 0}
    later = shutdown("Feed", net, duration_s="8h", critical=critical, hydrants=["Near"])
    assert later.hydrants["lost_from_h"]["Near"] == approx(72 / 43.2, abs=1e-3)
    assert later.summary["critical_customers"] == 2


def test_one_plan_covers_several_bursts():
    net = parse(VILLAGE.replace("Farm 0 0", "Farm 0 2"))
    result = shutdown("Feed,Street", net, duration_s="12h")
    assert set(result.valves["link"]) == {"Feed", "Street"}
    assert result.tanks["empty_h"]["T"] == approx(10, abs=1e-3)
    assert result.summary["unserved_m3"] == approx(12 * 36 + 2 * 7.2, rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_every_segment_agrees_with_epanet_and_with_its_own_shutdown(seed):
    net = town(seed, 4, hours=24)
    options = {"valves": "N-1", "duration_s": "8h", "at_s": "5:00"}
    result = wm.vulnerability(net, criticality=False, **options)
    ours = result.segments["unserved_m3"].to_numpy()
    with Epanet(net) as peer:
        theirs = outages(peer, links_lost_with(result), 8 * 3600, 5 * 3600, audits=True)
    is_sound = ~np.isnan(theirs)
    assert is_sound.mean() > 0.7
    assert ours[is_sound] == approx(theirs[is_sound], rel=0.02, abs=0.05)
    for link, segment in result.links["segment"][net.pipes.index[::5]].items():
        alone = wm.shutdown(net, link, **options).summary["unserved_m3"]
        assert alone == approx(result.segments["unserved_m3"][segment], rel=1e-3, abs=1e-3)
