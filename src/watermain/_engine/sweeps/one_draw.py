"""One draw at a hydrant, as the ordinary solver finishes it."""

import math

from watermain._engine.compile import inner
from watermain._engine.extended.operation import SOLVED, solve_loaded
from watermain._engine.model.records import LOSS, NONE, Layout, Model, Record, State, Work
from watermain._engine.reduction.unfold import expand_heads, start_from
from watermain._engine.steady.newton import troubled_link
from watermain._engine.sweeps.draws import (
    AT_FLOW,
    UP_TO_LIMITS,
    Gauges,
    broken_at_rest,
    judge_draw,
    switched_controls,
)
from watermain._engine.sweeps.tap import open_hydrant

_MOST_SECANTS = 8
_MOST_SOLVES = 60
_PRECISION = 5e-5  # of the flow
_LAST_EXCESS = 5e-4  # of the head that the hydrant may lose
_NO_FLOW = 1e-6  # a check valve lets less than this run back
_FAR_BEYOND = 0.9  # a reach


@inner
def can_draw(layout: Layout, rest: State, gauges: Gauges, draw: Record) -> bool:
    draw.outcome, draw.binding, draw.switched = SOLVED, NONE, 0
    draw.margin, draw.flow_factor = -math.inf, 0.0
    if draw.kind == AT_FLOW:
        return bool(layout.positions[draw.node] != NONE)
    draw.flow, now = 0.0, rest.nodes[draw.node]
    if not now.is_supplied or now.head <= draw.least_head:
        return False
    draw.binding = broken_at_rest(gauges, draw)
    return bool(draw.binding == NONE)


@inner
def open_draw(
    model: Model, layout: Layout, rest: State, work: Work, lane: int, draw: Record
) -> None:
    open_hydrant(model, layout, work, lane, draw.node, draw.resistance)
    tap = work.tap[lane]
    tap.outside_head = tap.least_head = draw.least_head
    if draw.kind == AT_FLOW:
        tap.is_fixed, tap.flow = True, draw.flow
    else:
        tap.last_excess = _LAST_EXCESS * (rest.nodes[draw.node].head - draw.least_head)
    if draw.kind == UP_TO_LIMITS:
        tap.first_limit, tap.stop_limit = draw.first_limit, draw.stop_limit


@inner
def solve_draw(
    model: Model,
    layout: Layout,
    rest: State,
    state: State,
    work: Work,
    gauges: Gauges,
    draw: Record,
) -> None:
    if not _solve(model, layout, rest, state, work, draw) or work.progress[0].stands:
        return
    if draw.kind == AT_FLOW:
        expand_heads(layout, work.heads, work.slots[LOSS])
        judge_draw(layout, rest, state, work, 0, gauges, draw)
    elif work.tap[0].first_limit < work.tap[0].stop_limit:
        _search(model, layout, rest, state, work, gauges, draw)


@inner
def _solve(
    model: Model, layout: Layout, rest: State, state: State, work: Work, draw: Record
) -> bool:
    if not solve_loaded(model, layout, state, work, False):
        draw.outcome = troubled_link(layout, work)
        draw.flow = draw.margin = draw.flow_factor = math.nan
        return False
    draw.flow, draw.switched = max(work.tap[0].flow, 0.0), switched_controls(layout, rest, state)
    return True


@inner
def _search(
    model: Model,
    layout: Layout,
    rest: State,
    state: State,
    work: Work,
    gauges: Gauges,
    draw: Record,
) -> None:
    """From a first solution, close in on the flow that just uses up a margin.

    The reach is nearly a power of the flow, so secants need few steps. They end when a control
    acts, since the heads then jump.
    """
    tap, binding = work.tap[0], NONE
    safe, unsafe, last_flow, last_reach = 0.0, math.inf, 0.0, 0.0
    for solves in range(_MOST_SOLVES):
        if draw.switched:
            return
        expand_heads(layout, work.heads, work.slots[LOSS])
        most_used = judge_draw(layout, rest, state, work, 0, gauges, draw)
        flow, reach = max(draw.flow, _NO_FLOW), max(draw.flow_factor, 1e-6)
        if abs(reach - 1) <= _PRECISION:
            draw.binding = most_used
            return
        if reach > 1:
            safe = flow
        else:
            unsafe, binding = flow, most_used
        if safe >= (1 - _PRECISION) * unsafe or unsafe <= _NO_FLOW:
            break
        power = (
            math.log(flow / last_flow) / (math.log(last_reach / reach) + 1e-30) if solves else 1.1
        )
        wanted, last_flow, last_reach = min(flow * reach**power, 10 * flow), flow, reach
        if solves >= _MOST_SECANTS or not safe < wanted < unsafe:
            wanted = min((safe + unsafe) / 2, 4 * flow)
        if not tap.is_fixed:  # a regulator may have drained into the open hydrant
            work.progress[0].is_classified = False
        if reach < _FAR_BEYOND:  # what that has switched would not have happened
            start_from(layout, rest, state, work)
        tap.is_fixed, tap.flow = True, wanted
        if not _solve(model, layout, rest, state, work, draw):
            return
    draw.flow, draw.binding = safe if safe > _NO_FLOW else 0.0, binding
