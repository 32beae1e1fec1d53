import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import watermain as wm
from tests import epanet
from tests.networks import ONE_PIPE, hazen_williams_loss, parse, town, with_demand

OUTLET_LPS_AT_1_M = 1000 * math.pi * 0.05**2 * math.sqrt(2 * 9.81)


def with_emitters(net, ids, loss=1.0):
    opened = net.copy()
    opened.junctions.loc[ids, "emitter_lps"] = OUTLET_LPS_AT_1_M / math.sqrt(loss)
    return opened


@pytest.mark.parametrize("loss", [0, 1, 4])
def test_one_pipe(loss):
    hydrant = wm.hydrants(parse(ONE_PIPE), loss=loss, residual_pressure_m="20psi").hydrants.loc["A"]
    flow, available = hydrant["flow_lps"], hydrant["available_lps"]
    outlet = loss * (flow / OUTLET_LPS_AT_1_M) ** 2
    assert hazen_williams_loss(8 + flow, 800, 150, 120) + outlet == approx(50, abs=1e-3)
    assert hazen_williams_loss(8 + available, 800, 150, 120) == approx(50 - 14.069, abs=0.01)


@pytest.mark.parametrize("devices", [[], ["pump", "CV"], ["PRV", "TCV"]])
def test_against_epanet(devices):
    net = town(22, 4, devices=devices)
    found = wm.hydrants(net, residual_pressure_m=30).hydrants
    for id in found.index[::3]:
        head = epanet.run(with_emitters(net, [id]), 1e-7)[0].loc[0, id]
        expected = OUTLET_LPS_AT_1_M * math.sqrt(head - net.junctions["elevation_m"][id])
        assert found["flow_lps"][id] == approx(expected, rel=1e-3)
    expected = epanet.bisect_available_flows(net, net, found.index, 30, 1e-7, 1e-4)
    np.testing.assert_allclose(found["available_lps"], expected, rtol=2e-3, atol=0.02)


def test_the_limit_is_the_node_or_pipe_that_reaches_its_bound():
    net = town(23, 4)
    table = wm.hydrants(net, residual_pressure_m=40, max_velocity_mps=2.5).hydrants
    assert set(table["limit"]) == {"pressure", "velocity"}
    assert (table["limited_by"] != table["id"])[table["limit"] == "pressure"].any()
    for row in table.itertuples():
        state = wm.solve(with_demand(net, [row.id], row.available_lps))
        assert state.links["velocity_mps"].max() < 2.505
        if row.limit == "velocity":
            assert state.links["velocity_mps"][row.limited_by] == approx(2.5, abs=0.005)
        else:
            assert state.nodes["pressure_m"][row.limited_by] == approx(40, abs=0.01)


def test_a_flow_control_valve_caps_the_hydrants_behind_it():
    net = parse(
        f"{ONE_PIPE}[JUNCTIONS]\nB 10 2\nC 10\n[VALVES]\nV A B 100 FCV 9\n[PIPES]\nQ B C 50 150 120"
    )
    for together in False, True:
        hydrant = wm.hydrants(net, hydrants=["C"], together=together).hydrants.loc["C"]
        assert hydrant[["flow_lps", "available_lps"]].tolist() == approx([7, 7], abs=0.01)


def test_a_consumer_that_is_low_already_is_named():
    net = parse(f"{ONE_PIPE}[JUNCTIONS]\nHill 50 0.1\n[PIPES]\nQ A Hill 50 150 120")
    strict, lenient = (wm.hydrants(net, ignore_low=flag) for flag in (False, True))
    assert strict.hydrants.loc["A", ["available_lps", "limited_by"]].tolist() == [0, "Hill"]
    assert lenient.hydrants["available_lps"]["A"] > 30
    assert "Hill" in strict.warnings[0]


def test_choosing_and_judging_hydrants(tmp_path):
    net = town(24, 4)
    available = wm.hydrants(net).hydrants["available_lps"]
    net.junctions.loc[["J1-1", "J2-2", "J3-0"], "tag"] = "Hydrant"
    needs = {"J1-1": available["J1-1"] - 1, "J2-2": available["J2-2"] + 2}
    pd.Series(needs, name="required_lps").rename_axis("id").to_csv(path := tmp_path / "needs.csv")
    for required in needs, path:
        result = wm.hydrants(net, required_flow_lps=required)
        assert [row["passes"] for row in result.to_dict()["tables"]["hydrants"]] == [
            True,
            False,
            None,
        ]
        assert (result.summary["failing"], result.summary["shortfall_lps"]) == approx((1, 2))
    assert list(wm.hydrants(net, hydrants=path).hydrants["id"]) == list(needs)
    assert wm.hydrants(net, hydrants="all").summary["hydrants"] == 16
    with pytest.raises(wm.InputError, match="no node J9"):
        wm.hydrants(net, hydrants="J1-1,J9")


def test_several_together():
    net, ids = town(25, 4), ["J1-2", "J3-1"]
    table = wm.hydrants(net, hydrants=ids, together=True, loss=2, residual_pressure_m=30).hydrants
    pressures = (
        epanet.run(with_emitters(net, ids, 2), 1e-7)[0].loc[0, ids]
        - net.junctions["elevation_m"][ids]
    )
    np.testing.assert_allclose(
        table["flow_lps"], OUTLET_LPS_AT_1_M * np.sqrt(pressures / 2), rtol=1e-3
    )
    state = wm.solve(with_demand(net, ids, table["available_lps"].iloc[0]))
    assert state.nodes["pressure_m"][table["limited_by"].iloc[0]] == approx(30, abs=0.01)


