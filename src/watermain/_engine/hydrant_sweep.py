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
    broken_at_rest,
    judge_draw,
    set_gauges,
    switched_controls,
)
from watermain._engine.iteration import factorise_at_solution
from watermain._engine.lockstep import hand_over, make_lanes, settle_lanes, start_lanes
from watermain._engine.newton import troubled_link
from watermain._engine.operation import SOLVED, solve_loaded
from watermain._engine.records import (
    FLAG,
    INDEX,
    LOSS,
    NONE,
    REAL,
    STEP,
    Flags,
    Floats,
    Indices,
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
_MOST_SOLVES = 60
_PRECISION = 5e-5  # of the flow
_LAST_EXCESS = 5e-4  # of the head that the hydrant may lose
_NO_FLOW = 1e-6  # a check valve lets less than this run back
_FAR_BEYOND = 0.9  # a reach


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
    gauges = bundled(Gauges(zeros(count, INDEX), zeros(count, REAL), zeros(count, REAL)))
    set_gauges(model, layout, rest, drawing.limits, zeros(len(model.links), INDEX), gauges)
    can_draw = zeros(stop - first, FLAG)
    for number in range(first, stop):
        can_draw[number - first] = _can_draw(layout, rest, gauges, draws[number])
    draws = draws[first:stop]
    start_from(layout, rest, state, work)
    if in_lanes and solve_loaded(model, layout, state, work, False):
        lanes, numbers, number = make_lanes(model, layout, work), zeros(LANE_COUNT, INDEX), 0
        while number < len(draws):
            number = _choose(draws, can_draw, number, numbers)
            start_lanes(layout, rest, state, work, lanes)
            flows = zeros(LANE_COUNT, REAL)
            while _solve_in_lanes(
                model, layout, rest, state, work, lanes, gauges, draws, numbers, flows
            ):
                for lane in range(LANE_COUNT):
                    is_followed = _is_followed(draws, can_draw, numbers[lane])
                    numbers[lane] = numbers[lane] + 1 if is_followed else NONE
        return
    extra = zeros(len(work.heads), REAL)
    for number in range(len(draws)):
        if can_draw[number]:
            start_from(layout, rest, state, work)
            _open(model, layout, rest, work, 0, draws[number])
            _solve_opened(model, layout, rest, state, work, gauges, draws[number])
            if len(drawing.heads) and draws[number].outcome == SOLVED:
                _keep_state(layout, work, extra, drawing, first + number)
            close_taps(model, layout, work)


@inner
def _is_followed(draws: Records, can_draw: Flags, number: int) -> bool:
    is_within = 0 <= number < len(draws) - 1
    return bool(is_within and can_draw[number] & can_draw[number + 1] & draws[number + 1].follows)


@inner
def _choose(draws: Records, can_draw: Flags, number: int, numbers: Indices) -> int:
    """For each lane, the next draw that follows no other, or NONE. Returns where to go on."""
    for lane in range(len(numbers)):
        while number < len(draws) and (
            not can_draw[number] or _is_followed(draws, can_draw, number - 1)
        ):
            number += 1
        numbers[lane] = number if number < len(draws) else NONE
        number += 1
    return number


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
def _open(model: Model, layout: Layout, rest: State, work: Work, lane: int, draw: Record) -> None:
    open_hydrant(model, layout, work, lane, draw.node, draw.resistance)
    tap = work.tap[lane]
    tap.outside_head, tap.least_head, tap.binding = draw.least_head, draw.least_head, NONE
    if draw.kind == AT_FLOW:
        tap.is_fixed, tap.flow = True, draw.flow
    else:
        tap.last_excess = _LAST_EXCESS * (rest.nodes[draw.node].head - draw.least_head)
    if draw.kind == UP_TO_LIMITS:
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
    numbers: Indices,
    flows: Floats,
) -> bool:
    """From where the lanes and their `flows` stand. Returns whether there was any draw."""
    is_any = is_judged = False
    for lane in range(len(numbers)):
        if numbers[lane] != NONE:
            draw, tap = draws[numbers[lane]], lanes.tap[lane]
            _open(model, layout, rest, lanes, lane, draw)
            tap.flow = tap.flow if tap.is_fixed else flows[lane]
            is_any, is_judged = True, is_judged | tap.is_fixed
    if not is_any:
        return False
    settle_lanes(model, layout, rest, lanes, gauges)
    if is_judged:
        spread(layout, lanes.heads, lanes.slots[LOSS])
    for lane in range(len(numbers)):
        if numbers[lane] != NONE:
            draw = draws[numbers[lane]]
            _open(model, layout, rest, work, 0, draw)
            hand_over(layout, rest, state, lanes, lane, work)
            draw.binding, flows[lane] = lanes.tap[lane].binding, lanes.tap[lane].flow
            _solve_opened(model, layout, rest, state, work, gauges, draw)
            if work.progress[0].stands and draw.kind == AT_FLOW:
                judge_draw(layout, rest, rest, lanes, lane, gauges, draw)
            close_taps(model, layout, work)
    close_taps(model, layout, lanes)
    return True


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
    if not _solve(model, layout, rest, state, work, draw) or work.progress[0].stands:
        return
    if draw.kind == AT_FLOW:
        spread(layout, work.heads, work.slots[LOSS])
        judge_draw(layout, rest, state, work, 0, gauges, draw)
    elif work.tap[0].first_limit < work.tap[0].stop_limit:
        _search(model, layout, rest, state, work, gauges, draw)


@inner
def _solve(
    model: Model, layout: Layout, rest: State, state: State, work: Work, draw: Record
) -> bool:
    if not solve_loaded(model, layout, state, work, False):
        draw.outcome = troubled_link(layout, work)
        draw.flow = draw.margin = draw.reach = math.nan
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
        spread(layout, work.heads, work.slots[LOSS])
        most_used = judge_draw(layout, rest, state, work, 0, gauges, draw)
        flow, reach = max(draw.flow, _NO_FLOW), max(draw.reach, 1e-6)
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
