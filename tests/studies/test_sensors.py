from itertools import combinations

import pytest
from pytest import approx

import watermain as wm
from tests.networks import town, with_demand


@pytest.fixture(scope="module")
def net():
    return town(5, 4)


def test_loggers_for_bursts_cover_as_much_as_the_best_pair(net):
    before, ends = (
        wm.solve(net).nodes["head_m"],
        net.pipes.melt("length_m", ["from_node", "to_node"]),
    )
    lengths = ends.groupby("value")["length_m"].sum()[net.junctions.index]
    noticed = {
        id: before - wm.solve(with_demand(net, [id], 3)).nodes["head_m"] > 0.25
        for id in lengths.index
    }

    def cover(pair):
        return (
            100
            * sum(lengths[id] for id, seen in noticed.items() if seen[list(pair)].any())
            / lengths.sum()
        )

    result = wm.place_sensors(net, 2, purpose="bursts", burst_lps=3, noise_m=0.25)
    assert result.summary["covered_percent"] == approx(cover(result.sensors["id"]))
    assert 10 < result.summary["covered_percent"] < 100
    assert cover(result.sensors["id"]) == approx(max(map(cover, combinations(lengths.index, 2))))


def test_existing_loggers_count_and_only_candidates_are_taken(net):
    first = wm.place_sensors(net, 1)
    more = wm.place_sensors(net, 2, existing=first.sensors["id"], candidates="J0-0,J1-1,J3-3")
    assert more.summary["covered_before_percent"] == approx(first.summary["covered_percent"])
    assert set(more.sensors["id"]) <= {"J0-0", "J1-1", "J3-3"} - set(first.sensors["id"])
    with pytest.raises(wm.InputError, match="Only 1"):
        wm.place_sensors(net, 2, candidates="J0-0")


def test_the_governing_source_is_the_one_whose_level_the_head_follows(net):
    raised = net.copy()
    raised.tanks["level_m"] += 0.01
    rise = (wm.solve(raised).nodes["head_m"] - wm.solve(net).nodes["head_m"])[net.junctions.index]
    nodes = wm.place_sensors(net, 1).nodes
    assert (nodes["governed_by"] == "T").tolist() == (rise > 0.005).tolist()
    assert nodes["sway_percent"].to_numpy() == approx(
        100 * (0.5 + abs(rise.to_numpy() / 0.01 - 0.5)), abs=0.3
    )
    assert set(nodes["governed_by"]) == {"R", "T"}
