"""Several taps on one solved state at a time, each in a lane.

The lanes share that state's statuses. Each solution is then handed to the ordinary solver, which
either finds that the statuses stand, or changes them and goes on from there.
"""

import math

from watermain._engine.compile import (
    LANE_COUNT,
    LANES,
    allocating_inner,
    bundled,
    in_lane,
    inner,
    shared,
    where,
    with_lane,
    zeros,
)
from watermain._engine.model import records as r
from watermain._engine.model.records import Layout, Model, State, Work
from watermain._engine.reduction.connectivity import classify
from watermain._engine.reduction.unfold import copy_statuses, evaluate_trees, start_from
from watermain._engine.steady.iteration import find_steps, measure, take_steps
from watermain._engine.steady.newton import impose_settings
from watermain._engine.sweeps.draws import Gauges
from watermain._engine.sweeps.tap import guarded_change, touches_island

_MOST_ITERATIONS = 16
_LAST_CHANGE = 2e-3  # of a flow; Newton's step leaves about the square of that
_MOST_ENTRIES = 300_000  # some 50 MB for each thread
_ROUNDING = 1e-12
_SAME_FLOW = 1e-9


@inner
def has_lanes(layout: Layout, rest: State) -> bool:
    """Outlets keep their flows in the state, and a valve that gave way is asked anew each time."""
    suits = len(layout.outlets) == 0 and len(layout.rows) + 4 * len(layout.slots) <= _MOST_ENTRIES
    for c in layout.devices:
        suits &= rest.links[layout.chains[c].link].status != r.UNABLE
    return bool(LANE_COUNT > 1 and suits)


@allocating_inner
def make_lanes(model: Model, layout: Layout, work: Work) -> Work:
    """Scratch space with lanes, for the statuses of the solution that `work` holds."""
    positions, chains, slots = len(work.heads), len(work.chains), len(layout.slots)
    lanes = bundled(
        Work(
            zeros(1, r.PROGRESS),
            zeros(len(work.core), r.CORE_WORK),
            zeros(chains, r.CHAIN_WORK),
            zeros(positions, LANES),
            work.carried,
            zeros(chains, LANES),
            zeros((4, slots + LANE_COUNT), LANES),
            zeros((3, positions), LANES),
            zeros((2, chains), LANES),
            zeros(chains, LANES),
            zeros(len(work.factor), LANES),
            zeros(layout.free_count, LANES),
            zeros((2, layout.free_count), LANES),
            work.outlet_conductances,
            work.queue,
            zeros(LANE_COUNT, r.TAP),
            zeros((LANE_COUNT, 2), r.TAP_END),
            zeros((LANE_COUNT, slots + 1), r.SLOT),
            zeros((4, LANE_COUNT), r.REAL),
        )
    )
    _copy_standing(work, lanes)
    evaluate_trees(model, layout, lanes)
    return lanes


@inner
def _copy_standing(source: Work, target: Work) -> None:
    """What `classify` found for the state without a tap."""
    target.progress[0] = source.progress[0]
    target.progress[0].is_classified, target.progress[0].stands = True, False
    for node in range(len(source.core)):
        target.core[node] = source.core[node]
    for c in range(len(source.chains)):
        target.chains[c] = source.chains[c]


@inner
def adopt_statuses(model: Model, layout: Layout, state: State, work: Work, lanes: Work) -> None:
    """Give the lanes this state's statuses, and the state the heads and flows that those impose."""
    start_from(layout, state, state, work)
    work.progress[0].is_classified = work.progress[0].stands = False
    for c in layout.devices:
        work.chains[c].times_forced = 0
    classify(model, layout, state, work)
    impose_settings(model, layout, state, work)
    for position in range(layout.free_count):
        state.nodes[layout.core_nodes[position]].head = work.heads[position]
    for c in layout.devices:
        state.links[layout.chains[c].link].flow = work.flows[c]
    _copy_standing(work, lanes)


@inner
def start_lanes(layout: Layout, rest: State, state: State, work: Work, lanes: Work) -> None:
    start_from(layout, rest, state, work)
    for node in range(len(work.core)):
        lanes.heads[node] = work.heads[node]
    for c in range(len(work.chains)):
        lanes.flows[c] = work.flows[c]


@shared
def settle_lanes(model: Model, layout: Layout, rest: State, lanes: Work, gauges: Gauges) -> None:
    """Solve for each open tap, and mark those that settle.

    A lane that has settled stands still, so its result does not depend on the others.
    """
    _mark_routes(lanes, 1.0)
    for _ in range(_MOST_ITERATIONS):
        shares = where(measure(model, layout, rest, lanes, False), 0.0, 1.0)
        for lane in range(len(lanes.tap)):
            tap = lanes.tap[lane]
            tap.is_settled |= in_lane(shares, lane) == 0 and _can_settle(lanes, lane)
            shares = with_lane(shares, lane, 0.0 if tap.is_settled else 1.0)
        if _is_over(lanes):
            break
        excess = 0.0
        for chain_excess in lanes.flow_steps[r.STEP]:
            excess = max(excess, abs(chain_excess))
        find_steps(layout, lanes)
        _keep_limits(layout, lanes, gauges)
        take_steps(model, layout, rest, lanes, shares)
        for lane in range(len(lanes.tap)):
            tap = lanes.tap[lane]
            is_last = abs(tap.change) < _LAST_CHANGE * tap.flow and _can_settle(lanes, lane)
            tap.is_settled |= is_last and in_lane(excess, lane) < tap.last_excess
        if _is_over(lanes):
            break
    _mark_routes(lanes, 0.0)


