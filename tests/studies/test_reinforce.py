import itertools
import json
import math
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import shapely
from bokeh.models import GlyphRenderer, Segment
from pytest import approx

import watermain as wm
from tests.cities import city
from tests.networks import parse, town, with_pipe
from watermain._studies.progress import progress_listener
from watermain._views.brief import brief_of, pictures_of
from watermain._views.display import Display

CATALOGUE = pd.DataFrame({"diameter_mm": [80, 150], "cost_per_m": [100, 160]})
FIRE = {"required_flow_lps": 45, "residual_pressure_m": 25}


def places(net):
    return pd.concat([net.junctions, net.reservoirs, net.tanks])[["x", "y"]]


def pairs(net, limit):
    for (a, here), (b, there) in itertools.combinations(places(net).iterrows(), 2):
        if a in net.junctions.index and 0 < (length := math.dist(here, there)) <= limit:
            yield a, b, length


def score(net, objective, zone=slice(None)):
    """Lower is better."""
    if objective == "fire-flow":
        return -wm.hydrants(net).hydrants["flow_lps"][zone].mean()
    if objective == "shortfall":
        return wm.hydrants(net, **FIRE).hydrants["deficit_lps"][zone].sum()
    local = wm.sensitivity(net).nodes["local_m_per_lps"][zone]
    return local.mean() if objective == "sensitivity" else local.max()


def gain(net, changed, objective="sensitivity", zone=slice(None)):
    before = score(net, objective, zone)
    return 100 * (before - score(changed, objective, zone)) / abs(before)


@pytest.mark.parametrize("objective", ["sensitivity", "peak-sensitivity", "fire-flow", "shortfall"])
def test_exhaustive_search_against_laying_each_pipe(objective):
    net = town(31, 3, devices=["PRV", "pump"])
    gains = [gain(net, with_pipe(net, *pair), objective) for pair in pairs(net, 125)]
    plan = wm.reinforce(net, 125, method="exhaustive", objective=objective, **FIRE)
    assert plan.summary["proven"]
    assert plan.summary["pairs"] == plan.summary["evaluated"] == len(gains)
    assert plan.summary["gain_percent"] == approx(max(gains), abs=0.02)
    for row in plan.candidates.itertuples():
        changed = with_pipe(net, row.from_node, row.to_node, row.length_m)
        assert row.gain_percent == approx(gain(net, changed, objective), abs=0.02)
        assert row.hydrant_gain_percent == approx(gain(net, changed, "fire-flow"), abs=0.02)


@pytest.mark.parametrize(
    ("objective", "side", "limit"),
    [
        ("sensitivity", 20, 700),
        ("peak-sensitivity", 20, 700),
        ("fire-flow", 11, 300),
        ("shortfall", 11, 300),
    ],
)
def test_screening_finds_what_the_exhaustive_search_does(objective, side, limit):
    net = town(32, side)
    net.options.demand_multiplier = 0.1
    screened, proven = (
        wm.reinforce(net, limit, method=method, objective=objective, **FIRE).summary
        for method in ("screened", "exhaustive")
    )
    assert screened["evaluated"] < screened["pairs"] / 2
    assert not screened["proven"]
    assert screened["gain_percent"] == approx(proven["gain_percent"], abs=0.1)


def test_screening_finds_the_best_pipe_when_few_hydrants_fail():
    net = town(32, 9)
    net.options.demand_multiplier = 0.1
    required = wm.hydrants(net).hydrants["available_lps"].quantile(0.3)
    screened, proven = (
        wm.reinforce(net, [150, 500], method=m, objective="shortfall", required_flow_lps=required)
        for m in ("screened", "exhaustive")
    )
    assert screened.summary["evaluated"] < screened.summary["pairs"]
    assert list(screened.limits["gain_percent"]) == approx(list(proven.limits["gain_percent"]))


def test_the_published_rule_takes_the_largest_differences():
    net = town(33)
    local = wm.sensitivity(net).nodes["local_m_per_lps"]
    by_difference = sorted(
        pairs(net, 200), key=lambda p: -abs(local.get(p[0], 0) - local.get(p[1], 0))
    )
    listed = wm.reinforce(net, 200, method="difference").candidates
    found = set(map(frozenset, zip(listed["from_node"], listed["to_node"], strict=True)))
    assert found == {frozenset(pair[:2]) for pair in by_difference[:5]}


