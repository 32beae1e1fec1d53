import numpy as np
import pandas as pd
import pytest
from pytest import approx

import watermain as wm
from tests.networks import ONE_PIPE, PIPE, assert_same_network, parse, town


def test_rows_added_with_pandas_get_defaults():
    net = parse(ONE_PIPE)
    net.junctions.loc["B", ["elevation_m", "demand_lps"]] = 5, 2
    net.pipes = pd.concat(
        [net.pipes, pd.DataFrame({"from_node": "A", "to_node": "B"} | PIPE, ["Q"])]
    )
    assert wm.solve(net).links["flow_lps"].to_dict() == approx({"P": 10, "Q": 2})


@pytest.mark.parametrize(
    ("table", "id", "column", "value", "complaint"),
    [
        ("pipes", "P", "diameter_mm", 0.0, "Pipe P has diameter_mm 0"),
        ("pipes", "P", "length_m", np.nan, "Pipe P has no length_m"),
        ("pipes", "P", "status", "shut", "Choose from open and closed"),
        ("pipes", "P", "to_node", "R", "starts and ends at one node"),
        ("junctions", "A", "demand_lps", np.inf, "Junction A has demand_lps inf"),
        ("junctions", "A", "pattern", "none", "names the pattern none"),
    ],
)
def test_faulty_edits_are_named(table, id, column, value, complaint):
    net = parse(ONE_PIPE)
    getattr(net, table).loc[id, column] = value
    with pytest.raises(wm.InputError, match=complaint):
        wm.solve(net)


def test_adding_refuses_taken_ids_and_unknown_columns():
    net = parse(ONE_PIPE)
    with pytest.raises(wm.InputError, match="already a node R"):
        net.add_junction("R", elevation_m=1)
    with pytest.raises(wm.InputError, match="Did you mean elevation_m"):
        net.add_junction("B", elevation=1)


def test_a_network_without_a_source_is_refused():
    with pytest.raises(wm.InputError, match="no source"):
        wm.solve(parse("[JUNCTIONS]\nA 1\nB 1\n[PIPES]\nP A B 1 100 100"))


@pytest.mark.parametrize(
    "study", [wm.solve, wm.simulate, wm.sensitivity, wm.hydrants, wm.reinforce]
)
def test_no_study_changes_its_network(study):
    net = town(2, devices=["pump", "PRV"], hours=3)
    before = net.copy()
    study(net)
    assert_same_network(net, before)


def _lengths(net):
    return wm.reinforce(net, 150, method="exhaustive").candidates["length_m"]


@pytest.mark.parametrize("unit", ["feet", "degrees", "drawing"])
def test_distances_are_true_in_any_coordinates(unit):
    net, other = town(4), town(4)
    for table in other.junctions, other.tanks, other.reservoirs:
        if unit == "degrees":  # metres in a degree at 60° north
            table["x"], table["y"] = 25 + table["x"] / 55800.0, 60 + table["y"] / 111412.3
        else:
            table[["x", "y"]] /= 0.3048 if unit == "feet" else 17.0
    np.testing.assert_allclose(_lengths(other), _lengths(net), rtol=1e-3)


def test_without_coordinates_reinforce_refuses():
    with pytest.raises(wm.InputError, match=r"\[COORDINATES\]"):
        wm.reinforce(parse(ONE_PIPE), 100)
