import json

import numpy as np
import pandas as pd
import pytest
from numpy.random import default_rng
from pytest import approx

import watermain as wm
from tests import histories
from tests.histories import history, register, with_history
from tests.maps import EAST, NORTH, collection, lines
from tests.networks import town
from tests.reference_data import thorough

MAINS = register(400, default_rng(0))
LOG = history(MAINS, default_rng(1))[0]


@pytest.fixture(scope="module")
def clean():
    return wm.break_rates(MAINS, LOG)


def assert_same_forecast(result, other):
    assert result.mains["expected_breaks"].to_numpy() == approx(other.mains["expected_breaks"])


def log_with(*rows):
    return pd.concat([LOG, pd.DataFrame(rows, columns=["id", "date"])], ignore_index=True)


def test_the_fit_recovers_the_parameters():
    random = default_rng(2)
    mains = register(20_000, random).assign(pressure_m=random.uniform(20, 80, 20_000).round())
    mains["soil"] = random.choice(["clay", "sand"], len(mains), p=[0.3, 0.7])
    further = 1.2 ** ((mains["pressure_m"] - 50) / 10) * np.where(mains["soil"] == "clay", 2, 1)
    log, rates = history(mains, random, factors=further.to_numpy())
    result = wm.break_rates(mains, log)
    factors = result.effects.set_index(["term", "change"])["factor"]
    assert factors.to_dict() == approx(
        {
            ("age", "twice as much"): 2**histories.AGE_POWER,
            ("length", "twice as much"): 2,
            ("diameter", "twice as much"): 2**histories.DIAMETER_POWER,
            ("material", "CI against DI"): 4,
            ("material", "PVC against DI"): 0.5,
            ("pressure_m", "10 more"): 1.2,
            ("soil", "clay against sand"): 2,
        },
        rel=0.08,
    )
    assert result.summary["frailty_shape"] == approx(histories.SHAPE, rel=0.12)
    truth = sum(map(rates, range(2020, 2025))).sum()
    assert result.summary["expected_breaks"] == approx(truth, rel=0.04)


@pytest.mark.parametrize("count", [12, thorough(100)])
def test_the_intervals_hold_as_often_as_they_say(count):
    of_mains, of_totals, of_effects = [], [], []
    truths = {"age": 2**histories.AGE_POWER, "length": 2, "diameter": 2**histories.DIAMETER_POWER}
    for random in map(default_rng, range(count)):
        mains = register(1200, random)
        log, rates = history(mains, random, range(2000, 2025), weather=0.15)
        result = wm.break_rates(mains, log, until=2019)
        truth, found = sum(map(rates, range(2020, 2025))), result.summary
        bounds = result.mains[["expected_breaks_low", "expected_breaks_high"]].to_numpy().T
        of_mains.append(((bounds[0] <= truth) & (truth <= bounds[1])).mean())
        of_totals.append(found["breaks_low"] <= found["tested_breaks"] <= found["breaks_high"])
        effects = result.effects.set_index("term")
        of_effects += [
            effects["factor_low"][name] <= true <= effects["factor_high"][name]
            for name, true in truths.items()
        ]
    assert np.mean(of_mains) == approx(0.95, abs=0.02)
    assert min(np.mean(of_totals), np.mean(of_effects)) >= 0.95 - 0.45 / count**0.5


def test_the_backtest_counts_what_each_ranking_catches():
    result = wm.break_rates(MAINS, LOG, until=2015, years=3)
    later = LOG[LOG["date"].between("2016", "2019")]["id"].value_counts()
    mains = result.mains.assign(later=later).fillna({"later": 0})
    assert result.summary["tested_breaks"] == mains["later"].sum()
    ranked = mains.sort_values("yearly_breaks_per_km", ascending=False)
    shares = ranked[["length_m", "later"]].cumsum() / ranked[["length_m", "later"]].sum()
    caught = 100 * np.interp([0.05, 0.1, 0.2], shares["length_m"], shares["later"])
    table = result.backtest.set_index("ranking")
    assert table.loc["this forecast"].to_numpy() == approx(caught)
    assert list(table.index) == ["this forecast", "age", "past breaks"]


def test_later_breaks_do_not_leak_into_the_forecast():
    whole = wm.break_rates(MAINS, LOG, until=2015)
    assert_same_forecast(whole, cut := wm.break_rates(MAINS, LOG[LOG["date"] < "2016"]))
    assert (cut.summary["tested_first_year"], cut.summary["tested_last_year"]) == (2011, 2015)
    assert (whole.summary["tested_first_year"], whole.summary["forecast_year"]) == (2016, 2016)