def test_the_genetic_search_is_seeded_and_finds_the_optimum():
    net = town(34, 10)
    first, again = (wm.reinforce(net, 400, method="genetic", seed=3) for _ in range(2))
    assert first.to_dict() == again.to_dict()
    proven = wm.reinforce(net, 400, method="exhaustive")
    assert first.summary["gain_percent"] == approx(proven.summary["gain_percent"])


def test_listed_pipes_are_different_places():
    listed = wm.reinforce(town(35, 12), 250, top=6).candidates
    assert listed["gain_percent"].is_monotonic_decreasing
    assert len({*listed["from_node"], *listed["to_node"]}) == 12


def test_several_limits_in_one_run():
    net = town(36, 6)
    plan = wm.reinforce(net, [90, "500ft", "10%"])
    for row in plan.limits.itertuples():
        assert row.gain_percent == approx(
            wm.reinforce(net, row.max_length_m).summary["gain_percent"]
        )
    assert plan.front["gain_percent"].is_monotonic_increasing


def test_a_zone_as_a_list_a_polygon_or_a_share(tmp_path):
    net = town(37)
    inside = list(net.junctions.query("x < 150 and y > 250").index)
    (path := tmp_path / "zone.geojson").write_text(
        json.dumps(shapely.box(-99, 250, 150, 999).__geo_interface__)
    )
    weakest = list(wm.sensitivity(net).nodes["local_m_per_lps"].nlargest(5).index)
    for zone, ids in (inside, inside), (str(path), inside), ("20%", weakest):
        plan = wm.reinforce(net, 200, zone=zone)
        assert plan.summary["gain_percent"] == approx(gain(net, plan.network, zone=ids), abs=0.01)


def test_barriers_and_routes():
    net, river = town(38), shapely.box(-500, 140, 900, 160)
    at = places(net)
    allowed = [
        p for p in pairs(net, 250) if not shapely.LineString(at.loc[list(p[:2])]).intersects(river)
    ]
    fenced = wm.reinforce(net, 250, barriers=[list(river.exterior.coords)]).summary
    assert fenced["pairs"] == len(allowed) < wm.reinforce(net, 250).summary["pairs"]
    routes = pd.DataFrame(allowed, columns=["from_node", "to_node", "length_m"])
    net.junctions[["x", "y"]] = math.nan  # routes need no map
    assert wm.reinforce(net, routes=routes).summary["gain_percent"] == approx(
        fenced["gain_percent"]
    )


@pytest.mark.parametrize("objective", ["sensitivity", "fire-flow"])
def test_each_pipe_of_a_programme_is_chosen_with_the_earlier_ones_in_place(objective):
    net = stepwise = town(39)
    plan = wm.reinforce(net, 150, pipes=3, objective=objective)
    for _ in range(3):
        roughness = net.pipes["roughness"].median()
        stepwise = wm.reinforce(stepwise, 150, objective=objective, roughness=roughness).network
    assert len(plan.network.pipes) == len(net.pipes) + 3
    assert plan.summary["gain_percent"] == approx(gain(net, plan.network, objective), abs=0.01)
    assert plan.summary["gain_percent"] == approx(gain(net, stepwise, objective), abs=0.01)


def test_a_budget_is_kept():
    net = town(40)
    plan = wm.reinforce(net, 200, budget=45_000, catalogue=CATALOGUE, objective="fire-flow")
    laid = plan.network.pipes.query("tag == 'proposed'")
    cost = (laid["length_m"] * laid["diameter_mm"].map({80: 100, 150: 160})).sum()
    assert 45_000 - 100 * 100 < cost <= 45_000
    assert plan.summary["cost"] == approx(cost)
    assert plan.summary["gain_percent"] == approx(gain(net, plan.network, "fire-flow"), abs=0.01)


TWO_ZONES = """
    [JUNCTIONS]
    A 0 5
    B 0 0
    C 0 3
    D 0 0
    E 0 0
    F 0 2
    [RESERVOIRS]
    R 75
    [TANKS]
    T 64 4 0 5 6 0
    [PIPES]
    P1 R A 300 150 120
    P2 B C 300 100 120
    P3 A D 100 100 120
    P4 A E 100 100 120
    P5 A F 3000 60 120
    P6 F T 100 100 120
    [VALVES]
    V A B 100 PRV 30
    [TIMES]
    Duration 12
"""


