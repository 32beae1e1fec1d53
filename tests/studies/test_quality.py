"""Water quality against closed forms and EPANET."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import watermain as wm
from tests import epanet
from tests.networks import ONE_PIPE, parse, town

MIXING = ["mixed", "2comp", "fifo", "lifo"]
TRANSIT_H = math.pi * 0.075**2 * 800 / 0.008 / 3600
TWO_SOURCES = """
    [JUNCTIONS]
    West 0 -3
    A 0 0
    B 0 10
    Stub 0 0
    [RESERVOIRS]
    R 50
    [PIPES]
    1 West A 900 200 120
    2 R A 300 200 120
    3 A B 500 200 120
    4 B Stub 50 200 120
"""
# The pump drives water from A round to A again, many times the demand.
LOOP = """
    [JUNCTIONS]
    A 0 0
    B 0 0
    C 0 1
    [RESERVOIRS]
    R 50
    [PIPES]
    in R A 100 100 120
    out B C {0} 100 120
    back C A {0} 100 120
    [PUMPS]
    pump A B HEAD curve
    [CURVES]
    curve 12 4
"""


def hours_in(length_m, diameter_mm, flow_lps):
    return math.pi * (diameter_mm / 2000) ** 2 * length_m / flow_lps / 3.6


def run_for(text, hours):
    return parse(f"{text}\n    [TIMES]\n    Duration {hours}\n    Report Timestep 0:10")


def chlorinated(seed, hours=30, **quality):
    net = town(seed, devices=["pump"], hours=hours)
    net.quality.kind, net.reservoirs["initial_quality"], net.tanks["initial_quality"] = (
        "chemical",
        1.0,
        0.5,
    )
    net.reservoirs["head_m"] = 58.0  # so that the tank both fills and drains
    net.tanks["diameter_m"] = 28.0  # and is never full, where EPANET's flows differ
    net.junctions["demand_lps"] *= 2
    for name, value in quality.items():
        setattr(net.quality, name, value)
    return net


def test_one_pipe():
    net = run_for(ONE_PIPE, 2)
    ages = wm.quality(net, "age", duration_s="2h")
    hours = ages.age_h.index / 3600
    for series in ages.age_h, ages.youngest_h, ages.oldest_h:
        assert series["A"].to_numpy() == approx(np.minimum(hours, TRANSIT_H), abs=0.02)
    assert ages.initial_percent["A"][[1200, 2400]].tolist() == approx([100, 0])
    net.quality.kind, net.quality.bulk_reaction, net.reservoirs["initial_quality"] = (
        "chemical",
        -24,
        2.0,
    )
    assert wm.quality(net).concentration["A"].iloc[-1] == approx(
        2 * math.exp(-TRANSIT_H), rel=0.005
    )


@pytest.mark.parametrize("hours", [0, 6])
def test_two_sources_meeting(hours):
    net = run_for(TWO_SOURCES, hours)
    west, east = (
        hours_in(900, 200, 3) + hours_in(500, 200, 10),
        hours_in(300, 200, 7) + hours_in(500, 200, 10),
    )
    ages, shares = wm.quality(net, "age"), wm.quality(net, "sources")
    found = ages.nodes.loc["B", ["youngest_h", "mean_age_h", "oldest_h"]]
    assert found.tolist() == approx([east, 0.3 * west + 0.7 * east, west], abs=0.03)
    assert ages.pipes["mean_age_h"]["1"] == approx(hours_in(450, 200, 3), abs=0.02)
    assert ages.flushing["id"].tolist() == ["4"]
    assert {id: table["B"].iloc[-1] for id, table in shares.share_percent.items()} == approx(
        {"R": 70, "West": 30}
    )
    at_b = shares.mixture.query("id == 'B'").set_index("source")["age_h"]
    assert at_b.to_dict() == approx({"R": east, "West": west}, abs=0.05)
    assert shares.nodes["is_mixed"][["West", "A", "B"]].tolist() == [False, True, True]
    assert ages.summary["steady"] == (not hours)
    assert wm.quality(net, "age", age_limit_h=1).summary["demand_over_limit_lps"] == approx(10)


def test_a_steady_chemical():
    net = parse(ONE_PIPE)
    net.quality.kind, net.quality.bulk_reaction, net.quality.bulk_order = "chemical", -24, 2
    net.reservoirs["initial_quality"] = 2.0
    assert wm.quality(net).concentration["A"].tolist() == approx(
        [2 / (1 + 2 * TRANSIT_H)], rel=0.005
    )


def tank_in_line(mixing):
    net = run_for(
        """
    [JUNCTIONS]
    In 0 -10
    Out 0 10
    [TANKS]
    T 20 2 0 4 10 0
    [PIPES]
    1 In T 0.01 100 120
    2 T Out 0.01 100 120""",
        12,
    )
    net.tanks["mixing"] = mixing
    return net, math.pi * 25 * 2 / 0.01 / 3600


def test_a_mixed_tank_washes_out_exponentially():
    net, stay_h = tank_in_line("mixed")
    result = wm.quality(net, "age", duration_s="12h")
    left = np.exp(-result.age_h.index.to_numpy() / 3600 / stay_h)
    assert result.initial_percent["T"].to_numpy() == approx(100 * left, abs=0.1)
    assert result.age_h["T"].to_numpy() == approx(stay_h * (1 - left), abs=0.02)
    assert (result.youngest_h["T"].iloc[-1], result.oldest_h["T"].iloc[-1]) == approx(
        (0, 12), abs=0.02
    )
    assert "too short" in result.warnings[-1]


def test_by_default_it_runs_until_the_days_repeat():
    net, stay_h = tank_in_line("mixed")
    net.tanks["diameter_m"] *= 3
    result = wm.quality(net, "age")
    assert result.summary["repeated"]
    assert result.summary["mean_age_h"] == approx(9 * stay_h, rel=0.01)
    assert result.age_h.index[[0, 72, -1]].tolist() == [0, 12 * 3600, result.summary["duration_s"]]
    assert len(result.age_h) == 73 + 144
    assert result.warnings == []


def test_a_tank_of_plug_flow():
    net, stay_h = tank_in_line("fifo")
    assert wm.quality(net, "age").nodes.loc["Out", ["youngest_h", "oldest_h"]].tolist() == approx(
        [stay_h] * 2, abs=0.1
    )


def test_reversing_flow_gives_back_the_last_water_first():
    net = run_for(
        """
    [JUNCTIONS]
    A 0 -1 swing
    [RESERVOIRS]
    R 50
    [PIPES]
    P A R 2000 200 120
    [PATTERNS]
    swing 1 1 -1 -1 -1 -1""",
        5,
    )
    result = wm.quality(net, "sources", duration_s="5h")
    # What went in at 2 h less t comes back at 2 h plus t; then comes the initial filling.
    assert wm.quality(net, "age", duration_s="5h").age_h["A"][
        [9000, 12600, 16200]
    ].tolist() == approx([1, 3, 4.5], abs=0.05)
    assert result.share_percent["A"]["A"][[12600, 16200]].tolist() == approx([100, 0], abs=0.5)


@pytest.mark.parametrize("length_m", [200, 10])
@pytest.mark.parametrize("hours", [0, 24])
def test_a_pump_that_drives_water_round_a_loop(length_m, hours):
    net = run_for(LOOP.format(length_m), hours)
    assert wm.solve(net).links["flow_lps"]["back"] > 5
    result = wm.quality(net, "age")
    assert result.summary["mean_age_h"] == approx(hours_in(100 + 2 * length_m, 100, 1), rel=0.02)
    assert result.summary.get("balance_error_percent", 0) < 0.1
    assert (
        result.nodes["youngest_h"]["C"]
        < result.summary["mean_age_h"]
        < result.nodes["oldest_h"]["C"]
    )


@given(st.integers(0, 999), st.sampled_from(MIXING), st.booleans())
def test_mass_shares_and_bounds_hold_on_any_town(seed, mixing, overflows):
    net = chlorinated(seed, 12, bulk_reaction=-1, wall_reaction=-0.2)
    net.tanks[["mixing", "mixing_fraction", "overflow", "diameter_m"]] = mixing, 0.3, overflows, 5.0
    net.junctions.loc["J2-2", "demand_lps"] = -1.0
    age, shares, chemical = (
        wm.quality(net, kind, duration_s="12h") for kind in ("age", "sources", "chemical")
    )
    assert max(r.summary["balance_error_percent"] for r in (age, shares, chemical)) < 0.1
    assert (sum(shares.share_percent.values()) + shares.initial_percent).to_numpy() == approx(100)
    for table in age.pipes, age.tanks, age.nodes:
        assert (table["youngest_h"] <= table["mean_age_h"] + 1e-4).all()
        assert (table["max_age_h"] <= table["oldest_h"] + 1e-4).all()
    assert age.oldest_h.le(age.oldest_h.index / 3600 + 1e-6, axis=0).all().all()


@pytest.mark.parametrize("mixing", MIXING)
def test_each_tank_model_gives_epanets_results(mixing):
    net = chlorinated(1, bulk_reaction=-0.8)
    net.tanks[["mixing", "mixing_fraction"]] = mixing, 0.3
    assert (wm.simulate(net).tanks[["in_m3", "out_m3"]] > 20).all().all()
    ours = {
        kind: wm.quality(net, kind, duration_s="30h") for kind in ("age", "sources", "chemical")
    }
    for series, kind, trace, tolerance in (
        (ours["age"].age_h, "age", "", 0.5),
        (ours["sources"].share_percent["R"], "trace", "R", 2),
        (ours["chemical"].concentration, "chemical", "", 0.02),
    ):
        theirs = epanet.quality(net, kind, trace=trace, tolerance=1e-4)
        assert epanet.share_within(series, theirs, tolerance) > 0.98
        assert epanet.share_within(series[["T"]], theirs, tolerance) > 0.9


@pytest.mark.parametrize(
    "reactions",
    [
        {"bulk_order": 0, "tank_order": 0, "bulk_reaction": -0.9},
        {"bulk_order": 2, "tank_order": 1.5, "bulk_reaction": -4},
        {"bulk_reaction": 3, "limiting_concentration": 2},
        {"bulk_order": 2, "bulk_reaction": -5, "limiting_concentration": 0.3},
        {"bulk_order": -1, "tank_order": -1, "bulk_reaction": -4, "limiting_concentration": 3},
        {"wall_reaction": -0.5},
        {"wall_reaction": -0.2, "diffusivity_m2_per_s": 0},
        {"wall_order": 0, "wall_reaction": -150},
        {"roughness_correlation": -40},
    ],
    ids=str,
)
def test_reactions_are_epanets(reactions):
    net = chlorinated(2, **reactions)
    ours = wm.quality(net).concentration
    assert epanet.share_within(ours, epanet.quality(net, "chemical", tolerance=1e-4), 0.01) > 0.98
    assert epanet.share_within(ours, wm.quality(chlorinated(2)).concentration, 0.02) < 0.7


@pytest.mark.parametrize(
    ("node", "kind", "strength"),
    [
        ("R", "concen", 2),
        ("J2-2", "concen", 3),
        ("J1-1", "mass", 200),
        ("J1-1", "setpoint", 1.4),
        ("J1-1", "flowpaced", 0.5),
        ("T", "flowpaced", 0.5),
    ],
)
def test_sources_of_a_chemical_are_epanets(node, kind, strength):
    net = chlorinated(3, bulk_reaction=-0.5)
    net.junctions.loc["J2-2", "demand_lps"] = -1.0
    without = wm.quality(net).concentration
    net.quality_sources.loc[0] = node, kind, strength, "day"
    ours = wm.quality(net).concentration
    assert epanet.share_within(ours, epanet.quality(net, "chemical", tolerance=1e-4), 0.02) > 0.97
    assert (ours - without).max().max() > 0.2


def test_the_booster_is_the_best_of_all_sites_and_doses():
    lines = [
        f"[JUNCTIONS]\nJ{n} 0 1\n[PIPES]\nP{n} {f'J{n - 1}' if n else 'R'} J{n} 900 150 120"
        for n in range(8)
    ]
    net = parse("\n".join([*lines, "[RESERVOIRS]\nR 90\n[TIMES]\nDuration 48"]))
    net.quality.kind, net.quality.bulk_reaction, net.reservoirs["initial_quality"] = (
        "chemical",
        -6,
        0.6,
    )

    def low_with(site, dose):
        changed = net.copy()
        changed.quality_sources.loc[0] = site, "flowpaced", dose, ""
        result = wm.quality(changed)
        return (
            result.summary["demand_below_limit_percent"]
            if result.concentration.max().max() <= 0.6001
            else 100
        )

    best = min(
        low_with(site, dose) for site in net.junctions.index for dose in np.arange(0.05, 0.6, 0.05)
    )
    result = wm.quality(net, boosters=3)
    assert result.boosters["below_limit_percent"].iloc[0] == approx(best)
    assert (
        result.summary["demand_below_limit_percent"]
        > best
        > result.boosters["below_limit_percent"].iloc[-1]
    )
    again = wm.quality(result.network)
    assert again.summary["demand_below_limit_percent"] == approx(
        result.boosters["below_limit_percent"].iloc[-1]
    )


def test_without_a_kind_it_does_what_the_file_asks(tmp_path):
    net = town(1, hours=3)
    net.quality.kind, net.quality.trace_node = "trace", "J0-0"
    result = wm.quality(net)
    assert (result.summary["duration_s"], list(result.share_percent)) == (3 * 3600, ["R", "J0-0"])
    assert (
        epanet.share_within(
            result.share_percent["J0-0"], epanet.quality(net, "trace", trace="J0-0"), 2
        )
        > 0.98
    )
    for ending in ".html", ".xlsx", ".csv", ".gpkg":
        result.save(tmp_path / f"r{ending}")
    assert (tmp_path / "r-share_percent-J0-0.csv").exists()