def test_breaks_that_cannot_be_used_are_listed(clean):
    young = MAINS.loc[MAINS["installed"].idxmax()]
    odd = [("nowhere", "2010-03-04"), (young["id"], "2001-01-01"), ("M1", "")]
    odd += [
        (young["id"], f"{young['installed']}-02-02"),
        ("M1", "1987-01-01"),
        ("M2", "2091-01-01"),
    ]
    result = wm.break_rates(MAINS, log_with(*odd))
    assert_same_forecast(result, clean)
    assert result.left_out["reason"].tolist()[:4] == [
        "no such main",
        "before its main was laid",
        "no date",
        "in the year that its main was laid",
    ]
    assert result.left_out["row"].tolist() == [len(LOG) + 2 + n for n in range(6)]
    assert (result.summary["unmatched_breaks"], result.summary["first_year"]) == (1, 2000)
    assert "seems to end in 2019" in " ".join(result.warnings)


def test_a_year_that_is_not_over_does_not_lower_the_forecast():
    mains = register(3000, random := default_rng(3))
    log = history(mains, random, range(2016, 2020))[0]
    whole, part = (wm.break_rates(mains, own) for own in (log, log[log["date"] < "2019-04"]))
    assert part.summary["expected_breaks"] == approx(whole.summary["expected_breaks"], rel=0.06)
    assert "only a part of 2019" in " ".join(part.warnings)


def test_a_column_that_records_the_breaks_is_not_learnt_from(clean):
    has_broken = MAINS["id"].isin(LOG["id"])
    result = wm.break_rates(MAINS.assign(Rohrbruch=has_broken * 1, repairs=MAINS.index % 3), LOG)
    assert_same_forecast(result, clean)
    assert "Rohrbruch seems to record the breaks" in " ".join(result.warnings)
    named = wm.break_rates(MAINS.assign(repairs=MAINS.index % 3), LOG, factors="Repairs")
    assert "repairs" in named.effects["term"].tolist()


def test_a_register_as_people_keep_it(tmp_path, clean):
    halves = MAINS.iloc[[0, 0]].assign(length_m=MAINS["length_m"][0] * np.array([0.25, 0.75]))
    mains = pd.concat([halves, MAINS[1:], MAINS[-1:]])
    kept = {
        "Asset ID": mains["id"],
        "Pipe material": mains["material"].where(
            mains.index % 2 == 0, mains["material"].str.lower()
        ),
        "DN": "DN" + mains["diameter_mm"].astype(str),
        "Install date": "03.04." + mains["installed"].astype(str),
        "Length (ft)": mains["length_m"] / 0.3048,
    }
    pd.DataFrame(kept).to_csv(tmp_path / "mains.csv", sep=";", decimal=",", index=False)
    log = pd.DataFrame({"ID": LOG.index, "Main ID": LOG["id"], "Date": pd.to_datetime(LOG["date"])})
    log.to_excel(tmp_path / "log.xlsx", index=False)
    assert_same_forecast(wm.break_rates(tmp_path / "mains.csv", tmp_path / "log.xlsx"), clean)


def test_breaks_find_their_mains_by_place(tmp_path, clean):
    routes = [[(0, 50 * n), (length, 50 * n)] for n, length in enumerate(MAINS["length_m"])]
    rows = MAINS.to_dict("records")
    (path := tmp_path / "mains.geojson").write_text(
        json.dumps(collection(zip(routes, rows, strict=True)))
    )
    numbers = LOG["id"].str[1:].astype(int)
    # The log's own numbers happen to be the IDs of other mains.
    log = LOG.assign(id=[f"M{n}" for n in LOG.index], x=EAST + 1.0, y=NORTH + 50 * numbers + 6)
    log.loc[len(log)] = "M3", "2010-01-01", EAST - 40, NORTH
    result = wm.break_rates(path, log)
    assert_same_forecast(result, clean)
    assert result.left_out["reason"].tolist() == ["no main is near"]
    drawn = result.to_gis()["mains"]
    assert drawn.length.to_numpy() == approx(MAINS["length_m"])
    assert drawn.crs.to_epsg() == 32633
    for ending in "html", "gpkg", "dxf":
        assert result.save(tmp_path / f"rates.{ending}") == []


