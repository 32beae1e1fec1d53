"""Each element law against a closed form or EPANET."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import watermain as wm
from tests import epanet
from tests.cities import city
from tests.networks import ONE_PIPE, hazen_williams_loss, parse, town


def pressure(net, node="A"):
    return wm.solve(net).nodes["pressure_m"][node]


@pytest.mark.parametrize("flow", [1e-4, 0.3, 8, 60])
def test_hazen_williams(flow):
    net = parse(ONE_PIPE.replace("10 8", f"10 {flow}"))
    assert 50 - pressure(net) == approx(
        hazen_williams_loss(flow, 800, 150, 120), rel=1e-5, abs=1e-11
    )


@pytest.mark.parametrize("formula", ["C-F", "C-W"])
def test_darcy_formulas_that_epanet_lacks(formula):
    net = parse(f"{ONE_PIPE.replace('120', '0.03')}[OPTIONS]\nHeadloss {formula}")
    velocity, friction, gravity = 0.008 / (math.pi * 0.075**2), 0.03, 9.81
    if formula == "C-W":
        reynolds, gravity = velocity * 0.15 / net.options.viscosity_m2_per_s, 32.2 * 0.3048
        friction = brentq(
            lambda f: f**-0.5 + 2 * math.log10(0.03 / 150 / 3.7 + 2.51 / reynolds / f**0.5), 1e-3, 1
        )
    assert 50 - pressure(net) == approx(
        friction * 800 / 0.15 * velocity**2 / (2 * gravity), rel=1e-8
    )


@pytest.mark.parametrize("reynolds", [500, 2100, 3000, 3900, 4100, 1e5])
def test_darcy_weisbach_in_each_regime(reynolds):
    flow = reynolds * 1.022e-6 * math.pi * 0.02 / 4 * 1000
    net = parse(
        f"[JUNCTIONS]\nA 0 {flow}\n[RESERVOIRS]\nR 900\n[PIPES]\nP R A 300 20 0.1\n[OPTIONS]\nHeadloss D-W"
    )
    assert 900 - pressure(net) == approx(900 - epanet.run(net)[0]["A"][0], rel=1e-4)


@pytest.mark.parametrize("headloss", ["hazen-williams", "darcy-weisbach", "chezy-manning"])
def test_looped_networks(headloss):
    epanet.assert_same_run(town(5, headloss=headloss), head_m=1e-3)


@pytest.mark.parametrize("device", ["PRV", "PSV", "PBV", "FCV", "TCV", "PCV", "GPV", "CV", "pump"])
def test_devices_in_each_state(device):
    statuses = []
    for seed in range(14):
        net = town(seed, 4, devices=[device])
        state = wm.solve(net)
        # EPANET has no answer where demand cannot be met.
        if all("at_s='peak'" in text for text in state.warnings):
            epanet.assert_same_run(net)
            statuses.append(state.links["status"]["D0"])
    assert len(statuses) >= 5
    assert len(set(statuses)) > 1 or device not in ("PRV", "PSV", "FCV", "CV")


@pytest.mark.parametrize("exponent", [0.5, 1.0, 1.3])
def test_emitters_leaks_and_pressure_driven_demand(exponent):
    net = town(6)
    net.junctions["emitter_lps"] = np.resize([0, 0.02], len(net.junctions))
    net.pipes[["leak_area_mm2", "leak_growth_mm2_per_m"]] = 3.0, 0.02
    options = net.options
    options.emitter_exponent = options.pressure_exponent = exponent
    options.pressure_driven, options.min_pressure_m, options.required_pressure_m = True, 46, 50
    epanet.assert_same_run(net)
    shares = 1 - wm.solve(net).nodes["shortfall_lps"] / net.junctions["demand_lps"]
    assert shares.min() == 0
    assert shares.max() == 1


@pytest.mark.parametrize("backflow", [True, False])
def test_an_emitter_above_the_head(backflow):
    net = parse(f"{ONE_PIPE.replace('A 10', 'A 70')}[EMITTERS]\nA 1")
    net.options.emitter_backflow = backflow
    run = epanet.assert_same_run(net)
    assert ("Water enters the network through the emitters at: A." in run.warnings) == backflow
    assert "Negative pressure: A." in run.warnings


def test_a_constant_power_pump_in_kilowatts():
    net = parse("[JUNCTIONS]\nA 0 20\n[RESERVOIRS]\nR 0\n[PUMPS]\nU R A POWER 6")
    assert pressure(net) == approx(6 / (9.81 * 0.02), rel=1e-3)


def test_a_pump_that_cannot_lift_is_shut():
    state = wm.solve(parse(f"{ONE_PIPE}[RESERVOIRS]\nS 0\n[PUMPS]\nU S A HEAD c\n[CURVES]\nc 5 20"))
    assert state.links.loc["U", ["flow_lps", "status"]].tolist() == [0, "closed"]
    assert "U" in state.warnings[0]


def test_nodes_without_a_source_have_no_pressure():
    state = wm.solve(
        parse(f"""{ONE_PIPE}
    [JUNCTIONS]
    B 5 3
    X 0 1
    Y 0 0
    Z 0 0
    [PIPES]
    Q X Y 100 100 100
    Back Z A 100 100 100 0 CV
    [VALVES]
    V A B 100 TCV 1
    [STATUS]
    V Closed
    [DEMANDS]
    Z 1
    """)
    )
    assert state.nodes["pressure_m"].isna().to_dict() == dict(
        A=False, R=False, **dict.fromkeys("BXYZ", True)
    )
    assert state.links["flow_lps"].to_dict() == approx({"P": 8, "Q": 0, "Back": 0, "V": 0})
    assert state.warnings == [
        "Cut off from every source, with no pressure and no supply: B, X, Y and Z."
    ]


@pytest.mark.parametrize("valve", ["PSV 49", "FCV 2"])
def test_a_valve_that_is_the_only_feed_opens_and_says_so(valve):
    state = wm.solve(parse(f"{ONE_PIPE}[JUNCTIONS]\nB 10 6\n[VALVES]\nV A B 100 {valve}"))
    assert state.nodes["pressure_m"]["B"] == approx(
        50 - hazen_williams_loss(14, 800, 150, 120), abs=1e-3
    )
    assert state.warnings == ["Cannot hold its setting and stands open: V."]


def test_a_reducing_valve_with_nothing_behind_it_passes_no_pressure_back():
    state = wm.solve(parse(f"{ONE_PIPE}[JUNCTIONS]\nB 10 0\n[VALVES]\nV B A 100 PRV 70"))
    assert math.isnan(state.nodes["pressure_m"]["B"])


def test_short_wide_pipes_share_their_flow_by_the_law():
    net = parse(ONE_PIPE.replace("800 150", "0.25 1200") + "    Q R A 0.5 1200 120")
    flows = wm.solve(net).links["flow_lps"]
    assert flows["P"] / flows["Q"] == approx(2 ** (1 / 1.852), rel=0.005)


def test_a_network_at_rest_has_no_flow():
    net = town(7, devices=["ISO", "ISO", "TCV"])
    net.options.demand_multiplier = 0
    net.tanks["elevation_m"] = 59.0
    state = wm.solve(net)
    assert state.links["flow_lps"].abs().max() < 1e-6
    assert state.nodes["head_m"].to_numpy() == approx(62)


def test_a_dense_mesh_with_a_regulator_gives_epanets_heads():
    net = city(1600, 1)
    net.add_valve(
        "cut",
        "J5",
        "J820",
        diameter_mm=200,
        type="PRV",
        setting_m=net.reservoirs["head_m"].max() - 0.3 - net.junctions["elevation_m"]["J820"],
    )
    net.times.duration_s = 7200
    epanet.assert_same_run(net)


def test_twin_pumps_rest_against_a_dead_end():
    """Their curves are so flat at no flow that each could push water back through the other."""
    net = parse(
        f"{ONE_PIPE}[JUNCTIONS]\nB 10 0\n[PUMPS]\nfirst A B HEAD one\nsecond A B HEAD other\n"
        "[CURVES]\none 0 40\none 100 30\none 120 10\nother 0 40\nother 100 30\nother 120 8"
    )
    state = wm.solve(net)
    assert state.nodes["head_m"]["B"] == approx(state.nodes["head_m"]["A"] + 40, abs=1e-3)
    assert list(state.links["flow_lps"][["first", "second"]]) == approx([0, 0], abs=1e-3)
