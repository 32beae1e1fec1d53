"""Demands against sums and shapes that are known by construction."""

import numpy as np
import pandas as pd
import pytest
import shapely
from pytest import approx

import watermain as wm
from tests.maps import collection, lines

DAY = 1 + 0.6 * np.sin(np.arange(24) / 24 * 2 * np.pi)
WEEK = np.array([1.04] * 5 + [0.9] * 2)


@pytest.fixture(scope="module")
def street():
    """R, then A, B and C at 100, 200 and 500 m; the tank T stands beside C."""
    routes = [
        [(0, 0), (100, 0)],
        [(100, 0), (200, 0)],
        [(200, 0), (500, 0)],
        [(500, 0), (500, 100)],
    ]
    names = collection(
        [((x, 0), {"id": id, "elevation": 1}) for id, x in zip("ABC", (100, 200, 500), strict=True)]
    )
    tank = collection([((500, 100), {"id": "T", "elevation": 40, "diameter": 20, "height": 9})])
    net = wm.build(
        lines(*routes),
        sources=collection([((0, 0), {"id": "R", "head": 50})]),
        junctions=names,
        tanks=tank,
    ).network
    net.junctions["demand_lps"] = 1.0
    return net


def found(result):
    return result.nodes["demand_lps"].to_dict()


def test_a_record_goes_to_both_ends_and_more_to_the_nearer(street):
    records = [((125, 20), 8), ((40, -5), 1), ((300, 400), 2), (None, 4)]
    layer = collection(
        [(place, {"account": f"0{n}", "use_lps": q}) for n, (place, q) in enumerate(records)],
        "EPSG:4326",
    )
    result = wm.demands(street, records=layer)
    assert found(result) == approx({"A": 7, "B": 2, "C": 0}, abs=1e-6)
    assert result.unplaced["id"].tolist() == ["02", "03"]
    assert result.summary["demand_lps"] + result.summary["unplaced_lps"] == approx(15)
    assert street.junctions["demand_lps"].sum() == 3


def test_trunk_mains_serve_nobody(street):
    net = street.copy()
    net.pipes.loc["L2", ["diameter_mm", "nominal_diameter_mm"]] = 400
    layer = collection([((190, 5), {"demand_lps": 3})])
    assert found(wm.demands(net, records=layer, max_diameter_mm=300)) == approx(
        {"A": 0, "B": 3, "C": 0}
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Pipe;Consumption (m³/day)\nL2;86,4\nL9;8\n", {"A": 1.5, "B": 1.5, "C": 1}),
        ("Billing 2024\nnode,m3_per_year\nC,31536\nC,31536\nR,5\n", {"A": 1, "B": 1, "C": 3}),
    ],
)
def test_tables_by_pipe_or_node(street, text, expected, tmp_path):
    (path := tmp_path / "bills.csv").write_text(text, "cp1252")
    result = wm.demands(street, records=path, add=True)
    assert (found(result), len(result.unplaced)) == (approx(expected), 1)


def test_large_consumers_keep_their_own_node_and_pattern(street):
    net = street.copy()
    net.patterns |= {"1": [0.5], "shifts": [2.0, 0.0]}
    rows = [((190, 30), "Dairy", 6, ""), ((450, 9), "Mill", 1, "shifts"), ((100, 9), "Home", 2, "")]
    layer = collection(
        [(place, {"id": id, "demand_lps": q, "pattern": p}) for place, id, q, p in rows]
    )
    once = wm.demands(net, records=layer, large_lps=5).network
    twice = wm.demands(once, records=layer, large_lps=5).network
    for changed in once, twice:
        drawn = wm.solve(changed).nodes["demand_lps"].drop(["R", "T"])
        assert drawn.to_dict() == approx({"A": 1, "B": 0, "C": 0, "Dairy": 6, "Mill": 2}, abs=1e-6)


@pytest.mark.parametrize(
    ("options", "shares"),
    [
        ({}, (150, 200, 250)),
        ({"spread": "area"}, (150, 200, 200)),
        ({"weights": {"A": 1, "C": 3}}, (1, 0, 3)),
    ],
)
def test_totals_are_spread(street, options, shares):
    district = collection([(shapely.box(0, -50, 550, 50), {"name": "Town", "demand_lps": 11})])
    result = wm.demands(street, districts=district, **options)
    assert list(found(result).values()) == approx(11 * np.array(shares) / sum(shares), rel=1e-3)
    assert set(result.network.junctions["zone"]) == {"Town"}


