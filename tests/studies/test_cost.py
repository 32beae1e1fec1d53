"""Present values against the formulas for annuities."""

import pandas as pd
import pytest
from pytest import approx

import watermain as wm
from tests.networks import ONE_PIPE, parse
from tests.studies.test_sizing import CATALOGUE

PUMPED = """
    [JUNCTIONS]
    A 0 10
    [RESERVOIRS]
    R 0
    [PUMPS]
    P R A HEAD curve
    [CURVES]
    curve 10 50
    [ENERGY]
    Global Price 0.2
"""
REAL = 1.02 / 1.04
ANNUITY = REAL * (1 - REAL**30) / (1 - REAL)


def test_a_pipe_with_its_upkeep_and_what_is_left_of_it():
    result = wm.cost(parse(ONE_PIPE), catalogue=CATALOGUE)
    expected = 800 * 65 * (1 + 0.01 * ANNUITY - 0.4 * REAL**30)
    assert result.summary["cost"] == approx(expected)
    assert result.summary["price_per_m3"] == approx(expected / ANNUITY / (8 * 86.4 * 365))


def test_energy_and_a_pump_that_is_bought_three_times():
    net = parse(PUMPED)
    net.pumps["cost"], net.pumps["life_years"] = 9000, 12
    row = wm.cost(net, upkeep_percent=0, energy_inflation_percent=4).scenarios.loc["base"]
    assert row["energy"] == approx(30 * 0.2 * 8760 * 9.81 * 0.01 * 50 / 0.75, rel=0.002)
    assert row["renewal"] == approx(9000 * (REAL**12 + REAL**24))
    assert row["residual"] == approx(-4500 * REAL**30)


def test_a_stage_is_paid_and_run_from_its_year():
    net = parse(ONE_PIPE)
    grown = net.copy()
    grown.pipes["diameter_mm"], grown.junctions["demand_lps"] = 200, 16
    net.add_scenario("grown", grown)
    works = pd.DataFrame({"scenario": ["grown"], "year": [5], "amount": [1000], "life_years": [25]})
    result = wm.cost(
        net, catalogue=CATALOGUE, investments=works, stages={"grown": 10}, existing=True
    )
    row, first_ten = result.scenarios.loc["grown"], REAL * (1 - REAL**10) / (1 - REAL)
    assert row["investment"] == approx(80_000 * REAL**10 + 1000 * REAL**5)
    assert row["price_per_m3"] == approx(row["cost"] / (8 * 86.4 * 365 * (2 * ANNUITY - first_ten)))
    assert (result.summary["best"], result.summary["cost"]) == ("base", 0)


def test_what_has_no_price_is_said():
    net = parse(PUMPED.replace("0.2", "0"))
    assert [
        text[:22] for text in wm.cost(net, investments=pd.DataFrame({"amount": [1]})).warnings
    ] == [
        "base: Energy has no pr",
        "base: 1 pump without a",
    ]
    with pytest.raises(wm.InputError, match="no scenario east"):
        wm.cost(net, investments=pd.DataFrame({"scenario": ["east"], "amount": [1]}))


def test_a_total_under_the_investments_is_not_paid_again():
    listed = pd.DataFrame({"item": ["Works", "Hall", "Total"], "amount": [700, 50, 750]})
    assert wm.cost(parse(ONE_PIPE), investments=listed).scenarios["investment"]["base"] == 750
