"""Annealing the sizes of pipes, with a full solve of every load for each move.

Each limit has a price of its own for being broken, which rises while it is broken and falls while
it holds. The prices settle near the true cost of a metre of head, so a search can cross the limits.
"""

import math
from typing import NamedTuple

from watermain._engine.compile import bundle, bundled, inner, kernel
from watermain._engine.extended.operation import solve_loaded
from watermain._engine.model import records as r
from watermain._engine.model.records import Floats, Layout, Model, Record, Records, State, Work
from watermain._engine.model.slots import slots_by_link
from watermain._engine.reduction.unfold import load, start_from, store
from watermain._engine.search.chance import uniform
from watermain._engine.steady.edits import describable
from watermain._engine.steady.solver import Snapshot, copied

SEARCH = r.record(
    random=r.SECONDS,
    solves=r.SECONDS,
    moves=r.SECONDS,
    side=r.INDEX,  # which of the two sets of states and excesses belongs to the present design
    cost=r.REAL,
    fault=r.REAL,  # the summed excess of the design judged last
    best_cost=r.REAL,
    best_violation=r.REAL,
)
CHOICE = r.record(size=r.INDEX, best=r.INDEX, acceptance_rate=r.REAL)
SIZED_PIPE = r.record(
    link=r.INDEX,
    slot=r.INDEX,  # scratch
    first_size=r.INDEX,
    stop_size=r.INDEX,
)

METRES_PER_VELOCITY = 10.0  # weighs a velocity that is too high against a pressure
CUT_OFF_M = 1e3

_PRICE_STEP = 0.08
_PAIR_SHARE = 0.5
_LEAST_LIVELINESS = 0.01


@bundle
class SizingProblem(NamedTuple):
    """What all searches share. The limits are by load."""

    pipes: Records
    laws: Records  # by size, as a link
    costs: Floats
    flow_areas: Floats
    partners: r.Indices  # by pipe, others along the same ways
    lowest_heads: Floats
    highest_heads: Floats
    highest_velocities: Floats


@bundle
class SizingSearch(NamedTuple):
    """One search. A load's limits are those of its junctions, and then those of the pipes."""

    search: Records
    choices: Records
    prices: Floats  # by load and limit
    excesses: Floats  # by side, load and limit
    states: State  # each part by side and load


def anneal_sizes(
    solver: Snapshot,
    terms: SizingProblem,
    annealer: SizingSearch,
    temperature: float,
    broken_share: float,
    moves: int,
) -> None:
    """Move the chain on. `broken_share` is how much of the time a limit should be broken."""
    model, layout, _, _, work = solver.variant_arguments()
    pipes = copied(terms.pipes)
    pipes["slot"] = slots_by_link(model, layout)[pipes["link"]]
    terms = terms._replace(pipes=pipes)
    _anneal(model, describable(layout), work, terms, annealer, temperature, broken_share, moves)


