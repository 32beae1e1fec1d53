"""Pump schedules, replayed in EPANET and against a cost worked out by hand."""

import numpy as np
import pytest
from pytest import approx

import watermain as wm
from tests import epanet
from tests.networks import PIPE, parse

# The pump gives twice the demand, and energy is cheap for the first twelve hours.
WORKS = """
    [JUNCTIONS]
    Out 0 0
    Town 0 10
    [RESERVOIRS]
    R 0
    [TANKS]
    T 40 2 0 6 {diameter} 0
    [PIPES]
    up Out T 10 400 130
    down T Town 100 300 130
    [PUMPS]
    P R Out HEAD curve
    [CURVES]
    curve 19.99 200
    curve 20.01 1
    [PATTERNS]
    tariff 1 3
    [ENERGY]
    Global Price 0.1
    Global Pattern tariff
    [CONTROLS]
    LINK P OPEN IF NODE T BELOW 1.9
    LINK P CLOSED IF NODE T ABOVE 2.2
    [TIMES]
    Duration 24
    Pattern Timestep 12:00
"""
KWH_PER_M3_AND_M = 9.81 / 3600 / 0.75


def works(diameter=20):
    return parse(WORKS.format(diameter=diameter))


def replayed(result, most_starts=3):
    cost, levels, starts = epanet.replay(result.network)
    assert cost == approx(result.summary["energy_cost"], rel=0.002)
    assert (levels.iloc[-1] >= levels.iloc[0]).all()
    assert (levels > 0).all().all()
    assert starts.max() <= most_starts
    return levels


def test_all_water_is_pumped_while_energy_is_cheap():
    result = wm.schedule(works())
    rise = 432 / (100 * np.pi)
    assert result.summary["cost"] == approx(
        864 * (42 + rise / 2) * KWH_PER_M3_AND_M * 0.1, rel=0.01
    )
    assert result.summary["cost_before"] == approx(wm.simulate(works()).summary["energy_cost"])
    replayed(result)


def test_a_small_tank_forces_some_pumping_into_the_dear_hours():
    result = wm.schedule(works(diameter=10), max_starts=2, min_on_s="2h")
    spells = result.schedule
    dear_s = (spells["stop_s"].clip(lower=43200) - spells["start_s"].clip(lower=43200)).sum()
    assert dear_s / 3600 == approx(max((432 - 4 * 25 * np.pi) / 72, 2), abs=0.1)
    assert (spells["stop_s"] - spells["start_s"]).min() >= 7200
    replayed(result, 2)
    assert result.pumps["volume_m3"]["P"] == approx(72 * result.pumps["running_h"]["P"], rel=0.001)


def test_trigger_levels_follow_the_tariff():
    result = wm.schedule(works(), form="triggers")
    cheap, dear = result.triggers.sort_values("from_clock_s").itertuples()
    assert (cheap.tank, cheap.to_clock_s) == ("T", 43200)
    assert cheap.stop_level_m > dear.start_level_m + 1
    assert result.summary["saving_percent"] > 40
    replayed(result)


def test_cheap_water_is_taken_up_to_its_capacity():
    net = works()
    net.add_reservoir("Spring", head_m=0, price_per_m3=0.0, capacity_m3_per_day=300)
    net.add_pump("S", "Spring", "Out", curve="curve", status="closed")
    net.reservoirs.loc["R", "price_per_m3"] = 0.5
    result = wm.schedule(net, max_starts=1)
    assert 297 < result.sources["volume_m3"]["Spring"] <= 300
    assert result.summary["water_cost"] == approx(0.5 * 564, rel=0.01)


def test_pressure_and_a_reserve_keep_the_tank_up():
    net = works()
    net.patterns["tariff"] = [3, 1]
    free, pressed, reserved = (
        wm.schedule(net, max_starts=2, **o).tanks["min_level_m"]["T"]
        for o in ({}, {"min_pressure_m": 41.2}, {"reserve_percent": 25})
    )
    assert free < 0.8
    assert (pressed, reserved) == approx((1.25, 1.55), abs=0.05)


def test_planning_anew_from_measured_levels_and_a_forecast():
    result = wm.schedule(
        works(), at_s="6:30", levels={"T": 1.0}, forecast=[1.5] * 12 + [0.5], max_starts=2
    )
    assert result.pumps["volume_m3"]["P"] == approx(864, rel=0.03)
    assert replayed(result)["T"][0] == approx(1.0)
    assert result.schedule["start_clock_s"][0] == approx(6.5 * 3600, abs=900)
    assert wm.solve(result.network).summary["demand_lps"] == approx(15)


def test_several_days_and_any_number_of_threads():
    one, two = (wm.schedule(works(), duration_s="48h", max_starts=1, threads=n) for n in (1, 2))
    assert one.schedule.equals(two.schedule)
    assert (one.schedule["start_s"] // 86400).tolist() == [0, 1]
    replayed(one, 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"forecast": 2.2}, "tank T ends lower"), ({"min_pressure_m": 60}, "pressure at Town")],
)
def test_the_limit_that_fails_is_named(options, message):
    with pytest.raises(wm.SolveError, match=message):
        wm.schedule(works(), max_starts=1, **options)


