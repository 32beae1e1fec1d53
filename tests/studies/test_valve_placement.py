"""Placing valves, against brute force."""

from itertools import combinations

import pytest
from pytest import approx

import watermain as wm
from tests.networks import links_of, parse, town
from tests.studies.test_valves import LOOP, pairs, random_valves

TODAY = [("2", "A"), ("4", "C"), ("6", "E")]


def gamma(net, valves):
    return wm.vulnerability(net, valves=valves).summary["vulnerability"]


def places(net):
    return [(id, end) for id, ends in links_of(net).items() for end in ends]


@pytest.fixture(scope="module", params=[300, 90], ids=["ample", "short of pressure"])
def judged(request):
    """A network, and Γ for every layout of three valves."""
    net = parse(LOOP.replace("400 300", f"400 {request.param}"))
    return net, {frozenset(layout): gamma(net, layout) for layout in combinations(places(net), 3)}


@pytest.mark.parametrize("method", ["annealing", "genetic"])
def test_the_best_layout_is_found(judged, method):
    net, known = judged
    result = wm.place_valves(net, valves=TODAY, method=method, curve=False)
    assert result.summary["before"] == approx(known[frozenset(TODAY)])
    assert result.summary["after"] == approx(known[frozenset(pairs(result.valves))])
    assert result.summary["after"] == approx(min(known.values()))


@pytest.mark.parametrize(
    ("options", "is_allowed"),
    [
        ({"move": 1}, lambda layout: len(layout - {*TODAY}) <= 1),
        ({"keep": TODAY[2:]}, lambda layout: TODAY[2] in layout),
        (
            {"barred": [("5", ""), ("6", "D")]},
            lambda layout: not layout & {("5", "B"), ("5", "D"), ("6", "D")},
        ),
    ],
)
def test_limits_are_kept_and_the_best_within_them_found(judged, options, is_allowed):
    net, known = judged
    result = wm.place_valves(net, valves=TODAY, curve=False, **options)
    assert is_allowed(pairs(result.valves))
    assert result.summary["after"] == approx(min(v for k, v in known.items() if is_allowed(k)))


def test_added_valves_come_in_order_of_benefit(judged):
    net, known = judged
    result = wm.place_valves(net, valves=TODAY[:1], add=2)
    assert result.summary["after"] == approx(min(v for k, v in known.items() if TODAY[0] in k))
    first, second = result.changes[["link", "node"]].itertuples(index=False, name=None)
    after_one = gamma(net, [TODAY[0], first])
    assert after_one <= gamma(net, [TODAY[0], second])
    assert result.changes["vulnerability"].tolist() == approx([after_one, result.summary["after"]])


def test_the_topological_objective():
    net = parse(LOOP)

    def cost(summary):
        return 1 / summary["segments"] + summary["homogeneity"]

    best = min(cost(wm.segments(net, valves=v).summary) for v in combinations(places(net), 3))
    result = wm.place_valves(net, count=3, objective="topological", curve=False)
    assert cost(result.summary) == approx(best)
    assert result.summary["after"] == approx(gamma(net, result.valves))


def test_the_saved_network_carries_the_layout(tmp_path):
    net = town(1, devices=["ISO", "ISO", "pump", "ISO"])
    result = wm.place_valves(net)
    wm.write(result.network, tmp_path / "new.inp")
    again = wm.vulnerability(wm.read(tmp_path / "new.inp"))
    assert pairs(again.valves) == pairs(result.valves)
    assert again.summary["vulnerability"] == approx(result.summary["after"])
    assert result.curve["vulnerability"].is_monotonic_decreasing
    assert len(result.curve) > 3


def test_a_seed_gives_one_answer_on_any_number_of_threads():
    net = town(4, side=9)
    options = {"valves": random_valves(net, 0, 12), "curve": False, "seed": 5}
    one, two = (wm.place_valves(net, threads=n, **options) for n in (1, 2))
    assert pairs(one.valves) == pairs(two.valves)
    assert one.summary["after"] < one.summary["before"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"count": 99}, "99 valves do not fit"),
        ({"count": 2, "add": 1}, "not both"),
        ({"move": 1, "method": "genetic"}, "Use annealing"),
    ],
)
def test_impossible_requests_are_refused(options, message):
    with pytest.raises(wm.InputError, match=message):
        wm.place_valves(parse(LOOP), valves=TODAY, **options)
