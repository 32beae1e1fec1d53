"""Segments, shutdowns and vulnerability, against WNTR, EPANET and networks small enough to read."""

import random

import networkx
import numpy as np
import pandas as pd
import pytest
import wntr
from pytest import approx

import watermain as wm
from tests.epanet import Epanet, links_lost_with, shortfalls_without
from tests.networks import links_of, parse, town

# R -1- A -2- B -3- C -4- A is a loop, with the dead end B -5- D -6- E.
LOOP = """
    [JUNCTIONS]
    A 0 1
    B 0 2
    C 0 4
    D 0 8
    E 0 16
    [RESERVOIRS]
    R 60
    [PIPES]
    1 R A 100 300 120
    2 A B 200 300 120
    3 B C 300 300 120
    4 C A 400 300 120
    5 B D 500 300 120
    6 D E 600 300 120
"""
VALVES = [("1", "A"), ("2", "A"), ("3", "B"), ("4", "A"), ("5", "B"), ("6", "D")]


def random_valves(net, seed, count):
    places = [(id, end) for id in net.pipes.index for end in links_of(net)[id]]
    return random.Random(seed).sample(places, count)


def pairs(table):
    return set(zip(table["link"], table["node"], strict=True))


@pytest.mark.parametrize("seed", range(8))
def test_segments_are_wntrs(seed):
    net = town(seed, side=6)
    valves = pd.DataFrame(random_valves(net, seed, 5 + 6 * seed), columns=["link", "node"])
    graph = networkx.MultiDiGraph()
    for id, ends in links_of(net).items():
        graph.add_edge(*ends, key=id)
    nodes, links, _ = wntr.metrics.valve_segments(graph, valves)
    ours = wm.segments(net, valves=valves)
    matched = {
        *zip(ours.nodes["segment"], nodes[ours.nodes.index], strict=True),
        *zip(ours.links["segment"], links[ours.links.index], strict=True),
    }
    assert len(matched) == ours.summary["segments"] == len({*nodes, *links})


def test_figures_of_a_loop_by_hand():
    result = wm.vulnerability(parse(LOOP), valves=VALVES)
    # Pipes 3 and 4 with C; 6 with E; 5 with D; 2 with B; 1 with R; A alone.
    assert result.segments["length_m"].tolist() == [700, 600, 500, 200, 100, 0]
    lost = np.array([4, 16, 24, 26, 31, 31])
    assert result.segments["shortfall"].to_numpy() == approx(lost / 31)
    assert result.summary["vulnerability"] == approx(
        lost @ [700, 600, 500, 200, 100, 0] / 31 / 2100
    )
    assert result.summary["homogeneity"] == approx(6 - 2100 / 700)


@pytest.mark.parametrize(("rule", "count"), [("N", 6), ("n-1", 4)])
def test_valves_can_be_assumed(rule, count):
    result = wm.segments(parse(LOOP), valves=rule)
    assert result.summary["valves"] == count
    assert set(result.valves["node"]) == {"A", "B"}
    assert "assumed" in result.warnings[-1]


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5])  # EPANET finds no solution for 4
def test_shortfalls_are_epanets_also_where_pressure_is_short(seed):
    net = town(seed, devices=["TCV", "pump"][: seed % 3])
    net.junctions["demand_lps"] *= 9
    ours = wm.vulnerability(net, valves=random_valves(net, seed, 25))
    with Epanet(net, 1e-7) as peer:
        theirs = shortfalls_without(peer, links_lost_with(ours))
    assert ours.segments["shortfall"].to_numpy() == approx(theirs, abs=2e-4)
    assert (theirs > ours.segments["demand_lps"] / ours.summary["demand_lps"] + 0.01).any()


def test_criticality_is_the_rise_without_that_valve():
    net = town(2)
    net.junctions["demand_lps"] *= 9
    valves = random_valves(net, 1, 14)
    result = wm.vulnerability(net, valves=valves)
    for link, node, criticality in result.valves[["link", "node", "criticality"]].to_numpy():
        others = wm.vulnerability(net, valves=[v for v in valves if v != (link, node)])
        rise = others.summary["vulnerability"] - result.summary["vulnerability"]
        assert criticality == approx(rise, abs=1e-6)


def test_limits_of_pressure_come_from_options_then_the_file():
    net = parse(LOOP.replace("R 60", "R 16").replace(" 300 120", " 3000 120"))

    def intact(**limits):
        return wm.vulnerability(net, valves=VALVES, **limits).summary["intact_shortfall"]

    assert intact() == approx(0, abs=1e-6)
    assert intact(required_pressure_m=25) == approx(1 - 4 / 5, abs=1e-4)
    net.options.pressure_driven, net.options.required_pressure_m = True, 64
    assert intact() == approx(1 - 4 / 8, abs=1e-4)
    assert intact(exponent=1) == approx(1 - 16 / 64, abs=1e-4)


