"""Outages, break rates and renewals on real networks and records."""

import numpy as np
import pandas as pd
import pytest
from numpy.random import default_rng
from pytest import approx

import watermain as wm
from tests.epanet import Epanet, links_lost_with, outages
from tests.histories import with_history
from tests.reference_data import thorough

SIZES_MM = np.array([80, 100, 150, 200, 250, 300, 400])
CATALOGUE = pd.DataFrame({"diameter_mm": SIZES_MM, "cost_per_m": 100 + SIZES_MM})


def test_a_burst_that_seems_harmless_empties_a_tank(data):
    net = wm.read(data / "sopron" / "nagycenk.inp")
    assert "POOL_204 is empty after 2." in " ".join(wm.shutdown(net, "PIPE_517589").warnings)
    result = wm.shutdown(net, "PIPE_517589", duration_s="8h")
    assert result.tanks["empty_h"]["POOL_204"] == approx(2.1, abs=0.05)
    assert result.summary["unserved_m3"] / result.summary["demand_m3"] == approx(0.2, abs=0.02)


@pytest.mark.parametrize(
    ("name", "valves", "least"),
    [
        ("epanet/Net3", "N-1", 70),
        ("sopron/nagycenk", None, 10),
        ("towns/ky24_v", "type:TCV", 20),
        thorough("towns/ky8_v", "type:TCV", 20),
    ],
)
def test_unserved_volumes_are_epanets_where_its_balance_holds(data, name, valves, least):
    net = wm.read(data / f"{name}.inp")
    result = wm.vulnerability(net, valves=valves, duration_s="8h", criticality=False)
    with Epanet(net) as peer:
        theirs = outages(peer, links_lost_with(result), 8 * 3600, audits=True)
    ours, is_sound = result.segments["unserved_m3"].to_numpy(), ~np.isnan(theirs)
    assert is_sound.sum() >= least
    # EPANET lets up to 0.1 m³ seep through a closed link in that time.
    assert ours[is_sound] == approx(theirs[is_sound], rel=0.02, abs=0.1)


def test_kitchener_is_foretold_as_well_as_by_the_simple_model(data):
    folder = data / "breaks"
    result = wm.break_rates(folder / "mains.csv", folder / "breaks.csv", until=2012, years=4)
    log = pd.read_csv(folder / "breaks.csv", dtype=str)
    later = log[log["date"] >= "2013"]["id"].value_counts()
    mains = result.mains.assign(later=later).query("installed <= 2012").fillna({"later": 0})
    assert (mains["later"].sum(), result.summary["first_year"]) == (354, 1997)
    ranked = mains.iloc[np.argsort(-mains["expected_breaks"] / mains["length_m"])]
    shares = ranked["length_m"].cumsum() / ranked["length_m"].sum()
    for share, least in (0.05, 103), (0.1, 180), (0.2, 263):
        assert ranked["later"][shares <= share].sum() >= least
    assert result.summary["expected_breaks"] == approx(354, rel=0.2)


@pytest.mark.parametrize("seed", [0, thorough(1), thorough(2)])
def test_renewal_removes_more_risk_than_the_usual_rules(data, seed):
    """Risk is judged by the true rates, which the study has never seen."""
    net, budget = wm.read(data / "reduction" / "ky4.inp"), 2e6
    log, true_rates = with_history(net, default_rng(seed))
    rates = wm.break_rates(net, log).mains
    result = wm.renew(net, rates=rates, catalogue=CATALOGUE, budget=budget)
    pipes, mains = net.pipes, result.mains
    risks = true_rates(2020) * mains["risk"] / mains["breaks_per_year"]
    sizes = SIZES_MM[SIZES_MM.searchsorted(0.97 * pipes["diameter_mm"])]
    costs = pipes["length_m"] * (100 + sizes)

    def removed_by(scores):
        left, removed = budget, 0.0
        for id in scores.sort_values(ascending=False, kind="stable").index:
            if costs[id] <= left:
                left, removed = left - costs[id], removed + risks[id]
        return removed

    counts = rates["past_breaks"]
    rules = [removed_by(own) for own in (-pipes["installed"], counts, counts / pipes["length_m"])]
    assert costs[result.works["link"]].sum() == approx(result.summary["cost"])
    assert result.summary["cost"] <= budget
    assert risks[result.works["link"]].sum() > max(rules)


def test_the_solver_of_the_choice_prints_nothing(data, capfd):
    net = wm.read(data / "sopron" / "nagycenk.inp")
    lengths = net.pipes["length_m"]
    rates = lengths / 1000 * default_rng(0).gamma(0.5, 0.4, len(lengths))
    prices = CATALOGUE.assign(cost_per_m=60 + SIZES_MM**1.3 / 5)
    assert wm.renew(net, rates=rates, catalogue=prices, budget=5 * lengths.sum()).summary["jobs"]
    assert not capfd.readouterr().out
