import numpy as np
import pandas as pd
import pytest
from pytest import approx

import watermain as wm
from tests.networks import town
from tests.service import day_of

MGAL_M3 = 3785.411784


def test_the_worked_audit_of_the_awwa_manual_is_reproduced():
    """County Water Company, in Manual M36 (third edition), from memory; in millions of gallons."""
    volumes = {
        "Volume from own sources": 3618.48,
        "Water imported": 783.68,
        "Billed metered consumption": 3258.20,
        "Unbilled metered": 15.42,
        "Unbilled unmetered": 183.82,
        "Unauthorized consumption": 11.0,
        "Customer metering inaccuracies": 164.3,
        "Systematic data handling errors": 32.92,
    }
    audit = pd.DataFrame({"Item": list(volumes), "Volume (mgal)": list(volumes.values())})
    system = {"mains_length_m": "256.3mi", "service_length_m": "18ft", "pressure_m": "65psi"}
    result = wm.losses(town(1), audit=audit, connections=12_196, **system)
    sums = result.balance.query("is_sum")["volume_m3"] / MGAL_M3
    assert sums.tolist() == approx([4402.16, 3457.44, 944.72, 208.22, 736.50, 1143.96], abs=0.01)
    # The manual has the coefficients in US units, to two or three digits.
    assert result.summary["unavoidable_m3"] / MGAL_M3 == approx(83.69, rel=0.01)
    assert result.summary["ili"] == approx(8.8, abs=0.08)


@pytest.mark.parametrize(("service", "mgd"), [("100ft", 1.43), ("20ft", 0.97)])
def test_the_unavoidable_losses_are_a_textbooks(service, mgd):
    """Water Loss Control (Thornton, Sturm and Kunkel), page 87, which reads them from a graph."""
    system = {"mains_length_m": "600mi", "service_length_m": service, "pressure_m": "70psi"}
    audit = {"input": 1500, "billed": 1200}
    result = wm.losses(town(1), audit=audit, days=1, connections=60_000, **system)
    assert result.summary["unavoidable_m3"] / MGAL_M3 == approx(mgd, rel=0.025)


def test_the_margin_is_that_of_independent_errors():
    audit = pd.DataFrame(
        {
            "item": ["own sources", "own sources", "billed metered", "meter errors"],
            "volume_m3": [300e3, 200e3, 400e3, 10e3],
            "margin_percent": [3, 5, 1, 40],
        }
    )
    summary = wm.losses(town(1), audit=audit).summary
    errors = np.random.default_rng(0).normal(
        0, audit["volume_m3"] * audit["margin_percent"] / 196, (20_000, 4)
    )
    assert summary["real_losses_m3"] == approx(90e3)
    assert (abs(errors.sum(axis=1)) < summary["real_losses_margin_m3"]).mean() == approx(
        0.95, abs=0.01
    )
    assert summary["ili"] is None
    assert "give or take" in wm.losses(town(1), audit=audit)._repr_html_()


@pytest.mark.parametrize("exponent", [0.5, 1.0, 1.5])
def test_the_model_loses_the_total_and_by_that_power_of_the_pressure(exponent):
    net = town(2, hours=24)
    result = wm.losses(net, audit={"input": 1500, "billed": 1200}, days=1, exponent=exponent)
    day = day_of(result.network)
    assert (day.leaked_m3, day.supplied_m3) == approx((300, 1500), rel=0.005)
    assert result.pipes["leakage_m3_per_day"].sum() == approx(300, rel=0.005)
    (sunk := result.network.copy()).junctions["elevation_m"] -= 1
    rise = np.log(day_of(sunk).leaked_m3 / day.leaked_m3) * result.summary["pressure_m"]
    assert rise == approx(exponent, rel=0.08)


def two_districts():
    """East loses 1 L/s, and West 3 L/s and each day 0.05 more."""
    net, hours = town(2, hours=24), pd.date_range("2024-03-01", periods=61 * 24, freq="h")
    net.junctions["zone"] = np.where(net.junctions["x"] < 150, "West", "East")
    use = np.where(hours.hour < 5, 0.0, 5.0) + np.random.default_rng(0).normal(0, 0.01, len(hours))
    west = use + 3 + 0.05 * (np.arange(len(hours)) / 24 - 30.5)
    flows = pd.DataFrame({"time": hours, "West (L/s)": west, "East (L/s)": use + 1})
    sold = pd.Series(3.6 * use).groupby(hours.strftime("%Y-%m-01")).sum()
    rows = [(month, zone, m3) for month, m3 in sold.items() for zone in ("West", "East")]
    return net, flows, pd.DataFrame(rows, columns=["time", "zone", "volume_m3"])


@pytest.mark.parametrize("has_sales", [True, False])
def test_each_district_gets_its_own_losses_and_its_trend(has_sales):
    net, flows, sales = two_districts()
    result = wm.losses(net, production=flows, sales=sales if has_sales else None, night_use_lps=0)
    districts = result.districts.set_index("district")
    assert districts["real_losses_lps"].to_dict() == approx({"East": 1, "West": 3}, rel=0.05)
    assert districts["monthly_rise_lps"].to_dict() == approx({"East": 0, "West": 1.5}, abs=0.02)
    assert districts["is_rising"].to_dict() == {"East": False, "West": True}
    assert result.summary["basis"] == ("balance" if has_sales else "night flows")
    zones = net.pipes["to_node"].map(net.junctions["zone"])
    per_km = result.pipes["daily_m3_per_km"].groupby(zones).median()
    assert per_km["West"] > 3 * per_km["East"]
    assert day_of(result.network).leaked_m3 == approx(
        86.4 * districts["real_losses_lps"].sum(), rel=0.01
    )


def test_too_much_night_use_is_said_and_does_not_pile_the_leakage_on_a_stub():
    net, flows, _ = two_districts()
    net.junctions.loc["J0-0", "zone"] = ""
    audit = {"input": 400_000, "billed": 300_000}
    result = wm.losses(net, audit=audit, production=flows, night_use_lps=5)
    rates = result.districts["real_losses_lps"] / result.districts["length_m"]
    assert rates.iloc[0] <= 2.001 * result.summary["real_losses_lps"] / result.summary["length_m"]
    assert "more than the night flow of East" in " ".join(result.warnings)


def test_a_balance_that_does_not_close_places_nothing():
    result = wm.losses(town(1), audit={"input": 100, "billed": 120})
    assert result.network is None
    assert "More is accounted for" in " ".join(result.warnings)
    assert "No leakage was placed" in " ".join(
        wm.losses(town(1), audit={"input": 1e10, "billed": 1}).warnings
    )


@pytest.mark.parametrize(
    ("audit", "words"),
    [
        (None, "system input is unknown"),
        ({"input": 5}, "What is billed is unknown"),
        ({"input": 5, "biled metered": 2}, "Did you mean billed metered"),
        ({"input": 5, "imported": 2, "billed": 1}, "Give it, or them"),
    ],
)
def test_an_audit_that_lacks_something_says_what(audit, words):
    with pytest.raises(wm.InputError, match=words):
        wm.losses(town(1), audit=audit)
