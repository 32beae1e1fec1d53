"""Real networks of the Sopron region, against a separate loop-flow solver and published results."""

import pytest
from pytest import approx

import watermain as wm
from tests.reference_data import cases, load, thorough

REFERENCE = load("sopron/reference.json")
LIMITS = [(name, limit) for name, known in REFERENCE.items() for limit in known["best_pipe"]]


def network(data, name):
    return wm.read(data / "sopron" / f"{name}.inp")


@pytest.mark.parametrize("name", cases(REFERENCE))
def test_sensitivities_and_hydrants(data, name):
    net, known = network(data, name), REFERENCE[name]
    found = wm.info(net).summary | wm.sensitivity(net).summary
    for key in "junctions", "pipe_length_m", "mean_m_per_lps", "peak_m_per_lps":
        assert found[key] == approx(known[key], rel=0.005)
    if "mean_hydrant_flow_lps" in known:
        mean = wm.hydrants(net).summary["mean_flow_lps"]
        assert mean == approx(known["mean_hydrant_flow_lps"], rel=0.005)


@pytest.mark.parametrize("case", cases(LIMITS), ids=str)
def test_screening_finds_the_best_pipe(data, case):
    name, limit = case
    known = REFERENCE[name]["best_pipe"][limit]
    found = wm.reinforce(network(data, name), limit, top=1).summary
    assert found["pairs"] == known["pairs"]
    assert found["gain_percent"] == approx(known["gain_percent"], abs=0.1)
    if "hydrant_gain_percent" in known:
        assert found["hydrant_gain_percent"] == approx(known["hydrant_gain_percent"], abs=0.05)


@pytest.mark.parametrize(
    "name", cases((n for n, limit in LIMITS if limit == "100"), slow=["villasor"])
)
def test_exhaustive_search_proves_the_best_pipe(data, name):
    known = REFERENCE[name]["best_pipe"]["100"]
    found = wm.reinforce(network(data, name), 100, method="exhaustive", top=1).summary
    assert found["proven"]
    assert found["evaluated"] == known["pairs"]
    assert found["gain_percent"] == approx(known["gain_percent"], abs=0.1)


@pytest.mark.parametrize(
    ("name", "limit", "published_m", "published_percent"),
    [("nagycenk", "1%", 22.39, 6.74), ("csapod", "1%", 15.7, 11.41), ("csapod", "10%", 550, 33.39)],
)
def test_published_pipes(data, name, limit, published_m, published_percent):
    """The lengths and the gains in capacity that Huzsvár, Wéber and Hős report."""
    best = wm.reinforce(network(data, name), limit, loss=0).candidates.iloc[0]
    known = REFERENCE[name]["best_pipe"][limit]
    assert {best["from_node"], best["to_node"]} == set(known["nodes"])
    assert best["length_m"] == approx(known["length_m"], abs=0.01)
    assert best["length_m"] == approx(published_m, rel=0.005)
    assert best["hydrant_gain_percent"] == approx(published_percent, rel=0.04)


@pytest.mark.parametrize("name", ["csapod", "nagycenk"])
def test_flagged_winners_come_with_the_best_sound_pipe(data, name):
    net = network(data, name)
    screened, proven = (wm.reinforce(net, 100, method=m) for m in ("screened", "exhaustive"))
    assert "short-circuit" in screened.candidates["flags"][0]
    assert screened.unflagged["flags"][0] == ""
    best_sound = proven.summary["unflagged_gain_percent"]
    assert screened.summary["unflagged_gain_percent"] == approx(best_sound, abs=0.1)


@pytest.mark.parametrize("name", ["csapod", "nagycenk", "sanchegy"])
def test_genetic_search_comes_close(data, name):
    net, best = network(data, name), REFERENCE[name]["best_pipe"]["1%"]["gain_percent"]
    runs = (wm.reinforce(net, "1%", method="genetic", seed=s, top=1) for s in range(3))
    assert all(run.summary["gain_percent"] >= 0.99 * best for run in runs)


def test_fire_flow_search_beats_the_published_pipe(data):
    plan = wm.reinforce(network(data, "csapod"), "10%", objective="fire-flow", loss=0)
    assert plan.summary["gain_percent"] > 34.5


@pytest.mark.parametrize("name", cases(REFERENCE))
def test_segments_and_vulnerability(data, name):
    found, known = wm.vulnerability(network(data, name)).summary, REFERENCE[name]
    assert (found["segments"], found["valves"]) == (known["segments"], known["valves"])
    assert found["homogeneity"] == approx(known["homogeneity"], abs=0.01)
    assert found["vulnerability"] == approx(known["vulnerability"], rel=0.01)


@pytest.mark.parametrize("name", ["csapod", "ivan", thorough("vashegy")])
def test_placement_is_no_worse_than_plain_annealing(data, name):
    found = wm.place_valves(network(data, name), curve=False).summary
    assert round(found["after"], 5) <= REFERENCE[name]["vulnerability_after_moving_valves"]
