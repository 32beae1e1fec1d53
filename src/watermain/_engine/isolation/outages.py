"""Runs over time without some links, under pressure-driven demand.

As in `shutdowns.py`, a consumer is rationed only once it is short, and the network is folded again.
"""

import math
from typing import NamedTuple

from watermain._engine.compile import allocating_kernel, bundle, inner, kernel, zeros
from watermain._engine.extended.balancing import RESTLESS_AFTER
from watermain._engine.extended.operation import SOLVED, operate
from watermain._engine.extended.rules import apply_level_controls
from watermain._engine.extended.stepping import GO_ON, SOLVE_AGAIN, START, advance, pass_step
from watermain._engine.extended.timeline import Ledger, Logic, Series
from watermain._engine.isolation.shutdowns import ration_more
from watermain._engine.model import records as r
from watermain._engine.model.records import Floats, Indices, Layout, Model, State, Work
from watermain._engine.reduction.layout import reduce_network
from watermain._engine.reduction.unfold import restore

_ALL_STEPS = 2**62


@bundle
class Tolls(NamedTuple):
    """What outages cost, with a row for each. Volumes are in m³."""

    outcomes: Indices
    demanded: Floats
    unserved: Floats
    unserved_at: Floats  # by watched node
    empty_after: Floats  # by tank, in seconds; NaN if it never runs empty


@bundle
class Guide(NamedTuple):
    """The states of the run with all its links. An outage's flows change much as theirs do."""

    times: Indices
    commands: Indices  # a sum that tells sets of commands apart
    flows: Floats  # by time and link
    heads: Floats


@allocating_kernel
def advance_rationed(
    model: Model,
    state: State,
    logic: Logic,
    ledger: Ledger,
    series: Series,
    guide: Guide,
    beginning: int,
    until: int,
    most_steps: int,
    watched: Indices,
    unserved_at: Floats,
    empty_at: Floats,
) -> int:
    """As `advance`. It adds to what the watched nodes lack, and notes when a tank first empties.

    With a guide, only the totals are wanted, so the last state is left unsolved.
    """
    clock, row = ledger.clock[0], _row_of(model, state, guide, ledger.clock[0].time)
    layout, work = reduce_network(model, state)
    commanded, had_water = zeros(len(model.controls), r.LINK_STATE), zeros(len(empty_at), r.FLAG)
    for _ in range(most_steps):
        if beginning == GO_ON:
            if clock.time >= until:
                break
            then = clock.time
            for n in range(len(had_water)):
                had_water[n] = state.volumes[n] > model.tanks[n].min_volume
            pass_step(model, state, logic, ledger, until)
            _book(state, clock.time - then, watched, unserved_at)
            for n in range(len(had_water)):
                is_empty = state.volumes[n] <= model.tanks[n].min_volume
                if is_empty and had_water[n] and math.isnan(empty_at[n]):
                    empty_at[n] = clock.time
            if clock.time >= until and len(guide.times):
                break
            operate(model, layout, state, clock.time)
            apply_level_controls(model, state, logic, clock.time)
            last_row, row = row, _row_of(model, state, guide, clock.time)
            if min(last_row, row) != r.NONE:
                _follow(layout, work, guide, last_row, row)
            beginning = SOLVE_AGAIN
        elif beginning == START:
            operate(model, layout, state, clock.time)
            apply_level_controls(model, state, logic, clock.time)
        for n in range(len(commanded)):
            commanded[n] = state.links[model.controls[n].link]
        while True:
            outcome = advance(model, layout, state, work, logic, ledger, series, beginning, 0, 1)
            clock.events = 0
            if not ration_more(model, state, outcome != SOLVED or _is_restless(ledger)):
                break
            # Controls on junctions saw pressures that rationed consumers do not let fall so far.
            for n in range(len(commanded)):
                state.links[model.controls[n].link] = commanded[n]
            layout, work = reduce_network(model, state)
            beginning = SOLVE_AGAIN
        if outcome != SOLVED:
            return outcome
        beginning = GO_ON
    return SOLVED


