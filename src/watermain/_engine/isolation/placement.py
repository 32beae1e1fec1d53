"""Moving isolation valves, one at a time, by simulated annealing.

A *place* is 2·link for the start of a link and 2·link + 1 for its end. *Elements* are the nodes and
then the links. Each element is labelled with one element of its segment, under which that segment's
figures are kept. A move fills anew the two or three segments that it touches, and prices those.
"""

import math
from typing import NamedTuple

import numpy as np

from watermain._engine.compile import allocating_kernel, bundle, inner
from watermain._engine.isolation.cut_offs import CutOffs, estimate_loss
from watermain._engine.isolation.shutdowns import isolate_each
from watermain._engine.model import records as r
from watermain._engine.model.records import Floats, Indices, Layout, Model, Record, Records, State
from watermain._engine.search.chance import uniform

VALVE_SITE = r.record(node=r.INDEX, has_valve=r.FLAG, is_allowed=r.FLAG, is_existing=r.FLAG)
ELEMENT = r.record(
    label=r.INDEX, weight=r.REAL, source=r.INDEX, key=r.SECONDS, seen=r.SECONDS, lost=r.SECONDS
)
SEGMENT = r.record(weight=r.REAL, estimate=r.REAL, loss=r.REAL)
NEW_SEGMENT = r.record(
    first=r.INDEX,  # in `members`
    stop=r.INDEX,
    first_link=r.INDEX,  # in `lost_links`
    stop_link=r.INDEX,
    key=r.SECONDS,
    is_exact=r.FLAG,
    weight=r.REAL,
    estimate=r.REAL,
    loss=r.REAL,
)
CACHED_LOSS = r.record(key=r.SECONDS, loss=r.REAL)
ANNEALER = r.record(
    random=r.SECONDS,
    stamp=r.SECONDS,
    is_topological=r.FLAG,
    uses_hydraulics=r.FLAG,
    trusts_estimates=r.FLAG,  # enough to turn a move down without a solve
    solves=r.INDEX,
    intact_loss=r.REAL,
    total_loss=r.REAL,
    cost=r.REAL,
    best_cost=r.REAL,
    change_cost=r.REAL,  # of each valve away from today's places; it only breaks ties
    new_valves=r.INDEX,
    most_new_valves=r.INDEX,
    segment_count=r.INDEX,
    total_weight=r.REAL,
    heaviest=r.REAL,
)


@bundle
class Placement(NamedTuple):
    annealer: Records
    places: Records
    place_starts: Indices  # by node, into `node_places`
    node_places: Indices
    proposals: Indices  # allowed places, the promising ones several times
    homes: Indices  # where the movable valves are today
    valves: Indices  # the movable ones
    best_valves: Indices
    elements: Records
    segments: Records  # by label
    fillings: Records
    members: Indices
    lost_links: Indices
    known: Records  # a hash table of losses by hydraulics
    case: Indices  # scratch for one solve
    unserved: Floats


@inner
def _pick(annealer: Record, items: Indices) -> int:
    return int(items[int(uniform(annealer) * len(items))])


@inner
def _fill(
    placement: Placement, layout: Layout, cut_offs: CutOffs, seed: int, n: int, since: int
) -> bool:
    """Gather the seed's segment as filling n, unless a filling after the stamp `since` holds it."""
    elements, places, members = placement.elements, placement.places, placement.members
    if elements[seed].seen > since:
        return False
    annealer = placement.annealer[0]
    filling = placement.fillings[n]
    nodes = len(placement.place_starts) - 1
    annealer.stamp += 1
    stamp = annealer.stamp
    done = count = filling.first = placement.fillings[n - 1].stop if n else 0
    link_count = filling.first_link = placement.fillings[n - 1].stop_link if n else 0
    members[count], elements[seed].seen = seed, stamp
    count += 1
    weight, key, source = 0.0, 0, r.NONE
    while done < count:
        member = members[done]
        done += 1
        weight += elements[member].weight
        source = max(source, elements[member].source)
        is_node = member < nodes
        first = placement.place_starts[member] if is_node else 2 * (member - nodes)
        for at in range(first, placement.place_starts[member + 1] if is_node else first + 2):
            place = placement.node_places[at] if is_node else at
            link = elements[nodes + (place >> 1)]
            if link.lost != stamp:
                link.lost, placement.lost_links[link_count] = stamp, place >> 1
                link_count += 1
                key ^= link.key
            other = nodes + (place >> 1) if is_node else places[place].node
            if not places[place].has_valve and elements[other].seen != stamp:
                elements[other].seen, members[count] = stamp, other
                count += 1
    filling.stop, filling.stop_link, filling.weight, filling.key = count, link_count, weight, key
    filling.estimate, filling.is_exact = 0.0, True
    if weight > 0 and not annealer.is_topological:
        links = placement.lost_links[filling.first_link : link_count]
        filling.estimate, filling.is_exact = estimate_loss(layout, cut_offs, links, source)
    filling.loss = filling.estimate
    return True


