import itertools
import json
import math
import re

import numpy as np
import pandas as pd
import pytest
import shapely
from pytest import approx
from typer.testing import CliRunner

import watermain as wm
from tests import epanet
from tests.files import app
from tests.networks import parse, town
from tests.parallel.test_stopping import stopped
from watermain._views.brief import brief_of
from watermain._views.display import Display

PRICES = pd.DataFrame({"diameter_mm": [150, 200], "cost_per_m": [100, 140]})
# A thin main runs out along a U, so its far end lies close to the trunk.
HORSESHOE = """
    [JUNCTIONS]
    A 10 1
    B 10 0.5
    C 10 0.5
    D 10 0.5
    E 10 0.5
    [RESERVOIRS]
    R 60
    [PIPES]
    Trunk R A 200 300 130
    P1 A B 200 80 100
    P2 B C 200 80 100
    P3 C D 200 80 100
    P4 D E 200 80 100
    [COORDINATES]
    R -200 0
    A 0 0
    B 0 200
    C 200 200
    D 200 0
    E 60 -143
"""


def planned(net, flow=20, **options):
    return wm.plan(net, required_flow_lps=flow, **{"catalogue": PRICES} | options)


@pytest.fixture
def searching(monkeypatch):
    """Even the smallest network is then searched, as a large one would be."""
    monkeypatch.setattr("watermain._studies.plan.enumeration._MOST_PROGRAMMES", 0)


def passes_in_epanet(net, result):
    flows, summary = result.hydrants["required_lps"], result.summary
    return epanet.fire_margins(net, flows, summary["residual_pressure_m"], summary["at_s"]) >= 0


def assert_confirmed(net, result):
    before, after = passes_in_epanet(net, result), passes_in_epanet(result.network, result)
    assert result.summary["failing_before"] == (~before).sum()
    assert result.summary["mended"] == (after & ~before).sum()
    assert result.summary["newly_failing"] == (before & ~after).sum() == 0
    assert result.hydrants["passes"].tolist() == after.tolist()
    assert result.summary["cost"] == approx(result.works["cost"].sum())
    assert result.summary["cost"] <= (result.summary["budget"] or math.inf)
    assert not result.works["flags"].any()


def brute_force(net, flow, options, budget):
    """The hydrants mended and the cost of every affordable programme that loses none, in EPANET.

    `options` are pipes to replace, and (from, to, length) to lay.
    """
    flows = dict.fromkeys(net.junctions.index, flow)
    before, found = epanet.fire_margins(net, flows) >= 0, []
    lengths = [net.pipes["length_m"][o] if isinstance(o, str) else o[2] for o in options]
    for sizes in itertools.product([(0, 0), *PRICES.to_numpy().tolist()], repeat=len(options)):
        cost = sum(length * price for length, (_, price) in zip(lengths, sizes, strict=True))
        if cost <= budget:
            built = net.copy()
            for n, (option, (diameter, _)) in enumerate(zip(options, sizes, strict=True)):
                if diameter and isinstance(option, str):
                    built.pipes.loc[option, ["diameter_mm", "roughness"]] = diameter, 130
                elif diameter:
                    size = {"length_m": option[2], "diameter_mm": diameter, "roughness": 130}
                    built.add_pipe(f"N{n}", *option[:2], **size)
            after = epanet.fire_margins(built, flows) >= 0
            found += [((after & ~before).sum(), cost)] * (not (before & ~after).any())
    return found


def thin_town(seed):
    """With a single source, so that no work can short-circuit two."""
    net = town(seed, 3)
    net.tanks, net.pipes = net.tanks.iloc[:0], net.pipes.drop("riser")
    net.pipes.loc[net.pipes.index != "main", "diameter_mm"] = 80.0
    return net


