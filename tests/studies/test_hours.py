"""The hour of peak demand, and what answers say of their hour."""

from functools import partial

import pytest

import watermain as wm
from tests.epanet import pressures_in_a_fire
from tests.networks import hazen_williams_loss, parse
from tests.studies.test_schedule import works
from tests.studies.test_sizing import CATALOGUE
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
    assert "2:00. Use `at_s='peak'`" in start.warnings[0]
    assert (peak.summary["at_s"], peak.warnings) == (2 * HOUR, [])
    assert peak.summary["delivered_lps"] == pytest.approx(22)


def test_the_worst_hour_is_for_hydrants_alone():
    with pytest.raises(wm.InputError, match="'worst' is not understood"):
        wm.solve(two_consumers(), at_s="worst")


@pytest.mark.parametrize(
    "study",
    [
        wm.sensitivity,
        wm.compare,
        partial(wm.shutdown, link="Q", valves="N"),
        partial(wm.vulnerability, valves="N"),
        partial(wm.place_valves, valves="N-1", curve=False, time_limit_s=0.1),
        partial(wm.place_sensors, count=1),
        partial(wm.surge, duration_s=1),
        partial(wm.size_pipes, catalogue=CATALOGUE, min_pressure_m=20, front=False),
    ],
    ids=lambda study: getattr(study, "func", study).__name__,
)
def test_every_study_of_a_state_takes_the_peak(study):
    start, peak = (study(two_consumers(), at_s=at) for at in (0, "peak"))
    assert sum("Use `at_s='peak'`" in text for text in start.warnings) == 1
    assert not any("`at_s='peak'`" in text for text in peak.warnings)
    assert (peak.summary["at_s"], peak.summary["hour_demand_lps"]) == (2 * HOUR, pytest.approx(22))


def test_a_schedule_can_begin_at_the_peak():
    net = works()
    net.patterns["day"], net.junctions["pattern"] = [0.9, 1.1], "day"
    plan = wm.schedule(net, at_s="peak", time_limit_s=1)
    assert plan.summary["at_s"] == net.times.pattern_step_s


@pytest.mark.parametrize("study", [wm.simulate, wm.quality, wm.reduce])
def test_a_run_without_a_duration_says_that_it_misses_the_peak(study):
    assert "comes at 2:00. Give a `duration_s`" in " ".join(study(two_consumers()).warnings)


@pytest.mark.parametrize("times", ["", "Duration 24:00\nReport Timestep 4:00"])
def test_the_audit_judges_the_peak_that_the_run_would_miss(times):
    result = wm.check(two_consumers(times), limits={"min_pressure_m": 59})
    lowest = 60 - hazen_williams_loss(22, 500, 200, 120) - hazen_williams_loss(2, 500, 150, 120)
    found = result.violations.set_index("check").loc["low pressure"]
    assert (found["state"], found["value"]) == ("peak hour, 2:00", pytest.approx(lowest, abs=1e-3))


@pytest.mark.parametrize("at_s", [None, [0, "peak"]])
def test_fires_burn_at_the_peak_of_a_model_without_a_duration(at_s):
    design = wm.size_pipes(two_consumers(), CATALOGUE, 20, fires={"B": 15}, at_s=at_s, front=False)
    pressure = pressures_in_a_fire(design.network, "B", 15, 2)["B"]
    assert pressure >= 14
    assert design.states["pressure_m"].iloc[-1] == pytest.approx(pressure, abs=0.01)
