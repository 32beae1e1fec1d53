"""Tanks whose links would open and shut within seconds, against their volumes and closed forms."""

import math

import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import brentq

import watermain as wm
from tests.networks import hazen_williams_loss, parse

DAY = "[TIMES]\nDuration 24\n"
BALANCED = "the flow that balances"
IN_SERIES = """
    [JUNCTIONS]
    inlet 15 0
    town 12 3
    [TANKS]
    upper 48 2.5 0 3 6 0
    lower 36 2.5 0 3 6 0
    [PIPES]
    rising inlet upper 250 200 130
    falling upper lower 150 200 130
    main lower town 500 100 130
    [CURVES]
    lift 25 50
"""
FEEDS = {
    "pump": "[RESERVOIRS]\nwell 12\n[PUMPS]\nfeed well inlet HEAD lift\n",
    "power": "[RESERVOIRS]\nwell 12\n[PUMPS]\nfeed well inlet POWER 12\n",
    "gravity": "[RESERVOIRS]\nspring 70\n[PIPES]\nfeed spring inlet 100 200 130\n",
}


def bucket(source_m, demand_lps=4, more=""):
    """A tank of six litres between a source and a consumer."""
    return parse(
        f"[JUNCTIONS]\ntown 5 {demand_lps}\n[RESERVOIRS]\nspring {source_m}\n"
        "[TANKS]\nbucket 30 1 0 3 0.05 0\n"
        f"[PIPES]\nfeed spring bucket 400 100 130\nmain bucket town 200 150 130\n{DAY}{more}"
    )


def feed_lps(fall_m):
    return brentq(lambda flow: hazen_williams_loss(flow, 400, 100, 130) - fall_m, 0, 100)


@pytest.mark.parametrize("feed", FEEDS.values(), ids=FEEDS)
def test_full_tanks_in_series_take_what_the_town_draws_and_what_they_have_room_for(feed):
    run = wm.simulate(parse(IN_SERIES + feed + DAY))
    stored = math.pi * 9 * (run.tanks["last_level_m"] - 2.5).sum()
    assert run.summary["supplied_m3"] == approx(3 * 86.4 + stored, rel=1e-4)
    assert run.tanks["last_level_m"].min() > 2.5
    assert run.summary["steps"] < 500


def test_a_pump_that_a_full_tank_shuts_in_is_named_and_so_are_flows_that_are_no_averages():
    said = " ".join(wm.simulate(parse(IN_SERIES + FEEDS["pump"] + DAY)).warnings)
    assert "without any flow" in said
    assert "h: feed" in said
    assert "are no averages" in said or BALANCED in said


def test_a_full_bucket_lets_in_what_goes_out():
    run = wm.simulate(bucket(55))
    assert list(run.flow_lps["feed"][1:]) == approx([4] * 24, rel=1e-3)
    assert run.summary["supplied_m3"] == approx(4 * 86.4, rel=1e-4)
    assert run.summary["steps"] < 100
    assert [w for w in run.warnings if "bucket holds no more than 5.9 L" in w]
    assert [w for w in run.warnings if BALANCED in w and "bucket" in w]


def test_a_bucket_stands_at_the_level_that_brings_in_what_goes_out():
    run = wm.simulate(bucket(33))
    level = 3 - hazen_williams_loss(4, 400, 100, 130)
    assert list(run.pressure_m["bucket"][2:]) == approx([level] * 23, abs=0.01)


@pytest.mark.parametrize("model", ["DDA", "PDA"])
def test_an_empty_bucket_passes_on_what_comes_in(model):
    run = wm.simulate(bucket(31, 9, f"[OPTIONS]\nDemand Model {model}\nRequired Pressure 20"))
    assert run.summary["consumed_m3"] == approx(86.4 * feed_lps(1), rel=2e-3)
    assert run.summary["unserved_m3"] == approx(86.4 * (9 - feed_lps(1)), rel=2e-3)
    assert run.tanks["empty_h"]["bucket"] > 8
    assert run.summary["steps"] < 2000


def test_controls_that_chatter_are_named_and_lose_no_water():
    controls = (
        "[CONTROLS]\nLINK feed OPEN IF NODE bucket BELOW 1\nLINK feed CLOSED IF NODE bucket ABOVE 2"
    )
    net = bucket(55, more=controls)
    net.tanks["diameter_m"] = 0.2
    run = wm.simulate(net, duration_s="3h")
    assert [w for w in run.warnings if "steps collapsed" in w and "feed" in w]
    assert run.summary["supplied_m3"] == approx(4 * 10.8, rel=2e-3)


STUDIES = {
    "solve": lambda net: wm.solve(net, at_s="2h"),
    "hydrants": lambda net: wm.hydrants(net, at_s="2h"),
    "vulnerability": lambda net: wm.vulnerability(net, valves="N", at_s="2h"),
    "check": wm.check,
    "quality": lambda net: wm.quality(net, "age", duration_s="24h"),
    "size-tank": lambda net: wm.size_tank(net, "bucket"),
    "compare": lambda net: wm.compare(net, bucket(60)),
    "reduce": wm.reduce,
    "cost": lambda net: wm.cost(net, investments=pd.DataFrame({"amount": [1]})),
}


@pytest.mark.parametrize("study", STUDIES.values(), ids=STUDIES)
def test_a_run_inside_any_study_names_its_restless_tank(study):
    assert [w for w in study(bucket(55)).warnings if BALANCED in w and "bucket" in w]


def test_an_ordinary_full_tank_raises_no_doubt():
    net = bucket(55)
    net.tanks["diameter_m"] = 8.0
    run = wm.simulate(net)
    assert run.tanks["max_level_m"]["bucket"] == approx(3)
    assert run.warnings == []