@pytest.mark.parametrize("seed", range(3))
def test_it_equals_brute_force_whether_it_enumerates_or_searches(seed, monkeypatch):
    net = thin_town(seed)
    links = [("J0-0", "J2-1", 230.0), ("J0-1", "J2-2", 225.0)]
    pipes = list(net.pipes.index[1:6])
    options = {
        "routes": pd.DataFrame(links, columns=["from_node", "to_node", "length_m"]),
        "keep_pipes": net.pipes.index.difference(pipes),
        "allow": ["stagnant"],
        "at_s": 0,
    }
    flow = 1.2 * wm.hydrants(net).hydrants["available_lps"].median()
    every = brute_force(net, flow, [*pipes, *links], 36_000)
    for budget in 22_000, 36_000:
        most = max(mended for mended, cost in every if cost <= budget)
        proven = planned(net, flow, budget=budget, **options)
        with monkeypatch.context() as patch:
            patch.setattr("watermain._studies.plan.enumeration._MOST_PROGRAMMES", 0)
            searched = planned(net, flow, budget=budget, **options)
        assert proven.summary["proven"] and not searched.summary["proven"]
        assert proven.summary["mended"] == searched.summary["mended"] == most
    assert most > 0


@pytest.mark.usefixtures("searching")
def test_a_run_of_pipes_is_found_where_no_single_one_mends_anything():
    net = parse(HORSESHOE)
    result = planned(net, budget=90_000, hydrants="E", max_length_m=0)
    assert_confirmed(net, result)
    assert result.summary["mended"] == 1 and result.works["step"].tolist() == [1, 1, 1, 1]
    assert set(result.works["diameter_mm"]) == {150}
    assert planned(net, budget=79_000, hydrants="E", max_length_m=0).summary["mended"] == 0


@pytest.mark.usefixtures("searching")
def test_mending_all_is_as_cheap_as_brute_force():
    net = parse(HORSESHOE)
    route = ("A", "E", 155.0)
    every = brute_force(net, 20, ["P1", "P2", "P3", "P4", route], math.inf)
    most = max(every)[0]
    routes = pd.DataFrame([route], columns=["from_node", "to_node", "length_m"])
    result = planned(net, mend="all", routes=routes)
    assert_confirmed(net, result)
    assert result.summary["failing"] == 0
    assert result.summary["cost"] == approx(min(cost for mended, cost in every if mended == most))


@pytest.fixture(scope="module")
def larger():
    net = town(5, 6, hours=24)
    return net, planned(net, 45, budget=60_000, threads=2)


def test_a_town_with_a_tank_at_its_peak_hour(larger):
    net, result = larger
    assert result.summary["at_s"] == 2 * 3600 and result.summary["mended"] > 3
    assert_confirmed(net, result)
    again = planned(net, 45, budget=60_000, threads=1)
    pd.testing.assert_frame_equal(again.works, result.works)


def test_the_front_holds_after_each_step(larger):
    net, result = larger
    failed = ~passes_in_epanet(net, result)
    for step in result.front.itertuples():
        built, later = result.network.copy(), result.works.query(f"step > {step.step}")
        built.pipes = built.pipes.drop(later["link"][later["kind"] == "new"])
        old = later["link"][later["kind"] == "replace"]
        built.pipes.loc[old] = net.pipes.loc[old]
        assert step.mended == (passes_in_epanet(built, result) & failed).sum()
        assert step.cost == approx(result.summary["cost"] - later["cost"].sum())


def test_deficits_and_effects_are_those_of_the_other_studies(larger):
    net, result = larger
    for network, when in (net, "_before"), (result.network, ""):
        fire = wm.hydrants(network, required_flow_lps=45, at_s="peak", whole_network=True)
        assert result.summary[f"deficit{when}_lps"] == approx(fire.summary["shortfall_lps"], 1e-3)
        is_failing = ~fire.hydrants["passes"] & (not when)
        assert (result.hydrants["limited_by"] == fire.hydrants["limited_by"])[is_failing].all()
        levels = epanet.run(network)[0]["T"] - 54
        assert result.tanks[f"min_level{when}_m"]["T"] == approx(levels.min(), abs=0.01)
        age = wm.quality(network, "age", duration_s="7d").summary["mean_age_h"]
        assert result.summary[f"mean_age{when}_h"] == approx(age, rel=0.03)