def test_twin_mains_do_not_make_the_nearest_tank_seem_far():
    net = works()
    net.controls = []
    net.tanks.loc["Far"] = net.tanks.loc["T"]
    net.pipes.loc["twin"] = net.pipes.loc["up"]
    net.add_pipe("long", "Out", "Far", length_m=15, diameter_mm=100, roughness=130)
    result = wm.schedule(net, form="triggers", time_limit_s=0.01)
    assert {rule.conditions[-1][0].id for rule in result.network.rules} == {"T"}


def test_water_that_today_takes_from_the_tank_is_charged_to_it():
    net = works()
    net.patterns["tariff"] = [1]
    net.controls = [wm.Control(wm.Action("P", "closed"), "time", 6 * 3600)]
    summary = wm.schedule(net, max_starts=1).summary
    assert summary["stored_before_m3"] == approx(6 * 72 - 864, rel=0.01)
    assert summary["saving_percent"] == approx(-100, abs=5)  # it pumps twice as much
    assert summary["net_saving_percent"] == approx(0, abs=2.5)


def test_a_dearer_plan_says_why():
    net = works()
    net.controls = [wm.Control(wm.Action("P", "closed"), "time", 6 * 3600)]
    net.patterns["tariff"], net.times.pattern_step_s = [1, 3, 3, 3], 6 * 3600
    result = wm.schedule(net, max_starts=1)
    assert result.summary["net_saving_percent"] == approx(-100, abs=8)
    assert "leaves T lower than at the start" in result.warnings[0]


def test_tanks_may_end_as_low_as_today():
    net = works(diameter=40)
    net.options.demand_multiplier = 2.2
    with pytest.raises(wm.SolveError, match=r"does not refill T.*end_level"):
        wm.schedule(net)
    today, result = wm.simulate(net), wm.schedule(net, end_level="today")
    last = epanet.replay(result.network)[1]["T"].iloc[-1]
    assert today.tanks["last_level_m"]["T"] - 0.001 <= last < 2


@pytest.mark.parametrize(("later_days", "repeats"), [(1.0, True), (1.3, False)])
def test_the_plan_is_tried_for_a_week(later_days, repeats):
    net = works()
    net.patterns["week"] = [1.0] * 2 + [later_days] * 12
    net.junctions.loc["Town", "pattern"] = "week"
    result = wm.schedule(net, max_starts=1)
    assert result.summary["repeats_for_a_week"] is repeats
    assert any("tank T falls to its lowest" in text for text in result.warnings) is not repeats


def test_a_tank_that_is_shut_off_need_not_gain():
    net = works()
    net.tanks.loc["Spare"] = net.tanks.loc["T"]
    net.add_pipe("shut", "Town", "Spare", status="closed", **PIPE)
    assert wm.schedule(net, max_starts=1).summary["feasible"]


def test_a_constant_power_pump_is_not_choked_to_save_energy():
    net = works()
    net.add_junction("Between", elevation_m=0, demand_lps=0.05)
    net.pumps.loc["P", "from_node"] = "Between"
    net.add_pump("First", "R", "Between", power_kw=8)
    net.controls = []
    net.tanks.loc["T", "max_level_m"] = 20
    planned = wm.schedule(net, max_starts=1).network
    assert epanet.run(planned)[0]["Between"].max() < 200


def test_a_chain_of_stations_pumps_while_energy_is_cheap():
    """Each of four stations has two pumps, and must pass on what is drawn above it."""
    net, lifted = works(diameter=30), 0.0
    net.controls = []
    net.curves["curve"] = [(49.99, 200), (50.01, 1)]
    net.pumps.loc["P'"] = net.pumps.loc["P"]
    below = "T"
    for n in range(1, 4):
        net.tanks.loc[f"T{n}"] = net.tanks.loc["T"]
        net.tanks.loc[f"T{n}", "elevation_m"] = 40 * (n + 1)
        net.add_junction(f"Town{n}", elevation_m=40 * n, demand_lps=10)
        net.add_pipe(f"down{n}", f"T{n}", f"Town{n}", **PIPE)
        for id in f"P{n}", f"P{n}'":
            net.add_pump(id, below, f"T{n}", curve="curve")
        below, lifted = f"T{n}", lifted + 864 * (4 - n) * 40
    result = wm.schedule(net)
    lifted += 4 * 864 * 42
    assert result.summary["cost"] == approx(lifted * KWH_PER_M3_AND_M * 0.1, rel=0.02)
    replayed(result)


def test_tanks_that_hold_nothing_are_named():
    with pytest.raises(wm.InputError, match=r"no storage.*T holds no more than 47 L"):
        wm.schedule(works(diameter=0.1))
