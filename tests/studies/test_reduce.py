import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import watermain as wm
from tests import epanet
from tests.files import app
from tests.networks import assert_same_network, hazen_williams_loss, parse, town
from watermain._network.arrays import Arrays
from watermain._studies.reduce.elimination import Eliminator
from watermain._studies.reduce.equivalents import first_sizes
from watermain._studies.reduce.protection import protected
from watermain._studies.reduce.record import record
from watermain._studies.reduce.replay import Replay


def epanet_error(net, small):
    """The greatest difference in head at the report times, by EPANET's runs of both."""
    whole, reduced = (epanet.run(model, 1e-6)[0] for model in (net, small))
    times = range(0, net.times.duration_s + 1, net.times.report_step_s)
    return (whole.loc[times, reduced.columns] - reduced.loc[times]).abs().max(axis=None)


def demand_totals(net):
    rows = pd.concat([net.junctions, net.extra_demands]).query("demand_lps != 0")
    return rows.groupby(["pattern", "category"])["demand_lps"].sum().to_dict()


def test_series_and_parallel_pipes_merge_exactly_and_a_branch_is_trimmed():
    net = parse("""
        [JUNCTIONS]
        A 0 0
        B 0 0
        C 0 6
        twig 0 4
        [RESERVOIRS]
        R 60
        [PIPES]
        inlet R A 10 300 120
        first A B 400 150 120
        left B C 300 100 120
        right B C 300 100 120
        branch C twig 50 100 120
    """)
    result = wm.reduce(net, surrogate=True, keep=["C"])
    small, new_ids = result.network, result.mapping.set_index("id")["new_id"]
    assert small.junctions["demand_lps"].to_dict() == pytest.approx({"A": 0, "C": 10})
    assert new_ids[["twig", "inlet", "branch"]].tolist() == ["C", "inlet", ""]
    assert set(new_ids[["first", "left", "right"]]) == {"E1"}
    merged = small.pipes.loc["E1", ["length_m", "diameter_mm", "roughness"]]
    wanted = hazen_williams_loss(10, 400, 150, 120) + hazen_williams_loss(5, 300, 100, 120)
    assert merged["length_m"] == 700
    assert hazen_williams_loss(10, *merged) == pytest.approx(wanted, rel=1e-3)


@pytest.mark.parametrize(
    ("headloss", "devices", "units"),
    [
        ("hazen-williams", (), "GPM"),
        ("hazen-williams", ("PRV", "CV", "pump"), "LPS"),
        ("darcy-weisbach", ("FCV", "ISO", "PSV"), "CMH"),
        ("chezy-manning", ("TCV", "ISO"), "LPS"),
    ],
)
def test_the_stated_error_is_the_one_that_epanet_finds(headloss, devices, units):
    net = town(3, 8, headloss, devices, hours=12)
    net.options.flow_units, net.options.demand_multiplier = units, 0.8
    before = net.copy()
    result = wm.reduce(net, max_error_m="0.5 ft")
    assert_same_network(net, before)
    assert result.summary["junctions"] < len(net.junctions) / 2
    assert result.summary["max_error_m"] <= 0.1524
    assert epanet_error(net, result.network) == pytest.approx(
        result.summary["max_error_m"], abs=0.005
    )
    busier = [model.copy() for model in (net, result.network)]
    for model in busier:
        model.options.demand_multiplier *= 1.2
    assert epanet_error(*busier) == pytest.approx(result.summary["busier_max_error_m"], abs=0.005)


def test_a_full_tank_does_not_block_the_water_that_passes_it():
    net = town(1, 7, hours=24)
    net.tanks.loc["T", ["elevation_m", "diameter_m"]] = 45.0, 5.0
    net.options.demand_multiplier = 0.4
    net.add_pipe("second", "J0-6", "T", length_m=200, diameter_mm=100, roughness=120)
    assert "full" in wm.simulate(net).events["event"].tolist()
    small = wm.reduce(net, surrogate=True).network
    assert set(small.junctions.index) == {"J0-0", "J6-6", "J0-6"}
    assert epanet_error(net, small) < 0.5


def test_each_kind_of_demand_keeps_its_total_and_outlets_stay():
    net = town(2, 7, hours=6)
    net.patterns["works"] = [0.0, 2.0]
    net.extra_demands = pd.DataFrame(
        {
            "junction": ["J1-4", "J5-2"],
            "demand_lps": [2.0, 1.0],
            "pattern": "works",
            "category": "trade",
        }
    )
    net.junctions.loc["J3-3", "emitter_lps"] = 0.2
    net.junctions.loc["J2-5", "demand_lps"] = -1.5
    small = wm.reduce(net, surrogate=True).network
    assert demand_totals(small) == pytest.approx(demand_totals(net))
    assert small.junctions.loc["J3-3", "emitter_lps"] == 0.2
    assert epanet_error(net, small) < 0.3