def test_a_day_of_too_many_steps_is_not_repeated(monkeypatch):
    monkeypatch.setattr("watermain._studies.plan.judge.steps_of", lambda net: None)
    net = town(5, 4, hours=24)
    result = planned(net, 80, budget=15_000)
    assert "today's tank levels" in " ".join(result.warnings) and result.tanks.empty
    assert result.summary["mended"] > 0
    assert_confirmed(net, result)


def test_each_hydrant_at_its_worst_hour():
    net = town(5, 4, hours=24)
    result = planned(net, 80, budget=30_000, at_s="worst")
    before, after = (
        wm.hydrants(n, required_flow_lps=80, at_s="worst", whole_network=True).hydrants["passes"]
        for n in (net, result.network)
    )
    assert result.summary["mended"] == (after & ~before).sum() > 0
    assert not (before & ~after).any()


def test_weights_and_flows_come_from_the_hydrant_table(tmp_path):
    net = parse(
        "[JUNCTIONS]\nA 0 1\nSchool 0\nB 0\nC 0\n[RESERVOIRS]\nR 50\n[PIPES]\nT R A 9 300 130\n"
        "P A School 200 50 100\nQ A B 200 50 100\nU B C 1 150 130"
    )
    assert planned(net, budget=20_000).works["link"].tolist() == ["Q"]
    (table := tmp_path / "hydrants.csv").write_text("id,weight,required_lps\nSchool,3,25\nB\nC\n")
    result = planned(net, budget=20_000, hydrants=table)
    assert result.works["link"].tolist() == ["P"]
    assert result.hydrants["required_lps"].tolist() == [25, 20, 20]
    assert (result.summary["mended"], result.summary["mended_weight"]) == (1, 3)
    weights = pd.DataFrame({"id": ["School"], "weight": [3]})
    result = planned(net, budget=20_000, weights=weights, yearly_budget=20_000)
    assert result.summary["hydrants"] == 4
    result.save(tmp_path / "plan.html")
    report = (tmp_path / "plan.html").read_text("utf-8")
    assert "School (weight 3) is mended in step 1, year 1" in report and "Price list" in report


def test_a_new_pipe_has_valves_and_costs_them(tmp_path):
    prices = PRICES.assign(fixed_cost=1000, valve_cost=[300, 500])
    result = planned(parse(HORSESHOE), catalogue=prices, mend="all", hydrants="E")
    (work,) = result.works.itertuples()
    assert ({work.from_node, work.to_node}, work.diameter_mm) == ({"A", "E"}, 150)
    assert work.cost == approx(100 * math.hypot(60, 143) + 1000 + 2 * 300)
    wm.write(result.network, tmp_path / "new.inp")
    assert wm.read(tmp_path / "new.inp").pipes["isolation"][work.link] == "both"


def test_barriers_and_streets():
    net, options = parse(HORSESHOE), {"mend": "all", "hydrants": "E", "keep_pipes": "all"}
    pond = shapely.box(15, -100, 45, -40)
    straight = planned(net, barriers=pond, **options).works.iloc[0]
    assert {straight["from_node"], straight["to_node"]} == {"R", "E"}
    corners = [[0, 5], [0, -143], [70, -143]]
    lines = {
        "type": "Feature",
        "properties": {},
        "geometry": shapely.LineString(corners).__geo_interface__,
    }
    result = planned(net, streets={"type": "FeatureCollection", "features": [lines]}, **options)
    assert result.works["length_m"].tolist() == approx([203], abs=0.2)
    assert result.network.vertices == {"NEW1": [approx((0, -143), abs=0.1)]}
    assert "from a street" in " ".join(result.warnings)


