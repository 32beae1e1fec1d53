import pytest
from pytest import approx

import watermain as wm
from tests.maps import full_network
from tests.networks import PIPE, assert_same_network, town


def edited(net):
    changed = net.copy()
    changed.scenarios = {}
    changed.add_junction("New", elevation_m=3, demand_lps=0.5, x=1, y=2)
    changed.add_pipe("new", "J0-0", "New", material="PVC", **PIPE | {"roughness": 0.1})
    changed.pipes = changed.pipes.drop("riser")
    changed.pipes.loc["main", ["status", "material", "laid"]] = "closed", None, "2020-02-02"
    changed.patterns["day"][0], changed.curves["more"] = 0.9, [(1.0, 2.0)]
    changed.controls[0] = wm.Control(wm.Action("D0", 0.8), "below", 2.5, "T")
    changed.rules, changed.times.duration_s = [], 7200
    changed.extra_demands.loc[1] = "New", 0.1, "", ""
    return changed


@pytest.mark.parametrize("ending", [".gpkg", ".xlsx"])
def test_a_scenario_gives_back_the_network_that_was_stored(ending, tmp_path):
    net = full_network()
    net.add_scenario("plan", changed := edited(net))
    assert len(net.scenarios["plan"].changes) == 12
    wm.write(net, tmp_path / f"p{ending}")
    again = wm.read(tmp_path / f"p{ending}").scenario("plan")
    for side in again, changed:
        side.pipes = side.pipes.astype(object).where(side.pipes.notna(), None)
    assert_same_network(again, changed)


def test_a_correction_to_the_base_reaches_every_scenario():
    net = full_network()
    net.pipes.loc["main", ["length_m", "diameter_mm"]] = 999, 50
    summer = net.scenario("summer")
    assert summer.pipes.loc["main", ["length_m", "diameter_mm"]].tolist() == [999, 300]
    assert (summer.options.demand_multiplier, net.options.demand_multiplier) == (1.5, 1)


def test_a_change_to_what_is_gone_is_named():
    net = full_network()
    net.pipes = net.pipes.rename({"main": "trunk"})
    assert (
        "wide changes what no longer exists: main" in wm.solve(net, scenario="summer").warnings[0]
    )


@pytest.mark.parametrize(
    "study",
    [
        wm.info,
        wm.solve,
        wm.simulate,
        wm.sensitivity,
        wm.hydrants,
        wm.reinforce,
        wm.segments,
        wm.vulnerability,
    ],
)
def test_studies_take_a_scenario(study):
    net = town(2, 4, devices=["ISO"], hours=2)
    changed = net.copy()
    changed.add_pipe("new", "J0-0", "J3-3", isolation="both", **PIPE)
    net.add_scenario("loop", changed)
    assert study(net, scenario="loop").summary == study(changed).summary != study(net).summary


def test_compare_gives_the_differences_in_data_and_results():
    net = full_network()
    result = wm.compare(net, "base", "summer")
    assert result.changes[["id", "before", "after"]].to_numpy().tolist() == [
        ["main", "200", "300"],
        ["demand_multiplier", "1", "1.5"],
    ]
    before, after = (
        wm.solve(net, scenario=name).nodes["pressure_m"] for name in ("base", "summer")
    )
    assert result.nodes["pressure_change_m"].to_dict() == approx((after - before).to_dict())
    demand = result.totals.set_index(["name", "over"]).loc["demand_lps", "state"]
    assert demand["after"] == approx(1.5 * demand["before"])


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda net: net.scenario("sumer"), "Did you mean summer"),
        (lambda net: net.remove_scenario("wide"), "summer build on"),
        (lambda net: net.add_scenario("wide", parent="summer"), "descend from itself"),
        (lambda net: net.add_scenario("base"), "cannot be named"),
        (
            lambda net: net.add_scenario("x", [wm.Change("set", "pipes", "main", "diameter", 1)]),
            "Did you mean diameter_mm",
        ),
        (
            lambda net: net.add_scenario("x", [wm.Change("remove", "pipes", "nope")]),
            "no nope among the pipes",
        ),
    ],
)
def test_faults_are_named(act, message):
    with pytest.raises(wm.InputError, match=message):
        act(full_network())
