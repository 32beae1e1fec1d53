"""Water hammer against closed forms, on a line almost without friction."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import watermain as wm
from tests.networks import parse, town

LINE = """
    [JUNCTIONS]
    M 0 0
    A 0 0
    Out 0 {flow}
    [RESERVOIRS]
    R {head}
    [PIPES]
    P1 R M 600 500 1e4
    P2 M A 400 500 1e4
    [VALVES]
    V A Out 500 TCV 0
"""
RISING_MAIN = """
    [JUNCTIONS]
    A 0 0
    Knee 45 0
    [RESERVOIRS]
    Sump 0
    Top 60
    [PIPES]
    P1 A Knee 1500 300 1e4
    P2 Knee Top 1500 300 1e4
    [PUMPS]
    Pump Sump A HEAD curve
    [CURVES]
    curve {flow} 60
"""
AREA, G = np.pi / 16, 9.81


def line(velocity=0.5, head=100):
    return parse(LINE.format(flow=1000 * velocity * AREA, head=head))


def shut(net, duration_s=10, **options):
    return wm.surge(net, duration_s=duration_s, **{"close": "V", "wave_speed_mps": 1000} | options)


def period(series):
    rises = series.index[(series > series.iloc[0]) & (series.shift() <= series.iloc[0])]
    return np.diff(rises).mean()


@pytest.mark.parametrize("link", ["V", "P2"])
def test_joukowsky(link):
    result, rise = shut(line(), close=link, start_s=0.5), 1000 * 0.5 / G
    assert result.pipes["max_pressure_m"].to_numpy() == approx(100 + rise, abs=0.01)
    assert result.pipes["min_pressure_m"].to_numpy() == approx(100 - rise, abs=0.01)
    assert result.pipes["needed_class"].tolist() == [16, 16]
    assert result.head_m["M"].asof([1.0, 3.0, 5.0]).to_numpy() - 100 == approx(
        [rise, -rise, rise], abs=0.01
    )


def test_a_slow_closure_follows_allievi():
    """His interlocking equations give the head at each return of the wave."""
    heads, rho = [1.0], 1000 * 0.5 / (2 * G * 100)
    for before, now in zip(np.linspace(1, 0.2, 5), np.linspace(0.8, 0, 5), strict=True):
        known = 2 - heads[-1] + 2 * rho * before * heads[-1] ** 0.5
        heads.append((np.sqrt((rho * now) ** 2 + known) - rho * now) ** 2)
    found = shut(line(), over_s=10).head_m["A"]
    assert np.interp(range(0, 11, 2), found.index, found) == approx(100 * np.array(heads), abs=0.03)


def test_a_gate_acts_late_in_its_stroke():
    even, gate = (
        shut(line(), 14, over_s=10, closure=c).summary["max_pressure_m"] for c in ("linear", "gate")
    )
    assert even + 30 < gate < 151


@pytest.mark.parametrize("in_model", [False, True])
def test_a_surge_tank_swings_with_its_period(in_model):
    net, options = line(), {"surge_tanks_m": {"A": 2}}
    if in_model:
        net.add_tank(
            "T",
            elevation_m=0,
            level_m=wm.solve(net).nodes["head_m"]["A"],
            max_level_m=200,
            diameter_m=2,
        )
        net.add_valve("stub", "A", "T", diameter_mm=2000, type="TCV", loss_coefficient=1e-3)
        options = {}
    result = shut(net, 700, step_s=0.02, **options)
    assert period(result.head_m["A"]) == approx(
        2 * np.pi * np.sqrt(1000 * np.pi / (G * AREA)), rel=0.003
    )
    assert result.nodes["max_head_m"]["A"] - 100 == approx(
        0.5 * np.sqrt(1000 * AREA / (G * np.pi)), rel=0.01
    )


def test_an_air_vessel_follows_a_rigid_column():
    def motion(_, state):
        flow, air = state
        return G * AREA / 1000 * (110.33 - 110.33 * (5 / air) ** 1.2), -flow

    air = solve_ivp(motion, (0, 60), [0.5 * AREA, 5], max_step=0.05).y[1]
    vessel = shut(line(), 60, air_vessels_m3={"A": 5}, wave_speed_mps=5000).devices.iloc[0]
    assert vessel["max_pressure_m"] == approx(110.33 * (5 / air.min()) ** 1.2 - 10.33, abs=0.1)
    assert vessel["volume_m3"] == approx(air.max(), rel=0.002)


def test_a_relief_valve_caps_the_rise():
    result = shut(line(), 1.9, relief_valves_m={"A": 115})
    peak = result.summary["max_pressure_m"]
    assert 115 < peak < 115 * 1.05
    assert result.devices["volume_m3"][0] == approx(
        1.9 * AREA * (0.5 - (peak - 100) * G / 1000), rel=0.01
    )


def test_a_cavity_grows_and_collapses_as_the_characteristics_say():
    """Each pass of the wave slows the retreating column by 2·g·(30 + 10.09)/a."""
    result, kick = shut(line(1.0, 30), 12), G * 40.09 / 1000
    heads = result.head_m["A"]
    speeds = -1 + kick * np.array([1, 3, 5])
    assert heads.min() == approx(-10.09, abs=0.001)
    assert result.nodes["cavity_m3"]["A"] == approx(-2 * AREA * speeds[0], rel=0.01)
    collapse = 6 - 2 * (speeds[0] + speeds[1]) / speeds[2]
    assert heads[heads < -10].loc[:7.5].index[-1] == approx(collapse, abs=0.02)
    assert result.summary["separates"]
    assert "separates" in result.warnings[0]


def test_a_pump_without_inertia_falls_by_joukowsky_and_a_flywheel_helps():
    net = parse(RISING_MAIN.format(flow=10))
    light, heavy = (
        wm.surge(net, trip="Pump", duration_s=20, wave_speed_mps=1000, inertia_kg_m2=i)
        for i in (0, 60)
    )
    fall = 1000 * 0.01 / (np.pi / 4 * 0.09) / G
    assert light.nodes.loc["A", ["min_head_m", "max_head_m"]].tolist() == approx(
        [60 - fall, 60 + fall], abs=0.02
    )
    halving_s = 60 * (1450 * np.pi / 30) ** 2 / (G * 10 * 60 / 0.75)
    speed, head = 1 / (1 + 4 / halving_s), heavy.head_m["A"].asof(4.0)
    assert head == approx(80 * speed**2 - 20 * (1 + (head - 60) / fall) ** 2, abs=0.02)


def test_an_air_valve_keeps_a_knee_from_suction():
    trip = {"trip": "Pump", "duration_s": 40, "wave_speed_mps": 1000, "inertia_kg_m2": 0}
    net = parse(RISING_MAIN.format(flow=16))
    bare, vented = (wm.surge(net, air_valves=ids, **trip) for ids in ((), "Knee"))
    assert bare.nodes["min_pressure_m"]["Knee"] < -7
    assert vented.nodes["min_pressure_m"]["Knee"] == approx(0, abs=0.001)
    assert vented.devices["volume_m3"][0] > 0.01


def test_a_sudden_demand_and_an_opened_valve_end_at_the_new_steady_state():
    net = line()
    net.pipes["roughness"], net.junctions.loc["Out", "demand_lps"] = 60, 200
    closed, idle = net.copy(), net.copy()
    closed.valves["status"], idle.junctions["demand_lps"] = "closed", 0
    for result in (
        wm.surge(closed, open="V", over_s=3, duration_s=90),
        wm.surge(idle, draws_lps={"Out": 200}, duration_s=90),
    ):
        assert result.head_m["A"].iloc[[0, -1]].tolist() == approx(
            [100, wm.solve(net).nodes["head_m"]["A"]], abs=0.01
        )
        assert result.nodes["min_head_m"]["A"] < 85


def test_short_pipes_do_not_set_the_step_and_hardly_change_the_answer():
    net = line()
    net.add_junction("B", elevation_m=0)
    net.pipes.loc["P2", ["from_node", "length_m"]] = "B", 399.7
    net.add_pipe("stub", "M", "B", length_m=0.3, diameter_mm=500, roughness=1e4)
    result, plain = shut(net, over_s=1), shut(line(), over_s=1)
    assert result.summary["step_s"] > 0.002
    assert result.pipes["treatment"].tolist() == ["fitted", "fitted", "rigid"]
    assert result.summary["max_pressure_m"] == approx(plain.summary["max_pressure_m"], abs=0.2)


def test_a_pipe_that_fits_no_step_keeps_its_travel_time():
    result = shut(line(), 60, over_s=1.5, step_s=0.16)
    assert result.pipes["treatment"].tolist() == ["interpolated", "interpolated"]
    assert result.summary["max_speed_change_percent"] == 0
    assert period(result.head_m["A"].loc[2.9:]) == approx(4, rel=0.01)


def test_wave_speeds_follow_material_and_wall():
    net = line()
    net.pipes["material"], net.pipes["wall_mm"] = ["steel", "PE 100"], [10, None]
    steel, plastic = wm.surge(net, duration_s=1).pipes["wave_speed_mps"]
    assert steel == approx(np.sqrt(2.19e9 / 998.2 / (1 + 2.19 / 205 * 50)), rel=0.001)
    assert 240 < plastic < 300


@pytest.mark.parametrize("headloss", ["hazen-williams", "darcy-weisbach"])
@pytest.mark.parametrize("step_s", [None, 0.09, 0.5])
def test_without_an_event_nothing_drifts(headloss, step_s):
    net = town(4, 6, headloss, ["pump", "PRV", "CV", "FCV", "TCV", "PSV", "PBV", "GPV", "CV"])
    devices = {"air_vessels_m3": {"J1-1": 1}, "surge_tanks_m": {"J2-2": 1}, "air_valves": "J3-3"}
    nodes = wm.surge(net, duration_s=30, step_s=step_s, **devices).nodes
    assert (nodes["max_head_m"] - nodes["min_head_m"]).max() < 0.001


@pytest.mark.parametrize("seed", range(8))
def test_violent_events_in_random_towns_settle_and_nothing_falls_below_vapour(seed):
    net = town(seed, 5, devices=["PRV", "CV", "TCV"])
    result = wm.surge(
        net, close=["main", "riser"], draws_lps={"J2-2": 5}, duration_s=20, air_valves="J1-1"
    )
    assert result.pipes["min_pressure_m"].min() > -10.1
    assert result.summary["max_speed_change_percent"] < 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"open": "V", "close": ()}, "no closed pipe or valve"),
        ({"trip": "V"}, "Name a pump"),
        ({"relief_valves_m": {"A": 50}}, "Set its relief valve higher"),
        ({"draws_lps": {"Out": -900}}, "draws only"),
        ({"start_s": 11}, "after the run has ended"),
        ({"step_s": 1e-7}, "would take hours"),
    ],
)
def test_impossible_events_are_refused(options, message):
    with pytest.raises(wm.InputError, match=message):
        shut(line(), **options)