@inner
def _can_settle(lanes: Work, lane: int) -> bool:
    return bool(lanes.tap[lane].is_open and not touches_island(lanes, lane))


@inner
def _is_over(lanes: Work) -> bool:
    is_over = True
    for lane in range(len(lanes.tap)):
        is_over &= lanes.tap[lane].is_settled or not _can_settle(lanes, lane)
    return is_over


@inner
def hand_over(
    layout: Layout, rest: State, state: State, lanes: Work, lane: int, work: Work
) -> None:
    """Let the next solve of `work`, which has the same tap, begin where the lane settled."""
    if not lanes.tap[lane].is_settled:
        start_from(layout, rest, state, work)
        return
    if not work.progress[0].stands:
        copy_statuses(layout, rest, state)
        _copy_standing(lanes, work)
    for node in range(layout.free_count):
        work.heads[node] = in_lane(lanes.heads[node], lane)
    for c in range(len(work.chains)):
        work.flows[c] = in_lane(lanes.flows[c], lane)
    # Under other statuses the head that a limit asked for may be impossible, but not the flow.
    work.tap[0].flow = lanes.tap[lane].flow
    work.tap[0].is_fixed |= lanes.tap[lane].binding != r.NONE
    work.progress[0].is_given = True


@inner
def _keep_limits(layout: Layout, lanes: Work, gauges: Gauges) -> None:
    """Cut each hydrant's change of flow to what, by the linearised network, keeps its limits."""
    firsts = stops = most = lanes.heads[0]  # any lanes will do, since each is set below
    first, stop = len(gauges.places), 0
    for lane in range(len(lanes.tap)):
        tap = lanes.tap[lane]
        is_limited = tap.is_open and not tap.is_settled and tap.first_limit < tap.stop_limit
        firsts = with_lane(firsts, lane, tap.first_limit)
        stops = with_lane(stops, lane, tap.stop_limit if is_limited else 0)
        if is_limited:
            first, stop = min(first, tap.first_limit), max(stop, tap.stop_limit)
            tap.residual += tap.least_head - tap.outside_head
            tap.change = guarded_change(tap)
        most = with_lane(most, lane, tap.change - _SAME_FLOW)
    if first >= stop:
        return
    _look_ahead(layout, lanes)
    binding = float(r.NONE)
    for limit in range(first, stop):
        place, bound = gauges.places[limit], gauges.bounds[limit]
        if place >= 0:
            margin, fall = (
                lanes.head_steps[r.AHEAD, place] - bound,
                -lanes.head_steps[r.UNIT, place],
            )
        else:
            flow, rise = lanes.slots[r.FLOW, ~place], lanes.slots[r.TAPPED, ~place]
            if ~place < len(layout.slot_chains):
                flow += lanes.flow_steps[r.STEP, layout.slot_chains[~place]]
                rise += lanes.flow_steps[r.UNIT, layout.slot_chains[~place]]
            is_easing = (flow * rise <= 0) & (abs(flow) > bound)  # so less of a draw is no help
            margin = bound - where(is_easing, abs(flow), where(rise < 0, -flow, flow))
            fall = where(is_easing, 0.0, abs(rise))
        counts = (firsts <= limit) & (stops > limit)
        allowed = where(counts, (margin + _ROUNDING * abs(bound)) / max(fall, 1e-200), math.inf)
        most, binding = min(most, allowed), where(allowed < most, limit, binding)
    for lane in range(len(lanes.tap)):
        tap = lanes.tap[lane]
        if in_lane(stops, lane) > 0:
            tap.binding, tap.outside_head = int(in_lane(binding, lane)), tap.least_head
            if tap.binding != r.NONE:
                tap.change = max(in_lane(most, lane), -0.9 * tap.flow)
                if tap.change == in_lane(most, lane):
                    tap.outside_head -= tap.residual + tap.whole_slope * tap.change


@inner
def _look_ahead(layout: Layout, lanes: Work) -> None:
    """By position: the head after the step (AHEAD), and its rise with the tap's flow (UNIT)."""
    heads, rises, slots = lanes.head_steps[r.AHEAD], lanes.head_steps[r.UNIT], lanes.slots
    core_count = len(layout.core_nodes)
    for node in range(core_count):
        heads[node] = lanes.heads[node] + lanes.head_steps[r.STEP, node]
    for slot in range(len(layout.slots)):
        parent, slope = layout.slot_parents[slot], slots[r.SLOPE, slot]
        head, unit_flow = heads[parent] - slots[r.LOSS, slot], slots[r.TAPPED, slot]
        if slot < len(layout.slot_chains):
            head -= slope * lanes.flow_steps[r.STEP, layout.slot_chains[slot]]
            unit_flow += lanes.flow_steps[r.UNIT, layout.slot_chains[slot]]
        heads[core_count + slot], rises[core_count + slot] = head, rises[parent] - slope * unit_flow


@inner
def _mark_routes(lanes: Work, mark: float) -> None:
    for lane in range(len(lanes.tap)):
        for n in range(lanes.tap[lane].slot_count):
            slot = lanes.tap_slots[lane, n].link
            lanes.slots[r.TAPPED, slot] = with_lane(lanes.slots[r.TAPPED, slot], lane, mark)
