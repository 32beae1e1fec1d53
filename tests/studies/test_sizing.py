"""Pipe sizes against brute force over EPANET, and saved designs replayed in it."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from epanet import toolkit as en
from pytest import approx

import watermain as wm
from tests import epanet
from tests.networks import ONE_PIPE, hazen_williams_loss, parse, town
from tests.studies.test_tank_size import TOWER

CATALOGUE = pd.DataFrame({"diameter_mm": [80, 100, 150, 200], "cost_per_m": [30, 40, 65, 100]})
LOOP = """
    [JUNCTIONS]
    A 10 4 day
    B 14 6 day
    C 8 9 day
    D 16 2 day
    [RESERVOIRS]
    R 55
    [PIPES]
    1 R A 900 100 120
    2 A B 500 80 100
    3 A C 700 80 120
    4 B C 300 80 110
    5 C D 400 80 120
    [PATTERNS]
    day 1 1.6 0.3
"""


def pressures(net):
    return epanet.run(net, 1e-7)[0][net.junctions.index] - net.junctions["elevation_m"]


def brute_force(net, holds):
    """The least cost of the designs that a test on EPANET's open project lets through."""
    prices, costs = dict(CATALOGUE.to_numpy()), []
    with epanet.Epanet(net, 1e-7) as peer:
        for design in product(prices, repeat=len(net.pipes)):
            for link, diameter in enumerate(design, 1):
                en.setlinkvalue(peer.project, link, en.DIAMETER, float(diameter))
            if all(holds(peer) for _ in peer.steps()):
                costs.append(net.pipes["length_m"] @ np.array([prices[d] for d in design]))
            en.closeH(peer.project)
    return min(costs)


@pytest.mark.parametrize("velocity", [None, 1.1])
def test_the_cheapest_design_for_all_hours_is_that_of_brute_force(velocity):
    net = parse(LOOP + "    [TIMES]\n    Duration 2")

    def holds(peer):
        is_slow = peer.link_values(en.VELOCITY).max() <= (velocity or np.inf)
        return is_slow and peer.node_values(en.PRESSURE)[:4].min() >= 25

    result = wm.size_pipes(net, CATALOGUE, 25, max_velocity_mps=velocity, front=False)
    assert result.summary["cost"] == approx(brute_force(net, holds))
    assert pressures(result.network).min().min() == approx(
        25 + result.summary["margin_m"], abs=0.002
    )


def test_each_fire_is_served_and_costs_more():
    net = parse(LOOP)
    plain = wm.size_pipes(net, CATALOGUE, 25, front=False)
    result = wm.size_pipes(net, CATALOGUE, 25, fires={"B": 20, "D": "200gpm"}, front=False)
    assert result.summary["cost"] > plain.summary["cost"]
    for node, flow in ("B", 20), ("D", 12.618):
        least = epanet.pressures_in_a_fire(result.network, node, flow, 1).min()
        assert (
            14
            <= least
            == approx(result.states.set_index("state")["pressure_m"][f"fire at {node}"], abs=0.01)
        )


def test_a_greatest_pressure_forces_a_narrow_pipe():
    dear_when_narrow = CATALOGUE.assign(cost_per_m=[90, 80, 20, 10])
    result = wm.size_pipes(parse(ONE_PIPE), dear_when_narrow, 20, max_pressure_m=45)
    assert result.pipes["diameter_mm"]["P"] == 100
    assert result.nodes["max_pressure_m"]["A"] == approx(
        50 - hazen_williams_loss(8, 800, 100, 120), abs=0.01
    )


@pytest.mark.parametrize("headloss", ["hazen-williams", "darcy-weisbach"])
@pytest.mark.parametrize(
    ("least", "options", "action"),
    [(20, {}, "keep"), (44, {}, "parallel"), (44, {"parallel": False}, "replace")],
)
def test_an_existing_pipe_is_kept_doubled_or_replaced(headloss, least, options, action):
    net = parse(ONE_PIPE)
    net.options.headloss = headloss
    net.pipes.loc["P", ["diameter_mm", "roughness"]] = 100, 120 if "hazen" in headloss else 0.3
    result = wm.size_pipes(net, CATALOGUE, least, existing="all", **options)
    assert result.pipes["action"]["P"] == action
    assert result.summary["cost"] == 800 * {"keep": 0, "parallel": 30, "replace": 65}[action]
    assert len(result.network.pipes) == 1 + (action == "parallel")
    assert pressures(result.network)["A"][0] == approx(least + result.summary["margin_m"], abs=0.01)


def test_a_hurried_search_leaves_sound_old_pipes_alone():
    """Only the hamlet is weak, and its way from the town is about 3 km of the 81."""
    options = {"existing": "all", "fires": {"H812": 10}, "at_s": 0, "time_limit_s": 0.1}
    design = wm.size_pipes(wm.demo_town(), CATALOGUE, 20, **options)
    assert 0 < design.summary["laid_m"] < 4000


def test_only_the_chosen_pipes_change():
    net = town(2, 4)
    result = wm.size_pipes(net, CATALOGUE, 30, pipes=["main", "P3"], front=False)
    assert result.network.pipes.drop(["main", "P3"]).equals(net.pipes.drop(["main", "P3"]))


def test_the_front_rises():
    front = wm.size_pipes(parse(LOOP), CATALOGUE, 25).front
    assert len(front) > 3
    assert (front.diff().dropna() > 0).all().all()


def test_a_design_holds_with_the_tank_levels_that_it_causes():
    net = town(5, 4, devices=["PRV"], hours=5)
    net.tanks["diameter_m"] = 6
    result = wm.size_pipes(net, CATALOGUE, 35, at_s=["2:00", "3:00"], front=False)
    assert pressures(result.network).loc[[7200, 10800]].min().min() >= 35


def test_by_default_the_hour_with_the_lowest_tank_is_served_too():
    net = parse(TOWER.format(diameter=12))
    net.patterns["day"] = [1.5, 1.4, 0.6, 0.5]
    result = wm.size_pipes(net, CATALOGUE, 19, pipes="down", front=False)
    assert result.states["state"].tolist() == ["0:00", "least pressure, 11:00"]
    assert pressures(result.network)["Town"].min() >= 19


def test_junctions_that_cannot_be_served_are_named():
    with pytest.raises(wm.SolveError, match=r"cannot be served: D and B\.") as caught:
        wm.size_pipes(parse(LOOP), CATALOGUE, 40, at_s=0)
    assert caught.value.result.nodes.query("not is_served").index.tolist() == ["B", "D"]


def test_a_seed_gives_one_answer_on_any_number_of_threads():
    one, two = (wm.size_pipes(parse(LOOP), CATALOGUE, 25, threads=n).to_dict() for n in (1, 2))
    assert one == two


def test_a_sustaining_valve_is_left_the_pressure_at_which_it_stays_open():
    net = wm.Network()
    net.add_reservoir("R", head_m=60)
    for id, demand in ("A", 0), ("B", 20):
        net.add_junction(id, elevation_m=0, demand_lps=demand)
    net.add_pipe("P", "R", "A", length_m=1000, diameter_mm=300, roughness=130)
    net.add_valve("V", "A", "B", diameter_mm=200, type="PSV", setting_m=55)
    design = wm.size_pipes(net, catalogue=CATALOGUE, min_pressure_m=5, front=False).network
    assert design.pipes["diameter_mm"]["P"] < 300
    assert epanet.run(design)[0].loc[0, ["A", "B"]].min() > 55
