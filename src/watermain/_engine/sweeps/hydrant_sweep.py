"""Solving the draws of one solved state. Nothing that one switches carries over to the next.

Draws in lanes share statuses. One that overturns them is put off, and solved again in lanes with
all others that called for the same change, as when many hydrants would drain one empty tank.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from watermain._engine.compile import LANE_COUNT, allocating_inner, bundle, bundled, inner, zeros
from watermain._engine.extended.operation import SOLVED, solve_loaded
from watermain._engine.model import records as r
from watermain._engine.model.records import Flags, Floats, Layout, Model, Records, State, Work
from watermain._engine.reduction.unfold import expand_heads, restore, start_from
from watermain._engine.steady.iteration import factorise_at_solution
from watermain._engine.steady.response import respond_to_unit_demand
from watermain._engine.sweeps.draws import (
    AT_FLOW,
    Gauges,
    judge_draw,
    set_gauges,
    switched_controls,
)
from watermain._engine.sweeps.lockstep import (
    adopt_statuses,
    hand_over,
    make_lanes,
    settle_lanes,
    start_lanes,
)
from watermain._engine.sweeps.one_draw import can_draw, open_draw, solve_draw
from watermain._engine.sweeps.tap import close_taps

_BLOCKED = 8  # added to a status


@bundle
class Drawing(NamedTuple):
    """Draws, their limits, and room for their states, which may have no rows."""

    draws: Records
    limits: Records
    heads: r.Singles
    falls: r.Singles


@bundle
class _Agenda(NamedTuple):
    draws: Records
    gauges: Gauges
    is_due: Flags
    is_put_off: Flags
    statuses: NDArray[np.int8]  # that a draw was put off for, by device
    numbers: r.Indices  # by lane: its draw, or NONE
    flows: Floats  # by lane: where its tap begins


@allocating_inner
def solve_draws(
    model: Model,
    layout: Layout,
    rest: State,
    state: State,
    work: Work,
    drawing: Drawing,
    first: int,
    stop: int,
    in_lanes: bool,
) -> None:
    """The draws from `first` to `stop`. `state` is scratch space."""
    limits, draws, count = len(drawing.limits), drawing.draws[first:stop], stop - first
    gauges = bundled(Gauges(zeros(limits, r.INDEX), zeros(limits, r.REAL), zeros(limits, r.REAL)))
    set_gauges(model, layout, rest, drawing.limits, zeros(len(model.links), r.INDEX), gauges)
    is_due = zeros(count, r.FLAG)
    for number in range(count):
        is_due[number] = can_draw(layout, rest, gauges, draws[number])
    start_from(layout, rest, state, work)
    if in_lanes and solve_loaded(model, layout, state, work, False):
        lanes, statuses = (
            make_lanes(model, layout, work),
            zeros((count, len(layout.devices)), r.CODE),
        )
        numbers, flows = zeros(LANE_COUNT, r.INDEX), zeros(LANE_COUNT, r.REAL)
        agenda = bundled(
            _Agenda(draws, gauges, is_due, zeros(count, r.FLAG), statuses, numbers, flows)
        )
        _solve_due(model, layout, rest, rest, state, work, lanes, agenda, True)
        for number in range(count):
            if agenda.is_put_off[number]:
                nodes = zeros(len(rest.nodes), r.NODE_STATE)
                links = zeros(len(rest.links), r.LINK_STATE)
                other = bundled(
                    State(nodes, links, rest.outlet_flows, zeros(len(rest.volumes), r.REAL))
                )
                _take_up(layout, rest, other, agenda, number)
                adopt_statuses(model, layout, other, work, lanes)
                _solve_due(model, layout, rest, other, state, work, lanes, agenda, False)
        return
    extra = zeros(len(work.heads), r.REAL)
    for number in range(count):
        if is_due[number]:
            start_from(layout, rest, state, work)
            open_draw(model, layout, rest, work, 0, draws[number])
            solve_draw(model, layout, rest, state, work, gauges, draws[number])
            if len(drawing.heads) and draws[number].outcome == SOLVED:
                _keep_state(layout, work, extra, drawing, first + number)
            close_taps(model, layout, work)


@inner
def _solve_due(
    model: Model,
    layout: Layout,
    rest: State,
    begun: State,
    state: State,
    work: Work,
    lanes: Work,
    agenda: _Agenda,
    may_put_off: bool,
) -> None:
    """From the heads, flows and statuses of `begun`."""
    draws, numbers, gauges = agenda.draws, agenda.numbers, agenda.gauges
    next_number = _choose(agenda, 0)
    is_fresh = True
    while _open_lanes(model, layout, rest, lanes, agenda):
        if is_fresh:
            start_lanes(layout, begun, state, work, lanes)
        settle_lanes(model, layout, begun, lanes, gauges)
        is_spread = False
        for lane in range(len(numbers)):
            if numbers[lane] == r.NONE:
                continue
            draw, tap = draws[numbers[lane]], lanes.tap[lane]
            open_draw(model, layout, rest, work, 0, draw)
            hand_over(layout, begun, state, lanes, lane, work)
            draw.binding, agenda.flows[lane] = tap.binding, tap.flow
            may_wait = may_put_off and tap.is_settled and not tap.is_fixed
            if may_wait and _is_put_off(model, layout, rest, state, work, agenda, numbers[lane]):
                close_taps(model, layout, work)
                continue
            solve_draw(model, layout, rest, state, work, gauges, draw)
            if work.progress[0].stands and tap.is_fixed:
                if not is_spread:
                    expand_heads(layout, lanes.heads, lanes.slots[r.LOSS])
                is_spread = True
                judge_draw(layout, rest, rest, lanes, lane, gauges, draw)
            close_taps(model, layout, work)
        close_taps(model, layout, lanes)
        is_fresh = True
        for lane in range(len(numbers)):
            numbers[lane] = numbers[lane] + 1 if _is_followed(agenda, numbers[lane]) else r.NONE
            is_fresh &= numbers[lane] == r.NONE
        if is_fresh:
            next_number = _choose(agenda, next_number)


@inner
def _is_followed(agenda: _Agenda, number: int) -> bool:
    if not 0 <= number < len(agenda.draws) - 1:
        return False
    return bool(
        agenda.is_due[number] & agenda.is_due[number + 1] & agenda.draws[number + 1].follows
    )


@inner
def _choose(agenda: _Agenda, number: int) -> int:
    """Give each lane the next draw that follows no other. Returns where to go on."""
    count = len(agenda.draws)
    for lane in range(len(agenda.numbers)):
        while number < count and (not agenda.is_due[number] or _is_followed(agenda, number - 1)):
            number += 1
        agenda.numbers[lane], agenda.flows[lane] = number if number < count else r.NONE, 0.0
        number += 1
    return number


@inner
def _open_lanes(model: Model, layout: Layout, rest: State, lanes: Work, agenda: _Agenda) -> bool:
    """Returns whether any has a draw."""
    is_any = False
    for lane in range(len(agenda.numbers)):
        if agenda.numbers[lane] != r.NONE:
            open_draw(model, layout, rest, lanes, lane, agenda.draws[agenda.numbers[lane]])
            tap, is_any = lanes.tap[lane], True
            tap.flow = tap.flow if tap.is_fixed else agenda.flows[lane]
    return is_any


@inner
def _is_put_off(
    model: Model,
    layout: Layout,
    rest: State,
    state: State,
    work: Work,
    agenda: _Agenda,
    number: int,
) -> bool:
    """Check the solution that `work` was given. Its follower waits with a draw that is put off."""
    progress = work.progress[0]
    progress.only_checks = True
    solve_loaded(model, layout, state, work, False)
    progress.only_checks, progress.is_given = False, progress.stands
    if progress.stands or switched_controls(layout, rest, state):
        return False
    for waiting in range(number, number + 1 + _is_followed(agenda, number)):
        agenda.is_due[waiting], agenda.is_put_off[waiting] = False, True
        for n in range(len(layout.devices)):
            now = state.links[layout.chains[layout.devices[n]].link]
            agenda.statuses[waiting, n] = now.status + _BLOCKED * now.is_blocked
    return True


@inner
def _take_up(layout: Layout, rest: State, other: State, agenda: _Agenda, first: int) -> None:
    """Make due all draws that were put off for the statuses of the `first`. `other` gets those."""
    restore(rest, other)
    statuses = agenda.statuses[first]
    for n in range(len(statuses)):
        now = other.links[layout.chains[layout.devices[n]].link]
        now.status, now.is_blocked = statuses[n] % _BLOCKED, statuses[n] >= _BLOCKED
    for number in range(len(agenda.draws)):
        is_due = agenda.is_put_off[number]
        for n in range(len(statuses) if is_due else 0):
            is_due &= agenda.statuses[number, n] == statuses[n]
        agenda.is_due[number] = is_due
        agenda.is_put_off[number] &= not is_due


@inner
def _keep_state(layout: Layout, work: Work, extra: Floats, drawing: Drawing, number: int) -> None:
    draw = drawing.draws[number]
    if draw.kind != AT_FLOW:
        return
    tightest = draw.node
    if draw.binding != r.NONE and drawing.limits[draw.binding].element >= 0:
        tightest = drawing.limits[draw.binding].element
    factorise_at_solution(layout, work)
    respond_to_unit_demand(layout, work, extra, layout.positions[tightest], True)
    for node in range(len(layout.positions)):
        position = layout.positions[node]
        if position != r.NONE:
            drawing.heads[number, node] = work.heads[position]
            drawing.falls[number, node] = -work.head_steps[r.STEP, position]
