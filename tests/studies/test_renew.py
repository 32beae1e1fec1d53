from itertools import product

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.random import default_rng
from pytest import approx

import watermain as wm
from tests import epanet
from tests.networks import parse, town

CATALOGUE = pd.DataFrame(
    {"diameter_mm": [80, 100, 150, 200, 300], "cost_per_m": [90, 100, 150, 200, 300]}
)
PRICES = {"repair_cost": 1000, "unserved_cost_per_m3": 10}
BRANCHES = """
    [JUNCTIONS]
    A 0 1
    B 0 2
    C 0 4
    [RESERVOIRS]
    R 60
    [PIPES]
    RA R A 500 150 100
    AB A B 300 100 100
    AC A C 200 100 100
"""
RATES = {"RA": 0.2, "AB": 0.6, "AC": 0.3}
NEW_RATES = np.array([500, 300, 200]) * 0.02e-3


def renew(net, rates=RATES, budget=1e9, **options):
    options = {"catalogue": CATALOGUE, "valves": "N", **PRICES} | options
    return wm.renew(net, rates=rates, budget=budget, **options)


def small_town(seed, side=3):
    net, random = town(seed, side), default_rng(seed)
    net.pipes["length_m"] = random.uniform(20, 160, len(net.pipes)).round()
    return net, pd.Series(random.gamma(0.7, 0.2, len(net.pipes)) + 0.01, net.pipes.index)


def jobs_of(net, ids):
    """The groups of pipes that meet at junctions."""
    graph = nx.Graph()
    graph.add_nodes_from(("pipe", id) for id in ids)
    for id, ends in zip(ids, net.pipes.loc[ids, ["from_node", "to_node"]].to_numpy(), strict=True):
        graph.add_edges_from((("pipe", id), node) for node in ends if node in net.junctions.index)
    groups = nx.connected_components(graph)
    return [[part[1] for part in group if isinstance(part, tuple)] for group in groups]


def test_risk_is_bursts_times_repair_and_unserved_water():
    result = renew(parse(BRANCHES), budget=31_000, critical=["C"], duration_s="10h")
    unserved = 36 * np.array([7, 2, 4])
    per_burst = 1000 + 10 * (unserved + 9 * 36 * np.array([4, 0, 4]))
    assert result.mains["unserved_m3"].to_numpy() == approx(unserved)
    assert result.summary["risk_before"] == approx(per_burst @ list(RATES.values()))
    assert result.works[["link", "diameter_mm", "cost"]].to_numpy().tolist() == [
        ["AC", 100, 20_000]
    ]
    assert result.summary["risk"] == approx(per_burst @ [0.2, 0.6, NEW_RATES[2]])
    assert renew(parse(BRANCHES), budget=31_000).works["link"].tolist() == ["AB"]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("least_m", [0, 150])
def test_it_equals_brute_force(seed, least_m):
    net, rates = small_town(seed)
    kept = net.pipes.index[[0, *range(13, len(net.pipes))]]
    everything = renew(net, rates, keep_pipes=kept, min_job_length_m=0).works.set_index("link")
    budget, ids = 0.3 * everything["cost"].sum(), everything.index
    choices = np.array(list(product([False, True], repeat=len(ids))))
    choices = choices[choices @ everything["cost"].to_numpy() <= budget]
    choices = choices[np.argsort(-(choices @ everything["risk_removed"].to_numpy()))]
    lengths = net.pipes["length_m"]
    islets = {frozenset(job) for job in jobs_of(net, ids)}
    best = next(
        ids[own]
        for own in choices
        if all(
            lengths[j].sum() >= least_m or frozenset(j) in islets for j in jobs_of(net, ids[own])
        )
    )
    result = renew(net, rates, budget, keep_pipes=kept, min_job_length_m=least_m)
    assert set(result.works["link"]) == set(best)
    removed = result.summary["risk_before"] - result.summary["risk"]
    assert removed == approx(everything["risk_removed"][best].sum())


