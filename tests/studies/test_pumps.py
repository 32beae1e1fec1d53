"""System curves and pump selection, against a closed form and EPANET."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import watermain as wm
from tests import epanet
from tests.networks import hazen_williams_loss, parse, town

LINE = """
    [JUNCTIONS]
    Out 0 0
    [TANKS]
    Sump 0 2 1 3 10 0
    T 40 2 0.5 6 10 0
    [PIPES]
    up Out T 2000 200 120
    [PUMPS]
    P Sump Out HEAD curve
    [CURVES]
    curve 30 55
"""


def loss(flow):
    return hazen_williams_loss(flow, 2000, 200, 120)


def head(flow):
    return 55 * 1.33334 - 55 * 0.33334 * (flow / 30) ** 2


def test_one_pipe_matches_its_closed_form():
    result = wm.system_curve(parse(LINE), "P")
    flows = result.curves["flow_lps"].to_numpy()
    assert result.curves["upper_head_m"].to_numpy() == approx(46 - 1 + loss(flows), rel=1e-3)
    assert result.curves["lower_head_m"].to_numpy() == approx(40.5 - 3 + loss(flows), rel=1e-3)
    duty = result.pumps.iloc[0]
    assert head(duty["upper_flow_lps"]) == approx(45 + loss(duty["upper_flow_lps"]), rel=1e-3)
    assert duty["upper_kwh_per_m3"] == approx(duty["upper_head_m"] * 9.81 / 3600 / 0.75, rel=1e-3)


def test_pumps_in_parallel():
    net = parse(LINE)
    net.add_pump("Q", "Sump", "Out", curve="curve", status="closed")
    result = wm.system_curve(net, "P")
    assert result.pumps["pumps"].tolist() == ["P", "Q", "P + Q"]
    both = result.pumps.iloc[2]
    assert head(both["lower_flow_lps"] / 2) == approx(37.5 + loss(both["lower_flow_lps"]), rel=1e-3)
    curve = result.pump_curves.query("pumps == 'P + Q'")
    assert curve["head_m"].to_numpy() == approx(head(curve["flow_lps"].to_numpy() / 2), rel=0.002)


def test_pumps_in_series():
    net = parse(LINE.replace("P Sump Out", "P Sump Mid").replace("Out 0 0", "Out 0 0\n    Mid 0 0"))
    net.add_pump("Q", "Mid", "Out", curve="curve")
    result = wm.system_curve(net, "Q")
    duty = result.pumps.set_index("pumps").loc["P → Q"]
    assert 2 * head(duty["upper_flow_lps"]) == approx(45 + loss(duty["upper_flow_lps"]), rel=1e-3)
    assert result.curves["upper_head_m"].to_numpy() == approx(
        45 + loss(result.curves["flow_lps"].to_numpy()), rel=1e-3
    )


@pytest.mark.parametrize(("envelope", "level", "factor"), [("upper", 6, 0.4), ("lower", 0.5, 1.6)])
def test_a_town_agrees_with_epanet(envelope, level, factor):
    net = town(4, hours=24)
    net.pipes, net.reservoirs["head_m"], net.curves["lift"] = (
        net.pipes.drop("main"),
        10.0,
        [(20.0, 55.0)],
    )
    net.add_pump("P", "R", "J0-0", curve="lift")
    result = wm.system_curve(net, "P")
    (
        net.tanks[["level_m", "min_level_m", "max_level_m"]],
        net.patterns["day"],
        net.times.duration_s,
    ) = (level, 0, 9), [factor], 0
    heads, flows = epanet.run(net, 1e-7)
    duty = result.pumps.iloc[0][[f"{envelope}_flow_lps", f"{envelope}_head_m"]]
    assert duty.tolist() == approx([flows["P"][0], heads["J0-0"][0] - 10], rel=1e-3)
    net.pumps["status"], net.patterns["even"] = "closed", [1.0]
    for flow, needed in result.curves[["flow_lps", f"{envelope}_head_m"]].to_numpy()[5::10]:
        net.extra_demands.loc[0] = "J0-0", -flow, "even", ""
        assert needed == approx(epanet.run(net, 1e-7)[0]["J0-0"][0] - 10, rel=1e-3)


@pytest.fixture(scope="module")
def catalogue():
    """Parabolas through a best point, each with the efficiency in its name."""
    shares = np.linspace(0, 1.9, 20)
    sizes = {
        "small 80": (15, 48, 80),
        "right 70": (30, 55, 70),
        "right 78": (30, 55, 78),
        "tall 84": (36, 75, 84),
    }
    parts = [
        pd.DataFrame(
            {
                "pump": name,
                "flow_lps": q * shares,
                "head_m": h * (4 - shares**2) / 3,
                "efficiency": best * shares * (2 - shares),
            }
        )
        for name, (q, h, best) in sizes.items()
    ]
    return pd.concat(parts)


@pytest.mark.parametrize(
    ("is_variable", "ranking"),
    [(False, ["right 78", "right 70"]), (True, ["tall 84", "right 78", "right 70"])],
)
def test_pumps_that_fit_are_ranked_by_energy(catalogue, is_variable, ranking):
    result = wm.select_pump(parse(LINE), "P", catalogue, flow_lps=30, variable_speed=is_variable)
    assert result.pumps["pump"].tolist() == ranking
    best, net = result.pumps.iloc[0], result.network
    net.tanks[["level_m", "max_level_m", "min_level_m"]] = [[1, 3, 0], [6, 9, 0]]
    net.pumps["speed"] = best["upper_speed"]
    assert epanet.run(net)[1]["P"][0] == approx(best["upper_flow_lps"], rel=1e-3)
    run = wm.simulate(net, duration_s=1)
    assert run.pumps["energy_kwh_per_m3"]["P"] == approx(best["upper_kwh_per_m3"], rel=1e-3)


def test_when_none_fits_the_nearest_is_named(catalogue):
    with pytest.raises(wm.SolveError, match="nearest, tall 84, misses"):
        wm.select_pump(parse(LINE), "P", catalogue, flow_lps=70)


def test_a_pump_without_a_tank_has_no_system_curve():
    net = parse("[JUNCTIONS]\nA 0 5\n[RESERVOIRS]\nR 0\n[PUMPS]\nP R A POWER 2")
    with pytest.raises(wm.InputError, match="delivers to no tank"):
        wm.system_curve(net, "P")


def test_twin_headers_do_not_part_the_pumps_of_a_station():
    net = parse(LINE)
    net.add_junction("Beside", elevation_m=0)
    net.add_pump("Q", "Sump", "Beside", curve="curve")
    for id in ("header", "twin"):
        net.add_pipe(id, "Beside", "Out", length_m=150, diameter_mm=300, roughness=120)
    assert wm.system_curve(net, "P").pumps["pumps"].tolist() == ["P", "Q", "P + Q"]
