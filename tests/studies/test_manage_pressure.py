import pytest
from pytest import approx

import watermain as wm
from tests.epanet import fire_margins
from tests.networks import hazen_williams_loss, parse, town
from tests.service import day_of, newly_short, savings_of_every_pipe

DEMANDS = [0.3] * 6 + [1.0, 1.6, 1.2] * 5 + [1.0, 0.6, 0.3]


def valley():
    """One PRV feeds a far consumer, by a main that loses much head at the peak."""
    net = parse(
        """[RESERVOIRS]\nR 90\n[JUNCTIONS]\nin 0\nout 0\nfar 10 10 day\n[VALVES]\nV in out 150 PRV 70
        [PIPES]\nfeed R in 10 300 120\nmain out far 2000 150 120\n[PATTERNS]\nday 1\n[TIMES]\nDuration 24"""
    )
    net.patterns["day"], net.junctions["emitter_lps"] = DEMANDS, [0, 0.2, 0]
    return net


def test_a_fixed_setting_leaves_the_far_consumer_just_its_pressure():
    result = wm.manage_pressure(valley(), water_cost_per_m3=2)
    setting = 10 + 20 + hazen_williams_loss(16, 2000, 150, 120)
    assert result.valves["pressure_m"]["V"] == approx(setting, abs=0.05)
    saved = 86.4 * 0.2 * (70**0.5 - setting**0.5)
    assert result.summary["saved_m3_per_day"] == approx(saved, rel=0.005)
    assert result.summary["yearly_saving"] == approx(2 * 365 * saved, rel=0.005)
    assert result.zones["critical_node"].tolist() == ["far"]


def test_following_the_time_saves_more_and_the_flow_most():
    (net := valley()).times.start_clock_s = 2 * 3600
    results = [wm.manage_pressure(net, control=kind) for kind in ("fixed", "time", "flow")]
    days = [day_of(result.network) for result in results]
    assert days[0].leaked_m3 > days[1].leaked_m3 > days[2].leaked_m3
    assert [day.leaked_m3 for day in days] == approx(
        [r.summary["leakage_m3"] for r in results], rel=1e-3
    )
    assert all(20 <= day.lowest_m["far"] < 20.1 for day in days)
    assert (results[1].summary["night_from_s"], results[1].summary["night_until_s"]) == (
        0,
        8 * 3600,
    )
    assert results[2].valves.loc["V", ["low_flow_lps", "high_flow_lps"]].tolist() == approx(
        [4.1, 17.3], abs=0.1
    )


def test_a_hydrant_is_never_lost_unnoticed_and_keeps_a_required_flow():
    net = valley()
    assert "would lose over a fifth" in " ".join(wm.manage_pressure(net, hydrants="far").warnings)
    result = wm.manage_pressure(net, required_flow_lps=12, hydrants="far")
    assert 0 <= fire_margins(result.network, {"far": 12}, at_s=7 * 3600)["far"] < 1
    assert result.summary["weakened_hydrants"] == 0


@pytest.mark.parametrize("seed", range(3))
def test_a_new_valve_saves_as_much_as_the_best_pipe(seed):
    net = town(seed)
    net.pipes, net.tanks = net.pipes.drop("riser"), net.tanks[:0]
    net.junctions["emitter_lps"], net.patterns["day"] = 0.03, [1.0]
    net.junctions["demand_lps"] = 0.2
    result = wm.manage_pressure(net, water_cost_per_m3=1, valve_cost=9000, min_pressure_m=40)
    tried, summary = savings_of_every_pipe(net, 40), result.summary
    assert summary["saved_m3_per_day"] == approx(tried.max(), rel=0.01)
    assert summary["payback_years"] == approx(9000 / 365 / tried.max(), rel=0.01)


def test_a_new_valve_does_not_starve_the_tank():
    net = town(4, hours=24)
    net.junctions["demand_lps"] *= 0.4
    result = wm.manage_pressure(net, add=2, leakage_lps=1)
    before, after = day_of(net), day_of(result.network)
    assert result.summary["new_valves"] > 0
    assert not newly_short(before, after, 20)
    assert after.reserves_m["T"] > 0.45 * before.reserves_m["T"] > 0.5


def test_what_cannot_be_set_is_said():
    with pytest.raises(wm.InputError, match="no PRV to set"):
        wm.manage_pressure(valley(), add=0, keep_valves=["V"])
    result = wm.manage_pressure(valley(), min_pressure_m=80)
    assert result.summary["saved_percent"] < 0.1


def test_one_bad_hour_does_not_excuse_low_pressure_all_day():
    (net := valley()).patterns["day"] = [1.0] * 23 + [4.5]
    result = wm.manage_pressure(net, control="time")
    assert day_of(net).lowest_m["far"] < 0
    assert day_of(result.network, 22 * 3600).lowest_m["far"] >= 20
    assert result.summary["saved_percent"] > 10
