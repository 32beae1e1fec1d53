"""Water drawn at a hydrant, and the limits that must hold meanwhile."""

import math
from typing import NamedTuple

from watermain._engine.compile import bundle, in_lane, inner
from watermain._engine.model import records as r
from watermain._engine.model.records import Floats, Indices, Layout, Record, Records, State, Work
from watermain._engine.reduction.unfold import is_supplied

# A draw takes a given flow, what an open outlet gives, or the most that keeps its limits.
AT_FLOW, OPEN_OUTLET, UP_TO_LIMITS = range(3)

_TIE = 1 + 1e-9

DRAW = r.record(
    node=r.INDEX,
    kind=r.CODE,
    follows=r.FLAG,  # it may begin at the solution of the draw before it, which is at the same node
    flow=r.REAL,  # given or found
    least_head=r.REAL,  # that the hydrant keeps, or that its outlet discharges against
    resistance=r.REAL,  # of the outlet
    first_limit=r.INDEX,
    stop_limit=r.INDEX,
    outcome=r.INDEX,  # SOLVED, or the link where the flow did not settle
    margin=r.REAL,  # at a given flow: by how much the tightest limit is kept
    flow_factor=r.REAL,  # and roughly what multiple of that flow would keep all limits
    binding=r.INDEX,  # the tightest limit, or NONE if that is the hydrant's own head
    switched=r.INDEX,  # a bit for each control on pressure that has acted
)
LIMIT = r.record(
    element=r.INDEX,  # a node with a least head, or ~link with a greatest flow
    bound=r.REAL,
    is_waivable=r.FLAG,  # it does not count in a variant that breaks it without a draw
)


@bundle
class Gauges(NamedTuple):
    """The limits as one variant has them. A place is a position, or ~slot."""

    places: Indices
    bounds: Floats
    rest_margins: Floats


@inner
def set_gauges(
    model: r.Model,
    layout: Layout,
    rest: State,
    limits: Records,
    slots_by_link: Indices,
    gauges: Gauges,
) -> None:
    for slot in range(len(layout.slots)):
        slots_by_link[layout.slots[slot].link] = slot
    for n in range(len(limits)):
        element, bound = limits[n].element, limits[n].bound
        is_dry = False  # a pipe without a source, whose flow is only what its consumers want
        if element < 0:
            place, margin = ~slots_by_link[~element], bound**2 - rest.links[~element].flow ** 2
            is_dry = not rest.nodes[model.links[~element].start].is_supplied
        elif rest.nodes[element].is_supplied:
            place, margin = layout.positions[element], rest.nodes[element].head - bound
        else:
            place, bound, margin = 0, math.inf, -math.inf
        if is_dry or (margin < 0 and limits[n].is_waivable):
            place, bound, margin = 0, -math.inf, math.inf
        gauges.places[n], gauges.bounds[n], gauges.rest_margins[n] = place, bound, margin


@inner
def _margin(work: Work, lane: int, gauges: Gauges, limit: int) -> float:
    place, bound = gauges.places[limit], gauges.bounds[limit]
    value = in_lane(work.heads[place] if place >= 0 else work.slots[r.FLOW, ~place], lane)
    margin: float = value - bound if place >= 0 else bound * bound - value * value
    return margin


@inner
def broken_at_rest(gauges: Gauges, draw: Record) -> int:
    """Returns the limit that is furthest from holding without the draw, if any."""
    broken, worst = r.NONE, 0.0
    for limit in range(draw.first_limit, draw.stop_limit):
        if gauges.rest_margins[limit] < worst:
            broken, worst = limit, gauges.rest_margins[limit]
    return broken


@inner
def switched_controls(layout: Layout, rest: State, state: State) -> int:
    bits = 0
    for c in layout.devices:
        was, now = rest.links[layout.chains[c].link], state.links[layout.chains[c].link]
        if now.command != was.command or now.setting != was.setting:
            bits |= 1 << (now.cause_number % 31)
    return bits


@inner
def judge_draw(
    layout: Layout, rest: State, state: State, work: Work, lane: int, gauges: Gauges, draw: Record
) -> int:
    """From its spread heads, give a draw its margin, its reach and its tightest limit.

    Returns the limit that has lost the greatest share of its margin, which sets the reach.
    """
    position = layout.positions[draw.node]
    least, binding, most_used = (
        in_lane(work.heads[position], lane) - draw.least_head,
        r.NONE,
        r.NONE,
    )
    at_rest = rest.nodes[draw.node].head - draw.least_head
    used = 1 - least / at_rest if at_rest > 0 else math.inf  # of a margin, at most
    for limit in range(draw.first_limit, draw.stop_limit):
        margin, at_rest = _margin(work, lane, gauges, limit), gauges.rest_margins[limit]
        if margin < least:
            least, binding = margin, limit
        if at_rest <= 0 and min(at_rest, margin) < 0:
            used, most_used = math.inf, limit
        elif at_rest - margin > _TIE * used * at_rest:
            used, most_used = 1 - margin / at_rest, limit
    is_served = is_supplied(layout, work, position)
    for c in layout.devices:
        link = layout.chains[c].link
        # A valve that had to give way passes more than its setting lets through.
        is_served &= state.links[link].status != r.UNABLE or rest.links[link].status == r.UNABLE
    if not is_served:
        least, used, binding, most_used = -math.inf, math.inf, r.NONE, r.NONE
    draw.margin, draw.flow_factor, draw.binding = least, 1 / math.sqrt(max(used, 1e-12)), binding
    return most_used