@allocating_kernel
def _solve_filling(placement: Placement, model: Model, base: State, state: State, n: int) -> None:
    """Replace a filling's estimate by hydraulics, which are remembered."""
    annealer, filling, known = placement.annealer[0], placement.fillings[n], placement.known
    at = filling.key % len(known)
    while known[at].key != 0 and known[at].key != filling.key:
        at = (at + 1) % len(known)
    if known[at].key == filling.key:
        filling.loss = known[at].loss
        return
    placement.case[0], placement.case[1] = filling.first_link, filling.stop_link
    isolate_each(
        model,
        base,
        state,
        placement.case,
        placement.lost_links,
        placement.unserved,
        placement.case[:0],
        placement.unserved[:0],
    )
    unserved = placement.unserved[0]
    filling.loss = annealer.total_loss if math.isnan(unserved) else unserved - annealer.intact_loss
    annealer.solves += 1
    if annealer.solves < len(known) // 2:
        known[at].key, known[at].loss = filling.key, filling.loss


@inner
def _adopt(placement: Placement, n: int) -> None:
    filling = placement.fillings[n]
    label = placement.members[filling.first]
    for member in placement.members[filling.first : filling.stop]:
        placement.elements[member].label = label
        placement.segments[member].weight = 0.0
    segment = placement.segments[label]
    segment.weight, segment.estimate, segment.loss = filling.weight, filling.estimate, filling.loss


@inner
def _topological_cost(count: int, total: float, heaviest: float) -> float:
    return 1 / count + count - total / heaviest


@inner
def _weigh_topology(
    placement: Placement, labels: tuple[int, int, int], count: int, filled: int
) -> tuple[float, float]:
    """Returns the cost and the heaviest segment, were the fillings to replace these segments."""
    annealer, segments = placement.annealer[0], placement.segments
    heaviest = annealer.heaviest
    replaced = max(segments[labels[0]].weight, segments[labels[1]].weight)
    if max(replaced, segments[labels[2]].weight) >= heaviest:
        heaviest = 0.0
        for label in range(len(segments)):
            if segments[label].weight > heaviest and label not in labels:
                heaviest = segments[label].weight
    for n in range(filled):
        heaviest = max(heaviest, placement.fillings[n].weight)
    return _topological_cost(count, annealer.total_weight, heaviest), heaviest


@inner
def _propose(placement: Placement) -> tuple[int, int]:
    """A valve and a place for it: a few steps along the pipes, anywhere, or a vacated place."""
    annealer, valves, places = placement.annealer[0], placement.valves, placement.places
    valve = int(uniform(annealer) * len(valves))
    kind = uniform(annealer)
    if annealer.new_valves >= annealer.most_new_valves and annealer.most_new_valves < len(valves):
        if kind < 0.15 and len(placement.homes):
            for _ in range(len(placement.homes)):
                home = _pick(annealer, placement.homes)
                if not places[home].has_valve:
                    return valve, home
        for _ in range(4 * len(valves)):  # only a valve that is new already may go elsewhere
            if not places[valves[valve]].is_existing:
                break
            valve = int(uniform(annealer) * len(valves))
    if kind > 0.97 and len(placement.homes):
        return valve, _pick(annealer, placement.homes)
    if kind > 0.6:
        return valve, _pick(annealer, placement.proposals)
    place, crosses_link = int(valves[valve]), uniform(annealer) < 0.5
    for _ in range(1 + int(uniform(annealer) ** 3 * 16)):
        if crosses_link:
            place ^= 1
        else:
            first = placement.place_starts[places[place].node]
            stop = placement.place_starts[places[place].node + 1]
            other = _pick(annealer, placement.node_places[first : max(stop - 1, first + 1)])
            place = int(placement.node_places[stop - 1]) if other == place else other
        crosses_link = not crosses_link
    return valve, place


