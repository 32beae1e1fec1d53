import math

import pandas as pd
import pytest
from pytest import approx

import watermain as wm
from tests import epanet
from tests.networks import ONE_PIPE, parse, town

PUMPED = """
    [JUNCTIONS]
    A 0 0
    B 5 6 day
    C 0 1
    [RESERVOIRS]
    R 10
    [TANKS]
    T 40 2 0.5 4 8 0
    [PIPES]
    P1 A B 400 150 120
    P2 B T 300 150 120
    [PUMPS]
    U R A HEAD lift
    [VALVES]
    V B C 100 PRV 20
    [CURVES]
    lift 14 38
    [PATTERNS]
    day 0.5 1 2 1.5 0.7
    speeds 1 0.9 0 1.1
    [TIMES]
    Duration 24
    Start ClockTime 6 AM
"""
STOP_AND_START = "[CONTROLS]\nLINK U CLOSED IF NODE T ABOVE 3.5\nLINK U OPEN IF NODE T BELOW 1.5\n"


def rule(condition, then="PUMP U STATUS IS CLOSED", otherwise="PUMP U STATUS IS OPEN"):
    return f"[RULES]\nRULE 1\nIF {condition}\nTHEN {then}\nELSE {otherwise}\n"


@pytest.mark.parametrize(
    "operation",
    [
        "",
        STOP_AND_START,
        "[CONTROLS]\nLINK U CLOSED AT TIME 4:06\nLINK U 0.95 AT CLOCKTIME 11:30 AM\nLINK V 15 AT TIME 2",
        "[CONTROLS]\nLINK V OPEN AT TIME 2\nLINK V 12 AT TIME 5",
        "[CONTROLS]\nLINK U 0.9 IF NODE B ABOVE 38.5",
        rule("TANK T LEVEL > 3"),
        rule("SYSTEM CLOCKTIME >= 11 PM\nOR SYSTEM CLOCKTIME < 1 AM\nAND TANK T LEVEL > 1"),
        rule("SYSTEM TIME = 3:20"),
        rule("TANK T FILLTIME < 1.5"),
        rule("SYSTEM DEMAND > 9", "VALVE V SETTING IS 25", "VALVE V SETTING IS 15"),
        rule(
            "PIPE P2 FLOW > 6\nAND PUMP U STATUS IS OPEN",
            "VALVE V SETTING IS 25",
            "VALVE V SETTING IS 15",
        ),
        rule("TANK T LEVEL > 1")
        + "RULE 2\nIF TANK T LEVEL < 3\nTHEN PUMP U STATUS IS OPEN\nPRIORITY 1",
        STOP_AND_START
        + "[TIMES]\nPattern Timestep 2\nPattern Start 4\nReport Start 3\nHydraulic Timestep 0:25",
    ],
)
def test_operation_as_in_epanet(operation):
    epanet.assert_same_run(parse(PUMPED + operation))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("HEAD lift", "HEAD lift PATTERN speeds"),
        ("R 10", "R 10 speeds"),
        ("4 8 0", "4 8 0 * YES"),
        ("4 8 0", "4 8 0 shape\n[CURVES]\nshape 0 0\nshape 2 60\nshape 4 260"),
    ],
)
def test_patterns_and_tanks_as_in_epanet(old, new):
    epanet.assert_same_run(parse(PUMPED.replace(old, new)))


def test_a_pattern_that_starts_between_steps_changes_on_time():
    net = parse(f"{ONE_PIPE}[PATTERNS]\n1 1 3\n[TIMES]\nDuration 1\nPattern Start 0:15")
    assert wm.simulate(net).summary["consumed_m3"] == approx(8 * 3.6 * (0.75 + 0.25 * 3))


def filling(overflow):
    net = parse(
        "[JUNCTIONS]\nA 0 -10\n[TANKS]\nT 0 1 0 3 4 0\n[PIPES]\nP A T 10 300 120\n[TIMES]\nDuration 2"
    )
    net.tanks["overflow"] = overflow
    return net


def test_tank_totals():
    run, room = wm.simulate(filling(True)), 2 * math.pi * 4
    tank = run.tanks.loc["T"]
    assert tank[["first_level_m", "last_level_m", "min_level_m", "max_level_m"]].tolist() == [
        1,
        3,
        1,
        3,
    ]
    assert tank[["in_m3", "out_m3", "spilled_m3"]].tolist() == approx([72, 0, 72 - room], abs=0.01)
    assert tank[["filling_h", "overflowing_h"]].tolist() == approx(
        [room / 36, 2 - room / 36], abs=1e-3
    )
    assert run.events[["time_s", "id", "event"]].to_numpy().tolist() == [
        [round(room * 100), "T", "full"]
    ]


def test_an_empty_tank_leaves_its_consumers_without_water():
    net = filling(False)
    net.junctions["demand_lps"] = 5.0
    run, content = wm.simulate(net), math.pi * 4
    assert run.tanks["empty_h"]["T"] == approx(2 - content / 18, abs=1e-3)
    assert run.summary["unserved_m3"] == approx(36 - content, abs=0.01)
    assert run.pressure_m["A"].isna().tolist() == [False, True, True]
    assert "tank T is full or empty" in set(run.events["cause"])