def test_burst_rates_replace_length():
    rates = dict.fromkeys("12345", 0) | {"6": 2}
    result = wm.vulnerability(parse(LOOP), valves=VALVES, burst_rates=rates)
    assert result.summary["vulnerability"] == approx(16 / 31)


def test_shutdown_closes_only_valves_with_water_behind_them():
    sheet = wm.shutdown(parse(LOOP), "2", valves=VALVES)
    assert pairs(sheet.valves) == {("2", "A"), ("3", "B")}
    assert sheet.nodes["state"].to_dict() == {"E": "cut off", "D": "cut off", "B": "isolated"}
    assert sheet.summary["lost_demand_lps"] == approx(26)
    fallback = sheet.if_stuck.query("stuck_link == '3'")
    assert pairs(fallback) == {("4", "A")}
    assert fallback["lost_demand_lps"].tolist() == approx([30])


@pytest.mark.parametrize("seed", range(4))
def test_the_valves_of_a_shutdown_suffice_and_each_is_needed(seed):
    net = town(seed)
    valves = random_valves(net, seed, 30)

    def is_wet(link, shut):
        graph = networkx.Graph([("R", "T")])
        graph.add_node(("link", link))
        for id, ends in links_of(net).items():
            graph.add_edges_from((("link", id), end) for end in ends if (id, end) not in shut)
        return networkx.has_path(graph, "R", ("link", link))

    sheets = {link: wm.shutdown(net, link, valves=valves) for link in net.pipes.index[::3]}
    parted = {
        k: pairs(v.valves) for k, v in sheets.items() if "No valve parts" not in str(v.warnings)
    }
    assert parted
    for link, shut in parted.items():
        assert not is_wet(link, shut)
        assert all(is_wet(link, shut - {valve}) for valve in shut)


def test_shutdown_names_those_short_of_pressure():
    net = parse(LOOP.replace("4 C A 400 300", "4 C A 400 80"))
    sheet = wm.shutdown(net, "2", valves=[("2", "A"), ("2", "B")])
    assert set(sheet.nodes.query("state == 'low pressure'").index) == set("BCDE")
    assert 0 < sheet.summary["lost_demand_lps"] < 30


@pytest.mark.parametrize(
    ("valves", "message"),
    [
        (None, "no isolation valves.*valves='N'"),
        ([("2", "E")], "Link 2 joins A and B, not E"),
        ([("22", "A")], "no link 22"),
    ],
)
def test_faulty_valves_are_refused(valves, message):
    with pytest.raises(wm.InputError, match=message):
        wm.segments(parse(LOOP), valves=valves)


@pytest.mark.parametrize("seed", range(12))
def test_the_sweep_agrees_with_one_shutdown_at_a_time(seed):
    """The sweep cuts chains in place; a shutdown folds the network anew."""
    net = town(seed, side=7, devices=["PRV", "CV", "pump", "FCV"][: seed % 5])
    net.junctions["demand_lps"] *= 1 + seed % 4
    net.junctions.loc["J3-3", "elevation_m"] = 5 + 16 * (seed % 4)
    net.junctions.loc["J1-4", "demand_lps"] = -0.5
    valves = random_valves(net, seed, 40)
    swept = wm.vulnerability(net, valves=valves)
    for segment, link in swept.links.groupby("segment")["id"].first().items():
        found = wm.shutdown(net, link, valves=valves).summary
        share = found["lost_demand_lps"] / found["demand_lps"]
        assert swept.segments["shortfall"][segment] == approx(share, abs=1e-5)


def test_a_burst_without_a_solution_is_listed_and_the_others_are_kept():
    """Without the second feed, two controls on one pressure undo each other for ever."""
    net = parse(
        "[JUNCTIONS]\nA 0 10\n[RESERVOIRS]\nR 50\nS 50\nT 50\n"
        "[PIPES]\nweak R A 1000 60 120\nsecond S A 500 150 120\nspare T A 500 150 120 0 CLOSED\n"
        "[CONTROLS]\nLINK spare OPEN IF NODE A BELOW 20\nLINK spare CLOSED IF NODE A ABOVE 30"
    )
    result = wm.vulnerability(net, valves="N")
    assert result.failures[["link", "reason"]].to_numpy().tolist() == [
        ["second", "the flow does not settle around link spare"]
    ]
    assert result.segments["shortfall"].isna().sum() == 1
    assert [w for w in result.warnings if "second" in w and "up to 25%" in w]