def flags_of(start, end):
    route = pd.DataFrame({"from_node": [start], "to_node": [end], "length_m": [200]})
    return wm.reinforce(parse(TWO_ZONES), routes=route).flags.set_index("flag")


def test_flags_and_their_figures():
    bypass = flags_of("A", "C")
    assert bypass["element"]["bypass"] == "V"
    assert bypass.loc["pressure", "after"] > 60 > bypass.loc["pressure", "before"]
    flooding = flags_of("A", "T")
    laid = wm.solve(with_pipe(parse(TWO_ZONES), "A", "T", 200))
    assert flooding.loc["short-circuit", "after"] == approx(laid.nodes["demand_lps"]["T"], abs=1e-3)
    assert flooding["element"]["tank-overflows"] == "T"
    assert list(flags_of("D", "E").index) == ["stagnant"]
    assert "tank-empties" in flags_of("T", "C").index
    assert flags_of("R", "D").empty


def test_a_node_that_was_already_above_the_limit_raises_no_flag():
    net, route = parse(TWO_ZONES), routes_of(("R", "D", 50))
    net.pipes.loc["P1", "diameter_mm"] = 100
    before, after = (wm.solve(n).nodes["pressure_m"] for n in (net, with_pipe(net, "R", "D", 50)))
    assert before["D"] + 2 < after["D"]
    for limit, is_flagged in (before["D"] - 10, False), (before["D"] + 1, True):
        flags = wm.reinforce(net, routes=route, max_pressure_m=limit).flags
        assert ("pressure" in set(flags["flag"])) == is_flagged


def routes_of(*rows):
    return pd.DataFrame(rows, columns=["from_node", "to_node", "length_m"])


def told(result):
    return brief_of(result, Display(result._studied.net, None))


def test_the_answer_leads_with_the_pipe_without_flags_and_says_which_is_saved():
    net, routes = parse(TWO_ZONES), routes_of(("A", "T", 200), ("R", "D", 900))
    plan = wm.reinforce(net, routes=routes, objective="fire-flow")
    sound = with_pipe(net, "R", "D", 900)
    brief, rise = told(plan), gain(net, sound, "fire-flow")
    assert brief.answer == (
        f"Laying 900.0 m of 100 mm pipe from R to D raises the mean hydrant flow by {rise:.1f}%."
    )
    remarks = " ".join(brief.remarks)
    assert remarks.index("scores better") < remarks.index("runs into T")
    assert "`network` you get the flagged pipe, from A to T" in remarks
    assert plan.network.pipes["to_node"]["NEW1"] == "T"
    for column, laid in ("hydrant_lead_lps", sound), ("hydrant_after_lps", plan.network):
        assert list(plan.nodes[column]) == approx(list(wm.hydrants(laid).hydrants["flow_lps"]))


def test_the_maps_are_of_the_pipe_that_the_answer_leads_with():
    net = parse(TWO_ZONES)
    for row, table in enumerate((net.junctions, net.reservoirs, net.tanks)):
        table["x"], table["y"] = 100.0 * np.arange(len(table)), 100.0 * row
    plan = wm.reinforce(
        net, routes=routes_of(("A", "T", 200), ("R", "D", 900)), objective="fire-flow"
    )
    after = pictures_of(plan, Display(net, None))[0].figures[1]
    segments = [r for r in after.select(GlyphRenderer) if isinstance(r.glyph, Segment)]
    (red,) = (r.data_source.data for r in segments if r.glyph.line_width == 4)
    from_r_to_d = -100 / 300
    assert (red["y1"] - red["y0"]) / (red["x1"] - red["x0"]) == approx([from_r_to_d])


def test_the_answer_says_when_hydrants_gain_next_to_nothing_or_all_pipes_are_flagged():
    def answer(*route, **options):
        return told(wm.reinforce(parse(TWO_ZONES), routes=routes_of(route), **options)).answer

    behind_the_regulator = answer("R", "D", 200, hydrants=["C"])
    assert "next to nothing. To mend failing hydrants, run watermain plan" in behind_the_regulator
    assert "nothing" not in answer("R", "D", 200)
    assert answer("A", "T", 200, objective="fire-flow").startswith("No pipe without a flag")