@kernel
def _anneal(
    model: Model,
    layout: Layout,
    work: Work,
    terms: SizingProblem,
    annealer: SizingSearch,
    temperature: float,
    broken_share: float,
    moves: int,
) -> None:
    """`layout` is changed."""
    search, choices, count = annealer.search[0], annealer.choices, len(annealer.choices)
    search.cost = 0.0
    for p in range(count):
        _fit(layout, terms, p, choices[p].size)
        search.cost += terms.costs[choices[p].size]
    penalty, first, second, old_first, old_second = math.inf, 0, 0, 0, 0
    for move in range(moves + 1):
        threshold, cost_increase = math.inf, 0.0
        if move:
            first, second = _pick_pipes(terms, annealer)
            old_first, old_second = choices[first].size, choices[second].size
            cost_increase = _resize(terms, annealer, first, second)
            threshold = penalty - cost_increase - temperature * math.log(1 - uniform(search))
        found = math.inf
        if threshold > 0:
            _fit(layout, terms, first, choices[first].size)
            _fit(layout, terms, second, choices[second].size)
            found = _judge(model, layout, work, terms, annealer, threshold)
        is_taken = found < threshold
        if is_taken:
            search.side, search.cost, penalty = 1 - search.side, search.cost + cost_increase, found
            _remember(annealer)
        elif move:
            choices[second].size, choices[first].size = old_second, old_first
            _fit(layout, terms, first, old_first)
            _fit(layout, terms, second, choices[second].size)
        if move:
            choices[first].acceptance_rate += 0.05 * (is_taken - choices[first].acceptance_rate)
            search.moves += 1
            if search.moves % (count // 2 + 8) == 0 and penalty < math.inf:
                penalty = _reprice(annealer, 0.1 * temperature, broken_share)


@inner
def _fit(layout: Layout, terms: SizingProblem, pipe: int, size: int) -> None:
    slot, law = terms.pipes[pipe].slot, terms.laws[size]
    if slot == r.NONE:
        return
    laws = layout.slot_laws
    if slot < len(layout.slot_chains):
        annealer = layout.chains[layout.slot_chains[slot]]
        annealer.resistance = max(law.resistance, 0.5 * annealer.resistance)
    laws[r.FRICTION, slot], laws[r.MINOR, slot] = law.friction, law.quadratic
    laws[r.ROUGHNESS, slot], laws[r.REYNOLDS, slot] = law.relative_roughness, law.reynolds_per_flow


@inner
def _pick_pipes(terms: SizingProblem, annealer: SizingSearch) -> tuple[int, int]:
    """One, oftener if its moves are often taken; and itself again, or a partner."""
    search = annealer.search[0]
    while True:
        first = int(uniform(search) * len(annealer.choices))
        if 0.2 * uniform(search) < annealer.choices[first].acceptance_rate + _LEAST_LIVELINESS:
            break
    if uniform(search) < _PAIR_SHARE:
        return first, int(terms.partners[first, int(uniform(search) * terms.partners.shape[1])])
    return first, first


@inner
def _resize(terms: SizingProblem, annealer: SizingSearch, first: int, second: int) -> float:
    """Make the one larger and the other smaller. Returns what that costs."""
    search = annealer.search[0]
    step = 1 if uniform(search) < 0.85 else 2 if uniform(search) < 0.7 else 100
    step *= 1 if uniform(search) < 0.5 else -1
    pipe, size = terms.pipes[first], annealer.choices[first].size
    if size == (pipe.stop_size - 1 if step > 0 else pipe.first_size):
        step = -step
    cost_increase = _step(terms, annealer.choices[first], pipe, step)
    if second != first:
        cost_increase += _step(
            terms, annealer.choices[second], terms.pipes[second], -1 if step > 0 else 1
        )
    return cost_increase


@inner
def _step(terms: SizingProblem, choice: Record, pipe: Record, step: int) -> float:
    before = terms.costs[choice.size]
    choice.size = min(max(choice.size + step, pipe.first_size), pipe.stop_size - 1)
    return float(terms.costs[choice.size] - before)


@inner
def _state(states: State, side: int, number: int) -> State:
    return State(
        states.nodes[side, number],
        states.links[side, number],
        states.outlet_flows[side, number],
        states.volumes[side, number],
    )


@inner
def _judge(
    model: Model,
    layout: Layout,
    work: Work,
    terms: SizingProblem,
    annealer: SizingSearch,
    threshold: float,
) -> float:
    """Returns the penalty for all broken limits, or stops once that passes the threshold."""
    search, junctions = annealer.search[0], model.settings[0].junctions
    penalty = search.fault = 0.0
    for number in range(len(annealer.prices)):
        state = bundled(_state(annealer.states, 1 - search.side, number))
        load(model, layout, state, work)
        start_from(layout, bundled(_state(annealer.states, search.side, number)), state, work)
        search.solves += 1
        if not solve_loaded(model, layout, state, work, False):
            return math.inf
        store(model, layout, state, work)
        excesses = annealer.excesses[1 - search.side, number]
        lowest, highest = terms.lowest_heads[number], terms.highest_heads[number]
        for node in range(junctions):
            head = state.nodes[node].head
            excesses[node] = max(max(lowest[node] - head, head - highest[node]), 0.0)
            if not state.nodes[node].is_supplied:
                excesses[node] = CUT_OFF_M if lowest[node] > -math.inf else 0.0
        for p in range(len(excesses) - junctions):
            flow = abs(state.links[terms.pipes[p].link].flow)
            excess = flow / terms.flow_areas[annealer.choices[p].size]
            excess -= terms.highest_velocities[number]
            excesses[junctions + p] = METRES_PER_VELOCITY * max(excess, 0.0)
        for limit in range(len(excesses)):
            penalty += annealer.prices[number, limit] * excesses[limit]
            search.fault += excesses[limit]
        if not penalty < threshold:
            return math.inf
    return penalty


@inner
def _remember(annealer: SizingSearch) -> None:
    search = annealer.search[0]
    is_cheaper = search.fault == search.best_violation and search.cost < search.best_cost - 1e-6
    if search.fault < search.best_violation or is_cheaper:
        search.best_violation, search.best_cost = search.fault, search.cost
        for choice in annealer.choices:
            choice.best = choice.size


@inner
def _reprice(annealer: SizingSearch, least: float, broken_share: float) -> float:
    """Returns the present design's penalty at the new prices."""
    rise, fall = math.exp(_PRICE_STEP * (1 - broken_share)), math.exp(-_PRICE_STEP * broken_share)
    excesses, prices, penalty = annealer.excesses[annealer.search[0].side], annealer.prices, 0.0
    for number in range(len(prices)):
        for limit in range(prices.shape[1]):
            price = prices[number, limit] * (rise if excesses[number, limit] > 0 else fall)
            prices[number, limit] = price = min(max(price, least), 1e12 * least)
            penalty += price * excesses[number, limit]
    return penalty