@inner
def _book(state: State, seconds: int, watched: Indices, unserved_at: Floats) -> None:
    for n in range(len(watched)):
        now = state.nodes[watched[n]]
        unserved_at[n] += seconds * (now.demand - now.delivered) if now.demand > 0 else 0.0


@kernel
def sum_of_commands(model: Model, state: State) -> int:
    total = 0
    for link in range(len(state.links)):
        if model.links[link].is_device:
            total = (5 * total + state.links[link].command) % 1_000_003
    return total


@inner
def _row_of(model: Model, state: State, guide: Guide, time: int) -> int:
    """The guide's state of this time, or one beside it, that has the same commands; or NONE."""
    row, commands = 0, sum_of_commands(model, state)
    while row + 1 < len(guide.times) and guide.times[row + 1] <= time:
        row += 1
    for near in row, row + 1, row - 1:
        if 0 <= near < len(guide.times) and guide.commands[near] == commands:
            return near
    return r.NONE


@inner
def _follow(layout: Layout, work: Work, guide: Guide, last_row: int, row: int) -> None:
    """Move the start of the next solve as the guide has moved, which halves its iterations."""
    for c in range(len(layout.chains)):
        slot = layout.slots[layout.chains[c].tightest - len(layout.core_nodes)]
        change = guide.flows[row, slot.link] - guide.flows[last_row, slot.link]
        work.flows[c] += slot.sign * change if work.chains[c].mode == r.CONDUCTS else 0.0
    for position in range(layout.free_count):
        node = layout.core_nodes[position]
        change = guide.heads[row, node] - guide.heads[last_row, node]
        work.heads[position] += 0.0 if math.isnan(change) else change


@inner
def _is_restless(ledger: Ledger) -> bool:
    """Whether an empty tank keeps refilling. Fixed demands would then get their water by turns."""
    is_restless = False
    for totals in ledger.tanks:
        is_restless |= totals.hasty_arrivals >= RESTLESS_AFTER and totals.stance < 0
    return is_restless


@allocating_kernel
def run_each(
    model: Model,
    base: State,
    state: State,
    logic: Logic,
    base_ledger: Ledger,
    ledger: Ledger,
    series: Series,
    guide: Guide,
    starts: Indices,
    links: Indices,
    duration: int,
    watched: Indices,
    tolls: Tolls,
) -> None:
    """From one state of a run, an outage of each list of links."""
    before, clock = base_ledger.clock[0], ledger.clock[0]
    for case in range(len(tolls.outcomes)):
        restore(base, state)
        _restore_ledger(base_ledger, ledger)
        for at in range(starts[case], starts[case + 1]):
            state.links[links[at]].is_removed = True
        tolls.outcomes[case] = advance_rationed(
            model,
            state,
            logic,
            ledger,
            series,
            guide,
            SOLVE_AGAIN,
            before.time + duration,
            _ALL_STEPS,
            watched,
            tolls.unserved_at[case],
            tolls.empty_after[case],
        )
        demanded = clock.demanded_volume - before.demanded_volume
        unserved = max(demanded - clock.consumed_volume + before.consumed_volume, 0.0)
        tolls.demanded[case] = demanded
        tolls.unserved[case] = unserved if tolls.outcomes[case] == SOLVED else math.nan
        for n in range(len(state.volumes)):
            tolls.empty_after[case, n] -= before.time


@inner
def _restore_ledger(base: Ledger, ledger: Ledger) -> None:
    """Only what the run itself goes by."""
    ledger.clock[0] = base.clock[0]
    for n in range(len(base.tanks)):
        ledger.tanks[n] = base.tanks[n]
    for n in range(len(base.pumps)):
        ledger.pumps[n] = base.pumps[n]