@pytest.fixture
def clock(monkeypatch):
    """Stands still, but for `tick` seconds at each report of progress."""
    clock = SimpleNamespace(now=0.0, tick=0.05)
    clock.monotonic = lambda: clock.now
    for module in "progress", "time_limit":
        monkeypatch.setattr(f"watermain._studies.{module}.time", clock)
    token = progress_listener.set(lambda *_: setattr(clock, "now", clock.now + clock.tick))
    yield clock
    progress_listener.reset(token)


@pytest.mark.parametrize("method", ["screened", "exhaustive", "difference", "genetic"])
@pytest.mark.parametrize("objective", ["sensitivity", "peak-sensitivity", "fire-flow", "shortfall"])
def test_a_limit_of_zero_still_gives_a_true_answer(clock, method, objective):
    net = town(41, 4, hours=6)
    plan = wm.reinforce(
        net, 200, method=method, objective=objective, time_limit_s=0, threads=1, **FIRE
    )
    assert clock.now < 4
    assert plan.summary["timed_out"] and not plan.summary["proven"]
    assert "time limit" in plan.warnings[0]
    assert 0 < plan.summary["gain_percent"] == approx(gain(net, plan.network, objective), abs=0.02)
    rise = gain(net, plan.network, "fire-flow")
    assert plan.summary["hydrant_gain_percent"] == approx(rise, abs=0.02)


def test_the_limit_holds_for_a_whole_programme_and_changes_nothing_if_it_is_not_reached(clock):
    net = town(40, 4, hours=6)
    options = {"budget": 1e5, "catalogue": CATALOGUE, "objective": "fire-flow", "threads": 1}
    whole = wm.reinforce(net, 150, **options)
    needed, clock.now = clock.now, 0.0
    cut = wm.reinforce(net, 150, time_limit_s=needed / 4, **options)
    assert needed > 40 and clock.now < needed / 4 + 2
    assert cut.summary["timed_out"] and cut.summary["pipes"] > 1
    assert cut.summary["cost"] <= 1e5
    assert cut.summary["gain_percent"] == approx(gain(net, cut.network, "fire-flow"), abs=0.02)
    assert wm.reinforce(net, 150, time_limit_s=2 * needed, **options).to_dict() == whole.to_dict()


def test_final_figures_that_outlast_the_limit_are_of_a_sample(clock):
    net, clock.tick = city(900, 0.1), 0.3
    plan = wm.reinforce(net, 100, time_limit_s=0, threads=1)
    assert clock.now < 4.5
    flows = plan.nodes["hydrant_after_lps"].dropna()
    assert 0 < len(flows) < len(net.junctions)
    assert list(flows) == approx(list(wm.hydrants(plan.network).hydrants["flow_lps"][flows.index]))
    assert "sample" in plan.warnings[1]


def test_flagged_pipes_can_be_left_out():
    routes = routes_of(("A", "T", 200), ("R", "D", 900))
    plan = wm.reinforce(parse(TWO_ZONES), routes=routes, objective="fire-flow")
    assert plan.candidates["flags"][0]
    assert plan.unflagged["to_node"].tolist() == ["D"]
    sound = wm.reinforce(parse(TWO_ZONES), routes=routes, objective="fire-flow", skip_flagged=True)
    assert sound.network.pipes["to_node"]["NEW1"] == "D"


@pytest.mark.parametrize(
    ("options", "error", "complaint"),
    [
        ({"max_length_m": 1}, wm.SolveError, "Allow a longer one"),
        ({"max_length_m": "far"}, wm.InputError, "length"),
        ({"max_length_m": -3}, wm.InputError, "more than zero"),
        ({"method": "luck"}, wm.InputError, "exhaustive"),
        ({"objective": "shortfall"}, wm.InputError, "required flow"),
        ({"budget": 5}, wm.InputError, "catalogue"),
        ({"budget": 5, "catalogue": CATALOGUE}, wm.SolveError, "affordable"),
    ],
)
def test_refusals(options, error, complaint):
    with pytest.raises(error, match=complaint):
        wm.reinforce(town(1), **options)


def test_random_probes_rank_as_well_as_exact_resistances(monkeypatch):
    net = city(900, 0.2)
    exact = wm.reinforce(net, 400, hydrants=["J0"]).summary
    monkeypatch.setattr("watermain._studies.reinforce.resistances._MOST_EXACT_EFFORT", 0)
    assert wm.reinforce(net, 400, hydrants=["J0"], pipes=2).candidates["gain_percent"][0] == approx(
        exact["gain_percent"]
    )
    assert exact["evaluated"] < exact["pairs"] / 10