def test_what_is_named_stays_as_it_is():
    net = town(4, 7, hours=6)
    net.controls = [wm.Control(wm.Action("P3", "closed"), "below", 1.0, "J4-1")]
    tests = (
        (wm.Condition("node", "J1-5", "pressure", "<", 1.0),),
        (wm.Condition("link", "P8", "flow", ">", 99.0),),
    )
    net.rules = [wm.Rule("r", tests, (wm.Action("P12", "closed"),))]
    net.annotations.report = ["NODES J2-2 J3-5 J5-3", "LINKS P30 P31"]
    measured = pd.DataFrame(
        {"time": "0:00", "id": ["J5-5", "P20"], "quantity": ["pressure", "flow"], "value": "1"}
    )
    result = wm.reduce(net, surrogate=True, keep=["J2-2", "P16"], measurements=measured)
    small, links = result.network, ["P3", "P8", "P12", "P16", "P20"]
    ends = net.pipes.loc[links, ["from_node", "to_node"]].to_numpy().ravel()
    assert set(small.junctions.index) == {"J0-0", "J6-6", "J4-1", "J1-5", "J2-2", "J5-5", *ends}
    pd.testing.assert_frame_equal(small.pipes.loc[links], net.pipes.loc[links])
    assert epanet_error(net, small) < 0.3
    new_nodes, new_links = (
        set(result.mapping.query("kind == @k")["new_id"]) for k in ("node", "link")
    )
    assert new_nodes == {*small.junctions.index, "R", "T"}
    assert new_links <= {*small.pipes.index, ""}


def test_closed_pipes_carry_nothing_and_a_part_behind_one_keeps_its_link():
    net = town(5, 6, hours=4)
    size = {"length_m": 50, "diameter_mm": 300, "roughness": 120}
    for id in "spare", "beyond":
        net.add_junction(id, elevation_m=0)
    net.add_pipe("shortcut", "J0-1", "J5-4", status="closed", **size)
    net.add_pipe("gate", "J2-2", "spare", status="closed", **size)
    net.add_pipe("idle", "spare", "beyond", **size)
    small = wm.reduce(net).network
    assert small.pipes.loc["gate", "status"] == "closed"
    assert "beyond" not in small.junctions.index
    assert "shortcut" not in small.pipes.index
    # EPANET's head behind a closed pipe is arbitrary, and does not settle at a fine accuracy.
    whole, reduced = (epanet.run(model)[0].drop(columns="spare") for model in (net, small))
    assert (whole - reduced).abs().max().max() <= 0.3


def test_idle_throttle_valves_merge_like_pipes_and_working_ones_stay():
    net = town(3, 7, devices=("TCV", "TCV", "ISO"), hours=4)
    net.valves["loss_coefficient"] = [0.1, 80.0, np.nan]
    small = wm.reduce(net, surrogate=True).network
    assert small.valves.index.tolist() == ["D1"]
    assert epanet_error(net, small) <= 0.3


def test_the_worst_served_consumer_stays_and_a_steady_model_holds_at_other_demands():
    net = town(6, 8)
    small = wm.reduce(net, max_error_m=0.1).network
    for share in 0.5, 1.5:
        net.options.demand_multiplier = small.options.demand_multiplier = share
        assert epanet_error(net, small) <= 0.102
    consumers = net.junctions.query("demand_lps > 0")
    pressures = epanet.run(net)[0].iloc[0][consumers.index] - consumers["elevation_m"]
    assert pressures.idxmin() in small.junctions.index


def test_an_error_out_of_reach_gives_the_whole_model_and_says_so():
    net = town(1, 3, hours=3)
    net.junctions["demand_lps"] = 1.0
    net.add_pipe("twin", "J1-1", "J1-2", length_m=90, diameter_mm=80, roughness=100, minor_loss=9)
    result = wm.reduce(net, max_error_m=1e-15)
    assert_same_network(result.network, net)
    assert set(result.mapping["fate"]) == {"kept"}
    assert "No junction can go" in result.warnings[0]


def test_the_derivatives_of_the_fit_match_finite_differences():
    net = town(3, 6, devices=("pump", "PRV"), hours=6)
    full = record(net, net.times.duration_s)
    eliminator = Eliminator(full, *protected(Arrays(net), [], None))
    eliminator.shrink(10)
    replay = Replay(full, left := eliminator.skeleton(), first_sizes(full, left))
    unknowns, way = np.random.default_rng(0).normal(0, 0.1, (2, replay.unknowns))
    outcome = replay.solve(unknowns, replay.solve(unknowns).flows)
    up, down = (replay.solve(unknowns + h * way, outcome.flows).errors for h in (1e-3, -1e-3))
    wanted = (up - down) / 2e-3
    found = replay.derivatives(unknowns, outcome) @ way
    np.testing.assert_allclose(found, wanted, atol=0.01 * np.abs(wanted).max())


@pytest.mark.parametrize(
    ("options", "words"),
    [({"keep": ["J9-9"]}, "no node or link J9-9"), ({"max_error_m": 0}, "more than zero")],
)
def test_bad_input_is_explained(options, words):
    with pytest.raises(wm.InputError, match=words):
        wm.reduce(town(1), **options)


def test_the_command_saves_the_model_and_a_report(tmp_path):
    source, saved, report = (tmp_path / name for name in ("a.inp", "b.inp", "b.html"))
    wm.write(town(1, hours=6), source)
    words = ["reduce", source, "--surrogate", "--keep", "J1-1,J2-3", "--json"]
    done = CliRunner().invoke(app, list(map(str, [*words, "--save", saved, "--out", report])))
    assert json.loads(done.stdout)["summary"]["junctions"] == 4
    assert set(wm.read(saved).junctions.index) == {"J0-0", "J1-1", "J2-3", "J4-4"}
    assert "Equivalent pipe" in report.read_text("utf-8")


def test_an_island_keeps_a_pipe_so_that_epanet_opens_the_model():
    net = town(1)
    for id in "XY":
        net.add_junction(id, elevation_m=5)
    net.add_pipe("apart", "X", "Y", length_m=100, diameter_mm=100, roughness=120)
    with epanet.Epanet(wm.reduce(net).network) as peer:
        epanet.en.openH(peer.project)  # which refuses a node without a link
        assert "apart" in peer.links