def test_a_crossing_is_named():
    net = parse(
        f"{HORSESHOE}[JUNCTIONS]\nX 10\n[PIPES]\nSpur R X 330 50 100\n[COORDINATES]\nX 120 -80"
    )
    result = planned(net, mend="all", hydrants="E")
    assert result.works["crosses"].tolist() == ["Spur"]
    assert "cross an existing main" in " ".join(result.warnings)


TWO_SOURCES = """
    [JUNCTIONS]
    A 0 2
    B 0 2
    [RESERVOIRS]
    High 60
    [TANKS]
    Low 35 3 0 30 40 0
    [PIPES]
    P High A 100 300 130
    Q Low B 2000 80 100
    U A B 3000 50 100
"""
SHORT_CUT = pd.DataFrame({"from_node": ["A"], "to_node": ["B"], "length_m": [50]})


def test_a_flagged_work_enters_only_if_allowed():
    net, options = parse(TWO_SOURCES), {"budget": 9000, "routes": SHORT_CUT}
    refused = planned(net, **options)
    assert refused.works.empty and refused.hydrants["outcome"]["B"] == "only with a flag"
    allowed = planned(net, allow="short-circuit", **options)
    assert allowed.works["flags"].tolist() == ["short-circuit"]
    assert allowed.flags["after"][0] == approx(-epanet.run(allowed.network)[1]["Q"][0], abs=0.02)


@pytest.mark.parametrize("is_searched", [False, True])
def test_no_hydrant_is_mended_at_the_cost_of_another(is_searched, request):
    if is_searched:
        request.getfixturevalue("searching")
    net = parse(TWO_SOURCES.replace("P High A 100 300", "P High A 600 100"))
    net.tanks["elevation_m"] = 5.0
    available = wm.hydrants(net, whole_network=True).hydrants["available_lps"]
    flows = {"A": available["A"] - 0.1, "B": 10}
    linked = net.copy()
    linked.add_pipe("N", "A", "B", length_m=50, diameter_mm=150, roughness=130)
    assert (epanet.fire_margins(linked, flows) >= 0).tolist() == [False, True]
    options = {"routes": SHORT_CUT, "allow": "all"}
    assert planned(net, flows, budget=9000, **options).summary["mended"] == 0
    richer = planned(net, flows, budget=70_000, **options)
    assert set(richer.works["link"]) == {"NEW1", "P"}
    assert (epanet.fire_margins(richer.network, flows) >= 0).all()


@pytest.mark.parametrize("most_effort", [1e7, 0])
def test_what_no_pipe_can_mend_has_its_reason(most_effort, monkeypatch):
    monkeypatch.setattr("watermain._studies.plan.reasons._MOST_EFFORT", most_effort)
    net = parse(
        f"{HORSESHOE}[JUNCTIONS]\nHill 50\nIn 10\nPumped 40\nIsland 10\n[PIPES]\nH A Hill 90 150 130\n"
        "I A In 5 150 130\nShut A Island 9 100 130 0 Closed\nOut Pumped Far 300 100 130\n"
        "[JUNCTIONS]\nFar 70 1\n[PUMPS]\nSmall In Pumped HEAD C\n[CURVES]\nC 3 40"
    )
    outcomes = planned(net, budget=100).hydrants["outcome"]
    assert outcomes[["A", "E", "Hill", "Far", "Island"]].tolist() == [
        *("passes", "beyond the budget", "too high", "source too weak", "cut off")
    ]


def test_a_catalogue_without_a_large_enough_size_is_named():
    small = pd.DataFrame({"diameter_mm": [90], "cost_per_m": [50]})
    result = planned(parse(HORSESHOE), catalogue=small, mend="all", hydrants="E", max_length_m=0)
    assert result.hydrants["outcome"].tolist() == ["needs larger sizes"]


