"""A tank with a steady inflow, whose mass curve can be summed by hand."""

import pytest
from pytest import approx

import watermain as wm
from tests.networks import hazen_williams_loss, parse

TOWER = """
    [JUNCTIONS]
    Works 0 -10 steady
    Town 18 10 day
    [TANKS]
    T 38 3 0 6 {diameter} 0
    [PIPES]
    up Works T 10 200 130
    down T Town 600 150 130
    [PATTERNS]
    steady 1
    day 1.5 0.2 0.6 1.7
    [TIMES]
    Duration 24
    Pattern Timestep 6:00
"""
BALANCING = (0.7 + 0.5) * 10 * 6 * 3.6  # the evening's and the next morning's excess
LEVEL = 18 + 18 + hazen_williams_loss(17, 600, 150, 130) - 38


@pytest.mark.parametrize("diameter", [12, 5])
def test_volumes_and_the_lowest_level(diameter):
    net = parse(TOWER.format(diameter=diameter))
    result = wm.size_tank(net, "T", fire_flow_lps=20, fire_duration_s="3h", min_pressure_m=18)
    summary, close = result.summary, 1e-4 if diameter == 12 else 0.02  # a full tank shuts its inlet
    assert summary["balancing_m3"] == approx(BALANCING, rel=close)
    assert summary["volume_m3"] == approx(1.25 * (BALANCING + 216), rel=close)
    assert summary["min_level_m"] == approx(LEVEL, abs=0.002)
    assert (summary["governing_node"], summary["governing_time_s"] // 21600) == ("Town", 3)
    area = 3.14159 / 4 * result.network.tanks["diameter_m"]["T"] ** 2
    assert area == approx(max(summary["volume_m3"] / 6, BALANCING / (6 - LEVEL)), rel=10 * close)
    assert any("runs empty" in text for text in result.warnings) == (diameter == 5)


def test_a_short_supply_and_an_unreachable_pressure_are_said():
    net = parse(TOWER.format(diameter=30))
    net.junctions.loc["Works", "demand_lps"] = -6
    result = wm.size_tank(net, "T", min_pressure_m=40)
    assert "lower than it began" in result.warnings[0]
    assert "left out: Town" in result.warnings[1]


def test_only_a_tank_is_sized():
    with pytest.raises(wm.InputError, match="Town is no tank"):
        wm.size_tank(parse(TOWER.format(diameter=9)), "Town")


def test_a_tank_that_is_never_drawn_on_is_warned_of():
    net = parse(TOWER.format(diameter=30))
    net.junctions.loc["Works", "demand_lps"] = -20
    result = wm.size_tank(net, "T")
    assert result.summary["balancing_m3"] == 0
    assert "T is hardly drawn on" in result.warnings[0]