def test_a_model_gives_the_register_or_the_pressures():
    net, random = town(0, 12), default_rng(0)
    net.junctions["elevation_m"] = random.uniform(-40, 10, len(net.junctions))
    at_nodes = wm.simulate(net, duration_s="21h").pressure_m[net.junctions.index][::3].mean()
    ends = [at_nodes.reindex(net.pipes[end]).to_numpy() for end in ("from_node", "to_node")]
    pressures = np.nanmean(ends, axis=0)
    log = with_history(net, random, 5 * 1.5 ** ((pressures - pressures.mean()) / 10))[0]
    mains = net.pipes.reset_index()[MAINS.columns]
    assert_same_forecast(wm.break_rates(net, log), wm.break_rates(mains, log))
    result = wm.break_rates(mains, log, model=net)
    assert_same_forecast(result, wm.break_rates(mains.assign(pressure_m=pressures), log))
    effect = result.effects.set_index("term").loc["pressure_m"]
    assert 1 < effect["factor_low"] < 1.5 < effect["factor_high"]


def test_without_a_log_rates_come_by_material():
    rates = {"Material": ["Cast iron", "pvc", "other"], "Breaks per 100 miles": [32.0, 2.0, 8.0]}
    result = wm.break_rates(MAINS, material_rates=pd.DataFrame(rates), years=2)
    per_100_miles = MAINS["material"].map({"CI": 32, "PVC": 2, "DI": 8})
    expected = 2 * per_100_miles * MAINS["length_m"] / 160_934.4
    assert result.mains["expected_breaks"].to_numpy() == approx(expected)
    with pytest.raises(wm.InputError, match="no rate for DI"):
        wm.break_rates(MAINS, material_rates=pd.DataFrame(rates)[:2])


@pytest.mark.parametrize(
    "mains",
    [MAINS[["id", "length_m"]], MAINS[:1], MAINS.assign(installed=1950, material="")],
    ids=["lengths alone", "one main", "all alike"],
)
def test_a_poor_register_still_forecasts_about_the_recorded_rate(mains):
    log = log_with(*(("M0", f"{year}-06-01") for year in range(2000, 2020)))
    result = wm.break_rates(mains, log, years=1)
    assert result.summary["expected_breaks"] == approx(result.summary["breaks"] / 20, rel=0.35)


@pytest.mark.parametrize(
    ("mains", "log", "options", "words"),
    [
        (MAINS, None, {}, "either a log"),
        (MAINS, LOG.assign(id="X" + LOG["id"]), {}, "No break matches"),
        (MAINS, LOG, {"until": 1990}, "runs from 2000 to 2019"),
        (MAINS, log_with(("M1", "soon")), {}, "'soon' in row"),
        (MAINS, LOG[["date"]].assign(street="High"), {}, "names each break's main"),
        (MAINS.drop(columns="length_m"), LOG, {}, "No column holds the length"),
        (MAINS.assign(soil="clay"), LOG, {"factors": "soils"}, "no further column soils"),
        (MAINS.assign(installed=2030), LOG, {}, "Check the dates"),
    ],
)
def test_refusals(mains, log, options, words):
    with pytest.raises(wm.InputError, match=words):
        wm.break_rates(mains, log, **options)


@pytest.mark.parametrize("cell", [1962, "1962", "1962-07-31", "7/31/1962", "19620731"])
def test_build_and_the_project_file_keep_material_and_year(tmp_path, cell):
    mains = lines([(0, 0), (90, 0)], dn=100, mat="CI", INSTALL_DATE=cell)
    wm.write(wm.build(mains).network, tmp_path / "town.gpkg")
    pipe = wm.read(tmp_path / "town.gpkg").pipes.iloc[0]
    assert (pipe["material"], pipe["installed"]) == ("CI", 1962)
    assert pipe["INSTALL_DATE"]
    rates = pd.DataFrame({"material": ["CI"], "yearly_breaks_per_km": [1.0]})
    result = wm.break_rates(tmp_path / "town.gpkg", material_rates=rates, years=1)
    assert result.mains[["installed", "expected_breaks"]].iloc[0].tolist() == approx(
        [1962, 0.09], 1e-3
    )


def test_a_register_as_a_spreadsheet_shows_it_reads_alike():
    mains = register(300, random := np.random.default_rng(0))
    log, shown = history(mains, random)[0], mains.copy()
    shown["installed"] = shown["installed"].map("{:,.0f}".format)
    shown.loc[shown.index[::7], "material"] += "."
    plain, other = (wm.break_rates(own, log).mains["expected_breaks"] for own in (mains, shown))
    assert other.to_numpy() == approx(plain.to_numpy())