def test_a_total_is_made_up_after_the_records(street):
    records = pd.DataFrame({"node": ["A"], "demand_lps": [4]})
    assert found(wm.demands(street, records=records, total_lps=10)) == approx(
        {"A": 5.5, "B": 2, "C": 2.5}
    )
    with pytest.raises(wm.InputError, match="more than the total"):
        wm.demands(street, records=records, total_lps=3)


@pytest.fixture(scope="module")
def year():
    """Steady pumping each day, with the tank evening out a known use."""
    times = pd.date_range("2023-01-01", "2024-01-01", freq="h")
    daily = (
        10 * (1 - 0.3 * np.cos((times.day_of_year - 1) / 365 * 2 * np.pi)) * WEEK[times.day_of_week]
    )
    stored = np.r_[0, np.cumsum(daily * (1 - DAY[times.hour]))[:-1]] * 3.6
    table = pd.DataFrame(
        {"time": times, "R flow (m3/h)": 3.6 * daily, "T": 6 + stored / (100 * np.pi)}
    )
    table.loc[1000, "R flow (m3/h)"] *= 9
    return table.drop(range(3000, 3030)), daily[:-1].to_numpy()


def test_patterns_factors_and_losses_come_back(street, year):
    production, daily = year
    months = pd.date_range("2023-01-01", periods=12, freq="MS")
    sold = (
        0.8
        * 3.6
        * pd.Series(daily, pd.date_range("2023", periods=8760, freq="h")).resample("MS").sum()
    )
    sales = pd.DataFrame({"month": months.strftime("%b %Y"), "sold_m3": sold.to_numpy()})
    result = wm.demands(
        street,
        production=production,
        sales=sales,
        population=5000,
        match_production=True,
        horizons={"2045": "20%"},
    )
    summary = result.summary
    assert result.daily["factor"].to_numpy() == approx(DAY, abs=0.003)
    assert result.weekly["factor"].to_numpy() == approx(WEEK, abs=0.005)
    assert summary["peak_day_factor"] == approx(daily.max() / daily.mean(), rel=0.003)
    assert summary["losses_percent"] == approx(20, abs=0.1)
    assert summary["sales_per_head_lpd"] == approx(0.8 * daily.mean() * 86400 / 5000)
    assert summary["demand_lps"] == approx(daily.mean(), rel=0.003)
    states = result.series["state"]
    assert states.index[states == "outlier"].tolist() == [1000]
    assert states.index[states == "gap"].tolist() == list(range(2999, 3030))
    state = wm.solve(result.network, scenario="2045-maximum-day", at_s="6:00").summary
    assert state["demand_lps"] == approx(daily.max() * 1.2 * DAY[6] * WEEK[0], rel=0.01)


def test_zones_are_balanced_by_the_meters_between_them(street):
    net = street.copy()
    net.junctions["zone"] = ["West", "West", "East"]
    net.times.start_clock_s, net.times.pattern_step_s = 6 * 3600, 1800
    times = pd.date_range("2024-05-06", periods=96, freq="30min")
    flows = {"L1": 7 + 2 * DAY[times.hour], "L3": 2 * DAY[times.hour]}
    rows = [
        pd.DataFrame({"time": times, "id": id, "quantity": "flow_lps", "value": q})
        for id, q in flows.items()
    ]
    result = wm.demands(net, production=pd.concat(rows), match_production=True)
    assert result.zones["production_lps"].to_dict() == approx({"West": 7, "East": 2, "all": 9})
    assert wm.solve(result.network).nodes["demand_lps"]["C"] == approx(2 * DAY[6])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "nothing to work from"),
        ({"records": pd.DataFrame({"node": ["A"], "demand": [1]})}, "column_units={'demand'"),
        ({"districts": pd.DataFrame({"zone": ["Hill"], "demand_lps": [1]})}, "zones Hill"),
        (
            {"production": pd.DataFrame({"time": ["2024-01-01", "2024-01-02"], "Q9 lps": 1})},
            "no zone, link or reservoir",
        ),
        ({"production": pd.DataFrame({"time": ["2024-01-01", "2024-01-02"], "R": 1})}, "unit of R"),
    ],
)
def test_faults_are_named(street, options, message):
    with pytest.raises(wm.InputError, match=message):
        wm.demands(street, **options)
