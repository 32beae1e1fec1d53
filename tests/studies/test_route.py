import pytest
from pytest import approx

import watermain as wm

SCHEME = """
hours = 20
horizons = { today = 1, 2050 = 1.5 }
days = { average = 1, maximum = 2 }

[zones]
Town = { demand_m3_per_day = 600 }
Hill = { demand_m3_per_day = { today = 100, 2050 = 200 } }
Coast = {}

[sources]
Wells = { zone = "Town", capacity_m3_per_day = 1000, cost_per_m3 = 0.1 }
Lake = { zone = "Coast", capacity_m3_per_day = 1100, cost_per_m3 = 0.3 }

[transfers]
Trunk = { from = "Coast", to = "Town", cost_per_m3 = 0.05, both_ways = true }
Booster = { from = "Town", to = "Hill", cost_per_m3 = 0.08 }
Ridge = { from = "Coast", to = "Hill", cost_per_m3 = 0.2, capacity_m3_per_day = 150 }
"""
TABLE = """kind;id;from;to;demand_m3_per_day;capacity_m3_per_day;cost_per_m3
zone;Town;;;600;;
zone;Hill;;;100;;
source;Wells;;Town;;1000;0,1
transfer;Booster;Town;Hill;;;0,08
"""


def routed(text, folder, ending=".toml", **options):
    (path := folder / f"scheme{ending}").write_text(text)
    return wm.route(path, **options)


def test_each_case_by_hand(tmp_path):
    result = routed(SCHEME, tmp_path)
    best = result.options.query("option == 1")
    assert best["cost_per_day"].tolist()[:3] == approx(
        [70 + 8, 100 + 400 * 0.35 + 16, 100 + 100 * 0.35 + 16]
    )
    assert best["deficit_m3_per_day"].tolist() == approx([0, 0, 0, 100])
    assert (
        result.summary["horizon"],
        result.summary["day"],
        result.summary["cases_with_deficit"],
    ) == ("2050", "maximum", 1)
    first = result.transfers.query("horizon == 'today' and day == 'average'").set_index("id")
    assert first["pump_flow_lps"]["Booster"] == approx(100 / 20 / 3.6)
    table = result.balance
    gained = table["own_m3_per_day"] + table["in_m3_per_day"] - table["out_m3_per_day"]
    assert (gained + table["deficit_m3_per_day"]).tolist() == approx(
        table["demand_m3_per_day"].tolist()
    )


def test_alternatives_each_do_without_one_way(tmp_path):
    options = routed(SCHEME, tmp_path).options.query("horizon == 'today' and day == 'average'")
    assert options["without"].tolist() == ["", "Booster", "Wells"]
    assert options["cost_per_day"].tolist() == approx([78, 70 + 25, 700 * 0.35 + 8])


def test_a_table_gives_the_same(tmp_path):
    result = routed(TABLE, tmp_path, ".csv", days={"maximum": 2})
    assert result.options["cost_per_day"][0] == approx(78)
    assert result.summary["deficit_m3_per_day"] == approx(400)
    result.save(tmp_path / "r.html")


def test_a_models_zones_make_a_scheme_that_its_run_keeps_to():
    net = wm.demo_town()
    net.times.duration_s *= 7
    result, run = wm.route(net), wm.simulate(net)
    pump = result.transfers.set_index("id").loc["Pump"]
    assert pump["volume_m3_per_day"] == approx(run.summary["consumed_m3"] / 7)
    assert pump["cost_per_day"] == approx(run.summary["energy_cost"] / 7, rel=0.03)
    assert "off the routing" not in set(wm.check(net, routing=result).violations["check"])
    doubled = wm.route(net, days={"average": 1.2})
    assert "Pump" in set(
        wm.check(net, routing=doubled).violations.query("check == 'off the routing'")["id"]
    )


def test_all_faults_are_named(tmp_path):
    faulty = (
        SCHEME.replace('to = "Town"', 'to = "Twon"')
        .replace("cost_per_m3 = 0.1", "cost_m3 = 0.1")
        .replace("600", "-6")
    )
    with pytest.raises(
        wm.InputError, match=r"(?s)demand of Town is -6.*mean cost_per_m3.*mean Town"
    ):
        routed(faulty, tmp_path)