@inner
def _note_if_best(placement: Placement) -> None:
    annealer = placement.annealer[0]
    if annealer.cost < annealer.best_cost:
        annealer.best_cost = annealer.cost
        for valve in range(len(placement.valves)):
            placement.best_valves[valve] = placement.valves[valve]


@allocating_kernel
def anneal(
    placement: Placement,
    layout: Layout,
    cut_offs: CutOffs,
    model: Model,
    base: State,
    state: State,
    temperature: float,
    moves: int,
    most_solves: int,
) -> None:
    """Price the layout in `places` from scratch, then try that many moves."""
    annealer, places, elements = placement.annealer[0], placement.places, placement.elements
    segments = placement.segments
    fillings = placement.fillings
    nodes = len(placement.place_starts) - 1
    since, annealer.cost, annealer.segment_count, annealer.heaviest = annealer.stamp, 0.0, 0, 0.0
    for seed in range(len(elements)):
        if _fill(placement, layout, cut_offs, seed, 0, since):
            if annealer.uses_hydraulics and not fillings[0].is_exact:
                _solve_filling(placement, model, base, state, 0)
            _adopt(placement, 0)
            annealer.cost += fillings[0].weight * fillings[0].loss
            annealer.heaviest = max(annealer.heaviest, fillings[0].weight)
            annealer.segment_count += 1
    if annealer.is_topological:
        annealer.cost = _topological_cost(
            annealer.segment_count, annealer.total_weight, annealer.heaviest
        )
    annealer.new_valves = 0
    for place in placement.valves:
        annealer.new_valves += not places[place].is_existing
    annealer.cost += annealer.change_cost * annealer.new_valves
    _note_if_best(placement)

    for _ in range(moves):
        if annealer.solves > most_solves:
            return
        valve, new = _propose(placement)
        old = placement.valves[valve]
        newly_new = int(places[old].is_existing) - int(places[new].is_existing)
        is_free = places[new].is_allowed and not places[new].has_valve
        if not is_free or annealer.new_valves + newly_new > annealer.most_new_valves:
            continue
        labels = (
            int(elements[nodes + (old >> 1)].label),
            int(elements[places[old].node].label),
            int(elements[places[new].node].label),
        )
        places[old].has_valve, places[new].has_valve = False, True
        since, filled, count = annealer.stamp, 0, int(annealer.segment_count)
        for touched in (places[old].node, r.INDEX(nodes + (new >> 1)), places[new].node):
            filled += _fill(placement, layout, cut_offs, int(touched), filled, since)
        rise = hope = annealer.change_cost * newly_new
        for n in range(3):
            if labels[n] != labels[(n + 1) % 3] or (n == 0 and labels[0] == labels[2] == labels[1]):
                was = segments[labels[n]]
                rise -= was.weight * was.loss
                hope -= was.weight * max(was.loss, was.estimate)
                count -= 1
        count += filled
        threshold, heaviest = -temperature * math.log(1 - uniform(annealer)), annealer.heaviest
        for n in range(filled):
            hope += fillings[n].weight * fillings[n].estimate
        is_hopeless = hope > threshold and annealer.trusts_estimates
        for n in range(filled):
            if annealer.uses_hydraulics and not is_hopeless and not fillings[n].is_exact:
                _solve_filling(placement, model, base, state, n)
            rise += fillings[n].weight * fillings[n].loss
        if annealer.is_topological:
            cost, heaviest = _weigh_topology(placement, labels, count, filled)
            rise = cost + annealer.change_cost * (annealer.new_valves + newly_new) - annealer.cost
        elif is_hopeless:
            rise = np.inf
        if rise > threshold:
            places[old].has_valve, places[new].has_valve = True, False
            continue
        for n in range(filled):
            _adopt(placement, n)
        placement.valves[valve] = new
        annealer.cost += rise
        annealer.new_valves += newly_new
        annealer.segment_count, annealer.heaviest = count, heaviest
        _note_if_best(placement)