BOOSTED = """
    [JUNCTIONS]
    Outlet 0
    A 0
    H 0
    Hill 22 0.5
    [RESERVOIRS]
    R 50
    Well 0
    [PIPES]
    P1 R A 400 100 120
    P2 A H 40 150 120
    P3 Outlet A 30 150 120
    P4 A Hill 150 100 120
    [PUMPS]
    Booster Well Outlet HEAD C
    [CURVES]
    C 20 36
    [STATUS]
    Booster Closed
    [CONTROLS]
    LINK Booster OPEN IF NODE A BELOW 20
"""


@pytest.mark.parametrize("together", [False, True])
def test_a_pump_that_one_draw_starts_is_off_for_the_next(together):
    net, flows = parse(BOOSTED), {("H", flow): flow for flow in (8, 15, 18, 22, 60)}
    expected = epanet.fire_margins(net, flows, accuracy=1e-7) >= 0
    assert expected.tolist() == [True, False, False, True, False]
    for (_, flow), passes in expected.items():
        result = wm.hydrants(
            net, hydrants="H", required_flow_lps=flow, whole_network=True, together=together
        )
        assert result.hydrants["passes"]["H"] == passes
        assert ("only because a control acts" in " ".join(result.warnings)) == (flow == 22)
    available = result.hydrants["available_lps"]["H"]
    assert hazen_williams_loss(available + 0.5, 400, 100, 120) == approx(50 - 22 - 14, abs=0.03)


def boosted_town(seed):
    """Two standby pumps, each started by the pressure at a junction."""
    net, random = town(seed, 4), np.random.default_rng(seed)
    pressures = wm.solve(net).nodes["pressure_m"]
    net.curves["standby"] = [(20.0, 50.0)]
    net.add_reservoir("Well", head_m=10.0)
    for pump in "S1", "S2":
        outlet, sensor = random.choice(net.junctions.index, 2)
        net.add_pump(pump, "Well", outlet, curve="standby", status="closed")
        threshold = pressures[sensor] - random.uniform(2, 25)
        net.controls.append(wm.Control(wm.Action(pump, "open"), "below", threshold, sensor))
    return net


@pytest.mark.parametrize("seed", range(6))
def test_available_flow_is_the_first_failure_where_controls_start_pumps(seed):
    net = boosted_town(seed)
    table = wm.hydrants(net, residual_pressure_m=28, hydrants="all", whole_network=True).hydrants
    shares = [*np.linspace(0.05, 0.995, 40), 1.0003]
    holds = False
    for nudge in 1, 1.0002:  # at a rare flow, EPANET loses a pressure that it keeps on either side
        rows = table.itertuples()
        flows = {(row.id, s): nudge * s * row.available_lps for row in rows for s in shares}
        holds |= (epanet.fire_margins(net, flows, 28, accuracy=1e-7) >= 0).unstack()
    assert holds[shares[:-1]].all(axis=None) and not holds[1.0003].any()


def test_nodes_inside_a_pump_station_are_no_default_hydrants():
    net = parse(f"{BOOSTED}[JUNCTIONS]\nHeader 0\n[PIPES]\nQ Outlet Header 3 150 120")
    assert list(wm.hydrants(net).hydrants["id"]) == ["A", "H", "Hill"]
    assert wm.hydrants(net, hydrants="all").summary["hydrants"] == 5


def test_the_whole_network_includes_consumers_in_other_zones():
    net = parse(
        f"{ONE_PIPE}[JUNCTIONS]\nB 0\nC 0\nHill 35 1\n[VALVES]\nV A B 150 PRV 25\n"
        "[PIPES]\nQ B C 10 200 120\nU A Hill 50 150 120"
    )
    own, whole = (wm.hydrants(net, hydrants="C", whole_network=w).hydrants for w in (False, True))
    assert (own["limited_by"]["C"], whole["limited_by"]["C"]) == ("C", "Hill")
    margin = epanet.fire_margins(net, whole["available_lps"], accuracy=1e-7)["C"]
    assert margin == approx(0, abs=0.01)


def test_each_hydrant_has_its_own_worst_hour(tmp_path):
    net = town(26, 4)
    net.patterns["night"] = [0.0, 1.0, 0.0, 0.0, 0.0]
    net.junctions.loc["J0-3", ["demand_lps", "pattern"]] = 5.0, "night"
    net.times.duration_s = 24 * 3600
    worst = wm.hydrants(net, at_s="worst", required_flow_lps=40)
    hourly = pd.DataFrame(
        {t: wm.hydrants(net, at_s=t).hydrants["available_lps"] for t in range(0, 86401, 3600)}
    )
    np.testing.assert_allclose(worst.hydrants["available_lps"], hourly.min(axis=1), atol=0.01)
    assert worst.hydrants["at_s"].nunique() > 1
    assert worst.summary["failing"] == (hourly.min(axis=1) < 40).sum() > 0
    worst.save(tmp_path / "worst.html")
    assert "its own worst hour" in (tmp_path / "worst.html").read_text("utf-8")


def test_a_limit_that_a_draw_hardly_touches_does_not_cut_it():
    """Design models hold places for new mains with hair-thin pipes. This PRV holds just 14 m."""
    extras = "[PIPES]\nHair R A 800 0.0001 120", "[JUNCTIONS]\nB 0 1\n[VALVES]\nV A B 150 PRV 14"
    for extra in extras:
        nets = (
            parse(ONE_PIPE + extra),
            parse(ONE_PIPE.replace("A 10 8", f"A 10 {8 + ('B' in extra)}")),
        )
        options = {"hydrants": "A", "max_velocity_mps": 4, "whole_network": True}
        found, wanted = (wm.hydrants(net, **options).hydrants["available_lps"]["A"] for net in nets)
        assert found == approx(wanted, rel=1e-4)
