"""Losses, districts, pressure management and flushing on real networks, replayed in EPANET."""

import networkx as nx
import pytest
from pytest import approx

import watermain as wm
from tests.epanet import zones
from tests.flushing import every_hydrant, replayed
from tests.reference_data import thorough
from tests.service import day_of, lowered_alike, newly_short, savings_of_every_pipe


@pytest.mark.parametrize("name", ["ky4", "MOD", thorough("L-TOWN"), thorough("Net6")])
def test_the_leakage_that_is_placed_is_epanets(data, name):
    net = wm.read(data / "epanet" / f"{name}.inp")
    billed = 365 * day_of(net, 86400).supplied_m3
    result = wm.losses(net, audit={"system input": 1.2 * billed, "billed metered": billed})
    day, years = day_of(result.network), (result.summary["duration_s"] or 86400) / 86400 / 365
    assert day.leaked_m3 == approx(0.2 * billed * years, rel=0.01)
    assert day.supplied_m3 == approx(1.2 * billed * years, rel=0.01)


@pytest.mark.parametrize(
    ("name", "count"), [("MOD", 5), ("ky4", 8), thorough("L-TOWN", 6), thorough("Net6", 20)]
)
def test_districts_hang_together_and_keep_the_service(data, name, count):
    net = wm.read(data / "epanet" / f"{name}.inp")
    result = wm.districts(net, count=count)
    graph, zone_of = nx.Graph(net.to_graph()), zones(net)
    members = result.nodes.query("district != ''").groupby("district")["id"].agg(list)
    assert len(members) == count
    assert all(nx.is_connected(graph.subgraph(own)) for own in members)
    assert all(len({zone_of[id] for id in own}) == 1 for own in members)
    assert "within their size" not in " ".join(result.warnings)
    assert 0 < result.summary["meters"] < len(result.boundary)
    span_s = result.summary["duration_s"] * bool(len(net.tanks))
    assert not newly_short(day_of(net, span_s), day_of(result.network, span_s), 20)


@pytest.mark.parametrize("least_m", [20, thorough(15), thorough(10)])
@pytest.mark.parametrize("leaks", ["emitters", thorough("pipes")])
def test_one_new_valve_is_the_best_of_all_pipes(data, least_m, leaks):
    net = wm.read(data / "epanet" / "MOD.inp")
    net.junctions["demand_lps"] *= 0.85
    if leaks == "emitters":
        net.junctions["emitter_lps"] = 0.04
    else:
        net.pipes["leak_area_mm2"] = 5.0
    result, tried = (
        wm.manage_pressure(net, add=1, min_pressure_m=least_m),
        savings_of_every_pipe(net, least_m),
    )
    before, after = day_of(net), day_of(result.network)
    assert before.leaked_m3 - after.leaked_m3 > 0.99 * tried.max()
    assert tried[result.valves["link"].iloc[0]] > 0.97 * tried.max()
    assert not newly_short(before, after, least_m)


@pytest.mark.parametrize(
    ("control", "days"), [("fixed", 7), thorough("time", 1), thorough("flow", 1)]
)
def test_settings_save_more_than_lowering_all_valves_alike(data, control, days):
    net = wm.read(data / "epanet" / "L-TOWN.inp")
    net.pipes["leak_area_mm2"], net.times.duration_s = 0.6, 86400 * days
    result = wm.manage_pressure(net, control=control, hydrants="n1,n50")
    before, after = day_of(net), day_of(result.network)
    assert result.summary["leakage_before_m3"] == approx(before.leaked_m3, rel=1e-3)
    assert result.summary["leakage_m3"] == approx(after.leaked_m3, rel=1e-3)
    assert not newly_short(before, after, 20)
    assert after.leaked_m3 < lowered_alike(net, 20).leaked_m3


@pytest.mark.parametrize(
    ("name", "valves"),
    [("epanet/ky4", None), thorough("towns/ky8_v", "type:TCV")],
)
def test_flushing_replays_and_beats_opening_every_hydrant(data, name, valves):
    net = wm.read(data / f"{name}.inp")
    result = wm.flush(net, valves=valves)
    lowest, velocities = replayed(net, result)
    assert lowest == approx(result.runs["min_pressure_m"].to_numpy(), abs=0.1)
    assert velocities == approx(result.scoured["velocity_mps"].to_numpy(), abs=0.01)
    assert lowest.min() >= 14
    assert velocities.min() >= 1.5
    empty = net.tanks.index[net.tanks["level_m"] <= net.tanks["min_level_m"] + 1e-3]
    inlets = net.pipes.index[net.pipes[["from_node", "to_node"]].isin(list(empty)).any(axis=1)]
    assert not result.scoured["link"].isin(inlets).any()  # their water could only run into the tank
    (length, water), summary = every_hydrant(net), result.summary
    assert summary["scoured_m"] > length
    assert summary["water_m3"] / summary["scoured_m"] < water / length
