"""The hour of peak demand, and what answers say of their hour."""

import pytest

import watermain as wm
from tests.networks import parse
from watermain._network.validation import checked
from watermain._studies.hours import cycle_s, demand_extremes

HOUR = 3600


def two_consumers(times="", patterns="day 0.5 1 2 0.5", more=""):
    return parse(
        f"[JUNCTIONS]\nA 0 10 day\nB 0 2\n[RESERVOIRS]\nR 60\n[PIPES]\nP R A 500 200 120\n"
        f"Q A B 500 150 120\n[PATTERNS]\n{patterns}\n[TIMES]\n{times}\n{more}"
    )


@pytest.mark.parametrize(
    ("net", "cycle_h", "least_h", "peak_h"),
    [
        ({}, 24, 0, 2),
        ({"times": "Duration 1:00"}, 24, 0, 2),
        ({"times": "Pattern Start 3:00"}, 24, 0, 3),
        ({"times": "Pattern Timestep 18:00"}, 72, 0, 36),
        ({"times": "Pattern Timestep 18:00\nDuration 30:00"}, 30, 0, 18),
        ({"times": "Pattern Timestep 100:00"}, 168, 0, 100),
        ({"patterns": "day 0.5 1 2 0.5\n1 1 9 1 0"}, 24, 3, 1),
        ({"patterns": "day 1 1\nmill 1 0 0 0 0 3", "more": "[DEMANDS]\nB 2\nB 5 mill"}, 24, 1, 5),
        ({"patterns": "day 1 1\nunused 1 2"}, 0, 0, 0),
    ],
)
def test_the_peak_is_found_from_the_patterns(net, cycle_h, least_h, peak_h):
    arrays = checked(two_consumers(**net))
    assert cycle_s(arrays) == cycle_h * HOUR
    assert demand_extremes(arrays) == (least_h * HOUR, peak_h * HOUR)


def test_an_answer_gives_its_demand_level_and_warns_far_from_the_peak():
    start, peak = (wm.solve(two_consumers(), at_s=at) for at in (0, "Peak"))
    assert start.summary["hour_demand_lps"] == pytest.approx(7)
    assert start.summary["demand_of_mean_percent"] == pytest.approx(100 * 7 / 12)
    assert start.summary["demand_of_peak_percent"] == pytest.approx(100 * 7 / 22)
    assert "2:00. Use --at peak" in start.warnings[0]
    assert (peak.summary["at_s"], peak.warnings) == (2 * HOUR, [])
    assert peak.summary["delivered_lps"] == pytest.approx(22)


def test_the_worst_hour_is_for_hydrants_alone():
    with pytest.raises(wm.InputError, match="Only hydrants and plan"):
        wm.solve(two_consumers(), at_s="worst")
