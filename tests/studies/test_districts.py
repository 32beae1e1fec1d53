from itertools import product

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import watermain as wm
from tests.epanet import fire_margins, zones
from tests.networks import town
from tests.service import day_of, newly_short
from watermain._studies.districts.partition import partition

NET = town(3, 8, hours=24)
NET.junctions["demand_lps"] *= 0.3


@pytest.fixture(scope="module")
def result():
    return wm.districts(NET, count=3, meter_cost=5000, valve_cost=700)


def test_the_boundary_is_every_link_between_districts(result):
    names = result.nodes["district"]
    crosses = names[NET.pipes["from_node"]].to_numpy() != names[NET.pipes["to_node"]].to_numpy()
    assert {*result.boundary["link"]} == {*NET.pipes.index[crosses]}
    shut = result.boundary.query("action == 'close'")["link"]
    assert {*result.network.pipes.query("status == 'closed'").index} == {*shut} != set()
    assert result.summary["cost"] == 5000 * (crosses.sum() - len(shut)) + 700 * len(shut)
    assert result.network.junctions["zone"].tolist() == names[NET.junctions.index].tolist()
    assert not newly_short(day_of(NET), day_of(result.network), 20)


def test_the_answer_does_not_depend_on_the_threads(result):
    assert wm.districts(NET, count=3, threads=1).boundary.equals(result.boundary)


def test_a_hydrant_that_passes_today_still_does():
    nothing_lost = wm.districts(NET, count=4, required_flow_lps=25, layout=2)
    kept, at_s = wm.districts(NET, count=4, required_flow_lps=25), 7200
    flows = dict.fromkeys(NET.junctions.index, 25)
    before, loose, after = (
        fire_margins(n, flows, at_s=at_s) >= 0 for n in (NET, nothing_lost.network, kept.network)
    )
    assert after[before].all()
    assert not loose[before].all()
    assert {*before.index[before & ~loose]} <= {*nothing_lost.hydrants.query("is_weakened")["id"]}


def test_no_district_is_too_long_or_spans_two_zones():
    net = NET.copy()
    net.add_junction("low", elevation_m=0, demand_lps=1)
    net.add_junction("lower", elevation_m=0, demand_lps=1)
    net.add_valve("reducer", "J0-7", "low", type="PRV", diameter_mm=100, setting_m=30)
    net.add_pipe("lane", "low", "lower", length_m=600, diameter_mm=100, roughness=120)
    result, zone_of = wm.districts(net, max_length_m=2500), zones(net)
    assert result.districts["length_m"].max() <= 2500
    inside = result.nodes.query("district != ''")
    assert (inside["id"].map(zone_of).groupby(inside["district"]).nunique() == 1).all()
    assert result.boundary.set_index("link")["action"]["reducer"] == "meter"


def test_boundaries_lie_at_known_valves_and_spare_the_trunk():
    valves = [(id, node) for id, node in NET.pipes["to_node"].items()][2::2]
    result = wm.districts(NET, count=2, valves=valves, trunk_diameter_mm=200)
    between = result.boundary.query("from_district != '' and to_district != ''")
    assert {*zip(between["link"], between["node"], strict=True)} <= {*valves} and len(between)
    assert result.nodes["district"]["J0-0"] == ""
    assert result.summary["new_valves"] == 0


@pytest.mark.parametrize("seed", range(4))
def test_a_small_graph_is_cut_as_brute_force_would(seed):
    graph = nx.connected_watts_strogatz_graph(12, 4, 0.3, seed=seed)
    weights = np.random.default_rng(seed).uniform(1, 2, 12)
    bounds = 0.4 * weights.sum(), 0.6 * weights.sum()

    def cut(labels):
        sides = [np.flatnonzero(np.equal(labels, side)) for side in (0, 1)]
        is_even = all(bounds[0] <= weights[own].sum() <= bounds[1] for own in sides)
        is_sound = is_even and all(nx.is_connected(graph.subgraph(own)) for own in sides)
        return nx.cut_size(graph, sides[0]) if is_sound else np.inf

    costs = sparse.csr_array(nx.to_scipy_sparse_array(graph), dtype=float)
    found = min(cut(partition(costs, weights, 2, bounds, own)[0]) for own in range(3))
    assert found == min(map(cut, product((0, 1), repeat=12)))
