import math

import numpy as np
import pytest
from pytest import approx

import watermain as wm
from tests.epanet import Epanet
from tests.epanet import run as epanet_run
from tests.flushing import Flusher, every_hydrant, replayed
from tests.networks import hazen_williams_loss, parse, town
from watermain._views.report import report_html

NET = town(5, 6, hours=24)
NET.junctions["demand_lps"] *= 0.1
RING = """[RESERVOIRS]\nR 60\n[JUNCTIONS]\nA 0\nB 0 0.001\n[PIPES]\nfeed R A 50 150 120
north A B 400 100 120\nsouth A B 300 100 120\n[COORDINATES]\nR 0 0\nA 50 0\nB 350 0"""
RING_VALVES = [(id, end) for id in ("north", "south") for end in "AB"]


@pytest.fixture(scope="module")
def result():
    return wm.flush(NET, valves="N")


def test_each_side_of_a_ring_is_scoured_with_the_other_shut():
    result = wm.flush(parse(RING), valves=[("north", "B"), ("south", "B")])
    ring = result.scoured.merge(result.closures, on="run", suffixes=("", "_shut")).merge(
        result.runs
    )
    assert result.scoured["link"].iloc[0] == "feed"
    assert dict(zip(ring["link"], ring["link_shut"], strict=True)) == {
        "north": "south",
        "south": "north",
    }
    assert ring["flow_lps"].tolist() == approx([1.5 * math.pi * 2.5] * 2, rel=0.02)
    assert (ring["duration_s"] // 60).tolist() == np.ceil(2 * ring["length_m"] / 1.52 / 60).tolist()
    assert result.summary["valve_operations"] == 4


def test_a_ring_without_valves_is_scoured_in_one_run():
    result = wm.flush(parse(RING), valves=[("feed", "A")])
    assert result.pipes["run"].tolist() == [1, 2, 2]


def test_every_run_replays_and_beats_opening_every_hydrant(result):
    lowest, velocities = replayed(NET, result)
    assert lowest == approx(result.runs["min_pressure_m"].to_numpy(), abs=0.01)
    assert velocities == approx(result.scoured["velocity_mps"].to_numpy(), abs=0.002)
    assert velocities.min() >= 1.5 and lowest.min() >= 14
    length, water = every_hydrant(NET)
    assert result.summary["scoured_m"] >= length - 1e-6
    assert result.summary["water_m3"] / result.summary["scoured_m"] < water / length


def test_no_run_draws_hard_through_a_dirty_main_unannounced(result):
    quiet = result.runs.query("stirred_m == 0")
    assert len(quiet) > 0.6 * len(result.runs)
    with Epanet(NET, 1e-6) as peer:
        flusher = Flusher(peer, NET)
        usual = wm.deposits(NET).pipes["max_velocity_mps"]
        for run in quiet.itertuples():
            shut = result.closures["link"][result.closures["run"] == run.run]
            velocities = flusher.draw(run.hydrant, run.flow_lps, shut)[1]
            assert (velocities < np.maximum(1.5 * usual, usual + 0.5))[
                ~(result.pipes["run"] <= run.run)
            ].all()


def test_the_valve_operations_lead_to_each_runs_closures_and_back(result):
    shut = set()
    for run in result.runs["run"]:
        own = result.operations[result.operations["run"] == run].groupby("action")["link"].agg(set)
        shut |= own.get("close", set())
        assert shut == {*result.closures["link"][result.closures["run"] == run]}
        shut -= own.get("reopen", set())
    assert not shut
    assert report_html(result, None).count("<article") == len(result.runs)


def test_the_quick_mode_closes_nothing():
    result = wm.flush(NET, quick=True)
    assert result.closures.empty
    assert replayed(NET, result)[1].min() >= 1.5


def test_chosen_mains_are_reached_first(result):
    last = result.scoured.query("run == 25")["link"].iloc[0]
    assert wm.flush(NET, valves="N", first=[last]).pipes["run"][last] < 20
    short = wm.flush(NET, valves="N", first="deposits", max_runs=3)
    assert len(short.runs) == 3
    assert "the programme ends before it" in {*short.pipes["reason"]}


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"residual_pressure_m": 55}, "pressure would fall"),
        ({"max_flow_lps": 5}, "cannot draw enough"),
        ({"hydrants": "A"}, "no hydrant"),
    ],
)
def test_a_main_that_cannot_be_scoured_says_why(options, reason):
    assert reason in wm.flush(parse(RING), valves=RING_VALVES, **options).pipes["reason"]["north"]


def test_shear_is_the_weight_of_the_lost_head():
    net = parse(RING.replace("0.001", "4").replace("south A B 300 100 120", ""))
    pipe = wm.deposits(net).pipes.loc["north"]
    assert pipe["max_shear_pa"] == approx(
        9810 * 0.1 / 4 * hazen_williams_loss(4, 1, 100, 120), rel=1e-3
    )
    assert pipe["max_velocity_mps"] == approx(0.509, abs=1e-3)
    assert wm.deposits(net, velocity_mps=0.3).pipes["is_settling"].tolist() == [True, False]


def test_reversals_are_those_of_epanets_run():
    net = town(1, hours=24)
    velocities = epanet_run(net, 1e-7)[1] / (math.pi / 4000 * net.pipes["diameter_mm"] ** 2)
    turns = np.sign(velocities.where(velocities.abs() > 0.005)).ffill().diff().abs().sum() / 2
    assert turns.max() > 2
    assert wm.deposits(net).pipes["reversals_per_day"].to_dict() == turns.to_dict()


def test_a_hydrant_a_shutdown_and_a_scenario_stir_what_they_speed_up():
    net, valves = (
        parse(RING.replace("0.001", "6")),
        RING_VALVES,
    )
    (closed := net.copy()).pipes.loc["south", "status"] = "closed"
    net.add_scenario("closed", closed)
    for change in {"shutdown": "south", "valves": valves}, {"change": "closed"}:
        assert wm.deposits(net, **change).pipes["is_stirred"].tolist() == [False, True, False]
    assert wm.deposits(net, hydrant="A", flow_lps=20).pipes["is_stirred"].tolist() == [
        True,
        False,
        False,
    ]
    for duration in None, "2h":
        warnings = wm.shutdown(net, "south", valves=valves, duration_s=duration).warnings
        assert any("discolour" in text and "north" in text for text in warnings)


def test_a_node_that_is_in_suction_anyway_holds_nothing_up():
    net = parse(RING + "\n[JUNCTIONS]\nhill 70\n[PIPES]\nup A hill 10 100 120")
    assert wm.flush(net, valves=RING_VALVES).pipes["run"][["north", "south"]].notna().all()