def test_jobs_adjoin_and_the_years_share_the_money():
    net, rates = small_town(0, 9)
    catalogue = CATALOGUE.assign(fixed_cost=2000)
    result = renew(net, rates, 400_000, years=4, catalogue=catalogue, growth_percent=3)
    works, prices = result.works, CATALOGUE.set_index("diameter_mm")["cost_per_m"]
    for _, job in works.groupby("job"):
        assert len(jobs_of(net, job["link"])) == job["year"].nunique() == 1
        assert job["length_m"].sum() >= 100
        assert job["cost"].sum() == approx(
            2000 + job["length_m"] @ prices[job["diameter_mm"]].to_numpy()
        )
    assert works["link"].is_unique
    assert (works["diameter_mm"] >= works["old_diameter_mm"]).all()
    assert 370_000 < result.summary["cost"] <= 400_000
    assert works.groupby("year")["cost"].sum().to_numpy() == approx([100_000] * 4, rel=0.2)
    risks = result.outlook.pivot(index="year", columns="budget", values="risk")
    assert list(risks.columns) == [0, 200_000, 400_000, 800_000]
    assert risks[0].to_numpy() == approx(result.summary["risk_before"] * 1.03 ** np.arange(10))
    assert risks.loc[4].is_monotonic_decreasing


def test_the_leakage_saved_is_what_epanet_loses_less():
    net = parse(BRANCHES)
    net.pipes["leak_area_mm2"], net.pipes["leak_growth_mm2_per_m"] = [0, 0, 5.0], [0, 0, 0.02]
    result = renew(net, budget=31_000, leak_cost_per_m3=2)
    assert result.works["link"].tolist() == ["AC"]
    before, after = (epanet.run(own, 1e-7)[1]["RA"].iloc[0] for own in (net, result.network))
    assert result.summary["leakage_saved_m3_per_day"] == approx(86.4 * (before - after), rel=2e-3)
    shared = renew(parse(BRANCHES), leakage_lps=1.1).mains["leakage_m3_per_day"]
    assert shared.to_numpy() == approx(86.4 * np.array(list(RATES.values())))


def test_one_trench_also_mends_a_hydrant():
    net, fire = parse(BRANCHES), {"required_flow_lps": {"B": 30}, "budget": 46_000}
    assert epanet.fire_margins(net, {"B": 30})["B"] < 0
    result = renew(net, **fire)
    assert result.works[["link", "diameter_mm"]].to_numpy().tolist() == [["AB", 150]]
    assert (result.summary["failing_before"], result.summary["mended"]) == (1, 1)
    assert epanet.fire_margins(result.network, {"B": 30})["B"] > 0
    assert renew(net, **fire, hydrant_cost=0).works["diameter_mm"].tolist() == [100]


def test_no_renewal_makes_a_hydrant_fail():
    net = parse(BRANCHES.replace("300 100 100", "300 103 130"))
    flow = wm.hydrants(net, hydrants=["B"]).hydrants["available_lps"]["B"] - 0.2
    plain = renew(net, budget=46_000, keep_pipes=["AC"])
    assert epanet.fire_margins(plain.network, {"B": flow})["B"] < 0
    result = renew(net, budget=46_000, keep_pipes=["AC"], required_flow_lps={"B": flow})
    assert result.works[["link", "diameter_mm"]].to_numpy().tolist() == [["AB", 150]]


def test_what_cannot_be_done_is_said(tmp_path):
    result = renew(parse(BRANCHES), budget=100, catalogue=CATALOGUE[:2])
    assert result.works.empty
    assert result.summary["risk"] == result.summary["risk_before"]
    assert "no size wide enough for 1 main, with 27% of the risk: RA" in " ".join(result.warnings)
    result.save(tmp_path / "none.html")
    assert "No job fits the budget" in (tmp_path / "none.html").read_text("utf-8")


def test_the_table_of_break_rates_is_taken_as_it_is_saved(tmp_path):
    net = parse(BRANCHES)
    mains = net.pipes[["length_m"]].reset_index().assign(material=["PVC", "CI", "CI"])
    mains.loc[3] = "elsewhere", 100, "CI"
    by_material = pd.DataFrame({"material": ["CI", "PVC"], "yearly_breaks_per_km": [1, 0.1]})
    wm.break_rates(mains, material_rates=by_material, years=7).save(path := tmp_path / "rates.csv")
    result = renew(net, path)
    assert result.mains["breaks_per_year"].to_numpy() == approx([0.05, 0.3, 0.2])
    assert "no such pipes: elsewhere" in " ".join(result.warnings)
    weighed = wm.vulnerability(net, valves="N", burst_rates=path).summary["vulnerability"]
    assert weighed == approx((0.05 * 7 + 0.3 * 2 + 0.2 * 4) / 7 / 0.55)
    pd.read_csv(path)[["id", "expected_breaks"]].to_csv(path)
    assert "read as those of one year" in " ".join(renew(net, path).warnings)
    assert "read as those of one year" not in " ".join(result.warnings)
