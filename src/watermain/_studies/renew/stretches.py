"""Stretches: mains that adjoin and are together just long enough to be worth a crew's visit."""

from collections import defaultdict
from collections.abc import Collection

import numpy as np

from watermain._engine.model.records import Floats
from watermain._studies.progress import heartbeat
from watermain._studies.renew.offers import Offers
from watermain._studies.valves.places import valve_links

Stretch = frozenset[int]

_MOST_ENTRIES, _FEW = 600, 3  # pipes, in all stretches that have more than a few
_WIDTH = 6  # how many stretches are kept around one main
_LEAST_SEEDS, _SPARE = 200, 3  # mains are looked at until they would use the budget so many times


def neighbours(offers: Offers) -> list[set[int]]:
    """By pipe, those that can be renewed and meet it at a junction or across an isolation valve."""
    arrays = offers.arrays
    places = np.arange(len(arrays.node_ids))
    for link in valve_links(arrays):
        places[places == places[arrays.ends[1][link]]] = places[arrays.ends[0][link]]
    ends = places[np.array(arrays.ends)[:, arrays.span["pipes"]]].T.tolist()
    meeting = defaultdict[int, set[int]](set)
    for pipe in np.flatnonzero(np.isfinite(offers.usual_costs)).tolist():
        for node in ends[pipe]:
            meeting[node].update([pipe] * (node < arrays.count("junctions")))
    return [(meeting[start] | meeting[end]) - {pipe} for pipe, (start, end) in enumerate(ends)]


def promising_stretches(
    offers: Offers,
    adjoining: list[set[int]],
    savings: Floats,
    budget: float,
    least_m: float,
    wanted: Collection[int],
) -> list[Stretch]:
    """Those around the mains that save most for their cost, and around the `wanted` ones."""
    costs, lengths = offers.usual_costs, offers.arrays.pipes["length_m"].tolist()
    order = np.flatnonzero(costs <= budget)
    order = order[np.argsort(-savings[order] / costs[order], kind="stable")]
    spent = costs[order].cumsum()
    last = order[spent.searchsorted(budget) :][:1]
    # What a main saves beyond what its money would save elsewhere.
    worths = (savings - np.nan_to_num(costs, posinf=0) * (savings / costs)[last].sum()).tolist()
    seeds = order[: max(_LEAST_SEEDS, int(spent.searchsorted(_SPARE * budget)))].tolist()
    found: dict[Stretch, None] = {}
    for seed in dict.fromkeys([*seeds, *wanted]):
        heartbeat()
        found |= dict.fromkeys(_around(seed, adjoining, lengths, worths, least_m))
    offered = [own for own in found if costs[list(own)].sum() <= budget]
    return _fewer(offered, savings, costs, budget, set(wanted))


def _fewer(
    stretches: list[Stretch], savings: Floats, costs: Floats, budget: float, wanted: set[int]
) -> list[Stretch]:
    """Where pipes are short, stretches overlap so much that choosing among all would take long.

    Once the best have many pipes between them, a further one must be mostly new ground.
    """
    kept, covered, entries, spent = list[Stretch](), set[int](), 0, 0.0
    for own in sorted(stretches, key=lambda s: -savings[list(s)].sum() / costs[list(s)].sum()):
        new = costs[list(own - covered)].sum()
        is_new_ground = 2 * new > costs[list(own)].sum() and spent < _SPARE * budget
        if entries < _MOST_ENTRIES or len(own) <= _FEW or is_new_ground or own & wanted - covered:
            kept.append(own)
            covered, entries, spent = (
                covered | own,
                entries + len(own) * (len(own) > _FEW),
                spent + new,
            )
    return kept


def _around(
    seed: int, adjoining: list[set[int]], lengths: list[float], worths: list[float], least_m: float
) -> list[Stretch]:
    """A main with too little beside it, as between two pumps, is renewed with all that there is."""
    growing, grown = {frozenset([seed]): (worths[seed], lengths[seed])}, dict[Stretch, float]()
    while growing:
        longer: dict[Stretch, tuple[float, float]] = {}
        for stretch, (worth, length) in growing.items():
            beside = set[int]().union(*(adjoining[pipe] for pipe in stretch)) - stretch
            if length >= least_m or not beside:
                grown[stretch] = worth
            else:
                longer |= {stretch | {p}: (worth + worths[p], length + lengths[p]) for p in beside}
        grown |= {own: worth for own, (worth, length) in longer.items() if length >= least_m}
        short = [item for item in longer.items() if item[0] not in grown]
        growing = dict(sorted(short, key=lambda item: -item[1][0] / item[1][1])[:_WIDTH])
    return sorted(grown, key=grown.__getitem__, reverse=True)[:_WIDTH]