def test_energy_cost_starts_and_stations():
    net = parse("""
        [JUNCTIONS]
        A 0 0
        [RESERVOIRS]
        Low 0
        High 50
        [VALVES]
        V A High 100 TCV 0
        [PATTERNS]
        tariff 1 2 4 1
        on 1 0 1 0
        [CURVES]
        efficiency 0 40
        efficiency 40 80
        [ENERGY]
        Global Efficiency 50
        Global Price 0.1
        Global Pattern tariff
        Demand Charge 3
        [TIMES]
        Duration 4
    """)
    net.add_pump("U", "Low", "A", flow_lps=10, pattern="on", station="Works")
    net.add_pump(
        "W",
        "Low",
        "A",
        flow_lps=20,
        efficiency_curve="efficiency",
        price_per_kwh=0.3,
        station="Works",
    )
    run, small, large = wm.simulate(net), 9.802 * 0.01 * 50 / 0.5, 9.802 * 0.02 * 50 / 0.6
    columns = ["volume_m3", "running_h", "starts", "energy_kwh", "cost"]
    assert run.pumps.loc["U", columns].tolist() == approx(
        [72, 2, 2, 2 * small, 0.5 * small], rel=1e-3
    )
    assert run.pumps.loc["W", columns].tolist() == approx(
        [288, 4, 0, 4 * large, 2.4 * large], rel=1e-3
    )
    assert run.stations.loc["Works", columns[:3]].tolist() == approx([360, 4, 2])
    assert run.summary["energy_cost"] == approx(3.5 * small + 5.4 * large, rel=1e-3)


def test_events_name_their_cause():
    run = wm.simulate(
        parse(
            PUMPED
            + STOP_AND_START
            + rule("SYSTEM TIME > 2", "VALVE V SETTING IS 25", "VALVE V SETTING IS 20")
        )
    )
    causes = dict(
        zip(run.events["id"] + " " + run.events["event"], run.events["cause"], strict=True)
    )
    assert causes == {
        "V active": "rule 1",
        "U closed": "control 1: T above 3.50 m",
        "U open": "control 2: T below 1.50 m",
    }


def test_steady_studies_start_from_the_state_at_a_time():
    net = parse(PUMPED + STOP_AND_START)
    heads = epanet.run(net, 1e-7)[0]
    for hour in 5, 9:
        found = wm.solve(net, at_s=f"{hour}:00").nodes["head_m"]
        assert (found - heads.loc[hour * 3600]).abs().max() < 0.01
    for study, key in (wm.sensitivity, "mean_m_per_lps"), (wm.hydrants, "mean_flow_lps"):
        assert study(net, at_s="2h").summary[key] != approx(study(net).summary[key], rel=1e-3)


def test_stepping_equals_the_same_commands_as_controls():
    net = town(8, 4, devices=["TCV"], hours=6)
    simulation = wm.Simulation(net)
    while not simulation.finished:
        if simulation.advance() == 7200:
            simulation.set("P5", "closed")
            simulation.set("D0", 900)
            assert (simulation.status("P5"), simulation.flow_lps("P5")) == ("closed", 0)
    net.controls += [
        wm.Control(wm.Action(*action), "time", 7200) for action in (("P5", "closed"), ("D0", 900))
    ]
    expected = epanet.assert_same_run(net)
    pd.testing.assert_frame_equal(simulation.result().head_m, expected.head_m, atol=1e-3)
    assert simulation.pressure_m("T") == approx(expected.tanks["last_level_m"]["T"], abs=1e-3)
    with pytest.raises(wm.InputError, match="Did you mean P5"):
        simulation.set("p5", "open")


def test_only_the_chosen_series_are_kept():
    run = wm.simulate(parse(PUMPED), duration_s="365d", keep=["pressure_m"], nodes=["T"])
    assert run.pressure_m.shape == (365 * 24 + 1, 1)
    assert "flow_lps" not in run.tables


def test_the_profile_follows_a_route():
    profile = wm.simulate(parse(PUMPED), route=["R", "T"]).profile
    assert profile["distance_m"].to_dict() == {"R": 0, "A": 0, "B": 400, "T": 700}


def test_a_run_without_a_solution_says_when_and_where_and_keeps_its_results():
    contradiction = """
    [PIPES]
    Q R A 800 150 120 0 Closed
    [PATTERNS]
    1 0.1 0.1 1
    [TIMES]
    Duration 4
    [CONTROLS]
    LINK Q OPEN IF NODE A BELOW 49
    LINK Q CLOSED IF NODE A ABOVE 49.2
    """
    with pytest.raises(wm.SolveError, match=r"at 2:00.*link Q") as raised:
        wm.simulate(parse(ONE_PIPE + contradiction))
    assert list(raised.value.result.head_m.index) == [0, 3600]
    assert not raised.value.result.summary["completed"]


def test_a_speed_that_was_typed_as_a_percentage_is_warned_of():
    net = town(1, 3, devices=["pump"], hours=3)
    assert not any("normal speed" in text for text in wm.simulate(net).warnings)
    net.controls.append(wm.Control(wm.Action(id := net.pumps.index[0], 75.0), "time", 3600))
    assert any(text.startswith(f"{id} ran at over") for text in wm.simulate(net).warnings)


def test_a_constant_power_pump_with_nowhere_to_deliver_is_named():
    net = wm.Network()
    net.add_reservoir("R", head_m=10)
    net.add_junction("A", elevation_m=0, demand_lps=20)
    net.add_pump("U", "R", "A", power_kw=20)
    assert not wm.simulate(net, duration_s=3600).warnings
    net.junctions["demand_lps"] = 1.0  # 20 kW lift that by 2,040 m
    assert "U ran at constant power" in wm.simulate(net, duration_s=3600).warnings[0]
