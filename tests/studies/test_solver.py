"""The prepared solver, against EPANET on the changed network and against finite differences."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import watermain as wm
from tests import epanet
from tests.networks import ONE_PIPE, parse, town

CHANGES = {
    "sizes": {
        "pipes.diameter_mm": {"P6": 200, "P9": 60},
        "pipes.roughness": {"P9": 80, "main": 90},
    },
    "fittings": {"pipes.length_m": {"main": 900}, "pipes.minor_loss": {"riser": 12}},
    "shut": {"pipes.status": {"riser": "closed"}},
    "opened": {"pipes.status": {"spare": "open"}},
    "demand": {"junctions.demand_lps": {"J2-2": 6, "in0": 2, "J1-1": 0}},
    "levels": {"reservoirs.head_m": {"R": 70}, "tanks.level_m": {"T": 1}},
    "control": {"tanks.level_m": {"T": 5.8}},
    "speed": {"pumps.speed": {"D0": 1.3}},
    "stopped": {"pumps.status": {"D0": "closed"}},
    "settings": {"valves.setting_m": {"D1": 45}, "valves.setting_lps": {"D2": 0.4}},
    "throttle": {"valves.loss_coefficient": {"D3": 900}, "valves.status": {"D1": "open"}},
    "any other": {"junctions.emitter_lps": {"J3-3": 0.4}, "pumps.curve": {"D0": "four"}},
    "elevation": {"junctions.elevation_m": {"J3-3": 30}, "pumps.speed": {"D0": 1.2}},
}


def network(hours=0):
    net = town(5, devices=["pump", "PRV", "FCV", "TCV"], hours=hours)
    net.options.demand_multiplier = 1.2
    sizes = {"length_m": 300, "diameter_mm": 100, "roughness": 120}
    net.add_pipe("spare", "J0-0", "J4-3", status="closed", **sizes)
    net.controls.append(wm.Control(wm.Action("spare", "open"), "above", 5.5, "T"))
    return net


def changed(net, changes):
    net = net.copy()
    for name, values in changes.items():
        table, column = name.split(".")
        getattr(net, table).loc[list(values), column] = list(values.values())
    return net


def as_table(changes):
    return {name: pd.DataFrame([values]) for name, values in changes.items()}


def assert_close(ours, theirs, tolerance):
    np.testing.assert_allclose(ours, theirs[ours.index], 0, tolerance)


@pytest.fixture(scope="module")
def solver():
    return wm.Solver(network())


@pytest.mark.parametrize("changes", CHANGES.values(), ids=CHANGES)
def test_a_variant_is_what_epanet_gives_for_the_changed_network(solver, changes):
    state, net = solver.solve(changes), changed(network(), changes)
    heads, flows = epanet.run(net, 1e-7)
    assert_close(state.head_m, heads.loc[0], 0.005)
    assert_close(state.flow_lps, flows.loc[0], 0.02)
    assert (state.flow_lps - solver.solve().flow_lps).abs().max() > 0.05
    for name in "pressure_m", "demand_lps":
        assert_close(getattr(state, name), wm.solve(net).nodes[name], 1e-3)


@pytest.mark.parametrize("changes", CHANGES.values(), ids=CHANGES)
def test_a_run_is_what_epanet_gives_for_the_changed_network(solver, changes):
    runs = solver.sweep(as_table(changes), duration_s="6h")
    heads = epanet.run(changed(network(6), changes), 1e-7)[0]
    ours = runs.head_m.loc[0]
    assert list(ours.index) == list(range(0, 21601, 3600))
    np.testing.assert_allclose(ours, heads.loc[ours.index, ours.columns], 0, 0.01)


@pytest.mark.parametrize("changes", CHANGES.values(), ids=CHANGES)
def test_at_a_later_hour_the_tanks_stand_as_the_network_left_them(changes):
    frozen = network()
    frozen.tanks["level_m"] = epanet.run(network(2))[0].loc[7200, "T"] - 54
    frozen.times.pattern_start_s = 7200
    heads = epanet.run(changed(frozen, changes), 1e-7)[0]
    assert_close(wm.Solver(network(), at_s="2h").solve(changes).head_m, heads.loc[0], 0.005)


def test_a_variant_need_not_trigger_the_controls_that_the_network_does():
    solver = wm.Solver(changed(network(), CHANGES["control"]))
    assert solver.solve().flow_lps["spare"] != 0
    assert solver.solve({"tanks.level_m": 2}).flow_lps["spare"] == 0


def test_a_new_consumer_is_rationed_like_the_others():
    (net := network()).options.pressure_driven, net.options.required_pressure_m = True, 80
    state = wm.Solver(net).solve(CHANGES["demand"])
    assert state.demand_lps["in0"] == approx(2.4 * (state.pressure_m["in0"] / 80) ** 0.5, rel=1e-4)


def test_a_sweep_gives_each_solve_on_any_threads_and_keeps_its_labels(solver):
    pipes = network().pipes
    roughness = np.random.default_rng(1).uniform(70, 140, (300, len(pipes)))
    heads = pd.DataFrame({"R": np.linspace(60, 70, 300)}, [f"v{n}" for n in range(300)])
    changes = {"pipes.roughness": roughness, "reservoirs.head_m": heads}
    alone, spread = (solver.sweep(changes, keep=["head_m", "flow_lps"], threads=n) for n in (1, 3))
    assert alone.to_dict() == spread.to_dict()
    one = solver.solve({"pipes.roughness": roughness[217], "reservoirs.head_m": heads.iloc[217]})
    assert list(alone.flow_lps.loc["v217"]) == list(one.flow_lps)
    assert alone.to_dict()["tables"]["head_m"][217]["variant"] == "v217"


def test_threads_may_share_a_solver(solver):
    with ThreadPoolExecutor(4) as pool:
        together = [list(s.head_m) for s in pool.map(solver.solve, [*CHANGES.values()] * 4)]
    assert together == [list(solver.solve(c).head_m) for c in CHANGES.values()] * 4


@pytest.mark.parametrize("duration", [None, "1h"])
def test_a_variant_that_fails_is_listed_and_the_others_are_kept(duration, tmp_path):
    net = parse(
        f"{ONE_PIPE}[PIPES]\nspare R A 500 150 120 0 CLOSED\n"
        "[CONTROLS]\nLINK spare OPEN IF NODE A BELOW 20\nLINK spare CLOSED IF NODE A ABOVE 30"
    )
    sizes = {"pipes.diameter_mm": {"P": [150, -1, 60, 200]}}
    runs = wm.Solver(net).sweep(sizes, nodes="A", duration_s=duration)
    assert list(runs.head_m["A"].groupby("variant").mean().isna()) == [False, True, True, False]
    assert list(runs.failures["variant"]) == [1, 2]
    assert "diameter" in runs.failures["reason"][0]
    assert "around link spare" in runs.failures["reason"][1]
    for ending in "json", "html", "xlsx", "csv":
        runs.save(tmp_path / f"runs.{ending}")
    assert json.loads((tmp_path / "runs.json").read_text())["summary"]["failed"] == 2
    with pytest.raises(wm.SolveError, match="spare"):
        wm.Solver(net).solve({"pipes.diameter_mm": {"P": 60}})


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"pipes.diameter": 5}, "Did you mean pipes.diameter_mm"),
        ({"pipes.diameter_mm": {"mian": 5}}, "no pipe mian. Did you mean main"),
        ({"pipes.diameter_mm": {"D0": 5}}, "no pipe D0"),
        ({"pipes.diameter_mm": [1, 2]}, "values, in the order of net.pipes"),
        ({"pipes.diameter_mm": {"main": "wide"}}, "must be numbers"),
        ({"pipes.roughness": {"main": 0}}, "main"),
        ({"pipes.status": {"main": "shut"}}, "shut"),
        ({"tanks.level_m": {"T": 9}}, "T"),
        (["pipes.roughness"], "as a dict"),
    ],
)
def test_a_faulty_change_is_named(solver, changes, words):
    with pytest.raises(wm.InputError, match=words):
        solver.solve(changes)


def test_later_edits_of_the_network_do_not_reach_it():
    solver = wm.Solver(net := network())
    before = solver.solve(CHANGES["any other"]).head_m
    net.pipes["roughness"] = 50.0
    assert solver.solve(CHANGES["any other"]).head_m.equals(before)


@pytest.mark.parametrize("by", ["pipes.roughness", "pipes.diameter_mm", "junctions.demand_lps"])
@pytest.mark.parametrize("headloss", ["hazen-williams", "darcy-weisbach"])
@pytest.mark.parametrize("is_rationed", [False, True])
def test_derivatives_agree_with_finite_differences(by, headloss, is_rationed):
    net = town(5, headloss=headloss, devices=["pump", "PRV", "FCV", "TCV"], hours=2)
    net.options.pressure_driven, net.options.required_pressure_m = is_rationed, 70
    net.options.demand_multiplier = 2
    solver, (table, column) = wm.Solver(net, at_s="2h"), by.split(".")
    values = getattr(net, table)[column]
    values = values[values > 0]
    # Small enough for the law's curvature, and large enough for the solver's tolerance.
    share = 0.05 if (headloss, column) == ("darcy-weisbach", "roughness") else 0.005
    steps = pd.DataFrame(np.diag(share * values), values.index, values.index)
    up, down = (
        solver.sweep({by: values + way * steps}, keep=["pressure_m", "flow_lps"]) for way in (1, -1)
    )
    for of in "pressure_m", "flow_lps":
        expected = (up.tables[of] - down.tables[of]).T / (2 * share * values)
        found = solver.derivatives(of, by, columns=values.index)
        np.testing.assert_allclose(found, expected, 1e-3, 1e-3 * expected.abs().max().max())
        few = solver.derivatives(of, by, rows=found.index[[3, 20]], columns=values.index)
        np.testing.assert_allclose(few, found.iloc[[3, 20]], 1e-5, 1e-8)
