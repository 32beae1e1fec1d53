"""Opening hydrants, one at a time, each solved in full from the base state."""

from __future__ import annotations

import math
from typing import NamedTuple

from watermain._engine.compile import inner, kernel
from watermain._engine.operation import solve_loaded
from watermain._engine.records import (
    FLOW,
    INDEX,
    LOSS,
    NONE,
    REAL,
    Floats,
    Indices,
    Layout,
    Model,
    Record,
    Records,
    State,
    Work,
    record,
)
from watermain._engine.tap import close_tap, open_hydrant
from watermain._engine.unfold import spread, start_from

DRAW = record(
    node=INDEX,
    outside_head=REAL,  # raised by the search until every limit is kept
    first_limit=INDEX,
    stop_limit=INDEX,
    flow=REAL,  # NaN if no solution was found
    binding=INDEX,  # the limit that sets the flow, or NONE if the hydrant's own head does
)

_MOST_SECANTS = 8
_MOST_SOLVES = 40
_PRECISION = 2e-4  # of the fall in head at the hydrant


class Limits(NamedTuple):
    """Least heads at positions; and, where a place is negative, greatest flows in slot ~place."""

    places: Indices
    bounds: Floats
    base_margins: Floats
    last_margins: Floats  # scratch


@kernel
def draw_hydrants(
    model: Model,
    layout: Layout,
    base: State,
    state: State,
    work: Work,
    resistance: float,
    limits: Limits,
    draws: Records,
) -> None:
    """The flow of each hydrant against the lowest outside head that keeps its limits.

    Heads nearby fall almost in proportion to the hydrant's, so secants find that head quickly.
    """
    for draw in draws:
        safe_head = last_head = static_head = base.nodes[draw.node].head
        unsafe_head = lowest_head = draw.outside_head
        draw.flow, draw.binding = 0.0, NONE
        if not base.nodes[draw.node].is_supplied or static_head <= lowest_head:
            continue
        draw.binding = _broken_at_rest(limits, draw)
        if draw.binding != NONE:
            continue
        start_from(layout, base, state, work)
        open_hydrant(model, layout, work, draw.node, resistance)
        for solves in range(1, _MOST_SOLVES):
            head = work.tap[0].outside_head = draw.outside_head
            if not solve_loaded(model, layout, state, work, False):
                draw.flow = math.nan
                break
            draw.flow = max(work.tap[0].flow, 0.0)
            if draw.first_limit == draw.stop_limit:
                break
            is_safe, wanted = _aim(layout, work, limits, draw, head, last_head)
            if is_safe:
                safe_head = head
            else:
                unsafe_head = head
            tolerance = _PRECISION * (static_head - head)
            if safe_head - unsafe_head <= tolerance or abs(wanted - head) <= tolerance:
                break
            if solves > _MOST_SECANTS or not unsafe_head < wanted < safe_head:
                wanted = (safe_head + unsafe_head) / 2
            last_head, draw.outside_head = head, wanted
        close_tap(model, layout, work)


@inner
def _broken_at_rest(limits: Limits, draw: Record) -> int:
    broken, worst = NONE, 0.0
    for limit in range(draw.first_limit, draw.stop_limit):
        limits.last_margins[limit] = limits.base_margins[limit]
        if limits.base_margins[limit] < worst:
            broken, worst = limit, limits.base_margins[limit]
    return broken


@inner
def _aim(
    layout: Layout, work: Work, limits: Limits, draw: Record, head: float, last_head: float
) -> tuple[bool, float]:
    """Whether all limits hold, and the head at which, by secants, the first of them is reached."""
    spread(layout, work.heads, work.slots[LOSS])
    is_safe, wanted, binding = True, -math.inf, NONE
    for limit in range(draw.first_limit, draw.stop_limit):
        place, bound = limits.places[limit], limits.bounds[limit]
        margin = (
            work.heads[place] - bound if place >= 0 else bound**2 - work.slots[FLOW, ~place] ** 2
        )
        slope = (margin - limits.last_margins[limit]) / (head - last_head)
        limits.last_margins[limit] = margin
        is_safe &= margin >= 0
        if slope > 0 and margin < slope * (head - wanted):
            wanted, binding = head - margin / slope, limit
    if not is_safe and binding != NONE:
        draw.binding = binding
    return is_safe, wanted
