"""Solving the draws of one solved state. Nothing that one switches carries over to the next."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from watermain._engine.compile import LANE_COUNT, allocating_inner, bundle, bundled, inner, zeros
from watermain._engine.draws import (
    AT_FLOW,
    UP_TO_LIMITS,
    Gauges,
    aim_draw,
    broken_at_rest,
    judge_draw,
    set_gauges,
    switched_controls,
)
from watermain._engine.iteration import factorise_at_solution
from watermain._engine.lockstep import hand_over, make_lanes, settle_lanes
from watermain._engine.newton import troubled_link
from watermain._engine.operation import SOLVED, solve_loaded
from watermain._engine.records import (
    INDEX,
    LOSS,
    NONE,
    REAL,
    STEP,
    Floats,
    Layout,
    Model,
    Record,
    Records,
    State,
    Work,
)
from watermain._engine.response import respond_to_unit_demand
from watermain._engine.tap import close_taps, open_hydrant
from watermain._engine.unfold import spread, start_from

Singles = NDArray[np.float32]

_MOST_SECANTS = 8
_MOST_SOLVES = 40
_PRECISION = 2e-4  # of the fall in head at the hydrant


@bundle
class Drawing(NamedTuple):
    """Draws, their limits, and room for their states, which may have no rows."""

    draws: Records
    limits: Records
    heads: Singles
    falls: Singles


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
    count, draws = len(drawing.limits), drawing.draws
    gauges = bundled(
        Gauges(zeros(count, INDEX), zeros(count, REAL), zeros(count, REAL), zeros(count, REAL))
    )
    set_gauges(layout, rest, drawing.limits, zeros(len(model.links), INDEX), gauges)
    chosen, count = zeros(stop - first, INDEX), 0
    for number in range(first, stop):
        chosen[count] = number
        count += _can_draw(layout, rest, gauges, draws[number])
    start_from(layout, rest, state, work)
    if in_lanes and count and solve_loaded(model, layout, state, work, False):
        lanes = make_lanes(model, layout, work)
        for at in range(0, count, LANE_COUNT):
            numbers = chosen[at : min(at + LANE_COUNT, count)]
            _solve_in_lanes(model, layout, rest, state, work, lanes, gauges, draws, numbers)
        return
    extra = zeros(len(work.heads), REAL)
    for number in chosen[:count]:
        start_from(layout, rest, state, work)
        _open(model, layout, work, 0, draws[number])
        _solve_opened(model, layout, rest, state, work, gauges, draws[number])
        if len(drawing.heads) and draws[number].outcome == SOLVED:
            _keep_state(layout, work, extra, drawing, number)
        close_taps(model, layout, work)


@inner
def _can_draw(layout: Layout, rest: State, gauges: Gauges, draw: Record) -> bool:
    draw.outcome, draw.binding, draw.switched = SOLVED, NONE, 0
    draw.margin, draw.reach = -math.inf, 0.0
    if draw.kind == AT_FLOW:
        return bool(layout.positions[draw.node] != NONE)
    draw.flow, now = 0.0, rest.nodes[draw.node]
    if not now.is_supplied or now.head <= draw.least_head:
        return False
    draw.binding = broken_at_rest(gauges, draw)
    return bool(draw.binding == NONE)


@inner
def _open(model: Model, layout: Layout, work: Work, lane: int, draw: Record) -> None:
    open_hydrant(model, layout, work, lane, draw.node, draw.resistance)
    tap = work.tap[lane]
    tap.outside_head, tap.least_head, tap.binding = draw.least_head, draw.least_head, NONE
    if draw.kind == AT_FLOW:
        tap.is_fixed, tap.flow = True, draw.flow
    elif draw.kind == UP_TO_LIMITS:
        tap.first_limit, tap.stop_limit = draw.first_limit, draw.stop_limit


@inner
def _solve_in_lanes(
    model: Model,
    layout: Layout,
    rest: State,
    state: State,
    work: Work,
    lanes: Work,
    gauges: Gauges,
    draws: Records,
    numbers: NDArray[np.int32],
) -> None:
    is_judged = False
    for lane in range(len(numbers)):
        _open(model, layout, lanes, lane, draws[numbers[lane]])
        is_judged |= lanes.tap[lane].is_fixed
    start_from(layout, rest, state, work)
    settle_lanes(model, layout, rest, work, lanes, gauges)
    if is_judged:
        spread(layout, lanes.heads, lanes.slots[LOSS])
    for lane in range(len(numbers)):
        draw = draws[numbers[lane]]
        _open(model, layout, work, 0, draw)
        hand_over(layout, rest, state, lanes, lane, work)
        draw.binding = lanes.tap[lane].binding
        _solve_opened(model, layout, rest, state, work, gauges, draw)
        if work.progress[0].stands and draw.kind == AT_FLOW:
            judge_draw(layout, rest, rest, lanes, lane, gauges, draw)
        close_taps(model, layout, work)
    close_taps(model, layout, lanes)


@inner
def _solve_opened(
    model: Model,
    layout: Layout,
    rest: State,
    state: State,
    work: Work,
    gauges: Gauges,
    draw: Record,
) -> None:
    """One solve; or, up to the limits, secant steps on the head that the hydrant is held at.

    Heads nearby fall almost in proportion to the hydrant's, so few steps are needed. They end
    when a control acts, since the flow then jumps.
    """
    tap, unsafe_head = work.tap[0], -math.inf
    safe_head = last_head = static_head = rest.nodes[draw.node].head
    for solves in range(1, _MOST_SOLVES):
        if not solve_loaded(model, layout, state, work, False):
            draw.outcome = troubled_link(layout, work)
            draw.flow = draw.margin = draw.reach = math.nan
            return
        draw.flow, draw.switched = max(tap.flow, 0.0), switched_controls(layout, rest, state)
        if work.progress[0].stands:
            return
        if draw.switched or tap.first_limit == tap.stop_limit:
            break
        head, is_first = tap.outside_head, solves == 1
        is_safe, wanted, binding = aim_draw(layout, work, gauges, draw, head, last_head, is_first)
        if is_safe:
            safe_head = head
        else:
            unsafe_head = head
        if unsafe_head == -math.inf:
            draw.binding = binding if wanted > draw.least_head else NONE
        elif not is_safe and binding != NONE:
            draw.binding = binding
        wanted, tolerance = max(wanted, draw.least_head), _PRECISION * (static_head - head)
        is_near = abs(wanted - head) <= tolerance and (is_safe or binding != NONE)
        if is_near or safe_head - unsafe_head <= tolerance:
            break
        if solves > _MOST_SECANTS or not unsafe_head < wanted < safe_head:
            wanted = max((safe_head + unsafe_head) / 2, draw.least_head)
        last_head, tap.outside_head = head, wanted
    if draw.kind == AT_FLOW:
        spread(layout, work.heads, work.slots[LOSS])
        judge_draw(layout, rest, state, work, 0, gauges, draw)


@inner
def _keep_state(layout: Layout, work: Work, extra: Floats, drawing: Drawing, number: int) -> None:
    draw = drawing.draws[number]
    if draw.kind != AT_FLOW:
        return
    tightest = draw.node
    if draw.binding != NONE and drawing.limits[draw.binding].element >= 0:
        tightest = drawing.limits[draw.binding].element
    factorise_at_solution(layout, work)
    respond_to_unit_demand(layout, work, extra, layout.positions[tightest], True)
    for node in range(len(layout.positions)):
        position = layout.positions[node]
        if position != NONE:
            drawing.heads[number, node] = work.heads[position]
            drawing.falls[number, node] = -work.head_steps[STEP, position]