def test_a_yearly_budget_gives_phases():
    result = planned(parse(HORSESHOE), mend="all", max_length_m=0, yearly_budget=41_000)
    by_year = result.works.groupby("year")["cost"].sum()
    assert result.summary["years"] == len(by_year) > 1 and (by_year <= 41_000).all()
    assert result.works["year"].is_monotonic_increasing and result.summary["failing"] == 0


def test_a_stopped_search_gives_a_true_programme_and_a_whole_report(larger, tmp_path):
    net = larger[0]
    result = stopped(lambda: planned(net, 45, budget=60_000), "Searching", 1)
    assert result.summary["mended"] > 0
    assert_confirmed(net, result)
    result.save(tmp_path / "so-far.html")
    assert "<svg" in (tmp_path / "so-far.html").read_text("utf-8")
    hurried = planned(net, 45, budget=60_000, time_limit_s=0)
    assert "time limit" in " ".join(hurried.warnings)
    assert hurried.summary["solves"] < larger[1].summary["solves"] / 10


def test_the_command_and_its_report_in_us_units(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    net = parse(HORSESHOE.replace("P4", "<b>P4"))
    net.options.flow_units, net.options.pressure_units = "GPM", "PSI"
    wm.write(net, "town.inp")
    PRICES.assign(diameter_mm=[152.4, 203.2]).to_csv("prices.csv", index=False)
    command = "plan town.inp --required-flow 300gpm --catalogue prices.csv --mend all --json"
    outputs = "--save new.inp --out plan.html --out plan.geojson --out plan.xlsx"
    found = json.loads(CliRunner().invoke(app, f"{command} {outputs}".split()).stdout)
    flows = dict.fromkeys(net.junctions.index, 18.93)
    assert (epanet.fire_margins("new.inp", flows) >= 0).all()
    assert found["summary"]["mended"] == (epanet.fire_margins("town.inp", flows) < 0).sum()
    text = (tmp_path / "plan.html").read_text("utf-8").partition("<script")[0]
    assert "to mend all the" in text and "of 6 in" in text and "town.inp" in text
    assert not re.search(r"\d (mm|L/s|m)\b|<b>", text)
    features = json.loads((tmp_path / "plan.geojson").read_text())["features"]
    assert sum(f["properties"]["layer"] == "works" for f in features) == found["summary"]["works"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "either a budget"),
        ({"budget": 1, "mend": "all"}, "either a budget"),
        ({"mend": "some"}, "Choose from all"),
        ({"budget": -5}, "zero or more"),
        ({"budget": 1, "allow": "stagnent"}, "Choose from"),
        ({"budget": 1, "hydrants": pd.DataFrame({"id": ["A"], "weight": [0]})}, "above zero"),
        ({"budget": 1, "catalogue": PRICES.assign(fixed_cost=-1)}, "fixed_cost"),
    ],
)
def test_bad_options_are_named(options, words):
    with pytest.raises(wm.InputError, match=words):
        planned(parse(HORSESHOE), **options)


def test_nothing_fails_or_nothing_is_drawn():
    assert planned(parse(HORSESHOE), 1, budget=1e6).summary["works"] == 0
    net = parse(HORSESHOE.partition("[COORDINATES]")[0])
    result = planned(net, mend="all")
    assert (
        set(result.works["kind"]) == {"replace"} and "no usable coordinates" in result.warnings[0]
    )
    assert np.isclose(result.summary["deficit_lps"], 0)


def test_it_says_how_sure_each_mended_hydrant_is():
    result = planned(parse(HORSESHOE), mend="all")
    mended = result.hydrants.query("outcome == 'mended'")
    flows = dict(mended["required_lps"])
    sampled = wm.uncertainty(result.network, samples=200, required_flow_lps=flows, at_s="peak")
    assert len(mended)
    assert dict(mended["pass_percent"]) == dict(sampled.hydrants["pass_percent"])
    assert result.hydrants["pass_percent"].count() == len(mended)
    remarks = " ".join(brief_of(result, Display(result.network, "si")).remarks)
    assert f"of the {len(mended)} mended hydrants still pass in at least" in remarks
