"""What is judged: the repeated operation, the settled cycle, and the right side of a limit."""

import math

import pytest
from pytest import approx

import watermain as wm

HOUR = 3600
TRAVEL_H = 5000 * math.pi * 0.15**2 / 0.002 / HOUR  # about 49


def main_line(hours=24):
    net = wm.Network()
    net.add_reservoir("R", head_m=50)
    net.add_junction("A", elevation_m=0)
    net.add_junction("B", elevation_m=0, demand_lps=2)
    net.add_pipe("RA", "R", "A", length_m=0.01, diameter_mm=300, roughness=120)
    net.add_pipe("AB", "A", "B", length_m=5000, diameter_mm=300, roughness=120)
    net.times.duration_s, net.quality.kind = hours * HOUR, "chemical"
    return net


def chlorinated():
    net = main_line()
    net.reservoirs["initial_quality"], net.quality.bulk_reaction = 1.0, -0.5
    return net


def test_chlorine_is_judged_once_it_has_settled():
    result = wm.quality(chlorinated())
    assert result.concentration.index[-1] == 24 * HOUR
    assert result.concentration["B"].max() == 0
    assert result.summary["nodes_below_limit"] == 0
    assert result.summary["mean_concentration"] == approx(math.exp(-0.5 * TRAVEL_H / 24), rel=0.005)


def test_a_given_duration_that_is_too_short_to_settle_is_warned_of():
    short, long = (wm.quality(chlorinated(), duration_s=d).warnings for d in ("1d", "5d"))
    assert "has not settled" in " ".join(short)
    assert "has not settled" not in " ".join(long)


def test_a_contaminant_is_judged_by_too_much_over_the_whole_run():
    net = main_line(hours=120)
    net.patterns["pulse"] = [1.0] * 3 + [0.0] * 120
    net.quality_sources.loc[0] = {
        "node": "A",
        "type": "setpoint",
        "strength": 4,
        "pattern": "pulse",
    }
    result = wm.quality(net)
    assert (result.summary["role"], result.summary["nodes_below_limit"]) == ("contaminant", 0)
    assert result.summary["nodes_over_limit"] == 1
    assert result.summary["max_concentration"] == approx(4, rel=0.01)
    assert result.nodes["arrival_s"]["B"] == math.ceil(TRAVEL_H) * HOUR
    assert wm.quality(net, max_concentration=5).summary["nodes_over_limit"] == 0
    assert wm.quality(net, role="disinfectant").summary["nodes_below_limit"] == 1


@pytest.mark.parametrize(
    ("name", "role"),
    [
        ("TOT-CL2", "disinfectant"),
        ("Cloro", "disinfectant"),
        ("Chloroform", "contaminant"),
        ("Chloride", "contaminant"),
        ("Arsenic", "contaminant"),
    ],
)
def test_the_name_tells_the_role(name, role):
    (net := chlorinated()).quality.chemical = name
    assert wm.quality(net).summary["role"] == role


def two_sources():
    """The second source is open for six hours of the model's one day."""
    net = main_line()
    net.pipes["length_m"] = 10.0
    net.add_reservoir("S", head_m=60)
    net.add_pipe("SA", "S", "A", length_m=10, diameter_mm=50, roughness=120, status="closed")
    for hour, status in (6, "open"), (12, "closed"):
        net.controls.append(wm.Control(wm.Action("SA", status), "time", hour * HOUR))
    return net


def test_a_run_until_the_days_repeat_repeats_the_timed_controls():
    result = wm.quality(two_sources(), "sources")
    assert result.sources["demand_percent"]["S"] == approx(25, abs=1)
    assert "repeated every 24 h" in " ".join(result.warnings)


@pytest.mark.parametrize("study", [wm.simulate, wm.quality])
def test_a_given_longer_duration_says_that_they_do_not_repeat(study):
    own, longer = (" ".join(study(two_sources(), duration_s=d).warnings) for d in ("1d", "2d"))
    assert "do not repeat" in longer
    assert "do not repeat" not in own


def test_the_lake_of_net3_keeps_its_share_or_a_warning_says_why_not(data):
    net = wm.read(data / "epanet" / "Net3.inp")
    settled, long = (wm.quality(net, "sources", duration_s=d) for d in (None, "18d"))
    assert settled.sources["demand_percent"]["Lake"] == approx(17, abs=1)
    assert "do not repeat" in " ".join(long.warnings)
