"""Elements that EPANET lacks: against closed forms, and against EPANET on their equivalents."""

import math
import warnings

import numpy as np
import pytest
from pytest import approx

import watermain as wm
from tests import epanet
from tests.networks import ONE_PIPE, PIPE, empty, hazen_williams_loss, parse


def lifting(to_head_m=30.0, **pump):
    net = empty()
    net.add_reservoir("Low", head_m=0)
    net.add_junction("A", elevation_m=0)
    net.add_reservoir("High", head_m=to_head_m)
    net.add_pump("U", "Low", "A", **pump)
    net.add_pipe("P", "A", "High", **PIPE)
    return net


def approximated(net, tmp_path, **tolerances):
    """Check that EPANET runs the written file alike. Returns our state and the warnings."""
    with warnings.catch_warnings(action="ignore"):
        notes = wm.write(net, path := tmp_path / "out.inp")
    epanet.assert_same_run(net, path, **{"head_m": 0.03, "flow_lps": 0.03} | tolerances)
    return wm.solve(net), " ".join(notes)


@pytest.mark.parametrize("linear", [0.0, -0.3, 0.4])
def test_quadratic_pump(linear, tmp_path):
    net = lifting(shutoff_head_m=60, linear_m_per_lps=linear, quadratic_m_per_lps2=-0.05, speed=0.9)
    state, notes = approximated(net, tmp_path)
    q = state.links["flow_lps"]["U"]
    assert 60 * 0.81 + linear * 0.9 * q - 0.05 * q**2 == approx(
        30 + hazen_williams_loss(q, **PIPE), abs=1e-3
    )
    assert "Quadratic pump curves" in notes


def test_pump_of_fixed_flow(tmp_path):
    state, notes = approximated(lifting(flow_lps=12), tmp_path)
    assert state.links["flow_lps"]["U"] == approx(12)
    assert -state.links["headloss_m"]["U"] == approx(30 + hazen_williams_loss(12, **PIPE), abs=1e-3)
    assert "fixed flow" in notes


@pytest.mark.parametrize("head", [-5.0, 5.0])
def test_stopped_pump_with_an_open_bypass(head, tmp_path):
    net = lifting(head, flow_lps=12, status="closed", bypass=True)
    flow = wm.solve(net).links["flow_lps"]["P"]
    assert math.copysign(hazen_williams_loss(abs(flow), **PIPE), flow) == approx(-head, abs=1e-3)
    assert epanet.run(net)[1]["P"][0] == approx(flow, abs=0.01)
    assert wm.simulate(net, duration_s="1h").summary["energy_kwh"] == 0


def test_filter(tmp_path):
    net = parse(ONE_PIPE)
    net.add_junction("B", elevation_m=0, demand_lps=5)
    net.add_valve(
        "F",
        "B",
        "A",
        type="FILTER",
        diameter_mm=100,
        linear_m_per_lps=0.2,
        quadratic_m_per_lps2=0.03,
    )
    state, notes = approximated(net, tmp_path)
    assert state.links["headloss_m"]["F"] == approx(0.2 * 5 + 0.03 * 25)
    assert "Filters" in notes


def test_valve_with_loss_by_opening(tmp_path):
    net = parse(ONE_PIPE)
    net.add_junction("B", elevation_m=0, demand_lps=10)
    net.curves["gate"] = [(10, 200), (50, 20), (100, 0.2)]
    net.add_valve("V", "A", "B", type="PCV", diameter_mm=100, loss_curve="gate", opening_percent=30)
    state, notes = approximated(net, tmp_path)
    assert state.links["headloss_m"]["V"] == approx(
        110 * (0.01 / (math.pi * 0.05**2)) ** 2 / 19.62, rel=1e-3
    )
    assert "opening" in notes


@pytest.mark.parametrize("elevation", [10, 70])
def test_free_outflow(elevation, tmp_path):
    net = parse(ONE_PIPE.replace("A 10 8", f"A {elevation} 0"))
    net.junctions["outfall_diameter_mm"] = 50.0
    state, notes = approximated(net, tmp_path)
    jet = math.sqrt(2 * 9.81 * max(state.nodes["pressure_m"]["A"], 0))
    assert state.links["flow_lps"]["P"] == approx(1000 * jet * math.pi * 0.025**2, abs=1e-4)
    assert "Free outflows" in notes


@pytest.mark.parametrize("drawdown", [0.5, [(4, 1.0), (20, 13.0)]])
def test_well(drawdown, tmp_path):
    net = empty()
    net.add_junction("Town", elevation_m=100, demand_lps=8)
    net.curves["submersible"] = [(8, 70)]
    riser = {f"riser_{name}": value for name, value in PIPE.items()}
    net.add_well(
        "W",
        "Town",
        rest_level_m=80,
        drawdown=drawdown,
        pump_level_m=60,
        curve="submersible",
        **riser,
    )
    state, notes = approximated(net, tmp_path)
    assert state.nodes["head_m"]["Town"] == approx(
        80 - 4 + 70 - hazen_williams_loss(8, **PIPE), abs=1e-3
    )
    well = wm.simulate(net, duration_s="1h").wells.loc["W"]
    assert well[["volume_m3", "max_drawdown_m", "min_submergence_m"]].tolist() == approx(
        [28.8, 4, 16]
    )
    assert ("drawdowns" in notes) == (drawdown == 0.5)


def test_required_pressure_per_junction(tmp_path):
    net = parse(f"{ONE_PIPE}[OPTIONS]\nDemand Model PDA\nRequired Pressure 10")
    net.junctions["required_pressure_m"] = 80.0
    node = wm.solve(net).nodes.loc["A"]
    assert node["demand_lps"] == approx(8 * math.sqrt(node["pressure_m"] / 80))
    with pytest.warns(wm.WatermainWarning, match="required_pressure_m"):
        wm.write(net, tmp_path / "out.inp")
    assert wm.read(tmp_path / "out.inp").junctions["required_pressure_m"]["A"] == 80


def level_controlled():
    net = empty()
    net.add_reservoir("Low", head_m=0)
    net.add_tank("T", elevation_m=20, level_m=1, max_level_m=5, diameter_m=10)
    net.add_junction("A", elevation_m=0, demand_lps=2)
    net.add_pump("U", "Low", "A", flow_lps=20, speed=0.8)
    net.add_pipe("P", "A", "T", **PIPE)
    net.times.duration_s, net.times.start_clock_s = 10 * 3600, 20 * 3600
    net.level_controls = [
        wm.LevelControl("U", "T", ((0, 1.0), (5, 0.0))),
        wm.LevelControl("U", "T", ((0, 0.0),), 23 * 3600, 2 * 3600, priority=1),
    ]
    return net


def test_level_control_follows_its_table_and_its_priorities():
    run = wm.simulate(level_controlled())
    flows, levels = run.flow_lps["U"].to_numpy(), run.pressure_m["T"].to_numpy()
    is_barred = np.isin(np.arange(11), [3, 4, 5])
    np.testing.assert_allclose(flows, np.where(is_barred, 0, 20 * (1 - levels / 5)), atol=1e-6)
    # The level closes in on 4.5 m, where the pump just meets the demand.
    assert levels[3] == approx(4.5 - 3.5 * math.exp(-0.004 * 3 * 3600 / (25 * math.pi)), abs=0.02)
    assert run.events["cause"].str.startswith("level control").all()


def test_level_control_becomes_rules(tmp_path):
    assert "rules" in approximated(level_controlled(), tmp_path, head_m=0.08, flow_lps=0.5)[1]
